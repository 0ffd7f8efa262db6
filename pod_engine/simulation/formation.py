"""The true orbits and attitude of the low satellites, under forces no estimator has in full."""

from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arrays import Floats, norm, rotate_back
from pod_engine.concurrency import map_concurrently
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.dynamics.integrator import propagate
from pod_engine.earth.orbit import orbital_axes
from pod_engine.simulation import attitude
from pod_engine.simulation.designs import DESIGNS
from pod_engine.simulation.kepler import advance, perigee_state
from pod_engine.simulation.scenario import Burn, Scenario, SimulatedMission, resample, wander
from pod_engine.simulation.walker import Walker
from pod_engine.spacecraft.catalogue import Spacecraft, catalogue, constellation_member

STEP_S, MARGIN_S = 10.0, 200.0
SPEED_M_S = 7_618.0
THRUST_M_S2 = 0.1 / 600.0  # two thrusters of 50 mN, as on GRACE-FO
TRUE_FORCES = ForceSettings(gravity_degree=150, ocean_tide_degree=40)
FIELD_ERROR, FIELD_ERROR_DEGREE = 6e-11, 60  # over the degree: the size of unmodelled water and air
TILT_RAD = np.radians(75.0)


@dataclass(frozen=True)
class Flight:
    """The truth about one low satellite, in the GCRS."""

    spacecraft: Spacecraft
    time_s: Floats
    position_m: Floats
    attitude: Floats

    def state(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the position and velocity of its centre of mass, in the GCRS."""
        return resample(self.time_s, self.position_m, time_s)

    def axes(self, time_s: Floats) -> Floats:
        """Return the matrices from its body to the GCRS."""
        return resample(self.time_s, self.attitude.reshape(-1, 9), time_s)[0].reshape(-1, 3, 3)


def simulated_spacecraft(scenario: Scenario) -> list[Spacecraft]:
    """Return a scenario's spacecraft: the real mission's, or SIM-A, SIM-B and so on."""
    if scenario.mission == "constellation":
        return [constellation_member(number + 1) for number in range(scenario.satellites)]
    name, known = DESIGNS[scenario.mission].satellite, (*catalogue(), _undefined())
    alike = [entry for entry in known if entry.simulated and name in ("", entry.name)]
    return alike[: scenario.satellites]


def _undefined() -> Spacecraft:
    """Return a spacecraft that is in no catalogue.

    Its antenna looks backward, as one of COSMIC-2's does.
    """
    boresight = (-float(np.sin(TILT_RAD)), 0.0, -float(np.cos(TILT_RAD)))
    return Spacecraft(
        name="SIM-TILTED", sp3_id="L90", simulated=True, mass_kg=300.0, antenna_boresight=boresight
    )


def burn_duration_s(burn: Burn) -> float:
    """How long the thrusters fire."""
    return float(norm(_change_m_s(burn))) / THRUST_M_S2


def fly(mission: SimulatedMission, models: EarthModels) -> list[Flight]:
    """Integrate the satellites' true orbits. One that has a partner points at it."""
    design = mission.design
    time_s = np.arange(-MARGIN_S, mission.duration_s + MARGIN_S + 1.0, STEP_S)
    forces = ForceModel(mission.instants(time_s), _with_field_errors(mission, models), TRUE_FORCES)
    node, perigee = mission.random("orbit").uniform(0.0, 2.0 * np.pi, 2)
    if design.node_past_sun_deg is not None:
        sun_rad = np.arctan2(forces.sun_m[0, 1], forces.sun_m[0, 0])
        node = sun_rad + np.radians(design.node_past_sun_deg)
    fleet = simulated_spacecraft(mission.scenario)

    def orbit(number: int) -> tuple[Floats, Floats]:
        start = _first_state(mission, number, node, perigee)
        return _orbit(mission, fleet[number], forces, time_s, start)

    orbits = map_concurrently(orbit, range(len(fleet)))
    states = {spacecraft.name: orbit for spacecraft, orbit in zip(fleet, orbits, strict=True)}

    flights = []
    for spacecraft in fleet:
        position_m, velocity_m_s = states[spacecraft.name]
        if partner := states.get(spacecraft.partner):
            axes = attitude.facing(position_m, partner[0])
        else:
            axes = _steered(mission, forces, position_m, velocity_m_s)
        random = mission.random("pointing", spacecraft.name)
        turn = wander(random, time_s, 200.0, 3) * design.pointing_error_rad * [0.5, 0.1, 0.1]
        flights.append(Flight(spacecraft, time_s, position_m, attitude.disturbed(axes, turn)))
    return flights


def _first_state(
    mission: SimulatedMission, number: int, node: float, perigee: float
) -> tuple[Floats, Floats]:
    """Return a satellite's GCRS state at the start: in a line, or in a constellation."""
    scenario, design = mission.scenario, mission.design
    inclination = np.radians(design.inclination_deg)
    if scenario.mission != "constellation":
        last = perigee_state(design.axis_m, 0.0015, inclination, node, perigee)
        return advance(last, (scenario.satellites - 1 - number) * scenario.separation_m / SPEED_M_S)
    # All are flown to their slots from the equator, so that they share their mean motion.
    turn, ahead = Walker.of(scenario).place_rad(number)
    rate_rad_s = np.sqrt(EARTH_GM_M3_S2 / design.axis_m**3)
    return advance(
        perigee_state(design.axis_m, 0.0005, inclination, node + turn, 0.0), ahead / rate_rad_s
    )


def _steered(
    mission: SimulatedMission, model: ForceModel, position_m: Floats, velocity_m_s: Floats
) -> Floats:
    law, to_terrestrial = mission.design.pointing, model.rotation.to_terrestrial
    return attitude.steered(law, position_m, velocity_m_s, to_terrestrial, model.sun_m)


def _with_field_errors(mission: SimulatedMission, models: EarthModels) -> EarthModels:
    field = models.gravity_field(TRUE_FORCES.gravity_degree)
    degree = np.arange(len(field.c))[:, None]
    size = FIELD_ERROR * ((degree >= 2) & (degree <= FIELD_ERROR_DEGREE)) / np.maximum(degree, 1)
    noise = mission.random("field").normal(size=(2, *field.c.shape))
    c, s = mission.scenario.force_errors * np.tril(size * noise)
    return replace(models, own_gravity_field=replace(field, c=field.c + c, s=field.s + s))


def _orbit(
    mission: SimulatedMission,
    spacecraft: Spacecraft,
    forces: ForceModel,
    time_s: Floats,
    start: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    # The satellites fly through the same air within a minute, so most of their error is common.
    common = wander(mission.random("weather"), time_s, 1500.0, 4)
    local = wander(mission.random("weather", spacecraft.name), time_s, 1500.0, 4)
    weather, size = common + 0.2 * local, mission.scenario.force_errors
    drag_scale = np.exp(size * (0.3 + 0.15 * weather[:, :1]))
    # Radial, along and cross: wind, lift and the heat that the body sheds.
    orbital_m_s2 = size * 2e-9 * weather[:, 1:]
    for burn in mission.scenario.burns:
        if burn.satellite == spacecraft.name:
            edges_s = np.r_[time_s, time_s[-1] + STEP_S] - STEP_S / 2
            done = np.clip((edges_s - burn.start_s) / burn_duration_s(burn), 0.0, 1.0)
            orbital_m_s2 += np.outer(np.diff(done) / STEP_S, _change_m_s(burn))

    def acceleration(index: slice, position_m: Floats, velocity_m_s: Floats) -> Floats:
        model = forces.at(index)
        axes = _steered(mission, model, position_m, velocity_m_s)
        terms = model.terms(spacecraft, position_m, velocity_m_s, axes)
        scales: dict[str, Floats | float] = {
            "drag": drag_scale[index],
            "solar_pressure": 1.0 + 0.08 * size,
            "earth_radiation": 1.0 - 0.10 * size,
        }
        pushed_m_s2 = rotate_back(orbital_axes(position_m, velocity_m_s), orbital_m_s2[index])
        return terms.total(scales) + pushed_m_s2

    return propagate(STEP_S, len(time_s), *start, acceleration)


def _change_m_s(burn: Burn) -> Floats:
    return np.array([burn.radial_m_s, burn.along_m_s, burn.cross_m_s])
