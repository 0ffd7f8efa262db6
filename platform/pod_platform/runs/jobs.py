"""Work that waits in the database for a worker. Each change of state is one atomic update."""

import os
from datetime import timedelta
from typing import Any, Self, TypeVar

from django.conf import settings
from django.db import models, transaction
from django.db.models import F, Q, Value
from django.db.models.functions import Concat, Now
from django.utils import timezone

from pod_platform.accounts.changes import record


class State(models.TextChoices):
    """Where a job is on its way from the queue to its end."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    """The input is at fault, and the message says how."""
    CRASHED = "crashed"
    """Podium or its machines are at fault."""
    CANCELLED = "cancelled"


ACTIVE_STATES = (State.QUEUED, State.RUNNING)
NO_ROOM = "Waiting for room on the disk"


def logged(message: str) -> Concat:
    line = Value(f"{timezone.now():%H:%M:%S}  {storable(message)}\n")
    return Concat("log", line, output_field=models.TextField())


def storable(text: str) -> str:
    """Return the text without nulls and lone surrogates, which PostgreSQL cannot hold."""
    return text.replace("\x00", " ").encode(errors="replace").decode()


def _uncounted(cause: str) -> dict[str, Any]:
    """Return the changes that queue a running job as if its attempt had never been."""
    log = logged(f"Queued again, since {cause}. This attempt does not count.")
    undone = {"attempt": F("attempt") - 1, "progress": 0.0, "stage": ""}
    return {"state": State.QUEUED, "log": log, **undone}


class Job(models.Model):
    """A run, or one step of a calibration."""

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    attempt = models.SmallIntegerField(default=0)
    progress = models.FloatField(default=0.0)
    stage = models.TextField(blank=True)
    message = models.TextField(blank=True, help_text="Why the run did not succeed.")
    log = models.TextField(blank=True)

    not_before = models.DateTimeField(db_default=Now())
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)
    worker = models.TextField(blank=True)

    class Meta:
        abstract = True

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE_STATES

    @property
    def duration_s(self) -> float | None:
        if self.started_at is None or self.finished_at is None:
            return None
        return (self.finished_at - self.started_at).total_seconds()

    @property
    def worker_name(self) -> str:
        """The worker that has it. The field `worker` adds `#` and the id of the process."""
        return self.worker.rpartition("#")[0] or self.worker

    def begin(self, **changes: Any) -> None:
        """Start the next attempt. The caller holds the row's lock."""
        again = f" again (attempt {self.attempt + 1})" if self.attempt else ""
        started = {"started_at": Now(), "stage": "Starting", "log": logged(f"Started{again}")}
        self._row().update(
            state=State.RUNNING,
            attempt=F("attempt") + 1,
            heartbeat_at=Now(),
            message="",
            worker=f"{settings.WORKER_NAME}#{os.getpid()}",
            **started | changes,
        )
        self.refresh_from_db()

    def cancel(self, by: str) -> bool:
        """End it now. Its worker stops at the next step."""
        cancelled = (
            self._row()
            .filter(state__in=ACTIVE_STATES)
            .update(
                state=State.CANCELLED,
                finished_at=Now(),
                stage="",
                message=f"Cancelled by {by}.",
                log=logged(f"Cancelled by {by}"),
            )
        )
        self.refresh_from_db()
        if cancelled:
            record("cancelled", self)
        return bool(cancelled)

    def _row(self) -> "models.QuerySet[Any]":
        return type(self)._default_manager.filter(pk=self.pk)

    # The methods below are a worker's. Each returns False, and changes nothing, if this attempt
    # no longer owns the job: it was cancelled, or given to another worker.

    def _update_attempt(self, **changes: Any) -> bool:
        return bool(self._row().filter(state=State.RUNNING, attempt=self.attempt).update(**changes))

    def beat(self) -> bool:
        return self._update_attempt(heartbeat_at=Now())

    def report(self, stage: str, fraction: float) -> bool:
        return self._update_attempt(
            heartbeat_at=Now(), stage=storable(stage), progress=fraction, log=logged(stage)
        )

    def succeed(self, **outcome: Any) -> bool:
        return self.finish(State.SUCCEEDED, "", "Finished", progress=1.0, **outcome)

    def fail(self, message: str) -> bool:
        return self.finish(State.FAILED, message, message)

    def crash(self, message: str, details: str = "") -> bool:
        return self.finish(State.CRASHED, message, f"{message}\n{details}".strip())

    def give_back(self, cause: str, pause_s: float = 0.0) -> bool:
        """Queue the job again after a fault that may pass, or give up after the last attempt."""
        if self.attempt >= settings.RUN_MAX_ATTEMPTS:
            return self.crash(f"Given up after {self.attempt} attempts. {cause}")
        return self._update_attempt(
            state=State.QUEUED,
            not_before=Now() + timedelta(seconds=pause_s),
            progress=0.0,
            stage="",
            log=logged(f"Queued again. {cause}"),
        )

    def wait_for_room(self) -> bool:
        """Queue the job again after a full disk. The attempt is not counted."""
        return self._update_attempt(
            **_uncounted("the disk is full") | {"stage": NO_ROOM},
            not_before=Now() + timedelta(seconds=settings.RUN_LEASE_S),
        )

    def finish(self, state: State, message: str, line: str, **outcome: Any) -> bool:
        outcome |= {"message": storable(message), "stage": "", "log": logged(line)}
        return self._update_attempt(state=state, finished_at=Now(), **outcome)


AnyJob = TypeVar("AnyJob", bound=Job)


class JobQuerySet(models.QuerySet[AnyJob]):
    def recover_abandoned(self) -> None:
        """Queue again the jobs whose worker has fallen silent, by the database's clock."""
        silent = Q(heartbeat_at__lt=Now() - timedelta(seconds=settings.RUN_LEASE_S))
        with transaction.atomic():
            abandoned = self.filter(silent, state=State.RUNNING)
            for job in abandoned.select_for_update(skip_locked=True):
                job.give_back("Its worker died or lost touch.")

    def on_worker(self, name: str) -> Self:
        """The jobs that a worker is running, in any of its processes."""
        return self.filter(Q(worker=name) | Q(worker__startswith=f"{name}#"), state=State.RUNNING)

    def hand_back(self, worker: str) -> None:
        """Undo the attempts of a worker that was stopped on purpose. Its processes are gone."""
        self.on_worker(worker).update(**_uncounted("Podium was stopped"))
