"""RINEX clock files, versions 2.00 to 3.04. Records are read by word, as the columns moved."""

import re

import numpy as np

from pod_engine.constellations import (
    GPS,
    LETTERS,
    constellation_of,
    transmitter_name,
    transmitter_number,
)
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.formats.contents import ClockProduct
from pod_engine.formats.gnss.transmitter_columns import (
    read_transmitters,
    system_letter,
    transmitter_text,
)
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import epochs_gps
from pod_engine.formats.text.labelled_header import Header, header_line, opening_lines, read_header
from pod_engine.formats.text.lines import ZERO
from pod_engine.formats.text.source import AtLine, Source

_WHOLE_VALUE_AT_END = re.compile(r"[EeDd][-+]\d\d+$")


def read_clock(source: Source) -> ClockProduct:
    """Read the GNSS satellites' clocks from a RINEX clock file.

    Stations and unknown constellations are passed over.
    """
    header = read_header(source)
    lines = source.lines
    body = np.arange(header.end, len(lines))
    last = lines[len(lines) - 1]
    if len(body) and last and not lines.data.endswith(b"\n"):
        words = last.split()
        too_few = last[0] != " " and len(words) == 10 and words[8] != "1"
        if too_few or not _WHOLE_VALUE_AT_END.search(last):
            raise source.cut_short()
    rows, transmitter = read_transmitters(
        lines, lines.starting_with(b"AS ", body), 3, "clock record"
    )
    table = lines.words(rows, 8, skip=2)
    lines.require(rows, np.isfinite(table[:, 7]), "clock record")

    changes = np.ones(len(rows), dtype=np.bool_)
    changes[1:] = (table[1:, :6] != table[:-1, :6]).any(axis=1)
    system = header.first("TIME SYSTEM ID").strip().upper() or "GPS"
    tags = epochs_gps(source, rows[changes], table[changes, :6], system)
    time, epoch_of_tag = np.unique(tags, return_inverse=True)
    epoch = epoch_of_tag[np.cumsum(changes) - 1]
    offset_s = np.full((len(time), int(transmitter.max(initial=GPS.highest_prn))), np.nan)
    offset_s[epoch[::-1], transmitter[::-1] - 1] = table[::-1, 7]
    offset_s[np.abs(offset_s) >= 0.999] = np.nan  # SP3's no-value, carried over by converters
    if np.count_nonzero(np.isfinite(offset_s)) < np.count_nonzero(np.abs(table[:, 7]) > 1.001):
        cause = "most of its clock offsets exceed a second. They must be given in seconds."
        raise InputError(cause, source.name)
    if len(rows) == 0:
        source.warn(Diagnostic.note("file-empty", "The file holds no GPS or Galileo clocks."))
    source.agency = header.first("ANALYSIS CENTER")[:3].strip()
    return ClockProduct(time, offset_s, _antenna_model(header), _wide_lane_biases(source, header))


def _antenna_model(header: Header) -> str:
    for line in header.all("SYS / PCVS APPLIED"):
        if line[:1] in LETTERS + " " and (words := line[19:].split()):
            return words[0].upper().removesuffix(".ATX")
    return ""


def _wide_lane_biases(source: Source, header: Header) -> dict[int, float]:
    """Read the biases in CNES/CLS's comments `WL G01 <date> <count> <cycles> <bands>`."""
    biases = {}
    with AtLine(source, "header: a wide-lane bias cannot be read", header.end):
        for words in (line.split() for line in header.all("COMMENT") if line.startswith("WL ")):
            number = transmitter_number(words[1]) if len(words) > 1 else None
            if number and words[10:11] in ([], [_clock_bands(number)]):
                biases[number] = float(words[9])
    return biases


def _clock_bands(transmitter: int) -> str:
    return "".join(band.antex_code[1:] for band in constellation_of(transmitter).bands[:2])


def write_clock(clocks: ClockProduct, *, simulated: bool = False, agency: str = "POD") -> bytes:
    """Return a RINEX clock 3.00 file, with any wide-lane biases in CNES/CLS's comments."""
    epoch, slot = np.nonzero(~np.isnan(clocks.offset_s))
    names = [f"{transmitter_name(index + 1)} " for index in np.unique(slot)]
    start = fields.date_text(clocks.time_gps[0], 6)
    header = [
        *opening_lines(f"{3.0:9.2f}{'':11}{'CLOCK DATA':<20}{system_letter(slot + 1)}", simulated),
        *(
            header_line(
                f"WL {transmitter_name(n)}  {start}  1   {cycles:13.6E}  {_clock_bands(n)}",
                "COMMENT",
            )
            for n, cycles in clocks.wide_lane_bias_cycles.items()
        ),
        header_line("   GPS", "TIME SYSTEM ID"),
        header_line(f"G {'Podium':<18}{clocks.antenna_model}", "SYS / PCVS APPLIED"),
        header_line("     1    AS", "# / TYPES OF DATA"),
        header_line(f"{agency:<3.3}  Podium", "ANALYSIS CENTER"),
        header_line(f"{len(names):6d}", "# OF SOLN SATS"),
        *(header_line("".join(names[i : i + 15]), "PRN LIST") for i in range(0, len(names), 15)),
        header_line("", "END OF HEADER"),
    ]
    return "".join(header).encode() + fields.to_bytes(
        b"AS ",
        transmitter_text(slot + 1),
        b"  ",
        fields.date(clocks.time_gps, 6, ZERO)[epoch],
        b"  1   ",
        fields.scientific(clocks.offset_s[epoch, slot], 19, 12),
    )
