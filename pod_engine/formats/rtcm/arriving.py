"""Corrections and ephemerides that arrive in pieces of any size, decoded and kept by their time."""

from collections import deque

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import GPS_ORIGIN, SECOND
from pod_engine.formats.rinex.navigation import BroadcastEphemerides, join_ephemerides
from pod_engine.formats.rtcm.corrections import CodeCorrections, Corrections, join_corrections
from pod_engine.formats.rtcm.frames import FRAME_OVERHEAD, LONGEST_MESSAGE, find_frames
from pod_engine.formats.rtcm.recording import read_rtcm
from pod_engine.formats.rtcm.weeks import WEEK, later
from pod_engine.formats.text.source import Source

SLOT = 300 * SECOND
# What a source that floods can take of the memory. Each is well over what a real service needs.
_MOST_PENDING_BYTES, _MOST_MESSAGES, _MOST_BIASES = 32 << 20, 4000, 20_000
_MOST_ROWS_A_SLOT, _MOST_ROWS = 50_000, 3_000_000
_FARTHEST = 24 * 3600 * SECOND  # from the epoch at hand; anything farther has a wrong time


def slot_of(time_gps: np.datetime64) -> int:
    """Return the number of the five minutes in which an instant lies."""
    return int((time_gps - GPS_ORIGIN) // SLOT)


class ArrivingCorrections:
    """What one service has sent so far. `edition` grows when its messages or code biases change."""

    def __init__(self) -> None:
        self.messages: BroadcastEphemerides | None = None
        self.codes, self.edition = CodeCorrections.of([]), 0
        self._slots: dict[int, Corrections] = {}
        self._unfinished: dict[str, bytes] = {}
        self._pending, self._pending_bytes = deque[bytes](), 0

    def receive(self, piece: bytes, source: str) -> None:
        """Keep the frames that this piece completes. Each source has its unfinished frame."""
        data, end = self._unfinished.get(source, b"") + piece, 0
        if len(frames := find_frames(data)):
            begin, end = int(frames.first_bit[0]) // 8 - 3, int(frames.end_bit[-1]) // 8 + 3
            self._pending.append(data[begin:end][-_MOST_PENDING_BYTES:])
            self._pending_bytes += len(self._pending[-1])
        self._unfinished[source] = data[end:][-LONGEST_MESSAGE - FRAME_OVERHEAD :]
        while self._pending_bytes > _MOST_PENDING_BYTES:
            self._pending_bytes -= len(self._pending.popleft())

    def decode(self, name: str, now: np.datetime64) -> list[Diagnostic]:
        """Decode the frames that have come, in the week that brings them nearest to `now`."""
        if not self._pending:
            return []
        source = Source(name, b"".join(self._pending))
        self._pending, self._pending_bytes = deque(), 0
        recording = read_rtcm(source)
        for content in recording.contents.values() if recording else ():
            if isinstance(content, Corrections | BroadcastEphemerides) and len(content.time_gps):
                self.add(later(content, round((now - content.time_gps[-1]) / WEEK)), now)
        return [each for each in source.diagnostics if each.code != "file-not-used"]

    def add(self, content: Corrections | BroadcastEphemerides, now: np.datetime64) -> None:
        """Take decoded corrections or messages. Those a day away from `now` are dropped."""
        if isinstance(content, BroadcastEphemerides):
            self._add_messages(content, now)
            return
        self._add_biases(content.codes)
        tables, none = (content.orbits, content.clocks), content.codes.take(slice(0))
        slots = [(table.time_gps - GPS_ORIGIN) // SLOT for table in tables]
        for slot in np.unique(np.concatenate(slots)).tolist():
            if abs(slot - slot_of(now)) * SLOT < _FARTHEST:
                orbits, clocks = content.orbits, content.clocks
                part = Corrections(
                    orbits.take(slots[0] == slot), clocks.take(slots[1] == slot), none
                )
                part = join_corrections([self._slots[slot], part]) if slot in self._slots else part
                last = slice(-_MOST_ROWS_A_SLOT, None)
                self._slots[slot] = Corrections(
                    part.orbits.take(last), part.clocks.take(last), none
                )
        while (
            sum(len(part.orbits) + len(part.clocks) for part in self._slots.values()) > _MOST_ROWS
        ):
            del self._slots[max(self._slots, key=lambda slot: abs(slot - slot_of(now)))]

    def in_slots(self, first: int, last: int) -> Corrections | None:
        """Return the orbit and clock corrections of some slots, or None if there are none."""
        parts = [self._slots[slot] for slot in range(first, last + 1) if slot in self._slots]
        return join_corrections(parts) if parts else None

    def forget(self, before: np.datetime64) -> None:
        """Drop the corrections of the slots before an instant's."""
        first = slot_of(before)
        self._slots = {slot: part for slot, part in self._slots.items() if slot >= first}

    def _add_messages(self, new: BroadcastEphemerides, now: np.datetime64) -> None:
        known = len(self.messages.transmitter) if self.messages else 0
        both = join_ephemerides([self.messages, new]) if self.messages else new
        reference_ns = both.ephemeris_time_gps.astype(np.int64)
        keys = both.transmitter, reference_ns, both.issue_of_data, both.health, both.clock_bias_s
        rows = np.sort(np.unique(np.rec.fromarrays(keys), return_index=True)[1])
        rows = rows[np.abs(both.ephemeris_time_gps[rows] - now) < _FARTHEST / 2]
        if (rows >= known).any():
            self.messages, self.edition = both.take(rows[-_MOST_MESSAGES:]), self.edition + 1

    def _add_biases(self, new: CodeCorrections) -> None:
        if not len(new):
            return
        both = CodeCorrections.joined([self.codes, new])
        in_force: dict[tuple[int, str], tuple[int, float]] = {}
        keys = zip(both.transmitter.tolist(), both.signal.tolist(), strict=True)
        changes = []
        for row, (key, bias_m) in enumerate(zip(keys, both.bias_m.tolist(), strict=True)):
            if key not in in_force or in_force[key][1] != bias_m:
                in_force[key] = row, bias_m
                changes.append(row)
        if len(changes) > len(self.codes):
            rows = (
                changes if len(changes) < _MOST_BIASES else sorted(r for r, _ in in_force.values())
            )
            self.codes, self.edition = both.take(np.array(rows)), self.edition + 1
