"""Figures of an orbit or a baseline against another."""

from collections.abc import Iterator

from pod_engine.earth.orbit import AXES
from pod_engine.earth.time import format_time
from pod_engine.figures import plots
from pod_engine.result import Series


def difference_plots(series: Series, what: str) -> Iterator[tuple[str, plots.Spec]]:
    """Over time by orbital axis and as a length, and as histograms."""
    time_gps = series.columns["time_gps"]
    orbital = {axis: series.columns[f"{axis}_m"] * 1e3 for axis in AXES}
    yield f"{what}, by orbital axis", plots.time_series(time_gps, orbital, "Difference (mm)")
    yield f"{what}, histogram", plots.histogram(orbital, "Difference (mm)")
    length = {"3D": series.columns["3d_m"] * 1e3}
    yield f"{what}, 3D", plots.time_series(time_gps, length, "Distance (mm)")


def jump_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """At each seam between two arcs."""
    seams = [format_time(time) for time in series.columns["time_gps"]]
    jumps = {axis: series.columns[f"{axis}_m"] * 1e3 for axis in AXES}
    yield "Jumps between arcs", plots.bars(seams, jumps, "Later minus earlier (mm)")
