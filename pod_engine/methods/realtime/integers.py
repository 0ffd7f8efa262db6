"""Double-difference integers between partners, fixed from past epochs alone and then held.

For a transmitter that both receivers track, the difference of their float ambiguities is

    N(A) - N(B) = lambda_narrow N1 + wide-lane share * Nw + a bias common to all transmitters

Nw comes from the running means of the Melbourne-Wuebbena combination, and N1 from the filter. One
pass after another is fixed against those fixed before, the safest first (integer bootstrapping,
Teunissen 1998). The fixes are imposed at every epoch. So what is left of the ambiguities' random
walk is common to both receivers, as the transmitter's errors are.

Each satellite's bank on thrust never sees the fixes. It is the float solution to which the filter
returns when that solution, or most new passes, contradict them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.estimation.kalman import Limits
from pod_engine.gnss.signals.combinations import COMBINATIONS, Combination
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime import epochs
from pod_engine.methods.realtime.epochs import Event, Records
from pod_engine.methods.realtime.memory import PassIntegers
from pod_engine.methods.realtime.orbiter import Orbiter
from pod_engine.methods.realtime.passes import ambiguity_label

_THRESHOLDS = FixingSettings()
_FIX_SIGMA_M = 1e-4
_CORRELATED_S = 30.0  # the code's multipath gives one independent wide lane in this time
_SHORTEST_S = 60.0  # of a pass, before its scatter says anything
_OUTLIER_CYCLES, _RELEASE_CYCLES = 3.0, 0.7
_CONTRADICTING_CYCLES, _CONTRADICTING_SIGMAS = 0.3, 3.0


@dataclass(frozen=True)
class _CommonPass:
    """One transmitter's pass at both receivers. Its integers are kept with the first's pass."""

    first: PassIntegers
    second: PassIntegers
    rows: tuple[int, int]
    """Of the two ambiguities in the filter."""

    @property
    def combination(self) -> Combination:
        return COMBINATIONS[self.first.combination]

    @property
    def wide_lane_cycles(self) -> float:
        return self.first.mean_cycles - self.second.mean_cycles

    @property
    def wide_lane_sigma(self) -> float:
        return math.hypot(_mean_sigma_cycles(self.first), _mean_sigma_cycles(self.second))

    def set_fix(self, integers: tuple[int, int] | None) -> None:
        self.first.fix = self.second.fix = integers


def follow_wide_lanes(satellite: Orbiter, tracks: Tracks, records: Records, time_ns: int) -> None:
    """Add each record whose code and phase were accepted to its pass's mean wide lane."""
    cycles, passes = tracks.wide_lane_cycles(), satellite.memory.passes
    accepted = (records.code_reasons == 0) & (records.phase_reasons == 0) & np.isfinite(cycles)
    for row in np.flatnonzero(accepted).tolist():
        tracked, value = passes[int(tracks.transmitter[row])], float(cycles[row])
        signals = " ".join(tracks.signals[row])
        if tracked.integers is None or tracked.integers.signals != signals:
            tracked.integers = PassIntegers(int(tracks.combination[row]), signals, value, time_ns)
        each = tracked.integers
        if abs(off := value - each.mean_cycles) < _OUTLIER_CYCLES:
            each.count += 1
            each.mean_cycles += off / each.count
            each.squares += off * (value - each.mean_cycles)
            each.span_s = (time_ns - each.begun_ns) * 1e-9


def fix_pair(first: Orbiter, second: Orbiter) -> list[Event]:
    """Impose the pair's fixes on the filter and add those that are safe, or let go of them all."""
    groups = _common_passes(first, second)
    contradicting = sum(_fix_group(first, common) for common in groups)
    fixed = sum(max(sum(bool(each.first.fix) for each in common) - 1, 0) for common in groups)
    was_fixed = first.memory.fixed_integers > 0
    first.memory.fixed_integers = second.memory.fixed_integers = fixed
    outvoted = (fixed or was_fixed) and contradicting >= max(fixed, 2)
    if not outvoted and not any(_is_far_from_float(first, second, g) for g in groups):
        return []
    for each in (each for common in groups for each in common):
        each.set_fix(None)
    for satellite in (first, second):
        bank, level = satellite.thrust.bank, satellite.memory.thrust_level
        satellite.kalman.replace(bank.rows, bank.values[level], bank.covariance[level])
        satellite.memory.fixed_integers = 0
    return [Event(f"{first.name}/{second.name}", epochs.FIX_RELEASED)]


def _common_passes(first: Orbiter, second: Orbiter) -> list[list[_CommonPass]]:
    """Return the passes that both have, by their signals, which share the receivers' biases."""
    groups: dict[tuple[int, str, str], list[_CommonPass]] = {}
    for transmitter, tracked in first.memory.passes.items():
        ours, other = tracked.integers, second.memory.passes.get(transmitter)
        if ours and other and (theirs := other.integers) and ours.combination == theirs.combination:
            one, two = (
                first.kalman.index[ambiguity_label(s, transmitter)] for s in (first, second)
            )
            common = _CommonPass(ours, theirs, (one, two))
            if ours.fix != theirs.fix:  # one of the two passes has begun anew
                common.set_fix(None)
            groups.setdefault((ours.combination, ours.signals, theirs.signals), []).append(common)
    return list(groups.values())


def _fix_group(satellite: Orbiter, common: Sequence[_CommonPass]) -> int:
    """Fix what can be fixed among passes of the same signals. Returns how many contradict."""
    kalman, combination = satellite.kalman, common[0].combination
    lane_m = combination.narrow_lane_m
    ready = [each for each in common if each.wide_lane_sigma <= _THRESHOLDS.largest_sigma_cycles]
    if sum(bool(each.first.fix) for each in common) < 2:
        for each in common:
            each.set_fix(None)
        if not ready:
            return 0
        min(ready, key=lambda each: each.wide_lane_sigma).set_fix((0, 0))
    datum, *held = (each for each in common if each.first.fix)

    def design_of(each: _CommonPass) -> Floats:
        row = np.zeros(len(kalman.values))
        row[[*each.rows, *datum.rows]] = 1.0, -1.0, -1.0, 1.0
        return row

    def prefit_m(each: _CommonPass, integers: tuple[int, int] | None) -> float:
        assert integers
        assert datum.first.fix
        wide, narrow = (a - b for a, b in zip(integers, datum.first.fix, strict=True))
        fixed_m = combination.wide_lane_share_m * wide + lane_m * narrow
        return fixed_m - float(design_of(each) @ kalman.values)

    def impose(passes: Sequence[_CommonPass]) -> None:
        design = np.array([design_of(each) for each in passes])
        prefits_m = np.array([prefit_m(each, each.first.fix) for each in passes])
        variance_m2 = np.full(len(passes), _FIX_SIGMA_M**2)
        kalman.update(kalman.screen(design, prefits_m, variance_m2, Limits()))

    if held:
        impose(held)
    while True:
        bias = np.median([p.wide_lane_cycles - p.first.fix[0] for p in common if p.first.fix])
        candidates, contradicting = [], 0
        for each in (each for each in ready if not each.first.fix):
            wide = round(each.wide_lane_cycles - bias)
            if abs(each.wide_lane_cycles - bias - wide) > _THRESHOLDS.wide_lane_cycles:
                continue
            cycles, row = -prefit_m(each, (wide, 0)) / lane_m, design_of(each)
            used = row.nonzero()[0]
            variance_m2 = row[used] @ kalman.covariance[np.ix_(used, used)] @ row[used]
            sigma, distance = math.sqrt(abs(variance_m2)) / lane_m, abs(cycles - round(cycles))
            contradicting += distance > max(_CONTRADICTING_CYCLES, _CONTRADICTING_SIGMAS * sigma)
            if sigma <= _THRESHOLDS.largest_sigma_cycles and (
                distance <= _THRESHOLDS.narrow_lane_cycles
            ):
                candidates.append((sigma, (wide, round(cycles)), each))
        if not candidates:
            return int(contradicting)
        _, integers, safest = min(candidates, key=lambda candidate: candidate[0])
        safest.set_fix(integers)
        impose([safest])


def _is_far_from_float(first: Orbiter, second: Orbiter, common: Sequence[_CommonPass]) -> bool:
    """Return whether the float solution puts a fixed difference clearly nearer another integer."""
    held = [each for each in common if each.first.fix]
    if len(held) < 2:
        return False
    moved_m, covariance = np.zeros(len(held)), np.zeros((len(held), len(held)))
    for side, (satellite, sign) in enumerate(((first, 1.0), (second, -1.0))):
        bank, level = satellite.thrust.bank, satellite.memory.thrust_level
        rows = [each.rows[side] for each in held]
        places = list(map(bank.rows.tolist().index, rows))
        moved_m += sign * (satellite.kalman.values[rows] - bank.values[level, places])
        covariance += bank.covariance[level][np.ix_(places, places)]
    variance_m2 = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * covariance
    limit_m = _CONTRADICTING_SIGMAS * np.sqrt(np.abs(variance_m2))
    limit_m = np.maximum(limit_m, _RELEASE_CYCLES * held[0].combination.narrow_lane_m)
    return bool((np.abs(moved_m - moved_m[:, None]) > limit_m).any())


def _mean_sigma_cycles(each: PassIntegers) -> float:
    """Return the standard deviation of a pass's mean wide lane, from its scatter."""
    if each.span_s < _SHORTEST_S:
        return math.inf
    independent = min(each.count, each.span_s / _CORRELATED_S)
    return math.sqrt(each.squares / (each.count - 1) / independent)
