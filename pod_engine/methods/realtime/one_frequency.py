"""What second differences in time tell of a single frequency: the phase's slips, the code's noise.

Over three evenly spaced epochs, x(t) - 2 x(t - dt) + x(t - 2 dt) removes the ambiguity and the
ionosphere's trend. Of the phase less its model it leaves a slip, and of the code less the phase it
leaves sqrt(6) times the code's noise.
"""

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.gnss import slips
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime.memory import ReceiverMemory

_IONOSPHERE_M = 0.035  # the second difference of a restless one, over 10 s; a cycle is 0.19 m
_REMEMBERED = 100  # epochs


def slipped_transmitters(
    memory: ReceiverMemory,
    tracks: Tracks,
    modelled: Modelled,
    rows: Integers,
    elevation_factor: Floats,
    lapse_ns: int,
    position_sigma_m: float,
) -> list[int]:
    """Return the transmitters whose phase has slipped, among the single-frequency `rows`.

    This also updates `memory` with the epoch's values and with the estimate of the code's noise.
    """
    even, memory.lapse_ns = abs(lapse_ns - memory.lapse_ns) < lapse_ns / 100, lapse_ns
    phase_m = tracks.phase_m[:, 0]
    now_m = np.column_stack([phase_m - modelled.phase_m, tracks.code_m[:, 0] - phase_m]).tolist()
    tested, history_m = [], []
    for row in rows.tolist():
        if tracked := memory.passes.get(int(tracks.transmitter[row])):
            if even and len(tracked.recent_m) == 2 and not tracks.lost_lock[row]:
                tested.append(row)
                history_m.append([*tracked.recent_m, now_m[row]])
            tracked.recent_m = [*tracked.recent_m[-1:], now_m[row]]
    if len(tested) < 3:
        return []
    of_phase_m, of_code_m = np.diff(history_m, 2, axis=1)[:, 0].T
    noise_m = 1.4826 * float(np.median(np.abs(of_code_m) / elevation_factor[tested])) / 6**0.5
    memory.noise_samples = min(memory.noise_samples + 1, _REMEMBERED)
    if memory.noise_samples > 3:
        noise_m = min(noise_m, 5 * memory.code_noise_m + 0.1)  # a clock reset in the code alone
    memory.code_noise_m += (noise_m - memory.code_noise_m) / memory.noise_samples
    sigma_m = _IONOSPHERE_M * max(lapse_ns * 1e-10, 0.5)
    slipped = slips.epoch_slips(of_phase_m, sigma_m, modelled.direction[tested], position_sigma_m)
    return list(tracks.transmitter[tested][slipped].tolist())
