"""The REST API of reports and of delivered orbits."""

from datetime import date
from typing import Any

from django.http import FileResponse, QueryDict, StreamingHttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import exceptions, generics, renderers, views
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.campaigns.models import Campaign
from pod_platform.missions.models import Satellite
from pod_platform.reports.content import report_of
from pod_platform.reports.orbits import long_name, orbit_archive
from pod_platform.reports.period import DEFAULT_DAYS, Period
from pod_platform.reports.views import report_file
from pod_platform.runs.models import Delivery
from pod_platform.web import storage
from pod_platform.web.api import AnyAccept, download_schema
from pod_platform.web.strictness import takes

WITHIN_A_CAMPAIGN = [
    OpenApiParameter("satellite", str, description="By default all of them."),
    OpenApiParameter(
        "variant",
        str,
        description="By default, each day's delivered run, or else the campaign's best.",
    ),
    OpenApiParameter(
        "date_from",
        OpenApiTypes.DATE,
        description=f"By default a campaign's first day, or else the last {DEFAULT_DAYS} days.",
    ),
    OpenApiParameter("date_to", OpenApiTypes.DATE),
]
FILTERS = [
    OpenApiParameter("mission", str, description="By default, that of the latest run."),
    OpenApiParameter("campaign", int),
    *WITHIN_A_CAMPAIGN,
]


def period_of(query: QueryDict, **fixed: Any) -> Period:
    """Return the valid period that a query and the `fixed` values name. Raises ValidationError."""
    period = Period(query.dict() | fixed)
    if not period.is_valid():
        raise exceptions.ValidationError({k: list(map(str, v)) for k, v in period.errors.items()})
    return period


class Reports(views.APIView):
    """The report of a period, in SI units."""

    renderer_classes = (renderers.JSONRenderer,)

    @takes(*FILTERS)
    @extend_schema(responses=OpenApiTypes.OBJECT)
    def get(self, request: Request) -> Response:
        return Response(report_of(period_of(request.query_params))[0])


class ReportFile(views.APIView):
    """The report as one HTML file that needs nothing else."""

    content_negotiation_class: Any = AnyAccept

    @takes(*FILTERS)
    @download_schema
    def get(self, request: Request) -> FileResponse:
        period = period_of(request.query_params)
        return storage.attachment(report_file(period), f"report_{period.first}_{period.last}.html")


class BestOrbit(views.APIView):
    """The SP3 file that a satellite's day (YYYY-MM-DD) delivers.

    The headers `X-Podium-Run`, `-Verdict`, `-Reason`, `-Attention` and `-Excluded` describe it.
    """

    content_negotiation_class: Any = AnyAccept

    @download_schema
    def get(self, request: Request, satellite: str, day: str) -> FileResponse:
        try:
            deliveries = Delivery.objects.filter(day=date.fromisoformat(day))
        except ValueError:
            raise exceptions.ValidationError({"day": ["Give it as YYYY-MM-DD."]}) from None
        if (known := Satellite.find(satellite)) is None:
            raise exceptions.NotFound("There is no such satellite.")
        delivery = deliveries.select_related("run").filter(satellite=known.name).first()
        if delivery is None or not (file := delivery.run.files.filter(name=f"{known}.sp3").first()):
            raise exceptions.NotFound(f"{known} delivers no orbit for {day}.")
        run = delivery.run
        content = file.content()
        response = storage.attachment(content, long_name(run, known.name, content))
        # What stands at this address changes when a better run comes.
        response["Cache-Control"], response["X-Podium-Run"] = "no-cache", run.pk
        response["X-Podium-Verdict"] = run.verdict or "none"
        codes = dict.fromkeys(matter["code"] for matter in delivery.attention or ())
        response["X-Podium-Reason"] = delivery.reason
        response["X-Podium-Attention"] = ", ".join(codes) or "none"
        response["X-Podium-Excluded"] = "true" if delivery.excluded else "false"
        return response


class CampaignOrbits(generics.GenericAPIView[Campaign]):
    """A campaign's orbits as one zip file, under long names and with a manifest of their hashes."""

    queryset = Campaign.objects.all()
    content_negotiation_class: Any = AnyAccept
    filter_backends = ()

    @takes(*WITHIN_A_CAMPAIGN)
    @download_schema
    def get(self, request: Request, pk: int) -> StreamingHttpResponse:
        return orbit_archive(period_of(request.query_params, campaign=self.get_object().pk))
