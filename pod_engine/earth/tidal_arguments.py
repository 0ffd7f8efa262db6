"""The angles that tidal series are written in (IERS Conventions 2010, eq. 5.43, section 6.2)."""

from functools import cache
from pathlib import Path

import erfa
import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.earth.slow import J2000_JULIAN_DATE, days_tt
from pod_engine.earth.time import DAY_S, J2000, seconds_since

DOODSON_RATES_DEG_H = np.array([14.4920521, 0.5490165, 0.0410686, 0.0046418, 0.0022064, 0.000002])


def delaunay_arguments(time_gps: Times, ut1_minus_gps_s: Floats) -> Floats:
    """Return GMST + pi and Delaunay's l, l', F, D and Omega in radians, a row for each instant."""
    days = days_tt(time_gps)
    days_ut1 = (seconds_since(time_gps, J2000) + ut1_minus_gps_s) / DAY_S
    sidereal = erfa.gmst06(J2000_JULIAN_DATE, days_ut1, J2000_JULIAN_DATE, days)
    series = (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)
    return np.column_stack([sidereal + np.pi, *(angle(days / 36_525.0) for angle in series)])


def doodson_arguments(time_gps: Times, ut1_minus_gps_s: Floats) -> Floats:
    """Return Doodson's tau, s, h, p, N' and ps in radians, a row for each instant."""
    gamma, anomaly, sun_anomaly, latitude, elongation, node = delaunay_arguments(
        time_gps, ut1_minus_gps_s
    ).T
    moon = latitude + node
    sun = moon - elongation
    return np.column_stack([gamma - moon, moon, sun, moon - anomaly, -node, sun - sun_anomaly])


@cache
def tidal_table(name: str) -> tuple[Floats, Floats]:
    """Return the six multipliers and the amplitudes of each term of a table in `tables/`."""
    text = (Path(__file__).parent / "tables" / f"{name}.txt").read_text(encoding="ascii")
    rows = np.array([line.split() for line in text.splitlines() if line[0] != "#"], dtype=float)
    return rows[:, :6], rows[:, 6:]
