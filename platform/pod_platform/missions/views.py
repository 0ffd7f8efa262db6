"""The pages of missions, their satellites and their excluded days."""

import re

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


@readable
def mission(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Mission, pk=pk)
    context = {
        "mission": shown,
        "subscribed": shown.subscribers.filter(pk=request.user.pk or 0).exists(),
        "exclusions": shown.exclusions.select_related("by"),
        "operational": shown.operational_variants(),
        "campaigns": shown.campaigns.filter(last_day=None, ended_at=None),
        "notices": shown.notices.select_related("recipient")[:10],
    }
    return render(request, "missions/detail.html", context)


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
