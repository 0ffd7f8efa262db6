"""A result as one self-contained HTML page."""

import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pod_engine.diagnostics import Diagnostic, Quality, Severity
from pod_engine.earth.time import format_time
from pod_engine.figures.figure import Figure
from pod_engine.figures.fleet import abridged, fleet_table, is_fleet, of_satellites, worst_first
from pod_engine.figures.headlines import headline_table
from pod_engine.figures.plots import cell
from pod_engine.figures.sections import by_section, figures_for
from pod_engine.figures.tab_notes import tab_notes
from pod_engine.figures.tables import (
    STATISTIC_HEADINGS,
    main_statistics,
    statistic_cells,
)
from pod_engine.figures.tabs import OVERVIEW, figure_tabs, satellite_switch
from pod_engine.result import Result, Series, Statistic
from pod_engine.version import VERSION

_ASSETS = Path(__file__).with_name("assets")
_MOST_DRAWN = 6  # each satellite's figures take about 2 MB
_MEANINGS = {
    "good": "It passed every check that could be made.",
    "doubtful": "Read these before you use it:",
    "bad": "Do not use it:",
}


def plotly_js_path() -> Path:
    """The copy of plotly.js that the plotly package ships, found without importing it."""
    package = find_spec("plotly")
    assert package is not None
    return Path(str(package.origin)).parent / "package_data" / "plotly.min.js"


def section_json(figures: Sequence[Figure]) -> bytes:
    """A section's figures, in a form that can stand within a script element."""
    text = json.dumps([vars(figure) for figure in figures], allow_nan=False)
    return text.replace("<", "\\u003c").encode()


def verdict_html(diagnostics: Sequence[Diagnostic]) -> str:
    """Return the verdict with its reasons, and below them whatever cost accuracy."""
    quality = Quality.of(diagnostics)
    cautions = [each.message for each in diagnostics if each.severity is Severity.CAUTION]
    heading = "<p>These cost accuracy, or had to be assumed:</p>" if cautions else ""
    return (
        f'<div class="verdict {quality.verdict}"><b>{quality.verdict.capitalize()}.</b> '
        f"{_MEANINGS[quality.verdict]}{list_html(quality.reasons)}{heading}{list_html(cautions)}"
        "</div>"
    )


def notes_html(diagnostics: Sequence[Diagnostic]) -> str:
    """Return the diagnostics that cost no accuracy as a folded list, or nothing without any."""
    notes = [each.message for each in diagnostics if each.severity is Severity.NOTE]
    if not notes:
        return ""
    title = "1 note" if len(notes) == 1 else f"{len(notes)} notes"
    return f'<details id="notes"><summary>{title}</summary>{list_html(notes)}</details>'


def headline_html(result: Result) -> str:
    """Return the table of a result's headline figures. A fleet has a row for each satellite."""
    if is_fleet(result):
        return _table(*fleet_table(result), "headline")
    return _table(*headline_table(result.statistics), "headline")


def report_html(result: Result) -> bytes:
    """The page. It loads nothing from anywhere else."""
    every = [spacecraft.name for spacecraft in result.spacecraft]
    names = every if len(every) <= _MOST_DRAWN else list(worst_first(result))[:_MOST_DRAWN]
    drawn = result if names is every else of_satellites(result, names)
    sections = by_section(figures_for(drawn))
    tabs = figure_tabs(
        {name: [f.title for f in section] for name, section in sections.items()},
        names,
        tab_notes(result.statistics),
    )

    figures = headline_html(result)
    if drawn is not result:
        figures += (
            f"<p>Figures and details are of the {_MOST_DRAWN} worst satellites. summary.json holds "
            "every one's statistics.</p>"
        )
    diagnostics = list(abridged(result.diagnostics)) if is_fleet(result) else result.diagnostics
    tabs[OVERVIEW] = figures + notes_html(diagnostics) + tabs[OVERVIEW]
    tabs["Details"] = _statistics(main_statistics(drawn.statistics)) + _details(drawn)
    buttons = "".join(
        f'<button role="tab" aria-controls="part-{n}">{name}</button>'
        for n, name in enumerate(tabs)
    )
    panels = "".join(
        f'<div role="tabpanel" id="part-{n}">{panel}</div>' for n, panel in enumerate(tabs.values())
    )
    body = (
        f'{verdict_html(diagnostics)}<div class="tab-bar"><div class="tabs" role="tablist">'
        f"{buttons}</div>{satellite_switch(names)}</div>{panels}"
    )
    span = f"{format_time(result.start)} to {format_time(result.end)} GPS time"
    title = (
        f"{', '.join(names) if drawn is result else f'{len(every)} satellites'}: {result.method}"
    )
    return page_html(title, span, result.simulated, body, sections.values())


def page_html(
    title: str, span: str, simulated: bool, body: str, sections: Iterable[Sequence[Figure]]
) -> bytes:
    """The frame around a body, with the figures that its plots name by their place."""
    title = escape(title)
    badge = ' <span class="simulated">Simulated data</span>' if simulated else ""
    style = "".join((_ASSETS / name).read_text("utf-8") for name in ("report.css", "figures.css"))
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{title} · Podium</title><link rel="icon" href="data:,"><style>{style}</style>'
        f"</head><body data-draw-all><header><h1>{title}{badge}</h1>"
        f"<p>{span} · Podium {VERSION}</p></header><main>{body}</main>"
    )
    data = (
        b'<script type="application/json" id="section-%d">%b</script>' % (n, section_json(section))
        for n, section in enumerate(sections)
    )
    scripts = (
        b"<script>%b</script>" % path.read_bytes()
        for path in (plotly_js_path(), _ASSETS / "figures.js")
    )
    return b"".join([page.encode("utf-8", "replace"), *data, *scripts, b"</body></html>\n"])


def list_html(lines: Sequence[str]) -> str:
    """Nothing for no lines."""
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _details(result: Result) -> str:
    inputs = ([r.path, r.kind, "yes" if r.used else "no", r.sha256] for r in result.inputs)
    timings = ([stage, f"{seconds:.2f}"] for stage, seconds in result.timings_s.items())
    folded = {
        "All statistics": _statistics(result.statistics),
        **{
            f"{s.subject}: {s.name.replace('_', ' ')}": _series(s) for s in result.series if s.brief
        },
        "Inputs": _table(("File", "Kind", "Used", "SHA-256"), inputs),
        "Settings": _table(("Setting", "Value"), _flattened(result.settings)),
        "Timings": _table(("Stage", "Seconds"), timings),
    }
    return "".join(
        f"<details><summary>{escape(title)}</summary>{table}</details>"
        for title, table in folded.items()
    )


def _statistics(rows: Sequence[Statistic]) -> str:
    return _table(STATISTIC_HEADINGS, map(statistic_cells, rows), "statistics")


def _series(series: Series) -> str:
    rows = zip(*(map(cell, column) for column in series.columns.values()), strict=True)
    return _table(list(series.columns), rows)


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield [prefix + name, json.dumps(value)]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows
    )
    return f'<div class="table {style}"><table><tr>{head}</tr>{body}</table></div>'
