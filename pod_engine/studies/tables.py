"""A study's tables: our pooled rows, each case's followed by the paper's."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.studies.declaration import Column, Events, Exhibit, Measure, Quantity, Table
from pod_engine.studies.period import WHOLE, Key, Period
from pod_engine.validation.pooling import pooled_moments

OURS, PAPER = "Podium", "Paper"
_DEPENDENT = "Not independent: the solution used these data"


def heading(column: Column) -> str:
    """Return a column's title with its unit, such as `X, median (mm)`."""
    quantity, measure = column
    unit = f" ({quantity.unit})" if quantity.unit and "count" not in measure else ""
    return f"{quantity.label}, {measure}{unit}"


def keys_of(period: Period, exhibit: Exhibit, quantity: Quantity, kept: Iterable[Key]) -> list[Key]:
    """Return those of the kept keys that an exhibit shows of a quantity, by case and subject."""
    names = [case.name for case in period.cases if case.key in (exhibit.cases or [case.key])]
    names += [key for key in exhibit.cases if key not in names]
    found = [key for key in kept if key.quantity == quantity and key.case in names]
    return sorted(found, key=lambda key: (names.index(key.case), key.subject))


def pooled_value(period: Period, key: Key, measure: Measure, part: str = WHOLE) -> float:
    """Return a statistic of all the days' epochs in the quantity's unit, or NaN without any."""
    rows = [row for _, row in period.rows.get(key, {}).get(part, ())]
    if not rows:
        return math.nan
    counts = [row.count for row in rows]
    if "count" in measure:
        return sum(counts) / (1 if measure == "count" else len(counts))
    mean, std, rms = np.array(pooled_moments(counts, rows), float)
    distribution = period.distributions.get(key, {}).get(part)
    values = {
        "mean": mean,
        "median": distribution.quantile(0.5) if distribution else math.nan,
        "std": std,
        "RMS": rms,
        "RMS per axis": rms / math.sqrt(3),
        "mean daily RMS": np.array([row.rms for row in rows], float).mean(),
    }
    return float(values[measure] * key.quantity.factor)


def table_columns(period: Period, table: Table) -> dict[str, AnyArray]:
    """Return a table's columns by their titles."""
    rows: list[tuple[Any, ...]] = []
    for key in table.cases or dict.fromkeys(case.key for case in period.study.cases):
        for name in (case.name for case in period.cases if case.key == key):
            for subset in table.subsets or [""]:
                rows += _our_rows(period, table, name, subset)
        for each in (each for each in table.published if each.case == key):
            values = [math.nan if value is None else float(value) for value in each.values]
            rows.append((PAPER, key, each.subject, each.part, "", *values, ""))
    titles = ("Source", "Case", "Subject", "Part", "Days", *map(heading, table.columns), "Remark")
    return {title: np.array([row[n] for row in rows]) for n, title in enumerate(titles)}


def _our_rows(period: Period, table: Table, case: str, subset: str) -> list[tuple[Any, ...]]:
    columns = [(q.within(subset) if subset else q, measure) for q, measure in table.columns]
    found = [key for key in period.rows if key.case == case and key.quantity in dict(columns)]
    rows = []
    for subject in sorted({key.subject for key in found}):
        kept = [period.rows[key] for key in found if key.subject == subject]
        parts = sorted({part for each in kept for part in each if part != WHOLE})
        is_station = table.split == "station"
        parts = [part for part in parts if table.split and part.isdigit() == is_station]
        for part in [*parts, WHOLE] if is_station or len(parts) > 1 else [WHOLE]:
            used = [dated for each in kept for dated in each.get(part, ())]
            values = [pooled_value(period, Key(case, subject, q), m, part) for q, m in columns]
            remark = "" if all(row.independent for _, row in used) else _DEPENDENT
            days = str(len({date for date, _ in used}))
            rows.append((OURS, case, subject, subset or part, days, *values, remark))
    return rows


def event_columns(period: Period, events: Events) -> dict[str, AnyArray]:
    """Return a list of events as columns, in order of time."""
    (quantity,) = events.quantities
    rows = sorted(
        (time_gps, key.subject, value * quantity.factor)
        for key in keys_of(period, events, quantity, period.events)
        for time_gps, value in period.events[key]
    )
    titles = ("Start (GPS time)", "Subject", quantity.title)
    return {title: np.array([row[n] for row in rows]) for n, title in enumerate(titles)}
