"""Runs side by side: the settings that differ, the statistics, and the orbits' differences."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import pod_engine
from pod_engine import InputError
from pod_engine.hosting.checks import TIME_AHEAD
from pod_engine.hosting.results import Floats, Times, orbital_axes, seconds_since, spin_velocity_m_s
from pod_engine.hosting.spacecraft import name_key
from pod_platform.runs.headlines import HEADLINE_ROWS, WHOLE_ARC, in_reading_order
from pod_platform.runs.models import Run, Series, Statistic
from pod_platform.runs.series_files import ORBIT_SERIES, load, plain
from pod_platform.web.model_fields import flatten
from pod_platform.web.times import describe_span

MAX_RUNS = 8
MAX_PLOTTED_EPOCHS = 3000
_LEADING = {*HEADLINE_ROWS, ("residuals", "code")}
AXES = {"radial": "Radial", "along": "Along-track", "cross": "Cross-track"}


@dataclass(frozen=True)
class Difference:
    """One value for each run; None where a run has none."""

    name: str
    values: list[Any]
    is_input: bool = False

    @property
    def shared(self) -> bool:
        """False for a setting that only one run's method has. Input files always count."""
        return self.is_input or sum(value is not None for value in self.values) > 1


@dataclass(frozen=True)
class StatisticRow:
    """One statistic, with its value in each of the compared runs."""

    subject: str
    check: str
    subset: str
    component: str
    unit: str
    shown_as: str
    measure: str
    values: list[float | None]
    independent: list[bool]

    @property
    def differences(self) -> list[float | None]:
        """Each later run's value minus the first one's."""
        base, *others = self.values
        return [None if base is None or value is None else value - base for value in others]

    @property
    def cells(self) -> list[tuple[float | None, bool, float | None]]:
        return list(zip(self.values, self.independent, [None, *self.differences], strict=True))

    @property
    def leads(self) -> bool:
        """One of the main figures, in which the runs differ."""
        is_whole = self.subset in WHOLE_ARC or bool(re.match(TIME_AHEAD, self.subset))
        return (self.check, self.component) in _LEADING and is_whole and any(self.differences)


@dataclass(frozen=True)
class OrbitDifference:
    """A run's orbit minus the first run's, at the epochs that both solved."""

    run: int
    satellite: str
    statistics: list[pod_engine.Statistic]
    figure: dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """Runs side by side: what differs in their inputs and settings, statistics and orbits."""

    runs: list[Run]
    settings: list[Difference]
    statistics: list[StatisticRow]
    orbits: list[OrbitDifference]

    @property
    def leading(self) -> list[StatisticRow]:
        return [row for row in self.statistics if row.leads]

    @property
    def common(self) -> list[StatisticRow]:
        return [row for row in self.statistics if any(d is not None for d in row.differences)]

    @property
    def lone(self) -> list[StatisticRow]:
        return [row for row in self.statistics if all(d is None for d in row.differences)]

    @property
    def shared_settings(self) -> list[Difference]:
        return [row for row in self.settings if row.shared]

    @property
    def lone_settings(self) -> list[Difference]:
        return [row for row in self.settings if not row.shared]


def compare(ids: Sequence[str]) -> Comparison:
    """Return the comparison of the runs with these ids against the first. Raises InputError."""
    ids = list(dict.fromkeys(part.strip() for text in ids for part in text.split(",")))
    if not 2 <= len(ids) <= MAX_RUNS or not all(i.isdecimal() and len(i) < 19 for i in ids):
        raise InputError(f"Choose from 2 to {MAX_RUNS} runs to compare.")
    found = Run.objects.prefetch_related("statistics", "inputs__product").in_bulk(map(int, ids))
    if unknown := [number for number in ids if int(number) not in found]:
        raise InputError(f"There is no run {unknown[0]}.")
    runs = [found[int(number)] for number in ids]
    return Comparison(runs, _differences(runs), _statistics(runs), list(_orbit_differences(runs)))


def _differences(runs: Sequence[Run]) -> list[Difference]:
    """Return what is not the same in all the runs: first the input files, then the rest."""
    rows = []
    for describe in (_input_files, _description):
        described = [describe(run) for run in runs]
        for name in dict.fromkeys(name for values in described for name in values):
            values = [each.get(name) for each in described]
            if any(value != values[0] for value in values):
                rows.append(Difference(name, values, is_input=describe is _input_files))
    return rows


def _input_files(run: Run) -> dict[str, Any]:
    inputs: dict[str, list[str]] = {}
    for each in run.inputs.all():
        product = each.product
        name = f"{each.role} files: {product.label}"
        inputs.setdefault(name, []).append(f"{product.name} ({product.sha256[:6]})")
    return {name: sorted(files) for name, files in inputs.items()}


def _description(run: Run) -> dict[str, Any]:
    """Return a run's method, arc, settings and spacecraft, under dotted names."""
    # A run freezes the definitions of all its mission's satellites, also of those that it left out.
    solved = {name_key(name) for name in run.satellites}
    spacecraft = {each["name"]: each for each in run.spacecraft if name_key(each["name"]) in solved}
    return {
        "method": run.method,
        "satellites": run.satellites,
        "agency": run.agency or None,
        "arc": describe_span(run.start, run.end),
        "engine version": run.engine_version or None,
        **dict(sorted(flatten(run.settings).items())),
        **flatten(spacecraft),
    }


def _statistics(runs: Sequence[Run]) -> list[StatisticRow]:
    """Return a row for each statistic that any of the runs has, in reading order."""
    tables = [{row.key: row for row in run.statistics.all()} for run in runs]
    every: dict[tuple[str, str, str, str], Statistic] = {}
    for table in tables:
        every |= table
    rows = []
    for example in in_reading_order(every.values()):
        key = example.key
        by_run = [table.get(key) for table in tables]
        measure = "mean" if example.unit == "1" else "rms"
        values = [getattr(row, measure, None) for row in by_run]
        independent = [row is None or row.independent for row in by_run]
        rows.append(
            StatisticRow(*key, example.unit, example.shown_as, measure, values, independent)
        )
    return rows


def _orbit_differences(runs: Sequence[Run]) -> Iterator[OrbitDifference]:
    """Yield each later run's orbits minus the first run's, as radial, along and cross-track."""
    for base in runs[0].series.filter(name=ORBIT_SERIES):
        base_time, base_m = _positions(base)
        if len(base_time) < 2:
            continue
        # Only the axes' directions are needed, so differenced positions do for the velocity.
        velocity_m_s = np.gradient(base_m, seconds_since(base_time, base_time[0]), axis=0)
        axes = orbital_axes(base_m, velocity_m_s + spin_velocity_m_s(base_m))
        for run in runs[1:]:
            other = run.series.filter(name=ORBIT_SERIES, subject=base.subject).first()
            if other is None:
                continue
            other_time, other_m = _positions(other)
            time, in_base, in_other = np.intersect1d(base_time, other_time, return_indices=True)
            if len(time):
                offset_m = np.einsum(
                    "nij,nj->ni", axes[in_base], other_m[in_other] - base_m[in_base]
                )
                yield _summarise(run, base.subject, time, offset_m)


def _positions(series: Series) -> tuple[Times, Floats]:
    columns = load(series)
    position_m = np.column_stack([columns[f"{axis}_m"] for axis in "xyz"])
    solved = np.isfinite(position_m).all(axis=1)
    return columns["time_gps"][solved], position_m[solved]


def _summarise(run: Run, satellite: str, time: Times, offset_m: Floats) -> OrbitDifference:
    """Return the statistics and the figure of one orbit difference, given in the orbital frame."""
    parts = {**dict(zip(AXES, offset_m.T, strict=True)), "3d": np.linalg.norm(offset_m, axis=1)}
    rows = [
        pod_engine.Statistic.of(part, satellite, "difference", name) for name, part in parts.items()
    ]
    shown = slice(None, None, -(-len(time) // MAX_PLOTTED_EPOCHS))
    line = {"type": "scatter", "mode": "lines", "line": {"width": 1.2}, "x": plain(time[shown])}
    figure = {
        "data": [
            {**line, "name": label, "y": plain(np.round(parts[name][shown] * 1e3, 3))}
            for name, label in AXES.items()
        ],
        "layout": {
            "colorway": ["#0072b2", "#d55e00", "#009e73"],
            "xaxis": {"title": {"text": "GPS time"}, "type": "date"},
            "yaxis": {"title": {"text": "Difference (mm)"}},
            "legend": {"orientation": "h", "y": 1.12},
            "margin": {"l": 60, "r": 15, "t": 30, "b": 55},
        },
    }
    return OrbitDifference(run.pk, satellite, rows, figure)
