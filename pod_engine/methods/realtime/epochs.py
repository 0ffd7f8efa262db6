"""What goes into the filter at one epoch, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.rejections import Reasons
from pod_engine.result import Estimate


@dataclass(frozen=True)
class ReceiverEpoch:
    """One receiver's records with one time tag."""

    prn: Integers
    """A GPS satellite's PRN, or 100 plus a Galileo satellite's."""
    values: Mapping[str, Floats]
    """By RINEX 3 signal name (C1W, C2W, L1C, L2W ...): metres for each PRN, NaN if missing."""
    lost_lock: Mapping[str, Flags] = field(default_factory=dict)
    """By phase signal: the receiver flags a slip."""
    quaternion: Floats | None = None
    """The latest attitude: scalar first, taking body vectors to the GCRS."""
    quaternion_age_s: float = 0.0


@dataclass(frozen=True)
class RangeSample:
    """The distance between two centres of mass, plus a constant that the filter estimates."""

    satellites: tuple[str, str]
    range_m: float
    age_s: float = 0.0
    """How long before the epoch it was measured, up to 10 s."""
    new_bias: bool = False
    """The instrument flags a break."""
    instrument: str = "range"


@dataclass(frozen=True)
class SatelliteState:
    """The centre of mass, Earth-fixed, at the epoch's time read as GPS time."""

    position_m: Floats
    velocity_m_s: Floats
    covariance: Floats
    """Of position and velocity, six by six."""
    clock_s: float
    """NaN at an epoch without pseudoranges."""
    drag_scale: float
    radiation_scale: float
    acceleration_m_s2: Floats
    """Empirical: radial, along track and across. It includes any thrust that is followed."""
    error_bound_m: float
    """A radius about `position_m` that holds the true position at least 95 % of the time."""
    force_parameters: dict[tuple[str, str], Estimate] = field(default_factory=dict)
    """The parameters of your own forces, by the names of the force and of the parameter."""


@dataclass(frozen=True)
class Records:
    """What became of one receiver's records, in the order given."""

    modelled: Modelled
    code_reasons: Reasons
    """Zero for a pseudorange that was used."""
    phase_reasons: Reasons
    code_residual_m: Floats
    phase_residual_m: Floats
    new_pass: list[bool]
    """The phase got a new ambiguity."""


@dataclass(frozen=True)
class Event:
    """Something that the filter noticed and adapted to."""

    subject: str
    kind: str
    prn: int = 0


COLD_START, RESTART, MANEUVER = "cold start", "restart", "maneuver"
FLAGGED_SLIP, FOUND_SLIP, GROSS_SLIP = "flagged slip", "slip", "geometry-free slip"
CLOCK_RESET, ONE_FREQUENCY_SLIP = "clock reset", "one-frequency slip"
FLAGGED_BREAK, FOUND_BREAK, RANGE_OUTLIER = "flagged range break", "range break", "range outlier"


@dataclass(frozen=True)
class EpochSolution:
    """The filter's answer for one epoch."""

    time_gps: np.datetime64
    satellites: dict[str, SatelliteState]
    """A satellite appears once two epochs of pseudoranges have given it an orbit."""
    records: dict[str, Records]
    range_residuals_m: list[float]
    """For each range given; NaN for one that was not used."""
    events: list[Event]
