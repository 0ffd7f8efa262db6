"""Distances between satellites: a pair's by microwave (KBR) or laser (LRI), and a fleet's links."""

import numpy as np

from pod_engine.arrays import AnyArray, Floats, dot, norm, unit
from pod_engine.formats.tracking import RangeSeries
from pod_engine.simulation.formation import Flight
from pod_engine.simulation.scenario import SimulatedMission
from pod_engine.simulation.walker import link_is_up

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


def link_table(
    mission: SimulatedMission, pair: tuple[Flight, Flight], between_planes: bool, span_s: Floats
) -> dict[str, AnyArray]:
    """Return the columns of one link's ranges, while it is up, at the GNSS observations' step.

    A biased link gets a new unknown constant each time that it comes up. An absolute link has one
    bias throughout, which the table states.
    """
    scenario, names = mission.scenario, [flight.spacecraft.name for flight in pair]
    time_s = np.arange(span_s[0], span_s[1], float(scenario.sampling_s))
    first_m, second_m = (flight.state(time_s)[0] for flight in pair)
    up = link_is_up(first_m, second_m, between_planes)
    acquired, count = (np.diff(up.astype(int), prepend=0) > 0)[up], int(up.sum())
    random = mission.random("link", *names, float(span_s[0]))
    noise_m = random.normal(0.0, scenario.measurement_errors * scenario.link_noise_m, count)
    bias_m = random.uniform(-1e4, 1e4, acquired.sum())[np.cumsum(acquired) - 1]
    stated: dict[str, AnyArray] = {"phase_break": acquired.astype(int)}
    if scenario.links == "absolute":
        bias_m = np.full(count, round(mission.random("link", *names).uniform(-1.0, 1.0), 3))
        stated = {"bias_m": bias_m}
    return {
        "time_gps": mission.instants(time_s[up]),
        "satellite_1": np.full(count, names[0]),
        "satellite_2": np.full(count, names[1]),
        "range_m": norm(second_m - first_m)[up] + bias_m + noise_m,
        **stated,
    }
