"""Reads the history from the database: one query, however many days and satellites."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Q

from pod_engine.hosting.checks import SETTLED_SUBSETS, stands_for
from pod_platform.dashboards.history.charts import ALL, CONDITIONS, STATIONS, Chart
from pod_platform.dashboards.history.levels import unusual
from pod_platform.missions.models import Exclusion, Satellite
from pod_platform.runs.delivery.reading import SatelliteDays
from pod_platform.runs.delivery.rule import DayRun
from pod_platform.runs.models import Statistic

DELIVERED = "delivered"
"""The name of the line that follows each day's delivered run."""
SINGLE = "(single runs)"
MANEUVERS = ("maneuvers", "velocity change")
_AFTER_THE_START = SETTLED_SUBSETS[::-1]
"""The subsets that take the place of a filter's whole arc, the preferred one last."""

RunsByLine = Mapping[str, Sequence[DayRun]]
"""For the name of each line, its run of each day, in the order of the days."""


class Point(NamedTuple):
    """One statistic of one run."""

    run: DayRun
    observations: int
    mean: float
    std: float
    rms: float
    independent: bool
    settled: bool = False
    """It is a filter's, and leaves out the cold start."""


_Points = dict[tuple[Chart, str, str], dict[int, Point]]
"""For each chart, subject and subset, the points by the id of their run."""


@dataclass
class Line:
    """One statistic of one variant, in the order of the days."""

    chart: Chart
    variant: str
    subject: str
    subset: str
    points: list[Point] = field(default_factory=list)
    excluded: dict[date, str] = field(default_factory=dict)
    """The days that are drawn but not pooled, each with its reason."""

    @property
    def counted(self) -> list[Point]:
        """The points that pooled figures include."""
        if not self.excluded:
            return self.points
        return [point for point in self.points if point.run.day not in self.excluded]

    @cached_property
    def days(self) -> list[date]:
        return [point.run.day for point in self.points]

    @cached_property
    def values(self) -> list[float]:
        return list(map(attrgetter(self.chart.measure), self.points))

    @cached_property
    def flags(self) -> list[bool]:
        """Whether each day is far from the level of the days before it."""
        if self.chart in (*CONDITIONS, STATIONS):
            return [False] * len(self.points)
        return unusual(self.values, is_share=self.chart.unit == "share")


@dataclass(frozen=True)
class History:
    """The statistics of one satellite and of its pairs, with a line for each variant."""

    satellite: Satellite
    runs_by_line: RunsByLine
    lines: list[Line]
    maneuvers: dict[date, set[str]]
    """Who made one on that day: the satellite, or another of the same run."""
    exclusions: list[Exclusion]
    base: str = ""
    """The line that gains are measured against."""
    delivered: Collection[int] = ()
    """The ids of the delivered runs."""

    @property
    def variants(self) -> list[str]:
        return list(self.runs_by_line)

    @cached_property
    def runs(self) -> list[DayRun]:
        """The runs of all lines, each once, in the order of their days."""
        return sorted(_by_id(self.runs_by_line.values()).values(), key=attrgetter("day"))


def label_of(run: DayRun) -> str:
    """Return the name of a run's line: its variant's, or else its method's and agency's."""
    variant = run.stands_in[1]
    if variant == DELIVERED:
        return f"{variant} (variant)"
    return variant or f"{' '.join([run.method, run.agency]).strip()} {SINGLE}"


def variant_lines(days: SatelliteDays) -> dict[str, list[DayRun]]:
    """Return each variant's run of each day. The variant with the most days comes first."""
    members: dict[str, list[DayRun]] = {}
    for run in days.runs:
        members.setdefault(label_of(run), []).append(run)
    lines = {name: days.standing(runs) for name, runs in members.items()}
    order = sorted(lines, key=lambda name: (-len(lines[name]), min(r.id for r in lines[name])))
    return {name: lines[name] for name in order}


def read_histories(
    wanted: Mapping[Satellite, RunsByLine], charts: Sequence[Chart]
) -> list[History]:
    """Return the history of each of these satellites of one mission, for the runs given."""
    if not wanted:
        return []
    runs = _by_id(line for lines in wanted.values() for line in lines.values())
    first = next(iter(wanted))
    subjects = first.subjects() if len(wanted) == 1 else None
    points, burns = _points(_columns(runs, charts, subjects), runs, charts)
    by_satellite: dict[str, _Points] = {satellite.name: {} for satellite in wanted}
    for key in sorted(points, key=lambda key: (charts.index(key[0]), key[1:])):
        for name in by_satellite.keys() & _members(key[1]):
            by_satellite[name][key] = points[key]
    exclusions = list(first.mission.exclusions.select_related("by"))
    return [
        _history(satellite, lines, by_satellite[satellite.name], burns, exclusions)
        for satellite, lines in wanted.items()
    ]


def _by_id(lines: Iterable[Sequence[DayRun]]) -> dict[int, DayRun]:
    return {run.id: run for line in lines for run in line}


def _members(subject: str) -> set[str]:
    """Return the names that a subject may stand for. A pair is `A/B`, and a name may hold a `/`."""
    slashes = [place for place, letter in enumerate(subject) if letter == "/"]
    return {subject, *(subject[:place] for place in slashes), *(subject[p + 1 :] for p in slashes)}


def _points(
    columns: Iterable[Any], runs: Mapping[int, DayRun], charts: Sequence[Chart]
) -> tuple[_Points, dict[int, list[str]]]:
    """Sort the rows of `_columns` into the charts. Also return who maneuvered, by run."""
    points: _Points = {}
    burns: dict[int, list[str]] = {}
    for subject, check, component, subset, numbers, *figures in columns:
        if (check, component) == MANEUVERS:
            for number in numbers:
                burns.setdefault(number, []).append(subject)
            continue
        settled = subset in _AFTER_THE_START
        check = stands_for(check, subject) if settled else check
        subset = "all" if settled else subset
        for chart in charts:
            if (chart.check, chart.component) == (check, component) and _has(chart, subset):
                found = map(Point, map(runs.__getitem__, numbers), *figures, repeat(settled))
                by_run = points.setdefault((chart, subject, subset), {})
                by_run.update(zip(numbers, found, strict=True))
    return points, burns


def _history(
    satellite: Satellite,
    runs_by_line: RunsByLine,
    points: _Points,
    burns: Mapping[int, list[str]],
    exclusions: Sequence[Exclusion],
) -> History:
    """Join one satellite's points into a line for each variant and statistic."""
    runs = _by_id(runs_by_line.values())
    days, subjects = {run.day for run in runs.values()}, {subject for _, subject, _ in points}
    exclusions = [e for e in exclusions if e.day in days and any(map(e.concerns, subjects))]
    ids_by_line = {name: [run.id for run in line] for name, line in runs_by_line.items()}
    lines = []
    for (chart, subject, subset), by_run in points.items():
        excluded = {each.day: each.reason for each in exclusions if each.concerns(subject)}
        for name, ids in ids_by_line.items():
            found = filter(None, map(by_run.get, ids))
            if measured := [point for point in found if getattr(point, chart.measure) is not None]:
                lines.append(Line(chart, name, subject, subset, measured, excluded))
    return History(satellite, runs_by_line, lines, _agreed(burns, runs.values()), exclusions)


def _has(chart: Chart, subset: str) -> bool:
    if chart.subsets:
        return subset in chart.subsets
    return chart.check != STATIONS.check or subset.isdecimal()


def _agreed(burns: Mapping[int, list[str]], runs: Collection[DayRun]) -> dict[date, set[str]]:
    """Return the maneuvers that half of a day's runs found, since a noisy orbit can feign one."""
    runs_on = Counter(run.day for run in runs)
    sightings = Counter((run.day, name) for run in runs for name in burns.get(run.id, ()))
    maneuvers: dict[date, set[str]] = {}
    for (day, satellite), count in sightings.items():
        if 2 * count >= runs_on[day]:
            maneuvers.setdefault(day, set()).add(satellite)
    return maneuvers


def _columns(runs: Iterable[int], charts: Sequence[Chart], subjects: list[str] | None) -> list[Any]:
    """Return a row for each statistic, with its runs and figures as arrays.

    A filter's subsets come last. `subjects` is None for all of them.
    """
    wanted = Q()
    for chart in charts:
        within = Q(subset__in=chart.subsets) if chart.subsets else Q()
        if chart.subsets == ALL:
            within |= Q(subset__in=_AFTER_THE_START)
        wanted |= within & Q(check_name__in=(chart.check, "convergence"), component=chart.component)
    if subjects is not None:
        wanted &= Q(subject__in=subjects)
    rows = Statistic.objects.filter(
        wanted | Q(check_name=MANEUVERS[0], component=MANEUVERS[1]),
        run__in=list(runs),
        check_name__in={MANEUVERS[0], "convergence", *(chart.check for chart in charts)},
        count__gt=0,
    )
    names = ("run", "count", "mean", "std", "rms", "independent")
    arrays = {f"{name}_array": ArrayAgg(name) for name in names}
    grouped = rows.order_by().values_list("subject", "check_name", "component", "subset")
    ranks = {subset: rank for rank, subset in enumerate(_AFTER_THE_START)}
    return sorted(grouped.annotate(**arrays), key=lambda row: ranks.get(row[3], -1))
