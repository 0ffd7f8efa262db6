"""The separation between a fitted orbit and the solution in which its antenna moved."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.dynamic.gaps import ThrustWindow
from pod_engine.adjustment.integrity.antenna_motion import AntennaPath, antenna_displacement_m
from pod_engine.adjustment.integrity.bound import envelope_m
from pod_engine.adjustment.integrity.steady_thrust import (
    steady_thrusts,
    unexplained_accelerations_m_s2,
)
from pod_engine.adjustment.parameters.forces import (
    USUAL_ACCELERATION_M_S2,
    Forces,
    omitted_gravity_m_s2,
)
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arrays import Floats, norm
from pod_engine.checks import TOLERANCE_M
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import seconds_since
from pod_engine.spacecraft.catalogue import Spacecraft

_UNUSUAL_SIGMAS = 5.0  # such an acceleration would hold an antenna 4 cm beside the track
NEGLIGIBLE_SHARE = 0.3  # of the tolerance; it adds a twentieth to a bound at the tolerance
_GRAVITY_AVERAGING = 3.0  # an empirical acceleration spans about ten of the shortest waves
FEWEST_POSITIONS = 10


@dataclass(frozen=True)
class Separation:
    """An orbit less the one whose antenna moved, at its epochs: radial, along and cross."""

    displacement_m: Floats
    distance_m: Floats
    """The envelope of its length, which enters the error bound."""

    @classmethod
    def none(cls, orbit: Orbit) -> "Separation":
        """Return the separation of an orbit that needs no other hypothesis."""
        return cls(np.zeros_like(orbit.position_m), np.zeros(len(orbit.time_gps)))

    @classmethod
    def of(cls, orbit: Orbit, displacement_m: Floats) -> "Separation":
        """Return the separation for a displacement at the orbit's epochs."""
        elapsed_s = seconds_since(orbit.time_gps, orbit.time_gps[0])
        return cls(displacement_m, envelope_m(elapsed_s, norm(displacement_m)))


def dynamic_separation(
    written: Orbit,
    spacecraft: Spacecraft,
    orbit: DynamicOrbit,
    values: Floats,
    forces: Forces,
    windows: Sequence[ThrustWindow],
    model: ForceModel,
    *,
    has_offset: bool = False,
) -> Separation:
    """Return the separation of a dynamic fit, whose Earth-fixed orbit is `written`.

    A fit with no unusual acceleration and no radial offset is itself the freely falling orbit, and
    needs no further solution.
    """
    unexplained_m_s2 = unexplained_accelerations_m_s2(orbit, values)
    is_usual = np.abs(unexplained_m_s2).max() < _UNUSUAL_SIGMAS * max(USUAL_ACCELERATION_M_S2)
    solved = np.isfinite(written.position_m[:, 0])
    observed = solved & (written.columns["bridged"] == 0)
    if (is_usual and not has_offset) or observed.sum() < FEWEST_POSITIONS:
        return Separation.none(written)
    position_m = orbit.trajectory(values).at(written.time_gps)[0]
    position_m[~solved] = np.nan
    path = AntennaPath(
        spacecraft,
        written.time_gps,
        position_m,
        observed,
        np.zeros(len(solved)),
        forces,
        gravity_error_m_s2(model, forces),
        windows,
    )
    thrusts, negligible_m = steady_thrusts(unexplained_m_s2), NEGLIGIBLE_SHARE * TOLERANCE_M
    return Separation.of(written, antenna_displacement_m(path, thrusts, negligible_m))


def gravity_error_m_s2(model: ForceModel, forces: Forces) -> float:
    """Return what the truncated gravity field adds to the error of an empirical acceleration."""
    radius_m = float(np.median(norm(forces[0].position_m)))
    return omitted_gravity_m_s2(model.settings.gravity_degree, radius_m) / _GRAVITY_AVERAGING
