"""Figures of what a satellite went through: eclipses, maneuvers and solar activity."""

from collections.abc import Iterator, Sequence

import numpy as np

from pod_engine.arrays import Times
from pod_engine.earth.orbit import AXES
from pod_engine.figures import plots
from pod_engine.result import Series, Statistic

_SUBSETS = ("sunlight", "eclipse", "maneuver", "quiet")
_SHADES = (("eclipses", "eclipse", "rgba(90,105,125,0.13)"), ("maneuvers", "maneuver", "#e6b5d0"))


def shade(spec: plots.Spec, subject: str, every: Sequence[Series]) -> None:
    """Mark the eclipses and maneuvers of a satellite, or of either of a pair, in a time series."""
    if spec["layout"].get("xaxis", {}).get("type") != "date":
        return
    first, last = plots.time_span(spec)
    for name, label, colour in _SHADES:
        tables = [s.columns for s in every if s.name == name and s.subject in subject.split("/")]
        if not tables:
            continue
        start = np.concatenate([_milliseconds(table["start_gps"]) for table in tables])
        end = start + np.nan_to_num(np.concatenate([t["duration_s"] for t in tables])) * 1e3
        shown = (end >= first) & (start <= last)
        spans = np.column_stack([start, end])[shown].clip(first, last).round().tolist()
        if spans:
            shape = {
                "type": "path",
                "path": "".join(f"M{a:.0f},0V1H{b:.0f}V0Z" for a, b in spans),
                "yref": "paper",
                "layer": "below",
                "fillcolor": colour,
                "fillrule": "nonzero",
                "line": {"width": int(name == "maneuvers"), "color": colour},
                "name": label,
                "showlegend": True,
            }
            spec["layout"].setdefault("shapes", []).append(shape)
            spec["layout"]["showlegend"] = True


def _milliseconds(time_gps: Times) -> np.ndarray:
    return time_gps.astype("datetime64[ms]").astype(np.float64)


def eclipse_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The length of each."""
    minutes = {"Eclipse": series.columns["duration_s"] / 60}
    spec = plots.time_series(series.columns["start_gps"], minutes, "Length (min)", mode="markers")
    spec["layout"]["yaxis"]["rangemode"] = "tozero"
    yield "Eclipses, penumbra included", spec


def beta_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The Sun's height over the orbital plane."""
    beta = {"Beta": series.columns["beta_deg"]}
    yield "Beta angle", plots.time_series(series.columns["time_gps"], beta, "Beta (deg)")


def maneuver_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The list of maneuvers."""
    columns = series.columns
    shown = {
        "Start (GPS)": columns["start_gps"],
        "Length (s)": columns["duration_s"].round(),
        "Known from": columns["source"],
        **{f"{axis.capitalize()} (mm/s)": columns[f"{axis}_m_s"] * 1e3 for axis in AXES},
    }
    yield "Maneuvers", plots.table(shown)


def step_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """What the search for maneuvers looks at."""
    time_gps = series.columns["time_gps"]
    steps = {axis: series.columns[f"{axis}_m_s"] * 1e3 for axis in AXES}
    yield "Velocity change beyond gravitation", plots.time_series(time_gps, steps, "Step (mm/s)")


def eccentricity_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """From one hour to the next."""
    change = {"change": series.columns["hourly_change"] * 1e6}
    spec = plots.time_series(
        series.columns["time_gps"], change, "Change (10⁻⁶)", mode="lines+markers"
    )
    yield "Hourly change of the mean eccentricity", spec


def solar_activity_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """The flux and the three-hourly ap index, each held through its interval."""
    time_utc = series.columns["time_utc"]
    edges = np.append(time_utc, time_utc[-1] + np.timedelta64(3, "h"))
    curves = {
        label: np.append(series.columns[key], series.columns[key][-1])
        for label, key in (("F10.7 (sfu)", "f107_sfu"), ("ap", "ap"))
    }
    spec = plots.time_series(edges, curves, "Index", line={"shape": "hv", "width": 1.5})
    spec["layout"]["xaxis"]["title"] = {"text": "UTC"}
    spec["layout"]["yaxis"]["rangemode"] = "tozero"
    yield "Solar flux and geomagnetic activity", spec


def subset_plots(rows: Sequence[Statistic]) -> Iterator[tuple[str, plots.Spec]]:
    """One subject's checks in sunlight and eclipse, and in and out of maneuvers."""
    rms_mm = {
        (row.check, row.subset): row.rms * 1e3
        for row in rows
        if row.subset in _SUBSETS
        and row.component in ("3d", "range")
        and row.rms is not None
        and "/" not in row.check
    }
    checks = list(dict.fromkeys(check for check, _ in rms_mm))
    groups = {
        subset: np.array([rms_mm.get((check, subset), np.nan) for check in checks])
        for subset in dict.fromkeys(subset for _, subset in rms_mm)
    }
    if len(groups) > 1:
        spec = plots.bars(checks, groups, "RMS, 3D or range (mm)")
        for trace in spec["data"]:
            trace["texttemplate"] = "%{x:.1f}"
        yield "Accuracy by subset", spec
