"""Keep the stored deliveries true. Only `settle` writes them.

Whatever changes a finished run does so within `exclusively()`, and settles before it leaves. A
campaign's row is locked before that and a run's row after it, so that no two transactions wait
for each other.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from django.db import connection, transaction
from django.db.models import Q
from django.db.models.functions import Now

from pod_platform.accounts.changes import actor_name
from pod_platform.missions.models import Mission
from pod_platform.runs.delivery import rule
from pod_platform.runs.delivery.attention import Attention
from pod_platform.runs.delivery.reading import operational_variants, rivals_by_day, solved_runs
from pod_platform.runs.delivery.rule import Choice, DayRun
from pod_platform.runs.models import Delivery, DeliveryChange, OutputFile, Reason, Run

DELIVERY_LOCK = 0x506F6465
_STATE = ("run_id", "reason", "attention", "excluded")

SatelliteDay = tuple[str, date]


@contextmanager
def exclusively() -> Iterator[None]:
    """Open a transaction during which nobody else changes a delivery or what decides it.

    The lock lasts until the outermost transaction ends, so changes commit in the order of their
    times, and a client that asks for those after the last one it saw misses none.
    """
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [DELIVERY_LOCK])
        yield


@exclusively()
def settle(mission_id: int, days: Iterable[date | None] | None, cause: str) -> None:
    """Choose again what these days of a mission deliver, store it, and log each change.

    `days` is None for all of them. `cause` is a sentence for the log that says what happened.
    """
    mission = Mission.objects.get(pk=mission_id)
    within = Q() if days is None else Q(day__in={day for day in days if day})
    runs, operational = solved_runs(mission).filter(within), operational_variants(mission)
    rivals = rivals_by_day(runs)
    if _move_approvals(rivals.values()):
        rivals = rivals_by_day(runs)
    stored = {(row.satellite, row.day): row for row in mission.deliveries.filter(within)}
    choices = {
        key: choice
        for key, day_runs in rivals.items()
        if (choice := rule.choose(day_runs, operational, unapproved_run_id(stored.get(key))))
    }
    # An approval that no satellite's day rests on any more has been replaced by later ones.
    delivered = {choice.run.id for choice in choices.values()}
    approved = {run.id for day_runs in rivals.values() for run in day_runs if run.official}
    Run.objects.filter(pk__in=approved - delivered).update(official_at=None)
    _store(mission, stored, _described(mission, choices, rivals), cause)


def unapproved_run_id(delivery: Delivery | None) -> int | None:
    """Return the run that holds the day by the order. An approval that ends leaves no claim."""
    return None if delivery is None or delivery.reason == Reason.APPROVED else delivery.run_id


def _move_approvals(days: Iterable[list[DayRun]]) -> bool:
    """Pass each approval to the run with the current checks of the same orbits, if it is another.

    Returns whether any has moved.
    """
    moves = {
        run.id: (current.id, run.official_at)
        for runs in days
        for run in sorted((run for run in runs if run.official), key=rule.precedence, reverse=True)
        if (current := rule.latest_checks(runs)[run.id]) is not run
    }
    Run.objects.filter(pk__in=moves).update(official_at=None)
    for number, approved_at in moves.values():
        Run.objects.filter(pk=number).exclude(official_at__gt=approved_at).update(
            official_at=approved_at
        )
    return bool(moves)


def _described(
    mission: Mission, choices: dict[SatelliteDay, Choice], rivals: dict[SatelliteDay, list[DayRun]]
) -> dict[SatelliteDay, Delivery]:
    """Return unsaved deliveries for these choices, with their exclusions and their attention."""
    operational = operational_variants(mission)
    attention = Attention(mission, {choice.run.id for choice in choices.values()})
    exclusions = {(each.satellite, each.day): each.reason for each in mission.exclusions.all()}
    deliveries = {}
    for (satellite, day), (run, reason) in choices.items():
        newer = rule.newer_version(run, rivals[satellite, day], operational)
        deliveries[satellite, day] = Delivery(
            mission=mission,
            satellite=satellite,
            day=day,
            run_id=run.id,
            reason=reason,
            attention=attention.of(run, satellite, newer),
            excluded=exclusions.get((satellite, day)) or exclusions.get(("", day), ""),
        )
    return deliveries


def _store(
    mission: Mission,
    before: dict[SatelliteDay, Delivery],
    after: dict[SatelliteDay, Delivery],
    cause: str,
) -> None:
    """Write the deliveries that differ between `before` and `after`, and log each difference."""

    def state(delivery: Delivery | None) -> dict[str, Any]:
        return {name: getattr(delivery, name) for name in _STATE} if delivery else {}

    changed = [key for key in before | after if state(before.get(key)) != state(after.get(key))]
    Delivery.objects.filter(pk__in=[before[key].pk for key in changed if key not in after]).delete()
    written = [after[key] for key in changed if key in after]
    Delivery.objects.bulk_create(
        written,
        batch_size=2000,
        update_conflicts=True,
        unique_fields=["satellite", "day"],
        update_fields=["run", "reason", "attention", "excluded", "changed_at"],
    )
    hashes = _orbit_hashes({delivery.run_id for delivery in written})
    DeliveryChange.objects.bulk_create(
        (
            DeliveryChange(
                mission=mission,
                satellite=key[0],
                day=key[1],
                previous_run_id=before[key].run_id if key in before else None,
                sha256=hashes.get((after[key].run_id, key[0]), "") if key in after else "",
                cause=cause,
                by=actor_name(),
                at=Now(),
                **state(after.get(key)),
            )
            for key in sorted(changed)
        ),
        batch_size=2000,
    )


def _orbit_hashes(run_ids: Collection[int]) -> dict[tuple[int, str], str]:
    files = OutputFile.objects.filter(run__in=run_ids, name__endswith=".sp3")
    rows = files.values_list("run", "name", "sha256")
    return {(run, name.removesuffix(".sp3")): sha256 for run, name, sha256 in rows}


@exclusively()
def describe_migrated() -> None:
    """Say what needs attention on the days that the migration stored, and keep their runs.

    The migration cannot do so itself, since that takes today's models and wording.
    """
    undescribed = Delivery.objects.filter(attention__isnull=True)
    for mission in Mission.objects.filter(pk__in=undescribed.values("mission")):
        rivals = rivals_by_day(solved_runs(mission))
        choices = {
            (row.satellite, row.day): Choice(run, Reason(row.reason))
            for row in undescribed.filter(mission=mission)
            for run in rivals[row.satellite, row.day]
            if run.id == row.run_id
        }
        _store(mission, {}, _described(mission, choices, rivals), "Podium was upgraded.")
