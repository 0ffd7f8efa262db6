"""The first three hours of the real day. benchmarks/realtime_accuracy.py runs all of it."""

import numpy as np
import pytest

import pod_engine
from pod_engine.formats.reader import read_paths
from tests.diagnostics import diagnosed
from tests.engine.methods.realtime import support
from tests.engine.methods.realtime.support import errors_m, rms, run, statistic

END = np.datetime64("2010-07-27T03:00", "ns")


def test_grace_converges_and_ranging_improves_the_baseline(data):
    day, pair = data / "grace-2010", "GRACE-A/GRACE-B"
    gps, ranged = (
        pod_engine.solve(
            [day / "2010-07-27", day / "gps"],
            method="realtime",
            references=day / "truth",
            end=END,
            settings={"use_ranging": use},
        ).statistics
        for use in (False, True)
    )
    for name in ("GRACE-A", "GRACE-B"):
        assert statistic(gps, name, "convergence", "time").mean < 1800
        alone_m = statistic(gps, name, "convergence", "3d").rms
        assert alone_m < 0.05
        assert statistic(ranged, name, "convergence", "3d").rms < 1.1 * alone_m
    baselines = [statistic(rows, pair, "convergence", "3d").rms for rows in (gps, ranged)]
    assert baselines[1] < baselines[0]
    assert not statistic(ranged, pair, "ranging", "range").independent


def test_quality_control_withstands_injected_outliers_and_slips(data):
    day = data / "grace-2010"
    clean = support.inputs_of(read_paths([day / "2010-07-27", day / "gps"]), ["GRACE-B"], END)
    spoiled = support.changed(clean, support.spoiled)
    truth = support.truth_in(day / "truth" / "GRACE-B.sp3")
    solutions = run(clean), run(spoiled), run(spoiled, quality_control=False)
    before_m, with_m, without_m = (rms(errors_m(s.orbits[0], truth)[180:]) for s in solutions)
    assert with_m < 1.2 * before_m
    assert without_m > 3 * before_m
    found = statistic(solutions[1].findings.statistics, "GRACE-B", "slips", "quality control")
    assert 0.001 < found.mean < 0.004


def test_the_hour_of_2003_solves_from_its_navigation_file_alone(data):
    """It has no reference orbit, so the batch fit to the same data stands in."""
    live, batch, kinematic = (
        pod_engine.solve(data / "grace-2003-10-31", method=method)
        for method in ("realtime", "reduced-dynamic", "kinematic")
    )
    for result in (live, batch):
        assert any("broadcast orbits" in warning for warning in result.warnings)
        assert not diagnosed(result, "antex-missing")
        assert statistic(result.statistics, "GRACE-A", "residuals", "phase").rms < 0.02
    assert np.isfinite(live.orbits[0].position_m[1:]).all()
    assert rms(errors_m(live.orbits[0], batch.orbits[0])[180:]) < 1.5
    assert np.nanmedian(errors_m(kinematic.orbits[0], batch.orbits[0])) < 1.5


def test_a_navigation_file_of_another_day_is_refused(data):
    paths = [data / "grace-2010/2010-07-27/GRCB2080.10D.Z", data / "grace-2003-10-31/brdc3040.03n"]
    with pytest.raises(pod_engine.InputError, match=r"brdc3040.*navigation files for 2010-07-27"):
        pod_engine.solve(paths, method="realtime")
