"""A filtered, paged table: the same filters serve a page and the API."""

from datetime import date
from typing import Any

import django_filters.rest_framework
from django import forms
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field

from pod_engine.hosting.files import agency_code
from pod_platform.web.forms import DateInput
from pod_platform.web.times import whole_day

ROWS_PER_PAGE = 50


class Filters(django_filters.rest_framework.FilterSet):  # type: ignore[misc]
    """The base of every set of filters."""


@extend_schema_field(OpenApiTypes.INT)
class IdFilter(django_filters.Filter):  # type: ignore[misc]
    """Filters by a row's id, and refuses a number that PostgreSQL could not compare."""

    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=1, max_value=2**63 - 1, **kwargs)


class AgencyFilter(django_filters.CharFilter):  # type: ignore[misc]
    """An analysis centre's code also finds the other ways in which its files spell it."""

    def filter(self, qs: QuerySet[Any], value: str) -> Any:
        if not value:
            return qs
        stored = set(qs.model.objects.order_by().values_list("agency", flat=True).distinct())
        named = {name for name in stored if name.upper() == value.upper()}
        code = value.upper() if named else agency_code(value)
        return qs.filter(agency__in=named | {name for name in stored if agency_code(name) == code})


class DayFilter(django_filters.DateFilter):  # type: ignore[misc]
    """Compares a time with a day's first second (`gte`) or its last (`lte`)."""

    def __init__(self, field_name: str, lookup_expr: str, label: str) -> None:
        super().__init__(field_name, lookup_expr, label=label, widget=DateInput())

    def filter(self, qs: QuerySet[Any], value: date | None) -> Any:
        return super().filter(qs, value and whole_day(value)[self.lookup_expr == "lte"])


class StableOrdering(django_filters.OrderingFilter):  # type: ignore[misc]
    """Ties are broken by id, or a row could appear on two pages."""

    def filter(self, qs: QuerySet[Any], value: Any) -> QuerySet[Any]:
        chosen = [self.get_ordering_value(name) for name in value or () if name]
        return qs.order_by(*chosen, "-pk") if chosen else qs


def listing(request: HttpRequest, filters: Filters) -> dict[str, Any]:
    """Return the template context for one page of the rows that pass the filters."""
    page = Paginator(filters.qs, ROWS_PER_PAGE).get_page(request.GET.get("page"))
    filtered = any(value for name, value in request.GET.items() if name not in ("page", "ordering"))
    return {"filters": filters.form, "page": page, "filtered": filtered}
