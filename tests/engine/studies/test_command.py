"""`podium study` and `--preset`, on a short simulated pair with LRI and a burn."""

import csv
import json
import shutil

import numpy as np
import pytest

from pod_engine.gnss.settings import ElevationWeighting
from pod_engine.runs.series_files import read_series
from pod_engine.simulation.mission import Burn, Scenario, simulate


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    burn = Burn(satellite="SIM-B", start_s=4500, along_m_s=0.01)
    simulate(folder, scenario=Scenario(hours=3, lri=True, burns=[burn]))
    return folder


def table(out, name):
    with (out / f"tables/{name}.csv").open() as file:
        return {(row["Source"], row["Case"], row["Part"]): row for row in csv.DictReader(file)}


def test_yangs_tables_hold_the_runs_figures_and_a_second_call_solves_nothing(
    podium, mission, tmp_path
):
    inputs = shutil.copytree(mission / "inputs", tmp_path / "inputs")
    out = inputs / "out"
    command = ["study", "yang", inputs, "--reference", mission / "truth", "--out", out]
    status, output, _ = podium(*command, "--jobs", 1)
    assert (status, "SIMULATED" in output, "That needs" in output) == (0, True, False)
    day = out / "cases/with-lri/2010-10-01"
    summary, written = (day / "summary.json").read_bytes(), (day / "summary.json").stat()
    run = {
        row["subset"]: row
        for row in json.loads(summary)["statistics"]
        if (row["check"], row["component"]) == ("baseline", "x")
    }
    for name, subset in (("table-5", "all"), ("table-7", "eclipse"), ("table-10", "maneuver")):
        ours = table(out, name)["Podium", "With LRI", subset]
        assert float(ours["X, RMS (mm)"]) == pytest.approx(1e3 * run[subset]["rms"])
        median_mm = pytest.approx(1e3 * run[subset]["median"], rel=5e-4, abs=2e-3)
        assert (float(ours["X, median (mm)"]), ours["origin"]) == (median_mm, "SIMULATED")
    paper = table(out, "table-7")["Paper", "With LRI", "eclipse"]
    assert (float(paper["3D, RMS (mm)"]), paper["origin"]) == (45.9, "")
    (slips, _) = read_series(day, summary, ["slips"])
    assert list(slips.columns["test"]) == [
        "receiver flag",
        "geometry-free",
        "wide lane",
        "post-fit",
    ]

    page = (out / "study.html").read_bytes()
    assert podium(*command, "--jobs", 1)[0] == 0
    assert (day / "summary.json").stat().st_mtime_ns == written.st_mtime_ns
    assert (out / "study.html").read_bytes() == page


def test_a_study_without_its_evidence_names_the_files(podium, mission, tmp_path):
    files = [f for f in (mission / "inputs").iterdir() if f.stem[-5:] not in ("LRI1B", "KBR1B")]
    status, output, _ = podium("study", "yang", *files, "--out", tmp_path, "--jobs", 1)
    assert status == 0
    assert all(word in output for word in ("LRI1B", "KBR1B", "GNV1B"))
    status, _, message = podium("study", "kang", *files, "--satellite", "SIM-A", "--out", tmp_path)
    assert (status, "needs a pair" in message) == (2, True)
    status, _, message = podium("study", "young", *files, "--out", tmp_path)
    assert (status, "yang, luo, kang, jin, zhong" in message) == (2, True)


def test_a_preset_lies_under_the_users_settings(podium, mission, tmp_path):
    command = ["solve", mission / "inputs", "--method", "double-difference", "--out", tmp_path]
    assert podium(*command, "--preset", "kang", "--set", "ambiguities=float")[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["settings"]["ambiguities"] == "float"
    offsets = {row["mean"] for row in summary["statistics"] if row["check"] == "antenna offset"}
    assert len(offsets) == 2
    status, _, message = podium(*command, "--preset", "luo")
    assert (status, "Kang et al. (2024)" in message) == (2, True)


def test_weights_follow_yangs_equation_17():
    elevation_deg = np.array([10.0, 30.0, 90.0])
    factor = ElevationWeighting(elevation_weighting="constant-and-sine").elevation_factor(
        elevation_deg
    )
    variance_m2 = 0.003**2 + 0.003**2 / np.sin(np.radians(elevation_deg)) ** 2
    assert (0.003 * np.sqrt(2) * factor) ** 2 == pytest.approx(variance_m2)
