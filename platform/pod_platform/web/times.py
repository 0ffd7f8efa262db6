"""GPS time in the database.

PostgreSQL has no GPS time scale, so the reading of a GPS clock is stored as if it were UTC, and is
shown without a zone.
"""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np

EARLIEST = datetime(1980, 1, 6, tzinfo=UTC)
LATEST = datetime(2100, 1, 1, tzinfo=UTC)


def from_engine(instant: np.datetime64 | None) -> datetime | None:
    """Return an instant of the engine in the database's form, or None for a missing one."""
    if instant is None or np.isnat(instant):
        return None
    reading: datetime = instant.astype("datetime64[us]").item()
    return reading.replace(tzinfo=UTC)


def to_engine(instant: datetime | None) -> np.datetime64 | None:
    return None if instant is None else np.datetime64(iso(instant), "ns")


def iso(instant: datetime) -> str:
    return instant.replace(tzinfo=None).isoformat()


def whole_day(day: date) -> tuple[datetime, datetime]:
    """Return a day's first and last second.

    Spans include their end, so midnight is the next day's.
    """
    return datetime.combine(day, time.min, UTC), datetime.combine(day, time(23, 59, 59), UTC)


def days(first: date, last: date) -> list[date]:
    return [first + timedelta(days=number) for number in range((last - first).days + 1)]


def describe_span(start: datetime | None, end: datetime | None) -> str:
    """Return a span of GPS time in its shortest clear form, such as a date for a whole day."""
    if start is None or end is None:
        return "any date"
    if (start, end) == whole_day(start.date()):
        return f"{start:%Y-%m-%d}"
    if (start, end) == (whole_day(start.date())[0], whole_day(end.date())[1]):
        return f"{start:%Y-%m-%d} – {end:%Y-%m-%d}"
    if start.date() == end.date():
        return f"{start:%Y-%m-%d %H:%M} – {end:%H:%M}"
    return f"{start:%Y-%m-%d %H:%M} – {end:%Y-%m-%d %H:%M}"
