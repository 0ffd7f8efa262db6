"""The Celery side of a run.

The database is the queue; a message only tells a worker to look at it. So a message that is lost,
repeated or late does no harm, and the scheduler sends one every few seconds regardless.
"""

import logging

from celery import Task
from django.conf import settings
from django.dispatch import Signal
from kombu import Producer
from kombu.exceptions import OperationalError as BrokerError
from redis import RedisError

from pod_platform.celery import app
from pod_platform.runs.calibration.rounds import discard_ended
from pod_platform.runs.execution import execute, execute_step
from pod_platform.runs.models import Run, State, Step
from pod_platform.runs.outputs import sweep_ended
from pod_platform.web.disk import has_room

logger = logging.getLogger(__name__)

between_runs = Signal()
"""Sent on a worker before it takes a job: the moment for a campaign to queue more."""


@app.task(soft_time_limit=settings.RUN_TIME_LIMIT_S, time_limit=settings.RUN_TIME_LIMIT_S + 60)
def work() -> None:
    """Tidy up, let the campaigns queue their days, and compute the most urgent job."""
    discard_ended()
    sweep_ended()
    if not has_room():
        return
    between_runs.send(None)
    job = (
        Run.objects.filter(priority__gte=0).claim_next()
        or Step.objects.claim_next()
        or Run.objects.claim_next()
    )
    if job is None:
        return
    if any(kind.objects.filter(state=State.QUEUED).exists() for kind in (Run, Step)):
        wake_a_worker()  # one that is idle
    if isinstance(job, Run):
        execute(job)
    else:
        execute_step(job)
    wake_a_worker()  # this one, since the message above may have expired


def wake_a_worker(task: "Task[[], None]" = work) -> None:
    """Ask a worker to look at the queue. If the broker is down, the scheduler asks later."""
    try:
        with app.connection_for_write(transport_options={"socket_timeout": 2}) as connection:
            connection.ensure_connection(max_retries=0)
            producer = Producer(connection)
            task.apply_async(producer=producer, retry=False, expires=settings.RUN_LEASE_S)
    except (BrokerError, RedisError, OSError) as error:
        logger.warning("The broker is unreachable; the run waits until it is back: %s", error)
