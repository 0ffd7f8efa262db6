"""The solar flux and geomagnetic activity over an arc, which drive slips and ionospheric errors."""

import numpy as np

from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.orbit import Orbit
from pod_engine.result import Findings, Series, Statistic


def solar_activity(orbit: Orbit, earth: EarthModels) -> Findings:
    """Return the measured F10.7 and ap of the orbit's days. Predicted values are left out."""
    weather, name = earth.space_weather(), orbit.satellite
    first, last = orbit.time_gps[[0, -1]].astype("datetime64[D]")
    days = (weather.day_utc >= first) & (weather.day_utc <= last) & ~weather.predicted
    if not days.any():
        return Findings()
    columns = {
        "time_utc": (weather.day_utc[days, None] + np.arange(8) * np.timedelta64(3, "h")).ravel(),
        "f107_sfu": np.repeat(weather.f107_sfu[days], 8),
        "ap": weather.ap[days].ravel(),
    }
    statistics = [
        Statistic.of(weather.f107_sfu[days], name, "tracking", "F10.7", unit="sfu"),
        Statistic.of(weather.ap[days].ravel(), name, "tracking", "ap", unit="1"),
    ]
    return Findings(statistics, [Series(name, "solar_activity", columns)])
