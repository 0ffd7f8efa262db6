"""In-orbit calibration of an antenna's phase centre variations (PCV) and offset (PCO).

This is the residual approach of Jin et al. (2022). Each arc is solved with the calibration so far,
its residuals give normal equations, and the arcs' equations are summed into the next estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    ambiguities_setting,
    fix_single_receivers,
)
from pod_engine.adjustment.antenna import antenna_maps
from pod_engine.adjustment.antenna.antenna_maps import MapEquations, improved_map, map_equations
from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.dynamic.fit import (
    DynamicFit,
    DynamicMethodSettings,
    fit_dynamics,
    force_model,
)
from pod_engine.adjustment.dynamic.solution import bounded_orbit, dynamic_orbits
from pod_engine.adjustment.findings import fit_findings
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.adjustment.weights import CODE_CAUTION
from pod_engine.arcs.arc import prepare_arcs
from pod_engine.arcs.common_view import check_common_view, common_records
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import Inputs
from pod_engine.arrays import Floats
from pod_engine.earth.time import typical_step_s
from pod_engine.estimation.equations import NO_COLUMN, Equations
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.gnss.antennas import ANTENNA_AXES, CODE_MAP_SUFFIX, ReceiverAntenna
from pod_engine.gnss.grouping import group_means
from pod_engine.result import Findings
from pod_engine.settings import setting
from pod_engine.spacecraft.antenna import Antenna, FrequencyPattern

_OFFSET_SIGMA_M = {"none": (0.0, 0.0, 0.0), "up": (0.0, 0.0, 0.1), "all": (0.01, 0.01, 0.1)}
_INDEPENDENT_S = (
    30.0  # a satellite takes longer than this to cross a cell, with much the same error
)


class CalibrationSettings(DynamicMethodSettings):
    """Settings of an antenna calibration. Each arc is a reduced-dynamic orbit."""

    ambiguities: Ambiguities = ambiguities_setting("fixed")
    rounds: int = setting(2, "Times that the map is improved", advanced=False, ge=1, le=20)
    offset: Literal["none", "up", "all"] = setting(
        "none",
        "Also estimate the phase-centre offset. Only up is well determined by the dynamics",
        advanced=False,
    )
    relative_to: str = setting(
        "",
        "A partner satellite: the phase map is then made from the differences with it, and "
        "serves their baseline",
    )
    code_map: bool = setting(True, "Also make a map for the code", advanced=False)
    phase_roughness_m: float = setting(
        0.002, "Expected step of the phase map from one node to the next", unit="m", ge=1e-5, le=1
    )
    code_roughness_m: float = setting(0.1, "The same for the code map", unit="m", ge=1e-3, le=100)


@dataclass(frozen=True)
class AntennaEstimate:
    """The calibration so far. Maps are indexed [azimuth, zenith]; the offset is north, east, up."""

    phase_m: Floats = field(default_factory=lambda: np.zeros(antenna_maps.SHAPE))
    code_m: Floats = field(default_factory=lambda: np.zeros(antenna_maps.SHAPE))
    offset_m: Floats = field(default_factory=lambda: np.zeros(3))

    def antennas(self, name: str, comments: tuple[str, ...] = ()) -> tuple[Antenna, Antenna]:
        """Return the calibration as a phase and a code entry of an ANTEX file, for L1 and L2."""

        def entry(suffix: str, map_m: Floats, offset_m: Floats) -> Antenna:
            azimuth_deg = np.append(antenna_maps.AZIMUTH_DEG, 360.0)
            closed_m = np.vstack([map_m, map_m[:1]])
            pattern = FrequencyPattern(offset_m, antenna_maps.ZENITH_DEG, azimuth_deg, closed_m)
            patterns = {"G01": pattern, "G02": pattern}
            return Antenna(
                name[:15] + suffix, name[:20], "", None, None, patterns, "PODIUM", comments
            )

        return entry("", self.phase_m, self.offset_m), entry(
            CODE_MAP_SUFFIX, self.code_m, np.zeros(3)
        )


@dataclass(frozen=True)
class ArcEquations:
    """One arc's normal equations for the phase map, the code map and the offset."""

    phase: MapEquations
    code: MapEquations
    offset_m: Floats
    """The correction to the offset."""
    offset_weight: Floats


def arc_equations(
    inputs: Inputs, estimate: AntennaEstimate, settings: CalibrationSettings
) -> tuple[ArcEquations, Findings]:
    """Solve one arc with the calibration so far, and turn its residuals into equations."""
    receiver, *partners = inputs.receivers
    antenna = ReceiverAntenna(receiver.spacecraft, *estimate.antennas(receiver.name))
    inputs = replace(inputs, receivers=(replace(receiver, antenna=antenna), *partners))
    arc, *others = arcs = prepare_arcs(inputs, settings, settings.screening_step_s)
    model = force_model(inputs, arcs, settings.forces)

    def couple(adjustment: Adjustment, _: list[DynamicOrbit]) -> None:
        adjustment.model_errors()
        adjustment.estimate_antenna_offset(np.array(_OFFSET_SIGMA_M[settings.offset]))

    with inputs.progress.stage("Adjustment", 0.5):
        solved = fit_dynamics(
            [arc], model, settings, couple, with_radial_offset=settings.offset == "none"
        )
        every = [solved, *(fit_dynamics([other], model, settings) for other in others)]
        if settings.ambiguities == "fixed":
            fits = [(one.adjustment, one.fit) for one in every]
            fixed, _ = fix_single_receivers(fits, inputs.gnss, FixingSettings())
            every = [
                one.solved_with(adjustment) if adjustment else one
                for one, adjustment in zip(every, fixed, strict=True)
            ]
        solved = every[0]
        (fit,), data = solved.fit.receivers, arc.measurements
        offset_m, offset_weight = np.zeros((2, 3))
        for (_, axis), column in solved.adjustment.antenna_columns.items():
            offset_m[ANTENNA_AXES.index(axis)] = solved.fit.estimate.values[column]
            offset_weight[ANTENNA_AXES.index(axis)] = 1 / solved.fit.estimate.variances[column]

    with inputs.progress.stage("Map equations", 0.8):
        share = min(typical_step_s(data.tracks.epoch_tags) / _INDEPENDENT_S, 1.0)
        mapped = _less_partner(fit, every[1].fit.receivers[0]) if others else fit
        phase = _phase_equations(solved, mapped, share)
        code = _code_equations(fit).scaled(share * CODE_CAUTION**2)
    findings = fit_findings(arc, fit.phase_residual_m, fit.code_residual_m)
    _, adaptations = bounded_orbit(dynamic_orbits(inputs, solved)[0], solved, 0, model)
    findings.diagnostics += [*model.diagnostics, *adaptations]
    return ArcEquations(phase, code, offset_m, offset_weight), findings


def _less_partner(receiver: ReceiverFit, partner: ReceiverFit) -> ReceiverFit:
    """Return the fit with the partner's phase residuals subtracted from its own.

    In these single differences the products' errors cancel, and the two antennas' remain.
    """
    check_common_view([receiver.arc, partner.arc])
    one, other = common_records([receiver.arc, partner.arc], 0, 1)
    residual_m = np.full(len(receiver.phase_residual_m), np.nan)
    residual_m[one] = receiver.phase_residual_m[one] - partner.phase_residual_m[other]
    epoch, common = receiver.arc.measurements.tracks.epoch, np.isfinite(residual_m)
    weight = np.where(common, receiver.phase_sigma_m**-2.0, 0.0)
    residual_m -= group_means(epoch, residual_m, weight, len(receiver.clock_m))[epoch]
    scale = np.sqrt(np.nanmean((residual_m / receiver.phase_sigma_m) ** 2))
    return replace(
        receiver, phase_residual_m=residual_m, phase_sigma_m=scale * receiver.phase_sigma_m
    )


def _phase_equations(solved: DynamicFit, receiver: ReceiverFit, share: float) -> MapEquations:
    """Return the phase map's normal equations, with the orbit and the ambiguities eliminated.

    Against the dynamics, the residuals count only once in each correlation time.
    """
    adjustment = solved.adjustment
    repeats = adjustment.weights.slow_correlation_s / _INDEPENDENT_S
    data, (rows,) = receiver.arc.measurements, adjustment.receivers
    used = (data.phase_used & np.isfinite(receiver.phase_residual_m))[rows.records]
    records, geometry = rows.records[used], rows.with_orbit(rows.geometry).take(used)
    unknowns = adjustment.unknowns.copy()
    # The slow errors are mostly the pattern that is sought, so they stay in the residuals.
    left_in = np.isin(geometry.columns, rows.clock_columns)
    for _, terms in rows.error_terms:
        left_in[:, rows.orbit.columns.shape[1] :][:, terms] = True
    observations = replace(
        geometry,
        columns=np.where(left_in, np.int32(NO_COLUMN), geometry.columns),
        prefit=receiver.phase_residual_m[records],
        weight=share / repeats / receiver.phase_sigma_m[records] ** 2,
    ).with_terms(unknowns.add(data.pass_count)[data.passes[records]], 1.0)
    return map_equations(
        data.modelled.azimuth_deg[records],
        data.modelled.elevation_deg[records],
        observations,
        data.tracks.epoch[records],
        adjustment.constraints,
        unknowns.sigma,
        solved.fit.estimate.values,
    ).scaled(repeats)


def _code_equations(receiver: ReceiverFit) -> MapEquations:
    """Return the code map's normal equations.

    The phase has fixed the orbit, so only the clock is eliminated.
    """
    data = receiver.arc.measurements
    used = data.code_used
    epoch, residual_m, weight = (
        data.tracks.epoch[used],
        receiver.code_residual_m[used],
        receiver.code_sigma_m[used] ** -2.0,
    )
    residual_m = residual_m - group_means(epoch, residual_m, weight, len(receiver.clock_m))[epoch]
    none = np.empty((len(epoch), 0))
    observations = Equations(
        receiver.arc.elapsed_s[epoch], none.astype(np.int32), none, residual_m, weight
    )
    return map_equations(
        data.modelled.azimuth_deg[used], data.modelled.elevation_deg[used], observations, epoch
    )


def summed(arcs: Sequence[ArcEquations]) -> ArcEquations:
    """Return the normal equations of several arcs as one set."""
    weight = np.sum([arc.offset_weight for arc in arcs], axis=0)
    total_m = np.sum([arc.offset_m * arc.offset_weight for arc in arcs], axis=0)
    return ArcEquations(
        sum((arc.phase for arc in arcs[1:]), arcs[0].phase),
        sum((arc.code for arc in arcs[1:]), arcs[0].code),
        total_m / np.where(weight > 0, weight, 1.0),
        weight,
    )


def improved(
    estimate: AntennaEstimate, equations: ArcEquations, settings: CalibrationSettings
) -> AntennaEstimate:
    """Return the calibration after one more round's equations have corrected it."""
    return AntennaEstimate(
        improved_map(
            estimate.phase_m,
            equations.phase,
            settings.phase_roughness_m,
            with_height=settings.offset == "none",
        ),
        improved_map(estimate.code_m, equations.code, settings.code_roughness_m)
        if settings.code_map
        else estimate.code_m,
        estimate.offset_m + equations.offset_m,
    )
