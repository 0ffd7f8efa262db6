"""`podium solve --daily`, on three simulated days."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from pod_engine.runs.daily.worker_pool import WorkerPool
from pod_engine.simulation.mission import Scenario, simulate
from tests.platform.processes import PODIUM, is_running, wait_for

DAYS = ["2010-10-01", "2010-10-02", "2010-10-03"]
QUICK = ["--method", "kinematic", "--set", "validation.maneuvers.detect=false"]


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    simulate(folder, 3, 0, Scenario(satellites=1, sampling_s=30, slr=False))
    return folder


def states(output):
    return [
        line.split("  ")[1].strip()
        for line in output.splitlines()
        if line[10:12] == "  " and line[0] == "2"
    ]


def test_days_equal_their_single_runs_and_only_changed_ones_are_solved_again(
    podium, mission, tmp_path
):
    inputs, out = tmp_path / "inputs", tmp_path / "inputs/out"
    shutil.copytree(mission / "inputs", inputs)
    command = ["solve", inputs, *QUICK, "--reference", mission / "truth", "--daily", "--out", out]
    status, output, messages = podium(*command, "--export", "oem", "--jobs", "1")
    assert (status, states(output)) == (0, ["solved"] * 3)
    assert "3 of 3 days" in messages
    status, _, messages = podium(*command, tmp_path / "mistyped")
    assert (status, "no such file" in messages) == (2, True)
    summary = json.loads((out / DAYS[1] / "summary.json").read_text())
    read = [
        Path(r["path"]).name for r in summary["inputs"] if r["kind"] in ("observations", "clock")
    ]
    assert [DAYS[1] in name for name in read if name.endswith(".rnx")] == [True]
    span = "--start", summary["start"], "--end", summary["end"]
    podium("solve", mission / "inputs", *QUICK, *span, "--out", tmp_path / "one")
    assert (tmp_path / "one/SIM-A.csv").read_bytes() == (out / DAYS[1] / "SIM-A.csv").read_bytes()
    assert f'href="{DAYS[1]}/report.html"' in (out / "history.html").read_text()
    assert "SIM-A Reference (mm)" in (out / "history.csv").read_text()

    (inputs / f"SIM-A_{DAYS[1]}.rnx").touch()
    orbit = out / DAYS[0] / "SIM-A.sp3"
    orbit.write_bytes((whole := orbit.read_bytes())[:9000])
    last = inputs / f"SIM-A_{DAYS[2]}.rnx"
    last.write_bytes(last.read_bytes().rpartition(b"> ")[0])
    status, output, _ = podium(*command, "--export", "oem", "--jobs", "1")
    assert (status, states(output)) == (0, ["solved", "skipped", "solved"])
    assert orbit.read_bytes() == whole


def test_a_bad_day_and_a_bad_file_do_not_stop_the_others(podium, mission, tmp_path):
    inputs, out = tmp_path / "inputs", tmp_path / "out"
    shutil.copytree(mission / "inputs", inputs)
    (inputs / f"SIM-A_{DAYS[1]}.rnx").write_bytes(b"")
    (inputs / f"SIM_GPS_{DAYS[0]}.sp3").unlink()
    status, output, messages = podium("solve", inputs, *QUICK, "--daily", "--out", out)
    assert (status, states(output)) == (2, ["failed", "no data", "solved"])
    assert "GPS orbit file of the day before" in output
    assert f"SIM-A_{DAYS[1]}.rnx: the file is empty" in messages
    assert [path.name for path in out.glob("2*")] == DAYS[2:]


def test_what_is_wrong_for_every_day_is_refused_at_once(podium, mission, tmp_path):
    for options, words in [
        (["--set", "colour=1"], "colour"),
        (["--satellite", "SIM-B"], "no observations of SIM-B"),
    ]:
        status, _, message = podium(
            "solve", mission / "inputs", *options, "--daily", "--out", tmp_path / "out"
        )
        assert (status, words in message, (tmp_path / "out").exists()) == (2, True, False)


def test_a_worker_that_dies_loses_only_its_own_task():
    with WorkerPool(1) as workers:
        assert list(workers.run(os._exit, [(1,)])) == [(0, None)]
        assert dict(workers.run(abs, [(-1,), (-2,)])) == {0: 1, 1: 2}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_command(mission, tmp_path, number):
    command = [PODIUM, "solve", mission / "inputs", "--daily", "--jobs", "2", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as started:
        wait_for((tmp_path / ".files.json").exists)
        children = psutil.Process(started.pid).children()
        started.send_signal(number)
    assert len(children) >= 2
    wait_for(lambda: not any(map(is_running, children)), 30)
    assert not (tmp_path / DAYS[2] / "summary.json").exists()
