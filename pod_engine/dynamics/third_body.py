"""The tidal attraction of a distant point mass (Montenbruck and Gill 2000, section 3.3).

With the satellite at r and the body at s, both from the Earth's centre:

    a = GM ((s - r) / |s - r|³ - s / |s|³)
"""

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.compiled import kernel


@kernel
def third_body_m_s2(position_m: Floats, body_m: Floats, gm_m3_s2: float) -> Floats:
    """Return a body's pull on the satellite less its pull on the Earth, at each instant."""
    pull = np.empty((len(position_m), 3))
    for i in range(len(pull)):
        from_earth_m2 = from_satellite_m2 = 0.0
        for k in range(3):
            from_earth_m2 += body_m[i, k] * body_m[i, k]
            from_satellite_m2 += (body_m[i, k] - position_m[i, k]) ** 2
        direct = gm_m3_s2 / (from_satellite_m2 * np.sqrt(from_satellite_m2))
        indirect = gm_m3_s2 / (from_earth_m2 * np.sqrt(from_earth_m2))
        for k in range(3):
            pull[i, k] = direct * (body_m[i, k] - position_m[i, k]) - indirect * body_m[i, k]
    return pull
