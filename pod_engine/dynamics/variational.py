"""Variational equations: how an orbit responds to its initial state and to added accelerations.

    d²y/dt² = G y + b

Here y is the deviation of the position, b the added acceleration, and G the gradient of the force
(Montenbruck and Gill 2000, section 7.2). G is that of the central term and J2. What it leaves out
is 1e-5 of the whole, which only slows the convergence of an iteration by that factor.
"""

import numpy as np

from pod_engine.arrays import Flags, Floats
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M

_J2_FACTOR = 1.5 * EARTH_J2 * EARTH_GM_M3_S2 * EARTH_RADIUS_M**2


@kernel
def oblate_gravity_gradient(position_m: Floats) -> Floats:
    """Return the derivative of the central and J2 accelerations by position, (n, 3, 3), in 1/s²."""
    gradient = np.empty((len(position_m), 3, 3))
    for point in range(len(position_m)):
        r = position_m[point]
        square = r[0] ** 2 + r[1] ** 2 + r[2] ** 2
        central = EARTH_GM_M3_S2 / (square * np.sqrt(square))
        oblate = _J2_FACTOR / (square * square * np.sqrt(square))
        sine2 = r[2] ** 2 / square
        outer = (3.0 * central + oblate * (5.0 - 35.0 * sine2)) / square
        for row in range(3):
            for column in range(3):
                gradient[point, row, column] = outer * r[row] * r[column]
            gradient[point, row, row] -= central + oblate * (1.0 - 5.0 * sine2)
        for axis in range(3):
            mixed = 10.0 * oblate * r[2] * r[axis] / square
            gradient[point, axis, 2] += mixed
            gradient[point, 2, axis] += mixed
        gradient[point, 2, 2] -= 2.0 * oblate
    return gradient


def responses(
    step_s: float,
    position_m: Floats,
    velocity_m_s: Floats,
    defects: Floats,
    forcing: Floats,
    restarts: Flags,
) -> tuple[Floats, Floats]:
    """Deviations from an approximate orbit, counted from the latest instant in `restarts`.

    Column 0 is the deviation that the `defects` (n - 1, 6) cause, columns 1 to 6 are the state
    transition matrix, and the rest answer the accelerations in `forcing` (n, 3, m). Returns the
    (n, 6, 7 + m) values on the grid, and those at the end of each segment.
    """
    middle_m = (position_m[:-1] + position_m[1:]) / 2 - np.diff(velocity_m_s, axis=0) * step_s / 8
    return _integrate(
        float(step_s),
        oblate_gravity_gradient(np.ascontiguousarray(position_m)),
        oblate_gravity_gradient(middle_m),
        defects,
        np.ascontiguousarray(forcing),
        restarts,
    )


@kernel
def _integrate(
    h: float,
    gradient: Floats,
    middle_gradient: Floats,
    defects: Floats,
    forcing: Floats,
    restarts: Flags,
) -> tuple[Floats, Floats]:
    """Fourth-order Runge-Kutta-Nystrom steps of y'' = G y + b."""
    count, columns = len(gradient), 7 + forcing.shape[2]
    segments = 1
    for index in range(1, count - 1):
        segments += restarts[index]
    on_grid = np.zeros((count, 6, columns))
    at_ends = np.zeros((segments, 6, columns))
    slope, trial, push = np.empty((3, 3)), np.empty(3), np.empty((3, 3))
    segment = 0
    for index in range(count - 1):
        state = on_grid[index]
        if index == 0 or restarts[index]:
            for row in range(6):
                for column in range(columns):
                    at_ends[max(segment - 1, 0), row, column] = state[row, column]
                    state[row, column] = 1.0 if column == row + 1 else 0.0
            segment += 1
        for column in range(columns):
            for axis in range(3):
                before = after = defects[index, 3 + axis] / h if column == 0 else 0.0
                if column >= 7:
                    before = forcing[index, axis, column - 7]
                    after = forcing[index + 1, axis, column - 7]
                push[0, axis], push[1, axis], push[2, axis] = before, (before + after) / 2, after
            for stage in range(3):
                matrix = middle_gradient[index] if stage == 1 else gradient[index + stage // 2]
                reach = h * stage / 2
                for axis in range(3):
                    trial[axis] = state[axis, column] + reach * state[3 + axis, column]
                    if stage:
                        trial[axis] += reach * reach / 2 * slope[stage - 1, axis]
                for axis in range(3):
                    slope[stage, axis] = push[stage, axis]
                    for other in range(3):
                        slope[stage, axis] += matrix[axis, other] * trial[other]
            for axis in range(3):
                moved = h * state[3 + axis, column]
                moved += h * h * (slope[0, axis] + 2 * slope[1, axis]) / 6
                if column == 0:
                    moved += defects[index, axis] - defects[index, 3 + axis] * h / 2
                gained = h * (slope[0, axis] + 4 * slope[1, axis] + slope[2, axis]) / 6
                on_grid[index + 1, axis, column] = state[axis, column] + moved
                on_grid[index + 1, 3 + axis, column] = state[3 + axis, column] + gained
    for row in range(6):
        for column in range(columns):
            at_ends[segments - 1, row, column] = on_grid[count - 1, row, column]
    return on_grid, at_ends
