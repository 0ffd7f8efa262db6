"""What an analysis centre would publish on the simulated constellation."""

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit
from pod_engine.formats.contents import ClockProduct
from pod_engine.formats.gnss.bias_sinex import SignalBias, SignalBiases
from pod_engine.simulation.constellation import (
    NADIR_DEG,
    PRODUCT_MARGIN_S,
    Transmitter,
    product_errors_m,
)
from pod_engine.simulation.scenario import SimulatedMission
from pod_engine.spacecraft.antenna import Antenna, FrequencyPattern

AGENCY, ANTENNA_MODEL = "SIM", "SIM20_0001"
ORBIT_STEP_S, CLOCK_STEP_S, CLOCK_MARGIN_S = 900.0, 30.0, 3600.0


def precise_orbits(
    mission: SimulatedMission, transmitters: list[Transmitter], models: EarthModels, span_s: Floats
) -> list[Orbit]:
    """Return the GNSS orbit product: Earth-fixed, with clocks, three hours beyond each end of the
    span.
    """
    time_s = np.arange(span_s[0] - PRODUCT_MARGIN_S, span_s[1] + PRODUCT_MARGIN_S + 1, ORBIT_STEP_S)
    time_gps = mission.instants(time_s)
    rotation = earth_rotation(time_gps, models.orientation)
    orbits = []
    for transmitter in transmitters:
        error_m, clock_error_m = product_errors_m(mission, transmitter, time_s)
        position_m = rotation.position_to_terrestrial(transmitter.state(time_s)[0] + error_m)
        clock_s = transmitter.clock(time_s) + clock_error_m / SPEED_OF_LIGHT_M_S
        orbits.append(Orbit(transmitter.name, time_gps, position_m, clock_s=clock_s))
    return orbits


def precise_clocks(
    mission: SimulatedMission, transmitters: list[Transmitter], span_s: Floats
) -> ClockProduct:
    """Return the GNSS clock product, from an hour before the span to an hour after it."""
    time_s = np.arange(span_s[0] - CLOCK_MARGIN_S, span_s[1] + CLOCK_MARGIN_S + 1, CLOCK_STEP_S)
    offset_s = np.full((len(time_s), transmitters[-1].number), np.nan)
    for one in transmitters:
        error_s = product_errors_m(mission, one, time_s)[1] / SPEED_OF_LIGHT_M_S
        offset_s[:, one.number - 1] = one.clock(time_s) + error_s
    return ClockProduct(mission.instants(time_s), offset_s, ANTENNA_MODEL)


def signal_biases(
    mission: SimulatedMission, transmitters: list[Transmitter], span_s: Floats
) -> SignalBiases:
    """Return the true signal biases, which make the ambiguities integers with these clocks."""
    start, end = mission.instants(span_s)
    biases = [
        SignalBias(transmitter.number, signal, bias_m / SPEED_OF_LIGHT_M_S, start, end)
        for transmitter in transmitters
        for signal, bias_m in transmitter.bias_m.items()
    ]
    return SignalBiases(AGENCY, biases, ANTENNA_MODEL, ("C1W", "C2W"))


def antennas(transmitters: list[Transmitter]) -> list[Antenna]:
    """Return the transmitters' true phase centre offsets and variations."""
    launch = np.datetime64("1990-01-01", "ns")
    entries = []
    for one in transmitters:
        patterns = {
            band.antex_code: FrequencyPattern(
                one.antenna_m[band.digit], NADIR_DEG, np.zeros(1), one.variation_m[None]
            )
            for band in one.system.bands[:2]
        }
        vehicle = f"{one.name[0]}9{one.name[1:]}"
        entries.append(Antenna(one.block, one.name, vehicle, launch, None, patterns, ANTENNA_MODEL))
    return entries
