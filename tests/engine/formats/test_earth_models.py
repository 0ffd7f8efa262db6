import astropy_iers_data
import numpy as np
import pytest

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.errors import InputError
from pod_engine.formats.earth import packaged
from pod_engine.formats.reader import read_paths
from tests.engine.formats.support import assert_same, at, read


def row(table, index):
    names = ["mjd_utc", "pole_x_arcsec", "pole_y_arcsec", "ut1_minus_utc_s", "offset_x_arcsec"]
    return np.array([getattr(table, name)[index] for name in names])


def test_static_field_with_fortran_exponents(data):
    field = read(data / "models/GGM05S.gfc").content
    assert (field.c.shape, field.tide_system) == ((181, 181), "zero_tide")
    assert (field.gm_m3_s2, field.radius_m) == (3.986004415e14, 6378136.3)
    assert_same(field.s[180, 180], -1.209151140271e-09, rtol=1e-15)


def test_icgem_1_terms_take_their_epoch_from_the_coefficient():
    field = read(packaged.packaged_path(packaged.GRAVITY_FILE)).content
    trend, cosine, _ = field.time_variable
    assert_same([field.c[2, 0], trend.c[0]], [-4.84165299820e-04, -1.26059939709e-11], rtol=1e-15)
    assert list(cosine.period_years[:2]) == [1.0, 0.5]
    assert (cosine.epoch == at("2005-01-01")).all()
    assert np.isnat(cosine.valid_until).all()


def test_icgem_2_terms_have_their_own_intervals(data):
    field = read(data / "formats/gravity/EIGEN-6S4-v2-truncated.gfc").content
    constant, _, cosine, _ = field.time_variable
    assert (field.c[2, 0], constant.function, cosine.period_years[1]) == (0.0, "constant", 0.5)
    assert (constant.epoch[0], constant.valid_until[0]) == (at("1950"), at("2002-08-15T08:17"))


def test_a_field_that_is_cut_is_refused_or_warned_of(data):
    text = (data / "models/EGM2008_120.gfc").read_bytes()
    end = text.index(b"\n", 50_000)
    assert "cut short" in read(text[: end + 1]).warnings[0]
    with pytest.raises(InputError, match="truncated"):
        read(text[: end - 48])


def test_both_c04_layouts(data):
    new = read(data / "models/EOP_20_C04_sample.txt").content
    assert_same(row(new, 0), [37665, -0.0127, 0.213, 0.0326338, 0.0])
    old = "EOP 14 C04\n\n2010   7  27  55404   0.128  0.472  -0.050  -0.0003  0.0001 0.0002\n"
    assert_same(row(read(old).content, 0), [55404, 0.128, 0.472, -0.05, 0.0001])


def test_erp_and_finals_agree_with_each_other(data):
    erp = read(data / "grace-2010/gps/COD15947.ERP.Z").content
    assert_same(row(erp, 0), [55401.5, 0.122727, 0.475754, -0.0515156, np.nan], rtol=1e-14)
    finals = read_paths([astropy_iers_data.IERS_A_FILE])[0].content
    day = np.searchsorted(finals.mjd_utc, 55401)
    assert_same((row(finals, day) + row(finals, day + 1))[:4] / 2, row(erp, 0)[:4], atol=2e-4)
    assert (finals.predicted[day], finals.predicted[-1]) == (False, True)
    assert 0 < abs(finals.offset_x_arcsec[day]) < 1e-3


def test_the_door_knows_the_packaged_models():
    names = [packaged.SPACE_WEATHER_FILE, packaged.OCEAN_TIDE_FILE, packaged.EPHEMERIS_FILE]
    files = read_paths([packaged.packaged_path(name) for name in names])
    assert [f.kind for f in files] == ["space-weather", "ocean-tides", "planetary-ephemeris"]


def test_the_igs_erp_and_its_first_version(data):
    text = (data / "samples/erp/igs19827.erp").read_text()
    table = read(text).content
    assert (table.pole_x_arcsec[0], table.ut1_minus_utc_s[0]) == pytest.approx(
        (0.060208, 0.2167825)
    )
    old = 'MJD X Y UT1-UTC LOD\n 10**-5" us\n58118.50 6021 24713 216783 875\n'
    assert read(old).content.pole_y_arcsec[0] == pytest.approx(0.24713)
    with pytest.raises(InputError, match=r"sample: its x of the pole is 0\.05"):
        earth_models([read(old.replace("-5", "-6"))])


@pytest.mark.parametrize(
    "text",
    [
        "MJD;Year;Month;Day;Type;x_pole;sigma_x_pole;y_pole;Type;UT1-UTC;dX;dY\n"
        "55404;2010;07;27;;0.128874;0.0001;0.472273;;-0.0501922;-0.000110;0.000020\n",
        "MJD;Year;Month;Day;Type;x_pole;y_pole;Type;UT1-UTC;dX;dY\n"
        "55404;2010;07;27;final;128,8740;472,2730;final;-50,1922;-0,110;0,020\n55405;2010;07;28;;;;;;;\n",
        "DATE,MJD,X,Y,UT1-UTC,DPSI,DEPS,DX,DY,DATA_TYPE\n"
        "2010-07-27,55404,0.128874,0.472273,-0.0501922,-0.07,-0.008,-0.000110,0.000020,O\n",
    ],
)
def test_earth_orientation_as_csv(text):
    (table, *_) = earth_models([read(text)]).orientation
    found = np.c_[table.mjd_utc, table.pole_y_arcsec, table.ut1_minus_utc_s, table.offset_x_arcsec]
    np.testing.assert_allclose(found, [[55404, 0.472273, -0.0501922, -0.00011]])
    assert not table.predicted.any()
