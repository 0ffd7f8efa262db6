"""Fractional cycle bias (FCB) estimation: the transmitters' phase biases from the passes alone.

Each pass's fraction of a cycle is a unit phasor. Two passes that a receiver tracks together share
its bias, so their product shows the difference of their transmitters' biases. Summed by
transmitter, these products make a matrix whose leading eigenvector holds the biases.

With few passes, estimated biases absorb the fractions, and wrong ambiguities look like integers. So
each pass is also judged by biases from a sum that leaves it out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Flags, Floats, Integers

Phasors = NDArray[np.complex128]

_FOLDS = 12
_FEWEST_WITNESSES = 2  # one other pass cannot say which of the two is off
_FEWEST_JUDGED = 30  # the mean cosine of so many random fractions has a deviation of 0.13
COHERENCE = 0.55  # that of fractions which scatter by 0.17 cycle


@dataclass(frozen=True)
class PassBiases:
    """The fractional cycle bias of each pass's transmitter; NaN where other passes do not tell."""

    bias_cycles: Floats
    held_out_cycles: Floats
    """Its distance from an integer, by biases that it did not help to make."""

    def are_integer(self, among: Flags, float_error_cycles: float = 0.0) -> bool | None:
        """Return whether these passes are clearly drawn to integers; None if too few were judged.

        Less is asked of passes that are known to carry an error of the float solution.
        """
        judged = self.held_out_cycles[among & np.isfinite(self.held_out_cycles)]
        if len(judged) < max(_FEWEST_JUDGED, among.sum() / 2):
            return None
        expected = COHERENCE * np.exp(-2 * (np.pi * float_error_cycles) ** 2)
        by_chance = COHERENCE * np.sqrt(_FEWEST_JUDGED / len(judged))
        return bool(np.cos(2 * np.pi * judged).mean() > max(expected, by_chance))


def estimate_cycle_biases(
    cycles: Floats,
    transmitter: Integers,
    time_s: Floats,
    pairs: tuple[Integers, Integers],
    weight: Floats,
) -> PassBiases:
    """Estimate the transmitters' fractional cycle biases from each pass's float ambiguity.

    `pairs` indexes the passes that a receiver tracks together, each pair with its `weight`.
    """
    (first, second), count = pairs, len(cycles)
    bias, held_out = np.full((2, count), np.nan)
    if len(first) == 0:
        return PassBiases(bias, held_out)
    owner = np.unique(transmitter, return_inverse=True)[1]
    size = int(owner.max()) + 1
    one, other, weight = np.r_[first, second], np.r_[second, first], np.tile(weight, 2)
    products = weight * np.exp(2j * np.pi * (cycles[one] - cycles[other]))
    cell = owner[one] * size + owner[other]

    def phasors(kept: Flags) -> Phasors:
        return _leading_phasors(_sum_by(cell[kept], products[kept], size**2).reshape(size, size))

    # Receivers that fly together see a transmitter with the same errors: that is one witness.
    order = np.lexsort((time_s, owner))
    is_new = (np.diff(owner[order], prepend=-1) != 0) | (np.diff(time_s[order], prepend=0.0) > 900)
    sighting = np.empty(count, np.int64)
    sighting[order] = np.cumsum(is_new) - 1
    fold, paired = sighting % _FOLDS, np.bincount(one, minlength=count) > 0
    seen = np.unique(sighting[paired], return_index=True)[1]
    for left_out in range(_FOLDS):
        known = phasors((fold[one] != left_out) & (fold[other] != left_out))
        in_fold = np.flatnonzero(fold[one] == left_out)
        expected = np.conj(known[owner[one[in_fold]]]) * known[owner[other[in_fold]]]
        total = _sum_by(one[in_fold], products[in_fold] * expected, count)
        witnesses = np.bincount(owner[paired][seen], fold[paired][seen] != left_out, size)
        judged = (total != 0) & (witnesses[owner] >= _FEWEST_WITNESSES)
        held_out[judged] = np.angle(total[judged]) / (2 * np.pi)
    every = phasors(np.ones(len(one), bool))[owner]
    return PassBiases(np.where(every != 0, np.angle(every) / (2 * np.pi), np.nan), held_out)


def _leading_phasors(matrix: Phasors) -> Phasors:
    """Of unit length; zero for a transmitter that nothing ties to the others."""
    scale = (np.abs(matrix).sum(axis=1) + 1e-9) ** -0.5
    # The exponent under one makes the best-observed of several unconnected sets the leading one.
    vector = np.linalg.eigh(scale[:, None] ** 0.99 * matrix * scale**0.99)[1][:, -1]
    tied = np.abs(vector) > 1e-6
    for _ in range(3):
        vector = matrix @ (tied * np.exp(1j * np.angle(vector)))
    return np.asarray(tied * np.exp(1j * np.angle(vector)))


def _sum_by(group: Integers, values: Phasors, count: int) -> Phasors:
    real, imaginary = (np.bincount(group, part, count) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)
