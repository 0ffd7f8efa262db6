"""Orbits and clocks from broadcast messages and a real-time service's corrections to them.

With the broadcast position r and Earth-fixed velocity v, and t0 the correction's epoch plus half
its update interval (IGS State Space Representation Format 1.00, sections 4.1 and 4.2):

    along = v / |v|,  cross = r × v / |r × v|,  radial = along × cross
    position = r - (radial, along, cross) · (offset + rate (t - t0))
    clock = broadcast polynomial + (C0 + C1 (t - t0) + C2 (t - t0)²) / c

A time gets the latest correction that has arrived by then, as a user in real time would have it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, rotate_back, unit
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import TRANSMITTER_NUMBERS, constellation_of
from pod_engine.earth.time import SECOND, add_seconds, seconds_since, typical_step_s
from pod_engine.formats.gnss.bias_sinex import SignalBias
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm.corrections import ClockCorrections, CodeCorrections, Corrections
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.gnss.products.broadcast import Messages
from pod_engine.gnss.products.clocks import ClockValues, clock_diffusion_m2_s

OLDEST_S = 90.0
"""A correction serves this long past its update interval. A rubidium clock walks 2 cm in that."""
_FLIGHT = np.timedelta64(200, "ms")  # a signal that left just before an epoch belongs to it
_FIRST_BIASES = 120 * SECOND


def correction_axes(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return matrices whose rows are the corrections' radial, along- and cross-track axes."""
    along, cross = unit(velocity_m_s), unit(np.cross(position_m, velocity_m_s))
    return np.stack([np.cross(along, cross), along, cross], axis=1)


class _Latest:
    """Finds, among rows in time order, the last one of a key at or before a time."""

    def __init__(self, key: Integers, time_gps: Times) -> None:
        self._rows = {value: (rows, time_gps[rows]) for value, rows in rows_of_each(key).items()}

    def at(self, key: Integers, time_gps: Times) -> Integers:
        """Return a row for each key and time, or -1."""
        found = np.full(len(key), -1)
        for value, wanted in rows_of_each(key).items():
            if value in self._rows:
                rows, times = self._rows[value]
                place = times.searchsorted(time_gps[wanted], "right") - 1
                found[wanted] = np.where(place < 0, -1, rows[place])
        return found


class CorrectedMessages:
    """Each clock correction with the orbit correction and the broadcast message that it needs.

    The orbit correction is the one that was in force at the clock's epoch, with the same IOD SSR.
    So a new broadcast message is never paired with a clock that was made for the one before.
    Each arrives `latency_s` after its epoch.
    """

    def __init__(
        self,
        corrections: Corrections,
        files: Sequence[BroadcastEphemerides],
        latency_s: float = 0.0,
    ) -> None:
        self.messages, orbits, clocks = Messages(files), corrections.orbits, corrections.clocks
        message = self.messages.with_issue(
            orbits.transmitter, orbits.issue_of_data, orbits.time_gps
        )
        self.unmatched_share = float(np.mean(message < 0)) if len(orbits) else 1.0
        """Of the orbit corrections, those without a healthy broadcast message."""
        keys = [16 * table.transmitter + table.solution_issue for table in (orbits, clocks)]
        orbit = _Latest(keys[0], orbits.time_gps).at(keys[1], clocks.time_gps)
        usable = np.flatnonzero(np.append(message, -1)[orbit] >= 0)
        self.orbits, self.clocks = orbits, clocks.take(usable)
        self._orbit, self._message = orbit[usable], message[orbit[usable]]
        self._latest = _Latest(
            self.clocks.transmitter, add_seconds(self.clocks.time_gps, latency_s)
        )

    def in_force(self, transmitter: Integers, time_gps: Times) -> tuple[Integers, ...]:
        """Return the rows that have a correction, and for each its clock, orbit and message."""
        clock = self._latest.at(transmitter, time_gps + _FLIGHT)
        rows = np.flatnonzero(clock >= 0)
        for table, index in (
            (self.clocks, np.arange(len(self.clocks))),
            (self.orbits, self._orbit),
        ):
            chosen = index[clock[rows]]
            age_s = seconds_since(time_gps[rows], table.time_gps[chosen])
            rows = rows[age_s <= table.interval_s[chosen] + OLDEST_S]
        return rows, clock[rows], self._orbit[clock[rows]], self._message[clock[rows]]


class CorrectedOrbits:
    """A source of transmitter positions, at whichever point the service refers them to."""

    def __init__(self, corrected: CorrectedMessages) -> None:
        self._corrected = corrected

    def at(self, transmitter: Integers, time_gps: Times) -> tuple[Floats, Floats]:
        """Return the Earth-fixed position and velocity; NaN where no correction is in force."""
        rows, _, orbit, message = self._corrected.in_force(transmitter, time_gps)
        table = self._corrected.orbits.take(orbit)
        state = self._corrected.messages.state(message, time_gps[rows])
        axes = correction_axes(*state)
        since_s = seconds_since(time_gps[rows], table.time_gps) - table.interval_s / 2
        position_m, velocity_m_s = np.full((2, len(transmitter), 3), np.nan)
        position_m[rows] = state[0] - rotate_back(
            axes, table.offset_m + table.rate_m_s * since_s[:, None]
        )
        velocity_m_s[rows] = state[1] - rotate_back(axes, table.rate_m_s)
        return position_m, velocity_m_s


class CorrectedClocks:
    """A source of transmitter clocks. Their error is a random walk from each correction on."""

    def __init__(self, corrected: CorrectedMessages, diffusion_m2_s: Floats | None = None) -> None:
        """`diffusion_m2_s` is by transmitter. By default it is measured on these corrections."""
        self._corrected = corrected
        self._diffusion_m2_s = (
            clock_diffusions_m2_s(corrected.clocks) if diffusion_m2_s is None else diffusion_m2_s
        )

    def at(self, transmitter: Integers, time_gps: Times) -> ClockValues:
        """Return the clocks; NaN where no correction is in force. `since_s` is its age."""
        rows, clock, _, message = self._corrected.in_force(transmitter, time_gps)
        table = self._corrected.clocks.take(clock)
        offset_m, age_s, interval_s, diffusion = np.full((4, len(transmitter)), np.nan)
        age_s[rows], interval_s[rows] = seconds_since(time_gps[rows], table.time_gps), np.inf
        since_s, (c0, c1, c2) = age_s[rows] - table.interval_s / 2, table.polynomial.T
        offset_m[rows] = self._corrected.messages.clock_m(message, time_gps[rows], as_sent=True)
        offset_m[rows] += c0 + since_s * (c1 + since_s * c2)
        diffusion[rows] = self._diffusion_m2_s[table.transmitter]
        # A pass goes on through a new broadcast message, but not through a new IOD SSR.
        solution = np.zeros(len(transmitter), np.int64)
        solution[rows] = table.solution_issue
        return ClockValues(offset_m, solution, age_s, interval_s, diffusion)


def clock_diffusions_m2_s(table: ClockCorrections) -> Floats:
    """Return how fast each transmitter's clock wanders. One with too few values counts as poor."""
    diffusion_m2_s = clock_diffusion_m2_s(np.empty((0, TRANSMITTER_NUMBERS)), 0.0)
    epochs, epoch = np.unique(table.time_gps, return_inverse=True)
    numbers, column = np.unique(table.transmitter, return_inverse=True)
    # Over 30 s, as a clock file has it: some services repeat or smooth their values in between.
    stride = max(round(30 / (typical_step_s(epochs) or 30)), 1)
    offset_m = np.full((len(epochs), len(numbers)), np.nan)
    offset_m[epoch, column] = table.polynomial[:, 0]
    diffusion_m2_s[numbers] = clock_diffusion_m2_s(
        offset_m[::stride], stride * typical_step_s(epochs)
    )
    return diffusion_m2_s


def signal_biases(
    codes: CodeCorrections, latency_s: float = 0.0
) -> dict[tuple[int, str], list[SignalBias]]:
    """Return a stream's code biases by transmitter and signal, with the sign of Bias-SINEX.

    A stream's value is added to the code, and an OSB is subtracted. A stream without a bias for
    GPS's P code on L1 refers its clocks to the C/A code, whose bias then stands for both.
    """
    table: dict[tuple[int, str], list[SignalBias]] = {}
    codes = replace(codes, time_gps=add_seconds(codes.time_gps, latency_s))
    for time_gps, number, signal, bias_m in zip(*vars(codes).values(), strict=True):
        # Each holds until the next. Those of a recording's first minutes hold from its start.
        earlier = table.setdefault((int(number), str(signal)), [])
        begin = time_gps if earlier or time_gps > codes.time_gps[0] + _FIRST_BIASES else None
        earlier.append(SignalBias(int(number), str(signal), -bias_m / SPEED_OF_LIGHT_M_S, begin))
    for number, signal in list(table):
        first = (system := constellation_of(number)).clock_codes[0]
        if signal == "C1C" and not any((number, s) in table for s in system.bands[0].alike(first)):
            table[number, first] = table[number, signal]
    return table
