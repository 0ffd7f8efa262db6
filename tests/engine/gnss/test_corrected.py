"""Broadcast messages with real-time corrections: real recordings, RTKLIB, and the real day."""

import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pod_engine
from pod_engine.arrays import norm, rotate
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.time import SECOND
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.formats.rinex.writer import write_observations
from pod_engine.formats.rtcm.recording import encode_stream
from pod_engine.gnss.products.broadcast import BroadcastOrbits
from pod_engine.gnss.products.corrected import (
    CorrectedClocks,
    CorrectedMessages,
    CorrectedOrbits,
    correction_axes,
)
from pod_engine.gnss.products.selection import select_products
from pod_engine.gnss.products.streamed import StreamedProducts
from pod_engine.gnss.settings import RecordingSettings
from pod_engine.simulation.service import service_from
from tests.engine.gnss.ground import _arc
from tests.outside import run_rtklib

CUT0_M = (-2364337.4408, 4870285.6055, -3360809.6280)
START, END = (np.datetime64(f"2010-07-27T{hour}:00", "ns") for hour in ("06", "09"))


def recording(data, name):
    files = Files(read_paths([data / "streams" / name]))
    return files, CorrectedMessages(
        files.corrections[0].content, [f.content for f in files.navigation]
    )


def joined(*arguments, **options):
    return b"".join(frame for _, frame in encode_stream(*arguments, **options))


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def test_galileo_has_finds_its_messages_and_is_smooth_where_they_change(data):
    _, corrected = recording(data, "has-2023-08-17")
    table = corrected.orbits.take(np.argsort(corrected.orbits.transmitter, kind="stable"))
    assert len(table) == 18_194
    assert corrected.unmatched_share <= 1 / len(table)
    change = (np.diff(table.transmitter) == 0) & (np.diff(table.issue_of_data) != 0)
    new = table.take(np.flatnonzero(change) + 1)
    before = new.time_gps - SECOND
    (old_m, old_m_s), (new_m, new_m_s) = (
        CorrectedOrbits(corrected).at(new.transmitter, t) for t in (before, new.time_gps)
    )
    jump_m = norm(new_m - old_m - (old_m_s + new_m_s) / 2)
    assert (len(new) > 50, np.nanmedian(jump_m) < 0.002) == (True, True), np.nanmedian(jump_m)
    clocks_m = [
        CorrectedClocks(corrected).at(new.transmitter, new.time_gps + k * SECOND).offset_m
        for k in (-2, -1, 0)
    ]
    assert np.nanmedian(np.abs(np.diff(clocks_m, 2, axis=0))) < 0.01


def test_the_igss_corrections_bring_the_broadcast_orbits_to_its_ultra_rapid_ones(data):
    files, corrected = recording(data, "igs-2026-07-07")
    time_gps, orbits = corrected.clocks.time_gps[-1], files.orbits[0].content.orbits
    number = np.array([int(name[1:]) for name in orbits])
    elapsed_s = (orbits["G01"].time_gps - time_gps) / SECOND
    spin = np.exp(
        7.2921151467e-5j * elapsed_s
    )  # Seven epochs suffice only without the Earth's turning.
    precise_m = []
    for x, y, z in (orbit.position_m.T for orbit in orbits.values()):
        level, height = (
            np.polyfit(elapsed_s / 1e3, values, 6)[-1] for values in ((x + 1j * y) * spin, z)
        )
        precise_m.append([level.real, level.imag, height])
    errors_m = []
    for source in (CorrectedOrbits(corrected), BroadcastOrbits([files.navigation[0].content])):
        state = source.at(number, np.full(len(number), time_gps))
        errors_m.append(rms(norm(rotate(correction_axes(*state), state[0] - precise_m)[:, 1:])))
    # What is left is mostly the antennas' offset of up to 0.39 m across their boresight.
    assert errors_m[0] < 0.3 < 2 * errors_m[0] < errors_m[1], errors_m


def test_a_streams_code_biases_have_the_sign_of_the_broadcast_group_delays(data):
    files, corrected = recording(data, "cnes-2015-07-13")
    gnss = select_products(files, files.observations[0].start, files.observations[0].end)
    messages = corrected.messages.all.take(corrected.messages.all.transmitter < 100)
    bias_s = [gnss.biases.absolute[number, "C1W"][0].bias_s for number in messages.transmitter]
    assert np.corrcoef(bias_s, messages.group_delay_s)[0, 1] > 0.95


def test_cnes_corrections_fit_a_stations_phases_to_millimetres(data):
    streams = data / "streams/cnes-2015-07-13"
    files = Files(read_paths([streams, data / "antex/igs14_1958.atx.gz"]))
    (file,) = files.observations
    gnss = select_products(files, file.start, file.end)
    assert gnss.at_first_band
    broadcast = select_products(files.without(files.corrections), file.start, file.end)
    assert station_residual_m(files, gnss) < 0.006 < 0.02 < station_residual_m(files, broadcast)


def station_residual_m(files, gnss):
    """What is left of the phases after a constant for each pass and a clock for each epoch."""
    measured = _arc(files, gnss, np.array(CUT0_M)).measurements
    tracks = measured.tracks
    apart_m = tracks.combined_phase_m() - measured.modelled.phase_m
    rows = (
        np.isfinite(apart_m) & (measured.modelled.elevation_deg > 20) & (tracks.transmitter < 100)
    )
    design = np.hstack(
        [key[rows, None] == np.unique(key[rows]) for key in (tracks.epoch, tracks.transmitter)]
    )
    return rms(apart_m[rows] - design @ np.linalg.lstsq(design * 1.0, apart_m[rows])[0])


@pytest.mark.parametrize("igs", [False, True])
def test_rtklib_gets_our_positions_and_clocks_from_the_corrections_that_we_encode(
    data, tmp_path, igs
):
    files, _ = recording(data, "cnes-2015-07-13")
    for kind, name in ((files.observations, "a.obs"), (files.navigation, "a.nav")):
        (tmp_path / name).write_bytes(gzip.open(kind[0].path).read())  # noqa: SIM115
    (tmp_path / "a.rtcm3").write_bytes(joined(None, files.corrections[0].content, igs=igs))
    (tmp_path / "a.conf").write_text("pos1-sateph=brdc+ssrapc\npos1-navsys=1\n")
    run_rtklib(
        "rnx2rtkp",
        "-k",
        "a.conf",
        "-x",
        "4",
        "-o",
        "a.pos",
        "a.obs",
        "a.nav",
        "a.rtcm3",
        cwd=tmp_path,
    )
    pattern = r"(2015/\S+) (\S+) sat= ?(\d+) rs= *(\S+) +(\S+) +(\S+) dts= *(\S+) var=.* svh=00"
    found = [
        row for row in re.findall(pattern, (tmp_path / "a.pos.trace").read_text()) if float(row[3])
    ]
    time_gps = np.array([f"{row[0].replace('/', '-')}T{row[1]}" for row in found], "datetime64[ns]")
    number, theirs = (
        np.array([int(row[2]) for row in found]),
        np.array([row[3:] for row in found], float),
    )
    ours = CorrectedMessages(
        read_paths([tmp_path / "a.rtcm3"])[0].content, [files.navigation[0].content]
    )
    position_m, velocity_m_s = CorrectedOrbits(ours).at(number, time_gps)
    clock_m = CorrectedClocks(ours).at(number, time_gps).offset_m
    clock_m -= 2 * (position_m * velocity_m_s).sum(axis=1) / SPEED_OF_LIGHT_M_S
    # The trace has its times to the microsecond, in which a satellite moves 3 mm.
    assert len(found) > 200
    assert norm(position_m - theirs[:, :3]).max() < 0.004
    assert np.abs(clock_m - theirs[:, 3] * 1e-9 * SPEED_OF_LIGHT_M_S).max() < 0.015


def test_a_correction_is_not_used_early_too_long_or_with_another_solution(data):
    files, corrected = recording(data, "cnes-2015-07-13")
    corrections, messages = files.corrections[0].content, [files.navigation[0].content]
    first, last = corrected.clocks.time_gps[corrected.clocks.transmitter == 1][[0, -1]]
    time_gps = np.array([first - SECOND, first, last + 95 * SECOND, last + 96 * SECOND])
    clock = CorrectedClocks(corrected).at(np.ones(4, int), time_gps)
    assert np.isfinite(clock.offset_m).tolist() == [False, True, True, False]
    assert clock.since_s[1:3].tolist() == [0, 95]
    other = replace(corrections.clocks, solution_issue=corrections.clocks.solution_issue + 1)
    assert not len(CorrectedMessages(replace(corrections, clocks=other), messages).clocks)
    with pytest.raises(pod_engine.InputError, match="Add the navigation file"):
        select_products(files.without(files.navigation), first, last)


@pytest.fixture(scope="module")
def day(data, tmp_path_factory):
    """Three hours of the real day as recordings, and the files that go with either form."""
    grace, folder = data / "grace-2010", tmp_path_factory.mktemp("recordings")
    files = Files(read_paths([grace / "gps", *grace.glob("2010-07-27/*.10D.Z")]))
    gnss = select_products(files, START, END)
    corrections, messages = service_from(gnss, earth_models(files), (START, END))
    raised = replace(corrections.orbits, offset_m=corrections.orbits.offset_m - [1.0, 0, 0])
    for name, table in (("antenna", corrections.orbits), ("centre", raised)):
        (folder / name).write_bytes(joined(None, replace(corrections, orbits=table), messages))
    for file in files.observations:
        time_gps = file.content.time_gps
        # Between a clock file's epochs, a stream hides the error of their interpolation.
        tabulated = (time_gps - START) % (30 * SECOND) == np.timedelta64(0)
        records = file.content.take(tabulated & (time_gps >= START) & (time_gps <= END))
        (folder / file.satellites[0]).write_bytes(joined(records))
        (folder / f"{file.satellites[0]}.rnx").write_bytes(write_observations(records))
    return folder, [*grace.glob("2010-07-27/*.ATT.gz"), *grace.glob("gps/igs05*")], grace


def test_a_stream_of_the_centre_of_mass_is_told_by_its_size_its_name_or_a_setting(day, tmp_path):
    folder = day[0]
    (tmp_path / "SSRC00CNE1").write_bytes((folder / "antenna").read_bytes())
    for path, setting, at_antenna in (
        (folder / "antenna", "auto", True),
        (folder / "centre", "auto", False),
        (tmp_path / "SSRC00CNE1", "auto", False),
        (folder / "centre", "antenna", True),
    ):
        gnss = select_products(Files(read_paths([path])), START, END, reference_point=setting)
        assert gnss.at_first_band == at_antenna


@pytest.mark.parametrize(
    "method",
    [
        "reduced-dynamic",
        "kinematic",
        "formation",
        "double-difference",
        "relative-kinematic",
        "realtime",
    ],
)
def test_every_method_gives_the_real_days_orbits_from_recordings_as_from_files(day, method):
    folder, beside, grace = day
    files = [*folder.glob("*.rnx"), grace / "gps"]
    # These corrections have none of a real service's errors, for which the filter would allow.
    settings = {"process": {"correction_walk_m": 0}} if method == "realtime" else {}
    results = [
        pod_engine.solve([*paths, *beside], method=method, settings=settings)
        for paths in (files, [folder / "GRACE-A", folder / "GRACE-B", folder / "antenna"])
    ]
    assert "real-time-products" in {each.code for each in results[1].diagnostics}
    # Corrections are rounded to 0.4 mm. Differences over a baseline of a hundredth of the range
    # magnify that in the pair's common position.
    apart_m = norm(results[0].orbits[-1].position_m - results[1].orbits[-1].position_m)[60:]
    assert rms(apart_m) < (
        0.015 if method in ("double-difference", "relative-kinematic") else 0.002
    )


def test_the_live_filter_takes_a_recording_as_its_products(day):
    folder, beside, grace = day
    live = pod_engine.RealtimeFilter([folder / "antenna", *beside], ["GRACE-B"])
    records = read_paths([folder / "GRACE-B"])[0].content
    for time_gps in np.unique(records.time_gps)[:40]:
        epoch = records.take(records.time_gps == time_gps)
        solution = live.update(
            time_gps,
            {"GRACE-B": pod_engine.ReceiverEpoch(epoch.transmitter, epoch.values, epoch.lost_lock)},
        )
    (truth,) = read_paths([grace / "truth/GRACE-B.sp3"])[0].content.orbits.values()
    assert (
        norm(
            solution.satellites["GRACE-B"].position_m - truth.position_m[truth.time_gps == time_gps]
        )
        < 0.3
    )


def test_galileo_has_in_pieces_gives_the_orbits_and_clocks_of_its_recording(data):
    files = recording(data, "has-2023-08-17")[0]
    (file,), numbers = files.corrections, np.r_[1:33, 101:137]
    whole = select_products(files, file.start, file.end)
    navigation = Files(each for each in files.navigation if each.path != file.path)
    stream = StreamedProducts("HAS", navigation, RecordingSettings())
    raw = gzip.decompress(Path(file.path).read_bytes())
    for count, start in enumerate(range(0, len(raw), 1500)):
        stream.arrived.receive(raw[start : start + 1500], "")
        if count % 50 == 0:
            stream.at(file.start)
    for time_gps in file.content.time_gps[::60]:
        arrived, at = stream.at(time_gps), (numbers, np.full(len(numbers), time_gps))
        assert np.isfinite(arrived.clocks.at(*at).offset_m).sum() > 45
        np.testing.assert_array_equal(arrived.orbits.at(*at), whole.orbits.at(*at))
        np.testing.assert_array_equal(*(each.clocks.at(*at).offset_m for each in (arrived, whole)))
