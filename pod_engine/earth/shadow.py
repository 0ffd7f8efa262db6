"""The Earth's conical shadow, without an atmosphere."""

import numpy as np

from pod_engine.arrays import Floats, dot, norm

SUN_RADIUS_M = 6.957e8  # IAU 2015, resolution B3
EQUATORIAL_RADIUS_M = 6_378_137.0  # WGS 84
FLATTENING = 1.0 / 298.257223563


def sunlit_fraction(position_m: Floats, sun_m: Floats) -> Floats:
    """Return the visible share of the Sun's disc: 1 in sunlight, 0 in the umbra, NaN if unknown.

    Both vectors are in one frame whose z axis is near the pole: the GCRS or the ITRS.
    """
    # Stretching z turns the Earth into a sphere, and keeps a grazing ray grazing.
    stretch = np.array([1.0, 1.0, 1.0 / (1.0 - FLATTENING)])
    to_earth_m, to_sun_m = -position_m * stretch, (sun_m - position_m) * stretch
    earth_m, distance_m = norm(to_earth_m), norm(to_sun_m)
    sun = SUN_RADIUS_M / distance_m
    earth = np.arcsin(np.minimum(EQUATORIAL_RADIUS_M / earth_m, 1.0))
    apart = np.arccos(np.clip(dot(to_earth_m, to_sun_m) / (earth_m * distance_m), -1.0, 1.0))

    fraction = np.where(np.isnan(apart), np.nan, apart >= earth + sun)
    partial = (apart < earth + sun) & (apart > earth - sun)
    if partial.any():
        fraction[partial] = _uncovered(sun[partial], earth[partial], apart[partial])
    return fraction


def _uncovered(sun: Floats, earth: Floats, apart: Floats) -> Floats:
    """Two overlapping discs of these angular radii (Montenbruck and Gill 2000, eq. 3.92)."""
    chord = (apart**2 + sun**2 - earth**2) / (2.0 * apart)
    covered = (
        sun**2 * np.arccos(np.clip(chord / sun, -1.0, 1.0))
        + earth**2 * np.arccos(np.clip((apart - chord) / earth, -1.0, 1.0))
        - apart * np.sqrt(np.maximum(sun**2 - chord**2, 0.0))
    )
    return np.asarray(np.clip(1.0 - covered / (np.pi * sun**2), 0.0, 1.0))
