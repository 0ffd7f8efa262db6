"""Figures of the residuals of satellite laser ranging."""

from collections.abc import Iterator

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.figures import plots
from pod_engine.figures.maps import world_map
from pod_engine.result import Series

_RESIDUAL = "Measured minus computed (mm)"
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x")


def laser_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The kept points over time, against elevation, on a map and as a histogram."""
    columns = {key: values[series.columns["kept"]] for key, values in series.columns.items()}
    station, residual_mm = columns["station"], columns["residual_m"] * 1e3
    if not len(station):
        return
    for title, key, x_title in (
        ("SLR residuals", "time_gps", plots.TIME_TITLE),
        ("SLR residuals against elevation", "elevation_deg", "Elevation (deg)"),
    ):
        traces = _by_station(station, columns[key], residual_mm)
        yield title, _with_legend(traces, x_title, _RESIDUAL)
    yield "SLR residuals, histogram", plots.histogram({"range": residual_mm}, _RESIDUAL)
    reach_mm = float(np.quantile(np.abs(residual_mm), 0.95))
    colours = {
        "color": plots.packed(residual_mm),
        "colorscale": "RdBu",
        "cmin": -reach_mm,
        "cmax": reach_mm,
        "size": 6,
        "colorbar": {"title": {"text": "mm"}, "thickness": 10, "orientation": "h"},
    }
    below = plots.points(
        "Residual",
        columns["longitude_deg"],
        columns["latitude_deg"],
        marker=colours,
        text=[plots.text(code) for code in station],
        hovertemplate="%{text}: %{marker.color:.1f} mm<extra></extra>",
    )
    yield "SLR residuals along the ground track", world_map(below)


def station_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """Each station's mean and RMS."""
    columns = series.columns
    rows = list(zip(columns["station"], columns["name"], columns["count"], strict=True))
    labels = [f"{code} {name[:10].strip()} ({count})" for code, name, count in rows]
    sizes = {"Mean": columns["mean_m"] * 1e3, "RMS": columns["rms_m"] * 1e3}
    yield "SLR by station, with the points kept", plots.bars(labels, sizes, "Residual (mm)")


def pass_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """Each pass's mean, with its standard deviation as a bar."""
    columns = {key: values[series.columns["count"] > 0] for key, values in series.columns.items()}
    traces = _by_station(columns["station"], columns["start_gps"], columns["mean_m"] * 1e3)
    for trace, code in zip(traces, np.unique(columns["station"]), strict=True):
        spread_mm = columns["std_m"][columns["station"] == code] * 1e3
        trace["error_y"] = {"array": spread_mm.tolist(), "thickness": 1, "width": 2}
    if traces:
        yield "SLR by pass", _with_legend(traces, plots.TIME_TITLE, "Mean ± std (mm)")


def _with_legend(traces: list[plots.Spec], x_title: str, y_title: str) -> plots.Spec:
    """Taller for a large network, whose legend takes many rows on a narrow screen."""
    look = plots.layout(x_title, y_title, showlegend=True, height=max(340, 300 + 7 * len(traces)))
    return {"data": traces, "layout": look}


def _by_station(station: AnyArray, x: AnyArray, y: AnyArray) -> list[plots.Spec]:
    traces = []
    for number, code in enumerate(np.unique(station)):
        symbol = _SYMBOLS[number // len(plots.COLOURS) % len(_SYMBOLS)]
        of_station = station == code
        traces.append(
            plots.points(code, x[of_station], y[of_station], marker={"size": 5, "symbol": symbol})
        )
    return traces
