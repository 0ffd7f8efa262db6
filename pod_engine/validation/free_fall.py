"""What is left of an orbit when gravitation is taken out: a nearly straight line in space.

A burn bends that line and a jump between two arcs breaks it. The noise of the positions stays
as it was, since they are never differentiated.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Times, norm
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.earth.orbit import Orbit, orbital_axes
from pod_engine.earth.time import add_seconds, seconds_since, typical_step_s
from pod_engine.interpolation import interpolate

_LONGEST_BRIDGE_STEPS = 5.5
_WIDEST_STEP_RAD = 0.075  # a minute of a low orbit


@dataclass(frozen=True)
class FreeFall:
    """In the GCRS, at evenly spaced instants. NaN marks a gap; each run has a line of its own."""

    time_gps: Times
    step_s: float
    position_m: Floats
    velocity_m_s: Floats
    departure_m: Floats
    """The position less the gravitation integrated twice."""
    runs: list[slice]

    def axes(self, rows: slice) -> Floats:
        """Return the radial, along-track and cross-track unit vectors at some instants, as rows."""
        return orbital_axes(self.position_m[rows], self.velocity_m_s[rows])


def free_fall(orbit: Orbit, earth: EarthModels, step_s: float, degree: int) -> FreeFall | None:
    """Return the orbit's departure from free fall, on a grid of `step_s` and in a field to
    `degree`.

    It is None if the orbit is too short, or its epochs are too far apart.
    """
    own_step_s, origin = typical_step_s(orbit.time_gps), orbit.time_gps[0]
    solved = np.isfinite(orbit.position_m[:, 0])
    if solved.sum() < 10:
        return None
    step_s = own_step_s * max(round(step_s / own_step_s), 1)
    rate_rad_s = np.sqrt(EARTH_GM_M3_S2 / norm(orbit.position_m[solved][0]) ** 3)
    if step_s * rate_rad_s > _WIDEST_STEP_RAD:
        return None
    own_s = seconds_since(orbit.time_gps, origin)
    time_s = np.arange(0.0, own_s[-1] + 1e-6, step_s)
    longest_s = _LONGEST_BRIDGE_STEPS * step_s
    sampled_m = interpolate(own_s, orbit.position_m, time_s, points=8, max_step_s=1.5 * own_step_s)[
        0
    ]
    # Within a short gap a rough position is enough for the gravitation, but for nothing else.
    fixed = interpolate(time_s, sampled_m, time_s, points=8, max_step_s=longest_s)
    known = np.isfinite(fixed[0][:, 0])
    if known.sum() < 10:
        return None
    time_gps = add_seconds(origin, time_s)
    settings = ForceSettings(gravity_degree=degree, ocean_tides=False, pole_tides=False, drag=False)
    forces = ForceModel(time_gps[known], earth, settings)
    position_m, velocity_m_s, pull_m_s2, departure_m = np.full((4, len(time_s), 3), np.nan)
    state = forces.rotation.state_to_celestial(fixed[0][known], fixed[1][known])
    position_m[known], velocity_m_s[known] = state
    pull_m_s2[known] = forces.gravitation(*state)

    # Stoermer's formula with central differences, to the fourth.
    second = _second_difference(pull_m_s2)
    mean_pull_m_s2 = pull_m_s2 + second / 12 - _second_difference(second) / 240
    bend_m = _second_difference(position_m) - step_s**2 * mean_pull_m_s2
    runs = spans_of(np.isfinite(bend_m[:, 0]))
    for run in runs:
        departure_m[run] = (bend_m[run].cumsum(axis=0) - bend_m[run]).cumsum(axis=0)
    departure_m[np.isnan(sampled_m[:, 0])] = np.nan
    return FreeFall(time_gps, step_s, position_m, velocity_m_s, departure_m, runs)


def spans_of(flags: Flags) -> list[slice]:
    """Return a slice for each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges.tolist()]


def _second_difference(values: Floats) -> Floats:
    return np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)), constant_values=np.nan)
