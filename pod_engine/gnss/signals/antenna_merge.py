"""One receiver's tracks from those of its antennas, which share its clock and its epochs."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.gnss.tracks import Tracks


def merged(parts: Sequence[Tracks]) -> Tracks:
    """Return the tracks of several antennas as one receiver's.

    A transmitter that two antennas track is taken from the one that holds it longer.
    """

    def joined(name: str) -> AnyArray:
        return np.concatenate([getattr(part, name) for part in parts])

    antenna = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    tags, epoch = np.unique(
        np.concatenate([p.epoch_tags[p.epoch] for p in parts]), return_inverse=True
    )
    transmitter, lost_lock = joined("transmitter"), joined("lost_lock")
    order = np.lexsort((epoch, transmitter, antenna))
    begins = (np.diff(epoch[order], prepend=-2) != 1) | (
        np.diff(transmitter[order], prepend=0) != 0
    )
    stretch, length = np.cumsum(begins), np.empty(len(order), np.int64)
    length[order] = np.bincount(stretch)[stretch]
    rows = np.lexsort((antenna, -length, transmitter, epoch))
    rows = rows[
        (np.diff(epoch[rows], prepend=-1) != 0) | (np.diff(transmitter[rows], prepend=0) != 0)
    ]

    order = rows[np.argsort(transmitter[rows], kind="stable")]
    lost_lock[order[1:]] |= np.diff(antenna[order]) != 0
    signals = tuple(dict.fromkeys(names for part in parts for names in part.signals))
    signal_set = np.concatenate(
        [
            np.array(list(map(signals.index, part.signals)), np.int64)[part.signal_set]
            for part in parts
        ]
    )
    combination, code_m, phase_m = map(joined, ("combination", "code_m", "phase_m"))
    whole = (epoch, transmitter, combination, code_m, phase_m, lost_lock, joined("half_cycle"))
    return Tracks(tags, *whole, signal_set, signals, antenna).take(rows)


def share_epochs(one: Tracks, other: Tracks) -> bool:
    """Return whether two antennas record at the same instants, while both record."""
    first, last = (
        max(one.epoch_tags[0], other.epoch_tags[0]),
        min(one.epoch_tags[-1], other.epoch_tags[-1]),
    )
    tags = np.unique(np.r_[one.epoch_tags, other.epoch_tags])
    tags = tags[(tags >= first) & (tags <= last)]
    changes = np.diff(np.isin(tags, one.epoch_tags) * 1) != 0
    changes |= np.diff(np.isin(tags, other.epoch_tags) * 1) != 0
    return bool(changes.sum() <= 0.1 * len(tags) + 2)
