"""Figures of what was estimated beside the orbit."""

from collections.abc import Iterator

import numpy as np

from pod_engine.figures import plots
from pod_engine.result import Series

_STEPPED = {"line": {"shape": "hv", "width": 1.5}}


def parameter_plots(
    series: Series, title: str, y_title: str, factor: float = 1.0
) -> Iterator[tuple[str, plots.Spec]]:
    """Each column over time, held through its interval."""
    curves = {
        name.removesuffix("_m_s2").removesuffix("_m_s").removesuffix("_m").replace("_", " "): values
        * factor
        for name, values in series.columns.items()
        if name != "time_gps"
    }
    time_gps = series.columns["time_gps"]
    mode = "lines+markers" if len(time_gps) < 50 else "lines"
    yield title, plots.time_series(time_gps, curves, y_title, mode=mode, **_STEPPED)


def density_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """Yield the density that the orbit shows, with its standard deviation, beside the model's."""
    density, sigma = (series.columns[f"{name}_kg_m3"] * 1e12 for name in ("density", "sigma"))
    if np.isfinite(density).any():
        curves = {"from the orbit": density, "NRLMSISE-00": series.columns["model_kg_m3"] * 1e12}
        curves |= {"plus one sigma": density + sigma, "less one sigma": density - sigma}
        spec = plots.time_series(series.columns["time_gps"], curves, "Density (ng/m³)")
        for trace in spec["data"][2:]:
            trace["line"] = {"width": 1, "dash": "dot", "color": plots.COLOURS[0]}
        yield "Thermosphere density, mean of a revolution", spec
