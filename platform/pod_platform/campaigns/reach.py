"""How far a standing campaign's days reach: to its newest data, but not to an impossible date."""

from datetime import date, timedelta
from typing import NamedTuple

from django.db.models import Max
from django.utils import timezone

from pod_platform.campaigns.models import MAX_DAYS, Campaign, Cell
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product

LONGEST_SILENCE = timedelta(days=31)
"""After a longer gap, a few epochs are more likely misdated than the mission's return."""
SHORTEST_RETURN = timedelta(hours=1)
SPARSEST_SAMPLING = timedelta(minutes=15)
"""No orbit is sampled more sparsely. A file that seems to be has a misdated epoch at one end."""


class Reach(NamedTuple):
    """How far a standing campaign reaches, and what it leaves out."""

    last_day: date
    left_out: list[tuple[Product, str]]
    """The files whose dates it does not follow, each with the reason."""
    starts_too_early: bool
    """All its data lie beyond the limit on its days."""


def reach_of(campaign: Campaign) -> Reach:
    """Return the last day that a standing campaign, saved or not, should have now.

    It catches up at most `MAX_DAYS` days, and may gain one for each day that it has stood.
    """
    today = timezone.now().date()
    age = today - campaign.created_at.date() if campaign.pk else timedelta()
    limit = campaign.first_day + timedelta(days=MAX_DAYS - 1) + age
    with_runs = Cell.objects.filter(campaign=campaign.pk or 0).exclude(run=None)
    solved_to = with_runs.aggregate(day=Max("day"))["day"]
    reached = max(solved_to or campaign.first_day, campaign.first_day)
    keys = [key for s in Satellite.objects.filter(name__in=campaign.satellites) for key in s.keys]
    later = Product.objects.filter(
        category__in=("observations", "orbit"),
        satellite_keys__overlap=keys,
        withdrawn=False,
        end__date__gte=reached,
    )
    left_out, has_data, beyond_limit = [], solved_to is not None, False
    for product in later.order_by("start"):
        assert product.start is not None
        assert product.end is not None
        first, last, length = product.start.date(), product.end.date(), product.end - product.start
        if length > LONGEST_SILENCE and length / max(product.epochs or 0, 1) > SPARSEST_SAMPLING:
            left_out.append((product, f"Its few epochs span from {first} to {last}."))
            if first - reached <= LONGEST_SILENCE and first <= limit:
                reached, has_data = max(reached, first), True
        elif first > today + timedelta(days=1) and not product.simulated:
            left_out.append((product, f"It begins in the future, on {first}."))
        elif first - reached > LONGEST_SILENCE and length < SHORTEST_RETURN:
            left_out.append((product, f"It holds under an hour of {first}, long after the rest."))
        elif first > limit:
            left_out.append((product, f"{first} is past the limit of {MAX_DAYS} days."))
            beyond_limit = True
        else:
            reached, has_data = max(reached, min(last, limit)), True
    return Reach(reached, left_out, beyond_limit and not has_data)
