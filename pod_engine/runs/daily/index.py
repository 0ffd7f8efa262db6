"""What time each file covers, so that a day reads only its own."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.arcs.faults.stray_epochs import believable_span
from pod_engine.arrays import Span, Times
from pod_engine.constellations import transmitter_number
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.coverage import coverage
from pod_engine.formats.owners import split_owners
from pod_engine.formats.reader import NEARLY_READ, read_stored_file
from pod_engine.formats.rtcm.weeks import require_week
from pod_engine.gnss.agencies import agency_code
from pod_engine.runs.choice import TAG_SLACK
from pod_engine.runs.output import write_files
from pod_engine.version import VERSION

GNSS_ORBIT = "gnss-orbit"
# How far outside an arc a run looks, in seconds. Every day gets the files of the other kinds.
_REACH_S = {
    "observations": 0,
    "clock": 0,
    "corrections": 120,
    "signal-bias": 0,
    "gps-attitude": 0,
    "slr": 0,
    "attitude": 600,
    "ranging": 600,
    "orbit": 600,
    "thrusters": 3600,
    GNSS_ORBIT: 3 * 3600,
    "navigation": 3 * 3600,
    "dealiasing": 14 * 3600,
}
_INDEX = ".files.json"


@dataclass(frozen=True)
class Part:
    """What a file, or a bundle's member, covers. Times are texts, as the index stores them."""

    kind: str
    satellites: list[str]
    span: list[str]
    """Empty if it holds at any time."""
    days: dict[str, list[str]] = field(default_factory=dict)
    """Of what can be solved: each GPS day's first and last epoch."""
    agency: str = ""

    def distance_s(self, arc: Span) -> float:
        """Return the time between its span and an arc, which is negative where they overlap."""
        first, last = np.array(self.span, dtype="datetime64[ns]")
        return float(max(first - arc[1], arc[0] - last) / np.timedelta64(1, "s"))

    def serves(self, arc: Span) -> bool:
        return not self.span or self.distance_s(arc) <= _REACH_S[self.kind]


@dataclass(frozen=True)
class Entry:
    """What the index knows of one file on disk."""

    path: str
    stamp: str
    """Changes when the file does."""
    parts: list[Part]
    sha256: list[str]
    notes: list[str]
    error: str = ""


def stamp_of(path: Path) -> str:
    with suppress(OSError):
        status = split_owners(path)[1].stat()
        return f"{VERSION} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return ""


def describe(path: Path, named: bool) -> Entry:
    """Read a file, and keep only what it covers."""
    stamp = stamp_of(path)
    try:
        files = read_stored_file(path, named)
        for file in files:
            require_week(file)
    except InputError as error:
        return Entry(str(path), "", [], [], [], str(error))
    notes = [
        each.of_file(file.path).message
        for file in files
        for each in file.diagnostics
        if each.code == NEARLY_READ
    ]
    used = [file for file in files if file.content is not None]
    return Entry(str(path), stamp, list(map(_part, used)), [file.sha256 for file in used], notes)


def needed(entries: Sequence[Entry], arc: Span) -> list[Entry]:
    """Return the files that an arc needs.

    If none has GNSS orbits for it, the nearest is added, so that the error can name it.
    """
    chosen = [entry for entry in entries if any(part.serves(arc) for part in entry.parts)]
    orbits = [
        (part.distance_s(arc), index)
        for index, entry in enumerate(entries)
        for part in entry.parts
        if part.kind == GNSS_ORBIT and part.span
    ]
    if orbits and (nearest := entries[min(orbits)[1]]) not in chosen:
        chosen.append(nearest)
    return chosen


def load_index(folder: Path) -> dict[str, Entry]:
    """Return what an earlier call found, by path.

    A damaged index costs only the time to read the files again.
    """
    try:
        rows = json.loads((folder / _INDEX).read_bytes())
        return {r["path"]: Entry(**r | {"parts": [Part(**p) for p in r["parts"]]}) for r in rows}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def save_index(folder: Path, entries: Iterable[Entry]) -> None:
    write_files({_INDEX: json.dumps(list(map(asdict, entries))).encode()}, folder)


def _part(file: InputFile[Any]) -> Part:
    """Return what the index keeps of a file: its kind, satellites, span and days."""
    kind, span, days = file.kind, [file.start, file.end], {}
    if kind == "orbit" and any(map(transmitter_number, file.satellites)):
        kind = GNSS_ORBIT
    elif kind == "signal-bias":
        ends = [(bias.valid_from, bias.valid_until) for bias in file.content.biases]
        dated = ends and not any(end is None for pair in ends for end in pair)
        span = [min(ends)[0], max(last for _, last in ends)] if dated else [None]
    elif kind in ("observations", "orbit") and file.epochs:
        epochs = np.unique(coverage(file.content)[1])
        first, last = believable_span(epochs) if kind == "observations" else epochs[[0, -1]]
        span, days = [first, last], _days(epochs[(epochs >= first) & (epochs <= last)])
    dated = kind in _REACH_S and not any(end is None for end in span)
    names = [] if kind == GNSS_ORBIT else list(file.satellites[:20])
    return Part(kind, names, list(map(str, span)) if dated else [], days, agency_code(file.agency))


def _days(epochs: Times) -> dict[str, list[str]]:
    days, first = np.unique((epochs + TAG_SLACK).astype("datetime64[D]"), return_index=True)
    last = np.r_[first[1:], len(epochs)] - 1
    return {
        str(day): [str(epochs[i]), str(epochs[j])]
        for day, i, j in zip(days, first, last, strict=True)
    }
