"""A signal's way from one antenna to the other.

It is written in the inertial frame and shares no code with `pod_engine.gnss`, so that an error in
either shows up as a residual.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, dot, norm, rotate, rotate_back, unit
from pod_engine.constants import EARTH_GM_M3_S2, SPEED_OF_LIGHT_M_S
from pod_engine.simulation.constellation import NADIR_DEG, Transmitter
from pod_engine.simulation.formation import Flight

TEC_UNIT_L1_M = 0.162372  # 40.3e16 over the square of the L1 frequency


@dataclass(frozen=True)
class SignalPath:
    """The geometry and the delays of one transmitter's signal, at each instant of reception."""

    range_m: dict[str, Floats]
    """By the band's number: between the phase centres, with relativity, less the sender's clock."""
    elevation_rad: Floats
    """Above the local horizon."""
    variation_m: Floats
    """The transmitting antenna's, on the phase."""
    wind_up_cycles: Floats
    """Between -0.5 and 0.5."""
    azimuth_rad: Floats
    """In the receiving antenna, from its north toward its east, as in ANTEX."""
    zenith_rad: Floats


def signal_path(transmitter: Transmitter, flight: Flight, time_s: Floats) -> SignalPath:
    """Trace the signals that reach a low satellite at these instants back to their transmitter."""
    spacecraft, receiver_axes = flight.spacecraft, flight.axes(time_s)
    centre_m, _ = flight.state(time_s)
    l1_m = centre_m + receiver_axes @ np.array(spacecraft.antenna_l1_m)
    l2_m = centre_m + receiver_axes @ np.array(spacecraft.antenna_l2_m)

    sent_s = time_s - 0.075
    transmitter_axes = transmitter.axes(sent_s)
    for _ in range(3):
        position_m, velocity_m_s = transmitter.state(sent_s)
        source_m = position_m + transmitter_axes @ transmitter.antenna_m["1"]
        sent_s = time_s - norm(l1_m - source_m) / SPEED_OF_LIGHT_M_S
    periodic_m = -2.0 * dot(position_m, velocity_m_s) / SPEED_OF_LIGHT_M_S
    common_m = shapiro_delay_m(source_m, l1_m) - periodic_m
    common_m -= SPEED_OF_LIGHT_M_S * transmitter.clock(sent_s)

    travel = unit(l1_m - source_m)
    north, up = np.array(spacecraft.antenna_north), np.array(spacecraft.antenna_boresight)
    west = np.cross(up, north)
    arrival = rotate_back(receiver_axes, -travel)
    nadir_deg = np.degrees(np.arccos(np.minimum(dot(travel, transmitter_axes[:, :, 2]), 1.0)))
    # A right-hand circular wave is x + iy of the sender; the receiver answers to its own pair.
    sent = transmitter_axes[:, :, 0] + 1j * transmitter_axes[:, :, 1]
    across = sent - travel * np.sum(sent * travel, axis=1, keepdims=True)
    dipoles = rotate(receiver_axes, north) + 1j * rotate(receiver_axes, west)
    return SignalPath(
        {
            band: norm((l1_m if band == "1" else l2_m) - position_m - transmitter_axes @ offset_m)
            + common_m
            for band, offset_m in transmitter.antenna_m.items()
        },
        np.arcsin(dot(-travel, unit(centre_m))),
        np.interp(nadir_deg, NADIR_DEG, transmitter.variation_m),
        np.angle(np.sum(across * dipoles, axis=1)) / (2.0 * np.pi),
        np.arctan2(-arrival @ west, arrival @ north),
        np.arccos(np.minimum(arrival @ up, 1.0)),
    )


def shapiro_delay_m(start_m: Floats, end_m: Floats) -> Floats:
    """Return the Earth's gravitational delay along a path (IERS Conventions 2010, eq. 11.17)."""
    radii_m, range_m = norm(start_m) + norm(end_m), norm(end_m - start_m)
    scale_m = 2.0 * EARTH_GM_M3_S2 / SPEED_OF_LIGHT_M_S**2
    return np.asarray(scale_m * np.log((radii_m + range_m) / (radii_m - range_m)))


def ionosphere_l1_m(
    position_m: Floats, sun_m: Floats, elevation_rad: Floats, ripple: Floats
) -> Floats:
    """Return the ionosphere's delay on L1: a daytime equatorial bulge, and polar patches."""
    up = unit(position_m)
    daylight, polar = (1.0 + dot(up, unit(sun_m))) / 2.0, up[:, 2] ** 2
    vertical_tec = 2.0 + 14.0 * daylight**2 * (1.0 - polar) ** 3 + 0.3 * polar**4 * ripple
    sine = np.sin(elevation_rad)
    slant = 2.037 / (np.sqrt(sine**2 + 0.076) + sine)  # Lear's mapping function
    return np.asarray(TEC_UNIT_L1_M * vertical_tec * slant)


def antenna_pattern(name: str, azimuth_rad: Floats, zenith_rad: Floats) -> Floats:
    """Return a low satellite's phase centre variations, scaled to between -1 and 1.

    They are the same on both frequencies, and go round the azimuth two and four times, so no part
    of them looks like an offset or a clock.
    """
    turned = azimuth_rad + ord(name[-1])
    lobes = 0.7 * np.cos(2.0 * turned) + 0.3 * np.sin(4.0 * turned)
    return np.asarray(lobes / 0.8668 * np.sin(1.5 * zenith_rad) ** 2)
