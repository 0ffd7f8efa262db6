"""The gravity of the weather and of the ocean's currents, from AOD1B de-aliasing files.

They tabulate changes of the Stokes coefficients, which are added to the field.
"""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.tides import Stokes
from pod_engine.earth.gravity_field import Dealiasing
from pod_engine.earth.time import format_time, seconds_since

_REACH_S = 6 * 3600.0  # the oldest releases' step; weather systems last days


def dealiasing(parts: Sequence[Dealiasing], degree: int, time_gps: Times) -> Stokes:
    """Return the change of the Stokes coefficients at each instant, up to `degree`.

    It is linear between the files' epochs. Away from them the nearest holds for six hours, and then
    fades.
    """
    size = min(max(part.change.shape[1] for part in parts), degree + 1)
    sets = [change[:size, :size] for part in parts for change in part.change]
    epochs, first = np.unique(np.concatenate([part.time_gps for part in parts]), return_index=True)
    epoch_s, time_s = seconds_since(epochs, epochs[0]), seconds_since(time_gps, epochs[0])
    place = np.interp(time_s, epoch_s, np.arange(len(epochs)))
    kept = np.clip(2 - _distance_s(epochs, time_gps) / _REACH_S, 0, 1)
    total = np.zeros((len(time_gps), size, size), dtype=np.complex128)
    for epoch in np.unique([np.floor(place), np.ceil(place)]).astype(np.int64):
        weight, change = kept * np.maximum(1 - np.abs(place - epoch), 0), sets[first[epoch]]
        rows = np.flatnonzero(weight)
        total[rows, : len(change), : len(change)] += weight[rows, None, None] * change
    return total


def coverage_diagnostics(parts: Sequence[Dealiasing], time_gps: Times) -> list[Diagnostic]:
    """Return a caution if some instants are over six hours from the AOD1B files' epochs."""
    epochs = np.unique(np.concatenate([part.time_gps for part in parts]))
    missed = time_gps[_distance_s(epochs, time_gps) > _REACH_S]
    if len(missed) == 0:
        return []
    return [
        Diagnostic.caution(
            "dealiasing-incomplete",
            f"The AOD1B files do not cover {format_time(missed.min())} to "
            f"{format_time(missed.max())}. The gravity of the atmosphere and the ocean is left "
            "out there.",
        )
    ]


def _distance_s(epochs: Times, time_gps: Times) -> np.ndarray:
    after = np.searchsorted(epochs, time_gps)
    neighbours = epochs[np.clip([after - 1, after], 0, len(epochs) - 1)]
    return np.asarray(np.abs((neighbours - time_gps) / np.timedelta64(1, "s")).min(axis=0))
