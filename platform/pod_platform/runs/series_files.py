"""A series as an npz file: one array a column, and no pickle."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from pod_engine import Orbit
from pod_engine.hosting.results import AnyArray
from pod_platform.runs.models import Series

ORBIT_SERIES = "orbit"
_LARGEST_ROUNDED = 1000.0
"""Positions and ranges are larger, and stay whole."""


def pack(columns: Mapping[str, AnyArray], exact: bool = True) -> bytes:
    """Return the columns as an npz file. Unless `exact`, small numbers keep seven digits.

    `numpy.savez` would do the same, but cannot take a column named like one of its arguments.
    """
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, column in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                column = column if exact else _rounded(name, column)
                np.save(member, column.astype(str) if column.dtype == object else column)
    return packed.getvalue()


def _rounded(name: str, column: AnyArray) -> AnyArray:
    """Round residuals and angles to seven digits, and lengths to no finer than 60 nm.

    The rest is noise that does not compress.
    """
    if (
        column.dtype != np.float64
        or np.abs(np.nan_to_num(column)).max(initial=0) > _LARGEST_ROUNDED
    ):
        return column
    if name.endswith("_m"):
        column = np.round(column * 2.0**24) / 2.0**24
    return column.astype(np.float32).astype(np.float64)


def load(series: Series) -> dict[str, AnyArray]:
    with np.load(io.BytesIO(series.content()), allow_pickle=False) as archive:
        return {name: archive[name] for name in series.columns}


def orbit_of(series: Series) -> Orbit:
    columns = load(series)
    position_m = np.column_stack([columns[f"{axis}_m"] for axis in "xyz"])
    return Orbit(series.subject, columns["time_gps"], position_m)


def plain(column: AnyArray) -> list[Any]:
    """Return a column as values for JSON and CSV: ISO 8601 times, and None for what is missing."""
    if column.dtype.kind == "M":
        whole_seconds = bool(np.all(column == column.astype("datetime64[s]")))
        text = np.datetime_as_string(column, unit="s" if whole_seconds else "ns")
        return [None if value == "NaT" else value for value in text.tolist()]
    if column.dtype.kind == "f":
        values = column.astype(object)
        values[~np.isfinite(column)] = None
        return list(values.tolist())
    return list((column.astype(str) if column.dtype.kind == "S" else column).tolist())
