"""The campaign form: the days, and any number of variants."""

import json
import shlex
from datetime import timedelta
from typing import Any

from django import forms
from django.http import QueryDict

from pod_engine import InputError
from pod_engine.hosting.files import agency_code
from pod_engine.hosting.methods import read_configuration
from pod_engine.hosting.studies import Study
from pod_platform.campaigns import control
from pod_platform.campaigns.models import EDITABLE, MAX_DAYS, MAX_VARIANTS, Campaign, Variant
from pod_platform.campaigns.studies import study_variants
from pod_platform.campaigns.variants import changes_of, daily_methods, new_variant
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import GPS_ORBIT, RECEIVER_ANTENNAS
from pod_platform.products.models import Product
from pod_platform.runs.coverage import SEAM
from pod_platform.web import times
from pod_platform.web.forms import DateInput


class DaysForm(forms.ModelForm[Campaign]):
    """The satellites and the days of a campaign, and how it runs."""

    chosen = forms.ModelMultipleChoiceField(
        Satellite.objects.all(),
        label="Satellites",
        help_text="Of one mission.",
        to_field_name="name",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one satellite."},
    )
    operational = forms.BooleanField(
        required=False,
        label="Make its first variant operational",
        help_text="Then only that variant and approved runs deliver the mission's orbits.",
    )
    field_order = ("name", "chosen", "first_day", "last_day")

    class Meta:
        model = Campaign
        fields = (*EDITABLE, "group_size")
        widgets = {"first_day": DateInput(), "last_day": DateInput()}  # noqa: RUF012

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["chosen"].disabled = self.instance.pk is not None
        self.fields["late_after_h"].required = False
        if self.instance.pk:
            del self.fields["operational"], self.fields["group_size"]
        else:
            self.fields["group_size"].required = False

    def clean_group_size(self) -> int:
        size: int | None = self.cleaned_data["group_size"]
        return self.instance.group_size if size is None else size

    def clean_late_after_h(self) -> int:
        hours: int | None = self.cleaned_data["late_after_h"]
        return self.instance.late_after_h if hours is None else hours


class VariantForm(forms.Form):
    """One variant. Once it is valid, `variant` holds it unsaved, or None if it was left empty."""

    id = forms.IntegerField(required=False, widget=forms.HiddenInput)
    name = forms.CharField(max_length=60, required=False, label="Variant's name")
    method = forms.ChoiceField(required=False)
    agency = forms.ChoiceField(required=False, label="GPS products from")
    settings = forms.CharField(
        required=False,
        max_length=4000,
        label="Changed settings",
        help_text="Such as ambiguities=float forces.gravity_degree=90",
    )
    antenna_maps = forms.ModelMultipleChoiceField(
        Product.objects.filter(category="antenna", variant=RECEIVER_ANTENNAS, withdrawn=False),
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )

    def __init__(self, *args: Any, agencies: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        methods = [("", "None: leave this variant out")]
        for name, method in daily_methods().items():
            methods += [(name, name), *((f"{name}|{p}", f"{name}: {p}") for p in method.presets)]
        fields: dict[str, Any] = self.fields
        fields["method"].choices = methods
        fields["agency"].choices = [("", "Best available"), *((name, name) for name in agencies)]
        if not fields["antenna_maps"].queryset.exists():
            del fields["antenna_maps"]
        self.variant: Variant | None = None

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if self.errors:
            return given
        if not given["method"]:
            if given["name"] or given["settings"]:
                self.add_error("method", "Choose a method, or empty this variant's fields.")
            return given
        method, _, preset = given["method"].partition("|")
        name = given["name"] or " ".join([method, preset, given["agency"]]).strip()[:60]
        try:
            changes, _ = read_configuration(None, shlex.split(given["settings"]))
            changes = _with_nulls(changes)
            maps = list(given.get("antenna_maps", ()))
            self.variant = new_variant(name, method, preset, changes, given["agency"], maps)
            # A new name with new settings is another variant, which must not inherit the runs.
            self.variant.pk = given["id"] if set(self.changed_data) <= {"name"} else None
        except (InputError, ValueError) as error:
            self.add_error("settings", str(error))
        return given


class CampaignForm:
    """The whole form of a new or an `edited` campaign."""

    def __init__(
        self,
        data: QueryDict | None,
        chosen: list[Satellite],
        edited: Campaign | None = None,
        study: Study | None = None,
    ) -> None:
        initial: dict[str, Any] = {"chosen": chosen} if edited else _from_the_observations(chosen)
        if study:
            initial["name"] = f"The study of {study.paper}"
        self.days = DaysForm(data, initial=initial, instance=edited, use_required_attribute=False)
        known = list(edited.variants.all()) if edited else []
        stored = Product.objects.filter(category=GPS_ORBIT).order_by().values_list("agency")
        agencies = sorted({agency_code(agency) for (agency,) in stored.distinct()} - {""})
        if study:
            known = study_variants(study, list(map(str, initial["chosen"])), agencies)
        agencies += [each.agency for each in known if each.agency not in ("", *agencies)]
        shown = sum(f"v{number}-method" in (data or ()) for number in range(MAX_VARIANTS))
        count = min(max(shown or len(known) + 1, 2) + ("add" in (data or ())), MAX_VARIANTS)
        self.variants = [
            VariantForm(data, prefix=f"v{number}", agencies=agencies) for number in range(count)
        ]
        self.variants[0].initial["method"] = next(iter(daily_methods()))
        for form, variant in zip(self.variants, known, strict=False):
            changes = (_assignment(*each) for each in changes_of(variant).items())
            form.initial.update(vars(variant), settings=shlex.join(changes))
        self.may_add = count < MAX_VARIANTS

    def campaign(self) -> tuple[Campaign, list[Variant]] | None:
        """Return the unsaved campaign and its variants, or None with the errors in the forms."""
        if not all([self.days.is_valid(), *(form.is_valid() for form in self.variants)]):
            return None
        campaign, satellites = self.days.instance, list(self.days.cleaned_data["chosen"])
        campaign.mission, campaign.satellites = satellites[0].mission, list(map(str, satellites))
        variants = [form.variant for form in self.variants if form.variant]
        if variants and self.days.cleaned_data.get("operational"):
            variants[0].operational = True
        try:
            control.check(campaign, variants)
        except InputError as error:
            self.days.add_error(None, str(error))
            return None
        return campaign, variants


def _assignment(name: str, value: Any) -> str:
    return f"{name}={value if isinstance(value, str) else json.dumps(value)}"


def _with_nulls(value: Any) -> Any:
    """Return the settings with None for the text `null`, which leaves a setting to the engine."""
    if isinstance(value, dict):
        return {name: _with_nulls(inner) for name, inner in value.items()}
    return None if value == "null" else value


def _from_the_observations(chosen: list[Satellite]) -> dict[str, Any]:
    """Return initial values: the mission that was observed last, and its latest days in a row."""
    satellites = chosen or list(Satellite.objects.all())
    observed = Product.objects.filter(category="observations", withdrawn=False).exclude(start=None)

    def of(observers: list[Satellite]) -> Any:
        keys = [key for satellite in observers for key in satellite.keys]
        return observed.filter(satellite_keys__overlap=keys).order_by("-start")

    if (newest := of(satellites).first()) is None:
        return {"chosen": chosen}
    mission = next(s.mission_id for s in satellites if set(s.keys) & set(newest.satellite_keys))
    seen = {
        key
        for keys in of(satellites).order_by().values_list("satellite_keys", flat=True).distinct()
        for key in keys
    }
    members = [s for s in satellites if s.mission_id == mission and seen.intersection(s.keys)]
    spans = of(members).values_list("start", "end").distinct()[: MAX_DAYS * len(members)]
    days = {
        day
        for a, b in spans
        for day in times.days((a + SEAM).date(), max(a + SEAM, b - SEAM).date())
    }
    first = last = max(days)
    while first - timedelta(days=1) in days and (last - first).days + 1 < MAX_DAYS:
        first -= timedelta(days=1)
    return {"chosen": members, "first_day": first, "last_day": last}
