"""Makes a biased range absolute with a GPS-only baseline (Yang et al. 2022, 2.2)."""

import numpy as np

from pod_engine.arcs.inputs import RangeObservations
from pod_engine.arrays import Flags, Floats, Times
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.gnss.grouping import group_means, group_medians
from pod_engine.interpolation import interpolate

_FEWEST_EPOCHS = 30  # a shorter segment's constant would be no better than the GPS baseline
_MAX_ROUNDS = 20


def calibrated_ranges(
    ranging: RangeObservations, time_gps: Times, gps_range_m: Floats, sigma_m: float
) -> tuple[Floats, Flags]:
    """Return the absolute range at each instant (NaN if none), and which ones the 3-sigma rule left
    out.

    Each segment's constant is the mean of range minus GPS range over the epochs that pass.
    """
    sample_s, query_s = (
        seconds_since(t, ranging.time_gps[0]) for t in (ranging.time_gps, time_gps)
    )
    step_s = typical_step_s(ranging.time_gps)
    nearest = np.searchsorted((sample_s[1:] + sample_s[:-1]) / 2, query_s)
    segments, segment = np.unique(ranging.segment, return_inverse=True)
    # Moving the segments apart in time keeps the interpolation from reaching across a break.
    apart_s = 10 * step_s * segment
    range_m = interpolate(
        sample_s + apart_s,
        ranging.range_m[:, None],
        query_s + apart_s[nearest],
        points=6,
        max_step_s=2.5 * step_s,
        reach_s=0.1,
    )[0][:, 0]
    segment, count = segment[nearest], len(segments)

    difference_m = range_m - gps_range_m
    bias_m = group_medians(segment, difference_m, count)
    kept = np.zeros(len(time_gps), bool)
    for _ in range(_MAX_ROUNDS):
        before, kept = kept, np.abs(difference_m - bias_m[segment]) < 3 * sigma_m
        if (kept == before).all():
            break
        bias_m = group_means(segment, difference_m, kept.astype(float), count)
    bias_m[np.bincount(segment, kept, count) < _FEWEST_EPOCHS] = np.nan
    rejected = np.isfinite(difference_m) & ~kept
    return np.where(rejected, np.nan, range_m - bias_m[segment]), rejected
