"""Which days of a month have which kinds of product."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta

from pod_platform.products.categories import display_order, is_gnss, label_of
from pod_platform.products.models import Product
from pod_platform.runs.coverage import covered, gaps
from pod_platform.web.times import whole_day

IN_PASSES = ("slr", "thrusters")
"""These never fill a day, so any data at all count as complete."""


@dataclass(frozen=True)
class Cell:
    """How well the products of one row cover one day."""

    day: date
    files: int
    state: str
    """`complete`, `partial` or `none`."""


@dataclass(frozen=True)
class Row:
    """One kind of product of one satellite, over a month."""

    category: str
    satellite: str
    cells: list[Cell]

    @property
    def label(self) -> str:
        return label_of(self.category)


def days_of(month: date) -> list[date]:
    return [month.replace(day=n + 1) for n in range(monthrange(month.year, month.month)[1])]


def months_with_observations() -> list[date]:
    dated = Product.objects.filter(category__in=("observations", "orbit"))
    return [start.date() for start in dated.datetimes("start", "month", "DESC")]


def month_coverage(month: date) -> list[Row]:
    """Return a row for each kind of product and satellite that has files in the month."""
    days = days_of(month)
    within = Product.objects.filter(
        start__lte=whole_day(days[-1])[1], end__gt=whole_day(days[0])[0]
    )
    groups: dict[tuple[str, str], list[Product]] = {}
    for product in within:
        for satellite in [name for name in product.satellites if not is_gnss(name)] or [""]:
            groups.setdefault((product.category, satellite), []).append(product)
    keys = sorted(groups, key=lambda key: (display_order(key[0]), key[1]))
    return [Row(*key, [_cell(day, groups[key]) for day in days]) for key in keys]


def _cell(day: date, products: list[Product]) -> Cell:
    span = whole_day(day)
    of_the_day = [
        product
        for product in products
        if covered([product], span) > timedelta()
        or (product.start and product.start.date() == day)  # one thruster firing spans no time
    ]
    if not of_the_day:
        return Cell(day, 0, "none")
    complete = of_the_day[0].category in IN_PASSES or not gaps(of_the_day, span)
    return Cell(day, len(of_the_day), "complete" if complete else "partial")
