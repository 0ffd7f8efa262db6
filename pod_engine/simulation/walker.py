"""A Walker star constellation, and the links between its neighbours.

Its planes are spread over half a turn, and every other one is half a slot ahead. A small fleet
fills a patch of a pattern of six planes with nine slots, so that its neighbours stay in sight.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, norm
from pod_engine.constants import EARTH_RADIUS_M
from pod_engine.simulation.scenario import Scenario

_FEWEST_PLANES, _FEWEST_SLOTS = 6, 9
_SLOTS_PER_PLANE = 1.8  # 66 satellites then have Iridium's six planes of eleven
_LOWEST_RAY_M = EARTH_RADIUS_M + 100e3
_HIGHEST_LATITUDE_RAD = np.radians(68.0)  # nearer the poles, the planes cross too fast to follow


@dataclass(frozen=True)
class Walker:
    """The pattern of a fleet. Satellites are numbered from 0, plane by plane."""

    satellites: int
    per_plane: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Walker":
        """Return the pattern for a scenario's number of satellites and of planes."""
        planes = scenario.planes or max(round((scenario.satellites / _SLOTS_PER_PLANE) ** 0.5), 1)
        return cls(scenario.satellites, -(-scenario.satellites // planes))

    def place_rad(self, number: int) -> tuple[float, float]:
        """Return a satellite's ascending node and argument of latitude, less the first one's."""
        plane, slot = divmod(number, self.per_plane)
        planes = max(-(-self.satellites // self.per_plane), _FEWEST_PLANES)
        slots = max(self.per_plane, _FEWEST_SLOTS)
        return np.pi * plane / planes, 2 * np.pi * (slot + plane % 2 / 2) / slots

    def neighbours(self) -> Iterator[tuple[int, int, bool]]:
        """Yield each linked pair, and whether it is between planes. Each has up to four links."""
        for number in range(self.satellites):
            if (number + 1) % self.per_plane:
                if number + 1 < self.satellites:
                    yield number, number + 1, False
            elif self.per_plane >= _FEWEST_SLOTS:
                yield number + 1 - self.per_plane, number, False
            if number + self.per_plane < self.satellites:
                yield number, number + self.per_plane, True


def link_is_up(first_m: Floats, second_m: Floats, between_planes: bool) -> Flags:
    """Return when two satellites at these GCRS positions can range to each other."""
    up = norm(first_m + second_m) / 2 > _LOWEST_RAY_M
    for position_m in (first_m, second_m) if between_planes else ():
        up &= np.abs(position_m[:, 2]) < norm(position_m) * np.sin(_HIGHEST_LATITUDE_RAD)
    return up
