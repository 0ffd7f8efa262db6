"""The REST API of the accuracy history."""

from collections.abc import Iterator
from typing import Any

from django.db.models import QuerySet
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, serializers, views
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.campaigns.models import Variant
from pod_platform.dashboards.history.charts import CHARTS
from pod_platform.dashboards.history.days import DELIVERED, SINGLE, History, Line
from pod_platform.dashboards.history.pooling import compare_variants
from pod_platform.dashboards.history.selection import DEFAULT_DAYS, Selection
from pod_platform.runs.models import Run
from pod_platform.web.strictness import takes

KEYS = [chart.key for chart in CHARTS]
FILTERS = [
    OpenApiParameter("satellite", str, description="By default, that of the latest run."),
    OpenApiParameter("chart", str, many=True, explode=True, enum=KEYS),
    OpenApiParameter(
        "variant",
        str,
        many=True,
        explode=True,
        description=f"By default every variant. `{DELIVERED}` is the line of the delivered runs.",
    ),
    OpenApiParameter("base", str, description="The variant that gains are measured against."),
    OpenApiParameter("campaign", int),
    OpenApiParameter(
        "date_from", OpenApiTypes.DATE, description=f"By default, the last {DEFAULT_DAYS} days."
    ),
    OpenApiParameter("date_to", OpenApiTypes.DATE),
]


class _LineSerializer(serializers.Serializer[Any]):
    chart = serializers.CharField()
    variant = serializers.CharField()
    subject = serializers.CharField()
    subset = serializers.CharField()
    measure = serializers.CharField(help_text="Which figure `value` is: rms, std or mean.")
    unit = serializers.CharField()
    value = serializers.FloatField()
    count = serializers.IntegerField()
    independent = serializers.BooleanField()
    simulated = serializers.BooleanField()


class HistoryPointSerializer(_LineSerializer):
    day = serializers.DateField()
    run = serializers.IntegerField()
    unusual = serializers.BooleanField()
    maneuver = serializers.BooleanField()
    engine_version = serializers.CharField(allow_blank=True)
    product_class = serializers.CharField(allow_blank=True)
    verdict = serializers.CharField(allow_blank=True)
    official = serializers.BooleanField()
    settled = serializers.BooleanField(help_text="It leaves out a filter's cold start.")
    excluded = serializers.CharField(allow_blank=True, help_text="Why the day is not pooled.")
    delivered = serializers.BooleanField(help_text="The day delivers this run's orbit.")


class PooledSerializer(_LineSerializer):
    days = serializers.IntegerField()
    mean = serializers.FloatField()
    std = serializers.FloatField(allow_null=True)
    rms = serializers.FloatField(allow_null=True)
    gain_percent = serializers.FloatField(allow_null=True)
    common_days = serializers.IntegerField(help_text="The days that the gain is taken over.")
    common_value = serializers.FloatField(allow_null=True, help_text="`value` over those days.")
    base_value = serializers.FloatField(allow_null=True, help_text="The base's over those days.")


# The serializers above only describe the answers: they would triple the time of a long one.


class HistoryPoints(views.APIView):
    """The points of the history's charts: one for each day, variant and statistic, in SI units."""

    @takes(*FILTERS)
    @extend_schema(operation_id="history_list", responses=HistoryPointSerializer(many=True))
    def get(self, request: Request) -> Response:
        return Response(list(_points(_selected(request))))


class PooledHistory(views.APIView):
    """Each variant's statistics over the period, pooled by their counts, and its gain."""

    @takes(*FILTERS)
    @extend_schema(operation_id="history_pooled", responses=PooledSerializer(many=True))
    def get(self, request: Request) -> Response:
        rows = [
            {
                **_about(each.line),
                "value": each.value,
                **vars(each.pooled),
                "simulated": any(point.run.simulated for point in each.line.points),
                "gain_percent": each.gain_percent,
                "common_days": each.common_days,
                "common_value": each.common_value,
                "base_value": each.base_value,
            }
            for each in compare_variants(_selected(request))
        ]
        return Response(rows)


def _selected(request: Request) -> History:
    """Return the history that a request's filters ask for. Bad ones raise ValidationError."""
    form, keys = Selection(request.query_params), request.query_params.getlist("chart")
    if not form.is_valid():
        raise exceptions.ValidationError({k: list(map(str, v)) for k, v in form.errors.items()})
    if set(keys) - set(KEYS):
        raise exceptions.ValidationError({"chart": f"Choose among {', '.join(KEYS)}."})
    history = form.history([chart for chart in CHARTS if chart.key in keys or not keys])
    for name in ("variant", "base"):
        absent = set(request.query_params.getlist(name)) - {"", DELIVERED, *form.available}
        runs = Run.objects.filter(mission=history.satellite.mission_id)
        if unknown := [v for v in absent if not v.endswith(SINGLE) and not _is_named(runs, v)]:
            raise exceptions.ValidationError({name: [f"There is no variant {min(unknown)}."]})
    return history


def _is_named(runs: QuerySet[Run], variant: str) -> bool:
    return runs.filter(variant=variant).exists() or Variant.objects.filter(name=variant).exists()


def _points(history: History) -> Iterator[dict[str, Any]]:
    """Yield a record for each day of each line, in SI units."""
    for line in history.lines:
        about = _about(line)
        for point, value, unusual in zip(line.points, line.values, line.flags, strict=True):
            run = point.run
            yield about | {
                "day": run.day.isoformat(),
                "run": run.id,
                "value": value,
                "count": point.observations,
                "independent": point.independent,
                "simulated": run.simulated,
                "unusual": unusual,
                "maneuver": run.day in history.maneuvers,
                "engine_version": run.engine_version,
                "product_class": run.product_class,
                "verdict": run.verdict,
                "official": run.official,
                "settled": point.settled,
                "excluded": line.excluded.get(run.day, ""),
                "delivered": run.id in history.delivered,
            }


def _about(line: Line) -> dict[str, Any]:
    chart = line.chart
    return {
        "chart": chart.key,
        "variant": line.variant,
        "subject": line.subject,
        "subset": line.subset,
        "measure": chart.measure,
        "unit": chart.si_unit,
    }
