"""The pole's wobble about the secular pole, which drives the pole tides."""

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.earth.frames import EarthRotation
from pod_engine.earth.orientation import ARCSECOND_RAD
from pod_engine.earth.slow import days_tt


def wobble_arcsec(time_gps: Times, rotation: EarthRotation) -> tuple[Floats, Floats]:
    """Return the wobble m1, m2 (IERS Conventions 2010, eq. 7.24) about 2018's secular pole."""
    years = days_tt(time_gps) / 365.25
    return (
        np.asarray(rotation.pole_x_rad / ARCSECOND_RAD - (0.0550 + 0.001677 * years)),
        np.asarray((0.3205 + 0.003460 * years) - rotation.pole_y_rad / ARCSECOND_RAD),
    )
