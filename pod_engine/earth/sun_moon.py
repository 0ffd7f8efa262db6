"""Geometric positions of the Sun and the Moon in the GCRS, from ERFA's analytical series."""

import erfa
import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.constants import ASTRONOMICAL_UNIT_M
from pod_engine.earth.slow import J2000_JULIAN_DATE, days_tt, interpolate_slow

SUN_GM_M3_S2 = 1.32712440041e20
MOON_GM_M3_S2 = 4.902800118e12
STEP_S = 3 * 3600


def sun_position_m(time_gps: Times) -> Floats:
    """Return the Sun's GCRS position at each instant."""

    def series(nodes_gps: Times) -> Floats:
        earth, _ = erfa.epv00(J2000_JULIAN_DATE, days_tt(nodes_gps))
        return np.asarray(-ASTRONOMICAL_UNIT_M * earth["p"])

    return interpolate_slow(series, time_gps, STEP_S)[0]


def moon_position_m(time_gps: Times) -> Floats:
    """Return the Moon's GCRS position at each instant."""

    def series(nodes_gps: Times) -> Floats:
        moon = erfa.moon98(J2000_JULIAN_DATE, days_tt(nodes_gps))
        return np.asarray(ASTRONOMICAL_UNIT_M * moon["p"])

    return interpolate_slow(series, time_gps, STEP_S)[0]
