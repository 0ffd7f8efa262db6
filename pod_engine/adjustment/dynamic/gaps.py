"""Thrust that no observation sees while it acts, because it lies in a gap of the data.

The data on the two sides of a gap show that the orbit changed, but not when. So the accelerations
of a gap are white noise of one unknown variance. The estimate is then the least thrust that joins
the two sides, and the formal error covers a burn anywhere in between. A burn that the user or a
log declares in a gap gets a short window of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arcs.arc import GRID_STEP_S
from pod_engine.arcs.dynamic_orbit import (
    LONGEST_BRIDGE_S,
    Accelerations,
    DynamicOrbit,
    axis_patterns,
    estimated_accelerations,
)
from pod_engine.arrays import Floats, Integers
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.estimation.equations import Columns, Unknowns
from pod_engine.estimation.least_squares import Estimate
from pod_engine.estimation.variance_components import Priors, Sigma

GAP_THRUST, DECLARED_THRUST = "gap_thrust", "declared_thrust"
_SHORTEST_GAP_S = 120.0
_PIECES = 30
_HELD_M_S2 = 1e-9  # a tenth of the force model's errors, so that a quiet gap is left as it is
_FREE_M_S = 0.01  # in each piece, to start from; far more would spoil the numerical condition
_SUSPECT_VARIANCE_FACTOR = 4.0  # two standard deviations, if only the drift along the track shows
_DECLARED_MARGIN_S, _UNSTATED_DURATION_S = 40.0, 120.0


@dataclass(frozen=True)
class ThrustWindow:
    """A span without observations, in seconds from the grid's origin, and its thrust's size.

    While `sigma` is kept, the thrust is held near zero, and serves only to test the gap.
    """

    name: str
    """GAP_THRUST for a whole gap, DECLARED_THRUST for a burn declared in one, or a trial's name."""
    start_s: float
    end_s: float
    sigma: Sigma
    pieces: int = _PIECES
    """Into how many parts of constant acceleration it is cut, at most."""

    @property
    def is_free(self) -> bool:
        """Whether the thrust is estimated, with its variance as a variance component."""
        return not self.sigma.kept

    def freed(self) -> "ThrustWindow":
        """Return the window with its thrust free."""
        if self.is_free:
            return self
        free_m_s2 = _FREE_M_S / max((self.end_s - self.start_s) / _PIECES, GRID_STEP_S)
        return replace(self, sigma=Sigma(free_m_s2, _HELD_M_S2))


def thrust_windows(
    observed_s: Floats, declared_s: Floats, bridge_s: float = LONGEST_BRIDGE_S
) -> tuple[ThrustWindow, ...]:
    """Return a held window for each bridged gap, and a free one for each burn declared in a gap.

    `declared_s` has a row of start and end for each declared burn.
    """
    steps_s = np.diff(observed_s)
    if len(steps_s) == 0:
        return ()
    shortest_s = max(_SHORTEST_GAP_S, 2.5 * float(np.median(steps_s)))
    before = np.flatnonzero((steps_s > shortest_s) & (steps_s <= bridge_s))
    gaps = [_held(GAP_THRUST, observed_s[row], observed_s[row + 1]) for row in before]
    burns: list[ThrustWindow] = []
    for start_s, end_s in sorted(declared_s.tolist()):
        last_s = (end_s if end_s > start_s else start_s + _UNSTATED_DURATION_S) + _DECLARED_MARGIN_S
        first_s = start_s - _DECLARED_MARGIN_S
        if any(first_s < gap.end_s and last_s > gap.start_s for gap in gaps):
            if burns and first_s <= burns[-1].end_s:
                earlier = burns.pop()
                first_s, last_s = earlier.start_s, max(earlier.end_s, last_s)
            burns.append(_held(DECLARED_THRUST, first_s, last_s).freed())
    return (*gaps, *burns)


def window_accelerations(
    unknowns: Unknowns, orbit: Trajectory, windows: Sequence[ThrustWindow], priors: Priors
) -> list[Accelerations]:
    """Add piecewise constant accelerations in the windows, with their constraints in `priors`."""
    groups = []
    for name in dict.fromkeys(window.name for window in windows):
        named = [window for window in windows if window.name == name]
        interval = np.full(orbit.grid.count, -1)
        for window in named:
            instants = _instants(window, orbit.grid.seconds)
            pieces = min(window.pieces, len(instants))
            interval[instants] = (
                interval.max() + 1 + np.arange(len(instants)) * pieces // len(instants)
            )
        group = estimated_accelerations(
            unknowns, name, axis_patterns(orbit), interval, np.full(3, np.inf)
        )
        priors.on_unknowns += [
            (window.sigma, _columns(window, group, orbit.grid.seconds), 0.0) for window in named
        ]
        groups.append(group)
    return groups


def is_suspect(window: ThrustWindow, orbit: DynamicOrbit, estimate: Estimate) -> bool:
    """Return whether a held window's thrust is larger than the noise of the data explains.

    This is the score test for its variance: the weighted squares over their redundancy.
    """
    (group,) = (group for group in orbit.accelerations if group.name == window.name)
    columns = _columns(window, group, orbit.grid.seconds)
    expected = np.sum(window.sigma.value**2 - estimate.variances[columns])
    return bool(np.sum(estimate.values[columns] ** 2) > _SUSPECT_VARIANCE_FACTOR * expected > 0)


def _held(name: str, start_s: float, end_s: float) -> ThrustWindow:
    return ThrustWindow(name, start_s, end_s, Sigma(_HELD_M_S2, _HELD_M_S2, kept=True))


def _instants(window: ThrustWindow, seconds: Floats) -> Integers:
    return np.flatnonzero((seconds >= window.start_s - 1) & (seconds < window.end_s - 1))


def _columns(window: ThrustWindow, group: Accelerations, seconds: Floats) -> Columns:
    return np.ravel(group.columns[np.unique(group.interval[_instants(window, seconds)])])
