"""The fit to positions, and the prediction from it."""

import json
import shlex

import numpy as np
import pytest

import pod_engine
from pod_engine.constants import EARTH_RADIUS_M
from pod_engine.earth.time import SECOND
from pod_engine.formats.reader import read_paths
from pod_engine.formats.text.table import write_csv
from pod_engine.simulation.mission import Burn
from tests.diagnostics import diagnosed
from tests.engine.fetch.test_cookbook import blocks
from tests.engine.support import SimulatedMission, columns, error_3d_m, statistic

NAME = "GRACE-B"
SWARM = "formats/sp3/SW_OPER_SP3ACOM_2__20230101T235942_20230102T235942_0201.sp3.gz"


def orbit_in(path):
    (orbit,) = read_paths([path])[0].content.orbits.values()
    return orbit


def hours_of(orbit):
    return (orbit.time_gps - orbit.time_gps[0]) / SECOND / 3600


def written(path, time_gps, position_m, keep=slice(None)):
    axes = dict(zip(("x_m", "y_m", "z_m"), position_m[keep].T, strict=True))
    path.write_bytes(write_csv({"time_gps": time_gps[keep], **axes}))
    return path


def first_hours(source, folder, hours):
    orbit = orbit_in(source)
    return written(folder / "start.csv", orbit.time_gps, orbit.position_m, hours_of(orbit) <= hours)


def fixes(orbit, seed):
    """Errors of 3 m on each axis that last 200 s, and one in 200 of hundreds of metres."""
    random = np.random.default_rng(seed)
    error_m = random.normal(0, 3, orbit.position_m.shape)
    for row in range(1, len(error_m)):
        error_m[row] = 0.95 * error_m[row - 1] + np.sqrt(1 - 0.95**2) * error_m[row]
    gross = random.random(len(error_m)) < 0.005
    error_m[gross] += random.choice([-1, 1], (gross.sum(), 3)) * random.uniform(50, 900)
    return orbit.position_m + error_m, gross


@pytest.fixture(scope="module")
def truth(data):
    return data / "grace-2010" / "truth" / "GRACE-B.sp3"


@pytest.fixture(scope="module")
def burning(tmp_path_factory):
    burn = Burn(start_s=5 * 3600, along_m_s=0.05, cross_m_s=-0.02)
    folder = tmp_path_factory.mktemp("burn")
    SimulatedMission(folder, hours=9, satellites=1, sampling_s=30, burns=(burn,))
    return folder / "truth" / "SIM-A.sp3"


def fit(path, reference=(), name=NAME, **settings):
    return pod_engine.solve(
        path, method="position-fit", satellites=[name], references=reference, settings=settings
    )


def test_a_receivers_fixes_give_a_metre_and_their_noise(truth, tmp_path):
    orbit = orbit_in(truth)
    position_m, gross = fixes(orbit, seed=5)
    result = fit(written(tmp_path / "fixes.csv", orbit.time_gps, position_m), truth)
    assert error_3d_m(result, NAME) < 1.0
    assert 0.4 < error_3d_m(result, NAME) / error_3d_m(result, NAME, "formal error") < 1.5
    table = columns(result, NAME, "position_residuals")
    left_out = table["time_gps"][table["kept"] == 0]
    assert set(left_out) == set(table["time_gps"]) & set(orbit.time_gps[gross])
    assert error_3d_m(result, NAME, "position residuals") == pytest.approx(3 * 3**0.5, rel=0.1)
    assert result.quality.verdict == "doubtful"


def test_a_third_of_each_revolution_is_bridged_and_lifted_fixes_come_down(truth, tmp_path):
    orbit = orbit_in(truth)
    position_m = fixes(orbit, seed=6)[0] * (1 + 8.0 / 6.83e6)
    position_m[::97] = (6378137.0, 0.0, 0.0)  # as a receiver writes it without a fix
    seen = hours_of(orbit) % 1.6 < 0.55
    result = fit(written(tmp_path / "fixes.csv", orbit.time_gps, position_m, seen), truth)
    assert error_3d_m(result, NAME) < 3**0.5  # the full day's metre, with a third of the data
    assert result.orbits[0].columns["bridged"].mean() == pytest.approx(0.65, abs=0.03)
    assert diagnosed(result, "positions-offset")
    assert diagnosed(result, "impossible-positions")


def test_a_kinematic_orbit_gets_better(data, truth, tmp_path):
    folder = data / "grace-2010"
    inputs = [folder / "2010-07-27", folder / "gps"]
    kinematic = pod_engine.solve(inputs, method="kinematic", satellites=[NAME], references=truth)
    pod_engine.write_result(kinematic, tmp_path)
    result = fit(tmp_path / "GRACE-B.sp3", truth)
    assert error_3d_m(result, NAME) < 0.8 * error_3d_m(kinematic, NAME)
    assert result.quality.verdict == "good"


def test_a_burn_among_noisy_fixes_is_found(burning, tmp_path):
    orbit = orbit_in(burning)
    path = written(tmp_path / "fixes.csv", orbit.time_gps, fixes(orbit, seed=7)[0])
    result = fit(path, name="SIM-A")
    assert diagnosed(result, "burn-estimated")
    found = result.orbits[0]
    error_m = found.position_m - orbit.at(found.time_gps)[0]
    assert np.sqrt(np.nanmean(error_m**2)) < 1.5  # half of one fix's, on each axis


def test_the_oem_holds_the_fits_covariance(truth, tmp_path, podium):
    arguments = "--method", "position-fit", "--satellite", NAME, "--export", "oem"
    assert (
        podium("solve", first_hours(truth, tmp_path, 3), *arguments, "--out", tmp_path / "out")[0]
        == 0
    )
    assert "COVARIANCE_START" in (tmp_path / "out" / "GRACE-B.oem").read_text()
    (orbit,) = fit(tmp_path / "start.csv").orbits
    time_gps, covariance = orbit.covariance_si()
    sigma_m = orbit.columns["sigma_3d_m"][np.searchsorted(orbit.time_gps, time_gps)]
    assert np.trace(covariance[:, :3, :3], axis1=1, axis2=2) == pytest.approx(sigma_m**2)
    assert (np.linalg.eigvalsh(covariance) > 0).all()


def test_grace_from_one_day_to_the_next(data, truth, tmp_path, podium):
    folder = data / "grace-2010"
    day = pod_engine.solve([folder / "2010-07-26", folder / "gps"], satellites=[NAME])
    pod_engine.write_result(day, tmp_path)
    status, output, _ = podium(
        *("predict", tmp_path / "GRACE-B.sp3", "--satellite", NAME, "--hours", 24),
        *("--reference", truth, "--export", "oem", "--export", "cpf", "--out", tmp_path / "ahead"),
    )
    assert status == 0
    assert "prediction (24 h)" in output
    summary = json.loads((tmp_path / "ahead" / "summary.json").read_text())
    error_m = {
        row["subset"]: row["rms"]
        for row in summary["statistics"]
        if (row["check"], row["component"]) == ("prediction", "3d")
    }
    assert error_m["90 min"] < 0.7
    assert error_m["24 h"] < 30
    assert summary["quality"]["verdict"] == "good"
    assert {path.suffix for path in (tmp_path / "ahead").glob("GRACE-B.*")} == {
        *(".sp3", ".csv", ".oem", ".cpf")
    }


def test_swarm_from_one_half_day_to_the_other_and_its_sigma(data, tmp_path):
    ratios = []
    for hours in (6, 8, 10, 12):
        start = first_hours(data / SWARM, tmp_path, hours)
        result = pod_engine.predict(start, satellite="Swarm-A", hours=12, references=data / SWARM)
        table = columns(result, "Swarm-A", "prediction")
        ratios.append(table["3d_m"] / table["sigma_3d_m"])
    assert statistic(result, "Swarm-A", "prediction", "3d", "12 h").rms < 8.0
    assert np.nanmax(ratios) < 3
    assert np.sqrt(np.nanmean(np.square(ratios))) > 1 / 5


def test_a_planned_burn_is_flown(burning, tmp_path):
    start = first_hours(burning, tmp_path, 4)
    (burn,) = json.loads((burning.parent.parent / "truth.json").read_text())["satellites"]["SIM-A"][
        "burns"
    ]
    plan = f"2010-10-01T05:00:00 0 0.05 -0.02 {burn['duration_s']}"
    planned, unplanned = (
        pod_engine.predict(start, satellite="SIM-A", hours=4, references=burning, settings=own)
        for own in ({"planned_burns": plan}, {})
    )
    # The burn moves the satellite by 3 Δv t = 1.6 km.
    assert np.nanmax(columns(planned, "SIM-A", "prediction")["3d_m"]) < 5.0
    assert planned.orbits[0].columns["sigma_3d_m"][-1] == pytest.approx(0.03 * 1750, rel=0.4)
    assert unplanned.quality.verdict == "doubtful"


@pytest.mark.parametrize("burn", ["05:00:00 0 1 0", "05:09:45 0 1 0 30", "04:30:00 0 1 0 7200"])
def test_a_planned_burns_sigma_is_the_effect_of_3_percent_more(burning, tmp_path, burn):
    start = first_hours(burning, tmp_path, 4)
    planned, larger = (
        pod_engine.predict(
            start, satellite="SIM-A", hours=8, settings={"planned_burns": f"2010-10-01T{text}"}
        ).orbits[0]
        for text in (burn, burn.replace(" 1 ", " 1.03 "))
    )
    moved_m = np.linalg.norm(larger.position_m[-1] - planned.position_m[-1])
    # The other two axes' errors do not grow with time, and add little.
    assert planned.columns["sigma_3d_m"][-1] == pytest.approx(moved_m, rel=0.05)
    before = planned.time_gps < np.datetime64(f"2010-10-01T{burn[:8]}") - 20 * SECOND
    assert planned.columns["sigma_3d_m"][before].max() < 1.0


def test_good_positions_beside_a_large_burn_are_kept(burning, tmp_path):
    plan = {"planned_burns": "2010-10-01T07:05:15 0.3 1 0.5", "output_step_s": 60}
    flown = pod_engine.predict(
        first_hours(burning, tmp_path, 4), satellite="SIM-A", hours=8, settings=plan
    )
    pod_engine.write_result(flown, tmp_path / "flown", ["oem"])
    # The coast before the burn, the step that holds it, and the coast after it.
    assert (tmp_path / "flown/SIM-A.oem").read_text().count("META_START") == 3
    result = fit(tmp_path / "flown/SIM-A.csv", name="SIM-A")
    assert statistic(result, "SIM-A", "rejections", "positions").mean < 0.005
    error_m = np.linalg.norm(result.orbits[0].position_m - flown.orbits[0].position_m, axis=1)
    assert np.sqrt(np.mean(error_m**2)) < 0.1


def test_an_orbit_of_simpler_forces_is_not_said_to_maneuver(data):
    path = data / "samples/oem/LEO_10s.oem"
    result = pod_engine.predict(path, satellite="TEST_OBJ", hours=2)
    assert result.quality.verdict != "good"
    assert not diagnosed(result, "fit-after-burn")


def test_the_command_guards_its_input_and_names_what_it_does_not_use(truth, tmp_path, podium):
    start = first_hours(truth, tmp_path, 2).rename(tmp_path / "GRACE-B.csv")
    before, ahead = start.read_bytes(), ["predict", start, "--satellite", NAME, "--hours", 1]
    status, _, messages = podium(*ahead, "--out", tmp_path)
    assert (status, "would be overwritten" in messages, start.read_bytes()) == (2, True, before)
    assert "--method position-fit" in podium("solve", start, "--out", tmp_path / "out")[2]

    podium(*ahead, "--export", "oem", "--out", tmp_path / "out")
    (config := tmp_path / "own.toml").write_text('[[spacecraft]]\nname = "GRACE-BB"\n')
    output = podium(*ahead, "--config", config, "--out", tmp_path / "out")[1]
    assert "The definition of GRACE-BB is not used" in output
    assert "Not from this run" in output
    config.write_text('[[spacecraft]]\nname = "GRACE-B"\nmass = 470\n')
    assert "mass_kg is the nearest" in podium(*ahead, "--config", config, "--out", tmp_path)[2]


def test_a_past_burn_is_not_fitted_across(burning, tmp_path):
    start = first_hours(burning, tmp_path, 7.5)
    result = pod_engine.predict(start, satellite="SIM-A", hours=1.5, references=burning)
    assert diagnosed(result, "fit-after-burn")
    assert columns(result, "SIM-A", "position_residuals")["time_gps"][0] > np.datetime64(
        "2010-10-01T05:00"
    )
    assert statistic(result, "SIM-A", "prediction", "3d", "90 min").rms < 0.7
    with pytest.raises(pod_engine.InputError, match=r"maneuvered until .* minutes more"):
        pod_engine.predict(first_hours(burning, tmp_path, 5.2), satellite="SIM-A", hours=1)


def test_a_decaying_orbit_ends_with_a_message(burning, tmp_path):
    plan = {"planned_burns": "2010-10-01T04:30:00 0 -100 0 60, 2010-10-01T05:16:00 0 -100 0"}
    start = first_hours(burning, tmp_path, 4)
    result = pod_engine.predict(start, satellite="SIM-A", hours=72, settings=plan)
    assert "re-enters" in result.quality.reasons[0]
    assert np.linalg.norm(result.orbits[0].position_m[-1]) - EARTH_RADIUS_M < 130e3


@pytest.mark.parametrize(
    ("hours", "ahead", "settings", "words"),
    [
        (0.2, 1, {}, "too short to fit"),
        (2, 337, {}, "up to 336 hours"),
        (2, float("nan"), {}, "up to 336 hours"),
        (2, 1, {"planned_burns": "tomorrow 0 1 0"}, "write its start in GPS time"),
        (2, 1, {"planned_burns": "2010-07-27T03:00:00 0 nan 0"}, "up to 100 m/s"),
    ],
)
def test_bad_input_is_named(truth, tmp_path, hours, ahead, settings, words):
    start = first_hours(truth, tmp_path, hours)
    with pytest.raises(pod_engine.InputError, match=words):
        pod_engine.predict(start, satellite=NAME, hours=ahead, settings=settings)


def test_the_reference_is_never_the_one_that_is_fitted(truth):
    with pytest.raises(pod_engine.InputError, match="given as the reference is not fitted"):
        fit(truth, truth)


def test_the_cookbook_goes_from_fixes_to_an_oem(truth, tmp_path, monkeypatch, podium):
    monkeypatch.chdir(tmp_path)
    orbit = orbit_in(truth)
    written(tmp_path / "fixes.csv", orbit.time_gps, fixes(orbit, seed=8)[0], hours_of(orbit) <= 12)
    for command in blocks("cookbook.md", "From a cubesat's positions to an OEM", "sh").splitlines():
        assert podium(*shlex.split(command)[1:])[0] == 0
    for folder, limit_m in (("fitted", 2.0), ("ahead", 100.0)):
        found = orbit_in(tmp_path / folder / "CUBE-1.oem")
        error_m = np.linalg.norm(found.position_m - orbit.at(found.time_gps)[0], axis=1)
        assert np.sqrt(np.nanmean(error_m**2)) < limit_m
