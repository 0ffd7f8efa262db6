"""Instants are `datetime64[ns]` in GPS time, unless a name ends in `_utc`.

A nanosecond is 8 micrometres of flight, and integers compare exactly. Kernels take float seconds
since a nearby origin.
"""

from typing import Any

import numpy as np

from pod_engine.arrays import Floats, Times

SECOND = np.timedelta64(1_000_000_000, "ns")
DAY_S = 86_400.0
WEEK_S = 7 * DAY_S
GPS_ORIGIN = np.datetime64("1980-01-06T00:00:00", "ns")
J2000 = np.datetime64("2000-01-01T12:00:00", "ns")
MJD_ORIGIN = np.datetime64("1858-11-17T00:00:00", "ns")


def seconds_since(time: Times | np.datetime64, origin: Times | np.datetime64) -> Floats:
    """Return the seconds from `origin` to each time, as floats."""
    return np.asarray((time - origin) / SECOND, dtype=np.float64)


def add_seconds(origin: Times | np.datetime64, seconds: Floats | float) -> Times:
    """Return the instants that are `seconds` after `origin`, to the nearest nanosecond."""
    whole = np.floor(seconds)
    nanoseconds = whole.astype(np.int64) * 1_000_000_000
    nanoseconds = nanoseconds + np.round((seconds - whole) * 1e9).astype(np.int64)
    return np.asarray(origin + nanoseconds.astype("timedelta64[ns]"))


def typical_step_s(time: Times) -> float:
    """Return the median spacing of sorted, distinct instants; 0 for fewer than two."""
    if len(time) < 2:
        return 0.0
    steps = np.diff(time)
    return float(steps[0] / SECOND if (steps == steps[0]).all() else np.median(steps / SECOND))


def format_time(time: Any) -> str:
    """Return one instant as text to the second, as messages show it."""
    return str(np.datetime_as_string(time, unit="s")).replace("T", " ")


def iso_time(time: np.datetime64) -> str:
    """Return one instant in ISO 8601 without trailing zeros, as JSON files hold it."""
    return str(np.datetime_as_string(time, unit="ns")).rstrip("0").rstrip(".")
