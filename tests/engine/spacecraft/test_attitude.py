import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.time import SECOND
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.reader import read_paths
from pod_engine.spacecraft.attitude import (
    AttitudeSeries,
    measured_attitude,
    nominal_attitude,
    quaternions,
    rotation_matrices,
)

START = np.datetime64("2010-07-27", "ns")


def turning(seconds):
    return Rotation.from_rotvec(np.outer(seconds, [3e-4, -1e-3, 2e-4]))


def series(seconds):
    signs = (-1.0) ** np.arange(len(seconds))[:, None]
    quaternion = turning(seconds).as_quat(scalar_first=True) * signs
    return AttitudeSeries("", START + seconds * SECOND, quaternion)


def test_matrices_and_quaternions_agree_with_scipy():
    rotations = Rotation.from_quat(np.random.default_rng(0).normal(size=(200, 4)))
    expected = rotations.as_quat(scalar_first=True)
    assert rotation_matrices(expected) == pytest.approx(rotations.as_matrix())
    assert np.abs(np.sum(quaternions(rotations.as_matrix()) * expected, 1)) == pytest.approx(1)


def test_series_are_joined_in_any_order_across_sign_flips_but_not_across_gaps():
    parts = [series(np.arange(start, start + 101, 5)) for start in (100, 0, 500)]
    known, unknown = np.array([-3, 2, 100, 133, 200, 500, 604]), np.array([-6, 201, 499, 606])
    found = measured_attitude(parts, START + known * SECOND)
    assert found == pytest.approx(turning(known).as_matrix(), abs=1e-9)
    assert np.isnan(measured_attitude(parts, START + unknown * SECOND)).all()
    assert np.isnan(measured_attitude([], START + known * SECOND)).all()


def test_pointing_at_the_partner_matches_the_star_cameras(data):
    folder = data / "grace-2010"
    files = read_paths([folder / "truth", folder / "2010-07-27/GRCB102080.ATT.gz"])
    time = START + np.arange(1, 1400) * 60 * SECOND
    rotation = earth_rotation(time, packaged_orientation())
    partner = rotation.state_to_celestial(*files[0].content.orbits["L09"].at(time))[0]
    position, velocity = rotation.state_to_celestial(*files[1].content.orbits["L10"].at(time))
    measured = measured_attitude([files[2].content], time)
    nominal = nominal_attitude(position, velocity, forward=partner - position)
    assert np.nanmax(np.abs(nominal - measured)) < np.radians(2)
    assert np.nanmax(np.abs(nominal - measured)[:, :, 0]) < np.radians(0.5)
    # GRACE-B leads, so it flies backward.
    ahead = nominal_attitude(position, velocity) * [-1, -1, 1]
    assert np.nanmax(np.abs(ahead - measured)) < np.radians(2.5)
