"""Tidal changes of the Stokes coefficients (IERS Conventions 2010, chapter 6).

Each function returns ΔC - iΔS, indexed [instant, degree, order].
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Floats, norm
from pod_engine.earth.gravity_field import GravityField
from pod_engine.earth.tidal_arguments import DOODSON_RATES_DEG_H, tidal_table
from pod_engine.formats.earth.ocean_tides import OceanTides

Stokes = NDArray[np.complex128]

# Table 6.3, anelastic Earth.
LOVE_2 = np.array([0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j])
LOVE_3 = np.array([0.093, 0.093, 0.093, 0.094])
LOVE_2_ON_4 = np.array([-0.00089, -0.00080, -0.00057])

# The permanent part of the tide in C20 (eq. 6.14), which some fields already hold.
PERMANENT_POTENTIAL = 4.4228e-8 * -0.31460
HELD_BY_FIELD = {
    "tide_free": 0.0,
    "zero_tide": PERMANENT_POTENTIAL * LOVE_2[0].real,
    "mean_tide": PERMANENT_POTENTIAL * (1.0 + LOVE_2[0].real),
}


def solid_tides(
    field: GravityField, bodies: Iterable[tuple[float, Floats]], doodson_rad: Floats
) -> Stokes:
    """Return the solid Earth tides (eq. 6.6 to 6.8), less the permanent part that the field holds.

    `bodies` has the GM and the Earth-fixed positions of the Sun and of the Moon.
    """
    change = np.zeros((len(doodson_rad), 5, 5), dtype=np.complex128)
    for gm_m3_s2, body_m in bodies:
        distance_m = norm(body_m)
        z = body_m[:, 2] / distance_m
        w = (body_m[:, 0] - 1j * body_m[:, 1]) / distance_m
        # Normalised Legendre functions times exp(-i m longitude).
        second = np.column_stack([3 * z**2 - 1, z * w, w**2]) * np.sqrt([5 / 4, 15, 15 / 4])
        third = np.column_stack([5 * z**3 - 3 * z, (5 * z**2 - 1) * w, z * w**2, w**3])
        third *= np.sqrt([7 / 4, 21 / 8, 105 / 4, 35 / 8])
        ratio = field.radius_m / distance_m[:, None]
        strength = gm_m3_s2 / field.gm_m3_s2 * ratio**3
        change[:, 2, :3] += LOVE_2 / 5 * strength * second
        change[:, 3, :4] += LOVE_3 / 7 * strength * ratio * third
        change[:, 4, :3] += LOVE_2_ON_4 / 5 * strength * second

    multipliers, amplitudes = tidal_table("love_number_corrections")
    waves = 1e-12 * (amplitudes @ [1.0, 1j]) * np.exp(1j * doodson_rad @ multipliers.T)
    zonal, diurnal, semidiurnal = (waves[:, multipliers[:, 0] == m].sum(axis=1) for m in range(3))
    change[:, 2, 0] += zonal.real - HELD_BY_FIELD[field.tide_system]
    change[:, 2, 1] += -1j * diurnal
    change[:, 2, 2] += semidiurnal
    return change


def ocean_tides(model: OceanTides, degree: int, doodson_rad: Floats, minor_waves: bool) -> Stokes:
    """Return the ocean tides up to `degree` (eq. 6.15), with any `minor_waves` by admittance.

    Degree 1 is left out, as the origin is the centre of mass.
    """
    size = min(degree + 1, model.prograde.shape[1])
    prograde, retrograde = model.prograde[:, :size, :size], model.retrograde[:, :size, :size]
    phasor = np.exp(1j * doodson_rad @ model.multipliers.T)
    if minor_waves:
        multipliers, shares = _admittance(model)
        phasor += np.exp(1j * doodson_rad @ multipliers.T) @ shares
    change = np.tensordot(phasor, prograde.conj(), 1) + np.tensordot(phasor.conj(), retrograde, 1)
    change[:, :2] = 0.0
    return np.asarray(change)


def _admittance(model: OceanTides) -> tuple[Floats, Floats]:
    """The waves that the model lacks, and each as shares of the model's waves (eq. 6.16).

    Within a band the ocean's response is linear in frequency, and constant past the outer waves.
    """
    multipliers, amplitudes = tidal_table("tidal_potential")
    height_m, speed = amplitudes[:, 0], multipliers @ DOODSON_RATES_DEG_H
    same = (multipliers[:, None] == model.multipliers).all(axis=2)
    modelled = same.any(axis=1)
    shares = np.zeros(same.shape)
    for band in range(3):
        in_band = multipliers[:, 0] == band
        pivots, minor = np.flatnonzero(in_band & modelled), in_band & ~modelled
        for pivot in pivots:
            weight = np.interp(speed[minor], speed[pivots], pivots == pivot)
            shares[minor, np.argmax(same[pivot])] = weight * height_m[minor] / height_m[pivot]
    return multipliers[~modelled], shares[~modelled]


def solid_pole_tide(m1_arcsec: Floats, m2_arcsec: Floats) -> Stokes:
    """Return the solid Earth's pole tide for the wobble m1 and m2 (section 6.4)."""
    return _tesseral(
        -1.333e-9 * (m1_arcsec + 0.0115 * m2_arcsec), -1.333e-9 * (m2_arcsec - 0.0115 * m1_arcsec)
    )


def ocean_pole_tide(m1_arcsec: Floats, m2_arcsec: Floats) -> Stokes:
    """Return the ocean's pole tide of degree 2 and order 1, 90 % of its variance (eq. 6.24)."""
    return _tesseral(
        -2.1778e-10 * (m1_arcsec - 0.01724 * m2_arcsec),
        -1.7232e-10 * (m2_arcsec - 0.03365 * m1_arcsec),
    )


def _tesseral(c21: Floats, s21: Floats) -> Stokes:
    change = np.zeros((len(c21), 3, 3), dtype=np.complex128)
    change[:, 2, 1] = c21 - 1j * s21
    return change
