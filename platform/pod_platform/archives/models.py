"""A fetch, what became of each of its files, and what has been downloaded before."""

from typing import ClassVar, get_args

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import IntegrityError, models, transaction
from django.db.models import Count, Q
from django.db.models.functions import Now
from django.urls import reverse

from pod_engine.hosting.fetching import Status
from pod_platform.products.models import Product
from pod_platform.runs.jobs import Job, JobQuerySet, State
from pod_platform.web.models import Requested

WAITING = "waiting"


class FetchQuerySet(JobQuerySet["Fetch"]):
    def for_lists(self) -> "models.QuerySet[Fetch]":
        return (
            self.select_related("owner")
            .defer("log")
            .annotate(
                wanted=Count("files"), missing=Count("files", filter=Q(files__status="missing"))
            )
            .order_by("-id")
        )

    def claim_next(self) -> "Fetch | None":
        """Begin and return the oldest queued fetch, unless one is running."""
        if self.filter(state=State.RUNNING).exists():
            return None
        try:
            with transaction.atomic():
                waiting = self.filter(state=State.QUEUED, not_before__lte=Now()).order_by("id")
                if fetch := waiting.select_for_update(skip_locked=True).first():
                    fetch.begin()
                return fetch
        except IntegrityError:  # Another worker has just begun one.
            return None


class Fetch(Job, Requested):
    """A job that downloads a mission's days from the public archives."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True)
    mission = models.CharField(max_length=60, help_text="As `fetches/missions/` lists them.")
    first_day = models.DateField()
    last_day = models.DateField()
    rapid = models.BooleanField(
        "or rapid products",
        default=False,
        help_text="Take rapid GPS products for a day whose final ones are not there yet.",
    )
    real_time = models.BooleanField(
        default=False, help_text="Also take CNES's daily files of its real-time GNSS products."
    )
    campaign = models.ForeignKey(
        "campaigns.Campaign", models.SET_NULL, null=True, related_name="fetches"
    )
    created_at = models.DateTimeField(auto_now_add=True)

    objects = FetchQuerySet.as_manager()

    class Meta:
        ordering: ClassVar = ["-id"]
        constraints: ClassVar = [
            # This spares the archives, and leaves the other workers to the runs.
            models.UniqueConstraint(
                fields=["state"], condition=Q(state="running"), name="one_fetch_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"Fetch {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("fetch", args=[self.pk])

    @property
    def days(self) -> str:
        return " to ".join(dict.fromkeys(map(str, (self.first_day, self.last_day))))


class WantedFile(models.Model):
    """One file of a fetch."""

    fetch = models.ForeignKey(Fetch, models.CASCADE, related_name="files")
    title = models.TextField()
    required = models.BooleanField(help_text="Whether the fetch fails without it.")
    status = models.CharField(
        max_length=10, choices=[(s, s) for s in (WAITING, *get_args(Status))], default=WAITING
    )
    url = models.TextField(blank=True, help_text="Where it was downloaded.")
    notes = ArrayField(
        models.TextField(), default=list, help_text="Warnings, or each address that failed and why."
    )
    products = models.ManyToManyField(Product, related_name="+")

    class Meta:
        ordering: ClassVar = ["id"]

    def __str__(self) -> str:
        return self.title


class Download(models.Model):
    """The cache's record of one archive file. It holds while all its products are stored."""

    key = models.TextField(unique=True)
    url = models.TextField()
    fetched_at = models.DateTimeField()
    sha256s = ArrayField(models.CharField(max_length=64))

    def __str__(self) -> str:
        return self.key
