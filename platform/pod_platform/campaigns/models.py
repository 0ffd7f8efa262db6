"""A campaign, its variants, and one cell for each day of each variant."""

from datetime import date
from typing import ClassVar

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Case, F, Q, Value, When
from django.db.models.functions import Now
from django.urls import reverse

from pod_platform.missions.models import Mission
from pod_platform.web.models import Requested

MAX_DAYS = 1100
MAX_VARIANTS = 8
EDITABLE = ("name", "first_day", "last_day", "max_running", "late_after_h", "fetch", "notify")
PENDING, MISSING = "pending", "missing"
"""A cell without a run has not been looked at yet, or lacks its inputs."""


class Campaign(Requested):
    """A range of days, or an open one, that is processed with one or more variants."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True)
    mission = models.ForeignKey(Mission, models.PROTECT, related_name="campaigns")
    name = models.CharField(max_length=120)
    satellites = ArrayField(models.CharField(max_length=60))
    first_day = models.DateField()
    last_day = models.DateField(
        null=True,
        blank=True,
        help_text="Without one, the campaign stands: it takes each new day as its products arrive.",
    )
    max_running = models.SmallIntegerField(
        "runs at a time",
        default=4,
        validators=[MinValueValidator(1), MaxValueValidator(1000)],
        help_text="Below the number of workers, this keeps one free for single runs.",
    )
    group_size = models.SmallIntegerField(
        "satellites in a run",
        default=8,
        validators=[MinValueValidator(1), MaxValueValidator(200)],
        help_text="A larger fleet is split into groups. Partners stay together.",
    )
    notify = models.BooleanField(
        "email me",
        default=True,
        help_text="When it ends, and when a day misses the mission's accuracy requirement.",
    )
    fetch = models.BooleanField(
        "fetch its days",
        default=False,
        help_text="A standing campaign downloads them from the archives, rapid products first.",
    )
    late_after_h = models.SmallIntegerField(
        "late after (h)",
        default=72,
        validators=[MinValueValidator(0), MaxValueValidator(9000)],
        help_text="A standing campaign's day is late if it has no result so long after its end.",
    )
    fetched_to = models.DateField(null=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)
    ended_at = models.DateTimeField(null=True)
    cancelled = models.BooleanField(default=False)

    class Meta:
        ordering: ClassVar = ["-id"]

    def __str__(self) -> str:
        return f"Campaign {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("campaign", args=[self.pk])

    @property
    def state(self) -> str:
        if self.ended_at:
            return "cancelled" if self.cancelled else "finished"
        return "running" if self.last_day else "standing"

    @property
    def operational_variant(self) -> str | None:
        """The name of its variant that delivers the mission's orbits, if it has one."""
        return next((variant.name for variant in self.variants.all() if variant.operational), None)

    def runs_and_approvals(self) -> Q:
        """Return a condition on a mission's runs: its own, and the official ones of its days."""
        days = Q(day__range=(self.first_day, self.last_day or date.max))
        return Q(campaign=self) | (days & Q(official_at__isnull=False))


class Variant(models.Model):
    """A method with frozen settings, which a campaign applies to each of its days."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="variants")
    name = models.CharField(max_length=60)
    method = models.CharField(max_length=40)
    settings = models.JSONField(help_text="Every setting, frozen when the campaign was made.")
    agency = models.CharField(max_length=40, blank=True)
    antenna_maps = ArrayField(models.BigIntegerField(), default=list)
    groups = models.JSONField(default=list, help_text="The satellites of each of a day's runs.")
    operational = models.BooleanField(
        default=False, help_text="Its runs deliver the mission's orbits, and others are trials."
    )

    class Meta:
        ordering: ClassVar = ["id"]
        constraints: ClassVar = [
            models.UniqueConstraint(
                fields=["campaign"], condition=Q(operational=True), name="one_operational_variant"
            )
        ]

    def __str__(self) -> str:
        return self.name


class CellQuerySet(models.QuerySet["Cell"]):
    def with_state(self) -> "models.QuerySet[Cell]":
        """Add `state` to each cell: its run's, or else why it has none."""
        state = Case(
            When(run__isnull=False, then=F("run__state")),
            When(checked_at__isnull=False, then=Value(MISSING)),
            When(campaign__cancelled=True, then=Value("cancelled")),
            default=Value(PENDING),
        )
        return self.annotate(state=state)


class Cell(models.Model):
    """One day of one variant and group of satellites, with its latest run if it has one."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="cells")
    variant = models.ForeignKey(Variant, models.CASCADE, related_name="cells", db_index=False)
    day = models.DateField()
    group = models.SmallIntegerField(default=0, help_text="Its place in the variant's groups.")
    satellites = ArrayField(models.CharField(max_length=60), default=list)
    run = models.OneToOneField("runs.Run", models.SET_NULL, null=True, related_name="+")
    checked_at = models.DateTimeField(null=True, help_text="When its inputs were last sought.")
    missing = models.TextField(blank=True)
    reviewed = models.BooleanField(default=False)
    misses = models.TextField(blank=True, help_text="The requirements that its run does not meet.")
    reported = models.BooleanField(default=False)
    redo = models.BooleanField(default=False, help_text="Solve it even if nothing has changed.")

    objects = CellQuerySet.as_manager()

    class Meta:
        ordering: ClassVar = ["day", "variant_id", "group"]
        constraints: ClassVar = [
            models.UniqueConstraint(
                fields=["variant", "day", "group"], name="each_day_of_a_group_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.day}, {self.variant}"


class Notice(models.Model):
    """It is stored with the event that it tells of, and sent afterwards.

    A campaign's goes to its owner. A mission's goes to one subscriber, or to the webhook.
    """

    campaign = models.ForeignKey(Campaign, models.CASCADE, null=True, related_name="notices")
    mission = models.ForeignKey(Mission, models.CASCADE, null=True, related_name="notices")
    recipient = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, null=True)
    to_webhook = models.BooleanField(default=False)
    key = models.TextField(blank=True, db_index=True, help_text="The same for the same event.")
    facts = models.JSONField(default=dict)
    subject = models.TextField()
    body = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)
    due_at = models.DateTimeField(null=True, db_default=Now(), db_index=True)
    tries = models.SmallIntegerField(default=0)
    outcome = models.TextField(blank=True)

    class Meta:
        ordering: ClassVar = ["-id"]

    def __str__(self) -> str:
        return self.subject
