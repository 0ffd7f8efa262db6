"""The pages of campaigns."""

import io
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from pod_engine import InputError
from pod_engine.hosting.studies import PAGE, STUDIES, study_files
from pod_platform.accounts.access import readable, requires, signed_in
from pod_platform.accounts.models import Role, User
from pod_platform.campaigns import control, grid
from pod_platform.campaigns.forms import CampaignForm
from pod_platform.campaigns.models import EDITABLE, MISSING, Campaign, Variant
from pod_platform.campaigns.reach import reach_of
from pod_platform.campaigns.standing import late_days
from pod_platform.campaigns.studies import pooled_period, study_of
from pod_platform.campaigns.variants import changes_of, name_operational
from pod_platform.missions.models import Satellite
from pod_platform.runs.methods import NOT_A_DAYS_ORBIT
from pod_platform.web.forms import DateInput
from pod_platform.web.listing import ROWS_PER_PAGE

DOUBLE_CLICK = timedelta(seconds=3)
# The page holds its scripts. In a sandbox they reach neither the user's session nor the network.
_STUDY_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; img-src data: blob:; "
    "script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; frame-ancestors 'none'"
)


@readable
def campaigns(request: HttpRequest) -> HttpResponse:
    every = Campaign.objects.select_related("mission", "owner").prefetch_related("variants")
    page = Paginator(every, ROWS_PER_PAGE).get_page(request.GET.get("page"))
    counts = control.tally(page)
    rows = [(each, dict(counts[each.pk])) for each in page]
    return render(request, "campaigns/list.html", {"page": page, "rows": rows, "studies": STUDIES})


@readable
def campaign(request: HttpRequest, pk: int) -> HttpResponse:
    """Show a campaign's grid, the days to look at, and its variants."""
    shown = get_object_or_404(Campaign.objects.select_related("mission", "owner"), pk=pk)
    squares, delivered = grid.status(shown)
    undone = [each for each in squares if each.state in (MISSING, *control.UNSUCCESSFUL)]
    context = _grid(squares, delivered) | {
        "campaign": shown,
        "study": study_of(shown),
        "operational": shown.mission.operational_variants(),
        "variants": [(variant, changes_of(variant)) for variant in shown.variants.all()],
        "troubles": [s for s in squares if s.message and s.state != "cancelled"][:200],
        "may_retry": bool(undone) or (shown.cancelled and not shown.last_day),
        "may_delete": shown.ended_at and control.may_delete(request.user, shown),
        "late": late_days(shown) if shown.state == "standing" else {},
        "left_out": reach_of(shown).left_out if shown.state == "standing" else [],
        "fetch": shown.fetches.first(),
        "notices": shown.notices.all()[:10],
        "simulated": shown.runs.filter(simulated=True).first(),
    }
    return render(request, "campaigns/detail.html", context)


@readable
def study_page(request: HttpRequest, pk: int) -> HttpResponse:
    """Show the page that `podium study` writes, or with `download` send it and its tables."""
    shown = get_object_or_404(Campaign, pk=pk)
    if (study := study_of(shown)) is None:
        raise Http404("This campaign is not a paper's study.")
    files = study_files(pooled_period(shown, study))
    if "download" not in request.GET:
        return HttpResponse(files[PAGE], headers={"Content-Security-Policy": _STUDY_POLICY})
    disposition = f'attachment; filename="study-{study.name}-{pk}.zip"'
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return HttpResponse(
        packed.getvalue(), "application/zip", headers={"Content-Disposition": disposition}
    )


@requires(Role.OPERATOR)
def new_campaign(request: HttpRequest) -> HttpResponse:
    """Show the campaign form with a preview, and start the campaign when the user says so."""
    satellites = list(Satellite.objects.all())
    named = [s for s in satellites if str(s.mission_id) == request.GET.get("mission")]
    form = CampaignForm(
        request.POST or None, named, study=STUDIES.get(request.GET.get("study", ""))
    )
    context: dict[str, Any] = {"form": form, "has_satellites": bool(satellites)}
    if request.POST and (wanted := form.campaign()):
        if "start" in request.POST:
            return redirect(_start_once(signed_in(request), *wanted))
        context |= _preview(*wanted)
    return render(request, "campaigns/new.html", context)


@requires(Role.OPERATOR)
def edit_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    """Show the campaign form for a stored campaign, and save its changes."""
    edited = get_object_or_404(Campaign, pk=pk)
    chosen = list(Satellite.objects.filter(name__in=edited.satellites))
    form = CampaignForm(request.POST or None, chosen, edited)
    context: dict[str, Any] = {"form": form, "has_satellites": True, "edited": edited}
    if request.POST and (wanted := form.campaign()):
        if "start" in request.POST:
            try:
                control.edit(edited, {name: getattr(edited, name) for name in EDITABLE}, wanted[1])
            except InputError as error:
                form.days.add_error(None, str(error))
            else:
                return redirect(edited)
        context |= _preview(*wanted)
    return render(request, "campaigns/new.html", context)


def _preview(campaign: Campaign, variants: list[Variant]) -> dict[str, Any]:
    squares = grid.preview(campaign, variants)
    return _grid(squares) | {"effects": grid.effects(campaign, variants, squares)}


@requires(Role.OPERATOR)
def choose_operational(request: HttpRequest, pk: int) -> HttpResponse:
    """Choose the campaign's operational variant. Each choice says what it would replace."""
    shown = get_object_or_404(Campaign, pk=pk)
    if "variant" in request.POST:
        name = request.POST["variant"].replace("\x00", "") or None
        return _act(request, pk, lambda campaign: name_operational(campaign, name))
    names = shown.variants.exclude(method__in=NOT_A_DAYS_ORBIT).values_list("name", flat=True)
    present = shown.operational_variant
    choices = [
        (name, name == present, [] if name == present else grid.effects_of_naming(shown, name))
        for name in (*names, None)
    ]
    return render(request, "campaigns/operational.html", {"campaign": shown, "choices": choices})


class RedoForm(forms.Form):
    first_day = forms.DateField(widget=DateInput())
    last_day = forms.DateField(widget=DateInput(), required=False, label="Last day (optional)")
    variants = forms.MultipleChoiceField(widget=forms.CheckboxSelectMultiple)


@requires(Role.OPERATOR)
def redo_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    """Ask for days and variants of a campaign, and have them solved again."""
    shown = get_object_or_404(Campaign, pk=pk)
    names = list(shown.variants.values_list("name", flat=True))
    initial = {"first_day": request.GET.get("day", shown.first_day), "variants": names}
    form: Any = RedoForm(request.POST or None, initial=initial)
    form.fields["variants"].choices = list(zip(names, names, strict=True))
    if form.is_valid():
        first, last, variants = form.cleaned_data.values()
        days = shown.cells.filter(day__range=(first, last or first)).dates("day", "day")
        if days:
            control.redo(shown, list(days), variants)
            return redirect(shown)
        form.add_error(None, "The campaign has none of these days.")
    lead = (
        "They are solved again, on the products and settings of now. Earlier runs stay. Where "
        "one of them is delivered, the new run replaces it, unless that run is approved or has a "
        "better verdict."
    )
    context = {"form": form, "title": f"Redo days of {shown.name}", "lead": lead, "verb": "Redo"}
    return render(request, "web/edit.html", context)


@requires(Role.OPERATOR)
@require_POST
def cancel_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    return _act(request, pk, lambda campaign: control.cancel(campaign, str(request.user)))


@requires(Role.OPERATOR)
@require_POST
def retry_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    return _act(request, pk, control.retry)


@requires(Role.OPERATOR)
@require_POST
def delete_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    if not control.may_delete(request.user, get_object_or_404(Campaign, pk=pk)):
        raise PermissionDenied("Only its owner or an administrator deletes a campaign.")
    return _act(request, pk, control.delete)


@transaction.atomic
def _start_once(owner: User, campaign: Campaign, variants: list[Variant]) -> Campaign:
    """Start a campaign, or return the one that the first half of a double click has started."""
    campaign.owner = User.objects.select_for_update(no_key=True).get(pk=owner.pk)
    twins = Campaign.objects.filter(
        owner=owner, name=campaign.name, created_at__gt=timezone.now() - DOUBLE_CLICK
    )
    return twins.first() or control.start(campaign, variants)


def _act(request: HttpRequest, pk: int, action: Callable[[Campaign], object]) -> HttpResponse:
    campaign = get_object_or_404(Campaign, pk=pk)
    try:
        action(campaign)
    except InputError as error:
        messages.error(request, str(error))
    return redirect(campaign if campaign.pk else "campaigns")


def _grid(squares: list[grid.Square], delivered: Sequence[grid.Square] = ()) -> dict[str, Any]:
    looks = (s.verdict or ("unjudged" if s.state == "succeeded" else s.state) for s in squares)
    return {"months": grid.by_month(squares, delivered), "counts": dict(Counter(looks))}
