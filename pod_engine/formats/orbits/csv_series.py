"""Orbits, attitude and ranges in CSV files. Titles tell them apart, or else the column count."""

import re

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import POSITION_COVARIANCE_COLUMNS, Orbit
from pod_engine.formats.contents import OrbitProduct
from pod_engine.formats.orbits import csv_columns
from pod_engine.formats.orbits.csv_columns import Column, columns_of
from pod_engine.formats.orbits.frames import plausible
from pod_engine.formats.orbits.states import ORBIT_RADII_M
from pod_engine.formats.owners import name_from_file
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.spreadsheet import Sheet, TableLayout, find_layout, timeless_layout
from pod_engine.formats.text.statements import require_centre_of_mass, stated_unit_m
from pod_engine.formats.tracking import RangeSeries
from pod_engine.spacecraft.attitude import AttitudeSeries

_FIRST_FIX = np.datetime64("1981-01-01", "ns")
MOST_LINKS = 2000
_PAIR_TITLES = (
    *(
        f"{word}{gap}{a} {word}{gap}{b}"
        for word in ("satellite", "sat")
        for gap in ("_", "")
        for a, b in ("12", "ab")
    ),
    "from to",
    "first second",
    "transmitter receiver",
)
_KIND_BY_COUNT = {3: "orbit", 4: "attitude", 1: "ranging"}


def csv_kind(source: Source) -> str:
    """Return what a CSV table holds: `orbit`, `attitude` or `ranging`; empty for any other file."""
    layout = find_layout(source.head)
    if layout is None:
        return ""
    if layout.titles:
        cells = {
            "orbit": columns_of(layout, "x y z"),
            "attitude": csv_columns.quaternion_cells(layout),
            "ranging": columns_of(layout, "range"),
        }
        return next((kind for kind in cells if cells[kind] and layout.time_cells), "")
    only_numbers = len(layout.time_cells + layout.value_cells) == sum(map(bool, layout.first_row))
    return _KIND_BY_COUNT.get(len(layout.value_cells), "") if only_numbers else ""


def near_miss(source: Source) -> str:
    """Say why a table was not recognised; empty for a file that is no table."""
    layout = find_layout(source.head) or timeless_layout(source.head)
    if layout is None:
        return ""
    if not layout.titles:
        return (
            f"it has a time and {len(layout.value_cells)} numbers in a row, but no titles. Add "
            "them, such as time_gps,x_m,y_m,z_m."
        )
    return csv_columns.missing_titles(layout)


def _open(source: Source) -> tuple[Sheet, TableLayout]:
    layout = find_layout(source.head)
    if layout is None:
        raise source.damaged("no row holds a date and numbers")
    sheet = Sheet(source, layout)
    width = len(layout.first_row)
    for row, given in enumerate(sheet.rows):
        if len(given) > width and any(map(str.strip, given[max(width, len(layout.titles)) :])):
            raise sheet.error(row, "this row has more cells than the first. Export the file again.")
    if layout.titles and any(layout.first_row[len(layout.titles) :]):
        raise sheet.error(0, "there are more cells than titles. Use a decimal point, not a comma.")
    return sheet, layout


def _lengths_m(sheet: Sheet, columns: list[Column], usual_m: float) -> Floats:
    """Return columns in metres, from their stated units or else from the usual one.

    Without titles, all columns of numbers are taken.
    """
    values = sheet.numbers([one.cell for one in columns] or sheet.layout.value_cells)
    return np.asarray(values * ([one.unit_m or usual_m for one in columns] or usual_m))


def _distinct_rows(sheet: Sheet, values: Floats, rows: Integers) -> Integers:
    """Return some of the table's rows in time order, without exact repeats."""
    if np.isnan(values).any(axis=1).all():
        raise sheet.error(0, "no row has all its values. Is a column empty?")
    time = sheet.time_gps[rows]
    keep = rows[first_of_each(time)]
    twin = keep[np.searchsorted(sheet.time_gps[keep], time)]
    differs = (np.abs(values[rows] - values[twin]) > 0).any(axis=1)
    if differs.any():
        cause = "this time occurs twice with different values. Were the seconds lost in saving?"
        raise sheet.error(rows[differs.argmax()], cause)
    return keep


def _say_skipped(sheet: Sheet, wanted: Flags) -> Integers:
    """Return the wanted rows, and note on the file how many others there are."""
    if not wanted.all():
        text = f"{(~wanted).sum()} rows have no value and were skipped."
        sheet.source.warn(Diagnostic.note("records-skipped", text))
    return np.flatnonzero(wanted)


def _only_value(sheet: Sheet, what: str, *titles: str) -> str:
    """Return the value of a column that must be the same in every row; empty if there is none."""
    cells = sheet.layout.find(*titles)
    names = set(sheet.texts(cells[0])) if cells else {""}
    if len(names) > 1:
        raise sheet.error(0, f"the table holds several {what}. Give each its own file.")
    return names.pop()


def _satellite(sheet: Sheet) -> str:
    return _only_value(sheet, "satellites", "satellite")


def read_orbit_csv(source: Source) -> OrbitProduct:
    """Read an orbit from a CSV table.

    It is Earth-fixed unless the table says otherwise. Without a `satellite` column it is named
    after the file.
    """
    sheet, layout = _open(source)
    require_centre_of_mass(source, sheet.comments)
    position, velocity = columns_of(layout, "x y z"), columns_of(layout, "vx vy vz")
    named = (position and position[0].frame) or _only_value(sheet, "frames", "frame", "ref_frame")
    frames = [named] if named else csv_columns.frames_named(sheet.comments)
    frame = csv_columns.orbit_frame(source, frames)
    if not frames and not layout.find("x_m y_m z_m"):  # Podium's own titles mean Earth-fixed
        text = "The positions name no frame, and are taken as Earth-fixed."
        source.warn(Diagnostic.caution("frame-assumed", text))
    unit_m = (position and position[0].unit_m) or stated_unit_m(sheet.comments)
    position_m = _lengths_m(sheet, position, unit_m or 1.0)
    if not unit_m:
        is_small = np.nanmax(norm(position_m), initial=0.0) < ORBIT_RADII_M[1] / 1e3
        unit_m, unit = (1e3, "kilometres") if is_small else (1.0, "metres")
        text = f"The positions name no unit. By their size they are taken as {unit}."
        source.warn(Diagnostic.caution("unit-assumed", text))
        position_m = position_m * unit_m
    # A receiver without a fix writes zeros, and until it has the time, a date in 1980.
    timeless = sheet.time_gps < _FIRST_FIX
    timeless &= not timeless.all()
    position_m[~position_m.any(axis=1) | timeless] = np.nan
    radius_m = norm(position_m)
    wrong = (radius_m < ORBIT_RADII_M[0]) | (radius_m > ORBIT_RADII_M[1])
    if wrong.any():
        cause = (
            f"this is no orbit: it lies {radius_m[wrong.argmax()] / 1e3:.6g} km from the Earth's "
            "centre. Check the unit in the titles, such as x_m or x_km."
        )
        raise sheet.error(int(wrong.argmax()), cause)
    keep = _distinct_rows(sheet, position_m, _say_skipped(sheet, ~timeless))
    position_m[np.isnan(radius_m)] = np.nan
    clock = layout.find("clock_s")
    if velocity and velocity[0].frame not in ("", position[0].frame):
        velocity = []
    name = _satellite(sheet) or name_from_file(source.name)
    orbit = Orbit(
        name,
        sheet.time_gps[keep],
        position_m[keep],
        _lengths_m(sheet, velocity, unit_m)[keep] if velocity else None,
        sheet.numbers(clock)[keep, 0] if clock else None,
        frame,
        dict(zip(POSITION_COVARIANCE_COLUMNS, sheet.numbers(known)[keep].T, strict=True))
        if (known := layout.find(" ".join(POSITION_COVARIANCE_COLUMNS)))
        else {},
    )
    orbit = plausible(source, orbit)
    return OrbitProduct({name: orbit}, named_by_file=not _satellite(sheet))


def read_attitude_csv(source: Source) -> AttitudeSeries:
    """Read quaternions from a CSV table.

    They take body vectors to the GCRS, unless titles or comments say otherwise.
    """
    sheet, layout = _open(source)
    cells = csv_columns.quaternion_cells(layout)
    said = [*sheet.comments, *(layout.titles[cell].replace("_", " ").upper() for cell in cells)]
    scalar = re.search(r"(?i)scalar\W+(?:\w+\W+){0,3}?(first|last)", " ".join(said))
    if scalar and (not cells or re.search(r"\d", layout.titles[cells[1]].split("_")[0])):
        cells = sorted(cells or layout.value_cells)
        cells = cells if scalar[1].lower() == "first" else [cells[3], *cells[:3]]
    earth_fixed, to_body = csv_columns.attitude_convention(source, said)
    quaternion = sheet.numbers(cells or layout.value_cells) * ([1, -1, -1, -1] if to_body else 1)
    if satellite := _satellite(sheet):
        source.require_wanted(satellite)
    quaternion[~quaternion.any(axis=1)] = np.nan  # a blinded star tracker writes zeros
    length = norm(quaternion)
    if (wrong := np.abs(length - 1) > 0.01).any():
        raise sheet.error(int(wrong.argmax()), "this is not a unit quaternion. Correct it.")
    if not cells:
        text = "The columns have no titles; the scalar part is taken to come first."
        source.warn(Diagnostic.caution("quaternion-order-assumed", text))
    if not csv_columns.frames_named(said) and not layout.find("q0 q1 q2 q3"):
        text = "The quaternions name no frame, and are taken to turn body vectors into the GCRS."
        source.warn(Diagnostic.caution("frame-assumed", text))
    keep = _distinct_rows(sheet, quaternion, _say_skipped(sheet, ~np.isnan(length)))
    quaternion = (quaternion / length[:, None])[keep]
    return AttitudeSeries(satellite, sheet.time_gps[keep], quaternion, earth_fixed)


def read_range_csv(source: Source) -> RangeSeries:
    """Read ranges between centres of mass, of one pair or of several.

    Further columns may name each row's pair, and give its rate, a phase break or a known bias.
    """
    sheet, layout = _open(source)
    ranges = columns_of(layout, "range")
    unit_m = (ranges and ranges[0].unit_m) or stated_unit_m(sheet.comments)
    if not unit_m:
        text = "The ranges name no unit, and are taken as metres."
        source.warn(Diagnostic.caution("unit-assumed", text))
        unit_m = 1.0
    range_m = _lengths_m(sheet, ranges, unit_m)
    if bias := layout.find("bias_m"):
        range_m -= sheet.numbers(bias)
    rate, flag = columns_of(layout, "vrange"), layout.find("phase_break", "break")
    rate_m_s = _lengths_m(sheet, rate, unit_m)[:, 0] if rate else None
    flags = sheet.texts(flag[0]) if flag else [""] * len(range_m)
    breaks = np.array([text.lower() not in ("", "0", "0.0", "false", "no") for text in flags])
    measured = ~np.isnan(range_m[:, 0])
    _say_skipped(sheet, measured)
    links = []
    for pair, rows in _rows_by_pair(sheet).items():
        keep = _distinct_rows(sheet, range_m, rows[measured[rows]])
        # A break that a skipped row flags holds for the next range.
        breaks_so_far = np.cumsum(breaks[rows])[np.searchsorted(rows, keep)]
        links.append(
            RangeSeries(
                "range",
                pair,
                sheet.time_gps[keep],
                range_m[keep, 0],
                None if rate_m_s is None else rate_m_s[keep],
                np.diff(breaks_so_far, prepend=0) != 0,
                absolute=bool(bias),
            )
        )
    if len(links) == 1:
        return links[0]
    names = tuple(sorted({name for link in links for name in link.satellites}))
    time_gps = np.unique(sheet.time_gps[measured])
    nothing = np.full(len(time_gps), np.nan)
    return RangeSeries("range", names, time_gps, nothing, None, nothing > 0, links=tuple(links))


def _rows_by_pair(sheet: Sheet) -> dict[tuple[str, ...], Integers]:
    """Return the rows of each pair that the columns name, or all rows under an empty pair."""
    cells = sheet.layout.find(*_PAIR_TITLES)
    if not cells:
        return {(): np.arange(len(sheet.rows))}
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, (first, second) in enumerate(zip(*map(sheet.texts, cells), strict=True)):
        if not first or not second or first == second:
            raise sheet.error(row, "a range needs two different satellites. Name both.")
        rows.setdefault((first, second) if first < second else (second, first), []).append(row)
        if len(rows) > MOST_LINKS:
            raise sheet.error(row, f"the table holds more than {MOST_LINKS:,} pairs. Split it.")
    return {pair: np.array(numbers) for pair, numbers in rows.items()}
