"""Monthly fields, AOD1B and radio bursts, from the files to the force."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from pod_engine import InputError
from pod_engine.dynamics.atmosphere import atmosphere, radio_bursts_sfu
from pod_engine.dynamics.dealiasing import dealiasing
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.field_layers import field_layers
from pod_engine.dynamics.geopotential import geopotential
from pod_engine.dynamics.settings import ForceSettings
from pod_engine.formats.earth.packaged import packaged_gravity_field, packaged_space_weather
from pod_engine.formats.reader import read_paths
from tests.engine.formats.support import at, read

RADIUS_M = 6.8e6
PLACES_M = RADIUS_M * np.array([[0.0, 0.0, 1.0], [0.6, 0.0, 0.8], [0.36, -0.8, -0.48]])


def pull(models, day):
    table = geopotential(np.repeat(at(day), 3), models, ForceSettings())
    return table.acceleration(PLACES_M), " ".join(each.message for each in table.diagnostics)


def test_a_short_field_in_other_constants_is_filled_to_the_whole():
    whole, degree = packaged_gravity_field(140), np.arange(141)
    factor = np.where(degree > 0, 1 / 1.00001 / 1.001**degree, 0.0)
    low = [
        replace(rows, c=rows.c * kept, s=rows.s * kept)
        for rows in whole.time_variable
        for kept in [factor[rows.degree] * (rows.degree <= 20)]
    ]
    factor[0] = 1 / 1.00001
    c, s = ((part * factor[:, None])[:21, :21] for part in (whole.c, whole.s))
    constants = {"gm_m3_s2": whole.gm_m3_s2 * 1.00001, "radius_m": whole.radius_m * 1.001}
    short = replace(whole, c=c, s=s, time_variable=low, name="SHORT", **constants)
    tideless = ForceSettings(solid_tides=False, ocean_tides=False, pole_tides=False)
    models, time_gps = earth_models([]), np.repeat(at("2008-05-05"), 3)
    filled = geopotential(time_gps, replace(models, own_gravity_field=short), tideless)
    expected = geopotential(time_gps, models, tideless).acceleration(PLACES_M)
    np.testing.assert_allclose(filled.acceleration(PLACES_M), expected, rtol=0, atol=1e-13)
    assert (
        "SHORT ends at degree 20. The higher degrees are those of EIGEN-6S"
        in filled.diagnostics[0].message
    )


@pytest.mark.parametrize(
    ("day", "c20", "tide_system", "top"),
    [
        ("2002-08-15", -4.84165228081e-4, "tide_free", 90),
        ("2022-01-31T20:00", -0.484169743943e-3, "zero_tide", 60),
        ("2023-01-02", -0.484165560920e-3, "tide_free", 90),
    ],
)
def test_monthly_fields_are_chosen_by_date(data, day, c20, tide_system, top):
    models = earth_models(read_paths([data / "samples/gsm", data / "models/GGM05S.gfc"]))
    (month, rest), warnings = field_layers(models, 140, np.array([at(day)]))
    assert (month.c[2, 0], month.tide_system, len(month.c)) == (
        pytest.approx(c20, rel=1e-13),
        tide_system,
        top + 1,
    )
    assert not month.c[1].any()
    assert rest.name == "GGM05S"
    assert not any("fitted to" in each.text for each in warnings)
    # Decades of ice loss pull a few hundred nm/s²; a wrong tide system would pull 200 more.
    assert np.abs(pull(models, day)[0] - pull(earth_models([]), day)[0]).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "day", "words"),
    [
        ("samples/gsm", "2010-07-27", "was fitted to 2002-08-01 to 2002-09-01"),
        ("models/DORUS_GRACE-FO_59412-59418.gfc", "2023-01-01", "was fitted to 2021-07-17"),
        ("models/GOCO06s_l20.gfc", "2023-01-01", "trends run on for 13 years"),
        ("models/EGM2008_120.gfc", "2023-01-01", "has no date"),
    ],
)
def test_any_field_is_warned_of_by_its_age(data, name, day, words):
    assert words in pull(earth_models(read_paths([data / name])), day)[1]


def test_what_is_no_field_of_the_earth(data):
    text = (data / "models/DORUS_GRACE-FO_59412-59418.gfc").read_text()
    for old, new, message in [
        ("3.9860044150e+14", "4.9028e12", "sample: its GM is 4.9028e.12"),
        ("6.3781363000e+06", "6378.1363", "not the Earth's in SI units"),
        ("-4.841", "-0.000", "not a table of changes"),
        ("gravity_field", "topography", "it holds 'topography'"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text.replace(old, new))
    monthly = gzip.decompress(next((data / "samples/gsm").glob("*CNESG*")).read_bytes())
    assert read(monthly.replace(b"GSM-2", b"GAC-2")).kind == "unused"
    with pytest.raises(InputError, match="not a valid GRCOF2 record"):
        read(monthly.replace(b"GRCOF2    3", b"GRDOTA    3"))
    with pytest.raises(InputError, match="2 gravity fields of one month"):
        earth_models([read(monthly), read(monthly + b"\n")])


def test_aod1b_adds_its_sum_from_degree_two(data):
    models = earth_models(read_paths([data / "samples/aod1b"]))
    times = np.array(
        [at("2026-01-01"), at("2026-01-01T01:30"), at("2026-01-01T03:00"), at("2026-01-02")]
    )
    first, between, second, outside = dealiasing(models.dealiasing, 60, times)
    assert first[2, 1] == pytest.approx(-0.113204474e-9 - 0.619132478e-10j, abs=1e-20)
    assert not first[:2].any()
    assert not outside.any()
    np.testing.assert_allclose(between, (first + second) / 2, rtol=1e-12)
    (with_it, said), (without, _) = (
        pull(m, "2026-01-01T01:30") for m in (models, earth_models([]))
    )
    over_pole = -3 * 3.986004415e14 * 6378136.46**2 / RADIUS_M**4 * np.sqrt(5) * between[2, 0].real
    assert (with_it - without)[0, 2] == pytest.approx(over_pole, rel=1e-4)
    assert "AOD1B" not in said
    assert "AOD1B files do not cover" in pull(models, "2026-01-03")[1]


def test_a_radio_burst_does_not_heat_the_air():
    weather = packaged_space_weather()
    day = np.searchsorted(weather.day_utc, at("2023-02-17"))
    assert weather.f107_sfu[day] > 340
    air = atmosphere(np.array([at("2023-02-18T12:00")]), weather)
    around = np.delete(weather.f107_sfu[day - 40 : day + 42], 40)
    assert around[38:42].min() <= air.drivers[0, 0] <= around[38:42].max()
    assert around.mean() - 2 < air.drivers[0, 1] <= around.mean()  # 2023-02-25 has one too
    assert "2023-02-17" in air.diagnostics[0].message
    assert (radio_bursts_sfu(weather.f107_sfu) > 0).mean() < 0.005
