"""Where the figures stand: the same tabs in the report and on the platform's run page.

It needs only the titles, so it also arranges the figures that an earlier version stored.
"""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

OVERVIEW = "Overview"
GROUND_TRACK = "Ground track"
RANGING = "Ranging"
CONDITIONS = "Data and conditions"

_OF_THE_ORBIT = ("Reference orbit", "Prediction", "Baseline")
_CHECKS = (*_OF_THE_ORBIT, "Ranging", "Laser ranging", "Residuals")
_TABS = {
    "Orbit checks": (*_OF_THE_ORBIT, "Real time", "Other solutions", "Consistency"),
    RANGING: ("Ranging",),
    "Laser": ("Laser ranging",),
    "Fit": ("Residuals", "Ambiguities", "Forces", "Antenna"),
}


def figure_tabs(
    titles: Mapping[str, Sequence[str]],
    satellites: Sequence[str],
    notes: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """Return each tab's HTML, from the figures' titles by section and the `notes` that lead it.

    assets/figures.js draws the plots in it, from the element `section-N`, where N is the section's
    place in `titles`.
    """

    def cards(section: str, places: Iterable[int]) -> str:
        number = list(titles).index(section)
        return "".join(_card(titles[section][n], satellites, number, n) for n in places)

    leading = "".join(
        cards(section, _first_of_each_subject(titles[section]))
        for section in (GROUND_TRACK, *_CHECKS)
        if section in titles
    )
    tabs = {OVERVIEW: f'<div class="figures">{leading}</div>'}
    placed = {GROUND_TRACK, *(section for of_tab in _TABS.values() for section in of_tab)}
    rest = [section for section in titles if section not in placed]
    for tab, sections in (*_TABS.items(), (CONDITIONS, rest)):
        parts = [
            f"<section><h2>{escape(name)}</h2>"
            f'<div class="figures">{cards(name, range(len(titles[name])))}</div></section>'
            for name in sections
            if name in titles
        ]
        if html := (notes or {}).get(tab, "") + "".join(parts):
            tabs[tab] = html
    return tabs


def satellite_switch(satellites: Sequence[str]) -> str:
    """Buttons that choose whose figures are shown."""
    buttons = "".join(
        f'<button type="button" value="{number}">{escape(name)}</button>'
        for number, name in (*enumerate(satellites), ("", "All"))
    )
    group = f'<div class="switch" role="group" aria-label="Figures of">{buttons}</div>'
    return group if len(satellites) > 1 else ""


def figure_grid(titles: Sequence[str], section: int = 0) -> str:
    """All the figures of one section of a page."""
    cards = (_card(title, (), section, place) for place, title in enumerate(titles))
    return f'<div class="figures">{"".join(cards)}</div>'


def _subject(title: str) -> str:
    return title.partition(": ")[0]


def _first_of_each_subject(titles: Sequence[str]) -> list[int]:
    return sorted({_subject(title): n for n, title in reversed(list(enumerate(titles)))}.values())


def _card(title: str, satellites: Sequence[str], section: int, place: int) -> str:
    numbers = [str(n) for n, name in enumerate(satellites) if name in _subject(title).split("/")]
    return (
        f'<figure data-satellites="{" ".join(numbers)}"><figcaption>{escape(title)}</figcaption>'
        f'<div class="plot" data-section="{section}" data-place="{place}"></div></figure>'
    )
