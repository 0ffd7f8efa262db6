"""Receivers that do not give GPS L1 and L2 throughout: a real one altered, and simulated ones."""

from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.constellations import L1, NUMBERS_EACH
from pod_engine.earth.time import SECOND
from pod_engine.figures.report import report_html
from pod_engine.formats.rinex.writer import write_observations
from tests.diagnostics import diagnosed
from tests.engine.methods.altered_day import NAME, START, Day
from tests.engine.support import (
    SimulatedMission,
    columns,
    distance_m,
    error_3d_m,
    observations,
    statistic,
)

TWO_FREQUENCIES = ("C1C", "C1W", "C2W", "L1C", "L2W")


@pytest.fixture(scope="module")
def day(data):
    return Day(data / "grace-2010")


def only(day, folder, signals, hours=3.1, **added_m):
    values = {name: day.records.values[name] + added_m.get(name, 0.0) for name in signals}
    return written(folder, replace(day.records, values=values), day.seconds <= hours * 3600)


def written(folder, records, rows=slice(None)):
    (folder / "altered.rnx").write_bytes(write_observations(records.take(rows)))
    return folder / "altered.rnx"


def count(result, subject, check, component):
    row = statistic(result, subject, check, component)
    return round(row.mean * row.count)


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic", "realtime"])
def test_satellites_that_change_their_tracking_mode_lose_no_data(day, tmp_path, method):
    """The receiver delays L2C by 7 m more, and its phase is a quarter of a cycle ahead."""
    civil, old = (day.seconds + 300 * day.records.transmitter) // 3600 % 2 > 0, day.records.values
    values = {name: old[name] for name in TWO_FREQUENCIES}
    for kind, delay_m in (("C", 7.0), ("L", 0.06)):
        values[f"{kind}2L"] = np.where(civil, old[f"{kind}2W"] + delay_m, np.nan)
        values[f"{kind}2W"] = np.where(civil, np.nan, old[f"{kind}2W"])
    path = written(tmp_path, replace(day.records, values=values), day.early)
    result, usual = (day.solve(file, method=method) for file in (path, day.rinex))
    assert statistic(result, NAME, "rejections", "phase").mean < 0.03
    assert statistic(result, NAME, "residuals", "code").rms < 0.7
    assert error_3d_m(result, NAME) < 1.5 * error_3d_m(usual, NAME)


def test_a_real_day_on_one_frequency_is_within_5_cm(day, tmp_path):
    path = only(day, tmp_path, ("C1C", "L1C"), hours=24)
    result = day.solve(path, end=START + 86_390 * SECOND)
    assert error_3d_m(result, NAME) < 0.05
    assert statistic(result, NAME, "signals", "GPS L1").mean == 1
    assert diagnosed(result, "single-frequency", "GPS L1")
    assert not diagnosed(result, "antenna-offset")


@pytest.mark.parametrize(
    ("method", "limit_m"), [("reduced-dynamic", 0.15), ("kinematic", 0.4), ("realtime", 0.4)]
)
def test_one_frequency_finds_a_slip_of_two_cycles(day, tmp_path, method, limit_m):
    usual = day.solve(only(day, tmp_path, ("C1C", "L1C")), method=method)
    slip_m = 2 * L1.wavelength_m * day.mid_pass()
    result = day.solve(only(day, tmp_path, ("C1C", "L1C"), L1C=slip_m), method=method)
    found, before = (count(own, NAME, "slips", "one frequency") for own in (result, usual))
    assert found == before + 1
    assert before < 10
    assert error_3d_m(result, NAME) < limit_m


def test_one_frequency_stands_in_while_the_second_is_lost(day, tmp_path):
    lost = np.where((day.seconds > 3600) & (day.seconds < 7200), np.nan, 0.0)
    result = day.solve(only(day, tmp_path, TWO_FREQUENCIES, C2W=lost, L2W=lost))
    assert statistic(result, NAME, "signals", "GPS L1").mean == pytest.approx(1 / 3, abs=0.05)
    assert error_3d_m(result, NAME) < 0.05


@pytest.mark.parametrize("signals", [("C1W", "C2W"), ("C1C",)])
@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic", "realtime"])
def test_code_alone_gives_an_orbit_that_is_labelled_metre_level(day, tmp_path, method, signals):
    result = day.solve(only(day, tmp_path, signals), method=method)
    assert error_3d_m(result, NAME) < 1.5
    assert statistic(result, NAME, "epochs", "solved").mean > 0.95
    assert result.quality.verdict == "doubtful"
    assert any("code alone" in text and "metre level" in text for text in result.quality.reasons)
    assert "Code residuals" in report_html(result).decode()


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Galileo, and GPS with L5 from half its satellites and only L1 from the rest."""
    folder = tmp_path_factory.mktemp("mixed")
    return SimulatedMission(folder, hours=3, gps="L1/L5", galileo="E1/E5a", navigation=True)


@pytest.mark.parametrize(
    ("method", "orbit_m", "range_m"),
    [
        ("reduced-dynamic", 0.01, 0.003),
        ("kinematic", 0.025, 0.01),
        ("formation", 0.01, 0.001),
        ("double-difference", 0.3, 0.002),
        ("relative-kinematic", 0.05, 0.03),
        ("realtime", 0.15, 0.06),
    ],
)
def test_every_method_takes_galileo_and_l5(mixed, method, orbit_m, range_m):
    result = mixed.solve(method)
    assert error_3d_m(result, "SIM-B") < orbit_m
    assert statistic(result, "SIM-A/SIM-B", "ranging", "range").std < range_m
    for name in ("GPS L1/L5", "GPS L1", "Galileo E1/E5a"):
        assert statistic(result, "SIM-A", "signals", name).mean > 0.2
    assert statistic(result, "SIM-A", "residuals", "phase", "Galileo").rms < 0.01
    assert statistic(result, "SIM-A", "residuals", "code", "Galileo").rms < 1.0


def test_galileos_integers_are_the_true_ones(mixed):
    result = mixed.solve(satellites=["SIM-A"], constellations="galileo")
    found, truth = columns(result, "SIM-A", "ambiguities"), mixed.truth["SIM-A"]["passes"]
    assert (found["prn"] > NUMBERS_EACH).all()
    assert statistic(result, "SIM-A", "ambiguities", "narrow lane fixed").mean > 0.9
    off = []
    for row in np.flatnonzero(found["cluster"] >= 0):
        middle = found["time_gps"][row] + int(found["length_s"][row] / 2) * SECOND
        (own,) = (
            one
            for one in truth
            if one["prn"] == found["prn"][row]
            and np.datetime64(one["start"]) <= middle <= np.datetime64(one["end"])
        )
        off.append(found["wide_lane_cycles"][row] - own["l1"] + own["l2"])
    assert len(set(off)) == 1


@pytest.mark.parametrize("method", ["reduced-dynamic", "realtime"])
def test_galileos_broadcast_messages_give_decimetres(mixed, method):
    files = mixed.without(".sp3", ".clk", ".bia", ".atx")
    result = mixed.solve(method, ["SIM-A"], files, constellations="galileo")
    assert error_3d_m(result, "SIM-A") < 1.0
    assert statistic(result, "SIM-A", "rejections", "phase").mean < 0.1


@pytest.mark.parametrize("method", ["kinematic", "realtime"])
def test_a_kilometre_between_the_constellations_changes_nothing(mixed, tmp_path, method):
    records = observations(next(path for path in mixed.files if path.suffix == ".rnx"))
    delay_m = 1000.0 * (records.transmitter > NUMBERS_EACH)
    values = {name: v + delay_m * (name[0] != "S") for name, v in records.values.items()}
    files = [written(tmp_path, replace(records, values=values)), *mixed.without(".rnx")]
    result, usual = (mixed.solve(method, ["SIM-A"], own) for own in (files, None))
    assert error_3d_m(result, "SIM-A") == pytest.approx(error_3d_m(usual, "SIM-A"), rel=0.1)


def test_phases_marked_as_half_cycles_are_used_but_not_fixed(mixed, tmp_path):
    records = observations(next(path for path in mixed.files if path.suffix == ".rnx"))
    halved = records.transmitter % 4 == 0
    values = records.values | {"L1C": records.values["L1C"] + halved * L1.wavelength_m / 2}
    path = written(tmp_path, replace(records, values=values, half_cycle={"L1C": halved}))
    files = [path, *mixed.without(".rnx")]
    result = mixed.solve(satellites=["SIM-A"], files=files, constellations="galileo")
    passes = columns(result, "SIM-A", "ambiguities")
    assert np.isnan(passes["wide_lane_fraction_cycles"][passes["prn"] % 4 == 0]).all()
    assert (passes["cluster"][passes["prn"] % 4 > 0] >= 0).mean() > 0.8
    assert statistic(result, "SIM-A", "rejections", "phase").mean < 0.06


def test_a_constellation_without_products_is_left_out_and_named(mixed, tmp_path):
    gps = SimulatedMission(tmp_path, hours=3, gps="L1/L5")
    own = [path for path in mixed.files if path.name.startswith("SIM-A")]
    files = own + [path for path in gps.files if path.name.startswith("SIM_GPS")]
    result = mixed.solve(files=files)
    assert diagnosed(result, "constellation-without-products", "Galileo")
    assert distance_m(result, mixed.solve(satellites=["SIM-A"], constellations="gps")) < 1e-3
    with pytest.raises(pod_engine.InputError, match=r"no orbits for it\. Add multi-GNSS"):
        mixed.solve(files=files, constellations="galileo")
    with pytest.raises(pod_engine.InputError, match="has tracked only GPS"):
        gps.solve(constellations="galileo")


def test_the_report_splits_by_constellation(mixed):
    page = report_html(mixed.solve(satellites=["SIM-A"])).decode()
    for label in ("Galileo, RMS over", "Galileo used", "E5a", "residuals (Galileo)"):
        assert label in page
