"""A spherical-harmonic model of the Earth's gravity."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pod_engine.arrays import Floats, Integers, Times


@dataclass(frozen=True)
class TimeVariableTerms:
    """Rows that each add (c, s) times a function of the years since their `epoch`."""

    function: Literal["constant", "trend", "cosine", "sine"]
    degree: Integers
    order: Integers
    c: Floats
    s: Floats
    epoch: Times
    period_years: Floats
    valid_until: Times
    """NaT where a row always applies (ICGEM 1.0); else it applies from `epoch` until then."""


@dataclass(frozen=True)
class GravityField:
    """A field's fully normalised Stokes coefficients `c` and `s`, indexed [degree, order]."""

    name: str
    gm_m3_s2: float
    radius_m: float
    tide_system: Literal["tide_free", "zero_tide", "mean_tide", "unknown"]
    c: Floats
    s: Floats
    time_variable: list[TimeVariableTerms] = field(default_factory=list)
    data_span: tuple[np.datetime64, np.datetime64] | None = None
    """The span of the data behind the field, if known. Its trends are not run on past it."""

    @property
    def monthly(self) -> bool:
        """Whether it is one of a series, each of which stands for some days or weeks."""
        span = self.data_span
        return span is not None and bool(span[1] - span[0] < np.timedelta64(100, "D"))


@dataclass(frozen=True)
class Dealiasing:
    """What the weather and the currents add to the field, as ΔC - iΔS [epoch, degree, order]."""

    time_gps: Times
    change: NDArray[np.complex128]
