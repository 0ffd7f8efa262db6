"""Notice that a worker, or one of its processes, has died."""

from datetime import timedelta

import psutil
from django.conf import settings
from django.db import transaction
from django.db.models.functions import Now

from pod_platform.operations.models import Incident, Service
from pod_platform.operations.status import JOBS


@transaction.atomic
def release_orphaned_jobs() -> None:
    """Queue again the jobs under this worker's name that none of its processes is running.

    The worker itself calls this, so after a restart or a killed process they need not wait for
    their lease to end.
    """
    name = settings.WORKER_NAME
    held = (
        kind.objects.on_worker(name).select_for_update(skip_locked=True) for kind in JOBS.values()
    )
    jobs = [job for rows in held for job in rows]
    processes = {f"{name}#{child.pid}" for child in psutil.Process().children()} if jobs else set()
    for job in jobs:
        if job.worker not in processes and job.give_back("Its process died."):
            Incident.note(f"{job}: its process on the worker {name} died.")


def note_silent_services() -> None:
    """Record each silence once. A worker that finishes its last job gives no sign, but lives."""
    recently = Now() - timedelta(seconds=settings.RUN_LEASE_S / 3)
    silent = Service.objects.filter(missed=False).exclude(pk__in=Service.objects.alive())
    for service in silent:
        jobs = (kind.objects.on_worker(service.name) for kind in JOBS.values())
        finishing = any(rows.filter(heartbeat_at__gt=recently).exists() for rows in jobs)
        if not finishing and silent.filter(pk=service.pk).update(missed=True):
            since = f"{service.seen_at:%Y-%m-%d %H:%M:%S}"
            Incident.note(f"The {service.kind} {service} has given no sign of life since {since}.")
