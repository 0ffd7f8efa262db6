"""A prediction's covariance: what the fit leaves open, and what the forces will do unforeseen.

It is propagated in segments of ten minutes, as a Kalman filter's is (Montenbruck and Gill 2000,
8.3):

    P(k+1) = F P(k) F' + Q

The state holds position, velocity, the fitted force factors, a burn's error and a segment's
empirical accelerations.
"""

import numpy as np

from pod_engine.adjustment.parameters.drag import VARIATION, VARIATION_MEMORY_S
from pod_engine.arcs.dynamic_orbit import axis_patterns
from pod_engine.arrays import Floats, Integers, norm
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.dynamics.variational import responses
from pod_engine.earth.time import DAY_S
from pod_engine.methods.prediction.start import Start

_SEGMENT_S = 600.0
# In a day, as a share of the drag. The model's 15 % build up in ten days; a storm's in one.
_DRAG_WALK = {"measured": 0.05, "forecast": 0.15}
_UNSEEN_M = 0.015  # on each axis: the best orbits are off by that, in ways that a fit follows
_BURN_ERROR = 0.03  # of a calibrated thruster's size and direction


def predicted_covariance(
    start: Start,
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
    covariance[:-6, :-6] = start.covariance

    memory, noise = np.ones(size), np.zeros(size)
    memory[-3:] = 0.0
    noise[-3:] = np.square(start.acceleration_sigmas_m_s2)
    if VARIATION in names:
        mean, varying = 6 + names.index("drag_scale"), 6 + names.index(VARIATION)
        walk = _DRAG_WALK["forecast" if forecast else "measured"] * drag_scale
        noise[mean] = walk**2 * _SEGMENT_S / DAY_S
        memory[varying] = np.exp(-_SEGMENT_S / VARIATION_MEMORY_S)
        noise[varying] = start.drag_variation**2 * (1 - memory[varying] ** 2)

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
