"""The filters of runs and their results, which pages and the API share."""

from typing import get_args

import django_filters
from django.db.models import QuerySet

from pod_engine.hosting.results import Verdict
from pod_platform.missions.models import Satellite
from pod_platform.runs.methods import method_choices
from pod_platform.runs.models import FigureSection, OutputFile, Run, Series, State, Statistic
from pod_platform.web.listing import AgencyFilter, DayFilter, Filters, IdFilter, StableOrdering

VERDICTS = [(name, name) for name in (*get_args(Verdict), "none")]


class RunFilters(Filters):
    name = django_filters.CharFilter(lookup_expr="icontains", label="Name contains")
    mission = django_filters.CharFilter("mission__name", "iexact", label="Mission")
    satellite = django_filters.CharFilter(method="of_satellite", label="Satellite")
    method = django_filters.ChoiceFilter(choices=method_choices())
    state = django_filters.ChoiceFilter(choices=State.choices)
    verdict = django_filters.ChoiceFilter(choices=VERDICTS, method="judged", label="Verdict")
    official = django_filters.BooleanFilter("official_at", "isnull", exclude=True)
    superseded = django_filters.BooleanFilter("superseded_by", "isnull", exclude=True)
    agency = AgencyFilter()
    campaign = IdFilter("campaign_id")
    product = IdFilter("inputs__product", distinct=True)
    owner = django_filters.CharFilter("owner__username", label="Owner")
    date_from = DayFilter("end", "gte", "Data from")
    date_to = DayFilter("start", "lte", "Data to")
    ordering = StableOrdering(fields=("id", "satellites", "start", "method", "state", "created_at"))

    class Meta:
        model = Run
        fields = ("simulated", "variant", "product_class")

    def of_satellite(self, runs: QuerySet[Run], _: str, name: str) -> QuerySet[Run]:
        satellite = Satellite.find(name)
        return runs.filter(satellites__contains=[satellite.name]) if satellite else runs.none()

    def judged(self, runs: QuerySet[Run], _: str, verdict: str) -> QuerySet[Run]:
        return runs.filter(verdict="" if verdict == "none" else verdict)


class StatisticFilters(Filters):
    run = IdFilter("run_id")
    check = django_filters.CharFilter("check_name")
    mission = django_filters.CharFilter("run__mission__name", "iexact")
    satellite = django_filters.CharFilter(method="of_satellite", help_text="Also its pairs' rows.")
    campaign = IdFilter("run__campaign_id")
    variant = django_filters.CharFilter("run__variant")
    method = django_filters.CharFilter("run__method")
    date_from = DayFilter("run__end", "gte", "Data from")
    date_to = DayFilter("run__start", "lte", "Data to")
    ordering = StableOrdering(
        fields={"id": "id", "run__start": "start", "rms": "rms", "std": "std"}
    )

    class Meta:
        model = Statistic
        fields = ("subject", "subset", "component", "independent")

    def of_satellite(self, rows: QuerySet[Statistic], _: str, name: str) -> QuerySet[Statistic]:
        satellite = Satellite.find(name)
        return rows.filter(subject__in=satellite.subjects()) if satellite else rows.none()


class SeriesFilters(Filters):
    run = IdFilter("run_id")

    class Meta:
        model = Series
        fields = ("subject", "name")


class FileFilters(Filters):
    run = IdFilter("run_id")

    class Meta:
        model = OutputFile
        fields = ("name",)


class FigureFilters(Filters):
    run = IdFilter("run_id")

    class Meta:
        model = FigureSection
        fields = ("name",)
