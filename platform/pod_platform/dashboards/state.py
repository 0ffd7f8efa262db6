"""A mission at a glance: its trend, its last day, and what needs attention."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from django.db.models import BooleanField, ExpressionWrapper, Max, Q
from django.urls import reverse
from django.utils import timezone

from pod_platform.campaigns.standing import late_days, standing
from pod_platform.dashboards.history.charts import CHARTS, REQUIRED
from pod_platform.dashboards.history.days import DELIVERED, read_histories
from pod_platform.dashboards.trend import Trend, trend_of
from pod_platform.missions.models import Mission, Satellite
from pod_platform.runs.delivery.reading import read_days
from pod_platform.runs.headlines import Headline, headline_rows, headlines_of
from pod_platform.runs.models import Delivery, Run, State

RECENT = timedelta(days=29)
MOST_CONCERNS = 6
MOST_SATELLITES = 4
"""Of a larger fleet, those that need attention are shown first. Its own page shows them all."""
_TRENDS = [chart for key in (*REQUIRED, "phase") for chart in CHARTS if chart.key == key]

Concern = tuple[str, str]
"""A sentence, and the address that tells more."""


@dataclass(frozen=True)
class MissionState:
    """What the home page shows of one mission."""

    mission: Mission
    concerns: list[Concern]
    runs: list[Run] = field(default_factory=list)
    """Those that the shown satellites deliver on the mission's last day."""
    headlines: list[Headline] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)
    others: int = 0
    """How many satellites are not shown."""


def state_of(mission: Mission) -> MissionState:
    """Return what the home page shows of a mission. The queries do not grow with its satellites."""
    concerns = list(_of_the_service(mission))
    last = mission.deliveries.aggregate(day=Max("day"))["day"]
    if last is None:
        return MissionState(mission, concerns)
    troubled = _troubled_days(mission, last - RECENT)
    concerns += _of_the_days(troubled)
    shown = _shown_satellites(mission, last, {name for name, *_ in troubled})
    days = read_days(mission, [each.name for each in shown], last - RECENT, last, trials=False)
    wanted = {each: {DELIVERED: days[each.name].delivered()} for each in shown}
    trends = [
        trend_of(line, mission.requirement_m(line.chart.check), history.runs[0].day, last)
        for history in read_histories(wanted, _TRENDS)
        for line in history.lines[:1]
    ]
    latest = {n: d.deliveries[last].run_id for n, d in days.items() if last in d.deliveries}
    runs = Run.objects.for_lists().prefetch_related(headline_rows()).in_bulk(set(latest.values()))
    headlines = [
        figure
        for name, number in latest.items()
        for figure in headlines_of(runs[number])
        if figure.row.subject.partition("/")[0] == name
    ]
    in_order = [runs[number] for number in dict.fromkeys(latest.values())]
    if others := len(mission.satellites.all()) - len(shown):
        headlines = [each for each in headlines if each.row.subject in latest]  # without the links
    return MissionState(mission, concerns, in_order, headlines, trends, others)


def _shown_satellites(mission: Mission, last: date, troubled: set[str]) -> list[Satellite]:
    current = set(mission.deliveries.filter(day=last).values_list("satellite", flat=True))
    ranked = sorted(
        mission.satellites.all(), key=lambda s: (s.name not in current, s.name not in troubled)
    )
    return sorted(ranked[:MOST_SATELLITES], key=str)


def _of_the_service(mission: Mission) -> Iterator[Concern]:
    for campaign in standing().filter(mission=mission):
        if late := late_days(campaign):
            day = max(late)
            yield f"{campaign.name}: {day} is late. {late[day]}", campaign.get_absolute_url()
    failed = mission.runs.filter(
        state__in=(State.FAILED, State.CRASHED), finished_at__gt=timezone.now() - timedelta(days=1)
    )
    for run in failed.only("state", "message", "mission")[:MOST_CONCERNS]:
        yield f"{run} {run.state}. {run.message}", run.get_absolute_url()


_Troubled = tuple[str, date, int, Any]


def _troubled_days(mission: Mission, since: date) -> list[_Troubled]:
    """Return the satellite, day, run and attention of the deliveries that need attention.

    An open decision or a withdrawn input counts however old its day is, and comes first.
    """
    urgent = Q(attention__contains=[{"code": "newer-version"}])
    urgent |= Q(attention__contains=[{"code": "withdrawn-input"}])
    rows = Delivery.objects.filter(urgent | Q(day__gte=since), mission=mission, excluded="")
    rows = rows.exclude(attention=[]).exclude(attention__isnull=True)
    rows = rows.order_by(ExpressionWrapper(urgent, BooleanField()).desc(), "-day", "satellite")
    return list(rows.values_list("satellite", "day", "run", "attention"))


def _of_the_days(troubled: Sequence[_Troubled]) -> list[Concern]:
    """Return one concern for each run, whichever of its satellites it is about."""
    texts: dict[tuple[date, int], dict[str, None]] = {}
    for _, day, number, attention in troubled:
        texts.setdefault((day, number), {}).update((matter["text"], None) for matter in attention)
    # Only the first few are shown, and the rest are counted.
    return [
        (f"{day}: {' '.join(lines)}", reverse("run", args=[number]) if n < MOST_CONCERNS else "")
        for n, ((day, number), lines) in enumerate(texts.items())
    ]
