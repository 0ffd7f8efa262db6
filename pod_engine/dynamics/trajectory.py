"""An orbit in the GCRS on a uniform grid, which can be evaluated between its instants."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.earth.time import add_seconds, seconds_since

# Power-series coefficients of the cubic through the four points that start 0, 1 or 2 steps back.
_CUBIC = np.stack([np.linalg.inv(np.vander(np.arange(4.0) - back, 4, True)) for back in range(3)])
_POWERS = np.arange(4.0)


@dataclass(frozen=True)
class Grid:
    """Equally spaced instants: `count` of them, `step_s` apart from `origin` on."""

    origin: np.datetime64
    step_s: float
    count: int

    @property
    def seconds(self) -> Floats:
        """Each instant of the grid, in seconds from its origin."""
        return np.arange(self.count, dtype=np.float64) * self.step_s

    @property
    def time_gps(self) -> Times:
        """Each instant of the grid, in GPS time."""
        return add_seconds(self.origin, self.seconds)

    def locate(self, time_gps: Times) -> tuple[Integers, Floats]:
        """Return the index of the step that holds each time, and the seconds into that step."""
        elapsed_s = seconds_since(time_gps, self.origin)
        # A receiver's clock puts most epochs a hair before or after an instant: both belong to it.
        step = np.floor(elapsed_s / self.step_s + 1e-3).astype(np.int64).clip(0, self.count - 2)
        return step, elapsed_s - step * self.step_s


@dataclass(frozen=True)
class Trajectory:
    """GCRS states on a grid, with the accelerations that carry each through its step."""

    grid: Grid
    position_m: Floats
    velocity_m_s: Floats
    acceleration_m_s2: Floats
    """Smooth in time, and interpolated."""
    stepwise_m_s2: Floats
    """Estimated, may jump, and is held through each step."""

    def at(self, time_gps: Times) -> tuple[Floats, Floats]:
        """Return the GCRS position and velocity at any times, integrated within their steps."""
        step, into_s = self.grid.locate(time_gps)
        first = (step - 1).clip(0, self.grid.count - 4)
        around = self.acceleration_m_s2.take(first[:, None] + np.arange(4), 0)
        series = _CUBIC.take(step - first, 0) @ around
        series[:, 0] += self.stepwise_m_s2.take(step, 0)
        once = np.vander(into_s / self.grid.step_s, 4, True) * into_s[:, None] / (_POWERS + 1)
        twice = once * into_s[:, None] / (_POWERS + 2)
        velocity_m_s = self.velocity_m_s.take(step, 0)
        position_m = self.position_m.take(step, 0) + velocity_m_s * into_s[:, None]
        return (
            position_m + np.einsum("np,npi->ni", twice, series),
            velocity_m_s + np.einsum("np,npi->ni", once, series),
        )
