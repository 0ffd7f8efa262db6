"""Measures by how much time tags are later than the clock in the pseudoranges says.

The signals are then taken to have left their transmitters that much too late. The transmitters'
own motion shows it, at up to 900 m/s along the line of sight: a millisecond in the code, and a
few microseconds in the phase.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.faults.probe import PhaseProbe
from pod_engine.arrays import Flags, Floats, Integers, dot, norm, robust_sigma, unit
from pod_engine.earth.time import seconds_since
from pod_engine.gnss.grouping import group_means
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.single_point import geometric_range_m
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

SMALLEST_S = 5e-6  # 4 cm of flight; errors of the products can pass for a fifth of it

_CODE_FIT_M = 20.0
_FARTHEST_S = 900.0
_NODE_SPACING_S = 3600.0
_SIGMAS = 5.0
_EXPLAINED = 0.9
_NODE_COST = 4.0  # of chi-square: a further unknown must be worth two standard deviations

Shape = tuple[Integers, Floats]
"""A function of time: each epoch's two nodes, and their shares."""


@dataclass(frozen=True)
class CodeSolutions:
    """For each epoch; NaN where six pseudoranges do not agree on a place, a clock and a time."""

    radius_m: Floats
    late_s: Floats
    sigma_s: Floats


def solve_with_time(tracks: Tracks, transmitters: Transmitters, wanted: Flags) -> CodeSolutions:
    """Return single-point solutions of the `wanted` epochs, with the tag's error as a fifth
    unknown.
    """
    code_m = tracks.combined_code_m() + transmitters.clock_m
    usable = wanted[tracks.epoch] & np.isfinite(code_m + transmitters.position_m[:, 0])
    rows = np.flatnonzero(usable & (np.bincount(tracks.epoch, usable) > 5)[tracks.epoch])
    epochs, starts, epoch_index = np.unique(
        tracks.epoch[rows], return_index=True, return_inverse=True
    )
    table = np.full((3, len(wanted)), np.nan)
    if len(rows) == 0:
        return CodeSolutions(*table)
    state, velocity_m_s = np.zeros((len(epochs), 5)), transmitters.velocity_m_s[rows]
    for iteration in range(9):
        sender_m = transmitters.position_m[rows] - velocity_m_s * state[epoch_index, 4:]
        toward = unit(sender_m - state[epoch_index, :3])
        # From the Earth's centre, the time would run off before the place is found.
        timing = -dot(toward, velocity_m_s) * (iteration > 3)
        design = np.column_stack([-toward, np.ones(len(rows)), timing])
        prefit_m = (
            code_m[rows]
            - geometric_range_m(sender_m, state[epoch_index, :3])
            - state[epoch_index, 3]
        )
        normal = np.add.reduceat(design[:, :, None] * design[:, None], starts) + 1e-9 * np.eye(5)
        right = np.add.reduceat(design * prefit_m[:, None], starts)
        state += np.linalg.solve(normal, right[..., None])[..., 0]
    rms_m = np.sqrt(np.bincount(epoch_index, prefit_m**2) / (np.bincount(epoch_index) - 5))
    late_s = state[:, 4]
    # A transmitter's path bends by 0.3 m in a second squared.
    fits = (rms_m < _CODE_FIT_M + 0.1 * late_s**2) & (np.abs(late_s) < _FARTHEST_S)
    noise_m = max(float(np.median(rms_m[fits])), 1.0) if fits.any() else 1.0
    sigma_s = np.maximum(rms_m, noise_m) * np.sqrt(np.abs(np.linalg.inv(normal)[:, 4, 4]))
    table[:, epochs[fits]] = np.array([norm(state[:, :3]), late_s, sigma_s])[:, fits]
    return CodeSolutions(*table)


def steps_s(data: Measurements) -> tuple[Floats, float]:
    """Return by how much the tags' error steps at each epoch (NaN if unseen), and how much it
    jitters.

    A step changes each phase by its range rate. In second differences the approximate orbit's own
    error is nearly gone, and a step shows twice, with opposite signs; a burn shows once.
    """
    tracks, epochs = data.tracks, len(data.received_gps)
    rows = np.argsort(tracks.transmitter.astype(np.int16), kind="stable")
    epoch, lapse_s = (
        tracks.epoch[rows],
        np.diff(seconds_since(data.received_gps, data.received_gps[0])),
    )
    linked = (np.diff(tracks.transmitter[rows]) == 0) & (np.diff(epoch) == 1)
    linked &= ~tracks.lost_lock[rows[1:]]
    even = np.r_[False, False, np.abs(np.diff(lapse_s)) < 0.01 * lapse_s[1:]]
    bend_m = np.diff(data.phase_prefit_m[rows], 2)
    usable = linked[1:] & linked[:-1] & even[epoch[2:]] & np.isfinite(bend_m)
    epoch, bend_m = epoch[2:][usable], bend_m[usable]
    rate_m_s = np.diff(data.modelled.code_m[rows])[1:][usable] / lapse_s[epoch - 1]
    for values in (bend_m, rate_m_s):
        values -= group_means(epoch, values, np.ones(len(epoch)), epochs)[epoch]
    judged = np.bincount(epoch, minlength=epochs) > 4
    if judged.sum() < 10:
        return np.zeros(epochs), 0.0
    rates2, both, bends2 = (
        np.bincount(epoch, product, epochs) + 1e-30
        for product in (rate_m_s**2, rate_m_s * bend_m, bend_m**2)
    )
    bend_s, explained = -both / rates2, both**2 / (rates2 * bends2)
    noise_s = robust_sigma(bend_s[judged])
    jitter_s = noise_s / np.sqrt(6) * (np.median(explained[judged]) > _EXPLAINED)
    marked = judged & (explained > _EXPLAINED) & (np.abs(bend_s) > max(2 * SMALLEST_S, 8 * noise_s))
    steps = np.where(judged, 0.0, np.nan)
    for start, stop in np.flatnonzero(np.diff(marked, prepend=0, append=0)).reshape(-1, 2):
        run_s = np.cumsum(bend_s[start:stop])
        if abs(run_s[-1]) < 0.2 * np.abs(run_s).max():
            steps[start : stop - 1] = run_s[:-1]
    return steps, float(jitter_s)


@dataclass(frozen=True)
class Lateness:
    """By how many seconds each epoch's time tag is late, as the phases measure it."""

    late_s: Floats
    leeway_s: Floats
    """Another value is as good within this."""
    erratic: bool


def lateness_s(probe: PhaseProbe, stretch: Integers) -> Lateness | None:
    """Return each epoch's tag error as the phases measure it, or None if they show none.

    The error may step from one `stretch` of epochs to the next. It gets the simplest shape that
    hourly estimates allow.
    """
    hourly = _polyline(probe.time_s, stretch, _NODE_SPACING_S)
    nodes_s, sigma_s = probe.tag_errors_s(*hourly)
    known = sigma_s < 1.0
    node, share = hourly[0].ravel(), hourly[1].ravel()

    def at_nodes(values: Floats) -> Floats:
        return group_means(node, np.repeat(values, 2), share**8, len(known))[known]

    nodes_s, sigma_s = nodes_s[known], sigma_s[known]
    weight = sigma_s**-2
    allowed_s = np.maximum(_SIGMAS * sigma_s, 3 * SMALLEST_S)
    # One pass with an unseen slip moves one hour's node. Tags that drift move several, and tags
    # that jump make stretches.
    if not stretch.any() and (beyond := np.abs(nodes_s) > allowed_s).sum() == 1:
        allowed_s[beyond] *= 2
    if (np.abs(nodes_s) <= allowed_s).all() and (
        abs(nodes_s @ weight) <= max(SMALLEST_S * weight.sum(), 3 * weight.sum() ** 0.5)
    ):
        return None
    allowed_s = np.maximum(allowed_s, 0.05 * np.median(np.abs(nodes_s)))  # not yet linear

    def simplest(part: Integers) -> tuple[float, Shape] | None:
        """Return a level or else a line for each part, if it fits, with its cost as chi-square."""
        for shape in (_levels(part), _polyline(probe.time_s, part, np.inf)):
            values_s = probe.tag_errors_s(*shape)[0]
            left_s = nodes_s - at_nodes((values_s[shape[0]] * shape[1]).sum(axis=1))
            if not (np.abs(left_s) > allowed_s).any():
                return float(np.nansum(left_s**2 * weight)) + _NODE_COST * len(values_s), shape
        return None

    # An antenna that jumps along the track passes for a step of the tags. Correcting it leaves a
    # true step, which one line over the whole arc would only smear. Two levels undo it.
    parts = [np.zeros_like(stretch), stretch] if stretch.any() else [stretch]
    _, shape = min(filter(None, map(simplest, parts)), key=lambda f: f[0], default=(0.0, hourly))
    values_s, values_sigma_s = probe.tag_errors_s(*shape)
    if not (np.abs(values_s) > np.maximum(SMALLEST_S, _SIGMAS * values_sigma_s)).any():
        return None
    late_s = (values_s[shape[0]] * shape[1]).sum(axis=1)
    return Lateness(late_s, _SIGMAS * values_sigma_s[shape[0]].min(axis=1), shape is hourly)


def allows_original_tags(probe: PhaseProbe, stretch: Integers, corrected_s: Floats) -> Flags:
    """Return the epochs whose stretch would fit the phases without its correction `corrected_s`."""
    left_s, sigma_s = probe.tag_errors_s(*_levels(stretch))
    mean_s = group_means(stretch, corrected_s, np.ones(len(stretch)), len(left_s))
    allowed_s = np.maximum(_SIGMAS * sigma_s, 3 * SMALLEST_S)
    return np.asarray(((np.abs(mean_s + left_s) < allowed_s) & (np.ptp(corrected_s) > 0))[stretch])


def hidden_breaks(probe: PhaseProbe, stretch: Integers, blind: Flags) -> Flags:
    """Return the edges of those `blind` spans, of a gap or of few phases, across which the tags'
    error steps.
    """
    edges = np.r_[False, (np.diff(blind) != 0) | (np.diff(stretch) != 0)]
    part = np.cumsum(edges)
    level_s, sigma_s = probe.tag_errors_s(*_levels(part))
    seen = np.unique(part[~blind])
    seen = seen[sigma_s[seen] < 10 * np.median(sigma_s[seen])]
    noise_s = np.hypot(sigma_s[seen[1:]], sigma_s[seen[:-1]])
    stepped = np.abs(np.diff(level_s[seen])) > np.maximum(_SIGMAS * noise_s, 3 * SMALLEST_S)
    return np.asarray(edges & np.r_[False, stepped, False][np.searchsorted(seen, part)])


def _levels(part: Integers) -> tuple[Integers, Floats]:
    return np.column_stack([part, part]), np.tile([1.0, 0.0], (len(part), 1))


def _polyline(time_s: Floats, part: Integers, spacing_s: float) -> tuple[Integers, Floats]:
    parts = np.arange(part[-1] + 1)
    first_s = time_s[np.searchsorted(part, parts)]
    length_s = time_s[np.searchsorted(part, parts, "right") - 1] - first_s + 1e-3
    pieces = np.maximum(np.round(length_s / spacing_s), 1).astype(np.int64)
    place = (time_s - first_s[part]) * (pieces / length_s)[part]
    node = (np.cumsum(pieces + 1) - pieces - 1)[part] + place.astype(np.int64)
    return np.column_stack([node, node + 1]), np.column_stack([1 - place % 1, place % 1])
