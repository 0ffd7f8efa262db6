"""What a user must know of a dynamic solution: its gaps, its remedies, and where it is weak."""

import numpy as np

from pod_engine.adjustment.dynamic.burns import Burn
from pod_engine.adjustment.dynamic.fit import DynamicFit
from pod_engine.adjustment.findings import fits_well
from pod_engine.arcs.dynamic_orbit import LONGEST_BRIDGE_S
from pod_engine.arrays import Floats, Times, norm
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.time import SECOND, add_seconds, format_time, typical_step_s

_REPORTED_GAP_S = 300.0
_DOUBTFUL_WIDENING = 30.0  # a small satellite's drag, or a storm, can take ten times the usual


def remedy_diagnostics(solved: DynamicFit, model: ForceModel) -> list[Diagnostic]:
    """What was added to the model, and why."""
    diagnostics = []
    for orbit, own, burns, height in zip(
        solved.orbits, solved.fit.receivers, solved.burns, solved.heights, strict=True
    ):
        diagnostics += burn_diagnostics(own.arc.name, orbit.grid.origin, burns)
        if height and height.is_notable:
            off = f"{abs(height.value_m):.2f} m {'above' if height.value_m > 0 else 'below'}"
            diagnostics.append(
                Diagnostic(
                    "radial-offset",
                    Severity.FAULT if abs(height.value_m) > 1 else Severity.DOUBT,
                    f"The orbit of {own.arc.name} lies {off} where its dynamics put it."
                    if solved.widening > _DOUBTFUL_WIDENING
                    or not fits_well(own.arc.measurements, own.phase_residual_m)
                    else f"By its dynamics, the antenna of {own.arc.name} is {off} where it is "
                    "defined to be, and so is this orbit. Correct the antenna offset or the "
                    "attitude.",
                )
            )
    if solved.widening > 1:
        needed_m_s2 = max(s.value for own in solved.acceleration_sigmas for s in own.values())
        position_m = solved.fit.receivers[0].arc.position_m
        diagnostics.append(widening_diagnostic(solved.widening, needed_m_s2, model, position_m))
    return diagnostics


def widening_diagnostic(
    widening: float, needed_m_s2: float, model: ForceModel, position_m: Floats
) -> Diagnostic:
    """The gravity field is blamed only if what it leaves out is large enough."""
    degree = model.settings.gravity_degree
    cause = (
        f"A gravity field that ends at degree {degree} leaves out that much: raise "
        "forces.gravity_degree."
        if _omitted_m_s2(degree, float(np.median(norm(position_m)))) > needed_m_s2 / 3
        else "The force model misses that much; the data do not tell which part of it."
    )
    return Diagnostic(
        "constraints-relaxed",
        Severity.DOUBT if widening > _DOUBTFUL_WIDENING else Severity.CAUTION,
        f"The accelerations' constraints were widened {widening:.0f} times, to "
        f"{needed_m_s2:.0e} m/s². {cause}",
    )


def _omitted_m_s2(degree: int, radius_m: float) -> float:
    """The pull of the higher degrees, by Kaula's rule."""
    n = np.arange(degree + 1, 400)
    each = (EARTH_RADIUS_M / radius_m) ** n * (n + 1) * np.sqrt(2 * n + 1) * 1e-5 / n**2
    return float(EARTH_GM_M3_S2 / radius_m**2 * np.sqrt(each @ each))


def gap_diagnostics(name: str, observed_gps: Times) -> list[Diagnostic]:
    """The gaps that were bridged, and those that were too long for that."""
    gaps_s = np.diff(observed_gps) / SECOND
    notable = gaps_s > max(_REPORTED_GAP_S, 1.5 * typical_step_s(observed_gps))
    if not notable.any():
        return []
    longest = int(np.argmax(gaps_s))
    limit = (
        f", up to {LONGEST_BRIDGE_S / 3600:g} hours" if gaps_s[longest] > LONGEST_BRIDGE_S else ""
    )
    return [
        Diagnostic.caution(
            "gap-bridged",
            f"The usable data of {name} have gaps of over 5 minutes ({notable.sum()} in all), the "
            f"longest {gaps_s[longest] / 60:.0f} minutes from "
            f"{format_time(observed_gps[longest])}. The force model bridges them, less "
            f"accurately{limit}.",
        )
    ]


def burn_diagnostics(name: str, origin: np.datetime64, burns: list[Burn]) -> list[Diagnostic]:
    """One for each burn."""
    diagnostics = []
    for burn in burns:
        start, end = add_seconds(origin, np.array([burn.start_s, burn.end_s]))
        diagnostics.append(
            Diagnostic.note(
                "burn-estimated",
                f"The velocity of {name} changes by about {burn.velocity_change_m_s * 1000.0:.1f} "
                f"mm/s between {format_time(start)} and {format_time(end)}. Thrust is estimated "
                "there.",
            )
        )
    return diagnostics
