"""The real-time error bound: a radius about the filter's position that holds the true one.

It uses nothing later than its epoch, and is meant to hold at least 95 % of the time. As in the
solution separation of integrity monitoring, it covers every hypothesis that the data allow:

    bound = max over the hypotheses of (separation + 2 sqrt(f sigma² + unseen²))

The separation is the distance from the filter's position to that under the hypothesis, and sigma is
the latter's formal 3D error. Twice a 3D standard deviation holds 95 % even if the error lies along
one axis. The variance factor f follows the innovations of the phases.

The hypotheses are the levels of `thrust`, and the moving antenna of `antenna_motion`. The latter's
separation is a recent maximum already, so it is added in quadrature.
"""

import math

from pod_engine.arrays import Floats
from pod_engine.methods.realtime.memory import ReceiverMemory
from pod_engine.methods.realtime.thrust import ThrustHypotheses

_COVERAGE = 2.0
# What no innovation shows: the error that the GNSS orbits and the antenna patterns have in common.
_UNSEEN_M = 0.02
_LOWEST_SCORE = -2.5  # a hypothesis is allowed down to a twelfth of the best one's probability
_REMEMBERED_PHASES = 400  # some ten minutes, in which the variance factor is known to 7 %
_LARGEST_SIGMAS = 5.0  # at which a rejected phase counts


def follow_innovations(memory: ReceiverMemory, standardised: Floats, rejected: int) -> None:
    """Update the variance factor and the share of outliers with an epoch's phase innovations."""
    count = len(standardised)
    squares = float(standardised @ standardised) + rejected * _LARGEST_SIGMAS**2
    weight = 1 / max(_REMEMBERED_PHASES, count)
    memory.variance_factor += weight * (squares - count * memory.variance_factor)
    memory.outlier_share += weight * (rejected - count * memory.outlier_share)


def error_bound_m(memory: ReceiverMemory, thrust: ThrustHypotheses, variance_m2: float) -> float:
    """Return the bound for a filter whose position has the summed variance `variance_m2`."""
    factor, bank = max(memory.variance_factor, 1.0), thrust.bank

    def radius_m(variance_m2: float) -> float:
        return _COVERAGE * math.sqrt(factor * variance_m2 + _UNSEEN_M**2)

    bound_m, fall = radius_m(variance_m2), memory.free_fall
    if fall and fall.stays_near:
        bound_m = math.hypot(bound_m, fall.separation_m)
    for level, score in enumerate(memory.thrust_scores):
        if score > _LOWEST_SCORE and level != memory.thrust_level:
            separation_m = math.dist(bank.values[level, :3], bank.values[memory.thrust_level, :3])
            bound_m = max(bound_m, separation_m + radius_m(bank.covariance[level, :3, :3].trace()))
    return bound_m
