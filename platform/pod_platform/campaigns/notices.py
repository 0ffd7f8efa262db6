"""What a campaign's owner and a mission's subscribers are told."""

import hashlib
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone

from pod_platform.campaigns.control import tally
from pod_platform.campaigns.delivery import SENT
from pod_platform.campaigns.models import Campaign
from pod_platform.missions.models import Mission
from pod_platform.runs.headlines import misses
from pod_platform.runs.models import Run
from pod_platform.web.times import describe_span

QUIET_TIME = timedelta(minutes=10)
"""What happens within this time after an email shares the next one."""


def tell_of_result(run: Run) -> None:
    """Tell the subscribers of a run's bad verdict or missed requirement, unless they know."""
    what = f"{', '.join(run.satellites)}, {describe_span(run.start, run.end)}"
    what += f", {run.variant or run.method}{' (simulated)' if run.simulated else ''}"
    facts: dict[str, Any] = {
        "run": run.pk,
        "campaign": run.campaign_id,
        "satellites": run.satellites,
    }
    facts |= {"day": run.day and str(run.day), "simulated": run.simulated}
    owner = run.campaign.owner_id if run.campaign and run.campaign.notify else None
    for event, news, lines, told in (
        ("bad-verdict", "the verdict is bad", run.reasons[: run.faults], None),
        ("missed-requirement", "a requirement is missed", misses(run), owner),
    ):
        if lines:
            digest = hashlib.sha256(" ".join(lines).encode()).hexdigest()[:16]
            key = f"{event} {run.source_id or run.pk} {digest}"
            path = run.get_absolute_url()
            tell_subscribers(run.mission, event, key, f"{what}: {news}", lines, path, facts, told)


def tell_subscribers(
    mission: Mission,
    event: str,
    key: str,
    subject: str,
    lines: list[str],
    path: str,
    facts: dict[str, Any],
    already_told: int | None = None,
) -> None:
    """Store a notice for the webhook and each subscriber, unless one with this `key` was stored.

    `path` is the page that tells more. The user with the id `already_told` is left out.
    """
    if mission.notices.filter(key=key).exists():
        return
    url = settings.SITE_URL + path
    shared: dict[str, Any] = {"key": key, "subject": " ".join(subject.split())}
    shared["body"] = "\n".join([*lines, url, ""])
    if settings.WEBHOOK_URL:
        facts = {"event": event, "mission": mission.name, "reasons": lines, "url": url, **facts}
        mission.notices.create(to_webhook=True, facts=facts, **shared)
    for user in mission.subscribers.filter(is_active=True).exclude(pk=already_told or 0):
        last = mission.notices.filter(recipient=user, outcome=SENT).first()
        due_at = max(timezone.now(), last.created_at + QUIET_TIME) if last else timezone.now()
        mission.notices.create(recipient=user, due_at=due_at, **shared)


def tell_of_misses(campaign: Campaign, now: bool) -> None:
    """Tell a campaign's owner of days that newly miss a requirement.

    Unless `now`, it waits until the last email is `QUIET_TIME` old.
    """
    recent = campaign.notices.filter(created_at__gt=timezone.now() - QUIET_TIME)
    unreported = campaign.cells.filter(reported=False).exclude(misses="")
    cells = list(unreported.select_related("variant", "run"))
    if not cells or (not now and recent.exists()):
        return
    lines = [
        f"{cell}{' (simulated)' if cell.run.simulated else ''}: {cell.misses}\n"
        f"{settings.SITE_URL}{cell.run.get_absolute_url()}"
        for cell in cells
        if cell.run
    ]
    days = len({cell.day for cell in cells})
    count = "a day misses" if days == 1 else f"{days} days miss"
    _tell(campaign, f"{count} the accuracy requirement", "\n\n".join(lines))
    unreported.update(reported=True)


def tell_of_end(campaign: Campaign) -> None:
    counts = ", ".join(f"{n} {state}" for state, n in tally([campaign])[campaign.pk].items())
    _tell(campaign, "it has ended", f"{campaign.first_day} to {campaign.last_day}: {counts}.")


def _tell(campaign: Campaign, news: str, body: str) -> None:
    if campaign.notify:
        subject = " ".join(f"{campaign} ({campaign.name}): {news}".split())
        link = f"{settings.SITE_URL}{campaign.get_absolute_url()}"
        campaign.notices.create(subject=subject, body=f"{body}\n\n{link}\n")
