"""The rule that chooses the run which a satellite's day delivers. It reads no database.

docs/delivery.md states the same rule for users.
"""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import NamedTuple

from pod_platform.products.classes import merit_of
from pod_platform.runs.models import Descent, Reason

VariantKey = tuple[int | None, str]
"""A campaign's id and the name of one of its variants."""

_GRADES = {"good": 0, "": 1, "doubtful": 2, "bad": 3}
"""A run of version 0.1 has no verdict. It is neither known to be good nor in doubt."""


class DayRun(NamedTuple):
    """The fields of a `Run` that decide whether it stands for its day, and that readers show."""

    id: int
    day: date
    satellites: list[str]
    method: str = ""
    agency: str = ""
    campaign_id: int | None = None
    variant: str = ""
    variant_rank: int | None = None
    origin_campaign_id: int | None = None
    origin_variant: str = ""
    parent_id: int | None = None
    descent: str = ""
    superseded_by_id: int | None = None
    official_at: datetime | None = None
    finished_at: datetime | None = None
    withdrawn_input: bool = False
    verdict: str = "good"
    hours: int = 24
    product_class: str = ""
    engine_version: str = ""
    simulated: bool = False

    @property
    def official(self) -> bool:
        return self.official_at is not None

    @property
    def made_by(self) -> VariantKey:
        """The variant that queued the run; (None, "") for a run made by hand."""
        return self.campaign_id, self.variant

    @property
    def stands_in(self) -> VariantKey:
        """The variant whose day it can stand for. A repeat joins its variant once approved."""
        if self.official and not self.variant:
            return self.origin_campaign_id, self.origin_variant
        return self.made_by


class Choice(NamedTuple):
    """The run to deliver, and why it is that one."""

    run: DayRun
    reason: Reason


def choose(
    runs: Sequence[DayRun], operational: Collection[VariantKey], present: int | None
) -> Choice | None:
    """Return the run to deliver among the solved `runs` of one satellite's day, oldest first.

    `operational` holds the mission's operational variants. `present` is the id of the run that the
    day delivers so far without being approved. Returns None if every run is a trial.
    """
    if approved := [run for run in runs if run.official]:
        return Choice(min(approved, key=precedence), Reason.APPROVED)
    latest = latest_checks(runs)
    eligible = [run for run in runs if latest[run.id] is run and may_deliver(run, operational)]
    if not eligible:
        return None
    chosen = latest[present] if present in latest else eligible[0]
    if chosen not in eligible:
        chosen = eligible[0]
    for run in eligible:
        if precedence(run) < precedence(chosen) and _grade(run) <= _grade(chosen):
            chosen = run
    if chosen is not min(eligible, key=precedence):
        return Choice(chosen, Reason.BETTER_VERDICT)
    return Choice(chosen, Reason.OPERATIONAL if operational else Reason.FIRST_IN_ORDER)


def may_deliver(run: DayRun, operational: Collection[VariantKey]) -> bool:
    """Return whether a run can be delivered without an approval."""
    return not operational or run.made_by in operational


def precedence(run: DayRun, within_variant: bool = False) -> tuple[float, ...]:
    """Return a key that sorts the runs of one day, the one that stands for the day first.

    Within one variant the verdict does not count, so that its line shows its bad days too.
    """
    rank = float("inf") if run.variant_rank is None else run.variant_rank
    return (
        -run.official_at.timestamp() if run.official_at else float("inf"),
        run.superseded_by_id is not None,
        run.withdrawn_input,
        run.verdict == "bad" and not within_variant,
        -run.hours,
        -merit_of(run.product_class),
        0 if within_variant else rank,
        -run.id,
    )


def _grade(run: DayRun) -> int:
    """Return a number that grows as the verdict gets worse. A withdrawn input is worst of all."""
    return len(_GRADES) if run.withdrawn_input else _GRADES[run.verdict]


def solved_by(runs: Sequence[DayRun]) -> dict[int, DayRun]:
    """Map the id of each of a day's runs, given oldest first, to the run that solved its orbits."""
    solvers: dict[int, DayRun] = {}
    for run in runs:
        is_recheck = run.descent == Descent.RECHECK and run.parent_id is not None
        solvers[run.id] = solvers.get(run.parent_id or 0, run) if is_recheck else run
    return solvers


def latest_checks(runs: Sequence[DayRun]) -> dict[int, DayRun]:
    """Map the id of each of a day's runs to the run that holds the current checks of its orbits.

    A run and its rechecks share their orbits, so only one of them can stand for the day.
    """
    solvers = solved_by(runs)
    current: dict[int, DayRun] = {}
    for run in sorted(runs, key=_currency):
        current.setdefault(solvers[run.id].id, run)
    return {run.id: current[solvers[run.id].id] for run in runs}


def _currency(run: DayRun) -> tuple[bool, bool, int]:
    return run.superseded_by_id is not None, run.withdrawn_input, -run.id


def newer_version(
    delivered: DayRun, runs: Sequence[DayRun], operational: Collection[VariantKey]
) -> DayRun | None:
    """Return a campaign's later version of the day, or a longer solution, that is held back.

    An approval or a better verdict holds it back, and a person has to decide. A version that was
    already there when the delivered run was approved has been decided on.
    """
    solvers = solved_by(runs)

    def awaits_decision(run: DayRun) -> bool:
        solver = solvers[run.id]
        if run.superseded_by_id is not None or solver is solvers[delivered.id]:
            return False
        same_variant = bool(run.variant) and run.made_by == delivered.stands_in
        if delivered.official_at is None:
            is_longer = run.hours > delivered.hours and may_deliver(run, operational)
            is_successor = same_variant and delivered.superseded_by_id is not None
            return (is_longer and not run.withdrawn_input) or is_successor
        rivals = run.made_by in operational if operational else not delivered.stands_in[1]
        is_later = solver.finished_at is not None and solver.finished_at > delivered.official_at
        return solver.descent == Descent.VERSION and is_later and (same_variant or rivals)

    return min(filter(awaits_decision, runs), key=precedence, default=None)
