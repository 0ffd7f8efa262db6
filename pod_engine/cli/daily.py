"""`podium solve --daily`: a progress bar, then the table of the days."""

import gc
import sys
from contextlib import ExitStack
from typing import Any

from pod_engine.cli.terminal import ProgressBar, print_table, printable
from pod_engine.compiled import on_first_compilation
from pod_engine.figures.history import history_table, legend
from pod_engine.runs.daily.solving import solve_daily

_FOR_THE_WORKERS_LIFE = ExitStack()


def solve_days(*arguments: Any, strict: bool, **options: Any) -> int:
    """Run `solve --daily`, print its table, and return the exit status of the worst day."""
    outcome = solve_daily(*arguments, **options, progress=ProgressBar(), prepare=prepare_worker)
    days = outcome.days
    print("\nSIMULATED data" if any(day.simulated for day in days) else "")
    print_table(*history_table(days), left_aligned=3)
    if whose := legend(days):
        print(printable(whose))
    for note in outcome.notes:
        print(printable(f"Note: {note}"))
    for day in days:
        for reason in day.reasons:
            print(printable(f"{day.date}: {reason}"))
    print("Wrote", printable(", ".join(map(str, outcome.written))))
    for error in outcome.unreadable:
        print(printable(f"Error: {error}"), file=sys.stderr)
    if lost := [day for day in days if day.state in ("failed", "crashed")]:
        print(
            f"Error: {len(lost)} of {len(days)} days failed; the first is {lost[0].date}.",
            file=sys.stderr,
        )
    if lost or outcome.unreadable:
        return 1 if any(day.state == "crashed" for day in lost) else 2
    return 3 if strict and any(day.verdict in ("doubtful", "bad") for day in days) else 0


def prepare_worker() -> None:
    """Set a worker process up as the command itself is."""
    gc.freeze()
    gc.set_threshold(1_000_000)  # a worker collects between days
    _FOR_THE_WORKERS_LIFE.enter_context(
        on_first_compilation(lambda text: print(text, file=sys.stderr))
    )
