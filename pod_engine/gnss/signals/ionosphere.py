"""The ionosphere above a receiver in orbit, as it delays the code of one frequency.

    delay = vertical delay * 2.037 / (sqrt(sin² e + 0.076) + sin e)

This is Lear's mapping function of the elevation e above the local horizon.
"""

import numpy as np

from pod_engine.arrays import Floats, dot, unit

VERTICAL_SIGMA_M = 2.0
"""On L1: 12 TEC units, which is usual above 500 km."""
CORRELATION_S = 300.0
"""The receiver flies 20° of latitude in this time, the width of the equatorial crests."""


def slant_factor(position_m: Floats, toward: Floats) -> Floats:
    """Return the delay along each line of sight `toward` a transmitter, over the vertical one."""
    sine = np.maximum(dot(unit(position_m), toward), -0.1)  # it was made for the sky above
    return np.asarray(2.037 / (np.sqrt(sine**2 + 0.076) + sine))
