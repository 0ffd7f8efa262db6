"""The one assessment of a result: its checks against the evidence, and its verdict.

A solve, a validation, a prediction and a later recheck all end here. The outcome depends only on
the orbits and on the evidence, and not on when the evidence came.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from pod_engine.checks import (
    FURTHER_REFERENCE,
    REFERENCE,
    TOLERANCE_M,
    check_named,
    series_rests_on_evidence,
)
from pod_engine.diagnostics import Diagnostic
from pod_engine.result import Findings, InputRecord, Result, Statistic
from pod_engine.runs.evidence import describe_inputs
from pod_engine.runs.registry import METHODS, parse_settings
from pod_engine.validation.checks import run_checks
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.laser.check import compare_with_laser, select_laser_data
from pod_engine.validation.prediction import compare_prediction
from pod_engine.validation.reference import compare_with_further_references
from pod_engine.validation.settings import ValidationSettings
from pod_engine.validation.subsets import Conditions
from pod_engine.validation.variants import gain_tables
from pod_engine.validation.verdict import (
    completeness_diagnostics,
    error_bound_findings,
    evidence_diagnostics,
)


def assess(result: Result, evidence: Evidence) -> Result:
    """Return the result with its checks and its verdict made anew from this evidence.

    Whatever an earlier assessment added is dropped. What the method itself found stays.
    """
    found = _findings(result, evidence)
    files = [*evidence.files, *evidence.reference_files]
    records, file_diagnostics, simulated = describe_inputs(files, evidence.used_files)
    found.diagnostics += [*file_diagnostics, *evidence.diagnostics, *_unused_logs(evidence)]
    carried = _variant_checks_to_carry(result, found.statistics)

    rows = {_key(row): row for row in result.statistics if _outlasts_evidence(row, carried)}
    statistics = list((rows | {_key(row): row for row in found.statistics}).values())
    series = {
        (each.subject, each.name): each
        for each in result.series
        if (each.subject, each.name) in carried
        or not (series_rests_on_evidence(each.name) or each.name == "gains")
    }
    series |= {
        (each.subject, each.name): each for each in (*found.series, *gain_tables(statistics))
    }
    diagnostics = [each for each in result.diagnostics if not each.assessed]
    diagnostics += [replace(each, assessed=True) for each in found.diagnostics]
    return replace(
        result,
        statistics=statistics,
        series=list(series.values()),
        inputs=_merged_records(result.inputs, records),
        simulated=result.simulated or simulated,
    ).with_diagnostics(diagnostics)


def _findings(result: Result, evidence: Evidence) -> Findings:
    """Return the checks of a result against the evidence, and what they say of its verdict."""
    method = METHODS.get(result.method)
    model = method.validation if method else ValidationSettings
    settings = parse_settings(model, result.settings.get("validation"))
    evidence = replace(evidence, flight_direction=result.settings.get("flight_direction", "auto"))
    tolerance_m: float | None = method.tolerance_m if method else TOLERANCE_M
    if result.method == "predict":
        # A prediction may be far off. It is held to its own covariance instead.
        findings, tolerance_m = _prediction_checks(result, evidence, settings), None
    else:
        findings = run_checks(
            result.orbits,
            evidence,
            settings,
            ranging_used=result.ranging_used,
            variants=result.variants,
            joint=bool(method and method.min_satellites > 1),
        )
    findings.statistics = [_labelled(row, evidence) for row in findings.statistics]
    for orbit in result.orbits:
        findings.extend(error_bound_findings(orbit, tolerance_m))
        if method:
            findings.diagnostics += completeness_diagnostics(orbit)
    if tolerance_m is not None:
        findings.diagnostics += evidence_diagnostics(findings.statistics, tolerance_m)
    return findings


def _prediction_checks(
    result: Result, evidence: Evidence, settings: ValidationSettings
) -> Findings:
    """Return the checks of a prediction against reference orbits and laser ranges."""
    findings = Findings()
    laser = select_laser_data(result.orbits, evidence, settings.slr, findings.diagnostics)
    for orbit in result.orbits:
        name = orbit.satellite
        findings.extend(compare_prediction(orbit, evidence.main_references.get(name)))
        further = evidence.references.get(name, [])[1:]
        findings.extend(compare_with_further_references(orbit, further, {}))
        if name in laser:
            findings.extend(compare_with_laser(orbit, laser[name], settings.slr, Conditions()))
    return findings


def _labelled(row: Statistic, evidence: Evidence) -> Statistic:
    """Return the row, marked as not independent if Podium made its main reference."""
    if check_named(row.check).evidence != REFERENCE or row.check in (FURTHER_REFERENCE, "helmert"):
        return row
    references = (evidence.references.get(name) for name in row.subject.split("/"))
    independent = all(several[0].independent for several in references if several)
    return row if independent else replace(row, independent=False)


def _variant_checks_to_carry(result: Result, rows: Sequence[Statistic]) -> set[tuple[str, str]]:
    """Return the subject and name of each check of a variant whose orbits are not there.

    Versions 0.1 and 0.2 stored no such orbits. Their rows hold as long as the evidence is the same,
    which shows in the main solution's rows.
    """
    new_m = {_key(row): row.rms or 0.0 for row in rows}
    changed = {
        (row.subject, row.check)
        for row in result.statistics
        if row.subset == "all"
        and row.unit == "m"
        and not math.isclose(new_m.get(_key(row), math.inf), row.rms or 0.0, abs_tol=1e-5)
    }
    parts = ((row.subject, *row.check.partition("/")) for row in result.statistics)
    return {
        (subject, f"{check}/{variant}")
        for subject, check, _, variant in parts
        if variant and variant not in result.variants and (subject, check) not in changed
    }


def _outlasts_evidence(row: Statistic, carried: set[tuple[str, str]]) -> bool:
    return not check_named(row.check).evidence or (row.subject, row.check) in carried


def _key(row: Statistic) -> tuple[str, str, str, str]:
    return row.subject, row.check, row.subset, row.component


def _unused_logs(evidence: Evidence) -> list[Diagnostic]:
    """Return a note for each maneuver log of a satellite that is not in the run."""
    return [
        Diagnostic.note(
            "maneuver-log-unused",
            f"it logs the maneuvers of {file.satellites[0]}, which is not in this run.",
        ).of_file(file.path)
        for file in evidence.files.maneuver_logs
        if file.sha256 not in evidence.used_files
    ]


def _merged_records(
    earlier: Sequence[InputRecord], later: Sequence[InputRecord]
) -> list[InputRecord]:
    """Return the records of both. A file counts as used if the solve or a check used it."""
    used = {record.sha256 for record in (*earlier, *later) if record.used}
    known = {record.sha256 for record in earlier}
    records = [*earlier, *(record for record in later if record.sha256 not in known)]
    return [replace(record, used=record.sha256 in used) for record in records]
