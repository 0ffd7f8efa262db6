"""A simulated constellation's links in the filter (Zhong et al. 2026, section 3)."""

from dataclasses import replace

import numpy as np
import pytest

from pod_engine.earth.time import SECOND
from pod_engine.formats.reader import read_paths
from pod_engine.gnss.degradation import Degradation, degraded
from pod_engine.simulation.mission import Scenario, simulate
from tests.engine.methods.realtime import support

WEAK, NEIGHBOURS = "SIM-005", ["SIM-002", "SIM-004", "SIM-006"]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("links"), [WEAK, *NEIGHBOURS]
    scenario = Scenario(mission="constellation", satellites=6, hours=1, links="absolute", slr=False)
    simulate(folder, scenario=scenario)
    truth = {name: support.truth_in(folder / "truth" / f"{name}.sp3") for name in names}
    return support.inputs_of(read_paths([folder / "inputs"]), names, ranging=True), truth


def thinned(inputs, channels):
    """The weak satellite keeps so many channels in the second half hour."""
    degradation = Degradation(channels=channels, start_s=1800, duration_s=1790)
    poor = support.changed(inputs, lambda file: degraded(file, degradation, inputs.start))
    receivers = zip(poor.receivers, inputs.receivers, strict=True)
    return replace(inputs, receivers=tuple(a if a.name == WEAK else b for a, b in receivers))


def later_errors_m(solution, truth):
    return {o.satellite: support.errors_m(o, truth[o.satellite])[180:] for o in solution.orbits}


def test_links_halve_the_error_of_a_satellite_with_three_transmitters(fleet):
    inputs, truth = thinned(fleet[0], 3), fleet[1]
    biased = tuple(replace(link, absolute=False) for link in inputs.ranging)
    alone, linked = (
        {
            name: support.rms(error_m)
            for name, error_m in later_errors_m(
                support.run(replace(inputs, ranging=ranging)), truth
            ).items()
        }
        for ranging in ((), biased)
    )
    assert linked[WEAK] < alone[WEAK] / 2
    assert sum(linked[name] for name in NEIGHBOURS) <= sum(alone[name] for name in NEIGHBOURS)


def test_absolute_links_hold_a_satellite_that_sees_no_transmitter(fleet):
    inputs, truth = thinned(fleet[0], 0), fleet[1]
    solution = support.run(inputs)
    orbits = {orbit.satellite: orbit for orbit in solution.orbits}
    error_m = later_errors_m(solution, truth)[WEAK]
    assert (error_m < orbits[WEAK].columns["error_bound_m"][180:]).all()
    for link in (link for link in inputs.ranging if WEAK in link.satellites):
        pair = (orbits[name] for name in link.satellites)
        assert support.range_misclosure_m(*pair, link, 600 * SECOND) < 0.003


@pytest.mark.parametrize("absolute", [True, False])
def test_ranges_of_another_pair_are_rejected_and_named(fleet, absolute):
    inputs, truth = replace(fleet[0], end=fleet[0].start + 1200 * SECOND), fleet[1]
    link = next(link for link in inputs.ranging if link.satellites == ("SIM-004", WEAK))
    wrong_m = link.range_m + 5000 + np.linspace(0, 2000, len(link.range_m))
    solution = support.run(
        replace(inputs, ranging=(replace(link, range_m=wrong_m, absolute=absolute),))
    )
    assert "ranges-not-of-pair" in [each.code for each in solution.findings.diagnostics]
    assert (
        max(support.errors_m(orbit, truth[orbit.satellite])[-1] for orbit in solution.orbits) < 0.1
    )
