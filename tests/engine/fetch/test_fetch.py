"""`podium fetch` against local servers that play the archives, well and badly."""

import base64
import gzip
import socket
import subprocess
import sys
import threading
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

import pod_engine
from pod_engine.fetch.archives import load_archives
from pod_engine.fetch.plan import plan_fetch, rapid_stand_ins
from tests.archive import tar_bundle

ORBITS = "code/CODE/2023/COD0OPSFIN_20232390000_01D_05M_ORB.SP3.gz"
DAY = "2023-08-27"


@pytest.fixture
def sp3(data):
    return (data / "formats/sp3/ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz").read_bytes()


@pytest.fixture
def fetch_one(podium, archive, sp3, monkeypatch):
    """Fetches one product for one day. `addresses` replace the mirror, and must be local too."""
    archive.files[ORBITS] = sp3
    defaults = load_archives()

    def run(
        product="gps-orbits",
        mission="gps",
        day=DAY,
        more="",
        addresses=None,
        silence_s=20,
        wait_s=0,
    ):
        lines = [f"network = {{attempts = 3, first_wait_s = {wait_s}, silence_s = {silence_s}}}"]
        lines += [f"products.{p}.enabled = {str(p == product).lower()}" for p in defaults.products]
        lines += [f"products.{product}.adjacent_days = false", more]
        if addresses is not None:
            monkeypatch.delenv("PODIUM_ARCHIVE_MIRROR", raising=False)
            local = {name: f"{archive.url}/{name}" for name in defaults.archives} | addresses
            lines += [f'archives.{name}.address = "{url}"' for name, url in local.items()]
        Path("own.toml").write_text("\n".join(lines))
        return podium("fetch", mission, day, "--out", "in", "--archives", "own.toml")

    return run


def fetched():
    return sorted(str(p.relative_to("in")) for p in Path("in").glob("[!.]*/*"))


def test_names_change_with_gps_week_2238_and_adjacent_days_are_optional(archive):
    plan = plan_fetch(load_archives(), "GRACE FO", date(2022, 11, 26), date(2022, 11, 27))
    orbits = [(w.paths, w.required) for w in plan if w.product.title == "GPS orbits"]
    assert orbits == [
        (("CODE/2022/COD22375.EPH.Z",), False),
        (("CODE/2022/COD22376.EPH.Z",), True),
        (("CODE/2022/COD0OPSFIN_20223310000_01D_05M_ORB.SP3.gz",), True),
        (("CODE/2022/COD0OPSFIN_20223320000_01D_05M_ORB.SP3.gz",), False),
    ]
    antennas = [w.paths[0][-9:] for w in plan if w.product.kind == "antenna"]
    assert antennas == ["igs14.atx", "igs20.atx"]
    assert len({w.key for w in plan}) == len(plan)


def test_real_time_products_take_the_place_of_the_final_ones(podium, archive, sp3):
    archive.files["cnes/products/REAL_TIME/cnt22770.sp3.gz"] = sp3
    status, output, _ = podium("fetch", "gnss", DAY, "--real-time", "--out", "in")
    assert (status, fetched()) == (2, ["gps/cnt22770.sp3.gz"])
    assert ("cnt22770.clk.gz" in output, "_CLK.CLK" in output) == (True, False)


def test_the_day_before_a_new_year_lies_in_the_old_years_folder(archive):
    plan = plan_fetch(load_archives(), "swarm-b", date(2024, 1, 1), date(2024, 1, 1))
    assert "CODE/2023/COD0OPSFIN_20233650000_01D_30S_CLK.CLK.gz" in {w.paths[0] for w in plan}
    assert {w.satellite for w in plan} == {"", "Swarm-B"}


@pytest.mark.parametrize("fault", [503, 429, "cut", "cut unannounced", "stall"])
def test_a_passing_fault_is_retried(fetch_one, archive, sp3, fault):
    archive.faults[ORBITS] = [fault]
    status, _, messages = fetch_one(silence_s=0.5 if fault == "stall" else 20)
    assert (status, Path("in/gps", Path(ORBITS).name).read_bytes()) == (0, sp3)
    assert "trying again" in messages


def test_the_wait_doubles_unless_the_server_asks_for_longer(fetch_one, archive, monkeypatch):
    waits_s = []
    monkeypatch.setattr(time, "sleep", waits_s.append)
    archive.faults[ORBITS] = [500, 500, 500, {"status": 503, "Retry-After": 30}]
    assert [fetch_one(wait_s=2)[0] for _ in range(2)] == [2, 0]
    assert waits_s == [2, 4, 30]


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [
        (404, "not there (HTTP 404)", 1),
        (401, "may need a login", 1),
        ("login", "probably a login page", 1),
        ({"length": 2**31}, "larger than the limit of 1024 MiB", 1),
        ({}, "the file is empty (3 attempts)", 3),
        (502, "HTTP 502) (3 attempts)", 3),
        ("cut", "broke off after 75,585 of 151,170 bytes", 3),
        ("cut unannounced", "truncated or corrupt", 3),
        ("stall", "silent for 0.3 s", 3),
    ],
)
def test_a_lasting_fault_names_file_address_and_cause(fetch_one, archive, fault, cause, requests):
    archive.faults[ORBITS] = [dict(fault) if isinstance(fault, dict) else fault for _ in range(3)]
    status, output, messages = fetch_one(silence_s=0.3 if fault == "stall" else 20)
    assert (status, fetched(), len(archive.asked)) == (2, [], requests)
    assert f"Missing (required): GPS orbits, {DAY}\n  {archive.url}/{ORBITS}: " in output
    assert cause in output
    assert "Required files are missing: GPS orbits" in messages


def test_a_redirect_is_followed_unless_it_leads_to_a_login(fetch_one, archive, sp3):
    archive.files |= {"moved": sp3, "login": b""}
    archive.faults["login"] = ["login"]
    archive.faults[ORBITS] = [{"status": 302, "Location": to} for to in ("/login", "/moved")]
    assert "probably a login page" in fetch_one()[1]
    assert fetch_one()[0] == 0


def test_a_file_of_another_day_or_kind_is_refused(fetch_one, archive, data):
    archive.files[ORBITS.replace("2023239", "2023240")] = archive.files[ORBITS]
    assert "holds the data of 2023-08-27, not of 2023-08-28" in fetch_one(day="2023-08-28")[1]
    archive.files[ORBITS] = (data / "formats/clock/COD20352.CLK").read_bytes()
    assert "no data of the kind orbit" in fetch_one()[1]
    assert fetched() == []


def test_what_is_there_is_not_fetched_again_unless_it_was_changed(fetch_one, archive, sp3):
    assert "1 downloaded, 0 already there" in fetch_one()[1]
    assert "0 downloaded, 1 already there" in fetch_one()[1]
    assert len(archive.asked) == 1
    (path,) = Path("in/gps").iterdir()
    path.write_bytes(sp3[:1000])
    assert "1 downloaded" in fetch_one()[1]
    assert path.read_bytes() == sp3


def test_a_table_that_grows_is_renewed_and_kept_if_that_fails(fetch_one, archive, data):
    table = "iers/data/9/finals2000A.all"
    archive.files[table] = (data / "formats/erp/igr22260.erp").read_bytes()
    always = "products.earth-orientation.refresh_days = 0"
    outputs = [fetch_one("earth-orientation", more=more)[1] for more in ("", "", always)]
    assert [output[0] for output in outputs] == ["1", "0", "1"]
    archive.faults[table] = ["login"]
    status, output, _ = fetch_one("earth-orientation", more=always)
    assert (status, Path("in/earth/finals2000A.all").read_bytes()) == (0, archive.files[table])
    assert f"The copy of {datetime.now(UTC):%Y-%m-%d} is kept" in output


def test_normal_points_are_renewed_only_while_more_may_come(archive):
    plan = plan_fetch(load_archives(), "grace-c", date(2021, 6, 1), date(2021, 6, 1))
    (points,) = (wanted for wanted in plan if wanted.product.kind == "slr")
    day = datetime(2021, 6, 1, tzinfo=UTC)
    assert [points.is_current(day + timedelta(days=n)) for n in (2, 200)] == [False, True]


def test_of_jpls_bundle_the_used_products_are_kept_and_its_orbits_set_apart(
    fetch_one, archive, data
):
    name = "gracefo_1B_2023-06-01_RL04.ascii.noLRI.tgz"
    bundle = (data / "formats/gracefo-l1b" / name).read_bytes()
    archive.files[f"gfz/grace-fo/Level-1B/JPL/INSTRUMENT/RL04/2023/{name}"] = bundle
    status, output, _ = fetch_one("grace-fo-level-1b", "grace-fo", "2023-06-01")
    assert status == 0
    assert "Next: podium solve in --reference in/reference --out orbits" in output
    assert [name.partition("_")[0] for name in fetched()] == [
        *["mission/GPS1B"] * 2,
        "mission/KBR1B",
        *["mission/SCA1B"] * 2,
        *["mission/THR1B"] * 2,
        *["reference/GNV1B"] * 2,
    ]
    assert all(file.epochs for file in pod_engine.inspect("in"))


def test_members_stay_in_their_folder_and_a_bad_one_spoils_no_other(fetch_one, archive, sp3):
    members = {"../../a b.sp3": gzip.decompress(sp3), "/x/a b.sp3": sp3, "empty.txt": b""}
    archive.files[ORBITS] = tar_bundle(members)
    status, output, _ = fetch_one()
    assert (status, fetched()) == (0, ["gps/_a_b.sp3", "gps/a_b.sp3.gz"])
    assert "Left out empty.txt: the file is empty." in output


def test_esas_listing_gives_the_newest_version_of_the_day(fetch_one, archive, data):
    (sample,) = data.glob("formats/sp3/SW_OPER*")
    stem = "esa/swarm/Level2daily/Latest_baselines/POD/RD/Sat_A/SW_OPER_SP3ACOM_2__"
    archive.files |= {
        f"{stem}20230101T235942_20230102T235942_0201.ZIP": b"older",
        f"{stem}20230101T235942_20230102T235942_0203.ZIP": sample.read_bytes(),
        f"{stem}20230102T235942_20230103T235942_0204.ZIP": b"the next day",
    }
    _, output, _ = fetch_one("swarm-orbit", "swarm-a", "2023-01-01..2023-01-02", addresses={})
    assert [name[-8:] for name in fetched()] == ["0203.ZIP"]
    assert "?do=list" in output
    assert "it lists no SW_OPER_SP3ACOM_2__*_20230101T23*.ZIP" in output
    assert len(archive.asked) == 2


def test_a_password_is_sent_but_never_shown_or_stored(fetch_one, archive):
    address = archive.url.replace("//", "//ada:s3cret@") + "/code"
    _, *texts = fetch_one(day=f"{DAY}..2023-08-28", addresses={"code": address})
    assert archive.authorization == "Basic " + base64.b64encode(b"ada:s3cret").decode()
    texts += [record.read_text() for record in Path("in/.fetched").iterdir()]
    assert [f"{archive.url}/code" in text for text in texts] == [True, False, True]
    assert "s3cret" not in "".join(texts)


def test_an_archive_that_is_down_is_given_up(fetch_one):
    with socket.socket() as ours:  # bound but not listening, so it refuses
        ours.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{ours.getsockname()[1]}"
        status, output, _ = fetch_one(day=f"{DAY}..2023-08-31", addresses={"code": address})
    assert (status, output.count("cannot be reached"), output.count("not tried")) == (2, 2, 3)


@pytest.fixture
def ftp(tmp_path, sp3):
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    (path := tmp_path / "ftp" / ORBITS).parent.mkdir(parents=True)
    path.write_bytes(sp3)
    handler = type("Handler", (FTPHandler,), {"authorizer": DummyAuthorizer()})
    handler.auth_failed_timeout = 0
    handler.authorizer.add_anonymous(str(tmp_path / "ftp"))
    server, stop = FTPServer(("127.0.0.1", 0), handler, IOLoop()), threading.Event()

    def serve():
        while not stop.is_set():
            server.serve_forever(0.02, blocking=False, handle_exit=False)
        server.close_all()

    (thread := threading.Thread(target=serve)).start()
    yield f"127.0.0.1:{server.address[1]}/code"
    stop.set()
    thread.join()


def test_ftp_with_a_listing_a_missing_file_and_a_wrong_login(fetch_one, ftp, sp3):
    assert "refused (FTP 530)" in fetch_one(addresses={"code": f"ftp://ada:wrong@{ftp}"})[1]
    assert (
        "not there (FTP 550)" in fetch_one(day="2023-08-28", addresses={"code": f"ftp://{ftp}"})[1]
    )
    pattern = 'products.gps-orbits.files = [{path = "CODE/{day:%Y}/*_{day:%Y%j}*.SP3.gz"}]'
    assert fetch_one(more=pattern, addresses={"code": f"ftp://{ftp}"})[0] == 0
    assert Path("in/gps", Path(ORBITS).name).read_bytes() == sp3


@pytest.mark.parametrize(
    ("mission", "days", "own", "words"),
    [
        ("champ", DAY, "", "Choose one of grace-fo, grace, swarm,"),
        ("grace", DAY, "", "run from 2002-04-04 to 2017-10-31"),
        ("swarm", "9999-12-31", "", "run from 2013-11-25"),
        ("swarm", "27/08/2023", "", "not a date or a range"),
        ("swarm", f"{DAY}..", "", "not a date or a range"),
        ("swarm", f"{DAY}..2023-01-01", "", "is before the first"),
        ("swarm", f"2020-01-01..{DAY}", "", "the limit is 366"),
        ("swarm", DAY, "archives.esa.address = 'esa'", "own.toml: archives.esa.address: an addr"),
        ("swarm", DAY, "products.slr.files = [{path = '{doy}'}]", "may hold only day, week"),
        ("swarm", DAY, "products.slr.archive = 'x'", "unknown archive 'x'"),
        ("swarm", DAY, "[network", "not valid TOML"),
    ],
)
def test_bad_input_is_refused_before_any_download(podium, archive, mission, days, own, words):
    Path("own.toml").write_text(own)
    status, _, message = podium("fetch", mission, days, "--out", "in", "--archives", "own.toml")
    assert (status, archive.asked, Path("in").exists()) == (2, [], False)
    assert words in message


def test_solving_loads_nothing_of_fetching():
    code = "import sys, pod_engine.cli.app, pod_engine.runs.solving; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert not {"pod_engine.fetch", "requests", "ftplib"} & set(loaded.split())


def test_a_mission_that_tracks_galileo_gets_one_line_of_products(archive):
    archives, day = load_archives(), date(2023, 8, 27)
    gnss, gps = (plan_fetch(archives, name, day, day) for name in ("sentinel-6", "swarm"))
    paths = [w.paths[0] for w in gnss if w.product.archive == "code"]
    assert "CODE_MGEX/CODE/2023/COD0MGXFIN_20232390000_01D_01D_OSB.BIA.gz" in paths
    assert all("MGX" in path for path in paths)
    assert sum("_05S_CLK" in w.paths[0] for w in gps) == 1
    assert len(rapid_stand_ins(archives, [w for w in gnss if w.required])) == 2


def test_the_latest_monthly_field_and_aod1b_on_request(fetch_one, podium, archive, data):
    name = "GSM-2_2023152-2023181_GRFO_COSTG_BF01_0201.gfc"
    field = next((data / "samples/gsm").glob("*.gfc")).read_bytes()
    archive.files[f"icgem/getseries/02_COST-G_/Grace-Grace-FO_RL02.1/{name}"] = field
    assert fetch_one("gravity")[0] == 0
    assert (fetched(), len(archive.asked)) == ([f"earth/{name}"], 3)

    name = "AOD1B_2026-01-01_X_07.asc.gz"
    extract = next((data / "samples/aod1b").iterdir()).read_bytes()
    archive.files[f"gfz/grace-fo/Level-1B/GFZ/AOD/RL07/2026/{name}"] = gzip.compress(extract)
    for options in (), ("--also", "aod1b"):
        podium("fetch", "gps", "2026-01-01", "--out", "in", *options)
        assert (f"earth/{name}" in fetched()) == bool(options)
    assert "no product 'aod'" in podium("fetch", "gps", DAY, "--out", "in", "--also", "aod")[2]
