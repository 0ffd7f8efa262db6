"""The filter's unknowns that only the code sees: the receiver's biases, and the ionosphere.

    code = ... + bias of its group of signals + slant factor * vertical delay

The first group that is seen defines the clock and has no bias. The others' biases are random walks.
The vertical delay, a Gauss-Markov process, enters only records of one frequency.
"""

import math

import numpy as np

from pod_engine.arrays import Flags, Floats
from pod_engine.estimation.kalman import KalmanFilter
from pod_engine.gnss.signals import ionosphere
from pod_engine.gnss.signals.combinations import IS_DUAL
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime.orbiter import Orbiter

_NEW_BIAS_M2 = 30.0**2
_BIAS_WALK_M2_S = 1e-5  # a metre in a day: temperature, and each day's alignment of the products

Terms = dict[str, Floats]
"""By an unknown's label: its factor in each record's code."""


def follow_code_terms(
    satellite: Orbiter,
    tracks: Tracks,
    reduced_m: Floats,
    usable: Flags,
    slant: Floats | None,
    lapse_s: float,
) -> tuple[Terms, Floats]:
    """Start the code's unknowns that this epoch needs, or advance them by `lapse_s`.

    `reduced_m` is each pseudorange less its model. `slant` is the ionosphere's mapping function, or
    None if all records have two frequencies. Returns the terms, and `reduced_m` less their values.
    """
    kalman, memory, group, terms = satellite.kalman, satellite.memory, tracks.bias_group, Terms()
    present = sorted(set(group[usable].tolist()))
    if memory.clock_group is None and present:
        memory.clock_group = present[0]
    if slant is not None:
        label = f"{satellite.name} ionosphere"
        if label not in kalman.index:
            kalman.start(label, 0.0, ionosphere.VERTICAL_SIGMA_M**2)
        kept = math.exp(-lapse_s / (3 * ionosphere.CORRELATION_S))
        _advance(kalman, label, kept, ionosphere.VERTICAL_SIGMA_M**2 * (1 - kept**2))
        terms[label] = slant * ~IS_DUAL[tracks.combination]
        reduced_m = reduced_m - terms[label] * kalman.value(label)
    if present == [memory.clock_group]:
        return terms, reduced_m
    labels = {
        each: f"{satellite.name} bias {each}" for each in present if each != memory.clock_group
    }
    known = usable & (group == memory.clock_group)
    for number, label in sorted(labels.items(), key=lambda item: item[1] not in kalman.index):
        rows = usable & (group == number)
        if label not in kalman.index:
            level_m = np.median(reduced_m[known if known.any() else rows])
            kalman.start(label, float(np.median(reduced_m[rows]) - level_m), _NEW_BIAS_M2)
        _advance(kalman, label, 1.0, _BIAS_WALK_M2_S * lapse_s)
        terms[label] = (group == number) * 1.0
        reduced_m = reduced_m - terms[label] * kalman.value(label)
        known |= rows
    return terms, reduced_m


def _advance(kalman: KalmanFilter, label: str, factor: float, variance: float) -> None:
    kalman.decay(np.array([kalman.index[label]]), np.array([factor]), np.array([variance]))
