"""The driver of every dynamic fit, whether its observations are code and phase or positions.

It fits the plain model, tests it, and adapts it where the test fails: first by freeing the thrust
in gaps, then by estimating burns. That is the detection, identification and adaptation of Teunissen
(Springer Handbook of GNSS, chapter 24). Each step returns a new fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

from pod_engine.adjustment.dynamic.burns import (
    FoundBurn,
    search_accelerations,
    thrust_accelerations,
)
from pod_engine.adjustment.dynamic.gaps import ThrustWindow, is_suspect, window_accelerations
from pod_engine.adjustment.parameters.forces import Forces
from pod_engine.arcs.dynamic_orbit import Accelerations, DynamicOrbit
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.errors import InputError
from pod_engine.estimation.equations import Unknowns
from pod_engine.estimation.least_squares import Estimate
from pod_engine.estimation.variance_components import Priors

_LINEAR_M = 30.0  # within this of the approximate orbit, the forces are right to 1e-9 m/s²
_LOST_M = 1e5
_MOST_LINEARISATIONS = 5


@dataclass(frozen=True)
class Thrust:
    """Where one satellite's orbit model lets it thrust."""

    windows: tuple[ThrustWindow, ...] = ()
    burns: tuple[FoundBurn, ...] = ()
    searching: bool = False
    """True for the search for burns, in which every observed minute may have thrust."""

    def accelerations(
        self, unknowns: Unknowns, orbit: Trajectory, priors: Priors
    ) -> list[Accelerations]:
        """Add the thrust's unknowns, and return their accelerations along the orbit."""
        groups = window_accelerations(unknowns, orbit, self.windows, priors)
        if self.searching:
            groups.append(search_accelerations(unknowns, orbit, self.windows))
        elif self.burns:
            groups.append(thrust_accelerations(unknowns, orbit, self.burns))
        return groups


class OrbitFit(Protocol):
    """A solved dynamic fit. Its sequences have one entry for each satellite."""

    @property
    def orbits(self) -> Sequence[DynamicOrbit]: ...
    @property
    def estimate(self) -> Estimate: ...
    @property
    def has_model_misfit(self) -> bool: ...


Solved = TypeVar("Solved", bound=OrbitFit)


class Fitter(Protocol[Solved]):
    """What the driver needs of one kind of observations."""

    def fit(self, thrust: Sequence[Thrust]) -> Solved | None:
        """Return the fit with this thrust, or None if it does not converge."""

    def fit_with_burns(self, thrust: Sequence[Thrust], without: Solved | None) -> Solved | None:
        """Search for burns, and return the fit with them if it is far better than `without`."""


def adapted_fit(fitter: Fitter[Solved], thrust: Sequence[Thrust]) -> Solved | None:
    """Return the simplest fit that follows the data, or the best one tried.

    Data that pass the tests are fitted once. None means that no fit converged.
    """
    fit = fitter.fit(thrust)
    freed = _with_suspect_gaps_freed(thrust, fit)
    if freed != list(thrust):
        thrust, fit = freed, fitter.fit(freed) or fit
    if fit is None or fit.has_model_misfit:
        return fitter.fit_with_burns(thrust, fit) or fit
    return fit


def converged_fit(
    solve: Callable[[Sequence[Forces]], Solved],
    forces: Sequence[Forces],
    forces_along: Callable[[int, Trajectory], Forces],
) -> Solved | None:
    """Solve until each orbit lies near the one along which its forces were evaluated.

    One solution is enough unless an orbit moves far, as it does in a gap. `forces_along` takes a
    satellite's index and its orbit. None means that the iteration diverged.
    """
    for _ in range(_MOST_LINEARISATIONS):
        fit = solve(forces)
        found = [orbit.trajectory(fit.estimate.values) for orbit in fit.orbits]
        moves_m = [orbit.largest_move_m(new) for orbit, new in zip(fit.orbits, found, strict=True)]
        if all(move_m < _LINEAR_M for move_m in moves_m):
            return fit
        if not all(move_m < _LOST_M for move_m in moves_m):
            break
        forces = [forces_along(index, orbit) for index, orbit in enumerate(found)]
    return None


def undetermined(name: str, causes: Sequence[str] = ()) -> InputError:
    """Return the error for a fit that does not converge, with its causes if any are known."""
    advice = (
        "Supply a longer arc without long gaps, or go back to the default weights and constraints."
    )
    return InputError(
        f"The data do not determine the orbit of {name}. {' '.join(causes) or advice}"
    )


def _with_suspect_gaps_freed(thrust: Sequence[Thrust], fit: OrbitFit | None) -> list[Thrust]:
    """Return the thrust with those gaps freed that fail their test.

    Where the whole model misfits, the test of a single gap says little, so all are freed.
    """
    if not any(satellite.windows for satellite in thrust):
        return list(thrust)
    trusted = None if fit is None or fit.has_model_misfit else fit
    return [
        replace(
            satellite,
            windows=tuple(
                window.freed()
                if trusted is None or is_suspect(window, trusted.orbits[index], trusted.estimate)
                else window
                for window in satellite.windows
            ),
        )
        for index, satellite in enumerate(thrust)
    ]
