"""Orbit integration by Newton's iteration over a whole arc.

The forces are evaluated along an approximate orbit in one batch, which suits vector instructions.
Quadrature of them shows by how much each step misses the equation of motion (its defect), and the
variational equations turn the defects into a correction.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pod_engine.arrays import Flags, Floats, norm
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from pod_engine.dynamics.variational import responses

Acceleration = Callable[[slice, Floats, Floats], Floats]
"""GCRS accelerations for the states at a slice of the grid."""
Kicks = Callable[[slice, Floats, Floats], Floats]
"""What sudden forces add to the state in each step of a slice of the grid: (n - 1, 6)."""

STENCIL = 10
_FLATTENING = 1 / 298.257
_ASTRAY_M = 1e6
_WINDOW_S = 4 * 3600.0  # the first guess drifts by kilometres in this time, which Newton corrects
_CONVERGED_M = 1e-3  # the next correction would be a thousand times smaller
_MAX_ITERATIONS = 12


def propagate(
    step_s: float,
    count: int,
    position_m: Floats,
    velocity_m_s: Floats,
    acceleration: Acceleration,
    *,
    kicks: Kicks | None = None,
    lowest_m: float = -np.inf,
) -> tuple[Floats, Floats]:
    """Integrate a GCRS state, and return positions and velocities at `count` instants.

    They are `step_s` apart, and the first is the given one. There are fewer if the orbit sinks
    below the height `lowest_m`. `kicks` adds thrust that is too sudden for the quadrature.
    """
    position, velocity, force = np.empty((3, count, 3))
    position[0], velocity[0] = position_m, velocity_m_s

    def settles(start: int, stop: int) -> bool:
        first = max(start - STENCIL, 0)
        new, known = slice(start, stop), slice(first, stop)
        seeds = np.arange(stop - start) == 0
        fill_by_oblate_motion(float(step_s), position[new], velocity[new], seeds)
        for _ in range(_MAX_ITERATIONS):
            force[new] = acceleration(new, position[new], velocity[new])
            defects = step_defects(step_s, position[known], velocity[known], force[known])
            if kicks:
                defects += kicks(known, position[known], velocity[known])
            unforced = np.empty((stop - start, 3, 0))
            correction = responses(
                step_s, position[new], velocity[new], defects[start - first :], unforced, seeds
            )[0][:, :, 0]
            position[new] += correction[:, :3]
            velocity[new] += correction[:, 3:]
            if not _CONVERGED_M < (largest_m := np.abs(correction[:, :3]).max()) < _ASTRAY_M:
                return bool(largest_m <= _CONVERGED_M)
        return False

    start, window = 0, max(int(_WINDOW_S / step_s), 2 * STENCIL)
    while start < count - 1:
        # Reaching past both ends of the window keeps the quadrature centred.
        if settles(start, stop := min(start + window + STENCIL, count)):
            if len(low := np.flatnonzero(_height_m(position[start:stop]) < lowest_m)):
                return position[: start + low[0]], velocity[: start + low[0]]
            start += window
        elif (window := window // 2) < STENCIL // 2:  # the gradient leaves out the drag
            raise ArithmeticError("the orbit integration did not converge")
    return position, velocity


def _height_m(position_m: Floats) -> Floats:
    radius_m = norm(position_m)
    return radius_m - EARTH_RADIUS_M * (1 - _FLATTENING * (position_m[:, 2] / radius_m) ** 2)


def step_defects(
    step_s: float, position_m: Floats, velocity_m_s: Floats, acceleration_m_s2: Floats
) -> Floats:
    """Return by how much each step of an orbit misses the equation of motion: (n - 1, 6).

    That is the state to which the step's accelerations lead, less the orbit's next state.
    """
    count = len(position_m)
    points = min(STENCIL, count)
    steps = np.arange(count - 1)
    first = np.clip(steps - (points // 2 - 1), 0, count - points)
    windows = np.lib.stride_tricks.sliding_window_view(acceleration_m_s2, points, axis=0)
    integrals = windows[first] @ _quadrature_weights(points)[steps - first]
    moved_m = step_s * velocity_m_s[:-1] + step_s**2 * integrals[:, :, 1]
    gained_m_s = step_s * integrals[:, :, 0]
    return np.hstack(
        [moved_m - np.diff(position_m, axis=0), gained_m_s - np.diff(velocity_m_s, axis=0)]
    )


@cache
def _quadrature_weights(points: int) -> Floats:
    """Single and double integrals of each Lagrange polynomial over each step: [step, point, 2]."""
    abscissae, weights = legendre.leggauss(points)
    fraction, weights = (abscissae + 1) / 2, weights / 2
    nodes = np.arange(points)
    where = nodes[:-1, None] + fraction
    table = np.empty((points - 1, points, 2))
    for node in nodes:
        others = np.delete(nodes, node)
        basis = np.prod((where[..., None] - others) / (node - others), axis=-1)
        table[:, node, 0] = basis @ weights
        table[:, node, 1] = basis @ (weights * (1 - fraction))
    return table


def oblate_gravity(position_m: Floats) -> Floats:
    """Return the central and J2 accelerations in m/s², with the pole taken along z."""
    radius_m = norm(position_m)[:, None]
    oblate = 1.5 * EARTH_J2 * (EARTH_RADIUS_M / radius_m) ** 2
    sine2 = (position_m[:, 2:] / radius_m) ** 2
    factor = 1 + oblate * (np.array([1.0, 1.0, 3.0]) - 5 * sine2)
    return np.asarray(-EARTH_GM_M3_S2 * position_m / radius_m**3 * factor)


@kernel
def fill_by_oblate_motion(h: float, position_m: Floats, velocity_m_s: Floats, seeds: Flags) -> None:
    """Overwrite each state that is not a seed by a step of `h` seconds from the one before.

    The step is Runge-Kutta-Nystrom's, under the central and J2 terms alone. It serves as a first
    guess.
    """
    slope, trial = np.empty((3, 3)), np.empty(3)
    for index in range(len(position_m) - 1):
        if seeds[index + 1]:
            continue
        for stage in range(3):
            reach = h * stage / 2
            for axis in range(3):
                trial[axis] = position_m[index, axis] + reach * velocity_m_s[index, axis]
                if stage:
                    trial[axis] += reach * reach / 2 * slope[stage - 1, axis]
            square = trial[0] ** 2 + trial[1] ** 2 + trial[2] ** 2
            oblate = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2 / square
            for axis in range(3):
                factor = 1 + oblate * ((3.0 if axis == 2 else 1.0) - 5 * trial[2] ** 2 / square)
                slope[stage, axis] = -EARTH_GM_M3_S2 * trial[axis] / square**1.5 * factor
        for axis in range(3):
            moved = h * (slope[0, axis] + 2 * slope[1, axis]) / 6 + velocity_m_s[index, axis]
            gained = (slope[0, axis] + 4 * slope[1, axis] + slope[2, axis]) / 6
            position_m[index + 1, axis] = position_m[index, axis] + h * moved
            velocity_m_s[index + 1, axis] = velocity_m_s[index, axis] + h * gained
