"""A receiver's faults on real data: each is mended and named, so the orbit is the clean one."""

import numpy as np
import pytest

import pod_engine
from pod_engine.earth.time import add_seconds
from tests.diagnostics import diagnosed
from tests.engine import faults
from tests.engine.methods.altered_day import NAME, Day
from tests.engine.support import error_3d_m, statistic

FAULTS = {
    "slow drift": (lambda r: faults.drifting_phase_clock(r, 1e-12), ["phase-clock-corrected"]),
    "fast drift": (
        lambda r: faults.drifting_phase_clock(r, -1e-7),
        ["phase-clock-corrected", "-1.0e-07"],
    ),
    "a second late": (lambda r: faults.late_tags(r, 1.0), ["time-tags-corrected", "1 s late"]),
    "UTC": (lambda r: faults.late_tags(r, -15.0), ["time-tags-corrected", "UTC"]),
    "three minutes early": (
        lambda r: faults.late_tags(r, -1.0, 5000, 180),
        ["wrong-time-tags-left-out", "18 epochs"],
    ),
    "an hour late": (
        lambda r: faults.late_tags(r, 0.001, 4000, 3600),
        ["time-tags-corrected", "1 ms"],
    ),
    "reversed": (faults.reversed_phase, ["phase-unit-corrected", "sign"]),
    "metres": (faults.phase_in_metres, ["phase-unit-corrected", "metres"]),
}
ONE_FOR_EACH_STEP = ["fast drift", "a second late", "reversed"]


@pytest.fixture(scope="module")
def day(data):
    return Day(data / "grace-2010")


@pytest.fixture(scope="module")
def clean(day):
    methods = ("reduced-dynamic", "kinematic", "realtime")
    return {method: day.solve(day.rinex, method=method) for method in methods}


@pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, "reduced-dynamic") for kind in FAULTS]
    + [(kind, method) for kind in ONE_FOR_EACH_STEP for method in ("kinematic", "realtime")],
)
def test_a_fault_is_mended_and_named(day, clean, tmp_path, kind, method):
    fault, expected = FAULTS[kind]
    result = day.solve(day.altered(tmp_path, **fault(day.records)), method=method)
    assert diagnosed(result, *expected)
    assert not diagnosed(result, "antenna-offset")
    assert error_3d_m(result, NAME) == pytest.approx(error_3d_m(clean[method], NAME), abs=0.005)
    assert result.quality.verdict == clean[method].quality.verdict


@pytest.mark.parametrize("method", ["formation", "double-difference", "relative-kinematic"])
def test_one_faulty_receiver_does_not_spoil_a_baseline(day, tmp_path, method):
    others = [p for p in day.rinex.parent.iterdir() if p not in (day.rinex, day.attitude)]
    late = day.altered(tmp_path, **faults.late_tags(day.records, 1.0))
    result, usual = (day.solve(own, *others, method=method) for own in (late, day.rinex))
    assert diagnosed(result, "time-tags-corrected", NAME, "1 s late")
    found_m, usual_m = (
        statistic(r, "GRACE-A/GRACE-B", "ranging", "range").rms for r in (result, usual)
    )
    assert found_m == pytest.approx(usual_m, rel=0.05)


def test_tags_50_microseconds_off_leave_less_than_a_tenth_of_their_38_cm(day, tmp_path):
    result = day.solve(day.altered(tmp_path, **faults.late_tags(day.records, 50e-6)))
    assert diagnosed(result, "time-tags-corrected", "µs late")
    assert error_3d_m(result, NAME) < 0.038


def test_cold_start_epochs_are_counted_and_left_out(day, tmp_path):
    path = day.altered(tmp_path, **faults.cold_start(day.records))
    result = pod_engine.solve([path, day.attitude, *day.gps])
    assert diagnosed(result, "stray-epochs", "3 epochs")
    assert result.quality.verdict == "good"


def test_tags_that_scatter_make_the_run_bad_without_a_reference(day, tmp_path):
    epoch = np.unique(day.records.time_gps, return_inverse=True)[1]
    scatter_s = np.random.default_rng(0).uniform(-5e-4, 5e-4, epoch.max() + 1)
    path = day.altered(tmp_path, time_gps=add_seconds(day.records.time_gps, scatter_s[epoch]))
    quality = pod_engine.solve([path, day.attitude, *day.gps]).quality
    assert quality.verdict == "bad"
    assert "time tags" in quality.reasons[0]


def test_a_ground_receiver_is_refused_as_one(data):
    with pytest.raises(pod_engine.InputError, match="on the ground"):
        pod_engine.solve([data / "ground" / "esbc-2020-06-25"])


def test_the_clean_arc_is_good(clean):
    assert [clean[method].quality.reasons for method in clean] == [[], [], []]


def test_strict_ends_with_status_3_and_still_writes(day, podium, tmp_path):
    without_antex = [path for path in day.gps if ".atx" not in path.name.lower()]
    arguments = "solve", day.altered(tmp_path), day.attitude, "--out", tmp_path / "out", "--strict"
    status, output, _ = podium(*arguments, *without_antex)
    assert status == 3
    assert "Verdict: doubtful" in output
    assert (tmp_path / "out" / "GRACE-B.sp3").exists()
    assert podium(*arguments, *day.gps)[0] == 0
