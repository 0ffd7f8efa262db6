"""Which of two files under one name is the one in use.

A correction comes under the name of the file that it corrects, packed or not. It takes that file's
place only if it covers it, so a cut download never displaces the whole one. These functions take
rows of any migration state, so the migration that linked the older products uses them too.
"""

import re
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

SHARE_OF_EPOCHS = 0.95
"""A correction may drop some bad epochs."""
SLACK = timedelta(minutes=1)
"""It may also begin or end a little off, by at most a hundredth of the span."""


def plain_name(name: str) -> str:
    """Return a file's name in lower case, without the ending of its compression."""
    return re.sub(r"\.(z|gz|bz2|xz|zip)$", "", name.lower())


def version_key(product: Any) -> tuple[object, ...]:
    """Return what a file and its corrections have in common."""
    whose = product.agency, product.product_class, product.own, product.simulated
    return plain_name(product.name), product.category, product.variant, *whose


def covers(product: Any, other: Any) -> bool:
    """Return whether a product has another's span, its satellites, and nearly all its epochs."""
    return (
        _spans(product, other)
        and set(product.satellites) >= set(other.satellites)
        and product.epochs >= SHARE_OF_EPOCHS * other.epochs
    )


def _spans(product: Any, other: Any) -> bool:
    if not (product.start and other.start):
        return not (product.start or other.start)
    slack = min(SLACK, (other.end - other.start) / 100)
    return bool(product.start <= other.start + slack and product.end >= other.end - slack)


def place_among(new: Any, in_use: Iterable[Any]) -> tuple[list[Any], Any]:
    """Return the products that a new one replaces, and the one that stands in its own place.

    `in_use` are those that nothing replaces so far. Files that only overlap both stay in use.
    """
    versions = [
        other
        for other in in_use
        if version_key(other) == version_key(new) and _of_the_same_satellites(new, other)
    ]
    if replaced := [other for other in versions if covers(new, other)]:
        return replaced, None
    return [], next((other for other in versions if _spans(other, new)), None)


def _of_the_same_satellites(one: Any, other: Any) -> bool:
    """A cut file of several low orbiters may have lost some. A table of nobody is not theirs."""
    first, second = sorted((set(one.satellite_keys), set(other.satellite_keys)), key=len)
    return first == second or (bool(first) and first < second)


def in_use_among(products: Iterable[Any], usable: Iterable[Any]) -> set[Any]:
    """Return those of `usable` that no other of them replaces, directly or through `products`."""
    by_id, kept = {product.pk: product for product in products}, set(usable)
    return {each for each in kept if kept.isdisjoint(successors(each, by_id))}


def successors(product: Any, by_id: dict[int, Any]) -> list[Any]:
    """Return the version that replaces a product, the one that replaces that, and so on."""
    found = []
    while (product := by_id.get(product.replaced_by_id)) and product not in found:
        found.append(product)
    return found
