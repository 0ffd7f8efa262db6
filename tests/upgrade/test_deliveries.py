"""A data folder of version 0.2 delivers the same orbits after the upgrade."""

import json
import subprocess
import sys
from pathlib import Path

from tests.conftest import lacking
from tests.platform.processes import environment, run
from tests.upgrade.release import SECOND_RELEASE, extract_release


def test_each_stored_day_keeps_its_orbit(pytestconfig, tmp_path):
    try:
        source = extract_release(pytestconfig.cache.mkdir(SECOND_RELEASE), SECOND_RELEASE)
    except subprocess.CalledProcessError:
        lacking(f"the commit {SECOND_RELEASE} is not here; use a clone with its history")

    def visit(task, **variables):
        variables |= {"PODIUM_HTTPS": "false", "PODIUM_ALLOWED_HOSTS": "testserver"}
        env = environment(PODIUM_DATA_DIR=tmp_path / "data", **variables)
        run(
            [sys.executable, Path(__file__).with_name("client.py"), task, tmp_path],
            env=env,
            cwd=tmp_path,
        )
        return json.loads((tmp_path / f"{task}.json").read_text())

    old, new = visit("fill", PYTHONPATH=f"{source}:{source}/platform"), visit("look")
    assert old["deliveries"] is None, "the released code did not run"
    for answer in ("orbits", "report", "descent"):
        assert new[answer] == old[answer]
    runs = {each["id"]: each for each in new["runs"]}
    assert len(new["deliveries"]) == sum(map(bool, old["orbits"])) > 50
    for delivery in new["deliveries"]:
        codes = {matter["code"] for matter in delivery["attention"]}
        assert ("withdrawn-input" in codes) == runs[delivery["run"]]["withdrawn_input"]
    repeats = [each for each in runs.values() if each["repeat_of"]]
    for repeat in repeats:
        parent = runs[repeat["parent"]]
        assert repeat["origin_variant"] == (parent["variant"] or parent["origin_variant"])
    assert any(each["origin_variant"] for each in repeats)
