"""Satellites that are filtered apart, and that join, leave, are linked or come late."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pod_engine import InputError, RealtimeFilter
from pod_engine.methods.realtime import saved_state, tables
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.spacecraft.fleet import Fleet

# Strangers with the data of the simulated pair. One name is a part of another.
DATA_OF = {"CUBE-1": "SIM-A", "CUBE-10": "SIM-B", "CUBE-2": "SIM-A"}
CRAFT = [
    Fleet().spacecraft(old).model_copy(update={"name": new, "partner": "", "pointing": "velocity"})
    for new, old in DATA_OF.items()
]


@pytest.fixture(scope="module")
def stream(pair):
    return list(islice(epochs_of(pair.inputs), 140))


@pytest.fixture(params=[("orbit", "clock", "antenna"), ("navigation",)], ids=["final", "broadcast"])
def build(pair, request):
    paths = [file.path for file in pair.files if file.kind in request.param]
    return lambda names=DATA_OF: RealtimeFilter(paths, list(names), spacecraft=CRAFT)


def fed(live, epochs, names=DATA_OF, linked=()):
    """Each epoch's solution, from the records of `names`."""
    return [
        live.update(
            time_gps,
            {name: observations[DATA_OF.get(name, name)] for name in names},
            [replace(ranges[0], satellites=linked)] if linked else (),
        )
        for time_gps, observations, ranges in epochs
    ]


def states(solutions, name):
    found = (solution.satellites.get(name) for solution in solutions)
    return [[*state.position_m, state.error_bound_m] for state in found if state]


def test_strangers_are_filtered_as_if_alone_and_their_state_grows_linearly(build, stream):
    together, alone = build(), build(["CUBE-10"])
    expected = states(fed(alone, stream, ["CUBE-10"]), "CUBE-10")
    assert states(fed(together, stream), "CUBE-10") == expected
    assert len(together.save()) < 3.5 * len(alone.save())


def test_late_data_give_what_punctual_data_do_even_across_a_restore(build, stream, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_NODES", 47)
    expected, live, others = fed(build(), stream), build(), ["CUBE-1", "CUBE-2"]
    fed(live, stream[:40])
    ahead = fed(live, stream[40:120], others)
    assert all(np.isnan(solution.satellites["CUBE-10"].clock_s) for solution in ahead)
    restored = build()
    restored.restore(live.save())
    for each in (live, restored):
        late = fed(each, stream[40:120], ["CUBE-10"])
        assert {name for solution in late for name in solution.satellites} == {"CUBE-10"}
        rest = fed(each, stream[120:])
        assert states(late + rest, "CUBE-10") == states(expected[40:], "CUBE-10")
        assert states(ahead + rest, "CUBE-1") == states(expected[40:], "CUBE-1")
    with pytest.raises(InputError, match="does not follow"):
        fed(live, stream[-1:], ["CUBE-10"])


def test_one_joins_and_one_leaves_without_disturbing_the_others(build, stream):
    expected, live = fed(build(), stream), build(["CUBE-1"])
    solutions = fed(live, stream[:30], ["CUBE-1"])
    live.add_satellite("cube 10")
    solutions += fed(live, stream[30:90], ["CUBE-1", "CUBE-10"])
    assert solutions[-1].satellites["CUBE-10"].error_bound_m < 3
    live.remove_satellite("CUBE-10")
    solutions += fed(live, stream[90:], ["CUBE-1"])
    assert states(solutions, "CUBE-1") == states(expected, "CUBE-1")
    assert list(solutions[-1].satellites) == live.satellites == ["CUBE-1"]
    with pytest.raises(InputError, match="in the filter already"):
        live.add_satellite("CUBE-1")
    with pytest.raises(InputError, match="not one of"):
        live.remove_satellite("CUBE-10")


def test_a_range_joins_two_filters_and_either_can_leave_again(pair, build, stream):
    live, link = build(), ("CUBE-1", "CUBE-10")
    solutions = fed(live, stream[:60]) + fed(live, stream[60:110], linked=link)
    assert np.abs([each.range_residuals_m[0] for each in solutions[60:]]).max() < 3e-3
    assert [len(group.memory.receivers) for group in saved_state.decode(live.save()).groups] == [
        2,
        1,
    ]
    live.remove_satellite("CUBE-1")
    solutions += fed(live, stream[110:], ["CUBE-10", "CUBE-2"])
    kinds = {event.kind for solution in solutions[2:] for event in solution.events}
    assert not kinds & {"cold start", "restart", "maneuver", "range break"}
    found = np.array(states(solutions[60:], "CUBE-10"))
    truth_m = pair.truth["SIM-B"].at([each.time_gps for each in solutions[60:]])[0]
    assert (np.linalg.norm(found[:, :3] - truth_m, axis=1) < found[:, 3]).all()


def test_a_partner_that_is_added_later_shares_the_filter(build, stream):
    live = build(["SIM-A"])
    fed(live, stream[:20], ["SIM-A"])
    live.add_satellite("SIM-B")
    assert len(fed(live, stream[20:30], ["SIM-A", "SIM-B"])[-1].satellites) == 2
    assert len(saved_state.decode(live.save()).groups) == 1


@given(st.data(), st.integers(1, 3), st.integers(0, 5))
def test_any_numbers_are_saved_to_the_last_bit(data, count, size):
    values = data.draw(arrays(np.float64, (count, size)))
    covariance = data.draw(arrays(np.float64, (count, size, size)))
    again = saved_state._unpacked(saved_state._packed(values, covariance))
    assert [each.tobytes() for each in again] == [values.tobytes(), covariance.tobytes()]
