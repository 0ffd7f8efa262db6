"""The REST API of campaigns."""

from collections import Counter
from functools import cached_property
from typing import Any

from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_engine import InputError
from pod_platform.accounts.access import signed_in
from pod_platform.accounts.models import Role
from pod_platform.campaigns import control, grid
from pod_platform.campaigns.models import EDITABLE, MAX_DAYS, MAX_VARIANTS, Campaign, Variant
from pod_platform.campaigns.variants import (
    changed_variant,
    daily_methods,
    name_operational,
    new_variant,
)
from pod_platform.missions.fleet import MOST_SATELLITES
from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from pod_platform.runs.api import requests
from pod_platform.runs.methods import DEFAULT_METHOD
from pod_platform.web.api import Conflict, PatchMixin
from pod_platform.web.listing import Filters, IdFilter
from pod_platform.web.strictness import IDEMPOTENCY_KEY, StrictSerializer, once


class NewVariantSerializer(StrictSerializer):
    name = serializers.CharField(max_length=60)
    method = serializers.ChoiceField(list(daily_methods()), default=DEFAULT_METHOD)
    preset = serializers.CharField(default="", allow_blank=True)
    settings = requests.SettingsField(required=False)
    agency = serializers.CharField(default="", allow_blank=True, max_length=40)
    antenna_maps = requests.ProductIds("Receiver antenna maps to apply.")

    def validate_antenna_maps(self, ids: list[int]) -> list[Product]:
        return requests.antenna_maps(ids)


class ChangedVariantSerializer(NewVariantSerializer):
    id = serializers.IntegerField(
        min_value=1,
        max_value=2**53,
        required=False,
        help_text="With it, `name` renames the variant.",
    )


def _operational_field() -> serializers.CharField:
    return serializers.CharField(
        max_length=60,
        required=False,
        allow_null=True,
        help_text="The name of its variant that delivers the mission's orbits, or null.",
    )


class NewCampaignSerializer(StrictSerializer):
    name = serializers.CharField(max_length=120)
    satellites = serializers.ListField(
        child=serializers.CharField(max_length=60), min_length=1, max_length=MOST_SATELLITES
    )
    first_day = serializers.DateField()
    last_day = serializers.DateField(allow_null=True, help_text="Null for a standing campaign.")
    variants = serializers.ListField(child=NewVariantSerializer(), max_length=MAX_VARIANTS)
    max_running = serializers.IntegerField(min_value=1, max_value=1000, required=False)
    group_size = serializers.IntegerField(
        min_value=1, max_value=200, required=False, help_text="The satellites in one run."
    )
    notify = serializers.BooleanField(required=False)
    fetch = serializers.BooleanField(required=False, help_text="It downloads its days itself.")
    late_after_h = serializers.IntegerField(min_value=0, max_value=9000, required=False)
    operational_variant = _operational_field()

    def validate_satellites(self, names: list[str]) -> list[Satellite]:
        return requests.named_satellites(names)

    def campaign(self) -> tuple[Campaign, list[Variant]]:
        """Return the unsaved campaign and its variants. Bad input is refused with 400."""
        self.is_valid(raise_exception=True)
        given = dict(self.validated_data)
        satellites = given.pop("satellites")
        try:
            variants = [new_variant(**each) for each in given.pop("variants")]
            operational = given.pop("operational_variant", None)
            if operational not in (None, *(variant.name for variant in variants)):
                raise InputError(f"The campaign has no variant {operational}.")
            for variant in variants:
                variant.operational = variant.name == operational
            names = [satellite.name for satellite in satellites]
            campaign = Campaign(mission=satellites[0].mission, satellites=names, **given)
            control.check(campaign, variants)
        except InputError as error:
            raise exceptions.ParseError(str(error)) from error
        return campaign, variants


class RedoSerializer(StrictSerializer):
    days = serializers.ListField(child=serializers.DateField(), min_length=1, max_length=MAX_DAYS)
    variants = serializers.ListField(
        child=serializers.CharField(), default=list, help_text="By default all of them."
    )


class VariantSerializer(serializers.ModelSerializer[Variant]):
    class Meta:
        model = Variant
        fields = ("id", "name", "method", "agency", "antenna_maps", "settings")


class CampaignSerializer(serializers.ModelSerializer[Campaign]):
    url = serializers.HyperlinkedIdentityField("api:campaign-detail")
    mission = serializers.CharField(source="mission.name")
    owner = serializers.CharField(source="owner.username", allow_null=True)
    state = serializers.CharField(help_text="`running`, `standing`, `finished` or `cancelled`.")
    variants = VariantSerializer(many=True)
    operational_variant = _operational_field()
    counts = serializers.SerializerMethodField(help_text="Its cells, by state.")

    class Meta:
        model = Campaign
        fields = (
            *("id", "url", "name", "mission", "satellites", "first_day", "last_day", "state"),
            *("counts", "max_running", "notify", "owner", "created_at", "ended_at", "variants"),
            *("fetch", "late_after_h", "operational_variant", "group_size"),
        )

    def get_counts(self, campaign: Campaign) -> dict[str, int]:
        return dict(self._tally[campaign.pk])

    @cached_property
    def _tally(self) -> dict[int, Counter[str]]:
        """One query for a whole page."""
        shown: Any = self.parent.instance if self.parent else [self.instance]
        return control.tally(shown)


class CampaignChangeSerializer(StrictSerializer, CampaignSerializer):
    """A list of variants replaces the stored one. Days that have a run keep it until redone."""

    def get_fields(self) -> dict[str, Any]:
        fields = super().get_fields()
        for name, field in fields.items():
            field.read_only = name not in (*EDITABLE, "operational_variant")
        return fields | {"variants": ChangedVariantSerializer(many=True)}

    def to_representation(self, instance: Campaign) -> Any:
        return CampaignSerializer(Campaign.objects.get(pk=instance.pk), context=self.context).data

    @transaction.atomic
    def update(self, instance: Campaign, validated_data: dict[str, Any]) -> Campaign:
        given = validated_data.pop("variants", None)
        names_one = "operational_variant" in validated_data
        operational = validated_data.pop("operational_variant", None)
        try:
            variants = given and [changed_variant(instance, **each) for each in given]
            control.edit(instance, validated_data, variants)
            if names_one:
                name_operational(instance, operational)
        except InputError as error:
            raise exceptions.ParseError(str(error)) from error
        return instance


class SquareSerializer(serializers.Serializer[Any]):
    day = serializers.DateField()
    variant = serializers.CharField()
    state = serializers.CharField(help_text="The run's, or `pending`, `missing` or `ready`.")
    run = serializers.IntegerField(allow_null=True)
    misses_requirement = serializers.BooleanField()
    message = serializers.CharField()
    verdict = serializers.CharField(allow_null=True)
    product_class = serializers.CharField(allow_null=True)
    satellites = serializers.ListField(child=serializers.CharField(), help_text="Its group.")
    official = serializers.BooleanField()
    delivered = serializers.BooleanField(help_text="The day delivers this run's orbit.")
    excluded = serializers.CharField(allow_blank=True, help_text="Why the day is not pooled.")
    needs_decision = serializers.BooleanField(help_text="A newer version is held back.")


class CampaignFilters(Filters):
    mission_id = IdFilter()

    class Meta:
        model = Campaign
        fields = ("name",)


WHOLE: dict[str, Any] = {"pagination_class": None, "filterset_class": None}


class CampaignViewSet(
    PatchMixin, mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Campaign]
):
    """Campaigns. Poll one until it has an `ended_at`."""

    queryset = Campaign.objects.select_related("mission", "owner").prefetch_related("variants")
    filterset_class = CampaignFilters
    write_role = Role.OPERATOR

    def get_serializer_class(self) -> type[CampaignSerializer]:
        return CampaignChangeSerializer if self.action == "partial_update" else CampaignSerializer

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(Conflict(str(exc)) if isinstance(exc, InputError) else exc)

    @extend_schema(
        request=NewCampaignSerializer,
        responses=dict.fromkeys((200, 201), CampaignSerializer),
        parameters=[IDEMPOTENCY_KEY],
    )
    def create(self, request: Request) -> Response:
        """Start a campaign."""

        def start(**fields: Any) -> Campaign:
            campaign, variants = NewCampaignSerializer(data=request.data).campaign()
            vars(campaign).update(fields, owner_id=signed_in(request).pk)
            return control.start(campaign, variants)

        campaign, status = once(request, Campaign.objects.all(), start)
        data = self.get_serializer(campaign).data
        return Response(data, status, headers={"Location": data["url"]})

    @extend_schema(request=NewCampaignSerializer, responses=SquareSerializer(many=True))
    @action(detail=False, methods=["post"], **WHOLE)
    def preview(self, request: Request) -> Response:
        """Which days have their inputs. Nothing is stored."""
        squares = grid.preview(*NewCampaignSerializer(data=request.data).campaign())
        return Response(SquareSerializer(squares, many=True).data)

    @extend_schema(responses=SquareSerializer(many=True))
    @action(detail=True, **WHOLE)
    def days(self, request: Request, pk: str) -> Response:
        """The state of each day of each variant and group of satellites."""
        squares, _ = grid.status(self.get_object())
        return Response(SquareSerializer(squares, many=True).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """End the campaign and its unfinished runs."""
        control.cancel(campaign := self.get_object(), str(request.user))
        return Response(self.get_serializer(campaign).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def retry(self, request: Request, pk: str) -> Response:
        """Take up the failed, cancelled and missing days again."""
        control.retry(campaign := self.get_object())
        return Response(self.get_serializer(campaign).data)

    @extend_schema(request=RedoSerializer)
    @action(detail=True, methods=["post"])
    def redo(self, request: Request, pk: str) -> Response:
        """Solve chosen days again. Their earlier runs stay, as superseded."""
        campaign, wanted = self.get_object(), RedoSerializer(data=request.data)
        wanted.is_valid(raise_exception=True)
        try:
            control.redo(campaign, **wanted.validated_data)
        except InputError as error:
            raise exceptions.ParseError(str(error)) from error
        return Response(self.get_serializer(campaign).data)

    def perform_destroy(self, instance: Campaign) -> None:
        if not control.may_delete(self.request.user, instance):
            raise exceptions.PermissionDenied("Only its owner or an administrator deletes it.")
        control.delete(instance)
