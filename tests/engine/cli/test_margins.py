"""Days solved with margins, of which the middle is delivered."""

import csv

import numpy as np

import pod_engine
from tests.diagnostics import diagnosed


def test_days_with_margins_deliver_the_day_and_report_the_overlap(podium, tmp_path):
    scenario = {"satellites": 1, "sampling_s": 60, "slr": False}
    pod_engine.simulate(tmp_path, days=2, settings=scenario)
    out, inputs = tmp_path / "out", tmp_path / "inputs"
    status, output, _ = podium("solve", inputs, "--daily", "--set", "margin_hours=3", "--out", out)
    assert status == 0, output
    second = pod_engine.read_result(out / "2010-10-02")
    assert second.orbit().time_gps[0] == np.datetime64("2010-10-02")
    assert diagnosed(second, "margins", "3.0 h before and 0.0 h after")
    assert second.quality.verdict == "good"
    lines = (out / "overlaps.csv").read_text().splitlines()
    (row,) = csv.DictReader(line for line in lines if not line.startswith("#"))
    # Each arc is good to a centimetre, and the two share their data there.
    assert 0 < float(row["3d_m"]) < 0.01


def test_a_raw_log_is_refused_with_the_way_to_convert_it(podium, tmp_path):
    logs = {
        "ubx": b"\xb5\x62\x02\x15\x10\x00" + bytes(18),
        "sbf": b"$@\x01\x02\xbb\x0f\x18\x00" + bytes(16),
        "nov": b"\xaa\x44\x12\x1c" + bytes(28),
    }
    for option, frame in logs.items():
        (tmp_path / "log").write_bytes(b"\x07" + frame * 5000)
        status, _, messages = podium("inspect", tmp_path / "log")
        assert status != 0
        assert f"convbin -r {option}" in messages
