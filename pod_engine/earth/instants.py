"""Times as a user gives them, in any known scale, and GPS time the way back.

    GPS time = TAI - 19 s = TT - 51.184 s = UTC + the leap seconds since 1980

A time that names no scale is GPS time.
"""

import re
from datetime import date, datetime
from typing import Any, cast

import numpy as np

from pod_engine.earth.leap_seconds import TAI_MINUS_GPS_S, gps_to_utc, utc_to_gps
from pod_engine.earth.time import SECOND, iso_time
from pod_engine.errors import InputError

_AHEAD_NS = {"GPS": 0, "GPST": 0, "TAI": TAI_MINUS_GPS_S * 10**9, "TT": 51_184_000_000}
_SCALE = re.compile(r"(UTC|GPST?|TAI|TT)\s*$", re.IGNORECASE)
_SECONDS = re.compile(r"(?<![+-])(?<=\d\d:\d\d:)([0-5]\d|60)(?:[.,](\d+))?")
_YEARS = range(1972, 2201)  # UTC has had whole leap seconds since the first
_FIRST, _LAST = np.datetime64(f"{_YEARS.start}", "s"), np.datetime64(f"{_YEARS.stop}", "s")


def gps_time(time: Any) -> Any:
    """Return one time or many as NumPy `datetime64[ns]` in GPS time, as Podium holds them.

    Args:
        time: Text in ISO 8601, a `datetime`, a `datetime64`, astropy's `Time`, pandas' times, or a
            sequence of these. It is converted if its scale is known: by astropy's `scale`, by a
            time zone or `Z`, or by `UTC`, `TAI` or `TT` after the text. Otherwise it is GPS time.

    Example:
        >>> str(gps_time("2010-07-27T06:00:00Z"))
        '2010-07-27T06:00:15.000000000'
    """
    if _is_astropy(time):
        return _from_astropy(time)[()]
    if isinstance(time, str | date | np.datetime64):
        return _from_one(time)
    # NumPy would drop the zone of pandas' times, so those are taken one by one.
    zoned = getattr(getattr(time, "dtype", None), "tz", None)
    given = np.asarray(time, object if zoned else None)
    if given.dtype.kind == "M":
        return given.astype("datetime64[ns]", copy=False)
    if given.ndim == 0:
        return _from_one(given.item())
    times = [gps_time(each) for each in given.ravel()]
    return np.array(times, "datetime64[ns]").reshape(given.shape)


def utc_time(time_gps: Any) -> Any:
    """Return what a UTC clock reads at one GPS time or many, as NumPy `datetime64[ns]`.

    NumPy knows no time scales, so the result must not be given back to Podium as it is. A leap
    second reads as the first second of the next day. `astropy_time` has neither fault.

    Args:
        time_gps: Anything that `gps_time` takes.

    Example:
        >>> str(utc_time("2010-07-27T06:00:15"))
        '2010-07-27T06:00:00.000000000'
    """
    return gps_to_utc(gps_time(time_gps))


def astropy_time(time_gps: Any) -> Any:
    """Return one GPS time or many as astropy's `Time`, in TAI. This needs astropy.

    Args:
        time_gps: Anything that `gps_time` takes.

    Example:
        >>> astropy_time("2010-07-27T06:00:15").isot
        '2010-07-27T06:00:34.000'
    """
    from astropy.time import Time  # optional, and slow to import

    time = Time(gps_time(time_gps) + TAI_MINUS_GPS_S * SECOND, scale="tai")
    time.format = "isot"
    return time


def in_gps_time(text: str) -> str:
    """Return a time's text in GPS time if it names a scale. Any other text is returned as it is."""
    try:
        instant, scale = _from_text(text)
    except ValueError:
        return text
    return iso_time(instant) if scale else text


def as_text(value: Any) -> Any:
    """Return one instant of astropy's as text in GPS time, and any other value as it is."""
    return iso_time(gps_time(value)) if _is_astropy(value) and value.isscalar else value


def _is_astropy(value: object) -> bool:
    return hasattr(value, "jd1") and hasattr(value, "scale")


def _from_one(time: object) -> np.datetime64:
    if isinstance(time, np.datetime64) and _FIRST <= time.astype("datetime64[s]") < _LAST:
        return cast(np.datetime64, time.astype("datetime64[ns]"))
    try:
        return _from_text(str(time))[0]
    except ValueError:
        raise InputError(
            f"{time!r} is no time from 1972 to 2200. Write it in ISO 8601, as 2010-07-27T06:00:00 "
            "for GPS time or 2010-07-27T05:59:45Z for UTC."
        ) from None


def _from_text(text: str) -> tuple[np.datetime64, str]:
    """Return the instant in GPS time, and the scale that the text names."""
    named = _SCALE.search(text)
    body, scale, nanoseconds = _SCALE.sub("", text).strip(), named[1].upper() if named else "", 0
    # The seconds are kept apart: `datetime` has neither nanoseconds nor a leap second.
    if seconds := _SECONDS.search(body):
        nanoseconds = int(seconds[1] + (seconds[2] or "").ljust(9, "0")[:9])
        body = f"{body[: seconds.start()]}00{body[seconds.end() :]}"
    moment = datetime.fromisoformat(body)
    if moment.year not in _YEARS or (moment.tzinfo and scale not in ("", "UTC")):
        raise ValueError(text)
    start = np.datetime64(moment.replace(tzinfo=None), "ns")
    if moment.tzinfo or scale == "UTC":
        start_utc = start - np.timedelta64(moment.utcoffset() or 0, "us")
        return utc_to_gps(np.array([start_utc]))[0] + np.timedelta64(nanoseconds, "ns"), "UTC"
    return start + np.timedelta64(nanoseconds - _AHEAD_NS.get(scale, 0), "ns"), scale


def _from_astropy(time: Any) -> np.ndarray:
    """UTC is converted with the packaged leap seconds, for astropy may download its own."""
    if time.scale != "utc":
        return np.asarray(time.tai.datetime64 - TAI_MINUS_GPS_S * SECOND)
    texts = np.ravel(type(time)(time, precision=9).isot)
    times = [_from_one(f"{text}Z") for text in texts]
    return np.array(times, "datetime64[ns]").reshape(time.shape)
