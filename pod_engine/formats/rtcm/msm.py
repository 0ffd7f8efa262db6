"""Observations in RTCM 3's multiple signal messages, MSM4 to MSM7.

Masks say which satellites have which signals; each such pair is a cell. A satellite has a rough
range, and each cell has its code's and its phase's distance from that. The phase may be at most
1171 m away, so a sender shifts it by whole cycles. A slip shows as a lock time that starts anew.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers, Times
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import GALILEO, GPS, NUMBERS_EACH, Constellation
from pod_engine.earth.time import seconds_since
from pod_engine.formats.contents import Observations
from pod_engine.formats.observation_tables import join_observations
from pod_engine.formats.rtcm.frames import (
    NUMBER,
    Bits,
    Field,
    Frames,
    Layout,
    frame,
    places_within,
    rows_of,
    signed,
    size_bits,
)
from pod_engine.formats.rtcm.timeline import Timeline, second_of_week

_MS_M = SPEED_OF_LIGHT_M_S / 1e3
_FIRST_NUMBER = {GPS: 1070, GALILEO: 1090}
_SIGNALS = {
    GPS: {2: "1C", 3: "1P", 4: "1W", 8: "2C", 9: "2P", 10: "2W", 15: "2S", 16: "2L", 17: "2X"}
    | {22: "5I", 23: "5Q", 24: "5X", 30: "1S", 31: "1L", 32: "1X"},
    GALILEO: {2: "1C", 3: "1A", 4: "1B", 5: "1X", 6: "1Z", 14: "7I", 15: "7Q", 16: "7X"}
    | {22: "5I", 23: "5Q", 24: "5X"},
}
_HEADER = (NUMBER, Field("station", 12), Field("second", 30, 1e-3), Field("more", 1), Field("", 18))
_MASK_BITS, _MOST_CELLS = 64 + 32, 64
_WHOLE_MS, _ROUGH = Field("whole_ms", 8), Field("rough_m", 10, _MS_M / 1024)
_NO_RANGE_MS = 255
_LOCK_SLACK_S = 1.0  # some receivers count whole seconds


class MessageType(NamedTuple):
    """MSM4, 5, 6 or 7 of one constellation."""

    system: Constellation
    level: int

    @property
    def number(self) -> int:
        """As the message begins."""
        return _FIRST_NUMBER[self.system] + self.level

    @property
    def satellite(self) -> Layout:
        """A satellite's fields. Each comes for all satellites before the next."""
        if self.level % 2:
            return _WHOLE_MS, Field("", 4), _ROUGH, signed("rate", 14, 1.0)
        return _WHOLE_MS, _ROUGH

    @property
    def cell(self) -> Layout:
        """A cell's fields, which come in the same way."""
        if self.level >= 6:
            ranges = signed("code_m", 20, _MS_M * 2.0**-29), signed("phase_m", 24, _MS_M * 2.0**-31)
            rest = Field("lock", 10), Field("half_cycle", 1), Field("strength", 10, 2.0**-4)
        else:
            ranges = signed("code_m", 15, _MS_M * 2.0**-24), signed("phase_m", 22, _MS_M * 2.0**-29)
            rest = Field("lock", 4), Field("half_cycle", 1), Field("strength", 6)
        return *ranges, *rest, *(signed("rate", 15, 1e-4),) * (self.level % 2)

    @property
    def locks_s(self) -> Floats:
        """The least lock time that each indicator stands for, and after them infinity."""
        if self.level < 6:
            return np.array([0, *2.0 ** np.arange(5, 20) / 1e3, np.inf])
        index = np.arange(705)
        doublings = (index // 32 - 1).clip(0)
        return np.array([*2.0**doublings * (index - 32 * doublings) / 1e3, np.inf])


TYPES = [MessageType(system, level) for system in _FIRST_NUMBER for level in range(4, 8)]


@dataclass(frozen=True)
class Messages:
    """The frames of one type of message, with their headers' fields and their masks."""

    type: MessageType
    frame: Integers
    header: dict[str, AnyArray]
    satellites: Flags
    """Indexed [message, PRN - 1]."""
    signals: Flags
    cells: Flags
    """Over a message's satellites, and within each over its signals."""

    def take(self, rows: AnyArray) -> "Messages":
        """Return some of the messages."""
        header = {name: values[rows] for name, values in self.header.items()}
        masks = (mask[rows] for mask in (self.satellites, self.signals, self.cells))
        return Messages(self.type, self.frame[rows], header, *masks)


def find_messages(frames: Frames) -> list[Messages]:
    """Return the MSM of each type that are as long as their masks say."""
    found = []
    for each in TYPES:
        rows = np.flatnonzero(frames.number == each.number)
        at_bit = frames.first_bit[rows] + size_bits(_HEADER)
        words = np.column_stack([frames.field(at_bit + 32 * k, Field("", 32)) for k in range(5)])
        bits = np.unpackbits(words.astype(">u4").view(np.uint8), axis=1).view(bool)
        satellites, signals, cells = np.split(bits, [64, _MASK_BITS], axis=1)
        pairs = satellites.sum(axis=1) * signals.sum(axis=1)
        cells = cells & (np.arange(_MOST_CELLS) < pairs[:, None])
        end_bit = at_bit + _MASK_BITS + pairs + satellites.sum(axis=1) * size_bits(each.satellite)
        end_bit += cells.sum(axis=1) * size_bits(each.cell)
        header = frames.fields(frames.first_bit[rows], _HEADER)
        messages = Messages(each, rows, header, satellites, signals, cells)
        found.append(messages.take((pairs <= _MOST_CELLS) & (end_bit <= frames.end_bit[rows])))
    return found


def of_one_station(found: list[Messages]) -> list[Messages]:
    """Keep the messages of the station that has the most. A file is one receiver's."""
    stations = Counter(np.concatenate([each.header["station"] for each in found]).tolist())
    station = max(stations, key=stations.__getitem__, default=0)
    return [each.take(each.header["station"] == station) for each in found]


def decode_observations(
    frames: Frames, found: list[Messages], timeline: Timeline, marker: str
) -> Observations:
    """Decode the messages into one receiver's records. Doppler is passed over.

    Where a recording has a constellation at two levels, the higher one gives an epoch.
    """
    present = [each for each in found[::-1] if len(each.frame)]
    return join_observations([_records(frames, each, timeline, marker) for each in present])


def _records(frames: Frames, messages: Messages, timeline: Timeline, marker: str) -> Observations:
    kind = messages.type
    satellites, signals, cells = (
        mask.sum(axis=1) for mask in (messages.satellites, messages.signals, messages.cells)
    )
    at_bit = (
        frames.first_bit[messages.frame] + size_bits(_HEADER) + _MASK_BITS + satellites * signals
    )
    rough = _columns(frames, at_bit, satellites, kind.satellite)
    fine = _columns(frames, at_bit + satellites * size_bits(kind.satellite), cells, kind.cell)
    rough_m = rough["whole_ms"] * _MS_M + rough["rough_m"]
    rough_m[rough["whole_ms"] == _NO_RANGE_MS] = np.nan

    of_record, prn = np.nonzero(messages.satellites)
    of_cell, pair = np.nonzero(messages.cells)
    satellite, signal = np.divmod(pair, signals[of_cell])
    record = (np.cumsum(satellites) - satellites)[of_cell] + satellite
    signal_id = (
        np.nonzero(messages.signals)[1][(np.cumsum(signals) - signals)[of_cell] + signal] + 1
    )
    time_gps, transmitter = (
        timeline.at(messages.frame)[of_record],
        prn + 1 + kind.system.number_offset,
    )

    def column(rows: Integers, values: AnyArray, absent: float | bool = np.nan) -> AnyArray:
        full = np.full(len(transmitter), absent)
        full[record[rows]] = values
        return full

    values, lost_lock, half_cycle = {}, {}, {}
    for number, name in _SIGNALS[kind.system].items():
        if not len(rows := np.flatnonzero(signal_id == number)):
            continue
        for letter, field in zip("CL", kind.cell, strict=False):
            given = rows[fine[field.name][rows] != field.no_value]
            values[letter + name] = column(given, rough_m[record[given]] + fine[field.name][given])
        strong = rows[fine["strength"][rows] > 0]
        values[f"S{name}"] = column(strong, fine["strength"][strong])
        given = given[np.lexsort((time_gps[record[given]], transmitter[record[given]]))]
        halved = fine["half_cycle"][given] > 0
        lost = _lost_lock(
            kind, fine["lock"][given], halved, time_gps[record[given]], transmitter[record[given]]
        )
        lost_lock[f"L{name}"] = column(given, lost, False)
        if halved.any():
            half_cycle[f"L{name}"] = column(given, halved, False)
    return Observations(marker, time_gps, transmitter, values, lost_lock, half_cycle=half_cycle)


def _columns(
    frames: Frames, at_bit: Integers, counts: Integers, layout: Layout
) -> dict[str, AnyArray]:
    """Decode fields that each come `counts` times in a row."""
    (group, place), values = places_within(counts), {}
    for field in layout:
        if field.name not in ("", "rate"):
            values[field.name] = frames.field(at_bit[group] + place * field.bits, field)
        at_bit = at_bit + counts * field.bits
    return values


def _lost_lock(
    kind: MessageType, indicator: Integers, halved: Flags, time_gps: Times, transmitter: Integers
) -> Flags:
    """Return which phases of one signal, sorted by transmitter and time, may have slipped.

    An indicator gives a range of lock times. Lock was lost unless that range allows the one before
    plus the time between them. The phase may also step where the half-cycle flag comes or goes.
    """
    indicator = np.minimum(indicator, len(kind.locks_s) - 2)
    least_s, most_s = kind.locks_s[indicator], kind.locks_s[indicator + 1]
    expected_s = least_s[:-1] + seconds_since(time_gps[1:], time_gps[:-1])
    restarted = (least_s[1:] < least_s[:-1]) | (most_s[1:] + _LOCK_SLACK_S <= expected_s)
    lost = indicator == 0
    lost[1:] |= (np.diff(transmitter) == 0) & (restarted | np.diff(halved))
    return np.asarray(lost)


def encode_observations(
    records: Observations, level: int = 7
) -> Iterator[tuple[np.datetime64, bytes]]:
    """Yield each epoch's frames, with that epoch. The records must be sorted by time.

    A time tag is rounded to the millisecond, with the change to code and phase that the same step
    of the receiver's clock makes. A record without a code from 0 to 254 ms cannot be sent.
    """
    tags = (
        (records.time_gps + np.timedelta64(500, "us"))
        .astype("datetime64[ms]")
        .astype("datetime64[ns]")
    )
    step_m = seconds_since(tags, records.time_gps) * SPEED_OF_LIGHT_M_S
    tables = [_Cells(MessageType(system, level), records, tags, step_m) for system in _SIGNALS]
    for tag in np.unique(tags):
        parts = [(table, rows) for table in tables for rows in table.messages_at(tag)]
        for index, (table, rows) in enumerate(parts):
            yield tag, table.frame(rows, more=index < len(parts) - 1)


class _Cells:
    """One constellation's records as the fields' counts, with a column for each signal."""

    def __init__(
        self, kind: MessageType, records: Observations, tags: Times, step_m: Floats
    ) -> None:
        signals = _SIGNALS[kind.system].items()
        names = {n: s for n, s in signals if {f"C{s}", f"L{s}"} & set(records.values)}
        absent = np.full(len(tags), np.nan)
        code_m, phase_m, strength = (
            np.array([records.values.get(letter + s, absent) for s in names.values()])
            .reshape(-1, len(tags))
            .T
            for letter in "CLS"
        )
        # The median of a record's codes, so that one bad code does not take the others with it.
        middle = (np.isfinite(code_m).sum(axis=1) - 1).clip(0) // 2
        ordered_m = np.sort(np.column_stack([code_m, absent]), axis=1)
        rough = np.round((ordered_m[np.arange(len(tags)), middle] + step_m) / _ROUGH.scale)
        of_system = (
            records.transmitter - records.transmitter % NUMBERS_EACH == kind.system.number_offset
        )
        rows = np.flatnonzero(of_system & (rough >= 0) & (rough < 1024 * _NO_RANGE_MS))
        self.kind, self.tags, self.prn = kind, tags[rows], records.transmitter[rows] % NUMBERS_EACH
        self.signal_ids = np.array(list(names), np.int64)
        self.second = second_of_week(self.tags)
        origin_m = (rough * _ROUGH.scale - step_m)[rows, None]
        code_m, phase_m, strength = (
            code_m[rows] - origin_m,
            phase_m[rows] - origin_m,
            strength[rows],
        )

        code, phase = kind.cell[:2]
        lock_s, halved = np.zeros((2, *code_m.shape))
        for place, signal in enumerate(f"L{name}" for name in names.values()):
            band = kind.system.band(signal)
            assert band is not None
            lost = records.lost_lock.get(signal, np.zeros(len(tags), bool))[rows]
            halved[:, place] = records.half_cycle.get(signal, np.zeros(len(tags)))[rows]
            phase_m[:, place], lock_s[:, place] = self._shifted(
                phase_m[:, place], lost, band.wavelength_m
            )
        self.present = code.holds(code_m) | np.isfinite(phase_m)
        # Some receivers give a ratio of voltages, for which the field has no room.
        in_decibels = np.nan_to_num(strength).max(axis=0, initial=0) < 63
        cells = {
            "code_m": np.where(code.holds(code_m), code_m, code.no_value),
            "phase_m": np.nan_to_num(phase_m, nan=phase.no_value),
            "lock": np.searchsorted(kind.locks_s, lock_s, "right") - 1,
            "half_cycle": halved,
            "strength": np.nan_to_num(strength) * in_decibels,
            "rate": np.full(code_m.shape, kind.cell[-1].no_value),
        }
        self.cells = np.array([field.counts(cells[field.name]) for field in kind.cell])
        whole_ms, part = np.divmod(rough[rows], 1024)
        ranges = {
            "whole_ms": whole_ms,
            "rough_m": part * _ROUGH.scale,
            "rate": kind.satellite[-1].no_value,
        }
        self.satellites = rows_of(kind.satellite, ranges)[0].T

    def _shifted(self, phase_m: Floats, lost: Flags, wavelength_m: float) -> tuple[Floats, Floats]:
        """Return one signal's phases, each pass moved by whole cycles to the rough range, and
        their lock times. A pass that drifts out of the field's range starts anew.
        """
        rows = np.flatnonzero(np.isfinite(phase_m))
        rows = rows[np.argsort(self.prn[rows], kind="stable")]
        epoch = np.unique(self.tags, return_inverse=True)[1][rows]
        starts = (
            lost[rows]
            | (np.diff(self.prn[rows], prepend=0) != 0)
            | (np.diff(epoch, prepend=-2) != 1)
        )
        while True:
            first = rows[np.flatnonzero(starts)][np.cumsum(starts) - 1]
            moved_m = phase_m[rows] - wavelength_m * np.round(phase_m[first] / wavelength_m)
            beyond = np.flatnonzero(~self.kind.cell[1].holds(moved_m))
            if not len(beyond):
                break
            starts[beyond[np.unique(first[beyond], return_index=True)[1]]] = True
        shifted_m, lock_s = np.full(len(phase_m), np.nan), np.zeros(len(phase_m))
        shifted_m[rows], lock_s[rows] = moved_m, seconds_since(self.tags[rows], self.tags[first])
        return shifted_m, lock_s

    def messages_at(self, tag: np.datetime64) -> list[Integers]:
        """Return an epoch's records in as many parts as keep each within a message's 64 cells."""
        rows = np.arange(self.tags.searchsorted(tag), self.tags.searchsorted(tag, "right"))
        most = _MOST_CELLS // max(int(self.present[rows].any(axis=0).sum()), 1)
        return [rows[k : k + most] for k in range(0, len(rows), most)]

    def frame(self, rows: Integers, more: bool) -> bytes:
        """Return the frame of some records of one epoch. `more` says that others follow."""
        present, masks = self.present[rows], np.zeros(_MASK_BITS, np.int64)
        used = present.any(axis=0)
        masks[self.prn[rows] - 1] = masks[63 + self.signal_ids[used]] = 1
        masks = np.r_[masks, present[:, used].ravel()]
        header = np.array([self.kind.number, 0, round(1e3 * self.second[rows[0]]), more, 0])
        return frame(
            [
                _by_field(header[:, None], _HEADER),
                (masks, np.ones(len(masks), np.int64)),
                _by_field(self.satellites[:, rows], self.kind.satellite),
                _by_field(self.cells[:, rows][:, present], self.kind.cell),
            ]
        )


def _by_field(counts: Integers, layout: Layout) -> Bits:
    return counts, np.repeat([field.bits for field in layout], counts.shape[1])
