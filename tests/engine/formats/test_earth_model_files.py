import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jplephem.daf import DAF, FTPSTR

from pod_engine.dynamics.atmosphere import atmosphere
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.errors import InputError
from pod_engine.formats.earth import packaged
from pod_engine.formats.reader import read_bytes, read_paths

TIME = np.array(["2010-07-27T05:00"], "datetime64[ns]")
CSV_TITLES = (
    "DATE,BSRN,ND,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,CP,"
    "C9,ISN,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81,"
    "F10.7_ADJ_CENTER81,F10.7_ADJ_LAST81\n"
)
TIDE_TITLES = "Variations (unit = 10^-12)\nDoodson Darw  l   m    DelC+  DelS+  DelC-  DelS-\n"


def weather_csv(flux="200.5", kind="OBS"):
    indices = "2415,1" + ",20" * 8 + ",160" + ",7" * 9 + ",0.3,1,20"
    rows = (f"2010-07-{day},{indices},{flux},1,{kind},150.5,1,1,1\n" for day in range(23, 30))
    return CSV_TITLES + "".join(rows)


def test_packaged_space_weather_holds_the_files_observed_values():
    text = packaged.packaged_path(packaged.SPACE_WEATHER_FILE).read_text()
    words = text[text.index("\n2003 10 29") :].split()[:33]
    weather = packaged.packaged_space_weather()
    row = np.searchsorted(weather.day_utc, np.datetime64("2003-10-29"))
    assert weather.ap[row].tolist() == [float(word) for word in words[14:22]]
    assert weather.ap[row].max() == 400  # the Halloween storm
    assert [weather.f107_sfu[row], weather.f107_mean_sfu[row]] == [*map(float, words[30:32])]


@pytest.mark.parametrize("spreadsheet", [False, True])
def test_a_users_space_weather_overrides_the_default(spreadsheet):
    text = weather_csv()
    if spreadsheet:
        rows = text.removeprefix(CSV_TITLES).replace(",", ";").replace(".", ",")
        text = ("\ufeff" + CSV_TITLES.replace(",", ";") + rows).replace("\n", "\r\n")
    weather = earth_models(read_bytes("sw", text.encode())).space_weather()
    assert atmosphere(TIME, weather).drivers[0].tolist() == [200.5, 150.5, *[7.0] * 7]


def test_a_prediction_does_not_override_a_measurement():
    weather = earth_models(read_bytes("sw", weather_csv(kind="PRD").encode())).space_weather()
    assert atmosphere(TIME, weather).drivers[0, 0] < 100


def test_space_weather_that_is_damaged_or_too_short_is_refused():
    with pytest.raises(InputError, match="sw, line 2"):
        read_bytes("sw", weather_csv(flux="").encode())
    with pytest.raises(InputError, match="truncated"):
        read_bytes("sw", packaged.packaged_path(packaged.SPACE_WEATHER_FILE).read_bytes()[:9000])
    (short,) = read_bytes("sw", weather_csv().encode())
    with pytest.raises(InputError, match="sw covers 2010-07-23 to 2010-07-29"):
        atmosphere(TIME + np.timedelta64(3, "D"), short.content)


@given(st.integers(2, 40), st.lists(st.floats(-99, 99), min_size=4, max_size=4))
def test_ocean_tide_coefficients_are_read_in_the_files_unit(degree, values):
    row = f"145.555 O1 {degree} 1 " + " ".join(f"{value:.5f}" for value in values)
    model = read_bytes("tides", (TIDE_TITLES + row).encode())[0].content
    assert model.multipliers.tolist() == [[1, -1, 0, 0, 0, 0]]
    assert model.prograde[0, degree, 1] * 1e12 == pytest.approx(complex(*values[:2]), abs=1e-5)
    assert model.retrograde[0, degree, 1] * 1e12 == pytest.approx(complex(*values[2:]), abs=1e-5)


def test_a_cut_ocean_tide_file_is_refused():
    with pytest.raises(InputError, match=r"line 3.*truncated"):
        read_bytes("tides", (TIDE_TITLES + "145.555 O1 2 1 0.5").encode())


def test_packaged_models_equal_the_whole_files_read_through_the_door():
    names = packaged.GRAVITY_FILE, packaged.OCEAN_TIDE_FILE, packaged.EPHEMERIS_FILE
    whole = earth_models(read_paths([packaged.packaged_path(name) for name in names]))
    default = earth_models([])
    assert np.array_equal(whole.gravity_field(60).c[:61, :61], default.gravity_field(60).c)
    assert np.array_equal(
        whole.ocean_tides(9).prograde[:, :10, :10], default.ocean_tides(9).prograde
    )
    assert np.array_equal(whole.sun_and_moon(TIME), default.sun_and_moon(TIME))


def spice_kernel(records):
    """Some records of the packaged DE440, as an SPK file with JPL's segments."""
    de440 = packaged.packaged_ephemeris()
    head = struct.pack("<8sII60sIII8s", b"DAF/SPK ", 2, 6, b"test", 2, 2, 385, b"LTL-IEEE")
    file = io.BytesIO(head.ljust(699, b"\0") + FTPSTR.ljust(3072 - 699, b"\0"))
    daf, share = DAF(file), de440.moon_mass_share
    for centre, target, series, scale in [
        (0, 10, de440.sun, 1),
        (0, 3, de440.barycentre, 1),
        (3, 301, de440.moon, 1 - share),
        (3, 399, de440.moon, -share),
    ]:
        _, parts, _, terms = series.coefficients.shape
        rows = np.pad(scale * series.coefficients[records].reshape(-1, 3 * terms), [(0, 0), (2, 0)])
        first_s = (series.first_day + records.start * series.record_days) * 86400
        length_s = series.record_days * 86400 / parts
        summary = first_s, first_s + len(rows) * length_s, target, centre, 1, 2
        daf.add_array(b"", summary, np.r_[rows.ravel(), first_s, length_s, rows.shape[::-1]])
    return file.getvalue()


def test_a_spice_kernel_gives_its_positions_and_is_refused_outside_its_span():
    kernel = spice_kernel(slice(233, 237))
    models = earth_models(read_bytes("de.bsp", kernel))
    assert np.allclose(models.sun_and_moon(TIME), earth_models([]).sun_and_moon(TIME), 0, 1e-3)
    with pytest.raises(InputError, match=r"de\.bsp: it covers 2010-05"):
        models.sun_and_moon(TIME + np.timedelta64(400, "D"))
    for cut in kernel[:5000], packaged.packaged_path(packaged.EPHEMERIS_FILE).read_bytes()[:99_999]:
        with pytest.raises(InputError, match="damaged or truncated"):
            read_bytes("de", cut)
