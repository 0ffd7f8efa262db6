"""What the readers of gravity files share: the coefficients' table, and the test of the Earth."""

import re

import numpy as np

from pod_engine.arrays import Floats, Integers, Span
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.gravity_field import GravityField
from pod_engine.earth.time import MJD_ORIGIN
from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import instant
from pod_engine.formats.text.source import Source, finite

MAX_DEGREE = 2190
_DAY = np.timedelta64(1, "D")
_EARTH_RADIUS_M, _EARTH_C20 = 6.378e6, -4.8417e-4


def positive(text: str) -> float:
    """Parse a positive number, and raise ValueError for anything else."""
    if (value := finite(text)) <= 0:
        raise ValueError(text)
    return value


def coefficient_rows(source: Source, rows: Integers, top: int, count: int, skip: int) -> Floats:
    """Parse `count` numbers of each row after `skip` words.

    The first four are degree, order, C and S.
    """
    table = source.lines.words(rows, count, skip=skip)
    valid = np.isfinite(table[:, :4]).all(axis=1) & (table[:, 0] <= top)
    valid &= (table[:, 1] >= 0) & (table[:, 1] <= table[:, 0])
    valid &= (np.abs(table[:, 2:4]) < 0.01).all(axis=1) | (table[:, 0] == 0)  # a lost exponent
    source.lines.require(rows, valid, "coefficient record")
    return table


def places(table: Floats) -> tuple[Integers, Integers]:
    """Return the degree and the order of each row of coefficients."""
    return table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)


def warn_if_incomplete(source: Source, count: int, degree: int) -> None:
    """Warn if a field has fewer coefficients than its degree needs.

    Degrees 0 and 1 may be left out.
    """
    if count < (degree + 1) * (degree + 2) // 2 - 3:
        source.warn(
            Diagnostic.doubt(
                "file-cut-short",
                f"The header promises degree {degree}, but coefficients are missing. The file may "
                "be cut short.",
            )
        )


def stated_span(text: str) -> Span | None:
    """Return the days of a field's data, from an ICGEM header or a monthly field's name."""
    said = r"(?im)^ *time_period\w* +"
    first: np.datetime64
    last: np.datetime64
    try:
        if days := re.search(said + r"MJD +(\d{5})\D+(\d{5})\b", text):
            first, last = (MJD_ORIGIN + int(mjd) * _DAY for mjd in days.groups())
        elif days := re.search(said + r"(\d{4})(\d\d)(\d\d) ?- ?(\d{4})(\d\d)(\d\d)", text):
            numbers = list(map(int, days.groups()))
            first, last = instant(*numbers[:3]), instant(*numbers[3:])
        elif days := re.search(
            r"(?im)^ *(?:time_period|modelname|product_name)\w* +(?:\S*_)?"
            r"(\d{4})(\d{3})-(\d{4})(\d{3})",
            text,
        ):
            first, last = (
                instant(int(days[k]), 1, 1) + (int(days[k + 1]) - 1) * _DAY for k in (1, 3)
            )
        elif days := re.search(r"(?im)^ *modelname +\S+_(\d{4})-(\d\d) *$", text):
            first = instant(int(days[1]), int(days[2]), 1)
            last = (first.astype("datetime64[M]") + 1).astype("datetime64[ns]") - _DAY
        else:
            return None
    except ValueError:
        return None
    return (first, last + _DAY) if first <= last else None


def of_the_earth(source: Source, field: GravityField) -> GravityField:
    """Return a gravity field if it is the Earth's whole field in SI units.

    Raise InputError for another body's, other units, or one that holds only changes.
    """
    if abs(field.gm_m3_s2 / EARTH_GM_M3_S2 - 1) > 1e-4 or not (
        0.99 < field.radius_m / _EARTH_RADIUS_M < 1.01
    ):
        raise InputError(
            f"its GM is {field.gm_m3_s2:.5g} and its radius {field.radius_m:.5g}, which are not "
            "the Earth's in SI units. Leave it out, or supply a field of the Earth.",
            source.name,
        )
    c20 = field.c[2, 0] if len(field.c) > 2 else _EARTH_C20
    for terms in field.time_variable:
        if terms.function == "constant":
            c20 += terms.c[(terms.degree == 2) & (terms.order == 0)][:1].sum()
    if abs(c20 / _EARTH_C20 - 1) > 1e-3 or abs(field.c[0, 0] - 1) > 1e-4:
        raise InputError(
            f"its C00 is {field.c[0, 0]:.5g} and its C20 {c20:.5g}; the Earth's are 1 and "
            f"{_EARTH_C20:.5g}. Supply a whole, fully normalised field, not a table of changes.",
            source.name,
        )
    if field.c[1:2].any() or field.s[1:2].any():
        source.warn(
            Diagnostic.note(
                "degree-one-ignored",
                "Degree 1 is not used: the forces act about the Earth's centre of mass.",
            )
        )
        field.c[1], field.s[1] = 0.0, 0.0
    return field
