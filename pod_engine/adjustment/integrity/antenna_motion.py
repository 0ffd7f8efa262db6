"""The hypothesis that the antenna moved, while the centre of mass fell freely.

A receiver measures where its antenna is. A fit that follows the antenna with thrust or relaxed
constraints may be wrong by all of the antenna's motion. So the fitted positions are fitted again,
by an orbit with the usual constraints and a free displacement at each epoch. Thrust enters that
orbit only where it moves the satellite further than an antenna can reach. The displacement is the
separation between the two solutions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.dynamic.gaps import ThrustWindow, window_accelerations
from pod_engine.adjustment.integrity.steady_thrust import SteadyThrust, steady_thrust_accelerations
from pod_engine.adjustment.parameters.forces import (
    USUAL_ACCELERATION_M_S2,
    Forces,
    force_parameters,
)
from pod_engine.arcs.dynamic_orbit import DynamicOrbit, spanned_instants
from pod_engine.arcs.sampling import nearest_to_steps
from pod_engine.arcs.settings import DynamicsSettings
from pod_engine.arrays import Flags, Floats, Times, norm, rotate
from pod_engine.earth.orbit import AXES, orbital_axes
from pod_engine.earth.time import DAY_S, seconds_since
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.least_squares import solve_least_squares
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.spacecraft.catalogue import Spacecraft

_STEP_S = 30.0
# For each step. A motion of a decimetre or two that lasts some minutes then costs nothing.
_DISPLACEMENT_SIGMA_M = 0.4
_CONTINUITY_M = 1e-4  # a tighter one would drown such loose positions in rounding errors
_OFFSET_SIGMA_M = 1.0
_SMALLEST_REACH_M = 2.0
_STORM_DRAG_M_S2 = 2e-7  # the density model's error in a storm, or on a light satellite
_EXPLAINED = 3.0  # a force is the cause if it leaves a third of the displacement, or less
_THRUSTS_AT_ONCE = 2  # the two burns of a transfer explain the orbit only together
_THRUSTS_A_DAY = 8
_DYNAMICS = DynamicsSettings(drag_sigma=10.0, radiation_sigma=1.0)  # mass and area may be guesses


@dataclass(frozen=True)
class AntennaPath:
    """The positions that a solution takes for the centre of mass, at its output epochs."""

    spacecraft: Spacecraft
    time_gps: Times
    position_m: Floats
    """In the GCRS; NaN where there is none."""
    observed: Flags
    """Which of them rest on observations, and not on the forces across a gap."""
    sigma_3d_m: Floats
    forces: Forces
    """Along an orbit within some metres of the positions."""
    gravity_error_m_s2: float
    """What the truncated gravity field adds to the errors of an empirical acceleration."""
    windows: Sequence[ThrustWindow]


def antenna_displacement_m(
    path: AntennaPath, thrusts: Iterator[SteadyThrust], negligible_m: float
) -> Floats:
    """Return the positions less the freely falling centre of mass: radial, along and cross.

    `thrusts` are the candidates for real thrust, the likeliest first. None is asked for once the
    displacement's RMS is under `negligible_m`.
    """
    forced = path.forces[0]
    reach_m = max(_SMALLEST_REACH_M, 2 * float(np.linalg.norm(path.spacecraft.antenna_l1_m)))
    accepted: list[SteadyThrust] = []
    pending: list[SteadyThrust] = []
    best_m = _displacement_with_drag_m(path, accepted, negligible_m)
    for _ in range(_THRUSTS_A_DAY * int(np.ceil(forced.grid.seconds[-1] / DAY_S - 0.01) or 1)):
        if _rms_m(path, best_m) < negligible_m or (thrust := next(thrusts, None)) is None:
            break
        pending.append(thrust)
        trial_m = _displacement_with_drag_m(path, accepted + pending, negligible_m)
        out_of_reach = norm(best_m[path.observed]).max() > reach_m
        explained = _EXPLAINED * _rms_m(path, trial_m) < _rms_m(path, best_m)
        if out_of_reach or (explained and all(t.whole_effect_m(forced) > reach_m for t in pending)):
            best_m, accepted, pending = trial_m, accepted + pending, []
        elif len(pending) == _THRUSTS_AT_ONCE:
            break
    return best_m


def _displacement_with_drag_m(
    path: AntennaPath, thrusts: Sequence[SteadyThrust], negligible_m: float
) -> Floats:
    """Let the drag be far from its model if forces along the track alone explain the path."""
    usual_m_s2 = np.hypot(USUAL_ACCELERATION_M_S2, path.gravity_error_m_s2)
    usual_m = _displacement_m(path, thrusts, usual_m_s2)
    if _rms_m(path, usual_m) < negligible_m:
        return usual_m
    drag_m_s2 = max(_STORM_DRAG_M_S2, float(norm(path.forces[1].drag).mean()))
    stormy_m = _displacement_m(path, thrusts, np.hypot(usual_m_s2, [0.0, drag_m_s2, 0.0]))
    return stormy_m if _EXPLAINED * _rms_m(path, stormy_m) < _rms_m(path, usual_m) else usual_m


def _displacement_m(
    path: AntennaPath, thrusts: Sequence[SteadyThrust], acceleration_sigma_m_s2: Floats
) -> Floats:
    """Return the antenna's displacement at each epoch from a free orbit with these thrusts."""
    (forced, surface), unknowns, priors = path.forces, Unknowns(), Priors()
    sigmas = {a: Sigma.of(s, s) for a, s in zip(AXES, acceleration_sigma_m_s2, strict=True)}
    groups, _ = force_parameters(unknowns, forced, surface, _DYNAMICS, sigmas, priors)
    groups += window_accelerations(unknowns, forced, path.windows, priors)
    if thrusts:
        groups.append(steady_thrust_accelerations(unknowns, forced, thrusts))
    elapsed_s = seconds_since(path.time_gps, forced.grid.origin)
    fitted = np.flatnonzero(path.observed)
    fitted = fitted[nearest_to_steps(elapsed_s[fitted], _STEP_S)]
    spanned = spanned_instants(forced.grid, elapsed_s[fitted])
    orbit = DynamicOrbit(unknowns, forced, spanned, groups, tolerance_m=_CONTINUITY_M)
    free_m, columns, partials = orbit.linearise(path.time_gps[fitted])
    prefit_m = path.position_m[fitted] - free_m
    weight = 1 / (_DISPLACEMENT_SIGMA_M**2 + np.nan_to_num(path.sigma_3d_m[fitted]) ** 2)
    # A constant displacement is free, radially and across. Along the track it would be no different
    # from the same orbit a moment later.
    offsets = np.tile(unknowns.add(2, _OFFSET_SIGMA_M), (len(fitted), 1))
    directions = orbital_axes(*forced.at(path.time_gps[fitted]))[:, ::2]
    observed = [
        Equations(
            elapsed_s[fitted], columns, partials[:, axis], prefit_m[:, axis], weight
        ).with_terms(offsets, directions[:, :, axis])
        for axis in range(3)
    ]
    estimate = solve_least_squares(unknowns, [orbit.continuity, *observed, *priors.apply(unknowns)])
    position_m, velocity_m_s = orbit.trajectory(estimate.values).at(path.time_gps)
    return rotate(orbital_axes(position_m, velocity_m_s), path.position_m - position_m)


def _rms_m(path: AntennaPath, displacement_m: Floats) -> float:
    return float(np.sqrt(np.mean(norm(displacement_m[path.observed]) ** 2)))
