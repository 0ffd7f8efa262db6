"""The error bound and the verdict, on the real day with thrust, gaps and antenna motion added."""

import numpy as np
import pytest

import pod_engine
from pod_engine.earth.time import add_seconds, format_time
from pod_engine.runs.registry import METHODS
from tests.diagnostics import diagnosed
from tests.engine.disturbances import ARC_S, DAY, Disturbance, RealDay, draw
from tests.engine.support import SimulatedMission

WHOLE_ARC = (0, ARC_S)
GAP = (9000, 12600)


@pytest.fixture(scope="module")
def real_day(data):
    return RealDay(data / "grace-2010")


@pytest.fixture
def outcome(real_day, tmp_path):
    def run(method, settings=None, **disturbance):
        return real_day.outcome(Disturbance(method, **disturbance), tmp_path, **(settings or {}))

    return run


def burn(start_s, change_m_s, seconds=100):
    return start_s, start_s + seconds, tuple(np.array(change_m_s) / seconds)


def test_a_sample_of_random_disturbances_seldom_has_a_wrong_orbit_called_good(real_day, tmp_path):
    # The last two spoil the orbit, so that the sample is sure to hold wrong ones.
    drawn = [*(draw(0, index) for index in range(23)), draw(32, 10), draw(32, 22)]
    outcomes = [real_day.outcome(disturbance, tmp_path) for disturbance in drawn]
    # At a rate of 1 %, two of 25 would come up in under 3 % of all samples.
    assert sum(o.wrong and o.verdict == "good" for o in outcomes) <= 1
    assert any(o.wrong for o in outcomes)
    right = [o.verdict == "good" for o in outcomes if o.error_m <= 0.04]
    assert len(right) >= 8
    assert np.mean(right) >= 0.75


def test_a_clean_arc_is_good_within_a_small_bound_and_needs_no_other_solution(outcome, monkeypatch):
    monkeypatch.delattr("pod_engine.adjustment.integrity.separation.antenna_displacement_m")
    found = outcome("reduced-dynamic")
    assert (found.verdict, found.bound_m < 0.05, found.held >= 0.95) == ("good", True, True)


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic"])
def test_thrust_within_the_size_of_a_spacecraft_may_be_a_moving_antenna(outcome, method):
    found = outcome(method, antenna=(*WHOLE_ARC, 600, (0.3, 0, 0), (0, 0.24, 0.18)))
    assert diagnosed(found.result, "departs-from-free-fall")
    assert not diagnosed(found.result, "antenna-offset")
    assert (found.verdict, found.error_m > 0.25, found.held >= 0.95) == ("doubtful", True, True)


@pytest.mark.parametrize(
    "thrust",
    [burn(10_000, (0, 0.002, 0)), burn(8000, (0, 0, 0.05), 600), (*WHOLE_ARC, (0, 1e-6, 0))],
)
def test_thrust_that_outruns_any_antenna_is_believed(outcome, thrust):
    found = outcome("reduced-dynamic", thrust=thrust)
    assert (found.verdict, found.error_m < 0.04) == ("good", True)


@pytest.mark.parametrize("method", ["reduced-dynamic", "position-fit"])
@pytest.mark.parametrize("start_s", [9300, 10_800])
def test_a_burn_anywhere_in_a_gap_is_within_the_bound(outcome, method, start_s):
    found = outcome(method, gap=GAP, thrust=burn(start_s, (0, 0.003, 0)), noise_m=0.01)
    assert diagnosed(found.result, "thrust-in-gap")
    assert not diagnosed(found.result, "burn-estimated")
    assert found.verdict == "doubtful"
    assert found.error_m < found.bound_m < 8 * found.error_m


def test_a_burn_declared_in_a_gap_is_estimated_there(outcome):
    known = format_time(add_seconds(DAY, 10_800 + 10_200.0)).replace(" ", "T")
    settings = {"validation": {"maneuvers": {"known": [known]}}}
    found = outcome("reduced-dynamic", settings, gap=GAP, thrust=burn(10_200, (0, 0.003, 0)))
    assert diagnosed(found.result, "declared-burn-estimated")
    assert not diagnosed(found.result, "thrust-in-gap")
    assert found.error_m < 0.04


def test_a_quiet_gap_is_left_as_it_is(outcome):
    found = outcome("reduced-dynamic", gap=GAP)
    assert (found.verdict, found.error_m < 0.04) == ("good", True)
    assert not diagnosed(found.result, "thrust-in-gap")


@pytest.mark.parametrize(
    ("thrust", "noise_m"),
    [(burn(ARC_S - 180, (0, 1.0, 0)), 1.0), (burn(ARC_S - 1500, (0, 2e-4, 0)), 0.002)],
)
def test_a_prediction_doubts_last_positions_that_leave_the_orbit(outcome, thrust, noise_m):
    found = outcome("predict", thrust=thrust, noise_m=noise_m)
    assert found.verdict == "doubtful"
    assert diagnosed(found.result, "last-positions-leave")


def test_an_orbit_that_rises_is_not_under_drag(outcome):
    found = outcome("predict", thrust=(*WHOLE_ARC, (0, 2e-7, 0)), noise_m=0.01)
    assert diagnosed(found.result, "orbit-rises")
    assert found.verdict == "doubtful"


def test_every_method_bounds_every_position_that_it_gives(tmp_path):
    pair = SimulatedMission(tmp_path, hours=2)
    for name, method in METHODS.items():
        files = [tmp_path / "truth/SIM-A.sp3"] if method.from_positions else pair.files
        for orbit in pod_engine.solve(files, method=name).orbits:
            solved = np.isfinite(orbit.position_m[:, 0])
            assert (orbit.columns["error_bound_m"][solved] > 0).all(), name


def test_a_step_that_may_be_the_tags_or_the_antenna_is_within_the_bound(outcome):
    found = outcome("reduced-dynamic", satellite="GRACE-A", start_s=10_260, frozen=(2655, 3248))
    assert found.error_m < found.bound_m
    assert found.held >= 0.95


def test_constraints_too_loose_to_solve_give_a_doubt_and_no_crash(real_day, tmp_path):
    """An antenna swings by 40 cm under thrust, which relaxes the constraints a thousand times."""
    assert real_day.outcome(draw(31, 40), tmp_path).verdict != "good"
