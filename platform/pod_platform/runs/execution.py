"""One attempt at a job, on a worker: fetch the inputs, call the engine, store the result."""

import io
import logging
import re
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import InterfaceError, OperationalError, connection

from pod_engine import InputError
from pod_engine.hosting.files import owned_path
from pod_engine.hosting.methods import advice_for
from pod_platform.products.models import Product
from pod_platform.runs.calibration import packing, rounds
from pod_platform.runs.computing import compute
from pod_platform.runs.jobs import Job
from pod_platform.runs.methods import CALIBRATE
from pod_platform.runs.models import OutputFile, Run, Step
from pod_platform.runs.outputs import store_result, sweep
from pod_platform.runs.wording import WEB_CONTROLS
from pod_platform.web import storage
from pod_platform.web.disk import has_room, is_disk_full
from pod_platform.web.scratch import scratch_folder

logger = logging.getLogger(__name__)

ENGINE_SHARE = 0.9
"""Of the progress bar; the rest is for drawing and storing."""
OUTAGES = (storage.StoreError, OperationalError, InterfaceError)


class NoLongerOursError(Exception):
    """The run was cancelled, or given to another worker."""


def execute(run: Run) -> None:
    """Bring a claimed run to its next state, whatever happens short of the process dying."""
    with attempt(run) as folder:
        report, tidy = partial(_report, run), partial(_tidy, folder)
        kept_files: dict[str, bytes] = {}
        if run.method == CALIBRATE:
            result = rounds.result_of(run)
        else:
            report("Fetching the input files", 0.0)
            result, kept_files = compute(run, partial(_fetch, folder), report)
        report("Drawing the figures and storing the result", 1.0)
        store_result(run, result, tidy, kept_files)
    sweep(run)


def execute_step(step: Step) -> None:
    """Bring a claimed step of a calibration to its next state, and store what it hands on."""
    with attempt(step) as folder:
        if step.day is None:
            content = rounds.combine_days(step)
        else:
            inputs = step.run.inputs.select_related("product")
            files = _fetch(
                folder, [i.product for i in inputs if rounds.serves(i.product, step.day)]
            )
            arcs = rounds.solve_day(step, step.day, files, partial(_report, step))
            records = [replace(each, path=_tidy(folder, each.path)) for each in arcs.inputs]
            diagnostics = [each.reworded(partial(_tidy, folder)) for each in arcs.diagnostics]
            content = packing.pack(replace(arcs, inputs=records, diagnostics=diagnostics))
        key = f"{Step.folder(step.run_id)}/{step.pk}-{step.attempt}"
        key = storage.save(key, io.BytesIO(content))
        with suppress(storage.StoreError):  # What stays is removed when the run has ended.
            if not step.succeed(storage_key=key):
                storage.delete(key)
            elif step.day is None:
                rounds.discard_days(step)


@contextmanager
def attempt(job: Job) -> Iterator[Path]:
    """Give a job a scratch folder and a heartbeat, and turn an exception into its next state.

    Bad input fails it, an outage queues it again, and anything else crashes it.
    """
    with _heartbeat(job), advice_for(WEB_CONTROLS), scratch_folder("podium-job-") as scratch:
        try:
            yield scratch
        except NoLongerOursError:
            pass
        except Exception as error:  # noqa: BLE001 (it is stored with the job)
            _end_attempt(job, error, scratch)


def _end_attempt(job: Job, error: Exception, scratch: Path) -> None:
    """Queue a job again, or end it, according to whose fault the error is."""
    if isinstance(error, OperationalError | InterfaceError):
        connection.close()  # The next query connects again.
    if is_disk_full(error) or (isinstance(error, OUTAGES) and not has_room()):
        logger.warning("%s waits for room on the disk: %s", job, error)
        job.wait_for_room()
    elif isinstance(error, InputError):
        job.fail(_tidy(scratch, str(error)))
    elif isinstance(error, SoftTimeLimitExceeded):
        job.fail(f"It passed the time limit of {settings.RUN_TIME_LIMIT_S} s. Shorten the arc.")
    elif isinstance(error, OUTAGES):
        logger.warning("%s: %s", job, error)
        job.give_back(str(error), pause_s=job.attempt * settings.RUN_LEASE_S / 3)
    else:
        logger.error("%s crashed", job, exc_info=error)
        message = f"Podium failed, through no fault of the input: {error!r}"
        job.crash(message, "".join(traceback.format_exception(error)))


def _report(job: Job, stage: str, fraction: float) -> None:
    if _despite_outage(lambda: job.report(stage, ENGINE_SHARE * fraction)) is False:
        raise NoLongerOursError


def _fetch(folder: Path, files: Iterable[Product | OutputFile]) -> list[Path]:
    """Copy the files here under their own names, which the engine's messages quote.

    The path of a product whose content does not say whose it is has the form `SATELLITE=PATH`.
    """
    paths = []
    for file in files:
        name = re.sub(r"[^\w.+-]", "_", file.name, flags=re.ASCII).lstrip(".") or "unnamed"
        path = folder / str(int(file.sha256[:12], 16)) / name
        if not path.exists():
            content = storage.checked(storage.read(file.storage_key), file.sha256, file.name)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        paths.append(owned_path(path, *getattr(file, "owners", ())))
    return paths


def _tidy(folder: Path, text: str) -> str:
    """Return the text without a worker's scratch folder, which means nothing to the reader."""
    return re.sub(rf"{re.escape(str(folder))}/\d+/", "", text)


def _despite_outage(update: Callable[[], bool]) -> bool | None:
    """Return what `update` returns, or None if the database is down, so that the work goes on."""
    try:
        return update()
    except (OperationalError, InterfaceError):
        connection.close()
        return None


@contextmanager
def _heartbeat(job: Job) -> Iterator[None]:
    """Tell the database from a thread, while the block lasts, that the job's worker is alive."""
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(settings.RUN_LEASE_S / 6):
            _despite_outage(job.beat)
        connection.close()

    thread = threading.Thread(target=beat, name=f"heartbeat-{job.pk}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
