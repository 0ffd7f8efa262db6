"""Split a campaign's satellites into groups that can be solved apart, each by its own run."""

from collections.abc import Iterable, Sequence

from pod_engine.hosting.spacecraft import name_key
from pod_platform.campaigns.models import Campaign, Variant
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.methods import run_methods

Group = list[str]


def groups_of(campaign: Campaign, variant: Variant) -> list[Group]:
    """Return a variant's groups, each of at most the campaign's `group_size` where that can be.

    Partners are never parted. Neither are satellites with stored ranges between them, if they fit
    into one group or the variant solves with the ranges.
    """
    method, names = run_methods().get(variant.method), campaign.satellites
    if method is not None and method.max_satellites == 1:
        return [[name] for name in names]
    fewest = method.min_satellites if method else 1
    size = max(campaign.group_size, fewest)
    if len(names) <= size:
        return [names]
    satellites = list(Satellite.objects.filter(name__in=names))
    name_of = {key: satellite.name for satellite in satellites for key in satellite.keys}
    partners = [(s.name, name_of.get(name_key(s.spacecraft.partner), "")) for s in satellites]
    ranging = Product.objects.filter(category="ranging", withdrawn=False).order_by()
    pairs = ranging.filter(satellite_keys__overlap=list(name_of)).values_list("satellite_keys")
    links = [[name_of.get(key, "") for key in keys] for (keys,) in pairs.distinct()]
    groups: list[Group] = [[]]
    for linked in _connected(names, [*partners, *links]):
        is_whole = len(linked) <= size or variant.settings.get("use_ranging")
        for unit in [linked] if is_whole else _connected(sorted(linked), partners):
            if len(groups[-1]) >= fewest and len(groups[-1]) + len(unit) > size:
                groups.append([])
            groups[-1] += unit
    if len(groups) > 1 and len(groups[-1]) < fewest:
        groups[-2:] = [groups[-2] + groups[-1]]
    return [sorted(group, key=names.index) for group in groups]


def _connected(names: Sequence[str], ties: Iterable[Sequence[str]]) -> list[Group]:
    """Return the sets of names that the ties join, in the order of their first members."""
    members = {name: [name] for name in names}
    for tie in ties:
        ends = [name for name in tie if name in members]
        joined = list(dict.fromkeys(name for end in ends for name in members[end]))
        members.update(dict.fromkeys(joined, joined))
    return list({min(group): group for group in members.values()}.values())
