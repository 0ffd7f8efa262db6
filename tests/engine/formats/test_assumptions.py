"""What a table does not state is said on the run, and ordinary receivers' tables are understood."""

import numpy as np
import pytest

import pod_engine
from pod_engine.arcs.time_steps import longest_stretch_without_time_step
from pod_engine.earth.time import SECOND
from tests.diagnostics import diagnosed

START = np.datetime64("2010-07-27T00:00:00", "ns")
ROW = "6800000,0,0"


@pytest.fixture
def read(tmp_path):
    def table(titles, *rows):
        (tmp_path / "table.csv").write_text("\n".join([titles, *rows, ""]))
        return pod_engine.inspect(tmp_path / "table.csv")[0]

    return table


def codes(file):
    return {each.code for each in file.diagnostics}


@pytest.mark.parametrize("title", ["UTCTime", "TimeUTC", "utcdatetime", "UTCTimestamp", "EpochUTC"])
def test_a_scale_joined_to_its_title_is_read(read, title):
    file = read(f"{title},x_m,y_m,z_m", f"2010-07-27T00:00:00,{ROW}")
    assert file.start == START + 15 * SECOND


def test_an_assumed_scale_unit_and_frame_are_each_said(read):
    row = f"2010-07-27T00:00:00,{ROW}"
    assert codes(read("timestamp,x,y,z", row)) == {
        "time-scale-assumed",
        "unit-assumed",
        "frame-assumed",
    }
    assert codes(read("time_gps,x_m,y_m,z_m", row)) == set()
    assert (
        codes(read("time_gps,x_ecef_km,y_ecef_km,z_ecef_km", "2010-07-27T00:00:00,6800,0,0"))
        == set()
    )


def test_rows_from_before_the_first_fix_are_left_out_and_counted(read):
    file = read("time_gps,x_m,y_m,z_m", "1980-01-06T00:00:10,0,0,0", f"2010-07-27T00:00:00,{ROW}")
    assert file.start == START
    assert diagnosed(file, "records-skipped", "1 rows")


def test_a_blinded_star_trackers_zeros_are_no_value(read):
    file = read(
        "time_gps,q0,q1,q2,q3", "2010-07-27T00:00:00,1,0,0,0", "2010-07-27T00:00:05,0,0,0,0"
    )
    assert file.epochs == 1


def test_a_week_of_ten_bits_is_doubted(read):
    assert diagnosed(read("gps_week,tow,x_m,y_m,z_m", f"570,172800,{ROW}"), "week-rollover")
    assert codes(read("gps_week,tow,x_m,y_m,z_m", f"1594,172800,{ROW}")) == set()


@pytest.mark.parametrize(
    ("titles", "row", "wanted"),
    [
        ("timestamp,x,y,z", f"1280199585,{ROW}", "unix_time"),
        ("week,iTOW,ecefX,ecefY,ecefZ", f"1594,172800000,{ROW}", "x_m"),
    ],
)
def test_a_refusal_names_the_title_to_give(read, titles, row, wanted):
    with pytest.raises(pod_engine.InputError, match=wanted):
        read(titles, row, row)


@pytest.mark.parametrize("late_s", [1, -1, 18])
def test_a_step_in_the_time_tags_is_named_but_a_gross_error_is_none(late_s):
    seconds = 30 * np.arange(200)
    position_m = 6.8e6 * np.column_stack(
        [np.cos(seconds / 890), np.sin(seconds / 890), 0 * seconds]
    )
    position_m += np.random.default_rng(0).normal(0, 3, position_m.shape)
    position_m[50] += 5000
    assert longest_stretch_without_time_step("A", START + seconds * SECOND, position_m)[1] == []
    tags = START + (seconds + late_s * (seconds >= 4500)) * SECOND
    kept, diagnostics = longest_stretch_without_time_step("A", tags, position_m)
    assert kept == slice(0, 150)
    assert diagnosed(diagnostics, "time-step", f"{late_s:+.2f} s")
