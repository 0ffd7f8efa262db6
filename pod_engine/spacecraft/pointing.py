"""A spacecraft's attitude by its law, as matrices that take body vectors to the GCRS."""

import erfa
import numpy as np

from pod_engine.arrays import Floats, Times, unit
from pod_engine.constants import EARTH_ROTATION_RAD_S
from pod_engine.earth.slow import days_tt
from pod_engine.earth.sun_moon import sun_position_m
from pod_engine.spacecraft.attitude import nominal_attitude, turns_about
from pod_engine.spacecraft.catalogue import Spacecraft

_PRECESSION_RAD_PER_DAY = np.radians(2004.19 / 3600) / 36_525  # IERS Conventions 2010, eq. 5.16
_OBLIQUITY_RAD = np.radians(23.4393)
_ECLIPTIC_POLE = np.array([0.0, -np.sin(_OBLIQUITY_RAD), np.cos(_OBLIQUITY_RAD)])
_WORDS = {
    "velocity": "+Z to nadir, +X {} the velocity",
    "partner": "+Z to nadir, +X {} the velocity",
    "geodetic": "+Z to the geodetic nadir, +X {} the velocity",
    "yaw-steering": "+Z to the geodetic nadir, +X {} the ground track",
    "sun-yaw": "+Z to the geodetic nadir, +X to the Sun's side",
    "sun": "-Z at the Sun, +Y to the ecliptic's north",
    "inertial": "the axes of the GCRS",
}


def law_attitude(
    spacecraft: Spacecraft,
    time_gps: Times,
    position_m: Floats,
    velocity_m_s: Floats,
    *,
    backward: bool = False,
    partner_m: Floats | None = None,
) -> Floats:
    """Return the body-to-GCRS matrices that a spacecraft's pointing law gives at GCRS states.

    `backward` reverses the flight, for the laws that follow it. With `partner_m`, +X points there.
    """
    law, sign = spacecraft.pointing, -1.0 if backward else 1.0
    if partner_m is not None:
        axes = nominal_attitude(position_m, velocity_m_s, partner_m - position_m)
    elif law in ("velocity", "partner"):
        axes = nominal_attitude(position_m, sign * velocity_m_s)
    elif law == "inertial":
        axes = np.tile(np.eye(3), (len(time_gps), 1, 1))
    elif law == "sun":
        to_sun_m = sun_position_m(time_gps) - position_m
        axes = nominal_attitude(to_sun_m, np.cross(to_sun_m, _ECLIPTIC_POLE))
    else:
        up, pole = _geodetic_up(time_gps, position_m)
        ahead = sign * velocity_m_s
        if law == "yaw-steering":
            ahead = ahead - sign * EARTH_ROTATION_RAD_S * np.cross(pole, position_m)
        elif law == "sun-yaw":
            ahead = sun_position_m(time_gps) - position_m
        axes = nominal_attitude(up, ahead)
    for axis, angle_deg in zip(np.eye(3)[::-1], _angles_deg(spacecraft).values(), strict=True):
        if angle_deg:
            axes = axes @ turns_about(axis, np.radians([angle_deg]))
    return axes


def law_in_words(spacecraft: Spacecraft, *, backward: bool = False, partner: bool = False) -> str:
    """Return a spacecraft's pointing law in words, for a message."""
    words = _WORDS[spacecraft.pointing].format("against" if backward else "along")
    if partner:
        words = f"+Z to nadir, +X toward {spacecraft.partner}"
    turns = [f"{name} {angle:g}°" for name, angle in _angles_deg(spacecraft).items() if angle]
    return f"{words}, then turned by {' and '.join(turns)}" if turns else words


def _angles_deg(spacecraft: Spacecraft) -> dict[str, float]:
    return {"yaw": spacecraft.yaw_deg, "pitch": spacecraft.pitch_deg, "roll": spacecraft.roll_deg}


def _geodetic_up(time_gps: Times, position_m: Floats) -> tuple[Floats, Floats]:
    """The ellipsoid's normal and the Earth's axis. Nutation, under 0.003°, is left out."""
    tilt = turns_about(np.array([0.0, 1.0, 0.0]), _PRECESSION_RAD_PER_DAY * days_tt(time_gps))
    pole = tilt[:, :, 2]
    north_m = np.sum(position_m * pole, axis=1, keepdims=True)
    level_m = position_m - north_m * pole
    meridian_m = np.column_stack([np.linalg.norm(level_m, axis=1), 0 * north_m, north_m])
    latitude_rad = erfa.gc2gd(erfa.WGS84, np.nan_to_num(meridian_m))[1][:, None]
    return np.cos(latitude_rad) * unit(level_m) + np.sin(latitude_rad) * pole, pole
