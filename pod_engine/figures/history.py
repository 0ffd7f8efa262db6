"""Many days' runs as one page, and as one table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape

import numpy as np

from pod_engine.checks import CHECKS
from pod_engine.figures import plots
from pod_engine.figures.figure import Figure
from pod_engine.figures.headlines import display_unit, headline_figures, pairs_last
from pod_engine.figures.report import list_html, page_html
from pod_engine.figures.tables import format_number
from pod_engine.figures.tabs import figure_grid
from pod_engine.formats.text.table import write_csv
from pod_engine.result import Statistic


@dataclass(frozen=True)
class Day:
    """What became of one day."""

    date: str
    state: str
    """`solved`, `skipped` (done before), `no data`, `failed` (bad input) or `crashed`."""
    verdict: str = ""
    reasons: list[str] = field(default_factory=list)
    statistics: list[Statistic] = field(default_factory=list)
    simulated: bool = False


def history_table(days: Sequence[Day]) -> tuple[list[str], list[list[str]]]:
    """Headings and a row a day. A cell has a value for each satellite or pair."""
    measures = _measures(days)
    headings = ["Day", "State", "Verdict", *measures]
    rows = [[day.date, day.state, day.verdict] for day in days]
    for curves in measures.values():
        for row, values in zip(rows, zip(*curves.values(), strict=True), strict=True):
            cells = ["-" if np.isnan(value) else format_number(value) for value in values]
            row.append(" / ".join(cells) if set(cells) != {"-"} else "")
    return headings, rows


def history_html(method: str, days: Sequence[Day], warnings: Sequence[str]) -> bytes:
    """Each figure over the days, and the table with links to their reports."""
    dates = np.array([day.date for day in days], dtype="datetime64[ns]")
    curves = _measures(days)
    figures = [
        Figure(
            f"history-{n}",
            "History",
            title,
            plots.time_series(dates, by_subject, title, mode="lines+markers"),
        )
        for n, (title, by_subject) in enumerate(curves.items())
    ]
    headings, rows = history_table(days)
    body = ""
    for day, (date, *cells) in zip(days, rows, strict=True):
        link = f'<a href="{date}/report.html">{date}</a>' if day.verdict else date
        why = f'<td class="reasons">{escape(" ".join(day.reasons))}</td>'
        body += f"<tr><td>{link}</td>{''.join(f'<td>{escape(c)}</td>' for c in cells)}{why}</tr>"
    head = "".join(f"<th>{escape(heading)}</th>" for heading in (*headings, "Why"))
    page = figure_grid([figure.title for figure in figures])
    page += f"<h2>Days</h2><p>{escape(legend(days))}</p>"
    page += f'<div class="table"><table><tr>{head}</tr>{body}</table></div>'
    page += f"<h2>Files</h2>{list_html(warnings)}" if warnings else ""
    names = sorted(
        {row.subject for day in days for row in day.statistics if "/" not in row.subject}
    )
    title = f"{', '.join(names) or 'No orbits'}: {method}, day by day"
    span, simulated = f"{days[0].date} to {days[-1].date}", any(day.simulated for day in days)
    return page_html(title, span, simulated, page, [figures])


def history_csv(days: Sequence[Day]) -> bytes:
    """A column for each figure of each satellite or pair."""
    columns = {
        name: np.array([getattr(day, name) for day in days])
        for name in ("date", "state", "verdict")
    }
    for title, curves in _measures(days).items():
        columns |= {f"{subject} {title}": values for subject, values in curves.items()}
    return write_csv(columns | {"reasons": np.array([" ".join(day.reasons) for day in days])})


def legend(days: Sequence[Day]) -> str:
    """Whose values a cell of the table holds; empty for one satellite."""
    names = sorted({name for curves in _measures(days).values() for name in curves}, key=pairs_last)
    return f"A cell's values are, as far as they apply, those of {', '.join(names)}." * (
        len(names) > 1
    )


def _measures(days: Sequence[Day]) -> dict[str, dict[str, np.ndarray]]:
    """Return each headline figure over the days, by its title and subject. NaN marks no value."""
    found: dict[tuple[int, str], dict[str, np.ndarray]] = {}
    for number, day in enumerate(days):
        for figure in headline_figures(day.statistics):
            unit, factor = display_unit(figure.headline.unit, 0.0)  # one unit for all days
            title = f"{figure.headline.column or figure.headline.label} ({unit})"
            curves = found.setdefault((list(CHECKS).index(figure.check.name), title), {})
            curve = curves.setdefault(figure.row.subject, np.full(len(days), np.nan))
            if np.isnan(curve[number]):  # of a filter's two figures, the first
                curve[number] = figure.value * factor
    return {
        title: {
            name: found[place, title][name] for name in sorted(found[place, title], key=pairs_last)
        }
        for place, title in sorted(found)
    }
