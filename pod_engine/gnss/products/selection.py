"""The GPS products of a run: chosen from the input files, and checked against the arc."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Literal

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constellations import CONSTELLATIONS, GPS, constellation_of, transmitter_number
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.errors import InputError
from pod_engine.formats.contents import ClockProduct, InputFile, OrbitProduct
from pod_engine.formats.files import Files, distinct
from pod_engine.formats.rinex.navigation import BroadcastEphemerides
from pod_engine.formats.rtcm.corrections import Corrections, join_corrections
from pod_engine.gnss.products.antenna_model import select_antennas
from pod_engine.gnss.products.attitude import select_attitude
from pod_engine.gnss.products.biases import Biases, select_biases, with_group_delays
from pod_engine.gnss.products.broadcast import BroadcastClocks, BroadcastOrbits
from pod_engine.gnss.products.clocks import DENSE_STEP_S, ClockSource, TabulatedClocks
from pod_engine.gnss.products.corrected import (
    CorrectedClocks,
    CorrectedMessages,
    CorrectedOrbits,
    signal_biases,
)
from pod_engine.gnss.products.coverage import (
    HOUR,
    check_coverage,
    mixture_diagnostics,
    overlapping,
    require_one_service,
    span_of,
)
from pod_engine.gnss.products.orbits import OrbitSource, PreciseOrbits
from pod_engine.gnss.settings import ReferencePoint
from pod_engine.spacecraft.antenna import Antenna

_ORBIT_MARGIN = 3 * HOUR  # the interpolation reaches five epochs to each side
_NOTABLY_UNMATCHED = 0.05  # more than one unhealthy satellite explains
_MESSAGE_REACH = 2 * HOUR  # half a broadcast message's fit interval

ProductKind = Literal["precise", "real-time", "broadcast"]
_NavigationFile = InputFile[BroadcastEphemerides]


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
    at_first_band: bool = False
    """The orbits are of the phase centre of L1 or E1, and not of the centre of mass."""
    kind: ProductKind = "precise"
    fallback: "GnssProducts | None" = None
    """The broadcast messages, which the real-time filter takes where these products fail."""


def select_products(
    files: Files,
    start: np.datetime64,
    end: np.datetime64,
    *,
    clocks: bool = True,
    reference_point: ReferencePoint = "auto",
    latency_s: float = 0.0,
) -> GnssProducts:
    """Return the GNSS orbits, clocks, antennas, biases and attitude for an arc.

    Products that do not cover the arc are refused. With no SP3 file a stream's corrections serve,
    which are of `reference_point` and arrive `latency_s` late, or else the broadcast messages. With
    no clock file the SP3's clocks serve. With `clocks` false, clock files are passed over.
    """
    diagnostics: list[Diagnostic] = []
    all_orbits = [file for file in files.orbits if _transmitter_orbits(file)]
    navigation = [file for file in files.navigation if file.epochs]
    recordings = [file for file in distinct(files.corrections) if file.epochs]
    if recordings and not all_orbits:
        return _corrected_products(files, recordings, (start, end), reference_point, latency_s)
    if recordings:
        text = f"{recordings[0].path} is not used, since SP3 files of the transmitters were given."
        diagnostics.append(Diagnostic.note("corrections-unused", text))
    if navigation and not all_orbits:
        reaching = _with_reach(navigation)
        near = _reaching_into(reaching, start, end)
        check_coverage(near or reaching, start, end, "navigation")
        return _broadcast_products(files, near, start, end)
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


def with_fallback(
    gnss: GnssProducts, files: Files, start: np.datetime64, end: np.datetime64
) -> GnssProducts:
    """Return the products with the broadcast messages of a span as their fallback, if any."""
    near = _reaching_into(_with_reach(distinct(files.navigation)), start, end)
    if gnss.kind == "broadcast" or not near:
        return gnss
    fallback = _broadcast_products(files, near, start, end)
    return replace(gnss, fallback=fallback, files=tuple(distinct([*gnss.files, *fallback.files])))


def _with_reach(navigation: Iterable[_NavigationFile]) -> list[_NavigationFile]:
    """Return the files with the spans over which their messages serve."""
    return [
        replace(
            f, start=span_of(f)[0] - _MESSAGE_REACH, end=span_of(f)[1] + _MESSAGE_REACH, agency=""
        )
        for f in navigation
        if f.epochs
    ]


def _reaching_into(
    navigation: Sequence[_NavigationFile], start: np.datetime64, end: np.datetime64
) -> list[_NavigationFile]:
    return [file for file in navigation if span_of(file)[0] <= end and span_of(file)[1] >= start]


def _broadcast_products(
    files: Files, near: Sequence[_NavigationFile], start: np.datetime64, end: np.datetime64
) -> GnssProducts:
    """Return the broadcast messages as products. They refer to the antenna, so no ANTEX applies."""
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
        kind="broadcast",
    )


def _corrected_products(
    files: Files,
    recordings: Sequence[InputFile[Corrections]],
    arc: tuple[np.datetime64, np.datetime64],
    reference_point: ReferencePoint,
    latency_s: float,
) -> GnssProducts:
    """Return the broadcast orbits and clocks with a real-time service's corrections."""
    start, end = arc
    near = [f for f in recordings if span_of(f)[0] <= end and span_of(f)[1] >= start - HOUR]
    require_one_service(near)
    check_coverage(
        [replace(file, agency="") for file in near or recordings], start, end, "correction"
    )
    navigation = [
        file
        for file in distinct(files.navigation)
        if file.epochs
        and span_of(file)[0] <= end + _ORBIT_MARGIN
        and span_of(file)[1] >= start - 2 * _ORBIT_MARGIN
    ]
    corrections = join_corrections([file.content for file in near or recordings])
    messages = [file.content for file in navigation]
    corrected = CorrectedMessages(corrections, messages, latency_s) if messages else None
    if corrected is None or not len(corrected.clocks):
        cause = (
            "none of its orbit and clock corrections finds the broadcast message that it corrects. "
            f"Add the navigation file, or a recording of ephemerides, for {format_time(start)}."
        )
        raise InputError(cause, (near or recordings)[0].path)
    diagnostics = [
        Diagnostic.caution(
            "real-time-products",
            f"The GNSS orbits and clocks are the real-time corrections of {near[0].agency}, which "
            "are some centimetres less accurate than final products.",
        )
    ]
    if corrected.unmatched_share > _NOTABLY_UNMATCHED:
        text = f"{corrected.unmatched_share:.0%} of the corrections have no healthy message."
        diagnostics.append(
            Diagnostic.caution("corrections-unmatched", text, "Add a fuller navigation file.")
        )

    biases = select_biases(files, start, end, near)
    if streamed := signal_biases(corrections.codes, latency_s):
        biases = Biases(streamed, of_the_clocks=True)
    biases = with_group_delays(biases, messages)
    at_antenna = _is_of_the_antenna(near[0], corrections, reference_point, diagnostics)
    antenna_notes: list[Diagnostic] = []
    antenna_files, antennas = select_antennas(files.antennas, near, biases, start, antenna_notes)
    if at_antenna and not antennas:
        text = "No ANTEX was given, so the transmitters' L1 and E1 phase centres stand for all."
        antenna_notes = [Diagnostic.caution("antex-missing", text, "Add the IGS ANTEX.")]
    return GnssProducts(
        CorrectedOrbits(corrected),
        CorrectedClocks(corrected),
        antennas,
        biases,
        select_attitude(attitude_files := overlapping(files.gps_attitude, start, end)),
        files=(*near, *navigation, *antenna_files, *biases.files, *attitude_files),
        diagnostics=(*diagnostics, *antenna_notes, *biases.diagnostics),
        lacking=_lacking("antenna entries", antennas or None)
        | _lacking("corrections", np.unique(corrected.clocks.transmitter).tolist()),
        at_first_band=at_antenna,
        kind="real-time",
    )


def _is_of_the_antenna(
    file: InputFile[Corrections],
    corrections: Corrections,
    reference_point: ReferencePoint,
    diagnostics: list[Diagnostic],
) -> bool:
    """Return whether a stream's orbits are of the antenna, and note how that was decided.

    No message says it. The IGS's mount points do, as SSRA and SSRC. Otherwise the radial
    corrections tell: the broadcast orbit is the antenna's, which is about a metre below the
    centre of mass on most satellites.
    """
    if reference_point != "auto":
        return reference_point == "antenna"
    if named := re.search(r"SSR([AC])\d\d", f"{file.agency} {PurePath(file.path).name}"):
        at_antenna, reason = named[1] == "A", "by their mount point's name"
    else:
        radial_m = float(np.median(corrections.orbits.offset_m[:, 0]))
        at_antenna, reason = (
            radial_m > -0.5,
            f"since their median radial value is {radial_m:z.2f} m",
        )
    point = "antenna's phase centre" if at_antenna else "centre of mass"
    text = f"The corrections are taken to refer to the {point}, {reason}."
    advice = "If they do not, set recordings.reference_point."
    diagnostics.append(Diagnostic.note("reference-point-assumed", text, advice))
    return at_antenna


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
    """Return the clocks in an SP3 file's orbits, or None with under two epochs of them."""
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
