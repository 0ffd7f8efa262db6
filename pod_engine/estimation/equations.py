"""Unknowns, and the sparse linear equations that observe or constrain them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.compiled import kernel, unsigned

NO_COLUMN = -1
Columns = NDArray[np.int32]


class Unknowns:
    """The unknowns of an adjustment, as columns. Each is zero a priori, within its `sigma`."""

    def __init__(self, sigma: Floats | None = None) -> None:
        self.sigma: Floats = np.empty(0) if sigma is None else sigma

    def add(self, count: int, sigma: float | Floats = np.inf) -> Columns:
        """Add `count` unknowns with that a-priori standard deviation, and return their columns.

        If `sigma` holds k values, there are k unknowns for each, and the columns are (count, k).
        """
        shape = (count, *np.shape(sigma)[-1:])
        columns = len(self.sigma) + np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        self.sigma = np.append(self.sigma, np.broadcast_to(sigma, shape))
        return columns

    def copy(self) -> "Unknowns":
        """Return the same unknowns, to which others can be added without touching these."""
        return Unknowns(self.sigma.copy())


@dataclass(frozen=True)
class Equations:
    """Rows of an adjustment: `sum(partials * unknowns[columns]) = prefit`, each with its weight.

    `prefit` is the observed value less the computed one. `time_s` sets the order of elimination:
    the cost is low when each unknown's rows are close in time. A row of weight 0 changes nothing,
    but gets a residual and a variance like any other.
    """

    time_s: Floats
    columns: Columns
    partials: Floats
    prefit: Floats
    weight: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def with_terms(self, columns: Columns, partials: Floats | float) -> "Equations":
        """Return the same rows with further unknowns in them, given by column and partial."""
        columns = columns[:, None] if columns.ndim == 1 else columns
        if isinstance(partials, np.ndarray) and partials.ndim == 1:
            partials = partials[:, None]
        return replace(
            self,
            columns=np.hstack([self.columns, columns]),
            partials=np.hstack([self.partials, np.broadcast_to(partials, columns.shape)]),
        )

    def fitted(self, values: Floats) -> Floats:
        """Return the left side of each row, for these values of all unknowns."""
        columns, partials = np.ascontiguousarray(self.columns), np.ascontiguousarray(self.partials)
        return _fitted(columns, partials, values)

    def weighted(self, factor: Floats | float) -> "Equations":
        """Return the same rows with every weight multiplied by `factor`."""
        return replace(self, weight=self.weight * factor)

    def take(self, rows: Integers | Flags) -> "Equations":
        """Return some of the rows."""
        return Equations(
            self.time_s[rows],
            self.columns[rows],
            self.partials[rows],
            self.prefit[rows],
            self.weight[rows],
        )


def combinations(
    time_s: Floats,
    columns: Columns,
    factors: tuple[float, ...],
    value: Floats | float = 0.0,
    sigma: Floats | float = np.inf,
) -> Equations:
    """Return rows that tie a fixed combination of unknowns, such as their difference, to `value`.

    `columns` has the unknowns of each row, and `factors`, such as (1, -1), their coefficients.
    """
    count = len(time_s)
    return Equations(
        time_s,
        columns.reshape(count, len(factors)),
        np.tile(np.array(factors, dtype=np.float64), (count, 1)),
        np.zeros(count) + value,
        np.ones(count) / np.square(sigma),
    )


@kernel
def _fitted(columns: Columns, partials: Floats, values: Floats) -> Floats:
    """Return each row's sum of partials times the values of its unknowns."""
    fitted = np.empty(len(columns))
    for row in range(len(columns)):
        total = 0.0
        for term in range(columns.shape[1]):
            if columns[row, term] >= 0:
                total += partials[row, term] * values[unsigned(columns[row, term])]
        fitted[row] = total
    return fitted
