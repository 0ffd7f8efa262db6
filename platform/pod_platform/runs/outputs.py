"""Store a result: files first, under the attempt's own prefix, then all rows in one transaction."""

import hashlib
import io
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, replace
from datetime import timedelta
from itertools import count
from typing import Any

import numpy as np
from django.conf import settings
from django.db import transaction
from django.db.models.functions import Now
from django.dispatch import Signal

import pod_engine
from pod_engine.hosting.figures import by_section, figures_for, plotly_js_path, section_json
from pod_engine.hosting.results import Diagnostic, export_files, result_files
from pod_platform.products.intake import Intake
from pod_platform.runs.delivery.events import take_its_place
from pod_platform.runs.delivery.settling import exclusively, settle
from pod_platform.runs.laser import laser_sums
from pod_platform.runs.methods import CALIBRATE, PREDICT, VALIDATE
from pod_platform.runs.models import (
    FigureSection,
    OutputFile,
    Run,
    Series,
    SharedFile,
    Statistic,
    storable,
)
from pod_platform.runs.plan import LONGEST_DAILY_ARC
from pod_platform.runs.series_files import pack, plain
from pod_platform.runs.stored_result import orbit_series
from pod_platform.web import storage

logger = logging.getLogger(__name__)

MAX_TABLE_ROWS = 200
REPORT, SUMMARY = "report.html", "summary.json"

run_succeeded = Signal()
"""Sent with `run`, within the transaction that stores its result."""


def store_result(
    run: Run,
    result: pod_engine.Result,
    tidy: Callable[[str], str],
    kept_files: Mapping[str, bytes] | None = None,
) -> None:
    """Store a result's files and rows, mark the run as succeeded, and settle its day.

    `tidy` rewrites the paths and messages that name the worker's folders. `kept_files` stand in
    place of those that the result would give. No row is stored if the attempt has lost the run.
    """
    planned = [Diagnostic.caution("choice-of-products", text) for text in run.warnings]
    diagnostics = [
        each.reworded(tidy).reworded(storable) for each in (*result.diagnostics, *planned)
    ]
    exported, refusals = ({}, []) if kept_files else _exports(run, result)
    result = replace(
        result,
        inputs=[replace(record, path=tidy(record.path)) for record in result.inputs],
    ).with_diagnostics([*diagnostics, *refusals])
    numbers, sizes = count(1), []
    storage.delete_folder(f"runs/{run.pk}/{run.attempt}")  # of an attempt that was handed back

    def stored(content: bytes, packing: str = storage.PACKED) -> dict[str, Any]:
        key = storage.write(f"runs/{run.pk}/{run.attempt}/{next(numbers)}{packing}", content)
        sizes.append(storage.size(key))
        return {"run": run, "storage_key": key, "size_bytes": len(content)}

    sections, shared = [], {}
    for name, figures in by_section(figures_for(result)).items():
        content, titles = section_json(figures), [figure.title for figure in figures]
        sections.append(FigureSection(name=name, titles=titles, **stored(content)))
        shared[sections[-1].storage_key] = content
    contents = result_files(result) | exported
    files = []
    for name, content in (contents | dict(kept_files or {})).items():
        rest, inserts = _cut_out(content, shared | _plotly() if name == REPORT else {})
        sha256, fields = hashlib.sha256(content).hexdigest(), stored(rest)
        fields["size_bytes"] = len(content)
        files.append(OutputFile(name=name, sha256=sha256, inserts=inserts, **fields))
    series = [
        Series(
            subject=table.subject,
            name=table.name,
            columns=list(table.columns),
            rows=len(next(iter(table.columns.values()), ())),
            table=_first_rows(table) if table.brief else None,
            **stored(pack(table.columns, exact=table.brief), storage.PACKED_NUMBERS),
        )
        for table in (*orbit_series(result), *result.series)
    ]
    timings = [{"stage": stage, "seconds": seconds} for stage, seconds in result.timings_s.items()]
    length = result.end - result.start
    # A validation covers all of its orbit, which may be longer than the day asked for.
    is_daily = length <= np.timedelta64(LONGEST_DAILY_ARC) or run.method == PREDICT
    with exclusively():
        if run.succeed(
            **Run.judged_by(result.diagnostics),
            timings=timings,
            day=run.day if is_daily else None,
            hours=min(round(length / np.timedelta64(1, "h")), 24),
            simulated=run.simulated or result.simulated,
            stored_bytes=sum(sizes),
        ):
            Statistic.objects.bulk_create(as_row(run, row) for row in result.statistics)
            OutputFile.objects.bulk_create(files)
            Series.objects.bulk_create(series)
            FigureSection.objects.bulk_create(sections)
            laser_sums([run.pk])
            if run.method == CALIBRATE:
                _offer_map(run, *result.files.values())
            announce_success(Run.objects.get(pk=run.pk))


def announce_success(run: Run) -> None:
    """Give a run whose result was just stored its place among the runs of its day."""
    take_its_place(run)
    run_succeeded.send(None, run=run)
    news = f"checked the orbit of run {run.source_id} again" if run.source_id else "succeeded"
    settle(run.mission_id, [run.day], f"Run {run.pk} {news}.")


def _exports(run: Run, result: pod_engine.Result) -> tuple[dict[str, bytes], list[Diagnostic]]:
    """Return the OEM and CPF files by name, and a note for each that cannot be made.

    They hold a covariance that the other files lack, so they cannot be made later.
    """
    files: dict[str, bytes] = {}
    refusals = []
    wanted = {VALIDATE: (), CALIBRATE: (), PREDICT: ("oem", "cpf")}.get(run.method, ("oem",))
    for export in wanted:
        try:
            files |= export_files(result, export)
        except pod_engine.InputError as error:
            refusals.append(
                Diagnostic.note("export-refused", f"There is no {export.upper()} file. {error}")
            )
    return files, refusals


def _cut_out(content: bytes, parts: Mapping[str, bytes]) -> tuple[bytes, list[tuple[int, str]]]:
    """Return the content less the parts stored under these keys, and where each belongs."""
    rest, inserts, reached = b"", [], 0
    for start, key in sorted((content.find(part), key) for key, part in parts.items()):
        if start >= reached:
            rest += content[reached:start]
            inserts.append((len(rest), key))
            reached = start + len(parts[key])
    return rest + content[reached:], inserts


def _plotly() -> dict[str, bytes]:
    """Return plotly.js by its key in the store, where each version is kept once for all reports."""
    content = plotly_js_path().read_bytes()
    sha256 = hashlib.sha256(content).hexdigest()
    with transaction.atomic():
        key = f"shared/{sha256}{storage.PACKED}"
        SharedFile.objects.get_or_create(sha256=sha256, storage_key=key)
        SharedFile.objects.select_for_update().get(sha256=sha256)
        try:
            storage.read(key)
        except storage.LostFileError:
            storage.delete(key)
            storage.write(key, content)
    return {key: content}


def _offer_map(run: Run, antex: bytes) -> None:
    """Store a calibration's ANTEX as a product, which no run uses unless a user asks for it."""
    intake = Intake(run.owner)
    name = f"{run.satellites[0]}_{run.start:%Y-%m-%d}_{run.end:%Y-%m-%d}_run{run.pk}.atx"
    intake.add(name.replace("/", "_"), io.BytesIO(antex))
    (outcome,) = intake.outcomes
    if outcome.product is None:
        raise RuntimeError(f"The antenna map cannot be read back: {outcome.message}")
    Run.objects.filter(pk=run.pk).update(antenna_map=outcome.product)


def _first_rows(series: pod_engine.Series) -> list[list[Any]]:
    columns = (plain(column[:MAX_TABLE_ROWS]) for column in series.columns.values())
    return [
        [storable(cell) if isinstance(cell, str) else cell for cell in row]
        for row in zip(*columns, strict=True)
    ]


def delete_outputs(run_id: int, attempts: Iterable[int | str]) -> bool:
    """Delete the files of these attempts at a run, and return whether the store allowed it."""
    try:
        for attempt in attempts:
            storage.delete_folder(f"runs/{run_id}/{attempt}")
    except storage.StoreError as error:
        logger.warning("Files of run %d were left behind: %s", run_id, error)
        return False
    return True


def sweep(run: Run) -> bool:
    """Delete the files of earlier attempts, and of this one unless it was recorded."""
    recorded = run.files.filter(storage_key__startswith=f"runs/{run.pk}/{run.attempt}/").exists()
    if not delete_outputs(run.pk, range(1, run.attempt + (not recorded))):
        return False
    Run.objects.filter(pk=run.pk, attempt=run.attempt).exclude(finished_at=None).update(swept=True)
    return True


def sweep_ended() -> None:
    """Make up for a worker that died, or found the file store down, before it had swept."""
    ended = Now() - timedelta(seconds=settings.RUN_LEASE_S)
    for run in Run.objects.filter(swept=False, finished_at__lt=ended).only("attempt")[:50]:
        if not sweep(run):
            return


def as_row(run: Run, statistic: pod_engine.Statistic) -> Statistic:
    """Return one of the engine's statistics as an unsaved row of the run, with null for NaN."""
    values: dict[str, Any] = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in asdict(statistic).items()
    }
    return Statistic(run=run, check_name=values.pop("check"), **values)
