"""Read the delivered runs, and each variant's, in two queries for any number of satellites."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from django.db.models import QuerySet

from pod_platform.missions.models import Mission
from pod_platform.runs.delivery.rule import DayRun, VariantKey, precedence
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT
from pod_platform.runs.models import Run, State


class Delivered(NamedTuple):
    """The fields of a `Delivery` that readers show."""

    run_id: int
    reason: str
    attention: list[dict[str, Any]]
    excluded: str


@dataclass
class SatelliteDays:
    """One satellite's solved runs of a period, oldest first, and what each day delivers."""

    runs: list[DayRun] = field(default_factory=list)
    deliveries: dict[date, Delivered] = field(default_factory=dict)

    def delivers(self, run: DayRun) -> bool:
        return run.day in self.deliveries and self.deliveries[run.day].run_id == run.id

    def delivered(self) -> list[DayRun]:
        """Return the delivered runs in the order of their days."""
        return sorted(filter(self.delivers, self.runs), key=lambda run: run.day)

    def standing(self, runs: Iterable[DayRun], within_variant: bool = True) -> list[DayRun]:
        """Return the one of these runs that stands for each day, in the order of the days.

        That is the delivered run if it is among them, and otherwise the first by `precedence`.
        """
        by_day: dict[date, list[DayRun]] = {}
        for run in runs:
            by_day.setdefault(run.day, []).append(run)
        return [
            min(by_day[day], key=lambda r: (not self.delivers(r), precedence(r, within_variant)))
            for day in sorted(by_day)
        ]

    def of_variant(self, name: str) -> list[DayRun]:
        """Return each day's run of the variant with this name."""
        return self.standing(run for run in self.runs if run.stands_in[1] == name)

    def of_any_variant(self) -> list[DayRun]:
        """Return each day's delivered run, or else the best of those that solved an orbit."""
        solving = (run for run in self.runs if run.method not in NOT_A_DAYS_ORBIT)
        return self.standing(solving, within_variant=False)

    def within_campaign(self, campaign_id: int, first: date, last: date | None) -> "SatelliteDays":
        """Keep a campaign's runs, and the approved ones that its days deliver, from anywhere."""
        runs = [
            run
            for run in self.runs
            if run.campaign_id == campaign_id
            or (run.official and self.delivers(run) and first <= run.day <= (last or date.max))
        ]
        return SatelliteDays(runs, self.deliveries)


def read_days(
    mission: Mission, satellites: Collection[str], first: date, last: date, trials: bool = True
) -> dict[str, SatelliteDays]:
    """Return the named satellites' days from `first` to `last`, by name.

    Without `trials`, only the delivered runs are read.
    """
    days = {name: SatelliteDays() for name in satellites}
    deliveries = mission.deliveries.filter(satellite__in=satellites, day__range=(first, last))
    for name, day, *fields in deliveries.values_list("satellite", "day", *Delivered._fields):
        days[name].deliveries[day] = Delivered(*fields)
    runs = solved_runs(mission).filter(day__range=(first, last))
    if trials:
        runs = runs.filter(satellites__overlap=list(satellites))
    else:
        numbers = {each.run_id for one in days.values() for each in one.deliveries.values()}
        runs = runs.filter(pk__in=numbers)
    for run in day_runs(runs):
        for name in days.keys() & run.satellites:
            days[name].runs.append(run)
    return days


def solved_runs(mission: Mission) -> QuerySet[Run]:
    """Return the mission's runs that succeeded and count for a day, predictions among them."""
    return Run.objects.filter(mission=mission, state=State.SUCCEEDED, day__isnull=False)


def day_runs(runs: QuerySet[Run]) -> list[DayRun]:
    """Return these runs, oldest first, in the light form that the rule and the readers take."""
    return list(map(DayRun._make, runs.order_by("id").values_list(*DayRun._fields)))


def rivals_by_day(runs: QuerySet[Run]) -> dict[tuple[str, date], list[DayRun]]:
    """Group those of these runs that solved an orbit by satellite and day, oldest first."""
    rivals: dict[tuple[str, date], list[DayRun]] = {}
    for run in day_runs(runs.exclude(method__in=NOT_A_DAYS_ORBIT)):
        for name in run.satellites:
            rivals.setdefault((name, run.day), []).append(run)
    return rivals


def operational_variants(mission: Mission) -> set[VariantKey]:
    campaigns = mission.campaigns.filter(variants__operational=True)
    return set(campaigns.values_list("pk", "variants__name"))
