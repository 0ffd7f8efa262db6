"""How a transmitter really turns.

Kouba (2009) for Block IIR, Dilssner (2010) for IIF, and the operator's laws for Galileo.
"""

import numpy as np

from pod_engine.arrays import Flags, Floats, dot, norm, unit
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_RADIUS_M

FASTEST_DEG_S = {"BLOCK IIR-M": 0.20, "BLOCK IIF": 0.11}


def yaw_rad(
    block: str, step_s: float, position_m: Floats, velocity_m_s: Floats, sun_m: Floats
) -> Floats:
    """Return a transmitter's yaw: the angle of body +X from the flight direction, unwrapped."""
    along, right, _ = _level_axes(position_m, velocity_m_s)
    to_sun = unit(sun_m - position_m)
    yaw = np.unwrap(np.arctan2(dot(to_sun, right), dot(to_sun, along)))
    if block == "GALILEO-1":
        return _with_shifted_sun(dot(to_sun, along), dot(to_sun, right))
    if block == "GALILEO-2":
        return _with_cosine_turns(yaw, step_s, dot(to_sun, along), dot(to_sun, right))
    if block == "BLOCK IIF":  # it crosses the shadow at one steady rate
        lit = (dot(position_m, to_sun) > 0) | (norm(np.cross(position_m, to_sun)) > EARTH_RADIUS_M)
        yaw = np.interp(np.arange(len(yaw)), np.flatnonzero(lit), yaw[lit])
    _limit_rate(yaw, np.radians(FASTEST_DEG_S[block]) * step_s)
    return yaw


def body_axes(position_m: Floats, velocity_m_s: Floats, yaw: Floats) -> Floats:
    """Return matrices whose columns are a transmitter's body axes, as the IGS defines them."""
    along, right, nadir = _level_axes(position_m, velocity_m_s)
    x = np.cos(yaw)[:, None] * along + np.sin(yaw)[:, None] * right
    return np.stack([x, np.cross(nadir, x), nadir], axis=-1)


def _with_shifted_sun(ahead: Floats, aside: Floats) -> Floats:
    """Return the yaw of the first four Galileo satellites.

    Near noon and midnight they steer by a Sun 2° out of the plane.
    """
    reach, lift, aside = np.sin(np.radians(15.0)), np.sin(np.radians(2.0)), aside.copy()
    for turn in _stretches((np.abs(ahead) < reach) & (np.abs(aside) < lift)):
        blend = np.cos(np.pi / 2 * ahead[turn] / reach) ** 2
        aside[turn] += blend * (np.copysign(lift, aside[turn.start]) - aside[turn])
    return np.unwrap(np.arctan2(aside, ahead))


def _with_cosine_turns(yaw: Floats, step_s: float, ahead: Floats, aside: Floats) -> Floats:
    """Return the yaw of the later Galileo satellites, whose turns follow half a cosine."""
    edge = np.sin(np.radians(10.0)) * np.sqrt(1 - aside**2) - np.abs(ahead)
    for turn in _stretches((edge > 0) & (np.abs(aside) < np.sin(np.radians(4.1)))):
        before, first = max(turn.start - 1, 0), turn.start
        late = np.clip(edge[first] / (edge[first] - edge[before] + 1e-12), 0.0, 1.0)
        entry = np.angle(np.exp(1j * (yaw[first] + late * (yaw[before] - yaw[first]))))
        since_s = step_s * (np.arange(turn.stop - first) + late)
        middle = np.copysign(np.pi / 2, entry)
        yaw[turn] = middle + (entry - middle) * np.cos(2 * np.pi * since_s / 5656.0)
    return np.unwrap(yaw)


def _stretches(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(*pair) for pair in edges.reshape(-1, 2)]


def _level_axes(position_m: Floats, velocity_m_s: Floats) -> tuple[Floats, Floats, Floats]:
    nadir, right = -unit(position_m), unit(np.cross(velocity_m_s, position_m))
    return np.cross(right, nadir), right, nadir


@kernel
def _limit_rate(angle: Floats, largest_step: float) -> None:
    for i in range(1, len(angle)):
        angle[i] = min(max(angle[i], angle[i - 1] - largest_step), angle[i - 1] + largest_step)
