from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.arrays import unit
from pod_engine.formats.files import Files
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.ranging.data import select_ranging
from tests.diagnostics import diagnosed
from tests.engine.validation.support import as_file, check, part, row, table

PAIR, SIMULATED = "GRACE-A/GRACE-B", "SIM-A/SIM-B"
NAMES = ["GRACE-B", "GRACE-A"]


@pytest.fixture(scope="module")
def kbr(data):
    return pod_engine.inspect([data / "grace-2010/2010-07-27/kbr_range.csv"])[0].content


def rows_of(series, rows, offset_m=0.0):
    time_gps, range_m = series.time_gps[rows], series.range_m[rows] + offset_m
    return replace(
        series,
        time_gps=time_gps,
        range_m=range_m,
        range_rate_m_s=None,
        phase_break=series.phase_break[rows],
    )


@pytest.mark.parametrize(
    "path", ["grace-2010/2010-07-27/kbr_range.csv", "formats/ranging/grc_kb_rng.csv"]
)
def test_the_published_orbits_miss_the_kbr_by_9_9_mm(data, path):
    truth = data / "grace-2010/truth"
    result = pod_engine.validate(truth / "GRACE-B.sp3", [data / path, truth], satellite="GRACE-B")
    whole = row(result, PAIR, "ranging", "range")
    assert (whole.count, whole.independent) == (8640, True)
    assert whole.std == pytest.approx(0.0099, abs=0.0002)
    parts = [row(result, PAIR, "ranging", "range", subset) for subset in ("sunlight", "eclipse")]
    assert sum(one.count * one.rms**2 for one in parts) == pytest.approx(8640 * whole.rms**2)
    assert all(record.used for record in result.inputs)
    assert {each.code for each in result.diagnostics} <= {"unit-assumed", "time-scale-assumed"}


def test_kbr1b_and_lri1b_match_their_own_bundle_s_orbits(data):
    bundles = sorted((data / "formats/gracefo-l1b").glob("*.tgz"))
    result = pod_engine.validate(bundles[1], bundles, satellite="GRACE-C")
    for name, count in (("ranging", 20), ("ranging-lri", 50)):
        residual_m = table(result, "GRACE-C/GRACE-D", name)["range_m"]
        assert len(residual_m) == count
        assert np.abs(residual_m).max() < 2e-4
        assert row(result, "GRACE-C/GRACE-D", name, "range_rate").rms < 2e-5


def test_a_reference_is_never_the_partner(data):
    truth = data / "grace-2010/truth"
    paths = [data / "grace-2010/2010-07-27/kbr_range.csv", truth]
    result = pod_engine.validate(
        truth / "GRACE-B.sp3", paths, satellite="GRACE-B", references=[truth]
    )
    assert not [one for one in result.statistics if one.check == "ranging"]
    assert diagnosed(result, "ranges-unused", "8640 ranges")


def test_jumps_flags_gaps_and_outliers_are_found_without_an_orbit(kbr, grace):
    range_m, flags = kbr.range_m.copy(), kbr.phase_break.copy()
    range_m[1000:] += 0.01
    range_m[2000:] -= 4321.0
    range_m[[1, 3000, 4000, 4001, 8639]] += [2.0, 0.05, -3.0, 7.0, 1.0]
    flags[5000] = True
    kept = np.r_[:6000, 6100:7000, 7001:8640]
    files = [as_file("ranging", rows_of(replace(kbr, range_m=range_m, phase_break=flags), kept))]
    (ranging,) = select_ranging(files, NAMES, Fleet())
    assert ranging.satellites == ("GRACE-A", "GRACE-B")
    begins = ranging.time_gps[np.flatnonzero(np.diff(ranging.segment)) + 1]
    assert begins.tolist() == kbr.time_gps[[1000, 2000, 5000, 6100]].tolist()
    lost = set(kept[~np.isin(kbr.time_gps[kept], ranging.time_gps)].tolist())
    assert {1, 3000, 4000, 4001, 8639} <= lost <= {0, 1, 3000, 4000, 4001, 8639}
    result = check(grace, files)
    assert row(result, PAIR, "ranging", "range").std == pytest.approx(0.0099, abs=0.0004)
    assert row(result, PAIR, "ranging", "outliers").mean == len(lost) / len(kept)


@pytest.mark.parametrize(("offset_m", "segments"), [(0.0, 1), (100.0, 2)])
def test_overlapping_files_are_merged_whatever_their_constants(kbr, offset_m, segments):
    late = as_file("ranging", rows_of(kbr, slice(4000, None), offset_m), "late")
    (ranging,) = select_ranging(
        [late, as_file("ranging", rows_of(kbr, slice(5000)))], NAMES, Fleet()
    )
    assert np.array_equal(ranging.time_gps, kbr.time_gps)
    assert ranging.segment.max() + 1 == segments


def test_a_burn_is_no_jump(inputs):
    found = select_ranging(Files(inputs).ranging, ["SIM-A", "SIM-B"], Fleet())
    assert [(r.instrument, r.segment.max(), r.outliers) for r in found] == [
        ("KBR", 0, 0),
        ("LRI", 0, 0),
    ]


def test_an_orbit_s_weak_epochs_stay_in_the_figure(kbr, grace):
    first, second = grace
    shift_m = np.zeros_like(first.position_m)
    shift_m[100] = 3.0 * unit(first.position_m - second.position_m)[100]
    shift_m[[99, 101, 500]] = np.nan
    result = check([part(first, slice(None), shift_m), second], [as_file("ranging", kbr)])
    found = row(result, PAIR, "ranging", "range")
    assert found.count == 8637
    assert found.std == pytest.approx(np.hypot(0.0099, 3.0 / 8637**0.5), rel=0.01)


def test_ranges_between_the_orbit_s_epochs_are_interpolated(inputs, truth):
    (kbr,) = (file.content for file in inputs if "KBR1B" in file.path)
    result = check(truth, [as_file("ranging", rows_of(kbr, slice(1, None, 2)))])
    found = row(result, SIMULATED, "ranging", "range")
    assert found.count == 1798
    assert found.std < 0.0005  # the rounding of two SP3 files


@pytest.mark.parametrize(("used", "other"), [("LRI", "ranging-lri"), ("KBR", "ranging-kbr")])
def test_an_instrument_that_was_used_is_not_independent(inputs, truth, used, other):
    result = check(
        truth,
        [file for file in inputs if file.kind == "ranging"],
        ranging_used={"": {used}, "float": {used}},
        variants={"gps-only": truth, "float": truth},
    )
    ranged = [one for one in result.statistics if one.component in ("range", "range_rate")]
    assert {one.check for one in ranged if not one.independent} == {other, f"{other}/float"}
    assert row(result, SIMULATED, "ranging", "range").independent


def test_ranges_of_another_day_or_pair_give_a_warning_and_no_rows(kbr, grace, inputs):
    later = as_file("ranging", replace(kbr, time_gps=kbr.time_gps + np.timedelta64(2, "D")))
    result = check(grace, [later, *(file for file in inputs if "KBR1B" in file.path)])
    assert not [one for one in result.statistics if one.check == "ranging"]
    assert diagnosed(
        result, "ranging-incomplete", "8640 range values check 0 of the 8641 epochs", "2010-07-29"
    )
    assert diagnosed(result, "ranges-unused", "3600", "SIM-A and SIM-B")
