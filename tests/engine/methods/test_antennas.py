"""Antennas that do not look up, several at once, and what headers say of them. All simulated."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import pod_engine
from pod_engine import InputError, Spacecraft
from pod_engine.earth.time import SECOND
from pod_engine.formats.contents import InputFile
from pod_engine.formats.rinex.writer import write_observations
from pod_engine.runs.antenna_files import from_header
from pod_engine.simulation import formation
from pod_engine.spacecraft.catalogue import find_spacecraft
from tests.diagnostics import diagnosed
from tests.engine.support import SimulatedMission, error_3d_m, observations, statistic

NAME = "SIM-TILTED"
AFT = {"l1_m": (-0.8, 0.1, -0.3), "boresight": (-0.966, 0.0, -0.259)}
FORE = {"l1_m": (0.9, -0.2, -0.2), "boresight": (0.966, 0.0, -0.259)}
BODY = {"name": NAME, "sp3_id": "L90", "mass_kg": 300.0}


def main(antenna):
    return {f"antenna_{key}": value for key, value in antenna.items()}


@pytest.fixture(scope="module")
def tilted(tmp_path_factory):
    return SimulatedMission(tmp_path_factory.mktemp("tilted"), mission="tilted", hours=4)


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """One receiver's files from two antennas. The second's cable is 3.7 m longer."""
    folder, records = tmp_path_factory.mktemp("two"), {}
    for name, antenna in ("AFT", AFT), ("FORE", FORE):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(
                formation,
                "_undefined",
                lambda a=antenna: Spacecraft(**BODY, **main(a), simulated=True),
            )
            mission = SimulatedMission(folder / name, mission="tilted", hours=4)
        own = observations(next((mission.folder / "inputs").glob(f"{NAME}*.rnx")))
        values = {s: v + 3.7 * (name == "FORE" and s[0] != "S") for s, v in own.values.items()}
        records[name] = replace(own, antenna_number=name, values=values)
        (folder / f"{name}.rnx").write_bytes(write_observations(records[name], simulated=True))
    products = [path for path in mission.files if not path.name.startswith(NAME)]
    both = Spacecraft(**BODY, **main(AFT), extra_antennas=[{"name": "FORE", **FORE}])

    def solve(*names, spacecraft=both, **options):
        paths = [*(folder / f"{name}.rnx" for name in names), *products]
        return pod_engine.solve(
            paths, references=mission.folder / "truth", spacecraft=[spacecraft], **options
        )

    solve.folder, solve.records = folder, records
    return solve


def printed_definition(result):
    (note,) = (note for note in result.notes if "\n[[spacecraft]]" in note)
    return tomllib.loads(note.partition("\n")[2])["spacecraft"][0]


def test_an_undefined_antenna_is_found_and_the_printed_lines_say_the_same(tilted):
    found = tilted.solve("kinematic")
    table = printed_definition(found)
    truth = [-np.sin(np.radians(75)), 0, -np.cos(np.radians(75))]
    assert np.linalg.norm(np.subtract(table["antenna_boresight"], truth)) < np.radians(3)
    assert statistic(found, NAME, "epochs", "solved").mean >= 0.85
    defined = pod_engine.solve(tilted.files, method="kinematic", spacecraft=[Spacecraft(**table)])
    assert not diagnosed(defined, "boresight-estimated") + diagnosed(defined, "antenna-looks-away")
    assert statistic(defined, NAME, "epochs", "solved").mean >= 0.85


def test_a_definition_that_contradicts_the_data_is_doubted(tilted):
    upward = Spacecraft(name=NAME, antenna_boresight=(0, 0, -1))
    result = pod_engine.solve(tilted.files, spacecraft=[upward])
    assert any(
        re.search(r"lie behind the antenna.* about \[-0\.9", r) for r in result.quality.reasons
    )


def test_an_undefined_satellite_that_faces_the_sun(tmp_path):
    mission = SimulatedMission(tmp_path, mission="cubesat", hours=8)
    rinex = next((tmp_path / "inputs").glob("SIM-CUBE*.rnx"))
    rinex.write_bytes(rinex.read_bytes().replace(b"SIM-CUBE", b"OUR-CUBE"))
    table = printed_definition(pod_engine.solve(mission.files))
    assert table["pointing"] == "sun"
    assert np.dot(table["antenna_boresight"], find_spacecraft("SIM-CUBE").antenna_boresight) > 0.98


def test_two_antennas_are_better_than_either(two):
    aft, fore, both = (
        two(*names, method="kinematic") for names in (["AFT"], ["FORE"], ["AFT", "FORE"])
    )
    assert error_3d_m(both, NAME) < min(0.03, error_3d_m(aft, NAME), error_3d_m(fore, NAME))
    assert statistic(both, NAME, "epochs", "solved").mean > 0.97
    dynamic = two("AFT", "FORE")
    assert error_3d_m(dynamic, NAME) < 0.015
    assert statistic(dynamic, NAME, "ambiguities", "narrow lane fixed").mean > 0.8
    assert dynamic.quality.verdict == "good"


def test_antennas_that_are_not_defined_or_not_of_one_receiver(two):
    one = Spacecraft(**BODY, **main(AFT))
    assert diagnosed(two("AFT", "FORE", spacecraft=one, end="2010-10-01T01:00"), "antennas-merged")
    late = replace(two.records["FORE"], time_gps=two.records["FORE"].time_gps + 3 * SECOND)
    (two.folder / "LATE.rnx").write_bytes(write_observations(late, simulated=True))
    with pytest.raises(InputError, match="do not share one receiver"):
        two("AFT", "LATE")


def test_a_headers_offset_counts_only_from_a_known_centre_of_mass(two):
    def heeded(spacecraft, defined, **header):
        records = replace(two.records["AFT"], antenna_delta_m=(2.881, -0.19, -0.794), **header)
        return from_header(spacecraft, InputFile("file", "", "observations", records), defined)

    sentinel, unknown = find_spacecraft("Sentinel-3A"), Spacecraft(name="X")
    assert heeded(sentinel, True) == (sentinel, [])
    kept, (note,) = heeded(unknown, False)
    assert (kept.antenna_l1_m, "not applied" in note.text) == ((0, 0, 0), True)
    placed, _ = heeded(unknown, False, centre_of_mass_m=sentinel.centre_of_mass_m)
    assert placed.antenna_l2_m == pytest.approx((1.3922, -0.4074, -0.8034))
    kept, (note,) = heeded(sentinel, True, centre_of_mass_m=(0.1, 0.0, 0.0))
    assert (kept, note.affects_verdict) == (sentinel, True)
