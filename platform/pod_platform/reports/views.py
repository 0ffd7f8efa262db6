"""The page of a period's report, and a campaign's orbits as a download."""

from pathlib import Path
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string

from pod_platform import web
from pod_platform.accounts.access import readable
from pod_platform.campaigns.models import Campaign
from pod_platform.dashboards.trend import trend_of
from pod_platform.missions.models import Mission, Satellite
from pod_platform.reports.content import report_of, required_m
from pod_platform.reports.orbits import orbit_archive
from pod_platform.reports.period import Period

_STYLE = Path(web.__file__).parent / "static/web/podium.css"


@readable
def reports(request: HttpRequest) -> HttpResponse:
    """Show the report of the period that the address names."""
    form = Period(request.GET)
    fields: dict[str, Any] = form.fields
    for name, model, empty in (("mission", Mission, "The latest"), ("satellite", Satellite, "All")):
        names = model.objects.values_list("name", "name")
        fields[name].widget = forms.Select(choices=[("", empty), *names])
    fields["variant"].widget.attrs["placeholder"] = "The delivered runs"
    fields["campaign"].label_from_instance = lambda campaign: campaign.name
    context = {"form": form, "has_satellites": len(fields["satellite"].widget.choices) > 1}
    return render(request, "reports/page.html", context | (_shown(form) if form.is_valid() else {}))


def report_file(period: Period) -> bytes:
    context = _shown(period) | {"style": _STYLE.read_text(encoding="utf-8")}
    return render_to_string("reports/file.html", context).encode()


@readable
def download_orbits(request: HttpRequest, pk: int) -> HttpResponseBase:
    """Send a campaign's orbits as a zip file, or go back to its page and say what is wrong."""
    campaign = get_object_or_404(Campaign, pk=pk)
    period = Period(request.GET.dict() | {"campaign": pk})
    if period.is_valid():
        return orbit_archive(period)
    for errors in period.errors.values():
        messages.error(request, f"Nothing was downloaded. {errors[0]}")
    return redirect(campaign)


def _shown(period: Period) -> dict[str, Any]:
    """Return the context of the report's templates."""
    report, charted = report_of(period)
    mission = period.mission_of_choice
    trends = [
        [trend_of(line, required_m(mission, line), period.first, period.last) for line in lines]
        for lines in charted
    ]
    return {"report": report, "parts": list(zip(report["satellites"], trends, strict=True))}
