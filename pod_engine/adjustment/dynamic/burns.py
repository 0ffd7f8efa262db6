"""Finds the burns that the empirical accelerations cannot follow, and frees the orbit there.

The search gives each minute a loose acceleration, and then constrains each to its own last
estimate, again and again. That drives all but the few which the data demand to zero (iteratively
reweighted least squares).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.dynamic.gaps import ThrustWindow
from pod_engine.arcs.dynamic_orbit import (
    Accelerations,
    DynamicOrbit,
    axis_patterns,
    estimated_accelerations,
    intervals,
)
from pod_engine.arrays import Floats, norm
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.earth.time import DAY_S
from pod_engine.estimation.equations import Unknowns

THRUST = "thrust"
_SEARCH_INTERVAL_S = 60.0
_SEARCH_SIGMA_M_S2 = 1e-4
_SEARCH_ROUNDS = 6
_SMALLEST_BURN_M_S = 2e-4  # about the velocity error of a minute's phase data
_THRUST_INTERVAL_S = 20.0
_MARGIN_S = 40.0


@dataclass(frozen=True)
class FoundBurn:
    """A span, in seconds from the grid's origin, in which the search found thrust."""

    start_s: float
    end_s: float
    peak_m_s2: float
    velocity_change_m_s: float


def search_accelerations(
    unknowns: Unknowns, orbit: Trajectory, gaps: Sequence[ThrustWindow]
) -> Accelerations:
    """Add loose accelerations for every minute. They do not act in gaps, which have their own."""
    minutes, sigma = intervals(orbit.grid, _SEARCH_INTERVAL_S), np.full(3, _SEARCH_SIGMA_M_S2)
    axes, seconds = axis_patterns(orbit).copy(), orbit.grid.seconds
    for gap in gaps:
        axes[(seconds > gap.start_s) & (seconds < gap.end_s)] = 0.0
    return estimated_accelerations(unknowns, THRUST, axes, minutes, sigma)


def find_burns(
    unknowns: Unknowns, orbits: Sequence[DynamicOrbit], solve: Callable[[], Floats]
) -> list[tuple[FoundBurn, ...]]:
    """Return each orbit's burns, from an adjustment with the accelerations of the search.

    `solve` returns the values of the `unknowns`, whose constraints the search uses up.
    """
    searched = [
        group.columns for orbit in orbits for group in orbit.accelerations if group.name == THRUST
    ]
    for _ in range(_SEARCH_ROUNDS):
        values = solve()
        for columns in searched:
            unknowns.sigma[columns] = np.maximum(norm(values[columns])[:, None] / 3, 1e-10)
    found, span_s = [_burns_in(values[columns]) for columns in searched], orbits[0].grid.seconds[-1]
    return [() if too_many_burns(len(burns), span_s) else tuple(burns) for burns in found]


def thrust_accelerations(
    unknowns: Unknowns, orbit: Trajectory, burns: Sequence[FoundBurn]
) -> Accelerations:
    """Add accelerations that may change every 20 seconds, within the burns and their margins."""
    seconds, peak_m_s2 = orbit.grid.seconds, np.zeros(orbit.grid.count)
    for burn in burns:
        during = (seconds >= burn.start_s - _MARGIN_S) & (seconds < burn.end_s + _MARGIN_S)
        peak_m_s2[during] = burn.peak_m_s2
    interval, firing = np.full(orbit.grid.count, -1), peak_m_s2 > 0
    pieces = seconds[firing] // _THRUST_INTERVAL_S
    _, first, interval[firing] = np.unique(pieces, return_index=True, return_inverse=True)
    sigma = np.outer(peak_m_s2[firing][first], np.ones(3))
    return estimated_accelerations(unknowns, THRUST, axis_patterns(orbit), interval, sigma)


def too_many_burns(count: int, span_s: float) -> bool:
    """Return whether there are more than six burns a day, which is the mark of a wrong model."""
    return count > 6 * max(span_s / DAY_S, 1.0)


def _burns_in(acceleration_m_s2: Floats) -> list[FoundBurn]:
    """Return the runs of active minutes, joined over a quiet one, that change the velocity."""
    change_m_s = acceleration_m_s2 * _SEARCH_INTERVAL_S
    active = np.flatnonzero(norm(change_m_s) > _SMALLEST_BURN_M_S / 5)
    burns = []
    for run in np.split(active, np.flatnonzero(np.diff(active) > 2) + 1):
        total_m_s = float(norm(change_m_s[run].sum(axis=0)))
        if total_m_s > _SMALLEST_BURN_M_S:
            start_s, end_s = run[0] * _SEARCH_INTERVAL_S, (run[-1] + 1) * _SEARCH_INTERVAL_S
            peak_m_s2 = float(norm(acceleration_m_s2[run]).max())
            burns.append(FoundBurn(start_s, end_s, peak_m_s2, total_m_s))
    return burns
