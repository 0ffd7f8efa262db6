from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.arrays import unit
from pod_engine.errors import InputError
from pod_engine.formats.contents import ReflectorOffset
from pod_engine.formats.files import Files
from pod_engine.formats.laser.sinex import (
    YEAR_S,
    Eccentricity,
    PostSeismicTerm,
    Stations,
    StationSolution,
)
from pod_engine.validation.laser.stations import Network
from tests.diagnostics import diagnosed
from tests.engine.validation.support import as_file, check, part, row, table


@pytest.fixture(scope="module")
def files(data):
    day = data / "grace-2010/2010-07-27"
    return pod_engine.inspect(
        [*day.glob("grace?.100727"), *day.glob("*.ATT.gz"), data / "stations"]
    )


def only(files, *kinds):
    return [file for file in files if file.kind in kinds]


def test_the_reduced_dynamic_orbits_of_a_real_day_meet_20_mm_and_show_no_maneuver(data):
    folder = data / "grace-2010"
    result = pod_engine.solve([folder / "2010-07-27", folder / "gps", data / "stations"])
    for name, count in (("GRACE-A", 122), ("GRACE-B", 92)):
        whole = row(result, name, "slr", "range")
        assert whole.rms <= 0.020
        assert whole.count >= 0.9 * count
        for grouped in ("slr_stations", "slr_passes"):
            columns = table(result, name, grouped)
            assert columns["count"] @ columns["rms_m"] ** 2 == pytest.approx(
                whole.count * whole.rms**2
            )
        assert row(result, name, "maneuvers", "searched").mean > 0.99
        assert row(result, name, "tracking", "F10.7").mean == pytest.approx(83, abs=2)
    assert not [series for series in result.series if series.name == "maneuvers"]
    used = {record.kind for record in result.inputs if record.used}
    assert used >= {"slr", "stations", "eccentricities", "ocean-loading", "ranging"}


def test_lageos_is_at_millimetres_but_for_a_drift_of_its_orbit_about_the_pole(data):
    folder = data / "lageos1-2026"
    result = pod_engine.validate(
        next(folder.glob("*.sp3.gz")),
        [folder, data / "stations"],
        satellite="LAGEOS-1",
        settings={"validation": {"slr": {"orbit_rotation": True}}},
    )
    assert abs(row(result, "LAGEOS-1", "slr", "range").median) < 0.005
    assert row(result, "LAGEOS-1", "slr", "absolute range, unedited").median < 0.017
    assert row(result, "LAGEOS-1", "slr", "kept").mean > 0.98
    assert row(result, "LAGEOS-1", "slr-less-rotation", "absolute range").median < 0.012
    assert row(result, "LAGEOS-1", "slr-less-rotation", "rate").mean == pytest.approx(0.85, abs=0.1)


def test_the_true_orbit_leaves_the_simulated_noise_and_biases(inputs, truth):
    result = check(truth, inputs, settings={"slr": {"station_biases": True}})
    assert 0.003 < row(result, "SIM-B", "slr", "range").rms < 0.006
    left = row(result, "SIM-B", "slr-less-biases", "range")
    assert left.rms < 0.003
    assert not left.independent


def test_a_poor_orbit_is_shown_as_poor_and_not_edited_away(inputs, truth):
    raised = part(truth[1], slice(None), unit(truth[1].position_m))
    result = check([raised], inputs)
    assert row(result, "SIM-B", "slr", "kept").mean == 1.0
    assert -1.0 < row(result, "SIM-B", "slr", "range").mean < -0.45


def test_mask_station_lists_and_outlier_rule(files, grace):
    def points(**settings):
        return table(check(grace[1:], files, settings={"slr": settings}), "GRACE-B", "slr")

    assert points(mask_deg=30)["elevation_deg"].min() == pytest.approx(30.5, abs=0.5)
    assert set(points(stations="7810, 7825")["station"]) == {"7810", "7825"}
    assert "7810" not in points(excluded_stations=[7810])["station"]
    edited = points(outlier_m=0.02, outlier_sigmas=0)
    assert np.array_equal(edited["kept"], np.abs(edited["residual_m"]) <= 0.02)
    assert not edited["kept"].all()
    older = points(troposphere="marini-murray")["residual_m"]
    assert 0.001 < np.abs(older - edited["residual_m"]).max() < 0.01


def test_without_attitude_the_leader_is_found_to_fly_backward(files, grace):
    measured = row(check(grace[1:], files), "GRACE-B", "slr", "range")
    result = check(grace[1:], [file for file in files if file.kind != "attitude"])
    assert diagnosed(result, "slr-nominal-attitude", "92", "against the velocity")
    assert row(result, "GRACE-B", "slr", "range").rms == pytest.approx(measured.rms, abs=0.006)


def test_a_vsl1b_file_overrides_the_catalogue(files, grace):
    offset = ReflectorOffset("GRACE B", np.array([-0.6, -0.3275, 0.33]))
    result = check(grace[1:], [*files, as_file("reflector-offset", offset)])
    assert row(result, "GRACE-B", "slr", "range").mean > 0.04


def test_a_range_in_two_files_counts_once(files, grace):
    copies = [replace(file, sha256=f"copy of {file.sha256}") for file in only(files, "slr")]
    assert row(check(grace[1:], [*files, *copies]), "GRACE-B", "slr", "range").count == 92


def test_unusable_points_give_a_warning_with_counts_and_no_rows(files, grace, inputs):
    night = part(grace[1], slice(100))
    for orbit, given, words in (
        (grace[1], only(files, "slr"), ("slr-no-stations", "92", "SINEX")),
        (
            grace[1],
            only(files, "slr") + only(inputs, "stations"),
            ("slr-station-unknown", "7810 (48 points)"),
        ),
        (grace[1], only(inputs, "slr", "stations"), ("slr-of-others", "SIM-A (")),
        (night, files, ("slr-outside-orbit", "92 of 92")),
    ):
        result = check([orbit], given)
        assert diagnosed(result, *words)
        assert not [one for one in result.statistics if one.check == "slr"]


def test_missing_eccentricities_and_loading_are_named(files, grace):
    result = check(grace[1:], only(files, "slr", "stations", "attitude"))
    assert diagnosed(result, "eccentricity-missing", "7110 (9 points)")
    assert diagnosed(result, "ocean-loading-missing", "7810")


def test_solution_eccentricity_and_post_seismic_terms_go_by_date():
    def year(number):
        return np.datetime64("2000", "ns") + np.timedelta64(int(number * YEAR_S), "s")

    east_m_s, equator_m = np.array([0.0, 0.01 / YEAR_S, 0.0]), np.array([6378137.0, 0.0, 0.0])
    stations = Stations(
        [
            StationSolution("7000", year(0), equator_m + np.eye(3)[0], east_m_s, year(5), year(6)),
            StationSolution("7000", year(0), equator_m, east_m_s, year(0), year(5)),
        ],
        [
            Eccentricity("7000", "UNE", np.array([3.0, 2.0, 1.0]), year(0), year(5)),
            Eccentricity("7000", "XYZ", np.array([4.0, 5.0, 6.0]), year(5), None),
        ],
        [
            PostSeismicTerm("7000", year(5), "N", "LOG", 0.1, YEAR_S),
            PostSeismicTerm("7000", year(5), "U", "EXP", 0.2, 2 * YEAR_S),
        ],
    )
    network = Network(Files([as_file("stations", stations)]))
    assert network.marker_m("7000", year(2)) - equator_m == pytest.approx([0, 0.02, 0], abs=1e-6)
    expected_m = [1 + 0.2 * (1 - np.exp(-1)), 0.07, 0.1 * np.log(3)]
    assert network.marker_m("7000", year(7)) - equator_m == pytest.approx(expected_m, abs=1e-6)
    assert network.eccentricity_m("7000", "", year(2), equator_m) == pytest.approx([3, 1, 2])
    assert network.eccentricity_m("7000", "", year(7), equator_m) == pytest.approx([4, 5, 6])
    assert network.eccentricity_m("7000", "", year(-1), equator_m) is None


def test_a_station_list_takes_only_pad_numbers(mission):
    settings = {"validation": {"slr": {"stations": "Yarragadee"}}}
    with pytest.raises(InputError, match=r"validation\.slr\.stations"):
        pod_engine.validate(mission / "truth", satellite="SIM-A", settings=settings)
