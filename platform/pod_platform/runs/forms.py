"""The run form: what to process, then the products chosen for it, then the method's settings."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from django import forms
from django.http import QueryDict

from pod_engine import InputError
from pod_engine.hosting.spacecraft import name_key
from pod_platform.missions.models import Mission, Satellite
from pod_platform.products.models import Product
from pod_platform.runs.choice import plan_run
from pod_platform.runs.methods import CALIBRATE, DEFAULT_METHOD, RunMethod, run_methods
from pod_platform.runs.models import InputRole, Run
from pod_platform.runs.plan import Arc, Picks, Plan, picks_of
from pod_platform.runs.suggestion import suggest
from pod_platform.web.forms import DateInput, DateTimeInput
from pod_platform.web.model_fields import PydanticForm, flatten, label_for
from pod_platform.web.times import iso, whole_day

OPTIONAL = ("last_date", "start", "end", "agency")


class ArcForm(forms.Form):
    """The first step of the run form. Once it is valid, `arc` says what to process."""

    mission = forms.ModelChoiceField(Mission.objects.all(), empty_label=None)
    satellites = forms.ModelMultipleChoiceField(
        Satellite.objects.none(),
        to_field_name="name",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one satellite."},
    )
    date = forms.DateField(required=False, widget=DateInput())
    last_date = forms.DateField(required=False, widget=DateInput(), label="Last day")
    start = forms.DateTimeField(required=False, widget=DateTimeInput(), label="Start (GPS time)")
    end = forms.DateTimeField(required=False, widget=DateTimeInput(), label="End (GPS time)")
    method = forms.ChoiceField(choices=[(name, name) for name in run_methods()])
    preset = forms.ChoiceField(required=False, help_text="A paper's settings, as a start.")
    agency = forms.CharField(required=False, max_length=40, label="GPS products from")
    name = forms.CharField(required=False, max_length=120, label="Name (optional)")
    repeat_of = forms.ModelChoiceField(Run.objects.all(), required=False, widget=forms.HiddenInput)

    def __init__(self, data: QueryDict, mission: Mission, method: RunMethod) -> None:
        super().__init__(data, use_required_attribute=False)
        self.arc: Arc | None = None
        self.fields["satellites"].queryset = mission.satellites.all()  # type: ignore[attr-defined]
        presets = [("", "None: the defaults"), *((label, label) for label in method.presets)]
        self.fields["preset"].choices = presets  # type: ignore[attr-defined]
        self.fields["method"].help_text = method.description

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if self.errors:
            return given
        start, end = given["start"], given["end"]
        if not (start or end) and given["date"]:
            start = whole_day(given["date"])[0]
            end = whole_day(given["last_date"] or given["date"])[1]
        if not (start and end):
            raise forms.ValidationError("Give a date, or both a start and an end.")
        method = run_methods()[given["method"]]
        try:
            self.arc = Arc(list(given["satellites"]), start, end, method, given["agency"])
        except InputError as error:
            raise forms.ValidationError(str(error)) from error
        return given


@dataclass
class SettingsGroup:
    """The advanced settings that are shown under one heading."""

    label: str
    fields: list[forms.BoundField] = field(default_factory=list)

    @property
    def has_errors(self) -> bool:
        return any(each.errors for each in self.fields)


class RunForm:
    """The three parts together.

    The page says which arc its products were chosen for, and which method its settings were filled
    in for. When the user changes that, the part is filled afresh, and those of their choices that
    still apply are kept. Until they have seen the new part, the form `is_stale`.
    """

    def __init__(
        self, given: QueryDict, picks: Picks | None = None, values: Mapping[str, Any] | None = None
    ) -> None:
        self.data, mission = _completed(given)
        self.method = run_methods()[str(self.data["method"])]
        self.what = ArcForm(self.data, mission, self.method)
        self.what.is_valid()
        self.plan: Plan | None = None
        self.automatic: list[str] = []
        self.dropped: list[str] = []
        self._choose_products(picks)
        self._fill_settings(values)
        self._tell_labels_apart()

    @property
    def is_stale(self) -> bool:
        """Whether the products or settings that were sent belong to an earlier choice."""
        marks = {"products_for": self.products_for, "settings_for": self.settings_for}
        return any(self.data.get(name, mark) != mark for name, mark in marks.items())

    def _choose_products(self, picks: Picks | None) -> None:
        """Make the plan, with the user's products if they were ticked for this span."""
        data, arc = self.data, self.what.arc
        self.span_for = _fingerprint([data.getlist(name) for name in ("date", *OPTIONAL)])
        kind = arc and (arc.calibrates, self.method.takes_orbit and self.method.name)
        self.products_for = _fingerprint(data.getlist("satellites"), self.span_for, kind)
        if arc:
            self.plan = plan_run(arc)
            self.automatic = _tagged(self.plan.picks)
            ticked = {role: _products(data.getlist(role)) for role in InputRole}
            if data.get("products_for") == self.products_for:
                picks = ticked
            elif data.get("span_for") == self.span_for:
                picks = _carried_over(
                    self.plan, _tagged(ticked), str(data.get("automatic", "")).split()
                )
            if picks and set(_tagged(picks)) != set(self.automatic):
                self.plan = plan_run(arc, picks)
        agencies = dict.fromkeys([*(self.plan.agencies if self.plan else ()), data["agency"]])
        choices = [("", "Best available"), *((name, name) for name in agencies if name)]
        self.what.fields["agency"].widget = forms.Select(choices=choices)

    @property
    def remembered(self) -> list[tuple[str, str]]:
        """The choice of products as it was sent, to keep while the first step is incomplete."""
        names = ("span_for", "automatic", *InputRole.values)
        return [(name, value) for name in names for value in self.data.getlist(name)]

    def _fill_settings(self, values: Mapping[str, Any] | None) -> None:
        """Make the settings' form from what was sent, or else from `values` or the preset."""
        preset = str(self.data["preset"])
        self.settings_for = f"{self.method.name}|{preset}"
        shown_for = str(self.data.get("settings_for", ""))
        sent = self.data if shown_for == self.settings_for else None
        self.settings = _settings_form(self.method, values or self.method.preset(preset), sent)
        name, _, shown_preset = shown_for.partition("|")
        shown = run_methods().get(name)
        if sent is None and shown is not None:
            earlier = _settings_form(shown, shown.presets.get(shown_preset, {}), self.data)
            self._keep_changes(earlier, overruled=flatten(self.method.preset(preset)))

    def _tell_labels_apart(self) -> None:
        """Put its group's name before a setting's label that another field in view has too."""
        leaves = self.settings.leaves
        basic = Counter(leaf.path[-1] for leaf in leaves if not leaf.advanced)
        for leaf in (each for each in leaves if len(each.path) > 1):
            name, bound = leaf.path[-1], self.settings[leaf.name]
            if name in self.what.fields or (basic[name] > 1 and not leaf.advanced):
                bound.label = f"{label_for(leaf.path[-2])}: {bound.label}"

    def _keep_changes(self, earlier: PydanticForm, overruled: Collection[str]) -> None:
        """Take over what the user changed for another method or preset, and note what is lost."""
        for name in earlier.changed_data:
            kept = self.settings.fields.get(name) if name not in overruled else None
            try:
                if kept is None:
                    raise forms.ValidationError("It does not apply.")
                self.settings.initial[name] = kept.clean(earlier[name].data)
            except forms.ValidationError:
                self.dropped.append(str(earlier[name].label))

    @classmethod
    def like(cls, run: Run) -> "RunForm":
        """Return a form that is filled in with an earlier run's arc, products and settings."""
        data = QueryDict(mutable=True)
        data.update({"method": run.method, "name": run.name, "repeat_of": str(run.pk)})
        data["mission"], data["date"] = str(run.mission_id), str(run.start.date())
        data.setlist("satellites", run.satellites)
        last_day = (run.end if run.method == CALIBRATE else run.start).date()
        data["last_date"] = str(last_day)
        if (run.start, run.end) != (whole_day(run.start.date())[0], whole_day(last_day)[1]):
            data["start"], data["end"] = iso(run.start), iso(run.end)
        return cls(data, picks_of(run), run.thawed_settings)

    def chosen_settings(self) -> Mapping[str, Any] | None:
        """Return the settings to run with, or None if the form's values are not valid."""
        if not self.settings.is_bound:
            return self.method.preset(self.what.cleaned_data["preset"])
        return self.settings.values if self.settings.is_valid() else None

    @property
    def basic_settings(self) -> list[forms.BoundField]:
        """The settings that are always shown."""
        return [self.settings[leaf.name] for leaf in self.settings.leaves if not leaf.advanced]

    @property
    def advanced_settings(self) -> list[SettingsGroup]:
        """The other settings, by group."""
        groups: dict[str, SettingsGroup] = {}
        for leaf in self.settings.leaves:
            if leaf.advanced:
                label = ": ".join(map(label_for, leaf.path[:-1])) or "General"
                groups.setdefault(label, SettingsGroup(label)).fields.append(
                    self.settings[leaf.name]
                )
        return list(groups.values())


def _settings_form(
    method: RunMethod, values: Mapping[str, Any], sent: QueryDict | None
) -> PydanticForm:
    return PydanticForm(method.settings, sent, initial=flatten(method.freeze(values)), prefix="set")


def _tagged(picks: Picks) -> list[str]:
    return [f"{role}:{product.pk}" for role, products in picks.items() for product in products]


def _carried_over(plan: Plan, ticked: Collection[str], automatic: Collection[str]) -> Picks:
    """Return the plan's choice with the changes that the user made to an earlier `automatic` one.

    What they unticked stays out. What they ticked is kept if the plan has a place for it.
    """
    added, removed = set(ticked) - set(automatic), set(automatic) - set(ticked)
    picks: dict[InputRole, list[Product]] = {role: [] for role in InputRole}
    for slot in plan.slots:
        for product in slot.candidates:
            tag = f"{slot.role}:{product.pk}"
            if tag in added or (product in slot.chosen and tag not in removed):
                picks[slot.role].append(product)
    return picks


def _completed(given: QueryDict) -> tuple[QueryDict, Mission]:
    """Return the form's data and its mission, with what is not given taken from the latest upload.

    What an earlier choice left behind, such as another method's preset, is dropped.
    """
    data = given.copy()
    satellites = list(Satellite.objects.select_related("mission"))
    considered = (
        [s for s in satellites if str(s.mission_id) == data.get("mission")]
        or [s for s in satellites if s.name in data.getlist("satellites")]
        or satellites
    )
    suggestion = suggest(considered, _ids(data.getlist("product")))
    mission = (suggestion.satellites if suggestion else considered)[0].mission
    members = [satellite for satellite in satellites if satellite.mission == mission]
    switched = data.get("shown_mission", str(mission.pk)) != str(mission.pk)

    for name in OPTIONAL:
        data.setdefault(name, "")
    if suggestion and (switched or "date" not in data):
        data["date"] = str(suggestion.day)
        data.setdefault("method", suggestion.method)
    if data.get("method") not in run_methods():
        data["method"] = DEFAULT_METHOD
    if data["method"] != CALIBRATE:
        data["last_date"] = ""
    method = run_methods()[str(data["method"])]
    if data.get("preset") not in method.presets:
        data["preset"] = ""

    chosen = [s for s in members if s.name in data.getlist("satellites")]
    if not chosen and (switched or "shown_mission" not in data):
        chosen = (suggestion.satellites if suggestion else members[:1])[: method.max_satellites]
    if chosen and len(chosen) < method.min_satellites and data.get("shown_method") != method.name:
        partners = {name_key(satellite.spacecraft.partner) for satellite in chosen}
        others = [satellite for satellite in members if satellite not in chosen]
        others.sort(key=lambda satellite: partners.isdisjoint(satellite.keys))
        chosen += others[: method.min_satellites - len(chosen)]
    data["mission"] = str(mission.pk)
    data.setlist("satellites", sorted(map(str, chosen)))
    return data, mission


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _ids(texts: list[str]) -> list[int]:
    return [int(text) for text in texts if text.isdecimal() and len(text) < 19]


def _products(ids: list[str]) -> list[Product]:
    return list(Product.objects.filter(pk__in=_ids(ids)))
