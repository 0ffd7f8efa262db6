"""What a real-time service would have sent, made from precise orbits and clocks.

Broadcast messages are fitted to the precise products, and the corrections are what is left. They
refer to the phase centre of L1 or E1, as the IGS's SSRA streams do.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, Integers, Span, Times, rotate
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import CONSTELLATIONS, constellation_of
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import spin_velocity_m_s
from pod_engine.earth.time import GPS_ORIGIN, SECOND, add_seconds, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm.corrections import (
    ClockCorrections,
    CodeCorrections,
    Corrections,
    OrbitCorrections,
)
from pod_engine.formats.rtcm.ephemerides import as_sent
from pod_engine.gnss.antennas import band_pattern, is_calibrated, valid_at
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.gnss.products.attitude import nominal_axes, steering, yawed
from pod_engine.gnss.products.broadcast import Messages
from pod_engine.gnss.products.corrected import correction_axes
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.simulation.broadcast import FIT_S, GRID_S, ISSUE_S, fit_messages
from pod_engine.simulation.scenario import wander

CLOCK_STEP_S, ORBIT_STEP_S = 5.0, 30.0
# Real services are good to 3 to 5 cm in the orbit, and to 0.1 to 0.2 ns in the clock.
ORBIT_ERROR_M, ORBIT_ERROR_S = np.array([0.015, 0.03, 0.02]), 3 * 3600.0
CLOCK_ERROR_M, CLOCK_ERROR_S = 0.04, 3 * 3600.0
CLOCK_NOISE_M, CLOCK_NOISE_S = 0.005, 120.0
_NUMBERS = np.array(
    [s.number_offset + prn for s in CONSTELLATIONS for prn in range(1, s.highest_prn + 1)]
)


def service_from(
    gnss: GnssProducts, earth: EarthModels, span: Span, errors: float = 0.0, seed: int = 0
) -> tuple[Corrections, BroadcastEphemerides]:
    """Return corrections over a span, and the broadcast messages that they correct.

    Clocks come every 5 s and orbits every 30 s. `errors` is a factor on simulated errors of a real
    service's size; with 0, a user of the stream gets the precise products back to a millimetre.
    """
    broadcast = Messages([as_sent(_fitted_messages(gnss, earth, span))])
    number, time_gps = _grid(span, ORBIT_STEP_S)
    rows, message = broadcast.choose(number, time_gps)
    number, time_gps = number[rows], time_gps[rows]
    ends_m = []
    for instant in (time_gps, add_seconds(time_gps, ORBIT_STEP_S - CLOCK_STEP_S)):
        position_m, velocity_m_s = broadcast.state(message, instant)
        apart_m = position_m - _antenna_m(gnss, earth, number, instant)
        ends_m.append(rotate(correction_axes(position_m, velocity_m_s), apart_m))
    rate_m_s = np.nan_to_num((ends_m[1] - ends_m[0]) / (ORBIT_STEP_S - CLOCK_STEP_S))
    issue, zero = (
        broadcast.all.issue_of_data[message].astype(np.int64),
        np.zeros(len(rows), np.int64),
    )
    middle_m = ends_m[0] + rate_m_s * ORBIT_STEP_S / 2
    orbits = OrbitCorrections(
        time_gps, number, np.full(len(rows), ORBIT_STEP_S), zero, issue, middle_m, rate_m_s
    )

    each = np.repeat(np.arange(len(orbits)), round(ORBIT_STEP_S / CLOCK_STEP_S))
    instant = add_seconds(
        time_gps[each], np.tile(np.arange(0.0, ORBIT_STEP_S, CLOCK_STEP_S), len(orbits))
    )
    polynomial = np.zeros((len(each), 3))
    polynomial[:, 0] = gnss.clocks.at(number[each], instant).offset_m
    polynomial[:, 0] -= broadcast.clock_m(message[each], instant)
    clocks = ClockCorrections(
        instant, number[each], np.full(len(each), CLOCK_STEP_S), zero[each], polynomial
    )
    if errors:
        orbits, clocks = _with_errors(orbits, clocks, errors, seed)
    sound = np.isfinite(middle_m[:, 0])
    clocks = clocks.take(sound[each] & np.isfinite(polynomial[:, 0]) & (instant <= span[1]))
    biases = [
        (time_gps[0], transmitter, signal, -bias_m)
        for transmitter in np.unique(clocks.transmitter).tolist()
        for signal, bias_m in gnss.biases.code_biases_m(
            transmitter, span[0] + (span[1] - span[0]) // 2
        ).items()
    ]
    tables = orbits.take(sound), ClockCorrections.joined([clocks]), CodeCorrections.of(biases)
    return Corrections(*tables), broadcast.all


def _grid(span: Span, step_s: float) -> tuple[Integers, Times]:
    """Return every transmitter at each multiple of a step, from the last one before the span on."""
    first_s, last_s = (float(seconds_since(end, GPS_ORIGIN)) for end in span)
    epochs = add_seconds(GPS_ORIGIN, np.arange(first_s // step_s, last_s // step_s + 1) * step_s)
    return np.tile(_NUMBERS, len(epochs)), np.repeat(epochs, len(_NUMBERS))


def _fitted_messages(gnss: GnssProducts, earth: EarthModels, span: Span) -> BroadcastEphemerides:
    """Fit a message every two hours. One near the end of a transmitter's orbit moves inward."""
    issue = int(ISSUE_S) * SECOND
    number, time_gps = _grid((span[0] - 2 * issue, span[1] + 2 * issue), GRID_S)
    known = np.isfinite(gnss.orbits.at(number, time_gps)[0][:, 0])
    regular = _grid((span[0], span[1] + issue), ISSUE_S)[1][:: len(_NUMBERS)]
    wanted = []
    for transmitter, rows in rows_of_each(number[known]).items():
        first, last = add_seconds(time_gps[known][rows[[0, -1]]], np.array([ISSUE_S, -ISSUE_S]))
        wanted += [
            (transmitter, toe) for toe in np.unique(regular.clip(first, last)) if first <= last
        ]
    if not wanted:
        raise InputError("The GNSS orbits are shorter than the four hours of a broadcast message.")
    number, toe = (np.array(column) for column in zip(*wanted, strict=True))
    sampled = np.repeat(number, len(FIT_S)), add_seconds(toe[:, None], FIT_S).ravel()
    target_m = _antenna_m(gnss, earth, *sampled).reshape(len(toe), -1, 3)
    clock_s = gnss.clocks.at(*sampled).offset_m.reshape(len(toe), -1) / SPEED_OF_LIGHT_M_S
    whole = np.isfinite(target_m).all(axis=(1, 2)) & (np.isfinite(clock_s).sum(axis=1) > 1)
    for values in clock_s:  # The clocks may end before the orbits do.
        if 1 < (given := np.isfinite(values)).sum() < len(FIT_S):
            values[:] = np.polyval(np.polyfit(FIT_S[given], values[given], 1), FIT_S)
    position_m, velocity_m_s = gnss.orbits.at(number[whole], toe[whole])
    inertial_m_s = velocity_m_s + spin_velocity_m_s(position_m)
    return fit_messages(number[whole], toe[whole], target_m[whole], inertial_m_s, clock_s[whole])


def _antenna_m(gnss: GnssProducts, earth: EarthModels, number: Integers, time_gps: Times) -> Floats:
    """Return the Earth-fixed phase centre of each transmitter's first band; NaN if unknown."""
    position_m, velocity_m_s = gnss.orbits.at(number, time_gps)
    if not gnss.antennas:
        return position_m
    epochs, epoch = np.unique(time_gps, return_inverse=True)
    to_terrestrial = earth_rotation(epochs, earth.orientation).to_terrestrial
    sun_m = rotate(to_terrestrial, earth.sun_and_moon(epochs)[0])[epoch]
    offset_m = np.full(position_m.shape, np.nan)
    for transmitter, of_transmitter in rows_of_each(number).items():
        for antenna in filter(is_calibrated, gnss.antennas.get(transmitter, ())):
            rows = of_transmitter[valid_at(antenna, time_gps[of_transmitter])]
            state = position_m[rows], velocity_m_s[rows], sun_m[rows]
            yaw_rad = steering(transmitter, antenna.antenna_type, *state)[0]
            axes = yawed(nominal_axes(position_m[rows], sun_m[rows]), yaw_rad)
            offset_m[rows] = (
                band_pattern(antenna, constellation_of(transmitter).bands[0]).offset_m @ axes
            )
    return np.asarray(position_m + offset_m)


def _with_errors(
    orbits: OrbitCorrections, clocks: ClockCorrections, factor: float, seed: int
) -> tuple[OrbitCorrections, ClockCorrections]:
    """Add slow errors to each orbit and clock, and a little noise to the clock.

    A service estimates its clocks with the orbits held, so they take up the radial error too.
    """
    offset_m, polynomial = orbits.offset_m.copy(), clocks.polynomial.copy()
    of_orbits, origin = rows_of_each(orbits.transmitter), clocks.time_gps.min()
    for transmitter, rows in rows_of_each(clocks.transmitter).items():
        random, time_s = (
            np.random.default_rng([seed, transmitter]),
            seconds_since(clocks.time_gps[rows], origin),
        )
        orbit_m = factor * ORBIT_ERROR_M * wander(random, time_s, ORBIT_ERROR_S, 3)
        offset_m[of_orbits[transmitter]] -= orbit_m[:: round(ORBIT_STEP_S / CLOCK_STEP_S)]
        clock_m = CLOCK_ERROR_M * wander(random, time_s, CLOCK_ERROR_S)
        clock_m += CLOCK_NOISE_M * wander(random, time_s, CLOCK_NOISE_S)
        polynomial[rows, 0] += factor * clock_m[:, 0] + orbit_m[:, 0]
    return replace(orbits, offset_m=offset_m), replace(clocks, polynomial=polynomial)
