"""What a user must know of a dynamic fit: its gaps, and how its model was adapted."""

import numpy as np

from pod_engine.adjustment.dynamic.adaptation import Thrust
from pod_engine.adjustment.dynamic.gaps import DECLARED_THRUST
from pod_engine.adjustment.parameters.forces import (
    NOTABLE_RELAXATION,
    omitted_gravity_m_s2,
    relaxation,
)
from pod_engine.arcs.dynamic_orbit import LONGEST_BRIDGE_S, DynamicOrbit
from pod_engine.arrays import Floats, Times, norm
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.time import SECOND, add_seconds, format_time, typical_step_s
from pod_engine.estimation.variance_components import Sigma

_REPORTED_GAP_S = 300.0
_GROSS_RELAXATION = 30.0  # a small satellite's drag, or a storm, can take ten times the usual
_NOTABLE_GAP_THRUST = 5.0  # times the largest constraint on the empirical accelerations


def adaptation_diagnostics(
    name: str,
    orbit: DynamicOrbit,
    thrust: Thrust,
    sigmas: dict[str, Sigma],
    model: ForceModel,
    position_m: Floats,
) -> list[Diagnostic]:
    """Return a diagnostic for each burn, each gap with thrust, and relaxed constraints.

    `sigmas` constrain the empirical accelerations, and `position_m` gives the orbit's height.
    """

    def between(start_s: float, end_s: float) -> str:
        start, end = map(format_time, add_seconds(orbit.grid.origin, np.array([start_s, end_s])))
        return f"between {start} and {end}"

    diagnostics = [
        Diagnostic.note(
            "burn-estimated",
            f"The velocity of {name} changes by about {burn.velocity_change_m_s * 1000.0:.1f} "
            f"mm/s {between(burn.start_s, burn.end_s)}. Thrust is estimated there.",
        )
        for burn in thrust.burns
    ]
    needed_m_s2 = max(sigma.value for sigma in sigmas.values())
    for window in thrust.windows:
        span = between(window.start_s, window.end_s)
        if window.name == DECLARED_THRUST:
            text = f"The declared burn of {name} reaches into a gap. Thrust is estimated {span}."
            diagnostics.append(Diagnostic.note("declared-burn-estimated", text))
        elif window.is_free and window.sigma.value > _NOTABLE_GAP_THRUST * needed_m_s2:
            diagnostics.append(
                Diagnostic.caution(
                    "thrust-in-gap",
                    f"The orbit of {name} changes in the gap {span}, by a burn or by unusual "
                    "drag. The data do not say when, and the error bound covers that.",
                    "If you know the time of a burn, name it in validation.maneuvers.known.",
                )
            )
    if (factor := relaxation(sigmas)) > NOTABLE_RELAXATION:
        radius_m = float(np.median(norm(position_m)))
        diagnostics.append(_relaxation_diagnostic(name, factor, needed_m_s2, model, radius_m))
    return diagnostics


def _relaxation_diagnostic(
    name: str, factor: float, needed_m_s2: float, model: ForceModel, radius_m: float
) -> Diagnostic:
    """Return the diagnostic of relaxed constraints.

    It names the gravity field only if what that leaves out is large enough.
    """
    degree = model.settings.gravity_degree
    text = (
        f"The constraints on the empirical accelerations of {name} were relaxed {factor:.0f} "
        f"times, to {needed_m_s2:.0e} m/s²."
    )
    if omitted_gravity_m_s2(degree, radius_m) > needed_m_s2 / 3:
        return Diagnostic(
            "constraints-relaxed",
            Severity.DOUBT if factor > _GROSS_RELAXATION else Severity.CAUTION,
            text,
            f"A gravity field that ends at degree {degree} leaves out that much: raise "
            "forces.gravity_degree.",
        )
    causes = (
        "The cause may be low thrust, drag or solar pressure unlike their models, a moving "
        "antenna, or a wrong frame."
    )
    return Diagnostic.caution("constraints-relaxed", text, causes)


def gap_diagnostics(
    name: str, observed_gps: Times, bridge_s: float = LONGEST_BRIDGE_S
) -> list[Diagnostic]:
    """Return a caution if the observed epochs have gaps of over five minutes."""
    gaps_s = np.diff(observed_gps) / SECOND
    notable = gaps_s > max(_REPORTED_GAP_S, 1.5 * typical_step_s(observed_gps))
    if not notable.any():
        return []
    longest = int(np.argmax(gaps_s))
    limit = f", up to {bridge_s / 3600:g} hours" if gaps_s[longest] > bridge_s else ""
    return [
        Diagnostic.caution(
            "gap-bridged",
            f"The usable data of {name} have gaps of over 5 minutes ({notable.sum()} in all), the "
            f"longest {gaps_s[longest] / 60:.0f} minutes from "
            f"{format_time(observed_gps[longest])}. The force model bridges them, less "
            f"accurately{limit}.",
        )
    ]
