"""Which figures a series gets, and under which heading."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from pod_engine.figures import ambiguities, antenna, conditions, laser, realtime
from pod_engine.figures.differences import difference_plots, jump_plots
from pod_engine.figures.figure import Figure
from pod_engine.figures.maps import ground_track
from pod_engine.figures.observations import (
    multipath_plots,
    rejection_plots,
    residual_plots,
    slip_plots,
    tracking_plots,
)
from pod_engine.figures.parameters import density_plots, parameter_plots
from pod_engine.figures.plots import Spec
from pod_engine.figures.positions import position_residual_plots, prediction_plots
from pod_engine.figures.ranging import ranging_plots
from pod_engine.figures.tabs import GROUND_TRACK
from pod_engine.figures.variants import gain_plots, overlay_plots
from pod_engine.result import Result, Series

Plotter = Callable[[Series], Iterator[tuple[str, Spec]]]

_VARIANTS = "Other solutions"
_SHADED = (
    "Reference orbit",
    "Baseline",
    "Ranging",
    "Laser ranging",
    _VARIANTS,
    "Consistency",
    "Residuals",
    "Forces",
)


def _parameters(title: str, y_title: str, factor: float = 1.0) -> Plotter:
    return partial(parameter_plots, title=title, y_title=y_title, factor=factor)


_PLOTTERS: dict[str, tuple[str, Plotter]] = {
    "reference": ("Reference orbit", partial(difference_plots, what="Orbit minus reference")),
    "prediction": ("Prediction", prediction_plots),
    "convergence": ("Real time", realtime.convergence_plots),
    "timing": ("Real time", realtime.timing_plots),
    "baseline": ("Baseline", partial(difference_plots, what="Baseline minus reference")),
    "ranging": ("Ranging", ranging_plots),
    "ranging-kbr": ("Ranging", ranging_plots),
    "ranging-lri": ("Ranging", ranging_plots),
    "ranging-csv": ("Ranging", ranging_plots),
    "slr": ("Laser ranging", laser.laser_plots),
    "slr_stations": ("Laser ranging", laser.station_plots),
    "slr_passes": ("Laser ranging", laser.pass_plots),
    "gains": (_VARIANTS, gain_plots),
    "kinematic-minus-dynamic": (
        "Consistency",
        partial(difference_plots, what="Kinematic minus reduced-dynamic"),
    ),
    "overlap": ("Consistency", partial(difference_plots, what="Later arc minus earlier")),
    "arc_jumps": ("Consistency", jump_plots),
    "ambiguities": ("Ambiguities", ambiguities.ambiguity_plots),
    "antenna_map": ("Antenna", antenna.map_plots),
    "calibration_residuals": ("Antenna", antenna.calibration_residual_plots),
    "residuals": ("Residuals", residual_plots),
    "position_residuals": ("Residuals", position_residual_plots),
    "error_bound": ("Residuals", _parameters("Error bound", "3D error (mm)", 1e3)),
    "formal_error": ("Residuals", _parameters("Formal error", "Standard deviation (mm)", 1e3)),
    "tracking": ("Data quality", tracking_plots),
    "rejections": ("Data quality", rejection_plots),
    "slips": ("Data quality", slip_plots),
    "multipath": ("Data quality", multipath_plots),
    "solar_activity": ("Data quality", conditions.solar_activity_plots),
    "maneuvers": ("Maneuvers", conditions.maneuver_plots),
    "velocity_steps": ("Maneuvers", conditions.step_plots),
    "eccentricity": ("Maneuvers", conditions.eccentricity_plots),
    "eclipses": ("Illumination", conditions.eclipse_plots),
    "beta_angle": ("Illumination", conditions.beta_plots),
    "accelerations": (
        "Forces",
        _parameters("Estimated accelerations", "Acceleration (nm/s²)", 1e9),
    ),
    "density": ("Forces", density_plots),
    "drag_scale": ("Forces", _parameters("Drag scale", "Estimated over modelled")),
    "drag_variation": ("Forces", _parameters("Drag variation", "Added to the scale")),
    "pulses": ("Forces", _parameters("Velocity pulses", "Velocity change (µm/s)", 1e6)),
}


def figures_for(result: Result) -> list[Figure]:
    """Every figure of a result, section by section."""
    figures: list[Figure] = []
    for section, subject, (title, spec) in _plots(result):
        if section in _SHADED:
            conditions.shade(spec, subject, result.series)
        title = f"{subject}: {title}{' (simulated)' if result.simulated else ''}"
        key = f"{len(figures)}-{re.sub('[^a-z0-9]+', '-', title.lower()).strip('-')}"
        figures.append(Figure(key, section, title, spec))
    return figures


def by_section(figures: Iterable[Figure]) -> dict[str, list[Figure]]:
    """The figures under their headings."""
    sections: dict[str, list[Figure]] = {}
    for figure in figures:
        sections.setdefault(figure.section, []).append(figure)
    return sections


def _plots(result: Result) -> Iterator[tuple[str, str, tuple[str, Spec]]]:
    for name, (section, plotter) in _PLOTTERS.items():
        for series in (series for series in result.series if series.name == name):
            yield from ((section, series.subject, plot) for plot in plotter(series))
        if section == _VARIANTS:
            for series in result.series:
                overlays = [
                    *overlay_plots(series, result.series),
                    *realtime.case_plots(series, result.series),
                ]
                yield from ((section, series.subject, plot) for plot in overlays)
        if name == "beta_angle":
            for subject in dict.fromkeys(row.subject for row in result.statistics):
                rows = [row for row in result.statistics if row.subject == subject]
                yield from ((section, subject, plot) for plot in conditions.subset_plots(rows))
    for orbit in result.orbits:
        if len(orbit.time_gps) > 1:
            yield GROUND_TRACK, orbit.satellite, (GROUND_TRACK, ground_track(orbit, result.series))
