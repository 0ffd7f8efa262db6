"""Annotate and approve a run, and see how the deliveries have changed."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from pod_engine import InputError
from pod_platform.accounts.access import readable, requires
from pod_platform.accounts.models import Role
from pod_platform.missions.models import Mission, Satellite
from pod_platform.runs.api.deliveries import DeliveryChangeFilters
from pod_platform.runs.delivery import events
from pod_platform.runs.delivery.settling import exclusively
from pod_platform.runs.models import Delivery, DeliveryChange, Reason, Run
from pod_platform.web.forms import DateInput
from pod_platform.web.listing import listing

CHANGES_ON_A_RUNS_PAGE = 20


class AnnotationForm(forms.Form):
    """The page sends back the values that it showed, so that only what the user changed is saved.

    A form that was opened before somebody else's approval therefore leaves that approval alone.
    """

    name = forms.CharField(max_length=120, required=False, show_hidden_initial=True)
    note = forms.CharField(
        max_length=5000,
        required=False,
        widget=forms.Textarea({"rows": 4}),
        show_hidden_initial=True,
    )
    official = forms.BooleanField(
        required=False, label="The official result of its satellites' day", show_hidden_initial=True
    )
    approved_runs = forms.CharField(required=False, widget=forms.HiddenInput)

    def __init__(self, data: QueryDict | None, run: Run) -> None:
        rivals = [each for each in deliveries_of_its_day(run) if each.run_id != run.pk]
        self.approved = approved_runs(rivals)
        initial = {"name": run.name, "note": run.note, "official": run.official}
        super().__init__(data and data.copy(), initial=initial | {"approved_runs": self.approved})
        replaced = ", ".join(f"run {each.run_id} for {each.satellite}" for each in rivals)
        self.fields["official"].help_text = (
            "The day then delivers it, in the history, in reports and in downloads."
            + (f" It replaces {replaced}." if replaced else "")
        )
        if not run.may_be_official:
            del self.fields["official"]

    def clean(self) -> dict[str, Any]:
        seen = self.data.get("approved_runs", self.approved)
        if self.changes().get("official") and self.approved not in ("", seen):
            self.data["approved_runs"] = self.approved  # type: ignore[index]
            raise forms.ValidationError(f"{_overtaken(self.approved)} Save again to replace it.")
        return self.cleaned_data

    def changes(self) -> dict[str, Any]:
        changed = set(self.changed_data) - {"approved_runs"}
        return {name: value for name, value in self.cleaned_data.items() if name in changed}


def deliveries_of_its_day(run: Run) -> list[Delivery]:
    if not run.may_be_official:
        return []
    return list(Delivery.objects.filter(satellite__in=run.satellites, day=run.day or date.min))


def approved_runs(deliveries: list[Delivery]) -> str:
    """Return the numbers of the approved runs among these deliveries, as a form sends them back."""
    numbers = {each.run_id for each in deliveries if each.reason == Reason.APPROVED}
    return ", ".join(map(str, sorted(numbers)))


def _overtaken(approved: str) -> str:
    return f"Since you opened the page, run {approved} was approved for this day."


def delivery_context(run: Run) -> dict[str, Any]:
    """Return what a run's page says about its day: who delivers it, and what came before."""
    deliveries = deliveries_of_its_day(run)
    alike: dict[tuple[int, str], list[Delivery]] = {}
    for delivery in deliveries:
        alike.setdefault((delivery.run_id, delivery.reason), []).append(delivery)
    prompts = {
        (delivery.run_id, matter["run"]): matter["text"]
        for delivery in deliveries
        for matter in delivery.attention or ()
        if matter["code"] == "newer-version" and run.pk in (delivery.run_id, matter["run"])
    }
    changes = DeliveryChange.objects.filter(
        satellite__in=run.satellites, day=run.day or date.min
    ).reverse()
    return {
        "deliveries": [(rows[0], [each.satellite for each in rows]) for rows in alike.values()],
        "delivered": any(delivery.run_id == run.pk for delivery in deliveries),
        "prompts": [(*runs, text) for runs, text in prompts.items()],
        "approved_runs": approved_runs(deliveries),
        "delivery_changes": changes[:CHANGES_ON_A_RUNS_PAGE] if run.may_be_official else [],
    }


@requires(Role.OPERATOR)
def edit_run(request: HttpRequest, pk: int) -> HttpResponse:
    """Show the form for a run's name, note and approval, and save what the user changed in it."""
    if request.method != "POST":
        form = AnnotationForm(None, get_object_or_404(Run, pk=pk))
    else:
        with exclusively():
            run = get_object_or_404(Run, pk=pk)
            form = AnnotationForm(request.POST, run)
            if form.is_valid():
                events.annotate(run, **form.changes())
                if form.changes().get("official") and not run.official:
                    messages.info(request, "The approval went to the latest check of these orbits.")
                return redirect(run)
    return render(request, "web/edit.html", {"form": form, "title": f"Annotate run {pk}"})


@requires(Role.OPERATOR)
@require_POST
def approve_run(request: HttpRequest, pk: int) -> HttpResponse:
    """Approve a run, unless another was approved for its day since the page was shown."""
    with exclusively():
        run = get_object_or_404(Run, pk=pk)
        approved = approved_runs(deliveries_of_its_day(run))
        if approved not in ("", str(pk), request.POST.get("approved_runs", approved)):
            messages.error(request, f"{_overtaken(approved)} Nothing was changed.")
            return redirect(run)
        try:
            return redirect(events.approve(run))
        except InputError as error:
            messages.error(request, str(error))
            return redirect(run)


@readable
def delivery_changes(request: HttpRequest) -> HttpResponse:
    """List the changes of delivery, the newest first."""
    filters = DeliveryChangeFilters(request.GET, DeliveryChange.objects.reverse())
    fields = filters.form.fields
    for name, model in (("mission", Mission), ("satellite", Satellite)):
        choices = model.objects.values_list("name", "name")
        fields[name].widget = forms.Select(choices=[("", "Any"), *choices])
        fields[name].label = name.capitalize()
    for name, label in (("date_from", "Data from"), ("date_to", "Data to")):
        fields[name].widget, fields[name].label = DateInput(), label
    return render(request, "runs/deliveries.html", listing(request, filters))
