"""What an operator sees under `podium up` when a process is killed or the disk is full."""

import os
import shlex
import subprocess
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.conftest import lacking
from tests.platform.browser import browsing, sign_in
from tests.platform.processes import PODIUM, Api, podium_up, wait_for
from tests.platform.test_campaigns_live import STUCK, database
from tests.platform.test_intake import ranges


@pytest.fixture(scope="module")
def up(tmp_path_factory, simulated):
    """Its data folder is a file system of 400 MB in memory, which only its own processes see."""
    folder = tmp_path_factory.mktemp("small")
    (data := folder / "data").mkdir()
    mount = 'mount -t tmpfs -o size=400m,mode=700 small "$0" && echo && read end'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--mount", "sh", "-c", mount, data], **pipes) as holder:
        if not holder.stdout.readline():
            lacking("only root may mount a file system")
        enter = shlex.join(["nsenter", "--mount", f"--target={holder.pid}", PODIUM])
        (podium := folder / "podium").write_text(f'#!/bin/sh\nexec {enter} "$@"\n')
        podium.chmod(0o700)
        with podium_up(folder, podium=podium, PODIUM_RUN_LEASE_S=8) as started:
            started.data = Path(f"/proc/{holder.pid}/root{data}")
            started.api = Api(started.url, started.manage("create_token", "admin"))
            files = [("files", (p.name, p.read_bytes())) for p in (simulated / "inputs").iterdir()]
            results = started.api.json("POST", "products/", files=files)["results"]
            start = next(r["product"]["start"] for r in results if r["name"].endswith(".rnx"))
            started.wanted = {"satellites": ["SIM-A"], "method": "kinematic", "start": start}
            started.wanted["end"] = f"{start[:11]}01:00:00"
            yield started


@contextmanager
def held_run(up, table):
    """Queue a run, and hold its worker until the block ends, when it comes to use this table."""
    with closing(database(up.data)) as connection:
        connection.execute(f"BEGIN; LOCK TABLE {table} IN EXCLUSIVE MODE")
        number = up.api.json("POST", "runs/", json=up.wanted)["id"]
        wait_for(lambda: connection.execute(STUCK).rowcount)
        yield number


def status(up):
    return up.api.json("GET", "status/")


def test_a_killed_worker_is_an_incident_and_a_stopped_one_is_none(up):
    wait_for(lambda: status(up)["workers"] and status(up)["scheduler"]["alive"])
    up.child("worker").terminate()
    wait_for(lambda: not status(up)["workers"], pause_s=0.05)
    assert (status(up)["scheduler"]["alive"], status(up)["incidents"]) == (True, [])

    with held_run(up, "runs_statistic") as number:
        up.child("worker").kill()
        wait_for(lambda: "started again" in up.log.read_text().partition("started again")[2])
    busiest = 0
    while not up.api.run(number)["finished_at"]:
        busiest = max([busiest, *(len(worker["jobs"]) for worker in status(up)["workers"])])
        wait_for(lambda: status(up)["workers"])
    assert (up.api.run(number)["state"], busiest) == ("succeeded", 1)
    assert any("died" in incident["message"] for incident in status(up)["incidents"])


def test_work_waits_on_a_full_disk_and_goes_on_when_there_is_room(up):
    filler, api = up.data / "filler", up.api
    assert os.statvfs(up.data).f_blocks * os.statvfs(up.data).f_frsize == 400 << 20
    with held_run(up, "runs_sharedfile") as number, suppress(OSError), filler.open("wb") as file:
        while True:
            file.write(bytes(1 << 16))
    health = api.get(f"{up.url}/healthz")
    assert (health.status_code, health.json()["disk"]) == (503, False)
    assert api.post(f"{up.url}/api/v1/products/", files={"files": b"any"}).status_code == 507
    wait_for(lambda: "room" in api.get(f"{up.url}/api/v1/runs/{number}/").json().get("stage", ""))
    up.child("redis").kill()
    up.printed("The redis process ended and was started again")

    filler.unlink()
    wait_for(api.healthy)
    done = api.ended(number)
    assert (done["state"], done["attempt"]) == ("succeeded", 1), done["log"]
    assert "Traceback" not in up.log.read_text()


def test_an_upload_says_what_it_replaces_and_a_click_undoes_that(up):
    with browsing(up) as page:
        sign_in(up, page)
        for offset_m in (0, 1):
            page.goto("/products/upload/")
            file = {
                "name": "kbr.csv",
                "mimeType": "text/csv",
                "buffer": ranges(range(60), offset_m),
            }
            page.set_input_files("#files", file)
            page.get_by_role("button", name="Upload").click()
            expect(page.locator("#outcomes")).to_contain_text("1 added")
        page.get_by_role("button", name="Keep the earlier version").click()
        expect(page.get_by_role("status")).to_contain_text("New runs choose this version")
    later, earlier = up.api.json("GET", "products/?name=kbr.csv")["results"]
    assert (later["replaced_by"], earlier["replaced_by"]) == (earlier["id"], None)


def test_an_open_status_page_follows_after_a_click_and_says_when_the_server_is_gone(up):
    with browsing(up, outage=True) as page:
        sign_in(up, page)
        page.goto("/status/")
        page.get_by_role("cell", name="Notices").click()
        up.child("scheduler").kill()
        expect(page.locator("#incidents")).to_contain_text("The scheduler")
        expect(page.locator(".scroll:focus")).to_have_count(1)
        up.process.terminate()
        expect(page.get_by_role("alert").first).to_contain_text("The server does not answer")
