import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pod_engine.arrays import norm, unit
from pod_engine.errors import InputError
from pod_engine.formats.level1b.writer import write_ranging, write_sca1b, write_thr1b
from pod_engine.formats.reader import read_paths
from pod_engine.formats.tracking import RangeSeries, ThrusterFirings
from pod_engine.spacecraft.attitude import AttitudeSeries
from tests.engine.formats.support import assert_same, at, read, times


def sample(data, product, suffix):
    return next((data / "formats/grace-l1b").glob(f"{product}*.{suffix}"))


@pytest.mark.parametrize("product", ["GPS1B", "GNV1B", "SCA1B", "KBR1B", "THR1B", "VGN1B"])
def test_binary_equals_text(data, product):
    binary = sample(data, product, "dat")
    assert_same(read(binary).content, read(sample(data, product, "asc")).content, rtol=1e-14)
    with pytest.raises(InputError, match="truncated"):
        read(binary.read_bytes()[:-5])


def test_gps1b_equals_jpls_rinex_export(data):
    native, export = (read(sample(data, "GPS1B", suffix)).content for suffix in ("asc", "rnx"))
    for name in ("time_gps", "transmitter", "values", "lost_lock"):
        assert_same(getattr(native, name), getattr(export, name), atol=0.00051, where=name)


def test_gps1b_has_only_the_fields_that_its_flag_names(data):
    head = sample(data, "GPS1B", "asc").read_text().partition("END OF HEADER")[0]
    records = "0 5 A 7 0 0000000000101100 00000010 1 2 3\n0 5 A 8 2 0000000000000001 00000000 4\n"
    read_back = read(f"{head}END OF HEADER\n{records}").content
    assert_same(read_back.values, {"C2W": [1], "L1C": [2], "L2W": [3]})
    assert_same(read_back.lost_lock, {"L1C": [False], "L2W": [True]})
    assert read_back.time_gps[0] == at("2000-01-01T12:00:00.000005")
    assert read_back.skipped == {"other antenna": 1}


@pytest.mark.parametrize("product", ["GPS1B", "GNV1B", "SCA1B", "KBR1B", "THR1B"])
def test_a_day_without_records_is_a_warning(data, product):
    head = sample(data, product, "asc").read_text().partition("END OF HEADER")[0]
    file = read(f"{head}END OF HEADER\n")
    assert (file.epochs, file.warnings) == (0, ("The file holds no records.",))


def test_offsets_are_jpls_published_values(data):
    antenna = read(data / "formats/gracefo-l1b/VGN1B_2018-05-22_D_04.txt")
    assert antenna.satellites == ("GRACE-D",)  # the header says GRACE C
    assert_same(antenna.content.offset_m["L2"], [0.26004, -0.00108, -0.49146], atol=1e-5)
    reflector = read(data / "formats/gracefo-l1b/VSL1B_2018-05-22_C_04.txt").content
    assert_same(reflector.offset_m, [-0.6, -0.32747, 0.22081], atol=1e-5)


def test_corrected_ranges_match_the_bundles_own_orbits(data):
    files = read_paths(sorted((data / "formats/gracefo-l1b").glob("*.tgz")))
    c, d = (o for f in files if f.kind == "orbit" for o in f.content.orbits.values())
    ranging = [file for file in files if file.kind == "ranging"]
    assert [file.content.instrument for file in ranging] == ["LRI", "KBR"]
    for file in ranging:
        assert file.satellites == ("GRACE-C", "GRACE-D")
        _, ours, theirs = np.intersect1d(file.content.time_gps, c.time_gps, return_indices=True)
        distance_m = norm(c.position_m - d.position_m)[theirs]
        assert np.std(file.content.range_m[ours] - distance_m) < 2e-4
    kbr = ranging[1].content
    assert kbr.range_m[0] == pytest.approx(-404026.3387588 - 0.0004666 + 2.8888555, abs=1e-6)


@given(st.integers(0, 999), st.sampled_from(["KBR", "LRI"]))
def test_round_trips(seed, instrument):
    rng = np.random.default_rng(seed)
    time, pair = times(20), ("SIM-1", "SIM-2")
    range_m, rate_m_s = rng.uniform(-4e5, 4e5, 20), rng.normal(size=20)
    on_time_s = rng.integers(0, 9999, (20, 14)) / 1000
    late = time + np.timedelta64(83329, "us")
    for write, content in [
        (write_sca1b, AttitudeSeries("SIM-1", time, unit(rng.normal(size=(20, 4))))),
        (write_ranging, RangeSeries(instrument, pair, time, range_m, rate_m_s, rate_m_s > 1)),
        (write_thr1b, ThrusterFirings("GRACE C", late, on_time_s[:, :2], on_time_s[:, 2:])),
    ]:
        file = read(write(content, simulated=True))
        assert (file.simulated, file.warnings) == (True, ())
        assert_same(file.content, content, atol=2e-10)
