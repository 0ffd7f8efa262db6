"""The spacecraft that a run knows: the user's own, then the catalogue's."""

from collections.abc import Iterable

from pod_engine.spacecraft.catalogue import Spacecraft, find_spacecraft, generic_spacecraft


class Fleet:
    """Finds the spacecraft that a name, alias or id in a file or an option stands for."""

    def __init__(self, user_defined: Iterable[Spacecraft] = (), *, simulated: bool = False) -> None:
        self.user_defined = tuple(user_defined)
        self._simulated = simulated

    def for_data(self, simulated: bool) -> "Fleet":
        """Return the same fleet for data that are `simulated`, where the simulator's ids hold."""
        return Fleet(self.user_defined, simulated=simulated)

    def find(self, name: str) -> Spacecraft | None:
        """Return the user's definition of that name, or else the catalogue's, or else None."""
        return find_spacecraft(name, self.user_defined, simulated=self._simulated)

    def spacecraft(self, name: str) -> Spacecraft:
        """Return the definition of that name, or a generic body if there is none."""
        return self.find(name) or generic_spacecraft(name.upper())

    def name(self, name: str) -> str:
        """Return the name under which a run knows a satellite that a file or an option names."""
        return self.spacecraft(name).name

    def is_user_defined(self, name: str) -> bool:
        """Return whether the user defined the satellite of that name."""
        return self.find(name) in self.user_defined

    def has_boresight(self, name: str) -> bool:
        """Return whether the antenna's boresight is defined, so that it need not be estimated."""
        if (entry := self.find(name)) is None or entry not in self.user_defined:
            return entry is not None
        return bool({"antenna_boresight", "pointing", "extra_antennas"} & entry.model_fields_set)
