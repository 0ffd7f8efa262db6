"""A Kalman filter on double differences, with a new baseline each epoch (Yang et al. 2022, 4).

Double differences against one reference satellite are correlated. Differencing each satellite
against the weighted mean of those before it (Helmert's transformation) spans the same space with
uncorrelated rows, so they can enter one at a time and no satellite is the reference. The state
holds the ambiguities of single differences, of which only differences are ever observed: they carry
over whichever satellites rise or set.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.compiled import kernel

NEW_SIGMA_M = 30.0  # of a new baseline correction or ambiguity: the paper's equation 18


@dataclass(frozen=True)
class SingleDifferences:
    """Prefit residuals of code and phase, differenced between two receivers and sorted by epoch.

    An infinite sigma leaves an observation out.
    """

    epoch: Integers
    partials: Floats
    """By the baseline."""
    passes: Integers
    phase_m: Floats
    """Less an approximate ambiguity."""
    phase_sigma_m: Floats
    code_m: Floats
    code_sigma_m: Floats


@dataclass(frozen=True)
class BaselineRanges:
    """The prefit residual of each epoch's inter-satellite range; NaN where there is none."""

    partials: Floats
    prefit_m: Floats
    sigma_m: float


def filter_baseline(
    differences: SingleDifferences, epochs: int, ranges: BaselineRanges | None = None
) -> tuple[Floats, Floats, Floats]:
    """Return each epoch's baseline correction and its variances, and each phase's residual.

    The filter runs forward only, and all values are in metres.
    """
    ranges = ranges or BaselineRanges(np.zeros((epochs, 3)), np.full(epochs, np.nan), 1.0)
    last_epoch = np.zeros(int(differences.passes.max(initial=0)) + 1, np.int64)
    last_epoch[differences.passes] = differences.epoch
    first_epoch = last_epoch.copy()
    first_epoch[differences.passes[::-1]] = differences.epoch[::-1]
    begun, ended = (np.bincount(e, minlength=epochs + 1) for e in (first_epoch, last_epoch + 1))
    return _run(
        np.searchsorted(differences.epoch, np.arange(epochs + 1)),
        np.ascontiguousarray(differences.partials),
        differences.passes,
        last_epoch,
        3 + int(np.cumsum(begun - ended).max()),
        np.stack([differences.code_m, differences.phase_m]),
        np.stack([differences.code_sigma_m, differences.phase_sigma_m]) ** -2.0,
        np.ascontiguousarray(ranges.partials),
        ranges.prefit_m,
        ranges.sigma_m**2,
    )


@kernel
def _run(
    starts: Integers,
    partials: Floats,
    passes: Integers,
    last_epoch: Integers,
    size: int,
    observed: Floats,
    weights: Floats,
    range_partials: Floats,
    range_prefit: Floats,
    range_variance: float,
) -> tuple[Floats, Floats, Floats]:
    """Filter the epochs in turn, and return the baselines, their variances and the residuals."""
    epochs = len(starts) - 1
    baseline, variance = np.empty((epochs, 3)), np.empty((epochs, 3))
    residual = np.empty(len(passes))
    state, covariance = np.zeros(size), np.zeros((size, size))
    place, held_until = np.full(len(last_epoch), -1), np.full(size, -1)
    design, mean_design, gain = np.empty(size), np.empty(size), np.empty(size)
    for epoch in range(epochs):
        first, stop = starts[epoch], starts[epoch + 1]
        for axis in range(3):
            _renew(state, covariance, axis)
        for row in range(first, stop):
            if place[passes[row]] < 0:
                free = 3
                while held_until[free] >= epoch:
                    free += 1
                place[passes[row]], held_until[free] = free, last_epoch[passes[row]]
                _renew(state, covariance, free)

        for is_phase in range(2):
            mean_design[:], mean, total = 0.0, 0.0, 0.0
            for row in range(first, stop):
                weight = weights[is_phase, row]
                if weight == 0.0:
                    continue
                for i in range(size):
                    partial = partials[row, i] if i < 3 else is_phase * (i == place[passes[row]])
                    design[i] = partial - mean_design[i]
                difference = observed[is_phase, row] - mean
                if total > 0.0:
                    _update(state, covariance, design, difference, 1 / weight + 1 / total, gain)
                total += weight
                mean += difference * weight / total
                for i in range(size):
                    mean_design[i] += design[i] * weight / total
        if np.isfinite(range_prefit[epoch]):
            for i in range(size):
                design[i] = range_partials[epoch, i] if i < 3 else 0.0
            _update(state, covariance, design, range_prefit[epoch], range_variance, gain)

        for axis in range(3):
            baseline[epoch, axis], variance[epoch, axis] = state[axis], covariance[axis, axis]
        for row in range(first, stop):
            residual[row] = observed[1, row] - state[place[passes[row]]]
            for axis in range(3):
                residual[row] -= partials[row, axis] * state[axis]
    return baseline, variance, residual


@kernel
def _update(
    state: Floats, covariance: Floats, design: Floats, value: float, variance: float, gain: Floats
) -> None:
    """Update the state with one observation, in the plain form of the covariance update.

    30 m against millimetres costs 8 of 16 digits, so Joseph's form is not needed.
    """
    size = len(state)
    for i in range(size):
        gain[i] = 0.0
        for j in range(size):
            gain[i] += covariance[i, j] * design[j]
        variance += design[i] * gain[i]
        value -= design[i] * state[i]
    inverse = 1 / variance
    for i in range(size):
        state[i] += gain[i] * value * inverse
        for j in range(size):
            covariance[i, j] -= gain[i] * gain[j] * inverse


@kernel
def _renew(state: Floats, covariance: Floats, index: int) -> None:
    for other in range(len(state)):
        covariance[index, other] = covariance[other, index] = 0.0
    state[index], covariance[index, index] = 0.0, NEW_SIGMA_M**2
