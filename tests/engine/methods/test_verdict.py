"""Simulated arcs with random faults: a verdict, reached with no reference, against the truth.

With `-s` it prints its table. PODIUM_FAULT_ROUNDS=20 tries each fault that often.
"""

import os
from collections import Counter

import numpy as np

import pod_engine
from pod_engine.formats.reader import read_paths
from pod_engine.validation.orbit_differences import states_at
from tests.engine.faults import RANDOM_FAULTS
from tests.engine.support import SimulatedMission, observations, write_altered

LIMITS_M = {"reduced-dynamic": 0.1, "kinematic": 0.2}


def judged(files, method, truth):
    try:
        result = pod_engine.solve(files, method=method)
    except pod_engine.InputError:
        return "refused", np.nan
    (orbit,) = result.orbits
    error_m = orbit.position_m - states_at(truth, orbit.time_gps)[0]
    return result.quality.verdict, np.sqrt(np.nanmean((error_m**2).sum(axis=1)))


def test_no_wrong_orbit_is_called_good_and_no_clean_one_bad(tmp_path):
    table = {kind: Counter() for kind in RANDOM_FAULTS}
    worst_good_m, wrong = Counter(), []
    for seed in range(int(os.environ.get("PODIUM_FAULT_ROUNDS", "1"))):
        mission = SimulatedMission(tmp_path / str(seed), seed, hours=3, satellites=1)
        (rinex,) = (f.path for f in read_paths(mission.files) if f.kind == "observations")
        records, others = observations(rinex), [p for p in mission.files if str(p) != rinex]
        (truth,) = read_paths([mission.folder / "truth" / "SIM-A.sp3"])[0].content.orbits.values()
        for index, (kind, fault) in enumerate(RANDOM_FAULTS.items()):
            changes = fault(records, np.random.default_rng([seed, index]))
            altered = write_altered(tmp_path / "altered.rnx", records, **changes)
            for method, limit_m in LIMITS_M.items():
                verdict, error_m = judged([altered, *others], method, truth)
                table[kind][verdict] += 1
                if verdict == "good":
                    worst_good_m[kind, method] = max(worst_good_m[kind, method], error_m)
                if (verdict == "good" and error_m > limit_m) or (
                    kind == "none" and verdict != "good"
                ):
                    wrong.append((seed, kind, method, verdict, round(error_m, 3)))
    print("\n| Fault (simulated) | good | doubtful | bad | refused | worst good, mm |")
    for kind, counts in table.items():
        cells = [str(counts[verdict]) for verdict in ("good", "doubtful", "bad", "refused")]
        worst = " / ".join(f"{worst_good_m[kind, method] * 1e3:.0f}" for method in LIMITS_M)
        print(f"| {kind} | {' | '.join(cells)} | {worst} |")
    assert not wrong
