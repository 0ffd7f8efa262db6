"""The distance between the first two satellites, by microwave (KBR) and by laser (LRI)."""

import numpy as np

from pod_engine.arrays import Floats, dot, norm, unit
from pod_engine.formats.tracking import RangeSeries
from pod_engine.simulation.formation import Flight
from pod_engine.simulation.scenario import SimulatedMission

STEP_S = {"KBR": 5.0, "LRI": 2.0}
NOISE_M = {"KBR": 2e-6, "LRI": 1e-8}


def inter_satellite_ranges(
    mission: SimulatedMission, instrument: str, pair: list[Flight], span_s: Floats
) -> RangeSeries:
    """Simulate one file of a pair's ranges.

    It starts with a phase break and a new unknown constant.
    """
    time_s = np.arange(span_s[0], span_s[1], STEP_S[instrument])
    apart_m, apart_m_s = np.subtract(pair[1].state(time_s), pair[0].state(time_s))
    random = mission.random(instrument, float(span_s[0]))
    noise_m = mission.scenario.measurement_errors * NOISE_M[instrument]
    return RangeSeries(
        instrument,
        tuple(flight.spacecraft.name for flight in pair),
        mission.instants(time_s),
        norm(apart_m) + random.uniform(-1e4, 1e4) + random.normal(0.0, noise_m, len(time_s)),
        dot(unit(apart_m), apart_m_s) + random.normal(0.0, noise_m / 10.0, len(time_s)),
        time_s == time_s[0],
    )
