"""Formatting whole columns at once. A field is a matrix of bytes with one row per value."""

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Times
from pod_engine.compiled import kernel
from pod_engine.formats.text.epochs import calendar_fields
from pod_engine.formats.text.lines import MINUS, POINT, SPACE, ZERO

SIMULATED_NOTE = "SIMULATED by Podium: not a measurement"


@kernel
def _format(values: Floats, decimals: int, fill: int, out: AnyArray) -> bool:
    scale = 10**decimals
    for row in range(len(values)):
        if np.isnan(values[row]):
            continue
        size = abs(values[row])
        if size >= 1e18:
            return False
        whole = int(size)
        fraction = int((size - whole) * scale + 0.5)
        if fraction >= scale:
            whole, fraction = whole + 1, 0
        negative = values[row] < 0 and (whole > 0 or fraction > 0)
        column = out.shape[1] - 1
        for _ in range(decimals):
            out[row, column] = ZERO + fraction % 10
            fraction //= 10
            column -= 1
        if decimals > 0:
            out[row, column] = POINT
            column -= 1
        while column >= 0:
            out[row, column] = ZERO + whole % 10
            whole //= 10
            column -= 1
            if whole == 0 and fill == SPACE:
                break
        if whole > 0 or (negative and column < 0):
            return False
        if negative:
            out[row, column] = MINUS
    return True


def fixed(values: AnyArray, width: int, decimals: int = 0, fill: int = SPACE) -> AnyArray:
    """Format numbers as Fortran's F does, a row of characters each.

    NaN is left blank. `fill=ZERO` pads values that are not negative.
    """
    out = np.full((len(values), width), SPACE, dtype=np.uint8)
    if not _format(np.array(values, dtype=np.float64), decimals, fill, out):
        raise ValueError(f"a value does not fit in {width} columns")
    return out


def scientific(values: Floats, width: int, decimals: int) -> AnyArray:
    """Format numbers as Fortran's ES does, a row of characters each. NaN is left blank."""
    size = np.abs(values)
    exponent = np.floor(np.log10(np.where(size >= 1e-99, size, 1.0)))
    exponent += np.round(size / 10.0**exponent, decimals) >= 10
    sign = np.where(exponent < 0, MINUS, ord("+")).astype(np.uint8)[:, None]
    mantissa = fixed(values / 10.0**exponent, width - 4, decimals)
    out = side_by_side(mantissa, b"E", sign, fixed(np.abs(exponent), 2, fill=ZERO))
    out[np.isnan(values)] = SPACE
    return out


def texts(values: list[bytes]) -> AnyArray:
    """Return texts as rows of characters, padded with zero bytes, which `to_bytes` drops."""
    column = np.array(values, dtype=np.bytes_)
    return column.view(np.uint8).reshape(len(values), column.itemsize)


def side_by_side(*parts: AnyArray | bytes) -> AnyArray:
    """Join fields, and constants that every row repeats."""
    count = next(len(part) for part in parts if isinstance(part, np.ndarray))
    return np.hstack(
        [
            np.broadcast_to(np.frombuffer(part, np.uint8), (count, len(part)))
            if isinstance(part, bytes)
            else part
            for part in parts
        ]
    )


def date(time: Times, decimals: int, fill: int = SPACE) -> AnyArray:
    """Format instants as `yyyy mm dd hh mm ss.s`, rounded so that no second reads 60."""
    step_ns = 10 ** (9 - decimals)
    rounded = (time.astype("datetime64[ns]").astype(np.int64) + step_ns // 2) // step_ns * step_ns
    year, *middle, second = calendar_fields(rounded.astype("datetime64[ns]")).T
    parts = [part for column in middle for part in (b" ", fixed(column, 2, fill=fill))]
    return side_by_side(fixed(year, 4), *parts, fixed(second, decimals + 4, decimals))


def date_text(time: np.datetime64, decimals: int) -> str:
    """Format one instant as `yyyy mm dd hh mm ss.s`."""
    return date(np.array([time]), decimals).tobytes().decode()


def to_bytes(*parts: AnyArray | bytes) -> bytes:
    """Join formatted fields side by side, and return their rows as lines of text."""
    return side_by_side(*parts, b"\n").tobytes().replace(b"\0", b"")
