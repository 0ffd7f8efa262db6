"""The missions that the simulator offers by name, each for a whole day."""

import numpy as np
import pytest

import pod_engine
from pod_engine.simulation.mission import Scenario
from tests.diagnostics import diagnosed
from tests.engine.support import SimulatedMission, error_3d_m, observations, statistic


def test_swarm_at_1_hz_in_esas_files_is_within_15_mm(tmp_path):
    swarm = SimulatedMission(tmp_path, mission="swarm")
    result = swarm.solve()
    assert sum(path.suffix == ".ZIP" for path in swarm.files) == 2
    assert len(result.orbits[0].time_gps) == 86_400
    assert error_3d_m(result, "SIM-SWARM") < 0.015
    assert statistic(result, "SIM-SWARM", "tracking", "satellites tracked").median == 8
    assert any(own["l1"] % 1 for own in swarm.truth["SIM-SWARM"]["passes"])
    assert not diagnosed(result, "nominal-attitude")
    assert result.quality.verdict == "good"


def test_sentinel_6_is_within_1_cm_and_best_with_both_constellations(tmp_path):
    sentinel = SimulatedMission(tmp_path, mission="sentinel-6")
    both, gps, galileo = (sentinel.solve(constellations=c) for c in ("all", "gps", "galileo"))
    errors_m = [error_3d_m(result, "SIM-SENTINEL") for result in (both, gps, galileo)]
    assert errors_m[0] < min(*errors_m[1:], 0.01)
    for system in ("GPS", "Galileo"):
        assert (
            statistic(both, "SIM-SENTINEL", "ambiguities", "narrow lane fixed", system).mean > 0.95
        )
    assert not diagnosed(both, "nominal-attitude")
    # The solver's own law, against the simulator's; and biases from the passes alone.
    bare = sentinel.solve(files=sentinel.without(".tgz", ".bia"))
    assert diagnosed(bare, "nominal-attitude", "ground track")
    assert error_3d_m(bare, "SIM-SENTINEL") < 0.01
    assert statistic(bare, "SIM-SENTINEL", "ambiguities", "narrow lane fixed", "Galileo").mean > 0.9


def test_the_cubesat_is_within_30_cm_from_a_third_of_each_orbit(tmp_path):
    cubesat = SimulatedMission(tmp_path, mission="cubesat")
    records = observations(next(path for path in cubesat.files if path.suffix == ".rnx"))
    assert set(records.values) == {"C1C", "L1C", "S1C"}
    assert len(np.unique(records.time_gps)) / 8640 == pytest.approx(1 / 3, abs=0.03)
    result = cubesat.solve()
    assert error_3d_m(result, "SIM-CUBE") < 0.3
    assert statistic(result, "SIM-CUBE", "epochs", "solved").mean > 0.99
    assert not diagnosed(result, "time-tags-corrected") + diagnosed(result, "phase-clock-corrected")
    assert error_3d_m(cubesat.solve("realtime"), "SIM-CUBE") < 1.5


@pytest.mark.parametrize("name", ["swarm", "sentinel-6", "cubesat", "tilted"])
def test_the_command_takes_a_name_and_writes_the_same_files_again(podium, tmp_path, name):
    command = "simulate", "--mission", name, "--set", "hours=1", "--out", tmp_path
    hashes = []
    for _ in range(2):
        assert podium(*command)[0] == 0
        files = pod_engine.inspect(tmp_path / "inputs")
        assert all(file.simulated for file in files)
        hashes.append([file.sha256 for file in files])
    assert hashes[0] == hashes[1]


def test_an_impossible_mission_is_refused(podium, tmp_path):
    status, _, message = podium("simulate", "--mission", "hubble", "--out", tmp_path)
    assert (status, "sentinel-6" in message) == (2, True)
    for options in ({"mission": "swarm", "satellites": 2}, {"gps": "none"}):
        with pytest.raises(ValueError, match=r"one satellite|both be none"):
            Scenario(**options)
