from functools import partial
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_engine import InputError
from pod_engine.hosting.fetching import load_archives
from pod_platform.accounts.access import signed_in
from pod_platform.accounts.models import Role
from pod_platform.archives.models import Fetch, WantedFile
from pod_platform.archives.tasks import queue_fetch
from pod_platform.web.api import Conflict
from pod_platform.web.strictness import IDEMPOTENCY_KEY, StrictModelSerializer, once


class WantedFileSerializer(serializers.ModelSerializer[WantedFile]):
    status = serializers.CharField(help_text="waiting, downloaded, cached or missing.")

    class Meta:
        model = WantedFile
        fields = ("title", "required", "status", "url", "notes", "products")
        read_only_fields = fields


class FetchSerializer(StrictModelSerializer):
    last_day = serializers.DateField(required=False, help_text="Default: the first day.")

    class Meta:
        model = Fetch
        read_only_fields = (
            "id",
            "state",
            "progress",
            "stage",
            "message",
            "finished_at",
            "campaign",
        )
        fields: tuple[str, ...] = (
            *read_only_fields,
            "mission",
            "first_day",
            "last_day",
            "rapid",
            "real_time",
        )


class FetchDetailSerializer(FetchSerializer):
    files = WantedFileSerializer(many=True, read_only=True)

    class Meta(FetchSerializer.Meta):
        fields = (*FetchSerializer.Meta.fields, "files")


class FetchChoiceSerializer(serializers.Serializer[Any]):
    mission = serializers.CharField()
    title = serializers.CharField()


class FetchViewSet(viewsets.ReadOnlyModelViewSet[Fetch]):
    """Downloads from the public archives. Their addresses are an administrator's setting."""

    write_role = Role.OPERATOR

    def get_queryset(self) -> QuerySet[Fetch]:
        fetches = Fetch.objects.defer("log")
        return fetches.prefetch_related("files__products") if self.action == "retrieve" else fetches

    def get_serializer_class(self) -> type[FetchSerializer]:
        return FetchDetailSerializer if self.action == "retrieve" else FetchSerializer

    @extend_schema(
        responses=dict.fromkeys((200, 201), FetchSerializer), parameters=[IDEMPOTENCY_KEY]
    )
    def create(self, request: Request) -> Response:
        """Queue a fetch. It fails if a required file is missing; all else is stored even then."""
        asked = FetchSerializer(data=request.data)
        asked.is_valid(raise_exception=True)
        try:
            fields: dict[str, Any] = {"last_day": None, **asked.validated_data}
            queue = partial(queue_fetch, **fields, owner=signed_in(request))
            fetch, status = once(request, Fetch.objects.all(), queue)
        except InputError as error:
            raise serializers.ValidationError({"detail": str(error)}) from error
        return Response(FetchSerializer(fetch).data, status)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """End a queued or running fetch. What has arrived is kept."""
        fetch = self.get_object()
        if not fetch.cancel(str(request.user)):
            raise Conflict(f"{fetch} has already ended as {fetch.state}.")
        return Response(FetchSerializer(fetch).data)

    @extend_schema(responses=FetchChoiceSerializer(many=True))
    @action(detail=False, pagination_class=None)
    def missions(self, request: Request) -> Response:
        """What can be fetched."""
        try:
            choices = load_archives().choices()
        except InputError as error:
            raise Conflict(str(error)) from error
        return Response([{"mission": mission, "title": title} for mission, title in choices])
