"""An input file, and what the engine read in it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, ClassVar

from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.core.exceptions import ValidationError
from django.db import connection, models, transaction
from django.db.models import Q
from django.db.models.signals import post_save
from django.dispatch import receiver
from django.urls import reverse
from django.utils import timezone

from pod_engine.hosting.files import satellite_in_file_name
from pod_engine.hosting.spacecraft import Fleet, name_key
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import (
    OF_ONE_SATELLITE,
    RECEIVER_ANTENNAS,
    NamedBy,
    is_gnss,
    label_of,
)
from pod_platform.products.classes import CLASSED, ProductClass
from pod_platform.products.versions import place_among, plain_name
from pod_platform.web import storage
from pod_platform.web.times import describe_span


class Product(models.Model):
    """A stored input file, with what the engine read in it and what people have said of it."""

    name = models.CharField(max_length=200)
    sha256 = models.CharField(max_length=64, unique=True)
    size_bytes = models.BigIntegerField()
    storage_key = models.CharField(max_length=200)

    kind = models.CharField(max_length=40)
    category = models.CharField(max_length=40, help_text="The kind, with `gps-orbit` set apart.")
    also_holds = ArrayField(
        models.CharField(max_length=40),
        default=list,
        help_text="The further kinds in an RTCM recording, such as `navigation`.",
    )
    variant = models.TextField(
        blank=True, help_text="A bias table's signal pair, or the antenna model a product names."
    )
    satellites = ArrayField(models.TextField(), default=list)
    satellite_keys = ArrayField(models.TextField(), default=list)
    """`name_key` of each low orbiter in the file; empty for GPS products and models."""
    named_by = models.CharField(
        max_length=8,
        choices=NamedBy,
        default=NamedBy.CONTENT,
        help_text="What says whose it is: its `content`, its file's `name`, or a `user`.",
    )
    start = models.DateTimeField(null=True)
    end = models.DateTimeField(null=True)
    epochs = models.IntegerField()
    agency = models.TextField(blank=True)
    simulated = models.BooleanField(default=False)
    warnings = ArrayField(models.TextField(), default=list)

    batch = models.UUIDField(help_text="Shared by the files of one upload or import.")
    uploaded_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True)
    uploaded_at = models.DateTimeField(auto_now_add=True)
    product_class = models.CharField(
        "class", max_length=12, choices=ProductClass, blank=True, help_text="Of a GNSS product."
    )
    own = models.BooleanField(default=False, help_text="An orbit that Podium made.")
    withdrawn = models.BooleanField(
        default=False, help_text="Old runs keep it, and new ones never choose it."
    )
    withdrawn_reason = models.CharField("reason", max_length=500, blank=True)
    replaced_by = models.ForeignKey(
        "self",
        models.SET_NULL,
        null=True,
        related_name="replaces",
        help_text="The version that new runs choose in its place.",
    )
    changed_at = models.DateTimeField(auto_now=True, db_index=True)

    _moved = False
    """It has other satellites than its row."""

    class Meta:
        ordering: ClassVar = ["-id"]
        indexes: ClassVar = [models.Index(fields=["category", "start", "end"])]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        """Store it with all that follows. A new or reassigned one is placed among its versions."""
        with transaction.atomic():
            replaced = self._place_among_versions() if self._state.adding or self._moved else []
            super().save(*args, **kwargs)
            for earlier in replaced:
                earlier.replaced_by = self
                earlier.save()

    def get_absolute_url(self) -> str:
        return reverse("product", args=[self.pk])

    def _place_among_versions(self) -> list["Product"]:
        """Set `replaced_by`, and return the products that this one replaces."""
        name = plain_name(self.name)
        self._lock_versions()
        if self._moved and self.pk:
            self._leave_versions()
        self._moved = False
        namesakes = Product.objects.filter(category=self.category, name__istartswith=name)
        in_use = namesakes.filter(Q(replaced_by=None) | Q(replaced_by__withdrawn=True))
        in_use = in_use.filter(withdrawn=False).exclude(pk=self.pk)
        replaced, self.replaced_by = place_among(self, in_use)
        return replaced

    def _lock_versions(self) -> None:
        """Two versions that arrive together take turns, until the transaction ends."""
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [plain_name(self.name)])

    def _leave_versions(self) -> None:
        """Hand those that it replaces on to its own successor, or back into use."""
        self.replaces.update(replaced_by=self.replaced_by, changed_at=timezone.now())

    @transaction.atomic
    def put_in_use(self) -> None:
        """Make this version the one that new runs choose, in place of those that replace it."""
        self._lock_versions()
        self.refresh_from_db()
        if newest := self.replaced_by:
            while newest.replaced_by:
                newest = newest.replaced_by
            if self.start and self.end:  # The other pieces that one longer file had replaced.
                apart = Q(end__lte=self.start) | Q(start__gte=self.end)
                pieces = newest.replaces.filter(apart).exclude(pk=self.pk)
                pieces.update(replaced_by=None, changed_at=timezone.now())
            self.replaced_by, newest.replaced_by = None, self
            self.save()
            newest.save()

    @property
    def owner_count(self) -> int:
        """How many satellites a user can give it to: two for ranges, and none for a model."""
        if self.category == "ranging":
            return 2
        return int(self.category in OF_ONE_SATELLITE and len(self.satellites) < 2)

    @property
    def is_nobodys(self) -> bool:
        """Whether it is one satellite's file, and no satellite answers to the name it has."""
        return self.owner_count == 1 and not any(map(Satellite.find, self.satellites))

    @property
    def owners(self) -> list[str]:
        """The satellites that the engine must be told of, since the content does not name them."""
        return [] if self.named_by == NamedBy.CONTENT or self.is_nobodys else self.satellites

    def assign(self, names: Sequence[str], by: NamedBy) -> None:
        """Make it the file of these satellites, without saving. Raises ValidationError."""
        keys = list(dict.fromkeys(map(name_key, names)))
        if len(keys) != self.owner_count or not keys:
            refusals = ("It is no single satellite's file.", "Give one satellite.", "Give a pair.")
            raise ValidationError(refusals[self.owner_count])
        self._moved = keys != self.satellite_keys
        self.satellites, self.satellite_keys, self.named_by = list(names), keys, by

    def assign_by_name(self, file_name: str) -> bool:
        """Assign it to the one satellite that a file name spells out, if there is one."""
        fleet = Fleet(
            (each.spacecraft for each in Satellite.objects.all()), simulated=self.simulated
        )
        if name := satellite_in_file_name(file_name, fleet):
            self.assign([name], NamedBy.NAME)
        return bool(name)

    @property
    def extent(self) -> str:
        """How much it holds, to tell its versions apart."""
        held = describe_span(self.start, self.end), self.epochs and f"{self.epochs} epochs"
        return ", ".join(str(part) for part in (*held, self.subjects) if part)

    def clean(self) -> None:
        if bool(self.product_class) != (self.category in CLASSED):
            raise ValidationError("Each GNSS product has a class, and no other file has one.")

    @property
    def label(self) -> str:
        return label_of(self.category)

    @property
    def subjects(self) -> str:
        """The satellites, with navigation satellites counted instead of listed."""
        low = [name for name in self.satellites if not is_gnss(name)]
        gnss = len(self.satellites) - len(low)
        return ", ".join(low + [f"{gnss} GNSS"] * bool(gnss))

    @property
    def is_antenna_map(self) -> bool:
        return self.category == "antenna" and self.variant == RECEIVER_ANTENNAS

    def holds(self, category: str) -> bool:
        """Return whether it has data of a category, as its main content or beside that."""
        return category in (self.category, *self.also_holds)

    def calibrated_within(self, start: datetime, end: datetime) -> bool:
        """Whether it is an antenna map that was made from data of that span."""
        if not (self.is_antenna_map and self.start and self.end):
            return False
        return self.start <= end and self.end >= start

    def discard(self) -> None:
        """Delete the row, then the file. Raises ProtectedError if a run used the product."""
        with transaction.atomic():
            self._leave_versions()
            self.delete()
            transaction.on_commit(lambda: storage.delete(self.storage_key), robust=True)


@receiver(post_save, sender=Satellite)
def _claim_tables(**_: Any) -> None:
    """A table that came before its satellite was defined goes to it, if its name says so."""
    known = [key for satellite in Satellite.objects.all() for key in satellite.keys]
    tables = Product.objects.filter(named_by=NamedBy.NAME, category__in=OF_ONE_SATELLITE)
    for table in tables.exclude(satellite_keys__overlap=known).order_by("id"):
        if table.assign_by_name(table.name):
            table.save()
