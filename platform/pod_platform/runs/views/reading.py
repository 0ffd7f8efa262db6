"""The run list, one run, several compared, and the runs of a product."""

from datetime import date
from itertools import groupby
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.safestring import mark_safe

from pod_engine import InputError
from pod_engine.hosting.checks import CHECKS, check_label
from pod_engine.hosting.figures import (
    figure_tabs,
    notes_html,
    satellite_switch,
    tab_notes,
    verdict_html,
)
from pod_platform.accounts.access import readable
from pod_platform.missions.models import Mission, Satellite
from pod_platform.products.models import Product
from pod_platform.runs.comparison import compare
from pod_platform.runs.filters import RunFilters
from pod_platform.runs.headlines import (
    Headline,
    engine_row,
    headline_rows,
    headlines,
    headlines_of,
    in_reading_order,
)
from pod_platform.runs.models import Run
from pod_platform.runs.submission import may_delete
from pod_platform.runs.views.delivering import delivery_context
from pod_platform.web.listing import listing
from pod_platform.web.model_fields import flatten
from pod_platform.web.spreadsheet import to_csv
from pod_platform.web.times import iso

MAX_EXPORTED_RUNS = 50_000


@readable
def runs(request: HttpRequest) -> HttpResponse:
    """List the runs that pass the filters, or with `format=csv` export them."""
    filters = RunFilters(request.GET, Run.objects.for_lists().prefetch_related(headline_rows()))
    if request.GET.get("format") == "csv":
        return _export(filters.qs)
    for name, model in (("mission", Mission), ("satellite", Satellite)):
        choices = [(each, each) for each in model.objects.values_list("name", flat=True)]
        filters.form.fields[name].widget = forms.Select(choices=[("", "Any"), *choices])
    return render(request, "runs/list.html", listing(request, filters))


_Column = tuple[str, str, str]
_RELEASED_COLUMNS = [
    ("convergence", "3d", "rms"),
    ("reference", "3d", "rms"),
    ("baseline", "3d", "rms"),
    ("ranging", "range", "std"),
    ("slr", "range", "rms"),
    ("residuals", "phase", "rms"),
    ("prediction", "3d", "rms"),
    ("position residuals", "3d", "rms"),
]
"""These keep their places in the export. Headlines that were declared later follow at the end."""


def _export(chosen: QuerySet[Run]) -> HttpResponse:
    """One row for each run and subject, with the headline figures in metres."""
    if chosen.count() > MAX_EXPORTED_RUNS:
        refusal = f"An export holds at most {MAX_EXPORTED_RUNS} runs. Narrow the filters."
        return HttpResponse(refusal, "text/plain", status=400)
    header = ["run", "name", "mission", "subject", "start_gps", "end_gps", "method", "state"]
    header += ["simulated", "owner", "engine_version", "message"]
    first, later = _RELEASED_COLUMNS[:6], _RELEASED_COLUMNS[6:]
    declared = (
        (check.name, headline.component, headline.measure)
        for check in CHECKS.values()
        for headline in check.headlines
        if headline.unit == "m"
    )
    added = [key for key in declared if key not in _RELEASED_COLUMNS]
    header += [*map(_column, first), "not_independent", *map(_column, later)]
    header += ["verdict", "product_class", "official", *map(_column, added)]
    rows = []
    for run in chosen.iterator(2000):
        found = headlines_of(run)
        for subject in dict.fromkeys([*run.satellites, *(each.row.subject for each in found)]):
            figures = [each for each in found if each.row.subject == subject]
            values = _exported_values(figures)
            rows.append(
                [
                    *(run.pk, run.name, run.mission.name, subject, iso(run.start), iso(run.end)),
                    *(run.method, run.state, run.simulated, run.owner and run.owner.username),
                    *(run.engine_version, run.message, *map(values.get, first)),
                    "; ".join(each.row.check for each in figures if not each.row.independent),
                    *(*map(values.get, later), run.verdict, run.product_class, run.official),
                    *map(values.get, added),
                ]
            )
    headers = {"Content-Disposition": 'attachment; filename="runs.csv"'}
    return HttpResponse(to_csv(header, rows), "text/csv; charset=utf-8", headers=headers)


def _exported_values(figures: list[Headline]) -> dict[_Column, float]:
    """Of a prediction the last time ahead counts. A filter's `reference` is of its whole arc."""
    ahead_last = sorted(
        figures, key=lambda each: each.headline.subsets != "whole" and each.row.subset != "all"
    )
    return {
        (each.row.check, each.row.component, each.headline.measure): each.value
        for each in ahead_last
    }


def _column(key: _Column) -> str:
    return f"{'_'.join(key).replace(' ', '_')}_m"


@readable
def run(request: HttpRequest, pk: int) -> HttpResponse:
    """Show a run's progress or its results, and what its day delivers."""
    shown = get_object_or_404(Run.objects.select_related("mission", "owner"), pk=pk)
    statistics = in_reading_order(shown.statistics.all())
    sections = list(shown.figures.all())
    tabs = figure_tabs(
        {section.name: section.titles for section in sections},
        shown.satellites,
        tab_notes([engine_row(row) for row in statistics]),
    )
    by_check = groupby(statistics, lambda row: row.check_name)
    context = {
        "run": shown,
        "verdict": shown.verdict and mark_safe(verdict_html(shown.stored_diagnostics())),
        "notes": mark_safe(notes_html(shown.stored_diagnostics())),
        "headlines": headlines(statistics, shown.mission),
        "tabs": {name: mark_safe(html) for name, html in tabs.items()},
        "switch": mark_safe(satellite_switch(shown.satellites)),
        "exclusions": shown.mission.exclusions.filter(
            day=shown.day or date.min, satellite__in=("", *shown.satellites)
        ),
        "checks": [(check_label(check), list(rows)) for check, rows in by_check],
        "sections": sections,
        "tables": list(shown.series.filter(table__isnull=False).order_by("name", "subject")),
        "inputs": shown.inputs.select_related("product"),
        "settings": sorted(flatten(shown.settings).items()),
        "may_delete": may_delete(request.user, shown),
    }
    return render(request, "runs/detail.html", context | delivery_context(shown))


@readable
def compare_runs(request: HttpRequest) -> HttpResponse:
    """Show the runs that the address names side by side."""
    try:
        comparison = compare(request.GET.getlist("run"))
    except InputError as error:
        messages.error(request, str(error))
        return redirect("runs")
    return render(request, "runs/compare.html", {"comparison": comparison})


@readable
def product(request: HttpRequest, pk: int) -> HttpResponse:
    """Show a product, with the runs that used it."""
    shown = get_object_or_404(Product, pk=pk)
    runs = Run.objects.for_lists().filter(inputs__product=shown).distinct()
    runs = runs.prefetch_related(headline_rows())[:20]
    context: dict[str, Any] = {"product": shown, "runs": runs}
    context["run_count"] = shown.uses.values("run").distinct().count()
    return render(request, "products/detail.html", context)
