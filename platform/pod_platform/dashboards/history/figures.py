"""The history as Plotly figures."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from pod_engine.hosting.figures import COLOURS, text
from pod_platform.dashboards.history.charts import CONDITIONS, REQUIRED, STATIONS, Chart
from pod_platform.dashboards.history.days import DELIVERED, History, Line, Point

Spec = dict[str, Any]

PALETTE = (*COLOURS, "#7B4FB5", "#8C6D31", "#17A2A2", "#A3A300", "#000000")
ALARM, GREY = "#b02525", "#59677a"
MOST_LABELLED_MARKS = 2
SYMBOLS = {
    "rapid": "triangle-up",
    "real-time": "diamond",
    "ultra-rapid": "triangle-down",
    "broadcast": "square",
}


def figures_of(history: History, logarithmic: bool = False) -> Iterator[tuple[Chart, Spec]]:
    """Yield each chart that has data, with its Plotly figure in the chart's display unit."""
    variants = [name for name in history.variants if name != DELIVERED]
    colours = dict(zip(variants, PALETTE, strict=False)) | {DELIVERED: GREY}
    marks = _marks(history)
    for chart, group in groupby(history.lines, lambda line: line.chart):
        lines = list(group)
        if chart in CONDITIONS:
            days = {point.run.day: point for line in lines for point in line.points}
            merged = Line(chart, chart.title, "", "all", [days[day] for day in sorted(days)])
            traces = [_trace(merged, chart.title, GREY)]
        elif chart == STATIONS:
            shown = min((line.variant for line in lines), key=history.variants.index)
            stations = (line for line in lines if line.variant == shown)
            traces = [
                _trace(line, line.subset, PALETTE[n % len(PALETTE)]) | {"mode": "markers"}
                for n, line in enumerate(stations)
            ]
        else:
            several = len({line.subject for line in lines}) > 1
            traces = [_trace(x, _name(x, several), colours[x.variant]) for x in lines]
            _as_a_band(lines, traces)
            traces += _flags(lines)
        layout = _layout(chart, history, marks, logarithmic and chart.measure != "mean")
        if chart == STATIONS:
            layout["legend"]["title"] = {"text": text(shown)}
        yield chart, {"data": traces, "layout": layout}


def _as_a_band(lines: list[Line], traces: list[Spec]) -> None:
    """Draw the delivered line as a pale band beneath the variants' lines, which it follows.

    It has markers only if they are needed: for a single day, or a run that no other line shows.
    """
    marked = {point.run.id for line in lines if line.variant != DELIVERED for point in line.points}
    for line, trace in zip(lines, traces, strict=True):
        if line.variant == DELIVERED:
            trace["line"]["width"], trace["opacity"] = 7, 0.35
            trace["marker"]["size"] *= 2
            if len(line.points) > 1 and marked.issuperset(trace["customdata"]):
                trace["mode"] = "lines"


def _name(line: Line, with_subject: bool) -> str:
    parts = [line.variant, line.subject] if with_subject else [line.variant]
    return ", ".join([*parts, line.subset] if len(line.chart.subsets) > 1 else parts)


def _trace(line: Line, name: str, colour: str) -> Spec:
    """Return a line as a Plotly trace, whose markers show each day's class of products."""
    factor = line.chart.shown_as[1]
    trace: Spec = {
        "type": "scatter",
        "mode": "lines+markers",
        "name": text(name),
        "x": [day.isoformat() for day in line.days],
        "y": np.round(np.multiply(line.values, factor), 4).tolist(),
        "customdata": [point.run.id for point in line.points],
        "line": {
            "width": 1.4,
            "color": colour,
            "dash": "dot" if line.subset == "eclipse" else "solid",
        },
        "marker": {"size": 7 if len(line.points) < 40 else 4, "color": colour},
        "hovertemplate": "%{x|%Y-%m-%d}: %{y:.4~g}<br>%{fullData.name}<br>%{text}<extra></extra>",
    }
    if not all(point.independent for point in line.points):
        trace["name"] += " (not independent)"
    if any(point.settled for point in line.points):
        trace["name"] += " (after its start)"
    trace["marker"]["symbol"] = [_symbol(line, point) for point in line.points]
    trace["text"] = [_remark(line, point) for point in line.points]
    return trace


def _symbol(line: Line, point: Point) -> str:
    if point.run.day in line.excluded:
        return "x"
    shape = SYMBOLS.get(point.run.product_class, "circle" if point.independent else "diamond")
    shape = "star" if point.run.official else shape
    return shape if point.independent else f"{shape}-open"


def _remark(line: Line, point: Point) -> str:
    run = point.run
    parts = [run.product_class and f"{run.product_class} products"]
    parts += ["official"] if run.official else []
    parts += [f"excluded: {line.excluded[run.day]}"] if run.day in line.excluded else []
    return text(", ".join(filter(None, parts)))


def _flags(lines: list[Line]) -> list[Spec]:
    """Return a trace that rings the unusual days, or none if there are none."""
    flagged = [
        (point.run.day.isoformat(), value * line.chart.shown_as[1])
        for line in lines
        if any(line.flags)
        for point, value, flag in zip(line.points, line.values, line.flags, strict=True)
        if flag
    ]
    if not flagged:
        return []
    x, y = zip(*flagged, strict=True)
    marker = {"size": 15, "symbol": "circle-open", "color": ALARM, "line": {"width": 2}}
    ring = {"type": "scatter", "mode": "markers", "marker": marker, "hoverinfo": "skip"}
    return [ring | {"name": "unusual day", "x": x, "y": y}]


def _marks(history: History) -> list[Spec]:
    """Return a vertical line for each day with a maneuver, or with a new version of the engine."""
    versions: dict[date, str] = {}
    for runs in history.runs_by_line.values():
        for earlier, later in pairwise(runs):
            if earlier.engine_version != later.engine_version:
                versions[later.day] = f"engine {text(later.engine_version)}"
    marks = []
    burns = {
        day: f"maneuver of {text(', '.join(sorted(names)))}"
        for day, names in history.maneuvers.items()
    }
    middle = history.runs[len(history.runs) // 2].day if history.runs else date.min
    # The labels stand above the plot, in a row for each kind.
    for days, dash, top in ((burns, "dot", 1.0), (versions, "dash", 1.06 if burns else 1.0)):
        for day, words in sorted(days.items()):
            label = {"text": words, "textposition": "end", "textangle": 0, "yanchor": "bottom"}
            side = {"xanchor": "right" if day >= middle else "left", "padding": 0}
            font = {"font": {"size": 11, "color": GREY}}
            place = {"x0": str(day), "x1": str(day), "y0": 0, "y1": top, "yref": "paper"}
            look = {"type": "line", "line": {"color": GREY, "width": 1, "dash": dash}}
            named = {"label": label | side | font} if len(days) <= MOST_LABELLED_MARKS else {}
            marks.append(look | place | named)
    return marks


def _layout(chart: Chart, history: History, marks: list[Spec], logarithmic: bool) -> Spec:
    """Return a chart's axes and legend, with the mission's requirement as a horizontal line."""
    unit, factor = chart.shown_as
    first, last = history.runs[0].day, history.runs[-1].day
    margin = timedelta(hours=12) + (last - first) / 50
    span = [_shifted(first, -margin), _shifted(last, margin)]
    layout: Spec = {
        "height": 350,
        "margin": {"l": 52, "r": 12, "t": 32 if marks else 8, "b": 30},
        "hovermode": "closest",
        "showlegend": chart not in CONDITIONS,
        "legend": {
            "orientation": "h",
            "y": 0,
            "yref": "container",
            "yanchor": "bottom",
            "font": {"size": 11},
        },
        "xaxis": {"type": "date", "range": span, "automargin": True},
        "yaxis": {"title": {"text": unit}, "automargin": True},
        "shapes": list(marks),
    }
    if (last - first).days < 8:
        layout["xaxis"]["dtick"] = 86_400_000
    if logarithmic:
        layout["yaxis"] |= {"type": "log", "dtick": "D2", "minorloglabels": "complete"}
    elif chart.measure != "mean":
        layout["yaxis"]["rangemode"] = "tozero"
    limit_m = history.satellite.mission.requirement_m(chart.check)
    if limit_m is not None and chart.key in REQUIRED:
        level = limit_m * factor
        layout["yaxis"]["autorangeoptions"] = {"include": 1.12 * level}
        label = {"text": "requirement", "textposition": "start", "yanchor": "bottom"}
        layout["shapes"].append(
            {"type": "line", "x0": 0, "x1": 1, "xref": "paper", "y0": level, "y1": level}
            | {"line": {"color": ALARM, "width": 1.2, "dash": "dash"}}
            | {"label": label | {"font": {"size": 11, "color": ALARM}}}
        )
    return layout


def _shifted(day: date, by: timedelta) -> str:
    return (datetime.combine(day, time.min) + by).isoformat()
