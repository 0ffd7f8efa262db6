"""`podium study`: a progress bar, then what became of each case."""

import sys
from typing import Any

from pod_engine.cli.daily import prepare_worker
from pod_engine.cli.terminal import ProgressBar, print_table, printable
from pod_engine.studies.page import case_columns, missing_inputs
from pod_engine.studies.solving import solve_study


def run_study(*arguments: Any, **options: Any) -> int:
    """Run a study, print its cases and what it lacks, and return the exit status."""
    outcome = solve_study(*arguments, **options, progress=ProgressBar(), prepare=prepare_worker)
    period = outcome.period
    print(f"\n{period.study.paper}{' (SIMULATED data)' if period.simulated else ''}")
    columns = case_columns(period)
    rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
    print_table(list(columns), rows, left_aligned=2)
    for exhibit in period.study.exhibits:
        for sentence in missing_inputs(period, exhibit):
            print(f"{exhibit.number}: {sentence}")
    days = [(case, day) for case, days in period.days.items() for day in days if not day.verdict]
    for case, day in days:
        print(printable(f"{day.date}, {case}: {' '.join(day.reasons)}"))
    *tables, page = outcome.written
    print(printable(f"Wrote {page}, and {len(tables)} tables into {tables[0].parent}"))
    for error in outcome.unreadable:
        print(printable(f"Error: {error}"), file=sys.stderr)
    if lost := [day.state for _, day in days if day.state != "no data"]:
        print(f"Error: {len(lost)} runs failed. The page holds the others.", file=sys.stderr)
    if "crashed" in lost:
        return 1
    return 2 if lost or outcome.unreadable else 0
