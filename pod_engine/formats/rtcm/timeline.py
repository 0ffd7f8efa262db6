"""The time of each frame of a recording, from messages that give only a second of the week."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.earth.time import GPS_ORIGIN, WEEK_S, add_seconds, seconds_since


def second_of_week(time_gps: Times) -> Floats:
    """Return the seconds since the start of each instant's GPS week."""
    return seconds_since(time_gps, GPS_ORIGIN) % WEEK_S


def nearest_s(second: Floats, near_s: Floats | float) -> Floats:
    """Add the whole weeks to seconds of the week that bring them nearest to `near_s`."""
    return np.asarray(second + WEEK_S * np.round((near_s - second) / WEEK_S))


@dataclass(frozen=True)
class Timeline:
    """The frames that carry an epoch, and that epoch in seconds from the start of the first's week.

    Its instants lie in GPS week 0 and after. The week is added when it is known.
    """

    frame: Integers
    elapsed_s: Floats

    @classmethod
    def of(cls, frame: Integers, second: Floats) -> "Timeline":
        """Count on through the ends of weeks. A gap of over half a week cannot be seen."""
        order = np.argsort(frame, kind="stable")
        second = second[order]
        weeks = np.cumsum(np.round(-np.diff(second, prepend=second[:1]) / WEEK_S))
        return cls(frame[order], second + WEEK_S * weeks)

    def at_s(self, frame: Integers) -> Floats:
        """Return each frame's epoch, or else the last one before it, or else the very first."""
        return np.asarray(self.elapsed_s[(np.searchsorted(self.frame, frame, "right") - 1).clip(0)])

    def at(self, frame: Integers) -> Times:
        """Return the same as instants, to the millisecond."""
        milliseconds = np.round(1e3 * self.at_s(frame)).astype("timedelta64[ms]")
        return np.asarray(GPS_ORIGIN + milliseconds)


def instants(elapsed_s: Floats) -> Times:
    """Convert a timeline's seconds to instants."""
    return add_seconds(GPS_ORIGIN, elapsed_s)
