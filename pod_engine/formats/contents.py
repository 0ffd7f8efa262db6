"""What the readers return for GNSS files, and the record that describes any input file."""

from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit

Content = TypeVar("Content", covariant=True)
Vector = tuple[float, float, float]
OWN_AGENCY = "PODM"


@dataclass(frozen=True)
class Observations:
    """One receiver's records, one row per epoch and transmitter, sorted by both.

    Signals have their RINEX 3 names (C1C, C1W, C2W, L1C, L1W, L2W, S1C ...), whatever the source.
    Code and phase are in metres. NaN is missing.
    """

    marker: str
    time_gps: Times
    """The receiver's time tags."""
    transmitter: Integers
    values: dict[str, Floats]
    lost_lock: dict[str, Flags]
    """For each phase signal: a slip is flagged, or power failed."""
    skipped: dict[str, int] = field(default_factory=dict)
    """Records left out while reading, by reason (`other constellation`, `repeated epoch`)."""
    antenna_type: str = ""
    antenna_number: str = ""
    antenna_delta_m: Vector | None = None
    """The header's antenna reference point in the body frame, from an origin of its own."""
    centre_of_mass_m: Vector | None = None
    """From the same origin."""
    antenna_boresight: Vector | None = None
    half_cycle: dict[str, Flags] = field(default_factory=dict)
    """For a phase signal that has such records: the ambiguity may be half a cycle off."""
    named_by_file: bool = False
    """Its format names no receiver, so the marker comes from the file's name."""

    @property
    def prn(self) -> Integers:
        """The released name of `transmitter`. A GPS satellite's number is its PRN."""
        return self.transmitter

    def take(self, rows: Integers | Flags | slice) -> "Observations":
        """Return the observations in the chosen rows."""
        return replace(
            self,
            time_gps=self.time_gps[rows],
            transmitter=self.transmitter[rows],
            values={signal: values[rows] for signal, values in self.values.items()},
            lost_lock={signal: flags[rows] for signal, flags in self.lost_lock.items()},
            half_cycle={signal: flags[rows] for signal, flags in self.half_cycle.items()},
        )


@dataclass(frozen=True)
class OrbitProduct:
    """Orbits by SP3 id (`G01`, `L10`) or, from Level-1B, by name (`GRACE-B`); all in GPS time."""

    orbits: dict[str, Orbit]
    antenna_model: str = ""
    """The ANTEX that the header names, such as `IGS05_1585`."""
    about_mass_centre: bool = False
    """The header says `ORB:CoM`. `Files` gives every orbit crust-fixed, also a celestial one."""
    named_by_file: bool = False
    """It is a table that names no satellite, so its one orbit goes by the file's name."""


@dataclass(frozen=True)
class ClockProduct:
    """Transmitters' clock offsets, indexed [epoch, transmitter - 1]. NaN is missing."""

    time_gps: Times
    offset_s: Floats
    antenna_model: str = ""
    wide_lane_bias_cycles: dict[int, float] = field(default_factory=dict)
    """By transmitter, from the header of a CNES/CLS integer clock file."""


@dataclass(frozen=True)
class CodeBiases:
    """A CODE DCB table: the first signal's bias minus the second's, by PRN."""

    pair: str
    """`P1-C1`, `P2-C2` or `P1-P2`."""
    bias_s: dict[int, float]
    month: str = ""
    """As the title of a monthly table spells it: `10-07` for July 2010."""


@dataclass(frozen=True)
class AntennaOffsets:
    """A Level-1B vector product: body-frame offsets from the centre of mass, by frequency."""

    satellite: str
    offset_m: dict[str, Floats]
    """Keys `L1` and `L2`."""


@dataclass(frozen=True)
class ReflectorOffset:
    """The laser reflector's body-frame offset from the centre of mass."""

    satellite: str
    offset_m: Floats


@dataclass(frozen=True, repr=False)
class InputFile(Generic[Content]):
    """One file, or one member of an archive, after it was recognised and read.

    `kind` is what it holds, as docs/formats.md lists. `start` and `end` are the GPS times of its
    first and last data, and `epochs` counts the distinct ones.

    Example:
        >>> (file,) = inspect("sim/truth/SIM-A.sp3")
        >>> file.kind, file.satellites, file.simulated
        ('orbit', ('SIM-A',), True)
    """

    path: str
    """As the user gave it; for a member, the archive's path, a slash, and the member's."""
    sha256: str
    """Of the file as it lies on disk; for a member, of the member."""
    kind: str
    content: Content
    """The reader's result, or None for a kind that Podium does not use."""
    satellites: tuple[str, ...] = ()
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    epochs: int = 0
    agency: str = ""
    simulated: bool = False
    diagnostics: tuple[Diagnostic, ...] = ()
    also: "tuple[InputFile[Any], ...]" = ()
    """What else it holds. A recording of corrections, for one, may have ephemerides too."""
    week_step: int = 0
    """For a recording that does not state its GPS week: by what multiple of weeks it may be off."""
    week_is_known: bool = True
    """False until a setting, the file's name or another file has settled that."""

    def __repr__(self) -> str:
        count = len(self.satellites)
        who = ", ".join(self.satellites) if count <= 3 else f"{count} satellites"
        return f"<InputFile {self.path}: {self.kind}{f' of {who}' if who else ''}>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of the diagnostics."""
        return tuple(diagnostic.message for diagnostic in self.diagnostics)
