"""What a receiver records: tracking, its clock and biases, noise, slips, outliers and gaps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, dot, norm, unit
from pod_engine.constants import EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from pod_engine.constellations import GPS, L1, L2
from pod_engine.earth.sun_moon import sun_position_m
from pod_engine.earth.time import DAY_S
from pod_engine.formats.contents import Observations
from pod_engine.formats.observation_tables import join_observations
from pod_engine.gnss.degradation import PASS_S, keeps_channel
from pod_engine.gnss.signals.combinations import GPS_L1_L2
from pod_engine.simulation.constellation import Transmitter, bias_wander_cycles
from pod_engine.simulation.formation import Flight
from pod_engine.simulation.scenario import SimulatedMission, wander
from pod_engine.simulation.signal_path import (
    SignalPath,
    antenna_pattern,
    ionosphere_l1_m,
    signal_path,
)

# At the zenith: noise and multipath, which grow threefold toward the horizon; and how often an
# outlier falls on the signal.
QUALITY = {
    "C1C": (0.12, 0.08, 2),
    "C1W": (0.15, 0.08, 3),
    "C2W": (0.18, 0.08, 3),
    "C2L": (0.15, 0.08, 3),
    "C5Q": (0.08, 0.06, 3),
    "L1C": (0.0007, 0.0005, 1),
    "L2W": (0.0010, 0.0006, 1),
    "L2L": (0.0009, 0.0006, 1),
    "L5Q": (0.0008, 0.0006, 1),
}
INTER_SYSTEM_BIAS_M, MODE_BIAS_M = 30.0, 3.0
LOWEST_RAY_M = EARTH_RADIUS_M + 150e3
MASK_RAD = np.radians(5.0)


Event = dict[str, Any]


@dataclass
class SimulatedReceiver:
    """One receiver through the mission. The lists are the truth about what it recorded."""

    mission: SimulatedMission
    flight: Flight
    offset_s: float
    passes: list[Event] = field(default_factory=list)
    slips: list[Event] = field(default_factory=list)
    outliers: list[Event] = field(default_factory=list)
    gaps: list[Event] = field(default_factory=list)

    def __post_init__(self) -> None:
        step_s = self.mission.scenario.sampling_s
        random = self._random("hardware")
        self.tag_s = np.arange(self.offset_s % step_s, self.mission.duration_s, step_s)
        self.tag_gps = self.mission.instants(self.tag_s)
        walk_s = 1e-11 * np.sqrt(step_s) * np.cumsum(random.normal(size=len(self.tag_s)))
        self.clock_s = random.uniform(-5e-6, 5e-6) + random.normal(0.0, 5e-11) * self.tag_s + walk_s
        code_m, phase = random.normal(0, 1.0, 3), random.uniform(-0.5, 0.5, 2)
        self._legacy_m = dict(zip(("C1C", "C1W", "C2W"), code_m, strict=True))
        self._legacy_m |= {"L1C": phase[0] * L1.wavelength_m, "L2W": phase[1] * L2.wavelength_m}

    def observe(self, transmitters: list[Transmitter]) -> Observations:
        """Track the satellites above the antenna's mask, as far as the channels go."""
        position_m, velocity_m_s = self.flight.state(self.tag_s)
        up = self.flight.axes(self.tag_s) @ np.array(self.flight.spacecraft.antenna_boresight)
        sun_m = sun_position_m(self.tag_gps)
        working = self._working() & self._switched_on(position_m, velocity_m_s, sun_m)
        seen = []
        for transmitter in transmitters:
            sight = unit(transmitter.state(self.tag_s)[0] - position_m)
            clear = (dot(sight, position_m) > 0) | (
                norm(np.cross(sight, position_m)) > LOWEST_RAY_M
            )
            seen.append(working & clear & (dot(sight, up) > np.sin(MASK_RAD)))
        parts = [
            self._track(transmitter, epochs, position_m[epochs], sun_m[epochs])
            for transmitter, tracked in zip(
                transmitters, self._degraded(self._with_channel(seen)), strict=True
            )
            if len(epochs := np.flatnonzero(tracked))
        ]
        return join_observations(parts)

    def apparent_clock_s(self, time_s: Floats) -> Floats:
        """Return the clock with the ionosphere-free P code's delay, as the IGS defines it."""
        first, second = GPS_L1_L2.factors
        delay_m = first * self._legacy_m["C1W"] + second * self._legacy_m["C2W"]
        return np.asarray(
            np.interp(time_s, self.tag_s, self.clock_s) + delay_m / SPEED_OF_LIGHT_M_S
        )

    def _switched_on(self, position_m: Floats, velocity_m_s: Floats, sun_m: Floats) -> Flags:
        ahead = np.arctan2(dot(unit(velocity_m_s), sun_m), dot(unit(position_m), sun_m))
        return np.abs(ahead) <= np.pi * self.mission.design.tracked_share

    def _with_channel(self, seen: list[Flags]) -> list[Flags]:
        """Return when each transmitter has a channel.

        A rising one waits for it, and keeps it until it sets.
        """
        rises = sorted(
            (start, stop, index)
            for index, visible in enumerate(seen)
            for start, stop in np.flatnonzero(np.diff(visible, prepend=0, append=0)).reshape(-1, 2)
        )
        free_from = np.zeros(self.mission.design.channels, np.int64)
        for start, stop, index in rises:
            channel = np.argmin(free_from)
            seen[index][start : min(free_from[channel], stop)] = False
            free_from[channel] = max(free_from[channel], stop)
        return seen

    @property
    def _is_degraded(self) -> bool:
        return self.flight.spacecraft.name in self.mission.scenario.degrade.satellites

    def _degraded(self, tracked: list[Flags]) -> list[Flags]:
        """Return when each transmitter is still tracked, if this receiver is degraded."""
        if not self._is_degraded:
            return tracked
        table = np.array(tracked)
        index, epoch = np.nonzero(table)
        table[index, epoch] = keeps_channel(self.mission.scenario.degrade, self.tag_s[epoch], index)
        return list(table)

    def _bias_m(self, transmitter: Transmitter, signal: str) -> float:
        if transmitter.system is GPS and signal in self._legacy_m:
            return float(self._legacy_m[signal])
        system = transmitter.system
        common_m = self._random("delay", system.name).normal(0.0, INTER_SYSTEM_BIAS_M)
        own_m = self._random("delay", system.name, signal).normal(0.0, MODE_BIAS_M)
        return own_m + common_m * (system is not GPS)

    def _working(self) -> Flags:
        random, duration_s = self._random("gaps"), self.mission.duration_s
        working = np.ones(len(self.tag_s), dtype=bool)
        for _ in range(random.poisson(self.mission.scenario.gaps_per_day * duration_s / DAY_S)):
            start_s = random.uniform(0.0, duration_s)
            lost = np.flatnonzero(np.abs(self.tag_s - start_s) <= random.uniform(30.0, 120.0))
            working[lost] = False
            if len(lost):
                self.gaps.append({"start": self.tag_gps[lost[0]], "end": self.tag_gps[lost[-1]]})
        return working

    def _track(
        self, transmitter: Transmitter, epochs: Integers, position_m: Floats, sun_m: Floats
    ) -> Observations:
        scenario, design, tag_s = self.mission.scenario, self.mission.design, self.tag_s[epochs]
        random, signals = self._random("noise", transmitter.number), transmitter.tracked
        path = signal_path(transmitter, self.flight, tag_s - self.clock_s[epochs])
        ripple = wander(random, tag_s, 60.0)[:, 0]
        phase = np.array([signal[0] == "L" for signal in signals])
        wavelength_m = np.array([transmitter.band(signal).wavelength_m for signal in signals])
        values_m = np.column_stack([path.range_m[signal[1]] for signal in signals])
        values_m += SPEED_OF_LIGHT_M_S * self.clock_s[epochs, None]
        values_m += [self._bias_m(transmitter, name) + transmitter.bias_m[name] for name in signals]
        delay_m = design.ionosphere * ionosphere_l1_m(position_m, sun_m, path.elevation_rad, ripple)
        values_m += np.outer(
            delay_m, np.where(phase, -1, 1) * (wavelength_m / L1.wavelength_m) ** 2
        )
        pattern = antenna_pattern(self.flight.spacecraft.name, path.azimuth_rad, path.zenith_rad)
        cycles, lost_lock = self._cycles(transmitter.number, epochs, path)
        values_m[:, phase] += (path.variation_m + scenario.antenna_pattern_m * pattern)[:, None]
        cycles += bias_wander_cycles(self.mission, transmitter, tag_s)
        values_m[:, phase] += cycles[:, : phase.sum()] * wavelength_m[phase]
        lowness = 1.0 - np.cos(path.zenith_rad)
        noise_m, multipath_m, odds = np.array([QUALITY[signal] for signal in signals]).T
        errors_m = multipath_m * wander(random, tag_s, 60.0, len(signals))
        errors_m += noise_m * random.normal(size=values_m.shape)
        errors_m *= np.where(phase, design.phase_noise, design.code_noise)
        values_m += scenario.measurement_errors * (1.0 + 2.0 * lowness[:, None] ** 2) * errors_m
        self._add_outliers(transmitter, epochs, values_m, odds / odds.sum())
        phases, strength = signals[-phase.sum() :], np.round(52.0 - 14.0 * lowness)
        return Observations(
            self.flight.spacecraft.name,
            self.tag_gps[epochs],
            np.full(len(epochs), transmitter.number),
            dict(zip(signals, values_m.T, strict=True))
            | {f"S{name[1:]}": strength - 5.0 * k for k, name in enumerate(phases)},
            dict.fromkeys(phases, lost_lock),
        )

    def _cycles(self, prn: int, epochs: Integers, path: SignalPath) -> tuple[Floats, Flags]:
        """Return the two bands' integer ambiguities plus wind-up, and where loss of lock is
        flagged.
        """
        random, scenario = self._random("cycles", prn), self.mission.scenario
        acquired = np.diff(epochs, prepend=-2) > 1
        degraded = self._is_degraded & scenario.degrade.applies_at(self.tag_s[epochs])
        slips_per_pass = scenario.slips_per_pass + degraded * scenario.degrade.slips_per_pass
        chance = slips_per_pass * scenario.sampling_s / PASS_S
        slipped = ~acquired & (random.random(len(epochs)) < chance)
        lost_lock = acquired | (slipped & (random.random(len(epochs)) < 0.5))
        starts = np.flatnonzero(acquired | slipped)
        cycles, integers = np.empty((len(epochs), 2)), np.zeros(2, dtype=np.int64)
        halves = self._random("half cycles", prn)
        wind_up = np.unwrap(path.wind_up_cycles, period=1.0)
        for start, stop in zip(starts, [*starts[1:], len(epochs)], strict=True):
            event = {"prn": prn, "time": self.tag_gps[epochs[start]]}
            if acquired[start]:
                wind_up -= np.round(wind_up[start])
                integers = random.integers(-500, 500, 2)
                if halves.random() < scenario.half_cycle_share:
                    integers = integers + 0.5  # type: ignore[assignment]
            else:
                jump = random.choice([-1, 1], 2) * random.integers(1, 6, 2)
                jump[random.integers(2)] = random.integers(-5, 6)
                integers = integers + jump
                flagged = bool(lost_lock[start])
                self.slips.append({**event, "l1": jump[0], "l2": jump[1], "flagged": flagged})
            cycles[start:stop] = integers + wind_up[start:stop, None]
            self.passes.append(
                {
                    "prn": prn,
                    "start": event["time"],
                    "end": self.tag_gps[epochs[stop - 1]],
                    "l1": integers[0],
                    "l2": integers[1],
                    "wind_up_cycles": round(wind_up[start], 4),
                }
            )
        return cycles, lost_lock

    def _add_outliers(
        self, transmitter: Transmitter, epochs: Integers, values_m: Floats, chances: Floats
    ) -> None:
        random = self._random("outliers", transmitter.number)
        for row in np.flatnonzero(random.random(len(epochs)) < self.mission.scenario.outlier_rate):
            column = random.choice(len(chances), p=chances)
            size_m = random.choice([-1.0, 1.0]) * random.uniform(5.0, 50.0)
            size_m *= 1.0 if transmitter.tracked[column][0] == "C" else 0.01
            values_m[row, column] += size_m
            event = {"prn": transmitter.number, "time": self.tag_gps[epochs[row]]}
            self.outliers.append(
                event | {"signal": transmitter.tracked[column], "size_m": round(size_m, 4)}
            )

    def _random(self, *purpose: object) -> np.random.Generator:
        return self.mission.random(self.flight.spacecraft.name, *purpose)
