"""The position fit: a dynamic orbit through a receiver's fixes, or through another orbit."""

from dataclasses import replace

import numpy as np

from pod_engine.adjustment.dynamic.density import surface_force_findings
from pod_engine.adjustment.dynamic.diagnostics import adaptation_diagnostics, gap_diagnostics
from pod_engine.adjustment.dynamic.positions import (
    CORRELATIONS_S,
    PositionFit,
    PositionFitSettings,
    fit_positions,
)
from pod_engine.adjustment.dynamic.solution import written_orbit
from pod_engine.adjustment.formal_errors import formal_error_findings
from pod_engine.adjustment.integrity.bound import with_error_bound
from pod_engine.adjustment.integrity.causes import POSITION_CAUSES, separation_diagnostics
from pod_engine.adjustment.integrity.separation import dynamic_separation
from pod_engine.adjustment.parameters.forces import parameter_series, user_parameter_tables
from pod_engine.adjustment.weights import sigma_statistics
from pod_engine.arcs.inputs import PositionInputs, Positions, Solution
from pod_engine.arcs.positions import position_arc
from pod_engine.arrays import AnyArray, Flags, norm
from pod_engine.checks import TOLERANCE_M
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.orbit import AXES, Orbit
from pod_engine.earth.time import format_time, seconds_since
from pod_engine.result import Findings, Series, Statistic

_SUSPECT_LOSS = 0.2
_NOTABLE_OFFSET_M = 0.1


def solve(inputs: PositionInputs, settings: PositionFitSettings) -> Solution:
    """Return a dynamic orbit through each satellite's positions, with its error bound."""
    solution = Solution([], Findings())
    for given in inputs.satellites:
        fit, model = fit_one(given, inputs, settings)
        orbit, diagnostics = bounded_orbit(fit, model, inputs.earth)
        solution.orbits.append(orbit)
        solution.findings.extend(fit_findings(fit, model))
        solution.findings.extend(formal_error_findings(orbit))
        fitted = fit.orbit, fit.solve(variances=True), fit.forces, fit.thrust
        solution.findings.extend(surface_force_findings(orbit, *fitted, model))
        solution.findings.diagnostics += diagnostics
    return solution


def bounded_orbit(
    fit: PositionFit, model: ForceModel, earth: EarthModels
) -> tuple[Orbit, list[Diagnostic]]:
    """Return the fitted Earth-fixed orbit with its error bound, and the causes of a large one.

    The bound covers three hypotheses: that the antenna moved, that the offset which was taken out
    of the positions is real, and that the positions left out at an end of the arc are right.
    """
    arc, estimate = fit.arc, fit.solve(fit.orbit.probes())
    values, variances = estimate.values, estimate.row_variances[0]
    orbit = written_orbit(
        arc, fit.orbit, values, variances, arc.time_gps[fit.kept], earth, np.zeros(3)
    )
    separation = dynamic_separation(
        orbit, arc.spacecraft, fit.orbit, values, fit.forces, fit.thrust.windows, model
    )
    diagnostics = separation_diagnostics(
        arc.name, separation, TOLERANCE_M, POSITION_CAUSES, may_name_antenna=False
    )
    leaving = leaving_at_the_ends(fit.kept)
    output_s = seconds_since(orbit.time_gps, fit.orbit.grid.origin)
    left_out_m = np.interp(output_s, arc.elapsed_s, norm(fit.residual_m) * leaving)
    offset_m = float(norm(values[fit.offset_columns]))
    distance_m = np.hypot(separation.distance_m, np.hypot(left_out_m, offset_m))
    orbit = with_error_bound(orbit, orbit.columns["sigma_3d_m"], distance_m)
    return replace(orbit, frame=arc.frame), diagnostics


def leaving_at_the_ends(kept: Flags) -> Flags:
    """Return which positions were left out in a run of two or more at an end of the arc.

    Gross errors come singly, or the positions return to the orbit after them. Those that leave
    together and stay away mean a burn or a fault.
    """
    leaving, rows = np.zeros(len(kept), bool), np.flatnonzero(kept)
    for end in (slice(0, rows[0]), slice(rows[-1] + 1, None)):
        leaving[end] = len(leaving[end]) > 1
    return leaving


def fit_one(
    given: Positions, inputs: PositionInputs, settings: PositionFitSettings
) -> tuple[PositionFit, ForceModel]:
    """Return the fit to one satellite's positions in the inputs' span, and the force model on its
    grid.
    """
    with inputs.progress.stage("Approximate orbit", 0.15):
        arc = position_arc(given, inputs, settings.position_step_s)
    with inputs.progress.stage("Force model", 0.3):
        model = ForceModel(arc.approximate.grid.time_gps, inputs.earth, settings.forces)
    with inputs.progress.stage("Adjustment", 0.4):
        return fit_positions(arc, model, settings), model


def fit_findings(fit: PositionFit, model: ForceModel) -> Findings:
    """Return a position fit's residuals, rejections, variance components and force parameters."""
    arc, name, variances = fit.arc, fit.arc.name, fit.components
    residual_m = fit.residual_m
    components = dict(zip(AXES, residual_m.T, strict=True)) | {"3d": norm(residual_m)}
    statistics = [
        Statistic.of(values[fit.kept], name, "position residuals", axis, independent=False)
        for axis, values in components.items()
    ]
    lost = int((~fit.kept).sum())
    statistics.append(Statistic.share(lost, len(fit.kept), name, "rejections", "positions"))
    kinds = ["white", *(f"{seconds / 60:g}-minute" for seconds in CORRELATIONS_S)]
    for kind, sigmas in zip(kinds, variances.errors, strict=True):
        named = {f"{kind} {axis}": sigma for axis, sigma in zip(AXES, sigmas, strict=True)}
        statistics += sigma_statistics(name, named)
    named = {f"{axis} acceleration": sigma for axis, sigma in variances.accelerations.items()}
    statistics += sigma_statistics(name, named, "m/s²")
    if variances.drag.redundancy:
        statistics += sigma_statistics(name, {"drag variation": variances.drag}, "1")
    columns: dict[str, AnyArray] = {"time_gps": arc.time_gps, "kept": fit.kept.astype(np.int64)}
    columns |= {f"{axis}_m": values for axis, values in components.items()}
    series = [Series(name, "position_residuals", columns)]
    series += parameter_series(name, fit.orbit, fit.estimate.values)
    if fit.forces[1].parameters:
        series += user_parameter_tables(name, fit.orbit, fit.solve(variances=True))
    return Findings(
        statistics, series, [*arc.diagnostics, *model.diagnostics, *_diagnostics(fit, model)]
    )


def _diagnostics(fit: PositionFit, model: ForceModel) -> list[Diagnostic]:
    """Return what the user should know of the fit: adaptations, gaps, rejections and offset."""
    arc, variances = fit.arc, fit.components
    diagnostics = adaptation_diagnostics(
        arc.name, fit.orbit, fit.thrust, variances.accelerations, model, arc.position_m
    )
    diagnostics += gap_diagnostics(arc.name, arc.time_gps[fit.kept], arc.longest_bridge_s)
    if (leaving := leaving_at_the_ends(fit.kept)).any():
        first, last = map(format_time, arc.time_gps[leaving][[0, -1]])
        diagnostics.append(
            Diagnostic.caution(
                "end-positions-left-out",
                f"{leaving.sum()} positions at an end of the arc of {arc.name}, between {first} "
                f"and {last}, leave the fitted orbit together, by up to "
                f"{norm(fit.residual_m)[leaving].max():,.2f} m. That is a burn or a fault.",
            )
        )
    if lost := int((~fit.kept & ~leaving).sum()):
        diagnostics.append(
            Diagnostic(
                "positions-left-out",
                Severity.DOUBT if lost > _SUSPECT_LOSS * len(fit.kept) else Severity.NOTE,
                f"{lost} of the {len(fit.kept)} fitted positions of {arc.name} were left out as "
                f"gross errors; the worst is {norm(fit.residual_m)[~leaving].max():,.2f} m off.",
            )
        )
    radial_m, _, cross_m = fit.estimate.values[fit.offset_columns]
    if np.hypot(radial_m, cross_m) > max(_NOTABLE_OFFSET_M, float(variances.error_m.min()) / 2):
        diagnostics.append(
            Diagnostic.caution(
                "positions-offset",
                f"The positions of {arc.name} lie {radial_m:+.2f} m radially and {cross_m:+.2f} m "
                "across the track from a free orbit. That was taken out; an offset along the "
                "track cannot be seen, and stays.",
            )
        )
    return diagnostics
