"""Inter-system and inter-signal biases of a receiver's code, from the code alone.

Between two constellations they can reach hundreds of metres, which would pass for outliers.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, Integers, unit
from pod_engine.gnss.single_point import geometric_range_m
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

_MOST_EPOCHS = 600
_SMALL_SHARE = 0.1
_FREE_M = 1e5
_DETERMINED_M = 10.0  # for a code noise of 1 m


def reference_group(group: Integers) -> int:
    """Return the group of signals to which the receiver's clock refers: the first common one."""
    return int(np.argmax(np.bincount(group, minlength=1) >= _SMALL_SHARE * len(group)))


def aligned(tracks: Tracks, transmitters: Transmitters) -> Tracks:
    """Return the tracks less each group's code bias. The phase moves too, for the wide lane."""
    group = tracks.bias_group
    if (group == group[:1]).all():
        return tracks
    code_m = tracks.combined_code_m() + transmitters.clock_m
    sparse = tracks.epoch % (len(tracks.epoch_tags) // _MOST_EPOCHS + 1) == 0
    rows = np.flatnonzero(sparse & np.isfinite(code_m + transmitters.position_m[:, 0]))
    if len(rows) == 0:
        return tracks
    epoch = np.unique(tracks.epoch[rows], return_inverse=True)[1]
    sender_m, state = transmitters.position_m[rows], np.zeros((epoch[-1] + 1, 4))
    for _ in range(6):
        prefit_m = code_m[rows] - geometric_range_m(sender_m, state[epoch, :3]) - state[epoch, 3]
        toward = unit(sender_m - state[epoch, :3])
        state += _by_epoch(epoch, np.column_stack([-toward, np.ones(len(rows))]), prefit_m)[0]
    delay_m = group_delays_m(epoch, toward, prefit_m, group[rows])
    delay_m = np.pad(delay_m, (0, group.max()))[group, None]
    return replace(tracks, code_m=tracks.code_m - delay_m, phase_m=tracks.phase_m - delay_m)


def group_delays_m(epoch: Integers, toward: Floats, prefit_m: Floats, group: Integers) -> Floats:
    """Return each group's code bias against the reference group, as the median over the epochs.

    Each epoch's prefit residuals are fitted with a position, a clock and those biases.
    """
    delay_m = np.zeros(int(group.max(initial=0)) + 1)
    others = np.setdiff1d(group, [reference_group(group)])
    if len(others):
        design = np.column_stack([-toward, np.ones(len(epoch)), group[:, None] == others])
        values_m, sigma_m = _by_epoch(epoch, design, prefit_m)
        for column, other in enumerate(others, 4):
            if (known := sigma_m[:, column] < _DETERMINED_M).any():
                delay_m[other] = np.median(values_m[known, column])
    return delay_m


def _by_epoch(epoch: Integers, design: Floats, prefit_m: Floats) -> tuple[Floats, Floats]:
    """Each epoch's least-squares values and their standard deviations."""
    starts = np.flatnonzero(np.diff(epoch, prepend=-1))
    normal = np.add.reduceat(design[:, :, None] * design[:, None], starts)
    cofactor = np.linalg.inv(normal + np.eye(design.shape[1]) / _FREE_M**2)
    right = np.add.reduceat(design * prefit_m[:, None], starts)
    return np.einsum("nij,nj->ni", cofactor, right), np.sqrt(np.einsum("nii->ni", np.abs(cofactor)))
