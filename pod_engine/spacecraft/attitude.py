"""Measured and nominal attitude, as matrices that take body vectors to the GCRS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Times, dot, unit
from pod_engine.earth.time import seconds_since, typical_step_s

# An Earth-pointing body turns steadily, so a minute without samples is bridged.
LONGEST_BRIDGE_S = 60.0


@dataclass(frozen=True)
class AttitudeSeries:
    """Unit quaternions, scalar first, whose Hamilton matrix takes body vectors to the GCRS."""

    satellite: str
    """As the file names it; empty if it does not."""
    time_gps: Times
    quaternion: Floats
    earth_fixed: bool = False
    """As read, they take body vectors to the ITRS instead. `Files` gives no such series."""


def measured_attitude(series: Sequence[AttitudeSeries], time_gps: Times) -> Floats:
    """Return one satellite's body-to-GCRS matrices, by spherical interpolation of its quaternions.

    They are NaN in gaps, and more than one sample past either end.
    """
    if sum(len(part.time_gps) for part in series) < 2:
        return np.full((len(time_gps), 3, 3), np.nan)
    quaternion = np.concatenate([part.quaternion for part in series])
    usable = dot(quaternion, quaternion) > 0.25
    sample_gps, first = np.unique(
        np.concatenate([part.time_gps for part in series])[usable], return_index=True
    )
    if len(sample_gps) < 2:
        return np.full((len(time_gps), 3, 3), np.nan)
    quaternion = unit(quaternion[usable][first])
    step_s = typical_step_s(sample_gps)

    before = np.clip(np.searchsorted(sample_gps, time_gps) - 1, 0, len(sample_gps) - 2)
    span_s = seconds_since(sample_gps[before + 1], sample_gps[before])
    elapsed_s = seconds_since(time_gps, sample_gps[before])
    known = (span_s <= max(LONGEST_BRIDGE_S, 1.5 * step_s)) & (
        np.abs(elapsed_s - span_s / 2) <= span_s / 2 + step_s
    )
    known |= (elapsed_s == 0.0) | (elapsed_s == span_s)
    blended = _slerp(quaternion[before], quaternion[before + 1], elapsed_s / span_s)
    return rotation_matrices(np.where(known[:, None], blended, np.nan))


def nominal_attitude(
    position_m: Floats, velocity_m_s: Floats, forward: Floats | None = None
) -> Floats:
    """Return body-to-GCRS matrices with +Z to nadir and +X toward the velocity.

    With `forward`, +X is exactly along that, and +Z is as near to nadir as it can be.
    """
    along = velocity_m_s if forward is None else forward
    y = unit(np.cross(along, position_m))
    x = unit(np.cross(position_m, y)) if forward is None else unit(forward)
    return np.stack([x, y, np.cross(x, y)], axis=-1)


def turns_about(axis: Floats, angle_rad: Floats) -> Floats:
    """Return the matrices that turn vectors about one unit axis, by the right hand."""
    return rotation_matrices(np.c_[np.cos(angle_rad / 2), np.outer(np.sin(angle_rad / 2), axis)])


def rotation_matrices(quaternion: Floats) -> Floats:
    """Return the Hamilton matrices of unit quaternions, scalar first."""
    w, x, y, z = quaternion.T
    rows = [
        [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
        [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
        [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
    ]
    return np.ascontiguousarray(2.0 * np.array(rows).transpose(2, 0, 1))


def quaternions(matrices: Floats) -> Floats:
    """Return the unit quaternions of rotation matrices, scalar first, by Shepperd's method."""
    trace = np.trace(matrices, axis1=1, axis2=2)
    transposed = matrices.transpose(0, 2, 1)
    outer = np.empty((len(matrices), 4, 4))
    outer[:, 0, 0] = 1.0 + trace
    outer[:, 0, 1:] = outer[:, 1:, 0] = (matrices - transposed)[:, [2, 0, 1], [1, 2, 0]]
    outer[:, 1:, 1:] = matrices + transposed + (1.0 - trace)[:, None, None] * np.eye(3)
    best = np.argmax(np.diagonal(outer, axis1=1, axis2=2), axis=1)
    return unit(outer[np.arange(len(matrices)), best])


def _slerp(start: Floats, end: Floats, fraction: Floats) -> Floats:
    cosine = dot(start, end)
    end = np.where(cosine[:, None] < 0.0, -end, end)  # q and -q are the same attitude
    angle = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1.0)), 1e-9)
    weights = np.sin([(1.0 - fraction) * angle, fraction * angle]) / np.sin(angle)
    return unit(weights[0][:, None] * start + weights[1][:, None] * end)
