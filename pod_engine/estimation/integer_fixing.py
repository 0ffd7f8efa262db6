"""Integer ambiguities: the wide lane, then the narrow lane, for any kind of pass.

A pass is whatever has one ionosphere-free ambiguity with integer nature apart from a receiver bias:
one receiver's pass with the transmitter's biases removed, or the difference of two receivers'.
Differences between overlapping passes are then integers. A spanning forest of the safest ones is an
independent set of fixes, which enter the adjustment as constraints.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Generic, TypeVar

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.estimation.equations import Columns, Equations
from pod_engine.settings import Settings, setting

_FIX_SIGMA_M = 5e-5
_BIAS_WINDOW_S = 3000.0  # a receiver's wide-lane bias follows its temperature, once a revolution
_SHORTEST_OVERLAP_S = 30.0
_CORRELATED_NOISE = 2.0  # formal errors assume white noise; multipath lasts several epochs
_RELEASE_CYCLES = 0.4
_FEWEST_JUDGED = 10  # differences; a group with fewer is judged with all the others
_BEYOND_CHANCE = 0.4  # of the way from what uniform fractions would give to all of them

Solved = TypeVar("Solved")


class FixingSettings(Settings):
    """When an ambiguity is fixed. The thresholds are those of Jin et al. (2022)."""

    wide_lane_cycles: float = setting(
        0.25, "Largest distance of a wide lane from its integer", unit="cycles", gt=0, le=0.5
    )
    narrow_lane_cycles: float = setting(
        0.15, "Largest distance of a narrow lane from its integer", unit="cycles", gt=0, le=0.4
    )
    largest_sigma_cycles: float = setting(
        0.18,
        "Largest standard deviation; the next integer is then over 4 away",
        unit="cycles",
        gt=0,
        le=1,
    )
    rounds: int = setting(4, "Most rounds of fixing and solving again", ge=1, le=20)


@dataclass(frozen=True)
class Passes:
    """Passes whose ambiguities are to be fixed, with their wide lanes and their float unknowns.

    Pass i's ionosphere-free ambiguity in metres is `offset_m[i] + factors @ unknowns[columns[i]]`.
    """

    group: Integers
    """Passes of one group share their receiver biases and wavelengths."""
    start_s: Floats
    end_s: Floats
    wide_lane_cycles: Floats
    """The mean Melbourne-Wuebbena combination; NaN if it is unknown."""
    wide_lane_sigma: Floats
    columns: Columns
    factors: Floats
    offset_m: Floats
    """NaN for a pass whose narrow lane must stay float."""
    narrow_lane_m: Floats
    wide_lane_share_m: Floats
    """The ambiguity is narrow_lane_m * N1 + wide_lane_share_m * (N1 - N2)."""

    def take(self, rows: Flags) -> "Passes":
        """Return some of the passes."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _PER_PASS})

    @staticmethod
    def joined(parts: Sequence["Passes"]) -> "Passes":
        """Return the passes of several parts, which must have the same factors."""
        joined = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _PER_PASS}
        return replace(parts[0], **joined)


_PER_PASS = [field.name for field in fields(Passes) if field.name != "factors"]


@dataclass(frozen=True)
class WideLanes:
    """Each pass's wide-lane integer and its distance from it, less the receiver's bias."""

    integer: Floats
    fraction_cycles: Floats
    fixed: Flags


@dataclass(frozen=True)
class Fixes(Generic[Solved]):
    """The outcome of integer fixing: the last solution, and each pass's integers.

    Passes of one `cluster` differ by the differences of their integers.
    """

    solution: Solved
    wide_lanes: WideLanes
    narrow_integer: Floats
    narrow_fraction_cycles: Floats
    """Of each pass's safest difference, in the float solution."""
    cluster: Integers
    """-1 for a pass that stays float."""
    released: int = 0
    refused: bool = False
    """The narrow lanes lay no nearer to integers than chance would put them."""
    refused_groups: tuple[int, ...] = ()
    """Those of which that is true, if perhaps not of the others."""


def fix_wide_lanes(passes: Passes, settings: FixingSettings) -> WideLanes:
    """Return each pass's wide-lane integer, and whether it is near and certain enough to be fixed.

    The receiver's bias is the circular mean of the passes that are near in time.
    """
    cycles, bias = passes.wide_lane_cycles, np.zeros(len(passes.group))
    middle_s = (passes.start_s + passes.end_s) / 2
    for group in np.unique(passes.group):
        rows = np.flatnonzero((passes.group == group) & np.isfinite(cycles))
        if len(rows) == 0:
            continue
        phasor = np.exp(2j * np.pi * cycles[rows]) / (passes.wide_lane_sigma[rows] ** 2 + 0.01)
        cell = ((middle_s[rows] - middle_s[rows].min()) / (_BIAS_WINDOW_S / 10)).astype(np.int64)
        summed = np.bincount(cell, phasor.real) + 1j * np.bincount(cell, phasor.imag)
        smooth = np.convolve(summed, np.hanning(23))[11:-11] + 3 * phasor.mean()
        bias[rows] = np.unwrap(np.angle(smooth))[cell] / (2 * np.pi)
    integer = np.round(cycles - bias)
    fraction = cycles - bias - integer
    certain = passes.wide_lane_sigma <= settings.largest_sigma_cycles
    return WideLanes(integer, fraction, certain & (np.abs(fraction) <= settings.wide_lane_cycles))


def fix_ambiguities(
    passes: Passes,
    solve: Callable[[Equations], tuple[Solved, Floats, Floats]],
    settings: FixingSettings,
    white: bool = True,
) -> Fixes[Solved]:
    """Fix the wide lanes, and then differences of narrow lanes in rounds, the safest first.

    `solve` takes the fixes as further rows, and returns a solution with those rows' residuals and
    variances. If its model takes all noise for `white`, the standard deviations are doubled. A fix
    that the other data contradict is released.
    """
    wide = fix_wide_lanes(passes, settings)
    first, second, time_s = overlaps(passes, wide.fixed & np.isfinite(passes.offset_m))
    known_m = passes.offset_m - passes.wide_lane_share_m * wide.integer
    known_m, lane_m = known_m[first] - known_m[second], passes.narrow_lane_m[first]
    columns = np.hstack([passes.columns[first], passes.columns[second]])
    partials = np.tile(np.r_[passes.factors, -passes.factors], (len(first), 1))
    integer, held, barred = (
        np.zeros(len(first)),
        np.zeros(len(first), bool),
        np.zeros(len(first), bool),
    )
    fraction = np.full(len(passes.group), np.nan)
    by_chance = np.zeros(len(first), bool)

    for round_ in range(2 * settings.rounds + 2):
        weight = held / _FIX_SIGMA_M**2
        rows = Equations(time_s, columns, partials, integer * lane_m - known_m, weight)
        solution, residual_m, variance_m2 = solve(rows)
        # Dividing by its redundancy gives a constraint's residual had it been left out.
        off_cycles = -residual_m / np.maximum(1 - weight * variance_m2, 1e-6) / lane_m
        wrong = held & (np.abs(off_cycles) > _RELEASE_CYCLES)
        if round_ == 2 * settings.rounds + 1:
            break
        if wrong.any():
            # The last solution must be one that passed the check, or the float one.
            held &= ~wrong & (round_ < 2 * settings.rounds)
            barred |= wrong
            continue
        nearest = np.round(integer + off_cycles)
        distance = integer + off_cycles - nearest
        sigma = _CORRELATED_NOISE**white * np.sqrt(np.abs(variance_m2)) / lane_m
        certain = sigma <= settings.largest_sigma_cycles
        close = np.abs(distance) <= settings.narrow_lane_cycles
        if round_ == 0:
            by_sigma = np.argsort(-sigma)
            ends = np.column_stack([first, second])[by_sigma].ravel()
            fraction[ends] = np.column_stack([distance, -distance])[by_sigma].ravel()
            by_chance = _in_chance_groups(passes.group[first], distance, sigma, certain)
        if round_ >= settings.rounds:
            break
        candidates = np.flatnonzero(certain & close & ~held & ~barred & ~by_chance)
        # The log of the odds of the nearest integer against the next.
        odds = (1 - 2 * np.abs(distance)) / (sigma**2 + 0.03**2)
        order = np.r_[np.flatnonzero(held), candidates[np.argsort(-odds[candidates])]]
        added = _spanning_forest(first, second, order, len(fraction)) & ~held
        if not added.any():
            break
        integer[added], held = nearest[added], held | added

    cluster, narrow = _clusters(first[held], second[held], integer[held], len(fraction))
    groups = tuple(np.unique(passes.group[first[by_chance]]).tolist())
    refused = bool(groups) and not held.any()
    return Fixes(solution, wide, narrow, fraction, cluster, int(barred.sum()), refused, groups)


def _in_chance_groups(group: Integers, distance: Floats, sigma: Floats, certain: Flags) -> Flags:
    """Return which differences are of a group that lies no nearer to integers than by chance.

    Groups are judged apart, as one constellation's integers must not vouch for another's.
    """
    by_chance = np.zeros(len(group), bool)
    for members in (group == one for one in np.unique(group)):
        judged = certain & members
        if members.sum() < _FEWEST_JUDGED:
            judged = certain
        elif judged.sum() < _FEWEST_JUDGED:
            judged = members & (sigma <= np.sort(sigma[members])[_FEWEST_JUDGED - 1])
        by_chance[members] = _is_chance(distance[judged], sigma[judged])
    return by_chance


def _is_chance(distance_cycles: Floats, sigma_cycles: Floats) -> bool:
    """Whether even the better-determined half is not clearly drawn to the integers."""
    if len(distance_cycles) == 0:
        return False
    best = np.abs(distance_cycles[sigma_cycles <= np.median(sigma_cycles)])
    return bool(np.mean(best < 0.25) < 0.5 + _BEYOND_CHANCE / 2)


def overlaps(passes: Passes, usable: Flags) -> tuple[Integers, Integers, Floats]:
    """Return every two usable passes of a group that are tracked together, and when that begins."""
    pairs = [np.empty((2, 0), np.int64)]
    for group in np.unique(passes.group):
        rows = np.flatnonzero(usable & (passes.group == group))
        rows = rows[np.argsort(passes.start_s[rows])]
        stop = np.searchsorted(
            passes.start_s[rows], passes.end_s[rows] - _SHORTEST_OVERLAP_S, "right"
        )
        counts = (stop - np.arange(len(rows)) - 1).clip(0)
        earlier = np.repeat(np.arange(len(rows)), counts)
        later = (
            earlier + 1 + np.arange(len(earlier)) - np.repeat(np.cumsum(counts) - counts, counts)
        )
        pairs.append(rows[np.stack([earlier, later])])
    first, second = np.hstack(pairs)
    return first, second, passes.start_s[second]


def _spanning_forest(first: Integers, second: Integers, order: Integers, count: int) -> Flags:
    """Kruskal's rule: take the edges in order, except one that would close a loop."""
    parent, chosen = list(range(count)), np.zeros(len(first), bool)

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for edge, one, other in zip(
        order.tolist(), first[order].tolist(), second[order].tolist(), strict=True
    ):
        one, other = root(one), root(other)
        if one != other:
            parent[one], chosen[edge] = other, True
    return chosen


def _clusters(
    first: Integers, second: Integers, difference: Floats, count: int
) -> tuple[Integers, Floats]:
    """Return each pass's cluster of tied passes, and integers with the fixed differences."""
    neighbours: dict[int, list[tuple[int, float]]] = {}
    for one, other, value in zip(first.tolist(), second.tolist(), difference.tolist(), strict=True):
        neighbours.setdefault(one, []).append((other, -value))
        neighbours.setdefault(other, []).append((one, value))
    cluster, integer = np.full(count, -1), np.full(count, np.nan)
    for start in neighbours:
        waiting = [(start, 0.0)]
        while waiting:
            node, value = waiting.pop()
            if cluster[node] < 0:
                cluster[node], integer[node] = start, value
                waiting += [(other, value + step) for other, step in neighbours[node]]
    return cluster, integer
