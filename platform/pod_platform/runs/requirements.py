"""Which of many runs miss their mission's requirements."""

from collections.abc import Collection

from django.db.models import Q

from pod_platform.missions.models import Mission
from pod_platform.runs.headlines import HEADLINE_ROWS, WHOLE_ARC, headline_rows
from pod_platform.runs.models import Run, Statistic


def suspect_runs(mission: Mission, run_ids: Collection[int]) -> dict[int, Run]:
    """Return, by id, those of these runs that may miss a requirement, ready for `misses`.

    A run is left out if none of its figures that could be held to a requirement is above it.
    """
    above = Q(pk__in=[])
    for check, component in HEADLINE_ROWS:
        # A filter's figures after its convergence stand for those against the reference.
        if limit_m := mission.requirement_m("reference" if check == "convergence" else check):
            too_large = Q(rms__gt=limit_m) | Q(std__gt=limit_m)
            above |= Q(too_large, check_name=check, component=component)
    rows = Statistic.objects.filter(above, run__in=run_ids, subset__in=WHOLE_ARC)
    runs = Run.objects.filter(pk__in=rows.values("run")).only("satellites", "mission")
    suspects = runs.prefetch_related(headline_rows()).in_bulk()
    for run in suspects.values():
        run.mission = mission
    return suspects
