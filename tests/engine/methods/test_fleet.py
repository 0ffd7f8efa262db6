"""A simulated constellation: its pattern and links, and batch runs of many satellites."""

import shutil

import numpy as np
import pytest

import pod_engine
from pod_engine.earth.time import SECOND
from pod_engine.figures.fleet import fleet_table
from pod_engine.formats.reader import read_paths
from pod_engine.gnss.degradation import Degradation, degraded
from pod_engine.runs import fleets
from pod_engine.simulation.scenario import Scenario
from pod_engine.simulation.walker import Walker
from tests.diagnostics import diagnosed
from tests.engine.support import SimulatedMission, error_3d_m, observations, statistic

NAMES = [f"SIM-00{number}" for number in range(1, 7)]
WEAK = {"satellites": ["SIM-005"], "channels": 3, "duration_s": 1800, "period_s": 5400}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    return SimulatedMission(folder, mission="constellation", satellites=6, hours=3, degrade=WEAK)


@pytest.fixture(scope="module")
def solved(fleet):
    return pod_engine.solve(fleet.files, references=fleet.folder / "truth")


def copied(fleet, folder):
    shutil.copytree(fleet.folder / "inputs", folder, dirs_exist_ok=True)
    return folder


def test_sixty_six_satellites_have_iridiums_pattern_and_at_most_four_links_each():
    walker = Walker.of(Scenario(mission="constellation", satellites=66))
    assert walker.per_plane == 11
    assert np.degrees(walker.place_rad(11 * 5 + 1)) == pytest.approx((150, 1.5 * 360 / 11))
    links = np.bincount([end for *pair, _ in walker.neighbours() for end in pair])
    assert links.tolist() == [3] * 11 + [4] * 44 + [3] * 11


def test_links_between_planes_come_and_go_and_those_within_one_stay(fleet):
    links = {f.satellites: f.content for f in read_paths(fleet.files) if f.kind == "ranging"}
    assert len(links["SIM-001", "SIM-002"].time_gps) == 1080
    assert 400 < len(links["SIM-001", "SIM-004"].time_gps) < 900
    assert links["SIM-001", "SIM-004"].phase_break.sum() >= 3


def test_a_degraded_receiver_keeps_three_transmitters_for_a_third_of_the_time(fleet):
    records = observations(fleet.folder / "inputs/SIM-005_2010-10-01.rnx")
    time_gps, counts = np.unique(records.time_gps, return_counts=True)
    weak = (time_gps - time_gps[0]) / SECOND % 5400 < 1800
    assert (counts[weak].max(), counts[~weak].min() > 4) == (3, True)


def test_a_real_receiver_is_thinned_in_the_same_way_and_gets_whole_slips(data):
    records = observations(data / "grace-2010/2010-07-27/GRCB2080.10D.Z")
    start = records.time_gps[0]
    outage = degraded(records, Degradation(channels=0, start_s=3600, duration_s=1800), start)
    assert np.diff(np.unique(outage.time_gps)).max() == 1810 * SECOND
    slipped = degraded(records, Degradation(channels=99, slips_per_pass=2), start)
    first, second = (next(s for s in records.values if s.startswith(b)) for b in ("L1", "L2"))
    cycles = (slipped.values[first] - records.values[first]) / 0.190293672798
    assert np.nanmax(np.abs(cycles - cycles.round())) < 1e-4 < np.nanstd(cycles)
    assert np.array_equal(slipped.values[second], records.values[second], equal_nan=True)


def test_a_fleet_leads_with_its_worst_satellite_and_has_baselines_for_links_only(solved):
    headings, rows = fleet_table(solved)
    assert (headings[:2], len(rows), rows[0][0]) == (["Satellite", "Verdict"], 6, "SIM-005")
    assert max(error_3d_m(solved, name) for name in NAMES) < 0.02
    pairs = {
        check: {r.subject for r in solved.statistics if r.check == check}
        for check in ("baseline", "ranging")
    }
    assert (pairs["baseline"], len(pairs["ranging"])) == (pairs["ranging"], 7)


def test_groups_give_each_satellite_its_orbit(fleet, solved, monkeypatch):
    monkeypatch.setattr(fleets, "_RECORDS_IN_A_GROUP", 25_000)
    grouped = pod_engine.solve(fleet.files)
    for one, other in zip(grouped.orbits, solved.orbits, strict=True):
        assert np.abs(one.position_m - other.position_m).max() < 0.02


def test_a_damaged_file_and_a_failure_each_cost_one_satellite(fleet, tmp_path):
    folder = copied(fleet, tmp_path)
    (folder / "SIM-002_2010-10-01.rnx").write_bytes(b"")
    cut = folder / "SIM-003_2010-10-01.rnx"
    cut.write_text(">".join(cut.read_text().split(">")[:4]))
    result = pod_engine.solve(folder)
    assert [orbit.satellite for orbit in result.orbits] == ["SIM-001", *NAMES[3:]]
    assert diagnosed(result, "file-nearly-read", "SIM-002")
    assert diagnosed(result, "satellite-failed", "SIM-003")
    assert result.quality.verdict == "doubtful"
    assert {verdict for _, verdict, *_ in fleet_table(result)[1]} == {"good"}


def test_a_damaged_product_still_ends_a_fleets_run(fleet, tmp_path):
    (copied(fleet, tmp_path) / "SIM_GPS_2010-10-01.sp3").write_bytes(b"")
    with pytest.raises(pod_engine.InputError, match="SIM_GPS"):
        pod_engine.solve(tmp_path)


def test_one_table_may_hold_every_link_and_a_foreign_or_unknown_one_is_named(
    fleet, solved, tmp_path
):
    rows = []
    for path in sorted(copied(fleet, tmp_path).glob("*_link.csv")):
        _, titles, *lines = path.read_text().splitlines()
        rows += lines
        path.unlink()
    text = "\n".join([titles, *sorted(rows)])
    text = text.replace("SIM-001,SIM-002", "SIM-002,SIM-004").replace(
        "SIM-005,SIM-006", "SIM-005,CUBE-9"
    )
    (tmp_path / "links.csv").write_text(text + "\n")
    result = pod_engine.solve(
        tmp_path, method="formation", settings={"use_ranging": True}, end="2010-10-01T01:30"
    )
    assert diagnosed(result, "ranges-not-of-pair", "SIM-002 and SIM-004")
    assert diagnosed(result, "ranges-unused", "CUBE-9")
    assert len({row.subject for row in result.statistics if row.check == "ranging"}) == 5


def test_an_absolute_link_has_no_constant_taken_out(tmp_path):
    pair = SimulatedMission(
        tmp_path, mission="constellation", satellites=2, hours=2, links="absolute"
    )
    truth = [tmp_path / f"truth/{name}.sp3" for name in NAMES[:2]]
    (link,) = tmp_path.glob("inputs/*_link.csv")
    for added_m in (0.0, 0.05):
        _, titles, *lines = link.read_text().splitlines()
        cells = [line.rsplit(",", 1) for line in lines]
        table = tmp_path / "link.csv"
        table.write_text("\n".join([titles, *(f"{a},{float(b) - added_m}" for a, b in cells), ""]))
        result = pod_engine.validate(truth[0], [truth[1], table], satellite="SIM-001")
        row = statistic(result, "SIM-001/SIM-002", "ranging", "range")
        assert row.mean == pytest.approx(added_m, abs=5e-4)
    used = pod_engine.solve(pair.files, method="formation", settings={"use_ranging": True})
    assert statistic(used, "SIM-001/SIM-002", "ranging", "range").rms < 0.002
