"""Dates as people and spreadsheets spell them."""

import re
from collections.abc import Callable

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, MJD_ORIGIN, add_seconds, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import full_year, minute_starts, to_gps, valid_dates
from pod_engine.formats.text.source import Source

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = rf"(\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*)"
_CLOCK = (
    r"(\d\d?):(\d\d)(?::(\d\d?(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt|gpst?|tai|tt|[-+]\d\d:?\d\d)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
DATE = re.compile(
    rf"{_PART}([-/.]|(?<=[a-z]) | (?=[a-z])){_PART}(?:\2|,? )(\d{{1,4}})(?:(?:T|,? +){_CLOCK})?",
    re.IGNORECASE,
)
DAY_OF_YEAR = re.compile(rf"(\d{{4}})[-/:. ](\d{{3}})(?:[T :/-]+{_CLOCK})?", re.IGNORECASE)
_SCALE = r"(?:_?(?:gpst?|utc|tai|tt)_?)?"
_SECONDS = r"(?:_(?:s|sec|secs|seconds))?"
COUNTS = {
    "calendar": (
        "year|yyyy",
        "month|mon",
        "day|dd",
        "hour|hh|hr",
        "minute|min",
        "second|sec|ss|seconds",
    ),
    "week": (
        "week|wn|week_num(?:ber)?|gpsweek",
        "tow|sow|time_of_week|(?:seconds?|secs?)(?:_of_week)?|week_seconds",
    ),
    "day of year": ("year|yyyy", "doy|day_of_year", "sod|(?:seconds?|secs?)(?:_of_day)?"),
    "day and seconds": ("mjd", "sod|(?:seconds?|secs?)(?:_of_day)?"),
    "mjd": ("(?:time_|epoch_)?mjd",),
    "jd": ("(?:time_|epoch_)?(?:jd|julian_date)",),
    "unix": ("(?:time_)?(?:unix|posix)(?:_?time(?:stamp)?)?",),
    "gps": ("gps_?(?:seconds|secs?)|(?:time_gps|gps_time)_(?:s|sec|seconds)",),
}
"""The titles of each way to count time, less the time scale and the unit."""
_ORIGINS = {"unix": np.datetime64("1970-01-01", "ns"), "gps": GPS_ORIGIN, "week": GPS_ORIGIN}
_ZONE_SCALES = {"": "", "gps": "GPS", "gpst": "GPS", "tai": "TAI", "tt": "TT"}
_ISO = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)++")
_ADVICE = "Write times like 2010-07-27T00:00:10."

_COUNT_ADVICE = "If it is a count, title its column unix_time, gps_seconds, mjd or jd."
_ROLLOVER_WEEKS = 1024

Error = Callable[[int, str], InputError]


def counted_cells(titles: list[str]) -> tuple[str, list[int]]:
    """Return how titles say that time is counted, and in which cells; nothing if they do not."""
    for name, patterns in COUNTS.items():
        matches = [
            [
                re.fullmatch(f"{_SCALE}(?:{pattern}){_SCALE}{_SECONDS}", title) is not None
                for title in titles
            ]
            for pattern in patterns
        ]
        if all(map(any, matches)):
            return name, [found.index(True) for found in matches]
    return "", []


def parse_counts(source: Source, counted: str, table: Floats, scale: str, error: Error) -> Times:
    """Convert columns of counted time to GPS time.

    Whole units are kept apart, for their precision.
    """
    valid = (np.abs(table) < 5e9).all(axis=1)
    if counted in ("calendar", "day of year"):
        fields = np.ones((len(table), 6)) * [1, 1, 1, 0, 0, 0]
        fields[:, : 6 if counted == "calendar" else 1] = (
            table if counted == "calendar" else table[:, :1]
        )
        valid &= valid_dates(fields) & (table[:, 1] >= 1) & (table[:, 1] <= 366)
        origin = MJD_ORIGIN
        whole_s = seconds_since(
            minute_starts(np.where(valid[:, None], fields, [2000, 1, 1, 0, 0, 0])), origin
        ).round()
        whole_s += 0.0 if counted == "calendar" else (table[:, 1] - 1) * DAY_S
    else:
        unit_s = {"week": 7 * DAY_S, "unix": 1.0, "gps": 1.0}.get(counted, DAY_S)
        origin = _ORIGINS.get(counted, MJD_ORIGIN)
        whole, part = np.divmod(table[:, 0] - (2_400_000.5 if counted == "jd" else 0.0), 1.0)
        whole_s = whole * unit_s
        # A float holds a Julian date to 40 microseconds, in which a satellite flies 0.3 m.
        decimals = {"jd": 3, "mjd": 5}.get(counted, 6)
        rest_s = (part * unit_s).round(decimals) + (table[:, 1] if table.shape[1] > 1 else 0.0)
        table = rest_s[:, None]
    since_s = whole_s + table[:, -1] - float(seconds_since(GPS_ORIGIN, origin))
    valid &= (since_s >= 0) & (since_s < 4e9)
    if not valid.all():
        raise error(int(valid.argmin()), f"this is no time since 1980 by its titles. {_ADVICE}")
    if counted == "week" and whole_s.max() < _ROLLOVER_WEEKS * 7 * DAY_S:
        source.warn(
            Diagnostic.doubt(
                "week-rollover",
                f"The GPS week {whole[0]:.0f} is taken as a full count, which puts the data before "
                "August 1999.",
                "If the receiver's week has ten bits and rolls over, add 1024 or 2048 to it.",
            )
        )
    scale = scale or ("GPS" if counted in ("week", "gps") else "")
    return add_seconds(_in_gps(source, add_seconds(origin, whole_s), scale), table[:, -1])


def _in_gps(source: Source, time: Times, scale: str) -> Times:
    """Return the times in GPS time, and say if they were converted or `scale` is empty."""
    if not scale:
        source.warn(
            Diagnostic.caution(
                "time-scale-assumed",
                "The times name no time scale, and are taken as GPS time.",
                "Title their column time_gps or time_utc: the two differ by up to 18 s.",
            )
        )
    elif scale != "GPS":
        source.warn(
            Diagnostic.note(
                "time-scale-converted",
                f"The times are marked as {scale} and were converted to GPS time.",
            )
        )
    return to_gps(source, time, scale or "GPS")


def parse_dates(source: Source, texts: list[str], scale: str, error: Error) -> Times:
    """Convert dates in the usual spellings to GPS time.

    `scale` is the time scale that the table states, if any. `error` makes the exception for a row.
    """
    if scale != "UTC" and _ISO.fullmatch("\n".join([*texts, ""])):
        try:
            return _in_gps(source, np.array(texts, dtype="datetime64[ns]"), scale)
        except ValueError:
            pass  # the slow way finds the row
    fields, zones = np.empty((len(texts), 6)), set()
    for row, text in enumerate(texts):
        match = DATE.fullmatch(_with_month(text))
        if match is None:
            advice = _COUNT_ADVICE if re.fullmatch(r"[\d.]+", text) else _ADVICE
            raise error(row, f"{text[:40]!r} is not a date. {advice}")
        first, _, second, third, hour, minute, seconds, half, zone = match.groups("")
        hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
        clock = hours, int(minute or 0), float(seconds.replace(",", ".") or 0)
        fields[row] = _number(first), _number(second), int(third), *clock
        zones.add(zone.lower())
    if len(zones) > 1:
        raise error(0, f"the times have different zones. {_ADVICE}")
    fields = _in_calendar_order(fields, _with_month(texts[0]), error)
    if not (valid := valid_dates(fields)).all():
        raise error(int(valid.argmin()), f"{texts[valid.argmin()]!r} is not a date. {_ADVICE}")
    minutes, zone = minute_starts(fields), zones.pop()
    if zone[1:2].isdecimal():
        ahead = int(zone[0] + "1") * (int(zone[1:3]) * 60 + int(zone[-2:]))
        minutes = minutes - np.timedelta64(ahead, "m")
    scale = scale or _ZONE_SCALES.get(zone, "UTC")
    return add_seconds(_in_gps(source, minutes, scale), fields[:, 5])


def _with_month(text: str) -> str:
    """Rewrite a date that is given by its day of the year as a calendar date."""
    match = DAY_OF_YEAR.fullmatch(text)
    if match is None:
        return text
    date = str(np.datetime64(match[1], "D") + int(match[2]) - 1)
    return f"{date} {text[match.end(2) :].lstrip('tT :/-')}".strip() if date[:4] == match[1] else ""


def _number(part: str) -> int:
    return int(part) if part.isdecimal() else _MONTHS.index(part[:3].lower()) + 1


def _in_calendar_order(fields: Floats, example: str, error: Error) -> Floats:
    """Put year, month and day in that order, or refuse if the table leaves it open."""
    if re.match(r"\d{4}", example):
        return fields
    fields[:, 2] = full_year(fields[:, 2])
    day_first, month_first = fields[:, [2, 1, 0, 3, 4, 5]], fields[:, [2, 0, 1, 3, 4, 5]]
    if example[0].isalpha():
        return month_first
    if re.match(r"\d+(\.|.[A-Za-z])", example) or not valid_dates(month_first).all():
        return month_first if fields[0, 1] > 12 else day_first
    if not valid_dates(day_first).all() or (day_first == month_first).all():
        return month_first
    spans = [np.ptp(minute_starts(order)) for order in (day_first, month_first)]
    if spans[0] == spans[1]:
        raise error(0, f"in {example!r} either the day or the month may come first. {_ADVICE}")
    return day_first if spans[0] < spans[1] else month_first  # a series runs on past midnight
