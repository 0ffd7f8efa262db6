"""From a solved dynamic adjustment to orbits and findings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.dynamic.density import surface_force_findings
from pod_engine.adjustment.dynamic.diagnostics import adaptation_diagnostics, gap_diagnostics
from pod_engine.adjustment.dynamic.fit import DynamicFit
from pod_engine.adjustment.findings import (
    double_difference_statistic,
    fit_findings,
    phase_residuals_are_nominal,
)
from pod_engine.adjustment.formal_errors import formal_error_findings
from pod_engine.adjustment.integrity.bound import with_error_bound
from pod_engine.adjustment.integrity.causes import (
    ANTENNA_CAUSES,
    area_to_mass_diagnostics,
    separation_diagnostics,
)
from pod_engine.adjustment.integrity.separation import dynamic_separation
from pod_engine.adjustment.parameters.forces import parameter_series, user_parameter_tables
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.adjustment.weights import sigma_statistics
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.common_view import common_records, pair_name
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arcs.positions import PositionArc
from pod_engine.arrays import AnyArray, Floats, Times, norm
from pod_engine.checks import TOLERANCE_M
from pod_engine.concurrency import side_by_side
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import AXES, Orbit
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.result import Findings, Statistic


def dynamic_solution(
    inputs: Inputs,
    model: ForceModel,
    floating: Sequence[DynamicFit],
    fixed: Sequence[Adjustment | None],
    findings: Findings,
) -> Solution:
    """Return the orbits with their error bounds, and `findings` with those of the fits added.

    `fixed` holds each float fit's adjustment under its integer fixes, if it has any. That gives
    the orbit, and the float solution becomes the variant `float`.
    """
    solution = Solution([], findings)
    float_orbits: list[Orbit] = []
    with inputs.progress.stage("Adjustment", 0.75):
        for final, adjustment in zip(floating, fixed, strict=True):
            if adjustment:
                solve_fixed = partial(final.solved_with, adjustment)
                final, before = side_by_side(solve_fixed, partial(dynamic_orbits, inputs, final))
                float_orbits += before
            found, orbits = side_by_side(
                partial(_fit_findings, model, final), partial(dynamic_orbits, inputs, final)
            )
            if any(fixed) and not adjustment:
                float_orbits += orbits
            for index, orbit in enumerate(orbits):
                bounded, diagnostics = bounded_orbit(orbit, final, index, model)
                solution.orbits.append(bounded)
                found.extend(formal_error_findings(orbit))
                fitted = (
                    final.orbits[index],
                    final.estimate,
                    final.forces[index],
                    final.thrust[index],
                )
                found.extend(surface_force_findings(orbit, *fitted, model))
                found.diagnostics += diagnostics
            findings.extend(found)
            findings.statistics += _double_differences(final.fit)
    variants = {"float": float_orbits} if float_orbits else {}
    with_ranging = frozenset(variants if inputs.ranging else ())
    return replace(solution, variants=variants, variants_with_ranging=with_ranging)


def bounded_orbit(
    written: Orbit, solved: DynamicFit, index: int, model: ForceModel
) -> tuple[Orbit, list[Diagnostic]]:
    """Return one satellite's orbit with its error bound, and how its model had to be adapted."""
    receiver, orbit, values = (
        solved.fit.receivers[index],
        solved.orbits[index],
        solved.estimate.values,
    )
    arc, thrust, offset = receiver.arc, solved.thrust[index], solved.radial_offsets[index]
    separation = dynamic_separation(
        written,
        arc.receiver.spacecraft,
        orbit,
        values,
        solved.forces[index],
        thrust.windows,
        model,
        has_offset=bool(offset and offset.is_significant),
    )
    diagnostics = area_to_mass_diagnostics(arc.name, orbit, values)
    if not diagnostics:
        nominal = phase_residuals_are_nominal(arc.measurements, receiver.phase_residual_m)
        diagnostics = separation_diagnostics(
            arc.name, separation, TOLERANCE_M, ANTENNA_CAUSES, may_name_antenna=nominal
        )
    sigmas = solved.acceleration_sigmas[index]
    diagnostics += adaptation_diagnostics(arc.name, orbit, thrust, sigmas, model, arc.position_m)
    distance_m = np.hypot(separation.distance_m, arc.receiver.tag_separation_m(written.time_gps))
    return with_error_bound(written, written.columns["sigma_3d_m"], distance_m), diagnostics


def _double_differences(fit: Fit) -> list[Statistic]:
    """Return the statistic of the double-difference phase residuals for each pair of receivers."""
    arcs, statistics = [receiver.arc for receiver in fit.receivers], []
    for first, second in combinations(range(len(arcs)), 2):
        one, other = common_records(arcs, first, second)
        statistics.append(
            double_difference_statistic(
                pair_name(arcs[first].name, arcs[second].name),
                arcs[first].measurements,
                one,
                fit.receivers[second].phase_residual_m[other]
                - fit.receivers[first].phase_residual_m[one],
            )
        )
    return statistics


def dynamic_orbits(inputs: Inputs, solved: DynamicFit) -> list[Orbit]:
    """Return each satellite's Earth-fixed orbit, with formal errors and clock."""
    written, fit = [], solved.fit
    for index, (orbit, receiver) in enumerate(zip(solved.orbits, fit.receivers, strict=True)):
        offset = solved.radial_offsets[index]
        bare = written_orbit(
            receiver.arc,
            orbit,
            fit.estimate.values,
            fit.probe_variances[index],
            receiver.arc.measurements.received_gps[
                receiver.arc.measurements.satellites_per_epoch() > 0
            ],
            inputs.earth,
            offset.constant_error_m if offset else np.zeros(3),
        )
        clock_s = _receiver_clock_s(receiver)
        sigma_s = np.where(np.isnan(clock_s), np.nan, _clock_sigma_s(solved, index))
        columns = bare.columns | {"sigma_clock_s": sigma_s}
        written.append(replace(bare, clock_s=clock_s, frame=inputs.gnss.frame, columns=columns))
    return written


def written_orbit(
    arc: Arc | PositionArc,
    orbit: DynamicOrbit,
    values: Floats,
    probe_variances: Floats,
    fitted_gps: Times,
    earth: EarthModels,
    constant_error_m: Floats,
) -> Orbit:
    """Return an estimate's Earth-fixed orbit at the arc's output epochs, with its formal errors.

    `constant_error_m` is added to them: radial, along and cross. An epoch is flagged as bridged if
    it is further from any fitted epoch than those are apart.
    """
    time_gps = arc.output_gps
    states = orbit.trajectory(values).at(time_gps)
    position_m, velocity_m_s = earth_rotation(time_gps, earth.orientation).state_to_terrestrial(
        *states
    )
    missing = ~orbit.spanned[orbit.grid.locate(time_gps)[0]]
    position_m[missing] = velocity_m_s[missing] = np.nan
    fitted_s, output_s = (
        seconds_since(epochs_gps, time_gps[0]) for epochs_gps in (fitted_gps, time_gps)
    )
    nearest_s = fitted_s[np.searchsorted((fitted_s[1:] + fitted_s[:-1]) / 2, output_s)]
    unobserved = np.abs(output_s - nearest_s) > 0.6 * typical_step_s(fitted_gps)
    sigma_m = np.hypot(orbit.formal_errors_m(probe_variances, time_gps), constant_error_m)
    columns: dict[str, AnyArray] = {
        "sigma_3d_m": norm(sigma_m),
        "bridged": (unobserved & ~missing).astype(np.int64),
        **{f"sigma_{axis}_m": axis_m for axis, axis_m in zip(AXES, sigma_m.T, strict=True)},
    }
    known_gps, covariance = orbit.covariance_si(probe_variances, constant_error_m)
    covariance = earth_rotation(known_gps, earth.orientation).covariance_to_terrestrial(covariance)
    return Orbit(
        arc.name,
        time_gps,
        position_m,
        velocity_m_s,
        columns=columns,
        sparse_covariance=(known_gps, covariance),
    )


def _fit_findings(model: ForceModel, solved: DynamicFit) -> Findings:
    """Return each satellite's residuals, gaps, estimated parameters and variance components."""
    findings, fit = Findings(diagnostics=list(model.diagnostics)), solved.fit
    for index, (orbit, receiver) in enumerate(zip(solved.orbits, fit.receivers, strict=True)):
        name = receiver.arc.name
        findings.extend(
            fit_findings(receiver.arc, receiver.phase_residual_m, receiver.code_residual_m)
        )
        findings.series += parameter_series(name, orbit, fit.estimate.values)
        findings.series += user_parameter_tables(name, orbit, fit.estimate)
        data = receiver.arc.measurements
        findings.diagnostics += gap_diagnostics(
            name, data.received_gps[data.satellites_per_epoch() > 1]
        )
        findings.statistics += receiver.noise.statistics(name)
        sigmas = solved.acceleration_sigmas[index].items()
        estimated = {f"{axis} acceleration": sigma for axis, sigma in sigmas if sigma.redundancy}
        findings.statistics += sigma_statistics(name, estimated, "m/s²")
        findings.statistics += [
            Statistic.of_estimate(
                fit.estimate.values[column],
                fit.estimate.variances[column] ** 0.5,
                name,
                "antenna offset",
                axis,
            )
            for (satellite, axis), column in solved.adjustment.antenna_columns.items()
            if satellite in ("", name)
        ]
    return findings


def _receiver_clock_s(receiver: ReceiverFit) -> Floats:
    """Return the receiver's clock at the output epochs, NaN without observations."""
    data, output_gps = receiver.arc.measurements, receiver.arc.output_gps
    step_s = typical_step_s(output_gps) or 1.0
    nearest = np.round(seconds_since(data.received_gps, output_gps[0]) / step_s).astype(np.int64)
    known = (data.satellites_per_epoch() > 0) & (nearest >= 0) & (nearest < len(output_gps))
    clock_s = np.full(len(output_gps), np.nan)
    clock_s[nearest[known]] = receiver.clock_m[known] / SPEED_OF_LIGHT_M_S
    return clock_s


def _clock_sigma_s(solved: DynamicFit, index: int) -> Floats:
    """Return the clock's formal error at the output epochs, interpolated from the fitted ones."""
    rows = solved.adjustment.receivers[index]
    sigma_m = np.sqrt(solved.estimate.variances[rows.clock_columns])
    fitted = sigma_m < 0.1 * solved.adjustment.unknowns.sigma[rows.clock_columns]
    output_s = seconds_since(rows.arc.output_gps, rows.arc.approximate.grid.origin)
    if not fitted.any():
        return np.full(len(output_s), np.nan)
    sigma_s = np.interp(output_s, rows.arc.elapsed_s[fitted], sigma_m[fitted] / SPEED_OF_LIGHT_M_S)
    return np.round(sigma_s, 12)
