"""Each pass's mean Melbourne-Wuebbena combination, and how well it is known.

    wide lane = (f1 L1 - f2 L2) / (f1 - f2) - (f1 P1 + f2 P2) / (f1 + f2)

with phases L and codes P in metres. Geometry, clocks and ionosphere cancel, which leaves N1 - N2
wide-lane wavelengths, the biases, and the code's noise.
"""

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.earth.time import typical_step_s
from pod_engine.gnss.grouping import group_means, group_medians
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.signals.combinations import NARROW_LANE_M, WAVELENGTHS_M

# What a metre more on the first band than on the second, in code and phase alike, adds.
_ANTENNA_CYCLES_PER_M = 2 * NARROW_LANE_M / WAVELENGTHS_M.prod(axis=1)
_MULTIPATH_S = 30.0  # code errors in orbit stay alike for about this long
_RINGS, _SECTORS = 18, 24
_PATTERN_CYCLES = 0.2  # about 0.2 m of code multipath


def pass_wide_lanes(
    data: Measurements,
    correction_cycles: Floats | float = 0.0,
    *,
    transmitter_antenna: bool = False,
) -> tuple[Floats, Floats]:
    """Return each pass's mean wide lane and its standard deviation, in cycles.

    Both are NaN for a pass without usable code, or one that may be half a cycle off. Code noise
    grows far faster toward the horizon than phase noise, and differently in each receiver, so the
    weights come from the scatter that this arc shows at each elevation.
    """
    offsets_m = data.modelled.receiver_between_bands_m
    if transmitter_antenna:
        offsets_m = offsets_m + data.modelled.transmitter_between_bands_m
    cycles = data.tracks.wide_lane_cycles() + correction_cycles
    cycles -= _ANTENNA_CYCLES_PER_M[data.tracks.combination] * offsets_m
    full_cycle = ~data.tracks.half_cycle
    rows = np.flatnonzero(data.code_used & data.phase_used & np.isfinite(cycles) & full_cycle)
    cycles, passes, count = cycles[rows], data.passes[rows], data.pass_count
    ring = (data.modelled.elevation_deg[rows] // (90 / _RINGS)).astype(np.int64).clip(0, _RINGS - 1)

    off = cycles - group_medians(passes, cycles, count)[passes]
    noise = np.maximum(1.4826 * group_medians(ring, np.abs(off), _RINGS)[ring], 0.01)
    weight = (np.abs(off) < 4 * noise) / noise**2
    sector = (data.modelled.azimuth_deg[rows] // (360 / _SECTORS)).astype(np.int64) % _SECTORS
    cycles = cycles - _sky_pattern(off, weight, passes, ring * _SECTORS + sector)
    mean = group_means(passes, cycles, weight, count)
    records = np.bincount(passes, weight > 0, count).clip(1)
    variance_factor = (
        np.bincount(passes, weight * np.nan_to_num(cycles - mean[passes]) ** 2, count) / records
    )
    alike = np.clip(_MULTIPATH_S / max(typical_step_s(data.tracks.epoch_tags), 1e-3), 1.0, records)
    total = np.bincount(passes, weight, count)
    return mean, np.sqrt(
        alike * np.maximum(variance_factor, 1.0) / np.where(total > 0, total, np.nan)
    )


def _sky_pattern(cycles: Floats, weight: Floats, passes: Integers, cell: Integers) -> Floats:
    """Code multipath that is fixed in the antenna's sky, which would bias a low pass as a whole.

    It comes from the changes within the passes alone, so it knows nothing of the integers.
    """
    cells, count = _RINGS * _SECTORS, int(passes.max(initial=0)) + 1
    table = np.bincount(passes * cells + cell, weight, count * cells).reshape(count, cells)
    shares = table / (table.sum(axis=1, keepdims=True) + 1e-12)
    normal = np.diag(table.sum(axis=0) + _PATTERN_CYCLES**-2) - table.T @ shares
    right = (
        np.bincount(cell, weight * cycles, cells)
        - np.bincount(passes, weight * cycles, count) @ shares
    )
    return np.asarray(np.linalg.solve(normal, right)[cell])
