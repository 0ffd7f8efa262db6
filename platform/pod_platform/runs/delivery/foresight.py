"""What a run would replace, for the forms to say before anything is queued."""

from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from pod_platform.missions.models import Mission
from pod_platform.runs.coverage import covered
from pod_platform.runs.delivery import rule
from pod_platform.runs.delivery.reading import operational_variants, rivals_by_day, solved_runs
from pod_platform.runs.delivery.rule import DayRun, VariantKey
from pod_platform.runs.delivery.settling import unapproved_run_id
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT
from pod_platform.runs.models import InputRole, Reason
from pod_platform.runs.plan import Plan

NOT_YET_STORED = 2**62
"""The id of a run or a campaign that is only planned. It is newer than any stored one."""


class Outlook(NamedTuple):
    """What one satellite's day delivers now, and what it would deliver, as ids of runs."""

    satellite: str
    day: date
    now: int | None
    then: int | None
    approved: bool

    @property
    def is_replaced(self) -> bool:
        return self.now is not None and self.then not in (None, self.now)

    @property
    def is_lost(self) -> bool:
        return self.now is not None and self.then is None


def foresee(
    mission: Mission, planned: Sequence[DayRun], operational: Collection[VariantKey] | None = None
) -> list[Outlook]:
    """Return what the days would deliver if the `planned` runs succeeded with a good verdict.

    With `operational`, those variants are taken for the mission's operational ones, and all its
    days are looked at. Nothing is stored.
    """
    runs, deliveries = solved_runs(mission), mission.deliveries.all()
    if operational is None:
        days = {run.day for run in planned}
        runs, deliveries = runs.filter(day__in=days), deliveries.filter(day__in=days)
        operational = operational_variants(mission)
    stored, rivals = {(row.satellite, row.day): row for row in deliveries}, rivals_by_day(runs)
    for run in planned:
        for satellite in run.satellites:
            rivals.setdefault((satellite, run.day), []).append(run)
    outlooks = []
    for (satellite, day), day_runs in sorted(rivals.items()):
        now = stored.get((satellite, day))
        choice = rule.choose(day_runs, operational, unapproved_run_id(now))
        then = choice.run.id if choice else None
        approved = choice is not None and choice.reason == Reason.APPROVED
        outlooks.append(Outlook(satellite, day, now.run_id if now else None, then, approved))
    return outlooks


def effect_of(plan: Plan) -> list[str]:
    """Return sentences that say what a single run of this plan would do to its day's delivery."""
    arc = plan.arc
    if arc.day is None or arc.method.name in NOT_A_DAYS_ORBIT or plan.missing:
        return []
    names = [satellite.name for satellite in arc.satellites]
    leading = plan.chosen("observations") + plan.chosen(role=InputRole.ORBIT)
    hours = min(round(covered(leading, arc.span) / timedelta(hours=1)), 24)
    withdrawn = any(product.withdrawn for product in plan.chosen())
    run = DayRun(NOT_YET_STORED, arc.day, names, hours=hours, product_class=plan.product_class)
    satellites_by_effect: dict[str, list[str]] = {}
    for outlook in foresee(arc.mission, [run._replace(withdrawn_input=withdrawn)]):
        if outlook.satellite in names and (effect := _effect(outlook)):
            satellites_by_effect.setdefault(effect, []).append(outlook.satellite)
    return [
        f"{', '.join(satellites)}, {arc.day}: {effect}"
        for effect, satellites in satellites_by_effect.items()
    ]


def _effect(outlook: Outlook) -> str:
    if outlook.is_replaced:
        return (
            f"this run would replace run {outlook.now} as the delivered orbit, "
            "unless its verdict is worse."
        )
    if outlook.then == NOT_YET_STORED:
        return ""
    stays = "only the operational variant delivers"
    if outlook.now is not None:
        stays = f"{'the approved ' if outlook.approved else ''}run {outlook.now} stays delivered"
    return f"{stays}. This run is a trial until it is approved."


def summary_of(outlooks: Sequence[Outlook]) -> list[str]:
    """Return sentences that say on which days the delivered orbit would be replaced or lost."""
    replaced = sorted({outlook.day for outlook in outlooks if outlook.is_replaced})
    lost = sorted({outlook.day for outlook in outlooks if outlook.is_lost})
    lines = []
    if replaced:
        lines.append(f"The delivered orbit would be replaced on {_some_days(replaced)}.")
    if lost:
        lines.append(
            f"No orbit would be delivered any more on {_some_days(lost)}. "
            "To keep one of those, approve its run."
        )
    return lines


def _some_days(days: Sequence[date]) -> str:
    if len(days) <= 3:
        return ", ".join(map(str, days))
    return f"{len(days)} days from {days[0]} to {days[-1]}"
