"""What comes with an orbit: covariances, the clock, the density and Helmert parameters."""

from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from benchmarks.density import beside_published
from pod_engine.formats.reader import read_paths
from pod_engine.runs.exports import export_files
from tests.diagnostics import diagnosed
from tests.engine.formats.test_exchange import parsed_by_orekit, source
from tests.engine.support import columns

SCENARIO = {"satellites": 1, "hours": 12, "sampling_s": 30, "slr": False}


def orbit_in(path):
    (orbit,) = read_paths([path])[0].content.orbits.values()
    return orbit


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mission")
    pod_engine.simulate(folder, settings=SCENARIO)
    return folder


@pytest.fixture(scope="module")
def kinematic(mission):
    return pod_engine.solve(mission / "inputs", method="kinematic")


@pytest.fixture(scope="module")
def written(kinematic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    pod_engine.write_result(kinematic, folder, exports=["clk", "oem"])
    return folder


def test_kinematic_positions_and_clocks_agree_with_their_covariances(mission, kinematic):
    orbit, truth = kinematic.orbit(), orbit_in(mission / "truth")
    _, ours, theirs = np.intersect1d(orbit.time_gps, truth.time_gps, return_indices=True)
    error = np.c_[orbit.position_m, orbit.clock_s][ours]
    error -= np.c_[truth.position_m, truth.clock_s][theirs]
    covariance = orbit.point_covariance_si()[ours]
    known = np.isfinite(error).all(axis=1) & np.isfinite(covariance).all(axis=(1, 2))
    assert known.mean() > 0.95
    sigma = np.sqrt(np.einsum("nii->ni", covariance[known]))
    scaled, correlation = (
        error[known] / sigma,
        covariance[known] / sigma[:, None] / sigma[..., None],
    )
    for size in (3, 4):
        inverse = np.linalg.inv(correlation[:, :size, :size])
        squares = np.einsum("ni,nij,nj->n", scaled[:, :size], inverse, scaled[:, :size])
        assert 0.7 < squares.mean() / size < 1.5


def test_the_errors_correlation_fades_with_the_length_of_a_pass(kinematic):
    table = kinematic.table("error_correlation").columns
    assert table["radial"][table["lag_s"] == 60] > 0.3
    assert abs(table["radial"][-1]) < 0.1


@pytest.mark.parametrize("suffix", ["sp3", "csv"])
def test_the_covariances_are_read_back(kinematic, written, suffix):
    expected = kinematic.orbit().point_covariance_si()[:, :3, :3]
    found = orbit_in(written / f"SIM-A.{suffix}")
    rows = np.searchsorted(kinematic.orbit().time_gps, found.time_gps)
    sigma_m = [
        np.sqrt(np.einsum("nii->ni", c)) for c in (expected[rows], found.point_covariance_si())
    ]
    # SP3 gives a standard deviation in whole millimetres.
    assert np.nanmax(np.abs(sigma_m[0] - sigma_m[1][:, :3])) <= 1e-3


def test_a_position_fit_heeds_the_stated_covariances(mission, kinematic):
    """Half of the positions get 10 cm of noise, and say so. The others are good to 1 cm."""
    orbit = kinematic.orbit()
    weak = np.arange(len(orbit.time_gps)) % 2 == 0
    noise_m = np.random.default_rng(0).normal(0, 0.1, orbit.position_m.shape) * weak[:, None]
    stated = {k: v * np.where(weak, 100, 1) for k, v in orbit.columns.items() if "cov_" in k}
    weighted, plain = (
        pod_engine.solve(
            [replace(orbit, position_m=orbit.position_m + noise_m, columns=given)],
            method="position-fit",
            references=mission / "truth",
        )
        .statistic("reference", "3d")
        .rms
        for given in (stated, {})
    )
    assert weighted < plain / 1.5


def test_orekit_reads_the_clock_the_ep_records_and_the_oem(orekit, kinematic, written, tmp_path):
    from org.orekit.files.rinex.clock import RinexClockParser
    from org.orekit.files.sp3 import SP3Parser

    orbit = kinematic.orbit()
    solved = np.isfinite(orbit.position_m[:, 0])
    clock = RinexClockParser().parse(source(tmp_path, (written / "SIM-A.clk").read_bytes()))
    (records,) = clock.getClockData().values()
    first = records.get(0)
    assert records.size() == solved.sum()
    assert first.getClockBias() == pytest.approx(orbit.clock_s[solved][0], abs=1e-14)
    assert first.getClockBiasSigma() == pytest.approx(
        orbit.columns["sigma_clock_s"][solved][0], rel=1e-6, abs=0
    )
    text = (written / "SIM-A.sp3").read_bytes()
    assert b"\nEP " in text
    assert b"PCV:NONE" not in text
    (ephemeris,) = SP3Parser().parse(source(tmp_path, text)).getSatellites().values()
    position = ephemeris.getSegments().get(0).getCoordinates().get(0).getPosition()
    assert orekit.array(position) == pytest.approx(orbit.position_m[solved][0], abs=1e-3)
    segment = parsed_by_orekit(tmp_path, (written / "SIM-A.oem").read_bytes()).getSegments().get(0)
    assert segment.getCovarianceMatrices().size() > 0.9 * segment.getCoordinates().size()


def test_orekit_interpolates_an_oem_on_either_side_of_real_burns(orekit, data, tmp_path):
    whole = orbit_in(next((data / "orbits").glob("ssasp5*")))
    rows = np.abs(whole.time_gps - np.datetime64("2010-06-28T18:30")) < np.timedelta64(3, "h")
    part = pod_engine.Orbit("SPOT-5", whole.time_gps[rows], whole.position_m[rows])
    fit = pod_engine.solve([part], method="position-fit")
    assert len(columns(fit, "SPOT-5", "maneuvers")["start_gps"]) == 2
    (text,) = export_files(fit, "oem").values()
    segments = list(parsed_by_orekit(tmp_path, text).getSegments())
    assert len(segments) == 5
    orbit = fit.orbit()
    since_s = np.array(
        [orekit.date(t).durationFrom(segments[0].getStart()) for t in orbit.time_gps]
    )
    for segment in segments[::2]:
        ends = segment.getStart(), segment.getStop()
        first_s, last_s = (end.durationFrom(segments[0].getStart()) for end in ends)
        coast = orbit.take((since_s > first_s - 1) & (since_s < last_s + 1))
        # Half a minute from a burn, the fit's own epochs on that side are the truth.
        for time_gps in coast.time_gps[[0, -1]] + np.array([30, -30], "timedelta64[s]"):
            state = segment.getPropagator().getPVCoordinates(
                orekit.date(time_gps), segment.getFrame()
            )
            assert np.linalg.norm(orekit.array(state.getPosition()) - coast.at(time_gps)[0]) < 0.01


def test_a_known_helmert_transformation_is_recovered(mission):
    truth = orbit_in(mission / "truth")
    shift_m, turn_mas, scale_ppb = np.array([0.01, -0.02, 0.03]), np.array([0.5, -0.3, 0.8]), 2.0
    moved_m = (
        truth.position_m * (1 + 1e-9 * scale_ppb)
        + shift_m
        + np.cross(np.radians(turn_mas / 3.6e6), truth.position_m)
    )
    moved = replace(truth, satellite="SIM-A", position_m=moved_m, frame="IGS14")
    reference = replace(truth, satellite="SIM-A", frame="IGS20")
    result = pod_engine.validate([moved], satellite="SIM-A", references=[reference])
    table = result.table("helmert").columns
    found = [table[name][0] for name in table if name[0] in "trs" and name[:2] not in ("re", "rm")]
    assert found == pytest.approx([*shift_m, *turn_mas, scale_ppb], abs=1e-4)
    assert table["after_3d_m"][0] < 1e-5
    assert diagnosed(result, "frames-differ", "IGS14")


def test_the_simulated_density_is_within_its_sigma(tmp_path):
    """The truth flies through the model's air."""
    pod_engine.simulate(tmp_path, settings=SCENARIO | {"force_errors": 0})
    table = pod_engine.solve(tmp_path / "inputs").table("density").columns
    errors = (table["density_kg_m3"] - table["model_kg_m3"]) / table["sigma_kg_m3"]
    assert np.sqrt(np.mean(errors**2)) < 1


def test_thicker_air_than_the_models_is_found(mission):
    """The simulated air is exp(0.3) times the model's, with weather of 15 %."""
    table = pod_engine.solve(mission / "inputs").table("density").columns
    assert np.mean(table["density_kg_m3"] / table["model_kg_m3"]) == pytest.approx(1.35, rel=0.1)


def test_the_density_follows_the_published_one(data):
    days = sorted((data / "swarm-2019").glob("*.sp3*"))
    fitted, modelled, published = beside_published(data / "swarm-2019", days)
    assert np.std(fitted / published) / np.mean(fitted / published) <= 0.04
    assert np.corrcoef(fitted, published)[0, 1] > np.corrcoef(modelled, published)[0, 1]
