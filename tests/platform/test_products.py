import gzip
import io
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from pod_platform.missions.models import Satellite
from pod_platform.products.models import Product
from tests.platform import records
from tests.platform.records import JSON

BIASES = (
    b"CODE'S MONTHLY GPS P1-C1 DCB SOLUTION, YEAR-MONTH 10-07\n"
    b"DIFFERENTIAL (P1-C1) CODE BIASES FOR SATELLITES AND RECEIVERS:\n"
    b"G01                           1.000       0.010\n"
)


def upload(client, satellites=(), **files):
    sent = [SimpleUploadedFile(name, content) for name, content in files.items()]
    return client.post("/api/v1/products/", {"files": sent, "satellites": satellites})


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as bundle:
        for name, content in members.items():
            bundle.writestr(name, content)
    return packed.getvalue()


def test_a_file_is_described_by_its_content_and_stored_once(operator, data):
    content = (data / "grace-2010/2010-07-27/GRCB2080.10D.Z").read_bytes()
    first = upload(operator, **{"notes.txt": content})
    product = first.json()["results"][0]["product"]
    assert first.status_code == 201
    assert (product["kind"], product["satellites"]) == ("observations", ["GRACE-B"])
    assert (product["start"], product["end"]) == ("2010-07-27T00:00:00", "2010-07-27T23:59:50")
    assert Satellite.objects.get().mission.name == "GRACE"
    assert operator.get(product["download"]).getvalue() == content

    again = upload(operator, bundle=zipped({"day/other-name": content}))
    assert (again.status_code, again.json()["results"][0]["status"]) == (200, "duplicate")
    assert Product.objects.count() == 1


def test_bad_files_are_named_and_do_not_hold_up_good_ones(operator):
    members = {"good": BIASES, "empty": b"", "login.Z": b"<html>Sign in", "._good": b"\0\5"}
    members["README"] = b"Some notes."
    answer = upload(operator, bundle=zipped(members), cut=gzip.compress(BIASES)[:30]).json()
    outcomes = {each["name"]: (each["status"], each["message"]) for each in answer["results"]}
    assert outcomes.pop("bundle/good")[0] == "added"
    for name, cause in {
        "bundle/empty": "empty",
        "bundle/login.Z": "web page",
        "cut": "trunc",
    }.items():
        status, message = outcomes.pop(name)
        assert (status, name in message, cause in message) == ("refused", True, True)
    assert outcomes.pop("bundle/README")[0] == "unused"
    assert not outcomes
    assert upload(operator, empty=b"").status_code == 422


def test_a_name_stays_text_and_never_becomes_a_path(operator, tmp_path):
    name = '=1+1 <b>"ü"\r\n.dcb'
    upload(operator, bundle=zipped({f"../../{name}": BIASES}))
    product = Product.objects.get()
    assert product.name == '=1+1 <b>"ü"  .dcb'
    (stored,) = (path for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size)
    assert stored.name.startswith(product.sha256)
    assert (
        b"<b>"
        not in operator.get("/products/").content + operator.get(product.get_absolute_url()).content
    )
    assert b"'=1+1" in operator.get("/api/v1/products/?format=csv").content
    disposition = operator.get(f"/api/v1/products/{product.pk}/download/")["Content-Disposition"]
    assert disposition.startswith("attachment; filename*=utf-8''%3D1%2B1")


def test_a_product_outlives_the_runs_that_used_it(
    operator, tmp_path, django_capture_on_commit_callbacks
):
    run = records.finished_run(operator.user)
    product = run.inputs.first().product
    url = f"/api/v1/products/{product.pk}/"
    assert operator.delete(url).status_code == 409
    assert (
        b"cannot be deleted"
        in operator.post(f"/products/{product.pk}/delete/", follow=True).content
    )
    with django_capture_on_commit_callbacks(execute=True):
        assert operator.delete(f"/api/v1/runs/{run.pk}/").status_code == 204
        assert operator.delete(url).status_code == 204
    assert not (tmp_path / "store" / product.storage_key).exists()
    assert not list((tmp_path / "store/runs").rglob("file*"))


def test_a_folder_is_imported_and_a_missing_one_is_named(site, tmp_path):
    (tmp_path / "in/month").mkdir(parents=True)
    (tmp_path / "in/month/table").write_bytes(BIASES)
    printed = io.StringIO()
    call_command("import_products", tmp_path / "in", stdout=printed)
    table = Product.objects.get()
    assert (table.variant, table.start.day, table.end.day) == ("P1-C1", 1, 31)
    with pytest.raises(CommandError, match="1 refused"):
        call_command("import_products", tmp_path / "absent", stdout=printed)
    assert "absent: No such file" in printed.getvalue()


def test_the_calendar_tells_whole_days_from_partial_ones(operator):
    records.product("observations", "GRACE-B", 0)
    records.product("observations", "GRACE-B", 1, (0, 6))
    records.product("orbit", "GRACE-B", 0, (0, 24))
    cells = operator.get("/api/v1/coverage/?month=2010-07").json()
    assert [(c["category"], c["day"], c["state"]) for c in cells if c["files"]] == [
        ("observations", "2010-07-27", "complete"),
        ("observations", "2010-07-28", "partial"),
        ("orbit", "2010-07-27", "complete"),
    ]
    assert b"July 2010" in operator.get("/coverage/?month=nonsense").content
    day = operator.get("/api/v1/products/?satellite=L10&date_from=2010-07-28&kind=observations")
    assert day.json()["count"] == 1


def test_a_defined_satellite_claims_its_files_and_is_frozen_in_its_runs(administrator):
    records.product("observations", "CUBE 1")
    records.gps_days()
    mission = administrator.post("/missions/new/", {"name": "Cubes"})["Location"]
    form = {"name": "Cubesat", "aliases": "cube-1", "mass_kg": "12", "antenna_l1_m": "0, 0, -0.1"}
    refused = administrator.post(f"{mission}new-satellite/", form | {"antenna_l1_m": "0, x, 1"})
    assert "antenna_l1_m" in refused.context["form"].errors
    administrator.post(f"{mission}new-satellite/", form)
    satellite = Satellite.objects.get()
    assert satellite.spacecraft.antenna_l2_m == (0, 0, -0.1)

    wanted = records.NEW_RUN | {"satellites": ["cube 1"]}
    run = administrator.post("/api/v1/runs/", wanted, JSON).json()
    url = f"/api/v1/satellites/{satellite.pk}/"
    assert administrator.patch(url, {"definition": {"mass_kg": 9}}, JSON).status_code == 200
    assert administrator.get(run["url"]).json()["spacecraft"][0]["mass_kg"] == 12
    assert administrator.patch(url, {"name": "Other"}, JSON).status_code == 400
    assert administrator.delete(url).status_code == 409
    assert administrator.delete(f"/api/v1/missions/{satellite.mission_id}/").status_code == 409
    twin = {"mission": "Cubes", "name": "CUBE-SAT", "definition": {}}
    assert b"already answers" in administrator.post("/api/v1/satellites/", twin, JSON).content
