"""A gravity field's trends and seasonal terms, as the ICGEM format defines them.

    C(t) = C + trend * y + sum(a cos(2 pi y / P) + b sin(2 pi y / P))

Here y is the years since a term's epoch and P its period in years, and likewise for S.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.tides import HELD_BY_FIELD, Stokes
from pod_engine.earth.gravity_field import GravityField, TimeVariableTerms
from pod_engine.earth.time import DAY_S, format_time, seconds_since
from pod_engine.errors import InputError

YEAR_S = 365.25 * DAY_S
STALE_AFTER_S = 2.0 * YEAR_S
_SEASON_S = YEAR_S / 4
_TRENDS_HOLD_YEARS = 8.0  # from the middle of the data: half a mission's life
TIDE_FREE_C20 = -4.841653e-4


def checked_field(field: GravityField, time_gps: Times) -> tuple[GravityField, list[Diagnostic]]:
    """Return the field with a definite tide system, and cautions on using it at these instants.

    A field that is defined piecewise, and not for all of the instants, is refused.
    """
    diagnostics = []
    if field.tide_system == "unknown":
        c20 = field.c[2, 0] if len(field.c) > 2 else TIDE_FREE_C20
        zero_tide = c20 < TIDE_FREE_C20 + HELD_BY_FIELD["zero_tide"] / 2
        field = replace(field, tide_system="zero_tide" if zero_tide else "tide_free")
        diagnostics.append(
            Diagnostic.caution(
                "tide-system-assumed",
                f"The gravity field {field.name} names no tide system; by its C20 it is taken as "
                f"{field.tide_system}.",
            )
        )
    span = _piecewise_span(field)
    if span is not None and (time_gps.min() < span[0] or time_gps.max() > span[1]):
        raise InputError(
            f"The gravity field {field.name} is valid from {format_time(span[0])} to "
            f"{format_time(span[1])}, which does not cover the arc. Add a field that does."
        )
    if span is None and (age := _age(field, time_gps)):
        diagnostics.append(
            Diagnostic.caution(
                "gravity-field-old",
                f"The gravity field {field.name} {age}",
                "For the best orbit, add a field that covers the arc.",
            )
        )
    return field, diagnostics


def _age(field: GravityField, time_gps: Times) -> str:
    """Return the words that say why a field is too old for these instants, or none if it is not.

    Ice and water move enough in a few years, or in a season, to shift an orbit by millimetres.
    """

    def apart_s(first: np.datetime64, last: np.datetime64) -> float:
        return float(max(seconds_since(first, time_gps.min()), seconds_since(time_gps.max(), last)))

    trends = [terms.epoch for terms in field.time_variable if terms.function == "trend"]
    if field.data_span is not None:
        if apart_s(*field.data_span) < (_SEASON_S if field.monthly else STALE_AFTER_S):
            return ""
        first, last = (format_time(time)[:10] for time in field.data_span)
        held = ", and its trends are not run on past that" if trends else ""
        return f"was fitted to {first} to {last}{held}."
    if not trends:
        return "has no date and no trends, so its age is not known."
    if (years := apart_s(trends[0].min(), trends[0].max()) / YEAR_S) > _TRENDS_HOLD_YEARS:
        return f"has its trends run on for {years:.0f} years from their epoch."
    return ""


def field_variations(field: GravityField, degree: int, time_gps: Times) -> Stokes:
    """Return the field's time-variable terms as ΔC - iΔS, indexed [instant, degree, order]."""
    top = max((terms.degree.max(initial=0) for terms in field.time_variable), default=0)
    size = min(degree, int(top)) + 1
    change = np.zeros((len(time_gps), size * size), dtype=np.complex128)
    span = _piecewise_span(field)
    if span is not None:
        time_gps = np.clip(time_gps, span[0], span[1] - np.timedelta64(1, "ns"))
    for terms in field.time_variable:
        expired = (terms.valid_until <= time_gps.min()) | (terms.epoch > time_gps.max())
        left = (terms.degree < size) & (np.isnat(terms.valid_until) | ~expired)
        until, period = terms.valid_until.view(np.int64), np.nan_to_num(terms.period_years)
        # Most rows share their function of time, which is evaluated once for them all.
        while left.any():
            row = int(np.argmax(left))
            alike = left & (terms.epoch == terms.epoch[row])
            alike &= (until == until[row]) & (period == period[row])
            left &= ~alike
            amplitude = np.zeros(size * size, dtype=np.complex128)
            place = terms.degree[alike] * size + terms.order[alike]
            np.add.at(amplitude, place, terms.c[alike] - 1j * terms.s[alike])
            change += np.outer(_factor(field, terms, row, time_gps), amplitude)
    return change.reshape(-1, size, size)


def _factor(field: GravityField, terms: TimeVariableTerms, row: int, time_gps: Times) -> Floats:
    applies = np.isnat(terms.valid_until[row]) | (
        (time_gps >= terms.epoch[row]) & (time_gps < terms.valid_until[row])
    )
    if terms.function == "constant":
        return np.asarray(applies, dtype=np.float64)
    if terms.function == "trend" and field.data_span is not None:
        time_gps = np.clip(time_gps, *field.data_span)
    years = seconds_since(time_gps, terms.epoch[row]) / YEAR_S
    if terms.function == "trend":
        return np.asarray(applies * years)
    wave = np.cos if terms.function == "cosine" else np.sin
    return np.asarray(applies * wave(2.0 * np.pi * years / terms.period_years[row]))


def _piecewise_span(field: GravityField) -> tuple[np.datetime64, np.datetime64] | None:
    """Return the time for which an ICGEM 2.0 field is defined, or None for any other field."""
    for terms in field.time_variable:
        bounded = ~np.isnat(terms.valid_until)
        if terms.function == "constant" and bounded.any():
            return terms.epoch[bounded].min(), terms.valid_until[bounded].max()
    return None
