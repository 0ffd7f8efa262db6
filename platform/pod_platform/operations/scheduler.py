"""The chores that must not wait for a free worker. Each is safe to do at any time, and twice."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models.functions import Now

from pod_platform.archives.tasks import fetch_next
from pod_platform.campaigns.delivery import post_to_webhook, send_mails
from pod_platform.campaigns.standing import watch_standing_campaigns
from pod_platform.operations.deaths import note_silent_services
from pod_platform.operations.models import Incident, Service
from pod_platform.operations.status import JOBS
from pod_platform.products.intake import remove_abandoned_uploads
from pod_platform.runs.tasks import wake_a_worker

logger = logging.getLogger(__name__)


INCIDENTS_KEPT = timedelta(days=30)


def run_scheduler() -> None:
    """Do the chores until SIGTERM. A server that stalls holds up only its own thread."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    others = [watch_standing_campaigns, tidy, remove_abandoned_uploads]
    for chores in ([send_mails], [post_to_webhook], [wake_workers], others):
        arguments = settings.RUN_LEASE_S / 3, *chores
        threading.Thread(target=_repeat, args=arguments, daemon=True).start()
    with suppress(KeyboardInterrupt):
        _repeat(settings.SIGN_OF_LIFE_S, recover)
    connection.close()  # The signal may have come within a transaction.
    with suppress(DatabaseError):
        Service.objects.sign_off(Service.Kind.SCHEDULER)


def _repeat(pause_s: float, *chores: Callable[[], object]) -> None:
    while True:
        for chore in chores:
            try:
                chore()
            except Exception:  # One chore must not end the others.
                logger.exception("The scheduler could not %s", chore.__name__.replace("_", " "))
                connection.close()
        time.sleep(pause_s)


def recover() -> None:
    """Give a sign of life, note who gives none, and queue again the jobs whose lease has ended."""
    # After an outage of the database or of the scheduler, the others need time to be heard again.
    was_listening = Service.objects.alive().filter(kind=Service.Kind.SCHEDULER).exists()
    Service.objects.mark_alive(Service.Kind.SCHEDULER)
    if was_listening:
        note_silent_services()
    for kind in JOBS.values():
        kind.objects.recover_abandoned()


def wake_workers() -> None:
    wake_a_worker()
    wake_a_worker(fetch_next)


def tidy() -> None:
    SessionStore.clear_expired()
    Service.objects.filter(seen_at__lt=Now() - timedelta(hours=1)).delete()
    Incident.objects.filter(at__lt=Now() - INCIDENTS_KEPT).delete()
