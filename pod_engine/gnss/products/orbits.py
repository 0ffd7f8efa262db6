"""Transmitter positions between the epochs of precise orbit files, by Lagrange interpolation.

The polynomial goes through ten epochs, in a frame that does not turn with the Earth.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constants import EARTH_ROTATION_RAD_S
from pod_engine.constellations import transmitter_number
from pod_engine.earth.orbit import Orbit, spin_velocity_m_s
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.interpolation import interpolate

REACH_S = 1.0  # the first signal of a day left its satellite 0.09 s before midnight
_POINTS = 10


class OrbitSource(Protocol):
    """A source of transmitter positions."""

    def at(self, transmitter: Integers, time_gps: Times) -> tuple[Floats, Floats]:
        """Return each transmitter's Earth-fixed position and velocity; NaN where there is none."""


class PreciseOrbits:
    """Centre-of-mass orbits from any number of files. At a repeated epoch the later file wins."""

    def __init__(self, products: Sequence[dict[str, Orbit]]) -> None:
        self._origin = min(orbit.time_gps[0] for p in products for orbit in p.values())
        self._samples: dict[int, tuple[Floats, Floats, float]] = {}
        for name in {name for product in products for name in product}:
            if (transmitter := transmitter_number(name)) is None:
                continue
            parts = [product[name] for product in products if name in product]
            parts.sort(key=lambda orbit: orbit.time_gps[0], reverse=True)
            position_m = np.concatenate([part.position_m for part in parts])
            present = np.isfinite(position_m).all(axis=1)
            time_gps = np.concatenate([part.time_gps for part in parts])[present]
            time_gps, first = np.unique(time_gps, return_index=True)
            elapsed_s = seconds_since(time_gps, self._origin)
            step_s = max(typical_step_s(part.time_gps) for part in parts)
            # Without the Earth's rotation the motion is smoother, which matters at a file's ends.
            unspun_m = turn_about_z(position_m[present][first], EARTH_ROTATION_RAD_S * elapsed_s)
            self._samples[transmitter] = elapsed_s, unspun_m, 1.5 * step_s

    def at(self, transmitter: Integers, time_gps: Times) -> tuple[Floats, Floats]:
        """Return each transmitter's Earth-fixed position and velocity; NaN where there is none."""
        elapsed_s = seconds_since(time_gps, self._origin)
        position_m, velocity_m_s = np.full((2, len(transmitter), 3), np.nan)
        for number, rows in rows_of_each(transmitter).items():
            if number in self._samples:
                sample_s, unspun_m, max_step_s = self._samples[number]
                position_m[rows], velocity_m_s[rows] = interpolate(
                    sample_s,
                    unspun_m,
                    elapsed_s[rows],
                    points=_POINTS,
                    max_step_s=max_step_s,
                    reach_s=REACH_S,
                )
        angle_rad = -EARTH_ROTATION_RAD_S * elapsed_s
        position_m = turn_about_z(position_m, angle_rad)
        return position_m, turn_about_z(velocity_m_s, angle_rad) - spin_velocity_m_s(position_m)


def turn_about_z(vectors: Floats, angle_rad: Floats) -> Floats:
    """Return each vector turned eastward about the z axis by its angle."""
    cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors.T
    return np.column_stack([cosine * x - sine * y, sine * x + cosine * y, z])
