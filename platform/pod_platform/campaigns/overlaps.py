"""Each day's orbit against the day before's, once a campaign has both."""

from typing import NamedTuple

from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.errors import InputError
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_bytes
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.orbit_files import join_arcs, orbits_by_satellite
from pod_engine.validation.overlaps import compare_adjacent_arcs
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.models import Run, Statistic
from pod_platform.runs.outputs import as_row
from pod_platform.web import storage


class Overlap(NamedTuple):
    """The check `overlap` of a run, not yet stored."""

    run: Run
    statistics: list[Statistic]
    diagnostics: list[Diagnostic]


def compare_days(earlier: Run, later: Run) -> Overlap:
    """Return the jump of each of the later run's orbits at midnight, from the earlier run's."""
    fleet = Fleet(later.defined_spacecraft)
    statistics: list[Statistic] = []
    diagnostics: list[Diagnostic] = []
    for satellite in later.satellites:
        try:
            before, after = (_orbit_files(run, satellite) for run in (earlier, later))
            if not (before and after):
                continue
            ((name, arcs),) = orbits_by_satellite(after.orbits, fleet).items()
            evidence = Evidence(before, {}, {}, fleet, earth_models([]))
            findings = compare_adjacent_arcs(join_arcs(arcs), evidence)
        except (InputError, storage.StoreError) as error:
            text = f"{satellite} was not compared with the day before: {error}"
            diagnostics.append(Diagnostic.note("arcs-not-comparable", text))
            continue
        rows = [as_row(later, row) for row in findings.statistics if row.subject == name]
        for row in rows:
            row.subject = satellite
        statistics += rows
        diagnostics += findings.diagnostics
    return Overlap(later, statistics, diagnostics)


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


def _orbit_files(run: Run, satellite: str) -> Files:
    stored = run.files.filter(name=f"{satellite}.sp3")
    return Files(f for s in stored for f in read_bytes(s.name, storage.read(s.storage_key)))
