"""Starting states from orbital elements, and motion under the Earth's flattening alone."""

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.integrator import fill_by_oblate_motion


def perigee_state(
    axis_m: float, eccentricity: float, inclination: float, node: float, perigee: float
) -> tuple[Floats, Floats]:
    """Return the position and velocity at a Keplerian orbit's perigee. Angles are in radians."""
    to_node = np.array([np.cos(node), np.sin(node), 0.0])
    tilt = np.cos(inclination)
    to_apex = np.array([-to_node[1] * tilt, to_node[0] * tilt, np.sin(inclination)])
    radius_m = axis_m * (1.0 - eccentricity)
    speed_m_s = np.sqrt(EARTH_GM_M3_S2 * (1.0 + eccentricity) / radius_m)
    return (
        radius_m * (np.cos(perigee) * to_node + np.sin(perigee) * to_apex),
        speed_m_s * (np.cos(perigee) * to_apex - np.sin(perigee) * to_node),
    )


def coast(state: tuple[Floats, Floats], step_s: float, count: int) -> tuple[Floats, Floats]:
    """Return `count` states of a Keplerian orbit at even steps, beginning with the one given."""
    position_m, velocity_m_s = np.empty((2, count, 3))
    position_m[0], velocity_m_s[0] = state
    fill_by_oblate_motion(float(step_s), position_m, velocity_m_s, np.arange(count) == 0)
    return position_m, velocity_m_s


def advance(state: tuple[Floats, Floats], elapsed_s: float) -> tuple[Floats, Floats]:
    """Return the state of a Keplerian orbit some minutes or hours later."""
    position_m, velocity_m_s = coast(state, elapsed_s / 500, 501)
    return position_m[-1], velocity_m_s[-1]
