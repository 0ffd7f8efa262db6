"""A study as one self-contained page, and its tables as CSV."""

import re
from collections import Counter
from collections.abc import Mapping
from html import escape

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.earth.time import format_time
from pod_engine.figures.figure import Figure
from pod_engine.figures.plots import cell
from pod_engine.figures.report import list_html, page_html
from pod_engine.figures.tabs import figure_grid
from pod_engine.formats.text.table import write_csv
from pod_engine.studies.declaration import Events, Exhibit, Table, quantities_of
from pod_engine.studies.figures import plots_of
from pod_engine.studies.period import WHOLE, Period
from pod_engine.studies.tables import OURS, PAPER, event_columns, keys_of, table_columns

PAGE, TABLES = "study.html", "tables"
_MOST_REASONS = 40


def study_files(period: Period) -> dict[str, bytes]:
    """Return the content of study.html and of each table's CSV file, by the file's name."""
    files, body = {}, _introduction(period)
    sections: list[list[Figure]] = []
    for exhibit in period.study.exhibits:
        name = slug(exhibit.number)
        body += f'<h2 id="{name}">{escape(exhibit.number)}. {escape(exhibit.title)}</h2>'
        body += f"<p>{escape(exhibit.note)}</p>" if exhibit.note else ""
        body += list_html(missing_inputs(period, exhibit))
        if isinstance(exhibit, Table | Events):
            columns = columns_of(period, exhibit)
            body += _table_html(columns)
            files[f"{TABLES}/{name}.csv"] = write_csv(_labelled(columns, period.simulated))
        elif panels := list(plots_of(period, exhibit)):
            body += figure_grid([caption for caption, _ in panels], len(sections))
            sections.append(
                [Figure(f"{name}-{n}", exhibit.number, *panel) for n, panel in enumerate(panels)]
            )
    title = f"{period.study.paper}: {period.study.title}"
    span = f"{format_time(period.start_gps)} to {format_time(period.end_gps)} GPS time"
    return files | {PAGE: page_html(title, span, period.simulated, body, sections)}


def slug(name: str) -> str:
    """Return a title as the name of a file or an anchor."""
    return re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")


def columns_of(period: Period, exhibit: Table | Events) -> dict[str, AnyArray]:
    """Return the columns of a table of either kind."""
    if isinstance(exhibit, Table):
        return table_columns(period, exhibit)
    return event_columns(period, exhibit)


def missing_inputs(period: Period, exhibit: Exhibit) -> list[str]:
    """Return a sentence for each input that a table or figure lacks, and what would supply it."""
    kept = [
        *(period.rows | period.distributions),
        *(period.envelopes | period.one_day),
        *period.skies,
        *period.events,
    ]
    lacking: dict[str, dict[str, None]] = {}
    for quantity in quantities_of(exhibit):
        if quantity.series == "slr_stations" and period.stations_deg:
            continue
        if keys_of(period, exhibit, quantity, kept):
            continue
        source = quantity.source
        if any(key.quantity == quantity.within(WHOLE) for key in kept):
            source = f"days with epochs of the subset {quantity.subset!r}"
        lacking.setdefault(source, {})[quantity.label] = None
    return [f"No values of {', '.join(of)}. That needs {what}." for what, of in lacking.items()]


def _labelled(columns: dict[str, AnyArray], simulated: bool) -> dict[str, AnyArray]:
    """Return the columns with one that marks our rows, and not the paper's, as simulated."""
    if not simulated:
        return columns
    source = columns.get("Source", np.full(len(columns["Subject"]), OURS))
    return columns | {"origin": np.array(["SIMULATED" if s == OURS else "" for s in source])}


def case_columns(period: Period) -> dict[str, AnyArray]:
    """Return how many runs of each case have each verdict, and how many gave no result."""
    counts = [Counter(day.verdict for day in period.days[case.name]) for case in period.cases]
    verdicts = {"Good": "good", "Doubtful": "doubtful", "Bad": "bad", "Not solved": ""}
    return {
        "Case": np.array([case.name for case in period.cases]),
        "Method": np.array([case.method for case in period.cases]),
        **{title: np.array([n[verdict] for n in counts]) for title, verdict in verdicts.items()},
    }


def _introduction(period: Period) -> str:
    study = period.study
    subjects = sorted({key.subject for key in period.rows if "/" not in key.subject})
    dates = {day.date for days in period.days.values() for day in days if day.verdict}
    ours = f"{', '.join(subjects) or 'No satellite'}, {len(dates)} day{'s' * (len(dates) != 1)}"
    ours += ", simulated. Real data have errors that these lack." if period.simulated else "."
    links = " · ".join(
        f'<a href="#{slug(e.number)}">{escape(e.number)}</a>' for e in study.exhibits
    )
    reasons = [
        f"{day.date}, {case}, {day.verdict or day.state}: {' '.join(day.reasons)}"
        for case, days in period.days.items()
        for day in days
        if day.reasons
    ]
    folded = ""
    if reasons:
        first = f", the first {_MOST_REASONS}" if len(reasons) > _MOST_REASONS else ""
        folded = (
            f"<details><summary>Runs that are not good: {len(reasons)}{first}</summary>"
            f"{list_html(sorted(reasons)[:_MOST_REASONS])}</details>"
        )
    return (
        f"<p>{links}</p><h2>What differs from the paper</h2>"
        f"<p><b>The paper's data:</b> {escape(study.data)}<br><b>These data:</b> {escape(ours)}</p>"
        f"{list_html([*study.differences, *period.notes])}<h2>Cases</h2>"
        "<p>Every solved day is pooled, whatever its verdict. A figure over time shows the lowest "
        "and the highest value of each thousandth of its span. A figure of one day shows the "
        "first day that has the most of the inputs.</p>"
        f"{_table_html(case_columns(period))}{folded}"
    )


def _table_html(columns: Mapping[str, AnyArray]) -> str:
    """Return a table without its empty columns of text. The paper's rows are shaded."""
    shown = {
        title: column
        for title, column in columns.items()
        if len(column) and not (column.dtype.kind == "U" and set(column) <= {"", "all"})
    }
    if not shown:
        return ""
    digits = [".0f" if ", count" in title else ".2f" for title in shown]
    body = ""
    for row in zip(*shown.values(), strict=True):
        is_paper = str(row[0]) == PAPER  # its values keep the digits that it prints
        texts = (cell(value, "g" if is_paper else d) for value, d in zip(row, digits, strict=True))
        cells = "".join(f"<td>{escape(text)}</td>" for text in texts)
        body += f'<tr class="{"paper" if is_paper else "ours"}">{cells}</tr>'
    head = "".join(f"<th>{escape(title)}</th>" for title in shown)
    return f'<div class="table study"><table><tr>{head}</tr>{body}</table></div>'
