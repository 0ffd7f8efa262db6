"""The subsets for which statistics are given apart: by illumination, maneuver and start."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pod_engine.arrays import Flags, Times


@dataclass(frozen=True)
class Conditions:
    """When each satellite is in eclipse, maneuvers, or has a settled filter.

    Spans are rows of start and end.
    """

    eclipses_gps: dict[str, Times] = field(default_factory=dict)
    maneuvers_gps: dict[str, Times] = field(default_factory=dict)

    settled_gps: dict[str, np.datetime64] = field(default_factory=dict)
    """For a filter's orbit: when its cold start is over, judged with no reference."""

    def subsets(self, names: Sequence[str], time_gps: Times) -> dict[str, Flags]:
        """Return by subset which of these epochs belong to it, for one satellite or a pair.

        A pair is in eclipse, or in a maneuver, when either of the two is.
        """
        eclipse = _within(self.eclipses_gps, names, time_gps)
        subsets = {"sunlight": ~eclipse, "eclipse": eclipse}
        if (maneuver := _within(self.maneuvers_gps, names, time_gps)).any():
            subsets |= {"maneuver": maneuver, "quiet": ~maneuver}
        if starts := [self.settled_gps[name] for name in names if name in self.settled_gps]:
            subsets["settled"] = time_gps >= max(starts)
        return subsets


def _within(spans_gps: dict[str, Times], names: Sequence[str], time_gps: Times) -> Flags:
    inside = np.zeros(len(time_gps), bool)
    for name in set(names) & set(spans_gps):
        starts, ends = np.sort(spans_gps[name], axis=0).T
        inside |= np.searchsorted(starts, time_gps, "right") > np.searchsorted(ends, time_gps)
    return inside
