import numpy as np
import pytest
from pydantic import ValidationError

from pod_engine.formats.reader import read_paths
from pod_engine.spacecraft.catalogue import (
    Spacecraft,
    catalogue,
    find_spacecraft,
    generic_spacecraft,
)


@pytest.mark.parametrize("name", ["GRACE B", "grace-b", "L10", "0201202", "grcb"])
def test_any_name_finds_the_spacecraft(name):
    assert find_spacecraft(name).name == "GRACE-B"


def test_no_two_entries_share_a_name_and_partners_exist():
    for entry in catalogue():
        for name in filter(None, (entry.name, entry.sp3_id, entry.ilrs_id, *entry.aliases)):
            assert find_spacecraft(name, simulated=True) == entry
        assert not entry.partner or find_spacecraft(entry.partner).mission == entry.mission
        assert set(entry.unconfirmed) <= set(Spacecraft.model_fields)
        assert Spacecraft.model_validate_json(entry.model_dump_json()) == entry
    assert find_spacecraft("") is find_spacecraft("SPOT-5") is None


@pytest.mark.parametrize("letter", "CD")
def test_antenna_offsets_are_jpls(data, letter):
    (file,) = read_paths([data / f"formats/gracefo-l1b/VGN1B_2018-05-22_{letter}_04.txt"])
    entry = find_spacecraft(f"GRACE-{letter}")
    assert np.allclose(entry.antenna_l1_m, file.content.offset_m["L1"], 0, 1e-5)
    assert np.allclose(entry.antenna_l2_m, file.content.offset_m["L2"], 0, 1e-5)


def test_a_users_entry_replaces_the_catalogues_under_every_name():
    own = Spacecraft(name="grace b", antenna_l1_m=[0, 0, -1])
    assert find_spacecraft("L10", [own]) is own
    assert own.antenna_l2_m == (0, 0, -1)


@pytest.mark.parametrize(
    "fault",
    [
        {"name": "../orbit"},
        {"mass_kg": 0},
        {"antenna_l1_m": [0, 0, -451]},
        {"antenna_boresight": [1, 0, 0], "antenna_north": [1, 0, 0]},
        {"antenna_boresight": [0, 0, 0]},
        {"history": [{"since": "soon"}]},
        {"pointing": "partner"},
        {"plates": [{"area_m2": 1, "normal": [0, 0, 0]}]},
        {"plates": [{"area_m2": 1, "normal": [0, 0, 1], "visible": [1, 1, 0]}]},
        {"mas_kg": 5},
    ],
)
def test_impossible_values_are_refused(fault):
    with pytest.raises(ValidationError):
        Spacecraft(**{"name": "Mine", **fault})


@pytest.mark.parametrize(("marker", "name"), [("My sat", "My-sat"), ("../x", "x"), ("", "UNNAMED")])
def test_a_generic_spacecraft_has_a_name_fit_for_a_file(marker, name):
    assert generic_spacecraft(marker).name == name


def test_the_simulators_ids_belong_to_real_satellites_in_real_files(data):
    (spot,) = read_paths([data / "orbits/ssasp501.b10170.e10181.D__.sp3.gz"])
    assert spot.satellites == ("L94",)
    assert find_spacecraft("L94") is None
    assert find_spacecraft("L94", simulated=True).name == "SIM-D"


@pytest.mark.parametrize("fault", [{"name": "Søren"}, {"sp3_id": "7"}, {"ilrs_id": "12"}])
def test_a_bad_name_is_explained_in_words(fault):
    with pytest.raises(ValidationError) as error:
        Spacecraft(**{"name": "Mine", **fault})
    assert "[" not in error.value.errors()[0]["msg"]


def test_vectors_follow_the_centre_of_mass_by_date():
    own = Spacecraft(
        name="Mine",
        mass_kg=100,
        centre_of_mass_m=[1, 0, 0],
        antenna_l1_m=[0.5, 0, -1],
        reflector_m=[0, 0, 1],
        extra_antennas=[{"name": "AFT", "l1_m": [-1, 0, 0], "boresight": [-1, 0, 0]}],
        history=[
            {"since": "2021-06-01", "mass_kg": 90},
            {"since": "2021-01-01", "mass_kg": 95, "centre_of_mass_m": [1.25, 0, 0]},
        ],
    )
    before, after = (own.on(np.datetime64(day, "ns")) for day in ("2020-12-31", "2021-06-01"))
    assert (before.mass_kg, before.antenna_l1_m) == (100, (0.5, 0, -1))
    assert (after.mass_kg, after.antenna_l2_m) == (90, (0.25, 0, -1))
    assert (after.reflector_m, after.extra_antennas[0].l2_m) == ((-0.25, 0, 1), (-1.25, 0, 0))
