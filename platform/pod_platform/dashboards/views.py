"""The home page, a mission's page and the calendar of products."""

from datetime import date, timedelta

from django import forms
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from pod_platform.accounts.access import readable
from pod_platform.dashboards.calendar import days_of, month_coverage, months_with_observations
from pod_platform.dashboards.heat_map import HeatMapChoice
from pod_platform.dashboards.state import MOST_CONCERNS, state_of
from pod_platform.missions.models import Mission
from pod_platform.products.models import Product
from pod_platform.runs.headlines import headline_rows
from pod_platform.runs.models import ACTIVE_STATES, Run
from pod_platform.web import times

RECENT_RUNS = 5
MOST_CARDS = 6
"""More satellites than these are listed in a table."""


@readable
def home(request: HttpRequest) -> HttpResponse:
    """Show each mission's last delivered day and what needs attention, and the latest runs."""
    ended = Run.objects.for_lists().exclude(state__in=ACTIVE_STATES)
    active = Run.objects.filter(state__in=ACTIVE_STATES).order_by("state").values_list("state")
    context = {
        "runs": list(ended.prefetch_related(headline_rows())[:RECENT_RUNS]),
        "active": list(active.annotate(Count("id"))),
        "missions": list(map(state_of, Mission.objects.prefetch_related("satellites"))),
        "most_concerns": MOST_CONCERNS,
        "has_products": Product.objects.exists(),
    }
    return render(request, "dashboards/home.html", context)


@readable
def coverage(request: HttpRequest) -> HttpResponse:
    """Show which days of a month have which products. By default it is the newest with data."""
    months = months_with_observations()
    month = _month(request.GET.get("month")) or next(iter(months), timezone.now().date())
    days = days_of(month)
    context = {
        "month": days[0],
        "days": days,
        "rows": month_coverage(month),
        "months": months,
        "earlier": days[0] - timedelta(days=1),
        "later": days[-1] + timedelta(days=1),
    }
    return render(request, "dashboards/coverage.html", context)


def _month(text: str | None) -> date | None:
    try:
        month: date | None = forms.DateField(input_formats=["%Y-%m"]).clean(text)
    except forms.ValidationError:
        return None
    return month if month and times.EARLIEST.year <= month.year < times.LATEST.year else None


@readable
def mission(request: HttpRequest, pk: int) -> HttpResponse:
    """Show a mission's heat map, satellites, delivery, notices and excluded days."""
    shown = get_object_or_404(Mission.objects.prefetch_related("satellites"), pk=pk)
    choice = HeatMapChoice(shown, request.GET)
    context = {
        "mission": shown,
        "choice": choice,
        "heat_map": choice.heat_map() if choice.is_valid() else None,
        "is_fleet": len(shown.satellites.all()) > MOST_CARDS,
        "subscribed": shown.subscribers.filter(pk=request.user.pk or 0).exists(),
        "exclusions": shown.exclusions.select_related("by"),
        "operational": shown.operational_variants(),
        "campaigns": shown.campaigns.filter(last_day=None, ended_at=None),
        "notices": shown.notices.select_related("recipient")[:10],
    }
    return render(request, "dashboards/mission.html", context)
