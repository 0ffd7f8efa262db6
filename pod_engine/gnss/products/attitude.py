"""How the transmitters are turned: yaw steering, and where they leave it or cannot follow it.

GPS yaw rates and the behaviour of each block are from Kouba (2009), GPS Solutions 13, and Dilssner
(2010), Inside GNSS 5(6). Galileo's laws are those of its operator. Axes follow the IGS
convention: +Z to the Earth, +X to the sunlit side.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, dot, norm, unit
from pod_engine.constellations import GALILEO, constellation_of
from pod_engine.earth.orbit import spin_velocity_m_s
from pod_engine.formats.contents import InputFile
from pod_engine.formats.gnss.orbex import TransmitterAttitude
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.spacecraft.attitude import AttitudeSeries, measured_attitude

_ORBIT_RATE_DEG_S = 360.0 / 43_082.0
_SHADOW_DEG = 14.0  # the Earth's angular radius from a GPS orbit, with the penumbra
_RECOVERY_S = 1800.0  # a Block II or IIA needs this long after the shadow to find the Sun
_NOTABLE_RAD = np.radians(2.0)  # of yaw: 0.6 mm of wind-up
_EITHER_WAY_DEG = 0.1  # so near to the plane, the Sun may change sides during a turn
# Between two attitudes further apart than this, a turn cannot be interpolated. The orbit alone
# turns a transmitter by 6° in 15 minutes.
_WIDEST_STEP_RAD = np.radians(10.0)


def nominal_axes(position_m: Floats, sun_m: Floats) -> Floats:
    """Return a transmitter's nominal yaw-steering attitude: matrices with its body axes as rows."""
    z = -unit(position_m)
    y = unit(np.cross(z, sun_m - position_m))
    return np.stack([np.cross(y, z), y, z], axis=1)


def select_attitude(
    files: Sequence[InputFile[TransmitterAttitude]],
) -> Callable[[Integers, Times], Floats] | None:
    """Return a function that gives the body axes in ORBEX files, by transmitter and time.

    It gives NaN where the files have no attitude, or too few for a turn. Without files there is
    None.
    """
    tables = [file.content for file in files]

    def axes(transmitter: Integers, time_gps: Times) -> Floats:
        """Return each transmitter's body axes at its time, or NaN where the file gives none."""
        matrices = np.empty((len(transmitter), 3, 3))
        for number, rows in rows_of_each(transmitter).items():
            series = [
                AttitudeSeries("", table.time_gps, table.quaternion[:, number - 1])
                for table in tables
                if number <= table.quaternion.shape[1]
            ]
            matrices[rows] = measured_attitude(series, time_gps[rows]).transpose(0, 2, 1)
            for part in series:
                matrices[rows[_between_distant(part, time_gps[rows])]] = np.nan
        return matrices

    return axes if tables else None


def _between_distant(series: AttitudeSeries, time_gps: Times) -> Flags:
    """Return which times lie between two samples that are too far apart in angle."""
    cosine = np.abs(dot(series.quaternion[1:], series.quaternion[:-1]))
    distant = cosine < np.cos(_WIDEST_STEP_RAD / 2)
    if not len(distant):
        return np.zeros(len(time_gps), bool)
    # Up to a step past either end is extrapolated from the nearest two.
    step = series.time_gps[1] - series.time_gps[0]
    near = (time_gps >= series.time_gps[0] - step) & (time_gps <= series.time_gps[-1] + step)
    return np.asarray(near & distant[np.searchsorted(series.time_gps[1:-1], time_gps)])


def yawed(axes: Floats, angle_rad: Floats) -> Floats:
    """Return rows of body axes, turned by an angle about their own z."""
    cosine, sine = np.cos(angle_rad)[:, None], np.sin(angle_rad)[:, None]
    x, y, z = axes.transpose(1, 0, 2)
    return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=1)


def steering(
    transmitter: int, block: str, position_m: Floats, velocity_m_s: Floats, sun_m: Floats
) -> tuple[Floats, Flags]:
    """Return a transmitter's yaw beyond the nominal one in radians, and where it is not known.

    `block` is its antenna type in the ANTEX. The vectors are Earth-fixed.
    """
    # The angle of the Sun to the plane changes by a degree a day, so a few rows tell.
    known, none = np.flatnonzero(np.isfinite(position_m[:, 0])), np.zeros(len(position_m))
    few = np.r_[known[::100], known[-1:]]
    if not (
        _beta_deg(_normal(position_m[few], velocity_m_s[few]), unit(sun_m[few])) < _SHADOW_DEG + 2
    ).any():
        return none, none > 0
    radial, normal = unit(position_m), _normal(position_m, velocity_m_s)
    sun = unit(sun_m - position_m)
    ahead, aside, above = dot(sun, np.cross(normal, radial)), -dot(sun, normal), dot(sun, radial)
    if constellation_of(transmitter) is GALILEO:
        rate_rad_s = norm(np.cross(radial, velocity_m_s + spin_velocity_m_s(position_m)))
        rate_rad_s /= norm(position_m)
        is_early = block.upper().strip() == "GALILEO-1"
        yaw = _iov_yaw(ahead, aside) if is_early else _foc_yaw(ahead, aside, above, rate_rad_s)
        extra_rad = np.nan_to_num(yaw - np.arctan2(aside, ahead))
        either_way = np.abs(aside) < np.radians(_EITHER_WAY_DEG)
        return extra_rad, either_way & (np.abs(ahead) < np.sin(np.radians(15.0)))
    name = block.upper().removeprefix("BLOCK").strip()
    unknown = _in_turn(name, position_m, velocity_m_s, sun_m)
    if name.startswith("III"):
        # One source gives this law, so it only says when to leave the satellite out.
        unknown |= np.abs(_gps_iii_yaw(ahead, aside) - np.arctan2(aside, ahead)) > _NOTABLE_RAD
    return none, unknown


def _iov_yaw(ahead: Floats, aside: Floats) -> Floats:
    """Return the yaw of Galileo's first block, which takes the Sun to be 2° from the orbital plane.

    The arguments are components of the direction to the Sun: along the track, and out of the plane.
    """
    reach, least = np.sin(np.radians(15.0)), np.copysign(np.sin(np.radians(2.0)), aside)
    lifted = (least + aside) / 2 + (least - aside) / 2 * np.cos(np.pi * ahead / reach)
    turning = (np.abs(ahead) < reach) & (np.abs(aside) < np.abs(least))
    return np.arctan2(np.where(turning, lifted, aside), ahead)


def _foc_yaw(ahead: Floats, aside: Floats, above: Floats, rate_rad_s: Floats) -> Floats:
    """Return the yaw of Galileo's later block: half a cosine, from 10° before noon or midnight."""
    reach_rad, past_rad = np.radians(10.0), -np.arctan2(ahead * np.sign(above), np.abs(above))
    entry = np.arctan2(aside, np.sign(above) * np.sin(reach_rad) * np.hypot(ahead, above))
    middle, since_s = np.copysign(np.pi / 2, aside), (past_rad + reach_rad) / rate_rad_s
    swung = middle + (entry - middle) * np.cos(2 * np.pi * since_s / 5656.0)
    turning = (np.abs(past_rad) < reach_rad) & (np.abs(aside) < np.sin(np.radians(4.1)))
    return np.where(turning, swung, np.arctan2(aside, ahead))


def _gps_iii_yaw(ahead: Floats, aside: Floats) -> Floats:
    """Return the yaw of GPS III, which near noon and midnight puts the Sun 4.78° off the plane."""
    beta, least = np.arcsin(aside), np.radians(4.78)
    sine = ahead / np.cos(beta)
    lift = np.copysign(np.maximum(least - np.abs(beta), 0.0), beta)
    return np.asarray(np.arctan2(np.tan(beta + lift / (1 + 13_000 * sine**4)), sine))


def _in_turn(name: str, position_m: Floats, velocity_m_s: Floats, sun_m: Floats) -> Flags:
    """Where a GPS satellite of this block cannot follow its nominal yaw."""
    radial, sun, normal = unit(position_m), unit(sun_m), _normal(position_m, velocity_m_s)
    beta_deg = _beta_deg(normal, sun)
    past_noon_deg = np.degrees(np.arctan2(-dot(np.cross(normal, radial), sun), dot(radial, sun)))
    past_midnight_deg = past_noon_deg % 360.0 - 180.0

    rate_deg_s = 0.2 if name.startswith("IIR") else 0.1
    turning = _outruns(rate_deg_s, beta_deg, past_noon_deg)
    turning |= _outruns(rate_deg_s, beta_deg, past_midnight_deg)
    if name.startswith(("IIR", "III")):
        return turning
    half_shadow_deg = np.sqrt(np.maximum(_SHADOW_DEG**2 - beta_deg**2, 0.0))
    recovery_deg = _RECOVERY_S * _ORBIT_RATE_DEG_S if name in ("I", "II", "IIA") else 0.0
    shaded = (past_midnight_deg > -half_shadow_deg) & (half_shadow_deg > 0.0)
    return np.asarray(turning | (shaded & (past_midnight_deg < half_shadow_deg + recovery_deg)))


def _normal(position_m: Floats, velocity_m_s: Floats) -> Floats:
    return unit(np.cross(position_m, velocity_m_s + spin_velocity_m_s(position_m)))


def _beta_deg(normal: Floats, sun: Floats) -> Floats:
    return np.abs(np.degrees(np.arcsin(dot(normal, sun))))


def _outruns(rate_deg_s: float, beta_deg: Floats, past_deg: Floats) -> Flags:
    """From where the nominal yaw outruns `rate_deg_s`, for as long as half a turn then takes."""
    limit_deg = np.degrees(np.arctan(_ORBIT_RATE_DEG_S / rate_deg_s))
    start_deg = -np.sqrt(np.maximum(beta_deg * (limit_deg - beta_deg), 0.0))
    # An upper bound: the nominal yaw is caught before it has run a quarter turn past noon.
    turn_deg = 90.0 + np.degrees(np.arctan2(-start_deg, beta_deg))
    end_deg = start_deg + turn_deg / rate_deg_s * _ORBIT_RATE_DEG_S
    return np.asarray((beta_deg < limit_deg) & (past_deg >= start_deg) & (past_deg <= end_deg))
