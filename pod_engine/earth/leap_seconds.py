"""UTC against GPS time, from the IERS leap-second file that astropy-iers-data installs."""

from functools import cache
from pathlib import Path

import astropy_iers_data
import numpy as np

from pod_engine.arrays import Integers, Times
from pod_engine.earth.time import SECOND

TAI_MINUS_GPS_S = 19


@cache
def _steps() -> tuple[Times, Integers]:
    """The UTC midnights at which a new offset starts, and GPS minus UTC from then on."""
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text(encoding="ascii")
    rows = [line.split() for line in text.splitlines() if line.strip() and line[0] != "#"]
    dates = [f"{year}-{int(month):02d}-{int(day):02d}" for _, day, month, year, _ in rows]
    offsets = [int(row[4]) - TAI_MINUS_GPS_S for row in rows]
    return np.array(dates, dtype="datetime64[ns]"), np.array(offsets, dtype=np.int64)


def gps_minus_utc_s(time_utc: Times) -> Integers:
    """Return the whole seconds by which GPS time leads UTC, at each UTC instant."""
    starts_utc, offsets_s = _steps()
    return offsets_s[np.maximum(np.searchsorted(starts_utc, time_utc, side="right") - 1, 0)]


def utc_to_gps(time_utc: Times) -> Times:
    """Return the GPS time of UTC instants. Inside a leap second, convert midnight and add."""
    return time_utc + gps_minus_utc_s(time_utc) * SECOND


def gps_to_utc(time_gps: Times) -> Times:
    """Return the UTC of GPS instants. A leap second maps onto the first second of the next day."""
    starts_utc, offsets_s = _steps()
    step = np.searchsorted(starts_utc + offsets_s * SECOND, time_gps, side="right") - 1
    return time_gps - offsets_s[np.maximum(step, 0)] * SECOND
