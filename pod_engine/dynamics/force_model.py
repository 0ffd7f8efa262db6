"""The one force model. Whatever depends on time alone is computed once, for all satellites."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, rotate, rotate_back
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics import plates, radiation
from pod_engine.dynamics.atmosphere import atmosphere
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.geopotential import geopotential
from pod_engine.dynamics.relativity import add_relativity
from pod_engine.dynamics.settings import ForceSettings
from pod_engine.dynamics.third_body import add_third_body
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import spin_velocity_m_s
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.spacecraft.catalogue import Spacecraft

__all__ = ["ForceModel", "ForceSettings", "SurfaceAccelerations"]


@dataclass(frozen=True)
class SurfaceAccelerations:
    """In the GCRS, in m/s². A force that is switched off is zero."""

    drag: Floats
    solar: Floats
    earth_radiation: Floats


class ForceModel:
    """Accelerations at fixed instants. Methods take one GCRS state per instant."""

    def __init__(self, time_gps: Times, models: EarthModels, settings: ForceSettings) -> None:
        self.time_gps = time_gps
        self.settings = settings
        self.rotation = earth_rotation(time_gps, models.orientation)
        self.sun_m, self.moon_m = models.sun_and_moon(time_gps)
        self._geopotential = geopotential(time_gps, models, settings)
        self._atmosphere = atmosphere(time_gps, models.space_weather()) if settings.drag else None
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
        """A view on some of the instants."""
        view = copy(self)
        view.time_gps = self.time_gps[index]
        view.rotation = self.rotation.at(index)
        view.sun_m = np.ascontiguousarray(self.sun_m[index])
        view.moon_m = np.ascontiguousarray(self.moon_m[index])
        view._geopotential = self._geopotential.at(index)
        view._atmosphere = self._atmosphere.at(index) if self._atmosphere else None
        return view

    def gravitation(self, position_m: Floats, velocity_m_s: Floats) -> Floats:
        """The field, its tides, the Sun, the Moon and relativity, in m/s²."""
        position_m, velocity_m_s = self._per_instant(position_m), self._per_instant(velocity_m_s)
        to_terrestrial = self.rotation.to_terrestrial
        fixed = self._geopotential.acceleration(rotate(to_terrestrial, position_m))
        total = np.ascontiguousarray(rotate_back(to_terrestrial, fixed))
        if self.settings.sun:
            add_third_body(total, position_m, self.sun_m, SUN_GM_M3_S2)
        if self.settings.moon:
            add_third_body(total, position_m, self.moon_m, MOON_GM_M3_S2)
        if self.settings.relativity:
            add_relativity(total, position_m, velocity_m_s)
        return total

    def surface(
        self,
        spacecraft: Spacecraft,
        position_m: Floats,
        velocity_m_s: Floats,
        body_to_celestial: Floats,
    ) -> SurfaceAccelerations:
        """Drag in air that turns with the Earth, sunlight, and the Earth's albedo and infrared."""
        position_m, velocity_m_s = self._per_instant(position_m), self._per_instant(velocity_m_s)
        body = plates.parts(spacecraft, self._per_instant(body_to_celestial), self.sun_m)
        drag, solar, earth = np.zeros((3, len(position_m), 3))
        if self._atmosphere:
            fixed_m = rotate(self.rotation.to_terrestrial, position_m)
            air_m_s = rotate_back(self.rotation.to_terrestrial, spin_velocity_m_s(fixed_m))
            density_kg_m3 = self._atmosphere.density_kg_m3(fixed_m)
            drag = plates.drag(spacecraft, density_kg_m3, velocity_m_s - air_m_s, body)
        if self.settings.solar_pressure:
            beams = radiation.solar_beam(position_m, self.sun_m)
            solar += sum(plates.light_pressure(*part, beams) for part in body)
        if self.settings.earth_radiation:
            seasons = radiation.season(self.time_gps)
            beams = radiation.earth_beams(position_m, velocity_m_s, self.sun_m, seasons)
            earth += sum(plates.light_pressure(*part, beams) for part in body)
        return SurfaceAccelerations(drag, solar, earth)

    def _per_instant(self, values: Floats) -> Floats:
        """The kernels check no bounds, and would be compiled anew for another memory layout."""
        if len(values) != len(self.time_gps):
            raise ValueError(f"{len(values)} states were given for {len(self.time_gps)} instants")
        return np.ascontiguousarray(values, dtype=np.float64)
