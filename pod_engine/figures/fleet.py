"""A run of many satellites as one table: a row for each satellite, the worst first."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pod_engine.checks import CHECKS
from pod_engine.constants import SMALLEST_FLEET
from pod_engine.diagnostics import Diagnostic, Quality
from pod_engine.figures.headlines import HeadlineFigure, figure_text, headline_figures
from pod_engine.result import Result

_VERDICTS = ("bad", "doubtful", "good")
_SHOWN_OF_A_KIND = 3
_OF_THE_UNSOLVED = ("satellite-failed", "file-nearly-read")


def is_fleet(result: Result) -> bool:
    """Return whether a result has too many satellites for a column each."""
    return len(result.orbits) >= SMALLEST_FLEET


def worst_first(result: Result) -> dict[str, str]:
    """Return each satellite's verdict: the gravest first, and then the largest error bound.

    A diagnostic counts for the satellites that it names, or for all if it names none.
    """
    names = [orbit.satellite for orbit in result.orbits]
    grave = [each for each in result.diagnostics if each.affects_verdict]
    named = {each: set(re.findall(r"[\w.+-]*\w", each.text)) & set(names) for each in grave}
    general = [each for each in grave if not named[each] and each.code not in _OF_THE_UNSOLVED]
    verdicts = {
        name: Quality.of(general + [each for each in grave if name in named[each]]).verdict
        for name in names
    }
    bounds_m = {
        row.subject: row.rms or 0.0 for row in result.statistics if row.check == "error bound"
    }
    order = sorted(
        names, key=lambda name: (_VERDICTS.index(verdicts[name]), -bounds_m.get(name, 0))
    )
    return {name: verdicts[name] for name in order}


def fleet_table(result: Result) -> tuple[list[str], list[list[str]]]:
    """Return the headings and the rows of a fleet. A pair's figure is that of its worst pair."""
    cells: dict[tuple[str, str], HeadlineFigure] = {}
    seen = set()
    for figure in headline_figures(result.statistics):
        title, subject = figure.headline.column or figure.headline.label, figure.row.subject
        if (title, subject) not in seen:  # of a filter's two figures, the first
            seen.add((title, subject))
            for name in subject.split("/"):
                cells[title, name] = max(
                    cells.get((title, name), figure), figure, key=lambda f: f.value
                )
    declared = (h.column or h.label for check in CHECKS.values() for h in check.headlines)
    present = {title for title, _ in cells}
    titles = [title for title in declared if title in present]
    rows = [
        [name, verdict, *(figure_text(cells.get((title, name))) for title in titles)]
        for name, verdict in worst_first(result).items()
    ]
    return ["Satellite", "Verdict", *titles], rows


def of_satellites(result: Result, names: Sequence[str]) -> Result:
    """Return the result with only these satellites' orbits and rows, and those of their pairs."""
    wanted = set(names)
    return replace(
        result,
        orbits=[orbit for orbit in result.orbits if orbit.satellite in wanted],
        statistics=[row for row in result.statistics if set(row.subject.split("/")) <= wanted],
        series=[each for each in result.series if set(each.subject.split("/")) <= wanted],
    )


def abridged(diagnostics: Sequence[Diagnostic]) -> Iterator[Diagnostic]:
    """Yield the first three diagnostics of each kind, and a count of the others."""
    totals, seen = Counter(each.code for each in diagnostics), Counter[str]()
    for each in diagnostics:
        seen[each.code] += 1
        if seen[each.code] <= _SHOWN_OF_A_KIND:
            yield each
        elif seen[each.code] == _SHOWN_OF_A_KIND + 1:
            more = totals[each.code] - _SHOWN_OF_A_KIND
            yield Diagnostic(
                each.code, each.severity, f"{more} more of this kind are in summary.json."
            )
