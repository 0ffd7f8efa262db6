"""The formation method: one reduced-dynamic adjustment of any number of satellites.

The undifferenced data, with each receiver's integers, place the formation. Fixed double
differences, and accelerations tied to each other, give its baselines.
"""

import numpy as np

from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    PairFixingSettings,
    ambiguities_setting,
    fix_double_differences,
    fix_single_receivers,
)
from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.dynamic.fit import DynamicFit, DynamicMethodSettings, force_model
from pod_engine.adjustment.dynamic.joint import fit_jointly
from pod_engine.adjustment.dynamic.solution import dynamic_solution
from pod_engine.adjustment.parameters.coupling import (
    share_signal_errors,
    tie_accelerations,
)
from pod_engine.adjustment.weights import sigma_statistics
from pod_engine.arcs.arc import Arc, prepare_arcs
from pod_engine.arcs.common_view import check_common_view
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arcs.settings import NoiseSettings, estimated_sigma, use_ranging_setting
from pod_engine.arrays import norm
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.estimation.variance_components import Sigma
from pod_engine.result import Findings
from pod_engine.settings import group, setting, with_defaults

# Twins meet the force model's errors, 10 nm/s² that last 10 minutes, at most a minute apart.
_TWINS_M_S2, _TWINS_APART_M = 1e-9, 450e3
_UNLIKE_M_S2 = 5e-8  # an antenna's pattern, 1.5 mm over some minutes, passes for a third of this

# What lasts is nearly all in the products, and so shared.
FormationWeights = with_defaults(NoiseSettings, "FormationWeights", slow_sigma_m=0.0)


class FormationSettings(DynamicMethodSettings):
    """Settings of the formation method."""

    ambiguities: Ambiguities = ambiguities_setting("fixed")
    use_ranging: bool = use_ranging_setting()
    ranging_sigma_m: float = setting(
        5e-4, "Weight of a range: what the force model can follow", unit="m", ge=1e-5, le=10
    )
    relative_sigma_m_s2: float | None = setting(
        None,
        "Constraint on the difference of two satellites' accelerations. Empty: 1e-9 for twins "
        "close together, else estimated",
        unit="m/s²",
        ge=1e-11,
        le=1e-3,
    )
    shared_sigma_m: float | None = estimated_sigma(
        "White error of the GNSS products, which all receivers see alike", "m", 0, 10
    )
    shared_slow_sigma_m: float | None = estimated_sigma(
        "Their error that lasts minutes; 0 for none", "m", 0, 10
    )
    weights: FormationWeights = group(FormationWeights, "Observation weights")  # type: ignore[valid-type]
    fixing: PairFixingSettings = group(PairFixingSettings, "Integer fixing")  # type: ignore[valid-type]


def solve(inputs: Inputs, settings: FormationSettings) -> Solution:
    """Solve all satellites together."""
    arcs = prepare_arcs(inputs, settings, settings.screening_step_s)
    findings = Findings(diagnostics=check_common_view(arcs))
    model = force_model(inputs, arcs, settings.forces)
    noise_m = min(arc.phase_noise_m for arc in arcs)
    shared = Sigma.of(settings.shared_sigma_m, 0.2 * noise_m)
    shared_slow = Sigma.of(settings.shared_slow_sigma_m, 1.5 * noise_m)
    relative = Sigma.of(settings.relative_sigma_m_s2, _UNLIKE_M_S2 / 10)

    def couple(adjustment: Adjustment, orbits: list[DynamicOrbit]) -> None:
        adjustment.model_errors()
        adjustment.model_slow_errors(shared_slow, adjustment.receivers)
        share_signal_errors(adjustment, shared)
        tie_accelerations(adjustment, orbits, relative)

    solved = fit_jointly(inputs, arcs, model, settings, couple, settings.ranging_sigma_m)
    if not relative.kept and relative.value < _UNLIKE_M_S2 and _are_twins(arcs):
        relative.value, relative.kept = _TWINS_M_S2, True
        solved = solved.solved_with(solved.adjustment)
    fixed = None
    if settings.ambiguities == "fixed":
        with inputs.progress.stage("Integer fixing", 0.7):
            fixed, found = _fix(inputs, solved, settings)
        findings.extend(found)
    subject = "/".join(arc.name for arc in arcs)
    findings.statistics += sigma_statistics(subject, {"shared": shared, "shared slow": shared_slow})
    findings.statistics += sigma_statistics(subject, {"relative acceleration": relative}, "m/s²")
    return dynamic_solution(inputs, model, [solved], [fixed], findings)


def _are_twins(arcs: list[Arc]) -> bool:
    """Return whether the satellites have the same surfaces and nearly the same mass."""
    bodies = [arc.receiver.spacecraft for arc in arcs]
    return all(
        (body.plates, body.sphere_area_m2) == (bodies[0].plates, bodies[0].sphere_area_m2)
        and abs(body.mass_kg / bodies[0].mass_kg - 1) < 0.05
        and np.median(norm(arc.approximate.position_m - before.approximate.position_m))
        < _TWINS_APART_M
        for body, arc, before in zip(bodies[1:], arcs[1:], arcs, strict=False)
    )


def _fix(
    inputs: Inputs, solved: DynamicFit, settings: FormationSettings
) -> tuple[Adjustment | None, Findings]:
    """Fix the double differences, which are surer, and then each receiver's own integers."""
    paired, findings = fix_double_differences(solved.adjustment, solved.fit, settings.fixing)
    so_far = (paired, paired.solve()) if paired else (solved.adjustment, solved.fit)
    (undifferenced,), found = fix_single_receivers([so_far], inputs.gnss, FixingSettings())
    findings.extend(found)
    return undifferenced or paired, findings
