"""Statistics as the terminal and the report show them."""

import re
from collections.abc import Sequence

from pod_engine.checks import CHECKS, FURTHER_REFERENCE, SETTLED_SUBSETS, TIME_AHEAD, check_named
from pod_engine.constellations import CONSTELLATIONS
from pod_engine.figures.headlines import display_unit, pairs_last
from pod_engine.result import Statistic

STATISTIC_HEADINGS = (
    "Subject",
    "Check",
    "Component",
    "Unit",
    "Count",
    "Mean",
    "Median",
    "Std",
    "RMS",
)
_ROUNDING = 1e-6  # such as is left of a mean that was taken out


_LISTED_SUBSETS = ("all", *SETTLED_SUBSETS, *(system.name for system in CONSTELLATIONS))


def main_statistics(statistics: Sequence[Statistic]) -> list[Statistic]:
    """Return the rows that answer "how good is it", by subject and in the order of the checks.

    A filter's rows leave out its cold start. A variant gets its last component only.
    """
    settled = {(row.subject, row.check) for row in statistics if row.subset in SETTLED_SUBSETS}
    chosen = []
    for row in statistics:
        check = check_named(row.check)
        components = check.components
        if "/" in row.check and check.name != "residuals":
            components = () if check.name == "epochs" else components[-1:]
        is_listed = row.subset in _LISTED_SUBSETS or bool(re.match(TIME_AHEAD, row.subset))
        if row.subset == "all" and check.name != "convergence":
            is_listed = (row.subject, row.check) not in settled
        if (is_listed or check.name == FURTHER_REFERENCE) and row.component in components:
            chosen.append(((pairs_last(row.subject), list(CHECKS).index(check.name)), row))
    return [row for _, row in sorted(chosen, key=lambda entry: entry[0])]


def row_unit(row: Statistic) -> tuple[str, float]:
    """Return the unit in which a row is shown, and the factor from its own unit to that."""
    if row.unit == "1" and row.rms is None:
        return display_unit("share", 1.0)
    return display_unit(row.unit, row.rms or row.std or 0.0)


def statistic_cells(row: Statistic) -> list[str]:
    """Return one text for each of the STATISTIC_HEADINGS."""
    unit, factor = row_unit(row)
    check = row.check.replace("/", ", ") + ("" if row.subset == "all" else f" ({row.subset})")
    check += "" if row.independent else " [not independent]"
    values = (row.mean, row.median, row.std, row.rms)
    numbers = ["" if value is None else format_number(value * factor) for value in values]
    return [
        row.subject,
        check,
        row.component,
        unit,
        str(row.count),
        *numbers,
    ]


def format_number(value: float) -> str:
    """Two decimals, unless they would hide the value."""
    return f"{value:.1e}" if _ROUNDING < abs(value) < 0.005 else f"{value:z.2f}"
