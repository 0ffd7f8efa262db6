"""Orbits from few positions: fixes far apart, short stretches, and a single state."""

from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine.earth.time import seconds_since
from pod_engine.formats.orbits.oem_writer import write_oem
from tests.diagnostics import diagnosed

NAME, NOISE_M = "Swarm-A", 3.0


@pytest.fixture(scope="module")
def days(data):
    return sorted((data / "swarm-2019").glob("*.sp3*"))


def fixes(days, every_s, for_s):
    """Two days of a receiver's fixes, made from ESA's orbit with white noise."""
    orbits = [next(iter(pod_engine.inspect(day)[0].content.orbits.values())) for day in days[:2]]
    time_gps = np.concatenate([orbit.time_gps for orbit in orbits])
    position_m = np.concatenate([orbit.position_m for orbit in orbits])
    position_m += np.random.default_rng(0).normal(0, NOISE_M, position_m.shape)
    kept = -seconds_since(time_gps, time_gps[-1]) % every_s <= for_s
    return pod_engine.Orbit(NAME, time_gps[kept], position_m[kept])


def errors_and_bounds_m(result):
    error_m = result.table("prediction").columns["3d_m"]
    known = np.isfinite(error_m)
    return error_m[known], result.orbit().columns["error_bound_m"][known]


@pytest.mark.parametrize(("every_s", "for_s"), [(900, 0), (1800, 0), (8 * 3600, 600)])
def test_sparse_fixes_predict_a_day_to_the_error_of_the_drag(days, every_s, for_s):
    """A fifth of Swarm's drag of 2e-8 m/s² moves it by 50 m in a day, and the fit adds to that."""
    result = pod_engine.predict(
        [fixes(days, every_s, for_s)], satellite=NAME, hours=24, references=days[2]
    )
    error_m, bound_m = errors_and_bounds_m(result)
    assert error_m.max() < 300
    assert (error_m <= bound_m).mean() > 0.95


def test_one_state_is_predicted_and_doubted(days, tmp_path):
    (orbit,) = pod_engine.inspect(days[0])[0].content.orbits.values()
    state = replace(orbit.take(np.array([-1])), satellite=NAME)
    state = replace(state, velocity_m_s=state.velocity_m_s + 0.03)
    (tmp_path / "state.oem").write_bytes(write_oem(state))
    result = pod_engine.predict(tmp_path / "state.oem", satellite=NAME, hours=6, references=days[1])
    error_m, bound_m = errors_and_bounds_m(result)
    assert diagnosed(result, "single-state")[0].affects_verdict
    assert (error_m <= bound_m).all()
    # An error of 0.05 m/s along the track drifts by three times that.
    assert error_m[-1] < 3 * 0.052 * 6 * 3600 + 1000
