"""What a laser station should have measured, given an orbit.

The range is half the light time up and down, times c, plus the delays of troposphere and
relativity, less the reflector's correction (IERS Conventions 2010, chapters 9 and 11).
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, norm, rotate, rotate_back, unit
from pod_engine.constants import EARTH_GM_M3_S2, SPEED_OF_LIGHT_M_S
from pod_engine.earth.orbit import Orbit, spin_velocity_m_s
from pod_engine.validation.laser import troposphere
from pod_engine.validation.laser.points import LaserPoints
from pod_engine.validation.laser.prisms import prism_correction_m
from pod_engine.validation.laser.stations import geodetic_axes
from pod_engine.validation.orbit_differences import states_at

_SCHWARZSCHILD_RADIUS_M = 2.0 * EARTH_GM_M3_S2 / SPEED_OF_LIGHT_M_S**2


@dataclass(frozen=True)
class Target:
    """A laser reflector: its offset from the centre of mass, and its range correction."""

    offset_m: Floats
    """From the centre of mass at each point, Earth-fixed."""
    depth_m: float
    """For a sphere: from the reflection to its centre."""
    body_to_terrestrial: Floats | None = None
    """At each point; None for a sphere."""
    array: str = "point"


@dataclass(frozen=True)
class LaserResiduals:
    """Measured less computed ranges, with their directions. NaN where the orbit has no position."""

    residual_m: Floats
    """Measured minus computed, one way."""
    elevation_deg: Floats
    azimuth_deg: Floats
    satellite_m: Floats


def laser_residuals(
    points: LaserPoints, orbit: Orbit, target: Target, troposphere_model: str
) -> LaserResiduals:
    """Return the measured less the computed range of each laser point.

    Both legs are computed in the inertial frame that coincides with the Earth's halfway through.
    """
    position_m, velocity_m_s = states_at(orbit, points.time_gps)
    to_apply = ~points.centre_of_mass_applied
    reflector_m, station_m = position_m + to_apply[:, None] * target.offset_m, points.station_m
    half_s = points.range_m[:, None] / SPEED_OF_LIGHT_M_S
    carried_m = spin_velocity_m_s(station_m) * half_s
    fired_m, received_m = station_m - carried_m, station_m + carried_m
    lead_s = (norm(reflector_m - fired_m) - norm(reflector_m - received_m)) / 2 / SPEED_OF_LIGHT_M_S
    reflector_m += (velocity_m_s + spin_velocity_m_s(position_m)) * lead_s[:, None]
    range_m = (norm(reflector_m - fired_m) + norm(reflector_m - received_m)) / 2

    up, north, east = rotate(geodetic_axes(station_m), unit(reflector_m - station_m)).T
    elevation_rad, radii_m = np.arcsin(up), norm(reflector_m) + norm(station_m)
    # The Shapiro delay: IERS Conventions 2010, eq. 11.17.
    range_m += _SCHWARZSCHILD_RADIUS_M * np.log((radii_m + range_m) / (radii_m - range_m))
    delay_m = troposphere.MODELS[troposphere_model](points.air, elevation_rad)
    range_m += np.where(points.troposphere_applied, 0.0, delay_m)
    range_m -= to_apply * target.depth_m
    if target.body_to_terrestrial is not None and target.array != "point":
        to_station = rotate_back(target.body_to_terrestrial, unit(station_m - reflector_m))
        wavelength_m = points.air.wavelength_um * 1e-6
        range_m += to_apply * prism_correction_m(target.array, to_station, wavelength_m)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return LaserResiduals(
        points.range_m - range_m, np.degrees(elevation_rad), azimuth_deg, position_m
    )
