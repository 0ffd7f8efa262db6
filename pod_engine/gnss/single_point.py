"""Single-point positioning: each epoch's position from its pseudoranges, with no a-priori orbit.

    code + transmitter's clock = distance + Sagnac term + receiver's clock

It is solved by Gauss-Newton steps, from the epoch before or from the Earth's centre.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, norm
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_RADIUS_M, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from pod_engine.gnss.rejections import Reason
from pod_engine.gnss.small_systems import invert_symmetric
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

_OUTLIER_M = 8.0  # four times the noise of an ionosphere-free code at low elevation
_LOWEST_ALTITUDE_M = 50e3


@dataclass(frozen=True)
class SinglePoints:
    """Each epoch's Earth-fixed antenna position and receiver clock; NaN where there is none."""

    position_m: Floats
    clock_m: Floats
    dilution: Floats
    """Of the position (PDOP)."""
    checked: Flags
    """A fifth satellite confirms the solution."""


def single_point_positions(tracks: Tracks, transmitters: Transmitters) -> SinglePoints:
    """Return each epoch's solution, without its worst pseudoranges as long as they are outliers."""
    code_m = tracks.combined_code_m() + transmitters.clock_m
    usable = np.isin(transmitters.reasons, (Reason.USED, Reason.GPS_YAW_TURN)) & np.isfinite(code_m)
    starts = np.searchsorted(tracks.epoch, np.arange(len(tracks.epoch_tags) + 1))
    states, dilution, checked = _solve_epochs(starts, transmitters.position_m, code_m, usable)
    states[~(norm(states[:, :3]) > EARTH_RADIUS_M + _LOWEST_ALTITUDE_M)] = np.nan
    return SinglePoints(states[:, :3], states[:, 3], dilution, checked & np.isfinite(states[:, 3]))


def geometric_range_m(sender_m: Floats, receiver_m: Floats) -> Floats:
    """Return the distance between Earth-fixed points, with the Sagnac term to first order."""
    swept_m2 = sender_m[:, 0] * receiver_m[:, 1] - sender_m[:, 1] * receiver_m[:, 0]
    return norm(sender_m - receiver_m) + EARTH_ROTATION_RAD_S * swept_m2 / SPEED_OF_LIGHT_M_S


@kernel
def _solve_epochs(
    starts: Integers, sender_m: Floats, code_m: Floats, usable: Flags
) -> tuple[Floats, Floats, Flags]:
    """Return each epoch's position and clock from its code, its dilution, and if it was checked."""
    epochs = len(starts) - 1
    states, dilution = np.full((epochs, 4), np.nan), np.full(epochs, np.nan)
    checked = np.zeros(epochs, np.bool_)
    design, prefit = np.ones((len(code_m), 4)), np.empty(len(code_m))
    state, cofactor, right = np.zeros(4), np.empty((4, 4)), np.empty(4)
    for epoch in range(epochs):
        first, stop = starts[epoch], starts[epoch + 1]
        for _ in range(12 + 4 * (stop - first)):
            cofactor[:], right[:], used = 0.0, 0.0, 0
            for row in range(first, stop):
                if not usable[row]:
                    continue
                x, y, z = sender_m[row, 0], sender_m[row, 1], sender_m[row, 2]
                distance = np.sqrt((x - state[0]) ** 2 + (y - state[1]) ** 2 + (z - state[2]) ** 2)
                sagnac = EARTH_ROTATION_RAD_S * (x * state[1] - y * state[0]) / SPEED_OF_LIGHT_M_S
                prefit[row] = code_m[row] - distance - sagnac - state[3]
                for axis in range(3):
                    design[row, axis] = (state[axis] - sender_m[row, axis]) / distance
                for i in range(4):
                    right[i] += design[row, i] * prefit[row]
                    for j in range(4):
                        cofactor[i, j] += design[row, i] * design[row, j]
                used += 1
            if used < 4 or not invert_symmetric(cofactor):
                break
            moved = 0.0
            for i in range(4):
                step = 0.0
                for j in range(4):
                    step += cofactor[i, j] * right[j]
                state[i] += step
                moved += abs(step)
            if moved > 0.1:
                continue
            worst, largest = -1, _OUTLIER_M
            for row in range(first, stop):
                if usable[row] and used > 4:
                    redundancy = 1.0
                    for i in range(4):
                        for j in range(4):
                            redundancy -= design[row, i] * cofactor[i, j] * design[row, j]
                    size = abs(prefit[row]) / np.sqrt(max(redundancy, 1e-3))
                    if size > largest:
                        worst, largest = row, size
            if worst < 0:
                for i in range(4):
                    states[epoch, i] = state[i]
                dilution[epoch] = np.sqrt(cofactor[0, 0] + cofactor[1, 1] + cofactor[2, 2])
                checked[epoch] = used > 4
            if worst < 0 or used == 5:  # five satellites show a fault, but not whose it is
                break
            usable[worst] = False
        if np.isnan(dilution[epoch]):
            state[:] = 0.0
    return states, dilution, checked
