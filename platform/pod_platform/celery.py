"""The workers' entry point: `celery --app pod_platform.celery worker`."""

import logging
import subprocess
import sys
from typing import Any

from celery import Celery, bootsteps, signals
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection

from pod_platform.environment import use_django_settings

logger = logging.getLogger(__name__)

use_django_settings()
app = Celery("podium")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()


class SignOfLife(bootsteps.StartStopStep):
    """Tells the database regularly that this worker lives.

    It runs in the loop that takes the messages, so a worker that takes none gives no sign.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    _repeating: Any = None

    def start(self, parent: Any) -> None:
        slots = parent.controller.concurrency
        _tell_the_database(slots)
        self._repeating = parent.timer.call_repeatedly(
            settings.SIGN_OF_LIFE_S, _tell_the_database, [slots]
        )

    def stop(self, parent: Any) -> None:
        if self._repeating:
            self._repeating.cancel()


app.steps["consumer"].add(SignOfLife)


def _tell_the_database(slots: int) -> None:
    """Give a sign of life or, with no slots, sign off."""
    from pod_platform.operations.deaths import release_orphaned_jobs
    from pod_platform.operations.models import Service

    try:
        if slots:
            Service.objects.mark_alive(Service.Kind.WORKER, slots)
            release_orphaned_jobs()
        else:
            Service.objects.sign_off(Service.Kind.WORKER)
    except DatabaseError as error:
        logger.warning("The database does not answer: %s", error)
    finally:
        connection.close()  # or a process that is forked later would share it


@signals.worker_shutdown.connect
def _sign_off(**_: Any) -> None:
    _tell_the_database(0)


@signals.worker_ready.connect
def _compile_kernels(**_: Any) -> None:
    """Start compiling the kernels in another process, so that no run waits for all of them."""
    if settings.COMPILE_AT_START:
        subprocess.Popen([sys.executable, "-m", "pod_platform.kernels"])
