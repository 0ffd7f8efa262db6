"""What only a simulation can show: true integers, burns, patterns, and unusual formations."""

from collections import defaultdict

import numpy as np
import pytest

import pod_engine
from pod_engine.arcs import arc as arcs
from pod_engine.earth.time import SECOND
from pod_engine.formats.rinex.clock import write_clock
from pod_engine.formats.text.table import write_csv
from pod_engine.gnss.screening import continuous_wind_up_cycles
from pod_engine.simulation.mission import Burn
from pod_engine.spacecraft.catalogue import find_spacecraft
from tests.diagnostics import diagnosed
from tests.engine.support import (
    SimulatedMission,
    columns,
    error_3d_m,
    observations,
    statistic,
    write_altered,
)

PAIR = "SIM-A/SIM-B"


@pytest.fixture(scope="module")
def whole_day(tmp_path_factory):
    return SimulatedMission(tmp_path_factory.mktemp("day"), seed=11)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return SimulatedMission(tmp_path_factory.mktemp("pair"), hours=4, lri=True, gaps_per_day=0)


@pytest.fixture
def screened(monkeypatch):
    """The measurements of the latest run, by satellite."""
    found, screen = {}, arcs._screen

    def remember(*arguments):
        arc = screen(*arguments)
        found[arc.name] = arc.measurements
        return arc

    monkeypatch.setattr(arcs, "_screen", remember)
    return found


def true_integers(mission, name, data, prn, time):
    """L1 and wide lane, with the solver's count of whole wind-up turns."""
    (own,) = (
        p
        for p in mission.truth[name]["passes"]
        if p["prn"] == prn
        and np.datetime64(p["start"]) - SECOND <= time <= np.datetime64(p["end"]) + SECOND
    )
    tags = data.tracks.epoch_tags[data.tracks.epoch]
    first = np.flatnonzero(
        (data.tracks.transmitter == prn) & (tags >= np.datetime64(own["start"]))
    )[0]
    turns = round(
        continuous_wind_up_cycles(data.tracks, data.modelled)[first] - own["wind_up_cycles"]
    )
    return np.array([own["l1"] - turns, own["l1"] - own["l2"]])


def integer_offsets(mission, passes, row, subject, screened):
    middle = passes["time_gps"][row] + round(passes["length_s"][row] / 20) * 10 * SECOND
    truth = [
        true_integers(mission, name, screened[name], passes["prn"][row], middle)
        for name in subject.split("/")
    ]
    expected = truth[0] if len(truth) == 1 else truth[1] - truth[0]
    return (passes["l1_cycles"][row], passes["wide_lane_cycles"][row]) - expected


def wrong_clusters(mission, result, subject, screened):
    """Fixed passes of one cluster must all be off the truth by the same two integers."""
    passes, offsets = columns(result, subject, "ambiguities"), defaultdict(set)
    fixed = np.flatnonzero(passes["cluster"] >= 0)
    assert len(fixed) > 0.7 * len(passes["cluster"])
    for row in fixed:
        offsets[passes["cluster"][row]].add(
            tuple(integer_offsets(mission, passes, row, subject, screened))
        )
    return [kinds for kinds in offsets.values() if len(kinds) > 1]


@pytest.mark.parametrize("seed", range(10))
def test_no_accepted_ambiguity_is_wrong(tmp_path, screened, seed):
    mission = SimulatedMission(tmp_path, seed, hours=4)
    for method, subject, satellites in (
        ("reduced-dynamic", "SIM-A", ["SIM-A"]),
        ("kinematic", "SIM-B", ["SIM-B"]),
        ("formation", PAIR, []),
        ("double-difference", PAIR, []),
        ("relative-kinematic", PAIR, []),
    ):
        result = mission.solve(method, satellites, ambiguities="fixed")
        assert wrong_clusters(mission, result, subject, screened) == [], method


@pytest.mark.parametrize("seed", range(10))
def test_no_self_calibrated_ambiguity_is_wrong(tmp_path, screened, seed):
    """The integers are then known only up to one pair for each transmitter."""
    mission = SimulatedMission(tmp_path, seed, hours=12, satellites=1, signal_biases=False)
    for method in ("reduced-dynamic", "kinematic"):
        passes = columns(mission.solve(method), "SIM-A", "ambiguities")
        fixed = np.flatnonzero(passes["cluster"] >= 0)
        assert len(fixed) > 0.7 * len(passes["cluster"])
        offsets = np.array(
            [integer_offsets(mission, passes, row, "SIM-A", screened) for row in fixed]
        )
        owners = [
            np.unique(passes[key][fixed], return_inverse=True)[1] for key in ("prn", "cluster")
        ]
        design = np.hstack([np.eye(owner.max() + 1)[owner] for owner in owners])
        left = offsets - design @ np.linalg.lstsq(design, offsets, rcond=None)[0]
        assert np.abs(left).max() < 1e-6, method


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic"])
def test_formal_errors_can_be_believed(whole_day, method):
    result = whole_day.solve(method, files=whole_day.without(".bia"))
    for name in ("SIM-A", "SIM-B"):
        formal_m = statistic(result, name, "formal error", "3d").rms
        assert 0.7 <= error_3d_m(result, name) / formal_m <= 1.4


def test_fast_data_are_no_worse_than_the_same_thinned(tmp_path):
    mission = SimulatedMission(tmp_path, hours=4, satellites=1, sampling_s=1)
    (path,) = (path for path in mission.files if path.suffix == ".rnx")
    records = observations(path)
    tenths = np.round((records.time_gps - records.time_gps[0]) / SECOND) % 10 == 0
    slow = [*mission.without(".rnx"), write_altered(tmp_path / "slow.rnx", records, tenths)]
    fast = mission.solve()
    assert len(fast.orbits[0].time_gps) == 4 * 3600
    assert statistic(fast, "SIM-A", "tracking", "completeness").mean > 0.95
    # Two fits of the same epochs differ only in where their passes are cut.
    assert error_3d_m(fast, "SIM-A") <= 1.05 * error_3d_m(mission.solve(files=slow), "SIM-A")


def test_single_receiver_fixing_on_a_whole_day(whole_day):
    result = whole_day.solve(ambiguities="fixed")
    assert result.simulated
    for name in ("SIM-A", "SIM-B"):
        assert statistic(result, name, "ambiguities", "wide lane fixed").mean >= 0.99
        assert statistic(result, name, "ambiguities", "narrow lane fixed").mean >= 0.95
        assert error_3d_m(result, name) <= 0.7 * error_3d_m(result, name, "reference/float")
    assert statistic(result, PAIR, "ranging", "range").std <= 0.002
    assert not diagnosed(result, "burn-estimated")


def test_a_short_arc_without_biases_stays_float_and_says_why(pair):
    start = observations(next(p for p in pair.files if p.suffix == ".rnx")).time_gps[0]
    end = start + np.timedelta64(90, "m")
    result = pod_engine.solve(pair.without(".bia"), satellites=["SIM-A"], end=end)
    assert diagnosed(result, "ambiguities-float", "too few passes")
    assert statistic(result, "SIM-A", "ambiguities", "narrow lane fixed").mean == 0
    assert result.quality.verdict == "good"


def test_biases_of_other_clocks_are_noticed_in_the_data(pair, tmp_path):
    """The same agency's name, but clocks that are offset for each satellite."""
    (path,) = (path for path in pair.files if path.suffix == ".clk")
    (file,) = pod_engine.inspect(path)
    file.content.offset_s[:] += np.random.default_rng(0).uniform(
        -2e-10, 2e-10, file.content.offset_s.shape[1]
    )
    (tmp_path / "other.clk").write_bytes(write_clock(file.content, agency=file.agency))
    result = pair.solve(
        satellites=["SIM-A"], files=[*pair.without(".clk"), tmp_path], ambiguities="fixed"
    )
    assert diagnosed(result, "phase-biases-set-aside")
    assert statistic(result, "SIM-A", "ambiguities", "narrow lane self-calibrated").mean == 1
    assert error_3d_m(result, "SIM-A") < error_3d_m(result, "SIM-A", "reference/float")


@pytest.mark.parametrize("bands", [("L1",), ("L2",), ("L1", "L2")])
def test_a_half_cycle_is_not_fixed(pair, tmp_path, bands):
    (path,) = (
        path for path in pair.files if path.name.startswith("SIM-B") and path.suffix == ".rnx"
    )
    records = observations(path)
    prn, half_m = int(np.bincount(records.transmitter).argmax()), {"L1": 0.0951468, "L2": 0.1221051}
    values = {
        n: v + (records.transmitter == prn) * half_m[n[:2]] if n[:2] in bands else v
        for n, v in records.values.items()
    }
    files = [*pair.without(path.name), write_altered(tmp_path / "half.rnx", records, values=values)]
    passes = columns(pair.solve("formation", files=files), PAIR, "ambiguities")
    assert (passes["cluster"][passes["prn"] == prn] < 0).all()
    assert (passes["cluster"][passes["prn"] != prn] >= 0).mean() > 0.9


@pytest.mark.parametrize("along_m_s", [0.002, -0.02, 0.1])
def test_a_burn_is_solved_through_untold(tmp_path, whole_day, along_m_s):
    burn = Burn(start_s=40_013, along_m_s=along_m_s, cross_m_s=along_m_s / 10)
    mission = SimulatedMission(tmp_path, 11, burns=[burn], thruster_files=False, satellites=1)
    result, quiet = mission.solve(), whole_day.solve(satellites=["SIM-A"])
    assert diagnosed(result, "burn-estimated")
    assert not diagnosed(result, "transmitter-left-out")
    assert error_3d_m(result, "SIM-A") < 2 * error_3d_m(quiet, "SIM-A")
    assert statistic(result, "SIM-A", "residuals", "phase").rms < 0.01


def test_a_formation_solves_through_a_burn(tmp_path):
    burn = Burn(satellite="SIM-B", start_s=7000, along_m_s=0.01)
    result = SimulatedMission(tmp_path, hours=5, burns=[burn]).solve("formation")
    assert diagnosed(result, "burn-estimated", "SIM-B")
    assert not diagnosed(result, "burn-estimated", "SIM-A")
    assert not diagnosed(result, "transmitter-left-out")
    assert statistic(result, PAIR, "ranging", "range").std < 0.002


def test_three_satellites(tmp_path):
    result = SimulatedMission(tmp_path, hours=4, satellites=3).solve("formation")
    for subject in (PAIR, "SIM-B/SIM-C", "SIM-A/SIM-C"):
        assert error_3d_m(result, subject, "baseline") < 0.003
    pod_engine.write_result(result, tmp_path / "out")
    written = np.loadtxt(
        tmp_path / "out" / "SIM-A_SIM-C.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4)
    )
    np.testing.assert_allclose(
        written[:, :3], result.orbits[2].position_m - result.orbits[0].position_m, atol=1e-6, rtol=0
    )
    assert written[0, 3] == pytest.approx(400e3, rel=0.02)
    assert pod_engine.inspect(tmp_path / "out")[2].kind == "unused"


@pytest.mark.parametrize("offset_s", [0.3, 5.0])
def test_receivers_that_sample_at_different_instants(tmp_path, offset_s):
    mission = SimulatedMission(tmp_path, hours=4, sampling_offset_s=offset_s)
    for method, most_m in (
        ("formation", 0.002),
        ("double-difference", 0.003),
        ("relative-kinematic", 0.02),
    ):
        result = mission.solve(method, ambiguities="fixed")
        assert statistic(result, PAIR, "ambiguities", "narrow lane fixed").mean > 0.85, method
        assert statistic(result, PAIR, "ranging", "range").std < most_m, method


@pytest.mark.parametrize("method", ["relative-kinematic", "formation", "double-difference"])
def test_lri_as_the_observation_and_kbr_as_the_check(pair, method):
    result = pair.solve(method, use_ranging=True)
    kbr = statistic(result, PAIR, "ranging", "range")
    assert kbr.independent
    assert not statistic(result, PAIR, "ranging-lri", "range").independent
    assert kbr.std <= min(0.011, 0.8 * statistic(pair.solve(method), PAIR, "ranging", "range").std)


@pytest.mark.parametrize("method", ["formation", "double-difference", "relative-kinematic"])
def test_gaps_degrade_and_nothing_in_common_is_refused(pair, tmp_path, method):
    paths = [path for path in pair.files if path.suffix == ".rnx"]
    first, second = map(observations, paths)
    minutes = [(own.time_gps - first.time_gps[0]) / SECOND / 60 for own in (first, second)]
    write_altered(tmp_path / "b.rnx", second, (minutes[1] < 100) | (minutes[1] > 130))
    result = pair.solve(method, files=[*pair.without(paths[1].name), tmp_path])
    assert diagnosed(result, "little-common-view")
    assert statistic(result, PAIR, "ranging", "range").std < 0.04

    write_altered(tmp_path / "a.rnx", first, minutes[0] < 100)
    write_altered(tmp_path / "b.rnx", second, minutes[1] > 130)
    with pytest.raises(pod_engine.InputError, match="no common epochs"):
        pair.solve(method, files=[*pair.without(".rnx"), tmp_path])
    with pytest.raises(pod_engine.InputError, match="at least 2 satellites"):
        pair.solve(method, ["SIM-A"])


def test_ranging_that_is_missing_in_part_or_altogether(pair, tmp_path):
    files = pair.without("KBR1B.txt", "LRI1B.txt")
    with pytest.raises(pod_engine.InputError, match="use_ranging is on"):
        pair.solve("formation", files=files, use_ranging=True)
    (kbr,) = (file.content for file in pod_engine.inspect(pair.files) if "KBR1B" in file.path)
    half = slice(len(kbr.time_gps) // 2)
    (tmp_path / "range.csv").write_bytes(
        write_csv({"time_gps": kbr.time_gps[half], "range_m": kbr.range_m[half]})
    )
    result = pair.solve("relative-kinematic", files=[*files, tmp_path], use_ranging=True)
    assert diagnosed(result, "ranging-gaps", "120 minutes")
    assert statistic(result, PAIR, "epochs", "with ranging").mean == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    "spoil", [lambda m: m / 1e3, lambda m: m + 5e-4 * np.arange(len(m))], ids=["km", "drift"]
)
def test_a_range_that_gps_contradicts_is_refused(pair, tmp_path, spoil):
    (kbr,) = (file.content for file in pod_engine.inspect(pair.files) if "KBR1B" in file.path)
    (tmp_path / "range.csv").write_bytes(
        write_csv({"time_gps": kbr.time_gps, "range_m": spoil(kbr.range_m)})
    )
    with pytest.raises(pod_engine.InputError, match="differs from their GPS baseline"):
        pair.solve(
            "formation", files=[*pair.without("KBR1B.txt", "LRI1B.txt"), tmp_path], use_ranging=True
        )


def test_double_differences_end_with_the_common_view(whole_day, tmp_path):
    (path,) = (p for p in whole_day.files if p.name.startswith("SIM-B") and p.suffix == ".rnx")
    records = observations(path)
    write_altered(
        tmp_path / "b.rnx", records, records.time_gps < records.time_gps[0] + 10_800 * SECOND
    )
    result = whole_day.solve("double-difference", files=[*whole_day.without(path.name), tmp_path])
    assert statistic(result, "SIM-A", "epochs", "solved").mean == pytest.approx(0.125, abs=0.002)
    assert statistic(result, PAIR, "ranging", "range").std < 0.003


def test_an_injected_pattern_is_recovered(tmp_path, orekit):
    mission = SimulatedMission(tmp_path, days=2, satellites=1, antenna_pattern_m=0.013)
    result = pod_engine.calibrate(mission.files, satellite="SIM-A")
    found, truth = (
        columns(result, "SIM-A", "antenna_map"),
        mission.truth["SIM-A"]["antenna_pattern"],
    )
    true_m = np.array(truth["variation_m"])[:-1, :19].ravel()
    well_observed = found["count"] >= 60
    difference_m = (found["phase_m"] - true_m)[well_observed]
    assert well_observed.sum() > 500
    assert np.abs(true_m).max() == pytest.approx(0.013, rel=0.05)
    assert np.std(difference_m) <= 0.0015  # a constant is the receiver's clock

    from java.io import File
    from org.orekit.data import DataSource
    from org.orekit.gnss import PredefinedGnssSignal
    from org.orekit.gnss.antenna import AntexLoader
    from org.orekit.time import TimeScalesFactory

    (tmp_path / "map.atx").write_bytes(result.files["SIM-A.atx"])
    loader = AntexLoader(DataSource(File(str(tmp_path / "map.atx"))), TimeScalesFactory.getGPS())
    pattern = loader.getReceiversAntennas().get(0).getPattern(PredefinedGnssSignal.G01)
    node = 6 * 19 + 8
    azimuth, zenith = np.radians([found["azimuth_deg"][node], found["zenith_deg"][node]])
    value_m = pattern.getPhaseCenterVariationFunction().value(
        float(zenith), float(np.pi / 2 - azimuth)
    )  # Orekit counts from east
    assert value_m == pytest.approx(found["phase_m"][node], abs=1e-5)


def test_the_offset_is_a_separate_option(whole_day, tmp_path):
    known = find_spacecraft("SIM-A")
    lowered = {
        key: tuple(np.add(getattr(known, key), (0, 0, 0.03)))
        for key in ("antenna_l1_m", "antenna_l2_m")
    }
    wrong = [known.model_copy(update=lowered)]
    result = pod_engine.calibrate(
        whole_day.files, satellite="SIM-A", spacecraft=wrong, settings={"offset": "up", "rounds": 1}
    )
    assert statistic(result, "SIM-A", "antenna offset", "up").mean == pytest.approx(0.03, abs=0.003)
    pod_engine.write_result(result, tmp_path)
    solved = pod_engine.solve(
        [*whole_day.files, tmp_path / "SIM-A.atx"],
        method="kinematic",
        satellites=["SIM-A"],
        references=whole_day.folder / "truth",
        spacecraft=wrong,
    )
    assert abs(statistic(solved, "SIM-A", "reference", "radial").mean) < 0.005
