"""Which products cover a span of time."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from pod_platform.products.models import Product

Span = tuple[datetime, datetime]

SEAM = timedelta(minutes=16)
"""A day's GPS orbits end at 23:45, which is no gap."""


def covered(products: Iterable[Product], span: Span) -> timedelta:
    """Return how much of the span lies within at least one of the products."""
    total, reached = timedelta(), span[0]
    for start, end in sorted((p.start or span[0], p.end or span[1]) for p in products):
        start, end = max(start, reached), min(end, span[1])
        if end > start:
            total, reached = total + (end - start), end
    return total


def cover(ranked: Sequence[Product], span: Span) -> list[Product]:
    """Go down the ranking, and keep each product that adds time which the others lack."""
    chosen: list[Product] = []
    for product in ranked:
        gain = covered([*chosen, product], span) - covered(chosen, span)
        if gain > min(SEAM, covered([product], span) / 2):
            chosen.append(product)
    return chosen


def gaps(products: Iterable[Product], span: Span) -> list[Span]:
    """Return the stretches of the span that no product covers, if they are longer than `SEAM`."""
    found, reached = [], span[0]
    spans = sorted((p.start or span[0], p.end or span[1]) for p in products)
    for start, end in (*spans, (span[1], span[1])):
        if min(start, span[1]) - reached > SEAM:
            found.append((reached, min(start, span[1])))
        reached = max(reached, end)
    return found
