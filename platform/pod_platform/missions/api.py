"""The REST API of missions, satellites and excluded days."""

from copy import copy
from typing import Any

import pydantic
from django.core.exceptions import ValidationError
from django.db.models import ProtectedError
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_engine import Spacecraft
from pod_engine.hosting.spacecraft import find_spacecraft
from pod_platform.accounts.access import signed_in
from pod_platform.accounts.models import Role
from pod_platform.missions.fleet import body_from, define_fleet
from pod_platform.missions.models import REQUIREMENTS, Exclusion, Mission, Satellite
from pod_platform.web.api import Conflict, NameField
from pod_platform.web.forms import distinct_name
from pod_platform.web.listing import Filters, IdFilter
from pod_platform.web.model_fields import describe
from pod_platform.web.strictness import StrictModelSerializer, StrictSerializer

SPACECRAFT_SCHEMA = {"$ref": "#/components/schemas/Spacecraft"}


class OperationalVariantSerializer(serializers.Serializer[Any]):
    campaign = serializers.IntegerField()
    variant = serializers.CharField()
    satellites = serializers.ListField(child=serializers.CharField())


class MissionSerializer(StrictModelSerializer):
    satellites: Any = serializers.SlugRelatedField(slug_field="name", many=True, read_only=True)
    simulated = serializers.BooleanField(read_only=True)
    body = serializers.DictField(
        read_only=True, allow_null=True, help_text="The spacecraft model that its fleet shares."
    )
    operational_variants = OperationalVariantSerializer(
        many=True, read_only=True, help_text="Set a campaign's `operational_variant` to name one."
    )

    class Meta:
        model = Mission
        fields = (
            "id",
            "name",
            "description",
            "satellites",
            "simulated",
            *REQUIREMENTS,
            "operational_variants",
            "body",
        )

    def validate_name(self, name: str) -> str:
        return distinct_name(Mission.objects.all(), "name", name, self.instance)


class FleetSerializer(StrictSerializer):
    table = serializers.CharField(
        default="",
        trim_whitespace=False,
        help_text="CSV with a line of titles: `name`, and any other fields of a spacecraft.",
    )
    body = serializers.JSONField(
        required=False,
        help_text="The fields of the body that they share, or the name of a satellite to copy.",
    )

    def validate_body(self, given: Any) -> dict[str, Any]:
        if not isinstance(given, str | dict):
            raise serializers.ValidationError("Give a satellite's name, or an object.")
        return body_from(given)


class MissionViewSet(viewsets.ModelViewSet[Mission]):
    """Missions. Those of the catalogue appear by themselves when their data are uploaded."""

    queryset = Mission.objects.prefetch_related("satellites", "campaigns__variants")
    serializer_class = MissionSerializer
    filterset_fields = ("name",)
    write_role = Role.ADMINISTRATOR

    def perform_destroy(self, instance: Mission) -> None:
        try:
            instance.delete()
        except ProtectedError as error:
            raise Conflict(f"{instance} has runs or campaigns, so it stays.") from error

    @extend_schema(request=FleetSerializer)
    @action(detail=True, methods=["post"])
    def fleet(self, request: Request, pk: str) -> Response:
        """Define satellites from a table, or change the body that such satellites share."""
        mission, wanted = self.get_object(), FleetSerializer(data=request.data)
        wanted.is_valid(raise_exception=True)
        try:
            define_fleet(mission, **wanted.validated_data)
        except ValidationError as error:
            raise serializers.ValidationError({"table": error.messages}) from error
        return Response(self.get_serializer(self.get_object()).data)

    @extend_schema(request=None, responses={204: None})
    @action(detail=True, methods=["post", "delete"], write_role=Role.VIEWER)
    def subscription(self, request: Request, pk: str) -> Response:
        """Begin, or end, getting the mission's notices by email.

        If no email can reach you, the header `X-Podium-Warning` says why.
        """
        user, begins = signed_in(request), request.method == "POST"
        self.get_object().subscribe(user, begins)
        warning = {"X-Podium-Warning": user.mail_obstacle} if begins and user.mail_obstacle else {}
        return Response(status=204, headers=warning)


class ExclusionSerializer(StrictModelSerializer):
    mission = NameField(queryset=Mission.objects.all())
    by = serializers.CharField(source="by.username", read_only=True, allow_null=True)

    class Meta:
        model = Exclusion
        fields = ("id", "mission", "day", "satellite", "reason", "by", "created_at")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        exclusion = Exclusion(**attrs)
        exclusion.check_day()
        return attrs | {"satellite": exclusion.satellite, "by": self.context["request"].user}


class ExclusionFilters(Filters):
    mission_id = IdFilter()

    class Meta:
        model = Exclusion
        fields = ("day",)


class ExclusionViewSet(
    mixins.CreateModelMixin, mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Exclusion]
):
    """The days that the pooled figures of the history and the reports leave out."""

    queryset = Exclusion.objects.select_related("mission", "by")
    serializer_class = ExclusionSerializer
    filterset_class = ExclusionFilters
    write_role = Role.OPERATOR


@extend_schema_field(SPACECRAFT_SCHEMA)
class DefinitionField(serializers.JSONField):
    pass


class SatelliteSerializer(StrictModelSerializer):
    mission = NameField(queryset=Mission.objects.all())
    definition = DefinitionField(
        required=False, allow_null=True, help_text="Null takes the catalogue's entry of that name."
    )
    spacecraft = serializers.SerializerMethodField(help_text="The model in force.")

    class Meta:
        model = Satellite
        fields = ("id", "mission", "name", "definition", "spacecraft", "shares_body")

    @extend_schema_field(SPACECRAFT_SCHEMA)
    def get_spacecraft(self, satellite: Satellite) -> dict[str, Any]:
        return satellite.spacecraft.model_dump(mode="json")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        satellite = copy(self.instance) if self.instance else Satellite()
        for name, value in attrs.items():
            setattr(satellite, name, value)
        if satellite.definition is None:
            entry = find_spacecraft(satellite.name)
            if entry is None:
                message = f"The catalogue has no {satellite.name}, so it needs a definition."
                raise serializers.ValidationError({"definition": message})
            satellite.name, attrs["shares_body"] = entry.name, False
        else:
            satellite.definition = _checked(satellite.definition, satellite.name)
        satellite.check_identity()
        return attrs | {"name": satellite.name, "definition": satellite.definition}


def _checked(definition: object, name: str) -> dict[str, Any]:
    if not isinstance(definition, dict):
        raise serializers.ValidationError({"definition": "It must be an object."})
    try:
        return Spacecraft.model_validate(definition | {"name": name}).model_dump(mode="json")
    except pydantic.ValidationError as error:
        raise serializers.ValidationError({"definition": describe(error)}) from error


class SatelliteFilters(Filters):
    mission_id = IdFilter()

    class Meta:
        model = Satellite
        fields = ("name",)


class SatelliteViewSet(viewsets.ModelViewSet[Satellite]):
    """Satellites, from the catalogue or with a definition of their own."""

    queryset = Satellite.objects.select_related("mission")
    serializer_class = SatelliteSerializer
    filterset_class = SatelliteFilters

    def perform_destroy(self, instance: Satellite) -> None:
        if instance.has_runs():
            raise Conflict(f"{instance} has runs, so it cannot be deleted.")
        instance.delete()
