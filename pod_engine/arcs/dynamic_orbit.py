"""An orbit as unknowns: a state for each short segment, tied together by the equations of motion.

An observation then depends only on its own segment's unknowns, which keeps the normal equations
sparse (multiple shooting). Estimated accelerations are totals, not corrections to earlier values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, rotate
from pod_engine.dynamics.integrator import step_defects
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.dynamics.variational import oblate_gravity_gradient, responses
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.time import seconds_since
from pod_engine.estimation.equations import NO_COLUMN, Columns, Equations, Unknowns

LONGEST_BRIDGE_S = 6 * 3600.0  # across a longer gap the error grows to decimetres
_REACH_S = 60.0
_LONGEST_SEGMENT_S = 600.0
_TOLERANCE_TIME_S = 1000.0  # a velocity error grows to a position error in about this time
_PAIRS = np.triu_indices(6, 1)
_PROBES = np.vstack([np.eye(6), np.eye(6)[_PAIRS[0]] + np.eye(6)[_PAIRS[1]]])


@dataclass(frozen=True)
class Accelerations:
    """Basis functions of acceleration, each with a factor estimated in every interval."""

    name: str
    pattern_m_s2: Floats
    """[instant, axis, pattern], in the GCRS."""
    interval: Integers
    """For each instant; -1 where the accelerations do not act."""
    columns: Columns
    """[interval, pattern]."""

    def columns_at(self, instants: Integers) -> Columns:
        """Return the factors' columns at some grid instants, with NO_COLUMN where none acts."""
        interval = self.interval[instants]
        return np.where(interval[:, None] >= 0, self.columns[interval], np.int32(NO_COLUMN))


@dataclass(frozen=True)
class Pulses:
    """Pseudo-stochastic pulses: steps in the radial, along-track and cross-track velocity."""

    instants: Integers
    columns: Columns


def intervals(grid: Grid, length_s: float) -> Integers:
    """Return for each instant of the grid the number of its interval of `length_s`.

    A short remainder at the end joins the last interval.
    """
    steps = max(round(length_s / grid.step_s), 1)
    count = max(round((grid.count - 1) / steps + 0.4), 1)
    return np.minimum(np.arange(grid.count) // steps, count - 1)


def spanned_instants(grid: Grid, observed_s: Floats, bridge_s: float = LONGEST_BRIDGE_S) -> Flags:
    """Return which instants of the grid have an orbit: near an observation, or in a bridged gap."""
    if len(observed_s) == 0:
        return np.zeros(grid.count, bool)
    padded_s = np.r_[-np.inf, observed_s, np.inf]
    after = np.searchsorted(observed_s, grid.seconds) + 1
    since_s, until_s = grid.seconds - padded_s[after - 1], padded_s[after] - grid.seconds
    return np.asarray(
        (np.minimum(since_s, until_s) <= _REACH_S + 1) | (since_s + until_s <= bridge_s)
    )


def estimated_accelerations(
    unknowns: Unknowns, name: str, pattern_m_s2: Floats, interval: Integers, sigma: Floats
) -> Accelerations:
    """Add a factor for each basis function and interval to the unknowns, constrained by `sigma`."""
    return Accelerations(name, pattern_m_s2, interval, unknowns.add(int(interval.max()) + 1, sigma))


def axis_patterns(trajectory: Trajectory) -> Floats:
    """Return unit accelerations along the radial, along-track and cross-track axes, as GCRS
    columns.
    """
    return orbital_axes(trajectory.position_m, trajectory.velocity_m_s).transpose(0, 2, 1)


class DynamicOrbit:
    """The linear model of an orbit near `approximate`, which holds the modelled forces.

    Outside the `spanned` instants it stays where it is: nothing there could hold it.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        approximate: Trajectory,
        spanned: Flags,
        accelerations: Sequence[Accelerations],
        pulses: Pulses | None = None,
        tolerance_m: float = 1e-5,
    ) -> None:
        self.grid = grid = approximate.grid
        self.spanned, self.accelerations, self.pulses = spanned, list(accelerations), pulses
        self._approximate = replace(approximate, stepwise_m_s2=np.zeros((grid.count, 3)))
        restarts = np.arange(grid.count) % round(_LONGEST_SEGMENT_S / grid.step_s) == 0
        restarts[1:] |= spanned[1:] & ~spanned[:-1]
        for group in accelerations:
            restarts[1:] |= np.diff(group.interval) != 0
        if pulses is not None:
            restarts[pulses.instants] = True
        restarts[-1] = False
        self._nodes, self._segment = np.flatnonzero(restarts), np.cumsum(restarts) - 1
        self._states = unknowns.add(len(self._nodes), np.full(6, np.inf))
        self._columns = np.hstack(
            [self._states, *(group.columns_at(self._nodes) for group in accelerations)]
        )
        self._patterns = np.concatenate(
            [np.empty((grid.count, 3, 0)), *(group.pattern_m_s2 for group in accelerations)], axis=2
        )
        states = approximate.position_m, approximate.velocity_m_s
        defects = step_defects(grid.step_s, *states, approximate.acceleration_m_s2)
        self._responses, at_ends = responses(
            grid.step_s, *states, defects, self._patterns, restarts
        )
        self._gradient = oblate_gravity_gradient(approximate.position_m)
        self.continuity = self._continuity(at_ends[:-1], tolerance_m)

    def linearise(self, time_gps: Times) -> tuple[Floats, Columns, Floats]:
        """Return the linear model at some times: position, columns of the unknowns, and partials.

        The position is in the GCRS, and holds if all unknowns are zero. The partials are (times, 3,
        unknowns).
        """
        step, into_s = self.grid.locate(time_gps)
        here, into_s = self._responses[step], into_s[:, None, None]
        deviation = here[:, :3] + here[:, 3:] * into_s
        if np.abs(into_s).max(initial=0.0) > 1e-2:
            curvature = self._gradient[step] @ here[:, :3]
            curvature[:, :, 7:] += self._patterns[step]
            deviation += curvature * into_s**2 / 2
        position_m = self._approximate.at(time_gps)[0] + deviation[:, :, 0]
        return position_m, self._columns[self._segment[step]], deviation[:, :, 1:]

    def trajectory(self, values: Floats) -> Trajectory:
        """Return the GCRS orbit that these values of the unknowns stand for."""
        unknowns = np.append(values, 0.0)[self._columns][self._segment]
        deviation = self._responses[:, :, 0] + np.einsum(
            "nik,nk->ni", self._responses[:, :, 1:], unknowns
        )
        start = self._approximate
        return Trajectory(
            self.grid,
            start.position_m + deviation[:, :3],
            start.velocity_m_s + deviation[:, 3:],
            start.acceleration_m_s2 + np.einsum("nij,nj->ni", self._gradient, deviation[:, :3]),
            np.einsum("nik,nk->ni", self._patterns, unknowns[:, 6:]),
        )

    def pulse_accelerations_m_s2(self, values: Floats) -> Floats:
        """Return the estimated pulses as GCRS accelerations, each lasting one step of the grid."""
        total_m_s2 = np.zeros((self.grid.count, 3))
        if self.pulses is not None:
            axes = axis_patterns(self._approximate)[self.pulses.instants]
            total_m_s2[self.pulses.instants] = (
                rotate(axes, values[self.pulses.columns]) / self.grid.step_s
            )
        return total_m_s2

    def state_partials(self, instant: int) -> tuple[Columns, Floats]:
        """Return the columns that the state at an instant of the grid depends on, and its partials
        (6, k).
        """
        return self._columns[self._segment[instant]], self._responses[instant, :, 1:]

    def largest_move_m(self, found: Trajectory) -> float:
        """Return how far an estimated orbit lies from the one that this model is linear about."""
        moves_m = (found.position_m - self._approximate.position_m)[self.spanned]
        return float(np.abs(moves_m).max(initial=0.0))

    def probes(self) -> Equations:
        """Return rows without weight, whose variances give the state's covariance at each segment's
        start.

        They are its six components along the orbital axes, and the sums of each two.
        """
        partials = _PROBES @ self._to_probed()
        return Equations(
            np.repeat(self._nodes * self.grid.step_s, len(_PROBES)),
            np.repeat(self._states, len(_PROBES), axis=0),
            partials.reshape(-1, 6),
            *np.zeros((2, len(_PROBES) * len(self._nodes))),
        )

    def covariance_si(self, probe_variances: Floats, added_m: Floats) -> tuple[Times, Floats]:
        """Return the segments' starts, and the GCRS covariance of position and velocity at each.

        `added_m` holds radial, along-track and cross-track errors that are added to it.
        """
        variances = probe_variances.reshape(len(self._nodes), -1)
        probed, (one, other) = np.zeros((len(variances), 6, 6)), _PAIRS
        between = (variances[:, 6:] - variances[:, one] - variances[:, other]) / 2
        probed[:, one, other] = probed[:, other, one] = between
        probed[:, range(6), range(6)] = variances[:, :6] + np.r_[added_m**2, 0, 0, 0]
        back, known = np.linalg.inv(self._to_probed()), self.spanned[self._nodes]
        return self.grid.time_gps[self._nodes[known]], (back @ probed @ back.transpose(0, 2, 1))[
            known
        ]

    def _to_probed(self) -> Floats:
        """Return the matrices that take each segment's GCRS state to the orbital axes.

        The velocity is scaled to metres, so that neither part of a sum drowns the other.
        """
        states = self._approximate.position_m, self._approximate.velocity_m_s
        axes = orbital_axes(*(part[self._nodes] for part in states))
        change = np.zeros((len(axes), 6, 6))
        change[:, :3, :3], change[:, 3:, 3:] = axes, axes * _TOLERANCE_TIME_S
        return change

    def formal_errors_m(self, probe_variances: Floats, time_gps: Times) -> Floats:
        """Return the radial, along-track and cross-track formal errors at some times; NaN without
        an orbit.

        They are interpolated between the segments' starts.
        """
        nodes = self.spanned[self._nodes]
        errors_m = np.full((len(time_gps), 3), np.nan)
        known = self.spanned[self.grid.locate(time_gps)[0]] & nodes.any()
        elapsed_s = seconds_since(time_gps[known], self.grid.origin)
        for axis in range(3 * known.any()):
            sigma_m = np.sqrt(probe_variances[axis :: len(_PROBES)][nodes])
            errors_m[known, axis] = np.interp(
                elapsed_s, self._nodes[nodes] * self.grid.step_s, sigma_m
            )
        return errors_m

    def _continuity(self, at_ends: Floats, tolerance_m: float) -> Equations:
        """Return the constraints that each segment starts where the one before ends, apart from a
        pulse.
        """
        joints = self._nodes[1:]
        sigma = np.repeat([tolerance_m, tolerance_m / _TOLERANCE_TIME_S], 3)
        rows = Equations(
            np.repeat((joints - 0.01) * self.grid.step_s, 6),
            np.repeat(self._columns[:-1], 6, axis=0),
            -at_ends[:, :, 1:].reshape(-1, self._columns.shape[1]),
            at_ends[:, :, 0].ravel(),
            np.outer(self.spanned[joints] & self.spanned[joints - 1], sigma**-2.0).ravel(),
        ).with_terms(self._states[1:].ravel(), 1.0)
        if self.pulses is None:
            return rows
        columns = np.full((len(joints), 6, 3), NO_COLUMN, np.int32)
        columns[np.searchsorted(joints, self.pulses.instants), 3:] = self.pulses.columns[:, None]
        partials = np.zeros(columns.shape)
        partials[:, 3:] = -axis_patterns(self._approximate)[joints]
        return rows.with_terms(columns.reshape(-1, 3), partials.reshape(-1, 3))
