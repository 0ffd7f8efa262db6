"""Causal fixing of double-difference integers between partners."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from pod_engine import RealtimeFilter
from pod_engine.arrays import norm
from pod_engine.earth.time import SECOND
from pod_engine.formats.reader import read_paths
from pod_engine.methods.realtime import saved_state
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.validation.orbit_differences import states_at
from tests.engine.methods.realtime import support

NAMES = ["SIM-A", "SIM-B"]
FIXED = {"ambiguities": "fixed"}


@pytest.fixture(scope="module")
def stream(pair):
    return list(islice(epochs_of(replace(pair.inputs, ranging=())), 330))


@pytest.fixture(scope="module")
def converged(pair, stream):
    """The simulated pair's filter after 40 minutes, and the solutions that follow."""
    live = RealtimeFilter(pair.folder / "inputs", NAMES, settings=FIXED)
    for epoch in stream[:240]:
        live.update(*epoch)
    state = live.save()
    return live, state, [live.update(*epoch) for epoch in stream[240:]]


def baseline_errors_m(pair, solutions):
    time_gps = np.array([each.time_gps for each in solutions])
    first, second = (
        [each.satellites[name].position_m for each in solutions]
        - states_at(pair.truth[name], time_gps)[0]
        for name in NAMES
    )
    return norm(first - second)


def test_the_fixed_baseline_is_good_to_millimetres_and_goes_on_after_a_restore(
    pair, stream, converged
):
    live, state, solutions = converged
    assert min(each.satellites["SIM-A"].fixed_integers for each in solutions) >= 3
    assert support.rms(baseline_errors_m(pair, solutions)) < 0.005
    live.restore(state)
    again = [live.update(*epoch) for epoch in stream[240:]]
    np.testing.assert_array_equal(*(baseline_errors_m(pair, s) for s in (again, solutions)))


def test_a_wrong_fix_is_let_go(pair, stream, converged):
    live, state, _ = converged
    saved = saved_state.decode(state)
    first, second = (saved.groups[0].memory.receivers[name].passes for name in NAMES)
    prn = [prn for prn, each in first.items() if each.integers and each.integers.fix][-1]
    wide, narrow = first[prn].integers.fix
    first[prn].integers.fix = second[prn].integers.fix = wide, narrow + 1
    live.restore(saved_state.encode(saved))
    solutions = [live.update(*epoch) for epoch in stream[240:]]
    assert "integers released" in [event.kind for event in solutions[0].events]
    assert support.rms(baseline_errors_m(pair, solutions[30:])) < 0.005


def test_a_satellite_without_a_partner_stays_float_and_says_so(pair, stream):
    live = RealtimeFilter(pair.folder / "inputs", NAMES[:1], settings=FIXED)
    for time_gps, records, _ in stream[:20]:
        solution = live.update(time_gps, {"SIM-A": records["SIM-A"]})
    assert solution.satellites["SIM-A"].fixed_integers == 0
    assert "no-partner-to-fix" in [each.code for each in live.diagnostics]


def test_the_real_baseline_is_within_3_mm_of_the_k_band_range_without_using_it(data):
    day = data / "grace-2010"
    files, end = read_paths([day / "2010-07-27", day / "gps"]), np.datetime64("2010-07-27T04", "ns")
    inputs = support.inputs_of(files, end=end, ranging=True)
    first, second = support.run(replace(inputs, ranging=()), **FIXED).orbits
    assert support.range_misclosure_m(first, second, inputs.ranging[0], 1800 * SECOND) < 0.003
