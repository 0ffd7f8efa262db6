"""How the tides move a station (IERS Conventions 2010, chapter 7). Results are up, north, east."""

from collections.abc import Iterable

import numpy as np

from pod_engine.arrays import Floats, norm, rotate, unit
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from pod_engine.earth.tidal_arguments import DOODSON_RATES_DEG_H, tidal_table

# M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa, as multipliers of tau, s, h and p.
LOADING_WAVES = np.array(
    [
        *([2, 0, 0, 0], [2, 2, -2, 0], [2, -1, 0, 1], [2, 2, 0, 0]),
        *([1, 1, 0, 0], [1, -1, 0, 0], [1, 1, -2, 0], [1, -2, 0, 1]),
        *([0, 2, 0, 0], [0, 1, 0, -1], [0, 0, 2, 0]),
    ]
)


def local_axes(longitude_rad: Floats, latitude_rad: Floats) -> Floats:
    """Return, for each place, the matrix whose rows point up, north and east."""
    sine, cosine = np.sin(longitude_rad), np.cos(longitude_rad)
    level = np.cos(latitude_rad)
    up = np.stack([level * cosine, level * sine, np.sin(latitude_rad)], axis=-1)
    east = np.stack([-sine, cosine, np.zeros_like(sine)], axis=-1)
    return np.stack([up, np.cross(up, east), east], axis=-2)


def geocentric_angles_rad(position_m: Floats) -> tuple[Floats, Floats]:
    """Return the geocentric longitude and latitude of Earth-fixed positions."""
    x, y, z = unit(position_m).T
    return np.arctan2(y, x), np.arcsin(z)


def solid_tide_m(
    station_m: Floats, bodies: Iterable[tuple[float, Floats]], doodson_rad: Floats
) -> Floats:
    """Return the displacement of tide-free stations by the solid Earth tides (section 7.1.1).

    `bodies` has the GM and the Earth-fixed positions of the Sun and of the Moon.
    """
    longitude, latitude = geocentric_angles_rad(station_m)
    axes, zonal = local_axes(longitude, latitude), 1.5 * np.sin(latitude) ** 2 - 0.5
    love, shida = 0.6078 - 0.0006 * zonal, 0.0847 + 0.0002 * zonal
    moved_m = _frequency_corrections_m(longitude, latitude, doodson_rad)
    for gm_m3_s2, body_m in bodies:
        ratio = EARTH_RADIUS_M / norm(body_m)
        up, north, east = rotate(axes, unit(body_m)).T
        # Eq. 7.5 and 7.6: degrees 2 and 3.
        radial = love * (1.5 * up**2 - 0.5) + ratio * 0.292 * (2.5 * up**3 - 1.5 * up)
        level = 3.0 * shida * up + ratio * 0.015 * (7.5 * up**2 - 1.5)
        shape = np.column_stack([radial, level * north, level * east])
        body_longitude, declination = geocentric_angles_rad(body_m)
        shape += _band_terms(latitude, longitude - body_longitude, declination)
        moved_m += (gm_m3_s2 / EARTH_GM_M3_S2 * EARTH_RADIUS_M * ratio**3)[:, None] * shape
    return moved_m


def _band_terms(latitude: Floats, hour_angle: Floats, declination: Floats) -> Floats:
    """Eq. 7.8 to 7.11: the Shida number l(1), and the mantle's anelasticity."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    sine_2, cosine_2 = np.sin(2 * latitude), np.cos(2 * latitude)
    daily = 1.5 * np.sin(2 * declination) * np.exp(1j * hour_angle)
    twice = 1.5 * np.cos(declination) ** 2 * np.exp(2j * hour_angle)
    up = 0.0025 / 2 * sine_2 * daily.imag + 0.0022 / 2 * cosine**2 * twice.imag
    north = 0.0007 * (cosine_2 * daily.imag - sine_2 / 2 * twice.imag)
    north -= 0.0012 * sine**2 * daily.real + 0.0024 * sine * cosine * twice.real
    east = 0.0007 * (sine * daily.real + cosine * twice.real)
    east += 0.0012 * sine * cosine_2 * daily.imag - 0.0024 * sine**2 * cosine * twice.imag
    return np.column_stack([up, north, east])


def _frequency_corrections_m(longitude: Floats, latitude: Floats, doodson_rad: Floats) -> Floats:
    """Return what the Love numbers' dependence on frequency adds (eq. 7.12 and 7.13)."""
    multipliers, amplitudes_mm = tidal_table("displacement_corrections")
    waves = np.exp(1j * (doodson_rad @ multipliers.T + np.outer(longitude, multipliers[:, 0])))
    amplitudes_m = 1e-3 * (amplitudes_mm[:, ::2] + 1j * amplitudes_mm[:, 1::2])
    daily = multipliers[:, 0] == 1
    radial, level = (waves[:, daily] @ amplitudes_m[daily]).T
    slow_radial, slow_level = (waves[:, ~daily] @ amplitudes_m[~daily].conj()).real.T
    up = radial.imag * np.sin(2 * latitude) + slow_radial * (1.5 * np.sin(latitude) ** 2 - 0.5)
    north = level.imag * np.cos(2 * latitude) + slow_level * np.sin(2 * latitude)
    return np.column_stack([up, north, level.real * np.sin(latitude)])


def pole_tide_m(station_m: Floats, m1_arcsec: Floats, m2_arcsec: Floats) -> Floats:
    """Return the displacement of stations by the pole tide, for the wobble m1 and m2 (eq. 7.26)."""
    longitude, latitude = geocentric_angles_rad(station_m)
    toward = m1_arcsec * np.cos(longitude) + m2_arcsec * np.sin(longitude)
    across = m1_arcsec * np.sin(longitude) - m2_arcsec * np.cos(longitude)
    up, north = -0.033 * np.sin(2 * latitude) * toward, -0.009 * np.cos(2 * latitude) * toward
    return np.column_stack([up, north, 0.009 * np.sin(latitude) * across])


def ocean_loading_m(amplitude_m: Floats, phase_lag_deg: Floats, doodson_rad: Floats) -> Floats:
    """Return a station's displacement by ocean tide loading, from its BLQ table (section 7.1.2).

    The minor waves follow the admittance of the main ones.
    """
    multipliers, heights_m = tidal_table("tidal_potential")
    height_m, speed, band = heights_m[:, 0], multipliers @ DOODSON_RATES_DEG_H, multipliers[:, 0]
    waves = np.pad(LOADING_WAVES, ((0, 0), (0, 2)))
    main = (waves[:, None] == multipliers).all(axis=2).argmax(axis=1)
    given = amplitude_m * np.exp(-1j * np.radians(phase_lag_deg)) / np.abs(height_m[main])
    admittance = np.zeros((3, len(speed)), complex)
    for number in range(3):
        pivots = np.flatnonzero(band[main] == number)
        pivots = pivots[np.argsort(speed[main[pivots]])]
        for axis in range(3):
            known = speed[main[pivots]], given[axis, pivots]
            admittance[axis, band == number] = np.interp(speed[band == number], *known)
    phase_rad = doodson_rad @ multipliers.T + (2 - band) * np.pi / 2
    up, west, south = (admittance @ (height_m * np.exp(1j * phase_rad)).T).real
    return np.column_stack([up, -south, -west])
