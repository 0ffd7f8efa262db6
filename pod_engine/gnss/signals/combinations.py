"""The ways in which a record's two codes and two phases become one code and one phase.

    ionosphere-free = (f1² x1 - f2² x2) / (f1² - f2²)

The first-order delay goes with 1 / f², and so cancels.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import (
    CONSTELLATIONS,
    E1,
    E5A,
    E5B,
    GALILEO,
    GPS,
    L1,
    L2,
    L5,
    Band,
    Constellation,
)


@dataclass(frozen=True)
class Combination:
    """A pair of bands, combined to be free of the ionosphere.

    One frequency is the pair of a band with itself. Its "phase" is the mean of code and phase
    (GRAPHIC, Yunck 1993), and its code keeps the ionosphere.
    """

    constellation: Constellation
    bands: tuple[Band, Band]
    phase_noise: float = 1.0
    """Like `code_noise`, the factor on the standard deviation of GPS L1/L2."""
    code_noise: float = 1.0

    @property
    def name(self) -> str:
        """The constellation and its bands, such as `GPS L1/L2`."""
        return f"{self.constellation.name} {'/'.join(dict.fromkeys(b.name for b in self.bands))}"

    @property
    def is_dual(self) -> bool:
        """Whether it has two frequencies."""
        return self.bands[0] is not self.bands[1]

    @cached_property
    def signals(self) -> tuple[tuple[str, ...], ...]:
        """For the two codes and the two phases: the signals that serve, the preferred first."""
        codes = (
            tuple(f"C{b.digit}{mode}" for mode in "".join(b.code_modes.split())) for b in self.bands
        )
        phases = (tuple(f"L{b.digit}{mode}" for mode in b.phase_modes) for b in self.bands)
        return *codes, *phases

    @property
    def is_that_of_clocks(self) -> bool:
        """Whether the clock products refer to it, so that no bias between the bands enters."""
        return self.bands == self.constellation.bands[:2]

    @property
    def factors(self) -> tuple[float, float]:
        """The factors on the two bands' values in metres. They add up to one."""
        first, second = (band.frequency_hz**2 for band in self.bands)
        factor = first / (first - second) if self.is_dual else 0.5
        return factor, 1.0 - factor

    @property
    def narrow_lane_m(self) -> float:
        """What a cycle on both bands adds to the combined phase, as a turn of wind-up does."""
        return SPEED_OF_LIGHT_M_S / sum(band.frequency_hz for band in self.bands)

    @property
    def wide_lane_m(self) -> float:
        """The wide lane's wavelength, c / (f1 - f2); NaN for one frequency."""
        first, second = (band.frequency_hz for band in self.bands)
        return SPEED_OF_LIGHT_M_S / (first - second) if self.is_dual else np.nan

    @property
    def wide_lane_share_m(self) -> float:
        """What a wide-lane cycle adds to the ambiguity: narrow_lane_m N1 + this (N1 - N2)."""
        return self.narrow_lane_m * self.wide_lane_m / self.bands[1].wavelength_m


# Half of one code's noise, 0.07 m, against 3 mm. The code itself is no noisier than two combined,
# but its ionosphere is only roughly modelled.
_ONE_FREQUENCY = (25.0, 1.0)

GPS_L1_L2 = Combination(GPS, (L1, L2))
COMBINATIONS = (
    GPS_L1_L2,
    # The L5 phase of Block IIF wanders by centimetres against the clocks.
    Combination(GPS, (L1, L5), phase_noise=1.5),
    Combination(GALILEO, (E1, E5A)),
    Combination(GALILEO, (E1, E5B)),
    Combination(GPS, (L1, L1), *_ONE_FREQUENCY),
    Combination(GALILEO, (E1, E1), *_ONE_FREQUENCY),
)
"""Of two that a transmitter's records allow, the earlier is used."""

# The table's columns, to be indexed by `Tracks.combination`.
IS_DUAL = np.array([row.is_dual for row in COMBINATIONS])
FACTORS = np.array([row.factors for row in COMBINATIONS])
WAVELENGTHS_M = np.array([[band.wavelength_m for band in row.bands] for row in COMBINATIONS])
NARROW_LANE_M = np.array([row.narrow_lane_m for row in COMBINATIONS])
WIDE_LANE_M = np.array([row.wide_lane_m for row in COMBINATIONS])
WIDE_LANE_SHARE_M = np.array([row.wide_lane_share_m for row in COMBINATIONS])
PHASE_NOISE = np.array([row.phase_noise for row in COMBINATIONS])
CODE_NOISE = np.array([row.code_noise for row in COMBINATIONS])
SYSTEM = np.array([CONSTELLATIONS.index(row.constellation) for row in COMBINATIONS])

_WORDS = max(len(band.code_modes.split()) for row in COMBINATIONS for band in row.bands)
MODES_EACH_ANTENNA = _WORDS**2
MODES = 8 * MODES_EACH_ANTENNA  # each antenna's cable adds a delay, as another mode does
BIAS_GROUPS = len(COMBINATIONS) * MODES


@cache
def tracking_mode(signals: tuple[str, ...]) -> int:
    """Return a number for the tracking modes of two codes. A receiver has a delay for each."""
    mode = 0
    for code in signals[:2]:
        bands = (band for row in COMBINATIONS for band in row.bands if band.digit == code[1:2])
        words = (enumerate(band.code_modes.split()) for band in bands)
        mode = mode * _WORDS + next(
            (k for of_band in words for k, word in of_band if code[2:] in word), 0
        )
    return mode
