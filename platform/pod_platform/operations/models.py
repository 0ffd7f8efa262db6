"""The processes that work in the background, each known by its signs of life."""

import logging
import socket
import uuid
from datetime import timedelta
from typing import ClassVar, Self

from django.conf import settings
from django.db import models, transaction
from django.db.models.functions import Now

from pod_engine.hosting import VERSION

logger = logging.getLogger(__name__)

MISSED_SIGNS = 4
"""After this many, a service counts as silent."""
_PROCESS = uuid.uuid4().hex


class ServiceQuerySet(models.QuerySet["Service"]):
    @transaction.atomic
    def mark_alive(self, kind: str, slots: int = 0) -> None:
        """Note this process's sign of life, and the death of one that had its name before."""
        seen = {"seen_at": Now(), "slots": slots, "host": socket.gethostname(), "version": VERSION}
        if self.filter(kind=kind, name=settings.WORKER_NAME).exclude(process__in=("", _PROCESS)):
            Incident.note(f"The {kind} {settings.WORKER_NAME} died, and has been started again.")
        seen |= {"process": _PROCESS, "missed": False}
        self.update_or_create(kind=kind, name=settings.WORKER_NAME, defaults=seen)

    def sign_off(self, kind: str) -> None:
        """Forget this process, which is stopping on purpose."""
        self.filter(kind=kind, name=settings.WORKER_NAME).delete()

    def alive(self) -> Self:
        silence = timedelta(seconds=MISSED_SIGNS * settings.SIGN_OF_LIFE_S)
        return self.filter(seen_at__gt=Now() - silence)

    def workers_alive(self) -> int:
        return self.alive().filter(kind=Service.Kind.WORKER).count()


class Service(models.Model):
    """A worker or the scheduler, as of its last sign of life."""

    class Kind(models.TextChoices):
        WORKER = "worker"
        SCHEDULER = "scheduler"

    kind = models.CharField(max_length=10, choices=Kind)
    name = models.TextField()
    host = models.TextField()
    version = models.TextField()
    slots = models.SmallIntegerField()
    seen_at = models.DateTimeField()
    process = models.TextField(default="", help_text="It is new each time that the service starts.")
    missed = models.BooleanField(default=False, help_text="Its silence is noted as an incident.")

    objects = ServiceQuerySet.as_manager()

    class Meta:
        ordering: ClassVar = ["name"]
        constraints: ClassVar = [
            models.UniqueConstraint(fields=["kind", "name"], name="each_service_once")
        ]

    def __str__(self) -> str:
        return self.name


class Incident(models.Model):
    """The death or the silence of a service. It is still shown when all is well again."""

    at = models.DateTimeField(db_default=Now(), db_index=True)
    message = models.TextField()

    class Meta:
        ordering: ClassVar = ["-id"]

    def __str__(self) -> str:
        return self.message

    @classmethod
    def note(cls, message: str) -> None:
        logger.warning("%s", message)
        cls.objects.create(message=message)
