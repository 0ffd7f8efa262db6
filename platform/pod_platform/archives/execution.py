"""One attempt at a fetch, on a worker. The stored products are its cache, so it can resume."""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime

from celery.exceptions import SoftTimeLimitExceeded
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from pod_engine import InputError
from pod_engine.hosting.fetching import (
    Arrival,
    Wanted,
    load_archives,
    missing_after_rapid,
    missing_message,
    plan_fetch,
)
from pod_engine.hosting.fetching import fetch as fetch_files
from pod_platform.archives.models import Download, Fetch, WantedFile
from pod_platform.products.describing import printable
from pod_platform.products.intake import Intake
from pod_platform.products.models import Product
from pod_platform.runs.execution import NoLongerOursError, attempt
from pod_platform.web import storage


class ProductStore:
    """Takes in what arrives as one upload would."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake

    def products(self, wanted: Wanted) -> QuerySet[Product]:
        known = Download.objects.filter(key=wanted.key).first()
        return Product.objects.filter(sha256__in=known.sha256s if known else [])

    def fetched_at(self, wanted: Wanted) -> datetime | None:
        known = Download.objects.filter(key=wanted.key).first()
        present = [p for p in self.products(wanted) if storage.size(p.storage_key)]
        whole = known is not None and len(present) == len(known.sha256s)
        return known.fetched_at if known and whole else None

    def keep(self, wanted: Wanted, url: str, arrivals: Sequence[Arrival]) -> None:
        self._intake.outcomes.clear()
        for arrival in arrivals:
            self._intake.add(arrival.name, io.BytesIO(arrival.content))
        if refused := [one.message for one in self._intake.outcomes if one.status == "refused"]:
            raise InputError(" ".join(refused))
        sha256s = sorted({one.product.sha256 for one in self._intake.outcomes if one.product})
        record = {"url": url, "fetched_at": timezone.now(), "sha256s": sha256s}
        Download.objects.update_or_create(key=wanted.key, defaults=record)


def execute(fetch: Fetch) -> None:
    """Bring a claimed fetch to its next state, whatever happens short of the process dying."""
    with attempt(fetch):
        try:
            lacking = _fetch_all(fetch)
        except SoftTimeLimitExceeded:
            raise InputError("It passed a worker's time limit. Fetch again for the rest.") from None
        if lacking:
            raise InputError(f"{missing_message(lacking)} Fetch again later, or upload them.")
        fetch.succeed()


def _fetch_all(fetch: Fetch) -> list[Wanted]:
    """Download and store each file of a fetch, and return the required ones that are missing."""

    def report(stage: str, fraction: float) -> None:
        if not fetch.report(printable(stage), fraction):
            raise NoLongerOursError

    def work_through(plan: list[Wanted]) -> Iterator[Wanted]:
        """Gives those that are missing."""
        rows = WantedFile.objects.bulk_create(
            WantedFile(fetch=fetch, title=wanted.title, required=wanted.required) for wanted in plan
        )
        for row, outcome in zip(rows, fetch_files(plan, archives, store, report), strict=True):
            with transaction.atomic():
                if not fetch.beat():
                    raise NoLongerOursError
                row.status, row.url = outcome.status, outcome.url
                row.notes = [printable(note) for note in outcome.notes]
                row.save()
                row.products.set(store.products(outcome.wanted))
            if outcome.status == "missing":
                yield outcome.wanted

    archives, store = load_archives(), ProductStore(Intake(fetch.owner))
    plan = plan_fetch(archives, fetch.mission, fetch.first_day, fetch.last_day)
    with transaction.atomic():
        report("Looking at what is stored", 0.0)
        fetch.files.all().delete()
    missing = list(work_through(plan))
    if fetch.rapid:
        missing = missing_after_rapid(archives, plan, missing, work_through)
    if fetch.real_time:
        days = fetch.first_day, fetch.last_day
        streamed = [
            one
            for one in plan_fetch(archives, fetch.mission, *days, real_time=True)
            if one.product.real_time
        ]
        absent = list(work_through(streamed))
        # A day that has these can be solved, although its final products are still to come.
        had = {(one.product.kind, one.day) for one in streamed if one not in absent}
        missing = [
            one for one in missing if one.satellite or (one.product.kind, one.day) not in had
        ] + absent
    return [one for one in missing if one.required]
