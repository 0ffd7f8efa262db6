"""Inputs that break other tools, from the files to the orbit. More are in test_altered_day.py."""

import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

import pod_engine
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.sun_moon import sun_position_m
from pod_engine.earth.time import SECOND
from pod_engine.errors import InputError
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.gnss.bias_sinex import SignalBias, SignalBiases, write_bias_sinex
from pod_engine.formats.orbits.sp3 import write_sp3
from pod_engine.formats.reader import read_paths
from pod_engine.formats.text.unpacking import Unpacker
from pod_engine.gnss.products.orbits import PreciseOrbits
from pod_engine.gnss.signals.combinations import GPS_L1_L2
from tests.archive import tar_bundle, zip_bundle
from tests.diagnostics import diagnosed
from tests.engine.methods.altered_day import END, NAME, START, Day
from tests.engine.support import (
    SimulatedMission,
    columns,
    distance_m,
    error_3d_m,
    statistic,
    write_altered,
)


@pytest.fixture(scope="module")
def day(data):
    return Day(data / "grace-2010")


@pytest.fixture(scope="module")
def clean(day):
    return day.solve(day.rinex)


def text_of(path):
    (file,) = Unpacker().unpack(path.name, path.read_bytes())
    return file.data.decode("latin-1")


def gps_orbits(day):
    (file,) = read_paths([day.folder / "gps" / "COD15942.EPH.Z"])
    return {name: orbit for name, orbit in file.content.orbits.items() if name[0] == "G"}


def rms_m(result, component):
    return statistic(result, NAME, "residuals", component).rms


def test_an_arc_over_a_leap_second_a_new_year_and_a_new_gps_week(tmp_path):
    """2017-01-01 was a Sunday, and GPS time went from 17 s to 18 s ahead of UTC."""
    scenario = {"start": date(2016, 12, 31), "hours": 32, "satellites": 1, "sampling_s": 30}
    mission = SimulatedMission(tmp_path, slr=True, **scenario)
    for path in tmp_path.glob("inputs/*.np2"):
        tags, midnight = [], None
        for words in map(str.split, path.read_text().splitlines()):
            if words[0] == "H4":
                midnight = np.datetime64(date(*map(int, words[2:5])), "ns")
            elif words[0] == "11":
                ahead_s = 17 if midnight < np.datetime64("2017") else 18
                tags.append(midnight + round((float(words[1]) + ahead_s) * 1e9))
        passes = read_paths([path])[0].content.passes
        read = np.concatenate([one.transmit_time_gps for one in passes])
        assert np.abs((read - np.array(tags)) / SECOND).max() < 1e-8

    result = pod_engine.solve(
        mission.files, references=tmp_path / "truth", start="2016-12-31T14:00"
    )
    assert error_3d_m(result, "SIM-A") < 0.03
    errors = columns(result, "SIM-A", "reference")
    near = np.abs(errors["time_gps"] - np.datetime64("2017-01-01")) <= 600 * SECOND
    assert near.sum() == 41
    assert max(np.abs(np.diff(errors[f"{a}_m"][near])).max() for a in ("along", "cross")) < 0.002
    points = columns(result, "SIM-A", "slr")
    after = points["time_gps"] > np.datetime64("2017-01-01T00:00:18")
    assert min(after.sum(), (~after).sum()) > 10
    assert np.abs(points["residual_m"]).max() < 0.08  # a microsecond is up to 7 mm


def test_adjacent_orbit_files_that_repeat_an_epoch_and_jump(day, clean, tmp_path):
    rng = np.random.default_rng(0)
    for name, rows, jump_m in (("a", slice(7), 0.0), ("b", slice(6, 40), 0.02)):
        parts = [
            replace(
                orbit,
                time_gps=orbit.time_gps[rows],
                position_m=orbit.position_m[rows] + rng.normal(0, jump_m, 3),
                clock_s=None,
            )
            for orbit in gps_orbits(day).values()
        ]
        (tmp_path / f"{name}.sp3").write_bytes(write_sp3(parts, agency="AIUB"))
    result = day.solve(day.rinex, tmp_path, without=["15942.EPH"])
    assert rms_m(result, "phase") < 1.3 * rms_m(clean, "phase")
    # The orbit follows the GPS orbits' new errors, but its residuals show nothing at the seam.
    residuals = columns(result, NAME, "residuals")
    near = np.abs(residuals["time_gps"] - (START + 5400 * SECOND)) < 300 * SECOND
    assert np.nanmax(np.abs(residuals["phase_m"][near])) < 0.04
    counts = [statistic(r, NAME, "residuals", "phase").count for r in (result, clean)]
    assert counts[0] == pytest.approx(counts[1], abs=10)


def moved_to(first_day, day, folder):
    """The real files with other dates. In the Earth-fixed frame they are as valid as before."""
    shift = np.datetime64(first_day, "ns") - START
    write_altered(folder / "day.rnx", day.records, day.early, time_gps=day.records.time_gps + shift)
    orbits = [replace(one, time_gps=one.time_gps + shift) for one in gps_orbits(day).values()]
    (folder / "gps.sp3").write_bytes(write_sp3(orbits))
    return folder


@pytest.mark.parametrize("method", ["reduced-dynamic", "kinematic", "realtime"])
def test_a_date_past_the_earth_orientation_table_is_refused(day, tmp_path, method):
    last = np.datetime64("1858-11-17") + int(packaged_orientation()[1].mjd_utc[-1])
    with pytest.raises(InputError, match=rf"Earth.orientation.*{last}"):
        pod_engine.solve(moved_to("2070-07-27", day, tmp_path), method=method)


def with_earth_orientation(year, day, folder):
    days = (date(year, 7, 20) + timedelta(days=n) for n in range(12))
    rows = [
        f"{year}   7  {one.day}  {(one - date(1858, 11, 17)).days} 0.128 0.472 -0.050 0.0 0.0 0.0\n"
        for one in days
    ]
    (folder / "c04.txt").write_text("EOP 14 C04\n\n" + "".join(rows))
    return moved_to(f"{year}-07-27", day, folder)


def test_space_weather_is_called_predicted_and_past_its_table_refused(day, tmp_path):
    assert diagnosed(
        pod_engine.solve(with_earth_orientation(2070, day, tmp_path)), "space-weather-predicted"
    )
    with pytest.raises(InputError, match=r"No space weather for 2098.* covers 1980-01-01 to 2096"):
        pod_engine.solve(with_earth_orientation(2098, day, tmp_path))
    result = pod_engine.solve(tmp_path, settings={"forces": {"drag": False}})
    assert statistic(result, NAME, "epochs", "solved").mean > 0.99


@pytest.mark.parametrize("valid", [False, True])
def test_a_prn_that_changed_vehicle(day, clean, tmp_path, valid):
    """Other vehicles, with an antenna a metre to the side, hold G17 before and after the day."""
    text = text_of(day.folder / "gps" / "igs05_1585.atx.gz")
    entries = re.findall(r"(?s) +START OF ANTENNA.*?END OF ANTENNA *\n", text)
    (own,) = (e for e in entries if re.search(r"G17 +G053", e))
    (since,) = re.findall(r".*VALID FROM *\n", own)

    def vehicle(entry, first, last):
        dates = (f"  2010     7{d:6d}     0     0    0.0000000{'':17}" for d in (first, last))
        return entry.replace(since, "{}VALID FROM\n{}VALID UNTIL\n".format(*dates))

    other = re.sub(r"(?m)^.{10}(?=.{50}NORTH)", "   1000.00", own).replace("G053", "G099")
    middle = vehicle(other if valid else own, 27, 28)
    history = vehicle(other, 1, 26) + middle + vehicle(other, 29, 31)
    (tmp_path / "igs05.atx").write_text(text.replace(own, history), encoding="latin-1")
    difference_m = distance_m(day.solve(day.rinex, tmp_path, without=[".atx"]), clean)
    assert difference_m > 0.005 if valid else difference_m == 0


def test_c2_without_p2_takes_the_code_bias(day, clean, tmp_path):
    p2_minus_c2_ns = np.random.default_rng(0).uniform(-3, 3, 33).round(3)
    values = {name.replace("2W", "2X"): column for name, column in day.records.values.items()}
    values["C2X"] = (
        values["C2X"] - 1e-9 * SPEED_OF_LIGHT_M_S * p2_minus_c2_ns[day.records.transmitter]
    )
    lost_lock = {name.replace("2W", "2X"): lost for name, lost in day.records.lost_lock.items()}
    path = day.altered(tmp_path, values=values, lost_lock=lost_lock)
    uncorrected = day.solve(path)
    assert diagnosed(uncorrected, "code-biases-missing", "C2X")
    assert rms_m(uncorrected, "code") > 0.4 * abs(GPS_L1_L2.factors[1])

    rows = "".join(f"G{prn:02d} {p2_minus_c2_ns[prn]:31.3f}       0.010\n" for prn in range(1, 33))
    (tmp_path / "P2C2.DCB").write_text(f"DIFFERENTIAL (P2-C2) CODE BIASES FOR SATELLITES\n\n{rows}")
    corrected = day.solve(tmp_path)
    assert not diagnosed(corrected, "code-biases-missing")
    assert distance_m(corrected, clean) < 1e-4


@pytest.mark.parametrize(
    ("signals", "days_off", "code"),
    [
        (("C5Q", "L5Q"), [0], "phase-biases-unmatched"),
        (("C5Q",), [0], "code-biases-unmatched"),
        (("C1W", "C2W", "L1C", "L2W"), [3], "biases-of-another-time"),
        (("C1W", "C2W", "L1C", "L2W"), [-1, 1], "biases-of-another-time"),
    ],
)
def test_a_bias_file_that_matches_no_observation(day, clean, tmp_path, signals, days_off, code):
    for off in days_off:
        start, end = START + np.array([off, off + 1]) * 86400 * SECOND
        biases = [SignalBias(p, s, 1e-9 * p, start, end) for p in range(1, 33) for s in signals]
        (tmp_path / f"{off}.bia").write_bytes(write_bias_sinex(SignalBiases("COD", biases)))
    result = day.solve(day.rinex, tmp_path, ambiguities="fixed")
    assert diagnosed(result, code)
    assert diagnosed(result, "ambiguities-float")
    assert distance_m(result, clean) < 1e-6


def orbex(day, yaw_deg):
    """Yaw steering, as the rotation from the Earth-fixed frame to the body that ORBEX holds."""
    from scipy.spatial.transform import Rotation

    time_gps = np.arange(START, END + 120 * SECOND, 60 * SECOND)
    to_fixed = earth_rotation(time_gps, packaged_orientation()).to_terrestrial
    sun_m = np.einsum("nij,nj->ni", to_fixed, sun_position_m(time_gps))
    orbits, records = PreciseOrbits([gps_orbits(day)]), [[] for _ in time_gps]
    for prn in range(1, 33):
        position_m, _ = orbits.at(np.full(len(time_gps), prn), time_gps)
        known = np.flatnonzero(np.isfinite(position_m[:, 0]))
        z = -position_m[known]
        y = np.cross(z, sun_m[known])
        axes = np.stack([np.cross(y, z), y, z], axis=1)
        axes /= np.linalg.norm(axes, axis=2, keepdims=True)
        turned = Rotation.from_euler("z", yaw_deg, degrees=True).as_matrix() @ axes
        for row, q in zip(
            known, Rotation.from_matrix(turned).as_quat(scalar_first=True), strict=True
        ):
            records[row].append(f" ATT G{prn:02d}{4:15d}" + "".join(f" {c:19.16f}" for c in q))
    lines = ["%=ORBEX  0.09", " TIME_SYSTEM         GPS", " FRAME_TYPE          ECEF"]
    lines.append("+EPHEMERIS/DATA")
    for time, own in zip(time_gps.astype("datetime64[s]").tolist(), records, strict=True):
        lines += [f"## {time:%Y %m %d %H %M %S}.0 {len(own)}", *own]
    return "\n".join([*lines, "-EPHEMERIS/DATA", "%END_ORBEX\n"])


def test_orbex_turns_the_gps_satellites(day, clean, tmp_path):
    """Block IIA's antenna is 0.28 m off the yaw axis, so the real data tell a wrong yaw."""
    results = []
    for yaw_deg in (0, 180):
        (tmp_path / "gps.obx").write_text(orbex(day, yaw_deg))
        results.append(day.solve(day.rinex, tmp_path))
    right, wrong = results
    assert [record.used for record in right.inputs if record.kind == "gps-attitude"] == [True]
    assert not any("yaw" in reason for reason in columns(right, NAME, "rejections")["reason"])
    assert distance_m(right, clean) < 0.01
    assert rms_m(wrong, "phase") > 1.5 * rms_m(right, "phase")


def test_the_day_saved_on_windows_and_bundled_on_a_mac(day, clean, tmp_path):
    def resaved(path):
        lines = [line.rstrip() for line in text_of(path).splitlines()]
        text = "\r\n".join([*lines, "", "", ""])
        return b"\xef\xbb\xbf" + text.encode() if "CLK" in path.name else text.encode("latin-1")

    paths = [day.rinex, day.attitude, *day.gps]
    members = {f"day/{index}.TXT": resaved(path) for index, path in enumerate(paths)}
    members["day/._0.TXT"] = b"\x00\x05\x16\x07"
    (tmp_path / "DAY.RNX").write_bytes(zip_bundle({"inner.dat": tar_bundle(members)}))
    assert distance_m(day.solve(tmp_path / "DAY.RNX", without=[""]), clean) == 0
