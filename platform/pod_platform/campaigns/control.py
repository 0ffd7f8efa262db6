"""What a user does to a campaign: check it, start it, cancel it, try again, delete it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from django.db import transaction
from django.db.models import Count, Q
from django.utils import timezone

from pod_engine import InputError
from pod_engine.hosting.fetching import load_archives
from pod_engine.hosting.spacecraft import name_key
from pod_platform.accounts.changes import record
from pod_platform.accounts.models import Role, User
from pod_platform.campaigns.groups import groups_of
from pod_platform.campaigns.models import MAX_DAYS, MAX_VARIANTS, Campaign, Cell, Variant
from pod_platform.campaigns.reach import reach_of
from pod_platform.campaigns.variants import check_operational, name_operational, store_variants
from pod_platform.missions.models import Satellite
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.methods import (
    run_methods,
)
from pod_platform.runs.models import ACTIVE_STATES, Run, State
from pod_platform.runs.plan import Arc
from pod_platform.runs.tasks import wake_a_worker
from pod_platform.web import times

UNSUCCESSFUL = (State.FAILED, State.CRASHED, State.CANCELLED)


def arc_of(names: Sequence[str], variant: Variant, day: date) -> Arc:
    """Return what a variant processes for these satellites on one day. Raises InputError."""
    satellites = list(Satellite.objects.filter(name__in=names).select_related("mission"))
    if len(satellites) < len(names) or variant.method not in run_methods():
        raise InputError("One of the campaign's satellites or methods no longer exists.")
    method, margin_hours = run_methods()[variant.method], variant.settings.get("margin_hours", 0.0)
    return Arc(satellites, *times.whole_day(day), method, variant.agency, margin_hours=margin_hours)


def check(campaign: Campaign, variants: Sequence[Variant]) -> None:
    """Raise InputError if the campaign cannot be."""
    names = [variant.name for variant in variants]
    if not 1 <= len(names) <= MAX_VARIANTS:
        raise InputError(f"A campaign has from 1 to {MAX_VARIANTS} variants.")
    if len(set(names)) < len(names):
        raise InputError("Give each variant a name of its own.")
    for variant in variants:
        if variant.operational:
            check_operational(variant)
    if campaign.fetch:
        if campaign.last_day:
            raise InputError("Only a standing campaign fetches its days. Use Fetch for a range.")
        archive_mission(campaign)
    last_day = campaign.last_day or campaign.first_day
    if last_day < campaign.first_day:
        raise InputError("The last day must not come before the first.")
    if Satellite.objects.filter(name__in=campaign.satellites).exclude(mission=campaign.mission):
        raise InputError("The satellites of a campaign must belong to one mission.")
    for variant in variants:
        for day in (campaign.first_day, last_day):
            arc_of(min(groups_of(campaign, variant), key=len), variant, day)
    if (last_day - campaign.first_day).days >= MAX_DAYS:
        raise InputError(f"A campaign spans at most {MAX_DAYS} days. Split it.")
    if campaign.last_day is None and reach_of(campaign).starts_too_early:
        raise InputError(
            f"A campaign spans at most {MAX_DAYS} days, and the first data come later than that "
            f"after {campaign.first_day}. Give a later first day."
        )


def archive_mission(campaign: Campaign) -> tuple[str, date]:
    """Return the name under which the archives have a campaign's data, and their last day.

    For satellites that they do not have, it is the name of the GPS products alone.
    """
    archives, names = load_archives(), campaign.satellites
    for key, mission in archives.missions.items():
        if {name_key(name) for name in names} <= {name_key(s.name) for s in mission.satellites}:
            alone = len(names) == 1 and names[0].lower() in dict(archives.choices())
            return names[0].lower() if alone else key, mission.last
    return "gps", date.max


@transaction.atomic
def start(campaign: Campaign, variants: Sequence[Variant]) -> Campaign:
    """Store the campaign. The workers choose each day's products and queue its runs."""
    check(campaign, variants)
    campaign.save()
    operational = next((variant.name for variant in variants if variant.operational), None)
    for variant in variants:
        variant.campaign, variant.pk, variant.operational = campaign, None, False
        variant.groups = groups_of(campaign, variant)
        variant.save()
    if operational:
        name_operational(campaign, operational)
    add_days(campaign, campaign.last_day or campaign.first_day)
    transaction.on_commit(wake_a_worker)
    return campaign


@transaction.atomic
def edit(
    campaign: Campaign, changes: Mapping[str, Any], variants: Sequence[Variant] | None
) -> None:
    """Change a campaign's fields and, unless they are None, its variants. Raises InputError.

    Days that have a run keep it, until they are redone.
    """
    Campaign.objects.select_for_update(no_key=True).get(pk=campaign.pk)
    campaign.refresh_from_db()
    vars(campaign).update(changes)
    with exclusively():
        wanted = list(campaign.variants.all()) if variants is None else variants
        check(campaign, wanted)
        _lay_out_days(campaign, removed=store_variants(campaign, wanted))
        if variants is not None:
            settle(campaign.mission_id, _days_of_runs(campaign), f"{campaign} was edited.")
    has_work = campaign.last_day is None or campaign.cells.filter(checked_at=None).exists()
    if has_work and not campaign.cancelled:
        campaign.ended_at = None
    campaign.save()
    transaction.on_commit(wake_a_worker)


def _days_of_runs(campaign: Campaign) -> set[date | None]:
    return set(campaign.runs.values_list("day", flat=True))


def _lay_out_days(campaign: Campaign, removed: Sequence[Variant]) -> None:
    """Give each variant a cell for each of the campaign's days, and drop all other cells."""
    last_day = campaign.last_day or reach_of(campaign).last_day
    unwanted = Q(variant__in=removed) | ~Q(day__range=(campaign.first_day, last_day))
    for variant in campaign.variants.all():
        present = variant.cells.order_by().values_list("group", "satellites").distinct()
        stale = [group for group, names in present if variant.groups[group : group + 1] != [names]]
        unwanted |= Q(variant=variant, group__in=stale)
    dropped = campaign.cells.filter(unwanted)
    for run in Run.objects.filter(pk__in=dropped.values("run"), state__in=ACTIVE_STATES):
        run.cancel("an edit of its campaign")
    dropped.delete()
    for variant in removed:
        variant.delete()
    add_days(campaign, last_day)
    campaign.cells.filter(run=None).exclude(missing="").update(checked_at=None)
    for rank, variant in enumerate(campaign.variants.all()):
        campaign.runs.filter(variant=variant.name).exclude(variant_rank=rank).update(
            variant_rank=rank
        )


@transaction.atomic
def redo(campaign: Campaign, days: Sequence[date], variants: Sequence[str] = ()) -> int:
    """Solve these days again, on the products and settings of now. Returns the count of cells."""
    Campaign.objects.select_for_update(no_key=True).get(pk=campaign.pk)
    if unknown := set(variants) - set(campaign.variants.values_list("name", flat=True)):
        raise InputError(f"{campaign} has no variant {min(unknown)}.")
    cells = campaign.cells.filter(day__in=days)
    if unknown_days := set(days) - set(cells.values_list("day", flat=True)):
        raise InputError(f"{min(unknown_days)} is not one of the days of {campaign}.")
    cells = cells.filter(variant__name__in=variants) if variants else cells
    # The other days of a cancelled campaign stay as they are.
    if campaign.cancelled:
        campaign.cells.filter(checked_at=None).update(
            checked_at=timezone.now(), missing="Cancelled."
        )
    count = cells.update(checked_at=None, redo=True)
    Campaign.objects.filter(pk=campaign.pk).update(ended_at=None, cancelled=False)
    record("redid days of", campaign, ", ".join(map(str, days)))
    transaction.on_commit(wake_a_worker)
    campaign.refresh_from_db()
    return count


def add_days(campaign: Campaign, last_day: date) -> None:
    """Give each variant the cells that it lacks from the campaign's first day to `last_day`."""
    days = times.days(campaign.first_day, last_day)
    present = Q(cells__day__range=(campaign.first_day, last_day))
    variants = campaign.variants.annotate(present=Count("cells", present))
    lacking = [v for v in variants.order_by("id") if v.present < len(days) * len(v.groups)]
    cells = (
        Cell(campaign=campaign, variant=variant, day=day, group=group, satellites=names)
        for day in days
        for variant in lacking
        for group, names in enumerate(variant.groups)
    )
    Cell.objects.bulk_create(cells, batch_size=5000, ignore_conflicts=True)


@transaction.atomic
def cancel(campaign: Campaign, by: str) -> None:
    """End it, and its unfinished runs. The finished ones stay."""
    going_on = Campaign.objects.filter(pk=campaign.pk, ended_at=None)
    if not going_on.update(ended_at=timezone.now(), cancelled=True):
        raise InputError(f"{campaign} has already ended.")
    for run in campaign.runs.filter(state__in=ACTIVE_STATES).for_lists():
        run.cancel(by)
    for fetch in campaign.fetches.filter(state__in=ACTIVE_STATES):
        fetch.cancel(by)
    record("cancelled", campaign)
    campaign.refresh_from_db()


@transaction.atomic
def retry(campaign: Campaign) -> int:
    """Take up again the days without a result, on the products stored now. Returns their count."""
    Campaign.objects.filter(pk=campaign.pk).update(ended_at=None, cancelled=False)
    undone = campaign.cells.filter(Q(run=None) | Q(run__state__in=UNSUCCESSFUL))
    count = undone.update(
        run=None, checked_at=None, missing="", reviewed=False, misses="", reported=False
    )
    if not count and (campaign.last_day or not campaign.cancelled):
        raise InputError(f"{campaign} has no failed or missing day.")
    record("retried", campaign)
    transaction.on_commit(wake_a_worker)
    campaign.refresh_from_db()
    return count


def may_delete(user: object, campaign: Campaign) -> bool:
    role = Role.OPERATOR if user == campaign.owner else Role.ADMINISTRATOR
    return isinstance(user, User) and user.has_role(role)


@transaction.atomic
def delete(campaign: Campaign) -> None:
    """Delete a campaign that has ended. Its runs stay, and so does their place in the history."""
    Campaign.objects.select_for_update(no_key=True).filter(pk=campaign.pk).first()
    if campaign.ended_at is None:
        raise InputError(f"{campaign} has not ended. Cancel it first.")
    with exclusively():
        if operational := campaign.variants.filter(operational=True).first():
            raise InputError(f"Its variant {operational} is operational. Name another, or none.")
        days, cause = _days_of_runs(campaign), f"{campaign} was deleted."
        campaign.delete()
        settle(campaign.mission_id, days, cause)


def tally(campaigns: Iterable[Campaign]) -> dict[int, Counter[str]]:
    """Count the cells in each state, by the id of their campaign."""
    counts: dict[int, Counter[str]] = {campaign.pk: Counter() for campaign in campaigns}
    cells: Any = Cell.objects.filter(campaign__in=list(counts)).with_state()
    grouped = cells.order_by("state").values_list("campaign", "state").annotate(n=Count("id"))
    for campaign, state, count in grouped:
        counts[campaign][state] = count
    return counts
