"""The reflector, the Data Handling File, and station files that do not belong together."""

from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.geocentre import tidal_origin_m
from pod_engine.earth.time import add_seconds
from pod_engine.formats.files import Files
from pod_engine.spacecraft.catalogue import amended
from pod_engine.validation.laser.points import laser_points
from pod_engine.validation.laser.prisms import prism_correction_m
from pod_engine.validation.laser.stations import Network
from pod_engine.validation.settings import HIGH_PERFORMANCE
from tests.diagnostics import diagnosed
from tests.engine.formats.support import at, read
from tests.engine.validation.support import as_file, check, row, table

NAME = "GRACE-A"


@pytest.fixture(scope="module")
def paths(data):
    day = data / "grace-2010/2010-07-27"
    return [day / "gracea.100727", day / "GRCA102080.ATT.gz", data / "stations"]


@pytest.fixture(scope="module")
def files(paths):
    return pod_engine.inspect(paths)


@pytest.mark.parametrize(
    ("name", "array", "wavelength_m"),
    [
        ("532-Tetrahedral", "four-prism", 532e-9),
        ("1064-Tetrahedral", "four-prism", 1064e-9),
        ("532-7-Cubes", "seven-prism", 532e-9),
        ("532-9-Cubes", "nine-prism", 532e-9),
    ],
)
def test_prisms_against_the_published_tables(data, name, array, wavelength_m):
    rows = np.loadtxt(data / f"samples/reflectors/{name}.txt", skiprows=4, max_rows=72)
    azimuth, nadir = np.radians(np.meshgrid(rows[:, 0], 5.0 * np.arange(16), indexing="ij"))
    sight = np.stack(
        [np.sin(nadir) * np.cos(azimuth), np.sin(nadir) * np.sin(azimuth), np.cos(nadir)], -1
    )
    found_m = prism_correction_m(array, sight.reshape(-1, 3), np.full(nadir.size, wavelength_m))
    assert np.sqrt(np.nanmean((1e3 * found_m - rows[:, 1:17].ravel()) ** 2)) < 0.3


def record(
    station, target, code, value="", unit="", span="10:208:00000 10:209:00000", colour="501"
):
    return f" {station} {target} {colour:>4} A {span} {code} {value:>12}{'':19}{unit}"


def test_the_data_handling_file_corrects_and_excludes(data, grace, files):
    plain = table(check(grace[:1], files), NAME, "slr")
    biased, late, barred = np.unique(plain["station"])[:3]
    (laser,) = Files(files).laser_ranges
    passes = [
        replace(
            one, transmit_time_gps=add_seconds(one.transmit_time_gps, 2e-5 * (one.station == late))
        )
        for one in laser.content.passes
    ]
    lines = [
        record(biased, "09", "R", "12.5", "mm"),
        record(biased, "--", "R", "99.0", "mm"),
        record(late, "51", "R", "50.0", "mm"),
        record(late, "09", "R", "50.0", "mm", colour="1001"),
        record(late, "--", "X", span="00:000:00000 10:207:00000"),
        record(late, "--", "T", "20.0", "us", colour="----"),
        record(barred, "--", "X", colour="----"),
    ]
    handling = read(
        "\n".join(["=SNX", "+MODEL/RANGE_BIAS", *lines, "-MODEL/RANGE_BIAS", "%ENDSNX"])
    )
    given = [as_file("slr", replace(laser.content, passes=passes)), *files[1:], handling]
    result = check(grace[:1], given)
    kept = plain["station"] != barred
    expected_m = (plain["residual_m"] - 0.0125 * (plain["station"] == biased))[kept]
    np.testing.assert_allclose(table(result, NAME, "slr")["residual_m"], expected_m, atol=1e-5)
    assert diagnosed(result, "slr-data-handling", barred)
    real = read(data / "samples/ilrs/ILRS_Data_Handling_File_20250513_cut.snx")
    assert (real.kind, len(real.content), real.warnings) == ("data-handling", 31, ())
    assert (real.content[0].target, real.content[0].bias) == ("51", pytest.approx(-0.0333))


def test_the_named_set_of_stations(grace, files):
    result = check(grace[:1], files, settings={"slr": {"stations": "high-performance"}})
    assert {"7841"} <= set(table(result, NAME, "slr")["station"]) <= set(HIGH_PERFORMANCE)


def test_an_unknown_reflector_is_fitted_and_does_not_judge_the_orbit(data):
    folder = data / "grace-2010"
    paths = [*folder.glob("*/gracea.*"), *folder.glob("*/GRCA*.ATT.gz"), data / "post-seismic"]
    paths += [path for path in (data / "stations").iterdir() if "2020" not in path.name]
    unknown = [amended({"name": NAME, "reflector_m": None})]
    given = [*paths, *folder.glob("*/GRCA*.Z"), folder / "gps"]
    result = pod_engine.solve(given, spacecraft=unknown, settings={"ambiguities": "float"})
    one_day = pod_engine.validate(
        folder / "truth/GRACE-A.sp3", paths, satellite=NAME, spacecraft=unknown
    )
    assert diagnosed(one_day, "reflector-not-fitted", "10 passes")
    fitted = [row(result, NAME, "slr-fitted-reflector", axis) for axis in "xyz"]
    # The orbit's own error is 2 cm.
    assert [one.mean for one in fitted] == pytest.approx([-0.6, -0.3275, 0.2178], abs=0.03)
    assert not any(one.independent for one in fitted)
    assert row(result, NAME, "slr-fitted-reflector", "range").rms < 0.025
    assert diagnosed(result, "reflector-fitted")
    assert result.quality.verdict == "good"


def network(data, *patterns):
    return Network(Files(pod_engine.inspect([next(data.glob(p)) for p in patterns])))


def test_post_seismic_terms_of_another_frame_are_named(data):
    for frame in "2014", "2020":
        both = network(data, f"stations/SLRF{frame}*", "post-seismic/*")
        both.marker_m("7405", at("2010-07-27"))
        assert len(both.diagnostics) == (frame == "2020")
    assert "of ITRF2014" in both.diagnostics[0].text
    assert both.diagnostics[0].text.endswith(": 7405.")


def test_a_weekly_solution_serves_only_if_it_is_tight_and_of_those_weeks(data):
    weekly, frame = (
        read(next(data.glob(p))) for p in ("samples/ilrs/ilrsa*", "stations/SLRF2014*")
    )
    tight = replace(weekly, content=replace(weekly.content, loose=False))
    then, earlier = at("2022-12-29"), at("2010-07-27")
    for own, time, best, warning in [
        (weekly, then, frame, "loosely constrained"),
        (tight, earlier, frame, "no velocities"),
        (tight, then, tight, ""),
    ]:
        both, alone = Network(Files([own, frame])), Network(Files([own]))
        assert (both.marker_m("7090", time) == Network(Files([best])).marker_m("7090", time)).all()
        alone.marker_m("7090", time)
        assert [warning in said.text for said in alone.diagnostics + both.diagnostics] == [
            True
        ] * bool(warning)


def test_a_loading_table_that_includes_the_geocentre(data, files):
    text = (data / "stations/ilrsStations.blq").read_text()
    centred = read(text.replace("$$ END HEADER", "$$ CMC: YES (corr.tide centre of mass)"))
    rest = [file for file in files if file.kind != "ocean-loading"]
    passes = [one for one in files[0].content.passes if one.station == "7841"]
    plain, other = (
        laser_points(passes, Network(Files(given)), earth_models([]))[0]
        for given in (files, [*rest, centred])
    )
    origin_m = tidal_origin_m(plain.time_gps, plain.rotation.ut1_minus_gps_s)
    np.testing.assert_allclose(plain.station_m - other.station_m, origin_m, atol=1e-8)
    for old, new in ("M2  S2", "S2  M2"), ("AMPLITUDES (m)", "AMPLITUDES (nm/s^2)"):
        with pytest.raises(pod_engine.InputError, match="it says"):
            read(text.replace(old, new))
