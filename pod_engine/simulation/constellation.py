"""Made-up GPS and Galileo satellites: their true orbits, clocks, attitude, antennas and biases."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, rotate_back
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import (
    GALILEO,
    GPS,
    Band,
    Constellation,
    constellation_of,
    transmitter_name,
)
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.sun_moon import sun_position_m
from pod_engine.earth.time import DAY_S
from pod_engine.simulation.kepler import advance, coast, perigee_state
from pod_engine.simulation.scenario import SimulatedMission, resample, wander
from pod_engine.simulation.transmitter_yaw import body_axes, yaw_rad

STEP_S, CLOCK_STEP_S = 30.0, 5.0
PRODUCT_MARGIN_S = 3 * 3600.0
NADIR_DEG = np.arange(18.0)

# By block: the antenna's offset, and the clock's random walk (its Allan deviation at 1 s).
ANTENNA_M = {
    "BLOCK IIR-M": (0.0, 0.0, 0.85),
    "BLOCK IIF": (0.394, 0.0, 1.50),
    "GALILEO-1": (-0.17, 0.03, 0.85),
    "GALILEO-2": (0.12, -0.01, 0.75),
}
CLOCK_WALK_S = {"BLOCK IIR-M": 4e-12, "BLOCK IIF": 1.5e-12, "GALILEO-1": 7e-13, "GALILEO-2": 7e-13}
E5_DEEPER_M = 0.15  # Galileo's phase centres differ by band
L5_SWING_M = 0.02  # with the temperature, once a revolution; no product here has it
# Amplitudes of a final product's once-per-revolution error: radial, along and cross.
ORBIT_ERROR_M = np.array([0.008, 0.012, 0.010])
CLOCK_WANDER_M, CLOCK_NOISE_M = 0.003, 0.001
# The ground stations' multipath and weather leave errors in the clocks that last minutes.
BRIEF_ERROR_M, BRIEF_ERROR_S = 0.0035, 240.0
# A day's constant biases miss this much, in wide and in narrow lane, changing within hours.
BIAS_WANDER_CYCLES, BIAS_WANDER_S = np.array([0.03, 0.04]), 3 * 3600.0


@dataclass(frozen=True)
class Shell:
    """One constellation's orbits."""

    system: Constellation
    count: int
    planes: int
    axis_m: float
    period_s: float
    inclination_deg: float
    eccentricities: tuple[float, float]


SHELLS = {
    "G": Shell(GPS, 30, 6, 26_559_800.0, 43_077.0, 55.0, (0.003, 0.018)),
    "E": Shell(GALILEO, 24, 3, 29_599_800.0, 50_681.0, 56.0, (0.0002, 0.0006)),
}


@dataclass(frozen=True)
class Transmitter:
    """The truth about one transmitter, in the GCRS."""

    number: int
    block: str
    time_s: Floats
    position_m: Floats
    velocity_m_s: Floats
    yaw_rad: Floats
    clock_time_s: Floats
    clock_s: Floats
    """Without the periodic relativistic term, as in the IGS products."""
    antenna_m: dict[str, Floats]
    """By the band's number."""
    variation_m: Floats
    """Of the phase, at `NADIR_DEG`."""
    bias_m: dict[str, float]
    """What each signal carries on top of the clock."""
    tracked: tuple[str, ...]
    """The signals that the mission's receivers take from it: the codes, then the phases."""

    @property
    def name(self) -> str:
        """Its id in SP3 files, such as G07."""
        return transmitter_name(self.number)

    @property
    def system(self) -> Constellation:
        """Its constellation, GPS or Galileo."""
        return constellation_of(self.number)

    @property
    def clock_antenna_m(self) -> Floats:
        """The phase centre of the clocks' combination."""
        first, second = self.system.bands[:2]
        share = 1 / ((first.frequency_hz / second.frequency_hz) ** 2 - 1)
        one, other = self.antenna_m[first.digit], self.antenna_m[second.digit]
        return one + share * (one - other)

    def band(self, signal: str) -> Band:
        """Return the carrier of one of its signals."""
        return next(band for band in self.system.bands if band.digit == signal[1])

    def state(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Return the position and velocity of its centre of mass, in the GCRS."""
        return resample(self.time_s, self.position_m, time_s)

    def axes(self, time_s: Floats) -> Floats:
        """Return the matrices from its body to the GCRS."""
        return body_axes(*self.state(time_s), np.interp(time_s, self.time_s, self.yaw_rad))

    def clock(self, time_s: Floats) -> Floats:
        """Return its clock's offset from GPS time, in seconds."""
        return np.asarray(np.interp(time_s, self.clock_time_s, self.clock_s))


def constellation(mission: SimulatedMission) -> list[Transmitter]:
    """Make the transmitters of the tracked systems.

    The Sun lies nearly in one plane of each system, whose satellites therefore make yaw turns.
    """
    margin_s = 2 * PRODUCT_MARGIN_S
    end_s = np.ceil(mission.duration_s / DAY_S) * DAY_S + margin_s
    time_s = np.arange(-margin_s, end_s + 1.0, STEP_S)
    sun_m = sun_position_m(mission.instants(time_s))
    x, y, z = sun_position_m(mission.instants(np.zeros(1)))[0]
    transmitters = []
    for letter, signals in (("G", mission.scenario.gps), ("E", mission.scenario.galileo)):
        shell = SHELLS[letter]
        tilt = np.radians(shell.inclination_deg)
        node = np.arctan2(y, x) - np.arcsin(z / np.hypot(x, y) / np.tan(tilt)) + 0.03
        for index in range(shell.count if signals != "none" else 0):
            transmitters.append(_satellite(mission, shell, index, node, time_s, sun_m))
    return transmitters


def product_errors_m(
    mission: SimulatedMission, transmitter: Transmitter, time_s: Floats
) -> tuple[Floats, Floats]:
    """Return a precise product's errors in a transmitter's GCRS position and in its clock.

    Real clocks are fitted to ground data with the orbits held, so they take up the radial error.
    """
    random = mission.random("products", transmitter.number)
    grid_s, scale = transmitter.time_s, mission.scenario.product_errors
    cosine, sine = np.split(wander(random, grid_s, DAY_S / 2, 6), 2, axis=1)
    angle = 2.0 * np.pi * grid_s[:, None] / SHELLS[transmitter.system.letter].period_s
    orbit_m = ORBIT_ERROR_M * (cosine * np.cos(angle) + sine * np.sin(angle))
    clock_m = orbit_m[:, 0] + CLOCK_WANDER_M * wander(random, grid_s, 3600.0)[:, 0]
    clock_m += CLOCK_NOISE_M * random.normal(size=len(grid_s))
    clock_m += BRIEF_ERROR_M * wander(random, grid_s, BRIEF_ERROR_S)[:, 0]
    axes = orbital_axes(*transmitter.state(time_s))
    return (
        scale * rotate_back(axes, resample(grid_s, orbit_m, time_s)[0]),
        scale * np.interp(time_s, grid_s, clock_m),
    )


def bias_wander_cycles(
    mission: SimulatedMission, transmitter: Transmitter, time_s: Floats
) -> Floats:
    """Return what a transmitter's two phases carry beyond their published biases: (n, 2)."""
    random, grid_s = mission.random("bias wander", transmitter.number), transmitter.time_s
    lanes = BIAS_WANDER_CYCLES * wander(random, grid_s, BIAS_WANDER_S, 2)
    wide, narrow = (np.interp(time_s, grid_s, lane) for lane in lanes.T)
    one, other = transmitter.band("L1"), transmitter.band(transmitter.tracked[-1])
    other = transmitter.system.bands[1] if other is one else other
    first = narrow - wide * other.frequency_hz / (one.frequency_hz - other.frequency_hz)
    cycles = np.column_stack([first, first - wide])
    if other.name == "L5":
        angle = 2.0 * np.pi * (time_s / SHELLS["G"].period_s + random.random())
        cycles[:, 1] += L5_SWING_M / other.wavelength_m * np.sin(angle)
    return np.asarray(mission.scenario.product_errors * cycles)


def _satellite(
    mission: SimulatedMission,
    shell: Shell,
    index: int,
    first_node: float,
    time_s: Floats,
    sun_m: Floats,
) -> Transmitter:
    number = shell.system.number_offset + index + 1
    random = mission.random("transmitter", number - 1)
    slot, plane = divmod(index, shell.planes)
    block = "BLOCK IIF" if (slot + plane) % 2 else "BLOCK IIR-M"
    if shell.system is GALILEO:
        block = "GALILEO-1" if index < 4 else "GALILEO-2"
    perigee = random.uniform(0.0, 2.0 * np.pi)
    node, tilt = first_node + plane * 2.0 * np.pi / shell.planes, np.radians(shell.inclination_deg)
    state = perigee_state(shell.axis_m, random.uniform(*shell.eccentricities), tilt, node, perigee)
    turns = index / shell.count + random.normal(0.0, 0.01) - perigee / (2.0 * np.pi)
    state = advance(state, turns % 1.0 * shell.period_s)
    position_m, velocity_m_s = coast(state, STEP_S, len(time_s))
    clock_time_s = np.arange(time_s[0], time_s[-1] + 1.0, CLOCK_STEP_S)
    walk_s = np.cumsum(random.normal(size=len(clock_time_s))) * np.sqrt(CLOCK_STEP_S)
    clock_s = random.uniform(-4e-4, 4e-4) + random.normal(0.0, 3e-12) * clock_time_s
    tracked, bias_m = _tracked(mission, number, block), _biases_m(random, shell.system)
    antenna_m = np.round(np.array(ANTENNA_M[block]) + np.r_[0, 0, random.normal(0.0, 0.08)], 4)
    lower_m = antenna_m - np.array([0.0, 0.0, E5_DEEPER_M * (shell.system is GALILEO)])
    for signal in (name for name in tracked if name not in bias_m):
        signal_random = mission.random("bias", number, signal)
        # A later signal has a delay of its own, but one band's phases are aligned.
        bias_m[signal] = bias_m[f"{signal[0]}2W"] + signal_random.normal(0.0, 0.5) * (
            signal != "L2L"
        )
    return Transmitter(
        number,
        block,
        time_s,
        position_m,
        velocity_m_s,
        yaw_rad(block, STEP_S, position_m, velocity_m_s, sun_m),
        clock_time_s,
        clock_s + CLOCK_WALK_S[block] * walk_s,
        {"1": antenna_m, "2": lower_m, "5": lower_m},
        np.round(random.uniform(0.004, 0.010) * np.cos(NADIR_DEG * np.pi / 8.0), 4),
        bias_m,
        tracked,
    )


def _tracked(mission: SimulatedMission, number: int, block: str) -> tuple[str, ...]:
    """Return a transmitter's tracked signals.

    Only Block IIF sends L5, and every fourth satellite stands for an older one, without L2C.
    """
    choice = mission.scenario.gps if block.startswith("BLOCK") else mission.scenario.galileo
    if choice == "E1/E5a" or (choice == "L1/L5" and block == "BLOCK IIF"):
        return "C1C", "C5Q", "L1C", "L5Q"
    if choice == "L1/L2C" and number % 4:
        return "C1C", "C2L", "L1C", "L2L"
    return ("C1C", "C1W", "C2W", "L1C", "L2W") if "L2" in choice else ("C1C", "L1C")


def _biases_m(random: np.random.Generator, system: Constellation) -> dict[str, float]:
    """Draw a transmitter's signal biases.

    They cancel in the ionosphere-free combination of the two codes that define its clock.
    """
    (first, second), (code, other_code) = system.bands[:2], system.clock_codes
    first_m = random.normal(0.0, 4e-9) * SPEED_OF_LIGHT_M_S
    return {"C1C": first_m + random.normal(0.0, 0.3)} | {
        code: first_m,
        other_code: first_m * (first.frequency_hz / second.frequency_hz) ** 2,
        "L1C": random.uniform(-0.5, 0.5) * first.wavelength_m,
        f"L{other_code[1:]}": random.uniform(-0.5, 0.5) * second.wavelength_m,
    }
