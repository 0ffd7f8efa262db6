"""`podium replay` and `podium record` as processes, and other projects' clients."""

import re
import signal
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from itertools import takewhile

import pytest
import requests

import pod_engine
from pod_engine.formats.rtcm.frames import find_frames
from pod_engine.runs.assembly import Selection
from pod_engine.runs.replaying import prepare_replay
from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.streams.addresses import parse_address
from pod_engine.streams.caster import Caster, Mount
from pod_engine.streams.sources import read_stream
from tests.outside import rtklib
from tests.platform.processes import PODIUM, wait_for


@contextmanager
def casting(mounts, speed):
    with Caster(mounts, speed=speed) as caster:
        threading.Thread(target=caster.serve_forever, args=[0.02], daemon=True).start()
        yield caster
        caster.shutdown()


def settled_rms_m(result):
    wanted = ("reference", "settled", "3d")
    return next(s.rms for s in result.statistics if (s.check, s.subset, s.component) == wanted)


def test_the_real_day_replayed_with_errors_and_recorded_gives_a_simulated_orbit(data, tmp_path):
    grace = data / "grace-2010"
    command = [PODIUM, "replay", grace / "2010-07-27/GRCB2080.10D.Z", grace / "gps", "--port", "0"]
    command += [
        "--speed",
        "1e5",
        "--end",
        "2010-07-27T03:00:00",
        "--errors",
        "1",
        "--latency",
        "20",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        try:
            printed = "".join(takewhile(lambda line: "Ctrl-C" not in line, replay.stdout))
            addresses = re.findall(r"ntrip://\S+", printed)
            paths = [tmp_path / address.rpartition("/")[2] for address in addresses]
            assert ([path.name for path in paths], "(simulated)" in printed) == (
                ["GRACE-B", "SSRA00POD0"],
                True,
            )
            recorders = [
                subprocess.Popen([PODIUM, "record", address, "--out", path, "--seconds", "2"])
                for address, path in zip(addresses, paths, strict=True)
            ]
            assert [recorder.wait(120) for recorder in recorders] == [0, 0]
        finally:
            replay.send_signal(signal.SIGTERM)
        assert replay.wait(30) == 0
    beside = [*grace.glob("2010-07-27/GRCB*ATT*"), *grace.glob("gps/igs05*")]
    result = pod_engine.solve([*paths, *beside], method="realtime", references=grace / "truth")
    assert (result.simulated, len(result.orbits[0].time_gps)) == (True, 1081)
    assert 0.02 < settled_rms_m(result) < 0.08


def test_rtklib_and_an_http_client_get_every_byte_of_recorded_corrections(data, tmp_path):
    replay = prepare_replay([data / "streams/cnes-2015-07-13"], Selection(), latency_s=20)
    assert {name: mount.due_s[0] for name, mount in replay.mounts.items()} == {
        "CUT07": 0,
        "SSRA00POD0": 20,
    }
    sent, path = b"".join(replay.mounts["SSRA00POD0"].frames), tmp_path / "out"
    with casting(replay.mounts, 1000) as caster, requests.Session() as http:
        address, http.trust_env = caster.address_of("SSRA00POD0"), False
        with subprocess.Popen(
            [rtklib("str2str"), "-in", address, "-out", path], stderr=subprocess.DEVNULL
        ) as client:
            try:
                url, version_2 = address.replace("ntrip", "http"), {"Ntrip-Version": "Ntrip/2.0"}
                with http.get(url, headers=version_2, stream=True, timeout=20) as answer:
                    assert answer.raw.read(len(sent)) == sent
                wait_for(lambda: path.exists() and path.stat().st_size > len(sent) - 5000, 30)
                time.sleep(0.3)
            finally:
                client.terminate()
        assert "STR;CUT07;" in http.get(url.rpartition("/")[0], headers=version_2, timeout=20).text
        assert http.get(f"{url}1", headers=version_2, timeout=20).status_code == 404
    assert len(find_frames(path.read_bytes())) == len(replay.mounts["SSRA00POD0"].frames)
    assert pod_engine.inspect(path)[0].also[0].kind == "navigation"


def test_a_frame_is_not_sent_before_it_is_due():
    mount = Mount([0.0, 50.0, 1e6], [b"a", b"b", b"c"])
    with (
        casting({"M": mount}, 100) as caster,
        closing(read_stream(parse_address(caster.address_of("M")), print)) as stream,
    ):
        assert next(filter(None, stream)) == b"a"
        assert (next(filter(None, stream)), caster.clock_s() >= 50, next(stream)) == (
            b"b",
            True,
            b"",
        )


def test_the_commands_name_a_wrong_mount_point_a_taken_port_and_nothing_to_send(
    podium, data, tmp_path
):
    with casting({}, 1) as caster:
        status, _, message = podium("record", caster.address_of("M"), "--out", tmp_path / "a")
        assert (status, message.count("\n"), "no such mount point" in message) == (2, 1, True)
        status, _, message = podium(
            "replay", data / "streams/cnes-2015-07-13", "--port", caster.server_address[1]
        )
        assert (status, "cannot be used" in message) == (2, True)
    status, _, message = podium("replay", data / "grace-2010/truth", "--port", 0)
    assert (status, "nothing to replay" in message, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(("errors", "bound_m"), [(0, 0.03), (1, 0.1)])
def test_the_simulators_recordings_of_gps_and_galileo_give_its_orbit(tmp_path, errors, bound_m):
    scenario = Scenario(
        hours=3,
        satellites=1,
        sampling_s=30,
        galileo="E1/E5a",
        streams=True,
        product_errors=errors,
        slr=False,
    )
    simulate(tmp_path, scenario=scenario)
    kinds = {file.kind for file in pod_engine.inspect(tmp_path / "inputs")}
    assert kinds == {"observations", "corrections", "antenna", "attitude"}
    result = pod_engine.solve(
        tmp_path / "inputs", method="kinematic", references=tmp_path / "truth"
    )
    rms_m = next(s.rms for s in result.statistics if (s.check, s.component) == ("reference", "3d"))
    assert (result.simulated, rms_m < bound_m) == (True, True), rms_m
