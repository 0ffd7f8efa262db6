"""Thins fast observations for a dynamic fit, after their slips were found at the full rate."""

from dataclasses import replace

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.arrays import Flags, Floats, Times
from pod_engine.earth.time import GPS_ORIGIN, seconds_since, typical_step_s
from pod_engine.gnss import slips
from pod_engine.gnss.measurements import Measurements

_SLIP_M = 0.02  # half a cycle on both bands is 0.027 m in L1 minus L2


def thinned(receiver: Receiver, step_s: float) -> Receiver:
    """Return the receiver with only the epochs nearest to multiples of `step_s` in GPS time.

    Clock products have their values at those times.
    """
    tracks = receiver.tracks
    if step_s < 1.5 * typical_step_s(tracks.epoch_tags):
        return receiver
    time_s = seconds_since(tracks.epoch_tags, GPS_ORIGIN)
    kept = nearest_to_steps(time_s, step_s)[tracks.epoch]
    order = np.argsort(tracks.transmitter.astype(np.int16), kind="stable")
    linked = np.diff(tracks.transmitter[order], prepend=0) == 0
    linked &= np.diff(tracks.epoch[order], prepend=-2) == 1
    apart_m = (tracks.phase_m[:, 0] - tracks.phase_m[:, 1])[order]
    slipped = tracks.lost_lock[order] | _lasting_steps(apart_m, time_s[tracks.epoch[order]], linked)
    lost_lock = np.zeros(len(tracks), bool)
    lost_lock[order[kept[order]]] = np.diff(np.cumsum(slipped)[kept[order]], prepend=0) > 0
    return replace(
        receiver,
        tracks=replace(tracks, lost_lock=lost_lock).take(kept),
        skipped=receiver.skipped | {"between the fitted epochs": int((~kept).sum())},
        observations=(),
    )


def expected_epochs(output_gps: Times, data: Measurements) -> int:
    """Return how many epochs the measurements would have without gaps, at their thinned rate."""
    thinning = typical_step_s(data.tracks.epoch_tags) / (typical_step_s(output_gps) or np.inf)
    return round(len(output_gps) / max(round(thinning), 1))


def nearest_to_steps(time_s: Floats, step_s: float) -> Flags:
    """Return which of the sorted times are the nearest to a multiple of the step."""
    slot = np.round(time_s / step_s)
    order = np.lexsort((np.abs(time_s - slot * step_s), slot))
    chosen = np.zeros(len(time_s), bool)
    chosen[order[np.diff(slot[order], prepend=-np.inf) > 0]] = True
    return chosen


def _lasting_steps(apart_m: Floats, time_s: Floats, linked: Flags) -> Flags:
    """Return where the geometry-free phase steps and stays.

    The two steps of one bad record do not count.
    """
    change_m = np.diff(apart_m, prepend=np.nan)
    bend_m = np.abs(np.diff(change_m, prepend=np.nan))
    rows = np.flatnonzero(linked & (bend_m > _SLIP_M))
    if len(rows) == 0:
        return np.zeros(len(linked), bool)
    around = (rows[:, None] + np.arange(-5, 6)).clip(0, len(linked) - 1)
    windows = apart_m[around].ravel(), time_s[around].ravel(), linked[around].ravel()
    stepped = slips.geometry_free_slips(*windows, np.full(around.size, _SLIP_M))[5::11]
    net_m = change_m[around[:, 4:7]].sum(axis=1) - 3 * np.median(change_m[around], axis=1)
    lasting = np.zeros(len(linked), bool)
    lasting[rows] = stepped & (np.abs(net_m) > _SLIP_M)
    return lasting
