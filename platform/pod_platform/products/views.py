from operator import attrgetter
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import ProtectedError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from pod_platform.accounts.access import readable, requires, signed_in
from pod_platform.accounts.models import Role
from pod_platform.missions.models import Satellite
from pod_platform.products.categories import NamedBy, display_order, label_of
from pod_platform.products.filters import ProductFilters
from pod_platform.products.intake import Intake
from pod_platform.products.models import Product
from pod_platform.web.listing import listing

MOST_IN_A_LINK = 200
"""So many ids fit into the address of the run form."""


class StandingForm(forms.ModelForm[Product]):
    class Meta:
        model = Product
        fields = ("withdrawn", "withdrawn_reason", "product_class")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not self.instance.product_class:
            del self.fields["product_class"]


class OwnersForm(forms.Form):
    """Whose a product is, or whose an upload's tables are."""

    satellites = forms.ModelMultipleChoiceField(
        Satellite.objects.all(),
        to_field_name="name",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        label="Tables that name no satellite are of",
        help_text="One satellite, or the pair of a table of ranges. Else a file's name decides.",
    )

    def clean_satellites(self) -> list[Satellite]:
        if len(chosen := list(self.cleaned_data["satellites"])) > 2:
            raise forms.ValidationError("Choose one satellite, or a pair.")
        return chosen


@readable
def products(request: HttpRequest) -> HttpResponse:
    filters = ProductFilters(request.GET, Product.objects.all())
    stored = Product.objects.order_by().values_list("category", flat=True).distinct()
    choices = [(category, label_of(category)) for category in sorted(stored, key=display_order)]
    filters.form.fields["category"].widget = forms.Select(choices=[("", "Any"), *choices])
    filters.form.fields["category"].label = "Kind"
    return render(request, "products/list.html", listing(request, filters))


@requires(Role.OPERATOR)
def edit_product(request: HttpRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Product, pk=pk)
    form = StandingForm(request.POST if request.method == "POST" else None, instance=edited)
    if form.is_valid():
        return redirect(form.save())
    return render(request, "web/edit.html", {"form": form, "title": f"Withdraw or class {edited}"})


@requires(Role.OPERATOR)
def assign_product(request: HttpRequest, pk: int) -> HttpResponse:
    edited = get_object_or_404(Product, pk=pk)
    posted = request.POST if request.method == "POST" else None
    form = OwnersForm(posted, initial={"satellites": edited.satellites})
    choice = form.fields["satellites"]
    choice.label = "The pair" if edited.owner_count == 2 else "The satellite"
    choice.help_text = (
        "It holds for new runs, whatever the file says. Missions lists the satellites."
    )
    if form.is_valid():
        try:
            edited.assign([each.name for each in form.cleaned_data["satellites"]], NamedBy.USER)
        except forms.ValidationError as error:
            form.add_error("satellites", error)
        else:
            edited.save()
            return redirect(edited)
    return render(request, "web/edit.html", {"form": form, "title": f"Whose is {edited}?"})


@requires(Role.OPERATOR)
@require_POST
def use_product(request: HttpRequest, pk: int) -> HttpResponse:
    chosen = get_object_or_404(Product, pk=pk)
    chosen.put_in_use()
    messages.success(request, "New runs choose this version.")
    return redirect(chosen)


@requires(Role.OPERATOR)
def upload(request: HttpRequest) -> HttpResponse:
    form, intake = OwnersForm(request.POST if request.method == "POST" else None), Intake()
    if form.is_valid():
        intake = Intake.of_request(signed_in(request), form.cleaned_data["satellites"])
        files = *request.FILES.getlist("files"), *request.FILES.getlist("folder")
        intake.add_all((file.name or "unnamed", file) for file in files)
        if not intake.outcomes:
            messages.error(request, "Choose at least one file.")
    intake.outcomes.sort(key=lambda outcome: outcome.status != "refused")
    stored = (outcome.product for outcome in intake.outcomes if outcome.product)
    dated = sorted((p for p in stored if p.start and p.satellite_keys), key=attrgetter("start"))
    leading = [product for product in dated if product.category in ("observations", "orbit")]
    context = {"form": form, "intake": intake, "observed": dated[-1].start if dated else None}
    return render(request, "products/upload.html", context | {"leading": leading[-MOST_IN_A_LINK:]})


@requires(Role.OPERATOR)
@require_POST
def delete_product(request: HttpRequest, pk: int) -> HttpResponse:
    doomed = get_object_or_404(Product, pk=pk)
    try:
        doomed.discard()
    except ProtectedError:
        messages.error(request, f"A run used {doomed}, so it cannot be deleted.")
        return redirect(doomed)
    messages.success(request, f"{doomed} was deleted.")
    return redirect("products")
