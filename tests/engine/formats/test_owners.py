"""Whose a table is: by the user's word, by the file's name, or as the only satellite's."""

import json

import pytest

import pod_engine
from pod_engine.formats.owners import owned_path, satellite_in_file_name
from pod_engine.formats.text.table import write_csv
from pod_engine.spacecraft.fleet import Fleet
from tests.engine.formats.support import read
from tests.engine.support import error_3d_m

EARLY, LATE, BOTH = slice(0, 360), slice(360, 720), slice(0, 720)


@pytest.fixture(scope="module")
def truth(data):
    return data / "grace-2010" / "truth"


@pytest.fixture
def table(truth, tmp_path):
    def write(name, rows=BOTH, satellite="GRACE-B"):
        (orbit,) = read(truth / f"{satellite}.sp3").content.orbits.values()
        axes = dict(zip(("x_m", "y_m", "z_m"), orbit.position_m[rows].T, strict=True))
        (tmp_path / name).write_bytes(write_csv({"time_gps": orbit.time_gps[rows], **axes}))
        return tmp_path / name

    return write


def fit(*paths, **options):
    return pod_engine.solve(paths, method="position-fit", **options)


def epochs(result):
    return {orbit.satellite: len(orbit.time_gps) for orbit in result.orbits}


@pytest.mark.parametrize(
    ("file", "satellite"),
    [
        ("CUBE-4_2010-07-27_am.csv", "CUBE-4"),
        ("20100727_cube_4.csv", "CUBE-4"),
        ("ref_grace-b.v2.csv", "GRACE-B"),
        ("GRACE-FO-1_orbit.csv", "GRACE-C"),
        ("CUBE-41.csv", ""),
        ("GRACE-A_GRACE-B.csv", ""),
        ("positions.csv", ""),
    ],
)
def test_a_file_name_spells_out_one_satellite_in_whole_words(file, satellite):
    assert satellite_in_file_name(f"GRACE-D/{file}", Fleet(), ["CUBE-4"]) == satellite


@pytest.mark.parametrize(
    ("names", "asked"),
    [
        (("CUBE-4_2010-07-27_am.csv", "CUBE-4_2010-07-27_pm.csv"), ()),
        (("cube4_first.csv", "CUBE-4_second.csv"), ["CUBE-4"]),
        (("morning.csv", "evening.csv"), ["CUBE-4"]),
    ],
)
def test_pieces_of_one_orbit_are_one_satellite(table, names, asked):
    result = fit(table(names[0], EARLY), table(names[1], LATE), satellites=asked)
    assert epochs(result) == {"CUBE-4": 720}


def test_two_satellites_and_their_references_go_by_their_files_names(table, truth):
    result = fit(
        table("CUBE-4_2010-07-27.csv", satellite="GRACE-A"),
        table("CUBE-5_2010-07-27.csv"),
        references=[table("ref_cube-4.csv", slice(1, 720), "GRACE-A"), table("r-CUBE5.csv", LATE)],
    )
    assert epochs(result) == {"CUBE-4": 720, "CUBE-5": 720}
    assert max(error_3d_m(result, "CUBE-4"), error_3d_m(result, "CUBE-5")) < 1.0


def test_nameless_tables_of_the_same_time_are_not_spliced(table):
    with pytest.raises(pod_engine.InputError, match="SATELLITE=PATH"):
        fit(table("one.csv"), table("two.csv", satellite="GRACE-A"), satellites=["CUBE-4"])


@pytest.mark.parametrize("daily", [(), ("--daily", "--jobs", "1")])
def test_the_command_is_told_whose_a_file_is(podium, table, tmp_path, daily):
    one, two = table("one.csv", satellite="GRACE-A"), table("GRACE-A.csv")
    reference = table("known.csv", LATE)
    status, _, messages = podium(
        *("solve", f"cube-4={one}", f"CUBE-5={two}", "--reference", f"CUBE-5={reference}"),
        *("--method", "position-fit", "--out", tmp_path / "out", *daily),
    )
    assert status == 0, messages
    summary = json.loads(next((tmp_path / "out").rglob("summary.json")).read_text())
    assert summary["satellites"] == ["CUBE-4", "CUBE-5"]
    assert [each["path"] for each in summary["inputs"]] == list(map(str, (one, two, reference)))
    (row,) = (
        r
        for r in summary["statistics"]
        if (r["check"], r["component"], r["subset"]) == ("reference", "3d", "all")
    )
    assert (row["subject"], row["rms"] < 1.0) == ("CUBE-5", True)


def test_an_owner_holds_for_each_kind_of_one_satellites_data_and_for_no_other(data, tmp_path):
    day = data / "grace-2010" / "2010-07-27"
    (tmp_path / "attitude.csv").write_text("time_gps,q0,q1,q2,q3\n2010-07-27T00:00:00,1,0,0,0\n")
    (tmp_path / "a=b.csv").write_text("time_gps,range_m\n2010-07-27T00:00:00,220000.5\n")
    attitude, ranges, unowned, orbit, products = pod_engine.inspect(
        [
            owned_path(tmp_path / "attitude.csv", "L10"),
            owned_path(day / "kbr_range.csv", "GRACE-A", "CUBE-4"),
            tmp_path / "a=b.csv",
            owned_path(day.parent / "truth" / "GRACE-A.sp3", "CUBE-4"),
            owned_path(next((day.parent / "gps").glob("*.EPH*")), "CUBE-4"),
        ]
    )
    assert (attitude.satellites, attitude.content.satellite) == (("GRACE-B",), "L10")
    assert (ranges.content.satellites, unowned.content.satellites) == (("GRACE-A", "CUBE-4"), ())
    assert (list(orbit.content.orbits), len(orbit.warnings)) == (["CUBE-4"], 1)
    assert products.satellites[:2] == ("G01", "G02")
    with pytest.raises(pod_engine.InputError, match="two satellites"):
        pod_engine.inspect([f"{name}={tmp_path / 'attitude.csv'}" for name in ("A1", "B1")])
