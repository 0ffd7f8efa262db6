"""RINEX observation files, versions 2.x, 3.x and 4.0, plain or Hatanaka-compressed."""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Integers
from pod_engine.constellations import CONSTELLATIONS, GPS, Constellation
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import Observations
from pod_engine.formats.observation_tables import join_observations
from pod_engine.formats.rinex import records
from pod_engine.formats.rinex.layout import (
    RinexLayout,
    corrected_systems,
    file_layout,
    update_layout,
)
from pod_engine.formats.text.epochs import epochs_gps, full_year, instant, to_gps
from pod_engine.formats.text.labelled_header import Header, read_header
from pod_engine.formats.text.source import Source

_SLIP, _HALF_CYCLE = 0b01, 0b10  # bit 2 only says that anti-spoofing or BOC tracking is on
_FIRST_LABELS = ("RINEX VERSION / TYPE", "CRINEX VERS   / TYPE")
_MOST_CUTS = 100  # more are no restarts of a logger, but a damaged file


def read_observations(source: Source) -> Observations:
    """Read the GPS and Galileo records of a RINEX observation file, plain or compact.

    An epoch that is cut short is left out.
    """
    if source.data.endswith(b"\0"):  # what a file system leaves of a block after a power cut
        _shorten(source, source.data.rstrip(b"\0"))
    header = read_header(source)
    layout = file_layout(source, header)
    source.require_wanted(layout.described.marker)
    if layout.compact and not _ends_whole(source):
        if source.unchecked:
            raise source.cut_short()
        if len(source.lines) > header.end:  # a cut number would pass for a smaller one
            source.warn(
                Diagnostic.caution(
                    "file-cut-short",
                    "The last line has no end, so it may be cut short. It was left out.",
                )
            )
            _shorten(source, source.data[: source.data.rindex(b"\n") + 1])
    source.agency = header.first("OBSERVER / AGENCY")[20:].strip()
    _warn_of_unheeded_records(source, header, layout)
    parts, cuts, row = [layout.described], list[int](), header.end
    while row < len(source.lines):
        known_cuts = len(cuts)
        stopped_at = row = _read_run(source, layout, row, parts, cuts)
        if len(cuts) > known_cuts:
            continue
        while row < len(source.lines) and not source.lines[row]:
            row += 1
        if row == stopped_at < len(source.lines):
            layout, row = _read_interruption(source, layout, row, cuts)
    observations = join_observations(parts)
    _flag_resolved_half_cycles(observations)
    if cuts and (source.unchecked or not len(observations.time_gps)):
        raise source.cut_short()  # a compressed file that is cut is a broken download
    if cuts:
        more = f", like {len(cuts) - 1} more after it" if len(cuts) > 1 else ""
        source.warn(
            Diagnostic.caution(
                "file-cut-short",
                f"The epoch on line {cuts[0] + 1} is cut short and was left out{more}.",
            )
        )
    _warn_of_losses(source, header, layout, observations)
    return observations


def _flag_resolved_half_cycles(read: Observations) -> None:
    """Flag a loss of lock wherever the half-cycle flag comes or goes, since the phase may step
    there.
    """
    for signal, halved in read.half_cycle.items():
        rows = np.argsort(read.transmitter, kind="stable")
        same = np.diff(read.transmitter[rows]) == 0
        read.lost_lock[signal][rows[1:]] |= same & np.diff(halved[rows])


def _shorten(source: Source, data: bytes) -> None:
    source.data = data
    vars(source).pop("lines", None)


def _ends_whole(source: Source) -> bool:
    return source.data[-200:].rstrip(b" \t").endswith(b"\n")


def _read_run(
    source: Source, layout: RinexLayout, row: int, parts: list[Observations], cuts: list[int]
) -> int:
    """Add the ordinary epochs from `row` on, and return the row at which to go on."""
    lines = source.lines
    room, unread = len(lines) - row + 1, -1
    decode = records.decode_compact if layout.compact else records.decode_plain
    systems = [system for system in CONSTELLATIONS if system.letter in layout.types] or [GPS]
    most_epochs = room
    for system in systems:
        epochs, keys = np.empty((room, 9)), np.empty((room, 2), dtype=np.int64)
        values = np.empty((room, len(layout.types.get(system.letter, ()))))
        indicators = np.empty(values.shape, dtype=np.uint8)
        tables = epochs, keys, values, indicators
        status, stop, whole, count = decode(
            lines.text, lines.start, lines.end, row, layout.version, ord(system.letter), *tables
        )
        if whole <= most_epochs and (unread < 0 or status != records.STOPPED):
            most_epochs, resume = whole, stop
            if status != records.STOPPED:
                cut = int(epochs[whole, records.ROW])
                resume = _after_cut(source, layout, cut, stop, status)
                cuts += [cut] * (cut not in cuts)
        count = int(np.searchsorted(keys[:count, 0], most_epochs))
        epochs = epochs[:most_epochs]
        decoded = keys[:count], values[:count], indicators[:count]
        parts.append(_in_metres(source, layout, system, epochs, *decoded))
        unread = (int(epochs[:, records.COUNT].sum()) if unread < 0 else unread) - count
        if unread <= 0:
            break
    if len(cuts) > _MOST_CUTS:
        raise source.damaged("many epochs have fewer records than they state", cuts[0] + 1)
    parts.append(replace(layout.described, skipped={"other constellation": max(unread, 0)}))
    return resume


def _after_cut(source: Source, layout: RinexLayout, epoch_row: int, row: int, status: int) -> int:
    """Return the row at which the next epoch or file begins within a cut epoch.

    Other damage is refused.
    """
    lines = source.lines
    last = len(lines) - 1 if status == records.TRUNCATED else min(row + 1, len(lines) - 1)
    for later in range(epoch_row + 1, last + 1):
        if lines[later].endswith(_FIRST_LABELS) or (layout.version > 2 and lines[later][:1] == ">"):
            return later
    at_end = status == records.TRUNCATED or (row == len(lines) - 1 and not _ends_whole(source))
    lines.require(np.array([row]), np.array([at_end]), "observation record")
    return len(lines)


def _in_metres(
    source: Source,
    layout: RinexLayout,
    system: Constellation,
    epochs: Floats,
    keys: Integers,
    raw: Floats,
    indicators: AnyArray,
) -> Observations:
    epochs[:, 0] = full_year(epochs[:, 0])
    rows = epochs[:, records.ROW].astype(np.int64)
    time = epochs_gps(source, rows, epochs[:, :6], layout.time_system)[keys[:, 0]]
    power_failed = (epochs[:, records.FLAG] == 1)[keys[:, 0]]
    values, lost_lock, half_cycle = {}, {}, {}
    types = layout.types.get(system.letter, [])
    for column, (name, signal) in enumerate(zip(types, layout.signals(system), strict=True)):
        if not (band := system.band(signal)):
            continue
        scale = layout.scales[system.letter].get(name, 1.0)
        if signal[0] == "L":
            scale *= band.wavelength_m
            lost_lock[signal] = (indicators[:, column] & _SLIP > 0) | power_failed
            halved = indicators[:, column] & _HALF_CYCLE > 0
            if system is GPS and band.digit in "12":  # in RINEX 2 the bit reverses the factor
                reverse = np.logical_xor if layout.version == 2 else np.logical_or
                halved = reverse(halved, layout.halved[keys[:, 1], int(band.digit) - 1])
            if halved.any():
                half_cycle[signal] = halved
        values[signal] = raw[:, column] * scale
        values[signal][values[signal] == 0] = np.nan
    return replace(
        layout.described,
        time_gps=time,
        transmitter=keys[:, 1] + system.number_offset,
        values=values,
        lost_lock=lost_lock,
        half_cycle=half_cycle,
    )


def _read_interruption(
    source: Source, layout: RinexLayout, row: int, cuts: list[int]
) -> tuple[RinexLayout, int]:
    """Read an event record, or the header of a file that was appended to this one."""
    line, marker = source.lines[row], layout.described.marker
    if line.endswith(_FIRST_LABELS):
        header = read_header(source, row)
        appended = file_layout(source, header)
        if appended.described.marker.upper() != marker.upper():
            cause = f"{appended.described.marker!r} follows {marker!r}. Give each its own file."
            raise InputError(cause, source.name, row + 1)
        return appended, header.end
    if line.endswith("COMMENT") or (layout.compact and layout.version > 2 and line[0] == "&"):
        return layout, row + 1
    column = 28 if layout.version == 2 else 31
    flag, number = line[column : column + 1], line[column + 1 : column + 4].strip() or "0"
    is_event = flag in ("2", "3", "4", "5", "6") and number.isdecimal()
    if not is_event and row == len(source.lines) - 1 and not _ends_whole(source):
        cuts.append(row)
        return layout, row + 1
    source.lines.require(np.array([row]), np.array([is_event]), "RINEX epoch line")
    count = int(number)
    if flag == "6" and layout.version == 2 and not layout.compact:  # slips, laid out as records
        count = max(count - 1, 0) // 12 + count * ((len(layout.types["G"]) + 4) // 5)
    end = row + 1 + count
    if end > len(source.lines):
        cuts.append(row)
        return layout, len(source.lines)
    event = Header([source.lines[index] for index in range(row + 1, end)], end)
    update_layout(source, layout, event)
    changed = event.first("MARKER NAME").strip()
    if changed and changed.upper() != marker.upper():
        source.warn(
            Diagnostic.doubt(
                "marker-changes",
                f"The marker changes to {changed!r}; all records are kept as {marker!r}.",
            )
        )
    antenna = event.first("ANT # / TYPE")[:20].strip()
    if antenna and antenna != layout.described.antenna_number:
        source.warn(
            Diagnostic.doubt(
                "antenna-changes",
                f"The antenna changes to {antenna!r} on line {row + 1}, but all records are taken "
                "for the first one's.",
                "Give each antenna its own file.",
            )
        )
    return layout, end


def _warn_of_unheeded_records(source: Source, header: Header, layout: RinexLayout) -> None:
    if layout.code_corrected:
        source.warn(
            Diagnostic.note(
                "code-biases-applied",
                "Its code biases are corrected already, so its codes count as the P codes.",
            )
        )
    if corrected_systems(header, "PCVS"):
        source.warn(
            Diagnostic.doubt(
                "pcv-applied-twice",
                "Its header says SYS / PCVS APPLIED, so the antenna patterns count twice.",
                "Supply the observations as they were measured.",
            )
        )


def _warn_of_losses(
    source: Source, header: Header, layout: RinexLayout, read: Observations
) -> None:
    if read.half_cycle:
        source.warn(
            Diagnostic.note(
                "half-cycle-phases",
                f"Some {' and '.join(read.half_cycle)} phases are marked as ambiguous by half a "
                "cycle. They are used, but not fixed to integers.",
            )
        )
    for reason, count in read.skipped.items():
        source.warn(Diagnostic.note("records-skipped", f"{count} records were skipped: {reason}."))
    if len(read.time_gps) == 0:
        source.warn(Diagnostic.note("file-empty", "The file holds no GPS or Galileo observations."))
    elif last := header.first("TIME OF LAST OBS")[:43].split():
        try:
            promised = to_gps(source, np.array([instant(*map(float, last))]), layout.time_system)[0]
        except ValueError:
            return
        if promised - read.time_gps[-1] >= np.timedelta64(1, "s"):
            source.warn(
                Diagnostic.caution(
                    "file-cut-short",
                    f"The header promises data until {format_time(promised)}, but they end at "
                    f"{format_time(read.time_gps[-1])}. The file may be cut short.",
                )
            )
