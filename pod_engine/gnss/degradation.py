"""Poor tracking made on purpose: fewer channels, outages and more slips (Zhong et al. 2026).

The same settings thin the simulator's receivers and a real receiver's records.
"""

import zlib
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.constellations import L1
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.formats.contents import Observations
from pod_engine.settings import Settings, as_list, setting

PASS_S = 1800.0
_LARGEST_SLIP_CYCLES = 5


class Degradation(Settings):
    """Whose tracking is degraded, when, and how far."""

    satellites: Annotated[tuple[str, ...], BeforeValidator(as_list)] = setting(
        (), "Those whose tracking is degraded on purpose", max_length=200
    )
    channels: int = setting(
        3, "Transmitters that they keep meanwhile; 0 for an outage", ge=0, le=99
    )
    start_s: float = setting(0.0, "From the start of the arc", unit="s", ge=0, le=1e7)
    duration_s: float | None = setting(None, "Empty: to the end", unit="s", gt=0, le=1e7)
    period_s: float | None = setting(
        None, "After which it recurs. Empty: once", unit="s", gt=0, le=1e7
    )
    slips_per_pass: float = setting(
        0.0, "Further unflagged cycle slips in half an hour's pass, meanwhile", ge=0, le=100
    )

    def applies_at(self, elapsed_s: Floats) -> Flags:
        """Return which of these times, counted from the arc's start, are degraded."""
        since_s = elapsed_s - self.start_s
        within_s = since_s % self.period_s if self.period_s else since_s
        return np.asarray((since_s >= 0) & (within_s < (self.duration_s or np.inf)))


def keeps_channel(degradation: Degradation, elapsed_s: Floats, transmitter: Integers) -> Flags:
    """Return which records stay. While degraded, the passes that began first hold the channels."""
    epochs_s, epoch = np.unique(elapsed_s, return_inverse=True)
    by_transmitter = np.lexsort((epoch, transmitter))
    begins = np.diff(epoch[by_transmitter], prepend=-2) != 1
    begins |= np.diff(transmitter[by_transmitter], prepend=-1) != 0
    first_epoch = np.empty(len(epoch), np.int64)
    first_epoch[by_transmitter] = epoch[by_transmitter][begins][np.cumsum(begins) - 1]
    by_age = np.lexsort((transmitter, first_epoch, epoch))
    rank = np.empty(len(epoch), np.int64)
    rank[by_age] = np.arange(len(epoch)) - np.searchsorted(epoch[by_age], epoch[by_age])
    return np.asarray((rank < degradation.channels) | ~degradation.applies_at(epochs_s)[epoch])


def degraded(records: Observations, degradation: Degradation, start: np.datetime64) -> Observations:
    """Return a real receiver's records with fewer channels and further slips on the first band.

    `start` is the arc's. The slips are random, and the same for the same records.
    """
    elapsed_s = seconds_since(records.time_gps, start)
    kept = keeps_channel(degradation, elapsed_s, records.transmitter)
    records, elapsed_s = records.take(kept), elapsed_s[kept]
    if not degradation.slips_per_pass or not kept.any():
        return records
    random = np.random.default_rng(zlib.crc32(records.marker.encode()))
    chance = degradation.slips_per_pass * typical_step_s(np.unique(records.time_gps)) / PASS_S
    slipped = degradation.applies_at(elapsed_s) & (random.random(len(elapsed_s)) < chance)
    cycles = slipped * random.integers(1, _LARGEST_SLIP_CYCLES + 1, len(slipped))
    cycles *= random.choice([-1, 1], len(slipped))
    for number in np.unique(records.transmitter):
        cycles[records.transmitter == number] = np.cumsum(cycles[records.transmitter == number])
    values = {
        signal: column + cycles * L1.wavelength_m if signal.startswith("L1") else column
        for signal, column in records.values.items()
    }
    return replace(records, values=values)
