"""What the models of several apps share."""

from django.db import models


class Requested(models.Model):
    """A row that a request with an `Idempotency-Key` makes only once."""

    idempotency_key = models.CharField(max_length=200, blank=True)
    request_sha256 = models.CharField(max_length=64, blank=True)

    class Meta:
        abstract = True
