"""What a simulated mission holds, and the clock and random numbers that its parts share."""

import zlib
from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pod_engine.arrays import Floats, Times
from pod_engine.earth.time import add_seconds
from pod_engine.gnss.degradation import Degradation
from pod_engine.interpolation import interpolate
from pod_engine.settings import Settings, group, setting
from pod_engine.simulation.designs import DESIGNS, Design, MissionName
from pod_engine.spacecraft.catalogue import MOST_SIMULATED

_LONGEST_LINE = 6


class Burn(Settings):
    """A firing of the orbit thrusters. Their thrust is fixed, so its size sets its length."""

    satellite: str = "SIM-A"
    start_s: float = Field(ge=0.0, description="Since the start of the mission")
    along_m_s: float = Field(default=0.0, ge=-1.0, le=1.0)
    radial_m_s: float = Field(default=0.0, ge=-1.0, le=1.0)
    cross_m_s: float = Field(default=0.0, ge=-1.0, le=1.0)


class Scenario(Settings):
    """What to simulate.

    The defaults are a pair like GRACE-FO. A factor of 0 switches that kind of error off.
    """

    mission: MissionName = setting("grace", "The kind of satellite, which sets other defaults")
    gps: Literal["L1/L2", "L1/L2C", "L1/L5", "L1", "none"] = setting("L1/L2", "Tracked signals")
    galileo: Literal["E1/E5a", "E1", "none"] = setting("none", "Tracked signals")
    start: date = setting(date(2010, 10, 1), "First day", ge=date(1995, 1, 1), le=date(2100, 1, 1))
    hours: float | None = setting(None, "Length, in place of days", unit="h", ge=0.25, le=744.0)
    satellites: int = setting(
        2,
        "Up to six in a line, SIM-A leading; up to 200 in a constellation",
        ge=1,
        le=MOST_SIMULATED,
    )
    planes: int | None = setting(None, "Of a constellation. Empty: as suits its size", ge=1, le=40)
    links: Literal["biased", "absolute", "none"] = setting(
        "biased", "A constellation's ranges: with an unknown constant, a known bias, or none"
    )
    link_noise_m: float = setting(0.001, "White noise of those ranges", unit="m", ge=0.0, le=1.0)
    degrade: Degradation = group(Degradation, "Degraded tracking")
    separation_m: float = setting(200e3, "From one to the next", unit="m", ge=50e3, le=1000e3)
    sampling_s: int = setting(10, "Step of the GNSS observations", unit="s", ge=1, le=60)
    sampling_offset_s: float = setting(
        0.0, "Each receiver samples this much after the one before", unit="s", ge=0.0, le=60.0
    )
    measurement_errors: float = setting(1.0, "Factor on noise and multipath", ge=0.0, le=10.0)
    product_errors: float = setting(1.0, "Factor on orbit, clock and bias errors", ge=0.0, le=10.0)
    force_errors: float = setting(1.0, "Factor on the forces no model has", ge=0.0, le=3.0)
    slips_per_pass: float = setting(0.1, "Mean cycle slips in half an hour's pass", ge=0.0, le=10.0)
    half_cycle_share: float = setting(
        0.0, "Share of passes with half a cycle on both bands, not flagged", ge=0.0, le=1.0
    )
    outlier_rate: float = setting(0.001, "Share of records with an outlier", ge=0.0, le=0.2)
    gaps_per_day: float = setting(1.0, "Mean outages of 1 to 4 minutes", ge=0.0, le=50.0)
    antenna_pattern_m: float = setting(
        0.0, "Peak of a receiver phase pattern that no input file has", unit="m", ge=0.0, le=0.05
    )
    burns: tuple[Burn, ...] = setting((), "Orbit maneuvers", max_length=100)
    thruster_files: bool = setting(True, "Write THR1B for a satellite that has burns")
    signal_biases: bool = setting(True, "Write the Bias-SINEX file")
    kbr: bool = setting(True, "Write KBR1B for the first two satellites")
    lri: bool = setting(False, "Write LRI1B for the first two satellites")
    slr: bool = setting(True, "Write CRD normal points and their stations' SINEX")
    navigation: bool = setting(False, "Write the broadcast navigation file")
    streams: bool = setting(
        False, "Write RTCM recordings in place of the observations and the precise products"
    )

    @model_validator(mode="before")
    @classmethod
    def _with_the_missions_defaults(cls, values: object) -> object:
        if isinstance(values, dict) and (design := DESIGNS.get(str(values.get("mission")))):
            return design.scenario | values
        return values

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.gps == self.galileo == "none":
            raise ValueError("gps and galileo cannot both be none")
        if self.satellites > _LONGEST_LINE and self.mission != "constellation":
            raise ValueError(f"only a constellation has more than {_LONGEST_LINE} satellites")
        if self.satellites > 1 and DESIGNS[self.mission].satellite:
            raise ValueError(f"the mission {self.mission} has one satellite")
        return self


@dataclass(frozen=True)
class SimulatedMission:
    """One run of the simulator. Its parts count time in seconds from `start_gps`."""

    scenario: Scenario
    seed: int
    start_gps: np.datetime64
    duration_s: float

    @property
    def design(self) -> Design:
        """What the kind of mission fixes."""
        return DESIGNS[self.scenario.mission]

    def instants(self, time_s: Floats) -> Times:
        """Convert seconds from the mission's start to instants of GPS time."""
        return add_seconds(self.start_gps, time_s)

    def random(self, *purpose: object) -> np.random.Generator:
        """Return a random generator for one purpose alone, so that an option leaves the rest
        unchanged.
        """
        return np.random.default_rng([self.seed, zlib.crc32(repr(purpose).encode())])


def resample(sample_s: Floats, samples: Floats, time_s: Floats) -> tuple[Floats, Floats]:
    """Interpolate the values and rates of a smooth, evenly sampled (n, k) series."""
    return interpolate(sample_s, samples, time_s, points=10, max_step_s=np.inf)


def wander(random: np.random.Generator, time_s: Floats, scale_s: float, width: int = 1) -> Floats:
    """Draw smooth noise of about unit variance and a correlation time of `scale_s`: (n, width)."""
    knots_s = scale_s * np.arange(-3, np.max(time_s, initial=0.0) // scale_s + 5)
    knots = random.normal(size=(len(knots_s), width))
    clipped_s = np.maximum(time_s, knots_s[0])
    return interpolate(knots_s, knots, clipped_s, points=6, max_step_s=np.inf)[0]
