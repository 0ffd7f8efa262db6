import numpy as np

import pod_engine
from pod_engine.earth import frames
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.geocentre import tidal_origin_m
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from tests.engine.validation.support import row


def test_the_tidal_correction_brings_a_real_orbit_nearer_to_another_programs(data, monkeypatch):
    day = data / "grace-2010"

    def difference_m(sign):
        monkeypatch.setattr(frames, "tidal_origin_m", lambda *at: sign * tidal_origin_m(*at))
        result = pod_engine.solve(
            [day / "2010-07-27", day / "gps"],
            satellites="GRACE-B",
            references=day / "truth/GRACE-B.sp3",
            settings={"ambiguities": "float", "validation": {"maneuvers": {"detect": False}}},
        )
        return row(result, "GRACE-B", "reference", "3d").rms

    assert difference_m(1) < difference_m(-1) - 1e-3


def test_an_sp3_about_the_centre_of_mass_is_moved_to_the_crust(data):
    (given,) = read_paths([data / "orbits/S6ACPOD22964.sp3.gz"])
    before, after = given.content.orbits["L40"], Files([given]).orbits[0].content.orbits["L40"]
    rotation = earth_rotation(before.time_gps, packaged_orientation())
    celestial_m = rotation.without_origin().position_to_celestial(before.position_m)
    assert np.abs(rotation.position_to_celestial(after.position_m) - celestial_m).max() < 1e-6
    assert 2e-3 < np.abs(after.position_m - before.position_m).max() < 0.02
