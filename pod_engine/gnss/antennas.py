"""Phase centre offsets (PCO) and variations (PCV) of the transmitters and of the receiver.

As in ANTEX, the offset moves the point to which the range refers, and the variation for the
signal's direction is added to that range. Both are combined like the phases of the two bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pod_engine.arrays import Flags, Floats, Times
from pod_engine.constellations import CONSTELLATIONS, GALILEO, L1, L2, Band, transmitter_number
from pod_engine.gnss.signals.combinations import COMBINATIONS, Combination
from pod_engine.spacecraft.antenna import Antenna, FrequencyPattern
from pod_engine.spacecraft.catalogue import Spacecraft

ANTENNA_AXES = ("north", "east", "up")
CODE_MAP_SUFFIX = " CODE"
"""Ends the antenna type of an ANTEX entry whose variations apply to the code, not the phase."""
_FREQUENCY_HZ = {b.antex_code: b.frequency_hz for system in CONSTELLATIONS for b in system.bands}


def is_calibrated(antenna: Antenna) -> bool:
    """Return whether an ANTEX entry has a pattern for any band that Podium uses."""
    return any(code in _FREQUENCY_HZ for code in antenna.patterns)


def band_pattern(antenna: Antenna, band: Band) -> FrequencyPattern:
    """Return an antenna's offset and variations on a band, or else on the nearest that it has.

    An entry with L1 alone therefore holds ionosphere-free values.
    """
    if band.antex_code in antenna.patterns:
        return antenna.patterns[band.antex_code]
    known = (code for code in antenna.patterns if code in _FREQUENCY_HZ)
    return antenna.patterns[min(known, key=lambda c: abs(_FREQUENCY_HZ[c] - band.frequency_hz))]


def combined_pattern(antenna: Antenna, combination: Combination) -> FrequencyPattern:
    """Return an antenna's offset and variations for a combination of two bands."""
    first, second = (band_pattern(antenna, band) for band in combination.bands)
    one, other = combination.factors
    return replace(
        first,
        offset_m=one * first.offset_m + other * second.offset_m,
        variation_m=one * first.variation_m + other * second.variation_m,
    )


def variation_m(pattern: FrequencyPattern, zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    """Return the phase centre variation in each direction, by bilinear interpolation.

    Past the table's last angle, its last value holds.
    """
    table_m = pattern.variation_m
    if len(pattern.azimuth_deg) == 1:
        return np.asarray(np.interp(zenith_deg, pattern.zenith_deg, table_m[0]))
    row, down = _cell(pattern.azimuth_deg, azimuth_deg % 360.0)
    column, across = _cell(pattern.zenith_deg, zenith_deg)
    near = table_m[row, column] * (1 - across) + table_m[row, column + 1] * across
    far = table_m[row + 1, column] * (1 - across) + table_m[row + 1, column + 1] * across
    return np.asarray(near * (1 - down) + far * down)


def _cell(nodes: Floats, values: Floats) -> tuple[np.ndarray, Floats]:
    place = np.interp(np.nan_to_num(values), nodes, np.arange(len(nodes)))
    cell = np.minimum(place.astype(np.int64), len(nodes) - 2)
    return cell, place - cell


def antenna_directions(azimuth_deg: Floats, zenith_deg: Floats) -> Floats:
    """Return unit vectors in an antenna's frame, with components north, east and up."""
    azimuth, zenith = np.radians(azimuth_deg), np.radians(zenith_deg)
    level = np.sin(zenith)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)], axis=-1)


def valid_at(antenna: Antenna, time_gps: Times) -> Flags:
    """Return which instants lie in an ANTEX entry's period of validity."""
    valid = np.ones(len(time_gps), bool)
    if antenna.valid_from is not None:
        valid &= time_gps >= antenna.valid_from
    if antenna.valid_until is not None:
        valid &= time_gps <= antenna.valid_until
    return valid


def transmitter_entries(antennas: Sequence[Antenna]) -> dict[int, list[Antenna]]:
    """Return the ANTEX entries by transmitter: one for each vehicle that has had its PRN."""
    entries: dict[int, list[Antenna]] = {}
    for antenna in antennas:
        if antenna.vehicle and (number := transmitter_number(antenna.serial)):
            entries.setdefault(number, []).append(antenna)
    return entries


@dataclass(frozen=True)
class ReceiverAntenna:
    """The onboard antenna: the spacecraft's offsets, and any calibration of phase and code.

    A calibration's offset is added to the spacecraft's.
    """

    spacecraft: Spacecraft
    phase_pcv: Antenna | None = None
    code_map: Antenna | None = None
    others: tuple["ReceiverAntenna", ...] = ()
    """The receiver's further antennas, in the order of `Tracks.antenna`."""

    @cached_property
    def axes(self) -> Floats:
        """The antenna's north, east and up, as rows in the body frame."""
        north = np.array(self.spacecraft.antenna_north)
        up = np.array(self.spacecraft.antenna_boresight)
        return np.stack([north, np.cross(north, up), up])

    @cached_property
    def band_offsets_m(self) -> Floats:
        """Each phase centre from the centre of mass: [combination, band, body axis]."""
        offsets_m = np.array([[self._offset_m(band) for band in row.bands] for row in COMBINATIONS])
        offsets_m[[row.constellation is GALILEO for row in COMBINATIONS]] += (
            self.spacecraft.galileo_shift_m
        )
        return offsets_m

    @cached_property
    def combined_offsets_m(self) -> Floats:
        """Each combination's phase centre from the centre of mass: [body axis, combination]."""
        factors = np.array([row.factors for row in COMBINATIONS])
        return np.asarray(np.einsum("cb,cbi->ic", factors, self.band_offsets_m))

    def _offset_m(self, band: Band) -> Floats:
        """The spacecraft has one offset for the upper bands and one for the lower."""
        upper = band.frequency_hz > (L1.frequency_hz + L2.frequency_hz) / 2
        offset_m = np.array(self.spacecraft.antenna_l1_m if upper else self.spacecraft.antenna_l2_m)
        if self.phase_pcv is not None:
            offset_m = offset_m + band_pattern(self.phase_pcv, band).offset_m @ self.axes
        return offset_m
