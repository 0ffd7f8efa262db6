"""Antenna calibrations, as ANTEX defines them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats


@dataclass(frozen=True)
class FrequencyPattern:
    """One frequency's phase centre offset (PCO) and variations (PCV), which add to the range."""

    offset_m: Floats
    """Body x, y, z for a GNSS satellite; north, east, up for a receiver."""
    zenith_deg: Floats
    azimuth_deg: Floats
    """From 0 to 360, or the single value 0 where the pattern has no azimuth dependence."""
    variation_m: Floats
    """Indexed [azimuth, zenith]."""


@dataclass(frozen=True)
class Antenna:
    """One ANTEX entry: the calibration of an antenna for a period."""

    antenna_type: str
    serial: str
    """The PRN (`G01`) for a GNSS satellite."""
    vehicle: str
    """The vehicle number (`G032`) for a GNSS satellite, else empty."""
    valid_from: np.datetime64 | None
    valid_until: np.datetime64 | None
    patterns: Mapping[str, FrequencyPattern]
    """By frequency code: `G01`, `G02`."""
    model: str = ""
    """The calibration's name, such as `IGS05_1585`."""
    comments: tuple[str, ...] = ()
