"""How the low satellites are turned. It shares no code with the solver's laws."""

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from pod_engine.arrays import Floats, dot, norm, rotate, rotate_back, unit
from pod_engine.constants import EARTH_ROTATION_RAD_S

_ECLIPTIC_NORTH = erfa.ecm06(erfa.DJ00, 0.0)[2]


def steered(
    law: str, position_m: Floats, velocity_m_s: Floats, to_terrestrial: Floats, sun_m: Floats
) -> Floats:
    """Return the matrices from the body to the GCRS under one of the designs' attitude laws."""
    if law == "sun":
        z = unit(position_m - sun_m)
        return _with_z(z, np.cross(_ECLIPTIC_NORTH, z))
    if law == "ground track":
        fixed_m = rotate(to_terrestrial, position_m)
        zenith = erfa.s2c(*erfa.gc2gd(erfa.WGS84, fixed_m)[:2])
        ground_m_s = np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], fixed_m)
        ahead = velocity_m_s - rotate_back(to_terrestrial, ground_m_s)
        return _with_z(-rotate_back(to_terrestrial, zenith), ahead)
    return _with_z(-unit(position_m), velocity_m_s)


def facing(position_m: Floats, partner_m: Floats) -> Floats:
    """Return body axes with +X at the partner, and +Z as near to nadir as that allows."""
    x = unit(partner_m - position_m)
    z = unit(x * dot(x, position_m)[:, None] - position_m)
    return np.stack([x, np.cross(z, x), z], axis=-1)


def disturbed(axes: Floats, half_turn: Floats) -> Floats:
    """Return body axes after small turns about themselves."""
    error = Rotation.from_quat(np.column_stack([half_turn, np.sqrt(1.0 - norm(half_turn) ** 2)]))
    return np.asarray(axes @ error.as_matrix())


def quaternions(axes: Floats) -> Floats:
    """Convert rotation matrices to quaternions, with the scalar first."""
    return np.asarray(Rotation.from_matrix(axes).as_quat(canonical=True, scalar_first=True))


def _with_z(z: Floats, ahead: Floats) -> Floats:
    x = unit(ahead - z * dot(ahead, z)[:, None])
    return np.stack([x, np.cross(z, x), z], axis=-1)
