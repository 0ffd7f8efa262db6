"""Steps in the time tags of given positions, as when a receiver learns of a leap second.

A satellite's angular rate changes slowly. So the angle between two positions measures the time
between them, to well under the 50 ms from which a step is reported.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pod_engine.arrays import Floats, Times, dot, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import format_time, seconds_since

_SMALLEST_STEP_S = 0.05  # 400 m along the track
_LONGEST_INTERVAL_S = 120.0
_NEIGHBOURS = 3
_STEP_SIGMAS = 15.0


def longest_stretch_without_time_step(
    name: str, time_gps: Times, position_m: Floats
) -> tuple[slice, list[Diagnostic]]:
    """Return the positions to keep, and a doubt if a lasting step in their tags cost the others.

    Steps that cancel are a run of gross errors, and are left to the fit's editing.
    """
    if len(time_gps) < 4 * _NEIGHBOURS:
        return slice(None), []
    interval_s, before, after = (
        seconds_since(time_gps[1:], time_gps[:-1]),
        position_m[:-1],
        position_m[1:],
    )
    angle = np.arctan2(norm(np.cross(before, after)), dot(before, after))
    rates = sliding_window_view(
        np.pad(angle / interval_s, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
    )
    late_s = interval_s - angle / np.maximum(np.median(rates, axis=1), 1e-9)
    late_s[interval_s > _LONGEST_INTERVAL_S] = 0.0
    size_s = np.pad(np.abs(late_s), 1)
    limit_s = max(_SMALLEST_STEP_S, _STEP_SIGMAS * float(np.median(size_s)))
    # A single wrong position spoils the two intervals beside it, or the one at the arc's end.
    steps = np.flatnonzero(
        size_s[1:-1] > np.maximum(limit_s, 5 * np.maximum(size_s[:-2], size_s[2:]))
    )
    steps = steps[(steps >= _NEIGHBOURS) & (steps < len(late_s) - _NEIGHBOURS)]
    if abs(late_s[steps].sum()) < limit_s:
        return slice(None), []
    edges = np.r_[0, steps + 1, len(time_gps)]
    longest, largest = int(np.argmax(np.diff(edges))), steps[np.argmax(size_s[steps + 1])]
    kept = slice(int(edges[longest]), int(edges[longest + 1]))
    first, last = map(format_time, time_gps[kept][[0, -1]])
    doubt = Diagnostic.doubt(
        "time-step",
        f"The time tags of {name} step by {late_s[largest]:+.2f} s at "
        f"{format_time(time_gps[largest + 1])}. Only those from {first} to {last} are used.",
        "The positions do not say on which side of the step the tags are right. Correct them.",
    )
    return kept, [doubt]
