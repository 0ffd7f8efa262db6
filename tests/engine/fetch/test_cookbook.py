"""The commands of docs/cookbook.md as they stand there, against a local archive."""

import json
import re
import shlex
import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.text.unpacking import Unpacker
from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.spacecraft.catalogue import amended
from tests import published
from tests.conftest import ROOT
from tests.diagnostics import diagnosed

DAY = date(2021, 6, 1)


def blocks(page, heading, language):
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return "".join(re.findall(rf"```{language}\n(.*?)```", section, re.S))


@pytest.fixture
def follow(podium):
    def run(heading):
        for command in blocks("cookbook.md", heading, "sh").splitlines():
            status, output, messages = podium(*shlex.split(command)[1:])
            assert status == 0, command + output + messages

    return run


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    simulate(folder, scenario=Scenario(start=DAY, hours=8, lri=True))
    return folder


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def figure(folder, subject, check, component, name="rms"):
    (row,) = (
        row
        for row in summary(folder)["statistics"]
        if (row["check"], row["subset"], row["component"]) == (check, "all", component)
        and subject in row["subject"]
    )
    return row[name]


def test_grace_fo_from_its_level_1b_bundles(follow, archive, pair):
    archive.files |= published.simulated_grace_fo(pair) | published.simulated_gps(pair / "inputs")
    archive.files |= published.earth_tables()
    follow("GRACE-FO")
    for name in ("GRACE-C", "GRACE-D"):
        assert figure("orbits", name, "reference", "3d") < 0.03
        assert figure("orbits", name, "slr", "range") < 0.03
    assert figure("pair", "GRACE-C", "ranging", "range", "std") < 0.002
    assert figure("kinematic", "GRACE-C", "reference", "3d") < 0.06
    rounding_m = 1e-3 * (2 / 12) ** 0.5  # of two true orbits, which went through SP3
    assert figure("jpl", "GRACE-C", "ranging", "range", "std") == pytest.approx(rounding_m, rel=0.1)
    used = {record["kind"] for record in summary("orbits")["inputs"] if record["used"]}
    assert used >= {"attitude", "signal-bias", "antenna", "earth-orientation", "space-weather"}


@pytest.fixture(scope="module")
def swarm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swarm")
    simulate(folder, scenario=Scenario(mission="swarm", start=DAY, hours=2, slr=False))
    return folder


def test_swarm_at_1_hz_with_its_attitude(follow, archive, swarm):
    archive.files |= published.simulated_swarm(swarm) | published.simulated_gps(swarm / "inputs")
    follow("Swarm")
    result = summary("swarm-orbit")
    assert figure("swarm-orbit", "Swarm-A", "epochs", "solved", "count") == 7200
    assert not diagnosed(map(Diagnostic.from_json, result["diagnostics"]), "nominal-attitude")
    assert figure("swarm-orbit", "Swarm-A", "reference", "3d") < 0.03


def test_sentinel_6_with_galileo_and_quaternions(follow, archive, podium, tmp_path):
    folder = tmp_path / "simulated"
    simulate(folder, scenario=Scenario(mission="sentinel-6", start=DAY, hours=6))
    archive.files |= published.simulated_sentinel(folder)
    Path("sentinel").mkdir()
    for path in folder.glob("inputs/SIM-SENTINEL*.[rt][ng][xz]"):
        for member in Unpacker().unpack(path.name, path.read_bytes()):
            renamed = member.data.replace(b"SIM-SENTINEL", b"Sentinel-6A ")
            Path("sentinel", Path(member.name).name).write_bytes(renamed)
    follow("Sentinel-6")
    result = summary("sentinel-orbit")
    assert {"attitude", "slr"} <= {record["kind"] for record in result["inputs"] if record["used"]}
    assert any(row["subset"] == "Galileo" for row in result["statistics"])
    assert Path("sentinel-orbit/Sentinel-6A.oem").exists()
    # The simulated antenna and reflector are up to 4 cm from the real satellite's.
    assert figure("sentinel-orbit", "Sentinel-6A", "slr", "range") < 0.06


def test_a_cubesat_with_one_frequency(follow, archive, podium, tmp_path):
    folder = tmp_path / "simulated"
    simulate(folder, scenario=Scenario(mission="cubesat", start=DAY, hours=12))
    archive.files |= published.simulated_gps(folder / "inputs")
    rinex = (folder / "inputs" / f"SIM-CUBE_{DAY}.rnx").read_bytes()
    Path("cube").mkdir()
    Path("cube/day.rnx").write_bytes(rinex.replace(b"SIM-CUBE", b"CUB1    "))
    Path("cube.toml").write_text(blocks("cookbook.md", "A cubesat", "toml"))
    follow("A cubesat")
    solved, truth = (
        published.content(path).orbits
        for path in ("cube-orbit/MyCube.sp3", folder / "truth/SIM-CUBE.sp3")
    )
    (solved,), (truth,) = solved.values(), truth.values()
    error_m = solved.position_m - truth.at(solved.time_gps)[0]
    assert np.sqrt(3 * np.nanmean(error_m**2)) < 0.3


@pytest.mark.parametrize("heading", ["Your own, or a change to the catalogue", "Several antennas"])
def test_the_definitions_of_the_spacecraft_page_are_valid(heading):
    (table,) = tomllib.loads(blocks("spacecraft.md", heading, "toml"))["spacecraft"]
    assert amended(table).name == table["name"]


@pytest.mark.parametrize("marker", ["SWMA", "SAT_A"])
def test_a_swarm_marker_that_is_not_known_is_pointed_out(podium, archive, swarm, marker):
    archive.files |= published.simulated_swarm(swarm, marker)
    output = podium("fetch", "swarm-a", DAY, "--out", "swarm")[1]
    assert (f"It names its satellite {marker}" in output) == (marker == "SAT_A")
    assert Path("swarm/mission").is_dir()


def test_an_own_satellite_also_from_an_own_archive(follow, podium, archive, pair):
    archive.files |= published.simulated_gps(pair / "inputs")
    rinex = (pair / "inputs" / f"SIM-B_{DAY}.rnx").read_bytes().replace(b"SIM-B", b"MYS1 ")
    Path("mysat").mkdir()
    Path("mysat/day.rnx").write_bytes(rinex)
    Path("mysat.toml").write_text(blocks("cookbook.md", "Your own satellite", "toml"))
    follow("Your own satellite")
    assert figure("mysat-check", "MySat", "reference", "3d") < 0.06
    truth = ["--reference", pair / "truth" / "SIM-B.sp3", "--config", "mysat.toml"]
    podium("validate", "mysat-orbit/MySat.sp3", *truth, "--satellite", "MySat", "--out", "truth")
    assert figure("truth", "MySat", "reference", "3d") < 0.04

    archive.files["ours/2021/mys1152.rnx.gz"] = rinex
    Path("own.toml").write_text(blocks("fetch.md", "Add a mission", "toml"))
    assert podium("fetch", "mysat", DAY, "--out", "gps", "--archives", "own.toml")[0] == 0
    assert Path("gps/mission/mys1152.rnx.gz").read_bytes() == rinex


def test_the_real_grace_day(podium, archive, data):
    archive.files |= published.grace_2010(data)
    status, output, _ = podium("fetch", "grace", "2010-07-27", "--out", "grace")
    assert (status, "Missing (optional): GPS clocks, 2010-07-28" in output) == (0, True)
    command = shlex.split(output.partition("Next: podium ")[2])
    assert podium(*command, "--satellite", "GRACE-B")[0] == 0
    assert figure("orbits", "GRACE-B", "reference", "3d") < 0.02
    assert figure("orbits", "GRACE-B", "slr", "range") < 0.025
