"""Forces that a user brings, on simulated data."""

import json
import re
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pod_engine
from pod_engine import Force, InputError, Parameter
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.earth.time import SECOND
from pod_engine.formats.door import read_paths
from pod_engine.methods.realtime import motion
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.spacecraft.catalogue import find_spacecraft
from pod_engine.spacecraft.pointing import law_attitude
from tests.diagnostics import diagnosed
from tests.engine.methods.realtime.support import errors_m, inputs_of, rms, truth_in

PAGE = Path(__file__).parents[3] / "docs/own-forces.md"
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.S)
TRUE_M_S2 = 0.1 / 600


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """What the examples of the manual define, after they have run."""
    folder, names = tmp_path_factory.mktemp("forces"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for block in BLOCKS:
            exec(block, names)
    truth = folder / "burn/truth/SIM-A.sp3"
    return SimpleNamespace(**names, inputs=folder / "burn/inputs", sp3=truth, truth=truth_in(truth))


def made(acceleration, **declared):
    return type("Mine", (Force,), {"acceleration": staticmethod(acceleration), **declared})()


def test_the_manuals_example_is_short_and_recovers_the_thrust_in_both_estimators(page):
    assert len(BLOCKS[0].splitlines()) < 30
    assert page.result.method == "realtime"
    assert abs(page.value - TRUE_M_S2) < 2 * page.sigma < 1e-3 * TRUE_M_S2


def test_a_run_records_its_forces(page, tmp_path):
    pod_engine.write_result(page.result, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    (force,) = summary["forces"]
    assert force["name"] == "Thruster"
    assert force["parameters"] == [{"name": "thrust_m_s2", "prior": 1.5e-4, "sigma": 5e-5}]
    (table,) = (each["columns"] for each in summary["tables"] if each["name"] == "force_parameters")
    assert (table["value"], table["sigma"]) == ([page.value], [page.sigma])
    assert diagnosed(page.result, "user-force", "Thruster")
    assert not diagnosed(page.result, "filter-event")
    assert "thrust_m_s2" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("method", ["position-fit", "reduced-dynamic", "realtime"])
def test_a_force_that_is_not_linear_in_its_parameter_is_iterated(page, method):
    def push(states, log_m_s2):
        return page.Thruster().acceleration(states, np.exp(log_m_s2))

    force = made(push, parameters=[Parameter("log_m_s2", np.log(1.5e-4), 0.5)])
    given = page.sp3 if method == "position-fit" else page.inputs
    result = pod_engine.solve(given, method=method, forces=[force])
    value, sigma = result.force_parameter("log_m_s2")
    if method == "realtime":
        assert diagnosed(result, "force-not-linear", "Mine")
    else:
        # One linearisation about the prior would leave 0.6 %.
        assert abs(value - np.log(TRUE_M_S2)) < 3 * sigma < 1e-3
    assert rms(errors_m(result.orbits[0], page.truth)[180:-1]) < 0.05


def test_a_prediction_goes_on_with_the_force_and_its_estimate(page, tmp_path):
    """The fit sees half of the burn, and the prediction must supply the rest."""
    seen = pod_engine.solve(
        page.sp3, method="position-fit", end="2010-10-01T01:05:00", forces=[page.Thruster()]
    )
    pod_engine.write_result(seen, tmp_path)
    result = pod_engine.predict(
        tmp_path / "SIM-A.csv", satellite="SIM-A", hours=1, forces=[page.Thruster()]
    )
    (orbit,) = result.orbits
    error_m = errors_m(orbit, page.truth)
    # With the prior's thrust it would end 50 m off.
    assert error_m[-1] < 3 * orbit.columns["sigma_3d_m"][-1] < 10


def test_an_accelerometer_replaces_the_surface_forces_and_is_calibrated(page):
    time_gps, body = page.truth.time_gps, find_spacecraft("SIM-A", simulated=True)
    model = ForceModel(time_gps, earth_models([]), ForceSettings(gravity_degree=2))
    state = model.rotation.state_to_celestial(page.truth.position_m, page.truth.velocity_m_s)
    attitude = law_attitude(body, time_gps, *state)
    felt_m_s2 = sum(vars(model.surface(body, *state, attitude)).values())
    measured_m_s2 = np.einsum("nji,nj->ni", attitude, felt_m_s2) - [4e-7, 0.0, 0.0]
    forces = [page.Accelerometer(time_gps, measured_m_s2), page.Thruster()]
    result = pod_engine.solve(page.inputs, forces=forces)
    scale, bias = (result.force_parameter(name) for name in ("scale", "bias_m_s2"))
    # The simulated air is a third denser than the model's, which is 1e-8 m/s².
    assert bias.value / scale.value == pytest.approx(4e-7, abs=3e-8)
    assert not {"drag_scale", "radiation_scale"} & {series.name for series in result.series}
    assert rms(errors_m(result.orbits[0], page.truth)[:-1]) < 0.03


def test_a_density_model_takes_the_place_of_the_built_in_one_and_keeps_its_scale(page):
    def drag_m_s2(density_kg_m3):
        force = made(lambda states: states.drag_m_s2(density_kg_m3), replaces="drag")
        result = pod_engine.solve(page.sp3, method="position-fit", forces=[force, page.Thruster()])
        (scale,) = (each.columns["scale"] for each in result.series if each.name == "drag_scale")
        return scale[0] * density_kg_m3

    assert drag_m_s2(3e-13) == pytest.approx(drag_m_s2(6e-13), rel=0.05)


def test_the_filter_saves_the_parameters_and_wants_the_same_forces_back(page):
    stream = list(islice(epochs_of(inputs_of(read_paths([page.inputs]))), 330, 400))
    first, second = (
        pod_engine.RealtimeFilter(page.inputs, "SIM-A", forces=[page.Thruster()]) for _ in range(2)
    )
    for epoch in stream[:50]:
        first.update(*epoch)
    second.restore(first.save())
    second.add_products(page.inputs)
    one, other = (
        [f.update(*e) for e in stream[50:]][-1].satellites["SIM-A"] for f in (first, second)
    )
    assert one.force_parameters == other.force_parameters
    value, sigma = one.force_parameters["Thruster", "thrust_m_s2"]
    assert abs(value - TRUE_M_S2) < 3 * sigma < 0.03 * TRUE_M_S2
    with pytest.raises(InputError, match="differ in their forces"):
        pod_engine.RealtimeFilter(page.inputs, "SIM-A").restore(first.save())


def test_the_filters_partials_by_a_parameter_agree_with_finite_differences():
    state = np.array([6.8e6, 1e5, 2e5, -200.0, 900.0, 7500.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.3])
    accelerations = np.random.default_rng(0).normal(0.0, 1e-3, (6, 4, 3))
    ahead, behind = (
        motion.advance(state + s * np.eye(12)[11], accelerations, 2, 10.0)[0] for s in (1, -1)
    )
    partials = motion.advance(state, accelerations, 2, 10.0)[1][:, 11]
    np.testing.assert_allclose(partials, (ahead - behind) / 2, rtol=1e-4)


def test_a_force_acts_only_on_its_satellites(tmp_path):
    pod_engine.simulate(tmp_path, settings={"hours": 1, "slr": False})
    push = made(
        lambda states, push_m_s2: states.from_orbital([0.0, push_m_s2, 0.0]),
        parameters=[Parameter("push_m_s2", 0.0, 1e-7)],
        satellites="sim b",
    )
    for method in ("formation", "realtime"):
        result = pod_engine.solve(tmp_path / "inputs", method=method, forces=push)
        assert result.force_parameter("push_m_s2") == result.force_parameter("push_m_s2", "SIM-B")
        with pytest.raises(KeyError, match="It has: SIM-B"):
            result.force_parameter("push_m_s2", "SIM-A")


def nothing(states, **_):
    return np.zeros_like(states.position_m)


@pytest.mark.parametrize(
    ("forces", "cause"),
    [
        ([nothing], "is no force"),
        ([type(made(nothing))], "Give an instance"),
        ([made(nothing, replaces="air")], "cannot replace 'air'"),
        ([made(nothing, name="drag")], "name of a built-in force"),
        ([made(nothing, satellites=["GRACE-A"])], "this run is of SIM-A"),
        ([made(nothing), made(nothing)], "Two forces are called Mine"),
        ([made(nothing, replaces="sun", name=n) for n in "ab"], "both replace sun"),
        ([made(nothing, parameters=[Parameter("a b", 0, 1)])], "can be a keyword"),
        ([made(nothing, parameters=[Parameter("a", 0, np.inf)])], "finite sigma"),
        ([made(nothing, parameters=[Parameter("a", 0, 1)] * 2)], "two parameters of one name"),
        ([made(lambda states: np.zeros(3))], r"shape \(3,\)"),
        ([made(lambda states: nothing(states) * np.nan)], "not finite at 2010-"),
    ],
)
def test_a_faulty_force_is_refused_with_its_cause(page, forces, cause):
    end = page.truth.time_gps[0] + 3000 * SECOND
    with pytest.raises(InputError, match=cause):
        pod_engine.solve(page.sp3, method="position-fit", end=end, forces=forces)
