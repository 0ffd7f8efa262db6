"""Editing after the fit: slips that only a precise orbit shows, then outliers."""

import numpy as np

from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.gnss.grouping import worst_of_each
from pod_engine.gnss.rejections import Reason, reject
from pod_engine.gnss.settings import ScreeningSettings

_SMALLEST_STEP_M = 0.035  # two thirds of the smallest slip, half a cycle on both bands
_STEP_RECORDS = 3
_PASS_RECORDS = 100  # a slip changes the ambiguity of about this many
_FAULTY_RATIO, _FAULTY_SIGMAS = 2.5, 1.5  # of a satellite's mean residual
_FEWEST_JUDGED, _FEWEST_SATELLITES, _MOST_FAULTY = 30, 8, 3
_SETTLED = 2e-4  # edits to this share of the records no longer move the orbit


def solve_and_edit(
    adjustment: Adjustment,
    settings: ScreeningSettings,
    *,
    variances: bool = False,
) -> Fit:
    """Return the fit after faulty transmitters, slips and outliers have been edited out.

    It edits the measurements in place and solves again, until little changes or the rounds are used
    up.
    """
    fit = adjustment.solve(variances=variances)
    if faulty := faulty_transmitters(adjustment, fit)[0]:
        leave_out_transmitters(adjustment, faulty)
        adjustment.estimate_weights()  # the faulty one had a part in them
        fit = adjustment.solve(variances=variances)
    records = sum(len(receiver.records) for receiver in adjustment.receivers)
    for _ in range(settings.post_fit_rounds):
        edits = sum(_edit(receiver, settings) for receiver in fit.receivers)
        if edits:
            fit = adjustment.solve(variances=variances)
        if edits <= _SETTLED * records:
            break
    return fit


def faulty_transmitters(adjustment: Adjustment, fit: Fit) -> tuple[set[int], Fit]:
    """Return the transmitters whose residuals dwarf all others', and a trial fit without them.

    That is an error in an orbit, clock or antenna entry, which no editing of single records
    removes. They are found one at a time, and the measurements stay as they are.
    """
    faulty: set[int] = set()
    for _ in range(_MOST_FAULTY):
        worst = {found for found in map(_faulty_transmitter, fit.receivers) if found is not None}
        if not worst:
            break
        faulty |= worst
        fit = adjustment.without_transmitters(faulty).solve()
    return faulty, fit


def leave_out_transmitters(adjustment: Adjustment, transmitters: set[int]) -> None:
    """Reject these transmitters' records in the measurements of every receiver."""
    for rows in adjustment.receivers:
        rows.arc.measurements.leave_out_transmitters(transmitters)


def _faulty_transmitter(fit: ReceiverFit) -> int | None:
    """Return the transmitter whose mean phase residual is several times the others', or None."""
    data = fit.arc.measurements
    transmitter = data.tracks.transmitter[data.phase_used]
    size = np.abs(fit.phase_residual_m / fit.phase_sigma_m)[data.phase_used]
    counts = np.bincount(transmitter)
    judged = np.flatnonzero(counts >= _FEWEST_JUDGED)
    if len(judged) < _FEWEST_SATELLITES:
        return None
    level = np.bincount(transmitter, size)[judged] / counts[judged]
    worst = int(np.argmax(level))
    return (
        int(judged[worst])
        if level[worst] > max(_FAULTY_RATIO * np.median(level), _FAULTY_SIGMAS)
        else None
    )


def _edit(fit: ReceiverFit, settings: ScreeningSettings) -> int:
    """Edit one receiver's measurements by its residuals, and return about how many records that
    touches.
    """
    data, epoch = fit.arc.measurements, fit.arc.measurements.tracks.epoch
    phase = _scores(fit.phase_residual_m / fit.phase_sigma_m, data.phase_used)
    code = _scores(fit.code_residual_m / fit.code_sigma_m, data.code_used)

    slips = _steps(fit, settings.post_fit_sigmas)
    # A slip spoils the residuals of its whole pass, and an outlier those of its whole epoch.
    phase[np.isin(data.passes, data.passes[slips])] = 0.0
    phase[np.isin(epoch, epoch[np.isin(data.passes, data.passes[slips])]) & (phase < 10)] = 0.0
    outliers = worst_of_each(epoch, phase, settings.post_fit_sigmas)
    reject(data.phase_reasons, outliers, Reason.POST_FIT_OUTLIER)
    reject(data.code_reasons, code > settings.post_fit_sigmas, Reason.POST_FIT_OUTLIER)
    data.split_passes(slips, "post-fit")
    data.drop_short_passes(settings.shortest_pass_s)
    return len(outliers) + _PASS_RECORDS * len(slips) + int((code > settings.post_fit_sigmas).any())


def _scores(normalised: Floats, used: Flags) -> Floats:
    """Return each used residual's size in standard deviations, and zero for the others.

    If the weights were too optimistic, the residuals' own robust scatter is the unit.
    """
    size = np.where(used, np.abs(normalised), 0.0)
    return size / max(1.4826 * float(np.median(size[used])), 1.0) if used.any() else size


def _steps(fit: ReceiverFit, sigmas: float) -> Integers:
    """Return the records at which the phase residuals step and stay: at most one a pass and an
    epoch.
    """
    data = fit.arc.measurements
    rows = data.in_pass_order()
    if len(rows) < 2 * _STEP_RECORDS:
        return rows[:0]
    residual_m, passes = fit.phase_residual_m[rows], data.passes[rows]
    jump_m = np.diff(residual_m, prepend=0.0)
    suspects = np.flatnonzero(
        (np.abs(jump_m) > _SMALLEST_STEP_M / 2) & (np.diff(passes, prepend=-1) == 0)
    )
    sides = (suspects[:, None] + np.arange(-_STEP_RECORDS, _STEP_RECORDS)).clip(0, len(rows) - 1)
    levels_m = np.median(residual_m[sides].reshape(-1, 2, _STEP_RECORDS), axis=2)
    step_m = np.minimum(np.abs(levels_m[:, 1] - levels_m[:, 0]), 1.5 * np.abs(jump_m[suspects]))
    real = (passes[sides] == passes[suspects, None]).all(axis=1) & (step_m > _SMALLEST_STEP_M)
    scale = max(1.4826 * float(np.median(np.abs(jump_m) / fit.phase_sigma_m[rows])), 1.0)
    score = real * step_m / (scale * fit.phase_sigma_m[rows[suspects]])
    worst = worst_of_each(passes[suspects], score, sigmas)
    worst = worst[worst_of_each(data.tracks.epoch[rows[suspects[worst]]], score[worst], sigmas)]
    return rows[suspects[worst]]
