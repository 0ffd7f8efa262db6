"""The public class, and that nothing looks ahead."""

import json
from dataclasses import asdict, replace
from itertools import islice

import numpy as np
import pytest

from pod_engine import InputError, RangeSample, RealtimeFilter, ReceiverEpoch
from pod_engine.earth.time import SECOND
from pod_engine.formats.contents import Observations
from pod_engine.formats.tracking import RangeSeries
from pod_engine.methods.realtime import motion, tables
from pod_engine.methods.realtime.saved_state import decode
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.spacecraft.attitude import AttitudeSeries
from pod_engine.spacecraft.fleet import Fleet
from tests.engine.methods.realtime import support

NAMES = ["SIM-A", "SIM-B"]


@pytest.fixture(scope="module")
def stream(pair):
    return list(islice(epochs_of(pair.inputs), 150))


@pytest.fixture(scope="module")
def products(pair):
    kinds = ("orbit", "clock", "antenna", "signal-bias", "navigation")
    return {file.kind: file.path for file in pair.files if file.kind in kinds}


def numbers(solutions):
    states = [state for solution in solutions for state in solution.satellites.values()]
    return np.array(
        [[*s.position_m, *s.velocity_m_s, *s.covariance.ravel(), s.error_bound_m] for s in states]
    )


def until(file, time_gps):
    content = file.content
    if not isinstance(content, Observations | AttitudeSeries | RangeSeries):
        return file
    rows = content.time_gps <= time_gps
    if isinstance(content, Observations):
        return replace(file, content=support.kept(content, rows))
    arrays = {k: v[rows] for k, v in vars(content).items() if isinstance(v, np.ndarray)}
    return replace(file, content=replace(content, **arrays))


def with_traps(file, start):
    """A better signal that comes late, and a range outlier: both tempt a look ahead."""
    content = file.content
    if isinstance(content, Observations):
        late = np.where(content.time_gps > start + 1000 * SECOND, 0.0, np.nan)
        phase_m = content.values["L1C"]
        values = {**content.values, "L1W": phase_m, "L1C": phase_m + late}
        return replace(file, content=replace(content, values=values))
    if isinstance(content, RangeSeries):
        range_m = content.range_m + (content.time_gps == start + 900 * SECOND)
        return replace(file, content=replace(content, range_m=range_m))
    return file


@pytest.mark.parametrize("attitude", [True, False])
def test_cutting_the_data_leaves_every_earlier_output_unchanged(pair, attitude):
    start = pair.inputs.start
    files = [with_traps(f, start) for f in pair.files if attitude or f.kind != "attitude"]
    whole = support.run(support.inputs_of(files, end=start + 1800 * SECOND, ranging=True))
    for seconds in (70, 900, 1210):
        end = start + seconds * SECOND
        part = support.run(support.inputs_of([until(f, end) for f in files], (), end, True))
        for short, long in zip(part.orbits, whole.orbits, strict=True):
            count = seconds // 10 + 1
            assert np.isfinite(short.position_m[1:]).all()
            np.testing.assert_array_equal(short.position_m, long.position_m[:count])
            np.testing.assert_array_equal(short.velocity_m_s, long.velocity_m_s[:count])
            for column in ("sigma_x_m", "error_bound_m"):
                np.testing.assert_array_equal(short.columns[column], long.columns[column][:count])


@pytest.mark.parametrize("kinds", [("orbit", "clock", "antenna"), ("navigation",)])
def test_a_restored_filter_continues_identically(stream, products, kinds):
    paths = [products[kind] for kind in kinds]
    first, solutions, states = RealtimeFilter(paths, NAMES), [], {}
    for count, epoch in enumerate(stream):
        if count in (1, 77):
            states[count] = first.save()
        solutions.append(first.update(*epoch))
    for count, state in states.items():
        second = RealtimeFilter(paths, NAMES)
        second.restore(state)
        resumed = [second.update(*epoch) for epoch in stream[count:]]
        np.testing.assert_array_equal(numbers(resumed), numbers(solutions[count:]))
        assert second.save() == first.save()


def test_a_state_without_hypotheses_on_thrust_goes_on_as_earlier_releases_saved_it(
    stream, products
):
    first, second = (RealtimeFilter(products.values(), NAMES) for _ in range(2))
    for epoch in stream[:77]:
        first.update(*epoch)
    saved = decode(first.save())
    (group,) = saved.groups
    state = {
        "format_version": 1,
        "settings": saved.settings,
        "labels": group.labels,
        "values": group.values.tolist(),
        "covariance": group.covariance.tolist(),
        "memory": asdict(group.memory) | {"warnings": {"Old.": "Old."}},
    }
    del state["memory"]["fed_ns"]
    for receiver in state["memory"]["receivers"].values():
        for name in ("thrust_level", "thrust_scores", "thrust_ns", "grace_s", "free_fall"):
            del receiver[name]
        del receiver["variance_factor"], receiver["outlier_share"], receiver["products"]
        del receiver["fixed_integers"]
        for tracked in receiver["passes"].values():
            del tracked["integers"]
        receiver.update(thrust_until_ns=0, thrust_walk_m_s=0.0)
    second.restore(json.dumps(state).encode())
    expected, found = (numbers([live.update(*e) for e in stream[77:]]) for live in (first, second))
    np.testing.assert_array_equal(found[:, :-1], expected[:, :-1])
    np.testing.assert_allclose(found[:, -1], expected[:, -1], rtol=0.1)
    assert "Old." in second.warnings


def test_satellites_whose_names_begin_alike_keep_their_own_hypotheses(pair, stream, products):
    names = {"SIM-B": "SAT 2", "SIM-A": "SAT"}
    craft = [Fleet().spacecraft(old).model_copy(update={"name": new}) for old, new in names.items()]
    live = RealtimeFilter(products.values(), list(names.values()), spacecraft=craft)
    for time_gps, observations, _ in stream:
        solution = live.update(time_gps, {names[old]: e for old, e in observations.items()})
    for old, new in names.items():
        state, truth_m = solution.satellites[new], pair.truth[old].at(np.array([time_gps]))[0][0]
        assert np.linalg.norm(state.position_m - truth_m) < state.error_bound_m < 0.15


def test_the_method_is_a_replay_through_the_public_class(pair, stream, products):
    live = RealtimeFilter(products.values(), NAMES)
    last = [live.update(*epoch) for epoch in stream][-1]
    orbit = support.run(support.inputs_of(pair.files, (), last.time_gps, True)).orbits[0]
    np.testing.assert_array_equal(orbit.position_m[-1], last.satellites["SIM-A"].position_m)


def test_results_do_not_depend_on_the_chunks_or_on_predictions(stream, products, monkeypatch):
    live = RealtimeFilter(products.values(), NAMES)
    usual = numbers([live.update(*epoch) for epoch in stream])
    monkeypatch.setattr(tables, "CHUNK_NODES", 47)
    live, solutions = RealtimeFilter(products.values(), NAMES), []
    for epoch in stream:
        solutions.append(live.update(*epoch))
        live.update(epoch[0] + 7 * SECOND)
    np.testing.assert_allclose(numbers(solutions)[:, :6], usual[:, :6], rtol=0, atol=1e-6)


def test_products_may_arrive_while_it_runs(pair, products):
    live = RealtimeFilter(products["navigation"], ["sim a"])
    for count, (time_gps, observations, _) in enumerate(islice(epochs_of(pair.inputs), 360)):
        if count == 60:
            live.add_products(products.values())
        solution = live.update(time_gps, {"SIM-A": observations["SIM-A"]})
    truth_m = pair.truth["SIM-A"].at(np.array([time_gps]))[0][0]
    assert np.linalg.norm(solution.satellites["SIM-A"].position_m - truth_m) < 0.1
    assert any("broadcast" in warning for warning in live.warnings)


def test_epochs_past_the_products_are_predicted_with_a_warning(stream, products):
    live = RealtimeFilter(products.values(), NAMES)
    for epoch in stream[:3]:
        live.update(*epoch)
    solution = live.update(stream[3][0] + 4 * 3600 * SECOND, stream[3][1])
    assert np.isnan(solution.satellites["SIM-A"].clock_s)
    assert any("fail to cover" in warning for warning in live.warnings)


def test_a_lost_orbit_starts_again_cold(pair, stream, products):
    live, kinds = RealtimeFilter(products.values(), ["SIM-A"]), []
    for count, (time_gps, observations, _) in enumerate(stream):
        solution = live.update(time_gps, {"SIM-A": observations[NAMES[count < 20]]})
        kinds += [event.kind for event in solution.events if "start" in event.kind]
    truth_m = pair.truth["SIM-A"].at(np.array([time_gps]))[0][0]
    assert kinds == ["cold start", "restart", "cold start"]
    assert np.linalg.norm(solution.satellites["SIM-A"].position_m - truth_m) < 0.2


def test_bad_epochs_and_states_are_refused_and_change_nothing(stream, products):
    live = RealtimeFilter(products.values(), NAMES)
    for epoch in stream[:3]:
        live.update(*epoch)
    state, later = live.save(), stream[3][0]
    for arguments, message in (
        (stream[1], "does not follow"),
        (("noon",), "no time"),
        ((later, {"SIM-C": stream[3][1]["SIM-A"]}), "not one of"),
        ((later, {"SIM-A": ReceiverEpoch([3, 3], {"C1W": [1.0, 2.0]})}), "each PRN once"),
        ((later, {}, [RangeSample(("SIM-A", "SIM-B"), 1.0, age_s=60.0)]), "10 s old"),
    ):
        with pytest.raises(InputError, match=message):
            live.update(*arguments)
    with pytest.raises(InputError, match="no saved filter state"):
        live.restore(state[:-20])
    damaged = json.loads(state)
    damaged["groups"][0]["labels"].pop()
    with pytest.raises(InputError, match="no saved filter state"):
        live.restore(json.dumps(damaged).encode())
    assert live.save() == state
    with pytest.raises(InputError, match="differ in their satellites"):
        RealtimeFilter(products.values(), NAMES[:1]).restore(state)
    with pytest.raises(InputError, match="no GPS orbits"):
        RealtimeFilter(products["antenna"], NAMES)


def test_useless_records_only_leave_a_prediction(stream, products):
    live = RealtimeFilter(products.values(), NAMES)
    for epoch in stream[:30]:
        live.update(*epoch)
    useless = ReceiverEpoch([5, 77], {"C1W": [np.inf, 2e7], "C2W": [2e7, 2e7], "L1C": [1.0, 2.0]})
    solution = live.update(stream[30][0], {"SIM-A": useless, "SIM-B": ReceiverEpoch([], {})})
    assert solution.records["SIM-A"].code_reasons.all()
    assert np.isfinite(numbers([solution, live.update(*stream[31])])).all()


def test_the_transition_matrix_agrees_with_finite_differences():
    state = np.array([6.8e6, 1e5, 2e5, -200.0, 900.0, 7500.0, 1.0, 1.0, 0.0, 0.0, 0.0])
    accelerations = np.random.default_rng(0).normal(0.0, 1e-6, (6, 3, 3))
    transition = motion.advance(state, accelerations, 2, 10.0)[1]
    for column, step in enumerate([10.0] * 3 + [1.0] * 3 + [100.0] * 2 + [1e-3] * 3):
        ahead, behind = (
            motion.advance(state + sign * step * np.eye(11)[column], accelerations, 2, 10.0)[0]
            for sign in (1, -1)
        )
        expected = (ahead - behind) / (2 * step)
        assert np.abs(transition[:, column] - expected).max() < 1e-5 * np.abs(expected).max()
