"""What a client sends to plan, create or repeat a run."""

from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from pod_engine.hosting.spacecraft import name_key
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.api.schema import SETTINGS_SCHEMA
from pod_platform.runs.choice import plan_run
from pod_platform.runs.methods import DEFAULT_METHOD, method_choices, run_methods
from pod_platform.runs.models import InputRole
from pod_platform.runs.plan import Arc, Plan
from pod_platform.web.api import GpsTimeField
from pod_platform.web.strictness import StrictSerializer
from pod_platform.web.times import whole_day

MAX_PRODUCTS = 2000
MAX_SATELLITES = 200


@extend_schema_field(SETTINGS_SCHEMA)
class SettingsField(serializers.DictField):
    pass


class ProductIds(serializers.ListField):
    child = serializers.IntegerField(min_value=1, max_value=2**53)

    def __init__(self, help_text: str) -> None:
        super().__init__(required=False, max_length=MAX_PRODUCTS, help_text=help_text)


class RepeatSerializer(StrictSerializer):
    name = serializers.CharField(max_length=120, required=False, allow_blank=True)
    settings = SettingsField(required=False)
    agency = serializers.CharField(
        default="", allow_blank=True, max_length=40, help_text="Whose GPS products to choose."
    )


class NewRunSerializer(RepeatSerializer):
    satellites = serializers.ListField(
        child=serializers.CharField(max_length=60), min_length=1, max_length=MAX_SATELLITES
    )
    date = serializers.DateField(required=False, help_text="A whole day. Or give start and end.")
    last_date = serializers.DateField(required=False, help_text="With `date`: several days.")
    start = GpsTimeField(required=False)
    end = GpsTimeField(required=False)
    method = serializers.ChoiceField(method_choices(), default=DEFAULT_METHOD)
    preset = serializers.CharField(default="", allow_blank=True, help_text="Under `settings`.")
    antenna_maps = ProductIds("Receiver antenna maps to apply, beside the other products.")
    products = ProductIds("The input files' ids, in place of the automatic choice.")
    references = ProductIds("The reference orbits' ids, in place of the automatic choice.")
    orbit = serializers.IntegerField(
        required=False,
        min_value=1,
        max_value=2**53,
        help_text="The orbit to validate, fit or predict from.",
    )

    def validate_satellites(self, names: list[str]) -> list[Satellite]:
        return named_satellites(names)

    def validate_antenna_maps(self, ids: list[int]) -> list[Product]:
        return antenna_maps(ids)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        ways = ({"date"}, {"date", "last_date"}, {"start", "end"})
        if set.union(*ways) & set(attrs) not in ways:
            raise serializers.ValidationError("Give either date, or both start and end.")
        if "date" in attrs:
            attrs["start"] = whole_day(attrs["date"])[0]
            attrs["end"] = whole_day(attrs.get("last_date", attrs["date"]))[1]
        ids = {
            InputRole.INPUT: attrs.get("products"),
            InputRole.REFERENCE: attrs.get("references"),
            InputRole.ORBIT: [attrs["orbit"]] if "orbit" in attrs else None,
        }
        attrs["picks"] = {
            role: _products(given) for role, given in ids.items() if given is not None
        }
        return attrs

    def plan(self) -> tuple[Plan, dict[str, Any]]:
        """The plan and the frozen settings. Raises InputError."""
        given = self.validated_data
        method = run_methods()[given["method"]]
        arc = Arc(given["satellites"], given["start"], given["end"], method, given["agency"])
        settings = method.freeze(method.preset(given["preset"]), given.get("settings", {}))
        plan = plan_run(arc, given["picks"])
        plan.add(given.get("antenna_maps", []))
        return plan, settings


def named_satellites(names: list[str]) -> list[Satellite]:
    """Return the satellites with these names or aliases, sorted. Raises ValidationError."""
    by_key = Satellite.by_key()
    found = {name: by_key.get(name_key(name)) for name in names}
    if unknown := [name for name, satellite in found.items() if satellite is None]:
        message = f"There is no satellite {unknown[0]}. Upload its data, or define it."
        raise serializers.ValidationError(message)
    return sorted({satellite for satellite in found.values() if satellite}, key=str)


def antenna_maps(ids: list[int]) -> list[Product]:
    """Return the products with these ids. Raises ValidationError unless all are receiver maps."""
    found = _products(ids)
    if others := [product for product in found if not product.is_antenna_map]:
        raise serializers.ValidationError(f"{others[0]} is not a receiver's antenna map.")
    return found


def _products(ids: list[int]) -> list[Product]:
    found = Product.objects.in_bulk(ids)
    if unknown := [number for number in ids if number not in found]:
        raise serializers.ValidationError(f"There is no product {unknown[0]}.")
    return [found[number] for number in ids]
