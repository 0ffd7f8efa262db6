"""Start, cancel and delete runs."""

import uuid

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from pod_engine import InputError
from pod_platform.accounts.access import requires, signed_in
from pod_platform.accounts.models import Role
from pod_platform.missions.models import Satellite
from pod_platform.runs import submission
from pod_platform.runs.delivery.foresight import effect_of
from pod_platform.runs.forms import RunForm
from pod_platform.runs.models import Run


@requires(Role.OPERATOR)
def new_run(request: HttpRequest) -> HttpResponse:
    """Show the run form for what was sent so far, and queue the run when the user says so."""
    if not Satellite.objects.exists():
        return render(request, "runs/new.html")
    form = RunForm(request.POST or request.GET)
    if "submit" in request.POST and form.is_stale:
        messages.warning(
            request,
            "Nothing was queued: the products or settings were still those of your earlier choice. "
            "They are now up to date. Look them over, and queue the run.",
        )
    elif "submit" in request.POST and form.plan and not form.plan.missing:
        settings, given = form.chosen_settings(), form.what.cleaned_data
        if settings is not None:
            # The page's key makes a double click, or a resent form, one run.
            key = request.POST.get("key", "")[:32].replace("\x00", "")
            fields = {"name": given["name"], "parent": given["repeat_of"]}
            fields["idempotency_key"] = key and f"form:{key}:{_digest(request)}"
            try:
                return redirect(
                    submission.submit(form.plan, settings, signed_in(request), **fields)
                )
            except InputError as error:
                messages.error(request, str(error))
    return _page(request, form)


@requires(Role.OPERATOR)
def run_again(request: HttpRequest, pk: int) -> HttpResponse:
    return _page(request, RunForm.like(get_object_or_404(Run, pk=pk)))


def _page(request: HttpRequest, form: RunForm) -> HttpResponse:
    effects = effect_of(form.plan) if form.plan else []
    context = {"form": form, "key": uuid.uuid4().hex, "effects": effects}
    return render(request, "runs/new.html", context)


def _digest(request: HttpRequest) -> str:
    return uuid.uuid5(uuid.NAMESPACE_URL, request.POST.urlencode()).hex


@requires(Role.OPERATOR)
@require_POST
def cancel_run(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=pk)
    if not run.cancel(str(request.user)):
        messages.info(request, f"{run} had already ended.")
    return redirect(run)


@requires(Role.OPERATOR)
@require_POST
def delete_run(request: HttpRequest, pk: int) -> HttpResponse:
    """Delete a run that has ended, if the user is its owner or an administrator."""
    run = get_object_or_404(Run, pk=pk)
    if not submission.may_delete(request.user, run):
        raise PermissionDenied("Only its owner or an administrator deletes a run.")
    try:
        submission.delete_run(run)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(run)
    messages.success(request, f"Run {pk} was deleted.")
    return redirect("runs")
