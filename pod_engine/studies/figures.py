"""A study's figures, from what its period has kept."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pod_engine.adjustment.antenna.antenna_maps import STEP_DEG
from pod_engine.figures import plots
from pod_engine.figures.maps import world_map
from pod_engine.studies.declaration import (
    Daily,
    Epochs,
    Exhibit,
    Histograms,
    Quantity,
    SkyMaps,
    StationMap,
)
from pod_engine.studies.period import WHOLE, Key, Period
from pod_engine.studies.tables import heading, keys_of

Plots = Iterator[tuple[str, plots.Spec]]
_HISTOGRAM_BINS = 61
_DAY_MS, _MOST_TICKS = 86_400_000, 7
_DAILY_FIELDS = {"RMS": "rms", "count a day": "count"}


def plots_of(period: Period, exhibit: Exhibit) -> Plots:
    """Yield the caption and the plot of each panel of a figure that has data."""
    match exhibit:
        case Daily():
            yield from _daily(period, exhibit)
        case Epochs():
            yield from _epochs(period, exhibit)
        case Histograms():
            yield from _histograms(period, exhibit)
        case SkyMaps():
            for quantity in exhibit.quantities:
                for key in keys_of(period, exhibit, quantity, period.skies):
                    *node_deg, means = period.skies[key].means()
                    values = means * quantity.factor
                    spec = plots.sky_map(node_deg[0], node_deg[1], values, STEP_DEG, quantity.title)
                    yield f"{key.subject}: {key.case}", spec
        case StationMap() if period.stations_deg:
            labels = [plots.text(station) for station in period.stations_deg]
            places_deg = np.array(list(period.stations_deg.values())).T
            style = {"mode": "markers+text", "text": labels, "textposition": "top center"}
            yield "Stations", world_map(plots.points("Stations", *places_deg) | style)


def _panels(
    period: Period, exhibit: Exhibit, quantity: Quantity, kept: dict[Key, Any]
) -> Iterator[tuple[str, list[Key]]]:
    """Yield a caption for each subject, with the keys of its cases."""
    keys = keys_of(period, exhibit, quantity, kept)
    subset = "" if quantity.subset == WHOLE else f", {quantity.subset}"
    for subject in sorted({key.subject for key in keys}):
        yield f"{subject}: {quantity.label}{subset}", [k for k in keys if k.subject == subject]


def _daily(period: Period, exhibit: Daily) -> Plots:
    dates = np.arange(period.start_gps.astype("M8[D]"), period.end_gps.astype("M8[D]") + 1)
    for quantity, measure in exhibit.columns:
        factor = 1.0 if "count" in measure else quantity.factor
        for caption, keys in _panels(period, exhibit, quantity, period.rows):
            curves = {}
            for key in keys:
                name = _DAILY_FIELDS.get(measure, measure)
                values = {date: getattr(row, name) for date, row in period.rows[key].get(WHOLE, ())}
                curves[key.case] = factor * np.array([values.get(str(d)) for d in dates], float)
            spec = plots.time_series(
                dates, curves, heading((quantity, measure)), mode="lines+markers"
            )
            spec["layout"]["showlegend"] = True
            spec["layout"]["xaxis"]["dtick"] = _DAY_MS * -(-len(dates) // _MOST_TICKS)
            yield caption, spec


def _epochs(period: Period, exhibit: Epochs) -> Plots:
    kept = period.one_day if exhibit.one_day else period.envelopes
    for quantity in exhibit.quantities:
        for caption, keys in _panels(period, exhibit, quantity, kept):
            traces = []
            for key in keys:
                time_gps, values = kept[key].curve()
                # A line needs neighbours, which laser passes and hourly values do not have.
                filled = np.isfinite(values[::2])
                is_sparse = (filled[1:] & filled[:-1]).sum() < 0.8 * filled.sum()
                style = {"mode": "markers", "marker": {"size": 4}} if is_sparse else {}
                traces.append(plots.line(key.case, time_gps, values * quantity.factor, **style))
            look = plots.layout(plots.TIME_TITLE, quantity.title, showlegend=True)
            yield caption, {"data": traces, "layout": look}


def _histograms(period: Period, exhibit: Histograms) -> Plots:
    for quantity in exhibit.quantities:
        for caption, keys in _panels(period, exhibit, quantity, period.distributions):
            samples = {key.case: period.distributions[key][WHOLE] for key in keys}
            ends = [abs(each.quantile(q)) for each in samples.values() for q in (0.002, 0.998)]
            edges = np.linspace(-1, 1, _HISTOGRAM_BINS + 1) * (max(ends) or 1.0)
            middles = quantity.factor * (edges[1:] + edges[:-1]) / 2
            style = {"line": {"shape": "hvh", "width": 1.5}, "fill": "tozeroy"}
            traces = [
                plots.line(case, middles, 100 * each.histogram(edges) / each.count, **style)
                for case, each in samples.items()
            ]
            look = plots.layout(quantity.title, "Share (%)", showlegend=True)
            yield caption, {"data": traces, "layout": look}
