"""The template filters that show runs, their settings and their tables."""

import re
from datetime import timedelta
from typing import Any

from django import template

from pod_engine.hosting.checks import check_label
from pod_engine.hosting.figures import row_unit
from pod_platform.products.models import Product
from pod_platform.runs.choice import REPLACING_A_DEFAULT
from pod_platform.runs.headlines import Headline, by_satellite, engine_row, headlines_of, misses
from pod_platform.runs.models import InputRole, Statistic
from pod_platform.runs.plan import Slot
from pod_platform.web.model_fields import label_with_unit

register = template.Library()
register.filter("headlines", headlines_of)
register.filter("by_satellite", by_satellite)
register.filter("misses", misses)
register.filter("check_label", check_label)
register.filter("column_label", label_with_unit)


@register.filter
def place(slot: Slot, product: Product) -> str:
    """Return a key that a slot's products share if ticking one unticks the other, or else ""."""
    if slot.role == InputRole.ORBIT or slot.category in REPLACING_A_DEFAULT:
        return "only one"
    if slot.category == "antenna":
        return "".join(product.satellite_keys) if product.is_antenna_map else "GPS"
    if slot.category == "code-bias":
        return product.variant
    if slot.category in ("slr", "ranging") or not (product.start and product.end):
        return ""
    return f"{product.start:%F %H} {round((product.end - product.start) / timedelta(hours=1))}"


@register.filter
def leading(found: list[Headline]) -> list[Headline]:
    """The best kind of figure that a run has, for each of its satellites."""
    first = {each.row.subject: each for each in reversed(found)}
    return [first[name] for name in sorted(first) if "/" not in name] or found[:1]


@register.filter
def shown_unit(row: Statistic) -> str:
    """Return the unit in which the engine shows this row, for the filter `scaled`."""
    unit = row_unit(engine_row(row))[0]
    return "metres" if unit == "m" else unit


@register.filter
def table_cell(value: Any) -> str:
    """Return a value of a short series as text, with four digits and times to the second."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}").replace("-", "−")
    return re.sub(r"^([\d-]{10})T([\d:]{8})[.\d]*$", r"\1 \2", setting_value(value))


@register.filter
def setting_value(value: Any) -> str:
    """Return a setting's value as TOML and `--set` spell it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ", ".join(map(setting_value, value)) or "none"
    return "–" if value is None or value == "" else str(value)
