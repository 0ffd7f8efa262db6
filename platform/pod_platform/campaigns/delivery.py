"""Sends the notices that are due, by email and to the webhook."""

import hashlib
import hmac
import json
import logging
import time
from datetime import timedelta

from django.conf import settings
from django.core.mail import send_mail
from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone

from pod_platform.campaigns.models import Notice
from pod_platform.campaigns.webhook import post
from pod_platform.web import bounded

logger = logging.getLogger(__name__)

MAX_TRIES = 8
WEBHOOK_LIMIT_S = 20
"""For the whole exchange. A socket's timeout begins anew with every byte."""
SENT = "Sent."


def send_mails() -> None:
    """Send the emails that are due, up to the first that fails."""
    while _send_next(to_webhook=False):
        pass


def post_to_webhook() -> None:
    """Post the notices that are due, up to the first that fails."""
    while _send_next(to_webhook=True):
        pass


@transaction.atomic
def _send_next(to_webhook: bool) -> bool:
    """Send the oldest notice that is due, and return whether there was one and it went out.

    A subscriber's notices of one mission share an email. One that fails is tried again later.
    """
    due = Notice.objects.filter(due_at__lte=Now(), to_webhook=to_webhook).order_by("id")
    due = due.select_for_update(skip_locked=True)
    if (first := due.first()) is None:
        return False
    together = [first]
    if first.recipient_id:
        together = list(due.filter(recipient=first.recipient_id, mission=first.mission_id)[:200])
    tries, due_at, went_well = first.tries + 1, None, True
    try:
        outcome = _post(first) if to_webhook else _mail(together)
    except (OSError, ValueError, bounded.LimitError) as error:
        logger.warning("Notice %d was not sent: %s", first.pk, error)
        way, went_well = "webhook" if to_webhook else "mail server", False
        outcome = f"Not sent: the {way} failed. See the scheduler's log."
        if tries < MAX_TRIES:
            due_at = timezone.now() + timedelta(minutes=2**tries)
            outcome += " It will be tried again."
    done = Notice.objects.filter(pk__in=[notice.pk for notice in together])
    done.update(tries=tries, due_at=due_at, outcome=outcome)
    return went_well


def _mail(notices: list[Notice]) -> str:
    """Email these notices to their recipient, and return the outcome as a sentence."""
    first = notices[0]
    user = first.campaign.owner if first.campaign else first.recipient
    if not settings.EMAIL_HOST:
        return "Not sent: no mail server is set."
    if user is None or not user.email or not user.is_active:
        return "Not sent: the recipient has no email address."
    if first.mission and not first.mission.subscribers.filter(pk=user.pk).exists():
        return "Not sent: the recipient has unsubscribed."
    if first.campaign and not first.campaign.notify:
        return "Not sent: the campaign's emails are turned off."
    subject, body = first.subject, first.body
    if len(notices) > 1:
        subject = " ".join(f"{first.mission}: {len(notices)} notices".split())
        body = "\n".join(f"{notice.subject}\n{notice.body}" for notice in notices)
    send_mail(subject, body, None, [user.email])
    return SENT


def _post(notice: Notice) -> str:
    """Post a signed notice to the webhook, and return the outcome as a sentence."""
    if not settings.WEBHOOK_URL:
        return "Not sent: no webhook is set."
    about = {"id": notice.pk, "at": notice.created_at.isoformat(), "text": notice.subject}
    body, sent_at = json.dumps(about | notice.facts).encode(), str(int(time.time()))
    signed = hmac.new(
        settings.WEBHOOK_SECRET.encode(), f"{sent_at}.".encode() + body, hashlib.sha256
    )
    headers = {
        "Content-Type": "application/json",
        "X-Podium-Timestamp": sent_at,
        "X-Podium-Signature": f"sha256={signed.hexdigest()}",
    }
    bounded.call(WEBHOOK_LIMIT_S, post, settings.WEBHOOK_URL, body, headers)
    return SENT
