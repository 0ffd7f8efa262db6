"""The few figures that sum a run up, the same in the terminal, the report and on every page."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pod_engine.checks import CHECKS, SETTLED_SUBSETS, TIME_AHEAD, Check, Headline, stands_for
from pod_engine.result import Statistic

_SUBSET_LABELS = {
    "all": "",
    "converged": " after convergence",
    "settled": " after the first half hour",
    "second half": " of the second half (never converged)",
}
_HOURS = {"min": 1 / 60, "h": 1.0, "d": 24.0}


@dataclass(frozen=True)
class HeadlineFigure:
    """One headline of one satellite or pair."""

    check: Check
    headline: Headline
    row: Statistic

    @property
    def label(self) -> str:
        """What it is, with the part of the arc that it holds for."""
        return self.headline.label + _SUBSET_LABELS.get(self.row.subset, f" at {self.row.subset}")

    @property
    def value(self) -> float:
        """In SI units, or as a fraction."""
        return float(getattr(self.row, self.headline.measure))

    @property
    def unit(self) -> str:
        """The unit in which it is shown."""
        return display_unit(self.headline.unit, self.value)[0]

    @property
    def number(self) -> str:
        """Its value in that unit, to about three digits."""
        return rounded(self.value * display_unit(self.headline.unit, self.value)[1])


Figure = TypeVar("Figure", bound=HeadlineFigure)


def headline_figures(statistics: Iterable[Statistic]) -> list[HeadlineFigure]:
    """Return a run's headline figures, in the order of the checks and then by subject."""
    rows: dict[tuple[str, str], dict[str, dict[str, Statistic]]] = {}
    for row in statistics:
        by_subject = rows.setdefault((stands_for(row.check, row.subject), row.component), {})
        by_subject.setdefault(row.subject, {})[row.subset] = row
    return [
        HeadlineFigure(check, headline, by_subset[subset])
        for check in CHECKS.values()
        for headline in check.headlines
        for _, by_subset in sorted(
            rows.get((check.name, headline.component), {}).items(), key=lambda e: pairs_last(e[0])
        )
        for subset in _shown_subsets(headline, list(by_subset))
        if getattr(by_subset[subset], headline.measure) is not None
    ]


def by_subject(
    figures: Sequence[Figure],
) -> tuple[list[str], list[tuple[Figure, list[Figure | None]]]]:
    """Return the subjects, and for each label its first figure and that of each subject."""
    subjects = sorted({figure.row.subject for figure in figures}, key=pairs_last)
    cells = {(figure.label, figure.row.subject): figure for figure in figures}
    first: dict[str, Figure] = {}
    for figure in figures:
        first.setdefault(figure.label, figure)
    return subjects, [
        (figure, [cells.get((label, subject)) for subject in subjects])
        for label, figure in first.items()
    ]


def headline_table(statistics: Iterable[Statistic]) -> tuple[list[str], list[list[str]]]:
    """Return the headings and rows of the headlines as text, with a column for each subject."""
    subjects, rows = by_subject(headline_figures(statistics))
    return ["", *subjects], [[first.label, *map(figure_text, cells)] for first, cells in rows]


def display_unit(unit: str, size: float) -> tuple[str, float]:
    """Return the unit in which a value of this size is shown, and the factor from SI to it."""
    if unit == "m":
        return ("mm", 1e3) if abs(size) < 1 else ("m", 1.0) if abs(size) < 1e3 else ("km", 1e-3)
    if unit == "m/s":
        return ("µm/s", 1e6) if abs(size) < 1e-3 else ("mm/s", 1e3)
    return {"share": ("%", 100.0), "kg/m³": ("ng/m³", 1e12), "1": ("", 1.0)}.get(unit, (unit, 1.0))


def rounded(number: float) -> str:
    """Return a number with two decimals under ten and one above, unless that would hide it."""
    if number and abs(number) < 0.01:
        return f"{number:.2g}"
    return f"{number:.{2 if abs(number) < 10 else 1}f}"


def pairs_last(subject: str) -> tuple[bool, str]:
    """Return the key that sorts satellites by name, and pairs after them."""
    return "/" in subject, subject


def _shown_subsets(headline: Headline, subsets: list[str]) -> list[str]:
    if headline.subsets == "whole":
        present = [subset for subset in (*SETTLED_SUBSETS, "all") if subset in subsets]
        second = [
            subset for subset in present[1:] if subset == "all" and headline.also_with_cold_start
        ]
        return present[:1] + second
    ahead = sorted((subset for subset in subsets if re.match(TIME_AHEAD, subset)), key=_hours)
    if headline.subsets == "last time ahead":
        return ahead[-1:]
    return ahead + [subset for subset in subsets if subset == "all"]


def _hours(subset: str) -> float:
    number, unit = subset.split()
    return float(number) * _HOURS[unit]


def figure_text(figure: HeadlineFigure | None) -> str:
    """Return a figure with its unit, marked if it is not independent; nothing for no figure."""
    if figure is None:
        return ""
    return f"{figure.number} {figure.unit}{'' if figure.row.independent else ' (not independent)'}"
