"""The reduced-dynamic method (Luo et al. 2022, table 1): forces, and what they miss estimated."""

from pod_engine.adjustment.ambiguities.fixing import (
    Ambiguities,
    ambiguities_setting,
    fix_single_receivers,
)
from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.dynamic.fit import DynamicMethodSettings, fit_dynamics, force_model
from pod_engine.adjustment.dynamic.solution import (
    dynamic_solution,
)
from pod_engine.arcs.arc import prepare_arcs
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.concurrency import map_concurrently
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.result import Findings
from pod_engine.settings import group


class ReducedDynamicSettings(DynamicMethodSettings):
    """Settings of the reduced-dynamic method."""

    ambiguities: Ambiguities = ambiguities_setting("fixed")
    fixing: FixingSettings = group(FixingSettings, "Integer fixing")


def solve(inputs: Inputs, settings: ReducedDynamicSettings) -> Solution:
    """Return each satellite's reduced-dynamic orbit, solved on its own.

    The satellites share only the estimation of the transmitters' phase biases.
    """
    arcs = prepare_arcs(inputs, settings, settings.screening_step_s)
    model = force_model(inputs, arcs, settings.forces)
    with inputs.progress.stage("Adjustment", 0.5):
        solved = map_concurrently(lambda arc: fit_dynamics([arc], model, settings), arcs)
    fixed: list[Adjustment | None] = [None] * len(arcs)
    findings = Findings()
    if settings.ambiguities == "fixed":
        with inputs.progress.stage("Integer fixing", 0.6):
            fits = [(each.adjustment, each.fit) for each in solved]
            fixed, findings = fix_single_receivers(fits, inputs.gnss, settings.fixing)
    return dynamic_solution(inputs, model, solved, fixed, findings)
