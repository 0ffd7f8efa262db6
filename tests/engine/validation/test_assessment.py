"""One assessment for every result, whenever its evidence comes."""

from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.checks import CHECKS, Check, Headline
from pod_engine.figures.headlines import headline_table
from pod_engine.figures.tables import statistic_cells
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import read_paths
from pod_engine.formats.text.table import write_csv
from pod_engine.runs.rechecking import recheck
from tests.diagnostics import diagnosed
from tests.engine.support import SimulatedMission, statistic

END = {"realtime": "2010-10-01T02:00:00"}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return SimulatedMission(tmp_path_factory.mktemp("pair"), hours=8)


@pytest.fixture(scope="module")
def true_orbit(pair):
    return pair.folder / "truth/SIM-A.sp3"


@pytest.fixture(scope="module")
def wrong_orbit(pair, true_orbit):
    (orbit,) = read_paths([true_orbit])[0].content.orbits.values()
    path = pair.folder / "two_metres_off.sp3"
    moved = replace(orbit, position_m=orbit.position_m + np.array([0, 0, 2.0]))
    path.write_bytes(write_sp3([moved], simulated=True).replace(b" PODM", b" TEST", 1))
    return path


def outcome(result):
    rows = {
        (r.subject, r.check, r.subset, r.component): r
        for r in result.statistics
        if r.check != "timing"
    }
    series = {(each.subject, each.name) for each in result.series}
    return rows, series, set(result.diagnostics), result.quality.verdict


@pytest.mark.parametrize("method", ["reduced-dynamic", "realtime"])
def test_evidence_gives_the_same_at_the_solve_and_later_in_both_directions(
    pair, true_orbit, wrong_orbit, method
):
    kinds = {file.path: file.kind for file in read_paths(pair.files)}
    bare = [path for path in pair.files if kinds[str(path)] not in ("slr", "ranging")]
    evidence = {
        "none": (bare, []),
        "true": (pair.files, [true_orbit]),
        "wrong": (pair.files, [wrong_orbit]),
    }
    solved = {
        name: pod_engine.solve(files, method=method, references=references, end=END.get(method))
        for name, (files, references) in evidence.items()
    }
    assert [result.quality.verdict for result in solved.values()] == ["good", "good", "bad"]
    assert (
        method == "realtime"
        or statistic(solved["true"], "SIM-A/SIM-B", "ranging/float", "range").count
    )
    for first, later in [("none", "wrong"), ("wrong", "true"), ("true", "none")]:
        files, references = evidence[later]
        again = recheck(solved[first], files, references=references)
        assert outcome(again) == outcome(solved[later]), (first, later)


def test_each_of_two_references_gets_its_own_rows_and_their_order_leaves_the_verdict(
    true_orbit, wrong_orbit
):
    verdicts = set()
    for references, first_m, second_m in [
        ([true_orbit, wrong_orbit], 0, 2),
        ([wrong_orbit, true_orbit], 2, 0),
    ]:
        result = pod_engine.validate(true_orbit, satellite="SIM-A", references=references)
        (further,) = (
            r for r in result.statistics if (r.check, r.component) == ("reference-centre", "3d")
        )
        main = statistic(result, "SIM-A", "reference", "3d")
        assert (main.rms, further.rms) == pytest.approx((first_m, second_m), abs=1e-3)
        assert main.count == further.count
        assert diagnosed(result, "several-references")
        verdicts.add(result.quality.verdict)
    assert verdicts == {"doubtful"}


def test_ranges_that_a_solution_used_can_still_contradict_it(pair, tmp_path):
    files = read_paths(pair.files)
    ranges = next(file.content for file in files if file.kind == "ranging")
    other_m = ranges.range_m + 5 * np.sin(np.arange(len(ranges.range_m)) / 100)
    (tmp_path / "ranges.csv").write_bytes(
        write_csv({"time_gps": ranges.time_gps, "range_m": other_m})
    )
    paths = [*(file.path for file in files if file.kind != "ranging"), tmp_path / "ranges.csv"]
    result = pod_engine.solve(
        paths, method="realtime", settings={"use_ranging": True}, end=END["realtime"]
    )
    assert diagnosed(result, "check-exceeds-tolerance", "SIM-A/SIM-B")


def test_a_prediction_leads_with_its_span_and_its_expected_error(true_orbit):
    result = pod_engine.predict(true_orbit, satellite="SIM-A", hours=30)
    (label, cell), *_ = headline_table(result.statistics)[1]
    last_m = result.orbits[0].columns["sigma_3d_m"][-1]
    assert (label, cell[-2:]) == ("Expected error at 30 h", " m")
    assert float(cell[:-2]) == pytest.approx(last_m, rel=0.01)


def test_kilometres_are_printed_as_kilometres():
    row = pod_engine.Statistic.of(np.array([5048.74208]), "A", "prediction", "3d")
    assert statistic_cells(row)[3::5] == ["km", "5.05"]


def test_a_declared_check_reaches_the_headlines(monkeypatch):
    monkeypatch.setitem(CHECKS, "new", Check("new", "New", ("x",), (Headline("x", "New, RMS"),)))
    row = pod_engine.Statistic.of(np.array([0.004]), "A", "new", "x")
    assert headline_table([row]) == (["", "A"], [["New, RMS", "4.00 mm"]])
