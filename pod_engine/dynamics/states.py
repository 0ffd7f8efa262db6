"""A satellite's states with their surroundings: all that a force may depend on."""

from dataclasses import dataclass
from functools import cached_property

import erfa

from pod_engine.arrays import Floats, Times, rotate, rotate_back
from pod_engine.dynamics import plates
from pod_engine.dynamics.atmosphere import WGS84
from pod_engine.earth.orbit import orbital_axes, spin_velocity_m_s
from pod_engine.spacecraft.catalogue import Spacecraft


@dataclass(frozen=True, repr=False)
class States:
    """One satellite at n instants, as `Force.acceleration` receives it. Vectors are in the GCRS.

    Attributes:
        spacecraft: Its definition, with `name` and `mass_kg`.
        time_gps: The instants, (n,).
        position_m: Of its centre of mass, (n, 3).
        velocity_m_s: Inertial, (n, 3).
        body_to_celestial: The attitude, as matrices that take body vectors to the GCRS, (n, 3, 3).
        to_terrestrial: Matrices that take GCRS vectors to the Earth-fixed axes, (n, 3, 3).
        sun_m: The Sun's position from the Earth, (n, 3).
        moon_m: The Moon's, (n, 3).

    Example:
        >>> class ExponentialAir(Force):
        ...     replaces = "drag"
        ...     def acceleration(self, states):
        ...         return states.drag_m_s2(4e-13 * np.exp((490e3 - states.height_m) / 60e3))
        >>> solve("sim/inputs", satellites="SIM-A", forces=[ExponentialAir()]).quality.verdict
        'good'
    """

    spacecraft: Spacecraft
    time_gps: Times
    position_m: Floats
    velocity_m_s: Floats
    body_to_celestial: Floats
    to_terrestrial: Floats
    sun_m: Floats
    moon_m: Floats

    def __repr__(self) -> str:
        return f"<States of {self.spacecraft.name} at {len(self.time_gps)} instants>"

    @cached_property
    def fixed_position_m(self) -> Floats:
        """The position on the Earth-fixed axes, (n, 3)."""
        return rotate(self.to_terrestrial, self.position_m)

    @property
    def height_m(self) -> Floats:
        """The height above the WGS 84 ellipsoid, (n,)."""
        height_m: Floats = erfa.gc2gd(WGS84, self.fixed_position_m)[2]
        return height_m

    def from_orbital(self, vectors: Floats) -> Floats:
        """Return radial, along-track and cross-track components, (3,) or (n, 3), in the GCRS."""
        return rotate_back(orbital_axes(self.position_m, self.velocity_m_s), vectors)

    def from_body(self, vectors: Floats) -> Floats:
        """Return components on the body's axes, (3,) or (n, 3), in the GCRS."""
        return rotate(self.body_to_celestial, vectors)

    def drag_m_s2(self, density_kg_m3: Floats) -> Floats:
        """Return the drag on the spacecraft's plates in air of that density, (n,).

        The air turns with the Earth.
        """
        air_m_s = rotate_back(self.to_terrestrial, spin_velocity_m_s(self.fixed_position_m))
        return plates.drag(self.spacecraft, density_kg_m3, self.velocity_m_s - air_m_s, self.parts)

    @cached_property
    def parts(self) -> list[plates.Part]:
        """The body and each plate that turns with the Sun, as `dynamics.plates` describes them."""
        return plates.parts(self.spacecraft, self.body_to_celestial, self.sun_m)
