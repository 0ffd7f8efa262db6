"""CSV export of columns of times, numbers and text."""

from collections.abc import Mapping

import numpy as np

from pod_engine.arrays import AnyArray, Times
from pod_engine.formats.text import fields
from pod_engine.formats.text.lines import SPACE

_DECIMALS_BY_UNIT = {"_m": 6, "_m_s": 9}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(columns: Mapping[str, AnyArray]) -> bytes:
    """Return columns as UTF-8 CSV with a header row.

    Times are ISO 8601, a column ending in `_m` is rounded to micrometres, and a missing value is an
    empty cell.
    """
    header = b",".join(map(_text_cell, columns)) + b"\n"
    if not any(len(column) for column in columns.values()):
        return header
    cells = [_cells(name, np.asarray(column)) for name, column in columns.items()]
    return header + fields.to_bytes(*[part for cell in cells for part in (b",", cell)][1:])


def _text_cell(text: str) -> bytes:
    """Quote a text where CSV needs it. An apostrophe keeps a spreadsheet from running a formula."""
    if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    if any(character in text for character in ',;"\n\r\t'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def _cells(name: str, column: AnyArray) -> AnyArray:
    if column.dtype.kind == "M":
        return _time_cells(column)
    if column.dtype.kind not in "fiub":
        distinct, index = np.unique(column.astype(str), return_inverse=True)
        return fields.texts([_text_cell(text) for text in distinct])[index]
    values = np.where(np.isfinite(column), column, np.nan)
    largest = np.nanmax(np.abs(values), initial=0.0)
    decimals = next((n for unit, n in _DECIMALS_BY_UNIT.items() if name.endswith(unit)), None)
    if column.dtype.kind != "f":
        decimals = 0
    elif name.startswith("cov_"):  # of any size, and nearly singular
        decimals = None
    elif decimals is None and largest >= 1:
        decimals = 12 if name.endswith("_s") else 6
    if decimals is None or largest >= 1e15:
        cells = fields.scientific(np.where(np.abs(values) < 1e99, values, np.nan), 19, 12)
    else:
        cells = fields.fixed(values, len(str(int(largest) + 1)) + decimals + 2, decimals)
    cells[cells == SPACE] = 0
    return cells


def _time_cells(time: Times) -> AnyArray:
    missing = np.isnat(time)
    nanoseconds = np.where(missing, 0, time.astype("datetime64[ns]").astype(np.int64))
    decimals = next(n for n in (0, 3, 6, 9) if not (nanoseconds % 10 ** (9 - n)).any())
    cells = fields.date(nanoseconds.astype("datetime64[ns]"), 9)[
        :, : 20 + decimals - (not decimals)
    ]
    cells[cells == SPACE] = ord("0")
    cells[:, [4, 7, 10, 13, 16]] = list(b"--T::")
    cells[missing] = 0
    return cells
