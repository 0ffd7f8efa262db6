"""What an operator needs to know. The page, the API and the metrics all show this one record."""

import shutil
from contextlib import suppress
from datetime import timedelta
from typing import Any

import redis
from django.conf import settings
from django.db import connection
from django.db.models import Count, Min, Sum
from django.http import HttpRequest
from django.utils import timezone

from pod_platform.archives.models import Fetch
from pod_platform.campaigns.models import Notice
from pod_platform.environment import server_origin
from pod_platform.operations.health import broker_answers
from pod_platform.operations.models import Incident, Service
from pod_platform.products.models import Product
from pod_platform.runs.jobs import NO_ROOM
from pod_platform.runs.models import Run, State, Step
from pod_platform.web.disk import has_room, store_folder

JOBS: dict[str, Any] = {"runs": Run, "calibration steps": Step, "fetches": Fetch}
FAILURES_SHOWN = 10


def worker_warning(request: HttpRequest) -> dict[str, Any]:
    """Give every page's frame the checks for a live worker and for room on the disk.

    The template calls them, so a page that is not drawn costs no query.
    """
    return {"workers_alive": Service.objects.workers_alive, "disk_has_room": has_room}


def status() -> dict[str, Any]:
    """Return the state of the workers, the scheduler, the queues, the servers and the disk."""
    now = timezone.now()
    services = list(Service.objects.all())
    alive = set(Service.objects.alive())
    running = [job for kind in JOBS.values() for job in kind.objects.filter(state=State.RUNNING)]
    schedulers = [each for each in services if each.kind == Service.Kind.SCHEDULER]
    failed = [
        kind.objects.filter(state__in=(State.FAILED, State.CRASHED)).order_by("-finished_at")
        for kind in (Run, Fetch)
    ]
    recent = [rows.filter(finished_at__gt=now - timedelta(days=1)).count() for rows in failed]
    latest = [job for rows in failed for job in rows.defer("log")[:FAILURES_SHOWN]]
    latest.sort(key=lambda job: job.finished_at or now, reverse=True)
    return {
        "broker": broker_answers(),
        "servers": _servers(),
        "disk_full": not has_room()
        or any(k.objects.filter(state=State.QUEUED, stage=NO_ROOM).exists() for k in JOBS.values()),
        "incidents": list(Incident.objects.values("at", "message")[:FAILURES_SHOWN]),
        "incidents_in_a_day": Incident.objects.filter(at__gt=now - timedelta(days=1)).count(),
        "workers": [
            {
                **{name: getattr(worker, name) for name in ("name", "host", "version", "slots")},
                "alive": worker in alive,
                "seen_at": worker.seen_at,
                "jobs": [_about(job) for job in running if job.worker_name == worker.name],
            }
            for worker in services
            if worker.kind == Service.Kind.WORKER
        ],
        "scheduler": {
            "alive": any(each in alive for each in schedulers),
            "seen_at": max((each.seen_at for each in schedulers), default=None),
        },
        "queues": [_queue(name, kind) for name, kind in JOBS.items()],
        "notices_waiting": Notice.objects.exclude(due_at=None).count(),
        "disk": _disk(),
        "failures_in_a_day": sum(recent),
        "failures": [_about(job) for job in latest[:FAILURES_SHOWN]],
    }


def _about(job: Any) -> dict[str, Any]:
    return {
        "title": str(job),
        "path": getattr(job, "run", job).get_absolute_url(),
        **{name: getattr(job, name) for name in ("state", "stage", "message", "finished_at")},
    }


def _queue(name: str, kind: Any) -> dict[str, Any]:
    waiting = kind.objects.filter(state=State.QUEUED).aggregate(n=Count("id"), at=Min("not_before"))
    wait_s = (timezone.now() - waiting["at"]).total_seconds() if waiting["at"] else 0.0
    return {
        "kind": name,
        "queued": waiting["n"],
        "running": kind.objects.filter(state=State.RUNNING).count(),
        "oldest_wait_s": max(wait_s, 0.0),
    }


def _servers() -> dict[str, dict[str, str]]:
    """Return each server's program and version, and where it comes from."""
    with connection.cursor() as cursor:
        cursor.execute("SHOW server_version")
        database = f"PostgreSQL {cursor.fetchone()[0].split()[0]}"
    broker = "Redis"
    cache: dict[str, Any] = settings.CACHES["default"]
    client = redis.Redis.from_url(cache["LOCATION"], **cache["OPTIONS"])
    with suppress(redis.RedisError), client:
        about = client.info("server")
        name = "valkey" if "valkey_version" in about else "redis"
        broker = f"{name.capitalize()} {about[f'{name}_version']}"
    return {
        "database": {"program": database, "origin": server_origin("DATABASE_URL")},
        "broker": {"program": broker, "origin": server_origin("REDIS_URL")},
    }


def _disk() -> dict[str, int | None]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_database_size(current_database())")
        database_bytes = cursor.fetchone()[0]
    folder = store_folder()
    return {
        "products_bytes": Product.objects.aggregate(n=Sum("size_bytes", default=0))["n"],
        "runs_bytes": Run.objects.aggregate(n=Sum("stored_bytes", default=0))["n"],
        "database_bytes": database_bytes,
        "free_bytes": shutil.disk_usage(folder).free if folder else None,
    }
