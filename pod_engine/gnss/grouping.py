"""Statistics of records grouped by epoch or by pass."""

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.compiled import kernel

_FEW = 40  # values in a group, up to which sorting by insertion is faster


def rows_of_each(key: Integers) -> dict[int, Integers]:
    """Return, in order, the rows with each value of a key under 65,536, such as a transmitter."""
    if len(key) == 0:
        return {}
    order = np.argsort(key.astype(np.int16), kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
    return {int(key[rows[0]]): rows for rows in groups}


def group_medians(group: Integers, values: Floats, count: int) -> Floats:
    """Return the median of the finite values in each of `count` groups; NaN for one with none."""
    present = np.isfinite(values) & (group >= 0)
    group, values = group[present], values[present]
    sizes = np.bincount(group, minlength=count)
    starts = np.cumsum(sizes) - sizes
    by_value = np.arange(len(values)) if sizes.max(initial=0) <= _FEW else np.argsort(values)
    ordered = np.append(_sort_groups(group, by_value, values, starts), np.nan)
    lower, upper = ordered[starts + (sizes - 1).clip(0) // 2], ordered[starts + sizes // 2]
    return np.where(sizes > 0, (lower + upper) / 2, np.nan)


@kernel
def _sort_groups(group: Integers, by_value: Integers, values: Floats, starts: Integers) -> Floats:
    """By insertion, which costs nothing if the rows come in the order of their values."""
    ordered, stops = np.empty(len(values)), starts.copy()
    for row in by_value:
        place = stops[group[row]]
        stops[group[row]] += 1
        while place > starts[group[row]] and ordered[place - 1] > values[row]:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = values[row]
    return ordered


def group_means(group: Integers, values: Floats, weight: Floats, count: int) -> Floats:
    """Return the weighted mean of each of `count` groups; NaN for one without weight."""
    used = (weight > 0) & (group >= 0)
    if not used.all():
        group, values, weight = group[used], values[used], weight[used]
    total = np.bincount(group, weight, count)
    return np.bincount(group, weight * values, count) / np.where(total > 0, total, np.nan)


def worst_of_each(group: Integers, score: Floats, threshold: float) -> Integers:
    """Return the row with the highest score in each group, where that is over the threshold."""
    rows = np.flatnonzero(score > threshold)
    rows = rows[np.argsort(-score[rows])]
    return rows[np.unique(group[rows], return_index=True)[1]]


def running_median(values: Floats, reach: int) -> Floats:
    """Return the median along the first axis, over `reach` rows to each side. NaN is skipped."""
    margin = np.full((reach, *values.shape[1:]), np.nan)
    padded = np.concatenate([margin, values, margin])
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=0))
    present = np.isfinite(windows).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(windows, (present - 1).clip(0) // 2, axis=-1)
    return np.asarray((lower + np.take_along_axis(windows, present // 2, axis=-1))[..., 0] / 2)
