"""Which days stand out from those before them."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RECENT_DAYS = 14
FEWEST_DAYS = 4
SIGMAS = 4.0
MAD_TO_SIGMA = 1.4826
SMALLEST_CHANGE = 0.5
"""Of the level: a few very even days must not make any small change look unusual."""
SMALLEST_CHANGE_OF_A_SHARE = 0.05


def unusual(values: Sequence[float], is_share: bool = False) -> list[bool]:
    """Return whether each value is far from the median of the values just before it.

    Far is more than `SIGMAS` robust standard deviations of those values, and more than the
    smallest change that matters. The first `FEWEST_DAYS` values are never unusual.
    """
    given = np.asarray(values, dtype=float)
    if len(given) <= FEWEST_DAYS:
        return [False] * len(given)
    padded = np.r_[np.full(RECENT_DAYS, np.nan), given]
    recent = sliding_window_view(padded, RECENT_DAYS)[FEWEST_DAYS:-1]
    level = np.nanmedian(recent, axis=1)
    sigma = MAD_TO_SIGMA * np.nanmedian(np.abs(recent - level[:, None]), axis=1)
    floor = SMALLEST_CHANGE_OF_A_SHARE if is_share else SMALLEST_CHANGE * np.abs(level)
    far = np.abs(given[FEWEST_DAYS:] - level) > np.maximum(SIGMAS * sigma, floor)
    return [False] * FEWEST_DAYS + list(far.tolist())
