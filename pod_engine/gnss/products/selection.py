"""The GPS products of a run: chosen from the input files, and checked against the arc."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constellations import CONSTELLATIONS, GPS, constellation_of, transmitter_number
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.errors import InputError
from pod_engine.formats.contents import ClockProduct, InputFile, OrbitProduct
from pod_engine.formats.files import Files
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.gnss.products.antenna_model import select_antennas
from pod_engine.gnss.products.attitude import select_attitude
from pod_engine.gnss.products.biases import Biases, select_biases, with_group_delays
from pod_engine.gnss.products.broadcast import BroadcastClocks, BroadcastOrbits
from pod_engine.gnss.products.clocks import DENSE_STEP_S, ClockSource, TabulatedClocks
from pod_engine.gnss.products.coverage import (
    HOUR,
    check_coverage,
    mixture_diagnostics,
    overlapping,
    span_of,
)
from pod_engine.gnss.products.orbits import OrbitSource, PreciseOrbits
from pod_engine.spacecraft.antenna import Antenna

_ORBIT_MARGIN = 3 * HOUR  # the interpolation reaches five epochs to each side
_MESSAGE_REACH = 2 * HOUR  # half a broadcast message's fit interval


@dataclass(frozen=True)
class GnssProducts:
    """What the observation model needs to know of the transmitters."""

    orbits: OrbitSource
    clocks: ClockSource
    antennas: dict[int, list[Antenna]]
    biases: Biases = field(default_factory=Biases)
    attitude: Callable[[Integers, Times], Floats] | None = None
    """Rows of body axes in the Earth-fixed frame, or NaN, by transmitter and time."""
    frame: str = "ITRF"
    files: tuple[InputFile[object], ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    lacking: dict[str, str] = field(default_factory=dict)
    """By the name of a constellation that cannot be used: which product it lacks."""


def select_products(
    files: Files, start: np.datetime64, end: np.datetime64, *, clocks: bool = True
) -> GnssProducts:
    """Return the GNSS orbits, clocks, antennas, biases and attitude for an arc.

    Products that do not cover the arc are refused. With no SP3 file the broadcast messages serve,
    and with no clock file the SP3's clocks. With `clocks` false, clock files are passed over.
    """
    diagnostics: list[Diagnostic] = []
    all_orbits = [file for file in files.orbits if _transmitter_orbits(file)]
    navigation = [file for file in files.navigation if file.epochs]
    if navigation and not all_orbits:
        return _broadcast_products(files, navigation, start, end)
    if not all_orbits:
        raise InputError(
            "There are no GPS orbits among the inputs. "
            f"Add SP3 or navigation files that cover {format_time(start)} to {format_time(end)}."
        )
    orbit_files = overlapping(all_orbits, start - _ORBIT_MARGIN, end + _ORBIT_MARGIN)
    check_coverage(orbit_files or all_orbits, start, end, "GPS orbit")

    clock_files = overlapping(files.clocks if clocks else [], start, end)
    if clock_files:
        check_coverage(clock_files, start, end, "clock")
        tables = [file.content for file in clock_files]
    else:
        tables = [table for file in orbit_files if (table := _clocks_in(_transmitter_orbits(file)))]
        if not tables:
            cause = "it holds no GPS clocks. Add the clock files of the same product."
            raise InputError(cause, orbit_files[0].path)
    step_s = max(typical_step_s(table.time_gps) for table in tables)
    if clocks and (not clock_files or step_s > DENSE_STEP_S):
        source = (
            "The clock files have"
            if clock_files
            else "No clock file covers the arc, and the SP3 has"
        )
        diagnostics.append(
            Diagnostic.caution(
                "sparse-clocks",
                f"{source} GPS clocks only every {step_s:g} s. Their interpolation error is "
                "modelled, but the orbit is less accurate than with 30 s clocks.",
            )
        )

    diagnostics += mixture_diagnostics(orbit_files, clock_files)
    biases = select_biases(files, start, end, clock_files or orbit_files)
    antenna_files, antennas = select_antennas(
        files.antennas, [*clock_files, *orbit_files], biases, start, diagnostics
    )
    attitude_files = overlapping(files.gps_attitude, start, end)
    return GnssProducts(
        PreciseOrbits([_transmitter_orbits(file) for file in orbit_files]),
        TabulatedClocks(tables),
        antennas,
        biases,
        select_attitude(attitude_files),
        next(iter(_transmitter_orbits(orbit_files[-1]).values())).frame,
        files=(*orbit_files, *clock_files, *antenna_files, *biases.files, *attitude_files),
        diagnostics=(*diagnostics, *biases.diagnostics),
        lacking=_lacking("antenna entries", antennas or None)
        | _lacking("clocks", (n for table in tables for n in _with_clocks(table)))
        | _lacking(
            "orbits", _numbers(name for file in orbit_files for name in file.content.orbits)
        ),
    )


def _broadcast_products(
    files: Files,
    navigation: Sequence[InputFile[BroadcastEphemerides]],
    start: np.datetime64,
    end: np.datetime64,
) -> GnssProducts:
    """Return the broadcast messages as products. They refer to the antenna, so no ANTEX applies."""
    reaching = [
        replace(
            f, start=span_of(f)[0] - _MESSAGE_REACH, end=span_of(f)[1] + _MESSAGE_REACH, agency=""
        )
        for f in navigation
    ]
    near = [file for file in reaching if span_of(file)[0] <= end and span_of(file)[1] >= start]
    check_coverage(near or reaching, start, end, "navigation")
    messages = [file.content for file in near]
    biases = with_group_delays(select_biases(files, start, end, near), messages)
    diagnostic = Diagnostic.doubt(
        "broadcast-products",
        "No GPS SP3 file was given, so the broadcast orbits and clocks are used. Their errors "
        "are modelled, but the orbit is good to decimetres at best.",
        "Add SP3 and clock files.",
    )
    return GnssProducts(
        BroadcastOrbits(messages),
        BroadcastClocks(messages),
        {},
        biases,
        frame="WGS84",
        files=(*near, *biases.files),
        diagnostics=(diagnostic, *biases.diagnostics),
        lacking=_lacking(
            "broadcast messages",
            (n for file_messages in messages for n in file_messages.transmitter),
        ),
    )


def _lacking(product: str, transmitters: Iterable[int] | None) -> dict[str, str]:
    if transmitters is None:
        return {}
    covered = {constellation_of(number) for number in set(transmitters)}
    return {system.name: product for system in CONSTELLATIONS if system not in covered}


def _numbers(names: Iterable[str]) -> Iterable[int]:
    return filter(None, map(transmitter_number, names))


def _with_clocks(table: ClockProduct) -> Integers:
    return np.flatnonzero(np.isfinite(table.offset_s).any(axis=0)) + 1


def _transmitter_orbits(file: InputFile[OrbitProduct]) -> dict[str, Orbit]:
    if not file.epochs:
        return {}
    orbits = file.content.orbits.items()
    return {name: orbit for name, orbit in orbits if transmitter_number(name)}


def _clocks_in(orbits: dict[str, Orbit]) -> ClockProduct | None:
    time_gps = np.unique(np.concatenate([orbit.time_gps for orbit in orbits.values()]))
    numbers = [transmitter_number(name) or 0 for name in orbits]
    offset_s = np.full((len(time_gps), max(GPS.highest_prn, *numbers)), np.nan)
    for number, orbit in zip(numbers, orbits.values(), strict=True):
        if orbit.clock_s is not None:
            offset_s[np.searchsorted(time_gps, orbit.time_gps), number - 1] = orbit.clock_s
    # Some agencies close a file with the next midnight, for which they give no clocks.
    rows = np.flatnonzero(np.isfinite(offset_s).any(axis=1))
    if len(rows) < 2:
        return None
    return ClockProduct(time_gps[rows[0] : rows[-1] + 1], offset_s[rows[0] : rows[-1] + 1])
