from dataclasses import replace

import numpy as np
import pytest

from pod_engine.dynamics import tides
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.field_variations import checked_field, field_variations
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.earth.sun_moon import moon_position_m, sun_position_m
from pod_engine.earth.tidal_arguments import tidal_table
from pod_engine.earth.time import SECOND
from pod_engine.errors import InputError
from pod_engine.formats.earth.ocean_tides import OceanTides
from pod_engine.formats.reader import read_paths
from pod_engine.spacecraft.attitude import nominal_attitude
from pod_engine.spacecraft.catalogue import find_spacecraft

GRACE = find_spacecraft("GRACE-A")


def arc(start="2010-07-27T01:00:07", count=600):
    angle = 1.12e-2 * np.arange(count)
    cosine, sine, zero = np.cos(angle), np.sin(angle), 0 * angle
    return (
        np.datetime64(start, "ns") + np.arange(count) * 10 * SECOND,
        6.83e6 * np.column_stack([cosine, zero, sine]),
        7640 * np.column_stack([-sine, zero, cosine]),
    )


def total(model, position, velocity):
    surface = model.surface(GRACE, position, velocity, nominal_attitude(position, velocity))
    return model.gravitation(position, velocity) + sum(vars(surface).values())


@pytest.mark.parametrize("index", [slice(130, 131), slice(100, 400, 2), np.array([500, 3, 3])])
def test_a_view_and_a_shorter_arc_give_the_whole_arcs_values(index):
    time, position, velocity = arc()
    model = ForceModel(time, earth_models([]), ForceSettings())
    whole = total(model, position, velocity)[index]
    for part in model.at(index), ForceModel(time[index], earth_models([]), ForceSettings()):
        assert np.abs(total(part, position[index], velocity[index]) - whole).max() < 1e-11
    assert model.warnings == ()


def test_the_field_is_regular_over_the_pole():
    time = arc(count=1)[0].repeat(2)
    model = ForceModel(time, earth_models([]), ForceSettings())
    position = np.array([[0, 0, 6.8e6], [1e-3, 0, 6.8e6]]) @ model.rotation.to_terrestrial[0]
    above, beside = model.gravitation(position, np.zeros((2, 3)))
    assert np.abs(above - beside).max() < 2e-9


def test_a_missing_state_gives_nan_there_only_and_a_wrong_count_is_refused():
    time, position, velocity = arc()
    model = ForceModel(time, earth_models([]), ForceSettings(gravity_degree=8))
    position[60] = np.nan
    assert np.flatnonzero(np.isnan(total(model, position, velocity)[:, 0])).tolist() == [60]
    with pytest.raises(ValueError, match="599 states"):
        model.gravitation(position[1:], velocity[1:])


def test_a_zero_tide_field_gives_the_same_force_as_its_tide_free_twin():
    time, position, velocity = arc(count=50)
    models = earth_models([])
    tide_free = models.gravity_field(120)
    c = tide_free.c.copy()
    c[2, 0] -= 4.2007e-9
    expected = ForceModel(time, models, ForceSettings()).gravitation(position, velocity)
    for system in "zero_tide", "unknown":
        twin = replace(models, own_gravity_field=replace(tide_free, c=c, tide_system=system))
        model = ForceModel(time, twin, ForceSettings())
        assert np.abs(model.gravitation(position, velocity) - expected).max() < 1e-11
    assert "taken as zero_tide" in model.warnings[0]


def test_the_default_fields_trends_stop_where_its_data_do():
    field = earth_models([]).gravity_field(120)
    time = np.datetime64("2011-01-01", "ns") + np.array([0, 12 * 31_557_600]) * SECOND
    early, late = field_variations(field, 120, time)
    assert np.abs(late - early).max() < 1e-20 < np.abs(early).max()
    assert "fitted to 2003-01-01" in checked_field(field, time)[1][0].message


def test_a_piecewise_field_matches_orekit_and_is_refused_outside_its_span(data, orekit):
    from java.io import FileInputStream
    from org.orekit.forces.gravity.potential import ICGEMFormatReader

    path = data / "formats/gravity/EIGEN-6S4-v2-truncated.gfc"
    field = earth_models(read_paths([path])).gravity_field(120)
    reader = ICGEMFormatReader(path.name, True)
    reader.loadData(FileInputStream(str(path)), path.name)
    time = np.array(["2004-03-01", "2010-07-27"], "datetime64[ns]")
    for instant, change in zip(time, field_variations(field, 3, time), strict=True):
        expected = reader.getProvider(True, 3, 3).onDate(orekit.date(instant))
        assert field.c[2, 0] + change[2, 0].real == pytest.approx(
            expected.getRawCnm(2, 0), abs=1e-14
        )
        assert field.s[3, 1] - change[3, 1].imag == pytest.approx(
            expected.getRawSnm(3, 1), abs=1e-14
        )
    with pytest.raises(InputError, match="is valid from"):
        checked_field(field, np.array(["2150-01-01"], "datetime64[ns]"))


def test_a_users_field_replaces_the_default_and_two_are_refused(data):
    ggm, egm = read_paths([data / "models/GGM05S.gfc", data / "models/EGM2008_120.gfc"])
    assert earth_models([ggm, ggm]).gravity_field(120).name == "GGM05S"
    with pytest.raises(InputError, match="2 gravity fields"):
        earth_models([ggm, egm])


def test_admittance_predicts_a_wave_that_is_taken_out_of_the_model():
    model = earth_models([]).ocean_tides(8)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (50, 6))
    multipliers, _ = tidal_table("tidal_potential")
    assert (np.diff(multipliers @ tides.DOODSON_RATES_DEG_H) > 0).all()
    for wave in [1, 1, -2, 0, 0, 0], [2, 2, 0, 0, 0, 0], [2, -1, 0, 1, 0, 0]:  # P1, K2 and N2
        kept = (model.multipliers != wave).any(axis=1)
        without = OceanTides(model.multipliers[kept], model.prograde[kept], model.retrograde[kept])
        lost, inferred = (
            tides.ocean_tides(model, 8, angles, minor)
            - tides.ocean_tides(without, 8, angles, minor)
            for minor in (False, True)
        )
        assert np.std(inferred) < 0.35 * np.std(lost)


def test_predicted_space_weather_is_warned_of():
    time = arc("2026-06-10", 5)[0]
    model = ForceModel(time, earth_models([]), ForceSettings(gravity_degree=2))
    assert any("Space weather is predicted" in warning for warning in model.warnings)


def test_erfa_sun_and_moon_are_near_de440():
    time = np.datetime64("2003-01-01", "ns") + np.arange(40) * 17_000_003 * SECOND
    sun, moon = earth_models([]).sun_and_moon(time)
    assert 0 < np.linalg.norm(sun - sun_position_m(time), axis=1).max() < 25e3
    assert 0 < np.linalg.norm(moon - moon_position_m(time), axis=1).max() < 25e3
