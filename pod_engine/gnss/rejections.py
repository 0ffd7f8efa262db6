"""Why an observation was left out. Each has at most one reason: the first that applied."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Flags, Integers

Reasons = NDArray[np.int8]


class Reason(IntEnum):
    """Why an observation is not used. The user reads its name, in lower case and with spaces."""

    USED = 0
    SIGNAL_MISSING = 1
    NO_GPS_ORBIT = 2
    NO_GPS_CLOCK = 3
    NO_GPS_ANTENNA = 4
    NO_RECEIVER_CLOCK = 5
    GPS_YAW_TURN = 6
    BELOW_MASK = 7
    OUTLIER = 8
    SHORT_PASS = 9
    POST_FIT_OUTLIER = 10
    TOO_FEW_SATELLITES = 11
    NOT_IN_COMMON_VIEW = 12
    FAULTY_GPS_SATELLITE = 13

    @property
    def label(self) -> str:
        """The reason in words, as tables show it."""
        return self.name.lower().replace("_", " ").replace("gps", "GPS")


def reject(reasons: Reasons, rows: Flags | Integers, reason: Reason) -> None:
    """Give `reason` to those of the rows that are still in use."""
    reasons[rows] = np.where(reasons[rows] == Reason.USED, reason, reasons[rows])


def count_by_reason(reasons: Reasons) -> dict[str, int]:
    """Return how many observations were left out, for each reason that occurs."""
    counts = np.bincount(reasons, minlength=len(Reason))
    return {reason.label: int(counts[reason]) for reason in Reason if reason and counts[reason]}
