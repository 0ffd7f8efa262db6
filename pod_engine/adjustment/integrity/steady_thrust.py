"""Thrust as a thruster gives it: steady along the orbital axes from one instant to another.

An antenna that swings needs accelerations that keep turning, and it stays near the spacecraft.
A thruster's push is steady, and its effect lasts. That is how the two are told apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.dynamic.burns import THRUST
from pod_engine.adjustment.parameters.forces import PIECEWISE
from pod_engine.arcs.dynamic_orbit import (
    Accelerations,
    DynamicOrbit,
    axis_patterns,
    estimated_accelerations,
)
from pod_engine.arrays import Floats, norm
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.estimation.equations import Unknowns

_LENGTH_RATIO = 1.05  # of one trial duration to the next
_EDGE_STEPS = (6, 60)  # an edge is known to a minute after a search, and else to an interval
_EDGE_PIECES = 12


@dataclass(frozen=True)
class SteadyThrust:
    """A constant radial, along-track and cross-track acceleration over some steps of a grid."""

    first: int
    stop: int
    acceleration_m_s2: Floats

    @property
    def edge_steps(self) -> int:
        """By how many steps its start and its end may be off."""
        return int(np.clip((self.stop - self.first) // 4, *_EDGE_STEPS))

    def whole_effect_m(self, orbit: Trajectory) -> float:
        """Return how far it moves the satellite within the arc, by Hill's equations.

        An antenna could as well be displaced before the thrust as after it. So the effect is the
        lesser of those forward and backward in time.
        """
        rate_rad_s = np.sqrt(EARTH_GM_M3_S2 / norm(orbit.position_m).mean() ** 3)
        lasting_s, peaks_m = (self.stop - self.first) * orbit.grid.step_s, []
        for steps, along_sign in ((orbit.grid.count - self.first, 1), (self.stop, -1)):
            since_s, push_m_s2 = (
                orbit.grid.seconds[:steps],
                self.acceleration_m_s2 * [1, along_sign, 1],
            )
            moved_m = _step_response_m(push_m_s2, rate_rad_s, since_s)
            moved_m -= _step_response_m(push_m_s2, rate_rad_s, (since_s - lasting_s).clip(0))
            peaks_m.append(float(norm(moved_m).max()))
        return min(peaks_m)


def unexplained_accelerations_m_s2(orbit: DynamicOrbit, values: Floats) -> Floats:
    """Return a fit's empirical accelerations, burns and pulses: radial, along and cross by step."""
    instants, total_m_s2 = np.arange(orbit.grid.count), np.zeros((orbit.grid.count, 3))
    for group in orbit.accelerations:
        if group.name in (PIECEWISE, THRUST):
            total_m_s2 += np.append(values, 0.0)[group.columns_at(instants)]
    if orbit.pulses is not None:
        total_m_s2[orbit.pulses.instants] += values[orbit.pulses.columns] / orbit.grid.step_s
    return total_m_s2


def steady_thrusts(unexplained_m_s2: Floats) -> Iterator[SteadyThrust]:
    """Yield the steady thrusts that best fit the accelerations, each after those before it."""
    left_m_s2, count = unexplained_m_s2.copy(), len(unexplained_m_s2)
    trials = int(np.log(count) / np.log(_LENGTH_RATIO)) + 2
    lengths = np.unique(np.geomspace(1, count, trials).round().astype(int)).tolist()
    while left_m_s2.any():
        summed = np.vstack([np.zeros(3), np.cumsum(left_m_s2, axis=0)])
        fits = (
            (norm(summed[length:] - summed[:-length]) ** 2 / length, length) for length in lengths
        )
        explained, length = max(fits, key=lambda fit: fit[0].max())
        first = int(np.argmax(explained))
        thrust = SteadyThrust(first, first + length, left_m_s2[first : first + length].mean(axis=0))
        left_m_s2[max(first - thrust.edge_steps, 0) : thrust.stop + thrust.edge_steps] = 0.0
        yield thrust


def steady_thrust_accelerations(
    unknowns: Unknowns, orbit: Trajectory, thrusts: Sequence[SteadyThrust]
) -> Accelerations:
    """Add one acceleration for the middle of each thrust, and short pieces around its edges."""
    instants, piece = np.arange(orbit.grid.count), np.full(orbit.grid.count, -1)
    sigmas_m_s2: list[float] = []
    for thrust in reversed(thrusts):  # where two overlap, the stronger one comes last
        edge, base = thrust.edge_steps, len(sigmas_m_s2)
        piece[thrust.first : thrust.stop] = base
        for side, instant in enumerate((thrust.first, thrust.stop)):
            near = (instants >= instant - edge) & (instants < instant + edge)
            place = (instants[near] - instant + edge) * _EDGE_PIECES // (2 * edge)
            piece[near] = base + 1 + side * _EDGE_PIECES + place
        sigmas_m_s2 += [float(norm(thrust.acceleration_m_s2))] * (1 + 2 * _EDGE_PIECES)
    sigma_m_s2 = np.outer(sigmas_m_s2[: piece.max() + 1], np.ones(3))
    return estimated_accelerations(unknowns, THRUST, axis_patterns(orbit), piece, sigma_m_s2)


def _step_response_m(push_m_s2: Floats, rate_rad_s: float, since_s: Floats) -> Floats:
    """Return the displacement by a push that started from rest (Clohessy and Wiltshire 1960)."""
    (radial, along, cross), angle = push_m_s2 / rate_rad_s**2, rate_rad_s * since_s
    versine, lag = 1 - np.cos(angle), angle - np.sin(angle)
    return np.column_stack(
        [
            radial * versine + 2 * along * lag,
            along * (4 * versine - 1.5 * angle**2) - 2 * radial * lag,
            cross * versine,
        ]
    )
