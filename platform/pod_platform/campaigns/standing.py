"""What the scheduler does for standing campaigns: it fetches their days, and tells of late ones."""

import logging
from datetime import date, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from pod_engine import InputError
from pod_engine.hosting.files import agency_code
from pod_platform.archives.tasks import MOST_DAYS, queue_fetch
from pod_platform.campaigns.control import archive_mission
from pod_platform.campaigns.models import Campaign
from pod_platform.campaigns.notices import tell_subscribers
from pod_platform.runs.models import ACTIVE_STATES, Run, State
from pod_platform.web.templatetags.podium import names
from pod_platform.web.times import whole_day

logger = logging.getLogger(__name__)

DAY = timedelta(days=1)
AHEAD = 7 * DAY
"""How many new days one fetch asks for."""
MOST_LATE_DAYS = 10


def standing() -> QuerySet[Campaign]:
    return Campaign.objects.filter(last_day=None, ended_at=None)


def watch_standing_campaigns() -> None:
    """Tell of each standing campaign's late days, and queue the fetches that are due."""
    for number in standing().values_list("pk", flat=True):
        with transaction.atomic():
            free = standing().select_for_update(skip_locked=True, no_key=True)
            if campaign := free.filter(pk=number).first():
                _tell_of_late_days(campaign)
                try:
                    _fetch(campaign)
                except InputError as error:
                    logger.warning("%s cannot fetch: %s", campaign, error)


def late_days(campaign: Campaign) -> dict[date, str]:
    """Return the newest days whose time is up without a result, each with what it lacks."""
    limit = timezone.now() - timedelta(hours=campaign.late_after_h)
    if campaign.created_at > limit:
        return {}
    solved = Run.objects.filter(
        campaign=campaign,
        day=OuterRef("day"),
        state=State.SUCCEEDED,
        satellites__overlap=OuterRef("satellites"),
    )
    under_way = Q(run__state__in=ACTIVE_STATES, run__created_at__gt=timezone.now() - DAY / 24)
    cells = campaign.cells.filter(~Exists(solved), day__lt=limit.date()).exclude(under_way)
    cells = cells.exclude(checked_at=None).order_by("-day", "id").distinct("day")
    rows = cells.values_list("day", "missing", "run__message")[:MOST_LATE_DAYS]
    late = {day: missing or failure or "It waits for a worker." for day, missing, failure in rows}
    following = campaign.cells.aggregate(day=Max("day"))["day"] + DAY
    if whole_day(following)[1] < limit:
        late[following] = "No observations have arrived."
    return dict(sorted(late.items())[-MOST_LATE_DAYS:])


def _tell_of_late_days(campaign: Campaign) -> None:
    for day, cause in late_days(campaign).items():
        tell_subscribers(
            campaign.mission,
            "late-day",
            f"late-day {campaign.pk} {day}",
            f"{names(campaign.satellites)}, {day}, {campaign.name}: the day is late",
            [cause],
            campaign.get_absolute_url(),
            {"campaign": campaign.pk, "day": str(day), "satellites": campaign.satellites},
        )


def _fetch(campaign: Campaign) -> None:
    """Ask for the next days, and again for the latest month, which may have better products."""
    newest = campaign.fetches.first() if campaign.fetch else None
    if not campaign.fetch or (newest and newest.is_active):
        return
    reached = campaign.cells.aggregate(day=Max("day"))["day"]
    name, last = archive_mission(campaign)
    yesterday = min(timezone.now().date() - DAY, last)
    catching_up = newest and newest.state == State.SUCCEEDED and reached == campaign.fetched_to
    rested = (
        not newest
        or (timezone.now() - newest.created_at).total_seconds() >= settings.FETCH_INTERVAL_S
    )
    if not (rested or (catching_up and reached < yesterday)):
        return
    start = campaign.fetched_to + DAY if campaign.fetched_to else campaign.first_day
    ahead = start, min(start + AHEAD - DAY, yesterday)
    # Far in the past, days that never came will not come; near the present they may.
    behind_to = start - DAY if start > yesterday - AHEAD else min(start - DAY, reached + AHEAD)
    agencies = {agency_code(variant.agency) for variant in campaign.variants.all()}
    options = {"rapid": True, "real_time": agency_code("CNES") in agencies, "campaign": campaign}
    behind = max(campaign.first_day, behind_to - (MOST_DAYS - 1) * DAY), behind_to
    for first_day, last_day in (behind, ahead) if rested else (ahead,):
        if first_day <= last_day:
            queue_fetch(name, first_day, last_day, campaign.owner, **options)
    if ahead[0] <= ahead[1]:
        Campaign.objects.filter(pk=campaign.pk).update(fetched_to=ahead[1])
