"""The page of the accuracy history."""

from itertools import compress, groupby
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from pod_platform.accounts.access import readable
from pod_platform.dashboards.history.charts import GROUPS, STATIONS
from pod_platform.dashboards.history.days import History, label_of
from pod_platform.dashboards.history.figures import figures_of
from pod_platform.dashboards.history.pooling import compare_variants
from pod_platform.dashboards.history.selection import Selection
from pod_platform.runs.delivery.rule import DayRun

MOST_FLAGS_LISTED = 50


@readable
def history(request: HttpRequest) -> HttpResponse:
    """Show a satellite's charts, the variants compared, and the unusual days."""
    form = Selection(request.GET)
    context: dict[str, Any] = {"form": form}
    if form.is_valid():
        found = form.history(with_delivered=True)
        form.data = request.GET.dict() | {"satellite": found.satellite.name, "base": found.base}
        figures = list(figures_of(found, form.cleaned_data["logarithmic"]))
        context |= {
            "history": found,
            "simulated": any(run.simulated for run in found.runs),
            "figures": figures,
            "groups": {
                name: shown
                for name, charts in GROUPS.items()
                if (shown := [figure for figure in figures if figure[0] in charts])
            },
            "exclusions": found.exclusions,
            "table": _table(found),
            "flagged": _flagged(found),
        }
    by_mission: dict[str, list[tuple[str, str]]] = {}
    for satellite in form.satellites:
        by_mission.setdefault(satellite.mission.name, []).append((satellite.name, satellite.name))
    fields: dict[str, Any] = form.fields
    fields["satellite"].widget = forms.Select(choices=list(by_mission.items()))
    fields["base"].widget = forms.Select(choices=[(name, name) for name in form.available])
    fields["campaign"].label_from_instance = lambda campaign: campaign.name
    return render(request, "dashboards/history.html", context)


def _table(found: History) -> list[tuple[Any, list[Any], bool]]:
    """Return a row for each statistic, with a cell for each variant. Laser stations come last."""
    rows = []
    for _, group in groupby(
        compare_variants(found), lambda c: (c.line.chart, c.line.subject, c.line.subset)
    ):
        cells = {each.line.variant: each for each in group}
        uneven = len({each.pooled.days for each in cells.values()}) > 1
        first = next(iter(cells.values())).line
        rows.append((first, [cells.get(variant) for variant in found.variants], uneven))
    return sorted(rows, key=lambda row: row[0].chart == STATIONS)


def _flagged(found: History) -> list[tuple[DayRun, str, list[str]]]:
    """Return the newest unusual runs, each with its variant and the statistics that stand out."""
    titles: dict[int, list[str]] = {}
    for line in found.lines:
        for point in compress(line.points, line.flags):
            caveat = "" if point.independent else " (not independent)"
            titles.setdefault(point.run.id, []).append(line.chart.title + caveat)
    newest = [run for run in reversed(found.runs) if run.id in titles][:MOST_FLAGS_LISTED]
    return [(run, label_of(run), list(dict.fromkeys(titles[run.id]))) for run in newest]
