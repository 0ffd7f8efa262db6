from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.time import SECOND
from pod_engine.figures.sections import figures_for
from pod_engine.formats.reader import read_paths
from pod_engine.simulation.mission import Burn, Scenario, simulate
from pod_engine.validation.convergence import converged_row, convergence
from tests.engine.methods.realtime import support
from tests.engine.methods.realtime.support import errors_m, events_of, rms, run, statistic

MINUTE = 60 * SECOND


@pytest.fixture(scope="module")
def alone(pair):
    return support.inputs_of(pair.files, ["SIM-A"])


def test_convergence_needs_five_unbroken_minutes():
    age_s, error_m = np.arange(100) * 10.0, np.full(100, 0.05)
    error_m[[0, 30]] = np.nan, 0.2
    assert converged_row(age_s, error_m) == 31
    assert converged_row(age_s[:61], error_m[:61]) is None


@pytest.mark.parametrize("ranged", [False, True])
def test_formal_errors_are_within_a_factor_of_two(pair, ranged):
    solution = run(pair.inputs if ranged else replace(pair.inputs, ranging=()))
    rows = convergence(solution.orbits, pair.truth, set()).statistics
    for name in pair.truth:
        assert statistic(rows, name, "convergence", "3d").rms < 0.05
        assert 0.5 < statistic(rows, name, "convergence", "true over formal").rms < 2
    assert {kind for _, kind in events_of(solution)} == {"cold start"}


def test_the_rms_of_formal_and_true_errors_agree_over_half_a_day(tmp_path):
    """Over the first hours alone the pessimistic start weighs more, and the ratio is about 0.5."""
    simulate(tmp_path, scenario=Scenario(hours=12, satellites=1, slr=False))
    result = pod_engine.solve(tmp_path / "inputs", method="realtime", references=tmp_path / "truth")
    true_m, formal_m = (
        statistic(result.statistics, "SIM-A", "convergence", c).rms for c in ("3d", "formal 3d")
    )
    assert 0.5 < true_m / formal_m < 2


@pytest.mark.parametrize(
    ("method", "limit_m"), [("realtime", 0.5), ("reduced-dynamic", 0.5), ("kinematic", 1.5)]
)
def test_broadcast_messages_alone_give_decimetres(pair, method, limit_m):
    paths = [file.path for file in pair.files if file.kind not in ("orbit", "clock")]
    orbit = pod_engine.solve(paths, method=method, satellites="SIM-A").orbits[0]
    error_m = errors_m(orbit, pair.truth["SIM-A"])[180:]
    assert np.isfinite(error_m).mean() > 0.9
    assert rms(error_m[np.isfinite(error_m)]) < limit_m


def test_sparse_clocks_are_modelled(pair):
    inputs = support.inputs_of([f for f in pair.files if f.kind != "clock"], ["SIM-A"])
    rows = convergence(run(inputs).orbits, pair.truth, set()).statistics
    assert statistic(rows, "SIM-A", "convergence", "3d").rms < 0.1
    assert 0.5 < statistic(rows, "SIM-A", "convergence", "true over formal").rms < 2


def test_a_gap_of_30_minutes_is_predicted_through(pair, alone):
    def cut(file):
        minutes = (file.time_gps - alone.start) / MINUTE
        return support.kept(file, (minutes < 60) | (minutes >= 90))

    orbit = run(support.changed(alone, cut)).orbits[0]
    error_m = errors_m(orbit, pair.truth["SIM-A"])
    assert error_m[360:540].max() < 0.5
    assert error_m[570:].max() < 0.1
    assert orbit.columns["sigma_x_m"][539] > orbit.columns["sigma_x_m"][359]


@pytest.mark.parametrize("flagged", [False, True])
def test_a_ranging_break_gets_a_new_bias(pair, flagged):
    ranging, end = pair.inputs.ranging[0], pair.inputs.start + 60 * MINUTE
    later = ranging.time_gps > end - 20 * MINUTE
    broken = replace(
        ranging, range_m=ranging.range_m + 0.05 * later, segment=ranging.segment + flagged * later
    )
    solution = run(replace(support.inputs_of(pair.files, end=end), ranging=(broken,)))
    kind = "flagged range break" if flagged else "range break"
    assert events_of(solution)[2:] == [("SIM-A/SIM-B", kind)]
    for orbit in solution.orbits:
        assert errors_m(orbit, pair.truth[orbit.satellite])[240:].max() < 0.1
    used = statistic(solution.findings.statistics, "SIM-A/SIM-B", "residuals", "LRI")
    assert used.count >= 358
    assert used.rms < 1e-3


@pytest.mark.parametrize("along_m_s", [0.003, 0.1])
def test_the_filter_follows_a_maneuver_that_it_was_not_told_of(tmp_path, along_m_s):
    burns = [Burn(start_s=2400, along_m_s=along_m_s)]
    simulate(tmp_path, scenario=Scenario(hours=1.25, satellites=1, burns=burns, slr=False))
    solution = run(support.inputs_of(read_paths([tmp_path / "inputs"])))
    error_m = errors_m(solution.orbits[0], support.truth_in(tmp_path / "truth" / "SIM-A.sp3"))
    assert ("SIM-A", "maneuver") in events_of(solution)
    assert any("maneuver" in warning.message for warning in solution.findings.diagnostics)
    assert error_m[240:].max() < 0.5
    assert error_m[-60:].max() < 0.1


@pytest.mark.parametrize("jumping", ["C", "CL"])
def test_a_millisecond_jump_of_the_clock_changes_nothing(pair, jumping):
    inputs = support.inputs_of(pair.files, ["SIM-A"], pair.inputs.start + 30 * MINUTE + SECOND)

    def jump(file):
        later = file.time_gps > inputs.start + 20 * MINUTE
        step_m = later * SPEED_OF_LIGHT_M_S / 1000
        values = {k: v + step_m * (k[0] in jumping) for k, v in file.values.items()}
        return replace(file, time_gps=file.time_gps + later * SECOND // 1000, values=values)

    steady, jumped = run(inputs).orbits[0], run(support.changed(inputs, jump)).orbits[0]
    assert errors_m(jumped, steady)[120:].max() < 0.01


def test_a_clock_far_from_gps_time_changes_nothing(pair):
    inputs = support.inputs_of(pair.files, ["SIM-A"], pair.inputs.start + 30 * MINUTE + SECOND)

    def ahead(file):
        values = {k: v + 0.7 * SPEED_OF_LIGHT_M_S for k, v in file.values.items()}
        return replace(file, time_gps=file.time_gps + 7 * SECOND // 10, values=values)

    steady, early = run(inputs).orbits[0], run(support.changed(inputs, ahead)).orbits[0]
    assert errors_m(early, steady)[120:-1].max() < 0.002
    assert early.clock_s[100] - steady.clock_s[100] == pytest.approx(0.7, abs=1e-9)


def test_receivers_may_sample_at_any_rate_and_offset(tmp_path):
    scenario = Scenario(hours=0.75, sampling_s=30, sampling_offset_s=4.5, slr=False)
    simulate(tmp_path, scenario=scenario)
    files = [file for file in read_paths([tmp_path / "inputs"]) if file.kind != "attitude"]
    solution = run(support.inputs_of(files, ranging=True))
    for orbit in solution.orbits:
        truth = support.truth_in(tmp_path / "truth" / f"{orbit.satellite}.sp3")
        assert rms(errors_m(orbit, truth)[-20:-2]) < 0.06
    assert any("+X toward SIM-B" in warning.message for warning in solution.findings.diagnostics)


def test_one_run_compares_the_four_cases(pair):
    result = pod_engine.solve(
        pair.folder / "inputs",
        method="realtime",
        references=pair.folder / "truth",
        end=pair.inputs.start + 25 * MINUTE,
        settings={"use_ranging": True, "compare_cases": True},
    )
    cases = {s.check for s in result.statistics if s.component == "time"}
    others = ("qc-gps-only", "no-qc-gps-only", "no-qc-ranging")
    assert cases == {"convergence", *(f"convergence/{case}" for case in others)}
    lri = {
        s.check: s.independent
        for s in result.statistics
        if s.check.startswith("ranging-lri/") and s.component == "range"
    }
    assert lri == {f"ranging-lri/{case}": "gps-only" in case for case in others}
    titles = " ".join(figure.title for figure in figures_for(result))
    for title in ("The cases compared", "formal against true", "Time per epoch"):
        assert title in titles
