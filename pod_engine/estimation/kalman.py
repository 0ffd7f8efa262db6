"""A Kalman filter whose unknowns come and go, and the tests that guard its update.

The update is in Joseph's form, in which an error of the gain changes the covariance only to second
order. The tests are Teunissen's detection, identification and adaptation (DIA), as Zhong et al.
(2026, section 2.2.3) apply them.

An epoch of a few receivers runs through compiled loops. One of many linked receivers goes to
LAPACK, and its update is P - G'G, with G the whitened product of the design and the covariance P.
That is symmetric by construction, and takes a sixth of the work of Joseph's form.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.compiled import kernel
from pod_engine.estimation.filter_bank import FilterBank

_MANY_OBSERVATIONS = 150  # more than two receivers of two constellations have


@dataclass(frozen=True)
class Limits:
    """When an observation is rejected. The defaults never reject."""

    significance: float = 0.0
    """Of the global chi-square test."""
    local_sigmas: float = math.inf
    """For the largest standardised residual."""


@dataclass(frozen=True)
class Screened:
    """Observations that were tested against a filter, ready for its update."""

    design: Floats
    prefit: Floats
    variance: Floats
    rejected: Flags
    chi_square: float
    """Of the observations that were kept."""
    coupling: Floats
    """The design times the covariance."""
    whitening: Floats
    """The inverse Cholesky factor of the innovations' covariance; zero in rejected rows."""


class KalmanFilter:
    """Values and covariance of named unknowns. Removing one moves those after it forward."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.values: Floats = np.zeros(0)
        self.covariance: Floats = np.zeros((0, 0))
        self._banks: list[FilterBank] = []

    def add_bank(self, holds: Callable[[str], bool], hypotheses: int) -> FilterBank:
        """Return copies of the unknowns whose labels `holds` accepts, one for each hypothesis.

        From now on the bank follows `start`, `shift`, `decay` and `remove`.
        """
        rows = np.array([row for label, row in self.index.items() if holds(label)], np.int64)
        values = np.tile(self.values[rows], (hypotheses, 1))
        covariance = np.tile(self.covariance[np.ix_(rows, rows)], (hypotheses, 1, 1))
        self._banks.append(FilterBank(holds, rows, values, covariance))
        return self._banks[-1]

    def start(self, label: str, value: float, variance: float, *, diffuse: bool = False) -> None:
        """Add an unknown, or forget all that is known of it.

        A `diffuse` prior is one that is meant to say nothing, under any hypothesis of a bank.
        """
        size = len(self.values)
        row = self.index.setdefault(label, size)
        if row == size:
            grown = np.zeros((size + 1, size + 1))
            grown[:size, :size] = self.covariance
            self.values, self.covariance = np.append(self.values, 0.0), grown
        self.covariance[row] = self.covariance[:, row] = 0.0
        self.values[row], self.covariance[row, row] = value, variance
        for bank in self._banks:
            if bank.holds(label):
                bank.start(row, float(value), float(variance), diffuse)

    def value(self, label: str) -> float:
        """Return the current estimate of one unknown."""
        return float(self.values[self.index[label]])

    def shift(self, label: str, amount: float) -> None:
        """Add a known amount to an unknown."""
        self.values[self.index[label]] += amount
        for bank in self._banks:
            bank.values[:, bank.rows == self.index[label]] += amount

    def replace(self, rows: Integers, values: Floats, covariance: Floats) -> None:
        """Take another estimate of some unknowns, as one that is independent of the others."""
        self.covariance[rows] = self.covariance[:, rows] = 0.0
        self.values[rows], self.covariance[np.ix_(rows, rows)] = values, covariance

    def remove(self, labels: Collection[str]) -> None:
        """Drop unknowns. What they taught about the others stays."""
        if labels:
            kept = [label for label in self.index if label not in labels]
            rows = [self.index[label] for label in kept]
            self.values, self.covariance = (
                self.values[rows],
                _kept(self.covariance, np.array(rows, np.int64)),
            )
            self.index = {label: row for row, label in enumerate(kept)}
            moved = {old: new for new, old in enumerate(rows)}
            for bank in self._banks:
                bank.keep(moved)

    def propagate(self, first: int, values: Floats, transition: Floats, noise: Floats) -> None:
        """Do the time update of the consecutive unknowns from `first` on, to their new `values`."""
        self.values[first : first + len(values)] = values
        _transform(self.covariance, first, transition, noise)

    def decay(self, rows: Integers, factor: Floats, variance: Floats) -> None:
        """Do the time update of first-order processes: scale each, and add to its variance."""
        _decay(self.values, self.covariance, rows, factor, variance)
        for bank in self._banks:
            bank.decay(rows, factor, variance)

    def screen(
        self, design: Floats, prefit: Floats, variance: Floats, limits: Limits, diffuse: int = 0
    ) -> Screened:
        """Test observations against this filter's prediction; see the function `screen`."""
        return screen(self.covariance, design, prefit, variance, limits, diffuse)

    def update(self, screened: Screened) -> Floats:
        """Do the measurement update, and return the screened observations' post-fit residuals."""
        if len(screened.prefit) > _MANY_OBSERVATIONS:
            return _update_many(self.values, self.covariance, screened)
        return _update(
            self.values,
            self.covariance,
            screened.design,
            screened.prefit,
            screened.variance,
            screened.coupling,
            screened.whitening,
        )


def screen(
    covariance: Floats,
    design: Floats,
    prefit: Floats,
    variance: Floats,
    limits: Limits,
    diffuse: int = 0,
) -> Screened:
    """Reject the most suspect observation, one at a time, until the global and local tests pass.

    `covariance` is that of the predicted unknowns, and `prefit` holds the observed less the
    predicted values. `diffuse` counts the unknowns with a nearly free prior: each takes a degree
    of freedom.
    """
    coupling = _product(design, covariance)
    spread = _product(design, np.ascontiguousarray(coupling.T))
    snoop = _snoop_many if len(prefit) > _MANY_OBSERVATIONS else _snoop
    whitening, rejected, chi_square = snoop(
        spread, prefit, variance, limits.significance, limits.local_sigmas, diffuse
    )
    return Screened(design, prefit, variance, rejected, chi_square, coupling, whitening)


def _snoop_many(
    spread: Floats,
    prefit: Floats,
    variance: Floats,
    significance: float,
    local_sigmas: float,
    diffuse: int,
) -> tuple[Floats, Flags, float]:
    """Do what `_snoop` does. Each rejection changes the weight matrix W by a term of rank one."""
    from scipy.special import chdtrc  # slow to import, and only constellations need it

    rejected = np.zeros(len(prefit), bool)
    whitening = _whitening_many(spread, variance, rejected)
    weighted, weight = (whitening @ prefit) @ whitening, np.einsum("ij,ij->j", whitening, whitening)
    removed = np.zeros((0, len(prefit)))
    while not rejected.all():
        standardised = np.abs(weighted) / np.sqrt(np.where(rejected, np.inf, weight))
        worst, freedom = int(standardised.argmax()), max(int((~rejected).sum()) - diffuse, 1)
        consistent = chdtrc(freedom, max(weighted @ prefit, 0.0)) >= significance
        if not standardised[worst] or (consistent and standardised[worst] <= local_sigmas):
            break
        column = whitening[:, worst] @ whitening - removed[:, worst] @ removed
        column /= np.sqrt(column[worst])
        weighted, weight = weighted - column * (column @ prefit), weight - column**2
        rejected[worst], removed = True, np.vstack([removed, column])
    if rejected.any():
        whitening = _whitening_many(spread, variance, rejected)
    return whitening, rejected, float(np.square(whitening @ prefit).sum())


def _whitening_many(spread: Floats, variance: Floats, rejected: Flags) -> Floats:
    """Return the matrix that whitens many innovations, by LAPACK. Rejected rows are zero."""
    from scipy.linalg import lapack

    total = spread.copy()
    total[rejected] = total[:, rejected] = 0.0
    total[np.diag_indices(len(total))] += variance
    # LAPACK reads by columns, so its upper triangle of the transpose is the lower one here.
    factor, failed = lapack.dpotrf(total.T, overwrite_a=True)
    if failed:
        return _whitening(spread, variance, rejected)
    whitening: Floats = lapack.dtrtri(factor, overwrite_c=True)[0].T
    whitening[rejected] = 0.0
    return whitening


def _update_many(values: Floats, covariance: Floats, screened: Screened) -> Floats:
    from scipy.linalg import blas

    whitened = blas.dtrmm(1.0, screened.whitening.T, screened.coupling.T, side=1)  # G'
    step = whitened @ (screened.whitening @ screened.prefit)
    values += step
    covariance -= whitened @ whitened.T
    return np.asarray(screened.prefit - screened.design @ step)


@kernel
def chi_square_tail(statistic: float, freedom: int) -> float:
    """Return the chance of a larger chi-square (Abramowitz and Stegun, 26.4.4 and 26.4.5)."""
    half, odd = statistic / 2, freedom % 2
    tail = math.erfc(math.sqrt(half)) if odd else 0.0
    term = math.exp(-half) * (2 * math.sqrt(half / math.pi) if odd else 1.0)
    for index in range(freedom // 2):
        tail += term
        term *= half / (index + 1 + odd / 2)
    return tail


@kernel
def _product(left: Floats, right: Floats) -> Floats:
    """Zeros on the left cost nothing, and a design is mostly zeros."""
    result = np.zeros((len(left), right.shape[1]))
    for row in range(len(left)):
        target = result[row]
        for inner in range(len(right)):
            factor, source = left[row, inner], right[inner]
            if factor != 0.0:
                for column in range(len(target)):
                    target[column] += factor * source[column]
    return result


@kernel
def _kept(covariance: Floats, rows: Integers) -> Floats:
    result = np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(len(rows)):
            result[i, j] = covariance[rows[i], rows[j]]
    return result


@kernel
def _transposed(matrix: Floats) -> Floats:
    result = np.empty((matrix.shape[1], len(matrix)))
    for row in range(len(matrix)):
        for column in range(matrix.shape[1]):
            result[column, row] = matrix[row, column]
    return result


@kernel
def _transform(covariance: Floats, first: int, transition: Floats, noise: Floats) -> None:
    """Apply a transition matrix and process noise to the states from `first` on, in place."""
    size = len(transition)
    rows = _product(transition, covariance[first : first + size])
    for i in range(size):
        for column in range(len(covariance)):
            covariance[first + i, column] = covariance[column, first + i] = rows[i, column]
    for i in range(size):
        for j in range(i + 1):
            total = noise[i, j]
            for k in range(size):
                total += rows[i, first + k] * transition[j, k]
            covariance[first + i, first + j] = covariance[first + j, first + i] = total


@kernel
def _decay(
    values: Floats, covariance: Floats, rows: Integers, factor: Floats, variance: Floats
) -> None:
    """Scale some states by their `factor` and add their `variance`, in place."""
    for i in range(len(rows)):
        row = rows[i]
        values[row] *= factor[i]
        for other in range(len(values)):
            covariance[row, other] *= factor[i]
            covariance[other, row] *= factor[i]
        covariance[row, row] += variance[i]


@kernel
def _whitening(spread: Floats, variance: Floats, rejected: Flags) -> Floats:
    """Return the matrix that whitens the innovations that are not rejected."""
    count = len(variance)
    factor, inverse = np.zeros((count, count)), np.zeros((count, count))
    for i in range(count):
        if rejected[i]:
            continue
        for j in range(i + 1):
            if rejected[j]:
                continue
            rest = spread[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            # An innovation is never surer than its own noise, whatever rounding did to the rest.
            factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(max(rest, 0.0) + variance[i])
        inverse[i, i] = 1.0 / factor[i, i]
        for k in range(i):
            share = factor[i, k] / factor[i, i]
            for j in range(k + 1):
                inverse[i, j] -= share * inverse[k, j]
    return inverse


@kernel
def _snoop(
    spread: Floats,
    prefit: Floats,
    variance: Floats,
    significance: float,
    local_sigmas: float,
    diffuse: int,
) -> tuple[Floats, Flags, float]:
    """With W the innovations' weight matrix, (W v)_i / sqrt(W_ii) is the standardised residual."""
    count = len(prefit)
    rejected, kept = np.zeros(count, np.bool_), count
    while True:
        whitening = _whitening(spread, variance, rejected)
        weighted, weight, chi_square = np.zeros(count), np.zeros(count), 0.0
        for i in range(count):
            white = 0.0
            for j in range(i + 1):
                white += whitening[i, j] * prefit[j]
            chi_square += white * white
            for j in range(i + 1):
                weighted[j] += whitening[i, j] * white
                weight[j] += whitening[i, j] ** 2
        worst, largest = -1, 0.0
        for i in range(count):
            if not rejected[i] and abs(weighted[i]) > largest * np.sqrt(weight[i]):
                worst, largest = i, abs(weighted[i]) / np.sqrt(weight[i])
        consistent = chi_square_tail(chi_square, max(kept - diffuse, 1)) >= significance
        if worst < 0 or (consistent and largest <= local_sigmas):
            return whitening, rejected, chi_square
        rejected[worst], kept = True, kept - 1


@kernel
def _update(
    values: Floats,
    covariance: Floats,
    design: Floats,
    prefit: Floats,
    variance: Floats,
    coupling: Floats,
    whitening: Floats,
) -> Floats:
    """With A = (I - K H) P, Joseph's form is A - (A H' - K R) K'."""
    size, count = len(values), len(prefit)
    gain = _product(_transposed(whitening), _product(whitening, coupling))  # K', a row for each
    by_unknown = _transposed(gain)
    reduced = _product(by_unknown, coupling)
    for i in range(size):
        for j in range(size):
            reduced[i, j] = covariance[i, j] - reduced[i, j]
    excess = _product(design, _transposed(reduced))
    residual = prefit.copy()
    for i in range(size):
        step = 0.0
        for row in range(count):
            step += by_unknown[i, row] * prefit[row]
            excess[row, i] -= by_unknown[i, row] * variance[row]
        values[i] += step
        for row in range(count):
            residual[row] -= design[row, i] * step
    mended = _product(_transposed(excess), gain)
    for i in range(size):
        for j in range(i + 1):
            both = reduced[i, j] - mended[i, j] + reduced[j, i] - mended[j, i]
            covariance[i, j] = covariance[j, i] = both / 2
    return residual
