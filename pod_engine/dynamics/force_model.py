"""The one force model: a list of forces, whose sum is the right side of the equation of motion.

    d²r/dt² = gravity field + Sun + Moon + relativity + drag + solar pressure + Earth radiation
              + the user's forces

It follows the IERS Conventions 2010, chapters 6 and 10, and Montenbruck and Gill (2000), chapter 3.
Whatever depends on time alone is computed once, for all satellites.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, rotate, rotate_back
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics import plates, radiation
from pod_engine.dynamics.atmosphere import atmosphere
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.geopotential import geopotential
from pod_engine.dynamics.relativity import relativity_m_s2
from pod_engine.dynamics.settings import ForceSettings
from pod_engine.dynamics.states import States
from pod_engine.dynamics.third_body import third_body_m_s2
from pod_engine.dynamics.user_forces import Parameter, estimated_parameters
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.spacecraft.catalogue import Spacecraft

__all__ = ["ForceModel", "ForceSettings", "ForceTerms", "SurfaceAccelerations"]


@dataclass(frozen=True)
class SurfaceAccelerations:
    """The built-in non-gravitational accelerations in the GCRS, in m/s²; zero if switched off."""

    drag: Floats
    solar: Floats
    earth_radiation: Floats


@dataclass(frozen=True)
class ForceTerms:
    """Each force's acceleration along one satellite's orbit, in the GCRS, in m/s²."""

    by_name: dict[str, Floats]
    """A user's force that replaces just one built-in force stands under that one's name."""
    parameters: list[tuple[str, Parameter]]
    """The estimated parameters of the user's forces, each with its force's name."""
    partials: Floats
    """Of the total by those parameters: [instant, axis, parameter]."""

    @property
    def drag(self) -> Floats:
        """The acceleration to which the estimated drag scale applies."""
        return self.by_name.get("drag", np.zeros(self.partials.shape[:2]))

    @property
    def solar(self) -> Floats:
        """The acceleration to which the estimated scale of the solar pressure applies."""
        return self.by_name.get("solar_pressure", np.zeros(self.partials.shape[:2]))

    @property
    def non_gravitational(self) -> Floats:
        """The sum of the forces on the surfaces, and of the user's that replace no gravitation."""
        others = (term for name, term in self.by_name.items() if name not in _GRAVITATION)
        return np.asarray(sum(others, np.zeros(self.partials.shape[:2])))

    def total(self, scales: Mapping[str, Floats | float] | None = None) -> Floats:
        """Return the sum of all forces, with a factor on those that `scales` names."""
        return _summed(self.by_name, scales or {})


class ForceModel:
    """Accelerations at fixed instants. Methods take one GCRS state per instant."""

    def __init__(self, time_gps: Times, models: EarthModels, settings: ForceSettings) -> None:
        self.time_gps = time_gps
        self.settings = settings
        self.rotation = earth_rotation(time_gps, models.orientation)
        self.sun_m, self.moon_m = models.sun_and_moon(time_gps)
        self._user_forces = models.user_forces
        self._geopotential = geopotential(time_gps, models, settings)
        replaced = any("drag" in f.replaces and not f.satellites for f in models.user_forces)
        self.has_atmosphere = settings.drag and not replaced
        self._atmosphere = (
            atmosphere(time_gps, models.space_weather()) if self.has_atmosphere else None
        )
        self.diagnostics: tuple[Diagnostic, ...] = (
            *self.rotation.diagnostics,
            *self._geopotential.diagnostics,
            *(self._atmosphere.diagnostics if self._atmosphere else ()),
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message of each of the diagnostics."""
        return tuple(diagnostic.message for diagnostic in self.diagnostics)

    @property
    def is_weather_forecast(self) -> bool:
        """Whether the density rests on predicted indices at some instant."""
        return bool(self._atmosphere and self._atmosphere.is_forecast)

    def at(self, index: slice | Integers) -> "ForceModel":
        """Return the same model at some of its instants. The tables are shared, not made again."""
        view = copy(self)
        view.time_gps = self.time_gps[index]
        view.rotation = self.rotation.at(index)
        view.sun_m = np.ascontiguousarray(self.sun_m[index])
        view.moon_m = np.ascontiguousarray(self.moon_m[index])
        view._geopotential = self._geopotential.at(index)
        view._atmosphere = self._atmosphere.at(index) if self._atmosphere else None
        return view

    def terms(
        self,
        spacecraft: Spacecraft,
        position_m: Floats,
        velocity_m_s: Floats,
        body_to_celestial: Floats,
    ) -> ForceTerms:
        """Return the acceleration by every force that acts on a spacecraft, the user's included."""
        states = self._states(spacecraft, position_m, velocity_m_s, body_to_celestial)
        acting = [force for force in self._user_forces if force.acts_on(spacecraft.name)]
        replaced = {name for force in acting for name in force.replaces}
        by_name = {
            name: pull(self, states.position_m, states.velocity_m_s)
            for name, pull in _GRAVITATION.items()
            if self._is_on(name) and name not in replaced
        }
        by_name |= {
            name: push(self, states)
            for name, push in _SURFACE.items()
            if self._is_on(name) and name not in replaced
        }
        partials = [np.empty((len(position_m), 3, 0))]
        for force in acting:
            linear = force.linearised(states)
            name = force.replaces[0] if len(force.replaces) == 1 else force.name
            by_name[name] = linear.at_prior_m_s2
            partials.append(linear.partials)
        return ForceTerms(by_name, estimated_parameters(acting), np.concatenate(partials, axis=2))

    def density_kg_m3(self, position_m: Floats) -> Floats:
        """Return the model's air density at GCRS positions, or zeros if it has no atmosphere."""
        if self._atmosphere is None:
            return np.zeros(len(position_m))
        fixed_m = rotate(self.rotation.to_terrestrial, self._per_instant(position_m))
        return self._atmosphere.density_kg_m3(fixed_m)

    def gravitation(self, position_m: Floats, velocity_m_s: Floats) -> Floats:
        """Return the built-in field with its tides, the Sun, the Moon and relativity, in m/s²."""
        state = self._per_instant(position_m), self._per_instant(velocity_m_s)
        pulls = {
            name: pull(self, *state) for name, pull in _GRAVITATION.items() if self._is_on(name)
        }
        return _summed(pulls, {})

    def surface(
        self,
        spacecraft: Spacecraft,
        position_m: Floats,
        velocity_m_s: Floats,
        body_to_celestial: Floats,
    ) -> SurfaceAccelerations:
        """Return the built-in drag, solar pressure, and pressure of the Earth's radiation."""
        states = self._states(spacecraft, position_m, velocity_m_s, body_to_celestial)
        return SurfaceAccelerations(
            *(
                push(self, states) if self._is_on(name) else np.zeros_like(states.position_m)
                for name, push in _SURFACE.items()
            )
        )

    def _is_on(self, force: str) -> bool:
        """A built-in force has a switch of its name in the settings, all but the gravity field."""
        return force == "gravity_field" or bool(getattr(self.settings, force))

    def _states(self, spacecraft: Spacecraft, *motion: Floats) -> States:
        position_m, velocity_m_s, attitude = map(self._per_instant, motion)
        surroundings = self.rotation.to_terrestrial, self.sun_m, self.moon_m
        return States(spacecraft, self.time_gps, position_m, velocity_m_s, attitude, *surroundings)

    def _per_instant(self, values: Floats) -> Floats:
        """The kernels check no bounds, and would be compiled anew for another memory layout."""
        if len(values) != len(self.time_gps):
            raise ValueError(f"{len(values)} states were given for {len(self.time_gps)} instants")
        return np.ascontiguousarray(values, dtype=np.float64)


def _summed(by_name: Mapping[str, Floats], scales: Mapping[str, Floats | float]) -> Floats:
    terms = (scales[name] * term if name in scales else term for name, term in by_name.items())
    return np.ascontiguousarray(sum(terms))


def _gravity_field(model: ForceModel, position_m: Floats, _: Floats) -> Floats:
    to_terrestrial = model.rotation.to_terrestrial
    fixed_m_s2 = model._geopotential.acceleration(rotate(to_terrestrial, position_m))
    return rotate_back(to_terrestrial, fixed_m_s2)


def _drag(model: ForceModel, states: States) -> Floats:
    if model._atmosphere is None:
        return np.zeros_like(states.position_m)
    return states.drag_m_s2(model._atmosphere.density_kg_m3(states.fixed_position_m))


def _solar_pressure(_: ForceModel, states: States) -> Floats:
    return _light_pressure(states, radiation.solar_beam(states.position_m, states.sun_m))


def _earth_radiation(_: ForceModel, states: States) -> Floats:
    seasons = radiation.season(states.time_gps)
    beams = radiation.earth_beams(states.position_m, states.velocity_m_s, states.sun_m, seasons)
    return _light_pressure(states, beams)


def _light_pressure(states: States, beams: Floats) -> Floats:
    return np.asarray(sum(plates.light_pressure(*part, beams) for part in states.parts))


# The built-in forces. The first kind needs only a position and a velocity.
_GRAVITATION: dict[str, Callable[[ForceModel, Floats, Floats], Floats]] = {
    "gravity_field": _gravity_field,
    "sun": lambda model, position_m, _: third_body_m_s2(position_m, model.sun_m, SUN_GM_M3_S2),
    "moon": lambda model, position_m, _: third_body_m_s2(position_m, model.moon_m, MOON_GM_M3_S2),
    "relativity": lambda _, position_m, velocity_m_s: relativity_m_s2(position_m, velocity_m_s),
}
_SURFACE: dict[str, Callable[[ForceModel, States], Floats]] = {
    "drag": _drag,
    "solar_pressure": _solar_pressure,
    "earth_radiation": _earth_radiation,
}
