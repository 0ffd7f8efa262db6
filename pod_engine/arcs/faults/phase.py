"""The phase against the code: its sense, its unit and its clock. No GNSS product is needed."""

from dataclasses import replace
from itertools import product

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.arrays import Flags, Floats, Integers, robust_sigma
from pod_engine.constellations import Band
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.errors import InputError
from pod_engine.estimation.equations import Unknowns, combinations
from pod_engine.estimation.least_squares import solve_least_squares
from pod_engine.formats.contents import Observations
from pod_engine.gnss.grouping import group_means, group_medians, running_median
from pod_engine.gnss.screening import follow_clock_jumps
from pod_engine.gnss.signals.combinations import COMBINATIONS, FACTORS, IS_DUAL
from pod_engine.gnss.tracks import Tracks

_SAME_RATIO = 1e-4  # noise and the ionosphere are under a metre in kilometres of range change
_FEWEST_CHANGES = 20
_PROBE_STEP_S = 60.0
_WINDOW = 20  # probes
_DRIFT_M_S = 1e-3  # multipath that differs fore and aft passes for a tenth of this, or more
_WANDER_M = 2.0
_IONOSPHERE = 30.0  # with one frequency, its part in code less phase is this much larger


def _previous_records(tracks: Tracks) -> Integers:
    """Return for each record its transmitter's record of the epoch before if the lock held, else
    -1.
    """
    rows = np.argsort(tracks.transmitter.astype(np.int16), kind="stable")
    linked = np.diff(tracks.transmitter[rows]) == 0
    linked &= (np.diff(tracks.epoch[rows]) == 1) & ~tracks.lost_lock[rows[1:]]
    before = np.full(len(tracks), -1)
    before[rows[1:][linked]] = rows[:-1][linked]
    return before


def _changes(values: Floats, before: Integers) -> Floats:
    return np.where(before >= 0, values - values[before], np.nan)


def phases_in_metres(receiver: Receiver) -> tuple[Receiver, list[Diagnostic]]:
    """Return the receiver with phases that grow as its pseudoranges do, and a note for each
    correction.

    Between two transmitters no clock is left, so phase and code must change alike.
    """
    tracks, before, notes = receiver.tracks, _previous_records(receiver.tracks), []
    alike = (np.diff(tracks.epoch) == 0) & (np.diff(tracks.combination) == 0)
    ratios: dict[Band, float] = {}
    for column in (0, 1):
        code_m, phase_m = (
            np.diff(_changes(values[:, column], before))
            for values in (tracks.code_m, tracks.phase_m)
        )
        telling = alike & (np.abs(code_m) > 1000.0) & np.isfinite(phase_m)
        for row, combination in enumerate(COMBINATIONS):
            of_combination = telling & (tracks.combination[1:] == row)
            if of_combination.sum() >= _FEWEST_CHANGES:
                ratio = float(np.median(phase_m[of_combination] / code_m[of_combination]))
                ratios.setdefault(combination.bands[column], ratio)
    faults = {
        band: _explain(receiver.name, band, ratio, list(ratios))
        for band, ratio in ratios.items()
        if abs(ratio - 1) > _SAME_RATIO
    }
    if sum("cycles of" in cause for _, cause in faults.values()) > 1:
        raise InputError(
            f"The phases of {receiver.name} on {' and '.join(band.name for band in faults)} are in "
            "each other's columns. Correct the observation types in the file's header."
        )
    for band, (ratio, cause) in faults.items():
        on_band = np.array([[each_band is band for each_band in row.bands] for row in COMBINATIONS])
        tracks = receiver.tracks
        phase_m = np.where(on_band[tracks.combination], tracks.phase_m / ratio, tracks.phase_m)
        files = tuple(
            replace(
                file,
                values={
                    name: values / ratio if name.startswith(f"L{band.digit}") else values
                    for name, values in file.values.items()
                },
            )
            for file in receiver.observations
        )
        receiver = replace(receiver, tracks=replace(tracks, phase_m=phase_m), observations=files)
        notes.append(
            Diagnostic.note(
                "phase-unit-corrected",
                f"The {band.name} phase of {receiver.name} {cause}, against RINEX. It was "
                "corrected.",
            )
        )
    return receiver, notes


def _explain(name: str, band: Band, ratio: float, bands: list[Band]) -> tuple[float, str]:
    """Return the exact ratio of phase to code of the known mistake nearest to `ratio`, and its
    description.
    """
    units = {1.0: "", band.wavelength_m: "is in metres, not cycles", 2.0: "is in half cycles"}
    for other in bands:
        units.setdefault(band.wavelength_m / other.wavelength_m, f"is in cycles of {other.name}")
    for sign, (size, unit) in product((1, -1), units.items()):
        if abs(ratio / (sign * size) - 1) < _SAME_RATIO:
            causes = ("has the opposite sign" if sign < 0 else "", unit)
            return sign * size, " and ".join(filter(None, causes))
    raise InputError(
        f"The {band.name} phase of {name} changes {ratio:.5g} times as much as its pseudorange. "
        "RINEX gives the code in metres, and the phase in cycles that grow with the range. Check "
        "the units, and the observation types in the file's header."
    )


def on_the_code_clock(receiver: Receiver, clock_m: Floats) -> Receiver:
    """Take each epoch's `clock_m` out of its phases."""
    tracks = receiver.tracks

    def moved(file: Observations) -> Observations:
        own_m = clock_m[np.searchsorted(tracks.epoch_tags, file.time_gps).clip(0, len(clock_m) - 1)]
        values = {name: v - own_m if name[0] == "L" else v for name, v in file.values.items()}
        return replace(file, values=values)

    return replace(
        receiver,
        tracks=replace(tracks, phase_m=tracks.phase_m - clock_m[tracks.epoch, None]),
        observations=tuple(map(moved, receiver.observations)),
    )


def phase_clock_m(tracks: Tracks) -> Floats:
    """Return for each epoch the clock in the phase less that in the code, or zeros if no difference
    is plain.
    """
    before, none = _previous_records(tracks), np.zeros(len(tracks.epoch_tags))
    if np.isfinite(_changes(tracks.phase_m[:, 0], before)).sum() < _FEWEST_CHANGES:
        return none
    every = max(round(_PROBE_STEP_S / typical_step_s(tracks.epoch_tags)), 1)
    clock_m, joined, noise_m = _fit_clock(follow_clock_jumps(tracks), before, every)
    if joined.sum() < 3:
        return none
    probes = tracks.epoch_tags[::every]
    time_s = np.cumsum(seconds_since(probes[1:], probes[:-1])[joined])
    level_m = np.cumsum(np.diff(clock_m)[joined])
    drift_m_s = np.polyfit(time_s, level_m, 1)[0]
    left_m, lag = running_median(level_m - drift_m_s * time_s, 1), min(_WINDOW, len(level_m) - 1)
    wander_m = np.abs(left_m[lag:] - left_m[:-lag])[1:-1].max(initial=0.0)
    leeway = 1.0 if IS_DUAL[tracks.combination].all() else _IONOSPHERE
    if wander_m > max(leeway * _WANDER_M, 4 * noise_m):
        return _fit_clock(tracks, before, 1)[0]
    if abs(drift_m_s) > max(leeway * _DRIFT_M_S, 4 * noise_m / np.ptp(time_s)):
        return np.asarray(drift_m_s * seconds_since(tracks.epoch_tags, tracks.epoch_tags[0]))
    return none


def _fit_clock(tracks: Tracks, before: Integers, every: int) -> tuple[Floats, Flags, float]:
    """Return phase less code at every `every`-th epoch, apart from a constant for each pass.

    Also return whether passes join each of those epochs to the next, and the noise of one code in
    metres.
    """
    apart_m = np.einsum("nk,nk->n", FACTORS[tracks.combination], tracks.phase_m - tracks.code_m)
    change_m, epochs = _changes(apart_m, before), len(tracks.epoch_tags)
    common_m = np.nan_to_num(group_medians(tracks.epoch, change_m, epochs))
    change_m -= common_m[tracks.epoch]
    noise_m = robust_sigma(change_m[np.isfinite(change_m)])
    order = np.argsort(tracks.transmitter.astype(np.int16), kind="stable")
    passes = np.empty(len(tracks), np.int64)
    passes[order] = np.cumsum(~(np.abs(change_m[order]) <= max(5 * noise_m, 1.0)))

    rough_m = np.cumsum(common_m)[::every]
    rows = order[(tracks.epoch[order] % every == 0) & np.isfinite(apart_m[order])]
    rows = rows[np.bincount(passes[rows])[passes[rows]] > 1]
    probe, passes = tracks.epoch[rows] // every, np.unique(passes[rows], return_inverse=True)[1]
    count = int(passes.max(initial=0)) + 1
    left_m = apart_m[rows] - rough_m[probe]
    left_m -= group_means(passes, left_m, np.ones(len(rows)), count)[passes]
    unknowns = Unknowns()
    clocks, constants = unknowns.add(len(rough_m), 1e4), unknowns.add(count, 1e4)
    columns = np.column_stack([clocks[probe], constants[passes]])
    estimate = solve_least_squares(
        unknowns, [combinations(probe * 1.0, columns, (1.0, 1.0), left_m, 1.0)]
    )
    joined = np.bincount(probe[:-1], np.diff(passes) == 0, len(rough_m))[:-1] > 1
    noise_m = float(np.sqrt(np.mean(estimate.residuals[0] ** 2))) if len(rows) else 0.0
    return rough_m + estimate.values[clocks], joined, noise_m
