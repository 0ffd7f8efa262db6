"""What the checks are given."""

from dataclasses import dataclass, field

from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.orbit import Orbit
from pod_engine.formats.files import Files
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet


@dataclass(frozen=True)
class Reference:
    """One centre's orbit of one satellite, joined from its arcs."""

    orbit: Orbit
    centre: str
    """Its agency, or its first file's name where the agency does not tell it from another."""
    independent: bool = True
    """False if Podium made it, and so shares its errors."""


@dataclass(frozen=True)
class Evidence:
    """What the orbits are checked against. Nothing in it comes from the method that solved them."""

    files: Files
    """The run's inputs, less the references."""
    references: dict[str, list[Reference]]
    """By satellite. The first gives the check `reference`, and each other gets its own rows."""
    spacecraft: dict[str, Spacecraft]
    """Those whose orbits are checked, by name."""
    fleet: Fleet
    earth: EarthModels
    reference_files: Files = field(default_factory=Files)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """On how the references were matched to satellites."""
    used_files: set[str] = field(default_factory=set)
    """The checks add the SHA-256 of each of the files that they read."""
    arcs: dict[str, list[Orbit]] = field(default_factory=dict)
    """The arcs that an orbit from elsewhere was joined from."""
    flight_direction: str = "auto"
    """The run's setting of that name, for SLR points that no attitude data cover."""
    orbits: dict[str, Orbit] = field(default_factory=dict)
    """The checked orbits, at one of which a satellite without attitude data may point."""

    @property
    def main_references(self) -> dict[str, Orbit]:
        """The first reference orbit of each satellite that has one."""
        return {name: references[0].orbit for name, references in self.references.items()}
