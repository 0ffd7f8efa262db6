"""A result in a notebook: its summary in HTML, and its figures as Plotly objects."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from pod_engine.figures.plots import text
from pod_engine.figures.report import headline_html, notes_html, verdict_html
from pod_engine.figures.sections import figures_for
from pod_engine.result import Result


def summary_html(result: Result) -> str:
    """Return the verdict with its reasons, the headline figures and the folded notes."""
    return (
        f"<div><p><b>{escape(result.title)}</b></p>{verdict_html(result.diagnostics)}"
        f"{headline_html(result)}{notes_html(result.diagnostics)}</div>"
    )


class PlotlyFigures(Mapping[str, Any]):
    """A result's figures by title. Each becomes a Plotly object only when it is asked for."""

    def __init__(self, result: Result) -> None:
        self._specs: dict[str, dict[str, Any]] = {}
        for figure in figures_for(result):
            repeated = figure.title in self._specs
            self._specs[f"{figure.title} ({figure.key})" if repeated else figure.title] = (
                figure.spec
            )

    def __getitem__(self, title: str) -> Any:
        from plotly.graph_objects import Figure  # slow to import

        figure = Figure(self._specs[title])
        return figure.update_layout(
            title={"text": text(title), "y": 0.97},
            margin_t=figure.layout.margin.t + 40,
            height=(figure.layout.height or 380) + 40,
        )

    def __contains__(self, title: object) -> bool:
        return title in self._specs

    def __iter__(self) -> Iterator[str]:
        return iter(self._specs)

    def __len__(self) -> int:
        return len(self._specs)

    def __repr__(self) -> str:
        return "\n".join([f"{len(self)} figures:", *(f"  {title}" for title in self)])
