from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from pod_engine import InputError
from pod_engine.hosting.fetching import load_archives
from pod_platform.accounts.access import readable, requires, signed_in
from pod_platform.accounts.models import Role
from pod_platform.archives.models import Fetch
from pod_platform.archives.tasks import MOST_DAYS, queue_fetch
from pod_platform.products.models import Product
from pod_platform.web.forms import DateInput
from pod_platform.web.listing import ROWS_PER_PAGE

FIRST_DAY_TO_TRY = {"mission": "grace", "first_day": "2010-07-27"}
"""The day on which Podium's accuracy was measured."""


class FetchForm(forms.Form):
    mission = forms.CharField(max_length=60, widget=forms.Select)
    first_day = forms.DateField(widget=DateInput())
    last_day = forms.DateField(widget=DateInput(), required=False, label="Last day (optional)")
    rapid = forms.BooleanField(required=False, label="Rapid products, if no final ones")
    real_time = forms.BooleanField(required=False, label="CNES's real-time products too")


def _list_page(request: HttpRequest, form: FetchForm) -> HttpResponse:
    problems = list(form.non_field_errors())
    try:
        form.fields["mission"].widget.choices = load_archives().choices()
    except InputError as error:
        problems = [f"An administrator must correct the archives' settings. {error}"]
    page = Paginator(Fetch.objects.for_lists(), ROWS_PER_PAGE).get_page(request.GET.get("page"))
    context = {"form": form, "problems": problems, "page": page, "most_days": MOST_DAYS}
    return render(request, "archives/list.html", context)


@readable
def fetches(request: HttpRequest) -> HttpResponse:
    return _list_page(
        request, FetchForm(initial=FIRST_DAY_TO_TRY if not Product.objects.exists() else {})
    )


@requires(Role.OPERATOR)
def new_fetch(request: HttpRequest) -> HttpResponse:
    form = FetchForm(request.POST or None)
    if form.is_valid():
        try:
            return redirect(queue_fetch(**form.cleaned_data, owner=signed_in(request)))
        except InputError as error:
            form.add_error(None, str(error))
    return _list_page(request, form)


@readable
def fetch(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Fetch, pk=pk)
    files = shown.files.prefetch_related("products")
    ordered = sorted(files, key=lambda file: (file.status != "missing", not file.required))
    return render(request, "archives/detail.html", {"fetch": shown, "files": ordered})


@requires(Role.OPERATOR)
@require_POST
def cancel_fetch(request: HttpRequest, pk: int) -> HttpResponse:
    shown = get_object_or_404(Fetch, pk=pk)
    if not shown.cancel(str(request.user)):
        messages.error(request, f"{shown} has already ended.")
    return redirect(shown)
