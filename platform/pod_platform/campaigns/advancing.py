"""What a worker does for the campaigns between runs: queue days, review results, and end."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import transaction
from django.db.models import Exists, Max, OuterRef, Q
from django.utils import timezone

from pod_engine import InputError
from pod_platform.campaigns import control, notices
from pod_platform.campaigns.models import Campaign, Cell
from pod_platform.campaigns.overlaps import compare_days, store_overlap
from pod_platform.campaigns.reach import reach_of
from pod_platform.campaigns.renewal import CHECKED_BY, SOLVED_FROM, recheck_approved, renew
from pod_platform.products.models import Product
from pod_platform.runs.headlines import misses
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT, PREDICT
from pod_platform.runs.models import ACTIVE_STATES, Reason, State
from pod_platform.runs.plan import OF_THE_STATIONS
from pod_platform.runs.tasks import wake_a_worker

logger = logging.getLogger(__name__)

CELLS_AT_ONCE = 16
"""Few enough that a single run does not wait for the planning."""


def advance_campaigns() -> None:
    """Let each campaign that has not ended queue its due days and review its new results.

    It is safe to call at any time and on many workers at once.
    """
    for number in Campaign.objects.filter(ended_at=None).values_list("pk", flat=True):
        try:
            with transaction.atomic():
                free = Campaign.objects.select_for_update(skip_locked=True, no_key=True)
                if campaign := free.filter(pk=number, ended_at=None).first():
                    _advance(campaign)
        except SoftTimeLimitExceeded:
            raise
        except Exception:  # One campaign must not hold up the others.
            logger.exception("Campaign %d could not be advanced", number)


def _advance(campaign: Campaign) -> None:
    """Do one batch of a locked campaign's work, and end the campaign if none is left."""
    cells = campaign.cells.select_related("variant")
    idle = cells.exclude(run__state__in=ACTIVE_STATES)
    due = list(idle.filter(_with_predictions(campaign, _due(campaign)))[:CELLS_AT_ONCE])
    for cell in due:
        _queue(campaign, cell)
    if campaign.last_day is None:
        for day in sorted({cell.day for cell in due}):
            with suppress(InputError):  # The approved run stays as it is.
                recheck_approved(campaign, day)
    busy = campaign.cells.filter(Q(checked_at=None) | Q(run__state__in=ACTIVE_STATES)).exists()
    fresh = list(cells.filter(reviewed=False, run__state=State.SUCCEEDED)[:CELLS_AT_ONCE])
    _review(campaign, fresh)
    more = CELLS_AT_ONCE in (len(due), len(fresh))
    ends = campaign.last_day is not None and not busy and not more
    notices.tell_of_misses(campaign, now=ends)
    if ends:
        campaign.ended_at = timezone.now()
        campaign.save(update_fields=["ended_at"])
        notices.tell_of_end(campaign)
    elif due or fresh:  # There may be more, or a run may have ended while we held the lock.
        transaction.on_commit(wake_a_worker)


def _due(campaign: Campaign) -> Q:
    """Return a condition on the cells to plan now. A standing campaign first gains its new days.

    It looks only once uploads have come to rest, so that no day is solved from half its files.
    """
    if campaign.last_day is not None:
        return Q(checked_at=None)
    newest = Product.objects.aggregate(at=Max("changed_at"))["at"]
    at_rest = newest and newest + timedelta(seconds=settings.RUN_LEASE_S)
    if (
        not at_rest
        or at_rest > timezone.now()
        or campaign.fetches.filter(state=State.RUNNING).exists()
    ):
        return Q(redo=True)
    control.add_days(campaign, reach_of(campaign).last_day)
    near = Q(
        category__in=(*SOLVED_FROM, *CHECKED_BY),
        start__date__lte=OuterRef("day") + timedelta(days=1),
        end__date__gte=OuterRef("day"),
    )
    news = Product.objects.filter(
        near | Q(category__in=OF_THE_STATIONS) | Q(start=None, category__in=SOLVED_FROM),
        changed_at__gt=OuterRef("checked_at"),
    )
    troubled = ~Q(missing="") | Q(run__withdrawn_input=True)
    approvals = campaign.mission.deliveries.filter(
        day=OuterRef("day"), reason=Reason.APPROVED, changed_at__gt=OuterRef("checked_at")
    )
    has_news = Q(checked_at__lt=newest) & (troubled | Q(Exists(news)))
    return Q(checked_at=None) | has_news | Q(Exists(approvals))


def _with_predictions(campaign: Campaign, due: Q) -> Q:
    """Return `due` with predictions held back while their day or the next is being solved.

    A prediction is also due when the orbit that one of those days delivers has changed.
    """
    if not campaign.variants.filter(method=PREDICT).exists():
        return due
    both_days = Q(day__gte=OuterRef("day"), day__lte=OuterRef("day") + timedelta(days=1))
    solving = campaign.cells.exclude(variant__method__in=NOT_A_DAYS_ORBIT).filter(
        both_days,
        Q(checked_at=None) | Q(run__state__in=ACTIVE_STATES),
        satellites__overlap=OuterRef("satellites"),
    )
    solved = campaign.mission.deliveries.filter(
        both_days, satellite__in=campaign.satellites, changed_at__gt=OuterRef("checked_at")
    )
    predicts = Q(variant__method=PREDICT)
    return (due & ~predicts) | (predicts & (due | Q(Exists(solved))) & ~Q(Exists(solving)))


def _queue(campaign: Campaign, cell: Cell) -> None:
    """Give a cell the run that it needs, or note which input it lacks."""
    cell.checked_at = timezone.now()
    try:
        renew(campaign, cell)
        cell.missing = ""
    except InputError as error:
        stands = cell.run is not None and not (cell.run.withdrawn_input or cell.redo)
        cell.missing = "" if stands else str(error)
    cell.redo = False
    cell.save()


def _review(campaign: Campaign, cells: Sequence[Cell]) -> None:
    """Compare the cells' new runs with their neighbours at midnight, and note what they miss."""
    overlaps = []
    for cell in cells:
        assert cell.run is not None
        days = [cell.day + timedelta(days=step) for step in (-1, 1)]
        for other in cell.variant.cells.filter(day__in=days, group=cell.group, reviewed=True):
            if other.run is not None and cell.run.method != PREDICT:
                overlaps.append(compare_days(*sorted((cell.run, other.run), key=lambda r: r.start)))
        cell.misses, cell.reviewed = " ".join(misses(cell.run)), True
        cell.save()
    # They are stored last, since that locks the deliveries until the transaction ends.
    for overlap in overlaps:
        store_overlap(overlap)
