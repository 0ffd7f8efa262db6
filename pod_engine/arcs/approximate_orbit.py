"""A smooth orbit through the single-point positions, good to about a metre.

It needs no force beyond J2: accelerations that change every few minutes take up the rest, and any
maneuver. Screening and all methods start from it.
"""

import numpy as np

from pod_engine.arcs.dynamic_orbit import (
    LONGEST_BRIDGE_S,
    DynamicOrbit,
    axis_patterns,
    estimated_accelerations,
    intervals,
    spanned_instants,
)
from pod_engine.arrays import Flags, Floats, Times, dot, norm
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.integrator import fill_by_oblate_motion, oblate_gravity
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.earth.time import seconds_since
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.least_squares import solve_least_squares

_INTERVAL_S = 120.0
_ACCELERATION_M_S2 = 2e-4  # the gravity field beyond J2, at a few hundred kilometres
_FIT_STEP_S = 20.0  # closer positions share their multipath, and only cost time
_CODE_NOISE_M = 1.0
_SEED_SPACING_S = 600.0
_SEED_BASE_S = 60.0
_LONGEST_BASE_S = 1805.0  # a third of a revolution; at half of one, two positions give no plane
_CONVERGED_M = 30.0  # what the next iteration would change is then below a centimetre
_MAX_ITERATIONS = 15


def approximate_orbit(
    grid: Grid,
    time_gps: Times,
    position_m: Floats,
    dilution: Floats,
    checked: Flags,
    bridge_s: float = LONGEST_BRIDGE_S,
) -> Trajectory | None:
    """Fit GCRS positions robustly, if they trace an orbit. `checked` ones give the first guess."""
    elapsed_s = seconds_since(time_gps, grid.origin)
    trusted = checked if checked.sum() > len(checked) / 4 else np.ones_like(checked)
    trajectory = _first_guess(grid, elapsed_s[trusted], position_m[trusted])
    if trajectory is None:
        return None
    spanned = spanned_instants(grid, elapsed_s, bridge_s)
    sparse = np.unique(np.floor(elapsed_s / _FIT_STEP_S + 0.01), return_index=True)[1]
    time_gps, elapsed_s, position_m = time_gps[sparse], elapsed_s[sparse], position_m[sparse]
    sigma_m = _CODE_NOISE_M * dilution[sparse]
    for iteration in range(_MAX_ITERATIONS):
        unknowns = Unknowns()
        pushes = estimated_accelerations(
            unknowns,
            "unmodelled",
            axis_patterns(trajectory),
            intervals(grid, _INTERVAL_S),
            np.full(3, _ACCELERATION_M_S2),
        )
        orbit = DynamicOrbit(unknowns, trajectory, spanned, [pushes], tolerance_m=1e-2)
        # Cauchy weights, from the distance to the orbit so far.
        distance = norm(position_m - trajectory.at(time_gps)[0]) / sigma_m
        weight = sigma_m**-2 / (1 + (distance / (3 * max(np.median(distance), 1.0))) ** 2)
        free_m, columns, partials = orbit.linearise(time_gps)
        positions = Equations(
            np.repeat(elapsed_s, 3),
            np.repeat(columns, 3, axis=0),
            partials.reshape(-1, columns.shape[1]),
            (position_m - free_m).ravel(),
            np.repeat(weight, 3),
        )
        improved = orbit.trajectory(
            solve_least_squares(unknowns, [positions, orbit.continuity]).values
        )
        if orbit.largest_move_m(improved) < _CONVERGED_M and iteration > 0:
            return improved
        trajectory = _with_oblate_gravity(grid, improved.position_m, improved.velocity_m_s)
    return None


def _first_guess(grid: Grid, elapsed_s: Floats, position_m: Floats) -> Trajectory | None:
    """Return a rough orbit, by flying the state from a pair of positions to the next pair."""
    first = np.unique(elapsed_s // _SEED_SPACING_S, return_index=True)[1]
    second = np.searchsorted(elapsed_s, elapsed_s[first] + _SEED_BASE_S).clip(0, len(elapsed_s) - 1)
    base_s = elapsed_s[second] - elapsed_s[first]
    paired = (base_s > 0) & (base_s <= _SEED_SPACING_S)
    if not paired.any():
        paired = (base_s > 0) & (base_s <= _LONGEST_BASE_S)
    if not paired.any():
        return None
    first, second, base_s = first[paired], second[paired], base_s[paired, None]
    start_m, end_m = position_m[first], position_m[second]
    pull = 2 * oblate_gravity(start_m) + oblate_gravity(end_m)
    velocity_m_s = (end_m - start_m) / base_s - pull * base_s / 6
    if base_s.min() > _SEED_SPACING_S:
        velocity_m_s = _velocity_by_shooting(start_m, end_m, base_s)

    inverse_axis = 2 / norm(start_m) - dot(velocity_m_s, velocity_m_s) / EARTH_GM_M3_S2
    typical = np.sort(inverse_axis)[len(inverse_axis) // 2]
    if typical * np.median(norm(start_m)) > 1.8 or typical <= 0:
        return None
    sound = np.abs(inverse_axis / typical - 1) < 0.01
    instant = (
        np.round(elapsed_s[first] / grid.step_s).astype(np.int64)[sound].clip(0, grid.count - 1)
    )
    shift_s = (instant * grid.step_s - elapsed_s[first][sound])[:, None]
    gravity = oblate_gravity(start_m[sound])

    position, velocity = np.zeros((2, grid.count, 3))
    position[instant] = start_m[sound] + (velocity_m_s[sound] + gravity * shift_s / 2) * shift_s
    velocity[instant] = velocity_m_s[sound] + gravity * shift_s
    seeds = np.zeros(grid.count, bool)
    seeds[instant] = True
    later, earlier = slice(instant[0], None), slice(instant[0], None, -1)
    fill_by_oblate_motion(grid.step_s, position[later], velocity[later], seeds[later])
    backward = position[earlier].copy(), velocity[earlier].copy()
    fill_by_oblate_motion(-grid.step_s, *backward, seeds[earlier].copy())
    position[earlier], velocity[earlier] = backward
    return _with_oblate_gravity(grid, position, velocity)


def _velocity_by_shooting(start_m: Floats, end_m: Floats, base_s: Floats) -> Floats:
    """Return the velocity that takes each start to its end in `base_s` (Lambert's problem).

    It starts from a circular orbit's r(t) = r cos(nt) + v sin(nt) / n, and Newton's method
    corrects the miss of a numerical flight.
    """
    rate = np.sqrt(EARTH_GM_M3_S2 / ((norm(start_m) + norm(end_m)) / 2) ** 3)[:, None]
    velocity_m_s = (end_m - start_m * np.cos(rate * base_s)) * rate / np.sin(rate * base_s)

    def flown_m(moving_m_s: Floats) -> Floats:
        position_m, step_s = start_m, base_s / 200
        for _ in range(200):
            position_m = position_m + moving_m_s * step_s / 2
            moving_m_s = moving_m_s + oblate_gravity(position_m) * step_s
            position_m = position_m + moving_m_s * step_s / 2
        return position_m

    for _ in range(4):
        reached_m = flown_m(velocity_m_s)
        partials = np.stack([flown_m(velocity_m_s + push) - reached_m for push in np.eye(3)], 2)
        velocity_m_s += (np.linalg.pinv(partials) @ (end_m - reached_m)[..., None])[..., 0]
    return np.asarray(velocity_m_s)


def _with_oblate_gravity(grid: Grid, position_m: Floats, velocity_m_s: Floats) -> Trajectory:
    gravity = oblate_gravity(position_m)
    return Trajectory(grid, position_m, velocity_m_s, gravity, np.zeros_like(gravity))
