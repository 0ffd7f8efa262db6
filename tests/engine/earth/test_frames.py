from dataclasses import replace

import erfa
import numpy as np
import pytest

from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orientation import ARCSECOND_RAD, sub_daily_terms, tabulated_orientation
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import MJD_ORIGIN, SECOND, add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.earth.packaged import packaged_orientation

DAY = np.datetime64("2010-07-27", "ns")
POSITION_M, VELOCITY_M_S = np.array([4e6, -3e6, 4.6e6]), np.array([5e3, -1e3, -5e3])


def constant_table(source, mjd, pole_x, offset=np.nan):
    ones = np.ones(len(mjd))
    return OrientationTable(
        source, np.array(mjd, float), pole_x * ones, ones, 0 * ones, offset * ones, offset * ones
    )


@pytest.mark.parametrize("day", ["2010-07-27", "2016-12-31T12", "2023-06-21"])
def test_terrestrial_states_agree_with_orekit(orekit, day):
    time = np.datetime64(day, "ns") + np.arange(24) * 3607 * SECOND
    states = np.tile(POSITION_M, (24, 1)), np.tile(VELOCITY_M_S, (24, 1))
    position, velocity = (
        earth_rotation(time, packaged_orientation()).without_origin().state_to_terrestrial(*states)
    )
    for instant, ours_m, ours_m_s in zip(time, position, velocity, strict=True):
        theirs = orekit.state(instant, POSITION_M, VELOCITY_M_S).getPVCoordinates(orekit.itrf())
        # Orekit leaves out libration (up to 2 mm here) and interpolates the table differently.
        assert np.linalg.norm(ours_m - orekit.array(theirs.getPosition())) < 4e-3
        assert np.linalg.norm(ours_m_s - orekit.array(theirs.getVelocity())) < 1e-4


def test_interpolated_rotation_equals_erfa_evaluated_directly():
    time = DAY + np.arange(50) * 1733 * SECOND
    rotation = earth_rotation(time, [constant_table("t", np.arange(55400, 55410), 0.1, 0.0)])
    seconds = (time - DAY) / SECOND
    direct = erfa.c2t06a(
        2455404.5,
        (seconds + 51.184) / 86400,
        2455404.5,
        (seconds + rotation.ut1_minus_gps_s) / 86400,
        rotation.pole_x_rad,
        rotation.pole_y_rad,
    )
    assert np.abs(rotation.to_terrestrial - direct).max() < 1e-13


@pytest.mark.parametrize(
    ("table", "mjd", "published", "tolerance"),
    [
        # The test cases of ORTHO_EOP, PMSDNUT2 and UTLIBR, in microarcseconds and microseconds.
        ("ocean_tide_orientation", 47100, [-162.838637, 117.790753, -23.390924], [1.5, 1.5, 0.1]),
        ("libration", 54335, [24.831442, -14.092407, np.nan], 1e-3),
        ("libration", 44239.1, [np.nan, np.nan, 2.441144], 1e-3),
        ("libration", 55227.4, [np.nan, np.nan, -2.655706], 1e-3),
    ],
)
def test_sub_daily_terms_match_iers_test_values(table, mjd, published, tolerance):
    time = add_seconds(MJD_ORIGIN, np.array([mjd * 86400.0 - 51.184]))
    terms = sub_daily_terms(table, time, np.array([51.184]))[0] / [ARCSECOND_RAD, ARCSECOND_RAD, 1]
    assert not (np.abs(terms * 1e6 - published) > tolerance).any()


def test_velocity_is_the_derivative_of_position_and_converts_back():
    offsets_s = np.array([-0.1, 0.0, 0.1])
    rotation = earth_rotation(add_seconds(DAY, 5000 + offsets_s), packaged_orientation())
    celestial = POSITION_M + offsets_s[:, None] * VELOCITY_M_S, np.tile(VELOCITY_M_S, (3, 1))
    position, velocity = rotation.state_to_terrestrial(*celestial)
    assert velocity[1] == pytest.approx((position[2] - position[0]) / 0.2, abs=1e-6)
    assert np.allclose(rotation.state_to_celestial(position, velocity), celestial, 0, 1e-8)


def test_an_instant_does_not_depend_on_the_others():
    time = DAY + np.array([90_000, 17, -4_000_000, 40_000]) * SECOND
    together = earth_rotation(time, packaged_orientation()).to_terrestrial
    alone = earth_rotation(time[1:2], packaged_orientation()).to_terrestrial
    assert np.abs(together[1] - alone[0]).max() < 1e-14


def test_earlier_tables_win_and_later_ones_fill_in_without_a_jump():
    daily_files = [constant_table("erp", [mjd + 0.5], 0.2) for mjd in range(55402, 55407)]
    default = constant_table("c04", np.arange(55390, 55420), 0.1, offset=1e-4)
    table = tabulated_orientation(DAY + np.arange(800) * 600 * SECOND, [*daily_files, default])
    pole_x = table.pole_rad[:, 0] / ARCSECOND_RAD
    assert (pole_x[0], pole_x[-1]) == pytest.approx((0.2, 0.1))
    assert np.abs(np.diff(pole_x)).max() < 1e-3
    assert table.offset_rad / ARCSECOND_RAD == pytest.approx(1e-4)
    assert [each.code for each in table.diagnostics] == ["pole-differs"]


def test_predictions_and_missing_offsets_are_warned_of():
    table = replace(constant_table("t", np.arange(55400, 55410), 0.1), predicted=np.ones(10, bool))
    predicted, offsets = (
        each.message for each in earth_rotation(np.array([DAY]), [table]).diagnostics
    )
    assert "predicted" in predicted
    assert "pole offsets" in offsets


def test_a_date_past_the_tables_is_refused_with_their_coverage():
    with pytest.raises(InputError, match=r"2090-01-01.*C04 covers 1980-01-01 to 20"):
        earth_rotation(np.array(["2090-01-01"], "datetime64[ns]"), packaged_orientation())
