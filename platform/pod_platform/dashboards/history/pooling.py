"""Statistics over many days, and each variant against the first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pod_engine.hosting.results import pooled_moments
from pod_platform.dashboards.history.charts import CONDITIONS, STATIONS
from pod_platform.dashboards.history.days import History, Line, Point


@dataclass(frozen=True)
class Pooled:
    """What the statistic would be if it were computed from all the days' values together."""

    days: int
    count: int
    mean: float
    std: float | None
    rms: float | None
    independent: bool


@dataclass(frozen=True)
class Compared:
    """A line's pooled statistic, and its gain over the base variant."""

    line: Line
    pooled: Pooled
    gain_percent: float | None = None
    """How much better than the base it is, over the days that both have."""
    common_days: int = 0
    common_value: float | None = None
    base_value: float | None = None
    """This variant's figure and the base's over those days."""
    same_days: bool = True
    """Whether those are all the days of both."""

    @property
    def value(self) -> float:
        return float(getattr(self.pooled, self.line.chart.measure))


def pool(points: Sequence[Point]) -> Pooled:
    """Return the statistics of all the days' values together, from each day's count and moments."""
    counts = [point.observations for point in points]
    moments = pooled_moments(counts, points)
    return Pooled(len(points), sum(counts), *moments, all(point.independent for point in points))


def compare_variants(history: History) -> Iterator[Compared]:
    """Yield each line's pooled statistic, with its gain over the same statistic of the base."""
    lines = [line for line in history.lines if line.chart not in CONDITIONS and line.counted]
    alone = [Compared(line, pool(line.counted)) for line in lines]
    bases = {
        (line.chart, line.subject, line.subset): each
        for line, each in zip(lines, alone, strict=True)
        if line.variant == history.base and line.chart != STATIONS
    }
    for line, each in zip(lines, alone, strict=True):
        base = bases.get((line.chart, line.subject, line.subset), each)
        yield each if base is each else _with_gain(base, each)


def _with_gain(base: Compared, other: Compared) -> Compared:
    """Return `other` with its gain over `base`, in percent, on the days that both have."""
    chart = other.line.chart
    days = set(base.line.days).intersection(other.line.days) - other.line.excluded.keys()
    if not days:
        return other
    before, after = (
        each.value
        if each.pooled.days == len(days)
        else getattr(pool([p for p in each.line.points if p.run.day in days]), chart.measure)
        for each in (base, other)
    )
    sign = 1 if chart.lower_is_better else -1
    gain_percent = sign * 100 * (1 - after / before) if before else None
    same_days = len(days) == base.pooled.days == other.pooled.days
    return Compared(other.line, other.pooled, gain_percent, len(days), after, before, same_days)
