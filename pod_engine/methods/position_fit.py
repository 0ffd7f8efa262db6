"""The position fit: a dynamic orbit through a receiver's fixes, or through another orbit."""

from dataclasses import replace

import numpy as np

from pod_engine.adjustment.dynamic.diagnostics import (
    burn_diagnostics,
    gap_diagnostics,
    widening_diagnostic,
)
from pod_engine.adjustment.dynamic.fit import WIDENED
from pod_engine.adjustment.dynamic.positions import (
    CORRELATIONS_S,
    PositionFit,
    PositionFitSettings,
    fit_positions,
)
from pod_engine.adjustment.dynamic.solution import written_orbit
from pod_engine.adjustment.formal_errors import formal_error_findings
from pod_engine.adjustment.parameters.forces import parameter_series, user_parameter_tables
from pod_engine.adjustment.weights import sigma_statistics
from pod_engine.arcs.inputs import PositionInputs, Positions, Solution
from pod_engine.arcs.positions import position_arc
from pod_engine.arrays import AnyArray, norm
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.orbit import AXES
from pod_engine.result import Findings, Series, Statistic

_SUSPECT_LOSS = 0.2
_NOTABLE_OFFSET_M = 0.1


def solve(inputs: PositionInputs, settings: PositionFitSettings) -> Solution:
    """Fit each satellite on its own."""
    solution = Solution([], Findings())
    for given in inputs.satellites:
        fit, model = fit_one(given, inputs, settings)
        arc, estimate = fit.arc, fit.solve(fit.orbit.probes())
        orbit = written_orbit(
            arc,
            fit.orbit,
            estimate.values,
            estimate.row_variances[0],
            arc.time_gps[fit.kept],
            inputs.earth,
            np.zeros(3),
        )
        sigma_m = np.column_stack([orbit.columns[f"sigma_{axis}_m"] for axis in AXES])
        solution.orbits.append(replace(orbit, frame=arc.frame))
        solution.findings.extend(fit_findings(fit, model))
        solution.findings.extend(formal_error_findings(arc.name, arc.output_gps, sigma_m))
        solution.attitude[arc.name] = arc.attitude
    return solution


def fit_one(
    given: Positions, inputs: PositionInputs, settings: PositionFitSettings
) -> tuple[PositionFit, ForceModel]:
    """From the positions in the inputs' span to their fit."""
    with inputs.progress.stage("Approximate orbit", 0.15):
        arc = position_arc(given, inputs, settings.position_step_s)
    with inputs.progress.stage("Force model", 0.3):
        model = ForceModel(arc.approximate.grid.time_gps, inputs.earth, settings.forces)
    with inputs.progress.stage("Adjustment", 0.4):
        return fit_positions(arc, model, settings), model


def fit_findings(fit: PositionFit, model: ForceModel) -> Findings:
    """Residuals, rejections, the noise that was found, and the force parameters."""
    arc, name, spreads = fit.arc, fit.arc.name, fit.spreads
    residual_m = fit.residual_m
    components = dict(zip(AXES, residual_m.T, strict=True)) | {"3d": norm(residual_m)}
    statistics = [
        Statistic.of(values[fit.kept], name, "position residuals", axis, independent=False)
        for axis, values in components.items()
    ]
    lost = int((~fit.kept).sum())
    statistics.append(Statistic.share(lost, len(fit.kept), name, "rejections", "positions"))
    kinds = ["white", *(f"{seconds / 60:g}-minute" for seconds in CORRELATIONS_S)]
    for kind, sigmas in zip(kinds, spreads.errors, strict=True):
        named = {f"{kind} {axis}": sigma for axis, sigma in zip(AXES, sigmas, strict=True)}
        statistics += sigma_statistics(name, named)
    named = {f"{axis} acceleration": sigma for axis, sigma in spreads.accelerations.items()}
    statistics += sigma_statistics(name, named, "m/s²")
    if spreads.drag.redundancy:
        statistics += sigma_statistics(name, {"drag variation": spreads.drag}, "1")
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
    arc, spreads = fit.arc, fit.spreads
    diagnostics = burn_diagnostics(arc.name, fit.orbit.grid.origin, fit.burns)
    diagnostics += gap_diagnostics(arc.name, arc.time_gps[fit.kept])
    if lost := int((~fit.kept).sum()):
        diagnostics.append(
            Diagnostic(
                "positions-left-out",
                Severity.DOUBT if lost > _SUSPECT_LOSS * len(fit.kept) else Severity.NOTE,
                f"{lost} of the {len(fit.kept)} fitted positions of {arc.name} were left out as "
                f"gross errors; the worst is {norm(fit.residual_m).max():,.2f} m off.",
            )
        )
    radial_m, _, cross_m = fit.estimate.values[fit.offset_columns]
    if np.hypot(radial_m, cross_m) > max(_NOTABLE_OFFSET_M, float(spreads.error_m.min()) / 2):
        diagnostics.append(
            Diagnostic.caution(
                "positions-offset",
                f"The positions of {arc.name} lie {radial_m:+.2f} m radially and {cross_m:+.2f} m "
                "across the track from a free orbit. That was taken out; an offset along the "
                "track cannot be seen, and stays.",
            )
        )
    if spreads.widening > WIDENED:
        needed_m_s2 = max(sigma.value for sigma in spreads.accelerations.values())
        diagnostics.append(
            widening_diagnostic(spreads.widening, needed_m_s2, model, arc.position_m)
        )
    return diagnostics
