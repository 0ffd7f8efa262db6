"""A mission's satellites by days, coloured by one statistic of the delivered runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from html import escape
from typing import Any

import numpy as np
from django import forms
from django.db.models import Count, Max
from django.http import QueryDict
from django.urls import reverse
from django.utils.safestring import SafeString, mark_safe

from pod_engine.hosting.checks import check_label
from pod_platform.dashboards.history.charts import CHARTS, REQUIRED, Chart
from pod_platform.dashboards.history.days import DELIVERED, History, read_histories
from pod_platform.missions.models import Mission
from pod_platform.runs.delivery.reading import SatelliteDays, read_days
from pod_platform.runs.models import Statistic
from pod_platform.web import times
from pod_platform.web.forms import DateInput

DAYS = 31
SHADES = 6
_SCALED_PERCENTILES = (2, 98)
"""One wild day must not leave all the others in the same shade."""


@dataclass(frozen=True)
class HeatMap:
    """A row for each satellite, the worst first, with a square for each day."""

    chart: Chart
    days: list[date]
    rows: list[tuple[str, float | None, SafeString]]
    """The satellite, the value of its worst day that is not excluded, and its table cells."""
    best: float | None
    worst: float | None
    """The values at the two ends of the scale, in the chart's SI unit."""
    required_m: float | None


class HeatMapChoice(forms.Form):
    """Which statistic the heat map shows, and its last day."""

    statistic = forms.ChoiceField(required=False)
    date_to = forms.DateField(required=False, widget=DateInput(), label="Last day")

    def __init__(self, mission: Mission, query: QueryDict) -> None:
        super().__init__(query)
        self.mission = mission
        self.newest = mission.deliveries.aggregate(day=Max("day"))["day"]
        self.charts = {chart.key: chart for chart in self._charts()}
        choices = [(chart.key, chart.title) for chart in self.charts.values()]
        self.fields["statistic"].choices = choices  # type: ignore[attr-defined]

    def _charts(self) -> list[Chart]:
        """Return a chart for each statistic of the delivered runs, those with a requirement first.

        The runs of the newest day and of the asked one stand for all, which would be slow to ask.
        """
        days = [day for day in (self.newest, self._asked_day()) if day]
        rows = Statistic.objects.filter(
            run__in=self.mission.deliveries.filter(day__in=days).values("run"), subset="all"
        )
        kinds = rows.order_by("check_name", "component").values_list(
            "check_name", "component", "unit"
        )
        known = {(c.check, c.component): c for c in CHARTS if c.subsets == ("all",)}
        charts = [
            known.get((check, component)) or _chart_of(check, component, unit, bool(with_rms))
            for check, component, unit, with_rms in kinds.annotate(Count("rms"))
        ]
        # Late evidence, such as SLR, is not yet on the newest day.
        charts += [chart for chart in known.values() if chart.key in REQUIRED]
        leading = [*REQUIRED, "phase"]
        return sorted(
            charts, key=lambda c: leading.index(c.key) if c.key in leading else len(leading)
        )

    def _asked_day(self) -> date | None:
        try:
            day: date | None = self.fields["date_to"].clean(self.data.get("date_to"))
        except forms.ValidationError:
            return None
        return day

    def clean_date_to(self) -> date | None:
        day: date | None = self.cleaned_data["date_to"]
        if day and not times.EARLIEST.date() <= day <= times.LATEST.date():
            raise forms.ValidationError("The date must lie between 1980-01-06 and 2100.")
        return day

    def heat_map(self) -> HeatMap | None:
        """Return the heat map that this valid form asks for, or None if nothing is delivered.

        Without a choice it shows the first statistic that has values.
        """
        if self.newest is None:
            return None
        last = self.cleaned_data["date_to"] or self.newest
        satellites = list(self.mission.satellites.all())
        first = last - timedelta(days=DAYS - 1)
        by_name = read_days(self.mission, [s.name for s in satellites], first, last, trials=False)
        wanted = {each: {DELIVERED: by_name[each.name].delivered()} for each in satellites}
        key = self.cleaned_data["statistic"]
        for chart in [self.charts[key]] if key else list(self.charts.values())[: len(REQUIRED) + 1]:
            histories = read_histories(wanted, [chart])
            if any(history.lines for history in histories):
                break
        self.data = {"statistic": chart.key, "date_to": last}
        first = min((day for each in by_name.values() for day in each.deliveries), default=last)
        required_m = self.mission.requirement_m(chart.check) if chart.key in REQUIRED else None
        return _drawn(chart, times.days(first, last), histories, by_name, required_m)


def _chart_of(check: str, component: str, unit: str, has_rms: bool) -> Chart:
    """Return a chart for a statistic that the history does not follow."""
    key, title = f"{check}:{component}", f"{check_label(check)}, {component}"
    if has_rms:
        return Chart(key, f"{title}, RMS", check, component, "rms", unit)
    if unit == "1":  # A share counts what went well, unless it is one of rejections.
        return Chart(
            key, title, check, component, "mean", "share", lower_is_better=check == "rejections"
        )
    return Chart(key, f"{title}, mean", check, component, "mean", unit)


def _worst_by_day(history: History, sign: int) -> dict[date, float]:
    """Return a satellite's value of each day. Of several pairs that it is in, the worst counts."""
    values: dict[date, float] = {}
    for line in history.lines:
        for day, value in zip(line.days, line.values, strict=True):
            values[day] = sign * max(sign * value, sign * values.get(day, value))
    return values


def _drawn(
    chart: Chart,
    days: list[date],
    histories: Sequence[History],
    by_name: dict[str, SatelliteDays],
    required_m: float | None,
) -> HeatMap:
    sign = 1 if chart.lower_is_better else -1
    values = {history.satellite.name: _worst_by_day(history, sign) for history in histories}
    counted = {
        name: [v for day, v in daily.items() if not by_name[name].deliveries[day].excluded]
        for name, daily in values.items()
    }
    every = [value for daily in counted.values() for value in daily]
    best, worst = (
        np.percentile(every, _SCALED_PERCENTILES)[::sign].tolist() if every else (None, None)
    )
    if every and chart.measure != "mean":
        best = 0.0  # or a fleet that is alike to a hundredth would look as if half of it were ill
    unit, factor = chart.shown_as
    before_id, _, after_id = reverse("run", args=[0]).rpartition("0")

    # A fleet's month has thousands of squares, for which a template would take a second.
    def square(name: str, day: date) -> str:
        delivery, value = by_name[name].deliveries.get(day), values[name].get(day)
        if delivery is None:
            return f'<td><span class="day missing" title="{day}: no orbit"></span></td>'
        looks, words = ["day"], [f"{name}, {day}: "]
        if value is None:
            words.append("no such figure")
        else:
            share = (value - best) / (worst - best) if best is not None and best != worst else 0.0
            looks.append(f"heat-{min(max(int(share * SHADES), 0), SHADES - 1)}")
            words.append(f"{value * factor:.3g} {unit}")
            if required_m is not None and value > required_m:
                looks.append("is-missed")
        if delivery.excluded:
            looks.append("is-excluded")
            words.append(", excluded")
        link, title = f"{before_id}{delivery.run_id}{after_id}", escape("".join(words))
        return f'<td><a href="{link}" class="{" ".join(looks)}" title="{title}"></a></td>'

    rows: list[Any] = [
        (name, max(daily, key=lambda v: sign * v, default=None)) for name, daily in counted.items()
    ]
    rows.sort(key=lambda row: (row[1] is None, -sign * (row[1] or 0.0)))
    rows = [(*row, mark_safe("".join(square(row[0], day) for day in days))) for row in rows]
    return HeatMap(chart, days, rows, best, worst, required_m)
