"""A line of the history as a small SVG chart. It needs no script, so it prints well."""

import math
from dataclasses import dataclass
from datetime import date

from pod_platform.dashboards.history.days import Line

LEFT, RIGHT, TOP, BOTTOM = 44, 470, 10, 122
"""The plot's edges within the view box of dashboards/trend.html."""


@dataclass(frozen=True)
class Dot:
    """One day of a trend, at its place in the view box."""

    x: float
    y: float
    label: str
    look: str
    official: bool


@dataclass(frozen=True)
class Trend:
    """A chart that is ready for dashboards/trend.html to draw."""

    title: str
    first: date
    last: date
    dots: list[Dot]
    ticks: list[tuple[float, str]]
    required_y: float | None


def trend_of(line: Line, required_m: float | None, first: date, last: date) -> Trend:
    """Return a line as a chart from `first` to `last`, with the requirement if there is one.

    The scale fits the days that count. An excluded day above it is drawn at its top.
    """
    unit, factor = line.chart.shown_as
    counted = [getattr(point, line.chart.measure) for point in line.counted] or line.values
    highest = max(*counted, required_m or 0.0, 1e-9) * factor
    decade = 10.0 ** math.floor(math.log10(highest))
    reach = next(k * decade for k in (1, 2, 3, 4, 6, 8, 10) if k * decade >= highest * 0.999)

    def y_of(value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * min(value / reach, 1.0), 1)

    dots, days = [], (last - first).days + 1
    for point, value in zip(line.points, line.values, strict=True):
        day = point.run.day
        missed = required_m is not None and value > required_m
        look = "excluded" if day in line.excluded else "missed" if missed else "met"
        x = round(LEFT + (RIGHT - LEFT) * ((day - first).days + 0.5) / days, 1)
        label = f"{day}: {value * factor:.3g} {unit}, run {point.run.id}"
        dots.append(Dot(x, y_of(value * factor), label, look, point.run.official))
    caveat = "" if all(point.independent for point in line.points) else ", not independent"
    return Trend(
        f"{line.subject}: {line.chart.title} ({unit}{caveat})",
        first,
        last,
        dots,
        [(y_of(level), f"{level:g}") for level in (0, reach / 2, reach)],
        required_m and y_of(required_m * factor),
    )
