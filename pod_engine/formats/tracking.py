"""What the readers return for ranging, laser tracking, thruster and maneuver files."""

from dataclasses import dataclass, field

from pod_engine.arrays import Flags, Floats, Times


@dataclass(frozen=True)
class RangeSeries:
    """The instantaneous distance between two centres of mass, plus a constant for each segment."""

    instrument: str
    """`KBR`, `LRI`, or `range` for a CSV file."""
    satellites: tuple[str, ...]
    """The pair as the file names it; empty if it does not."""
    time_gps: Times
    range_m: Floats
    """With the light-time and antenna corrections applied."""
    range_rate_m_s: Floats | None
    phase_break: Flags
    """True at the first value with a new constant, as far as the file flags it."""
    absolute: bool = False
    """True if the table states its bias, which has been subtracted, so that no constant is left."""
    links: tuple["RangeSeries", ...] = ()
    """Each pair's own ranges, if a table holds several pairs'. `satellites` then names them all."""


@dataclass(frozen=True)
class ThrusterFirings:
    """How long each thruster fired from each instant."""

    satellite: str
    time_gps: Times
    orbit_on_time_s: Floats
    """Indexed [firing, thruster], for the two orbit thrusters."""
    attitude_on_time_s: Floats
    """Likewise for the twelve attitude thrusters."""


@dataclass(frozen=True)
class ManeuverLog:
    """An operator's list of burns, past or planned, in time order."""

    satellite: str
    time_gps: Times
    """When each starts."""
    duration_s: Floats
    change_m_s: Floats
    """Radial, along and cross; NaN where the log does not settle it."""


@dataclass(frozen=True)
class LaserPass:
    """One station's two-way ranges in one pass. Every array has one value a range."""

    satellite: str
    """The target's name in the file; empty in the old format."""
    ilrs_id: str
    """Seven digits."""
    station: str
    """The four-digit pad number, which SINEX files use as the site code."""
    transmit_time_gps: Times
    """When the pulse left, whichever event the file tags."""
    flight_time_s: Floats
    wavelength_m: Floats
    pressure_pa: Floats
    """The weather is interpolated to each range; NaN if the pass has none."""
    temperature_k: Floats
    humidity_percent: Floats
    station_name: str = ""
    occupation: str = ""
    """System and occupancy numbers, which follow the pad number in a SINEX SOD."""
    normal_points: bool = True
    troposphere_applied: bool = False
    centre_of_mass_applied: bool = False


@dataclass(frozen=True)
class LaserRanges:
    """The passes of satellite laser ranging in one file."""

    passes: list[LaserPass]
    skipped: dict[str, int] = field(default_factory=dict)
    """Ranges left out while reading, by reason."""
