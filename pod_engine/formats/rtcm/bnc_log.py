"""The text log of corrections that BKG's Ntrip client, BNC, writes since its version 2.12.

A block begins `> ORBIT 2015 07 13 11 59 50.0 2 69 CLK93`: its kind, the epoch in GPS time, the
update interval's indicator, the number of satellites, and the mount point. A line of each satellite
follows, with the values of RTCM's messages in metres. The log has no IOD SSR.
"""

import re

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constellations import LETTERS, NUMBERS_EACH, transmitter_number
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import add_seconds
from pod_engine.formats.rtcm.corrections import (
    INTERVALS_S,
    ClockCorrections,
    CodeChanges,
    CodeCorrections,
    Corrections,
    OrbitCorrections,
)
from pod_engine.formats.text.epochs import minute_starts, valid_dates
from pod_engine.formats.text.lines import Lines
from pod_engine.formats.text.source import Source

BLOCK = re.compile(
    r"^> (ORBIT|CLOCK|CODE_BIAS) +\d{4} +\d+ +\d+ +\d+ +\d+ +[\d.]+ +\d+ +\d+ +(\S+)", re.M
)
# Orbit corrections change by some 0.2 mm/s. Early versions write that in m/s, later ones in mm/s.
_FASTEST_M_S = 0.005


def read_bnc_log(source: Source) -> Corrections:
    """Read the GPS and Galileo corrections of a log. A line that is damaged costs only itself."""
    lines, opening = source.lines, BLOCK.search(source.head)
    assert opening is not None
    source.agency = opening[2]
    rows = np.arange(len(lines) - (not source.data.endswith(b"\n")))  # The last may be cut.
    heads = lines.starting_with(b">", rows)
    of_service = np.array([lines[row].endswith(f" {source.agency}") for row in heads], bool)
    stamp = lines.words(heads, 7, skip=2)
    good = (
        valid_dates(stamp[:, :6]) & np.isin(stamp[:, 6], np.arange(len(INTERVALS_S))) & of_service
    )
    stamp[~good] = [2000, 1, 1, 0, 0, 0, 0]
    time_gps = add_seconds(minute_starts(stamp), stamp[:, 5])
    interval_s = INTERVALS_S[stamp[:, 6].astype(np.int64)]

    rows = rows[rows > heads.min(initial=len(lines))]
    letters = lines.characters(rows, 0)[:, None] == np.frombuffer(LETTERS.encode(), np.uint8)
    place, system = np.nonzero(letters)
    rows, block = rows[place], np.searchsorted(heads, rows[place]) - 1
    prn = lines.columns(rows, [(1, 3)])[:, 0]
    skipped = 0

    def records(kind: bytes, count: int) -> tuple[Integers, Integers, Integers, Floats]:
        """Return the rows of one kind of block, their blocks, transmitters and numbers."""
        nonlocal skipped
        chosen = np.flatnonzero(np.isin(heads, lines.starting_with(b"> " + kind, heads))[block])
        numbers = lines.words(rows[chosen], count, skip=1)
        sound = np.isfinite(numbers).all(axis=1) & (prn[chosen] >= 1) & (prn[chosen] < NUMBERS_EACH)
        sound &= good[block[chosen]]
        skipped += int((~sound).sum())
        chosen = chosen[sound]
        transmitter = system[chosen] * NUMBERS_EACH + prn[chosen].astype(np.int64)
        return rows[chosen], block[chosen], transmitter, numbers[sound]

    def common(blocks: Integers, transmitter: Integers) -> tuple[Times, Integers, Floats, Integers]:
        return time_gps[blocks], transmitter, interval_s[blocks], np.zeros(len(blocks), np.int64)

    _, *of_orbits, orbit = records(b"ORBIT", 7)
    _, *of_clocks, clock = records(b"CLOCK", 4)
    unit_m = 1e-3 if len(orbit) and np.median(np.abs(orbit[:, 4:])) > _FASTEST_M_S else 1.0
    issue = orbit[:, 0].astype(np.int64)
    orbits = OrbitCorrections(*common(*of_orbits), issue, orbit[:, 1:4], orbit[:, 4:] * unit_m)
    clocks = ClockCorrections(*common(*of_clocks), clock[:, 1:] * [1.0, unit_m, unit_m])
    code_rows, code_blocks, _, _ = records(b"CODE_BIAS", 1)
    codes = _code_biases(lines, code_rows, time_gps[code_blocks])
    if skipped:
        text = f"{skipped} lines are damaged, or not of {source.agency}, and were skipped."
        source.warn(Diagnostic.note("records-skipped", text))
    return Corrections(OrbitCorrections.joined([orbits]), ClockCorrections.joined([clocks]), codes)


def _code_biases(lines: Lines, rows: Integers, time_gps: Times) -> CodeCorrections:
    """Read lines such as `G01 2 1C -3.3000 2W -6.1600`."""
    changes = CodeChanges()
    spans = zip(lines.start[rows].tolist(), lines.end[rows].tolist(), strict=True)
    for index, (start, end) in enumerate(spans):
        if (line := lines.data[start:end]) not in changes.in_force:
            text = line.decode("latin-1")
            number, pairs = (
                transmitter_number(text[:3]),
                re.findall(r" (\d[A-Z]) +(-?\d{1,3}\.\d+)", text),
            )
            biases = [(number, f"C{signal}", float(bias)) for signal, bias in pairs if number]
            changes.add(line, time_gps[index], biases)
    return changes.table()
