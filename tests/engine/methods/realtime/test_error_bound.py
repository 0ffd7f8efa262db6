"""The filter's error bound, on six hours of the real day with thrust and antenna motion added."""

from itertools import islice

import numpy as np
import pytest

from pod_engine import RealtimeFilter
from pod_engine.formats.reader import read_paths
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.simulation.mission import Burn, Scenario, simulate
from tests.diagnostics import diagnosed
from tests.engine.disturbances import ARC_S, Disturbance, RealDay
from tests.engine.methods.realtime import support

TOLERANCE_M = 0.1


@pytest.fixture(scope="module")
def outcome(data, tmp_path_factory):
    day = RealDay(data / "grace-2010")
    return lambda **how: day.outcome(Disturbance("realtime", **how), tmp_path_factory.mktemp("arc"))


@pytest.mark.parametrize("satellite", ["GRACE-A", "GRACE-B"])
def test_a_clean_arc_has_a_tight_bound_and_no_maneuver(outcome, satellite):
    found = outcome(satellite=satellite)
    assert found.error_m < found.bound_m < TOLERANCE_M
    assert found.held >= 0.95
    assert not diagnosed(found.result, "filter-event")


@pytest.mark.parametrize(
    "thrust", [(0, ARC_S, (0, 1e-6, 0)), (9000, 9100, (2e-4, -5e-4, 1e-4))], ids=["low", "burn"]
)
def test_thrust_is_followed_within_the_tolerance(outcome, thrust):
    found = outcome(thrust=thrust)
    assert found.error_m < found.bound_m < TOLERANCE_M
    assert found.held >= 0.95
    assert diagnosed(found.result, "filter-event", "maneuver once")


@pytest.mark.parametrize("burn_s", [9100, 10700], ids=["early", "late"])
def test_the_filter_recovers_from_a_burn_in_a_gap(outcome, burn_s):
    found = outcome(thrust=(burn_s, burn_s + 100, (0, 5e-5, 0)), gap=(9000, 10900))
    age_s = found.result.orbits[0].columns["filter_age_s"]
    after = age_s >= 10900
    assert (
        np.mean(found.errors_m[after] <= found.result.orbits[0].columns["error_bound_m"][after])
        > 0.95
    )
    assert found.errors_m[age_s > 10900 + 1200].max() < TOLERANCE_M
    assert found.bound_m > TOLERANCE_M


@pytest.mark.parametrize(("period_s", "radius_m"), [(120, 0.7), (600, 0.3), (3000, 0.2)])
def test_the_bound_covers_an_antenna_that_circles(outcome, period_s, radius_m):
    found = outcome(antenna=(0, ARC_S, period_s, (radius_m, 0, 0), (0, 0, radius_m)))
    assert TOLERANCE_M < found.error_m < found.bound_m


def test_a_filter_saved_amid_a_burn_continues_identically(tmp_path):
    burns = [Burn(start_s=900, along_m_s=0.05)]
    simulate(tmp_path, scenario=Scenario(hours=0.4, satellites=1, burns=burns, slr=False))
    stream = list(islice(epochs_of(support.inputs_of(read_paths([tmp_path / "inputs"]))), 140))
    first, second = (RealtimeFilter(tmp_path / "inputs", "SIM-A") for _ in range(2))
    kinds = [event.kind for epoch in stream[:95] for event in first.update(*epoch).events]
    assert "maneuver" in kinds
    second.restore(first.save())
    for epoch in stream[95:]:
        one, other = (live.update(*epoch).satellites["SIM-A"] for live in (first, second))
        assert [*one.position_m, one.error_bound_m] == [*other.position_m, other.error_bound_m]


def test_an_attitude_that_froze_and_jumps_back_leaves_the_time_tags_alone(outcome):
    """The antenna's jump along the track looks like a step of 50 µs in the tags."""
    found = outcome(satellite="GRACE-B", start_s=19740, frozen=(7075, 8460))
    assert not diagnosed(found.result, "time-tags-corrected")
    assert found.errors_m[180:700].max() < TOLERANCE_M
