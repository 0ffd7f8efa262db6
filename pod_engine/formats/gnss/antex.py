"""ANTEX 1.x antenna calibrations."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import calendar_fields, instant
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.labelled_header import Header, header_line, read_header
from pod_engine.formats.text.source import AtLine, Source, decode
from pod_engine.spacecraft.antenna import Antenna, FrequencyPattern

_MILLIMETRE = 1e-3
_FEW_ENTRIES = 10


class _Patterns(Mapping[str, FrequencyPattern]):
    """An entry's patterns, parsed on first use: a run needs few of a file's hundreds."""

    def __init__(self, name: str, first_line: int, entry: bytes) -> None:
        self._name, self._first_line, self._entry = name, first_line, entry

    @cached_property
    def parsed(self) -> dict[str, FrequencyPattern]:
        patterns = {}
        lines = [line.rstrip() for line in decode(self._entry).split("\n")]
        with AtLine(Source(self._name, b""), "ANTEX entry", self._first_line):
            first, last, step = map(float, Header(lines, 0).first("ZEN1 / ZEN2 / DZEN").split())
            block: list[str] = []
            for line in filter(None, lines):
                if line.endswith("START OF FREQUENCY"):
                    block = []
                elif line.endswith("END OF FREQUENCY"):
                    code = f"{line[3].strip() or 'G'}{int(line[4:6]):02d}"
                    patterns[code] = _pattern(block, first, step, round((last - first) / step) + 1)
                elif not line.endswith("COMMENT"):
                    block.append(line)
        return patterns

    def __getitem__(self, code: str) -> FrequencyPattern:
        return self.parsed[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self.parsed)

    def __len__(self) -> int:
        return len(self.parsed)


def _pattern(block: list[str], first_deg: float, step_deg: float, count: int) -> FrequencyPattern:
    offset_mm = np.array([float(block[0][column : column + 10]) for column in (0, 10, 20)])
    rows = block[2:] or block[1:2]
    azimuth_deg = np.array([float(row[:8]) for row in block[2:]] or [0.0])
    values_mm = np.array([row[8:].replace("-", " -").split() for row in rows], dtype=np.float64)
    if values_mm.ndim != 2 or values_mm.shape[1] < count or not np.isfinite(values_mm).all():
        raise ValueError("the pattern does not fill its grid")
    if len(azimuth_deg) > 1 and (azimuth_deg[0], azimuth_deg[-1]) != (0.0, 360.0):
        raise ValueError("the azimuths do not go round")
    zenith_deg = first_deg + step_deg * np.arange(count)
    return FrequencyPattern(
        offset_mm * _MILLIMETRE, zenith_deg, azimuth_deg, values_mm[:, :count] * _MILLIMETRE
    )


def read_antex(source: Source) -> list[Antenna]:
    """Read the transmitters' and receivers' antennas of an ANTEX file, in its order."""
    header = read_header(source)
    version = header.first("ANTEX VERSION / SYST")[:8].strip()
    if not version.startswith("1"):
        raise InputError(f"ANTEX {version} is not read. Supply version 1.4.", source.name)
    if header.first("PCV TYPE / REFANT").strip().upper().startswith("R"):
        raise InputError("the calibrations are relative. Supply an absolute ANTEX.", source.name)
    data = source.data
    starts = [match.start() for match in re.finditer(b"START OF ANTENNA", data)]
    if not starts or b"END OF ANTENNA" not in data[starts[-1] :]:
        raise source.cut_short()
    antennas = []
    for start, end in zip(starts, [*starts[1:], len(data)], strict=True):
        line = source.lines.row_at(start) + 1
        patterns = _Patterns(source.name, line, data[start:end])
        with AtLine(source, "ANTEX entry", line):
            antenna = _antenna(data[start : data.index(b"START OF FREQ", start, end)], patterns)
        if len(starts) <= _FEW_ENTRIES and not patterns:  # a user's own file: check it at once
            raise source.damaged("this ANTEX entry has no frequency", line)
        antennas.append(antenna)
    return antennas


def _antenna(head: bytes, patterns: _Patterns) -> Antenna:
    entry = Header([line.rstrip() for line in decode(head).split("\n")], 0)
    identity = entry.all("TYPE / SERIAL NO")[0]
    valid_from, valid_until = (
        instant(*map(float, text.split())) if (text := entry.first(label)) else None
        for label in ("VALID FROM", "VALID UNTIL")
    )
    return Antenna(
        antenna_type=identity[:20].strip(),
        serial=identity[20:40].strip(),
        vehicle=identity[40:50].strip(),
        valid_from=valid_from,
        valid_until=valid_until,
        patterns=patterns,
        model=entry.first("SINEX CODE").strip().upper(),
        comments=tuple(line.rstrip() for line in entry.all("COMMENT")),
    )


def write_antex(
    antennas: Sequence[Antenna], *, simulated: bool = False, comments: Sequence[str] = ()
) -> bytes:
    """Return an ANTEX 1.4 file. All frequencies of an antenna must share one evenly spaced grid."""
    systems = {code[0] for antenna in antennas for code in antenna.patterns}
    notes = [SIMULATED_NOTE] * simulated + list(comments)
    lines = [
        header_line(f"{1.4:8.1f}{'':12}{'M' if len(systems) > 1 else 'G'}", "ANTEX VERSION / SYST"),
        header_line("A", "PCV TYPE / REFANT"),
        *_comment_lines(notes),
        header_line("", "END OF HEADER"),
        *(line for antenna in antennas for line in _entry_lines(antenna)),
    ]
    return "".join(lines).encode()


def _comment_lines(notes: Sequence[str]) -> list[str]:
    return [header_line(line, "COMMENT") for note in notes for line in textwrap.wrap(note, 60)]


def _entry_lines(antenna: Antenna) -> Iterator[str]:
    grid = next(iter(antenna.patterns.values()))
    zenith, azimuth = grid.zenith_deg, grid.azimuth_deg
    # Orekit insists on a COSPAR id for a satellite; the entry type does not hold one.
    cospar = "0000-000A" if antenna.vehicle else ""
    identity = f"{antenna.antenna_type:<20.20}{antenna.serial:<20.20}{antenna.vehicle:<10.10}"
    yield header_line("", "START OF ANTENNA")
    yield header_line(identity + cospar, "TYPE / SERIAL NO")
    yield header_line(f"{'':20}{'Podium':<20}{0:6d}", "METH / BY / # / DATE")
    yield header_line(f"{azimuth[1] if len(azimuth) > 1 else 0:8.1f}", "DAZI")
    steps = f"{zenith[0]:8.1f}{zenith[-1]:6.1f}{zenith[1] - zenith[0]:6.1f}"
    yield header_line(steps, "ZEN1 / ZEN2 / DZEN")
    yield header_line(f"{len(antenna.patterns):6d}", "# OF FREQUENCIES")
    for label, time in (("VALID FROM", antenna.valid_from), ("VALID UNTIL", antenna.valid_until)):
        if time is not None:
            *date, second = calendar_fields(np.array([time]))[0]
            yield header_line("".join(f"{n:6.0f}" for n in date) + f"{second:13.7f}", label)
    if antenna.model:
        yield header_line(antenna.model, "SINEX CODE")
    yield from _comment_lines(antenna.comments)
    for code, pattern in antenna.patterns.items():
        values_mm = pattern.variation_m / _MILLIMETRE
        rows = [("NOAZI", values_mm[: max(len(azimuth) - 1, 1)].mean(axis=0))]
        if len(azimuth) > 1:
            rows += [(f"{angle:.1f}", row) for angle, row in zip(azimuth, values_mm, strict=True)]
        offset = "".join(f"{value / _MILLIMETRE:10.2f}" for value in pattern.offset_m)
        yield header_line(f"   {code}", "START OF FREQUENCY")
        yield header_line(offset, "NORTH / EAST / UP")
        for title, row in rows:
            yield f"{title:>8}" + "".join(f"{value:8.2f}" for value in row) + "\n"
        yield header_line(f"   {code}", "END OF FREQUENCY")
    yield header_line("", "END OF ANTENNA")
