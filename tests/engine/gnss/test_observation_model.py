from dataclasses import replace

import numpy as np
import pytest

from pod_engine.arrays import dot, unit
from pod_engine.earth.time import SECOND
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.observation_model import model_observations
from pod_engine.gnss.products.attitude import nominal_axes, select_attitude
from pod_engine.gnss.products.orbits import PreciseOrbits
from pod_engine.gnss.products.selection import select_products
from pod_engine.gnss.signals.choice import select_tracks
from pod_engine.gnss.single_point import single_point_positions
from pod_engine.gnss.transmitters import locate_transmitters
from pod_engine.spacecraft.attitude import nominal_attitude
from pod_engine.spacecraft.catalogue import generic_spacecraft
from tests.engine.support import observations

START = np.datetime64("2010-07-27T01:00:00", "ns")


@pytest.fixture(scope="module")
def hour(data):
    folder, end = data / "grace-2010", START + 3600 * SECOND
    gps = select_products(Files(read_paths([folder / "gps"])), START, end)
    tracks, _ = select_tracks([observations(folder / "2010-07-27" / "GRCA2080.10D.Z")], START, end)
    sun_m = np.tile([-1.3e11, 4e10, 5e10], (len(tracks.epoch_tags), 1))
    states = (
        read_paths([folder / "truth" / "GRACE-A.sp3"])[0]
        .content.orbits["L09"]
        .at(tracks.epoch_tags)
    )
    return gps, tracks, locate_transmitters(tracks, gps, sun_m), states


def modelled(hour, moved_m=0.0, yaw_rad=0.0):
    _, tracks, transmitters, (position_m, velocity_m_s) = hour
    cosine, sine = np.cos(yaw_rad), np.sin(yaw_rad)
    attitude = nominal_attitude(position_m, velocity_m_s) @ [
        [cosine, -sine, 0],
        [sine, cosine, 0],
        [0, 0, 1],
    ]
    antenna = ReceiverAntenna(generic_spacecraft("test"))
    return model_observations(
        transmitters, tracks.epoch, tracks.epoch_tags, position_m + moved_m, attitude, antenna
    )


def test_the_direction_is_the_derivative_by_position(hour):
    step_m = np.array([0.6, -0.3, 0.7])
    difference_m = (modelled(hour, step_m).phase_m - modelled(hour, -step_m).phase_m) / 2
    known = hour[2].reasons == 0
    np.testing.assert_allclose(
        difference_m[known], -modelled(hour).direction[known] @ step_m, atol=2e-5
    )


def test_turning_the_antenna_winds_every_phase_alike(hour):
    turned = modelled(hour, yaw_rad=np.pi / 2).wind_up_cycles - modelled(hour).wind_up_cycles
    np.testing.assert_allclose(turned % 1, 0.25, atol=1e-9)


def test_single_points_against_bernese(hour):
    _, tracks, transmitters, (position_m, _) = hour
    error_m = np.linalg.norm(
        single_point_positions(tracks, transmitters).position_m - position_m, axis=1
    )
    assert np.median(error_m) < 3.0
    assert np.quantile(error_m, 0.99) < 20.0


def test_orbits_at_a_files_edge_agree_with_the_adjacent_days(hour, data):
    own = read_paths([data / "grace-2010" / "gps" / "COD15942.EPH.Z"])[0].content.orbits
    short = {
        name: replace(o, time_gps=o.time_gps[4:], position_m=o.position_m[4:])
        for name, o in own.items()
    }
    prn, time = np.arange(1, 21), np.full(20, START + 300 * SECOND)
    difference_m = PreciseOrbits([short]).at(prn, time)[0] - hour[0].orbits.at(prn, time)[0]
    assert np.sqrt(np.mean(difference_m**2)) < 0.006


def test_the_clock_error_model_against_the_30_s_clocks(hour, data):
    files = read_paths([data / "grace-2010" / "gps"])
    sparse = select_products(Files(files), START, START + 80_000 * SECOND, clocks=False).clocks
    time = np.repeat(START + (450 + 900 * np.arange(80)) * SECOND, 32)
    prn = np.tile(np.arange(1, 33), 80)
    values = sparse.at(prn, time)
    error_m = (values.offset_m - hour[0].clocks.at(prn, time).offset_m).reshape(80, 32)
    error_m -= np.nanmedian(error_m, axis=1, keepdims=True)
    assert 0.7 < np.nanstd(error_m.ravel() / np.sqrt(values.variance_m2())) < 1.5


def test_nominal_yaw_against_codes_orbex(data):
    from pod_engine.dynamics.earth_models import earth_models
    from pod_engine.earth.frames import earth_rotation
    from pod_engine.earth.sun_moon import sun_position_m

    files = read_paths([data / "formats" / "orbex" / "COM21684.OBX.gz"])
    time = np.full(32, files[0].start + 45 * SECOND)
    given = select_attitude(files)(np.arange(1, 33), time)
    sun_m = (
        earth_rotation(time, earth_models([]).orientation).to_terrestrial @ sun_position_m(time)[0]
    )
    nominal = nominal_axes(-2.656e7 * unit(given[:, 2]), sun_m)
    assert np.nanquantile(dot(given[:, 0], nominal[:, 0]), 0.2) > 0.9999
