"""Costly functions that change slowly with time, evaluated on a coarse grid and interpolated."""

from collections.abc import Callable

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.earth.time import DAY_S, J2000, SECOND, seconds_since
from pod_engine.interpolation import interpolate

J2000_JULIAN_DATE = 2_451_545.0
TT_MINUS_GPS_S = 51.184
POINTS = 6


def days_tt(time_gps: Times) -> Floats:
    """Return the days of Terrestrial Time since J2000.0."""
    return (seconds_since(time_gps, J2000) + TT_MINUS_GPS_S) / DAY_S


def grid_around(time_gps: Times, step_s: int, reach: int) -> Times:
    """Return the multiples of `step_s` that lie within `reach` steps of any of the instants.

    The grid is fixed in time, so an instant's result does not depend on the other instants.
    """
    step = step_s * SECOND
    cells = np.unique((time_gps - J2000) // step)
    return np.asarray(J2000 + np.unique(cells[:, None] + np.arange(-reach, reach + 1)) * step)


def interpolate_slow(
    function: Callable[[Times], Floats], time_gps: Times, step_s: int = 3600
) -> tuple[Floats, Floats]:
    """Return the values and rates per second of a slow function, evaluated only every `step_s`.

    `function` maps n instants to an (n, k) array.
    """
    nodes_gps = grid_around(time_gps, step_s, POINTS // 2)
    return interpolate(
        seconds_since(nodes_gps, J2000),
        function(nodes_gps),
        seconds_since(time_gps, J2000),
        points=POINTS,
        max_step_s=1.5 * step_s,
    )
