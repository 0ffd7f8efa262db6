"""Submitting, listing and comparing runs."""

import csv
import io
from typing import Literal

import numpy as np
import pytest

from pod_engine.settings import Settings, group, setting
from pod_platform.runs.forms import RunForm
from pod_platform.runs.methods import run_methods
from pod_platform.runs.models import Run
from pod_platform.web.model_fields import PydanticForm, flatten
from tests.platform import records
from tests.platform.records import JSON, NEW_RUN

DEGREE_90 = {"forces": {"gravity_degree": 90}}


def table(response):
    return list(csv.DictReader(io.StringIO(response.content.decode())))


def as_posted(form):
    """What a browser would send for an untouched form."""
    values = {field.html_name: field.value() for field in form}
    return {name: v for name, v in values.items() if v is not None and v is not False}


def test_a_run_freezes_every_setting_and_its_inputs_hashes(operator):
    products = records.solvable_day()
    run = operator.post("/api/v1/runs/", NEW_RUN | {"settings": DEGREE_90}, JSON).json()
    defaults = flatten(run_methods()["reduced-dynamic"].freeze())
    assert flatten(run["settings"]) == defaults | flatten(DEGREE_90)
    assert {each["sha256"] for each in run["inputs"]} == {p.sha256 for p in products}
    assert (run["state"], run["owner"], run["end"]) == ("queued", "operator", "2010-07-27T23:59:59")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"date": "2010-08-27"}, "No observations of GRACE-B for 2010-08-27"),
        ({"date": "9999-12-31"}, "between 1980"),
        ({"satellites": ["Sputnik"]}, "no satellite Sputnik"),
        ({"settings": {"forces": {"gravity_degree": -1}}}, "gravity_degree"),
        ({"settings": {"gravity_file": "model.gfc"}}, "gravity_file"),
        ({"setings": {}}, "no such field"),
        ({"preset": "none such"}, "no preset"),
        ({"products": [10**9]}, "no product"),
        ({"start": "2010-07-27T00:00:00"}, "either date"),
        ({"name": "a\x00b"}, "null character"),
        ({"date": None, "start": "2010-01-01T00:00", "end": "2010-12-01T00:00"}, "spans at most"),
        ({"date": None, "start": "2010-07-27T02:00+02:00", "end": "2010-07-28T00:00"}, "GPS time"),
    ],
)
def test_a_bad_request_queues_nothing_and_says_why(operator, change, message):
    records.solvable_day()
    body = {name: value for name, value in (NEW_RUN | change).items() if value is not None}
    response = operator.post("/api/v1/runs/", body, JSON)
    assert (response.status_code, Run.objects.count()) == (400, 0)
    assert message in response.content.decode()


def test_an_idempotency_key_makes_one_run_for_each_user(operator, administrator):
    records.solvable_day()

    def send(client, body):
        return client.post("/api/v1/runs/", body, JSON, headers={"Idempotency-Key": "k"})

    first, second = send(operator, NEW_RUN), send(operator, NEW_RUN)
    assert (first.status_code, second.status_code) == (201, 200)
    assert first.json()["id"] == second.json()["id"]
    assert send(operator, NEW_RUN | {"name": "other"}).status_code == 409
    assert send(administrator, NEW_RUN).status_code == 201


def test_repeat_keeps_the_products_though_newer_ones_have_come(operator):
    run = records.finished_run(settings={"forces": {"drag": False}})
    records.product("observations", "GRACE-B")
    records.product("orbit", "GRACE-B")
    again = operator.post(f"/api/v1/runs/{run.pk}/repeat/", {"settings": DEGREE_90}, JSON).json()
    assert {i["product"] for i in again["inputs"]} == {i.product_id for i in run.inputs.all()}
    assert flatten(again["settings"]) == flatten(run.settings) | flatten(DEGREE_90)
    assert again["repeat_of"] == run.pk


def test_cancel_ends_an_active_run_once(operator):
    url = f"/api/v1/runs/{records.queued_run(operator.user).pk}/"
    assert operator.delete(url).status_code == 409
    assert operator.post(f"{url}cancel/").json()["state"] == "cancelled"
    assert operator.post(f"{url}cancel/").status_code == 409
    assert Run.objects.claim_next() is None


@pytest.mark.parametrize("name", run_methods())
def test_the_untouched_form_gives_each_presets_settings(name):
    method = run_methods()[name]
    for preset in ({}, *method.presets.values()):
        shown = PydanticForm(method.settings, initial=flatten(method.freeze(preset)))
        sent = PydanticForm(method.settings, as_posted(shown))
        assert sent.is_valid(), sent.errors
        assert sent.values == method.freeze(preset)


def test_form_fields_come_from_any_settings_model():
    class Inner(Settings):
        mask_deg: float = setting(10.0, "The mask", unit="deg", ge=0)
        stations: tuple[str, ...] = setting((), "Stations")
        sigmas: tuple[float, ...] = setting((1.0,), "Sigmas")
        limit: int | None = setting(3, "A limit")

    class Outer(Settings):
        mode: Literal["float", "fixed"] = setting("float", "Mode", advanced=False)
        smooth: bool = setting(True, "Smooth")
        inner: Inner = group(Inner, "A group")

    sent = {"mode": "fixed", "inner.stations": "7090, 7810", "inner.sigmas": "1e-3,2"}
    form = PydanticForm(Outer, sent)
    assert form.is_valid()
    inner = {"mask_deg": 10.0, "stations": ["7090", "7810"], "sigmas": [0.001, 2.0], "limit": None}
    assert form.values == {"mode": "fixed", "smooth": False, "inner": inner}
    assert form.fields["inner.mask_deg"].label == "Mask (deg)"
    assert list(PydanticForm(Outer, {"inner.mask_deg": "-1"}).errors) == ["inner.mask_deg"]


def test_the_form_swaps_a_product_and_a_double_click_is_one_run(operator):
    older, *gps = records.solvable_day()
    records.product("observations", "GRACE-B")
    form: RunForm = operator.get("/runs/new/").context["form"]
    assert older not in form.plan.chosen()
    assert len({field.label for field in form.basic_settings}) == len(form.basic_settings)
    sent = as_posted(form.what) | as_posted(form.settings)
    sent |= {"products_for": form.products_for, "settings_for": form.settings_for, "key": "abc"}
    sent |= {"input": [p.pk for p in (older, *gps)], "submit": "", "start": "", "end": ""}
    refused = operator.post("/runs/new/", sent | {"set-forces.gravity_degree": "9999"})
    assert "forces.gravity_degree" in refused.context["form"].settings.errors
    assert (
        operator.post("/runs/new/", sent)["Location"]
        == operator.post("/runs/new/", sent)["Location"]
    )
    assert {each.product for each in Run.objects.get().inputs.all()} == {older, *gps}


def test_compare_finds_the_setting_the_statistic_and_the_orbit_offset(operator):
    base = records.finished_run()
    raised = records.finished_run(radial_m=0.25, rms=0.03, settings=DEGREE_90)
    query = f"compare/?run={base.pk}&run={raised.pk}"
    found = operator.get(f"/api/v1/runs/{query}").json()
    assert [row["name"] for row in found["settings"]] == ["forces.gravity_degree"]
    assert found["statistics"][0]["values"] == [0.02, 0.03]
    offsets = {row["component"]: row["mean"] for row in found["orbits"][0]["statistics"]}
    assert offsets == pytest.approx({"radial": 0.25, "along": 0, "cross": 0, "3d": 0.25}, abs=1e-6)
    assert b"250.0 mm" in operator.get(f"/runs/{query}").content
    assert operator.get(f"/api/v1/runs/compare/?run={base.pk}").status_code == 400


def test_lists_filter_sort_and_export_with_text_as_text(operator):
    name = '=HYPERLINK("x"), <script>'
    done, waiting = records.finished_run(name=name), records.queued_run()
    assert list(operator.get("/runs/?state=queued").context["page"]) == [waiting]
    assert list(operator.get("/runs/?ordering=id&satellite=l10").context["page"]) == [done, waiting]
    (row,) = table(operator.get("/runs/?state=succeeded&format=csv"))
    assert (row["name"], row["reference_3d_rms_m"]) == (f"'{name}", "0.02")
    for page in ("/", "/runs/", f"/runs/{done.pk}/", f"/runs/{done.pk}/again/"):
        assert b"<script>" not in operator.get(page).content
    (row,) = table(operator.get("/api/v1/statistics/?check=reference&format=csv"))
    assert row["mean"] == "-0.001"
    paged = operator.get("/api/v1/runs/?format=csv&page_size=1")
    assert (paged["X-Total-Count"], "page=2" in paged["Link"]) == ("2", True)
    assert operator.get("/api/v1/runs/?format=csv&state=failed").content.startswith(b"id,url,")


@pytest.mark.parametrize(
    ("subset", "words"), [("converged", "after convergence"), ("second half", "never converged")]
)
def test_a_filter_leads_with_its_accuracy_after_the_start(operator, subset, words):
    run = records.finished_run(rms=0.5)
    identity = {"subject": "GRACE-B", "check_name": "convergence", "component": "3d"}
    run.statistics.create(**identity, subset=subset, unit="m", count=50, rms=0.0312)
    settled, whole = operator.get(f"/runs/{run.pk}/").context["headlines"]
    assert (settled.value, whole.value) == (0.0312, 0.5)
    assert words in settled.label
    assert "31.2 mm" in operator.get("/runs/").content.decode()


def test_the_calendar_shows_a_single_thruster_firing(operator):
    records.product("thrusters", "GRACE-B", hours=(9, 9))
    (row,) = operator.get("/coverage/?month=2010-07").context["rows"]
    assert [cell.day for cell in row.cells if cell.files] == [records.DAY]


def test_a_series_comes_as_json_csv_and_npz(operator):
    url = f"/api/v1/series/{records.finished_run().series.get().pk}/"
    columns, rows = (
        operator.get(f"{url}values/").json(),
        table(operator.get(f"{url}values/?format=csv")),
    )
    arrays = np.load(io.BytesIO(operator.get(f"{url}download/").getvalue()))
    assert columns["time_gps"][1] == rows[1]["time_gps"] == "2010-07-27T00:00:10"
    assert columns["x_m"][1] == float(rows[1]["x_m"]) == arrays["x_m"][1]
    assert (columns["x_m"][5], rows[5]["x_m"]) == (None, "")


@pytest.mark.parametrize(
    ("url", "queries"), [("/", 20), ("/runs/", 8), ("/api/v1/runs/", 4), ("/api/v1/statistics/", 4)]
)
def test_a_lists_queries_do_not_grow_with_its_rows(
    operator, django_assert_max_num_queries, url, queries
):
    for _ in range(6):
        records.finished_run(operator.user)
    with django_assert_max_num_queries(queries):
        assert operator.get(url).status_code == 200
