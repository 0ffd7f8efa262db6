"""What a calibration's steps compute.

Each round has a step for each day, and then one that combines them into the next estimate. The
run itself comes last, and makes the result from the first round and the last.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from django.db.models import Exists, OuterRef

from pod_engine import Result
from pod_engine.hosting.calibration import (
    AntennaEstimate,
    CalibratedArcs,
    Selection,
    calibrate_arc,
    calibration_result,
    combined,
    daily_spans,
    next_estimate,
    read_inputs,
)
from pod_engine.hosting.methods import CalibrationSettings, ProgressCallback
from pod_engine.hosting.spacecraft import Fleet
from pod_platform.products.models import Product
from pod_platform.runs.calibration import packing
from pod_platform.runs.choice import MARGIN, UNDATED
from pod_platform.runs.models import ACTIVE_STATES, Run, State, Step
from pod_platform.runs.plan import Plan
from pod_platform.web import storage, times

logger = logging.getLogger(__name__)


def steps_for(run: Run, plan: Plan) -> Iterator[Step]:
    """Yield a calibration's unsaved steps: in each round one for each day, and one to sum them.

    There is one round more than the settings ask for. It gives the residuals with the final map.
    """
    days = plan.calibrated_days()
    for number in range(run.settings["rounds"] + 1):
        yield from (Step(run=run, round=number, day=day) for day in days)
        yield Step(run=run, round=number, day=None)


def serves(product: Product, day: date) -> bool:
    """Return whether the arc of `day` needs this one of a calibration's products."""
    if product.start is None or product.end is None or product.category in UNDATED:
        return True
    start, end = times.whole_day(day)
    margin = timedelta() if product.category == "observations" else MARGIN
    return product.start <= end + margin and product.end >= start - margin


def solve_day(
    step: Step, day: date, paths: Sequence[Path], progress: ProgressCallback
) -> CalibratedArcs:
    """Fit one day with the previous round's antenna map, and return its normal equations."""
    run, (start, end) = step.run, times.whole_day(day)
    first, last = (
        np.datetime64(times.iso(each), "ns") for each in (max(start, run.start), min(end, run.end))
    )
    selection = Selection(run.satellites, first, last, _settings(run).recordings)
    spacecraft = run.defined_spacecraft
    files = read_inputs(paths, selection, Fleet(spacecraft))
    (span,) = daily_spans(files, selection, Fleet(spacecraft))
    return calibrate_arc(
        files, run.satellites[0], span, _estimate_before(step), _settings(run), spacecraft, progress
    )


def combine_days(step: Step) -> bytes:
    """Sum a round's daily normal equations, and return them packed with the next estimate."""
    days = step.run.steps.filter(round=step.round).exclude(day=None).order_by("day")
    arcs = combined(packing.unpack_arcs(storage.read(day.storage_key)) for day in days)
    estimate, settings = _estimate_before(step), _settings(step.run)
    if step.round < settings.rounds:
        estimate = next_estimate(estimate, arcs, settings)
    return packing.pack(packing.without_matrices(arcs), estimate)


def result_of(run: Run) -> Result:
    """Return the result of a calibration whose steps have all succeeded."""
    settings = _settings(run)
    first, last = _combined(run, 0), _combined(run, settings.rounds)
    result = calibration_result(
        packing.unpack_estimate(last),
        packing.unpack_arcs(first),
        packing.unpack_arcs(last),
        settings,
    )
    timings_s: dict[str, float] = {}
    for step in run.steps.all():
        stage = f"Round {step.round + 1}, summed over the workers"
        timings_s[stage] = timings_s.get(stage, 0.0) + (step.duration_s or 0.0)
    return replace(result, timings_s=timings_s)


def discard_days(step: Step) -> None:
    """Delete a round's daily normal equations, 30 MB each, now that they are summed."""
    days = step.run.steps.filter(round=step.round).exclude(day=None)
    keys = list(days.values_list("storage_key", flat=True))
    days.update(storage_key="")
    for key in keys:
        storage.delete(key)


def discard_ended() -> None:
    """Remove the steps, and their files, of every calibration that has ended."""
    busy = Step.objects.filter(run=OuterRef("run"), state=State.RUNNING)
    over = Step.objects.exclude(run__state__in=ACTIVE_STATES).exclude(Exists(busy))
    for run_id in set(over.values_list("run", flat=True)):
        try:
            storage.delete_folder(Step.folder(run_id))
        except storage.StoreError as error:
            logger.warning("The steps of run %d are kept for now: %s", run_id, error)
        else:
            Step.objects.filter(run=run_id).delete()


def _settings(run: Run) -> CalibrationSettings:
    return CalibrationSettings.model_validate(run.thawed_settings)


def _combined(run: Run, number: int) -> bytes:
    return storage.read(run.steps.get(round=number, day=None).storage_key)


def _estimate_before(step: Step) -> AntennaEstimate:
    if step.round == 0:
        return AntennaEstimate()
    return packing.unpack_estimate(_combined(step.run, step.round - 1))
