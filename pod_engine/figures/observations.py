"""Figures of the GNSS data: residuals, tracking and rejections."""

from collections.abc import Iterator

import numpy as np

from pod_engine.arrays import AnyArray, Flags
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.earth.time import add_seconds, seconds_since
from pod_engine.figures import plots
from pod_engine.gnss.grouping import group_means
from pod_engine.result import Series

_CELL_DEG = 5.0
_TIME_BINS = 720


def residual_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """Phase and code over time, on the sky, and against elevation."""
    time_gps, phase_mm = series.columns["time_gps"], series.columns["phase_m"] * 1e3
    elapsed_s = seconds_since(time_gps, time_gps[0])
    bin_s = max(60.0, np.ceil(elapsed_s[-1] / _TIME_BINS / 60) * 60)
    bins = (elapsed_s // bin_s).astype(np.int64)
    count = int(bins[-1]) + 1
    centres = add_seconds(time_gps[0], (np.arange(count) + 0.5) * bin_s)
    systems = _by_constellation(series.columns["prn"])
    for kind, values, unit in (("Phase", phase_mm, "mm"), ("Code", series.columns["code_m"], "m")):
        if np.isnan(values).all():
            continue
        lowest, highest = np.full((2, count), np.nan)
        np.fmin.at(lowest, bins, values)
        np.fmax.at(highest, bins, values)
        faint = {"line": {"width": 1, "color": "#a9c6dd"}, "legendgroup": "extremes"}
        traces = [
            plots.line("Lowest and highest", centres, lowest, **faint),
            plots.line("Highest", centres, highest, showlegend=False, **faint),
        ]
        for (name, of_system), colour in zip(systems.items(), plots.COLOURS, strict=False):
            rms = np.sqrt(
                group_means(bins, values**2, (of_system & np.isfinite(values)).astype(float), count)
            )
            label = f"{name}RMS over {bin_s / 60:g} min"
            traces.append(plots.line(label, centres, rms, line={"color": colour}))
        look = plots.layout(plots.TIME_TITLE, f"Residual ({unit})")
        yield f"{kind} residuals", {"data": traces, "layout": look}

    if not (known := np.isfinite(phase_mm)).any():
        return
    phase_mm, ones = phase_mm[known], np.ones(known.sum())
    rings, sectors = round(90 / _CELL_DEG), round(360 / _CELL_DEG)
    ring = (
        ((90 - series.columns["elevation_deg"][known]) // _CELL_DEG).astype(np.int64).clip(0, rings)
    )
    sector = (series.columns["azimuth_deg"][known] // _CELL_DEG).astype(np.int64) % sectors
    mean_mm = group_means(ring * sectors + sector, phase_mm, ones, (rings + 1) * sectors)
    zenith_deg, azimuth_deg = (
        np.array(np.divmod(np.arange(len(mean_mm)), sectors)) + 0.5
    ) * _CELL_DEG
    sky = plots.sky_map(azimuth_deg, zenith_deg, mean_mm, _CELL_DEG, "Mean residual (mm)")
    yield "Phase residuals in the antenna's sky", sky
    traces = []
    for name, of_system in systems.items():
        rms_mm = np.sqrt(group_means(ring, phase_mm**2, ones * of_system[known], rings + 1))
        elevation_deg = 90 - zenith_deg[::sectors]
        traces.append(plots.line(f"{name}RMS", elevation_deg, rms_mm, mode="lines+markers"))
    look = plots.layout("Elevation (deg)", "RMS (mm)", height=400)
    look["yaxis"]["rangemode"] = "tozero"
    yield "Phase residuals against elevation", {"data": traces, "layout": look}


def _by_constellation(transmitter: AnyArray) -> dict[str, Flags]:
    """The rows of each, under the start of a label. One alone needs no name."""
    system = transmitter.astype(np.int64) // NUMBERS_EACH
    present = np.unique(system)
    return {f"{CONSTELLATIONS[k].name}, " * (len(present) > 1): system == k for k in present}


def tracking_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The number of satellites, and their geometry."""
    columns = series.columns
    counts = {"Tracked": columns["tracked"], "Used": columns["used"]}
    counts |= {
        f"{system.name} used": columns[key]
        for system in CONSTELLATIONS
        if (key := f"used_{system.name.lower()}") in columns
    }
    stepped = {"line": {"shape": "hv", "width": 1}}
    yield "GNSS satellites", plots.time_series(columns["time_gps"], counts, "Satellites", **stepped)
    dilution = plots.time_series(columns["time_gps"], {"PDOP": columns["pdop"]}, "PDOP")
    dilution["layout"]["yaxis"]["type"] = "log"
    yield "Dilution of precision", dilution


def rejection_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """What was left out, by reason."""
    kinds, reasons, counts = (series.columns[key] for key in ("observation", "reason", "count"))
    labels = list(dict.fromkeys(reasons.tolist()))
    groups = {
        kind: np.array([counts[(kinds == kind) & (reasons == label)].sum() for label in labels])
        for kind in dict.fromkeys(kinds.tolist())
    }
    if labels:
        spec = plots.bars(labels, groups, "Observations")
        for trace in spec["data"]:
            trace["texttemplate"] = "%{x}"
        yield "Observations left out", spec


def multipath_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """On each frequency, against elevation."""
    elevation_deg = series.columns["elevation_deg"]
    traces = [
        plots.line(
            key.removesuffix("_rms_m").capitalize(), elevation_deg, rms_m, mode="lines+markers"
        )
        for key, rms_m in series.columns.items()
        if key.endswith("_rms_m")
    ]
    look = plots.layout("Elevation (deg)", "RMS (m)")
    look["yaxis"]["rangemode"] = "tozero"
    yield "Code multipath and noise", {"data": traces, "layout": look}


def slip_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """By the test that found them."""
    ratios = {"Slips": series.columns["per_1000_records"]}
    spec = plots.bars(series.columns["test"].tolist(), ratios, "Slips per 1000 records")
    spec["data"][0]["texttemplate"] = "%{x:.2f}"
    yield "Cycle slips by test", spec
