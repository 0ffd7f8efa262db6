"""The Celery side of a fetch. As with runs, the database is the queue."""

from datetime import date
from typing import Any

from django.conf import settings
from django.db import transaction

from pod_engine.hosting.fetching import load_archives, plan_fetch
from pod_platform.accounts.models import User
from pod_platform.archives.execution import execute
from pod_platform.archives.models import Fetch
from pod_platform.celery import app
from pod_platform.runs.tasks import wake_a_worker
from pod_platform.web.disk import has_room

MOST_DAYS = 31


@app.task(soft_time_limit=settings.RUN_TIME_LIMIT_S, time_limit=settings.RUN_TIME_LIMIT_S + 60)
def fetch_next() -> None:
    """Carry out the oldest fetch."""
    if has_room() and (fetch := Fetch.objects.claim_next()):
        execute(fetch)
        wake_a_worker(fetch_next)


def queue_fetch(
    mission: str, first_day: date, last_day: date | None, owner: User | None, **fields: Any
) -> Fetch:
    """Queue the download of a mission's days.

    Raises InputError if the archives do not have them.
    """
    last_day = last_day or first_day
    plan_fetch(load_archives(), mission, first_day, last_day, MOST_DAYS)
    fetch = Fetch.objects.create(
        mission=mission, first_day=first_day, last_day=last_day, owner=owner, **fields
    )
    transaction.on_commit(lambda: wake_a_worker(fetch_next))
    return fetch
