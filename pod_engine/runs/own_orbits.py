"""An orbit that Podium made shares its errors with the next one, so it is no outside reference."""

from collections.abc import Iterable
from dataclasses import replace

from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.contents import OWN_AGENCY, InputFile
from pod_engine.formats.files import Files
from pod_engine.result import Findings
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.orbit_files import orbits_by_satellite
from pod_engine.validation.variants import gain_tables

AGAINST_A_REFERENCE = ("reference", "baseline", "convergence", "prediction")


def is_own_orbit(file: InputFile[object]) -> bool:
    """Whether Podium wrote this file as the result of a run."""
    return file.kind == "orbit" and file.agency == OWN_AGENCY


def label_own_references(
    findings: Findings, references: Files, names: Iterable[str], fleet: Fleet
) -> None:
    """Mark what was measured against such an orbit as not independent."""
    own = [file for file in references.orbits if is_own_orbit(file)]
    if not own:
        return
    # A file whose id is not known is taken for the one satellite of the run.
    satellites = set(orbits_by_satellite(own, fleet)) & set(names) or set(names)
    findings.statistics = [
        replace(row, independent=False)
        if row.check.partition("/")[0] in AGAINST_A_REFERENCE
        and satellites.intersection(row.subject.split("/"))
        else row
        for row in findings.statistics
    ]
    findings.series = [series for series in findings.series if series.name != "gains"]
    findings.series += gain_tables(findings.statistics)
    findings.diagnostics += [
        Diagnostic.note(
            "reference-not-independent",
            f"{file.path}: Podium made this reference orbit, so the comparison is not "
            "independent. It shows how well two solutions agree, not how accurate they are.",
        )
        for file in own
    ]
