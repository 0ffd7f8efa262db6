"""The chores that must not wait for a free worker. Each is safe to do at any time, and twice."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.db import connection
from django.db.models.functions import Now

from pod_platform.archives.tasks import fetch_next
from pod_platform.campaigns.delivery import send_due
from pod_platform.campaigns.standing import watch_standing_campaigns
from pod_platform.operations.models import Service
from pod_platform.operations.status import JOBS
from pod_platform.products.intake import remove_abandoned_uploads
from pod_platform.runs.tasks import wake_a_worker

logger = logging.getLogger(__name__)


def run_scheduler() -> None:
    """A stalled mail server or Redis holds up only its own thread."""
    for chores in ([send_due], [wake_workers]):
        threading.Thread(target=_repeat, args=chores, daemon=True).start()
    _repeat(recover, watch_standing_campaigns, tidy, remove_abandoned_uploads)


def _repeat(*chores: Callable[[], object]) -> None:
    while True:
        for chore in chores:
            try:
                chore()
            except Exception:  # One chore must not end the others.
                logger.exception("The scheduler could not %s", chore.__name__.replace("_", " "))
                connection.close()
        time.sleep(settings.RUN_LEASE_S / 3)


def recover() -> None:
    Service.objects.mark_alive(Service.Kind.SCHEDULER)
    for kind in JOBS.values():
        kind.objects.recover_abandoned()


def wake_workers() -> None:
    wake_a_worker()
    wake_a_worker(fetch_next)


def tidy() -> None:
    SessionStore.clear_expired()
    Service.objects.filter(seen_at__lt=Now() - timedelta(hours=1)).delete()
