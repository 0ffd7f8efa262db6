"""Calendar dates and time systems as files write them."""

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.earth.leap_seconds import TAI_MINUS_GPS_S, gps_minus_utc_s
from pod_engine.earth.slow import TT_MINUS_GPS_S
from pod_engine.earth.time import SECOND, add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source

_LOWEST = np.array([1900, 1, 1, 0, 0, 0])
_HIGHEST = np.array([2200, 12, 31, 24, 60, 61])  # some producers write hour 24 or minute 60
_GPS_MINUS_SYSTEM_S = dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), 0.0) | {
    "BDT": 14.0,
    "TAI": -TAI_MINUS_GPS_S,
    "TT": -TT_MINUS_GPS_S,
}


def full_year(year: Floats) -> Floats:
    """Expand two-digit years, which stand for 1980 to 2079."""
    return np.where(year < 80, year + 2000, np.where(year < 100, year + 1900, year))


def valid_dates(fields: Floats) -> Flags:
    """Return whether each row of year, month, day, hour, minute and second is a date."""
    valid: Flags = np.asarray(((fields >= _LOWEST) & (fields <= _HIGHEST)).all(axis=1))
    late = np.flatnonzero(valid & (fields[:, 2] > 28))
    month = _months(fields[late])
    days = (month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")
    valid[late] = fields[late, 2] <= days.astype(np.int64)
    return valid


def _months(fields: Floats) -> Times:
    return ((fields[:, 0] - 1970) * 12 + fields[:, 1] - 1).astype(np.int64).astype("datetime64[M]")


def minute_starts(fields: Floats) -> Times:
    """Convert rows of year, month, day, hour and minute to instants. Any seconds are ignored."""
    minutes = ((fields[:, 2] - 1) * 1440 + fields[:, 3] * 60 + fields[:, 4]).astype(np.int64)
    return np.asarray(_months(fields).astype("datetime64[ns]") + minutes * 60 * SECOND)


def instant(*fields: float) -> np.datetime64:
    """Return the instant of a year, month, day and any time of day, or raise ValueError."""
    row = np.array([[*fields, 0, 0, 0][:6]], dtype=np.float64)
    if len(fields) < 3 or not valid_dates(row)[0]:
        raise ValueError(f"not a date: {fields}")
    time: np.datetime64 = add_seconds(minute_starts(row), row[:, 5])[0]
    return time


def to_gps(source: Source, time: Times, system: str) -> Times:
    """Convert instants to GPS time from one of the time systems that RINEX and SP3 name."""
    if system in ("UTC", "GLO"):  # both formats tag GLONASS epochs in UTC
        return time + gps_minus_utc_s(time) * SECOND
    if system not in _GPS_MINUS_SYSTEM_S:
        raise InputError(
            f"unknown time system {system!r}. Supply the file in GPS time.", source.name
        )
    return add_seconds(time, np.float64(_GPS_MINUS_SYSTEM_S[system]))


def epochs_gps(
    source: Source,
    rows: Integers,
    fields: Floats,
    system: str = "GPS",
    days_early: Flags | int = 0,
) -> Times:
    """Convert rows of year, month, day, hour, minute and second to GPS time.

    An epoch inside a leap second comes out right, and an impossible date is refused with its line.
    """
    source.lines.require(rows, valid_dates(fields), "date")
    minutes = minute_starts(fields) - days_early * np.timedelta64(1, "D")
    return add_seconds(to_gps(source, minutes, system), fields[:, 5])


def calendar_fields(time: Times) -> Floats:
    """Split instants into rows of year, month, day, hour, minute and second."""
    month = time.astype("datetime64[M]")
    months = month.astype(np.int64)
    minutes, nanoseconds = np.divmod((time - month).astype("m8[ns]").astype(np.int64), 60 * 10**9)
    date = [months // 12 + 1970, months % 12 + 1, minutes // 1440 + 1]
    return np.column_stack([*date, minutes // 60 % 24, minutes % 60, nanoseconds / 1e9])


def first_of_each(time: Times) -> Integers:
    """Return the indices that sort the instants and keep the first of any that repeat."""
    if (time[1:] > time[:-1]).all():
        return np.arange(len(time))
    return np.unique(time, return_index=True)[1]
