"""A stored run's headline figures, as the engine declares them, with the mission's requirements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from django.db.models import Prefetch, Q

import pod_engine
from pod_engine.hosting.checks import CHECKS, SETTLED_SUBSETS, TIME_AHEAD, check_named
from pod_engine.hosting.figures import HeadlineFigure, by_subject, headline_figures
from pod_platform.missions.models import Mission
from pod_platform.runs.models import Run, Statistic

HEADLINE_ROWS = {
    ("convergence", "3d"),
    *((check.name, each.component) for check in CHECKS.values() for each in check.headlines),
}
"""The check and component of every row that can give a headline figure."""
WHOLE_ARC = ("all", *SETTLED_SUBSETS)


@dataclass(frozen=True)
class Headline(HeadlineFigure):
    """A headline figure, and the most that the mission allows it to be."""

    required_m: float | None = None

    @property
    def missed(self) -> bool:
        """Whether it is above the mission's requirement."""
        return self.required_m is not None and self.value > self.required_m


def headlines(rows: Iterable[Statistic], mission: Mission) -> list[Headline]:
    """Return the headline figures among a run's statistics.

    Of a filter's two figures, only the one without the cold start is held to a requirement.
    """
    found, judged = [], set()
    for each in headline_figures(map(engine_row, rows)):
        key = each.check.name, each.row.subject
        required_m = None if key in judged else mission.requirement_m(each.check.name)
        found.append(Headline(each.check, each.headline, each.row, required_m))
        judged.add(key)
    return found


def engine_row(row: Statistic) -> pod_engine.Statistic:
    """Return a stored statistic as the engine gave it."""
    names = (field.name for field in fields(pod_engine.Statistic) if field.name != "check")
    return pod_engine.Statistic(
        check=row.check_name, **{name: getattr(row, name) for name in names}
    )


def by_satellite(found: Sequence[Headline]) -> dict[str, Any]:
    """Return one table, with a row for each figure and a column for each satellite and pair."""
    subjects, rows = by_subject(found)
    return {"subjects": subjects, "rows": rows, "required": any(e.required_m for e in found)}


def misses(run: Run, satellite: str = "") -> list[str]:
    """Return a sentence for each figure of the run that is above the mission's requirement.

    With a `satellite`, only its own figures and those of its pairs count.
    """
    return [
        f"{each.row.subject}: {each.label} is {each.value * 1e3:.2f} mm (required: "
        f"{each.required_m * 1e3:g} mm{'' if each.row.independent else ', not independent'})."
        for each in headlines_of(run)
        if each.missed and each.required_m
        if satellite in ("", each.row.subject, *each.row.subject.split("/"))
    ]


def headline_rows() -> Prefetch:  # type: ignore[type-arg]
    """Return the prefetch that gets many runs' headline rows in one query, for `headlines_of`."""
    wanted = Q()
    for check, component in sorted(HEADLINE_ROWS):
        wanted |= Q(check_name=check, component=component)
    rows = Statistic.objects.filter(wanted, Q(subset__in=WHOLE_ARC) | Q(subset__regex=TIME_AHEAD))
    return Prefetch("statistics", rows, "headline_rows")


def headlines_of(run: Run) -> list[Headline]:
    """Return a run's headline figures, from the rows of `headline_rows` if they were fetched."""
    fetched = getattr(run, "headline_rows", None)
    return headlines(run.statistics.all() if fetched is None else fetched, run.mission)


def in_reading_order(rows: Iterable[Statistic]) -> list[Statistic]:
    """Return the rows by check: those against evidence first, and variants after their check."""
    places = {name: place for place, name in enumerate(CHECKS)}

    def place(row: Statistic) -> tuple[bool, int, str]:
        check = check_named(row.check_name)
        return not check.evidence, places.get(check.name, len(places)), row.check_name

    return sorted(rows, key=place)
