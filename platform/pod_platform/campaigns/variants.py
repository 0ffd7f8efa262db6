"""A campaign's variants: make them, change them, rename them, and name the operational one."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.db.models import Case, F, Value, When

from pod_engine import InputError
from pod_engine.hosting.methods import laid_over
from pod_platform.accounts.changes import record
from pod_platform.campaigns.groups import groups_of
from pod_platform.campaigns.models import Campaign, Variant
from pod_platform.products.models import Product
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.methods import (
    CALIBRATE,
    DEFAULT_METHOD,
    NOT_A_DAYS_ORBIT,
    RunMethod,
    run_methods,
    thawed,
)
from pod_platform.web.model_fields import flatten


def daily_methods() -> dict[str, RunMethod]:
    """Return the methods that a variant can have, by name."""
    return {name: method for name, method in run_methods().items() if name != CALIBRATE}


def new_variant(
    name: str,
    method: str,
    preset: str = "",
    settings: Mapping[str, Any] | None = None,
    agency: str = "",
    antenna_maps: Sequence[Product] = (),
) -> Variant:
    """Return an unsaved variant with every setting frozen. Raises InputError."""
    chosen = daily_methods()[method]
    return Variant(
        name=name,
        method=method,
        settings=chosen.freeze(chosen.preset(preset), settings or {}),
        agency=agency,
        antenna_maps=[product.pk for product in antenna_maps],
    )


def changed_variant(campaign: Campaign, id: int | None = None, **given: Any) -> Variant:
    """Return the campaign's variant of this `id` or `name` with the given changes, unsaved.

    A name that the campaign does not have makes a new variant. Raises InputError.
    """
    if not (id or given.get("name")):
        raise InputError("Give each variant its name.")
    stored = campaign.variants.filter(**{"pk": id} if id else {"name": given["name"]}).first()
    if stored is None and id:
        raise InputError(f"{campaign} has no variant with the id {id}.")
    if stored is None:
        return new_variant(**{"method": DEFAULT_METHOD, **given})
    given.setdefault("name", stored.name)
    if given.get("method", stored.method) == stored.method:
        maps = Product.objects.filter(pk__in=stored.antenna_maps)
        given = {"method": stored.method, "agency": stored.agency, "antenna_maps": maps, **given}
        if not given.get("preset"):
            settings = thawed(stored.method, stored.settings)
            given["settings"] = laid_over(settings, given.get("settings", {}))
    variant = new_variant(**given)
    variant.pk = stored.pk
    return variant


def changes_of(variant: Variant) -> dict[str, Any]:
    """Return the variant's settings that are not its method's defaults, under dotted names."""
    method = run_methods().get(variant.method)
    defaults = flatten(method.freeze()) if method else {}
    settings = flatten(thawed(variant.method, variant.settings))
    return {k: value for k, value in settings.items() if defaults.get(k) != value}


def run_name(campaign: Campaign, variant: str) -> str:
    """Return the name that a campaign gives to the runs of a variant."""
    return f"{campaign.name[:58]}: {variant}"


def store_variants(campaign: Campaign, wanted: Sequence[Variant]) -> list[Variant]:
    """Save the campaign's variants, and return the stored ones that are no longer wanted.

    A variant keeps its days and runs under a new name. The caller holds the campaign's lock and
    that of the deliveries. Raises InputError.
    """
    stored = {variant.pk: variant for variant in campaign.variants.all()}
    _identify(wanted, stored)
    renamed = {}
    for variant in wanted:
        variant.campaign = campaign
        if same := stored.pop(variant.pk, None):
            variant.operational, variant._state.adding = same.operational, False
            if same.name != variant.name:
                renamed[same.name] = variant.name
        keeps_groups = same is not None and _coupling(same) == _coupling(variant)
        variant.groups = same.groups if same and keeps_groups else groups_of(campaign, variant)
        if variant.operational:
            check_operational(variant)
        variant.save()
    for variant in stored.values():
        if variant.operational:
            raise InputError(f"{variant} is operational. Name another before you remove it.")
    if renamed:
        _rename_runs(campaign, renamed)
    return list(stored.values())


def _coupling(variant: Variant) -> tuple[str, bool]:
    """Return what decides which satellites a variant must solve together."""
    return variant.method, bool(variant.settings.get("use_ranging"))


def _identify(wanted: Sequence[Variant], stored: Mapping[int, Variant]) -> None:
    """Give each wanted variant the id of the stored one that it is, or None if it is new.

    It is known by its id, else by its name, else by having the same method and settings.
    """
    free = dict(stored)
    for variant in wanted:
        variant.pk = variant.pk if free.pop(variant.pk, None) else None
    for identity in (str, _recipe):
        for variant in (each for each in wanted if each.pk is None):
            same = (pk for pk, each in free.items() if identity(each) == identity(variant))
            variant.pk = next(same, None)
            free.pop(variant.pk, None)


def _recipe(variant: Variant) -> object:
    settings = thawed(variant.method, variant.settings)
    return variant.method, settings, variant.agency, sorted(variant.antenna_maps)


def _rename_runs(campaign: Campaign, renamed: Mapping[str, str]) -> None:
    """Move the runs of each old name to the new one, all at once so that two can swap names."""
    taken = campaign.runs.filter(variant__in=set(renamed.values()) - set(renamed))
    if name := taken.values_list("variant", flat=True).first():
        raise InputError(f"The runs of an earlier variant are called {name}. Choose another name.")

    def replaced(field: str, names: Mapping[str, str]) -> dict[str, Case]:
        cases = (When(**{field: old}, then=Value(new)) for old, new in names.items())
        return {field: Case(*cases, default=F(field))}

    titles = {run_name(campaign, old): run_name(campaign, new) for old, new in renamed.items()}
    runs = campaign.runs.filter(variant__in=renamed)
    runs.update(**replaced("variant", renamed), **replaced("name", titles))
    campaign.descendants.update(**replaced("origin_variant", renamed))


def check_operational(variant: Variant) -> None:
    """Raise InputError if a variant cannot deliver a day's orbit."""
    if variant.method in NOT_A_DAYS_ORBIT:
        raise InputError(f"{variant} solves no orbit of its day, so it cannot be operational.")


@transaction.atomic
def name_operational(campaign: Campaign, name: str | None) -> None:
    """Make the campaign's variant of this name operational, or with None, none of its variants.

    It takes over from the operational variants that share a satellite with it. Raises InputError.
    """
    Campaign.objects.select_for_update(no_key=True).get(pk=campaign.pk)
    with exclusively():
        variant = campaign.variants.filter(name=name).first() if name else None
        if name and variant is None:
            raise InputError(f"{campaign} has no variant {name}.")
        if variant == campaign.variants.filter(operational=True).first():
            return
        campaign.variants.update(operational=False)
        news = f"{campaign} has no operational variant any more."
        if variant:
            check_operational(variant)
            Variant.objects.filter(campaign__in=rivals_of(campaign)).update(operational=False)
            campaign.variants.filter(pk=variant.pk).update(operational=True)
            news = f"The variant {variant} of {str(campaign).lower()} became operational."
        record("changed", campaign, news)
        settle(campaign.mission_id, None, news)


def rivals_of(campaign: Campaign) -> list[int]:
    """Return the ids of the campaigns that share a satellite with this one, itself among them."""
    rivals = campaign.mission.campaigns.filter(satellites__overlap=campaign.satellites)
    return list(rivals.values_list("pk", flat=True))
