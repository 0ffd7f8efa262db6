"""The page of a period's report, and a campaign's orbits as a download."""

from operator import itemgetter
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
from pod_platform.dashboards.history.charts import REQUIRED
from pod_platform.dashboards.trend import trend_of
from pod_platform.missions.models import Mission, Satellite
from pod_platform.reports.content import Record, report_of, required_m
from pod_platform.reports.orbits import orbit_archive
from pod_platform.reports.period import Period

_STYLE = Path(web.__file__).parent / "static/web/podium.css"
MOST_IN_DETAIL = 8
"""The page of a larger fleet links to each satellite's report. The file holds them all."""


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
    return render(
        request,
        "reports/page.html",
        context | (_shown(form, MOST_IN_DETAIL) if form.is_valid() else {}),
    )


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


def _shown(period: Period, most_in_detail: int | None = None) -> dict[str, Any]:
    """Return the context of the report's templates.

    A fleet is led by a table. If it has more satellites than `most_in_detail`, that is all.
    """
    report, charted = report_of(period)
    mission, parts = period.mission_of_choice, report["satellites"]
    context: dict[str, Any] = {
        "report": report,
        "fleet": _fleet_table(parts) if len(parts) > 2 else None,
    }
    if most_in_detail is None or len(parts) <= most_in_detail:
        context["parts"] = [
            (part, [trend_of(x, required_m(mission, x), period.first, period.last) for x in lines])
            for part, lines in zip(parts, charted, strict=True)
        ]
    return context


def _fleet_table(parts: list[Record]) -> dict[str, Any]:
    """Return the titles of the main figures, and a row for each satellite, the worst first."""
    figures = [
        {each["chart"]: each for each in sorted(part["accuracy"], key=itemgetter("value"))}
        for part in parts
    ]
    charts = [key for key in (*REQUIRED, "phase") if any(key in each for each in figures)]
    rows = [
        {
            "part": part,
            "figures": [by_chart.get(key) for key in charts],
            "missed": len({day for each in part["accuracy"] for day in each["days_missed"]}),
            "attention": sum(bool(day["attention"]) for day in part["days"]),
        }
        for part, by_chart in zip(parts, figures, strict=True)
    ]

    def gravity(row: dict[str, Any]) -> tuple[float, ...]:
        days = row["part"]["availability"]
        values = (figure["value"] if figure else 0.0 for figure in row["figures"])
        return days["verdicts"].get("bad", 0), row["attention"], -days["days_solved"], *values

    titles = [next(each[key]["title"] for each in figures if key in each) for key in charts]
    return {"titles": titles, "rows": sorted(rows, key=gravity, reverse=True)}
