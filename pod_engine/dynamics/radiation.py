"""The light that reaches a satellite from the Sun and the Earth, as beams for `light_pressure`.

    sunlight = P0 (1 au / d)² * the visible share of the Sun's disc
    a patch of the Earth = P0 (1 au / d)² (albedo cos z + emissivity / 4) * solid angle / pi

P0 is the solar constant over c, d the Sun's distance, and z the Sun's zenith angle at the patch
(Knocke, Ries and Tapley 1988).
"""

import numpy as np

from pod_engine.arrays import Floats, Times, norm
from pod_engine.compiled import kernel
from pod_engine.constants import ASTRONOMICAL_UNIT_M, SPEED_OF_LIGHT_M_S
from pod_engine.earth.shadow import sunlit_fraction
from pod_engine.earth.time import DAY_S, seconds_since

SOLAR_PRESSURE_PA = 1361.0 / SPEED_OF_LIGHT_M_S  # at 1 au; IAU 2015, resolution B3
MEAN_RADIUS_M = 6_371_000.0
SOLSTICE = np.datetime64("1981-12-22", "ns")

# The Earth's disc is sampled on three Gauss-Legendre rings in the cosine of the nadir angle.
RING_PLACES = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5)
RING_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)
SECTORS = 8
_AZIMUTH_RAD = 2.0 * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS
SECTOR_COSINE, SECTOR_SINE = np.cos(_AZIMUTH_RAD), np.sin(_AZIMUTH_RAD)


def solar_beam(position_m: Floats, sun_m: Floats) -> Floats:
    """Return the beam of direct sunlight at each GCRS position, dimmed by the Earth's shadow."""
    to_sun_m = sun_m - position_m
    distance_m = norm(to_sun_m)
    beam = np.zeros((len(position_m), 1, 5))
    beam[:, 0, :3] = to_sun_m / distance_m[:, None]
    beam[:, 0, 3] = SOLAR_PRESSURE_PA * (ASTRONOMICAL_UNIT_M / distance_m) ** 2
    beam[:, 0, 3] *= sunlit_fraction(position_m, sun_m)
    return beam


def season(time_gps: Times) -> Floats:
    """Return the annual term of the Earth's albedo: 1 at the December solstice and -1 in June."""
    return np.cos(2.0 * np.pi * seconds_since(time_gps, SOLSTICE) / (365.25 * DAY_S))


@kernel
def earth_beams(position_m: Floats, velocity_m_s: Floats, sun_m: Floats, seasons: Floats) -> Floats:
    """Return 24 beams of reflected and infrared light from the Earth, for each GCRS state.

    The Earth is a Lambertian sphere with zonal albedo and emissivity.
    """
    beams = np.empty((len(position_m), 3 * SECTORS, 5))
    up, ahead, aside = np.empty(3), np.empty(3), np.empty(3)
    for i in range(len(position_m)):
        radius_m = np.sqrt(position_m[i, 0] ** 2 + position_m[i, 1] ** 2 + position_m[i, 2] ** 2)
        to_sun_m = np.sqrt(sun_m[i, 0] ** 2 + sun_m[i, 1] ** 2 + sun_m[i, 2] ** 2)
        for k in range(3):
            up[k], ahead[k] = position_m[i, k] / radius_m, velocity_m_s[i, k]
        _unit_cross(up, ahead, aside)
        _unit_cross(aside, up, ahead)
        height = max(radius_m / MEAN_RADIUS_M, 1.0)
        cap = 1.0 - np.sqrt(1.0 - 1.0 / (height * height))
        sunlight_pa = SOLAR_PRESSURE_PA * (ASTRONOMICAL_UNIT_M / to_sun_m) ** 2
        for ring in range(3):
            cosine = 1.0 - cap * RING_PLACES[ring]
            sine = np.sqrt(1.0 - cosine * cosine)
            slant = height * cosine - np.sqrt(1.0 - (height * sine) ** 2)
            share_pa = sunlight_pa * 2.0 * cap * RING_WEIGHTS[ring] / SECTORS  # solid angle / pi
            for sector in range(SECTORS):
                beam, sun_elevation, ground = ring * SECTORS + sector, 0.0, 0.0
                for k in range(3):
                    level = SECTOR_COSINE[sector] * ahead[k] + SECTOR_SINE[sector] * aside[k]
                    beams[i, beam, k] = sine * level - cosine * up[k]
                    ground = height * up[k] + slant * beams[i, beam, k]
                    sun_elevation += ground * sun_m[i, k]
                # `ground` is left as its z component: the sine of the latitude.
                first, second = seasons[i] * ground, 1.5 * ground * ground - 0.5
                albedo = 0.34 + 0.10 * first + 0.29 * second
                emissivity = 0.68 - 0.07 * first - 0.18 * second
                beams[i, beam, 3] = share_pa * albedo * max(sun_elevation / to_sun_m, 0.0)
                beams[i, beam, 4] = share_pa * emissivity / 4.0
    return beams


@kernel
def _unit_cross(left: Floats, right: Floats, result: Floats) -> None:
    x = left[1] * right[2] - left[2] * right[1]
    y = left[2] * right[0] - left[0] * right[2]
    z = left[0] * right[1] - left[1] * right[0]
    length = np.sqrt(x * x + y * y + z * z)
    result[0], result[1], result[2] = x / length, y / length, z / length
