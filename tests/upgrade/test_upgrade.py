"""What the released code stored opens whole. That code comes from git, and really runs."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pod_engine import Spacecraft
from pod_engine.runs.registry import METHODS, parse_settings
from tests.conftest import lacking
from tests.platform.processes import environment, run
from tests.upgrade.release import RELEASE, extract_release


@pytest.fixture(scope="module")
def released(pytestconfig):
    """Its source, in pytest's cache: the kernels compiled beside it are most of the cost."""
    try:
        folder = extract_release(pytestconfig.cache.mkdir(RELEASE))
    except subprocess.CalledProcessError:
        lacking(f"the commit {RELEASE} is not here; use a clone with its history")
    return {"PYTHONPATH": f"{folder}:{folder}/platform", "NUMBA_OPT": 0}


@pytest.fixture(scope="module")
def notes(released, data, tmp_path_factory):
    out, grace = tmp_path_factory.mktemp("upgrade"), data / "grace-2010"

    def visit(task, folder, *more, **variables):
        variables |= {"PODIUM_HTTPS": "false", "PODIUM_ALLOWED_HOSTS": "testserver"}
        env = environment(PODIUM_DATA_DIR=out / folder, **variables)
        script = Path(__file__).with_name("visitor.py")
        run([sys.executable, script, task, out, *more], env=env, cwd=out)
        return json.loads((out / f"{task}.json").read_text())

    old = visit("fill", "data", grace, **released)
    old["summary"] = json.loads((out / "summary.json").read_text())
    return {"old": old, "opened": visit("go-on", "data", grace), "restored": visit("look", "new")}


def differences(old, new, place=""):
    """What the old value had and the new one lacks or has otherwise. New fields are welcome."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "(gone)"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif old != new:
        yield f"{place}: {old!r} became {new!r}"[:300]


@pytest.mark.parametrize("way", ["opened", "restored"])
def test_every_field_and_download_is_the_same(notes, way):
    old, new = notes["old"], notes[way]
    assert old["version"] == "0.1.0" != new["version"]
    assert all(old["answers"].values())
    for answers in (old["answers"], new["answers"]):
        for satellite in answers["satellites"]:
            # "The model in force" is today's catalogue, not something that was stored.
            satellite["spacecraft"] = dict.fromkeys(satellite["spacecraft"])
    for query in ("history/", "history/pooled/"):
        # A new chart is welcome, as a new field is.
        charts = {row["chart"] for row in old["answers"][query]}
        rows = new["answers"][query]
        rows[:] = [row for row in rows if row["chart"] in charts]
    assert list(differences(old["answers"], new["answers"])) == []


@pytest.mark.parametrize("way", ["opened", "restored"])
def test_each_satellite_delivers_its_one_orbit(notes, way):
    delivered = [(each["satellite"], each["run"]) for each in notes[way]["deliveries"]]
    assert delivered == [("GRACE-A", 3), ("GRACE-B", 1)]


def test_an_old_run_has_no_verdict(notes):
    assert [run["quality"] for run in notes["opened"]["answers"]["runs"]] == [None] * 3


def test_an_old_run_and_an_old_campaign_go_on_with_their_settings(notes):
    (daily, _, single), new = notes["old"]["answers"]["runs"], notes["opened"]
    for old, repeated in ((single, new["again"]), (daily, new["redone"])):
        assert repeated["id"] > 3
        assert old["settings"]["ambiguities"] == "float"
        assert list(differences(old["settings"], repeated["settings"])) == []
        newer = repeated["settings"]["sampling_s"], repeated["settings"]["weights"]["slow_sigma_m"]
        assert newer == (0, 0)
    # Better models move an orbit, but by less than its error of a few centimetres.
    (difference,) = new["orbits"]
    assert difference["statistics"][-1]["rms"] < 0.03


def test_an_old_summary_keeps_its_fields_and_gives_valid_settings(notes):
    old, new = notes["old"]["summary"], notes["opened"]["summary"]
    assert old["format_version"] == new["format_version"]
    for part in (lambda s: s, lambda s: s["statistics"][0], lambda s: s["inputs"][0]):
        assert set(part(old)) <= set(part(new))
    parsed = parse_settings(METHODS[old["method"]].settings, old["settings"])
    (body,) = old["spacecraft"]
    for stored, model in ((old["settings"], parsed), (body, Spacecraft.model_validate(body))):
        assert list(differences(stored, model.model_dump(mode="json"))) == []


def test_a_filter_goes_on_from_a_state_that_the_release_saved(notes):
    old, new = (np.array(notes[version]["filtered"]) for version in ("old", "opened"))
    assert old.shape == new.shape == (30, 3)
    # A filter that started afresh would have no first position, and be a metre off.
    assert np.linalg.norm(new - old, axis=1).max() < 0.1
