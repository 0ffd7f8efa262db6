from collections.abc import Iterator
from typing import Any

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from rest_framework import renderers, serializers, views
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.accounts.authentication import BearerAuthentication
from pod_platform.accounts.models import Role
from pod_platform.operations.status import status
from pod_platform.operations.thinning import thin_runs
from pod_platform.web.api import AnyAccept
from pod_platform.web.strictness import StrictSerializer


class Status(views.APIView):
    """Workers, queues, the scheduler, disk use and recent failures."""

    read_role = Role.VIEWER
    renderer_classes = (renderers.JSONRenderer,)

    @extend_schema(responses=OpenApiTypes.OBJECT)
    def get(self, request: Request) -> Response:
        return Response(status())


class ThinningSerializer(StrictSerializer):
    before = serializers.DateField(write_only=True, help_text="Runs that ended before this day.")
    runs = serializers.IntegerField(read_only=True)
    freed_bytes = serializers.IntegerField(read_only=True)
    left = serializers.IntegerField(read_only=True, help_text="Ask again until it is 0.")


class Thinning(views.APIView):
    """Thin old runs to their orbits, summaries and statistics."""

    @extend_schema(request=ThinningSerializer, responses=ThinningSerializer)
    def post(self, request: Request) -> Response:
        wanted = ThinningSerializer(data=request.data)
        wanted.is_valid(raise_exception=True)
        return Response(thin_runs(wanted.validated_data["before"])._asdict())


class Metrics(views.APIView):
    """The status for Prometheus. It takes an API token, which can be a read-only one."""

    authentication_classes = (BearerAuthentication,)
    content_negotiation_class: Any = AnyAccept
    read_role = Role.VIEWER

    @extend_schema(exclude=True)
    def get(self, request: Request) -> HttpResponse:
        registry = CollectorRegistry()
        registry.register(_Gauges())
        return HttpResponse(generate_latest(registry), "text/plain; version=0.0.4; charset=utf-8")


class _Gauges(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = status()
        workers = [worker for worker in now["workers"] if worker["alive"]]
        for name, meaning, value in (
            ("broker_up", "Whether Redis answers", now["broker"]),
            ("scheduler_up", "Whether a scheduler is alive", now["scheduler"]["alive"]),
            ("workers", "Workers that are alive", len(workers)),
            ("worker_slots", "Jobs that they can do at a time", sum(w["slots"] for w in workers)),
            ("disk_full", "Whether work waits for room on a disk", now["disk_full"]),
            (
                "recent_incidents",
                "Deaths and silences of services in 24 h",
                now["incidents_in_a_day"],
            ),
            ("notices_waiting", "Notices that are not yet sent", now["notices_waiting"]),
            ("recent_failures", "Runs and fetches that failed in 24 h", now["failures_in_a_day"]),
        ):
            yield GaugeMetricFamily(f"podium_{name}", meaning, value)
        for name, meaning, key in (
            ("jobs_queued", "Jobs that wait", "queued"),
            ("jobs_running", "Jobs on a worker", "running"),
            ("oldest_wait_seconds", "How long the oldest job has waited", "oldest_wait_s"),
        ):
            family = GaugeMetricFamily(f"podium_{name}", meaning, labels=["kind"])
            for queue in now["queues"]:
                family.add_metric([queue["kind"]], queue[key])
            yield family
        disk = GaugeMetricFamily("podium_disk_bytes", "Used, and free", labels=["part"])
        for part, size in now["disk"].items():
            if size is not None:
                disk.add_metric([part.removesuffix("_bytes")], size)
        yield disk
