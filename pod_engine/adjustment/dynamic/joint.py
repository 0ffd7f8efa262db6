"""The first steps of the methods that solve several satellites in one adjustment."""

from collections.abc import Sequence

from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.dynamic.fit import (
    Coupling,
    DynamicFit,
    DynamicMethodSettings,
    fit_dynamics,
)
from pod_engine.adjustment.parameters.coupling import check_ranges, observe_ranges
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import Inputs
from pod_engine.arcs.links import FOREIGN_RANGE_M, plausible_links
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.errors import InputError


def fit_jointly(
    inputs: Inputs,
    arcs: Sequence[Arc],
    model: ForceModel,
    settings: DynamicMethodSettings,
    couple: Coupling,
    ranging_sigma_m: float,
    *,
    with_radial_offset: bool = True,
) -> DynamicFit:
    """Return the float fit of all arcs in one adjustment, with the ranges if the user asked for
    them.
    """

    links, doubts = plausible_links(inputs.ranging, arcs)
    if doubts and not links:
        raise InputError(
            f"The ranging between {' and '.join(inputs.ranging[0].satellites)} differs from their "
            f"GPS baseline by over {FOREIGN_RANGE_M:g} m. {doubts[0].advice} Or switch "
            "use_ranging off."
        )

    def with_ranges(adjustment: Adjustment, orbits: list[DynamicOrbit]) -> None:
        couple(adjustment, orbits)
        for ranging in links:
            observe_ranges(adjustment, orbits, ranging, ranging_sigma_m)

    with inputs.progress.stage("Adjustment", 0.5):
        solved = fit_dynamics(
            arcs, model, settings, with_ranges, with_radial_offset=with_radial_offset
        )
        if links:
            check_ranges(solved.adjustment, links)
    return solved
