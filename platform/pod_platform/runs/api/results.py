"""The REST API of what runs have produced: statistics, series, files and figures."""

from django.http import FileResponse, HttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.utils import extend_schema
from rest_framework import viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from pod_platform.runs import filters, series_files
from pod_platform.runs.api import serializers
from pod_platform.runs.models import FigureSection, OutputFile, Series, Statistic
from pod_platform.web import storage
from pod_platform.web.api import DOWNLOAD, download_schema
from pod_platform.web.spreadsheet import to_csv

COLUMNS_SCHEMA = {"type": "object", "additionalProperties": {"type": "array", "items": {}}}


class StatisticViewSet(viewsets.ReadOnlyModelViewSet[Statistic]):
    """The accuracy rows of all runs, in SI units. A rate has the unit `1` and is in `mean`."""

    queryset = Statistic.objects.select_related("run").defer(
        *(
            f"run__{name}"
            for name in ("log", "settings", "spacecraft", "warnings", "timings", "reasons")
        )
    )
    serializer_class = serializers.StatisticSerializer
    filterset_class = filters.StatisticFilters


class SeriesViewSet(viewsets.ReadOnlyModelViewSet[Series]):
    """Long tables, such as residuals by epoch. Each column has its unit in its name."""

    queryset = Series.objects.all()
    serializer_class = serializers.SeriesSerializer
    filterset_class = filters.SeriesFilters

    @extend_schema(responses={200: COLUMNS_SCHEMA})
    @action(detail=True)
    def values(self, request: Request, pk: str) -> HttpResponse:
        """The table, as one array a column or as CSV. A missing value is null or empty."""
        series = self.get_object()
        columns = {name: series_files.plain(c) for name, c in series_files.load(series).items()}
        if request.accepted_renderer.format != "csv":
            return Response(columns)
        text = to_csv(series.columns, zip(*columns.values(), strict=True))
        disposition = content_disposition_header(True, f"{_file_name(series)}.csv")
        headers = {"Content-Disposition": disposition}
        return HttpResponse(text, "text/csv; charset=utf-8", headers=headers)

    @download_schema
    @action(detail=True, **DOWNLOAD)
    def download(self, request: Request, pk: str) -> FileResponse:
        """The table as an npz file, for `numpy.load`."""
        series = self.get_object()
        return storage.attachment(series.content(), f"{_file_name(series)}.npz")


class OutputFileViewSet(viewsets.ReadOnlyModelViewSet[OutputFile]):
    """The files that `podium solve` would have written."""

    queryset = OutputFile.objects.all()
    serializer_class = serializers.OutputFileSerializer
    filterset_class = filters.FileFilters

    @download_schema
    @action(detail=True, **DOWNLOAD)
    def download(self, request: Request, pk: str) -> FileResponse:
        file = self.get_object()
        return storage.attachment(file.content(), file.name)


class FigureViewSet(viewsets.ReadOnlyModelViewSet[FigureSection]):
    """The figures of each tab of the run page."""

    queryset = FigureSection.objects.all()
    serializer_class = serializers.FigureSectionSerializer
    filterset_class = filters.FigureFilters

    @download_schema
    @action(detail=True, **DOWNLOAD)
    def download(self, request: Request, pk: str) -> FileResponse:
        """A JSON list of figures, each with a `title` and a `spec` for plotly.js."""
        section = self.get_object()
        return storage.attachment(section.content(), f"figures-{section.pk}.json")


def _file_name(series: Series) -> str:
    return f"run-{series.run_id}-{series.subject}-{series.name}".replace("/", "_")
