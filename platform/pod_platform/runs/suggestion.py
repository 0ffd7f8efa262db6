"""What the run form opens on: the satellites, the day and the method that suit the latest data."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.coverage import SEAM
from pod_platform.runs.methods import DEFAULT_METHOD
from pod_platform.runs.published import PUBLISHED
from pod_platform.web.times import whole_day

POSITION_FIT = "position-fit"
MOST_SATELLITES = 8
"""A whole fleet is for a campaign, which spreads it over the workers."""


class Suggestion(NamedTuple):
    """The run that the form proposes."""

    satellites: list[Satellite]
    """All of one mission."""
    day: date
    method: str


def suggest(satellites: Sequence[Satellite], uploaded: Sequence[int] = ()) -> Suggestion | None:
    """Return a run for the products with the ids `uploaded`, or else for the latest upload.

    Only the observations and positions of these `satellites` count. Returns None without any.
    """
    keys = {satellite: set(satellite.keys) for satellite in satellites}
    usable = (
        Product.objects.filter(
            category__in=("observations", "orbit"),
            satellite_keys__overlap=list(set().union(*keys.values())),
            withdrawn=False,
        )
        .exclude(start=None)
        .exclude(variant=PUBLISHED)
    )
    named = usable.filter(pk__in=uploaded)
    latest = named or usable.filter(batch__in=usable.values("batch")[:1])
    # Observations come before positions, which beside them are a reference orbit.
    leading = latest.order_by("category", "-start", "id").first()
    if leading is None or leading.start is None or leading.end is None:
        return None
    day = (leading.start + (leading.end - leading.start) / 2).date()
    start, end = whole_day(day)
    of_the_day = usable.filter(start__lt=end, end__gt=start + SEAM)

    def owners(products: Iterable[Product]) -> list[Satellite]:
        held = {key for product in products for key in product.satellite_keys}
        return [satellite for satellite in satellites if keys[satellite] & held]

    first, *_ = owners([leading])
    observed = owners(of_the_day.filter(category="observations"))
    solves = leading.category == "observations" or first in observed
    # Without a named upload, all that were observed: one alone would leave their ranging unused.
    chosen = observed if solves else owners(of_the_day)
    if named:
        in_upload = owners(of_the_day.filter(pk__in=uploaded))
        chosen = [satellite for satellite in chosen if satellite in in_upload]
    chosen = [satellite for satellite in chosen if satellite.mission_id == first.mission_id]
    return Suggestion(
        chosen[:MOST_SATELLITES] or [first], day, DEFAULT_METHOD if solves else POSITION_FIT
    )
