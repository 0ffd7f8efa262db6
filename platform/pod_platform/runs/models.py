"""A run and what it produced."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any, ClassVar, Self

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.db import connection, models, transaction
from django.db.models import (
    Count,
    Exists,
    F,
    OuterRef,
    Q,
)
from django.db.models.functions import Coalesce, Now
from django.urls import reverse

from pod_engine import Spacecraft
from pod_engine.hosting import VERSION
from pod_engine.hosting.results import UNCODED, Diagnostic, Quality, Severity, gravest_first
from pod_platform.missions.models import Mission
from pod_platform.products.classes import ProductClass
from pod_platform.products.models import Product
from pod_platform.runs.jobs import ACTIVE_STATES as ACTIVE_STATES
from pod_platform.runs.jobs import Job, JobQuerySet, logged
from pod_platform.runs.jobs import State as State
from pod_platform.runs.jobs import storable as storable
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT, thawed
from pod_platform.web import storage
from pod_platform.web.models import Requested

CLAIM_LOCK = 0x506F6469
"""Workers claim in turn under this advisory lock, or two could take a campaign's last place."""


class Descent(models.TextChoices):
    """How a run comes from its parent."""

    REPEAT = "repeat"
    """A person ran it again, with or without changes."""
    RECHECK = "recheck"
    """It solved nothing: it checks the parent's orbits against later evidence."""
    VERSION = "version"
    """Its campaign solved the day again."""


class RunQuerySet(JobQuerySet["Run"]):
    def for_lists(self) -> Self:
        return self.select_related("mission", "owner").defer("log", "settings", "spacecraft")

    def claim_next(self) -> "Run | None":
        """Take the most urgent queued run, unless its campaign is at its cap."""
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [CLAIM_LOCK])
            running = Run.objects.filter(state=State.RUNNING).order_by().values("campaign")
            full = running.annotate(runs=Count("id")).filter(runs__gte=F("campaign__max_running"))
            steps_left = Step.objects.filter(run=OuterRef("pk")).exclude(state=State.SUCCEEDED)
            waiting = (
                self.filter(state=State.QUEUED, not_before__lte=Now())
                .exclude(campaign__in=[row["campaign"] for row in full])
                .exclude(Exists(steps_left))
            )
            run = waiting.order_by("-priority", "id").select_for_update(skip_locked=True).first()
            if run is not None:
                since = {"started_at": run.started_at} if run.steps.exists() else {}
                run.begin(engine_version=VERSION, **since)
            return run


class Run(Job, Requested):
    """One computation: its frozen request, its state in the queue, and its verdict."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True)
    mission = models.ForeignKey(Mission, models.PROTECT, related_name="runs")
    name = models.CharField(max_length=120, blank=True)
    method = models.CharField(max_length=40)
    satellites = ArrayField(models.CharField(max_length=60))
    start = models.DateTimeField()
    end = models.DateTimeField()
    settings = models.JSONField(help_text="Every setting, frozen when the run was submitted.")
    spacecraft = models.JSONField(default=list, help_text="The user-defined spacecraft, frozen.")
    simulated = models.BooleanField(default=False)
    agency = models.TextField(blank=True, help_text="Whose GPS orbits it uses.")
    day = models.DateField(null=True, help_text="Its day in the history; null for a long arc.")
    campaign = models.ForeignKey(
        "campaigns.Campaign", models.SET_NULL, null=True, related_name="runs"
    )
    variant = models.CharField(max_length=60, blank=True, help_text="Its name in its campaign.")
    antenna_map = models.ForeignKey(
        Product,
        models.SET_NULL,
        null=True,
        related_name="calibrations",
        help_text="The product that a calibration made.",
    )
    parent = models.ForeignKey(
        "self",
        models.SET_NULL,
        null=True,
        related_name="children",
        help_text="The run that this one repeats, checks again or is a new version of.",
    )
    descent = models.CharField(max_length=8, choices=Descent, blank=True)
    origin_campaign = models.ForeignKey(
        "campaigns.Campaign",
        models.SET_NULL,
        null=True,
        related_name="descendants",
        help_text="For a run outside a campaign, the campaign that its line of descent began in.",
    )
    origin_variant = models.CharField(
        max_length=60, blank=True, help_text="Once approved, it stands for this variant's day."
    )
    superseded_by = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    variant_rank = models.SmallIntegerField(
        null=True, help_text="0 for a campaign's first variant."
    )
    note = models.TextField(blank=True, max_length=5000)
    official_at = models.DateTimeField(null=True)
    product_class = models.CharField(
        "class", max_length=12, choices=ProductClass, blank=True, help_text="Of its GNSS products."
    )
    withdrawn_input = models.BooleanField(default=False, help_text="An input is withdrawn by now.")
    priority = models.SmallIntegerField(default=0, help_text="The higher is taken first.")
    warnings = ArrayField(models.TextField(), default=list)
    diagnostics = models.JSONField(default=list, help_text="The warnings, with code and severity.")
    verdict = models.CharField(
        max_length=8, blank=True, help_text="Empty until it succeeds, and for a run of version 0.1."
    )
    reasons = ArrayField(models.TextField(), default=list, help_text="The faults come first.")
    faults = models.SmallIntegerField(default=0)
    hours = models.SmallIntegerField(default=24, help_text="How much of its day it has solved.")
    stored_bytes = models.BigIntegerField(default=0)
    thinned = models.BooleanField(default=False, help_text="Its figures and long series are gone.")
    timings = models.JSONField(default=list)
    engine_version = models.CharField(max_length=40, blank=True)
    swept = models.BooleanField(default=False, help_text="No lost attempt has files left.")
    created_at = models.DateTimeField(auto_now_add=True)

    objects = RunQuerySet.as_manager()

    class Meta:
        ordering: ClassVar = ["-id"]
        indexes: ClassVar = [
            models.Index(fields=["mission", "start"]),
            models.Index(fields=["mission", "day"]),
            models.Index(fields=["finished_at"], condition=Q(swept=False), name="runs_to_sweep"),
            models.Index(fields=["state", "-priority", "id"]),
            models.Index(fields=["campaign", "day"]),
        ]
        constraints: ClassVar = [
            models.UniqueConstraint(
                fields=["owner", "idempotency_key"],
                condition=~Q(idempotency_key=""),
                name="one_run_for_each_idempotency_key",
            )
        ]

    def __str__(self) -> str:
        return f"Run {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def repeat_of_id(self) -> int | None:
        return self.parent_id if self.descent == Descent.REPEAT else None

    @property
    def source_id(self) -> int | None:
        """The id of the run whose orbits this one checks again, if it solves nothing itself."""
        return self.parent_id if self.descent == Descent.RECHECK else None

    @property
    def source(self) -> "Run | None":
        return self.parent if self.descent == Descent.RECHECK else None

    @property
    def can_be_rechecked(self) -> bool:
        """Whether new evidence can be held against its stored orbits without solving them again.

        Another version's orbits would get this one's verdict, and a thinned run lacks its series.
        """
        return self.engine_version == VERSION and not self.thinned

    def descend_from(self, parent: "Run", descent: Descent) -> None:
        """Enter this unsaved run in its parent's line of descent.

        Outside a campaign it keeps the parent's variant as its origin, if it is of the same day.
        """
        self.parent, self.descent = parent, descent
        same_day = self.day == parent.day and set(self.satellites) & set(parent.satellites)
        if same_day and not self.variant:
            self.origin_campaign_id = parent.campaign_id or parent.origin_campaign_id
            self.origin_variant = parent.variant or parent.origin_variant

    def solve_instead_of_rechecking(self) -> None:
        """Turn a running recheck into a new version of its parent, whose orbits it cannot keep.

        If the parent is superseded, so is this run.
        """
        self.descent = Descent.VERSION
        self._update_attempt(
            descent=self.descent, superseded_by=self.parent and self.parent.superseded_by_id
        )

    @property
    def defined_spacecraft(self) -> list[Spacecraft]:
        """The mission's spacecraft that users had defined when the run was submitted."""
        return [Spacecraft.model_validate(model) for model in self.spacecraft]

    @property
    def thawed_settings(self) -> dict[str, Any]:
        return thawed(self.method, self.settings)

    @property
    def official(self) -> bool:
        return self.official_at is not None

    @property
    def may_be_official(self) -> bool:
        return (
            self.state == State.SUCCEEDED and self.method not in NOT_A_DAYS_ORBIT and bool(self.day)
        )

    @property
    def notes(self) -> list[str]:
        """The warnings that do not put the result in doubt."""
        return [warning for warning in self.warnings if warning not in self.reasons]

    def stored_diagnostics(self) -> list[Diagnostic]:
        """Return the run's diagnostics. Versions 0.1 and 0.2 stored only their messages."""
        if self.diagnostics:
            return [Diagnostic.from_json(fields) for fields in self.diagnostics]
        severities = dict.fromkeys(self.reasons, Severity.DOUBT)
        severities |= dict.fromkeys(self.reasons[: self.faults], Severity.FAULT)
        return gravest_first(
            Diagnostic(UNCODED, severities.get(text, Severity.NOTE), text) for text in self.warnings
        )

    @staticmethod
    def judged_by(diagnostics: Iterable[Diagnostic]) -> dict[str, Any]:
        """Return the values of the fields that store these diagnostics and their verdict."""
        kept = gravest_first(diagnostics)
        return {
            "diagnostics": [asdict(each) for each in kept],
            "warnings": [each.message for each in kept],
            "faults": sum(each.severity is Severity.FAULT for each in kept),
            **vars(Quality.of(kept)),
        }


class StepQuerySet(JobQuerySet["Step"]):
    def claim_next(self) -> "Step | None":
        """Take a step whose calibration goes on, and whose earlier steps are done."""
        undone = Step.objects.filter(run=OuterRef("run")).exclude(state=State.SUCCEEDED)
        ready = self.filter(
            ~Exists(undone.filter(round__lt=OuterRef("round"))),
            Q(day__isnull=False) | ~Exists(undone.filter(pk__lt=OuterRef("pk"))),
            state=State.QUEUED,
            not_before__lte=Now(),
            run__state__in=ACTIVE_STATES,
        )
        with transaction.atomic():
            step = ready.select_for_update(skip_locked=True, of=["self"]).first()
            if step is not None:
                step.begin()
                step.tell_run(
                    "started again" if step.attempt > 1 else "started",
                    state=State.RUNNING,
                    stage=str(step),
                    started_at=Coalesce("started_at", Now()),
                )
            return step


class Step(Job):
    """A part of a calibration: one day of a round or, without a day, the sum of that round.

    While its steps work, the run is running with no worker of its own. The last step queues it.
    """

    run = models.ForeignKey(Run, models.CASCADE, related_name="steps")
    round = models.SmallIntegerField()
    day = models.DateField(null=True)
    storage_key = models.CharField(max_length=200, blank=True)

    objects = StepQuerySet.as_manager()

    class Meta:
        ordering: ClassVar = ["id"]

    def __str__(self) -> str:
        rounds = self.run.settings["rounds"] + 1
        return f"Round {self.round + 1} of {rounds}, {self.day or 'combining the days'}"

    @staticmethod
    def folder(run_id: int) -> str:
        return f"runs/{run_id}/steps"

    def tell_run(self, news: str, **changes: Any) -> None:
        going_on = Run.objects.filter(pk=self.run_id, state__in=ACTIVE_STATES)
        going_on.update(log=logged(f"{self}: {news}"), **changes)

    @transaction.atomic
    def finish(self, state: State, message: str, line: str, **outcome: Any) -> bool:
        """End the step, and queue its run after the last one. A failed step ends its run too."""
        if not super().finish(state, message, line, **outcome):
            return False
        if state != State.SUCCEEDED:
            cause = storable(f"{self}: {message}")
            self.tell_run(line, state=state, message=cause, stage="", finished_at=Now())
            return True
        done = [each == State.SUCCEEDED for each in self.run.steps.values_list("state", flat=True)]
        last = {"state": State.QUEUED, "stage": "Making the result"} if all(done) else {}
        self.tell_run("done", progress=sum(done) / (len(done) + 1), **last)
        return True


class InputRole(models.TextChoices):
    """What a product is to a run."""

    INPUT = "input"
    REFERENCE = "reference"
    """Seen by the validation alone."""
    CENTRE = "centre"
    """Another centre's reference orbit, which is compared side by side."""
    ORBIT = "orbit"
    """The orbit or the positions that a run validates, fits or predicts from."""


class RunInput(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="inputs")
    product = models.ForeignKey(Product, models.PROTECT, related_name="uses")
    role = models.CharField(max_length=10, choices=InputRole)

    class Meta:
        ordering: ClassVar = ["id"]
        constraints: ClassVar = [
            models.UniqueConstraint(fields=["run", "product", "role"], name="each_input_once")
        ]

    def __str__(self) -> str:
        return f"{self.product} as {self.role}"


class Statistic(models.Model):
    """One row of the engine's accuracy table."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="statistics", db_index=False)
    subject = models.TextField()
    check_name = models.TextField()  # `check` is a method of every Django model
    subset = models.TextField()
    component = models.TextField()
    unit = models.TextField()
    count = models.BigIntegerField()
    mean = models.FloatField(null=True)
    median = models.FloatField(null=True)
    std = models.FloatField(null=True)
    rms = models.FloatField(null=True)
    independent = models.BooleanField(
        default=True, help_text="False where the solution used the data it is measured against."
    )

    class Meta:
        ordering: ClassVar = ["id"]
        indexes: ClassVar = [
            models.Index(fields=["check_name", "component", "subset", "subject", "run"])
        ]
        constraints: ClassVar = [
            models.UniqueConstraint(
                fields=["run", "subject", "check_name", "subset", "component"],
                name="each_statistic_once",
            )
        ]

    def __str__(self) -> str:
        return " ".join(self.key)

    @property
    def shown_as(self) -> str:
        """The unit, or `share` for a rate, which has a mean and nothing else."""
        return "share" if self.unit == "1" and self.rms is None else self.unit

    @property
    def key(self) -> tuple[str, str, str, str]:
        return self.subject, self.check_name, self.subset, self.component


class Stored(models.Model):
    """Something that a run left in the file store."""

    storage_key = models.CharField(max_length=200)
    size_bytes = models.BigIntegerField()

    class Meta:
        abstract = True
        ordering: ClassVar = ["id"]


class OutputFile(Stored):
    """One of the files that the command would have written for a run."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="files")
    name = models.TextField()
    sha256 = models.CharField(max_length=64, db_index=True)
    inserts = models.JSONField(
        default=list, help_text="The offset and key of each part that is stored elsewhere."
    )

    def __str__(self) -> str:
        return self.name

    def content(self) -> bytes:
        """Return the file with its shared parts put back. Raises StoreError if it is damaged."""
        rest, parts, reached = storage.read(self.storage_key), [], 0
        for offset, key in self.inserts:
            parts += [rest[reached:offset], storage.read(key)]
            reached = offset
        return storage.checked(b"".join([*parts, rest[reached:]]), self.sha256, self.name)


class SharedFile(models.Model):
    """What the reports of many runs hold: one version of plotly.js."""

    sha256 = models.CharField(max_length=64, unique=True)
    storage_key = models.CharField(max_length=200)

    def __str__(self) -> str:
        return self.storage_key


class LaserSums(models.Model):
    """A run's share in the fit of station biases and orbit offsets over a period."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="+")
    satellite = models.TextField()
    by_station = models.JSONField()

    class Meta:
        constraints: ClassVar = [
            models.UniqueConstraint(fields=["run", "satellite"], name="each_laser_sum_once")
        ]

    def __str__(self) -> str:
        return f"{self.satellite}, run {self.run_id}"


class Series(Stored):
    """A long table, kept as an npz file."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="series")
    subject = models.TextField()
    name = models.TextField()
    columns = ArrayField(models.TextField())
    rows = models.BigIntegerField()
    table = models.JSONField(null=True, help_text="The first rows, if it is meant to be read.")

    def __str__(self) -> str:
        return f"{self.subject} {self.name}"

    def content(self) -> bytes:
        """Return the npz file. Version 0.1 stored it with no checksum but the zip format's."""
        content = storage.read(self.storage_key)
        with suppress(zipfile.BadZipFile, zlib.error, ValueError, EOFError, NotImplementedError):
            if zipfile.ZipFile(io.BytesIO(content)).testzip() is None:
                return content
        raise storage.damaged(str(self))


class FigureSection(Stored):
    """The Plotly figures of one tab, kept as a JSON file."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="figures")
    name = models.TextField()
    titles = ArrayField(models.TextField())

    def __str__(self) -> str:
        return self.name

    def content(self) -> bytes:
        """Return the JSON file. Version 0.1 stored it with no checksum, so it is parsed."""
        content = storage.read(self.storage_key)
        try:
            if not self.storage_key.endswith(storage.PACKED):
                json.loads(content)
        except ValueError as error:
            raise storage.damaged(self.name) from error
        return content


class Reason(models.TextChoices):
    """Why a run is the one that its day delivers."""

    APPROVED = "approved", "it is approved"
    OPERATIONAL = "operational", "it is the operational variant's"
    FIRST_IN_ORDER = "first-in-order", "it comes first among the day's runs"
    BETTER_VERDICT = "better-verdict", "the run that would come first has a worse verdict"


class Delivery(models.Model):
    """The run whose orbit one satellite's day delivers. Every page and download reads this."""

    mission = models.ForeignKey(Mission, models.CASCADE, related_name="deliveries", db_index=False)
    satellite = models.CharField(max_length=60)
    day = models.DateField()
    # The database refuses to commit the deletion of a delivered run until its day is settled.
    run = models.ForeignKey(Run, models.DO_NOTHING, related_name="deliveries")
    reason = models.CharField(max_length=16, choices=Reason)
    attention = models.JSONField(null=True, help_text="A `code` and a `text` for each matter.")
    excluded = models.TextField(blank=True, help_text="Why pooled figures leave the day out.")
    changed_at = models.DateTimeField(db_default=Now())

    class Meta:
        ordering: ClassVar = ["day", "satellite"]
        indexes: ClassVar = [models.Index(fields=["mission", "day"])]
        constraints: ClassVar = [
            models.UniqueConstraint(fields=["satellite", "day"], name="one_delivery_for_each_day")
        ]

    def __str__(self) -> str:
        return f"{self.satellite}, {self.day}"


class DeliveryChange(models.Model):
    """A delivery as it was after one change. Runs are kept as numbers, which outlast them."""

    mission = models.ForeignKey(Mission, models.CASCADE, related_name="delivery_changes")
    satellite = models.CharField(max_length=60)
    day = models.DateField()
    run_id = models.BigIntegerField(null=True, help_text="Null if the day delivers nothing now.")
    previous_run_id = models.BigIntegerField(null=True)
    sha256 = models.CharField(max_length=64, blank=True, help_text="Of the delivered SP3 file.")
    reason = models.CharField(max_length=16, choices=Reason, blank=True)
    attention = models.JSONField(default=list)
    excluded = models.TextField(blank=True)
    cause = models.TextField(help_text="What happened.")
    by = models.CharField(max_length=150, blank=True, help_text="Empty if Podium did it itself.")
    at = models.DateTimeField(db_index=True)

    class Meta:
        ordering: ClassVar = ["id"]
        indexes: ClassVar = [models.Index(fields=["day", "satellite"])]

    def __str__(self) -> str:
        return f"{self.satellite}, {self.day}: {self.cause}"
