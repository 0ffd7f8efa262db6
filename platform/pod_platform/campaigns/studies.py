"""A paper's study as a campaign: its cases are the variants, and its page is the command's.

A variant's name, such as `Kang: Fixed`, is all that ties it to its case. So a study can be edited,
extended and redone like any campaign.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

import pod_engine
from pod_engine.hosting.studies import STUDIES, Case, Day, Period, Study
from pod_platform.campaigns.models import MAX_VARIANTS, Campaign, Cell, Variant
from pod_platform.campaigns.variants import new_variant
from pod_platform.runs.methods import run_methods
from pod_platform.runs.models import State
from pod_platform.runs.series_files import load


def study_variants(
    study: Study, satellites: Sequence[str], agencies: Sequence[str]
) -> list[Variant]:
    """Return a study's cases as unsaved variants. Only a study that compares centres names them."""
    compared = agencies if any(case.for_each_agency for case in study.cases) else []
    return [
        new_variant(_prefix(study) + case.name, case.method, "", case.settings, case.agency)
        for case in study.cases_for(satellites, compared)[:MAX_VARIANTS]
    ]


def study_of(campaign: Campaign) -> Study | None:
    """Return the study whose cases are among a campaign's variants, if there is one."""
    variants = list(campaign.variants.all())
    return next((study for study in STUDIES.values() if _cases(study, variants)), None)


def pooled_period(campaign: Campaign, study: Study) -> Period:
    """Pool the latest run of each day and case, loading one run's series at a time."""
    variants = list(campaign.variants.all())
    cases = _cases(study, variants)
    cells = campaign.cells.filter(variant__in=cases).select_related("run")
    first, last = campaign.first_day, max((c.day for c in cells), default=campaign.first_day)
    end_gps = np.datetime64(last + timedelta(days=1), "ns") - np.timedelta64(1, "s")
    period = Period(study, list(cases.values()), np.datetime64(first, "ns"), end_gps)
    for variant in (each for each in variants if each.pk in cases):
        case = cases[variant.pk]
        if case.with_antenna_map and not variant.antenna_maps:
            period.notes.append(
                f"The case {case.name} has no antenna map. Calibrate the antennas, choose the maps "
                "in the campaign's form, and redo its days."
            )
        if not case.degradation and variant.settings != run_methods()[case.method].freeze(
            case.settings
        ):
            period.notes.append(f"The settings of the case {case.name} are not the study's own.")
    if thinned := sum(cell.run.thinned for cell in cells if cell.run):
        period.notes.append(
            f"{thinned} runs were thinned. Medians, histograms and series lack their epochs."
        )
    for cell in cells:
        _add(period, cases[cell.variant_id].name, cell)
    return period


def _add(period: Period, case: str, cell: Cell) -> None:
    run, date = cell.run, str(cell.day)
    if run is None or run.state != State.SUCCEEDED:
        state = run.state if run else "no data"
        cause = f"Its run is {state}." if run else cell.missing or "It has no run yet."
        period.add(case, Day(date, state, reasons=[cause]))
        return
    numbers = ("count", "mean", "median", "std", "rms", "independent")
    rows = run.statistics.values_list(
        "subject", "check_name", "subset", "component", "unit", *numbers
    )
    series = [
        pod_engine.Series(each.subject, each.name, load(each))
        for each in run.series.filter(name__in=period.series_names)
    ]
    day = Day(date, "solved", run.verdict, run.reasons, [], run.simulated)
    period.add(case, day, [pod_engine.Statistic(*row) for row in rows], series, run.settings)


def _prefix(study: Study) -> str:
    return f"{study.name.capitalize()}: "


def _cases(study: Study, variants: Sequence[Variant]) -> dict[int, Case]:
    """Return the case of each variant that is one, by the variant's id."""
    return {
        variant.pk: named
        for variant in variants
        for case in study.cases
        for named in (case, replace(case, agency=variant.agency))
        if (variant.name, variant.method) == (_prefix(study) + named.name, case.method)
    }
