"""The accuracy targets, on GRACE's 2010-07-27 with default settings."""

import numpy as np
import pytest

import pod_engine
from tests.diagnostics import diagnosed
from tests.engine.support import columns, error_3d_m, pooled_laser_residuals_m, statistic

SATELLITES = ("GRACE-A", "GRACE-B")
PAIR = "GRACE-A/GRACE-B"


@pytest.fixture(scope="module")
def solve(data):
    folder = data / "grace-2010"

    def solve(method="reduced-dynamic", day=None, gps=None, more=(), **settings):
        paths = [*(day or [folder / "2010-07-27"]), *(gps or [folder / "gps"]), *more]
        return pod_engine.solve(
            paths, method=method, references=folder / "truth", settings=settings
        )

    return solve


@pytest.fixture(scope="module")
def dynamic(solve):
    return solve()


@pytest.fixture(scope="module")
def kinematic(solve):
    return solve("kinematic")


@pytest.fixture(scope="module")
def without_clocks(data):
    return [path for path in (data / "grace-2010" / "gps").iterdir() if ".CLK" not in path.name]


def kbr_m(result, check="ranging"):
    return statistic(result, PAIR, check, "range").std


@pytest.mark.parametrize("name", SATELLITES)
def test_reduced_dynamic_against_bernese(dynamic, name):
    assert statistic(dynamic, name, "reference", "3d").count == 8640
    assert error_3d_m(dynamic, name) <= 0.020
    assert statistic(dynamic, name, "residuals", "phase").rms <= 0.009
    for code in ("burn-estimated", "constraints-relaxed", "antenna-offset", "transmitter-left-out"):
        assert not diagnosed(dynamic, code)
    assert dynamic.quality.verdict == "good"


@pytest.mark.parametrize("name", SATELLITES)
def test_kinematic_against_bernese(kinematic, name):
    assert error_3d_m(kinematic, name) <= 0.036
    assert statistic(kinematic, name, "epochs", "solved").mean >= 0.97
    formal_m = statistic(kinematic, name, "formal error", "3d").rms
    assert 0.5 < error_3d_m(kinematic, name) / formal_m < 2.0


@pytest.mark.parametrize("name", SATELLITES)
def test_integers_are_fixed_without_a_bias_product(dynamic, name):
    assert statistic(dynamic, name, "ambiguities", "narrow lane fixed").mean >= 0.95
    assert statistic(dynamic, name, "ambiguities", "narrow lane self-calibrated").mean == 1
    assert error_3d_m(dynamic, name) <= 2 * statistic(dynamic, name, "formal error", "3d").rms


def test_separate_orbits_against_kbr(dynamic, kinematic):
    assert kbr_m(dynamic) <= 0.0025 < 0.005 < kbr_m(dynamic, "ranging/float")
    assert kbr_m(kinematic) <= 0.012


def test_the_clean_day_is_good(dynamic, kinematic):
    assert dynamic.quality.verdict == kinematic.quality.verdict == "good"


def test_laser_ranging_of_both_days(solve, data):
    names = ("SLRF2014_POS+VEL_2030.0_200428.snx", "ecc_une.snx", "ilrsStations.blq")
    stations = [*(data / "stations" / name for name in names), data / "post-seismic"]
    days = [data / "grace-2010" / day for day in ("2010-07-26", "2010-07-27")]
    results = [pod_engine.solve([day, day.parent / "gps", *stations]) for day in days]
    residual_m, less_biases_m = pooled_laser_residuals_m(results)
    assert len(residual_m) == 467
    assert np.sqrt(np.mean(residual_m**2)) <= 0.014
    assert np.sqrt(np.mean(less_biases_m**2)) <= 0.0085
    assert [result.quality.verdict for result in results] == ["good", "good"]


def test_every_observation_is_used_or_counted(dynamic):
    table = columns(dynamic, "GRACE-A", "rejections")
    records = len(columns(dynamic, "GRACE-A", "residuals")["prn"])
    for kind in ("phase", "code"):
        used = statistic(dynamic, "GRACE-A", "residuals", kind).count
        assert used + table["count"][table["observation"] == kind].sum() == records == 75_398


def test_the_reference_does_not_reach_the_estimator(data, kinematic):
    folder = data / "grace-2010"
    paths = [*(folder / "2010-07-27").glob("GRC*"), folder / "gps"]
    blind = pod_engine.solve(paths, method="kinematic")
    np.testing.assert_array_equal(blind.orbits[1].position_m, kinematic.orbits[1].position_m)


def test_luos_quality_control_removes_jumps_and_flags_what_it_fills(solve, kinematic):
    controlled = solve("kinematic", quality_control=True)
    for name, orbit in zip(SATELLITES, controlled.orbits, strict=True):
        assert error_3d_m(controlled, name) < error_3d_m(kinematic, name)
        filled = orbit.columns["filled"] == 1
        assert filled.any()
        assert np.isfinite(orbit.position_m[filled]).all()
        assert np.isnan(orbit.columns["sigma_x_m"][filled]).all()
        assert np.nanmax(columns(controlled, name, "reference")["3d_m"][filled]) < 0.15


def test_without_attitude(solve, data):
    result = solve(day=sorted((data / "grace-2010" / "2010-07-27").glob("*.10D.Z")))
    assert all(error_3d_m(result, name) <= 0.03 for name in SATELLITES)
    assert diagnosed(result, "nominal-attitude", "toward GRACE-A")


def test_without_clock_files(solve, without_clocks):
    result = solve(gps=without_clocks)
    assert all(error_3d_m(result, name) <= 0.05 for name in SATELLITES)
    assert diagnosed(result, "sparse-clocks", "900 s")


def test_two_days_as_one_arc_have_no_spike_at_midnight(data):
    folder = data / "grace-2010"
    paths = [folder / "2010-07-26", folder / "2010-07-27", folder / "gps"]
    result = pod_engine.solve(paths, satellites=["GRACE-B"], references=folder / "truth")
    assert np.isfinite(result.orbits[0].position_m).all()
    assert len(result.orbits[0].time_gps) == 17_280
    assert error_3d_m(result, "GRACE-B") <= 0.02
    assert np.nanmax(columns(result, "GRACE-B", "reference")["3d_m"][8640:8820]) < 0.04
    assert np.nanmax(np.abs(columns(result, "GRACE-B", "residuals")["phase_m"])) < 0.1


def test_grace_fo_solves_and_says_what_it_lacks(data):
    result = pod_engine.solve(data / "gracefo-2023-06-21", settings={"ambiguities": "fixed"})
    assert np.isfinite(result.orbits[0].position_m).all()
    assert statistic(result, "GRACE-C", "weights", "phase").std < 0.006
    # The transmitters' unknown offsets of 1 to 2 m change a range by 3 % of that in a pass.
    assert statistic(result, "GRACE-C", "residuals", "phase").rms < 0.02
    for words in (
        ["antex-missing"],
        ["sparse-clocks", "900 s"],
        ["flight-direction-unknown"],
        ["ambiguities-float", "too far apart"],
    ):
        assert diagnosed(result, *words)
    assert statistic(result, "GRACE-C", "ambiguities", "narrow lane fixed").mean == 0
    # The biases of Block III need its antenna offsets, and this set has no ANTEX.
    passes = columns(result, "GRACE-C", "ambiguities")
    older = (passes["length_s"] > 300) & ~np.isin(passes["prn"], (4, 11, 14, 18, 23, 28))
    assert np.mean(np.abs(passes["wide_lane_fraction_cycles"][older]) <= 0.25) >= 0.85


def test_wide_lanes_with_the_cnes_table(solve, data):
    table = data / "formats" / "bias" / "cnes_wide_lane_2010-07.wsb"
    result = solve("kinematic", more=[table], ambiguities="fixed")
    for name in SATELLITES:
        near = statistic(result, name, "ambiguities", "wide lane near integer", "over 5 min")
        assert near.mean >= 0.97
        # The table is CNES's and the clocks are CODE's: the narrow lanes bridge the two.
        assert statistic(result, name, "ambiguities", "wide lane self-calibrated").mean == 0
        assert statistic(result, name, "ambiguities", "narrow lane self-calibrated").mean == 1
    assert kbr_m(result) <= 0.012


def test_formation_against_kbr(solve):
    result = solve("formation")
    ranging = statistic(result, PAIR, "ranging", "range")
    assert ranging.independent
    assert ranging.count == 8640
    assert ranging.std <= 0.0009 < 0.002 < kbr_m(result, "ranging/float")
    assert all(error_3d_m(result, name) <= 0.020 for name in SATELLITES)
    assert statistic(result, PAIR, "ambiguities", "narrow lane fixed").mean >= 0.95


def test_double_difference_against_kbr(solve, without_clocks):
    result = solve("double-difference", gps=without_clocks)
    assert kbr_m(result) <= 0.0025 < kbr_m(result, "ranging/float")
    assert all(error_3d_m(result, name) <= 0.13 for name in SATELLITES)


def test_relative_kinematic_with_and_without_ranging(solve):
    result = solve("relative-kinematic", use_ranging=True)
    gps_only = statistic(result, PAIR, "ranging/gps-only", "range")
    assert gps_only.independent
    assert gps_only.std <= 0.040
    assert gps_only.count >= 0.95 * 8640
    assert not statistic(result, PAIR, "ranging", "range").independent
    assert error_3d_m(result, PAIR, "baseline") <= 0.8 * error_3d_m(
        result, PAIR, "baseline/gps-only"
    )


def test_relative_kinematic_smoothed_and_fixed(solve):
    result = solve("relative-kinematic", smoother=True, ambiguities="fixed")
    assert kbr_m(result) <= 0.008
    assert statistic(result, "GRACE-B", "epochs", "solved").mean >= 0.95


def test_maps_from_the_day_before(solve, data, dynamic, kinematic, tmp_path):
    folder = data / "grace-2010"
    for name in SATELLITES:
        result = pod_engine.calibrate([folder / "2010-07-26", folder / "gps"], satellite=name)
        (tmp_path / f"{name}.atx").write_bytes(result.files[f"{name}.atx"])
    mapped = solve(more=[tmp_path])
    for name in SATELLITES:
        for kind in ("phase", "code"):
            before, after = (statistic(r, name, "residuals", kind).rms for r in (dynamic, mapped))
            assert after < 0.98 * before
        before, after = (statistic(r, name, "reference", "cross").mean for r in (dynamic, mapped))
        assert abs(after - before) < 0.003
    assert error_3d_m(solve("kinematic", more=[tmp_path]), "GRACE-B") < error_3d_m(
        kinematic, "GRACE-B"
    )
    assert kbr_m(mapped) < kbr_m(dynamic)
    paths = [folder / "2010-07-26", folder / "gps", tmp_path / "GRACE-A.atx"]
    relative = pod_engine.calibrate(paths, satellite="GRACE-B", settings={"relative_to": "GRACE-A"})
    (tmp_path / "GRACE-B.atx").write_bytes(relative.files["GRACE-B.atx"])
    assert kbr_m(solve("formation", more=[tmp_path])) <= 0.0007
