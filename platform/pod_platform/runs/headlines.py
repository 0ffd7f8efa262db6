"""The few statistics that sum a run up, and the names of the checks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Prefetch, Q

from pod_platform.missions.models import Mission
from pod_platform.runs.models import Run, Statistic

HEADLINES = {
    ("convergence", "3d"): ("Reference, 3D RMS", "rms"),
    ("reference", "3d"): ("Reference, 3D RMS", "rms"),
    ("baseline", "3d"): ("Reference baseline, 3D RMS", "rms"),
    ("ranging", "range"): ("Ranging, std. dev.", "std"),
    ("slr", "range"): ("SLR, RMS", "rms"),
    ("residuals", "phase"): ("Phase residual RMS", "rms"),
    ("prediction", "3d"): ("Prediction, 3D error", "rms"),
    ("position residuals", "3d"): ("Position residuals, 3D RMS", "rms"),
}
_IN_METRES = ("prediction", "position residuals")
SUBSET_LABELS = {
    "all": "",
    "converged": " after convergence",
    "settled": " after the first half hour",
    "second half": " of the second half (never converged)",
    **{ahead: f" at {ahead}" for ahead in ("90 min", "6 h", "24 h")},
}
"""A filter's first minutes dominate its whole arc, so the time after them is stated first."""
CHECK_LABELS = {
    "reference": "Reference orbit",
    "reference-centre": "Reference orbit, other centres",
    "slr": "Laser ranging",
    "ranging-kbr": "Ranging, KBR",
    "ranging-lri": "Ranging, LRI",
    "ranging-csv": "Ranging, CSV",
}


@dataclass(frozen=True)
class Headline:
    label: str
    value: float
    row: Statistic
    required_m: float | None = None

    @property
    def unit(self) -> str:
        return "metres" if self.row.check_name in _IN_METRES else self.row.unit

    @property
    def missed(self) -> bool:
        return self.required_m is not None and self.value > self.required_m


def headlines(rows: Iterable[Statistic], mission: Mission) -> list[Headline]:
    """A filter's figures leave out its cold start, and only those are held to a requirement."""
    overall = [row for row in rows if row.subset in SUBSET_LABELS]
    overall.sort(key=lambda row: (row.subset == "all", "/" in row.subject, row.subject))
    found, judged = [], set()
    for key, (label, measure) in HEADLINES.items():
        for row in overall:
            if (row.check_name, row.component) != key or (value := getattr(row, measure)) is None:
                continue
            check, text = row.check_name, label
            if check == "convergence":
                check = "baseline" if "/" in row.subject else "reference"
                text = HEADLINES[check, "3d"][0]
            is_first = (check, row.subject) not in judged
            judged.add((check, row.subject))
            also = check == ("reference" if row.subset == "all" else "prediction")
            if is_first or also:
                required_m = mission.requirement_m(check) if is_first else None
                found.append(Headline(text + SUBSET_LABELS[row.subset], value, row, required_m))
    return found


def by_satellite(found: Sequence[Headline]) -> dict[str, Any]:
    """One table: a row for each figure, and a column for each satellite and pair."""
    subjects = sorted({each.row.subject for each in found}, key=lambda name: ("/" in name, name))
    cells = {(each.label, each.row.subject): each for each in found}
    first = {each.label: each for each in reversed(found)}
    rows = [
        (first[label], [cells.get((label, subject)) for subject in subjects])
        for label in dict.fromkeys(each.label for each in found)
    ]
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
    """Fetches the headline statistics of many runs in one query, for `headlines_of`."""
    wanted = Q()
    for check, component in HEADLINES:
        wanted |= Q(check_name=check, component=component)
    rows = Statistic.objects.filter(wanted, subset__in=list(SUBSET_LABELS))
    return Prefetch("statistics", rows, "headline_rows")


def headlines_of(run: Run) -> list[Headline]:
    fetched = getattr(run, "headline_rows", None)
    return headlines(run.statistics.all() if fetched is None else fetched, run.mission)


def in_reading_order(rows: Iterable[Statistic]) -> list[Statistic]:
    """By check, those with a headline first; a check's variants (`check/variant`) follow it."""
    rows = list(rows)
    checks = [*(check for check, _ in HEADLINES), *(row.check_name.split("/")[0] for row in rows)]
    order = list(dict.fromkeys(checks))
    return sorted(rows, key=lambda row: (order.index(row.check_name.split("/")[0]), row.check_name))


def check_label(check: str) -> str:
    base, *variant = check.split("/")
    return ", ".join([CHECK_LABELS.get(base) or re.sub("[_-]", " ", base).capitalize(), *variant])
