"""From the GCRS to the crust-fixed ITRS (IERS Conventions 2010, chapter 5, CIO based).

    r_ITRS = W' R' Q' r_GCRS - origin

Q is precession and nutation, R the Earth's rotation angle, and W the polar motion. The origin is
that of `geocentre`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import erfa
import numpy as np

from pod_engine.arrays import Floats, Integers, Times, rotate, rotate_back
from pod_engine.constants import EARTH_ROTATION_RAD_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.geocentre import seasonal_origin_m, tidal_origin_m
from pod_engine.earth.orientation import sub_daily_terms, tabulated_orientation
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.slow import J2000_JULIAN_DATE, days_tt, interpolate_slow
from pod_engine.earth.time import DAY_S, J2000, SECOND, seconds_since


@dataclass(frozen=True)
class EarthRotation:
    """The Earth's orientation at some instants. Methods take one state per instant."""

    to_terrestrial: Floats
    spin_rad_s: Floats
    """The Earth's angular velocity, in the ITRS."""
    pole_x_rad: Floats
    pole_y_rad: Floats
    ut1_minus_gps_s: Floats
    origin_m: Floats
    """The crust-fixed origin, from the Earth's centre of mass. Directions do not need it."""
    diagnostics: tuple[Diagnostic, ...] = ()

    def position_to_terrestrial(self, position_m: Floats) -> Floats:
        """Return the crust-fixed position of a GCRS one."""
        return rotate(self.to_terrestrial, position_m) - self.origin_m

    def position_to_celestial(self, position_m: Floats) -> Floats:
        """Return the GCRS position of a crust-fixed one."""
        return rotate_back(self.to_terrestrial, position_m + self.origin_m)

    def state_to_terrestrial(
        self, position_m: Floats, velocity_m_s: Floats
    ) -> tuple[Floats, Floats]:
        """Return the ITRS position and velocity of GCRS ones. The origin's 1 µm/s is left out."""
        fixed_m = self.position_to_terrestrial(position_m)
        spin_m_s = np.cross(self.spin_rad_s, fixed_m + self.origin_m)
        return fixed_m, rotate(self.to_terrestrial, velocity_m_s) - spin_m_s

    def state_to_celestial(self, position_m: Floats, velocity_m_s: Floats) -> tuple[Floats, Floats]:
        """Return the GCRS position and inertial velocity of ITRS ones."""
        inertial_m_s = velocity_m_s + np.cross(self.spin_rad_s, position_m + self.origin_m)
        return self.position_to_celestial(position_m), rotate_back(
            self.to_terrestrial, inertial_m_s
        )

    def covariance_to_terrestrial(self, covariance_si: Floats) -> Floats:
        """Return the covariance of an ITRS position and velocity, (n, 6, 6), from the GCRS's."""
        change = np.zeros(covariance_si.shape)
        change[:, :3, :3] = change[:, 3:, 3:] = self.to_terrestrial
        change[:, 3:, :3] = -np.cross(self.spin_rad_s[:, :, None], self.to_terrestrial, axis=1)
        return np.asarray(change @ covariance_si @ change.transpose(0, 2, 1))

    def without_origin(self) -> "EarthRotation":
        """Return the rotation alone, with no geocentre motion, as other programs change frames."""
        return replace(self, origin_m=np.zeros_like(self.origin_m))

    def at(self, index: slice | Integers) -> "EarthRotation":
        """Return the orientation at some of the instants."""
        return EarthRotation(
            self.to_terrestrial[index],
            self.spin_rad_s[index],
            self.pole_x_rad[index],
            self.pole_y_rad[index],
            self.ut1_minus_gps_s[index],
            self.origin_m[index],
            self.diagnostics,
        )


def earth_rotation(time_gps: Times, tables: Sequence[OrientationTable]) -> EarthRotation:
    """Return the Earth's orientation at any instants, in any order, sub-daily terms included.

    Earlier `tables` win where they have rows. An instant that none covers is refused.
    """
    if len(time_gps) == 0:
        none = np.empty(0)
        return EarthRotation(
            np.empty((0, 3, 3)), np.empty((0, 3)), none, none, none, np.empty((0, 3))
        )
    table = tabulated_orientation(time_gps, tables)
    order = np.argsort(time_gps)

    def models(nodes_gps: Times) -> Floats:
        days = days_tt(nodes_gps)
        ut1_s = np.interp(days, days_tt(time_gps[order]), table.ut1_minus_gps_s[order])
        tides = sub_daily_terms("ocean_tide_orientation", nodes_gps, ut1_s)
        tides += sub_daily_terms("libration", nodes_gps, ut1_s)
        origin_m = tidal_origin_m(nodes_gps, ut1_s) + seasonal_origin_m(nodes_gps)
        pole = np.array([_celestial_pole(day) for day in days.tolist()])
        return np.column_stack([pole, erfa.sp00(J2000_JULIAN_DATE, days), tides, origin_m])

    slow, rates = interpolate_slow(models, time_gps)
    cip_x, cip_y = (slow[:, :2] + table.offset_rad).T
    pole_x, pole_y = (table.pole_rad + slow[:, 4:6]).T
    ut1_minus_gps_s = table.ut1_minus_gps_s + slow[:, 6]
    matrices = erfa.c2tcio(
        erfa.c2ixys(cip_x, cip_y, slow[:, 2]),
        _rotation_angle_rad(time_gps, ut1_minus_gps_s),
        erfa.pom00(pole_x, pole_y, slow[:, 3]),
    )
    # The daily rotation about the CIP, then the CIP's motion in space and in the Earth.
    rate_rad_s = EARTH_ROTATION_RAD_S * (1.0 + table.ut1_drift + rates[:, 6])
    zero = np.zeros(len(time_gps))
    spin_rad_s = rate_rad_s[:, None] * np.column_stack([pole_x, -pole_y, zero + 1.0])
    spin_rad_s += rotate(matrices, np.column_stack([-rates[:, 1], rates[:, 0], zero]))
    spin_rad_s -= np.column_stack([rates[:, 5], rates[:, 4], zero])
    return EarthRotation(
        matrices, spin_rad_s, pole_x, pole_y, ut1_minus_gps_s, slow[:, 7:], table.diagnostics
    )


@lru_cache(maxsize=1024)
def _celestial_pole(day_tt: float) -> tuple[float, float, float]:
    """Return the celestial pole's X, Y and s. A run asks for the same hours a dozen times."""
    x, y, s = erfa.xys06a(J2000_JULIAN_DATE, day_tt)
    return x, y, s


def _rotation_angle_rad(time_gps: Times, ut1_minus_gps_s: Floats) -> Floats:
    """Whole days are kept apart: one float of days would round by 0.05 mm at the orbit."""
    day = int(DAY_S) * SECOND
    whole_days = (time_gps - J2000) // day
    fraction = (seconds_since(time_gps, J2000 + whole_days * day) + ut1_minus_gps_s) / DAY_S
    return np.asarray(erfa.era00(J2000_JULIAN_DATE + whole_days, fraction))
