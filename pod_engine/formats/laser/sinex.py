"""Station positions, velocities, eccentricities and post-seismic terms in SINEX.

Dates are as the file gives them, in UTC; None is an open end.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S
from pod_engine.errors import InputError
from pod_engine.formats.text.sinex_blocks import (
    block_lines,
    format_blocks,
    format_sinex_date,
    sinex_date,
)
from pod_engine.formats.text.source import AtLine, Source, finite

YEAR_S = 365.25 * DAY_S
_UNITS = dict.fromkeys(("m", "m/y", "m/yr", "y", "yr"), 1.0) | {"mm": 1e-3, "mm/y": 1e-3}
_LOOSE_M = 0.02
_Key = tuple[str, str, str]  # site, point, solution
_Span = tuple[np.datetime64 | None, np.datetime64 | None]


@dataclass(frozen=True)
class StationSolution:
    """A marker's linear motion. A station has a new solution after each discontinuity."""

    station: str
    epoch: np.datetime64
    position_m: Floats
    velocity_m_s: Floats
    valid_from: np.datetime64 | None = None
    valid_until: np.datetime64 | None = None
    """The span of the data behind the solution; the last one is normally used past it."""
    point: str = "A"
    solution: str = "1"


@dataclass(frozen=True)
class Eccentricity:
    """From the marker to the instrument's reference point."""

    station: str
    axes: str
    """`UNE` (up, north, east) or `XYZ`."""
    offset_m: Floats
    valid_from: np.datetime64 | None = None
    valid_until: np.datetime64 | None = None
    point: str = "A"
    occupation: str = ""
    """The last four digits of the SOD, as in `LaserPass`."""


@dataclass(frozen=True)
class PostSeismicTerm:
    """A station's motion after an earthquake.

    It is the amplitude times log(1 + t / relaxation) or times 1 - exp(-t / relaxation).
    """

    station: str
    epoch: np.datetime64
    direction: str
    """`E`, `N` or `U`."""
    function: str
    """`LOG` or `EXP`."""
    amplitude_m: float
    relaxation_s: float


@dataclass(frozen=True)
class Site:
    """A station's description, and its DOMES number, by which BLQ files may name it."""

    name: str
    domes: str


@dataclass(frozen=True)
class Stations:
    """All that a SINEX file says about stations, which are known by their four-character codes."""

    solutions: list[StationSolution] = field(default_factory=list)
    eccentricities: list[Eccentricity] = field(default_factory=list)
    post_seismic: list[PostSeismicTerm] = field(default_factory=list)
    sites: dict[str, Site] = field(default_factory=dict)
    frame: str = ""
    """The year of the ITRF that the positions or post-seismic terms belong to, if known."""
    loose: bool = False
    """The positions' own errors say that the solution is not tied to a frame."""


def read_sinex(source: Source) -> Stations:
    """Read stations' positions, eccentricities and post-seismic terms from a SINEX file.

    It is read by column, since a negative number may touch its neighbour.
    """
    stations = Stations(frame=_frame(source))
    spans: dict[_Key, _Span] = {}
    estimates: dict[_Key, dict[str, float]] = defaultdict(dict)
    epochs: dict[_Key, np.datetime64] = {}
    sigmas_m: list[float] = []
    seismic: dict[tuple[str, np.datetime64, str, str], dict[str, list[float]]] = {}
    with AtLine(source, "SINEX record") as lines:
        for block, line in block_lines(lines):
            if block == "SITE/ID":
                stations.sites[line[1:5]] = Site(line[21:43].strip(), line[9:18].strip())
            elif block == "SOLUTION/EPOCHS":
                spans[line[1:5], line[6:8].strip(), line[9:13].strip()] = _span(line)
            elif block == "SITE/ECCENTRICITY":
                stations.eccentricities.append(_eccentricity(line))
            elif block == "SOLUTION/ESTIMATE":
                name, key = (
                    line[7:13].strip(),
                    (line[14:18], line[19:21].strip(), line[22:26].strip()),
                )
                if name[:3] in ("STA", "VEL"):
                    estimates[key][name] = _value(line)
                    sigmas_m += [finite(line[68:80].strip() or "0")] if name == "STAX" else []
                    epochs |= {key: _epoch(line)} if name == "STAX" else {}
                elif name[1:5] in ("EXP_", "LOG_"):
                    event = key[0], _epoch(line), name[5].replace("H", "U"), name[1:4]
                    values = seismic.setdefault(event, {"A": [], "T": []})
                    values[name[0]].append(_value(line))
    with AtLine(source, "SINEX file: a station lacks a coordinate or a relaxation time"):
        for key, given in estimates.items():
            position = np.array([given[f"STA{axis}"] for axis in "XYZ"])
            if not 6.3e6 < np.linalg.norm(position) < 6.4e6:
                cause = f"station {key[0]} is not on the Earth's surface. Check its coordinates."
                raise InputError(cause, source.name)
            velocity = np.array([given.get(f"VEL{axis}", 0.0) for axis in "XYZ"]) / YEAR_S
            span = spans.get(key, (None, None))
            stations.solutions.append(
                StationSolution(key[0], epochs[key], position, velocity, *span, *key[1:])
            )
        for event, values in seismic.items():
            for amplitude_m, years in zip(values["A"], values["T"], strict=True):
                if years <= 0:
                    raise ValueError(years)
                stations.post_seismic.append(PostSeismicTerm(*event, amplitude_m, years * YEAR_S))
    if still := sum("VELX" not in given for given in estimates.values()):
        source.warn(
            Diagnostic.note(
                "station-velocity-missing",
                f"{still} station solutions have no velocity and are taken as fixed.",
            )
        )
    source.agency = source.head[11:14].strip()
    return replace(stations, loose=bool(sigmas_m and min(sigmas_m) > _LOOSE_M))


def _frame(source: Source) -> str:
    """Return the frame that a file's description names.

    The ITRF's post-seismic files name none, but are dated.
    """
    if named := re.search(r"(?m)^ DESCRIPTION.*?(?:IT|SL)RF ?(20\d\d)", source.head):
        return named[1]
    made = re.match(r"%=SNX \S+ IGN (\d\d):", source.head)
    return {"15": "2014", "16": "2014", "21": "2020", "22": "2020"}.get(made[1], "") if made else ""


def _value(line: str) -> float:
    """Return an estimate's value, in metres and years."""
    return finite(line[46:68]) * _UNITS[line[40:44].strip().lower()]


def _span(line: str) -> _Span:
    return sinex_date(line[16:28]), sinex_date(line[29:41])


def _epoch(line: str) -> np.datetime64:
    if (epoch := sinex_date(line[27:39])) is None:
        raise ValueError("an estimate needs an epoch")
    return epoch


def _eccentricity(line: str) -> Eccentricity:
    axes = line[42:45].upper()
    if axes not in ("UNE", "XYZ"):
        raise ValueError(axes)
    offset_m = np.array([finite(line[column : column + 9]) for column in (45, 54, 63)])
    occupation = line[72:].strip()[4:8]
    return Eccentricity(line[1:5], axes, offset_m, *_span(line), line[6:8].strip(), occupation)


def write_sinex(stations: Stations, *, simulated: bool = False) -> bytes:
    """Return the stations as a SINEX 2.02 file."""

    def dated(record: StationSolution | Eccentricity, solution: str) -> str:
        span = f"{format_sinex_date(record.valid_from)} {format_sinex_date(record.valid_until)}"
        return f" {record.station:4} {record.point:>2} {solution:>4} L {span}"

    estimates = []
    for one in stations.solutions:
        where = f"{one.station:4} {one.point:>2} {one.solution:>4} {format_sinex_date(one.epoch)}"
        for name, unit, vector in (
            ("STA", "m", one.position_m),
            ("VEL", "m/y", one.velocity_m_s * YEAR_S),
        ):
            for axis, value in zip("XYZ", vector, strict=True):
                estimates.append(f"{name}{axis}   {where} {unit:4} 2 {value:21.14E}")
    for term in stations.post_seismic:
        where = f"{term.function}_{term.direction} {term.station:4}  A ---- "
        where += format_sinex_date(term.epoch)
        estimates.append(f"A{where} m    2 {term.amplitude_m:21.14E}")
        estimates.append(f"T{where} y    2 {term.relaxation_s / YEAR_S:21.14E}")
    blocks = {
        "FILE/REFERENCE": [f" DESCRIPTION        In ITRF{stations.frame}"] * bool(stations.frame),
        "SITE/ID": [
            f" {code:4}  A {site.domes:9.9} L {site.name:22.22}   0  0  0.0   0  0  0.0     0.0"
            for code, site in stations.sites.items()
        ],
        "SITE/ECCENTRICITY": [
            f"{dated(one, '1')} {one.axes}"
            + "".join(f"{value:9.4f}" for value in one.offset_m)
            + (f"{'':8}{one.station}{one.occupation}" if one.occupation else "")
            for one in stations.eccentricities
        ],
        "SOLUTION/EPOCHS": [
            f"{dated(one, one.solution)} {format_sinex_date(one.epoch)}"
            for one in stations.solutions
        ],
        "SOLUTION/ESTIMATE": [f" {i + 1:5d} {row} 0.00000E+00" for i, row in enumerate(estimates)],
    }
    undated = format_sinex_date(None)
    first = f"%=SNX 2.02 POD {undated} POD {undated} {undated} L {len(estimates):05d} 2 S"
    return format_blocks(first, blocks, "%ENDSNX", simulated)
