from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.arrays import norm
from pod_engine.diagnostics import Quality
from pod_engine.earth.orbit import orbital_axes, spin_velocity_m_s
from pod_engine.earth.time import seconds_since
from pod_engine.errors import InputError
from tests.diagnostics import diagnosed
from tests.engine.validation.conftest import BURNS
from tests.engine.validation.support import check, part, row, table

SEARCH = {"maneuvers": {"detect": True}}
START = np.datetime64("2010-10-01", "ns")


def with_maneuvers(result):
    return [series.subject for series in result.series if series.name == "maneuvers"]


@pytest.mark.parametrize("method", ["kinematic", "reduced-dynamic"])
def test_burns_are_found_to_60_s_and_10_per_cent_without_a_thruster_file(mission, method):
    paths = [path for path in (mission / "inputs").iterdir() if "THR1B" not in path.name]
    result = pod_engine.solve(paths, method=method, references=[mission / "truth"])
    assert with_maneuvers(result) == ["SIM-A"]
    found = table(result, "SIM-A", "maneuvers")
    assert found["source"].tolist() == ["orbit"] * len(BURNS)
    assert seconds_since(found["start_gps"], START) == pytest.approx(
        [b.start_s for b in BURNS], abs=60
    )
    true_m_s = np.array([(b.radial_m_s, b.along_m_s, b.cross_m_s) for b in BURNS])
    found_m_s = np.column_stack([found[f"{axis}_m_s"] for axis in ("radial", "along", "cross")])
    assert (norm(found_m_s - true_m_s) < 0.1 * norm(true_m_s)).all()
    burning, quiet = (row(result, name, "reference", "3d") for name in ("SIM-A", "SIM-B"))
    assert burning.rms < 2 * quiet.rms
    for subject, name, component in (
        ("SIM-A", "reference", "3d"),
        ("SIM-A/SIM-B", "ranging", "range"),
    ):
        counts = [
            row(result, subject, name, component, s).count for s in ("maneuver", "quiet", "all")
        ]
        assert counts[0] + counts[1] == counts[2]


def test_the_semi_major_axis_steps_by_twice_the_burn_over_the_mean_motion(truth):
    steps = table(check(truth[:1], settings=SEARCH), "SIM-A", "velocity_steps")
    first = seconds_since(steps["time_gps"], START) < 4000
    assert np.nanmax(steps["semi_major_axis_m"][first]) == pytest.approx(
        2 * 0.002 / 1.109e-3, rel=0.1
    )


def test_thrusters_orbit_and_user_are_merged_into_one_entry(inputs, truth):
    known = [
        "SIM-A@2010-10-01T01:41:00",
        "sim b@2010-10-01 04:00",
        "2011-01-01",
        "GRACE-A@2010-10-01",
    ]
    settings = {"maneuvers": {"known": known, "margin_s": 100}}
    result = check(truth, [f for f in inputs if f.kind == "thrusters"], truth, settings)
    found = table(result, "SIM-A", "maneuvers")
    assert found["source"].tolist()[:2] == ["thrusters, orbit", "thrusters, orbit, user"]
    assert seconds_since(found["start_gps"], START).tolist() == [burn.start_s for burn in BURNS]
    assert found["duration_s"][:2].tolist() == [12.0, 600.0]
    assert np.isnan(table(result, "SIM-B", "maneuvers")["velocity_change_m_s"]).all()
    assert row(result, "SIM-B", "reference", "3d", "maneuver").count == 21
    assert diagnosed(result, "maneuver-outside-orbit", "2011-01-01")
    assert diagnosed(result, "maneuver-of-another-satellite", "GRACE-A@2010-10-01")


def test_noise_outliers_gaps_and_jumps_in_a_real_orbit_are_no_maneuver(grace):
    random = np.random.default_rng(0)
    error_m = random.normal(0.0, 0.03, grace[0].position_m.shape)
    error_m[random.integers(0, 8640, 60)] += random.normal(0.0, 3.0, (60, 3))
    error_m[4000:] += 0.3
    error_m[6000:6030] += 1.0
    error_m[1000:1008] = error_m[2000:2100] = np.nan
    result = check([part(grace[0], slice(None), error_m), grace[1]], settings=SEARCH)
    assert with_maneuvers(result) == []
    assert row(result, "GRACE-A", "maneuvers", "searched").mean > 0.95


def test_an_orbit_too_sparse_to_search_says_so(grace):
    result = check([part(grace[0], slice(None, None, 30))], settings=SEARCH)
    assert diagnosed(result, "maneuvers-not-searched", "300 s")


def test_a_maneuver_needs_a_time(mission):
    settings = {"validation": {"maneuvers": {"known": "noon"}}}
    with pytest.raises(InputError, match="write a GPS time as"):
        pod_engine.validate(mission / "truth", satellite="SIM-A", settings=settings)


def test_spot_5s_real_burns_against_the_operators_log(data):
    """Each is 11.74 mm/s in 2.5 s. The file smears them over minutes, and thrust is good to 5 %."""
    (file,) = pod_engine.inspect(data / "orbits" / "ssasp501.b10170.e10181.D__.sp3.gz")
    (orbit,) = file.content.orbits.values()
    day = part(orbit, orbit.time_gps.astype("datetime64[D]") == np.datetime64("2010-06-28"))
    found = table(check([replace(day, satellite="SIM-A")], settings=SEARCH), "SIM-A", "maneuvers")
    logged_tai = np.array(["2010-06-28T18:08:23.6", "2010-06-28T18:59:09.6"], "datetime64[ns]")
    assert seconds_since(logged_tai, found["start_gps"]) == pytest.approx([19, 19], abs=6)
    assert found["along_m_s"] == pytest.approx([0.01174] * 2, rel=0.05)
    assert np.isnan(found["duration_s"]).all()


def test_a_kinematic_orbits_wander_with_sparse_clocks_is_no_burn(data):
    folder = data / "grace-2010"
    gps = [path for path in (folder / "gps").iterdir() if ".CLK" not in path.name]
    result = pod_engine.solve([folder / "2010-07-27", *gps], method="kinematic")
    assert with_maneuvers(result) == []


@pytest.mark.parametrize(
    ("axis", "offset_m", "words"), [(0, 0.4, "0.4 m above"), (2, -1.0, "1.0 m to the right")]
)
def test_an_orbit_beside_the_centre_of_mass_is_doubted(grace, axis, offset_m, words):
    position_m, velocity_m_s = grace[0].at(grace[0].time_gps)
    axes = orbital_axes(position_m, velocity_m_s + spin_velocity_m_s(position_m))
    result = check([part(grace[0], slice(None), offset_m * axes[:, axis])], settings=SEARCH)
    (reason,) = Quality.of(result.diagnostics).reasons
    assert words in reason
