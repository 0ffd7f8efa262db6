"""What each check means, and checking stored orbits against new evidence."""

from pod_engine.checks import (
    CHECKS,
    FURTHER_REFERENCE,
    SETTLED_SUBSETS,
    TIME_AHEAD,
    check_label,
    check_named,
    stands_for,
)
from pod_engine.runs.adjacent_days import compare_adjacent_days
from pod_engine.runs.margins import ARC_FILE
from pod_engine.runs.rechecking import recheck
from pod_engine.validation.laser.offsets import fit_offsets, station_sums

__all__ = [
    "ARC_FILE",
    "CHECKS",
    "FURTHER_REFERENCE",
    "SETTLED_SUBSETS",
    "TIME_AHEAD",
    "check_label",
    "check_named",
    "compare_adjacent_days",
    "fit_offsets",
    "recheck",
    "stands_for",
    "station_sums",
]
