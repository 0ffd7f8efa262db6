"""Forces that a user brings from Python, and their parameters.

The estimators are linear in the parameters p. About the values q of the latest estimate,

    a(p) = [a(q) + J (p0 - q)] + J (p - p0),    J = da/dp at q,

where p0 is the prior. The bracket is the modelled acceleration, and p - p0 the unknown. J comes
from central differences, which are exact if the force is linear in p, as in a scale or a bias.
"""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.dynamics.states import States
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError

BuiltIn = Literal[
    "gravity_field", "sun", "moon", "relativity", "drag", "solar_pressure", "earth_radiation"
]
_STEP_SIGMAS = 0.01
_CURVED = 1e-6  # of a first difference; a second difference of rounding errors stays far below


@dataclass(frozen=True)
class Parameter:
    """A constant of a `Force` that is estimated with the orbit, for each satellite on its own.

    Attributes:
        name: The keyword by which `Force.acceleration` takes it. End it with its unit.
        prior: Its a-priori value.
        sigma: The standard deviation of that. With 0 the parameter is held at its prior.

    Example:
        >>> Parameter("thrust_m_s2", prior=0.0, sigma=1e-6)
        Parameter(name='thrust_m_s2', prior=0.0, sigma=1e-06)
    """

    name: str
    prior: float
    sigma: float


class Force(ABC):
    """The base of a force of your own, for `forces` of `solve`, `predict` and `RealtimeFilter`.

    Attributes:
        name: By which the run records it. The default is the name of the class.
        parameters: The `Parameter`s to estimate.
        replaces: One or several built-in forces that it takes the place of: `gravity_field`, `sun`,
            `moon`, `relativity`, `drag`, `solar_pressure` or `earth_radiation`. If that is only the
            drag, or only the solar pressure, the estimated scale of that force applies to yours.
        satellites: The names of those on which it acts. The default is all.

    Example:
        >>> class Outgassing(Force):
        ...     parameters = [Parameter("push_m_s2", prior=0.0, sigma=1e-7)]
        ...     def acceleration(self, states, push_m_s2):
        ...         return states.from_body([push_m_s2, 0.0, 0.0])
        >>> result = solve("sim/inputs", satellites="SIM-A", forces=[Outgassing()])
        >>> push_m_s2, sigma_m_s2 = result.force_parameter("push_m_s2")
        >>> abs(push_m_s2) < 3 * sigma_m_s2 < 3e-7
        True
    """

    name: str = ""
    parameters: Sequence[Parameter] = ()
    replaces: BuiltIn | Sequence[BuiltIn] = ()
    satellites: str | Sequence[str] = ()

    @abstractmethod
    def acceleration(self, states: States, *_: Any, **parameters: Any) -> Floats:
        """Return the acceleration in the GCRS in m/s², with a row of three for each of the states.

        Each of the `parameters` comes as a keyword with a number. The instants are 10 s apart, and
        reach a few minutes past both ends of the data. Calls come in no order, and often repeat.
        """


@dataclass(frozen=True)
class LinearForce:
    """A user's force along an orbit, as a linear function of its estimated parameters."""

    at_prior_m_s2: Floats
    partials: Floats
    """By instant, axis and parameter."""


class UserForce:
    """A user's force whose declarations were checked. It keeps where it is to be linearised."""

    def __init__(self, force: Force, satellite_name: Callable[[str], str] = str) -> None:
        """`satellite_name` turns any name of a satellite into the one that the run uses."""
        if isinstance(force, type) or not isinstance(force, Force):
            raise InputError(
                f"{force!r} is no force. Give an instance of a subclass of pod_engine.Force."
            )
        self.name = str(force.name or type(force).__name__)
        self.replaces = _one_or_several(force.replaces)
        self.satellites = tuple(map(satellite_name, _one_or_several(force.satellites)))
        self.parameters: tuple[Parameter, ...] = _one_or_several(force.parameters)
        self._check_declarations()
        self.estimated = tuple(each for each in self.parameters if each.sigma > 0)
        self.corrections: dict[str, Floats] = {}
        """By satellite: the latest estimates less the priors. Without one, the priors serve."""
        self.is_linear = True
        """No evaluation so far has shown that the partials depend on the parameters."""
        # Satellites are solved side by side, and a user's code need not be safe for that.
        self._force, self._lock = force, threading.Lock()

    def acts_on(self, satellite: str) -> bool:
        """Return whether the force acts on the satellite of that name."""
        return not self.satellites or satellite in self.satellites

    def record(self) -> dict[str, Any]:
        """Return the declarations, as summary.json and a saved filter state hold them."""
        return {
            "name": self.name,
            "replaces": list(self.replaces),
            "satellites": list(self.satellites),
            "parameters": [
                asdict(replace(each, prior=float(each.prior), sigma=float(each.sigma)))
                for each in self.parameters
            ],
        }

    def linearised(self, states: States) -> LinearForce:
        """Return the force at the states, linear about that satellite's `corrections`."""
        corrections = self.corrections.get(states.spacecraft.name, np.zeros(len(self.estimated)))
        values = {each.name: float(each.prior) for each in self.parameters}
        for parameter, correction in zip(self.estimated, corrections.tolist(), strict=True):
            values[parameter.name] += correction
        here_m_s2 = self._evaluate(states, values)
        partials, steps = np.empty((*here_m_s2.shape, len(corrections))), {}
        for column, parameter in enumerate(self.estimated):
            name, step = parameter.name, _STEP_SIGMAS * parameter.sigma
            ahead = self._evaluate(states, values | {name: values[name] + step})
            behind = self._evaluate(states, values | {name: values[name] - step})
            partials[:, :, column], steps[name] = (ahead - behind) / (2 * step), step
        if steps and self.is_linear:
            # All at once, which also shows a product of two parameters.
            moved = values | {name: values[name] + step for name, step in steps.items()}
            expected_m_s2 = partials @ np.array(list(steps.values()))
            left_m_s2 = self._evaluate(states, moved) - here_m_s2 - expected_m_s2
            self.is_linear = not (np.abs(left_m_s2) > _CURVED * np.abs(expected_m_s2).max()).any()
        return LinearForce(here_m_s2 - partials @ corrections, partials)

    def _evaluate(self, states: States, values: Mapping[str, float]) -> Floats:
        arrays = {k: v.copy() for k, v in vars(states).items() if k in _ARRAYS}
        with self._lock:
            given = self._force.acceleration(replace(states, **arrays), **values)
        found, shape = np.array(given, np.float64), states.position_m.shape
        if found.shape != shape:
            raise InputError(
                f"The force {self.name} gave an array of shape {found.shape} for {shape[0]} "
                "states. Return a row of three accelerations for each."
            )
        unknown = ~np.isfinite(found).all(axis=1) & np.isfinite(states.position_m).all(axis=1)
        if unknown.any():
            raise InputError(
                f"The force {self.name} is not finite at {format_time(states.time_gps[unknown][0])}"
                ". It must have a value at all times, and for some minutes around the data."
            )
        return found

    def _check_declarations(self) -> None:
        choices = get_args(BuiltIn)
        if self.name in choices:
            raise InputError(
                f"{self.name} is the name of a built-in force. Give yours another, and set "
                f'replaces = "{self.name}" if it is to take that place.'
            )
        for name in self.replaces:
            if name not in choices:
                raise InputError(
                    f"The force {self.name} cannot replace {name!r}. Choose from: "
                    f"{', '.join(choices)}."
                )
        for each in self.parameters:
            if not (isinstance(each, Parameter) and _is_sound(each)):
                raise InputError(
                    f"The force {self.name} has the parameter {each!r}. Give a Parameter with a "
                    "name that can be a keyword, a finite prior, and a finite sigma from 0."
                )
        if len({each.name for each in self.parameters}) < len(self.parameters):
            raise InputError(f"The force {self.name} has two parameters of one name. Rename one.")


_ARRAYS = [name for name in States.__annotations__ if name != "spacecraft"]


def checked_forces(
    forces: Force | Iterable[Force], satellites: Sequence[str], satellite_name: Callable[[str], str]
) -> tuple[UserForce, ...]:
    """Return the forces for a run of these satellites, or refuse them with the reason."""
    checked = tuple(UserForce(force, satellite_name) for force in _one_or_several(forces))
    for index, force in enumerate(checked):
        if not any(map(force.acts_on, satellites)):
            raise InputError(
                f"The force {force.name} acts on {', '.join(force.satellites)}, but this run is of "
                f"{', '.join(satellites)}. Correct its satellites, or leave it out."
            )
        for other in checked[:index]:
            if not any(force.acts_on(name) and other.acts_on(name) for name in satellites):
                continue
            if force.name == other.name:
                raise InputError(f"Two forces are called {force.name}. Set the name of one.")
            if both := sorted(set(force.replaces) & set(other.replaces)):
                raise InputError(
                    f"The forces {other.name} and {force.name} both replace {both[0]}. Let one "
                    "replace it, and the other add to that."
                )
    return checked


def estimated_parameters(forces: Iterable[UserForce]) -> list[tuple[str, Parameter]]:
    """Return each estimated parameter with its force's name, in the order of the unknowns."""
    return [(force.name, parameter) for force in forces for parameter in force.estimated]


def _is_sound(parameter: Parameter) -> bool:
    numbers: tuple[object, object] = parameter.prior, parameter.sigma
    finite = all(isinstance(value, Real) and math.isfinite(value) for value in numbers)
    return str(parameter.name).isidentifier() and finite and parameter.sigma >= 0


def _one_or_several(given: Any) -> tuple[Any, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(given)
    return () if given is None else (given,)
