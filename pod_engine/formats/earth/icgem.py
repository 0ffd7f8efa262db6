"""ICGEM gravity fields, formats 1.0 and 2.0, with their time-variable terms."""

import re
from typing import Literal

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.earth.gravity_field import GravityField, TimeVariableTerms
from pod_engine.errors import InputError
from pod_engine.formats.earth.stokes import (
    MAX_DEGREE,
    coefficient_rows,
    of_the_earth,
    places,
    positive,
    stated_span,
    warn_if_incomplete,
)
from pod_engine.formats.text.epochs import epochs_gps
from pod_engine.formats.text.source import AtLine, Source, decode

KEYWORD = re.compile(r"(?im)^(product_type +gravity_field|earth_gravity_constant +\S+ *$)")
# The span of the GRACE and LAGEOS data behind the packaged field, from the prose in its header.
_KNOWN_SPANS = {"EIGEN-6S": (np.datetime64("2003-01-01", "ns"), np.datetime64("2009-07-01", "ns"))}
_KEY_LETTERS = [b"gfc", b"trnd", b"dot", b"acos", b"asin"]
_SIGMA_COLUMNS = {"no": 0, "calibrated_and_formal": 4}
_TIDE_SYSTEMS: dict[str, Literal["tide_free", "zero_tide", "mean_tide", "unknown"]] = {
    "tide_free": "tide_free",
    "zero_tide": "zero_tide",
    "mean_tide": "mean_tide",
}
_FUNCTIONS: dict[bytes, Literal["trend", "cosine", "sine"]] = {
    b"trnd": "trend",
    b"dot": "trend",
    b"acos": "cosine",
    b"asin": "sine",
}


def read_icgem(source: Source) -> GravityField:
    """Read an ICGEM gravity field, with its trends and periodic terms.

    In format 1.0 the `gfct` rows go into `c` and `s`; in 2.0 they are constant terms of their
    intervals.
    """
    end = re.search(rb"(?im)^ *end_of_head", source.data)
    if end is None:
        raise source.cut_short()
    preamble = decode(source.data[: end.start()])
    head = preamble.rpartition("begin_of_head")[2]
    keys = {words[0].lower(): words[1] for line in head.split("\n") if (words := line.split())[1:]}
    lines = source.lines
    rows = lines.filled_rows(lines.row_at(end.start()) + 1)
    with AtLine(source, "ICGEM header: it needs the constant, radius and max_degree"):
        gm = positive(keys.get("earth_gravity_constant") or keys["gravity_constant"])
        radius_m, max_degree = positive(keys["radius"]), int(keys["max_degree"])
    if keys.get("norm", "fully_normalized").lower() != "fully_normalized":
        raise InputError("the field is not fully normalised. Supply one that is.", source.name)
    if keys.get("product_type", "gravity_field").lower() != "gravity_field":
        cause = f"it holds {keys['product_type'][:40]!r}. Supply a gravity field."
        raise InputError(cause, source.name)
    if not 0 <= max_degree <= MAX_DEGREE:
        raise InputError(f"degree {max_degree} is past the limit of {MAX_DEGREE}.", source.name)

    by_key = {key: lines.starting_with(key, rows) for key in _KEY_LETTERS}
    known = np.isin(rows, np.concatenate(list(by_key.values())))
    lines.require(rows, known, "coefficient record")
    sigmas = _SIGMA_COLUMNS.get(keys.get("errors", "formal").lower(), 2)
    dated_rows = lines.starting_with(b"gfct", by_key[b"gfc"])
    dated = _table(source, dated_rows, max_degree, sigmas)
    piecewise = bool(np.isfinite(dated[:, 5]).any())
    static_rows = np.setdiff1d(by_key[b"gfc"], dated_rows, True) if piecewise else by_key[b"gfc"]
    static = _table(source, static_rows, max_degree, sigmas)
    reached = int(max(static[:, 0].max(initial=-1), dated[:, 0].max(initial=-1)))
    if reached < 0:
        raise source.cut_short()
    warn_if_incomplete(source, len(static) + len(dated), max_degree)
    c, s = np.zeros((2, reached + 1, reached + 1))
    c[0, 0] = 1.0
    c[places(static)], s[places(static)] = static[:, 2], static[:, 3]

    reference = np.full(c.shape, np.nan)
    reference[places(dated)] = dated[:, 4]
    terms = [_terms(source, "constant", dated_rows, dated)] if piecewise else []
    for key, function in _FUNCTIONS.items():
        table = _table(source, by_key[key], reached, sigmas)
        if not piecewise:  # the epoch is that of the coefficient's gfct row
            table[:, 6] = table[:, 4]
            table[:, 4], table[:, 5] = reference[places(table)], np.nan
        if len(table):
            terms.append(_terms(source, function, by_key[key], table))
    name = keys.get("modelname") or keys.get("product_name", "unnamed")
    tide_system = _TIDE_SYSTEMS.get(keys.get("tide_system", "").lower(), "unknown")
    span = stated_span(preamble) or _KNOWN_SPANS.get(name.upper())
    return of_the_earth(source, GravityField(name, gm, radius_m, tide_system, c, s, terms, span))


def _table(source: Source, rows: Integers, max_degree: int, sigmas: int) -> Floats:
    """Return each row's degree, order, C, S, and the three numbers that may follow the sigmas."""
    table = coefficient_rows(source, rows, max_degree, 7 + sigmas, 1)
    return np.delete(table, np.s_[4 : 4 + sigmas], axis=1)


def dates_of(source: Source, rows: Integers, stamps: Floats) -> Times:
    """Convert stamps of the form yyyymmdd.hhmm to instants.

    Published files hold minutes past 59, so the minutes are simply added.
    """
    source.lines.require(rows, np.abs(stamps) < 1e8, "date")
    day, clock = np.divmod(np.round(stamps * 1e4), 1e4)
    fields = np.column_stack([day // 1e4, day // 100 % 100, day % 100, np.zeros((len(day), 3))])
    minutes = (clock // 100 * 60 + clock % 100).astype(np.int64)
    return np.asarray(epochs_gps(source, rows, fields) + minutes.astype("timedelta64[m]"))


def _terms(
    source: Source,
    function: Literal["constant", "trend", "cosine", "sine"],
    rows: Integers,
    table: Floats,
) -> TimeVariableTerms:
    if function in ("cosine", "sine"):
        source.lines.require(rows, table[:, 6] > 0, "periodic term")
    until = np.full(len(rows), np.datetime64("NaT", "ns"))
    ends = ~np.isnan(table[:, 5])
    until[ends] = dates_of(source, rows[ends], table[ends, 5])
    c, s, stamps, _, period_years = table[:, 2:].T.copy()
    epoch = dates_of(source, rows, stamps)
    return TimeVariableTerms(function, *places(table), c, s, epoch, period_years, until)
