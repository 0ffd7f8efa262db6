"""What each satellite's day delivers, and how that has changed."""

from typing import Any

import django_filters
from django.db.models import QuerySet
from rest_framework import mixins, serializers, viewsets
from rest_framework.reverse import reverse

from pod_platform.missions.models import Satellite
from pod_platform.runs.models import Delivery, DeliveryChange, Reason
from pod_platform.web.listing import Filters, IdFilter


class AttentionSerializer(serializers.Serializer[Any]):
    code = serializers.CharField(
        help_text="`newer-version`, `withdrawn-input`, `verdict` or `missed-requirement`."
    )
    text = serializers.CharField()
    run = serializers.IntegerField(required=False, help_text="The newer version.")


class DeliverySerializer(serializers.ModelSerializer[Delivery]):
    mission = serializers.CharField(source="mission.name")
    attention = AttentionSerializer(many=True)
    download = serializers.SerializerMethodField()

    class Meta:
        model = Delivery
        fields = (
            *("mission", "satellite", "day", "run", "reason", "attention", "excluded"),
            *("changed_at", "download"),
        )

    def get_download(self, delivery: Delivery) -> str:
        # The address takes any spelling of a name, but no slash.
        place = [delivery.satellite.replace("/", "-"), delivery.day]
        return reverse("api:best-orbit", place, request=self.context["request"])


class DeliveryChangeSerializer(serializers.ModelSerializer[DeliveryChange]):
    mission = serializers.CharField(source="mission.name")
    run = serializers.IntegerField(
        source="run_id", allow_null=True, help_text="Null if the day delivers nothing now."
    )
    previous_run = serializers.IntegerField(source="previous_run_id", allow_null=True)
    attention = AttentionSerializer(many=True)

    class Meta:
        model = DeliveryChange
        fields = (
            *("id", "at", "mission", "satellite", "day", "run", "previous_run", "sha256"),
            *("reason", "attention", "excluded", "cause", "by"),
        )


class _DayFilters(Filters):
    mission = django_filters.CharFilter("mission__name", "iexact")
    satellite = django_filters.CharFilter(method="of_satellite")
    date_from = django_filters.DateFilter("day", "gte")
    date_to = django_filters.DateFilter("day", "lte")

    def of_satellite(self, rows: QuerySet[Any], _: str, name: str) -> QuerySet[Any]:
        satellite = Satellite.find(name)
        return rows.filter(satellite=satellite.name) if satellite else rows.none()


class DeliveryFilters(_DayFilters):
    run = IdFilter("run_id")
    reason = django_filters.ChoiceFilter(choices=Reason.choices)
    needs_attention = django_filters.BooleanFilter(method="needing_attention")

    def needing_attention(
        self, rows: QuerySet[Delivery], _: str, wanted: bool
    ) -> QuerySet[Delivery]:
        return rows.exclude(attention=[]) if wanted else rows.filter(attention=[])


class DeliveryChangeFilters(_DayFilters):
    since = django_filters.IsoDateTimeFilter(
        "at", "gt", help_text="Only later changes. Give the `at` of the last one that you saw."
    )


class DeliveryViewSet(mixins.ListModelMixin, viewsets.GenericViewSet[Delivery]):
    """For each satellite and day, the delivered run, why it is that one, and what is amiss."""

    queryset = Delivery.objects.select_related("mission")
    serializer_class = DeliverySerializer
    filterset_class = DeliveryFilters


class DeliveryChangeViewSet(mixins.ListModelMixin, viewsets.GenericViewSet[DeliveryChange]):
    """Every change of a delivery, the oldest first, with what or who caused it."""

    queryset = DeliveryChange.objects.select_related("mission")
    serializer_class = DeliveryChangeSerializer
    filterset_class = DeliveryChangeFilters
