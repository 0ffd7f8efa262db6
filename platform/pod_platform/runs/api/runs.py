"""The REST API of runs and methods."""

from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, mixins, renderers, views, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_engine import InputError
from pod_platform.accounts.access import signed_in
from pod_platform.accounts.models import Role
from pod_platform.runs import submission
from pod_platform.runs.api import serializers as answers
from pod_platform.runs.api.requests import NewRunSerializer, RepeatSerializer
from pod_platform.runs.comparison import compare
from pod_platform.runs.delivery import events
from pod_platform.runs.filters import RunFilters
from pod_platform.runs.methods import run_methods
from pod_platform.runs.models import Run
from pod_platform.web.api import Conflict, PatchMixin
from pod_platform.web.strictness import IDEMPOTENCY_KEY, once, takes

NEW_OR_EARLIER = dict.fromkeys((200, 201), answers.RunSerializer)
JSON_ONLY: dict[str, Any] = {"renderer_classes": [renderers.JSONRenderer]}


class RunViewSet(PatchMixin, mixins.DestroyModelMixin, viewsets.ReadOnlyModelViewSet[Run]):
    """Runs. Poll one until its `state` is neither `queued` nor `running`."""

    filterset_class = RunFilters
    write_role = Role.OPERATOR

    def get_queryset(self) -> QuerySet[Run]:
        if self.action == "list":
            return Run.objects.for_lists()
        return Run.objects.select_related("mission", "owner").prefetch_related("inputs__product")

    def get_serializer_class(self) -> type[answers.RunSummarySerializer]:
        if self.action == "partial_update":
            return answers.RunChangeSerializer
        return answers.RunSummarySerializer if self.action == "list" else answers.RunSerializer

    def handle_exception(self, exc: Exception) -> Response:
        if isinstance(exc, InputError):
            exc = exceptions.ParseError(str(exc))
        return super().handle_exception(exc)

    @extend_schema(request=NewRunSerializer, responses=NEW_OR_EARLIER, parameters=[IDEMPOTENCY_KEY])
    def create(self, request: Request) -> Response:
        """Queue a run. Its products are chosen for it unless they are given."""

        def queue(**fields: Any) -> Run:
            wanted = NewRunSerializer(data=request.data)
            wanted.is_valid(raise_exception=True)
            name = wanted.validated_data.get("name", "")
            return submission.submit(*wanted.plan(), signed_in(request), name=name, **fields)

        return self._once(request, queue)

    @extend_schema(request=RepeatSerializer, responses=NEW_OR_EARLIER, parameters=[IDEMPOTENCY_KEY])
    @action(detail=True, methods=["post"])
    def repeat(self, request: Request, pk: str) -> Response:
        """Queue the run again, with any changes to its settings or its agency."""

        def queue(**fields: Any) -> Run:
            wanted = RepeatSerializer(data=request.data)
            wanted.is_valid(raise_exception=True)
            fields |= wanted.validated_data
            changes = fields.pop("settings", {})
            return submission.repeat(self.get_object(), signed_in(request), changes, **fields)

        return self._once(request, queue)

    @extend_schema(request=NewRunSerializer, responses=answers.PlanSerializer)
    @action(detail=False, methods=["post"], **JSON_ONLY)
    def plan(self, request: Request) -> Response:
        """The products that this run would use, and what is missing. Nothing is queued."""
        wanted = NewRunSerializer(data=request.data)
        wanted.is_valid(raise_exception=True)
        return Response(answers.PlanSerializer(wanted.plan()[0], context={"request": request}).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """End a queued or running run."""
        run = self.get_object()
        if not run.cancel(str(request.user)):
            raise Conflict(f"{run} has already ended as {run.state}.")
        return Response(self.get_serializer(run).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def approve(self, request: Request, pk: str) -> Response:
        """Make the run's orbits official, or confirm them after a newer version has come.

        The answer is the official run, which is a recheck of this one if there is one.
        """
        return Response(self.get_serializer(events.approve(self.get_object())).data)

    @takes(OpenApiParameter("run", int, many=True, required=True, explode=True))
    @extend_schema(responses=answers.ComparisonSerializer)
    @action(detail=False, **JSON_ONLY)
    def compare(self, request: Request) -> Response:
        """Settings that differ, statistics, and each orbit minus the first run's."""
        comparison = compare(request.query_params.getlist("run"))
        return Response(answers.ComparisonSerializer(comparison, context={"request": request}).data)

    def perform_destroy(self, instance: Run) -> None:
        if not submission.may_delete(self.request.user, instance):
            raise exceptions.PermissionDenied("Only its owner or an administrator deletes a run.")
        try:
            submission.delete_run(instance)
        except InputError as error:
            raise Conflict(str(error)) from error

    def _once(self, request: Request, queue: Callable[..., Run]) -> Response:
        run, status = once(request, Run.objects.all(), queue)
        data = self.get_serializer(self.get_queryset().get(pk=run.pk)).data
        return Response(data, status, headers={"Location": data["url"]})


class MethodList(views.APIView):
    """The methods, each with its default settings and presets."""

    @extend_schema(operation_id="methods_list", responses=answers.MethodSerializer(many=True))
    def get(self, request: Request) -> Response:
        return Response(answers.MethodSerializer(list(run_methods().values()), many=True).data)
