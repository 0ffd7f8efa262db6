"""What goes into the filter at one epoch, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.earth.time import format_time
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.products.selection import ProductKind
from pod_engine.gnss.rejections import Reasons
from pod_engine.result import ParameterEstimate


@dataclass(frozen=True, repr=False)
class ReceiverEpoch:
    """One receiver's records with one time tag, for `RealtimeFilter.update`.

    Example:
        >>> code_m, phase_m = [21_300_412.1, 23_902_877.5], [21_300_410.9, 23_902_879.0]
        >>> ReceiverEpoch([5, 17], {"C1C": code_m, "L1C": phase_m})
        <ReceiverEpoch: 2 transmitters with C1C, L1C>
    """

    prn: Integers
    """A GPS satellite's PRN, or 100 plus a Galileo satellite's."""
    values: Mapping[str, Floats]
    """By RINEX 3 signal name (C1W, C2W, L1C, L2W ...): metres for each PRN, NaN if missing."""
    lost_lock: Mapping[str, Flags] = field(default_factory=dict)
    """By phase signal: the receiver flags a slip."""
    quaternion: Floats | None = None
    """The latest attitude: scalar first, taking body vectors to the GCRS."""
    quaternion_age_s: float = 0.0
    """How long before the time tag it was measured."""

    def __repr__(self) -> str:
        return f"<ReceiverEpoch: {len(self.prn)} transmitters with {', '.join(self.values)}>"


@dataclass(frozen=True)
class RangeSample:
    """The distance between two centres of mass, plus a constant that the filter estimates.

    Example:
        >>> sample = RangeSample(("SIM-A", "SIM-B"), range_m=200_123.456, instrument="KBR")
    """

    satellites: tuple[str, str]
    range_m: float
    age_s: float = 0.0
    """How long before the epoch it was measured, up to 10 s."""
    new_bias: bool = False
    """The instrument flags a break."""
    instrument: str = "range"
    absolute: bool = False
    """The bias is known and has been subtracted, so that no constant is estimated."""


@dataclass(frozen=True, repr=False)
class SatelliteState:
    """The filter's Earth-fixed state of one centre of mass, at the time tag read as GPS time.

    Example:
        >>> state = solution.satellites["SIM-A"]
        >>> state.position_m.shape, state.error_bound_m < 1.0, state.rests_on
        ((3,), True, 'precise')
    """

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
    force_parameters: dict[tuple[str, str], ParameterEstimate] = field(default_factory=dict)
    """The parameters of your own forces, by the names of the force and of the parameter."""
    rests_on: ProductKind | Literal["prediction"] = "precise"
    """The GNSS products of this epoch: `precise` files, `real-time` corrections or `broadcast`
    messages. It is `prediction` if no pseudorange was used."""
    fixed_integers: int = 0
    """With `ambiguities=fixed`: how many double differences with the partner are held."""

    def __repr__(self) -> str:
        x_m, y_m, z_m = self.position_m
        return f"<SatelliteState: ({x_m:.3f}, {y_m:.3f}, {z_m:.3f}) ± {self.error_bound_m:.3f} m>"


@dataclass(frozen=True, repr=False)
class Records:
    """What became of one receiver's records, in the order given.

    Example:
        >>> records = solution.records["SIM-A"]
        >>> used = records.phase_reasons == 0
        >>> bool(np.abs(records.phase_residual_m[used]).max() < 0.1)
        True
    """

    modelled: Modelled
    code_reasons: Reasons
    """Zero for a pseudorange that was used."""
    phase_reasons: Reasons
    code_residual_m: Floats
    phase_residual_m: Floats
    new_pass: list[bool]
    """The phase got a new ambiguity."""

    def __repr__(self) -> str:
        codes, phases = (np.sum(each == 0) for each in (self.code_reasons, self.phase_reasons))
        return f"<Records: of {len(self.new_pass)}, {codes} codes and {phases} phases were used>"


@dataclass(frozen=True)
class Event:
    """Something that the filter noticed and adapted to, such as a `slip` or a `maneuver`.

    `subject` is the satellite or the pair. `prn` is the transmitter, or 0 if it concerns none.

    Example:
        >>> Event("SIM-A", "slip", prn=17).kind
        'slip'
    """

    subject: str
    kind: str
    prn: int = 0


COLD_START, RESTART, MANEUVER = "cold start", "restart", "maneuver"
FLAGGED_SLIP, FOUND_SLIP, GROSS_SLIP = "flagged slip", "slip", "geometry-free slip"
FIX_RELEASED = "integers released"
CLOCK_RESET, ONE_FREQUENCY_SLIP = "clock reset", "one-frequency slip"
FLAGGED_BREAK, FOUND_BREAK, RANGE_OUTLIER = "flagged range break", "range break", "range outlier"


@dataclass(frozen=True, repr=False)
class EpochSolution:
    """The filter's answer for one epoch, which `RealtimeFilter.update` returns.

    Example:
        >>> solution
        <EpochSolution at 2010-10-01 00:09:50: SIM-A, SIM-B>
    """

    time_gps: np.datetime64
    satellites: dict[str, SatelliteState]
    """A satellite appears once two epochs of pseudoranges have given it an orbit."""
    records: dict[str, Records]
    range_residuals_m: list[float]
    """For each range given; NaN for one that was not used."""
    events: list[Event]

    def __repr__(self) -> str:
        names = ", ".join(self.satellites) or "no orbit yet"
        return f"<EpochSolution at {format_time(self.time_gps)}: {names}>"
