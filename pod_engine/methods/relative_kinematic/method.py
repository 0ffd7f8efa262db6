"""The relative-kinematic method (Yang et al. 2022): a baseline at every epoch, with no dynamics.

The paper places the first satellite by its pseudoranges. Here its kinematic orbit does, because a
metre of error there is a centimetre in a 200 km baseline.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.ambiguities.findings import fixing_findings
from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    PairFixingSettings,
    ambiguities_setting,
)
from pod_engine.adjustment.dynamic.fit import DynamicMethodSettings, force_model
from pod_engine.adjustment.editing import solve_and_edit
from pod_engine.adjustment.findings import double_difference_statistic, fit_findings
from pod_engine.adjustment.integrity.kinematic import bounded_kinematic_orbit
from pod_engine.adjustment.parameters.epoch_positions import epoch_adjustment, kinematic_orbit
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arcs.arc import Arc, prepare_arcs
from pod_engine.arcs.common_view import check_common_view, pair_name
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arcs.settings import ObservationSettings, use_ranging_setting
from pod_engine.arrays import Flags, Floats, norm, rotate
from pod_engine.concurrency import map_concurrently
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import seconds_since
from pod_engine.errors import InputError
from pod_engine.estimation.baseline_filter import BaselineRanges, filter_baseline
from pod_engine.estimation.equations import Equations
from pod_engine.estimation.integer_fixing import fix_ambiguities
from pod_engine.estimation.least_squares import Estimate
from pod_engine.gnss.small_systems import position_dilution
from pod_engine.methods.relative_kinematic.range_calibration import calibrated_ranges
from pod_engine.methods.relative_kinematic.single_differences import (
    Pair,
    Smoother,
    difference_receivers,
)
from pod_engine.result import Findings, Series, Statistic
from pod_engine.settings import group, setting

_SUSPECT_REJECTIONS = 0.1  # the paper loses about 1 %


class RelativeKinematicSettings(ObservationSettings):
    """Settings of the relative-kinematic method."""

    use_ranging: bool = use_ranging_setting()
    smoother: bool = setting(False, "Also use later data for each epoch", advanced=False)
    ambiguities: Ambiguities = ambiguities_setting("float")
    receiver_sigma_m: float = setting(
        0.003,
        "One receiver's own phase noise; the products' errors cancel",
        unit="m",
        ge=1e-4,
        le=1,
    )
    ranging_sigma_m: float = setting(0.01, "Weight of a range", unit="m", ge=1e-5, le=10)
    calibration_sigma_m: float = setting(
        0.15,
        "A range three times this far from the GPS-only baseline is rejected",
        unit="m",
        ge=1e-3,
        le=100,
    )
    fewest_satellites: int = setting(
        4, "Fewest satellites in common view for a baseline", ge=4, le=12
    )
    largest_sigma_m: float = setting(
        0.15, "Largest formal 3D error of a baseline that is kept", unit="m", ge=0.005, le=100
    )
    fixing: PairFixingSettings = group(PairFixingSettings, "Integer fixing")  # type: ignore[valid-type]


@dataclass(frozen=True)
class _Baseline:
    correction_m: Floats
    variance_m2: Floats
    residual_m: Floats


@dataclass(frozen=True)
class _Alone:
    """One receiver's own kinematic solution, by epoch."""

    correction_m: Floats
    sigma_3d_m: Floats
    solved: Flags
    fit: ReceiverFit


def solve(inputs: Inputs, settings: RelativeKinematicSettings) -> Solution:
    """Solve the first satellite alone, and the second against it."""
    if len(inputs.receivers) > 2:
        raise InputError(
            f"relative-kinematic solves one pair. Name two in {controls().satellites}, or use "
            "formation."
        )
    first, second = arcs = prepare_arcs(inputs, settings)
    findings = Findings(diagnostics=check_common_view(arcs))
    with inputs.progress.stage("Kinematic orbits", 0.4):
        alone = map_concurrently(lambda arc: _solve_alone(arc, settings), arcs)
        for each in alone:
            fit = each.fit
            findings.extend(fit_findings(fit.arc, fit.phase_residual_m, fit.code_residual_m))
        anchor_m = alone[0].correction_m
        anchor = kinematic_orbit(
            inputs, first, anchor_m, alone[0].solved, {"sigma_3d_m": alone[0].sigma_3d_m}
        )

    with inputs.progress.stage("Baseline", 0.6):
        weights = settings.weights.fixed().model_copy(
            update={"phase_sigma_m": settings.receiver_sigma_m}
        )
        pair = difference_receivers(first, second, anchor_m, weights)
        estimator = _Estimator(pair, settings, findings)
        variants = {"float": estimator.floating} if estimator.fixes is not None else {}
        baseline = estimator.gps_only
        if inputs.ranging:
            variants["gps-only"] = baseline
            ranges = _ranges(inputs, pair, anchor_m, baseline, settings, findings)
            baseline = estimator.solve(ranges)

    def orbits(solved: _Baseline) -> list[Orbit]:
        return [anchor, _second_orbit(inputs, pair, solved, settings)]

    findings.extend(_baseline_findings(pair, baseline, settings))
    bounded, diagnostics = _bounded(inputs, orbits(baseline), alone)
    findings.diagnostics += diagnostics
    return Solution(
        bounded,
        findings,
        {name: orbits(variant) for name, variant in variants.items()},
    )


class _Estimator:
    """The filter, or the smoother. A fix rests on whole passes, so fixing implies smoothing."""

    def __init__(self, pair: Pair, settings: RelativeKinematicSettings, findings: Findings) -> None:
        self._pair = pair
        self._smoother = (
            Smoother(pair) if settings.smoother or settings.ambiguities == "fixed" else None
        )
        self.fixes: Equations | None = None
        self.gps_only = self.floating = self.solve(None)
        if self._smoother is None or settings.ambiguities == "float":
            return
        smoother, named = self._smoother, self._smoother.passes()

        def constrained(rows: Equations) -> tuple[tuple[Equations, Estimate], Floats, Floats]:
            estimate = smoother.solve(rows)
            return (rows, estimate), estimate.residuals[-1], estimate.row_variances[0]

        outcome = fix_ambiguities(named.passes, constrained, settings.fixing)
        findings.extend(fixing_findings(named, outcome, settings.fixing))
        if (outcome.cluster >= 0).any():
            self.fixes, estimate = outcome.solution
            self.gps_only = _Baseline(*smoother.baseline(estimate))

    def solve(self, ranges: BaselineRanges | None) -> _Baseline:
        if self._smoother is not None:
            return _Baseline(*self._smoother.baseline(self._smoother.solve(self.fixes, ranges)))
        return _Baseline(
            *filter_baseline(self._pair.differences, len(self._pair.arcs[1].elapsed_s), ranges)
        )


def _bounded(
    inputs: Inputs, orbits: list[Orbit], alone: list[_Alone]
) -> tuple[list[Orbit], list[Diagnostic]]:
    """Return both orbits with error bounds. The second has the first's error and the baseline's."""
    (first, second), settings = orbits, DynamicMethodSettings()
    model = force_model(inputs, [each.fit.arc for each in alone], settings.forces)
    second_s = seconds_since(second.time_gps, alone[0].fit.arc.approximate.grid.origin)
    anchored_s = alone[0].fit.arc.elapsed_s[alone[0].solved]
    anchor_m = np.interp(second_s, anchored_s, alone[0].sigma_3d_m[alone[0].solved])
    baseline_m = [second.columns[f"baseline_sigma_{axis}_m"] for axis in "xyz"]
    sigmas_3d_m = first.columns["sigma_3d_m"], norm(np.column_stack([anchor_m, *baseline_m]))
    results = [
        bounded_kinematic_orbit(orbit, sigma_3d_m, each.fit, model, inputs.earth, settings)
        for orbit, sigma_3d_m, each in zip(orbits, sigmas_3d_m, alone, strict=True)
    ]
    return [orbit for orbit, _ in results], [each for _, found in results for each in found]


def _solve_alone(arc: Arc, settings: RelativeKinematicSettings) -> _Alone:
    """Return one receiver's kinematic solution, and edit its measurements by it.

    An epoch with weak geometry takes its correction from its neighbours.
    """
    adjustment, columns = epoch_adjustment(arc, settings.weights)
    fit = solve_and_edit(adjustment, settings.screening, variances=True)
    (receiver,) = fit.receivers
    sigma_m = np.sqrt(fit.estimate.variances[columns].sum(axis=1))
    solved = (arc.measurements.satellites_per_epoch() >= 4) & (sigma_m < 10 * np.median(sigma_m))
    if not solved.any():
        raise InputError(
            f"No epoch of {arc.name} has four usable phases. Use the formation method."
        )
    correction_m, time_s = fit.estimate.values[columns], arc.elapsed_s
    correction_m = np.column_stack(
        [np.interp(time_s, time_s[solved], c[solved]) for c in correction_m.T]
    )
    return _Alone(correction_m, sigma_m, solved, receiver)


def _solved(pair: Pair, baseline: _Baseline, settings: RelativeKinematicSettings) -> Flags:
    satellites = np.bincount(pair.differences.epoch, minlength=len(baseline.correction_m))
    solved, variance_m2 = satellites >= settings.fewest_satellites, baseline.variance_m2.sum(axis=1)
    largest_m = settings.largest_sigma_m
    if solved.any() and not pair.arcs[1].measurements.is_precise:
        largest_m = max(largest_m, 3 * np.sqrt(np.median(variance_m2[solved])))
    return np.asarray(solved & (variance_m2 <= largest_m**2))


def _ranges(
    inputs: Inputs,
    pair: Pair,
    anchor_m: Floats,
    gps_only: _Baseline,
    settings: RelativeKinematicSettings,
    findings: Findings,
) -> BaselineRanges:
    """Return the calibrated ranges, as prefit residuals against the second satellite's approximate
    orbit.
    """
    first, second = pair.arcs
    time_gps = second.measurements.received_gps
    apart_m = rotate(second.to_terrestrial, second.position_m - first.approximate.at(time_gps)[0])
    apart_m -= np.column_stack(
        [np.interp(second.elapsed_s, first.elapsed_s, c) for c in anchor_m.T]
    )
    gps_range_m = np.where(
        _solved(pair, gps_only, settings), norm(apart_m + gps_only.correction_m), np.nan
    )
    range_m, rejected = calibrated_ranges(
        inputs.ranging[0], time_gps, gps_range_m, settings.calibration_sigma_m
    )
    subject, used = pair_name(first.name, second.name), int(np.isfinite(range_m).sum())
    findings.statistics += [
        Statistic.share(
            int(rejected.sum()),
            used + int(rejected.sum()),
            subject,
            "rejections",
            "3 sigma",
            "ranging",
        ),
        Statistic.share(used, len(range_m), subject, "epochs", "with ranging"),
        # The scatter of the epochs' biases about their segment's: table 1 of the paper.
        Statistic.of(range_m - gps_range_m, subject, "residuals", "range bias"),
    ]
    if rejected.sum() > _SUSPECT_REJECTIONS * (used + rejected.sum()):
        findings.diagnostics.append(
            Diagnostic.doubt(
                "ranges-contradict",
                f"{rejected.sum()} of {used + rejected.sum()} ranges contradict the GPS baseline "
                "and were left out.",
                "Check that the ranging is this pair's, in metres and in GPS time.",
            )
        )
    length_m = norm(apart_m)
    return BaselineRanges(apart_m / length_m[:, None], range_m - length_m, settings.ranging_sigma_m)


def _second_orbit(
    inputs: Inputs, pair: Pair, baseline: _Baseline, settings: RelativeKinematicSettings
) -> Orbit:
    """Return the second satellite's kinematic orbit, from the solved baselines."""
    solved = _solved(pair, baseline, settings)
    if not solved.any():
        raise InputError(
            f"No baseline has a formal error under {settings.largest_sigma_m:g} m. Supply a longer "
            "arc, raise largest_sigma_m, or use the formation method."
        )
    sigma_m = np.sqrt(baseline.variance_m2)
    columns = {
        f"baseline_sigma_{axis}_m": sigma for axis, sigma in zip("xyz", sigma_m.T, strict=True)
    }
    return kinematic_orbit(inputs, pair.arcs[1], baseline.correction_m, solved, columns)


def _baseline_findings(
    pair: Pair, baseline: _Baseline, settings: RelativeKinematicSettings
) -> Findings:
    """Return the statistics and series of the baseline's fit."""
    (first, second), data = pair.arcs, pair.differences
    subject, epochs = pair_name(first.name, second.name), len(baseline.correction_m)
    sigma_m = np.where(
        _solved(pair, baseline, settings), np.sqrt(baseline.variance_m2.sum(axis=1)), np.nan
    )
    time_gps = second.measurements.tracks.epoch_tags
    tracking = {
        "time_gps": time_gps,
        "tracked": np.bincount(second.measurements.tracks.epoch),
        "used": np.bincount(data.epoch, minlength=epochs),
        "pdop": position_dilution(data.epoch, data.partials, epochs),
    }
    return Findings(
        [
            double_difference_statistic(
                subject, second.measurements, pair.shared.rows[1], baseline.residual_m
            ),
            Statistic.of(sigma_m, subject, "formal error", "3d"),
        ],
        [
            Series(subject, "formal_error", {"time_gps": time_gps, "3d_m": sigma_m}),
            Series(subject, "tracking", tracking),
        ],
    )
