"""Thin old runs: their figures, long series and report go; orbits, summary and statistics stay."""

from datetime import date
from typing import NamedTuple

from django.db import transaction

from pod_platform.accounts.changes import record
from pod_platform.runs.laser import laser_sums
from pod_platform.runs.models import Run, State
from pod_platform.runs.outputs import REPORT
from pod_platform.runs.series_files import ORBIT_SERIES
from pod_platform.web import storage
from pod_platform.web.times import whole_day

AT_ONCE = 500
"""Few enough for one request."""


class Thinned(NamedTuple):
    runs: int
    freed_bytes: int
    left: int


def thin_runs(before: date) -> Thinned:
    """Thin up to AT_ONCE runs that ended before a day, and return how many are left."""
    old = Run.objects.filter(
        state=State.SUCCEEDED, thinned=False, finished_at__lt=whole_day(before)[0]
    )
    freed = [_thin(run) for run in old.for_lists().order_by("id")[:AT_ONCE]]
    return Thinned(len(freed), sum(freed), old.count())


def _thin(run: Run) -> int:
    laser_sums([run.pk])  # which the period reports need, and the series give
    doomed = [
        *run.figures.all(),
        *run.files.filter(name=REPORT),
        *run.series.filter(table__isnull=True).exclude(name=ORBIT_SERIES),
    ]
    freed_bytes = sum(storage.size(row.storage_key) for row in doomed)
    with transaction.atomic():
        for row in doomed:
            row.delete()
        left_bytes = max(run.stored_bytes - freed_bytes, 0)
        Run.objects.filter(pk=run.pk).update(thinned=True, stored_bytes=left_bytes)
        record("thinned", run)
    for row in doomed:
        storage.delete(row.storage_key)
    return freed_bytes
