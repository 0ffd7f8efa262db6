"""Which satellites and epochs a reader's result covers."""

from collections.abc import Iterable

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.constellations import transmitter_name
from pod_engine.earth.gravity_field import GravityField
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import DAY_S, MJD_ORIGIN, add_seconds
from pod_engine.formats.contents import ClockProduct, CodeBiases, Observations, OrbitProduct
from pod_engine.formats.gnss.bias_sinex import SignalBiases
from pod_engine.formats.gnss.orbex import TransmitterAttitude
from pod_engine.formats.gnss.wide_lane import WideLaneBiases
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm.corrections import Corrections
from pod_engine.formats.tracking import LaserPass, LaserRanges, RangeSeries
from pod_engine.spacecraft.catalogue import find_spacecraft

_NO_EPOCHS = np.empty(0, dtype="datetime64[ns]")


def coverage(content: object) -> tuple[list[str], Times]:
    """Return the satellites in a reader's result, as its file names them, and its epochs.

    An epoch may be repeated, and one that holds no data is left out.
    """
    match content:
        case Observations():
            return [content.marker], content.time_gps
        case OrbitProduct():
            held = {
                name: orbit.time_gps[~np.isnan(orbit.position_m[:, 0])]
                for name, orbit in content.orbits.items()
            }
            return list(held), np.concatenate([_NO_EPOCHS, *held.values()])
        case ClockProduct():
            return _by_transmitter(content.time_gps, content.offset_s)
        case CodeBiases():
            return _names(content.bias_s), _NO_EPOCHS
        case RangeSeries():
            return list(content.satellites), content.time_gps
        case LaserRanges():
            names = [_target(one) for one in content.passes]
            return names, np.concatenate(
                [_NO_EPOCHS, *(p.transmit_time_gps for p in content.passes)]
            )
        case SignalBiases():
            starts = [bias.valid_from for bias in content.biases if bias.valid_from is not None]
            time = np.array(starts, dtype="datetime64[ns]")
            return _names(bias.transmitter for bias in content.biases), time
        case WideLaneBiases():
            return _by_transmitter(content.time_gps, content.bias_cycles)
        case TransmitterAttitude():
            return _by_transmitter(content.time_gps, content.quaternion[..., 0])
        case BroadcastEphemerides():
            return _names(content.transmitter), content.time_gps
        case Corrections():
            return _names(content.transmitters), content.time_gps
        case GravityField(monthly=True, data_span=(first, last)):
            return [], np.array([first, last])
        case OrientationTable():
            return [], add_seconds(MJD_ORIGIN, content.mjd_utc * DAY_S)
    return [getattr(content, "satellite", "")], getattr(content, "time_gps", _NO_EPOCHS)


def _names(transmitters: Iterable[int]) -> list[str]:
    return [transmitter_name(number) for number in sorted(set(transmitters))]


def _by_transmitter(time: Times, table: Floats) -> tuple[list[str], Times]:
    given = ~np.isnan(table)
    return _names((np.flatnonzero(given.any(axis=0)) + 1).tolist()), time[given.any(axis=1)]


def _target(one: LaserPass) -> str:
    return one.ilrs_id if find_spacecraft(one.ilrs_id) else one.satellite or one.ilrs_id
