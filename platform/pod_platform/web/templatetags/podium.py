"""How numbers, spans and table headings are shown."""

from collections.abc import Iterable
from typing import Any

from django import template
from django.urls import reverse
from django.utils.html import format_html

from pod_engine.hosting import VERSION
from pod_engine.hosting.figures import rounded
from pod_platform.web.times import describe_span

register = template.Library()

DISPLAY_UNITS = {
    "m": ("mm", 1e3),
    "metres": ("m", 1.0),
    "m/s": ("µm/s", 1e6),
    "share": ("%", 100.0),
    "1": ("", 1.0),
    "%": ("%", 100.0),
    "mm": ("mm", 1e3),
    "kg/m³": ("ng/m³", 1e12),
    "km": ("km", 1e-3),
    "mm/s": ("mm/s", 1e3),
    "µm/s": ("µm/s", 1e6),
}


@register.filter
def scaled(value: float | str | None, unit: str) -> str:
    """A value in the unit that `display_unit` names."""
    if value is None or isinstance(value, str):  # A template gives "" for what is absent.
        return "–"
    return rounded(value * DISPLAY_UNITS.get(unit, (unit, 1.0))[1]).replace("-", "−")


@register.filter
def signed(value: float) -> str:
    return f"{round(value):+d}".replace("-", "−") if round(value) else "0"


@register.filter
def display_unit(unit: str) -> str:
    return DISPLAY_UNITS.get(unit, (unit, 1.0))[0]


@register.filter
def span(item: Any) -> str:
    """Return the span of a run or a product as text, such as `2010-07-27`."""
    return describe_span(item.start, item.end)


@register.filter
def names(satellites: Iterable[object]) -> str:
    """Return a few satellites' names as a list, and more of them as a range with their count."""
    every = list(map(str, satellites))
    return ", ".join(every) if len(every) <= 4 else f"{every[0]} … {every[-1]} ({len(every)})"


@register.filter
def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


@register.simple_tag
def podium_version() -> str:
    return VERSION


@register.simple_tag(takes_context=True)
def sort_heading(context: template.Context, field: str, label: str) -> str:
    """Return a column heading that sorts by `field`, and in reverse when it already does."""
    query = context["request"].GET.copy()
    order = {field: "ascending", f"-{field}": "descending"}.get(query.get("ordering"), "none")
    query["ordering"] = f"-{field}" if order == "ascending" else field
    query.pop("page", None)
    heading = '<th scope="col" aria-sort="{}"><a href="?{}">{}</a></th>'
    return format_html(heading, order, query.urlencode(), label)


@register.simple_tag(takes_context=True)
def nav_link(context: template.Context, url_name: str, label: str) -> str:
    url = reverse(url_name)
    current = "page" if context["request"].path.startswith(url) else "false"
    return format_html('<a href="{}" aria-current="{}">{}</a>', url, current, label)
