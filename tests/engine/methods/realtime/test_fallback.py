"""Products that stop, and corrections that come late. All data are simulated."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine import RealtimeFilter
from pod_engine.earth.time import SECOND
from pod_engine.formats.files import Files
from pod_engine.formats.rinex.clock import write_clock
from pod_engine.formats.rtcm.recording import encode_stream
from pod_engine.gnss.products import corrected, streamed
from pod_engine.gnss.products.selection import select_products
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.simulation import service
from pod_engine.validation.orbit_differences import states_at
from tests.engine.methods.realtime import support

NAME = "SIM-A"
MINUTE = 60 * SECOND
NOTABLE = ("maneuver", "restart", "precise products", "real-time products", "broadcast products")


def paths_of(pair, *kinds):
    return [file.path for file in pair.files if file.kind in kinds]


@pytest.fixture(scope="module")
def stream(pair):
    return [
        (t, {NAME: records[NAME]}) for t, records, _ in epochs_of(pair.inputs) if NAME in records
    ]


@pytest.fixture(scope="module")
def corrections(pair):
    """Corrections with a real service's errors, to messages that are wrong by half a metre."""
    inputs, messages = pair.inputs, Files(pair.files).navigation[0].content
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(service, "_fitted_messages", lambda *_: messages)
        return service.service_from(inputs.gnss, inputs.earth, (inputs.start, inputs.end), 1.0)


def recorded(path, corrections, begin=None, end=None):
    """Write the corrections, less those from `begin` to `end`."""
    whole, messages = corrections
    if begin is not None:
        orbits, clocks = (
            table.take((table.time_gps < begin) | (table.time_gps >= end))
            for table in (whole.orbits, whole.clocks)
        )
        whole = replace(whole, orbits=orbits, clocks=clocks)
    frames = encode_stream(None, whole, messages, simulated=True)
    path.write_bytes(b"".join(frame for _, frame in frames))
    return path


def followed(pair, live, stream):
    """Return each epoch's minute, what it rests on, its error and its bound, and the events."""
    solutions = [each for epoch in stream if (each := live.update(*epoch)).satellites]
    time_gps = np.array([each.time_gps for each in solutions])
    states = [each.satellites[NAME] for each in solutions]
    error_m = [state.position_m for state in states] - states_at(pair.truth[NAME], time_gps)[0]
    return (
        (time_gps - pair.inputs.start) / MINUTE,
        np.array([state.rests_on for state in states]),
        np.linalg.norm(error_m, axis=1),
        np.array([state.error_bound_m for state in states]),
        [event.kind for each in solutions for event in each.events if event.kind in NOTABLE],
    )


def test_half_an_hour_without_corrections_rests_on_the_broadcast_messages(
    pair, stream, corrections, tmp_path
):
    start = pair.inputs.start
    path = recorded(tmp_path / "SSRA00", corrections, start + 45 * MINUTE, start + 75 * MINUTE)
    live = RealtimeFilter([path, *paths_of(pair, "antenna")], [NAME])
    minute, rests_on, error_m, bound_m, events = followed(pair, live, stream)
    cut, after = (minute > 46.6) & (minute < 75), minute > 90
    assert set(rests_on[cut]) == {"broadcast"}
    assert set(rests_on[(minute < 46.5) | (minute >= 75)]) == {"real-time"}
    assert events == ["broadcast products", "real-time products"]
    assert "broadcast-fallback" in [each.code for each in live.diagnostics]
    assert np.mean((error_m <= bound_m)[minute > 45]) >= 0.95

    alone = followed(pair, RealtimeFilter(paths_of(pair, "navigation"), [NAME]), stream[:450])
    assert support.rms(error_m[cut]) < support.rms(alone[2][alone[0] > 46.6])
    assert support.rms(error_m[after]) < 0.1


def test_a_clock_file_that_has_ended_gives_way_until_the_next_arrives(pair, stream, tmp_path):
    whole = Files(pair.files).clocks[0]
    rows = whole.content.time_gps <= pair.inputs.start + 30 * MINUTE
    early = replace(
        whole.content, time_gps=whole.content.time_gps[rows], offset_s=whole.content.offset_s[rows]
    )
    (tmp_path / "early.clk").write_bytes(write_clock(early, simulated=True, agency=whole.agency))
    paths = [tmp_path / "early.clk", *paths_of(pair, "orbit", "antenna")]

    coasting = RealtimeFilter(paths, [NAME])
    minute, rests_on, *_ = followed(pair, coasting, stream[:200])
    assert set(rests_on[minute > 31]) == {"prediction"}

    paths += paths_of(pair, "navigation")
    live, restored = (RealtimeFilter(paths, [NAME]) for _ in range(2))
    minute, rests_on, error_m, bound_m, events = followed(pair, live, stream[:300])
    assert set(rests_on[minute < 30]) == {"precise"}
    assert set(rests_on[minute > 31]) == {"broadcast"}
    assert events == ["broadcast products"]
    assert np.mean((error_m <= bound_m)[minute > 30]) >= 0.95

    restored.restore(live.save())
    outcomes = []
    for each in (live, restored):
        each.add_products(whole.path)
        outcomes.append(followed(pair, each, stream[300:400]))
    np.testing.assert_equal(*outcomes)
    minute, rests_on, error_m, _, events = outcomes[0]
    assert (set(rests_on), events) == ({"precise"}, ["precise products"])
    assert error_m[-1] < 0.1


def test_a_run_falls_back_too_and_says_so(pair, corrections, tmp_path):
    start = pair.inputs.start
    path = recorded(tmp_path / "SSRA00", corrections, start + 30 * MINUTE, start + 50 * MINUTE)
    result = pod_engine.solve(
        [path, *paths_of(pair, "antenna", "observations", "attitude")],
        method="realtime",
        satellites=[NAME],
        start=start + MINUTE,
        end=start + 60 * MINUTE,
        settings={"recordings": {"latency_s": 20}},
    )
    assert "broadcast-fallback" in [each.code for each in result.diagnostics]
    events = next(each.columns for each in result.series if each.name == "filter_events")
    assert list(events["event"]) == ["cold start", "broadcast products", "real-time products"]
    assert events["time_gps"][-1] == start + 50 * MINUTE + 20 * SECOND
    (orbit,) = result.orbits
    assert np.isfinite(orbit.clock_s[10:]).all()


@pytest.mark.parametrize("latency_s", [0, 20])
def test_no_correction_is_used_before_it_arrives(pair, corrections, tmp_path, latency_s):
    start, end = pair.inputs.start, pair.inputs.end
    begin, found = start + 20 * MINUTE, []
    time_gps = begin + np.arange(-30, 60) * SECOND
    numbers = np.full(len(time_gps), corrections[0].clocks.transmitter[0])
    for name, cut in (("whole", ()), ("cut", (begin, begin + 5 * MINUTE))):
        files = Files(pod_engine.inspect(recorded(tmp_path / name, corrections, *cut)))
        gnss = select_products(files, start, end, latency_s=latency_s)
        found.append(gnss.clocks.at(numbers, time_gps))
    whole, cut = found
    np.testing.assert_array_equal(
        whole.offset_m == cut.offset_m, time_gps < begin + latency_s * SECOND
    )
    assert whole.since_s.min() == latency_s
    assert (np.diff(cut.variance_m2()[30 + latency_s :]) > 0).all()


def test_a_services_errors_and_latency_are_within_the_bound_and_are_not_taken_for_thrust(
    pair, stream, corrections, tmp_path
):
    paths = [recorded(tmp_path / "SSRA00", corrections), *paths_of(pair, "antenna")]
    live = RealtimeFilter(paths, [NAME], settings={"recordings": {"latency_s": 20}})
    minute, _, error_m, bound_m, events = followed(pair, live, stream[3:])
    assert events == []
    assert np.mean(error_m <= bound_m) >= 0.95
    assert support.rms(error_m[minute > 30]) < 0.08


def fed(live, frames, stream, spoil=lambda data: data):
    """Yield each epoch once the filter has had the frames sent by then, in pieces of 97 bytes."""
    waiting = deque(frames)
    for epoch in stream:
        data = b""
        while waiting and waiting[0][0] <= epoch[0]:
            data += waiting.popleft()[1]
        data = spoil(data)
        for start in range(0, len(data), 97):
            live.add_corrections(data[start : start + 97])
        yield epoch


def test_corrections_that_arrive_give_what_their_recording_gives(
    pair, stream, corrections, tmp_path, monkeypatch
):
    # The clocks' noise, a weight, would be measured on the past here and on the whole file there.
    for module in (corrected, streamed):
        monkeypatch.setattr(module, "clock_diffusions_m2_s", lambda _: np.full(200, 1e-6))
    antex, start = paths_of(pair, "antenna"), pair.inputs.start
    frames = encode_stream(None, *corrections)
    frames = [f for f in frames if not start + 30 * MINUTE <= f[0] < start + 35 * MINUTE]
    (tmp_path / "SSRA00").write_bytes(b"".join(frame for _, frame in frames))
    live = RealtimeFilter(antex, [NAME], stream="SSRA00")
    arriving = followed(pair, live, fed(live, frames, stream[:240]))
    of_file = followed(pair, RealtimeFilter([tmp_path / "SSRA00", *antex], [NAME]), stream[:240])
    np.testing.assert_array_equal(arriving[1], of_file[1])
    assert arriving[4] == ["broadcast products", "real-time products"]
    assert np.abs(arriving[2] - of_file[2])[90:].max() < 0.001


def test_a_stream_that_begins_late_and_is_damaged_costs_only_those_frames(
    pair, stream, corrections
):
    random = np.random.default_rng(4)

    def spoil(data):
        cut = random.integers(len(data) + 1)
        return data[:cut] + random.bytes(40) + data[cut:]

    frames = [
        f for f in encode_stream(None, *corrections) if f[0] > pair.inputs.start + 30 * SECOND
    ]
    live = RealtimeFilter([], [NAME], stream="SSRA00")
    minute, rests_on, error_m, *_ = followed(pair, live, fed(live, frames, stream[:180], spoil))
    assert 1 <= minute[0] < 3
    assert set(rests_on[minute > 5]) == {"real-time"}
    assert error_m[-1] < 0.15


def test_corrections_for_a_filter_on_files_and_clock_files_for_a_stream_are_refused(pair):
    with pytest.raises(pod_engine.InputError, match="stream="):
        RealtimeFilter(paths_of(pair, "navigation"), [NAME]).add_corrections(b"")
    with pytest.raises(pod_engine.InputError, match=r"\.clk.*Leave this file out"):
        RealtimeFilter(paths_of(pair, "clock"), [NAME], stream="SSRA00")
