"""A run of many satellites: solved in groups that fit into memory, where a failure costs one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pod_engine.arcs.inputs import Inputs, PositionInputs, Positions, Receiver, Solution
from pod_engine.constants import SMALLEST_FLEET
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.result import Findings, Series

# A group shares the estimation of the transmitters' phase biases, which eight days of one
# satellite's records determine well. An adjustment takes about 0.8 kB for each record.
_RECORDS_IN_A_GROUP = 600_000
_PER_RECORD_SERIES = ("residuals", "multipath")

AnyInputs = Inputs | PositionInputs


def solve_apart(solve: Callable[[AnyInputs], Solution], inputs: AnyInputs) -> Solution:
    """Return the solution of a method that solves each satellite on its own.

    In a fleet, a satellite that cannot be solved gets a doubt, and the others go on. It is an
    InputError only if none can be solved.
    """
    members = inputs.receivers if isinstance(inputs, Inputs) else inputs.satellites
    if len(members) < SMALLEST_FLEET:
        return solve(inputs)
    groups, solutions = list(_groups(members)), []
    failures: dict[str, InputError] = {}

    def solve_or_halve(group: Sequence[Receiver | Positions]) -> None:
        """Solve a group, or else its two halves, so that a failure costs only its satellite."""
        try:
            solutions.append(_compacted(solve(_of_group(inputs, group))))
        except InputError as error:
            if len(group) == 1:
                failures[group[0].spacecraft.name] = error
                return
            solve_or_halve(group[: len(group) // 2])
            solve_or_halve(group[len(group) // 2 :])

    for number, group in enumerate(groups):
        with inputs.progress.part(number, len(groups)):
            solve_or_halve(group)
    if not solutions:
        raise next(iter(failures.values()))
    joined = _joined(solutions)
    joined.findings.diagnostics += [not_solved(name, error) for name, error in failures.items()]
    return joined


def not_solved(name: str, error: InputError) -> Diagnostic:
    """Return the doubt for a fleet's satellite that its own bad input has cost its orbit."""
    return Diagnostic.doubt("satellite-failed", f"{name} was not solved. {error}")


def _groups(members: Sequence[Receiver | Positions]) -> Iterator[Sequence[Receiver | Positions]]:
    """Yield the satellites in order, in groups of about equal and limited size."""
    sizes = [len(m.tracks) if isinstance(m, Receiver) else len(m.orbit.time_gps) for m in members]
    count = min(-(-sum(sizes) // _RECORDS_IN_A_GROUP), len(members))
    for rows in np.array_split(np.arange(len(members)), max(count, 1)):
        yield [members[row] for row in rows]


def _of_group(inputs: AnyInputs, group: Sequence[Receiver | Positions]) -> AnyInputs:
    if isinstance(inputs, PositionInputs):
        return replace(inputs, satellites=tuple(m for m in group if isinstance(m, Positions)))
    receivers = tuple(member for member in group if isinstance(member, Receiver))
    pointed_at = {r.spacecraft.partner for r in receivers if not r.attitude}
    pointed_at -= {receiver.name for receiver in receivers}
    partners = tuple(r for r in (*inputs.receivers, *inputs.partners) if r.name in pointed_at)
    return replace(inputs, receivers=receivers, partners=partners)


def _compacted(solution: Solution) -> Solution:
    """Return the solution with its longest series in single precision, which keeps 7 digits."""
    solution.findings.series = [
        _in_single_precision(series) if series.name in _PER_RECORD_SERIES else series
        for series in solution.findings.series
    ]
    variants = {
        name: [replace(orbit, columns={}, sparse_covariance=None) for orbit in orbits]
        for name, orbits in solution.variants.items()
    }
    return replace(solution, variants=variants)


def _in_single_precision(series: Series) -> Series:
    narrow = {"f": np.float32, "i": np.int16}
    columns = {
        name: column.astype(narrow.get(column.dtype.kind, column.dtype))
        for name, column in series.columns.items()
    }
    return replace(series, columns=columns)


def _joined(solutions: Sequence[Solution]) -> Solution:
    """Return the solutions of several groups of satellites as one."""
    joined = Solution([], Findings())
    for solution in solutions:
        joined.orbits.extend(solution.orbits)
        joined.findings.extend(solution.findings)
    for name in dict.fromkeys(name for solution in solutions for name in solution.variants):
        # Where nothing could be fixed, the main solution is the float one too.
        joined.variants[name] = [o for s in solutions for o in s.variants.get(name, s.orbits)]
    return joined
