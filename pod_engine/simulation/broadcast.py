"""Broadcast messages, fitted to the true orbits and clocks after errors of their usual size."""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, dot, norm, rotate, rotate_back, unit
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import constellation_of
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.time import GPS_ORIGIN, WEEK_S, add_seconds, seconds_since
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.simulation.constellation import SHELLS, Transmitter
from pod_engine.simulation.scenario import SimulatedMission, wander

SPIN_RAD_S = 7.2921151467e-5  # as IS-GPS-200 fixes it
ISSUE_S = 7200.0
GRID_S = 240.0
"""Reference times that both GPS and Galileo can send are multiples of this."""
FIT_S = np.linspace(-ISSUE_S, ISSUE_S, 17)
ERROR_M = np.array([0.12, 0.8, 0.35, 0.3])  # radial, along, cross and clock

# Each element, and a change of it that moves the satellite by about a metre.
_ANGLE = 1.0 / SHELLS["G"].axis_m
ELEMENTS = {
    "sqrt_semi_major_axis": 1e-4, "eccentricity": _ANGLE, "mean_anomaly_rad": _ANGLE,
    "perigee_argument_rad": _ANGLE, "node_longitude_rad": _ANGLE, "inclination_rad": _ANGLE,
    "mean_motion_difference_rad_s": _ANGLE / ISSUE_S, "node_rate_rad_s": _ANGLE / ISSUE_S,
    "inclination_rate_rad_s": _ANGLE / ISSUE_S, "cuc_rad": _ANGLE, "cus_rad": _ANGLE,
    "crc_m": 1.0, "crs_m": 1.0, "cic_rad": _ANGLE, "cis_rad": _ANGLE,
}  # fmt: skip


def broadcast_messages(
    mission: SimulatedMission, transmitters: list[Transmitter], models: EarthModels, span_s: Floats
) -> BroadcastEphemerides:
    """Fit a broadcast message to each transmitter every two hours over the span.

    Each is sent two hours before its reference time.
    """
    reference_s = np.arange(span_s[0], span_s[1] + ISSUE_S, ISSUE_S)
    time_s = (reference_s[:, None] + FIT_S).ravel()
    to_terrestrial = earth_rotation(mission.instants(time_s), models.orientation).to_terrestrial
    targets_m, velocities_m_s, clocks_s = [], [], []
    for transmitter in transmitters:
        random = mission.random("broadcast", transmitter.number)
        error_m = ERROR_M * wander(random, transmitter.time_s, 4 * ISSUE_S, 4)
        error_m = (
            mission.scenario.product_errors * error_m[np.searchsorted(transmitter.time_s, time_s)]
        )
        position_m, velocity_m_s = transmitter.state(time_s)
        antenna_m = position_m - transmitter.clock_antenna_m[2] * unit(position_m)
        antenna_m += rotate_back(orbital_axes(position_m, velocity_m_s), error_m[:, :3])
        targets_m.append(rotate(to_terrestrial, antenna_m))
        velocities_m_s.append(rotate(to_terrestrial, velocity_m_s))
        clocks_s.append(transmitter.clock(time_s) + error_m[:, 3] / SPEED_OF_LIGHT_M_S)

    shape = -1, len(FIT_S), 3
    delay_s = [one.bias_m[one.system.clock_codes[0]] / SPEED_OF_LIGHT_M_S for one in transmitters]
    messages = fit_messages(
        np.repeat([transmitter.number for transmitter in transmitters], len(reference_s)),
        mission.instants(np.tile(reference_s, len(transmitters))),
        np.reshape(targets_m, shape),
        np.reshape(velocities_m_s, shape)[:, len(FIT_S) // 2],
        np.reshape(clocks_s, shape[:2]),
    )
    return replace(messages, group_delay_s=np.repeat(delay_s, len(reference_s)))


def fit_messages(
    transmitter: Integers, time_gps: Times, target_m: Floats, inertial_m_s: Floats, clock_s: Floats
) -> BroadcastEphemerides:
    """Fit one broadcast message for each transmitter and reference time.

    `target_m` and `clock_s` are the Earth-fixed positions and the clock at FIT_S from that time.
    `inertial_m_s` is the velocity at it, without the Earth's rotation but in Earth-fixed axes.
    """
    systems = [constellation_of(number) for number in transmitter]
    gm = np.array([system.gm_m3_s2 for system in systems])
    elements = _fit(_osculating(target_m[:, len(FIT_S) // 2], inertial_m_s, gm), target_m, gm)
    drift, bias_s = np.polyfit(FIT_S, clock_s.T, 1)
    since_origin_s, zero = seconds_since(time_gps, GPS_ORIGIN), np.zeros(len(time_gps))
    values = dict(zip(ELEMENTS, elements.T, strict=True))
    values["node_longitude_rad"] += SPIN_RAD_S * (since_origin_s % WEEK_S)
    for name in (
        "mean_anomaly_rad",
        "perigee_argument_rad",
    ):  # A nearly round orbit's e may be negative.
        values[name] += np.pi * (values["eccentricity"] < 0)
    values["eccentricity"] = np.abs(values["eccentricity"])
    for name in ("mean_anomaly_rad", "perigee_argument_rad", "node_longitude_rad"):
        values[name] = (values[name] + np.pi) % (2.0 * np.pi) - np.pi
    return BroadcastEphemerides(
        transmitter=transmitter,
        time_gps=time_gps,
        ephemeris_time_gps=time_gps,
        transmit_time_gps=add_seconds(time_gps, -ISSUE_S),
        clock_bias_s=bias_s,
        clock_drift_s_s=drift,
        clock_drift_rate_s_s2=zero,
        issue_of_data=since_origin_s // GRID_S % 256,
        accuracy_m=np.array([system.best_accuracy_m for system in systems]),
        health=zero,
        group_delay_s=zero,
        fit_interval_s=zero + 2 * ISSUE_S,
        clock_shift_s=zero,
        **values,
    )


def _osculating(position_m: Floats, inertial_m_s: Floats, gm: Floats) -> Floats:
    """Return Keplerian elements in the Earth-fixed axes of the instant; the other nine are zero."""
    radius_m, normal = norm(position_m), unit(np.cross(position_m, inertial_m_s))
    axis_m = 1.0 / (2.0 / radius_m - dot(inertial_m_s, inertial_m_s) / gm)
    sine, cosine = dot(position_m, inertial_m_s) / np.sqrt(gm * axis_m), 1 - radius_m / axis_m
    e, eccentric = np.hypot(sine, cosine), np.arctan2(sine, cosine)
    node, inclination = np.arctan2(normal[:, 0], -normal[:, 1]), np.arccos(normal[:, 2])
    x, y, z = position_m.T
    latitude = np.arctan2(z / np.sin(inclination), x * np.cos(node) + y * np.sin(node))
    perigee = latitude - _true_anomaly(e, eccentric)
    six = np.column_stack([np.sqrt(axis_m), e, eccentric - sine, perigee, node, inclination])
    return np.pad(six, [(0, 0), (0, len(ELEMENTS) - 6)])


def _fit(elements: Floats, target_m: Floats, gm: Floats) -> Floats:
    """Fit all messages' elements to positions, by Gauss-Newton with numerical derivatives."""
    steps = 100.0 * np.array(list(ELEMENTS.values()))
    for _ in range(4):
        position_m = _positions_m(elements, gm)
        slopes = [
            _positions_m(elements + s, gm) - _positions_m(elements - s, gm) for s in np.diag(steps)
        ]
        design = np.stack(slopes, axis=-1).reshape(len(elements), -1, len(steps)) / 2.0
        prefit_m = (target_m - position_m).reshape(len(elements), -1)
        elements = elements + steps * rotate(np.asarray(np.linalg.pinv(design)), prefit_m)
    return elements


def _positions_m(elements: Floats, gm: Floats) -> Floats:
    """Evaluate messages at FIT_S by IS-GPS-200, table 20-IV, with the node counted at toe."""
    root, e, mean, perigee, node, tilt, faster, node_rate, tilt_rate, *waves = elements.T[..., None]
    cuc, cus, crc, crs, cic, cis = waves
    eccentric = mean = mean + (np.sqrt(gm)[:, None] / root**3 + faster) * FIT_S
    for _ in range(3):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (
            1.0 - e * np.cos(eccentric)
        )
    latitude = _true_anomaly(e, eccentric) + perigee
    cosine, sine = np.cos(2.0 * latitude), np.sin(2.0 * latitude)
    latitude = latitude + cuc * cosine + cus * sine
    radius_m = root**2 * (1.0 - e * np.cos(eccentric)) + crc * cosine + crs * sine
    tilt = tilt + tilt_rate * FIT_S + cic * cosine + cis * sine
    turn = np.exp(1j * (node + (node_rate - SPIN_RAD_S) * FIT_S))
    level = turn * (np.cos(latitude) + 1j * np.sin(latitude) * np.cos(tilt))
    direction = np.stack([level.real, level.imag, np.sin(latitude) * np.sin(tilt)], axis=-1)
    return np.asarray(radius_m[..., None] * direction)


def _true_anomaly(e: Floats, eccentric: Floats) -> Floats:
    return np.asarray(np.arctan2(np.sqrt(1.0 - e * e) * np.sin(eccentric), np.cos(eccentric) - e))
