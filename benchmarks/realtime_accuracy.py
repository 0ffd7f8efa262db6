"""The real-time filter on the whole real day, clean and spoiled, and on a simulated one.

Run from the project's root: python -m benchmarks.realtime_accuracy DATA/grace-2010
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from pod_engine.earth.time import SECOND
from pod_engine.formats.reader import read_paths
from pod_engine.runs.presets import ZHONG_REALTIME
from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.validation.convergence import convergence
from tests.engine.methods.realtime.support import (
    changed,
    inputs_of,
    range_misclosure_m,
    run,
    spoiled,
    truth_in,
)


def show(label, inputs, truth_folder, **settings):
    """Print one case: minutes to converge, then centimetres after that."""
    names = [receiver.name for receiver in inputs.receivers]
    truth = {name: truth_in(truth_folder / f"{name}.sp3") for name in names}
    rows = convergence(run(inputs, **settings).orbits, truth, {frozenset(names)}).statistics
    factors, parts = {"time": 1 / 60, "3d": 100, "formal 3d": 100, "along": 100}, {}
    for row in rows:
        if row.component in factors and row.count:
            value = f"{row.component} {row.rms * factors[row.component]:.2f}"
            parts.setdefault(row.subject, []).append(value)
    print(label, *(f"  {name}: {', '.join(values)}" for name, values in parts.items()), sep="\n")


def main(day):
    """The paper's four cases, its settings, injected faults, and simulated broadcast errors."""
    ranged = inputs_of(read_paths([day / "2010-07-27", day / "gps"]), ranging=True)
    alone, truth = replace(ranged, ranging=()), day / "truth"
    for label, inputs in (
        ("GPS", alone),
        ("Ranging", ranged),
        ("Spoiled", changed(alone, spoiled)),
    ):
        show(label, inputs, truth)
        show(f"{label}, no quality control", inputs, truth, quality_control=False)
    show("GPS, fixed", alone, truth, ambiguities="fixed")
    for kind in ("float", "fixed"):
        orbits = run(alone, ambiguities=kind).orbits
        rms_m = range_misclosure_m(*orbits, ranged.ranging[0], 1800 * SECOND)
        print(f"GPS, {kind}: {1e3 * rms_m:.1f} mm from the K-band range after half an hour")
    show("GPS, the paper's settings", alone, truth, **ZHONG_REALTIME)
    with tempfile.TemporaryDirectory() as folder:
        simulate(folder, scenario=Scenario(navigation=True, slr=False))
        files, truth = read_paths([Path(folder, "inputs")]), Path(folder, "truth")
        show("Simulated", inputs_of(files), truth)
        broadcast = inputs_of([file for file in files if file.kind not in ("orbit", "clock")])
        show("Simulated, broadcast", broadcast, truth)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
