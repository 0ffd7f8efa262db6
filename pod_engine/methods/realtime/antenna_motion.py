"""The hypothesis that what the filter follows as thrust is an antenna that moves.

A wrong attitude or antenna offset moves the antenna about the centre of mass, and the observations
cannot tell that from thrust whose whole effect stays within the size of a spacecraft. So whenever
the filter turns to stronger thrust, the orbit without that thrust is kept beside it. A small Kalman
filter ties that orbit loosely to the main filter's positions, which averages the antenna out:

    position of the main filter = position in free fall + offset of the antenna

Real thrust soon carries the satellite away from it, and the hypothesis is dropped. If the distance
stops growing, or is still small after a third of a revolution, it goes into the error bound.
"""

import math

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.estimation.kalman import KalmanFilter, Limits
from pod_engine.methods.realtime.memory import OrbitWithoutThrust, ReceiverMemory
from pod_engine.methods.realtime.motion import EMPIRICALS
from pod_engine.methods.realtime.tables import STEP_S
from pod_engine.methods.realtime.thrust import STEADY, ThrustHypotheses

_SPACECRAFT_M = 2.0  # an antenna a metre from the centre of mass can move this far
_OFFSET_STEPS = 600 / STEP_S  # a slow offset is one observation in ten minutes
# Of position and velocity: how far the filter may have followed the antenna unnoticed, and how far
# it may be off when it follows closely an antenna that swings a metre within two minutes.
_UNNOTICED, _FOLLOWED = (0.05, 1e-4), (1.0, 0.05)
_TRIAL_S = 2000.0  # thrust of 1e-6 m/s² needs this long to leave the spacecraft
_TURNED_BACK, _NOISE_M = 0.8, 0.03
_FORGOTTEN_S = 2800.0  # a periodic motion is back at its extreme within half a revolution
_BURN_OVER_S = 120.0  # a swinging antenna looks unaccelerated only briefly, as it passes its centre
_CALM_S = 5600.0  # after a revolution without a burn, the filter's own orbit is one of free fall


def begin(memory: ReceiverMemory, level: int, values: Floats, covariance: Floats) -> None:
    """Keep the motion of the `level` that the filter leaves for more thrust, if none is kept."""
    if memory.free_fall is None:
        memory.free_fall = _free_fall(values, covariance, level)


def advance(
    memory: ReceiverMemory,
    thrust: ThrustHypotheses,
    before: Floats,
    after: Floats,
    transition: Floats,
) -> None:
    """Advance the kept orbit by the step in which the filter went from `before` to `after`."""
    fall = memory.free_fall
    if fall is None:
        return
    distance_m = math.dist(before[:3], fall.values[:3])
    _note_distance(fall, distance_m, memory.thrust_level)
    if distance_m > _SPACECRAFT_M and memory.thrust_level > STEADY:
        # The thrust is still changing, so a fast antenna may have spoiled the kept velocity.
        fall = memory.free_fall = _free_fall(before, thrust.noise[0], memory.thrust_level)
    elif distance_m > _SPACECRAFT_M or fall.calm_s > (_BURN_OVER_S if _is_fast(fall) else _CALM_S):
        memory.free_fall = None
        return
    kalman = KalmanFilter()
    kalman.values, kalman.covariance = np.array(fall.values), np.array(fall.covariance)
    design, variance_m2 = np.eye(3, len(before)), np.full(3, _offset_variance_m2(fall))
    kalman.update(kalman.screen(design, (before - kalman.values)[:3], variance_m2, Limits()))
    factors = thrust.factors[STEADY if fall.level == STEADY else 0]
    moved = factors * (after + transition @ (kalman.values - before))
    kalman.propagate(0, moved, factors[:, None] * transition, thrust.noise[0])
    fall.values, fall.covariance = kalman.values.tolist(), kalman.covariance.tolist()


def _free_fall(values: Floats, covariance: Floats, level: int) -> OrbitWithoutThrust:
    """Return the motion without new thrust. Thrust that was steady is taken to go on."""
    values, covariance = values.copy(), covariance.copy()
    if level > STEADY:
        values[EMPIRICALS] = covariance[EMPIRICALS] = covariance[:, EMPIRICALS] = 0.0
    covariance[:6, :6] += np.diag(np.repeat(_FOLLOWED if level > STEADY else _UNNOTICED, 3) ** 2)
    return OrbitWithoutThrust(values.tolist(), covariance.tolist(), level)


def _is_fast(fall: OrbitWithoutThrust) -> bool:
    """Return whether the orbit began amid changing thrust, and is still on trial."""
    return fall.level > STEADY and not fall.stays_near


def _offset_variance_m2(fall: OrbitWithoutThrust) -> float:
    """Return the variance of the antenna's offset as white noise of one step.

    A slow offset is as large as what has been seen of it: on each axis, half the largest distance.
    """
    if _is_fast(fall):
        return _FOLLOWED[0] ** 2
    return max(fall.separation_m / 2, _NOISE_M) ** 2 * _OFFSET_STEPS


def _note_distance(fall: OrbitWithoutThrust, distance_m: float, level: int) -> None:
    """Note one more step's distance from the filter, which follows thrust of the given level."""
    fall.age_s += STEP_S
    fall.calm_s = 0.0 if level > STEADY else fall.calm_s + STEP_S
    fall.separation_m = max(distance_m, fall.separation_m * math.exp(-STEP_S / _FORGOTTEN_S))
    if distance_m < _TURNED_BACK * fall.separation_m - _NOISE_M or fall.age_s > _TRIAL_S:
        fall.stays_near = True
