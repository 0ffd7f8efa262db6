"""RTCM 3 and BNC's log: real recordings against pyrtcm and RINEX, the encoder against RTKLIB."""

import gzip
import io
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyrtcm import RTCMReader

from pod_engine import InputError
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import constellation_of
from pod_engine.earth.time import SECOND
from pod_engine.formats.contents import Observations
from pod_engine.formats.files import Files
from pod_engine.formats.reader import Reader, read_bytes, read_paths
from pod_engine.formats.rtcm import frames, msm
from pod_engine.formats.rtcm.recording import encode_stream
from pod_engine.formats.rtcm.timeline import second_of_week
from pod_engine.formats.rtcm.weeks import later
from tests.engine.formats.support import assert_same, at, read
from tests.outside import run_rtklib

HAS, CNES = "has-2023-08-17/idd2023229c.rtcm3.gz", "cnes-2015-07-13/CLK93194M.15C.gz"
IGS = "igs-2026-07-07/SSRA03IGS0_2026188140760_3epoch.rtcm3.gz"
SWIFT, MSM5 = "samples/swift-clk.rtcm3.gz", "samples/msm5-cut.rtcm3.gz"
MS_M = SPEED_OF_LIGHT_M_S / 1e3


@pytest.fixture(scope="module")
def raw(data):
    return lambda name: gzip.decompress((data / "streams" / name).read_bytes())


@pytest.fixture(scope="module")
def station(data):
    """Six minutes of GPS and Galileo, with their broadcast messages and corrections."""
    files = Files(read_paths([data / "streams/cnes-2015-07-13"]))
    return tuple(
        kind[0].content for kind in (files.observations, files.corrections, files.navigation)
    )


def by_pyrtcm(content):
    return [
        vars(message) for _, message in RTCMReader(io.BytesIO(content), quitonerror=0) if message
    ]


def joined(*arguments, **options):
    return b"".join(frame for _, frame in encode_stream(*arguments, **options))


def codes(file):
    return {each.code for each in file.diagnostics}


def assert_corrections_are_pyrtcms(content):
    ours, orbits, clocks, biases = read(content).content, [], [], set()
    for fields in by_pyrtcm(content):

        def value(*names, fields=fields):
            return next((fields[name] for name in names if name in fields), None)

        kind = fields.get("IDF002", fields["DF002"])
        if kind not in (*range(1057, 1061), *range(1240, 1244), 21, 22, 23, 25, 61, 62, 63, 65):
            continue
        header = [value("DF385", "DF458", "IDF003"), value("DF413", "IDF007")]
        for n in (f"_{k + 1:02}" for k in range(value("DF387", "IDF010"))):
            number = value("DF068" + n, "DF252" + n, "IDF011" + n) + 100 * (
                kind > 1200 or 60 < kind < 70
            )
            orbit = [value(f"DF{365 + k}{n}", f"IDF{13 + k:03}{n}") for k in range(6)]
            clock = [value(f"DF{376 + k}{n}", f"IDF{19 + k:03}{n}") for k in range(3)]
            issue = value("DF071" + n, "DF459" + n, "IDF012" + n)
            orbits += [[*header, number, issue, *orbit]] * (issue is not None)
            clocks += [[*header, number, *clock]] * (clock[0] is not None)
            first = {}
            for m in (f"{n}_{k + 1:02}" for k in range(value("DF379" + n, "IDF023" + n) or 0)):
                signal = value("DF380" + m, "DF382" + m, "IDF024" + m)
                first.setdefault(signal, round(value("DF383" + m, "IDF025" + m), 2))
            biases |= {(number, bias) for bias in first.values()}
    for table, theirs, columns in (
        (ours.orbits, orbits, lambda t: (t.issue_of_data, 1e3 * t.offset_m, 1e3 * t.rate_m_s)),
        (ours.clocks, clocks, lambda t: (1e3 * t.polynomial,)),
    ):
        header = second_of_week(table.time_gps), table.solution_issue, table.transmitter
        rows = np.column_stack([*header, *columns(table)])
        np.testing.assert_allclose(sorted(rows.tolist()), sorted(theirs), atol=1e-7)
    assert set(zip(ours.codes.transmitter, ours.codes.bias_m.round(2), strict=True)) == biases
    assert len(clocks) > 20


@pytest.mark.parametrize("name", [HAS, IGS, SWIFT])
def test_real_corrections_agree_with_pyrtcm(raw, name):
    assert_corrections_are_pyrtcms(raw(name)[:30_000])


def test_the_igss_own_messages_agree_with_pyrtcm(raw):
    """The sample joins two services' messages, so each is read alone."""
    messages = list(RTCMReader(io.BytesIO(raw("samples/igs-4076.rtcm3.gz"))))
    assert_corrections_are_pyrtcms(b"".join(f for f, m in messages if m.IDF002 % 10 == 3))
    biases = read(b"".join(f for f, m in messages if m.IDF002 == 25)).content.codes
    first = biases.take(biases.transmitter == 2)
    assert dict(zip(first.signal, first.bias_m.round(2), strict=True)) == {
        "C1C": -3.32,
        "C1W": -3.87,
        "C2W": -6.37,
    }
    assert "senders-mixed" in codes(read(b"".join(frame for frame, _ in messages)))


def assert_observations_are_pyrtcms(content):
    ours, count = read(content).content, 0
    second = second_of_week(ours.time_gps).round(3)
    for fields in (each for each in by_pyrtcm(content) if each["DF002"] // 10 in (107, 109)):
        prns = [fields[f"PRN_{k + 1:02}"] for k in range(fields["NSat"])]
        names = (
            ("DF405", "DF406", "DF408") if fields["DF002"] % 10 > 5 else ("DF400", "DF401", "DF403")
        )
        for n in (f"_{k + 1:02}" for k in range(fields["NCell"])):
            place, signal = prns.index(prn := fields["CELLPRN" + n]) + 1, fields["CELLSIG" + n]
            if signal[0] in "68":  # E6 and E5 AltBOC, which no method uses
                continue
            number = int(prn) + 100 * (fields["DF002"] > 1090)
            at_epoch = second == fields.get("DF004", fields.get("DF248")) / 1e3
            (row,) = np.flatnonzero(at_epoch & (ours.transmitter == number))
            rough_ms = fields[f"DF397_{place:02}"] + fields[f"DF398_{place:02}"]
            for letter, name, empty_ms in zip("CL", names, (-(2**-10), -(2**-8)), strict=False):
                expected = (
                    np.nan if fields[name + n] == empty_ms else MS_M * (rough_ms + fields[name + n])
                )
                assert ours.values[letter + signal][row] == pytest.approx(
                    expected, abs=1e-6, nan_ok=True
                )
            strength = ours.values["S" + signal][row] if "S" + signal in ours.values else 0
            assert np.nan_to_num(strength) == fields[names[2] + n]
            assert (
                "L" + signal in ours.half_cycle and ours.half_cycle["L" + signal][row]
            ) == fields["DF420" + n]
            count += 1
    assert count > 200


def test_real_observations_agree_with_pyrtcm(raw):
    assert_observations_are_pyrtcms(raw(MSM5)[:8000])
    whole = read(raw(MSM5))
    assert (whole.epochs, codes(whole)) == (
        285,
        {"frames-damaged", "messages-skipped", "week-unknown"},
    )


def test_real_ephemerides_agree_with_a_receivers_rinex_and_with_pyrtcm(raw):
    ours, rinex = (
        read(raw(HAS)).also[0].content,
        read(raw("has-2023-08-17/OBE42023229c.nav.gz")).content,
    )
    same = (ours.transmitter[:, None] == rinex.transmitter) & np.isfinite(rinex.clock_shift_s)
    here, there = np.nonzero(same & (ours.ephemeris_time_gps[:, None] == rinex.ephemeris_time_gps))
    assert {number // 100 for number in ours.transmitter[here]} == {0, 1}
    ours_there = replace(ours.take(here), transmit_time_gps=rinex.transmit_time_gps[there])
    assert_same(ours_there, rinex.take(there), atol=1e-20, rtol=1e-9)
    theirs = {
        (fields.get("DF009") or 100 + fields["DF252"], fields.get("DF090", fields.get("DF301")))
        for fields in by_pyrtcm(raw(HAS)[:20_000])
        if fields["DF002"] in (1019, 1046)
    }
    assert set() < theirs <= set(zip(ours.transmitter, ours.eccentricity, strict=True))


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_rtklib_and_pyrtcm_read_the_observations_and_ephemerides_that_we_encode(
    station, tmp_path, level
):
    records, _, messages = station
    records = replace(
        records, lost_lock={s: np.zeros_like(f) for s, f in records.lost_lock.items()}
    )
    slipped = np.flatnonzero(records.transmitter == records.transmitter[0])[20]
    records.lost_lock["L1C"][slipped] = True
    (tmp_path / "a.rtcm3").write_bytes(content := joined(records, None, messages, level=level))
    assert_observations_are_pyrtcms(content[:14_000])
    options = "-r", "rtcm3", "-tr", "2015/07/13", "12:00:00", "-v", "3.03", "-f", "5", "-os"
    run_rtklib("convbin", "a.rtcm3", *options, "-o", "a.obs", "-n", "a.nav", cwd=tmp_path)
    ours, theirs = read(content), read(tmp_path / "a.obs").content
    assert ours.content.marker == "CUT07"
    for decoded in (ours.content, theirs):
        np.testing.assert_array_equal(decoded.time_gps, records.time_gps)
        assert np.flatnonzero(
            decoded.lost_lock["L1C"] & (decoded.time_gps > records.time_gps[0])
        ).tolist() == [slipped]
        for signal, sent in records.values.items():
            apart = decoded.values[signal] - sent
            if signal[0] == "L":
                band = constellation_of(1).band(signal) or constellation_of(101).band(signal)
                apart -= band.wavelength_m * np.round(apart / band.wavelength_m)
            bound = (0.5 if signal[0] == "S" else 0.01) / (1 if level < 6 else 5)
            np.testing.assert_allclose(apart, 0 * sent, atol=bound, err_msg=signal)

    sent, again = ours.also[0].content, read(tmp_path / "a.nav").content
    order = [
        np.lexsort((np.isnan(m.clock_shift_s), m.ephemeris_time_gps, m.transmitter))
        for m in (sent, again)
    ]
    sent, again = sent.take(order[0]), again.take(order[1])
    assert len(sent.transmitter) > 30
    assert_same(
        replace(sent, transmit_time_gps=again.transmit_time_gps), again, atol=1e-20, rtol=1e-9
    )


@pytest.mark.parametrize("igs", [False, True])
def test_corrections_come_back_as_they_were_encoded(station, igs):
    corrections = station[1]
    ours = read(content := joined(None, corrections, igs=igs)).content
    assert_same((ours.orbits, ours.clocks), (corrections.orbits, corrections.clocks), atol=2e-4)
    rows = [
        set(zip(c.transmitter, c.signal, c.bias_m.round(2), strict=True))
        for c in (ours.codes, corrections.codes)
    ]
    assert rows[0] == rows[1]
    if (
        not igs
    ):  # pyrtcm 1.2.1 has two fields of the IGS's orbit message in another order than RTKLIB.
        assert_corrections_are_pyrtcms(content[:9000])


def test_a_pass_that_drifts_from_its_code_is_shifted_anew_and_tags_keep_their_clock():
    time_gps = at("2021-03-06T23:50:00") + np.arange(120) * 10 * SECOND + np.timedelta64(300, "us")
    code_m = 2.2e7 + 700.0 * np.arange(120)
    values = {"C1C": code_m, "L1C": code_m + 3e5 + 25.0 * np.arange(120)}
    file = read(joined(Observations("A", time_gps, np.full(120, 5), values, {})))
    assert (file.start, file.end) == (at("2021-03-06T23:50:00"), at("2021-03-07T00:09:50"))
    np.testing.assert_allclose(
        file.content.values["C1C"], code_m - 3e-4 * SPEED_OF_LIGHT_M_S, atol=1e-3, rtol=0
    )
    steps_m = np.diff(file.content.values["L1C"]) - 725.0
    np.testing.assert_array_equal(np.abs(steps_m) > 0.002, file.content.lost_lock["L1C"][1:])
    assert file.content.lost_lock["L1C"][1:].sum() == 2


@pytest.mark.parametrize(
    ("before_s", "gap_s", "now_s", "lost"),
    [(40, 10, 50, False), (600, 10, 5, True), (40, 60, 45, True), (900, 3000, 3900, False)],
)
@pytest.mark.parametrize("level", [4, 7])
def test_a_lock_time_that_is_too_short_for_the_gap_is_a_slip(level, before_s, gap_s, now_s, lost):
    kind = msm.MessageType(constellation_of(1), level)
    indicator = np.searchsorted(kind.locks_s, [before_s, now_s], "right") - 1
    time_gps = at("2021-03-06") + np.array([0, gap_s]) * SECOND
    assert msm._lost_lock(kind, indicator, np.zeros(2, bool), time_gps, np.ones(2))[1] == lost


@given(place=st.integers(0, 12_000), junk=st.binary(min_size=1, max_size=40), cut=st.booleans())
def test_garbage_a_bad_checksum_or_a_cut_costs_one_frame(raw, place, junk, cut):
    content = raw(IGS)
    damaged = content[:place] + junk + content[place + cut :]
    whole, left = (frames.find_frames(each) for each in (content, damaged))
    messages = [[found.message(k) for k in range(len(found))] for found in (whole, left)]
    assert len(whole) - 1 <= len(left) and set(messages[1]) <= set(messages[0])  # noqa: PT018
    assert read(damaged).kind == "corrections"


@given(
    st.lists(
        st.tuples(
            st.sampled_from([1019, 1029, 1046, 1059, 1060, 1077, 1094, 1243, 4076]),
            st.binary(max_size=200),
        ),
        min_size=2,
        max_size=6,
    )
)
def test_any_bits_behind_a_right_checksum_give_a_result_or_a_refusal(messages):
    def framed(number, body):
        return frames.frame([(np.array([number, *body]), np.array([12, *[8] * len(body)]))])

    with suppress(InputError):
        kind = read(b"".join(framed(*each) for each in messages)).kind
        assert kind in ("observations", "corrections", "navigation", "unused")


def test_a_file_of_nothing_but_bad_checksums_is_refused(raw):
    with pytest.raises(InputError, match="limit of 1,000,000 bad checksums"):
        read(raw(IGS) + b"\xd3\x00\x0a" * 1_100_000)


def test_the_week_comes_from_the_name_the_other_inputs_or_a_setting(data, raw, tmp_path):
    (path := tmp_path / "recording").write_bytes(raw(IGS))
    (navigation,), start = (
        (data / "streams/igs-2026-07-07").glob("BRDC*"),
        at("2026-07-07T14:07:40"),
    )
    with pytest.raises(InputError, match="nothing says which week"):
        Files(read_paths([path]))
    for name in ("a_2026-07-07.rtcm3", "20260707.dat", "SSRA00_20261881400_01H.rtcm"):
        assert read_bytes(name, raw(IGS))[0].start == start
    assert read_bytes("2026-07-08.rtcm3", raw(IGS))[0].start is None
    assert read_paths([path, navigation])[0].content.clocks.time_gps[0] == start
    assert Reader().read([path, navigation], day=date(2026, 7, 14))[0].start == later(start, 1)
    with pytest.raises(InputError, match="no epoch on a Wednesday"):
        Reader().read([path], day=date(2026, 7, 8))


def test_two_weeks_of_other_inputs_leave_the_week_open(station, tmp_path):
    for weeks in (0, 1):
        (tmp_path / f"{weeks}.rtcm3").write_bytes(joined(later(station[0], weeks)))
    undated = [
        f for _, f in encode_stream(None, station[1]) if frames.find_frames(f).number[0] != 1029
    ]
    (tmp_path / "c.rtcm3").write_bytes(b"".join(undated))
    assert "week-unknown" in codes(read_paths([tmp_path])[2])
    assert read_paths([tmp_path / "1.rtcm3", tmp_path / "c.rtcm3"])[1].start == at(
        "2015-07-20T11:59:50"
    )


def test_gps_ephemerides_tell_the_week_modulo_1024(station, tmp_path):
    records, corrections, messages = (later(each, -600) for each in station)  # 2004, and again 2023
    stream = encode_stream(None, corrections, messages.take(messages.transmitter < 100))
    (tmp_path / "c").write_bytes(
        b"".join(f for _, f in stream if frames.find_frames(f).number[0] != 1029)
    )
    (tmp_path / "o").write_bytes(joined(records))
    assert read(tmp_path / "c").start == later(corrections.time_gps[0], 1024)
    assert read_paths([tmp_path])[0].also[0].end <= records.time_gps[0] + 7200 * SECOND


def test_bncs_log_gives_its_printed_values_in_either_unit_and_loses_only_a_damaged_line(raw):
    text = raw(CNES).decode()
    ours = read(text).content
    assert (ours.orbits.issue_of_data[0], ours.orbits.interval_s[0]) == (14, 5)
    assert ours.orbits.offset_m[0].tolist() == [0.5558, 1.2276, 0.1992]
    assert (ours.orbits.rate_m_s[0, 0], ours.clocks.polynomial[0, 0]) == (-0.0001, 0.5752)

    def in_mm(line):
        return line[1] + "".join(f"{1e3 * float(rate):11.4f}" for rate in line[2].split())

    newer = re.sub(r"(?m)^([GE]\d\d +\d+(?: +\S+\.\d{4}){3})((?: +\S+\.\d{4}){3}) *$", in_mm, text)
    assert newer != text
    assert_same(read(newer.replace("\n", "\r\n")).content, ours, atol=1e-12)
    damaged = read(text.replace("1.2276", "1.2#76", 1)[:-30])
    assert (len(damaged.content.orbits), codes(damaged)) == (
        len(ours.orbits) - 1,
        {"records-skipped"},
    )
