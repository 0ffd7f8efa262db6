"""The judgement of an orbit: its error bound, and its evidence, against the method's tolerance."""

from collections.abc import Sequence

import numpy as np

from pod_engine.checks import FURTHER_REFERENCE, RANGES, REFERENCE, check_named
from pod_engine.constants import SETTLING_S
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.earth.orbit import ERROR_BOUND, Orbit
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.result import Findings, Series, Statistic

_BOUND = "error bound"
_USELESS_BOUND_M = 40.0
_PEAK_TOLERANCES, _PEAK_S = 5.0, 300.0  # a day's RMS would hide some minutes that are far off
_WRONG_M, _WRONG_BOUNDS = 1.0, 5.0
_BORNE_OUT_BOUNDS = 1.5
_FEWEST = 10  # one pass of one station may show that station's fault
_NOTABLY_INCOMPLETE = 0.95


def error_bound_findings(orbit: Orbit, tolerance_m: float | None) -> Findings:
    """Return the check `error bound`, with a doubt if it exceeds the tolerance.

    A filter is judged after its first half hour. A prediction has no tolerance, and an orbit from
    other software has no bound.
    """
    if ERROR_BOUND not in orbit.columns:
        return Findings()
    name, bound_m = orbit.satellite, orbit.columns[ERROR_BOUND]
    findings = Findings(
        [Statistic.of(bound_m, name, _BOUND, "3d")],
        [Series(name, "error_bound", {"time_gps": orbit.time_gps, "3d_m": bound_m})],
    )
    judged = np.isfinite(orbit.position_m[:, 0])
    if (settled := orbit.columns.get("filter_age_s", np.zeros(1)) >= SETTLING_S).any():
        judged &= orbit.time_gps >= orbit.time_gps[settled][0]
        findings.statistics.append(
            Statistic.of(bound_m[judged], name, _BOUND, "3d", subset="settled")
        )
    if tolerance_m is None or not judged.any():
        return findings
    bound_m = np.nan_to_num(bound_m[judged], nan=np.inf)
    rms_m = float(np.sqrt(np.mean(bound_m**2)))
    peak_s = (bound_m > _PEAK_TOLERANCES * tolerance_m).sum() * typical_step_s(orbit.time_gps)
    if rms_m > tolerance_m or peak_s > _PEAK_S:
        worst = format_time(orbit.time_gps[judged][np.argmax(bound_m)])
        findings.diagnostics.append(
            Diagnostic(
                "bound-exceeds-tolerance",
                Severity.FAULT if rms_m > _USELESS_BOUND_M else Severity.DOUBT,
                f"The error bound of {name} is {rms_m:,.2f} m RMS, and reaches "
                f"{bound_m.max():,.2f} m at {worst}. This method's tolerance is {tolerance_m:g} m.",
            )
        )
    return findings


def completeness_diagnostics(orbit: Orbit) -> list[Diagnostic]:
    """Return a doubt if a solved orbit lacks a position at over a twentieth of its epochs."""
    share = np.isfinite(orbit.position_m[:, 0]).mean()
    if share >= _NOTABLY_INCOMPLETE:
        return []
    text = f"Only {share:.0%} of the epochs of {orbit.satellite} have a position."
    return [Diagnostic.doubt("epochs-unsolved", text)]


def evidence_diagnostics(statistics: Sequence[Statistic], tolerance_m: float) -> list[Diagnostic]:
    """Return a doubt or a fault for each judged check whose RMS exceeds the tolerance."""
    judged, bounds_m = _judged_rows(statistics), _bounds_m(statistics)
    confirmed = {
        row.subject
        for row in judged
        if check_named(row.check).evidence == REFERENCE and (row.rms or 0.0) <= tolerance_m
    }
    diagnostics = []
    for row in judged:
        rms_m, evidence = row.rms or 0.0, check_named(row.check).evidence
        bound_m = max(bounds_m.get(name, 0.0) for name in row.subject.split("/"))
        # A bound beyond the tolerance has its own diagnostic, which such a difference bears out.
        if rms_m <= tolerance_m or (bound_m > tolerance_m and rms_m < _BORNE_OUT_BOUNDS * bound_m):
            continue
        is_wrong = rms_m > max(_WRONG_M, _WRONG_BOUNDS * bound_m)
        if evidence == REFERENCE and row.subject in confirmed:
            is_wrong = False  # another reference agrees with the orbit
        whose = f" of {row.subset}" if row.check == FURTHER_REFERENCE else ""
        diagnostics.append(
            Diagnostic(
                "check-exceeds-tolerance",
                Severity.FAULT if is_wrong else Severity.DOUBT,
                f"{row.subject} and {evidence}{whose} differ by {rms_m:,.2f} m RMS, where at most "
                f"{tolerance_m:g} m is expected. One of the two is off.",
                "" if row.independent else "Check that the ranges are this pair's, and in metres.",
            )
        )
    return diagnostics


def _judged_rows(statistics: Sequence[Statistic]) -> list[Statistic]:
    """Return the main solution's judged rows, after a filter's first half hour.

    Ranges that a solution used cannot confirm it, but can still contradict it. An orbit that
    Podium made, or SLR to a reflector that was fitted, is no witness at all.
    """
    rows: dict[tuple[str, ...], Statistic] = {}
    for row in sorted(statistics, key=lambda row: row.subset == "settled"):
        check = check_named(row.check)
        if row.check != check.name or row.component != check.judged:
            continue
        if row.check == FURTHER_REFERENCE:
            rows[row.subject, row.check, row.subset] = row
        elif row.subset in ("all", "settled"):
            rows[row.subject, row.check] = row
    return [
        row
        for row in rows.values()
        if row.count >= _FEWEST and (row.independent or check_named(row.check).evidence == RANGES)
    ]


def _bounds_m(statistics: Sequence[Statistic]) -> dict[str, float]:
    """Return each satellite's bound. A filter's row without the cold start comes last, and wins."""
    return {row.subject: row.rms or 0.0 for row in statistics if row.check == _BOUND}
