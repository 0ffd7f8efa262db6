"""SP3 orbit files, versions a to d."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit, point_covariance_columns
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, MJD_ORIGIN, seconds_since, typical_step_s
from pod_engine.formats.contents import OWN_AGENCY, OrbitProduct
from pod_engine.formats.orbits.frames import CELESTIAL, frame_kind, plausible, unknown_frame
from pod_engine.formats.orbits.sp3_covariance import ep_records, read_ep_records
from pod_engine.formats.owners import GNSS_ID
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import epochs_gps
from pod_engine.formats.text.labelled_header import printable
from pod_engine.formats.text.lines import SPACE
from pod_engine.formats.text.source import AtLine, Source
from pod_engine.formats.text.statements import require_centre_of_mass

NO_CLOCK = 999_999.999999
MAX_VALUES = 10_000_000  # epochs times satellites
_FIELDS = [(4, 18), (18, 32), (32, 46), (46, 60)]
_CLOCK_EVENT_COLUMN, _MANEUVER_COLUMN = 74, 78
FORMAL_ONLY = "Covariances are formal; real errors have been 1.3 to 2.6 times as large"
UNLISTED_ID = "L99"  # for a satellite without an id, whose name then stands in a comment


def read_sp3(source: Source) -> OrbitProduct:
    """Read every satellite's orbit and clock from an SP3 file, keyed by id, in GPS time."""
    lines = source.lines
    rows = lines.filled_rows()
    epoch_rows = lines.starting_with(b"*", rows)
    if len(epoch_rows) == 0:
        raise source.damaged("the file is truncated: it has no epochs", len(lines))
    header = [lines[row] for row in rows[rows < epoch_rows[0]]]
    body = rows[rows >= epoch_rows[0]]
    known = np.isin(lines.characters(body, 0), list(b"*PVEe#+%/"))
    lines.require(body, known, "SP3 record")
    system = next((line[9:12] for line in header if line.startswith("%c")), "").strip().upper()
    system = "GPS" if system in ("", "CCC") else system
    dates = lines.words(epoch_rows, 6, skip=1)
    day_zero = dates[:, 2] == 0  # some ILRS files write a month's last day so
    dates[day_zero, 2] = 1
    tags = epochs_gps(source, epoch_rows, dates, system, days_early=day_zero)
    frame = _frame(source, header[0][46:51].strip(), int(rows[0]) + 1)
    time, epoch_of_tag = np.unique(tags, return_inverse=True)

    position_rows, velocity_rows = (lines.starting_with(key, body) for key in (b"P", b"V"))
    ids = np.unique(_ids(source, position_rows))
    if not 0 < len(ids) * len(time) <= MAX_VALUES:
        raise source.damaged(f"an SP3 file must hold 1 to {MAX_VALUES:,} positions")

    def table(rows: Integers) -> Floats:
        out = np.full((len(ids), len(time), 4), np.nan)
        keys = _ids(source, rows)
        lines.require(rows, np.isin(keys, ids), "SP3 record")
        epochs = epoch_of_tag[np.searchsorted(epoch_rows, rows) - 1]
        out[np.searchsorted(ids, keys)[::-1], epochs[::-1]] = _values(source, rows)[::-1]
        return out

    positions, velocities = table(position_rows), table(velocity_rows)
    covariances = _covariances(source, body, position_rows, epoch_rows, epoch_of_tag)
    orbits = {}
    own_note = re.search(r"(?m)^/\* (.+), \S+ orbit from Podium", "\n".join(header))
    for key, position, velocity in zip(ids, positions, velocities, strict=True):
        name = f"{chr(key // 100)}{key % 100:02d}"
        if own_note and name == UNLISTED_ID:
            name = own_note[1]
        orbits[name] = Orbit(
            name,
            time,
            position[:, :3] * 1e3,
            None if np.isnan(velocity[:, 0]).all() else velocity[:, :3] * 0.1,
            None if np.isnan(position[:, 3]).all() else position[:, 3] * 1e-6,
            frame=frame,
            columns=covariances.get(int(key), {}),
        )
    # The transmitters of a file share their frame, so one of them tells.
    for name in [name for name in orbits if name[0] == "L"][:20] or list(orbits)[:1]:
        orbits[name] = plausible(source, orbits[name])
    with AtLine(source, "SP3 header line", int(rows[0]) + 1):
        promised = int(header[0][32:39])
    cut = promised > len(tags) or not source.data.endswith(b"\n")
    if source.unchecked and cut and b"EOF" not in source.data[-200:]:
        raise source.cut_short()
    if promised > len(tags):
        source.warn(
            Diagnostic.caution(
                "file-cut-short",
                f"The header promises {promised} epochs, but the file has {len(tags)}. It may be "
                "cut short.",
            )
        )
    source.agency = header[0][56:60].strip()
    comments = "\n".join(line for line in header if line.startswith(("/*", "%/*")))
    require_centre_of_mass(source, comments.split("\n"))
    model = re.search(r"PCV:(\S+)", comments)
    about_mass_centre = "ORB:COM" in comments.upper() and frame not in CELESTIAL
    return OrbitProduct(
        orbits, model[1].upper() if model and model[1] != "NONE" else "", about_mass_centre
    )


def _covariances(
    source: Source,
    body: Integers,
    position_rows: Integers,
    epoch_rows: Integers,
    epoch_of_tag: Integers,
) -> dict[int, dict[str, AnyArray]]:
    """Return the covariance columns that EP records give, by the key of each low satellite."""
    rows = source.lines.starting_with(b"EP", body)
    rows = rows[rows > position_rows[0]]
    keys = _ids(source, position_rows[np.searchsorted(position_rows, rows) - 1])
    columns = {}
    for key in np.unique(keys).tolist():
        if not GNSS_ID.fullmatch(f"{chr(key // 100)}00"):
            matrices = np.full((epoch_of_tag.max() + 1, 4, 4), np.nan)
            epochs = epoch_of_tag[np.searchsorted(epoch_rows, rows[keys == key]) - 1]
            matrices[epochs] = read_ep_records(source, rows[keys == key])
            columns[key] = point_covariance_columns(matrices)
    return columns


def _frame(source: Source, name: str, line: int) -> str:
    """Return the frame that the header names. A realisation of the ITRS keeps its name."""
    kind = frame_kind(name)
    if kind == "":
        raise unknown_frame(source, name, line)
    return kind if kind in CELESTIAL else name or "ITRF"


def _ids(source: Source, rows: Integers) -> Integers:
    """Return each record's satellite as its letter's code times 100 plus its number.

    A blank letter means GPS.
    """
    letter = source.lines.characters(rows, 1).astype(np.int64)
    letter = np.where(letter == SPACE, ord("G"), letter & ~32)
    number = source.lines.columns(rows, [(2, 4)])[:, 0]
    valid = (letter >= ord("A")) & (letter <= ord("Z")) & (number >= 0) & (number < 100)
    source.lines.require(rows, valid, "SP3 record")
    return np.asarray(letter * 100 + number.astype(np.int64))


def _values(source: Source, rows: Integers) -> Floats:
    """Return a vector and a clock for each record, with NaN for the no-values."""
    lines = source.lines
    values = lines.columns(rows, _FIELDS)
    width = lines.end[rows] - lines.start[rows]
    cut = (lines.end[rows] == len(lines.data)) & (width < np.where(np.isnan(values[:, 3]), 46, 60))
    valid = np.isfinite(values[:, :3]).all(axis=1) & ~np.isinf(values[:, 3]) & ~cut
    lines.require(rows, valid, "SP3 record")
    absent = (values[:, :3] == 0).all(axis=1) | (np.abs(values[:, :3]) >= 999_999).any(axis=1)
    is_gnss = np.isin(lines.characters(rows, 1), list(b"GE "))
    maneuver = is_gnss & (lines.characters(rows, _MANEUVER_COLUMN) == ord("M"))
    if maneuver.any():  # no polynomial fits across one
        source.warn(
            Diagnostic.note(
                "transmitter-maneuver",
                f"{_systems(source, rows[maneuver])} positions flagged as a maneuver "
                f"were left out: {maneuver.sum()}.",
            )
        )
    values[absent | maneuver, :3] = np.nan
    jumped = is_gnss & (lines.characters(rows, _CLOCK_EVENT_COLUMN) == ord("E"))
    if jumped.any():  # since the epoch before; a missing value keeps interpolation off the jump
        source.warn(
            Diagnostic.note(
                "transmitter-clock-jump",
                f"{jumped.sum()} {_systems(source, rows[jumped])} clock values flagged as a jump "
                "were left out.",
            )
        )
    values[jumped, 3] = np.nan
    values[(values[:, 3] == 0) | (np.abs(values[:, 3]) >= 999_999), 3] = np.nan
    return values


def _systems(source: Source, rows: Integers) -> str:
    """Return the names of the constellations of these records."""
    is_galileo = source.lines.characters(rows, 1) == ord("E")
    return " and ".join(
        name for name, of in (("GPS", ~is_galileo), ("Galileo", is_galileo)) if of.any()
    )


def write_sp3(
    orbits: Sequence[Orbit],
    *,
    comments: Sequence[str] = (),
    simulated: bool = False,
    agency: str = OWN_AGENCY,
    antenna_model: str = "",
) -> bytes:
    """Return an SP3-d file on the union of the orbits' epochs.

    Each `Orbit.satellite` must be an id such as L10.
    """
    if not orbits or not all(re.fullmatch(r"[A-Z]\d\d", orbit.satellite) for orbit in orbits):
        raise ValueError("SP3 needs at least one orbit, each with an id such as L10")
    time = np.unique(np.concatenate([orbit.time_gps for orbit in orbits]))
    if len(orbits) == 1 and orbits[0].point_covariance_si() is not None:
        # Orekit counts only the epochs that have a position, and refuses any other total.
        solved = np.isfinite(orbits[0].position_m[:, 0])
        if solved.any():
            orbits, time = [orbits[0].take(solved)], time[solved]
    with_velocity = all(orbit.velocity_m_s is not None for orbit in orbits)
    parts: list[AnyArray | bytes] = [b"*  ", fields.date(time, 8)]
    for orbit in orbits:
        values = np.full((len(time), 8), np.nan)
        rows = np.searchsorted(time, orbit.time_gps)
        values[rows, :3] = orbit.position_m * 1e-3
        if orbit.clock_s is not None:
            values[rows, 3] = orbit.clock_s * 1e6
        if orbit.velocity_m_s is not None:
            values[rows, 4:7] = orbit.velocity_m_s * 10
        parts += _record(f"\nP{orbit.satellite}", values[:, :4])
        if (known_si := orbit.point_covariance_si()) is not None and orbit.velocity_m_s is None:
            covariance_si = np.full((len(time), 4, 4), np.nan)
            covariance_si[rows] = known_si
            parts += ep_records(covariance_si)
            comments = [*comments, FORMAL_ONLY]
        if with_velocity:
            parts += _record(f"\nV{orbit.satellite}", values[:, 4:])
    notes = [fields.SIMULATED_NOTE] if simulated else []
    notes += [f"Centre of mass, Earth-fixed frame {orbits[0].frame}, GPS time", *comments]
    notes += [f"PCV:{antenna_model or 'NONE':10} OL/AL:FES2004  NONE     YN ORB:CoN CLK:CoN"]
    header = _header(orbits, time, "V" if with_velocity else "P", agency)
    wrapped = [line for note in notes for line in textwrap.wrap(printable(note), 77)]
    header += [f"/* {line}" for line in wrapped + [""] * (4 - len(wrapped))]
    return "\n".join([*header, ""]).encode() + fields.to_bytes(*parts) + b"EOF\n"


def _record(start: str, values: Floats) -> list[AnyArray | bytes]:
    fits = np.abs(values) < 999_999
    vector = np.where(fits[:, :3].all(axis=1, keepdims=True), values[:, :3], 0.0)
    clock = np.where(fits[:, 3], values[:, 3], NO_CLOCK)
    return [start.encode(), *(fields.fixed(column, 14, 6) for column in (*vector.T, clock))]


def _header(orbits: Sequence[Orbit], time: Times, content: str, agency: str) -> list[str]:
    week, second = divmod(float(seconds_since(time[0], GPS_ORIGIN)), 7 * DAY_S)
    mjd, second_of_day = divmod(float(seconds_since(time[0], MJD_ORIGIN)), DAY_S)
    ids = [orbit.satellite for orbit in orbits]
    systems = {name[0] for name in ids}
    rows = max(5, (len(ids) + 16) // 17)
    slots = ids + ["  0"] * (17 * rows - len(ids))
    id_lines = ["".join(slots[17 * row : 17 * row + 17]) for row in range(rows)]
    return [
        f"#d{content}{fields.date_text(time[0], 8)} {len(time):7d} u+U   "
        f"{printable(orbits[0].frame):<5.5} FIT {printable(agency):<4.4}",
        f"## {week:4.0f} {second:15.8f} {typical_step_s(time):14.8f} {mjd:5.0f} "
        f"{second_of_day / DAY_S:15.13f}",
        f"+  {len(ids):3d}   {id_lines[0]}",
        *(f"+        {line}" for line in id_lines[1:]),
        *["++       " + "  0" * 17] * rows,
        f"%c {'M' if len(systems) > 1 else ids[0][0]}  cc GPS ccc" + " cccc" * 4 + " ccccc" * 4,
        "%c cc cc ccc ccc" + " cccc" * 4 + " ccccc" * 4,
        "%f  1.2500000  1.025000000  0.00000000000  0.000000000000000",
        "%f  0.0000000  0.000000000  0.00000000000  0.000000000000000",
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
    ]
