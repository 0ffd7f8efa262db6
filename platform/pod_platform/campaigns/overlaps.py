"""Each day's orbit against the day before's, once a campaign has both."""

from typing import NamedTuple

from pod_engine import InputError
from pod_engine.hosting.checks import ARC_FILE, compare_adjacent_days
from pod_engine.hosting.results import Diagnostic
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.models import OutputFile, Run, Statistic
from pod_platform.runs.outputs import as_row
from pod_platform.web import storage


class Overlap(NamedTuple):
    """The check `overlap` of a run, not yet stored."""

    run: Run
    statistics: list[Statistic]
    diagnostics: list[Diagnostic]


def compare_days(earlier: Run, later: Run) -> Overlap:
    """Return the later run's orbits less the earlier run's: in any overlap, and at midnight."""
    definitions = later.defined_spacecraft
    statistics: list[Statistic] = []
    diagnostics: list[Diagnostic] = []
    for satellite in later.satellites:
        files = [_whole_orbit(run, satellite) for run in (earlier, later)]
        if files[0] is None or files[1] is None:
            continue
        try:
            found = compare_adjacent_days(
                satellite, files[0].content(), files[1].content(), definitions
            )
        except (InputError, storage.StoreError) as error:
            text = f"{satellite} was not compared with the day before: {error}"
            diagnostics.append(Diagnostic.note("arcs-not-comparable", text))
            continue
        statistics += [as_row(later, row) for row in found.statistics]
        diagnostics += found.diagnostics
    return Overlap(later, statistics, diagnostics)


def _whole_orbit(run: Run, satellite: str) -> OutputFile | None:
    """Return the SP3 file of a satellite's arc with its margins, or else of its delivered orbit."""
    with_margins = run.files.filter(name=ARC_FILE.format(satellite)).first()
    return with_margins or run.files.filter(name=f"{satellite}.sp3").first()


@exclusively()
def store_overlap(overlap: Overlap) -> None:
    """Add the check to its run. It can change the run's verdict, and so what its day delivers."""
    run = Run.objects.get(pk=overlap.run.pk)
    subjects = {row.subject for row in overlap.statistics}
    run.statistics.filter(subject__in=subjects, check_name="overlap").delete()
    Statistic.objects.bulk_create(overlap.statistics, ignore_conflicts=True)
    judged = Run.judged_by([*run.stored_diagnostics(), *overlap.diagnostics])
    # A run of version 0.1 was never judged, so finding nothing here does not make it good.
    Run.objects.filter(pk=run.pk).update(
        **judged if run.verdict else {name: judged[name] for name in ("warnings", "diagnostics")}
    )
    settle(run.mission_id, [run.day], f"Run {run.pk} was compared with the day before.")
