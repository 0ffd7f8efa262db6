"""How fast recordings are read, and what the real day gives as streams.

python -m benchmarks.streams [DATA]
"""

import sys
import tempfile
import time
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

import numpy as np

import pod_engine
from pod_engine.earth.time import SECOND
from pod_engine.formats.reader import read_bytes, read_paths
from pod_engine.formats.rtcm.corrections import ClockCorrections, OrbitCorrections
from pod_engine.formats.rtcm.recording import encode_stream
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.runs.assembly import Selection
from pod_engine.runs.replaying import prepare_replay
from pod_engine.validation.orbit_differences import states_at
from tests.engine.methods.realtime.support import inputs_of, truth_in


def reading_times(data: Path) -> None:
    """Read a day of orbits and clocks every 5 s, made of copies of six real minutes."""
    (log,) = data.glob("streams/cnes-2015-07-13/CLK93*")
    real = pod_engine.inspect(log)[0].content
    tables = []
    for kind, table in ((OrbitCorrections, real.orbits), (ClockCorrections, real.clocks)):
        table = table.take(table.time_gps < table.time_gps[0] + 360 * SECOND)
        # With as many satellites as GPS and Galileo have today.
        more = table.take(table.transmitter <= 28)
        table = kind.joined(
            [table.take(table.transmitter < 100), replace(more, transmitter=more.transmitter + 100)]
        )
        tables.append(
            kind.joined(
                [replace(table, time_gps=table.time_gps + k * 360 * SECOND) for k in range(240)]
            )
        )
    stream = encode_stream(None, replace(real, orbits=tables[0], clocks=tables[1]))
    content = b"".join(frame for _, frame in stream)
    seconds = []
    for _ in range(3):
        began_s = time.process_time()
        (file,) = read_bytes("day", content)
        seconds.append(time.process_time() - began_s)
    print(
        f"{len(content) / 1e6:.0f} MB, {len(file.satellites)} satellites, {file.epochs} epochs: "
        f"read in {np.median(seconds):.2f} s of CPU"
    )


def real_day(data: Path) -> None:
    """Solve GRACE-B from files, from streams of them, and from streams with simulated errors."""
    grace = data / "grace-2010"
    files = [grace / "2010-07-27/GRCB2080.10D.Z", grace / "gps"]
    beside = [
        *grace.glob("2010-07-27/GRCB*ATT*"),
        *grace.glob("gps/igs05*"),
        *grace.glob("gps/*ERP*"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        inputs = {"files": files}
        for label, errors in (("streams", 0.0), ("simulated errors", 1.0)):
            inputs[label] = []
            for name, mount in prepare_replay(files, Selection(), errors=errors).mounts.items():
                inputs[label].append(path := Path(folder, f"{name}.{errors}"))
                path.write_bytes(b"".join(mount.frames))
        for method in ("reduced-dynamic", "kinematic", "realtime"):
            cases = [(label, 0) for label in inputs]
            for label, latency_s in cases + [("simulated errors", 20)] * (method == "realtime"):
                result = pod_engine.solve(
                    [*inputs[label], *beside],
                    method=method,
                    references=grace / "truth",
                    settings={"recordings": {"latency_s": latency_s}},
                )
                rms_m = {
                    s.subset: s.rms
                    for s in result.statistics
                    if (s.check, s.component) == ("reference", "3d")
                }
                rms_cm = 100 * rms_m.get("settled", rms_m["all"])
                verdict = result.quality.verdict
                print(f"{method}, {label}, {latency_s} s late: {rms_cm:.1f} cm, {verdict}")


def arriving(data: Path) -> None:
    """Feed the real pair's filter corrections as they come, with simulated errors, 20 s late."""
    grace, names = data / "grace-2010", ["GRACE-A", "GRACE-B"]
    files = [grace / "2010-07-27", grace / "gps"]
    replay = prepare_replay(files, Selection(names[:1]), errors=1.0)
    name, mount = next(item for item in replay.mounts.items() if item[0].startswith("SSR"))
    beside = [*grace.glob("gps/igs05*"), *grace.glob("gps/*ERP*")]
    live = pod_engine.RealtimeFilter(beside, names, stream=name)
    inputs, sent, durations_s, states = inputs_of(read_paths(files)), 0, [], {}
    for time_gps, records, _ in epochs_of(inputs):
        due = bisect_right(mount.due_s, (time_gps - inputs.start) / SECOND - 20)
        began_s = time.process_time()
        live.add_corrections(b"".join(mount.frames[sent:due]))
        state = live.update(time_gps, records).satellites.get(names[1])
        durations_s.append(time.process_time() - began_s)
        sent = due
        if state and time_gps >= inputs.start + 900 * SECOND:
            states[time_gps] = state
    truth_m = states_at(truth_in(grace / "truth/GRACE-B.sp3"), np.array(list(states)))[0]
    error_m = np.linalg.norm([state.position_m for state in states.values()] - truth_m, axis=1)
    median_ms, slow_ms = 1e3 * np.percentile(durations_s, [50, 99])
    print(
        f"arriving: {100 * np.nanmean(error_m**2) ** 0.5:.1f} cm after 15 minutes; an epoch of the "
        f"pair takes {median_ms:.0f} ms of CPU, and {slow_ms:.0f} ms at the 99th percentile"
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")
    reading_times(folder)
    real_day(folder)
    arriving(folder)
