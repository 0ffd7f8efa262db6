"""The Sun and the Moon from a JPL DE ephemeris: a SPICE kernel (.bsp) or JPL's own binary."""

import io
import re
import struct
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from pod_engine.arrays import AnyArray, Floats, Times
from pod_engine.earth.slow import J2000_JULIAN_DATE, days_tt, interpolate_slow
from pod_engine.earth.time import DAY_S, J2000, add_seconds
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source

TITLE = re.compile(r"DAF/SPK|NAIF/DAF|(?s:.{84})Start Epoch: JED=")
BARYCENTRE, SUN, MOON, EARTH = 3, 10, 301, 399  # NAIF codes; 3 is the Earth and Moon's
_STEP_S = 3 * 3600
_MARGIN_DAYS = 0.5  # the interpolation reaches this far past an instant


@dataclass(frozen=True)
class ChebyshevSeries:
    """Positions in km, indexed [record, part of the record, axis, coefficient]."""

    first_day: float
    """Days of TDB since J2000."""
    record_days: float
    coefficients: Floats

    def position_m(self, days: Floats) -> Floats:
        """Evaluate the positions at days of TDB since J2000."""
        _, parts, _, count = self.coefficients.shape
        piece, fraction = np.divmod((days - self.first_day) * (parts / self.record_days), 1.0)
        record, part = np.divmod(piece.astype(np.int64), parts)
        basis = chebvander(2.0 * fraction - 1.0, count - 1)
        return np.asarray(1e3 * np.einsum("nak,nk->na", self.coefficients[record, part], basis))


@dataclass(frozen=True)
class PlanetaryEphemeris:
    """Enough of a DE file to place the Sun and the Moon."""

    source: str
    sun: ChebyshevSeries
    barycentre: ChebyshevSeries
    moon: ChebyshevSeries
    moon_scale: float
    """Turns the `moon` series into the Moon's position from the Earth."""
    moon_mass_share: float

    def covers(self, time_gps: Times) -> bool:
        """Return whether the ephemeris reaches all these instants."""
        days, (first, last) = days_tt(time_gps), self._span_days()
        return bool(first <= days.min() and days.max() <= last)

    @property
    def time_gps(self) -> Times:
        """The ends of the span, within the years 1900 to 2200."""
        return add_seconds(J2000, np.clip(self._span_days(), -36_525.0, 73_050.0) * DAY_S)

    def sun_and_moon(self, time_gps: Times) -> tuple[Floats, Floats]:
        """Return the geocentric positions of the Sun and the Moon, in metres.

        TT stands in for TDB, which moves the Moon by under 2 m.
        """

        def both(nodes_gps: Times) -> Floats:
            days = days_tt(nodes_gps)
            moon_m = self.moon_scale * self.moon.position_m(days)
            earth_m = self.barycentre.position_m(days) - self.moon_mass_share * moon_m
            return np.hstack([self.sun.position_m(days) - earth_m, moon_m])

        positions_m, _ = interpolate_slow(both, time_gps, _STEP_S)
        return positions_m[:, :3].copy(), positions_m[:, 3:].copy()

    def _span_days(self) -> tuple[float, float]:
        series = (self.sun, self.barycentre, self.moon)
        last = min(one.first_day + one.record_days * len(one.coefficients) for one in series)
        return max(one.first_day for one in series) + _MARGIN_DAYS, last - _MARGIN_DAYS


def read_de(source: Source) -> PlanetaryEphemeris:
    """Read a JPL planetary ephemeris, from an SPK file or from JPL's binary format."""
    try:
        if source.raw.startswith((b"DAF/SPK", b"NAIF/DAF")):
            return _read_spk(source)
        return read_jpl_binary(source.name, np.frombuffer(source.raw, dtype=np.uint8))
    except (ValueError, TypeError, LookupError, OSError, struct.error) as error:
        raise source.damaged("the ephemeris is damaged or truncated") from error


def read_jpl_binary(name: str, data: AnyArray) -> PlanetaryEphemeris:
    """Read an ephemeris in JPL's binary format, of either byte order.

    `data` may be a memory map, and is not copied.
    """
    header = data[:4096].tobytes()
    order = "<" if 0 < struct.unpack_from("<i", header, 2840)[0] < 10_000 else ">"
    first, last, days, constants, _, mass_ratio = struct.unpack_from(f"{order}3didd", header, 2652)
    # Where each body's coefficients start in a record, how many there are, and in how many parts.
    pointers = np.frombuffer(header, f"{order}i4", 40, 2696)
    layout = [*pointers[:36].reshape(12, 3), pointers[37:]]
    axes = [3] * 11 + [2, 3]
    if constants > 400:  # from DE430 on, two more series follow the names of the added constants
        layout += list(np.frombuffer(data, f"{order}i4", 6, 456 + 6 * constants).reshape(2, 3))
        axes += [3, 1]
    size = 2 + sum(int(row[1]) * int(row[2]) * n for row, n in zip(layout, axes, strict=True))
    count = round((last - first) / days)
    records = np.frombuffer(data, f"{order}f8", count * size, 16 * size).reshape(count, size)
    if records[0, 0] != first or records[-1, 1] != last:
        raise ValueError("the records do not match the header")

    def series(body: int) -> ChebyshevSeries:
        start, terms, parts = layout[body]
        values = records[:, start - 1 : start - 1 + 3 * terms * parts]
        return ChebyshevSeries(
            first - J2000_JULIAN_DATE, days, values.reshape(count, parts, 3, terms)
        )

    return PlanetaryEphemeris(name, series(10), series(2), series(9), 1.0, 1.0 / (1.0 + mass_ratio))


def _read_spk(source: Source) -> PlanetaryEphemeris:
    from jplephem.daf import DAF  # few runs need it
    from jplephem.spk import SPK

    segments = {
        (segment.center, segment.target): segment
        for segment in SPK(DAF(io.BytesIO(source.raw))).segments
    }

    def series(centre: int, target: int) -> ChebyshevSeries:
        if (centre, target) not in segments:
            cause = "this kernel lacks the Sun, Earth or Moon. Supply a JPL DE planetary ephemeris."
            raise InputError(cause, source.name)
        first, days, values = segments[centre, target].load_array()
        return ChebyshevSeries(first - J2000_JULIAN_DATE, days, values[:3].swapaxes(0, 1)[:, None])

    moon, earth = series(BARYCENTRE, MOON), series(BARYCENTRE, EARTH)
    # The two move oppositely about their barycentre, in the inverse ratio of their masses.
    day = np.array([max(moon.first_day, earth.first_day)])
    ratio = float(np.linalg.norm(earth.position_m(day)) / np.linalg.norm(moon.position_m(day)))
    return PlanetaryEphemeris(
        source.name, series(0, SUN), series(0, BARYCENTRE), moon, 1 + ratio, ratio / (1 + ratio)
    )
