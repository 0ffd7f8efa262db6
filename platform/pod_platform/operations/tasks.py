"""A worker's signs of life. Celery finds this module by its name when a worker starts."""

import logging
from typing import Any

from celery import bootsteps, signals
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection

from pod_platform.celery import app
from pod_platform.operations.deaths import release_orphaned_jobs
from pod_platform.operations.models import Service

logger = logging.getLogger(__name__)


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
