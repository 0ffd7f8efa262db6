"""The sums behind a period's fit of station biases and orbit offsets, kept for each run."""

from collections.abc import Collection
from contextlib import suppress

from django.db.models import Exists, OuterRef

from pod_engine.hosting.checks import station_sums
from pod_platform.runs.models import LaserSums, Series
from pod_platform.runs.series_files import ORBIT_SERIES, load, orbit_of
from pod_platform.web.storage import LostFileError


def laser_sums(runs: Collection[int]) -> list[LaserSums]:
    """Return the runs' SLR normal equations by station. Missing ones are made from their series."""
    made = LaserSums.objects.filter(run=OuterRef("run"), satellite=OuterRef("subject"))
    for points in Series.objects.filter(~Exists(made), run__in=runs, name="slr"):
        series = {
            s.name: s for s in Series.objects.filter(run=points.run_id, subject=points.subject)
        }
        with suppress(LostFileError):
            orbit = orbit_of(series[ORBIT_SERIES])
            sums = station_sums(orbit, load(points), load(series["slr_stations"]))
            by_station = {station: matrix.tolist() for station, matrix in sums.items()}
            row = LaserSums(run_id=points.run_id, satellite=points.subject, by_station=by_station)
            LaserSums.objects.bulk_create([row], ignore_conflicts=True)
    return list(LaserSums.objects.filter(run__in=runs))
