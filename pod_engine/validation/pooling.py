"""Statistics of many days together, from what each day leaves behind.

Means and RMS values pool exactly from each day's count and moments. Medians and histograms come
from a `Distribution`, whose size does not depend on the number of values.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from pod_engine.arrays import Floats

# Bins are even in asinh(value / _KNEE): 1e-6 wide below the knee, and 0.1 % wide above it.
_KNEE, _BINS_PER_UNIT, _LAST_BIN = 1e-3, 1000, 21_000


def pooled_moments(
    counts: Sequence[int], days: Sequence[Any]
) -> tuple[float, float | None, float | None]:
    """Return the mean, standard deviation and RMS of all the days' values together.

    Each of the `days` has a `mean`, a `std` and an `rms`, of which a share has only the first. The
    result is exact, because each day's `std` divides by its count.
    """
    total = sum(counts)

    def weighted(values: Iterable[float]) -> float:
        # `sum` compensates for rounding from Python 3.12 on, and would change figures once given.
        return float(reduce(add, map(mul, counts, values), 0.0) / total)

    mean = weighted(day.mean or 0.0 for day in days)
    std = rms = None
    if all(day.std is not None and day.mean is not None for day in days):
        std = math.sqrt(weighted(d.std * d.std + (d.mean - mean) * (d.mean - mean) for d in days))
    if all(day.rms is not None for day in days):
        rms = math.sqrt(weighted(day.rms * day.rms for day in days))
    return mean, std, rms


class Distribution:
    """Counts of values in fine bins. A quantile is right to 0.05 %, or to 1e-6 near zero."""

    def __init__(self) -> None:
        self._counts = np.zeros(2 * _LAST_BIN + 1, np.int32)

    def add(self, values: Floats) -> None:
        """Count the finite values."""
        bins = np.rint(_place(values[np.isfinite(values)])).astype(int)
        np.add.at(self._counts, bins.clip(0, 2 * _LAST_BIN), 1)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    def quantile(self, share: float) -> float:
        """Return the value below which this share lies, as NumPy defines it; NaN without values."""
        if not self.count:
            return math.nan
        rank = share * (self.count - 1)
        bins = np.searchsorted(
            np.cumsum(self._counts), [math.floor(rank), math.ceil(rank)], "right"
        )
        below, above = _KNEE * np.sinh((bins - _LAST_BIN) / _BINS_PER_UNIT)
        return float(below + (rank % 1) * (above - below))

    def histogram(self, edges: Floats) -> Floats:
        """Return the number of values between neighbouring edges."""
        upper = np.arange(len(self._counts)) + 0.5
        return np.asarray(np.diff(np.interp(_place(edges), upper, np.cumsum(self._counts))))


def _place(values: Floats) -> Floats:
    return np.asarray(_BINS_PER_UNIT * np.arcsinh(values / _KNEE) + _LAST_BIN)
