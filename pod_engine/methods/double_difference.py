"""Both orbits from the double differences between two satellites alone (Kang et al. 2024).

No precise GPS clock, ground station or reference orbit enters. The orbit files' own clock values
serve only to time the signals and to screen them.
"""

from typing import Literal

import numpy as np

from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    PairFixingSettings,
    ambiguities_setting,
    fix_double_differences,
)
from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.dynamic.fit import DynamicMethodSettings, force_model
from pod_engine.adjustment.dynamic.joint import fit_jointly
from pod_engine.adjustment.dynamic.solution import dynamic_solution
from pod_engine.adjustment.parameters.coupling import share_signal_errors
from pod_engine.arcs.arc import Arc, prepare_arcs
from pod_engine.arcs.common_view import check_common_view, signal_keys
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arcs.settings import DynamicsSettings, NoiseSettings, use_ranging_setting
from pod_engine.diagnostics import Diagnostic
from pod_engine.gnss.rejections import Reason, reject
from pod_engine.gnss.signals.combinations import GPS_L1_L2
from pod_engine.result import Findings
from pod_engine.settings import group, setting, with_defaults

KangDynamics = with_defaults(
    DynamicsSettings,
    "KangDynamics",
    radial_sigma_m_s2=0.0,
    along_sigma_m_s2=0.0,
    cross_sigma_m_s2=0.0,
    drag_interval_s=0.0,
    drag_sigma=10 / 2.3,  # the paper's 10 is for the drag coefficient itself
    once_per_revolution_interval_s=0.0,
)
KangWeights = with_defaults(
    NoiseSettings, "KangWeights", phase_sigma_m=0.006, code_sigma_m=2.0, slow_sigma_m=0.0
)
KangFixing = with_defaults(
    PairFixingSettings, "KangFixing", narrow_lane_cycles=round(0.008 / GPS_L1_L2.narrow_lane_m, 4)
)


class DoubleDifferenceSettings(DynamicMethodSettings):
    """The defaults are those of the paper's table 1, and its 8 mm acceptance test."""

    ambiguities: Ambiguities = ambiguities_setting("fixed")
    use_ranging: bool = use_ranging_setting()
    ranging_sigma_m: float = setting(
        2e-3, "Weight of a range: what the force model can follow", unit="m", ge=1e-5, le=10
    )
    antenna_z_sigma_m: float = setting(
        0.002,
        "Constraint on the antennas' offset along the boresight; 0 for none estimated",
        unit="m",
        ge=0,
        le=10,
    )
    antenna_offsets: Literal["common", "each"] = setting(
        "common", "One such offset for all satellites, or as in the paper one for each"
    )
    weights: KangWeights = group(KangWeights, "Observation weights")  # type: ignore[valid-type]
    dynamics: KangDynamics = group(KangDynamics, "Estimated accelerations")  # type: ignore[valid-type]
    fixing: KangFixing = group(KangFixing, "Integer fixing")  # type: ignore[valid-type]


def solve(inputs: Inputs, settings: DoubleDifferenceSettings) -> Solution:
    """Solve all satellites together, from what at least two of them see."""
    arcs = prepare_arcs(inputs, settings, settings.screening_step_s)
    findings = Findings(diagnostics=check_common_view(arcs))
    _keep_common_view(arcs)
    model = force_model(inputs, arcs, settings.forces)

    def couple(adjustment: Adjustment, _: list[DynamicOrbit]) -> None:
        share_signal_errors(adjustment, None)
        for receiver in adjustment.receivers:
            adjustment.model_slow_errors(receiver.noise.slow, [receiver])
        # Two free offsets leave the place along the track undetermined: see docs/formations.md.
        sigma_m = np.array([0.0, 0.0, settings.antenna_z_sigma_m])
        for name in [arc.name for arc in arcs] if settings.antenna_offsets == "each" else [""]:
            adjustment.estimate_antenna_offset(sigma_m, name)

    solved = fit_jointly(
        inputs, arcs, model, settings, couple, settings.ranging_sigma_m, with_radial_offset=False
    )
    fixed = None
    if settings.ambiguities == "fixed":
        with inputs.progress.stage("Integer fixing", 0.7):
            fixed, found = fix_double_differences(solved.adjustment, solved.fit, settings.fixing)
        findings.extend(found)
    findings.diagnostics.append(
        Diagnostic.doubt(
            "only-baseline-precise",
            "Double differences alone place the orbits to a decimetre or two; only the baseline "
            "is precise.",
            "With GPS clocks, the formation method gives both.",
        )
    )
    return dynamic_solution(inputs, model, [solved], [fixed], findings)


def _keep_common_view(arcs: list[Arc]) -> None:
    """Reject each record that no other receiver has of the same signal and epoch."""
    keys = signal_keys(arcs)
    for kind in ("phase_reasons", "code_reasons"):
        reasons = [getattr(arc.measurements, kind) for arc in arcs]
        seen = np.concatenate(
            [key[(why == Reason.USED) & (key >= 0)] for key, why in zip(keys, reasons, strict=True)]
        )
        distinct, counts = np.unique(seen, return_counts=True)
        for key, why in zip(keys, reasons, strict=True):
            reject(why, ~np.isin(key, distinct[counts > 1]), Reason.NOT_IN_COMMON_VIEW)
