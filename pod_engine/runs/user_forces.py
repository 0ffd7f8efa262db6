"""A method's solution under the user's forces, iterated where those are not linear."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pod_engine.arcs.inputs import Inputs, PositionInputs, Solution
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.user_forces import UserForce
from pod_engine.result import FORCE_PARAMETERS, Series

AnyInputs = TypeVar("AnyInputs", bound=Inputs | PositionInputs)

_MOST_ITERATIONS = 8
_SETTLED_SIGMAS = 0.1


def solve_with_forces(
    solve: Callable[[AnyInputs], Solution],
    inputs: AnyInputs,
    forces: tuple[UserForce, ...],
    *,
    iterate: bool = True,
) -> Solution:
    """Return what `solve` makes of the inputs with these forces added, and say so on it.

    While a force is not linear in its parameters and they still move, the method is run again
    about the new estimates (Gauss-Newton). A filter does that as it goes, and needs no `iterate`.
    """
    if not forces:
        return solve(inputs)
    inputs = replace(inputs, earth=replace(inputs.earth, user_forces=forces))
    for _ in range(_MOST_ITERATIONS):
        solution = solve(inputs)
        tables = [each for each in solution.findings.series if each.name == FORCE_PARAMETERS]
        moving = [f.name for f in forces if iterate and not f.is_linear and _move_to(f, tables)]
        if not moving:
            break
    said = solution.findings.diagnostics
    said += [Diagnostic.note("user-force", _described(force)) for force in forces]
    if moving:
        said.append(
            Diagnostic.doubt(
                "force-parameters-unsettled",
                f"The parameters of {' and '.join(moving)} still moved after {_MOST_ITERATIONS} "
                "iterations.",
                "Give priors nearer to the truth, or make the force linear in them.",
            )
        )
    if not tables and any(force.estimated for force in forces):
        text = "This method's orbit rests on no forces, so their parameters are not estimated."
        said.append(Diagnostic.caution("force-parameters-unused", text))
    return replace(solution, forces=[force.record() for force in forces])


def _move_to(force: UserForce, tables: Sequence[Series]) -> bool:
    """Linearise a force about its estimates. Returns whether any had moved notably."""
    moved = False
    for table in tables:
        if force.acts_on(table.subject):
            columns, rows = table.columns, table.columns["force"] == force.name
            corrections = (columns["value"] - columns["prior"])[rows]
            change = np.abs(corrections - force.corrections.get(table.subject, 0.0))
            moved |= bool((change > _SETTLED_SIGMAS * columns["sigma"][rows]).any())
            force.corrections[table.subject] = corrections
    return moved


def _described(force: UserForce) -> str:
    where = f" on {' and '.join(force.satellites)}" if force.satellites else ""
    instead = f", in place of {', '.join(force.replaces)}" if force.replaces else ""
    return f"The user's force {force.name} acts{where}{instead}."
