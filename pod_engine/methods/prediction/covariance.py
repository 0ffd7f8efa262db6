"""A prediction's covariance: what the fit leaves open, and what the forces will do unforeseen.

It is propagated in segments of ten minutes, as a Kalman filter's is (Montenbruck and Gill 2000,
8.3):

    P(k+1) = F P(k) F' + Q

The state holds position, velocity, the fitted force factors, a burn's error and a segment's
empirical accelerations.
"""

import numpy as np

from pod_engine.adjustment.dynamic.positions import PositionFit
from pod_engine.adjustment.parameters.drag import VARIATION, VARIATION_MEMORY_S
from pod_engine.arcs.dynamic_orbit import axis_patterns
from pod_engine.arrays import Floats, Integers, norm
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.dynamics.variational import responses
from pod_engine.earth.time import DAY_S
from pod_engine.estimation.equations import NO_COLUMN, Columns, Equations

_SEGMENT_S = 600.0
# In a day, as a share of the drag. The model's 15 % build up in ten days; a storm's in one.
_DRAG_WALK = {"measured": 0.05, "forecast": 0.15}
_UNSEEN_M = 0.015  # on each axis: the best orbits are off by that, in ways that a fit follows
_BURN_ERROR = 0.03  # of a calibrated thruster's size and direction


def predicted_covariance(
    fit: PositionFit,
    orbit: Trajectory,
    patterns: dict[str, Floats],
    drag_scale: float,
    burns_m_s: Floats,
    forecast: bool,
    instants: Integers,
) -> Floats:
    """Return the GCRS covariance of position and velocity at the `instants` of a prediction, (n, 6,
    6).

    `patterns` holds the basis functions of the fitted forces that go on acting.
    """
    grid, names = (
        orbit.grid,
        [name for name, pattern in patterns.items() for _ in range(pattern.shape[2])],
    )
    # The state, the fitted factors, a burn's error, and the accelerations of a segment.
    size, burn = 6 + len(names) + 6, slice(-6, -3)
    covariance = np.zeros((size, size))
    covariance[:-6, :-6] = _at_the_end(fit, list(patterns))

    memory, noise = np.ones(size), np.zeros(size)
    # Some quiet hours do not promise that the force model's errors stay below their usual size.
    sigmas = fit.components.accelerations.values()
    memory[-3:] = 0.0
    noise[-3:] = [(s.value if s.kept else max(s.value, s.expected)) ** 2 for s in sigmas]
    if VARIATION in names:
        mean, varying = 6 + names.index("drag_scale"), 6 + names.index(VARIATION)
        walk = _DRAG_WALK["forecast" if forecast else "measured"] * drag_scale
        noise[mean] = walk**2 * _SEGMENT_S / DAY_S
        memory[varying] = np.exp(-_SEGMENT_S / VARIATION_MEMORY_S)
        noise[varying] = fit.components.drag.value**2 * (1 - memory[varying] ** 2)

    steps = round(_SEGMENT_S / grid.step_s)
    burned_m_s, axes = np.pad(norm(burns_m_s), 1), axis_patterns(orbit)
    thrust_m_s2 = (burned_m_s[:-1] + burned_m_s[1:]) / (2 * grid.step_s)
    thrust_m_s2[[0, -1]] *= 2
    on_grid, at_ends = responses(
        grid.step_s,
        orbit.position_m,
        orbit.velocity_m_s,
        np.zeros((grid.count - 1, 6)),
        np.concatenate([*patterns.values(), axes * thrust_m_s2[:, None, None], axes], axis=2),
        np.arange(grid.count) % steps == 0,
    )
    at_starts, transition = np.empty((len(at_ends), size, size)), np.diag(memory)
    covariance[-3:, -3:] = np.diag(noise[-3:])
    for segment, at_end in enumerate(at_ends):
        if segment == 0 or not thrust_m_s2[segment * steps]:  # a burn keeps its error to its end
            covariance[burn], covariance[:, burn] = 0.0, 0.0
            covariance[burn, burn] = np.eye(3) * _BURN_ERROR**2
        at_starts[segment], transition[:6] = covariance, at_end[:, 1:]
        covariance = transition @ covariance @ transition.T + np.diag(noise)
    partials = on_grid[instants, :, 1:]
    segments = np.minimum(instants // steps, len(at_ends) - 1)
    unseen = np.diag([_UNSEEN_M**2] * 3 + [0.0] * 3)
    return np.asarray(partials @ at_starts[segments] @ partials.transpose(0, 2, 1) + unseen)


def _at_the_end(fit: PositionFit, names: list[str]) -> Floats:
    """Return the covariance of the last state and of the named accelerations' last factors."""
    columns, partials = fit.orbit.state_partials(fit.orbit.grid.count - 2)
    columns, partials = columns[columns != NO_COLUMN], partials[:, columns != NO_COLUMN]
    groups = {group.name: group for group in fit.orbit.accelerations}
    factors = np.concatenate([columns[:0], *(groups[name].columns[-1] for name in names)])
    wanted = np.vstack([partials, factors[:, None] == columns])
    return np.asarray(wanted @ _covariance(fit, columns) @ wanted.T)


def _covariance(fit: PositionFit, columns: Columns) -> Floats:
    """Return the full covariance matrix of some of the fit's unknowns.

    The solver gives only the variance of a row, and that of a sum of two unknowns gives their
    covariance.
    """
    sigma = np.sqrt(fit.solve(variances=True).variances[columns])
    pairs = np.indices((len(columns), len(columns))).reshape(2, -1).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    last_s = np.full(len(pairs), fit.arc.elapsed_s[-1])
    sums = Equations(last_s, columns[pairs], 1 / sigma[pairs], 0 * last_s, 0 * last_s)
    correlation = np.eye(len(columns))
    correlation[*pairs.T] = correlation[*pairs.T[::-1]] = fit.solve(sums).row_variances[0] / 2 - 1
    return np.asarray(correlation * np.outer(sigma, sigma))
