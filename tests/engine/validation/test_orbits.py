"""Orbits against other orbits: baselines, variants and adjacent arcs."""

import numpy as np
import pytest

import pod_engine
from pod_engine.arrays import unit
from pod_engine.formats.contents import OrbitProduct
from tests.diagnostics import diagnosed
from tests.engine.validation.support import as_file, check, part, row, table


def raised(orbit, height_m, rows=slice(None)):
    return part(orbit, rows, height_m * unit(orbit.position_m[rows]))


def test_the_baseline_is_the_later_name_less_the_earlier(truth):
    orbits = [part(truth[1], slice(None), [0.05, 0, 0]), part(truth[0], slice(None), [0.02, 0, 0])]
    result = check(orbits, references=truth)
    for subset in ("all", "sunlight", "eclipse"):
        assert row(result, "SIM-A/SIM-B", "baseline", "x", subset).mean == pytest.approx(0.03)
        assert row(result, "SIM-A/SIM-B", "baseline", "3d", subset).rms == pytest.approx(0.03)


def test_the_gain_over_a_variant_is_in_per_cent_by_subset(truth):
    variants = {"float": [raised(truth[0], 0.04)]}
    gains = table(
        check([raised(truth[0], 0.01)], references=truth, variants=variants), "SIM-A", "gains"
    )
    chosen = gains["component"] == "3d"
    assert gains["subset"][chosen].tolist() == ["all", "sunlight", "eclipse"]
    assert gains["gain_percent"][chosen] == pytest.approx(75.0)


def test_kinematic_minus_reduced_dynamic_needs_no_reference(mission):
    result = pod_engine.solve(
        [mission / "inputs"],
        method="kinematic",
        satellites=["SIM-B"],
        end="2010-10-01T02:00:00",
        settings={"compare_with_dynamics": True},
    )
    difference = row(result, "SIM-B", "kinematic-minus-dynamic", "3d")
    assert 0.003 < difference.rms < 0.04
    assert not difference.independent
    # The simulated code is noisier near the horizon, and the phase's ionosphere must cancel.
    multipath = table(result, "SIM-B", "multipath")
    assert multipath["l1_rms_m"][0] > 1.5 * multipath["l1_rms_m"][-1]
    assert all(0.1 < row(result, "SIM-B", "multipath", band).rms < 0.45 for band in ("L1", "L2"))


def with_neighbour(own, other):
    return check([own], [as_file("orbit", OrbitProduct({other.satellite: other}))])


def test_overlapping_arcs_give_the_later_less_the_earlier(grace):
    result = with_neighbour(raised(grace[0], 0.02, slice(4000, None)), part(grace[0], slice(5000)))
    radial = row(result, "GRACE-A", "overlap", "radial")
    assert (radial.count, radial.mean) == (1000, pytest.approx(0.02))
    assert row(result, "GRACE-A", "overlap", "jump 3d").mean == pytest.approx(0.02)


@pytest.mark.parametrize("missing", [0, 3])
def test_arcs_that_only_meet_give_their_jump(truth, missing):
    later = raised(truth[1], 0.02, slice(900 + missing, None))
    jumps = table(with_neighbour(part(truth[1], slice(900)), later), "SIM-B", "arc_jumps")
    found_m = [jumps[f"{axis}_m"][0] for axis in ("radial", "along", "cross")]
    assert found_m == pytest.approx([0.02, 0, 0], abs=0.002)


def test_a_distant_arc_is_named_and_one_of_the_same_span_is_no_neighbour(grace):
    own = part(grace[0], slice(4000))
    distant, same = with_neighbour(own, part(grace[0], slice(5000, None))), with_neighbour(own, own)
    assert diagnosed(
        distant,
        "arcs-not-comparable",
        "ends at 2010-07-27 11:06:30",
        "begins at 2010-07-27 13:53:20",
    )
    assert not [one for one in distant.statistics + same.statistics if one.check == "overlap"]


def test_several_arcs_as_the_orbit_are_checked_against_each_other(truth, tmp_path):
    for number, arc in enumerate(
        [part(truth[1], slice(1000)), raised(truth[1], 0.03, slice(900, None))]
    ):
        rows = zip(arc.time_gps.astype("datetime64[s]"), arc.position_m, strict=True)
        lines = [f"{time},{x},{y},{z},SIM-B\n" for time, (x, y, z) in rows]
        (tmp_path / f"{number}.csv").write_text("time_gps,x_m,y_m,z_m,satellite\n" + "".join(lines))
    result = pod_engine.validate(tmp_path, satellite="SIM-B")
    assert row(result, "SIM-B", "overlap", "3d").mean == pytest.approx(0.03)
    assert not result.diagnostics


def test_an_orbit_with_nothing_to_check_it_against_says_so(mission):
    result = pod_engine.validate(mission / "truth", satellite="SIM-B")
    assert diagnosed(result, "nothing-to-check")
    assert result.quality.verdict == "doubtful"
    shares = [
        row(result, "SIM-B", "illumination", k).mean for k in ("sunlight", "penumbra", "umbra")
    ]
    assert np.sum(shares) == pytest.approx(1.0)
