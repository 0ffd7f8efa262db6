"""The ionosphere-free code and phase that a receiver at a given place would measure.

    code  = |transmitter - receiver| + Shapiro delay - transmitter's clock + any code pattern
    phase = |transmitter - receiver| + Shapiro delay - transmitter's clock + both antennas' PCV

The positions are phase centres: the transmitter's when it sent the signal, turned with the Earth
during the flight. The Shapiro delay is eq. 11.17 of the IERS Conventions 2010, and the phase
wind-up, which is given apart, is that of Wu et al. (1993). The receiver's clock and the phase
ambiguity are left for the estimators. Every method uses this one model.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, dot, rotate
from pod_engine.compiled import kernel
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from pod_engine.earth.time import seconds_since
from pod_engine.gnss.antennas import ReceiverAntenna, combined_pattern, variation_m
from pod_engine.gnss.signals.combinations import COMBINATIONS
from pod_engine.gnss.transmitters import Transmitters


@dataclass(frozen=True)
class Modelled:
    """The modelled code and phase of each record, with its line of sight."""

    code_m: Floats
    phase_m: Floats
    """Without the wind-up, whose whole turns only a pass can tell."""
    wind_up_cycles: Floats
    """Between -0.5 and 0.5. It adds as many narrow-lane wavelengths to the phase."""
    direction: Floats
    """Earth-fixed, toward the transmitter: minus the derivative by the receiver's position."""
    elevation_deg: Floats
    """Like the azimuth, in the receiver antenna's frame."""
    azimuth_deg: Floats
    receiver_between_bands_m: Floats
    """What the distance between the phase centres adds to the first band, against the second."""
    transmitter_between_bands_m: Floats


def model_observations(
    transmitters: Transmitters,
    epoch: Integers,
    received_gps: Times,
    position_m: Floats,
    body_to_terrestrial: Floats,
    antenna: ReceiverAntenna,
    which_antenna: Integers | None = None,
) -> Modelled:
    """Return the modelled code and phase of each record, whose epoch `epoch` indexes.

    The time of reception, the Earth-fixed centre of mass and the attitude are given per epoch.
    `which_antenna` numbers each record's antenna, if the receiver has several.
    """
    if which_antenna is not None:
        state = transmitters, epoch, received_gps, position_m, body_to_terrestrial
        whole = model_observations(*state, antenna)
        for number, other in enumerate(antenna.others, 1):
            rows = which_antenna == number
            for name, values in vars(model_observations(*state, other)).items():
                getattr(whole, name)[rows] = values[rows]
        return whole
    combination = transmitters.combination
    phase_centre_m = position_m[:, :, None] + body_to_terrestrial @ antenna.combined_offsets_m
    antenna_axes = np.ascontiguousarray(antenna.axes @ body_to_terrestrial.transpose(0, 2, 1))
    range_m, direction, wind_up_cycles = _trace_signals(
        seconds_since(received_gps[epoch], transmitters.sent_gps),
        transmitters.position_m,
        transmitters.velocity_m_s,
        transmitters.axes,
        epoch,
        combination,
        phase_centre_m,
        antenna_axes,
    )
    local = rotate(antenna_axes[epoch], direction)
    zenith_deg = np.degrees(np.arccos(local[:, 2].clip(-1, 1)))
    azimuth_deg = np.degrees(np.arctan2(local[:, 1], local[:, 0])) % 360.0
    code_m = range_m - transmitters.clock_m
    phase_m = code_m.copy()
    seen = rotate(transmitters.axes, -direction)
    nadir_deg = np.degrees(np.arccos(seen[:, 2].clip(-1, 1)))
    around_deg = np.degrees(np.arctan2(seen[:, 0], seen[:, 1]))
    for pattern, rows in transmitters.antennas:
        phase_m[rows] += variation_m(pattern, nadir_deg[rows], around_deg[rows])
    for calibration, modelled_m in ((antenna.phase_pcv, phase_m), (antenna.code_map, code_m)):
        if calibration is not None:
            for index in np.flatnonzero(np.bincount(combination)):
                combined = combination == index
                pattern = combined_pattern(calibration, COMBINATIONS[index])
                modelled_m[combined] += variation_m(
                    pattern, zenith_deg[combined], azimuth_deg[combined]
                )
    between_m = (antenna.band_offsets_m[:, 0] - antenna.band_offsets_m[:, 1]) @ antenna.axes.T
    return Modelled(
        code_m,
        phase_m,
        wind_up_cycles,
        direction,
        90.0 - zenith_deg,
        azimuth_deg,
        -dot(local, between_m.take(combination, 0)),
        -seen[:, 2] * transmitters.between_bands_m,
    )


@kernel
def _trace_signals(
    nominal_flight_s: Floats,
    sender_m: Floats,
    sender_m_s: Floats,
    sender_axes: Floats,
    epoch: Integers,
    combination: Integers,
    receiver_m: Floats,
    receiver_axes: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Range, direction and wind-up. The sender is moved along its velocity to the exact time."""
    count = len(epoch)
    range_m, direction, wind_up = np.empty(count), np.empty((count, 3)), np.empty(count)
    dipoles = np.empty((2, 3))
    for row in range(count):
        here, line = receiver_m[epoch[row], :, combination[row]], direction[row]
        flight_s, distance_m, x, y, z = nominal_flight_s[row], 0.0, 0.0, 0.0, 0.0
        for _ in range(3):
            later_s = nominal_flight_s[row] - flight_s
            x = sender_m[row, 0] + sender_m_s[row, 0] * later_s
            y = sender_m[row, 1] + sender_m_s[row, 1] * later_s
            z = sender_m[row, 2] + sender_m_s[row, 2] * later_s
            turn = EARTH_ROTATION_RAD_S * flight_s
            line[0] = x * (1 - turn * turn / 2) + y * turn - here[0]
            line[1] = y * (1 - turn * turn / 2) - x * turn - here[1]
            line[2] = z - here[2]
            distance_m = np.sqrt(line[0] ** 2 + line[1] ** 2 + line[2] ** 2)
            flight_s = distance_m / SPEED_OF_LIGHT_M_S
        radii_m = np.sqrt(x * x + y * y + z * z)
        radii_m += np.sqrt(here[0] ** 2 + here[1] ** 2 + here[2] ** 2)
        bending = np.log((radii_m + distance_m) / (radii_m - distance_m))
        range_m[row] = distance_m + 2 * EARTH_GM_M3_S2 / SPEED_OF_LIGHT_M_S**2 * bending
        for axis in range(3):
            line[axis] /= distance_m

        # With k = -line: x - k (k.x) - k * y for the sender, north - k (k.north) + k * west here.
        for end in range(2):
            axes = sender_axes[row] if end == 0 else receiver_axes[epoch[row]]
            along = line[0] * axes[0, 0] + line[1] * axes[0, 1] + line[2] * axes[0, 2]
            for axis in range(3):
                after, before = (axis + 1) % 3, (axis + 2) % 3
                crossed = line[after] * axes[1, before] - line[before] * axes[1, after]
                dipoles[end, axis] = axes[0, axis] - line[axis] * along + crossed
        sine = cosine = 0.0
        for axis in range(3):
            after, before = (axis + 1) % 3, (axis + 2) % 3
            crossed = (
                dipoles[0, after] * dipoles[1, before] - dipoles[0, before] * dipoles[1, after]
            )
            sine -= line[axis] * crossed
            cosine += dipoles[0, axis] * dipoles[1, axis]
        wind_up[row] = np.arctan2(sine, cosine) / (2 * np.pi)
    return range_m, direction, wind_up
