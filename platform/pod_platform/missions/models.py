"""Missions and their satellites."""

from collections.abc import Iterable
from typing import Any, ClassVar

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models, transaction
from django.db.models import prefetch_related_objects
from django.db.models.functions import Lower
from django.dispatch import Signal
from django.urls import reverse

from pod_engine import Spacecraft
from pod_engine.hosting.spacecraft import catalogue, find_spacecraft, name_key
from pod_platform.accounts.changes import record
from pod_platform.accounts.models import User

REQUIREMENTS = ("required_reference_m", "required_slr_m", "required_ranging_m")


requirements_changed = Signal()
"""Sent with `mission`, within the transaction that stores its new requirements."""


def _requirement(
    label: str, help_text: str = ""
) -> "models.FloatField[float | None, float | None]":
    bounds = [MinValueValidator(1e-6), MaxValueValidator(1e6)]
    return models.FloatField(label, null=True, blank=True, validators=bounds, help_text=help_text)


class Mission(models.Model):
    """A group of satellites that share requirements, subscribers and deliveries."""

    name = models.CharField(max_length=80, unique=True)
    description = models.TextField(blank=True, max_length=2000)
    required_reference_m = _requirement(
        "Required 3D RMS against the reference orbit (m)",
        "A requirement is a line in the history. A day that is above it is reported.",
    )
    required_slr_m = _requirement("Required SLR RMS (m)")
    required_ranging_m = _requirement("Required standard deviation against ranging (m)")
    body = models.JSONField(
        null=True, editable=False, help_text="The spacecraft model that its fleet shares, if any."
    )
    subscribers = models.ManyToManyField(
        settings.AUTH_USER_MODEL, related_name="subscriptions", blank=True
    )

    class Meta:
        ordering: ClassVar = [Lower("name")]

    def __str__(self) -> str:
        return self.name

    @transaction.atomic
    def save(self, *args: Any, **kwargs: Any) -> None:
        """Store the mission. If its requirements have changed, its days are judged again."""
        stored = Mission.objects.filter(pk=self.pk).values_list(*REQUIREMENTS).first()
        super().save(*args, **kwargs)
        if stored not in (None, self._requirements()):
            requirements_changed.send(None, mission=self)

    def get_absolute_url(self) -> str:
        return reverse("mission", args=[self.pk])

    def _requirements(self) -> tuple[float | None, ...]:
        return tuple(getattr(self, name) for name in REQUIREMENTS)

    def operational_variants(self) -> list[dict[str, Any]]:
        """Return the `campaign`, `variant` and `satellites` of each variant that delivers."""
        prefetch_related_objects([self], "campaigns__variants")
        return [
            {"campaign": campaign.pk, "variant": name, "satellites": campaign.satellites}
            for campaign in self.campaigns.all()
            if (name := campaign.operational_variant)
        ]

    def subscribe(self, user: User, wanted: bool) -> None:
        (self.subscribers.add if wanted else self.subscribers.remove)(user)
        record("subscribed to" if wanted else "unsubscribed from", self)

    def requirement_m(self, check: str) -> float | None:
        """Return the largest value, in metres, that the mission allows for a check, or None."""
        return {
            "reference": self.required_reference_m,
            "slr": self.required_slr_m,
            "ranging": self.required_ranging_m,
        }.get(check)

    @property
    def simulated(self) -> bool:
        return any(satellite.spacecraft.simulated for satellite in self.satellites.all())


class Satellite(models.Model):
    """A low orbiter of a mission, described by the catalogue or by a stored definition."""

    mission = models.ForeignKey(Mission, models.CASCADE, related_name="satellites")
    name = models.CharField(max_length=60, unique=True)
    definition = models.JSONField(
        null=True, blank=True, help_text="The spacecraft model, or null to follow the catalogue."
    )
    shares_body = models.BooleanField(
        default=False, editable=False, help_text="Its definition follows its mission's `body`."
    )

    class Meta:
        ordering: ClassVar = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def spacecraft(self) -> Spacecraft:
        if self.definition is not None:
            return Spacecraft.model_validate(self.definition)
        return find_spacecraft(self.name) or Spacecraft(name=self.name)

    @property
    def keys(self) -> list[str]:
        """Every name by which a file may know this satellite."""
        # A stored definition is not validated again, which would be slow for a fleet.
        model = self.definition if self.definition is not None else vars(self.spacecraft)
        ids = model.get("sp3_id"), model.get("ilrs_id"), *model.get("aliases", ())
        return [name_key(name) for name in (model["name"], *ids) if name]

    def subjects(self) -> list[str]:
        """Return the subjects of its statistics: its name, and each pair `A/B` that it is in."""
        others = [each.name for each in self.mission.satellites.all() if each != self]
        return [self.name, *(p for o in others for p in (f"{self.name}/{o}", f"{o}/{self.name}"))]

    @classmethod
    def find(cls, name: str) -> "Satellite | None":
        """Return the satellite with this name, alias or id, however it is spelt, or None."""
        return cls.by_key().get(name_key(name))

    @classmethod
    def by_key(cls) -> dict[str, "Satellite"]:
        """Return all satellites, each under the `name_key` of every name that it answers to."""
        every = cls.objects.select_related("mission").reverse()
        return {key: satellite for satellite in every for key in satellite.keys}

    def check_identity(self) -> None:
        """Refuse a name or id that would make a file belong to two satellites."""
        for other in Satellite.objects.exclude(pk=self.pk):
            if shared := set(self.keys) & set(other.keys):
                raise ValidationError(f"{other} already answers to {min(shared)}.")
        stored = Satellite.objects.filter(pk=self.pk).first()
        moved = stored and (stored.name, stored.mission_id) != (self.name, self.mission_id)
        if stored and moved and stored.has_runs():
            raise ValidationError(f"{stored} has runs, so it keeps its name and mission.")

    def has_runs(self) -> bool:
        return self.mission.runs.filter(satellites__contains=[self.name]).exists()


class Exclusion(models.Model):
    """A day that pooled figures leave out. It stays in the charts, and its reason is shown."""

    mission = models.ForeignKey(Mission, models.CASCADE, related_name="exclusions")
    day = models.DateField()
    satellite = models.CharField(max_length=60, blank=True, help_text="Empty for all of them.")
    reason = models.CharField(max_length=500)
    by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering: ClassVar = ["day", "id"]

    def __str__(self) -> str:
        return f"The exclusion of {self.day} for {self.satellite or self.mission}"

    def concerns(self, subject: str) -> bool:
        """Return whether it leaves out a satellite's figures, or a pair's with either member's."""
        return not self.satellite or self.satellite in subject.split("/")

    def check_day(self) -> None:
        """Spell its satellite as stored. Raises ValidationError if it is unknown or excluded."""
        if self.satellite:
            named = Satellite.find(self.satellite)
            if named is None or named.mission_id != self.mission_id:
                raise ValidationError({"satellite": f"{self.mission} has no such satellite."})
            self.satellite = named.name
        if self.mission.exclusions.filter(day=self.day, satellite=self.satellite).exists():
            raise ValidationError({"day": "It is excluded already."})


def catalogue_missions() -> dict[str, list[str]]:
    """Return the names of the catalogue's satellites, by the name of their mission."""
    missions: dict[str, list[str]] = {}
    for entry in catalogue():
        missions.setdefault(entry.mission, []).append(entry.name)
    return missions


@transaction.atomic
def add_from_catalogue(names: Iterable[str]) -> None:
    """Add those of the named satellites that the catalogue knows, each to its mission."""
    for name in sorted(set(names)):
        entry = find_spacecraft(name)
        if entry is not None and Satellite.find(entry.name) is None:
            mission = Mission.objects.filter(name__iexact=entry.mission).first()
            mission = mission or Mission.objects.get_or_create(name=entry.mission)[0]
            Satellite.objects.get_or_create(name=entry.name, defaults={"mission": mission})
