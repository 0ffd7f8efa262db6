"""The command's contract: its files, its exit status and its messages."""

import csv
import hashlib
import json
import subprocess
import sys
from pathlib import Path

import georinex
import numpy as np
import pytest

from pod_engine.cli.settings_page import settings_page
from pod_engine.runs.registry import METHODS, parse_settings

ROOT = Path(__file__).resolve().parents[3]
TWO_HOURS = ["--end", "2010-07-27T02:00:00"]


@pytest.fixture(scope="module")
def folder(data):
    return data / "grace-2010"


def test_the_readmes_command(folder, tmp_path):
    command = [
        Path(sys.executable).with_name("podium"),
        "solve",
        folder / "2010-07-27",
        folder / "gps",
    ]
    command += ["--satellite", "GRACE-B", "--reference", folder / "truth" / "GRACE-B.sp3"]
    done = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True, check=True)

    assert "Screening" in done.stderr
    assert "RuntimeWarning" not in done.stderr
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "GRACE-B.csv",
        "GRACE-B.sp3",
        "report.html",
        "summary.json",
    ]
    summary = json.loads((tmp_path / "summary.json").read_text())
    (row,) = (
        r
        for r in summary["statistics"]
        if (r["check"], r["subset"], r["component"]) == ("reference", "all", "3d")
    )
    assert f"{row['rms'] * 1e3:.2f}" in done.stdout
    assert summary["format_version"] == 1
    assert summary["settings"]["forces"]["gravity_degree"] == 140
    for record in summary["inputs"]:
        assert record["sha256"] == hashlib.sha256(Path(record["path"]).read_bytes()).hexdigest()

    with (tmp_path / "GRACE-B.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[:4] == ["time_gps", "x_m", "y_m", "z_m"]
    ours, truth = (
        georinex.load_sp3(path / "GRACE-B.sp3", None) for path in (tmp_path, folder / "truth")
    )
    position_m = ours.position.sel(sv="L10").values * 1e3
    np.testing.assert_allclose(
        np.array([row[1:4] for row in rows], float), position_m, atol=5.1e-4, rtol=0
    )
    difference_m = position_m - truth.position.values[:8640, 0] * 1e3
    assert np.sqrt((difference_m**2).sum(axis=1).mean()) == pytest.approx(row["rms"], abs=1e-4)
    assert (
        "Centre of mass, Earth-fixed frame IGS05, GPS time"
        in (tmp_path / "GRACE-B.sp3").read_text()
    )


def test_a_summarys_settings_reproduce_its_orbit(podium, folder, tmp_path):
    import pod_engine

    (tmp_path / "own.toml").write_bytes(
        b"\xef\xbb\xbf[screening]\r\nmask_deg = 20\r\n"
        b'[[spacecraft]]\r\nname = "grace b"\r\nmass_kg = 470\r\n'
    )
    paths = [folder / "2010-07-27", folder / "gps"]
    options = [
        "--config",
        tmp_path / "own.toml",
        "--set",
        "screening.mask_deg=8",
        "--set",
        "use_ranging=false",
        *TWO_HOURS,
    ]
    assert (
        podium("solve", *paths, "--satellite", "L10", "--out", tmp_path / "out", *options)[0] == 0
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["settings"]["screening"]["mask_deg"] == 8
    assert (summary["spacecraft"][0]["mass_kg"], summary["spacecraft"][0]["sp3_id"]) == (470, "L10")
    again = pod_engine.solve(
        [record["path"] for record in reversed(summary["inputs"]) if record["used"]],
        method=summary["method"],
        satellites=summary["satellites"],
        start=summary["start"],
        end=summary["end"],
        settings=summary["settings"],
        spacecraft=[pod_engine.Spacecraft(**entry) for entry in summary["spacecraft"]],
    )
    pod_engine.write_result(again, tmp_path / "again")
    assert (tmp_path / "again" / "GRACE-B.csv").read_bytes() == (
        tmp_path / "out" / "GRACE-B.csv"
    ).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["2010-07-27"], ["no GPS orbits", "SP3"]),
        (["gps"], ["no GPS observations", "RINEX"]),
        (["2010-07-27", "nowhere"], ["nowhere", "no such file"]),
        (["2010-07-27", "gps", "--satellite", "Swarm-A"], ["no observations of", "GRACE-B"]),
        (["2010-07-27", "../gracefo-2023-06-21/igs22673.sp3"], ["igs22673.sp3", "starts at 2023"]),
        (["2010-07-27", "gps", "../gracefo-2023-06-21"], ["limit is 16"]),
        (
            [
                "2010-07-26",
                "2010-07-27",
                "gps/COD15941.CLK.Z",
                "gps/COD15941.EPH.Z",
                "gps/COD15943.EPH",
                "gps/COD15942.EPH.Z",
            ],
            ["COD15941.CLK.Z", "next day's clock file"],
        ),
        (["2010-07-27", "gps", "--start", "2010-07-29", "--end", "2010-07-30"], ["no epoch from"]),
        (["2010-07-27", "gps", "--end", "yesterday"], ["ISO 8601"]),
        (["2010-07-27", "gps", "--end", "2010-07-27T00:00:20"], ["Only 3 of the 3 epochs"]),
        (["2010-07-27", "gps", "--method", "magic"], ["reduced-dynamic, kinematic"]),
        (["2010-07-27", "gps", "--set", "mask_deg=3"], ["Did you mean screening.mask_deg"]),
        (["2010-07-27", "gps", "--set", "screening.mask_deg=99"], ["less than or equal to 45"]),
        (["2010-07-27", "gps", "--set", "ambiguities"], ["KEY=VALUE"]),
        (["2010-07-27", "gps", "--config", "truth/GRACE-A.sp3"], ["GRACE-A.sp3"]),
        (
            ["2010-07-27", "gps", "--satellite", "L10", "--reference", "truth/GRACE-A.sp3"],
            ["orbit of GRACE-A"],
        ),
    ],
)
def test_bad_input_gets_one_message_and_no_output(
    podium, folder, tmp_path, monkeypatch, arguments, words
):
    monkeypatch.chdir(folder)
    status, _, errors = podium("solve", *arguments, "--out", tmp_path / "out")
    (message,) = (line for line in errors.splitlines() if not line.startswith("["))
    assert status == 2
    assert all(word in message for word in words), message
    assert not (tmp_path / "out").exists()


def test_too_many_records_are_refused(podium, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("pod_engine.runs.assembly.MOST_RECORDS", 100_000)
    # The limit is for one adjustment, and this method has both satellites in one.
    inputs = folder / "2010-07-27", folder / "gps"
    status, _, errors = podium("solve", *inputs, "--method", "formation", "--out", tmp_path)
    assert status == 2
    assert "141,113 GPS records, and the limit is 100,000" in errors
    assert "Single-point" not in errors


def test_a_truncated_download_is_named(podium, folder, tmp_path):
    cut = tmp_path / "GRCB2080.10D.Z"
    cut.write_bytes((folder / "2010-07-27" / cut.name).read_bytes()[:700_001])
    status, _, errors = podium("solve", cut, folder / "gps", "--out", tmp_path / "out")
    assert status == 2
    assert str(cut) in errors


def test_inspect_json(podium, folder):
    status, output, _ = podium("inspect", folder / "2010-07-27" / "GRCB2080.10D.Z", "--json")
    (file,) = json.loads(output)
    assert status == 0
    assert [file[key] for key in ("kind", "satellites", "start", "end", "epochs", "warnings")] == [
        "observations",
        ["GRACE-B"],
        "2010-07-27T00:00:00",
        "2010-07-27T23:59:50",
        8640,
        [],
    ]


def test_simulate_then_calibrate_labels_everything(podium, tmp_path):
    assert podium("simulate", "--out", tmp_path, "--seed", 3, "--set", "hours=2")[0] == 0
    options = ["--satellite", "SIM-A", "--out"]
    assert (
        podium("calibrate", tmp_path / "inputs", *options, tmp_path / "a.atx", "--set", "rounds=1")[
            0
        ]
        == 0
    )
    status, output, _ = podium(
        "solve", tmp_path / "inputs", tmp_path / "a.atx", *options, tmp_path / "out"
    )
    assert status == 0
    assert "SIMULATED" in output
    for name in ("a.atx", "out/SIM-A.sp3", "out/SIM-A.csv"):
        assert "SIMULATED" in (tmp_path / name).read_text()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["simulated"]
    assert [r["used"] for r in summary["inputs"] if r["path"].endswith("a.atx")] == [True]


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_preset_is_valid(method):
    for preset in method.presets.values():
        assert (
            parse_settings(method.settings, preset).model_dump(mode="json", exclude_unset=True)
            == preset
        )


def test_the_settings_page_is_current():
    assert (ROOT / "docs" / "settings.md").read_text() == settings_page(), "run `make docs`"
