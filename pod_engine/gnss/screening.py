"""Screening against an approximate orbit: code outliers, cycle slips, and the passes between them.

    prefit residual = observed - modelled - receiver's clock

The clock is the median of an epoch's pseudoranges. `slips` has the tests.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, robust_sigma
from pod_engine.constants import LIGHT_MILLISECOND_M
from pod_engine.earth.time import seconds_since
from pod_engine.gnss import slips
from pod_engine.gnss.grouping import group_medians, running_median
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.rejections import Reason, reject
from pod_engine.gnss.settings import ScreeningSettings, WeightSettings
from pod_engine.gnss.signals.combinations import IS_DUAL, NARROW_LANE_M, WIDE_LANE_M
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

# Half a cycle on both bands is 0.053 m in the ionosphere-free phase and 0.027 m in L1 minus L2.
_SUSPECT_JUMP_M, _SUSPECT_STEP_M = 0.025, 0.018
_IONOSPHERE_M_S = 0.05  # how fast its delay on L1 changes toward the horizon, by day
_LONGEST_BRIDGE_S = 30.0  # over a longer gap, a slip cannot be told from the orbit's error


def screen(
    tracks: Tracks,
    transmitters: Transmitters,
    modelled: Modelled,
    received_gps: Times,
    settings: ScreeningSettings,
    weights: WeightSettings,
) -> Measurements:
    """Return the records' prefit residuals, with the unusable rejected and the passes numbered.

    `modelled` is their model along an approximate orbit, and `received_gps` each epoch's true time.
    """
    tracks = follow_clock_jumps(tracks)
    code_prefit_m = tracks.combined_code_m() - modelled.code_m
    phase_prefit_m = tracks.combined_phase_m() - modelled.phase_m
    phase_prefit_m -= (
        continuous_wind_up_cycles(tracks, modelled) * NARROW_LANE_M[tracks.combination]
    )
    epochs = len(received_gps)
    clock_m = group_medians(tracks.epoch, code_prefit_m, epochs)
    clock_m, realigned = _check_clock_by_phase(
        tracks, clock_m, phase_prefit_m, settings.code_outlier_m
    )

    def first_reasons(observed_m: Floats) -> np.ndarray:
        reasons = np.zeros(len(tracks), np.int8)
        reject(reasons, np.isnan(observed_m.sum(axis=1)), Reason.SIGNAL_MISSING)
        reasons = np.where(reasons == Reason.USED, transmitters.reasons, reasons)
        reject(reasons, np.isnan(clock_m)[tracks.epoch], Reason.NO_RECEIVER_CLOCK)
        reject(reasons, ~(modelled.elevation_deg >= settings.mask_deg), Reason.BELOW_MASK)
        return reasons

    measurements = Measurements(
        tracks,
        received_gps,
        clock_m,
        modelled,
        transmitters.clock,
        code_prefit_m - clock_m[tracks.epoch],
        phase_prefit_m - clock_m[tracks.epoch],
        first_reasons(tracks.code_m),
        first_reasons(tracks.phase_m),
        np.full(len(tracks), -1),
    )
    if measurements.code_used.any():
        noise_m = robust_sigma(measurements.code_prefit_m[measurements.code_used])
        outlier = np.abs(measurements.code_prefit_m) > max(settings.code_outlier_m, 4 * noise_m)
        reject(measurements.code_reasons, outlier, Reason.OUTLIER)
    if measurements.phase_used.any():
        _find_passes(measurements, realigned, settings, weights)
        measurements.drop_short_passes(settings.shortest_pass_s)
    return measurements


def continuous_wind_up_cycles(tracks: Tracks, modelled: Modelled) -> Floats:
    """Return each record's wind-up with its full turns. A pass's first go into its ambiguity."""
    rows, _ = _by_satellite(tracks)
    cycles = np.empty(len(rows))
    cycles[rows] = np.unwrap(np.nan_to_num(modelled.wind_up_cycles[rows]), period=1.0)
    return cycles


def follow_clock_jumps(tracks: Tracks) -> Tracks:
    """Return the tracks with each millisecond reset that only the code shows added to the phase."""
    rows, linked = _by_satellite(tracks)
    change_m = slips.differences((tracks.code_m[:, 0] - tracks.phase_m[:, 0])[rows], linked)
    if not (np.abs(change_m) > LIGHT_MILLISECOND_M / 2).any():
        return tracks
    common_m = group_medians(tracks.epoch[rows], change_m, len(tracks.epoch_tags))
    resets = np.nan_to_num(np.round(common_m / LIGHT_MILLISECOND_M))
    resets[~(np.abs(common_m - resets * LIGHT_MILLISECOND_M) < 100.0)] = 0.0
    shift_m = np.cumsum(resets)[tracks.epoch] * LIGHT_MILLISECOND_M
    return replace(tracks, phase_m=tracks.phase_m + shift_m[:, None])


def _check_clock_by_phase(
    tracks: Tracks, clock_m: Floats, phase_prefit_m: Floats, outlier_m: float
) -> tuple[Floats, Flags]:
    """Return the clock, corrected where most codes were wrong, and where all phases start anew."""
    rows, linked = _by_satellite(tracks)
    change_m = slips.differences((phase_prefit_m - clock_m[tracks.epoch])[rows], linked)
    level_m = np.cumsum(np.nan_to_num(group_medians(tracks.epoch[rows], change_m, len(clock_m))))
    steady_m = running_median(level_m, 3)
    corrected_m = np.where(
        np.abs(level_m - steady_m) > outlier_m, clock_m + level_m - steady_m, clock_m
    )
    return corrected_m, np.abs(np.diff(steady_m, prepend=steady_m[0])) > 10 * outlier_m


def _by_satellite(tracks: Tracks) -> tuple[Integers, Flags]:
    """The records by transmitter and time, and which of them follow one of the epoch before."""
    rows = np.argsort(tracks.transmitter.astype(np.int16), kind="stable")
    same = np.diff(tracks.transmitter[rows], prepend=0) == 0
    return rows, same & (np.diff(tracks.epoch[rows], prepend=-2) == 1)


def _find_passes(
    data: Measurements, realigned: Flags, settings: ScreeningSettings, weights: WeightSettings
) -> None:
    """Number the passes in `data`, starting one at each gap and slip, and reject phase spikes."""
    tracks = data.tracks
    rows = np.flatnonzero(data.phase_used)
    rows = rows[np.argsort(tracks.transmitter[rows].astype(np.int16), kind="stable")]
    epoch = tracks.epoch[rows]
    elapsed_s = seconds_since(data.received_gps, data.received_gps[0])
    step_s = np.diff(elapsed_s, prepend=-1.0)
    longest_s = 1.1 * np.maximum(_LONGEST_BRIDGE_S, data.sampling_s())
    tracked = (
        (np.diff(tracks.transmitter[rows], prepend=0) == 0)
        & (np.diff(epoch, prepend=-2) == 1)
        & (np.diff(data.transmitter_clock.table[rows], prepend=0) == 0)
        & (step_s <= longest_s)[epoch]
    )

    flagged = tracked & tracks.lost_lock[rows]
    linked = tracked & ~flagged
    if settings.slip_tests == "fixed" and IS_DUAL[tracks.combination[rows]].all():
        data.slips["receiver flag"] = int(flagged.sum())
        _find_passes_by_thresholds(data, rows, linked & ~realigned[epoch], step_s[epoch], settings)
        return
    # With one frequency, the phase itself shows a slip far better than its mean with the code.
    single = ~IS_DUAL[tracks.combination[rows]]
    divergence_m = np.where(single, tracks.code_m[rows, 0] - tracks.phase_m[rows, 0], 0.0)
    raw_m = data.phase_prefit_m[rows] - divergence_m / 2
    if single.any():
        wild = slips.code_spikes(divergence_m[single], np.cumsum(~linked)[single])
        reject(data.phase_reasons, rows[single][wild], Reason.OUTLIER)
    change_m = slips.differences(raw_m, linked)
    sigma_m = _change_sigma_m(data, rows, step_s, weights)
    jump_m, outlying, tested = slips.time_difference_slips(
        change_m, sigma_m, data.modelled.direction[rows], epoch, step_s
    )
    jumped = linked & (outlying | realigned[epoch])

    # One bad record jumps away and back, and its pass goes on.
    spike = outlying & np.roll(outlying, -1)
    spike &= np.abs(jump_m + np.roll(jump_m, -1)) < 2 * sigma_m
    spike &= ~np.roll(spike, 1)
    reject(data.phase_reasons, rows[spike], Reason.OUTLIER)
    around_spike = spike | np.roll(spike, 1)
    jumped &= ~around_spike

    geometry_free_m = tracks.phase_m[rows, 0] - tracks.phase_m[rows, 1]
    if single.any():
        geometry_free_m[single] = slips.without_clock_m(raw_m, epoch, linked)[single]
    # A small slip on both bands shows a little in both tests, where a noisy GPS clock or the
    # ionosphere would show in only one.
    suspect = ~single & (np.abs(jump_m) > np.maximum(2 * sigma_m, _SUSPECT_JUMP_M))
    threshold_m = np.where(suspect, _SUSPECT_STEP_M, settings.geometry_free_slip_m)
    stepped = ~jumped & slips.geometry_free_slips(
        geometry_free_m, elapsed_s[epoch], linked & ~around_spike, threshold_m
    )
    linked &= ~jumped & ~stepped
    wide_lane_cycles = np.where(data.code_used, tracks.wide_lane_cycles(), np.nan)[rows]
    wide_lane_slipped = slips.wide_lane_slips(
        wide_lane_cycles, np.cumsum(~linked), linked & ~tested & ~around_spike
    )
    data.passes[rows] = np.cumsum(~linked | wide_lane_slipped) - 1
    found: dict[str, Flags] = {
        "receiver flag": flagged,
        "time difference": jumped,
        "geometry-free": stepped & ~single,
        "wide lane": wide_lane_slipped,
    }
    if single.any():
        found["one frequency"] = stepped & single
    data.slips.update({test: int(slipped.sum()) for test, slipped in found.items()})


def _find_passes_by_thresholds(
    data: Measurements, rows: Integers, linked: Flags, step_s: Floats, settings: ScreeningSettings
) -> None:
    """Number the passes of dual-frequency records by Yang et al. (2022), eq. 19 to 21."""
    tracks = data.tracks
    geometry_free_m = tracks.phase_m[rows, 0] - tracks.phase_m[rows, 1]
    wide_lane_m = tracks.wide_lane_cycles() * WIDE_LANE_M[tracks.combination]
    wide_lane_m = np.where(data.code_used, wide_lane_m, np.nan)[rows]
    # The threshold is for the paper's 10 s. The ionosphere's change grows with a longer step.
    threshold_m = settings.geometry_free_slip_m * np.maximum(step_s / 10.0, 1.0)
    stepped = np.abs(slips.differences(geometry_free_m, linked)) >= threshold_m
    widened = np.abs(slips.differences(wide_lane_m, linked)) >= settings.wide_lane_slip_m
    data.passes[rows] = np.cumsum(~linked | stepped | widened) - 1
    data.slips.update({"geometry-free": int(stepped.sum()), "wide lane": int(widened.sum())})


def _change_sigma_m(
    data: Measurements, rows: Integers, step_s: Floats, weights: WeightSettings
) -> Floats:
    """Phase noise at both epochs, the GPS clock's walk, and the approximate orbit's error.

    Metres of orbit error enter as the line of sight turns, by about 0.2 mrad/s.
    """
    step_s = step_s[data.tracks.epoch[rows]]
    noise_m = weights.phase_sigma_m * data.noise_factors(weights, rows)[0]
    single = ~IS_DUAL[data.tracks.combination[rows]]
    noise_m[single] = _IONOSPHERE_M_S * step_s[single] + weights.phase_sigma_m
    walk_m2 = data.transmitter_clock.diffusion_m2_s[rows] * step_s
    return np.asarray(np.sqrt(noise_m**2 + np.abs(walk_m2) + (4e-4 * step_s) ** 2))
