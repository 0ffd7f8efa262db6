"""The real-time filter's time per epoch and its saved state, for many satellites.

Last comes a simulated constellation of 66 with its links. Without links, each gets the records of
one simulated satellite, which costs what its own records would.
Run from the project's root: python -m benchmarks.realtime_fleet 2 30 100
"""

import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np

import pod_engine
from benchmarks.realtime import recorded
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.spacecraft.fleet import Fleet

WARM_UP, TIMED = 6, 24  # epochs; the forces are evaluated at every twelfth


def main() -> None:
    """Print a line for each number of satellites."""
    with tempfile.TemporaryDirectory() as folder:
        simulate(folder, scenario=Scenario(hours=0.5, slr=False))
        inputs, body = Path(folder, "inputs"), Fleet().spacecraft("SIM-A")
        stream = list(islice(epochs_of(recorded(inputs)), WARM_UP + TIMED))
        for count in map(int, sys.argv[1:] or (2, 30, 100)):
            names = [f"CUBE-{number}" for number in range(count)]
            alone = {"partner": "", "pointing": "velocity"}
            bodies = [body.model_copy(update={"name": name, **alone}) for name in names]
            live, durations_s = pod_engine.RealtimeFilter(inputs, names, spacecraft=bodies), []
            for time_gps, observations, _ in stream:
                started = time.process_time()
                live.update(time_gps, dict.fromkeys(names, observations["SIM-A"]))
                durations_s.append(time.process_time() - started)
            print(
                f"{count} satellites: {1e3 * np.mean(durations_s[WARM_UP:]):.1f} ms of CPU time "
                f"per epoch, and a saved state of {len(live.save()) / 1e6:.2f} MB"
            )


def linked() -> None:
    """Print a line for 66 satellites with up to four links each."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(mission="constellation", satellites=66, hours=0.25, slr=False)
        simulate(folder, scenario=scenario)
        inputs, durations_s = recorded(Path(folder, "inputs")), []
        names = [receiver.name for receiver in inputs.receivers]
        live = pod_engine.RealtimeFilter(Path(folder, "inputs"), names)
        for epoch in islice(epochs_of(inputs), WARM_UP + TIMED):
            started = time.process_time()
            live.update(*epoch)
            durations_s.append(time.process_time() - started)
        print(
            f"66 satellites with {len(epoch[2])} links: {np.mean(durations_s[WARM_UP:]):.2f} s of "
            f"CPU time per epoch, and a saved state of {len(live.save()) / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
    linked()
