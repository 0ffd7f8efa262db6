"""Earth orientation tables: IERS C04 (both layouts), finals2000A, their CSV twins, IGS ERP."""

import re
from dataclasses import replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import TAI_MINUS_GPS_S, gps_minus_utc_s
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import DAY_S, MJD_ORIGIN, add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.spreadsheet import Sheet, timeless_layout

C04_RECORD = re.compile(r"(?m)^ *\d{4} +\d\d? +\d\d? +(\d\d? +)?\d{5}(\.\d+)?( +-?\d*\.\d+){6}")
FINALS_RECORD = r"[ \d]{6} \d{5}\.\d\d [IP] [- \d]{2}\.\d{6}"
ERP_TITLES = re.compile(r"(?im)^ *MJD +X(?:-?P(?:ole)?)? +Y(?:-?P(?:ole)?)? +(UT1\S*)")
_CSV_TITLES = "mjd x_pole y_pole ut1_utc", "mjd x y ut1_utc"
_FINALS_COLUMNS = [(7, 15), (18, 27), (37, 46), (58, 68), (97, 106), (116, 125)]
_MAX_POLE_OFFSET_ARCSEC = 0.01  # the 1980 nutation's corrections, which look alike, are larger


def read_c04(source: Source) -> OrientationTable:
    """Read an IERS C04 series of Earth orientation.

    The layout of 20 C04 has an hour column, and the older ones have LOD before dX.
    """
    first = C04_RECORD.search(source.head)
    if first is None:
        raise source.cut_short()
    lines = source.lines
    rows = lines.filled_rows(lines.row_at(source.data.index(first[0].encode())))
    rows = rows[lines.characters(rows, 0) != ord("#")]
    if first[1]:
        table = lines.words(rows, 6, skip=4)
    else:
        table = lines.words(rows, 7, skip=3)[:, [0, 1, 2, 3, 5, 6]]
    lines.require(rows, np.isfinite(table), "C04 record")
    source.agency = "IERS"
    return _table(source, rows, table)


def read_finals(source: Source) -> OrientationTable:
    """Read the Bulletin A columns of finals2000A, and mark the predicted days."""
    lines = source.lines
    rows = lines.filled_rows()
    rows = rows[lines.characters(rows, 57) != ord(" ")]  # the last rows hold only dates
    table = lines.columns(rows, _FINALS_COLUMNS)
    lines.require(rows, ~np.isinf(table) & (lines.characters(rows, 67) != 32)[:, None], "record")
    table[:, 4:] *= 1e-3
    predicted = (lines.characters(rows, 16) == ord("P")) | (lines.characters(rows, 57) == ord("P"))
    source.agency = "IERS"
    return _table(source, rows, table, predicted)


def read_erp(source: Source) -> OrientationTable:
    """Read an IGS ERP file, which has no celestial pole offsets.

    Its version 1 has one digit less.
    """
    titles = ERP_TITLES.search(source.head)
    if titles is None:
        raise source.cut_short()
    if "UT1R" in titles[1].upper():
        raise InputError("it holds UT1R, without the zonal tides. Supply UT1-UTC.", source.name)
    lines = source.lines
    rows = lines.filled_rows()
    words = lines.words(rows, 5)
    records = (words[:, 0] > 30_000) & (words[:, 0] < 100_000)
    records[-1] |= np.isfinite(words[-1, 0])
    rows, words = rows[records], words[records]
    lines.require(rows, np.isfinite(words), "ERP record")
    table = np.full((len(rows), 6), np.nan)
    coarse = re.search(r'(10\*\*|E)-5 ?"', source.head) and not re.match(
        "(?i) *version 2", source.head
    )
    table[:, :4] = words[:, :4] * ([1.0, 1e-5, 1e-5, 1e-6] if coarse else [1.0, 1e-6, 1e-6, 1e-7])
    if "TAI" in titles[1].upper():
        time_utc = add_seconds(MJD_ORIGIN, table[:, 0] * DAY_S)
        table[:, 3] += gps_minus_utc_s(time_utc) + TAI_MINUS_GPS_S
    return _table(source, rows, table)


def is_csv(source: Source) -> bool:
    """Return whether a file is a table of Earth orientation from the IERS or CelesTrak."""
    layout = timeless_layout(source.head) if "ut1" in source.head[:4000].lower() else None
    return bool(layout and layout.find(*_CSV_TITLES))


def read_csv(source: Source) -> OrientationTable:
    """Read Earth orientation from the IERS's or CelesTrak's CSV.

    The IERS gives some series' columns in thousandths, under the same titles.
    """
    layout = timeless_layout(source.head)
    assert layout is not None
    cells = layout.find(*_CSV_TITLES)
    sheet = Sheet(source, replace(layout, time_cells=cells[:1], counted="mjd"))
    table = np.full((len(sheet.rows), 6), np.nan)
    cells += layout.find("dx dy", "d_x d_y")
    table[:, : len(cells)] = sheet.numbers(cells)
    for columns, largest in (np.s_[1:3], 2.0), (np.s_[3:4], 2.0), (np.s_[4:], 0.005):
        sizes = np.abs(table[:, columns])
        if (sizes := sizes[sizes > 0]).size and np.median(sizes) > largest:
            table[:, columns] *= 1e-3
    predicted = np.zeros(len(table), dtype=bool)
    for cell in [i for i, title in enumerate(layout.titles) if title in ("type", "data_type")][:2]:
        predicted |= np.isin(np.strings.lower(sheet.texts(cell)), ["p", "prediction"])
    given = ~np.isnan(table[:, 1:4]).all(axis=1)  # the last rows hold only dates
    rows = np.array(sheet.line_numbers) - 1
    return _table(source, rows[given], table[given], predicted[given])


def require_agreement(table: OrientationTable, measured: OrientationTable) -> None:
    """Raise InputError if a user's Earth orientation is far from the measured series.

    Measured series agree to under a milliarcsecond, so one that does not is in other units.
    """
    rows = (table.mjd_utc >= measured.mjd_utc[0]) & (table.mjd_utc <= measured.mjd_utc[-1])
    if table.predicted is not None:
        rows &= ~table.predicted
    for name, words, limit, unit in (
        ("pole_x_arcsec", "x of the pole", 0.03, '"'),
        ("pole_y_arcsec", "y of the pole", 0.03, '"'),
        ("ut1_minus_utc_s", "UT1-UTC", 0.03, " s"),
    ):
        # At midnight, so that no leap second is interpolated; a day changes little.
        known = np.interp(np.floor(table.mjd_utc[rows]), measured.mjd_utc, getattr(measured, name))
        off = np.abs(getattr(table, name)[rows] - known)
        if len(off) and np.median(off) > limit:
            raise InputError(
                f"its {words} is {np.median(off):.3g}{unit} from the IERS's measured value. Check "
                "its units and columns, or leave it out.",
                table.source,
            )


def _table(
    source: Source, rows: Integers, table: Floats, predicted: Flags | None = None
) -> OrientationTable:
    if len(rows) == 0:
        raise source.cut_short()
    valid = (np.abs(table[:, 1:4]) < 2).all(axis=1) & (np.abs(table[:, 0] - 65_000) < 35_000)
    source.lines.require(rows, valid, "record of Earth orientation")
    if (np.abs(table[:, 4]) > _MAX_POLE_OFFSET_ARCSEC).mean() > 0.5:
        source.warn(
            Diagnostic.note(
                "pole-offsets-ignored",
                "The pole offsets belong to the 1980 nutation and are not used.",
            )
        )
        table[:, 4:] = np.nan
    order = np.unique(table[:, 0], return_index=True)[1]
    mjd, x, y, ut1, offset_x, offset_y = table[order].T.copy()
    flags = None if predicted is None else predicted[order]
    return OrientationTable(source.name, mjd, x, y, ut1, offset_x, offset_y, flags)
