"""Cut bundles, corrections, whose a table is, and uploads that are absurd, killed or rotten."""

import gzip
import io
import os
import subprocess
import sys
import time
from importlib import import_module

import ncompress
import pytest
from django.apps import apps

from pod_engine.formats.reader import read_paths
from pod_engine.formats.text.table import write_csv
from pod_platform.products import intake
from pod_platform.products.models import Product
from pod_platform.runs.models import Run
from pod_platform.runs.tasks import work
from pod_platform.web import bounded
from pod_platform.web.scratch import scratch_folder
from tests.archive import tar_bundle, zip_bundle
from tests.platform import records
from tests.platform.records import JSON
from tests.platform.test_products import BIASES, upload


def outcome(client, name, content, satellites=()):
    (result,) = upload(client, satellites, **{name: content}).json()["results"]
    return result


def ranges(rows, offset_m=0):
    times = (f"2010-07-27T{n // 60:02}:{n % 60:02}:00" for n in rows)
    return "".join(["time_gps,range_m\n", *(f"{t},{227e3 + offset_m}\n" for t in times)]).encode()


def chosen(category):
    return [product.pk for product in records.plan().chosen(category)]


@pytest.mark.parametrize("pack", [zip_bundle, tar_bundle])
def test_a_bundle_with_a_cut_member_keeps_the_others(operator, pack):
    members = {f"{n}.dcb": BIASES.replace(b"10-07", b"10-0%d" % n) for n in range(2, 6)}
    results = upload(operator, b=pack({"1.gz": gzip.compress(BIASES)[:40], **members})).json()
    assert [(each["name"], each["status"]) for each in results["results"]] == [
        ("b/1.gz", "refused"),
        *((f"b/{name}", "added") for name in members),
    ]


def test_a_cut_copy_never_displaces_the_whole_clock_file(operator, data):
    records.product("observations", "GRACE-B")
    grace = data / "grace-2010"
    intake.import_paths(grace.rglob("COD15942.EPH*"))
    packed = next(grace.rglob("COD15942.CLK*")).read_bytes()
    text = ncompress.decompress(packed) if packed[0] == 31 else packed
    whole = outcome(operator, "COD15942.CLK.Z", packed)["product"]["id"]
    cut = outcome(operator, "COD15942.CLK", text[: text.index(b"\n", len(text) // 3) + 1])
    assert (cut["status"], cut["product"]["replaced_by"]) == ("added", whole)
    assert "not in use" in cut["message"]
    assert chosen("clock") == [whole]


def test_a_correction_says_what_it_replaces_and_can_be_undone(operator):
    records.solvable_day()
    ids = []
    for rows, offset_m in ((range(150), 0), (range(1440), 0), (range(900, 1440), 0)):
        ids.append(outcome(operator, "kbr.csv", ranges(rows, offset_m))["product"]["id"])
    morning, whole, _evening = ids
    assert chosen("ranging") == [whole]

    corrected = outcome(operator, "KBR.csv.gz", gzip.compress(ranges(range(1440), 1)))
    assert corrected["product"]["replaces"] == [whole]
    assert "It replaces kbr.csv" in corrected["message"]
    assert chosen("ranging") == [corrected["product"]["id"]]
    assert "not in use" in outcome(operator, "kbr.csv", ranges(range(1440)))["message"]

    for version in (morning, whole):
        assert operator.post(f"/api/v1/products/{version}/use/").json()["replaced_by"] is None
        assert chosen("ranging") == [version]
    operator.delete(f"/api/v1/products/{corrected['product']['id']}/")
    assert chosen("ranging") == [whole]
    operator.patch(f"/api/v1/products/{whole}/", {"withdrawn": True}, JSON)
    assert whole not in chosen("ranging") != []


def test_files_of_one_name_on_other_days_are_no_versions(site):
    days = [records.product("observations", "GRACE-B", day, name="obs.rnx") for day in (0, 1)]
    assert not Product.objects.exclude(replaced_by=None)
    assert chosen("observations") == [days[0].pk]


def test_the_migration_gives_a_displaced_file_its_place_back(site):
    first, whole, cut = (
        records.product("clock", hours=(0, end_h), name="a.clk") for end_h in (24, 24, 8)
    )
    Product.objects.update(replaced_by=None)
    import_module("pod_platform.products.migrations.0004_link_earlier_versions").link(apps, None)
    assert set(whole.replaces.all()) == {first, cut}


@pytest.fixture(scope="module")
def table(data):
    """Three hours of a real orbit, as a table that names no satellite."""

    def of(letter, half=0):
        (file,) = read_paths([data / f"grace-2010/truth/GRACE-{letter}.sp3"])
        (orbit,) = file.content.orbits.values()
        step = len(orbit.time_gps) // 16
        rows = slice(half * step, (half + 1) * step)
        axes = {f"{axis}_m": orbit.position_m[rows, n] for n, axis in enumerate("xyz")}
        text = write_csv({"time_gps": orbit.time_gps[rows], **axes})
        return text if isinstance(text, bytes) else text.encode()

    return of


def define(client, *names):
    client.post("/api/v1/missions/", {"name": "Cubes"}, JSON)
    for name in names:
        body = {"mission": "Cubes", "name": name, "definition": {}}
        assert client.post("/api/v1/satellites/", body, JSON).status_code == 201


def test_tables_go_to_their_satellites_and_the_engine_is_told(administrator, table):
    client = administrator
    for half, name in enumerate(("CUBE-4_2010-07-27_am.csv", "fixes_cube4_pm.csv")):
        assert "not known" in outcome(client, name, table("A", half))["message"]
    positions = outcome(client, "positions.csv", table("B"))["product"]
    define(client, "CUBE-4", "Cube 5")
    url = f"/api/v1/products/{positions['id']}/"
    for wrong in (["CUBE-6"], ["CUBE-4", "cube 5"], []):
        assert client.patch(url, {"satellites": wrong}, JSON).status_code == 400
    assert client.patch(url, {"satellites": ["cube5"]}, JSON).json()["named_by"] == "user"
    again = outcome(client, "positions.csv", table("B", 1), ["Cube 5"])["product"]
    assert (again["satellites"], again["replaces"]) == (["Cube 5"], [])

    wanted = {"satellites": ["CUBE-4", "Cube 5"], "date": "2010-07-27", "method": "position-fit"}
    assert client.post("/api/v1/runs/", wanted, JSON).status_code == 201
    work()
    run = Run.objects.get()
    assert (run.state, run.inputs.count()) == ("succeeded", 4), run.log
    orbits = run.series.filter(name="orbit")
    assert {each.subject for each in orbits} == {"CUBE-4", "Cube 5"}
    assert len({each.rows for each in orbits}) == 1


def test_a_table_of_nobody_can_be_uploaded_again_under_a_better_name(administrator, table):
    define(administrator, "CUBE-4", "CUBE-5")
    content = table("A")
    outcome(administrator, "positions.csv", content)
    assert outcome(administrator, "CUBE-4.csv", content)["product"]["satellites"] == ["CUBE-4"]
    administrator.post(
        f"{Product.objects.get().get_absolute_url()}whose/", {"satellites": "CUBE-5"}
    )
    assert Product.objects.get().owners == ["CUBE-5"]


def test_reading_an_upload_ends_at_its_limit_and_the_next_one_works(operator, site, monkeypatch):
    slow = gzip.compress(ranges([0]) + b"2010-07-27T00:00:01,227000\n" * 1_900_000, 1)
    with monkeypatch.context() as patch:
        patch.setattr(intake, "FILE_READING_S", 0.2)
        assert "longer than the limit" in outcome(operator, "slow.csv", slow)["message"]
    assert outcome(operator, "a.dcb", BIASES)["status"] == "added"
    site.UPLOAD_READING_S = 0
    assert "Upload it again" in outcome(operator, "slow.csv", slow)["message"]
    with pytest.raises(bounded.LimitError, match="GiB of memory"):
        bounded.call(60, bytes, 2 * bounded.MEMORY_BYTES)


def test_the_file_of_a_killed_upload_is_removed_and_no_other(site, tmp_path, monkeypatch):
    intake.Intake().add("kept", io.BytesIO(ranges(range(9))))
    with monkeypatch.context() as patch:
        patch.setattr(Product, "save", lambda _: sys.exit())
        with pytest.raises(SystemExit):
            intake.Intake().add("lost", io.BytesIO(BIASES))

    def left():
        intake.remove_abandoned_uploads()
        return [path for path in (tmp_path / "store").rglob("*") if path.is_file()]

    files = left()
    assert len(files) == 4
    for path in files:
        os.utime(path, (time.time() - 7200,) * 2)
    assert left() == [tmp_path / "store" / Product.objects.get().storage_key]


def test_the_next_scratch_folder_removes_that_of_a_killed_process(tmp_path):
    code = (
        "import pathlib; from pod_platform.web.scratch import scratch_folder\n"
        "with scratch_folder('s-', pathlib.Path()) as folder: print(folder, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as other:
        theirs = tmp_path / other.stdout.readline().strip()
        with scratch_folder("s-", tmp_path):
            assert theirs.exists()
        other.kill()
    with scratch_folder("s-", tmp_path) as ours:
        assert list(tmp_path.iterdir()) == [ours]


def test_no_damaged_file_is_downloaded(operator, tmp_path):
    run = records.finished_run()
    rows = {"products": run.inputs.first().product, "files": run.files.get()}
    for kind, row in (rows | {"series": run.series.get(), "figures": run.figures.get()}).items():
        url, path = f"/api/v1/{kind}/{row.pk}/download/", tmp_path / "store" / row.storage_key
        content = bytearray(path.read_bytes())
        assert operator.get(url).getvalue() == content
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
        refusal = operator.get(url)
        assert (refusal.status_code, "damaged" in refusal.text) == (503, True)


def test_undoing_a_whole_day_brings_back_both_halves_that_it_replaced(operator):
    records.solvable_day()
    halves = [
        outcome(operator, "kbr.csv", ranges(rows))["product"]["id"]
        for rows in (range(720), range(720, 1440))
    ]
    assert (
        sorted(outcome(operator, "kbr.csv", ranges(range(1440)))["product"]["replaces"]) == halves
    )
    operator.post(f"/products/{halves[0]}/use/")
    assert chosen("ranging") == halves
