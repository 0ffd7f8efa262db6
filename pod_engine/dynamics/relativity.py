"""General relativity in the geocentric frame (IERS Conventions 2010, eq. 10.12).

    a = GM / (c² r³) ((4 GM / r - v²) r + 4 (r.v) v) + w × v

The first part is Schwarzschild's. The Lense-Thirring and de Sitter terms make up w.
"""

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_GM_M3_S2, SPEED_OF_LIGHT_M_S

EARTH_SPIN_M2_S = 9.8e8  # angular momentum per unit mass, taken along z
# Twice the mean geodesic precession, 19.19 mas a year about the ecliptic's pole.
DE_SITTER_Y_RAD_S, DE_SITTER_Z_RAD_S = -2.345e-15, 5.410e-15


@kernel
def relativity_m_s2(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return the sum of the Schwarzschild, Lense-Thirring and de Sitter terms, in the GCRS."""
    pull = np.empty((len(position_m), 3))
    for i in range(len(pull)):
        x, y, z = position_m[i, 0], position_m[i, 1], position_m[i, 2]
        vx, vy, vz = velocity_m_s[i, 0], velocity_m_s[i, 1], velocity_m_s[i, 2]
        radius_m2 = x * x + y * y + z * z
        radius_m = np.sqrt(radius_m2)
        scale = EARTH_GM_M3_S2 / (SPEED_OF_LIGHT_M_S**2 * radius_m2 * radius_m)
        outward = scale * (4.0 * EARTH_GM_M3_S2 / radius_m - (vx * vx + vy * vy + vz * vz))
        forward = scale * 4.0 * (x * vx + y * vy + z * vz)
        # Both smaller terms have the form of a Coriolis force, w × v.
        dragging = 2.0 * scale * EARTH_SPIN_M2_S
        dipole = 3.0 * dragging * z / radius_m2
        wx, wy, wz = dipole * x, dipole * y + DE_SITTER_Y_RAD_S, dipole * z - dragging
        wz += DE_SITTER_Z_RAD_S
        pull[i, 0] = outward * x + forward * vx + wy * vz - wz * vy
        pull[i, 1] = outward * y + forward * vy + wz * vx - wx * vz
        pull[i, 2] = outward * z + forward * vz + wx * vy - wy * vx
    return pull
