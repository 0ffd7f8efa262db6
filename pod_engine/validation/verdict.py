"""What the independent checks say of a run's quality."""

from collections.abc import Sequence

from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.result import Statistic

TOLERANCE_M = 0.1
_WRONG_M = 1.0
_WRONG_SIGMAS = 10.0
_FEWEST = 10  # one pass of one station may show that station's fault
_WITNESSES = {
    ("reference", "3d"): "the reference orbit",
    ("slr", "range"): "the SLR data",
    ("ranging", "range"): "the inter-satellite ranges",
}


def check_diagnostics(
    statistics: Sequence[Statistic], tolerance_m: float = TOLERANCE_M
) -> list[Diagnostic]:
    """One for each check that exceeds the tolerance. A filter is judged once it has settled."""
    rows = {(row.subject, row.check, row.component, row.subset): row for row in statistics}
    diagnostics: list[Diagnostic] = []
    for (subject, check, component, subset), whole in rows.items():
        if subset != "all" or (check, component) not in _WITNESSES:
            continue
        row = rows.get((subject, check, component, "settled"), whole)
        if not row.independent or row.count < _FEWEST or (row.rms or 0.0) <= tolerance_m:
            continue
        formal = (rows.get((name, "formal error", "3d", "all")) for name in subject.split("/"))
        formal_m = max((own.rms or 0.0 for own in formal if own), default=0.0)
        if formal_m > tolerance_m and (row.rms or 0.0) < 3 * formal_m:
            continue  # the formal error has its own warning, and is borne out
        wrong = (row.rms or 0.0) > max(_WRONG_M, _WRONG_SIGMAS * formal_m)
        diagnostics.append(
            Diagnostic(
                "check-exceeds-tolerance",
                Severity.FAULT if wrong else Severity.DOUBT,
                f"{subject} and {_WITNESSES[check, component]} differ by {row.rms:,.2f} m RMS, "
                f"where at most {tolerance_m:g} m is expected. One of the two is off.",
            )
        )
    return diagnostics
