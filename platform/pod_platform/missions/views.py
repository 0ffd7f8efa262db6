"""The pages of missions, their satellites and their excluded days."""

import codecs
import re
from contextlib import suppress
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Count, ProtectedError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from pod_engine import Spacecraft
from pod_platform.accounts.access import readable, requires, signed_in
from pod_platform.accounts.models import Role
from pod_platform.missions.fleet import INDIVIDUAL, PLACEHOLDERS, body_from, define_fleet
from pod_platform.missions.models import (
    REQUIREMENTS,
    Exclusion,
    Mission,
    Satellite,
    add_from_catalogue,
    catalogue_missions,
)
from pod_platform.web.forms import DateInput, distinct_name
from pod_platform.web.model_fields import PydanticForm

MOST_TABLE_BYTES = 2**20


class MissionForm(forms.ModelForm[Mission]):
    class Meta:
        model = Mission
        fields = ("name", "description", *REQUIREMENTS)

    def clean_name(self) -> str:
        return distinct_name(
            Mission.objects.all(), "name", self.cleaned_data["name"], self.instance
        )


class ExclusionForm(forms.ModelForm[Exclusion]):
    class Meta:
        model = Exclusion
        fields = ("day", "satellite", "reason")
        widgets = {"day": DateInput()}  # noqa: RUF012


@readable
def missions(request: HttpRequest) -> HttpResponse:
    """List the missions, and those of the catalogue that could be added."""
    present = set(Satellite.objects.values_list("name", flat=True))
    rows = Mission.objects.annotate(run_count=Count("runs")).prefetch_related("satellites")
    offered = {name: names for name, names in catalogue_missions().items() if set(names) - present}
    context = {"missions": rows.order_by("name"), "catalogue": offered}
    return render(request, "missions/list.html", context)


@requires(Role.VIEWER)
@require_POST
def subscribe(request: HttpRequest, pk: int) -> HttpResponse:
    """Begin or end sending the mission's notices to the user."""
    shown, user = get_object_or_404(Mission, pk=pk), signed_in(request)
    shown.subscribe(user, "leave" not in request.POST)
    if "leave" not in request.POST and (obstacle := user.mail_obstacle):
        messages.warning(request, f"You are subscribed, but will get no email. {obstacle}")
    return redirect(shown)


@requires(Role.OPERATOR)
def exclude_day(request: HttpRequest, pk: int) -> HttpResponse:
    """Leave a day out of pooled figures. From a run's page, it leads back there."""
    exclusion = Exclusion(mission=get_object_or_404(Mission, pk=pk), by=signed_in(request))
    form = ExclusionForm(request.POST or None, instance=exclusion, initial=request.GET.dict())
    names = exclusion.mission.satellites.values_list("name", "name")
    form.fields["satellite"].widget = forms.Select(choices=[("", "All"), *names])
    if form.is_valid():
        try:
            exclusion.check_day()
        except ValidationError as error:
            form.add_error(None, error)
        else:
            form.save()
            run = request.GET.get("run", "")
            return (
                redirect("run", run) if re.fullmatch("[0-9]+", run) else redirect(exclusion.mission)
            )
    lead = "The history's table and the reports leave it out, and say why."
    context = {"form": form, "title": f"Exclude a day of {exclusion.mission}", "lead": lead}
    return render(request, "web/edit.html", context)


@requires(Role.OPERATOR)
@require_POST
def delete_exclusion(request: HttpRequest, pk: int) -> HttpResponse:
    exclusion = get_object_or_404(Exclusion, pk=pk)
    exclusion.delete()
    return redirect(exclusion.mission)


@requires(Role.ADMINISTRATOR)
@require_POST
def add_catalogue_mission(request: HttpRequest) -> HttpResponse:
    names = catalogue_missions().get(request.POST.get("name", ""))
    if names is None:
        raise Http404
    add_from_catalogue(names)
    messages.success(request, f"Added from the catalogue: {', '.join(names)}.")
    return redirect("missions")


@requires(Role.ADMINISTRATOR)
def edit_mission(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """Define a mission or, with `pk`, change its name and requirements."""
    edited = None if pk is None else get_object_or_404(Mission, pk=pk)
    title = f"Edit {edited}" if edited else "Define a mission"
    form = MissionForm(request.POST or None, instance=edited)
    if form.is_valid():
        return redirect(form.save())
    return render(request, "web/edit.html", {"form": form, "title": title})


@requires(Role.ADMINISTRATOR)
@require_POST
def delete_mission(request: HttpRequest, pk: int) -> HttpResponse:
    doomed = get_object_or_404(Mission, pk=pk)
    try:
        doomed.delete()
    except ProtectedError:
        messages.error(request, f"{doomed} has runs, so it cannot be deleted.")
        return redirect(doomed)
    messages.success(request, f"{doomed} was deleted.")
    return redirect("missions")


@requires(Role.ADMINISTRATOR)
def add_satellite(request: HttpRequest, pk: int) -> HttpResponse:
    satellite = Satellite(mission=get_object_or_404(Mission, pk=pk))
    blank = Spacecraft(name="new").model_dump(mode="json") | {"name": "", "antenna_l2_m": None}
    return _define(request, satellite, blank, f"Add a satellite to {satellite.mission}")


@requires(Role.ADMINISTRATOR)
def edit_satellite(request: HttpRequest, pk: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, pk=pk)
    present = satellite.spacecraft.model_dump(mode="json")
    return _define(request, satellite, present, f"Edit {satellite}")


def _define(
    request: HttpRequest, satellite: Satellite, initial: dict[str, object], title: str
) -> HttpResponse:
    """Show the form of a spacecraft's definition, and store it with the satellite once valid."""
    form = PydanticForm(Spacecraft, request.POST or None, initial=initial)
    notes = {name: initial[name] for name in ("sources", "unconfirmed")}
    for name in ("mission", *notes):
        del form.fields[name]
    form.fields["name"].required = True
    if form.is_valid():
        satellite.name = form.values["name"]
        satellite.definition = form.values | notes | {"mission": satellite.mission.name}
        try:
            satellite.check_identity()
        except ValidationError as error:
            form.add_error(None, error)
        else:
            satellite.save()
            return redirect(satellite.mission)
    lead = (
        "Vectors are in the body frame, from the centre of mass. "
        "Runs already submitted keep the values they had."
    )
    context = {"form": form, "title": title, "lead": lead, "wide": True}
    return render(request, "web/edit.html", context)


@requires(Role.ADMINISTRATOR)
@require_POST
def delete_satellite(request: HttpRequest, pk: int) -> HttpResponse:
    satellite = get_object_or_404(Satellite, pk=pk)
    if satellite.has_runs():
        messages.error(request, f"{satellite} has runs, so it cannot be deleted.")
    else:
        satellite.delete()
        messages.success(request, f"{satellite} was deleted.")
    return redirect(satellite.mission)


class FleetForm(forms.Form):
    """A table of satellites, pasted or as a file, and the body that they are to share."""

    table = forms.CharField(
        required=False,
        strip=False,
        widget=forms.Textarea({"rows": 8, "placeholder": "name,partner,mass_kg\nCUBE-01,,12.1"}),
        help_text="CSV with a line of titles: name, and any of sp3_id, ilrs_id, aliases, partner, "
        "mass_kg or another field of a spacecraft. An empty cell takes the body's value.",
    )
    file = forms.FileField(required=False, label="Or a file with that table")
    body = forms.ChoiceField(
        required=False, help_text="You can edit it afterwards, for all at once."
    )

    def __init__(self, mission: Mission, *args: Any) -> None:
        super().__init__(*args)
        stored = Satellite.objects.filter(shares_body=False).values_list("name", flat=True)
        names = {*stored, *(name for names in catalogue_missions().values() for name in names)}
        present = "The present shared body" if mission.body else "A generic sphere"
        copies = ((name, f"As {name}") for name in sorted(names))
        self.fields["body"].choices = [("", present), *copies]  # type: ignore[attr-defined]

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if file := given.get("file"):
            content = file.read(MOST_TABLE_BYTES + 1)
            if len(content) > MOST_TABLE_BYTES:
                raise ValidationError(f"{file.name} is too large for a table of satellites.")
            given["table"] = _decoded(content)
        if not self.errors and not given["table"].strip():
            raise ValidationError("Paste a table, or choose a file.")
        return given


def _decoded(content: bytes) -> str:
    """Return a table's text from the encodings in which spreadsheets save it."""
    with suppress(UnicodeDecodeError):
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return content.decode("utf-16" if is_utf16 else "utf-8").replace("\x00", "")
    return content.decode("latin-1").replace("\x00", "")


@requires(Role.ADMINISTRATOR)
def add_fleet(request: HttpRequest, pk: int) -> HttpResponse:
    """Define a mission's satellites from a table."""
    mission = get_object_or_404(Mission, pk=pk)
    form = FleetForm(mission, request.POST or None, request.FILES or None)
    if form.is_valid():
        table, like = form.cleaned_data["table"], form.cleaned_data["body"]
        try:
            defined = define_fleet(mission, table, body_from(like) if like else None)
        except ValidationError as error:
            form.add_error(None, error)
        else:
            messages.success(request, f"The table's satellites are defined: {len(defined)}.")
            return redirect(mission)
    lead = "A row that names one of its satellites defines that satellite anew."
    context = {"form": form, "title": f"Add a fleet to {mission}", "lead": lead}
    return render(request, "web/edit.html", context)


@requires(Role.ADMINISTRATOR)
def edit_body(request: HttpRequest, pk: int) -> HttpResponse:
    """Change the body that a mission's fleet shares."""
    mission = get_object_or_404(Mission, pk=pk)
    initial = mission.body or body_from({})
    notes = {name: initial.get(name, []) for name in ("sources", "unconfirmed")}
    form = PydanticForm(Spacecraft, request.POST or None, initial=initial | PLACEHOLDERS)
    for name in (*INDIVIDUAL, *notes):
        if name in PLACEHOLDERS:
            form.fields[name].disabled, form.fields[name].widget = True, forms.HiddenInput()
        else:
            del form.fields[name]
    if form.is_valid():
        try:
            define_fleet(mission, body=body_from(form.values | notes))
        except ValidationError as error:
            form.add_error(None, error)
        else:
            return redirect(mission)
    lead = "A satellite keeps each value in which it differs from the body."
    context = {"form": form, "title": f"The body of {mission}", "lead": lead, "wide": True}
    return render(request, "web/edit.html", context)
