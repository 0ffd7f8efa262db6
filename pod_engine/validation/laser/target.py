"""Where a satellite's laser reflector was, from its offset and the attitude."""

import numpy as np

from pod_engine.arrays import Floats, dot, rotate, rotate_back
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.formats.files import latest_first
from pod_engine.formats.owners import satellite_in_file_name
from pod_engine.spacecraft.attitude import AttitudeSeries, measured_attitude
from pod_engine.spacecraft.pointing import law_attitude, law_in_words
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.laser.model import Target, laser_residuals
from pod_engine.validation.laser.points import LaserPoints
from pod_engine.validation.orbit_differences import states_at
from pod_engine.validation.orbit_files import join_arcs, orbits_by_satellite


def laser_target(
    points: LaserPoints, orbit: Orbit, evidence: Evidence
) -> tuple[Target, list[Diagnostic]]:
    """Return the reflector at each point, by measured attitude, or nominal where there is none."""
    name = orbit.satellite
    spacecraft, body_m = evidence.spacecraft[name], reflector_m(name, evidence)
    depth_m, array = spacecraft.centre_of_mass_correction_m, spacecraft.reflector_array
    if depth_m and (body_m is None or not body_m.any()):
        return Target(np.zeros(3), depth_m), []

    def target(matrices: Floats) -> Target:
        to_terrestrial = points.rotation.to_terrestrial @ matrices
        offset_m = np.zeros(3) if body_m is None else to_terrestrial @ body_m
        return Target(offset_m, depth_m, to_terrestrial, array)

    measured = measured_attitude(_attitude_series(name, evidence), points.time_gps)
    state = points.rotation.state_to_celestial(*states_at(orbit, points.time_gps))
    missing = np.isnan(measured[:, 0, 0]) & np.isfinite(state[0][:, 0])
    if not missing.any() or (body_m is not None and not body_m.any() and array == "point"):
        return target(measured), []
    choices = {
        law: target(np.where(missing[:, None, None], nominal, measured))
        for law, nominal in _nominal_laws(points, name, state, measured, evidence).items()
    }

    def misfit_m(law: str) -> float:
        residual_m = laser_residuals(points, orbit, choices[law], "mendes-pavlis").residual_m
        return float(np.median(np.nan_to_num(np.abs(residual_m[missing]))))

    law = min(choices, key=misfit_m)
    why = ", which fits the laser ranges better than the reverse" if len(choices) > 1 else ""
    return choices[law], [
        Diagnostic.note(
            "slr-nominal-attitude",
            f"No attitude data cover {missing.sum()} SLR points of {name}. The nominal attitude "
            f"is used: {law}{why}.",
            "Add the attitude file.",
        )
    ]


def _nominal_laws(
    points: LaserPoints,
    name: str,
    state: tuple[Floats, Floats],
    measured: Floats,
    evidence: Evidence,
) -> dict[str, Floats]:
    """Return the possible nominal attitudes at the laser points, under their descriptions.

    The leader of a pair flies backward. If nothing tells which one leads, both are possible.
    """
    spacecraft, (position_m, velocity_m_s) = evidence.spacecraft[name], state
    forward, backward = (
        {
            law_in_words(spacecraft, backward=reverse): law_attitude(
                spacecraft, points.time_gps, *state, backward=reverse
            )
        }
        for reverse in (False, True)
    )
    if evidence.flight_direction != "auto":
        return backward if evidence.flight_direction == "backward" else forward
    if spacecraft.pointing == "partner":
        known = orbits_by_satellite(evidence.files.orbits, evidence.fleet)
        known |= {checked: [orbit] for checked, orbit in evidence.orbits.items()}
        if arcs := known.get(spacecraft.partner):
            partner_m = states_at(join_arcs(arcs), points.time_gps)[0]
            partner_m = rotate_back(points.rotation.to_terrestrial, partner_m)
            if np.array_equal(np.isnan(partner_m), np.isnan(position_m)):
                law = law_in_words(spacecraft, partner=True)
                return {law: law_attitude(spacecraft, points.time_gps, *state, partner_m=partner_m)}
    (by_law,) = forward.values()
    ahead_m_s = dot(rotate(measured, rotate_back(by_law, velocity_m_s)), velocity_m_s)
    if np.isfinite(ahead_m_s).any():
        return forward if np.nanmedian(ahead_m_s) > 0 else backward
    return forward | backward if spacecraft.pointing == "partner" else forward


def reflector_m(name: str, evidence: Evidence) -> Floats | None:
    """Return the reflector's body-frame offset from the centre of mass, or None if it is unknown.

    A VSL1B file overrides the catalogue, but not the user's own definition.
    """
    spacecraft, fleet = evidence.spacecraft[name], evidence.fleet
    if not fleet.is_user_defined(name) or spacecraft.reflector_m is None:
        for file in latest_first(evidence.files.reflector_offsets):
            if fleet.name(file.content.satellite) == name:
                evidence.used_files.add(file.sha256)
                return file.content.offset_m
    return None if spacecraft.reflector_m is None else np.array(spacecraft.reflector_m)


def _attitude_series(name: str, evidence: Evidence) -> list[AttitudeSeries]:
    """Return a satellite's attitude series, and mark their files as used."""
    found, fleet = {}, evidence.fleet
    for file in evidence.files.attitude:
        owner = file.content.satellite or satellite_in_file_name(
            file.path, fleet, evidence.spacecraft
        )
        if fleet.name(owner or name) == name:
            found[file.sha256] = file.content
    evidence.used_files.update(found)
    return list(found.values())
