"""The report of a period, as plain data in SI units. The page and the file show this record."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from django.utils import timezone

from pod_engine.hosting import VERSION
from pod_engine.hosting.checks import FURTHER_REFERENCE, fit_offsets
from pod_platform.dashboards.history.charts import (
    CHARTS,
    HEADLINE_CHARTS,
    LIGHT,
    REQUIRED,
    STATIONS,
    Chart,
)
from pod_platform.dashboards.history.days import History, Line, Point, read_histories
from pod_platform.dashboards.history.pooling import pool
from pod_platform.missions.models import Exclusion, Mission, Satellite
from pod_platform.reports.period import Period
from pod_platform.runs.delivery.reading import SatelliteDays
from pod_platform.runs.delivery.rule import DayRun
from pod_platform.runs.laser import laser_sums
from pod_platform.runs.models import InputRole, RunInput, Series
from pod_platform.web import times

Record = dict[str, Any]
_AXES = ("radial", "along", "cross", "3d")
(_SOLVED,) = (chart for chart in HEADLINE_CHARTS if chart.check == "epochs")
_ACCURACY = [
    chart
    for chart in CHARTS
    if (chart in HEADLINE_CHARTS and chart is not _SOLVED)
    or chart.key == "jump"
    or chart.check == "prediction"
]
_RANGING = [
    chart for chart in CHARTS if chart.check.startswith("ranging") and chart.measure == "std"
]
_REFERENCE = [Chart("main", "", "reference", axis) for axis in _AXES]
_CENTRES = [Chart("centres", "", FURTHER_REFERENCE, axis, subsets=()) for axis in _AXES]
_BY_LIGHT = [
    *(chart for chart in CHARTS if chart.subsets == LIGHT),
    Chart("slr-light", "SLR by light, RMS", "slr", "range", subsets=LIGHT),
]

_CHARTS = list(
    dict.fromkeys([*_ACCURACY, *_RANGING, *_REFERENCE, *_CENTRES, *_BY_LIGHT, _SOLVED, STATIONS])
)


@dataclass(frozen=True)
class _Rows:
    """What a report needs beside the statistics, read once for all its satellites."""

    exclusions: list[Exclusion]
    references: dict[int, list[tuple[list[str], str]]]
    """By run: the satellite keys and the agency of each main reference orbit."""
    laser_sums: dict[tuple[int, str], dict[str, Any]]
    """By run and satellite: each station's normal equations."""
    maneuvers: dict[tuple[int, str], list[Record]]
    """By run and satellite."""

    @classmethod
    def read(cls, period: Period, runs: list[int]) -> "_Rows":
        exclusions = period.mission_of_choice.exclusions.select_related("by")
        references: dict[int, list[tuple[list[str], str]]] = {}
        inputs = RunInput.objects.filter(run__in=runs, role=InputRole.REFERENCE)
        for run, keys, agency in inputs.values_list(
            "run", "product__satellite_keys", "product__agency"
        ):
            references.setdefault(run, []).append((keys, agency.upper()))
        tables = Series.objects.filter(run__in=runs, name="maneuvers")
        return cls(
            list(exclusions.filter(day__range=(period.first, period.last))),
            references,
            {(row.run_id, row.satellite): row.by_station for row in laser_sums(runs)},
            {
                (run, subject): [
                    {"run": run, **dict(zip(columns, row, strict=True))} for row in table or ()
                ]
                for run, subject, columns, table in tables.values_list(
                    "run", "subject", "columns", "table"
                )
            },
        )


def report_of(period: Period) -> tuple[Record, list[list[Line]]]:
    """Return the report's record, and for each satellite the lines that its charts show.

    The number of queries does not grow with the satellites or the days.
    """
    chosen = period.days()
    histories = read_histories({s: {"": runs} for s, (_, runs) in chosen.items()}, _CHARTS)
    rows = _Rows.read(period, list({run.id for _, runs in chosen.values() for run in runs}))
    parts = [_of_satellite(period, each, chosen[each.satellite][0], rows) for each in histories]
    campaign = period.cleaned_data["campaign"]
    report = {
        "mission": period.mission_of_choice.name,
        "campaign": campaign and campaign.pk,
        "variant": period.cleaned_data["variant"],
        "date_from": period.first,
        "date_to": period.last,
        "simulated": any(part["simulated"] for part in parts),
        "made_at": timezone.now(),
        "podium_version": VERSION,
        "satellites": parts,
    }
    return report, list(map(_charted, histories))


def required_m(mission: Mission, line: Line) -> float | None:
    """Return the mission's requirement on the figure that a line follows, if it has one."""
    return mission.requirement_m(line.chart.check) if line.chart.key in REQUIRED else None


def _lines(history: History, charts: Sequence[Chart]) -> list[Line]:
    return [line for line in history.lines if line.chart in charts and line.counted]


def _charted(history: History) -> list[Line]:
    accuracy = _lines(history, _ACCURACY)
    return [line for line in accuracy if line.chart.key in REQUIRED] or accuracy[:1]


def _of_satellite(period: Period, history: History, days: SatelliteDays, rows: _Rows) -> Record:
    """Return one satellite's part of a report."""
    satellite, runs, mission = history.satellite, history.runs, period.mission_of_choice
    exclusions = [
        e for e in rows.exclusions if e.concerns(satellite.name) or e in history.exclusions
    ]
    left_out = {e.day: e.reason for e in exclusions if e.satellite in ("", satellite.name)}
    counted = [(run.id, satellite.name) for run in runs if run.day not in left_out]
    lines = partial(_lines, history)
    return {
        "satellite": satellite.name,
        "simulated": any(run.simulated for run in runs),
        "availability": _availability(period, runs, lines([_SOLVED])),
        "accuracy": [_figure(line, required_m(mission, line)) for line in lines(_ACCURACY)],
        "reference_centres": _centres(satellite, lines(_REFERENCE), lines(_CENTRES), rows),
        "slr": _laser(lines([STATIONS]), [rows.laser_sums.get(key, {}) for key in counted]),
        "ranging": [_figure(line, required_m(mission, line)) for line in lines(_RANGING)],
        "illumination": [_figure(line) for line in lines(_BY_LIGHT)],
        "maneuvers": [row for r in runs for row in rows.maneuvers.get((r.id, satellite.name), ())],
        "excluded": [
            {"day": e.day, "satellite": e.satellite, "reason": e.reason}
            | {"by": e.by and e.by.username}
            for e in exclusions
        ],
        "versions": _versions(runs),
        "days": [day_record(run, days, left_out.get(run.day, "")) for run in runs],
    }


def day_record(run: DayRun, days: SatelliteDays, excluded: str) -> Record:
    """Return what a report and a manifest say about the run that they take for a day."""
    delivery = days.deliveries[run.day] if days.delivers(run) else None
    return {
        "run": run.id,
        "day": run.day,
        "method": run.method,
        "variant": run.stands_in[1],
        "engine_version": run.engine_version,
        "simulated": run.simulated,
        "product_class": run.product_class,
        "verdict": run.verdict,
        "official": run.official,
        "withdrawn_input": run.withdrawn_input,
        "delivered": delivery is not None,
        "reason": delivery.reason if delivery else "",
        "attention": delivery.attention if delivery else [],
        "excluded": excluded,
    }


def _availability(period: Period, runs: list[DayRun], solved: list[Line]) -> Record:
    """Count the days that are solved, partial and official, and list the gaps between them."""
    days, had = times.days(period.first, period.last), {run.day for run in runs}
    gaps: list[list[date]] = []
    for day in (day for day in days if day not in had):
        if gaps and (day - gaps[-1][1]).days == 1:
            gaps[-1][1] = day
        else:
            gaps.append([day, day])
    return {
        "days": len(days),
        "days_solved": len(had),
        "days_partial": sum(run.hours < 23 for run in runs),
        "days_official": sum(run.official for run in runs),
        "epochs_solved_share": pool(solved[0].points).mean if solved else None,
        "verdicts": dict(Counter(run.verdict or "none" for run in runs)),
        "gaps": gaps,
    }


def _figure(line: Line, required_m: float | None = None) -> Record:
    """Return a line's statistic pooled over the period, and the days that miss the requirement."""
    chart, pooled = line.chart, pool(line.counted)
    values = {point.run.day: getattr(point, chart.measure) for point in line.counted}
    return {
        "chart": chart.key,
        "title": chart.title,
        "subject": line.subject,
        "subset": line.subset,
        "measure": chart.measure,
        "unit": chart.si_unit,
        "value": getattr(pooled, chart.measure),
        **vars(pooled),
        "required_m": required_m,
        "days_missed": [day for day, value in values.items() if required_m and value > required_m],
    }


def _centres(
    satellite: Satellite, main: list[Line], others: list[Line], rows: _Rows
) -> list[Record]:
    """Pool the comparisons by centre, whose orbit may be the main reference on some days only."""
    keys = set(satellite.keys)
    named = {
        number: agency
        for number in {point.run.id for line in main for point in line.points}
        for satellite_keys, agency in rows.references.get(number, ())
        if keys.intersection(satellite_keys)
    }
    points: dict[str, dict[str, list[Point]]] = {}
    for line in (*main, *others):
        for point in line.counted if line.subject == satellite.name else ():
            centre = line.subset if line.chart in _CENTRES else named.get(point.run.id) or "unnamed"
            points.setdefault(centre, {}).setdefault(line.chart.component, []).append(point)
    return [
        {
            "centre": centre,
            "days": len(by_axis["3d"]),
            "independent": all(point.independent for point in by_axis["3d"]),
            "rms_m": {axis: pooled[axis].rms for axis in _AXES if axis in pooled},
            "mean_m": {axis: pooled[axis].mean for axis in _AXES[:3] if axis in pooled},
        }
        for centre, by_axis in sorted(points.items())
        if "3d" in by_axis
        for pooled in [{axis: pool(daily) for axis, daily in by_axis.items()}]
    ]


def _laser(stations: list[Line], daily_sums: list[dict[str, Any]]) -> Record:
    """Pool each station's residuals, and fit station biases and orbit offsets to all days' sums."""
    sums: dict[str, Any] = {}
    for by_station in daily_sums:
        for station, matrix in by_station.items():
            sums[station] = sums.get(station, 0.0) + np.array(matrix)
    fit = fit_offsets(sums) if sums else None

    def estimate(pair: tuple[float, float] | None) -> Record | None:
        return pair and {"value_m": pair[0], "sigma_m": pair[1]}

    return {
        "stations": [
            {
                "station": line.subset,
                **vars(pool(line.counted)),
                "fitted_bias": estimate(fit.biases_m.get(line.subset)) if fit else None,
            }
            for line in stations
        ],
        "fitted_offset": fit and {axis: estimate(pair) for axis, pair in fit.orbit_m.items()},
        "fitted_rms_m": fit and fit.rms_m,
    }


def _versions(runs: list[DayRun]) -> Record:
    """Count the days of each engine version, method, agency and class of product."""
    names = ("engine_version", "method", "agency", "product_class")
    return {name: dict(Counter(getattr(run, name) or "none" for run in runs)) for name in names}
