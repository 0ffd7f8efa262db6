"""Whole `podium` processes, files to report, beside Orekit and beside version 0.1.

python -m benchmarks.speed DATA    prints the tables of docs/performance.md
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pod_engine
from pod_engine.simulation.mission import Scenario, simulate
from tests.upgrade.release import extract_release

ROUNDS, DAYS = 7, 30
PODIUM = Path(sys.executable).with_name("podium")


def process(arguments, **environment):
    """Wall seconds, and peak MB of the largest process."""
    # Started from here, a process would inherit this one's peak memory, so a small one starts it.
    watcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(time.perf_counter() - started, "
        "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", watcher, PODIUM, *arguments]
    printed = subprocess.check_output(list(map(str, command)), env=os.environ | environment)
    seconds, kibibytes = map(float, printed.split())
    return seconds, kibibytes * 1024 / 1e6


def podium(*arguments, **environment):
    return lambda: process(arguments, **environment)


def orekit():
    printed = subprocess.check_output([sys.executable, "-m", "benchmarks.orekit_baseline"])
    return float(printed.split()[-2]), 0.0


def turn_about(runs, rounds=ROUNDS):
    """Medians, after a round that fills the caches. A slow spell of the machine hits all alike."""
    measured = [{name: run() for name, run in runs.items()} for _ in range(rounds + 1)][1:]
    return {
        name: (statistics.median(m[name][0] for m in measured), max(m[name][1] for m in measured))
        for name in runs
    }


def table(baseline, rows):
    """Each row is a name, its measurement and the baseline's seconds."""
    print(f"\n| Run | Seconds | Times {baseline} | Peak MB |\n|---|---|---|---|")
    for name, (seconds, megabytes), baseline_s in rows:
        cells = name, f"{seconds:.2f}", f"{seconds / baseline_s:.3f}", f"{megabytes:.0f}"
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def real_day(folder, scratch):
    """Returns Orekit's seconds."""
    out, source = ("--out", scratch / "out"), extract_release(scratch / "release")
    compileall.compile_dir(source, quiet=1)
    old = {"PYTHONPATH": f"{source}:{source}/platform"}
    pair = ["solve", folder / "2010-07-27", folder / "gps", "--reference", folder / "truth", *out]
    one = [*pair, "--satellite", "GRACE-B"]
    ahead = ["predict", folder / "truth" / "GRACE-B.sp3", "--satellite", "GRACE-B", "--hours", 24]
    methods = "reduced-dynamic", "kinematic"
    runs = {"Orekit": orekit, "predict": podium(*ahead, *out)}
    for name in methods:
        runs[name] = podium(*one, "--method", name)
        runs[name, "float"] = podium(*one, "--method", name, "--set", "ambiguities=float")
        runs[name, "old"] = podium(*one, "--method", name, **old)
    took = turn_about(runs)
    orekit_s, day_s = took["Orekit"][0], took["reduced-dynamic"][0]
    print(f"Orekit's propagation takes {orekit_s:.2f} s.")
    rows = [(f"`{name}`", took[name], orekit_s) for name in methods]
    table("Orekit", [*rows, ("`predict`, 24 hours", took["predict"], orekit_s)])
    table(
        "version 0.1's float day",
        [
            (f"`{name}`{suffix}", took[key], took[name, "old"][0])
            for name in methods
            for suffix, key in (
                ("", name),
                (", float", (name, "float")),
                (", version 0.1", (name, "old")),
            )
        ],
    )
    pairs = ("formation", "relative-kinematic", "double-difference")
    took = turn_about({f"`{name}`, the pair": podium(*pair, "--method", name) for name in pairs}, 3)
    took["The first run, which compiles"] = process(one, NUMBA_CACHE_DIR=str(scratch / "empty"))
    table("one reduced-dynamic day", [(name, own, day_s) for name, own in took.items()])
    return orekit_s


def simulated(scratch, orekit_s):
    def mission(name, days=1, **scenario):
        simulate(scratch / name, days, 0, Scenario(satellites=1, slr=False, **scenario))
        return ["solve", scratch / name / "inputs", "--reference", scratch / name / "truth"]

    missions = {
        "Simulated day at 10 s": mission("day"),
        "Simulated day at 1 Hz": mission("dense", sampling_s=1),
        "Simulated 10-day arc": mission("long", 10),
    }
    out = ("--out", scratch / "out")
    took = turn_about({name: podium(*own, *out) for name, own in missions.items()}, 3)
    day_s = took["Simulated day at 10 s"][0]
    table("the day at 10 s", [(name, took[name], day_s) for name in missions])

    rows = []
    for days in (DAYS // 5, DAYS):
        month = mission(f"days{days}", days)
        seconds, megabytes = process([*month, "--daily", "--out", scratch / f"daily{days}"])
        name = f"A day within `--daily`, {days} simulated days"
        rows.append((name, (seconds / days, megabytes), orekit_s))
    table("Orekit", rows)


if __name__ == "__main__":
    compileall.compile_dir(Path(pod_engine.__file__).parent, quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as folder:
        simulated(Path(folder), real_day(Path(sys.argv[1]) / "grace-2010", Path(folder)))
