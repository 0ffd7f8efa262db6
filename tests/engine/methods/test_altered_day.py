"""Awkward but valid input, made by altering three hours of GRACE-B's real day."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import L1, L2
from pod_engine.earth.time import SECOND, add_seconds
from pod_engine.formats.level1b.writer import write_sca1b
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import read_paths
from pod_engine.formats.rinex.clock import write_clock
from pod_engine.formats.text.table import write_csv
from pod_engine.spacecraft.catalogue import find_spacecraft
from tests.diagnostics import diagnosed
from tests.engine.methods.altered_day import NAME, START, Day
from tests.engine.support import (
    columns,
    distance_m,
    error_3d_m,
    observations,
    statistic,
    write_altered,
)


@pytest.fixture(scope="module")
def day(data):
    return Day(data / "grace-2010")


@pytest.fixture(scope="module")
def clean(day):
    return day.solve(day.rinex)


def slips(result):
    return sum(round(s.mean * s.count) for s in result.statistics if s.check == "slips")


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic"])
@pytest.mark.parametrize(
    ("offset_s", "jump_s", "phase_follows"),
    [(0.0, 1e-3, True), (0.0, -1e-3, False), (-0.25, 0.0, True), (3.0, 0.0, True)],
)
def test_a_receiver_clock_that_jumps_or_runs_far_off(
    day, tmp_path, method, offset_s, jump_s, phase_follows
):
    clock_s = offset_s + jump_s * (day.seconds > 5000)
    clock_m = clock_s * SPEED_OF_LIGHT_M_S
    values = day.plus(C=clock_m, L=clock_m * phase_follows)
    path = day.altered(tmp_path, time_gps=add_seconds(day.records.time_gps, clock_s), values=values)
    result, usual = day.solve(path, method=method), day.solve(day.rinex, method=method)
    assert slips(result) == slips(usual)
    assert statistic(result, NAME, "epochs", "solved").mean > 0.98
    assert error_3d_m(result, NAME) == pytest.approx(error_3d_m(usual, NAME), abs=0.002)
    if not offset_s:
        assert distance_m(result, usual) < 0.001


@pytest.mark.parametrize(
    ("l1", "l2"), [(1, 0), (0, 1), (1, 1), (4, 5), (7, 9), (9, 7), (0.5, 0), (0, 0.5), (0.5, 0.5)]
)
def test_an_unflagged_slip_is_found(day, clean, tmp_path, l1, l2):
    later = day.mid_pass()
    values = day.plus(L1=later * l1 * L1.wavelength_m, L2=later * l2 * L2.wavelength_m)
    result = day.solve(day.altered(tmp_path, values=values))
    assert slips(result) == slips(clean) + 1
    assert distance_m(result, clean) < 0.01


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic"])
@pytest.mark.parametrize("hours", [3, 24])
def test_passes_without_integer_nature_stay_float(day, tmp_path, method, hours):
    """Each pass gets a random part of a narrow lane, which leaves its wide lane as it is."""
    order = np.lexsort((day.seconds, day.records.transmitter))
    passes = np.empty(len(order), int)
    passes[order] = np.cumsum(np.abs(np.diff(day.seconds[order], prepend=-1e9)) > 10)
    cycles = np.random.default_rng(hours).random(passes.max() + 1)[passes]
    values = day.plus(L1=cycles * L1.wavelength_m, L2=cycles * L2.wavelength_m)
    path = write_altered(tmp_path / "scrambled.rnx", day.records, values=values)
    result = day.solve(path, method=method, end=START + (3600 * hours - 10) * SECOND)
    assert statistic(result, NAME, "ambiguities", "narrow lane fixed").mean < 0.1
    assert diagnosed(result, "ambiguities-float")


def test_a_weight_that_the_user_sets_is_kept(day, clean):
    result = day.solve(day.rinex, weights={"phase_sigma_m": 0.004})
    estimated = [
        {s.component for s in r.statistics if s.check == "weights"} for r in (clean, result)
    ]
    assert estimated[0] - estimated[1] == {"phase"}


def test_a_noisy_receiver_needs_no_tuning(day, tmp_path):
    noise = np.random.default_rng(3).normal(size=(4, len(day.seconds)))
    values = day.plus(L1=0.008 * noise[0], L2=0.008 * noise[1], C1=noise[2], C2=noise[3])
    result = day.solve(day.altered(tmp_path, values=values))
    # The ionosphere-free combination triples the noise; the estimate is for the zenith.
    assert 0.012 < statistic(result, NAME, "weights", "phase").std < 0.024
    assert statistic(result, NAME, "rejections", "phase").mean < 0.05
    assert error_3d_m(result, NAME) < 0.04


def test_code_outliers_do_not_cut_passes(day, clean, tmp_path):
    rng = np.random.default_rng(1)
    wrong_m = (rng.random(len(day.seconds)) < 0.05) * rng.uniform(10, 300, len(day.seconds))
    result = day.solve(day.altered(tmp_path, values=day.plus(C2=wrong_m)))
    assert slips(result) == slips(clean)
    assert statistic(result, NAME, "rejections", "outlier", "code").mean == pytest.approx(
        0.05, abs=0.01
    )
    assert distance_m(result, clean) < 0.003


def test_a_phase_outlier_costs_only_itself(day, clean, tmp_path):
    spike = day.mid_pass() & (day.seconds == 500)
    result = day.solve(day.altered(tmp_path, values=day.plus(L1=0.3 * spike)))
    counts = [statistic(r, NAME, "residuals", "phase").count for r in (clean, result)]
    assert (slips(result), counts[1]) == (slips(clean), counts[0] - 1)


@pytest.mark.parametrize(("minutes", "most_m"), [(10, 0.025), (100, 0.06)])
def test_a_gap_is_bridged_and_reported(day, tmp_path, minutes, most_m):
    result = day.solve(
        day.altered(tmp_path, (day.seconds < 2400) | (day.seconds > 2400 + 60 * minutes))
    )
    assert np.isfinite(result.orbits[0].position_m).all()
    assert error_3d_m(result, NAME) < most_m
    assert diagnosed(result, "gap-bridged", f"{minutes} minutes")
    bridged, sigma_m = (
        result.orbits[0].columns["bridged"] == 1,
        result.orbits[0].columns["sigma_3d_m"],
    )
    assert bridged.sum() == 6 * minutes + 1
    assert 1 < error_3d_m(result, NAME) / np.sqrt(np.mean(sigma_m**2)) < 5


@pytest.mark.parametrize("step_s", [30, 60])
def test_sparser_sampling(day, tmp_path, step_s):
    result = day.solve(day.altered(tmp_path, day.seconds % step_s == 0))
    assert len(result.orbits[0].time_gps) == 3 * 3600 // step_s + 1
    assert error_3d_m(result, NAME) < 0.03


def test_c1_without_p1_takes_the_code_bias(day, clean, tmp_path):
    values = {name: column for name, column in day.records.values.items() if name != "C1W"}
    path = day.altered(tmp_path, values=values)
    corrected, uncorrected = day.solve(path), day.solve(path, without=["DCB"])
    code_m = [statistic(r, NAME, "residuals", "code").rms for r in (clean, corrected, uncorrected)]
    assert code_m[1] < 1.3 * code_m[0] < code_m[2]
    assert diagnosed(uncorrected, "code-biases-missing", "C1C")
    assert not diagnosed(corrected, "code-biases-missing")


def test_overlapping_files_count_their_repeats(day, clean, tmp_path):
    first = write_altered(tmp_path / "a.rnx", day.records, day.seconds <= 6000)
    second = write_altered(tmp_path / "b.rnx", day.records, (day.seconds >= 5990) & day.early)
    result = day.solve(second, first)
    table = columns(result, NAME, "rejections")
    assert (
        table["count"][table["reason"] == "repeated epoch"]
        == np.isin(day.seconds, (5990, 6000)).sum()
    )
    assert distance_m(result, clean) < 1e-4


def test_only_the_days_own_products(day):
    result = day.solve(day.rinex, without=["15941", "15943"], end="2010-07-27T23:59:50")
    solved = np.isfinite(result.orbits[0].position_m[:, 0])
    assert solved[: 23 * 360 + 270].all()
    assert not solved[-60:].any()
    assert error_3d_m(result, NAME) < 0.02
    assert diagnosed(result, "products-incomplete", "23:45:10")


def test_missing_product_values_are_never_bridged(day, clean, tmp_path):
    (product,) = read_paths([day.folder / "gps" / "COD15942.EPH.Z"])
    orbits = [orbit for name, orbit in product.content.orbits.items() if name[0] == "G"]
    orbits[16].position_m[1] = np.nan
    (tmp_path / "orbits.sp3").write_bytes(write_sp3(orbits, agency="AIUB"))
    clocks = read_paths([day.folder / "gps" / "COD15942.CLK.Z"])[0].content
    clocks.offset_s[10:20, 13] = np.nan
    (tmp_path / "clocks.clk").write_bytes(write_clock(clocks, agency="COD"))
    result = day.solve(day.rinex, tmp_path, without=["15942"])
    residuals = columns(result, NAME, "residuals")
    seconds = (residuals["time_gps"] - START) / SECOND
    for prn, first_s, last_s in ((17, 10, 1790), (14, 280, 590)):
        rows = (residuals["prn"] == prn) & (seconds >= first_s) & (seconds <= last_s)
        assert rows.any()
        assert np.isnan(residuals["phase_m"][rows]).all()
    assert diagnosed(result, "transmitters-without-products", "orbit", "G17")
    assert diagnosed(result, "transmitters-without-products", "clock", "G14")
    assert distance_m(result, clean) < 0.03


def test_a_jump_between_clock_files_makes_no_spike(day, clean, tmp_path):
    clocks = read_paths([day.folder / "gps" / "COD15942.CLK.Z"])[0].content
    jump_s = 5e-9 + np.random.default_rng(2).normal(0, 2e-10, clocks.offset_s.shape[1])
    for name, rows, shift_s in (("a", slice(180), 0.0), ("b", slice(180, 400), jump_s)):
        part = replace(
            clocks, time_gps=clocks.time_gps[rows], offset_s=clocks.offset_s[rows] + shift_s
        )
        (tmp_path / f"{name}.clk").write_bytes(write_clock(part, agency="COD"))
    result = day.solve(day.rinex, tmp_path, without=[".CLK"])
    assert statistic(result, NAME, "residuals", "phase").rms < 0.007
    assert distance_m(result, clean) < 0.015


def test_an_antex_that_lacks_a_satellite_or_is_another_model(day, clean, tmp_path):
    text = gzip.decompress((day.folder / "gps" / "igs05_1585.atx.gz").read_bytes()).decode()
    (tmp_path / "other.atx").write_text(
        text.replace("  G17     ", "  G37     ").replace("IGS05_1585", "IGS08_1700")
    )
    result = day.solve(day.rinex, tmp_path, without=[".atx"])
    assert diagnosed(result, "transmitters-without-products", "antenna", "G17")
    assert diagnosed(result, "antex-mismatch", "IGS05_1585", "IGS08_1700")
    assert distance_m(day.solve(day.rinex, tmp_path), clean) == 0


def test_a_satellite_outside_the_catalogue(day, clean, tmp_path):
    path = day.altered(tmp_path, marker="Cube 7")
    unknown = day.solve(path, without=["ATT"], method="kinematic")
    assert diagnosed(unknown, "spacecraft-undefined", "CUBE-7")
    assert statistic(unknown, "CUBE-7", "reference", "radial").mean == pytest.approx(0.41, abs=0.03)
    own = pod_engine.Spacecraft(name="CUBE-7", antenna_l1_m=(0, 0, -0.4143), sphere_area_m2=1.2)
    assert error_3d_m(day.solve(path, without=["ATT"], spacecraft=[own]), "CUBE-7") < 0.04


def test_attitude_from_a_csv_with_a_gap(day, clean, tmp_path):
    series = read_paths([day.attitude])[0].content
    keep = (series.time_gps < START + 3000 * SECOND) | (series.time_gps > START + 4000 * SECOND)
    table = {"time_gps": series.time_gps[keep]}
    table |= dict(zip(("q0", "q1", "q2", "q3"), series.quaternion[keep].T, strict=True))
    (tmp_path / "attitude.csv").write_bytes(write_csv(table))
    result = day.solve(day.rinex, tmp_path, without=["ATT"])
    assert diagnosed(result, "attitude-gaps", "against the velocity")
    assert distance_m(result, clean) < 0.01


def test_velocity_pulses_can_stand_in_for_accelerations(day):
    none = dict.fromkeys(("radial_sigma_m_s2", "along_sigma_m_s2", "cross_sigma_m_s2"), 0)
    forces = {"drag": False, "gravity_degree": 70}
    stiff = day.solve(day.rinex, dynamics=none, forces=forces, find_burns=False)
    pulses = {"pulse_sigma_m_s": 1e-4, "pulse_interval_s": 360}
    kicked = day.solve(day.rinex, dynamics=none | pulses, forces=forces)
    assert error_3d_m(kicked, NAME) < 0.05 < error_3d_m(stiff, NAME) / 2
    assert len(columns(kicked, NAME, "pulses")["along_m_s"]) == 29


def test_a_gap_too_long_to_bridge_has_no_positions(day, tmp_path):
    keep = (day.seconds < 7200) | ((day.seconds > 40_000) & (day.seconds < 47_200))
    result = day.solve(
        write_altered(tmp_path / "a.rnx", day.records, keep), end=START + 80_000 * SECOND
    )
    solved = np.isfinite(result.orbits[0].position_m[:, 0])
    assert solved[:720].all()
    assert solved[4001:4720].all()
    assert not solved[730:3990].any()
    assert not solved[4730:].any()
    assert error_3d_m(result, NAME) < 0.03
    assert diagnosed(result, "gap-bridged", "6 hours")
    assert diagnosed(result, "epochs-unsolved", "18%")


def test_a_short_arc_says_that_it_is_weak(day, clean):
    assert diagnosed(day.solve(day.rinex, end=START + 200 * SECOND), "bound-exceeds-tolerance")
    assert not diagnosed(clean, "bound-exceeds-tolerance")


def test_a_change_of_sampling_rate_loses_nothing(day, tmp_path):
    result = day.solve(day.altered(tmp_path, (day.seconds > 4000) | (day.seconds % 60 == 0)))
    assert np.isfinite(result.orbits[0].position_m).all()
    assert error_3d_m(result, NAME) < 0.025


def test_files_with_different_signals(day, clean, tmp_path):
    for name, keep, lacking in (
        ("a", day.seconds < 5500, ("L1W",)),
        ("b", day.seconds >= 5500, ("L1C", "C1W")),
    ):
        values = {
            signal: column for signal, column in day.records.values.items() if signal not in lacking
        }
        write_altered(tmp_path / f"{name}.rnx", day.records, keep & day.early, values=values)
    result = day.solve(tmp_path)
    assert "signal missing" not in columns(result, NAME, "rejections")["reason"]
    assert (
        statistic(result, NAME, "residuals", "code").rms
        < 1.3 * statistic(clean, NAME, "residuals", "code").rms
    )
    # Every pass breaks at the seam, and its new ambiguity is as free as the formal error says.
    assert distance_m(result, clean) < 2 * error_3d_m(clean, NAME, "formal error")
    assert error_3d_m(result, NAME) < 0.02


def test_two_receivers_under_one_marker_are_refused(day, tmp_path):
    other = observations(day.folder / "2010-07-27" / "GRCA2080.10D.Z")
    write_altered(tmp_path / "a.rnx", other, slice(3000), marker="GRACE B")
    with pytest.raises(pod_engine.InputError, match="same marker and epochs"):
        day.solve(day.rinex, tmp_path)


@pytest.mark.parametrize("lower_m", [0.1, 0.83])
def test_a_wrong_antenna_height_is_measured_and_is_no_burn(day, lower_m):
    own = find_spacecraft(NAME)
    offset_m = (0.0, 0.0, -0.4143 + lower_m)
    wrong = own.model_copy(update={"antenna_l1_m": offset_m, "antenna_l2_m": offset_m})
    result = day.solve(day.rinex, spacecraft=[wrong], end=START + 40_000 * SECOND)
    (warning,) = (each.message for each in diagnosed(result, "antenna-offset"))
    assert float(re.search(r"is (\S+) m", warning)[1]) == pytest.approx(lower_m, abs=0.021)
    assert not diagnosed(result, "burn-estimated")
    assert statistic(result, NAME, "reference", "radial").std < 0.01


def test_inverted_quaternions_are_noticed(day, tmp_path):
    series = read_paths([day.attitude])[0].content
    inverted = replace(series, quaternion=series.quaternion * [1, -1, -1, -1])
    (tmp_path / "attitude.txt").write_bytes(write_sca1b(inverted))
    assert diagnosed(
        day.solve(day.rinex, tmp_path, without=["ATT"], method="kinematic"), "attitude-implausible"
    )


def shifted_orbits(day, folder, shift_m, agency="AIUB"):
    (product,) = read_paths([day.folder / "gps" / "COD15942.EPH.Z"])
    orbits = [orbit for name, orbit in product.content.orbits.items() if name[0] == "G"]
    orbits[16].position_m[:] += shift_m
    (folder / "orbits.sp3").write_bytes(write_sp3(orbits, agency=agency))
    return folder


@pytest.mark.parametrize(("method", "most_m"), [("reduced-dynamic", 0.02), ("kinematic", 0.05)])
def test_a_gps_satellite_with_a_wrong_orbit_is_left_out(day, tmp_path, method, most_m):
    paths = day.rinex, shifted_orbits(day, tmp_path, 2.0)
    result = day.solve(*paths, without=["42.EPH"], method=method, end=START + 40_000 * SECOND)
    assert diagnosed(result, "transmitter-left-out", "G17")
    assert error_3d_m(result, NAME) < most_m


def test_mixed_products(day, clean, tmp_path):
    assert (
        distance_m(
            day.solve(day.rinex, shifted_orbits(day, tmp_path, 0.0), without=["42.EPH"]), clean
        )
        == 0
    )
    with pytest.raises(pod_engine.InputError, match="other values"):
        day.solve(day.rinex, shifted_orbits(day, tmp_path, 0.03))
    with pytest.raises(pod_engine.InputError, match="another agency"):
        day.solve(day.rinex, shifted_orbits(day, tmp_path, 0.03, "ESOC"))
    assert diagnosed(day.solve(day.rinex, tmp_path, without=["EPH"]), "mixed-agencies", "COD, ESA")


def test_constraints_that_are_far_too_tight_are_widened(day):
    forces = {"gravity_degree": 50}
    tight = day.solve(day.rinex, forces=forces, loosen_constraints=False, find_burns=False)
    widened = day.solve(day.rinex, forces=forces)
    assert diagnosed(widened, "constraints-relaxed")
    assert not diagnosed(widened, "burn-estimated")
    assert error_3d_m(widened, NAME) < 0.7 * error_3d_m(tight, NAME)
