"""Real GPS and Galileo signals, to check the conventions that a simulator would share."""

import gzip
from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from pod_engine.adjustment.ambiguities.fixing import fix_single_receivers
from pod_engine.adjustment.ambiguities.passes import single_receiver_passes
from pod_engine.constellations import GALILEO, GPS, NUMBERS_EACH
from pod_engine.estimation.integer_fixing import FixingSettings
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.gnss.antennas import transmitter_entries
from pod_engine.gnss.products.selection import select_products
from tests.diagnostics import diagnosed
from tests.engine.gnss.ground import fit_station

ESBC = "esbc-2020-06-25", (3582105.291, 532589.731, 5232754.805)
CCJ2 = "ccj2-2021-07-29", (-4490605.474, 3483894.707, 2884928.189)
GPS_III = (4, 11, 14, 18, 23)
LONG_S = 1200.0


class Station:
    """The ANTEX at hand is of 2017, so the GPS III entries come from a later one."""

    def __init__(self, data, folder, marker_m):
        paths = data / "ground" / folder, data / "antex" / "igs14_1958.atx.gz"
        self.files, self.marker_m = Files(read_paths(paths)), marker_m
        (file,) = self.files.observations
        self.as_given = select_products(self.files, file.start, file.end)
        later = transmitter_entries(read_paths(list(data.glob("antex/igs20*")))[0].content)
        antennas = self.as_given.antennas | {number: later[number] for number in GPS_III}
        self.gnss = replace(self.as_given, antennas=antennas)

    def with_galileo_offsets(self, data):
        """Each Galileo satellite gets its own offsets, from a SINEX file of ESA."""
        lines = gzip.decompress(next(data.glob("antex/ESA0*")).read_bytes()).decode().splitlines()
        rows = [line.split() for line in lines if line.startswith((" E1", " E2"))]
        numbers = {row[0]: int(row[1]) for row in rows if row[-1].startswith("GALILEO")}
        antennas = dict(self.gnss.antennas)
        (model, *_) = antennas[GALILEO.number_offset + 1]
        for row in (row for row in rows if row[0] in numbers and row[1] == "1" and row[5] == "5"):
            offsets = {"E01": row[2:5], "E05": row[6:9]}
            patterns = {
                band: replace(model.patterns[band], offset_m=np.roll(np.array(zxy, float), -1))
                for band, zxy in offsets.items()
            }
            entry = replace(
                model, patterns={**model.patterns, **patterns}, valid_from=None, valid_until=None
            )
            antennas[GALILEO.number_offset + numbers[row[0]]] = [entry]
        changed = copy(self)
        changed.gnss = replace(self.gnss, antennas=antennas)
        return changed

    def fixed(self, **biases):
        """The long passes' columns, and the warnings."""
        gnss = replace(self.gnss, biases=replace(self.gnss.biases, **biases))
        solved = fit_station(self.files, gnss, self.marker_m)
        findings = fix_single_receivers([solved], gnss, FixingSettings())[1]
        columns = findings.series[0].columns
        long = columns["length_s"] > LONG_S
        return {name: values[long] for name, values in columns.items()}, [
            each.message for each in findings.diagnostics
        ]


def shares(passes, system):
    """Of the wide and the narrow lanes that were fixed."""
    own = passes["prn"] // NUMBERS_EACH == system.number_offset // NUMBERS_EACH
    wide, narrow = np.isfinite(passes["wide_lane_cycles"][own]), passes["cluster"][own] >= 0
    print(f"{system.name}: of {own.sum()} passes, {wide.sum()} wide and {narrow.sum()} narrow")
    return wide.mean(), narrow.mean()


@pytest.fixture(scope="module")
def cnes(data):
    return Station(data, *ESBC)


@pytest.fixture(scope="module")
def wuhan(data):
    return Station(data, *CCJ2)


def test_cnes_fixes_gps_and_no_galileo_pass_with_antennas_that_are_not_its_own(cnes):
    passes, warnings = cnes.fixed()
    assert min(shares(passes, GPS)) >= 0.9
    wide, narrow = shares(passes, GALILEO)
    assert wide >= 0.85  # the rest are on E5b, for which CNES has no bias
    assert narrow == 0
    assert any("do not make the narrow lanes integers for Galileo" in text for text in warnings)


def test_galileo_is_fixed_with_each_satellites_own_antenna(cnes, data):
    """CNES used each satellite's own calibration. The ANTEX of 2017 has one for all."""
    passes, _ = cnes.with_galileo_offsets(data).fixed()
    assert shares(passes, GALILEO)[1] >= 0.8
    assert shares(passes, GPS)[1] >= 0.9


def test_galileos_wrong_antennas_do_not_cost_gps_its_fixes(wuhan, data):
    assert shares(wuhan.with_galileo_offsets(data).fixed()[0], GPS)[1] >= 0.8
    assert shares(wuhan.fixed()[0], GPS)[1] >= 0.8


def test_cnes_biases_of_the_other_sign_fix_nothing(cnes):
    tables = tuple(replace(t, bias_cycles=-t.bias_cycles) for t in cnes.gnss.biases.wide_lane)
    right, wrong = cnes.fixed()[0], cnes.fixed(wide_lane=tables)[0]
    assert (wrong["cluster"] < 0).all()
    for galileo in (False, True):
        right_cycles, wrong_cycles = (
            np.nanstd(own["wide_lane_fraction_cycles"][(own["prn"] > NUMBERS_EACH) == galileo])
            for own in (right, wrong)
        )
        assert right_cycles < 0.06 < wrong_cycles / 2


def test_wuhans_hour_gives_whole_wide_lanes_but_not_with_the_other_sign(wuhan):
    passes, _ = wuhan.fixed()
    assert shares(passes, GPS)[0] >= 0.9
    assert shares(passes, GALILEO)[0] >= 0.8
    turned = {
        key: [replace(bias, bias_s=-bias.bias_s) for bias in own]
        for key, own in wuhan.gnss.biases.absolute.items()
    }
    assert np.isfinite(wuhan.fixed(absolute=turned)[0]["wide_lane_cycles"]).mean() < 0.5


def test_wuhans_biases_assume_the_antennas_though_the_file_does_not_say_so(wuhan):
    """Only GPS III has offsets that differ by band: by half a metre, or two wide lanes."""
    assert wuhan.gnss.biases.needs_antenna_correction
    _, fit = fit_station(wuhan.files, wuhan.gnss, wuhan.marker_m)
    heeded, ignored = (
        single_receiver_passes(fit.receivers, replace(wuhan.gnss.biases, **change))[0]
        for change in ({}, {"needs_antenna_correction": False})
    )
    apart = np.abs(heeded.passes.wide_lane_cycles - ignored.passes.wide_lane_cycles)
    assert apart[heeded.transmitter == 14] == pytest.approx(2, abs=0.5)
    assert np.nanmax(apart[~np.isin(heeded.transmitter, GPS_III)]) < 0.05


def test_an_antex_older_than_the_data_is_doubted_and_its_changed_vehicles_left_out(wuhan):
    assert not diagnosed(wuhan.as_given, "antex-mismatch", "harmless")
    assert diagnosed(wuhan.as_given, "antex-outdated", "4.0 years")[0].affects_verdict
    assert any("G04, G18" in each.text for each in wuhan.as_given.diagnostics)
    assert not {4, 18} & set(wuhan.as_given.antennas)
