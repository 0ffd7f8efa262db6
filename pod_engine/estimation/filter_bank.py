"""A bank of Kalman filters: the same unknowns and observations under several hypotheses.

The filters differ only in their process models. Each says how probable an epoch's observations
were, by the density of its innovations v with their variances s (Magill 1965):

    ln L = -1/2 sum(v² / s + ln s)

All are linearised about the values of one reference filter, so the observations are modelled once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.compiled import simd_kernel

# An outlier spreads over some 130 standard deviations, a metre for a phase. Even of good data one
# observation in a thousand is taken to be one.
_OUTLIER_WIDTH, _LEAST_OUTLIER_SHARE = 130.0, 1e-3


@dataclass(frozen=True)
class BankUpdate:
    """Each hypothesis's values and covariance after an epoch, and that epoch's log-likelihood."""

    values: Floats
    covariance: Floats
    log_likelihood: Floats


@dataclass
class FilterBank:
    """Some of a reference filter's unknowns, as each hypothesis estimates them.

    The reference filter passes on to its banks each unknown that it starts, changes or drops.
    """

    holds: Callable[[str], bool]
    """Whether the unknown with a given label belongs in this bank."""
    rows: Integers
    """Where the bank's unknowns stand in the reference filter."""
    values: Floats
    """By hypothesis and unknown."""
    covariance: Floats
    """By hypothesis and two unknowns."""

    def start(self, row: int, value: float, variance: float, diffuse: bool) -> None:
        """Add the reference filter's unknown `row`, or forget all that is known of it.

        A `diffuse` prior must say nothing beside the first three unknowns, the position. So it is
        widened by the variance of the position under each hypothesis.
        """
        if row not in (rows := self.rows.tolist()):
            count, size = self.values.shape
            values, covariance = np.zeros((count, size + 1)), np.zeros((count, size + 1, size + 1))
            values[:, :size], covariance[:, :size, :size] = self.values, self.covariance
            rows.append(row)
            self.rows, self.values, self.covariance = np.array(rows), values, covariance
        _start(self.values, self.covariance, rows.index(row), value, variance, diffuse)

    def keep(self, moved: dict[int, int]) -> None:
        """Follow a reference filter that has dropped unknowns. `moved` maps the rows that stay."""
        rows = self.rows.tolist()
        places = [place for place, row in enumerate(rows) if row in moved]
        self.rows = np.array([moved[rows[place]] for place in places])
        if len(places) < len(rows):
            self.values = self.values.take(places, 1)
            self.covariance = self.covariance.take(places, 1).take(places, 2)

    def decay(self, rows: Integers, factor: Floats, variance: Floats) -> None:
        """Do the time update of first-order processes, given by their rows in the reference."""
        _decay(self.values, self.covariance, self.rows, rows, factor, variance)

    def propagate(
        self, before: Floats, after: Floats, transition: Floats, factors: Floats, noise: Floats
    ) -> None:
        """Advance the leading unknowns, whose reference went from `before` to `after`.

        After the `transition`, each hypothesis scales the unknowns by its row of `factors` and
        adds its matrix of `noise`.
        """
        _propagate(self.values, self.covariance, before, after, transition, factors, noise)

    def updated(
        self,
        reference: Floats,
        design: Floats,
        prefit: Floats,
        variance: Floats,
        rejected: Flags,
        variance_factor: float,
        outlier_share: float,
    ) -> BankUpdate:
        """Return the measurement update of every hypothesis. The bank itself is left as it is.

        `design` and the `prefit` residuals refer to the `reference` filter's values. `rejected`
        says, for each hypothesis, which observations it takes for outliers. The likelihoods take
        all variances to be `variance_factor` times larger than stated, and outliers to be as
        frequent as `outlier_share`.
        """
        values, covariance = self.values.copy(), self.covariance.copy()
        log_likelihood = _update(
            values,
            covariance,
            self.rows,
            reference,
            design,
            prefit,
            variance,
            rejected,
            variance_factor,
            np.log(max(outlier_share, _LEAST_OUTLIER_SHARE) * np.sqrt(2 * np.pi) / _OUTLIER_WIDTH),
        )
        return BankUpdate(values, covariance, log_likelihood)


@simd_kernel
def _start(
    values: Floats, covariance: Floats, place: int, value: float, variance: float, diffuse: bool
) -> None:
    """Start the state at `place` anew in each filter of the bank, in place."""
    for k in range(len(values)):
        matrix = covariance[k]
        for other in range(len(matrix)):
            matrix[place, other] = matrix[other, place] = 0.0
        values[k, place], matrix[place, place] = value, variance
        if diffuse:
            matrix[place, place] += matrix[0, 0] + matrix[1, 1] + matrix[2, 2]


@simd_kernel
def _decay(
    values: Floats,
    covariance: Floats,
    held: Integers,
    rows: Integers,
    factor: Floats,
    variance: Floats,
) -> None:
    """Scale some states by their `factor` and add their `variance`, in each filter, in place."""
    for i in range(len(rows)):
        for place in range(len(held)):
            if held[place] != rows[i]:
                continue
            for k in range(len(values)):
                values[k, place] *= factor[i]
                for other in range(len(held) if factor[i] != 1.0 else 0):
                    covariance[k, place, other] *= factor[i]
                    covariance[k, other, place] *= factor[i]
                covariance[k, place, place] += variance[i]


@simd_kernel
def _propagate(
    values: Floats,
    covariance: Floats,
    before: Floats,
    after: Floats,
    transition: Floats,
    factors: Floats,
    noise: Floats,
) -> None:
    """Carry each filter's values and covariance through the transition matrix, in place."""
    size, total = len(transition), values.shape[1]
    moved, product = np.empty(size), np.empty((size, total))
    for k in range(len(values)):
        matrix = covariance[k]
        for i in range(size):
            moved[i], target = 0.0, product[i]
            for column in range(total):
                target[column] = 0.0
            for j in range(size):
                if transition[i, j] != 0.0:
                    moved[i] += transition[i, j] * (values[k, j] - before[j])
                    weight, source = factors[k, i] * transition[i, j], matrix[j]
                    for column in range(total):
                        target[column] += weight * source[column]
        for i in range(size):
            values[k, i] = factors[k, i] * (after[i] + moved[i])
            for column in range(size, total):
                matrix[i, column] = matrix[column, i] = product[i, column]
            for j in range(i + 1):
                entry = 0.0
                for inner in range(size):
                    entry += product[i, inner] * transition[j, inner]
                matrix[i, j] = matrix[j, i] = factors[k, j] * entry + noise[k, i, j]


@simd_kernel
def _update(
    values: Floats,
    covariance: Floats,
    held: Integers,
    reference: Floats,
    design: Floats,
    prefit: Floats,
    variance: Floats,
    rejected: Flags,
    variance_factor: float,
    of_outlier: float,
) -> Floats:
    """Take in one observation at a time, which needs no matrix inverse."""
    count, size = values.shape
    log_likelihood, coupling = np.zeros(count), np.empty(size)
    places = np.empty(size, np.int64)
    for row in range(len(prefit)):
        used = 0
        for place in range(size):
            if design[row, held[place]] != 0.0:
                places[used], used = place, used + 1
        for k in range(count):
            if rejected[k, row]:
                log_likelihood[k] += of_outlier - np.log(variance[row]) / 2
                continue
            state, matrix, innovation, spread = values[k], covariance[k], prefit[row], 0.0
            for column in range(size):
                coupling[column] = 0.0
            for j in range(used):
                place = places[j]
                partial, source = design[row, held[place]], matrix[place]
                innovation -= partial * (state[place] - reference[held[place]])
                for column in range(size):
                    coupling[column] += partial * source[column]
            for j in range(used):
                spread += design[row, held[places[j]]] * coupling[places[j]]
            spread = max(spread, 0.0) + variance[row]
            log_likelihood[k] -= (innovation**2 / (spread * variance_factor) + np.log(spread)) / 2
            scale = 1 / np.sqrt(spread)
            for column in range(size):
                coupling[column] *= scale
            for i in range(size):
                share, target = coupling[i], matrix[i]
                state[i] += share * innovation * scale
                for column in range(size):
                    target[column] -= share * coupling[column]
    return log_likelihood
