"""Finds jumps and gross errors in a range from its own smoothness, without an orbit.

A value is foretold by a cubic through the four before it, and by one through the four after it.
A jump or an outlier misses both on the same side. A burn only bends the curve, so it does not.
"""

import numpy as np

from pod_engine.arrays import Flags, Floats, robust_sigma

_SIDE = 4
_SMALLEST_FAULT_M = 0.002  # under half a wavelength of the Ka band, the least that a slip adds
_SIGMAS = 10.0
_LONGEST_FAULT = 12


def find_faults(time_s: Floats, range_m: Floats) -> tuple[Flags, Flags]:
    """Return which ranges of one unbroken run begin a new constant, and which are gross errors."""
    count = len(time_s)
    jump, outlier = np.zeros((2, count), bool)
    if count <= 2 * _SIDE:
        return jump, outlier
    fourth = range_m
    for order in range(1, _SIDE + 1):
        fourth = np.diff(fourth) / (time_s[order:] - time_s[:-order])
    noise = _SIGMAS * robust_sigma(fourth)
    windows_s = np.lib.stride_tricks.sliding_window_view(time_s, _SIDE + 1)
    forward, backward = (
        np.abs(fourth) > np.maximum(noise, _SMALLEST_FAULT_M / np.abs(spans_s.prod(axis=1)))
        for spans_s in (windows_s[:, -1:] - windows_s[:, :-1], windows_s[:, 1:] - windows_s[:, :1])
    )
    edge = np.ones(_SIDE - 1, bool)
    steps = np.flatnonzero(np.r_[edge, forward] & np.r_[backward, edge])
    for cluster in (
        np.split(steps, np.flatnonzero(np.diff(steps) > _SIDE) + 1) if len(steps) else ()
    ):
        last_good, next_good = cluster[0], cluster[-1] + 1
        if last_good < _SIDE - 1:
            outlier[:next_good] = True
        elif next_good > count - _SIDE:
            outlier[last_good + 1 :] = True
        elif next_good - last_good > _LONGEST_FAULT:
            outlier[last_good + 1 : next_good] = jump[next_good] = True
        else:
            rows = np.arange(last_good, next_good + 1)
            ahead_m, ahead = _misses(time_s, range_m, last_good - np.arange(_SIDE), rows, noise)
            behind_m, behind = _misses(time_s, range_m, next_good + np.arange(_SIDE), rows, noise)
            jump[next_good] = ahead[-1] and behind[0] and ahead_m[-1] * behind_m[0] < 0
            outlier[rows[1:-1]] = (jump[next_good] | (ahead & behind))[1:-1]
    return jump, outlier


def _misses(
    time_s: Floats, range_m: Floats, known: np.ndarray, rows: np.ndarray, noise: float
) -> tuple[Floats, Flags]:
    """Return by how much the rows miss the cubic through the `known` ones, and whether that is
    notable.
    """
    elapsed_s, change_m = time_s - time_s[known[0]], range_m - range_m[known[0]]
    cubic = np.polyfit(elapsed_s[known], change_m[known], _SIDE - 1)
    miss_m = change_m[rows] - np.polyval(cubic, elapsed_s[rows])
    growth = np.abs((elapsed_s[rows, None] - elapsed_s[known]).prod(axis=1))
    return miss_m, np.abs(miss_m) > np.maximum(_SMALLEST_FAULT_M, noise * growth)
