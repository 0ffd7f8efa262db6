"""Which reader a file needs, judged from its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.attitude import cdf, proqua, swarm_cdf
from pod_engine.formats.earth import (
    aod1b,
    earth_orientation,
    gsm,
    icgem,
    ocean_tides,
    planetary_ephemeris,
    space_weather,
)
from pod_engine.formats.gnss import antex, bias_sinex, dcb, orbex, wide_lane
from pod_engine.formats.laser import blq, crd, data_handling, normal_points, sinex
from pod_engine.formats.level1b import products as level1b
from pod_engine.formats.level1b import tracking as level1b_tracking
from pod_engine.formats.level1b.records import is_level1b, product_of
from pod_engine.formats.orbits import csv_series, eof, maneuver_log, oem, sp3
from pod_engine.formats.rinex import clock as rinex_clock
from pod_engine.formats.rinex import navigation as rinex_navigation
from pod_engine.formats.rinex import observations as rinex_observations
from pod_engine.formats.rtcm import bnc_log, recording
from pod_engine.formats.text.lines import MAX_LINES
from pod_engine.formats.text.source import Source

Test = Callable[[Source], object]


@dataclass(frozen=True)
class Format:
    """A kind of input, the test that recognises it, and its reader."""

    kind: str
    matches: Test
    read: Callable[[Source], object]

    @property
    def most_lines(self) -> int:
        """The longest file that the reader gets through in seconds."""
        return _MOST_LINES.get(self.read, MAX_LINES)


def _starts(pattern: str) -> Test:
    return lambda source: re.match(pattern, source.head, re.IGNORECASE)


def _has(pattern: str | re.Pattern[str]) -> Test:
    return lambda source: re.search(pattern, source.head)


def _rinex(file_type: str) -> Test:
    return _starts(rf" *\d[.\d]{{0,8}} +{file_type}.{{,60}}RINEX VERSION / TYPE")


def _level1b(*products: str) -> Test:
    return lambda source: product_of(source.head) in products


def _sinex(mark: bytes) -> Test:
    return lambda source: source.head.startswith(("%=SNX", "=SNX")) and re.search(mark, source.data)


def _xml(root: re.Pattern[str], mark: str = "") -> Test:
    def test(source: Source) -> object:
        head = source.head
        return head.lstrip().startswith("<") and root.search(head) and mark in head

    return test


def _csv(kind: str) -> Test:
    return lambda source: csv_series.csv_kind(source) == kind


def _not_used(what: str) -> Callable[[Source], None]:
    return lambda source: source.warn(
        Diagnostic.note("file-not-used", f"Podium does not use this {what}.")
    )


FORMATS = [
    Format("recording", recording.is_rtcm, recording.read_rtcm),
    Format("observations", _rinex("O"), rinex_observations.read_observations),
    Format("observations", _starts(r".*CRINEX VERS"), rinex_observations.read_observations),
    Format("clock", _rinex("C"), rinex_clock.read_clock),
    Format("navigation", _rinex("N"), rinex_navigation.read_navigation),
    Format("unused", _rinex(""), _not_used("type of RINEX file")),
    Format("orbit", _starts(r"#[a-d ][PV ] ?\d{4} "), sp3.read_sp3),
    Format("orbit", _starts(oem.TEXT_OPENING), oem.read_oem_text),
    Format("orbit", _xml(oem.XML_ROOT), oem.read_oem_xml),
    Format("orbit", _xml(eof.ROOT, "List_of_OSVs"), eof.read_eof),
    Format("corrections", _has(bnc_log.BLOCK), bnc_log.read_bnc_log),
    Format("maneuvers", _starts(maneuver_log.OPENING), maneuver_log.read_maneuver_log),
    Format("antenna", _starts(r".*ANTEX VERSION / SYST"), antex.read_antex),
    Format("dealiasing", _has(aod1b.MARK), aod1b.read_aod1b),
    Format("gravity-field", _starts(gsm.OPENING), gsm.read_gsm),
    Format("observations", _level1b("GPS1B"), level1b.read_gps1b),
    Format(
        "attitude",
        lambda source: source.raw.startswith(cdf.MAGIC),
        swarm_cdf.read_swarm_attitude,
    ),
    Format("attitude", _has(proqua.TITLES), proqua.read_proqua),
    Format("attitude", _level1b("SCA1B"), level1b.read_sca1b),
    Format("orbit", _level1b("GNV1B"), level1b.read_gnv1b),
    Format("antenna-offsets", _level1b("VGN1B"), level1b.read_vgn1b),
    Format("reflector-offset", _level1b("VSL1B"), level1b.read_vsl1b),
    Format("ranging", _level1b("KBR1B", "LRI1B"), level1b_tracking.read_ranging),
    Format("thrusters", _level1b("THR1B"), level1b_tracking.read_thr1b),
    Format("unused", lambda source: is_level1b(source.head), level1b.pass_over),
    Format("stations", _sinex(b" STAX "), sinex.read_sinex),
    Format("data-handling", _sinex(data_handling.BLOCKS), data_handling.read_data_handling),
    Format("post-seismic", _sinex(b" A(EXP|LOG)_"), sinex.read_sinex),
    Format("eccentricities", _sinex(rb"\+SITE/ECCENTRICITY"), sinex.read_sinex),
    Format("unused", _sinex(b"%ENDSNX"), _not_used("SINEX file, which has no stations")),
    Format("stations", _starts("%=SNX"), sinex.read_sinex),
    Format("signal-bias", _starts("%=BIA"), bias_sinex.read_bias_sinex),
    Format("gps-attitude", _starts("%=ORBEX"), orbex.read_orbex),
    Format("slr", _starts(r"(00.*\n\s*)*+H1 +CRD"), crd.read_crd),
    Format("slr", _starts(normal_points.OPENING), normal_points.read_normal_points),
    Format("wide-lane-bias", _starts(r"#.*Wide Lane GPS Sat"), wide_lane.read_wide_lane_table),
    Format("ocean-loading", _starts(blq.OPENING), blq.read_blq),
    Format("space-weather", _has(space_weather.TITLE), space_weather.read_space_weather),
    Format("ocean-tides", _has(ocean_tides.TITLES), ocean_tides.read_ocean_tides),
    Format(
        "planetary-ephemeris",
        _starts(planetary_ephemeris.TITLE.pattern),
        planetary_ephemeris.read_de,
    ),
    Format("code-bias", _has(dcb.TITLE), dcb.read_dcb),
    Format("gravity-field", _has(icgem.KEYWORD), icgem.read_icgem),
    Format("earth-orientation", _has(earth_orientation.ERP_TITLES), earth_orientation.read_erp),
    Format(
        "earth-orientation", _starts(earth_orientation.FINALS_RECORD), earth_orientation.read_finals
    ),
    Format("earth-orientation", _has(earth_orientation.C04_RECORD), earth_orientation.read_c04),
    Format("earth-orientation", earth_orientation.is_csv, earth_orientation.read_csv),
    Format("ranging", _csv("ranging"), csv_series.read_range_csv),
    Format("orbit", _csv("orbit"), csv_series.read_orbit_csv),
    Format("attitude", _csv("attitude"), csv_series.read_attitude_csv),
]


# These readers take a line at a time. The others are compiled, or skip what they do not need.
_MOST_LINES: dict[Callable[[Source], object], int] = {
    maneuver_log.read_maneuver_log: 20_000,
    **dict.fromkeys(
        (
            *(antex.read_antex, dcb.read_dcb, wide_lane.read_wide_lane_table, blq.read_blq),
            *(earth_orientation.read_erp, earth_orientation.read_finals),
            *(earth_orientation.read_c04, earth_orientation.read_csv),
            *(space_weather.read_space_weather, normal_points.read_normal_points),
            *(csv_series.read_range_csv, csv_series.read_orbit_csv, csv_series.read_attitude_csv),
            *(crd.read_crd, bias_sinex.read_bias_sinex, data_handling.read_data_handling),
        ),
        2_000_000,
    ),
    **dict.fromkeys((oem.read_oem_text, sinex.read_sinex), 5_000_000),
    bnc_log.read_bnc_log: 20_000_000,
}


def recognise(source: Source) -> Format | None:
    """Return the first format whose test a file passes, or None."""
    return next((format_ for format_ in FORMATS if format_.matches(source)), None)
