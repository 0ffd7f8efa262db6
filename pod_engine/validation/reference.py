"""An orbit against another solution of the same satellite."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pod_engine.arrays import Flags
from pod_engine.checks import FURTHER_REFERENCE
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time
from pod_engine.result import Findings
from pod_engine.validation.evidence import Reference
from pod_engine.validation.orbit_differences import (
    NOTABLE_SHORTFALL,
    components_of,
    difference_findings,
    states_at,
)


def compare_with_reference(orbit: Orbit, reference: Orbit, subsets: dict[str, Flags]) -> Findings:
    """Return the check `reference`: orbit less reference at the orbit's epochs, overall and by
    subset.
    """
    name = orbit.satellite
    difference_m = orbit.position_m - states_at(reference, orbit.time_gps)[0]
    compared, solved = (int(np.isfinite(v[:, 0]).sum()) for v in (difference_m, orbit.position_m))
    diagnostics = []
    if compared < (1 - NOTABLE_SHORTFALL) * solved:
        first, last = map(format_time, reference.time_gps[[0, -1]])
        diagnostics.append(
            Diagnostic.note(
                "reference-incomplete",
                f"The reference orbit of {name} runs from {first} to {last} and covers {compared} "
                f"of the {solved} solved epochs.",
            )
        )
    if not compared:
        return Findings(diagnostics=diagnostics)
    components = components_of(difference_m, orbit.time_gps, reference, orbit)
    findings = difference_findings(name, "reference", orbit.time_gps, components, subsets)
    findings.diagnostics += diagnostics
    return findings


def compare_with_further_references(
    orbit: Orbit, references: Sequence[Reference], subsets: dict[str, Flags]
) -> Findings:
    """Return the rows of the check `reference-centre`, with each centre's name as its subset.

    A filter's cold start is left out.
    """
    findings, subset = Findings(), "settled" if "settled" in subsets else "all"
    for reference in references:
        rows = compare_with_reference(orbit, reference.orbit, subsets).statistics
        findings.statistics += [
            replace(
                row,
                check=FURTHER_REFERENCE,
                subset=reference.centre,
                independent=reference.independent,
            )
            for row in rows
            if row.subset == subset
        ]
        if not rows:
            text = f"The orbit of {reference.centre} does not cover that of {orbit.satellite}."
            findings.diagnostics.append(Diagnostic.note("reference-unused", text))
    return findings


def compare_baseline(
    pair: tuple[Orbit, Orbit], references: tuple[Orbit, Orbit], subsets: dict[str, Flags]
) -> Findings:
    """Return the check `baseline`: the second orbit less the first, less the same of the
    references.

    Its components are along the first satellite's orbital axes.
    """
    time_gps = pair[0].time_gps
    first_m, second_m = (
        states_at(orbit, time_gps)[0] - states_at(reference, time_gps)[0]
        for orbit, reference in zip(pair, references, strict=True)
    )
    if np.isnan(second_m - first_m).all():
        return Findings()
    components = components_of(second_m - first_m, time_gps, references[0], pair[0])
    subject = "/".join(orbit.satellite for orbit in pair)
    return difference_findings(subject, "baseline", time_gps, components, subsets)


def compare_with_dynamics(orbit: Orbit, dynamic: Orbit, subsets: dict[str, Flags]) -> Findings:
    """Return a kinematic orbit less the reduced-dynamic one of the same data, as a check."""
    difference_m = orbit.position_m - states_at(dynamic, orbit.time_gps)[0]
    components = components_of(difference_m, orbit.time_gps, dynamic)
    check = "kinematic-minus-dynamic"
    findings = difference_findings(orbit.satellite, check, orbit.time_gps, components, subsets)
    findings.statistics = [replace(row, independent=False) for row in findings.statistics]
    return findings
