"""The error bound of a kinematic orbit, which follows its antenna wherever that goes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pod_engine.adjustment.dynamic.fit import DynamicMethodSettings, fit_dynamics
from pod_engine.adjustment.dynamic.gaps import thrust_windows
from pod_engine.adjustment.findings import phase_residuals_are_nominal
from pod_engine.adjustment.integrity.antenna_motion import AntennaPath, antenna_displacement_m
from pod_engine.adjustment.integrity.bound import with_error_bound
from pod_engine.adjustment.integrity.causes import ANTENNA_CAUSES, separation_diagnostics
from pod_engine.adjustment.integrity.separation import (
    FEWEST_POSITIONS,
    NEGLIGIBLE_SHARE,
    Separation,
    gravity_error_m_s2,
)
from pod_engine.adjustment.integrity.steady_thrust import (
    SteadyThrust,
    steady_thrusts,
    unexplained_accelerations_m_s2,
)
from pod_engine.adjustment.parameters.forces import (
    apply_forces,
)
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arcs.arc import Arc
from pod_engine.arrays import Floats
from pod_engine.checks import KINEMATIC_TOLERANCE_M
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import seconds_since
from pod_engine.errors import InputError


def bounded_kinematic_orbit(
    orbit: Orbit,
    sigma_3d_m: Floats,
    fit: ReceiverFit,
    model: ForceModel,
    earth: EarthModels,
    settings: DynamicMethodSettings,
) -> tuple[Orbit, list[Diagnostic]]:
    """Return the orbit with its error bound, and a diagnostic if it departs from free fall.

    The forces enter the bound only, and never the positions.
    """
    data, noise_m = fit.arc.measurements, 3 * float(np.sqrt(np.nanmean(sigma_3d_m**2)))
    separation = _separation(orbit, sigma_3d_m, fit.arc, model, earth, settings)
    diagnostics = separation_diagnostics(
        orbit.satellite,
        separation,
        KINEMATIC_TOLERANCE_M,
        ANTENNA_CAUSES,
        may_name_antenna=data.is_precise
        and phase_residuals_are_nominal(data, fit.phase_residual_m),
        noise_m=noise_m,
    )
    distance_m = np.hypot(separation.distance_m, fit.arc.receiver.tag_separation_m(orbit.time_gps))
    return with_error_bound(orbit, sigma_3d_m, distance_m), diagnostics


def _separation(
    orbit: Orbit,
    sigma_3d_m: Floats,
    arc: Arc,
    model: ForceModel,
    earth: EarthModels,
    settings: DynamicMethodSettings,
) -> Separation:
    """Return a kinematic orbit's separation from a freely falling one.

    A reduced-dynamic orbit is solved only if thrust is needed to explain the positions.
    """
    observed = np.isfinite(orbit.position_m[:, 0])
    if observed.sum() < FEWEST_POSITIONS:
        return Separation.none(orbit)
    spacecraft = arc.receiver.spacecraft
    forces = apply_forces(model, spacecraft, arc.attitude, arc.approximate)
    observed_s = seconds_since(orbit.time_gps[observed], arc.approximate.grid.origin)
    path = AntennaPath(
        spacecraft,
        orbit.time_gps,
        earth_rotation(orbit.time_gps, earth.orientation).position_to_celestial(orbit.position_m),
        observed,
        sigma_3d_m,
        forces,
        gravity_error_m_s2(model, forces),
        [window.freed() for window in thrust_windows(observed_s, np.empty((0, 2)))],
    )

    def thrusts() -> Iterator[SteadyThrust]:
        """Yield the steady thrusts that a trial dynamic fit of the arc finds."""
        trial = replace(arc, measurements=arc.measurements.copy_for_editing())
        try:
            solved = fit_dynamics([trial], model, settings)
        except InputError:
            return  # with no candidates, the whole displacement stays in the bound
        yield from steady_thrusts(
            unexplained_accelerations_m_s2(solved.orbits[0], solved.estimate.values)
        )

    noise_m = float(np.sqrt(np.nanmean(sigma_3d_m**2)))
    negligible_m = max(NEGLIGIBLE_SHARE * KINEMATIC_TOLERANCE_M, 2 * noise_m)
    return Separation.of(orbit, antenna_displacement_m(path, thrusts(), negligible_m))
