import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pod_engine.errors import InputError
from pod_engine.formats.reader import read_bytes
from pod_engine.formats.text import fields
from pod_engine.formats.text.lines import Lines
from pod_engine.formats.text.table import write_csv
from tests.engine.formats.support import assert_same, at, read, times


@pytest.mark.parametrize(
    "text",
    [
        "time_gps,range_m\n2010-07-27T13:00:10,227379.1269",
        "2010-07-27 13:00:10.000,227379.1269",
        "Ranges of July\n\nTime;Range [m];\n27.07.2010 13:00:10;227379,1269;\n;;\n",
        "sep=;\ntime;range_m\n27.07.10 13:00:10;227.379,1269",
        'Date,Time,Range (m)\n7/27/2010,1:00:10 PM,"227,379.1269"',
        '"27/7/2010","13:00:10","227379,1269"',
        "range_km\ttime\n227.3791269\t27-Jul-2010 13:00:10",
        "time range\n2010/07/27 13:00:10 2.273791269e5",
        'time,range\n"July 27, 2010 13:00:10",227379.1269',
        "time_utc,range_m\n2010-07-27T12:59:55,227379.1269",
        "time,range_m\n2010-07-27T14:59:55+02:00,227379.1269",
        "time_gps,range_m\n2010-07-27T13:00:10Z,227379.1269\n2010-07-27T13:00:20Z,",
    ],
)
def test_a_range_table_as_spreadsheets_save_it(text):
    series = read(text).content
    assert list(series.time_gps) == [at("2010-07-27T13:00:10")]
    assert_same(series.range_m, [227379.1269], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2010 00:00:00,1.5", "line 1: .*the day or the month"),
        ("2010-07-27T00:00:00;227,379", "decimals or thousands"),
        ("27/07/2010 00:00,1.5\n27/07/2010 00:00,2.5", "line 2: .*seconds lost"),
        ("time,range_m\n2010-07-27T00:00:00,227379,1269", "more cells than titles"),
        ("2010-07-27T00:00:00,1\n2010-02-30T00:00:00,2", "line 2: .*not a date"),
        ("2010-07-27T00:00:00,1\n2010-07-27T00:00:10,abc", "line 2: 'abc' is not a number"),
        ("2010-07-27T00:00:00,1\n2010-07-27T00:0", "line 2: .*truncated"),
        ("2010-07-27T00:00:00,#DIV/0!\n2010-07-27T00:00:10,1", "line 1: .*not a number"),
        ("time_gps,range_m\n40386.5,1", "line 2: '40386.5' is not a date"),
        ("2010-07-27T00:00:00,1,2,3,4", "not a unit quaternion"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_crossing_midnight_tells_day_from_month():
    assert read("03/04/2010 23:59:50,1\n04/04/2010 00:00:00,2").start == at("2010-04-03T23:59:50")


def test_both_real_range_tables_agree(data):
    original = read(data / "formats/ranging/grc_kb_rng.csv").content
    assert_same(original, read(data / "grace-2010/2010-07-27/kbr_range.csv").content)


@pytest.mark.parametrize(
    "text",
    [
        "time,q0,q1,q2,q3\n2010-07-27T00:00:00,0.6,0,0,-0.8",
        "time;qx;qy;qz;qw\n2010-07-27T00:00:00;0;0;-0,8;0,6",
        "time,q1,q2,q3,q4\n2010-07-27T00:00:00,0,0,-0.8,0.6",
        "2010-07-27T00:00:00,0.6,0,0,-0.8",
    ],
)
def test_quaternions_come_back_scalar_first(text):
    assert_same(read(text).content.quaternion[0], [0.6, 0, 0, -0.8], atol=1e-15)


@given(st.integers(0, 999), st.sampled_from([10.0, 0.25, 1.000000001]))
def test_our_orbit_table_is_read_back_to_a_micrometre(seed, step_s):
    position_m = np.random.default_rng(seed).uniform(4e6, 5e6, (20, 3)) * [1, -1, 1]
    position_m[0] = np.nan
    columns = dict(zip(["x_m", "y_m", "z_m"], position_m.T, strict=True))
    text = write_csv({"time_gps": times(20, step_s), **columns, "filled": np.arange(20) > 5})
    orbit = read_bytes("out/GRACE-B.csv", text)[0].content.orbits["GRACE-B"]
    assert_same(orbit.time_gps, times(20, step_s))
    assert_same(orbit.position_m, position_m, atol=0.51e-6)


def test_written_cells():
    columns = {
        "time": np.array(["2010-07-07T00:00:05", "NaT"], dtype="datetime64[s]"),
        "clock_s": np.array([-1.25e-9, np.nan]),
        "count": np.array([12, -3]),
        "=note": np.array(["=1+1", 'é, "b"\nc']),
    }
    assert list(csv.reader(io.StringIO(write_csv(columns).decode()))) == [
        ["time", "clock_s", "count", "'=note"],
        ["2010-07-07T00:00:05", "-1.250000000000E-09", "12", "'=1+1"],
        ["", "", "-3", 'é, "b"\nc'],
    ]
    assert write_csv({"x_m": np.empty(0)}) == b"x_m\n"


@given(st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_numbers_are_parsed_and_formatted_as_python_does(values):
    lines = Lines("", "\n".join(map(repr, values)).encode())
    assert_same(lines.words(np.arange(len(values)), 1)[:, 0], values, rtol=5e-16, atol=1e-280)
    for field, atol, rtol in [
        (fields.fixed(np.array(values), 16, 3), 0.000501, 0),
        (fields.scientific(np.array(values), 19, 12), 1e-99, 1e-12),
    ]:
        assert_same(np.array(fields.to_bytes(field).split(), float), values, atol, rtol)


ROW = "4000000,-3000000,4600000"


@pytest.mark.parametrize(
    ("titles", "time"),
    [
        ("time_tai", "2010-07-27T03:00:29"),
        ("Epoch (TT)", "2010-07-27T03:01:01.184"),
        ("Time (UTCG)", "27 Jul 2010 02:59:55.000"),
        ("# times in UTC\ntime", "2010-07-27T02:59:55"),
        ("# From the GPS receiver\nTime system: TAI\ntime", "2010-07-27T03:00:29"),
        ("# made 2024-01-01 12:00 UTC\ntime", "2010-07-27T03:00:10"),
        ("# converted from UTC\ntime_gps", "2010-07-27T03:00:10"),
        ("time", "2010-07-27T03:00:29 TAI"),
        ("time,time_scale", "2010-07-27T02:59:55,UTC"),
        ("time_gps", "2010-208T03:00:10"),
        ("time_utc", "2010:208:02:59:55"),
        ("gps_week,tow", "1594,183610"),
        ("# a log\nGPS Week,Seconds of week [s]", "1594,183610.0"),
        ("year,doy,sod", "2010,208,10810"),
        ("year,month,day,hour,minute,second_utc", "2010,7,27,2,59,55"),
        ("mjd_tai,sod", "55404,10829"),
        ("MJD", "55404.12511574074"),
        ("jd_utc", "2455404.6249421296"),
        ("unix_time", "1280199595"),
        ("gps_seconds", "964234810"),
    ],
)
def test_times_in_any_stated_scale_and_count(titles, time):
    (orbit,) = read(f"{titles},x_m,y_m,z_m\n{time},{ROW}\n").content.orbits.values()
    assert list(orbit.time_gps) == [at("2010-07-27T03:00:10")]
    assert_same(orbit.position_m, [[4e6, -3e6, 4.6e6]])


@pytest.mark.parametrize(
    ("titles", "row", "frame"),
    [
        ("time,x_ecef_m,y_ecef_m,z_ecef_m", ROW, "ITRF"),
        ("time,ITRF X [km],ITRF Y [km],ITRF Z [km]", "4000,-3000,4600", "ITRF"),
        ("time,pos_x,pos_y,pos_z", "4000,-3000,4600", "ITRF"),
        ("time,x,y,z\nGPS,mm,mm,mm", "4e9,-3e9,4.6e9", "ITRF"),
        ("# units: cm\ntime,x,y,z", "4e8,-3e8,4.6e8", "ITRF"),
        ("#time,x_gcrf_m,y_gcrf_m,z_gcrf_m", ROW, "GCRF"),
        ("# Inertial frame J2000\ntime,x_m,y_m,z_m", ROW, "EME2000"),
        ("time,x_m,y_m,z_m,frame", f"{ROW},GCRF", "GCRF"),
        ("time,x_eci,y_eci,z_eci,x_ecef,y_ecef,z_ecef", f"7e6,0,0,{ROW}", "ITRF"),
    ],
)
def test_units_and_frames_in_titles_and_comments(titles, row, frame):
    (orbit,) = read(f"{titles}\n2010-07-27T03:00:10,{row}\n").content.orbits.values()
    assert_same(orbit.position_m, [[4e6, -3e6, 4.6e6]], atol=1e-6)
    assert orbit.frame == frame


@pytest.mark.parametrize(
    ("titles", "cause"),
    [
        ("time_ut1,x_m,y_m,z_m", "says 'time_ut1' of its times"),
        ("Time (UTC+2),x_m,y_m,z_m", "of its times"),
        ("# all in local time\ntime,x_m,y_m,z_m", "local time"),
        ("# TAI or UTC\ntime,x_m,y_m,z_m", "TAI or UTC"),
        ("time,x_teme_m,y_teme_m,z_teme_m", "frame is 'TEME'"),
        ("# frame: ECI\ntime,x_m,y_m,z_m", "frame is 'ECI'"),
        ("# positions of the GPS antenna\ntime,x_m,y_m,z_m", "centre of mass"),
        ("time,x_km,y_km,z_km", "Check the unit"),
        ("time,x_m,y_m,height_m", "no column is titled z_m"),
        ("time,lat,lon,alt", "titled x_m or y_m or z_m"),
        ("time,q0,q1,q2", "titled q3"),
    ],
)
def test_a_table_that_says_something_else_is_refused_in_its_own_words(titles, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{titles}\n2010-07-27T03:00:10,{ROW}\n")


@pytest.mark.parametrize(
    ("titles", "cells"),
    [("x_m,y_m,z_m", "6e6,3e6,"), ("q0,q1,q2,q3", "1,0,0,"), ("range_m,phase_break", ",0")],
)
def test_a_table_with_an_empty_column_is_refused(titles, cells):
    with pytest.raises(InputError, match="line 2: no row has all its values"):
        read(f"time_gps,{titles}\n2010-07-27T03:00:10,{cells}\n2010-07-27T03:00:20,{cells}\n")


def test_a_table_without_times_says_so():
    with pytest.raises(InputError, match="no column is titled time_gps"):
        read(f"x_m,y_m,z_m\n{ROW}\n")


def test_a_range_and_its_rate_in_other_units():
    series = read("Time,Range [mm],Range rate [µm/s]\n2010-07-27T00:00:00,200000000.5,3\n").content
    assert_same([series.range_m, series.range_rate_m_s], [[200000.0005], [3e-6]], rtol=1e-14)


@pytest.mark.parametrize(
    ("comment", "numbers", "earth_fixed"),
    [
        ("scalar last", "0,0,-0.8,0.6", False),
        ("rotation from J2000 to body", "0.6,0,0,0.8", False),
        ("body to Earth-fixed", "0.6,0,0,-0.8", True),
    ],
)
def test_a_quaternion_table_may_state_its_convention(comment, numbers, earth_fixed):
    series = read(f"# {comment}\ntime,q0,q1,q2,q3\n2010-07-27T00:00:00,{numbers}").content
    assert_same(series.quaternion[0], [0.6, 0, 0, -0.8], atol=1e-15)
    assert series.earth_fixed == earth_fixed


def test_a_row_of_units_may_repeat_those_in_the_titles():
    text = "time_gps,x_km,y_km,z_km\n,km,km,km\n2010-07-27T00:00:00,6800,1,2\n"
    (orbit,) = read(text).content.orbits.values()
    assert orbit.position_m.tolist() == [[6.8e6, 1e3, 2e3]]
