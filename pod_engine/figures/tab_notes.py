"""What stands above a tab's figures: a warning that its check is not independent, or a table."""

from collections.abc import Iterable, Sequence
from html import escape

from pod_engine.figures.tabs import CONDITIONS, RANGING
from pod_engine.result import Statistic

_BY_LIGHT = {
    ("reference", "3d"): "Reference orbit, 3D",
    ("baseline", "3d"): "Baseline, 3D",
    ("ranging", "range"): "Ranging",
    ("slr", "range"): "Laser ranging",
    ("residuals", "phase"): "Phase residuals",
    ("residuals", "code"): "Code residuals",
}


def tab_notes(statistics: Sequence[Statistic]) -> dict[str, str]:
    """Return the HTML that leads each tab, by the tab's name. It is empty for nothing to say."""
    return {RANGING: _used_ranging(statistics), CONDITIONS: _light_table(statistics)}


def _used_ranging(statistics: Iterable[Statistic]) -> str:
    used = {
        f"{row.subject} {row.check.partition('-')[2].upper()}".strip(): None
        for row in statistics
        if row.check.partition("-")[0] == "ranging" and "/" not in row.check and not row.independent
    }
    if not used:
        return ""
    return (
        '<p class="tab-note"><b>Not independent.</b> The solution used the ranges of '
        f"{escape(', '.join(used))}, so their residuals do not check the orbits.</p>"
    )


def _light_table(statistics: Iterable[Statistic]) -> str:
    """Return a table of each check's RMS in sunlight and in eclipse, and the ratio of the two."""
    rows = {(row.check, row.component, row.subject, row.subset): row for row in statistics}
    lines = []
    for key, label in _BY_LIGHT.items():
        for (*kind, subject, subset), lit in rows.items():
            dark = rows.get((*key, subject, "eclipse"))
            if (tuple(kind), subset) != (key, "sunlight") or not (dark and lit.rms and dark.rms):
                continue
            caveat = "" if lit.independent else " (not independent)"
            figures = (f"{lit.rms * 1e3:.2f}", lit.count, f"{dark.rms * 1e3:.2f}", dark.count)
            cells = "".join(f"<td>{cell}</td>" for cell in (*figures, f"{dark.rms / lit.rms:.2f}"))
            lines.append(f"<tr><th>{escape(subject)}: {label}{caveat}</th>{cells}</tr>")
    if not lines:
        return ""
    titles = ("RMS", "Sunlight (mm)", "Count", "Eclipse (mm)", "Count", "Eclipse / sunlight")
    head = "".join(f"<th>{title}</th>" for title in titles)
    return (
        '<section class="by-light"><h2>Sunlight against eclipse</h2><div tabindex="0"><table>'
        f"<thead><tr>{head}</tr></thead><tbody>{''.join(lines)}</tbody></table></div></section>"
    )
