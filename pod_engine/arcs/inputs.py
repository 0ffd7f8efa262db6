"""What goes into a method and what comes out. Reference orbits and SLR data have no place here."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.orbit import Orbit
from pod_engine.formats.contents import Observations
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.gnss.tracks import Tracks
from pod_engine.progress import Progress
from pod_engine.result import Findings
from pod_engine.spacecraft.attitude import AttitudeSeries
from pod_engine.spacecraft.catalogue import Spacecraft

_ORBITAL_SPEED_M_S = 7800.0  # of the lowest orbits


def _no_burns() -> Times:
    return np.empty((0, 2), "datetime64[ns]")


@dataclass(frozen=True)
class UnconfirmedTags:
    """Corrections of a receiver's time tags that its data allow, but do not demand."""

    time_gps: Times
    correction_s: Floats


@dataclass(frozen=True)
class Receiver:
    """One low orbiter with its observations, antenna and attitude, as a method gets it."""

    spacecraft: Spacecraft
    antenna: ReceiverAntenna
    tracks: Tracks
    attitude: tuple[AttitudeSeries, ...] = ()
    skipped: dict[str, int] = field(default_factory=dict)
    """Records left out while reading, by reason."""
    observations: tuple[Observations, ...] = ()
    """The files behind `tracks`, with every signal, for a method that must not look ahead.

    Of several antennas, only the first one's.
    """
    has_boresight: bool = True
    """False if nothing says where the antenna looks, so that the data may."""
    notes: tuple[Diagnostic, ...] = ()
    """On its antennas."""
    declared_burns_gps: Times = field(default_factory=_no_burns)
    """A row of start and end for each burn that the user or a log tells of."""
    unconfirmed_tags: UnconfirmedTags | None = None

    def tag_separation_m(self, time_gps: Times) -> Floats:
        """Return how far along the track the unconfirmed corrections of tags move the orbit."""
        if (tags := self.unconfirmed_tags) is None:
            return np.zeros(len(time_gps))
        rows = np.searchsorted(tags.time_gps, time_gps).clip(0, len(tags.time_gps) - 1)
        return np.asarray(np.abs(tags.correction_s[rows]) * _ORBITAL_SPEED_M_S)

    @property
    def name(self) -> str:
        """The name of the satellite."""
        return self.spacecraft.name


@dataclass(frozen=True)
class RangeObservations:
    """Distances between two centres of mass, each segment with an unknown constant."""

    satellites: tuple[str, str]
    instrument: str
    time_gps: Times
    range_m: Floats
    segment: np.ndarray
    absolute: bool = field(default=False, kw_only=True)
    """True if the bias is known and has been subtracted, so that no constant is unknown."""


@dataclass(frozen=True)
class Inputs:
    """Everything that a method which starts from GNSS observations may see."""

    start: np.datetime64
    end: np.datetime64
    receivers: tuple[Receiver, ...]
    gnss: GnssProducts
    earth: EarthModels
    partners: tuple[Receiver, ...] = ()
    """Not to be solved, but a satellite without attitude data points at one of them."""
    ranging: tuple[RangeObservations, ...] = ()
    """Empty unless the user asked for ranging to be used."""
    progress: Progress = field(default_factory=Progress)


@dataclass(frozen=True)
class Positions:
    """One satellite's given positions: a receiver's fixes, or an orbit."""

    spacecraft: Spacecraft
    orbit: Orbit
    attitude: tuple[AttitudeSeries, ...] = ()
    declared_burns_gps: Times = field(default_factory=_no_burns)
    """A row of start and end for each burn that the user or a log tells of."""


@dataclass(frozen=True)
class PositionInputs:
    """What a method that starts from positions may see."""

    start: np.datetime64
    end: np.datetime64
    satellites: tuple[Positions, ...]
    earth: EarthModels
    progress: Progress = field(default_factory=Progress)


@dataclass(frozen=True)
class Solution:
    """A method's orbits, with the statistics, series and diagnostics that it found on the way."""

    orbits: list[Orbit]
    findings: Findings
    variants: dict[str, list[Orbit]] = field(default_factory=dict)
    """Other solutions of the same run, such as `float`, which are validated alongside."""
    variants_with_ranging: frozenset[str] = frozenset()
    """Those of the variants that used the ranging."""
    forces: list[dict[str, Any]] = field(default_factory=list)
    """The declarations of the user's forces under which it was made."""
