"""The transmitter behind each record, at the time when it sent the signal.

    time of sending = time tag - pseudorange / c - transmitter's clock
    clock = the product's clock - 2 r.v / c

The last term is the periodic relativistic one (IS-GPS-200, 20.3.3.3.3.1), which products omit.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, dot, rotate_back
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.time import add_seconds
from pod_engine.gnss.antennas import band_pattern, combined_pattern, is_calibrated, valid_at
from pod_engine.gnss.grouping import group_medians, rows_of_each
from pod_engine.gnss.products.attitude import nominal_axes, steering, yawed
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.gnss.rejections import Reason, Reasons, reject
from pod_engine.gnss.signals.combinations import COMBINATIONS
from pod_engine.gnss.tracks import Tracks
from pod_engine.spacecraft.antenna import FrequencyPattern

_SPREAD_M = 1e7  # no two true pseudoranges of one epoch differ by more


@dataclass(frozen=True)
class Transmitters:
    """Each record's transmitter, in the Earth-fixed frame of the moment of sending."""

    combination: Integers
    sent_gps: Times
    """From the pseudorange, so it is right whatever the receiver's clock reads."""
    position_m: Floats
    """The ionosphere-free phase centre."""
    velocity_m_s: Floats
    axes: Floats
    clock: ClockValues
    clock_m: Floats
    """With the periodic relativistic term."""
    between_bands_m: Floats
    """From the second band's phase centre to the first's, along the boresight."""
    antennas: list[tuple[FrequencyPattern, Integers]]
    """Each combined pattern in use, with its rows."""
    reasons: Reasons


def locate_transmitters(tracks: Tracks, gnss: GnssProducts, sun_m: Floats) -> Transmitters:
    """Return each record's transmitter: its phase centre, clock, attitude and antenna pattern.

    A record that the products do not cover gets its reason. `sun_m` is Earth-fixed, one for each
    epoch.
    """
    code_m = np.where(np.isnan(tracks.code_m[:, 0]), tracks.code_m[:, 1], tracks.code_m[:, 0])
    typical_m = group_medians(tracks.epoch, code_m, len(tracks.epoch_tags))[tracks.epoch]
    code_m = np.where(np.abs(code_m - typical_m) < _SPREAD_M, code_m, typical_m)
    sent_gps = add_seconds(
        tracks.epoch_tags[tracks.epoch], -np.nan_to_num(code_m) / SPEED_OF_LIGHT_M_S
    )
    clock = gnss.clocks.at(tracks.transmitter, sent_gps)
    sent_gps = add_seconds(sent_gps, -np.nan_to_num(clock.offset_m) / SPEED_OF_LIGHT_M_S)
    position_m, velocity_m_s = gnss.orbits.at(tracks.transmitter, sent_gps)
    sun_m = sun_m[tracks.epoch]

    reasons = np.zeros(len(tracks), np.int8)
    reject(reasons, np.isnan(code_m), Reason.NO_RECEIVER_CLOCK)
    reject(reasons, np.isnan(position_m[:, 0]), Reason.NO_GPS_ORBIT)
    reject(reasons, np.isnan(clock.offset_m), Reason.NO_GPS_CLOCK)
    offset_m, (between_m, yaw_rad) = np.zeros((len(tracks), 3)), np.zeros((2, len(tracks)))
    calibrated, turning = np.zeros((2, len(tracks)), bool)
    antennas = []
    for transmitter, rows in rows_of_each(tracks.transmitter).items():
        block = ""
        for antenna in gnss.antennas.get(transmitter, ()):
            valid = rows[valid_at(antenna, tracks.epoch_tags[tracks.epoch[rows]])]
            if not len(valid) or not is_calibrated(antenna):
                continue
            for index, places in rows_of_each(tracks.combination[valid]).items():
                records, combination = valid[places], COMBINATIONS[index]
                first, second = (band_pattern(antenna, band) for band in combination.bands)
                pattern = combined_pattern(antenna, combination)
                offset_m[records], calibrated[records] = pattern.offset_m, True
                if gnss.at_first_band:
                    offset_m[records] -= first.offset_m
                between_m[records] = first.offset_m[2] - second.offset_m[2]
                antennas.append((pattern, records))
            block = antenna.antenna_type
        state = position_m[rows], velocity_m_s[rows], sun_m[rows]
        yaw_rad[rows], turning[rows] = steering(transmitter, block, *state)
    if gnss.antennas:
        reject(reasons, ~calibrated, Reason.NO_GPS_ANTENNA)
    axes = nominal_axes(position_m, sun_m)
    steered = np.flatnonzero(yaw_rad)
    axes[steered] = yawed(axes[steered], yaw_rad[steered])
    if gnss.attitude is not None:
        given = gnss.attitude(tracks.transmitter, sent_gps)
        known = np.isfinite(given[:, 0, 0])
        axes[known], turning[known] = given[known], False
    reject(reasons, turning, Reason.GPS_YAW_TURN)

    return Transmitters(
        tracks.combination,
        sent_gps,
        position_m + rotate_back(axes, offset_m),
        velocity_m_s,
        axes,
        clock,
        clock.offset_m - 2 * dot(position_m, velocity_m_s) / SPEED_OF_LIGHT_M_S,
        between_m,
        antennas,
        reasons,
    )
