"""The REST API of the calendar of products."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers, views
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.dashboards.calendar import month_coverage
from pod_platform.web.strictness import takes

MONTH = OpenApiParameter("month", str, required=True, pattern=r"^\d{4}-\d\d$")


class MonthSerializer(serializers.Serializer[Any]):
    month = serializers.DateField(input_formats=["%Y-%m"])


class CoverageSerializer(serializers.Serializer[Any]):
    day = serializers.DateField()
    category = serializers.CharField()
    satellite = serializers.CharField()
    files = serializers.IntegerField()
    state = serializers.CharField(help_text="`complete`, `partial` or `none`.")


class Coverage(views.APIView):
    """The products of a month, by day, kind and satellite."""

    @takes(MONTH)
    @extend_schema(responses=CoverageSerializer(many=True))
    def get(self, request: Request) -> Response:
        wanted = MonthSerializer(data=request.query_params)
        wanted.is_valid(raise_exception=True)
        cells = [
            {"category": row.category, "satellite": row.satellite, **vars(cell)}
            for row in month_coverage(wanted.validated_data["month"])
            for cell in row.cells
        ]
        return Response(CoverageSerializer(cells, many=True).data)
