"""A result's figures and tables, in the pieces from which a host builds its pages."""

from pod_engine.figures.headlines import HeadlineFigure, by_subject, headline_figures, rounded
from pod_engine.figures.plots import COLOURS, text
from pod_engine.figures.report import notes_html, plotly_js_path, section_json, verdict_html
from pod_engine.figures.sections import by_section, figures_for
from pod_engine.figures.tab_notes import tab_notes
from pod_engine.figures.tables import row_unit
from pod_engine.figures.tabs import figure_tabs, satellite_switch

__all__ = [
    "COLOURS",
    "HeadlineFigure",
    "by_section",
    "by_subject",
    "figure_tabs",
    "figures_for",
    "headline_figures",
    "notes_html",
    "plotly_js_path",
    "rounded",
    "row_unit",
    "satellite_switch",
    "section_json",
    "tab_notes",
    "text",
    "verdict_html",
]
