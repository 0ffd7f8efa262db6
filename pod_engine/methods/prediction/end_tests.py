"""Tests of what a prediction rests on: the last positions, and the drag that they show."""

from dataclasses import replace

import numpy as np

from pod_engine.adjustment.dynamic.gaps import ThrustWindow
from pod_engine.adjustment.dynamic.positions import PositionFit
from pod_engine.arrays import Flags, Floats, Integers, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.dynamics.variational import responses
from pod_engine.estimation.equations import Equations
from pod_engine.estimation.variance_components import Sigma
from pod_engine.methods.position_fit import leaving_at_the_ends

_HELD_BACK_S = (120.0, 600.0, 1800.0, 5400.0)
_CRITICAL_SIGMAS = 4.5  # twelve tests then raise a false alarm in one run of ten thousand
_ARC_END_M = 0.005  # a precise orbit is itself that much worse at its end, where data stop
_LATE_THRUST_S, _LATE_THRUST_M_S2 = 1800.0, 1e-6  # more than that shows in any positions
_RISING_SIGMAS = 4.0
_SMALLEST_RISE_M_S2 = 2e-8  # errors of the solar pressure can push that much along the track


def end_diagnostics(fit: PositionFit) -> list[Diagnostic]:
    """Return a doubt for each sign that the fitted orbit does not go on as the satellite does."""
    return _last_positions_diagnostics(fit) + _rise_diagnostics(fit)


def late_thrust_separation_m(fit: PositionFit, predicted: Trajectory, instants: Integers) -> Floats:
    """Return the distance to the prediction from a fit with steady thrust in its last half hour.

    Thrust that has hardly moved the last positions passes every test, and still drifts on.
    """
    last_s, last_gps = fit.arc.elapsed_s[-1], predicted.grid.time_gps[:1]
    first_s = max(last_s - _LATE_THRUST_S, (fit.arc.elapsed_s[0] + last_s) / 2)
    late = ThrustWindow("late_thrust", first_s, last_s, Sigma.of(_LATE_THRUST_M_S2, 0.0), pieces=1)
    thrust = replace(fit.thrust, windows=(*fit.thrust.windows, late))
    other = PositionFit(fit.arc, fit.forces, fit.settings, fit.components, fit.kept, thrust)
    ours, theirs = (
        np.hstack(f.orbit.trajectory(f.estimate.values).at(last_gps))[0] for f in (fit, other)
    )
    count = predicted.grid.count
    on_grid, _ = responses(
        predicted.grid.step_s,
        predicted.position_m,
        predicted.velocity_m_s,
        np.zeros((count - 1, 6)),
        np.zeros((count, 3, 0)),
        np.zeros(count, bool),
    )
    return norm(on_grid[instants, :3, 1:7] @ (theirs - ours))


def _last_positions_diagnostics(fit: PositionFit) -> list[Diagnostic]:
    """Return a doubt if the fit rejects its last positions, or cannot predict them when they are
    held back.
    """
    arc, last_s = fit.arc, fit.arc.elapsed_s[-1]
    advice = "That is a burn or a fault. Supply later positions, or end before these."
    if leaving_at_the_ends(fit.kept)[-1]:
        span_s = last_s - arc.elapsed_s[fit.kept][-1]
        text = (
            f"The last positions of {arc.name} leave the fitted orbit together, by up to "
            f"{norm(fit.residual_m)[-1]:,.2f} m in {span_s / 60:.0f} minutes."
        )
        return [Diagnostic.doubt("last-positions-leave", text, advice)]
    position_m, variance_m2 = _last_position(fit, fit.kept)
    for span_s in _HELD_BACK_S:
        earlier = fit.kept & (arc.elapsed_s <= last_s - span_s)
        if 2 * earlier.sum() < fit.kept.sum():
            break
        predicted_m, predicted_m2 = _last_position(fit, earlier)
        # The two solutions share the earlier data, so the variances of their difference subtract.
        sigma_m = np.sqrt((predicted_m2 - variance_m2).clip(0) + _ARC_END_M**2)
        if (sigmas := float(np.max(np.abs(predicted_m - position_m) / sigma_m))) > _CRITICAL_SIGMAS:
            text = (
                f"The last positions of {arc.name} leave the orbit that the earlier ones predict: "
                f"by {norm(predicted_m - position_m):,.2f} m in {span_s / 60:.0f} minutes, which "
                f"is {sigmas:.0f} standard deviations."
            )
            return [Diagnostic.doubt("last-positions-leave", text, advice)]
    return []


def _last_position(fit: PositionFit, kept: Flags) -> tuple[Floats, Floats]:
    """Return the orbit at the last epoch from some of the positions, and its variance.

    Both are radial, along and cross, and the position counts from the approximate orbit.
    """
    _, columns, partials = fit.orbit.linearise(fit.arc.time_gps[-1:])
    probes = Equations(
        np.full(3, fit.arc.elapsed_s[-1]),
        np.repeat(columns, 3, axis=0),
        fit.arc.axes[-1] @ partials[0],
        *np.zeros((2, 3)),
    )
    estimate = fit.solve(probes, kept=kept)
    return probes.fitted(estimate.values), estimate.row_variances[0]


def _rise_diagnostics(fit: PositionFit) -> list[Diagnostic]:
    """Return a doubt if the drag scale is negative.

    Drag only ever lowers an orbit, so that is thrust.
    """
    for group in fit.orbit.accelerations:
        if group.name == "drag_scale":
            column, estimate = group.columns[-1, 0], fit.solve(variances=True)
            scale, sigma = 1 + estimate.values[column], np.sqrt(estimate.variances[column])
            push_m_s2 = -scale * float(norm(fit.forces[1].drag).mean())
            if scale < -_RISING_SIGMAS * sigma and push_m_s2 > _SMALLEST_RISE_M_S2:
                text = (
                    f"The orbit of {fit.arc.name} rises, as by a push of {push_m_s2:.0e} m/s². "
                    "That is thrust and not drag, and the prediction lets it go on."
                )
                advice = "If the thrust has ended, shorten fit_hours to the time after it."
                return [Diagnostic.doubt("orbit-rises", text, advice)]
    return []
