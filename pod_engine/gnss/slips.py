"""Tests for cycle slips. They take records in pass order: by transmitter, then by time.

| Test | Looks for a step in |
|---|---|
| Time difference | The ionosphere-free phase, beyond what a move and the clock explain (Baarda) |
| Geometry-free | L1 - L2, which holds only the ionosphere and the ambiguities |
| Wide lane | The Melbourne-Wuebbena combination, which holds only N1 - N2 and noise |

`linked` marks a record that follows its transmitter's record of the epoch before.
"""

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.compiled import kernel
from pod_engine.gnss.grouping import group_medians, running_median
from pod_engine.gnss.small_systems import invert_symmetric

SLIP_SIGMAS = 4.5
_SMALLEST_SLIP_M = 0.035  # half a cycle on both bands moves the ionosphere-free phase by 0.053 m
_TESTED_M = 0.3  # a slip that changes the wide lane is nearly always larger
_UNREST_FACTOR = 3.0  # times the mean second difference, which is 1.1 standard deviations
_NOISY_SHARE = 0.05
_FREE_M = 100.0
_FORCE_ERROR_M_S2 = 1.5e-4  # what an orbit that knows only J2 lacks
_WIDE_LANE_RECORDS = 8
_SPIKE_SIGMAS = 12.0  # the noise at the horizon is three times the usual


def differences(values: Floats, linked: Flags) -> Floats:
    """Return each value less the one before; NaN where they are not linked."""
    return np.where(linked, np.diff(values, prepend=np.nan), np.nan)


def geometry_free_slips(
    geometry_free_m: Floats, elapsed_s: Floats, linked: Flags, threshold_m: Floats
) -> Flags:
    """Return where L1 - L2 steps by more than the ionosphere's rate and local unrest explain."""
    step_s = differences(elapsed_s, linked)
    rate_m_s = differences(geometry_free_m, linked) / step_s
    surprise_m = np.abs(rate_m_s - running_median(rate_m_s, 2)) * step_s
    suspects = np.flatnonzero(surprise_m > threshold_m * np.maximum(step_s / 10.0, 1.0))
    nearby = (suspects[:, None] + np.array([-4, -3, -2, 2, 3, 4])).clip(0, len(linked) - 1)
    unrest_m = np.nan_to_num(np.abs(np.diff(rate_m_s, prepend=np.nan)) * step_s)[nearby]
    slips = np.zeros(len(linked), bool)
    slips[suspects] = surprise_m[suspects] > _UNREST_FACTOR * unrest_m.mean(axis=1)
    return slips


def without_clock_m(prefit_m: Floats, epoch: Integers, linked: Flags) -> Floats:
    """Return prefit phase residuals less the receiver's clock, which leaves each a smooth curve.

    The clock comes from second differences, in which the transmitters' ionospheres hardly differ.
    """
    second_difference_m = differences(differences(prefit_m, linked), linked)
    common_m = np.nan_to_num(group_medians(epoch, second_difference_m, int(epoch.max()) + 1))
    return np.asarray(prefit_m - np.cumsum(np.cumsum(common_m))[epoch])


def code_spikes(code_less_phase_m: Floats, passes: Integers) -> Flags:
    """Return the single records whose code less phase stands out from their neighbours'.

    A step does not count.
    """
    apart_m = code_less_phase_m - group_medians(passes, code_less_phase_m, 0)[passes]
    off_m = np.abs(apart_m - running_median(apart_m, 2))
    noise_m = 1.4826 * np.median(np.abs(np.diff(apart_m, prepend=0.0))) / np.sqrt(2)
    return np.asarray(off_m > _SPIKE_SIGMAS * max(noise_m, 0.1))


def wide_lane_slips(wide_lane_cycles: Floats, passes: Integers, candidates: Flags) -> Flags:
    """Return the candidates at which the wide lane's level steps. Medians ignore an outlier."""
    rows = np.flatnonzero(candidates)
    sides = rows[:, None] + np.arange(-_WIDE_LANE_RECORDS, _WIDE_LANE_RECORDS)
    inside = (sides >= 0) & (sides < len(passes))
    sides = sides.clip(0, len(passes) - 1)
    cycles = np.where(
        inside & (passes[sides] == passes[rows, None]), wide_lane_cycles[sides], np.nan
    )
    halves = cycles.reshape(len(rows), 2, _WIDE_LANE_RECORDS)
    enough = (np.isfinite(halves).sum(axis=2) >= 3).all(axis=1)
    rows, halves = rows[enough], halves[enough]
    slips = np.zeros(len(passes), bool)
    if len(rows):
        level = np.nanmedian(halves, axis=2)
        scatter = 1.4826 * np.nanmedian(np.abs(halves - level[..., None]), axis=(1, 2))
        step = level[:, 1] - level[:, 0]
        here = (halves[:, 1, 0] - halves[:, 0, -1]) * np.sign(step) > np.abs(step) / 2
        slips[rows] = here & (np.abs(step) > np.maximum(0.75, SLIP_SIGMAS * scatter))
    return slips


def time_difference_slips(
    change_m: Floats, sigma_m: Floats, direction: Floats, epoch: Integers, step_s: Floats
) -> tuple[Floats, Flags, Flags]:
    """Find the changes of the prefit phase residual that no change of position and clock explains.

    Returns each unexplained change, whether it is a slip, and whether the test could see one. A
    first round leaves the position free. The second ties it to its neighbours' median, because the
    error of an approximate orbit is smooth: that also finds a slip among four or five satellites.
    """
    rows = np.flatnonzero(np.isfinite(change_m))
    rows = rows[np.argsort(epoch[rows], kind="stable")]
    starts = np.searchsorted(epoch[rows], np.arange(len(step_s) + 1))
    design = np.column_stack([-direction[rows], np.ones(len(rows))])
    free = np.zeros((len(step_s), 3)), np.full(len(step_s), _FREE_M)
    observed = (starts, design, change_m[rows], sigma_m[rows])
    moved_m, jumps_m, dropped, _ = _fit_changes(*observed, *free)
    if len(rows) and np.mean(dropped | (np.abs(jumps_m) > 3 * sigma_m[rows])) > _NOISY_SHARE:
        # So many are no slips: the receiver is noisier than its weights say.
        jumps_m = _fit_changes(*observed[:3], 1e3 * sigma_m[rows], free[0], 1e3 * free[1])[1]
        factor = max(1.4826 * float(np.median(np.abs(jumps_m) / sigma_m[rows])), 1.0)
        observed = (starts, design, change_m[rows], factor * sigma_m[rows])
        moved_m, *_ = _fit_changes(*observed, *free)
    expected_m = running_median(moved_m / step_s[:, None], 2) * step_s[:, None]
    prior_m = np.where(np.isnan(expected_m[:, 0]), _FREE_M, 0.02 + _FORCE_ERROR_M_S2 * step_s**2)
    _, jumps_m, dropped, detectable_m = _fit_changes(*observed, np.nan_to_num(expected_m), prior_m)
    size_m, (slipped, tested) = np.zeros(len(change_m)), np.zeros((2, len(change_m)), bool)
    size_m[rows], slipped[rows], tested[rows] = jumps_m, dropped, detectable_m < _TESTED_M
    return size_m, slipped, tested


def epoch_slips(change_m: Floats, sigma_m: float, direction: Floats, moved_m: float) -> Flags:
    """Return which of one epoch's phase changes neither a clock nor a move of `moved_m` fits."""
    count = len(change_m)
    design, sigmas_m = np.column_stack([-direction, np.ones(count)]), np.full(count, sigma_m)
    prior = np.zeros((1, 3)), np.array([moved_m])
    return _fit_changes(np.array([0, count]), design, change_m, sigmas_m, *prior)[2]


@kernel
def _fit_changes(
    starts: Integers,
    design: Floats,
    change_m: Floats,
    sigma_m: Floats,
    expected_m: Floats,
    prior_m: Floats,
) -> tuple[Floats, Floats, Flags, Floats]:
    """Per epoch, fit and drop the worst change until all pass the test (Baarda's snooping)."""
    moved_m = np.full((len(prior_m), 3), np.nan)
    jumps_m, detectable_m = np.zeros(len(change_m)), np.full(len(change_m), np.inf)
    cofactor, right, state = np.empty((4, 4)), np.empty(4), np.empty(4)
    dropped = np.zeros(len(change_m), np.bool_)
    for epoch in range(len(prior_m)):
        first, stop = starts[epoch], starts[epoch + 1]
        for used in range(stop - first, 0, -1):
            cofactor[:], right[:] = 0.0, 0.0
            for axis in range(3):
                cofactor[axis, axis] = prior_m[epoch] ** -2
                right[axis] = expected_m[epoch, axis] * prior_m[epoch] ** -2
            for row in range(first, stop):
                weight = 0.0 if dropped[row] else sigma_m[row] ** -2
                for i in range(4):
                    right[i] += weight * design[row, i] * change_m[row]
                    for j in range(4):
                        cofactor[i, j] += weight * design[row, i] * design[row, j]
            if not invert_symmetric(cofactor):
                break
            for i in range(4):
                state[i] = 0.0
                for j in range(4):
                    state[i] += cofactor[i, j] * right[j]
            worst, largest = -1, SLIP_SIGMAS
            for row in range(first, stop):
                residual_m, redundancy = change_m[row], 1.0
                for i in range(4):
                    residual_m -= design[row, i] * state[i]
                    for j in range(4):
                        spread = design[row, i] * cofactor[i, j] * design[row, j]
                        redundancy -= spread / sigma_m[row] ** 2
                if dropped[row]:
                    jumps_m[row] = residual_m
                    continue
                jumps_m[row] = residual_m / max(redundancy, 0.1)
                root = np.sqrt(max(redundancy, 1e-6))
                detectable_m[row] = SLIP_SIGMAS * sigma_m[row] / root
                size = abs(residual_m) / (sigma_m[row] * root)
                if size > largest and abs(residual_m) > _SMALLEST_SLIP_M * redundancy:
                    worst, largest = row, size
            if worst < 0:
                for axis in range(3 if used > 4 else 0):
                    moved_m[epoch, axis] = state[axis]
                break
            dropped[worst] = True
    return moved_m, jumps_m, dropped, detectable_m
