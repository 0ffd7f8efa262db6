"""Where the origin of the crust-fixed frame lies from the Earth's centre of mass.

Satellites orbit the centre of mass. Stations, GNSS products and Podium's orbits are crust-fixed.
"""

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.earth.station_tides import LOADING_WAVES
from pod_engine.earth.tidal_arguments import doodson_arguments
from pod_engine.earth.time import DAY_S, J2000, seconds_since

# FES2004, from the Onsala loading service, in mm: Z, X and Y, each in phase and across.
# The models of later years differ from it by up to 0.4 mm.
_TIDES_MM = np.array(
    [
        [-1.266, -1.430, -1.372, 0.821, 1.148, 0.230],  # M2
        [-0.178, -0.573, -0.534, -0.316, -0.051, 0.282],  # S2
        [-0.324, -0.290, -0.271, 0.198, 0.260, -0.143],  # N2
        [-0.118, -0.153, -0.112, -0.011, -0.016, 0.124],  # K2
        [-1.137, 4.484, -1.854, -0.864, -0.910, -1.782],  # K1
        [-0.168, 2.970, -1.399, -0.230, -0.889, -0.650],  # O1
        [-0.365, 1.494, -0.614, -0.291, -0.293, -0.575],  # P1
        [0.031, 0.455, -0.278, -0.029, -0.217, -0.042],  # Q1
        [-0.506, -0.073, -0.221, 0.415, -0.102, 0.082],  # Mf
        [-0.279, 0.021, 0.047, 0.184, -0.007, 0.013],  # Mm
        [-0.149, 0.003, 0.137, 0.035, -0.024, 0.000],  # Ssa
    ]
)
_QUARTER_TURNS = np.array([0, 0, 0, 0, 1, -1, -1, -1, 0, 0, 0])
# ITRF2020's annual and semiannual motion of the centre of figure: X, Y and Z.
_SEASONS_MM = np.array([[1.23, 3.48, 2.76], [0.49, 0.22, 1.19]])
_SEASON_PHASES_DEG = np.array([[-123.2, 152.9, -139.5], [107.2, 1.6, 30.5]])


def tidal_origin_m(time_gps: Times, ut1_minus_gps_s: Floats) -> Floats:
    """Return the ocean tides' part of the origin, in the ITRS (IERS Conventions 2010, eq. 7.17)."""
    angle_rad = doodson_arguments(time_gps, ut1_minus_gps_s)[:, :4] @ LOADING_WAVES.T
    angle_rad += _QUARTER_TURNS * np.pi / 2
    moved_mm = np.cos(angle_rad) @ _TIDES_MM[:, 0::2] + np.sin(angle_rad) @ _TIDES_MM[:, 1::2]
    return np.asarray(1e-3 * moved_mm[:, [1, 2, 0]])


def seasonal_origin_m(time_gps: Times) -> Floats:
    """Return the origin's annual and semiannual motion in the ITRS, which water and air cause."""
    year_rad = 2 * np.pi * seconds_since(time_gps, J2000) / (365.25 * DAY_S)
    angle_rad = np.outer(year_rad, [1, 2])[:, :, None] - np.radians(_SEASON_PHASES_DEG)
    return np.asarray(1e-3 * (_SEASONS_MM * np.cos(angle_rad)).sum(axis=1))
