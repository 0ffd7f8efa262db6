"""The kinematic method (Luo et al. 2022): a position at every epoch, from GPS alone."""

from dataclasses import replace

import numpy as np

from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    ambiguities_setting,
    fix_single_receivers,
)
from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.dynamic.fit import (
    DynamicMethodSettings,
    fit_dynamics,
    force_model,
)
from pod_engine.adjustment.dynamic.solution import dynamic_orbits
from pod_engine.adjustment.editing import solve_and_edit
from pod_engine.adjustment.findings import dilution_per_epoch, fit_findings
from pod_engine.adjustment.formal_errors import formal_error_findings
from pod_engine.adjustment.integrity.kinematic import bounded_kinematic_orbit
from pod_engine.adjustment.parameters.epoch_positions import (
    epoch_adjustment,
    kinematic_orbit,
)
from pod_engine.arcs.arc import Arc, prepare_arcs
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arrays import norm
from pod_engine.concurrency import map_concurrently
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.orbit import AXES, Orbit, point_covariance_columns
from pod_engine.errors import InputError
from pod_engine.estimation.equations import Columns
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.methods.kinematic.control import ControlSettings, control_quality
from pod_engine.methods.kinematic.covariance import (
    correlation_series,
    covariance_probes,
    epoch_covariances_si,
    orbital_sigmas_m,
)
from pod_engine.result import Findings
from pod_engine.settings import group, setting

_FLOAT_ERROR_M = 0.015  # a pass's ambiguity shares the error of the free positions, on one axis


class KinematicSettings(DynamicMethodSettings):
    """The forces matter only to the error bound, and to the comparison with a dynamic orbit."""

    ambiguities: Ambiguities = ambiguities_setting("fixed")
    fewest_satellites: int = setting(
        5, "Fewest phases for an epoch's position; with 4, a fault cannot be seen", ge=4, le=12
    )
    largest_sigma_m: float = setting(
        0.5,
        "Largest formal 3D error of a position that is kept; at least 3 times the clocks', or "
        "with one frequency or code alone 3 times the usual",
        unit="m",
        ge=0.01,
        le=100,
    )
    quality_control: bool = setting(
        False, "Reject jumps against a reduced-dynamic orbit and fill short gaps", advanced=False
    )
    compare_with_dynamics: bool = setting(
        False, "Also solve a reduced-dynamic orbit and report the difference", advanced=False
    )
    fixing: FixingSettings = group(FixingSettings, "Integer fixing")
    control: ControlSettings = group(ControlSettings, "Quality control")


def solve(inputs: Inputs, settings: KinematicSettings) -> Solution:
    """Return each satellite's kinematic orbit, solved on its own, with its error bound."""
    arcs = prepare_arcs(inputs, settings)
    model = force_model(inputs, arcs, settings.forces)
    solution = Solution([], Findings())
    dynamic: list[Orbit] = []
    if settings.quality_control or settings.compare_with_dynamics:
        solution.findings.diagnostics += model.diagnostics
        with inputs.progress.stage("Reduced-dynamic orbit", 0.45):
            for arc in arcs:
                # Its editing must not reach the kinematic orbit, which is to be free of dynamics.
                trial = replace(arc, measurements=arc.measurements.copy_for_editing())
                dynamic += dynamic_orbits(inputs, fit_dynamics([trial], model, settings))
        solution.variants["reduced-dynamic"] = dynamic

    with inputs.progress.stage("Adjustment", 0.5):
        solved_alone = map_concurrently(lambda arc: _solve_float(arc, settings), arcs)
    fixed: list[Adjustment | None] = [None] * len(arcs)
    if settings.ambiguities == "fixed":
        with inputs.progress.stage("Integer fixing", 0.6):
            fits = [(adjustment, fit) for adjustment, fit, _ in solved_alone]
            fixed, findings = fix_single_receivers(
                fits, inputs.gnss, settings.fixing, _FLOAT_ERROR_M
            )
        solution.findings.extend(findings)
    for index, ((_, fit, columns), adjustment) in enumerate(zip(solved_alone, fixed, strict=True)):
        if any(fixed):
            solution.variants.setdefault("float", []).append(_orbit(inputs, fit, columns, settings))
        with inputs.progress.stage("Adjustment", 0.75):
            final = adjustment.solve(variances=True) if adjustment else fit
        orbit = _orbit(inputs, final, columns, settings)
        if settings.quality_control:
            orbit, counts = control_quality(orbit, dynamic[index], settings.control)
            solution.findings.statistics += counts
        solution.findings.extend(_findings(orbit, final))
        solution.findings.series += correlation_series(final, columns)
        sigma_3d_m = norm(np.column_stack([orbit.columns[f"sigma_{axis}_m"] for axis in AXES]))
        with inputs.progress.stage("Error bound", 0.8):
            orbit, diagnostics = bounded_kinematic_orbit(
                orbit, sigma_3d_m, final.receivers[0], model, inputs.earth, settings
            )
        solution.orbits.append(orbit)
        solution.findings.diagnostics += diagnostics
    return solution


def _solve_float(arc: Arc, settings: KinematicSettings) -> tuple[Adjustment, Fit, Columns]:
    """Return the edited float adjustment, its fit, and each epoch's four columns."""
    adjustment, columns = epoch_adjustment(arc, settings.weights)
    columns = np.column_stack([columns, adjustment.receivers[0].clock_columns])
    adjustment.probes += covariance_probes(arc, columns)
    return adjustment, solve_and_edit(adjustment, settings.screening, variances=True), columns


def _orbit(inputs: Inputs, fit: Fit, columns: Columns, settings: KinematicSettings) -> Orbit:
    """Return the fit's positions as an orbit, with each epoch's clock and covariance."""
    (receiver,) = fit.receivers
    data = receiver.arc.measurements
    covariance_si = epoch_covariances_si(fit, columns)
    sigma_m, satellites = (
        np.sqrt(fit.estimate.variances[columns[:, :3]]),
        data.satellites_per_epoch(),
    )
    product_error_m = np.sqrt(
        np.nanmedian(data.transmitter_clock.variance_m2())
    )  # a metre, if broadcast
    largest_m = max(settings.largest_sigma_m, 3 * product_error_m)
    solved = satellites >= settings.fewest_satellites
    if solved.any() and not data.is_precise:
        largest_m = max(largest_m, 3 * np.median(norm(sigma_m[solved])))
    solved &= norm(sigma_m) <= largest_m
    if not solved.any():
        raise InputError(
            f"No epoch of {receiver.arc.name} has {settings.fewest_satellites} usable phases and a "
            f"formal error under {settings.largest_sigma_m:g} m. Supply a longer arc, change "
            "fewest_satellites or largest_sigma_m, or use the reduced-dynamic method."
        )
    per_epoch = {
        "clock_s": receiver.clock_m / SPEED_OF_LIGHT_M_S,
        **{f"sigma_{axis}_m": sigma for axis, sigma in zip("xyz", sigma_m.T, strict=True)},
        "satellites": satellites,
        "pdop": dilution_per_epoch(data),
        **dict(
            zip(
                (f"sigma_{axis}_m" for axis in AXES),
                orbital_sigmas_m(receiver.arc, covariance_si).T,
                strict=True,
            )
        ),
        "sigma_clock_s": np.sqrt(covariance_si[:, 3, 3]),
        **point_covariance_columns(covariance_si),
    }
    return kinematic_orbit(
        inputs, receiver.arc, fit.estimate.values[columns[:, :3]], solved, per_epoch
    )


def _findings(orbit: Orbit, fit: Fit) -> Findings:
    """Return the statistics and series of a kinematic fit."""
    (receiver,) = fit.receivers
    data = receiver.arc.measurements
    # With four phases or fewer the residuals are zero, and would flatter the statistics.
    too_few = data.satellites_per_epoch() <= 4
    findings = fit_findings(
        receiver.arc,
        np.where(too_few[data.tracks.epoch], np.nan, receiver.phase_residual_m),
        receiver.code_residual_m,
    )
    findings.extend(formal_error_findings(orbit))
    findings.statistics += receiver.noise.statistics(orbit.satellite)
    return findings
