"""Orbit, clock and code-bias corrections, in RTCM's SSR messages and in the IGS's (4076).

Both have the same fields for a satellite. Their headers differ in one flag's place, and the IGS
gives only the last eight bits of Galileo's issue of data.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pod_engine.arrays import AnyArray, Integers, Times
from pod_engine.constellations import GALILEO, GPS, NUMBERS_EACH, Constellation
from pod_engine.formats.rtcm.corrections import (
    INTERVALS_S,
    ClockCorrections,
    CodeChanges,
    CodeCorrections,
    Corrections,
    OrbitCorrections,
)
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

IGS_NUMBER = 4076
_IGS_OPENING = (NUMBER, Field("version", 3), Field("subtype", 8))
_PRN = Field("prn", 6)
ORBIT = (
    *(signed("radial", 22, 1e-4), signed("along", 20, 4e-4), signed("cross", 20, 4e-4)),
    *(
        signed("radial_rate", 21, 1e-6),
        signed("along_rate", 19, 4e-6),
        signed("cross_rate", 19, 4e-6),
    ),
)
CLOCK = (signed("c0", 22, 1e-4), signed("c1", 21, 1e-6), signed("c2", 27, 2e-8))
_BIAS_COUNT, _BIAS = Field("biases", 5), (Field("signal", 5), signed("bias_m", 14, 0.01))
# The signals by their indicator. For L1C, RTCM has 17 to 19 and the IGS has 3 and 4.
_SIGNALS = {
    GPS: "1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W - - 5I 5Q 5X 1S 1L 1X".split(),  # noqa: SIM905
    GALILEO: "1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z".split(),  # noqa: SIM905
}
_SATELLITES_IN_A_FRAME = 24
"""With 15 code biases each, they fit."""


class MessageType(NamedTuple):
    """One SSR message: its number, the IGS's subtype or 0, and what it holds."""

    number: int
    subtype: int
    system: Constellation
    holds: str

    @property
    def header(self) -> Layout:
        """The fields before the satellites'."""
        epoch = (Field("second", 20), Field("interval", 4), Field("more", 1))
        service = (Field("solution_issue", 4), Field("provider", 16), Field("solution", 4))
        datum = (Field("regional", 1),) * ("orbit" in self.holds)
        if self.subtype:
            return (*_IGS_OPENING, *epoch, *service, *datum, Field("satellites", 6))
        return (NUMBER, *epoch, *datum, *service, Field("satellites", 6))

    @property
    def satellite(self) -> Layout:
        """The fields of one satellite, without its code biases."""
        issue = Field("issue_of_data", 10 if self.system is GALILEO and not self.subtype else 8)
        orbit = (issue, *ORBIT) * ("orbit" in self.holds)
        return (
            _PRN,
            *orbit,
            *CLOCK * ("clock" in self.holds),
            *(_BIAS_COUNT,) * (self.holds == "code"),
        )


TYPES = [
    MessageType(*numbers, system, holds)
    for system, first, first_subtype in ((GPS, 1057, 21), (GALILEO, 1240, 61))
    for holds, step, subtype_step in (
        ("orbit", 0, 0),
        ("clock", 1, 1),
        ("code", 2, 4),
        ("orbit clock", 3, 2),
    )
    for numbers in ((first + step, 0), (IGS_NUMBER, first_subtype + subtype_step))
]


@dataclass(frozen=True)
class Messages:
    """The frames of one type of message, and their headers' fields."""

    type: MessageType
    frame: Integers
    header: dict[str, AnyArray]

    def take(self, rows: AnyArray) -> "Messages":
        """Return some of the messages."""
        return Messages(self.type, self.frame[rows], {k: v[rows] for k, v in self.header.items()})

    @property
    def service(self) -> Integers:
        """The provider's id and its solution's, as one number."""
        return np.asarray(16 * self.header["provider"] + self.header["solution"])


def subtypes(frames: Frames) -> Integers:
    """Return each frame's subtype if it is the IGS's message, and 0 otherwise."""
    found, rows = np.zeros(len(frames), np.int64), np.flatnonzero(frames.number == IGS_NUMBER)
    found[rows] = frames.fields(frames.first_bit[rows], _IGS_OPENING)["subtype"]
    return found


def find_messages(frames: Frames) -> list[Messages]:
    """Return the SSR messages of each type that are as long as their headers say."""
    found, subtype = [], subtypes(frames)
    for each in TYPES:
        rows = np.flatnonzero((frames.number == each.number) & (subtype == each.subtype))
        header = frames.fields(frames.first_bit[rows], each.header)
        needed = size_bits(each.header) + header["satellites"] * size_bits(each.satellite)
        whole = frames.first_bit[rows] + needed <= frames.end_bit[rows]
        found.append(Messages(each, rows, header).take(whole))
    return found


def of_one_service(found: list[Messages]) -> tuple[list[Messages], int]:
    """Keep, for each constellation, the service with the most orbits and clocks, and return it.

    Two services' orbits and clocks are only right each with its own. The number that is returned
    is that of the first constellation that has any; -1 if none has.
    """
    kept, chosen = [], []
    for system in _SIGNALS:
        of_system = [each for each in found if each.type.system is system]
        timed = [each.service for each in of_system if each.type.holds != "code"]
        services = Counter(np.concatenate(timed).tolist()).most_common(1)
        chosen += [service for service, _ in services]
        kept += [each.take(each.service == chosen[-1]) if services else each for each in of_system]
    return kept, chosen[0] if chosen else -1


def decode_corrections(frames: Frames, found: list[Messages], timeline: Timeline) -> Corrections:
    """Decode the messages. A code bias is dated by its place in the stream, since some services
    give it the epoch of its estimation, which may be days old.
    """
    orbits, clocks = [], []
    for messages in (each for each in found if each.type.holds != "code"):
        kind, header = messages.type, messages.header
        group, place = places_within(header["satellites"])
        at_bit = frames.first_bit[messages.frame][group] + size_bits(kind.header)
        at_bit += place * size_bits(kind.satellite)
        named = frames.field(at_bit, _PRN) > 0
        values, group = frames.fields(at_bit[named], kind.satellite), group[named]
        common = (
            timeline.at(messages.frame)[group],
            values["prn"] + kind.system.number_offset,
            INTERVALS_S[header["interval"]][group],
            header["solution_issue"][group],
        )
        if "orbit" in kind.holds:
            table = np.column_stack([values[field.name] for field in ORBIT])
            orbits.append(
                OrbitCorrections(*common, values["issue_of_data"], table[:, :3], table[:, 3:])
            )
        if "clock" in kind.holds:
            clocks.append(
                ClockCorrections(*common, np.column_stack([values[f.name] for f in CLOCK]))
            )
    codes = _code_biases(frames, [each for each in found if each.type.holds == "code"], timeline)
    return Corrections(OrbitCorrections.joined(orbits), ClockCorrections.joined(clocks), codes)


def _code_biases(frames: Frames, found: list[Messages], timeline: Timeline) -> CodeCorrections:
    changes = CodeChanges()
    for messages in found:
        kind, counts = messages.type, messages.header["satellites"].tolist()
        after_epoch = 6 if kind.subtype else 4  # bytes
        for row, count, time_gps in zip(
            messages.frame.tolist(), counts, timeline.at(messages.frame), strict=True
        ):
            message = frames.message(row)
            if (body := message[:2] + message[after_epoch:]) not in changes.in_force:
                changes.add(body, time_gps, list(_biases_in(message, kind, count)))
    return changes.table()


def _biases_in(
    message: bytes, kind: MessageType, satellites: int
) -> Iterator[tuple[int, str, float]]:
    """Walk through one message, whose satellites differ in length, as far as it reaches."""
    number, left = int.from_bytes(message), 8 * len(message) - size_bits(kind.header)

    def take(field: Field) -> int:
        nonlocal left
        left -= field.bits
        count = number >> max(left, 0) & (1 << field.bits) - 1
        return count - (count >> field.bits - 1 << field.bits) if field.signed else count

    names = _SIGNALS[kind.system]
    for _ in range(satellites):
        prn = take(_PRN)
        for _ in range(take(_BIAS_COUNT)):
            signal, count = map(take, _BIAS)
            if left >= 0 and prn and signal < len(names) and names[signal] != "-":
                yield prn + kind.system.number_offset, f"C{names[signal]}", count * _BIAS[1].scale


def encode_corrections(
    table: OrbitCorrections | ClockCorrections, *, igs: bool = False
) -> Iterator[tuple[np.datetime64, bytes]]:
    """Yield each epoch's frames, with that epoch. A value beyond its field is left out."""
    fields: Layout
    if isinstance(table, OrbitCorrections):
        holds, fields, numbers = "orbit", ORBIT, np.hstack([table.offset_m, table.rate_m_s])
        values = {"issue_of_data": table.issue_of_data % 256 if igs else table.issue_of_data}
    else:
        holds, fields, numbers, values = "clock", CLOCK, table.polynomial, {}
    values |= {
        field.name: np.nan_to_num(column) for field, column in zip(fields, numbers.T, strict=True)
    }
    fitting = np.all([f.holds(column) for f, column in zip(fields, numbers.T, strict=True)], axis=0)
    values["prn"] = table.transmitter % NUMBERS_EACH
    for kind in _types(holds, igs):
        counts, widths = rows_of(kind.satellite, values)
        chosen = fitting & (table.transmitter - values["prn"] == kind.system.number_offset)
        groups = _frames_of(table.time_gps, np.flatnonzero(chosen))
        first = np.array([rows[0] for rows in groups], np.int64)
        headers = _headers(
            kind,
            table.time_gps[first],
            groups,
            table.interval_s[first],
            table.solution_issue[first],
        )
        for header, rows in zip(headers, groups, strict=True):
            yield table.time_gps[rows[0]], frame([header, (counts[rows], widths[rows])])


def encode_code_biases(
    codes: CodeCorrections, time_gps: np.datetime64, interval_s: float, *, igs: bool = False
) -> Iterator[bytes]:
    """Yield the frames of the code biases that are in force at an epoch."""
    in_force: dict[int, dict[str, float]] = {}
    for row in np.flatnonzero(codes.time_gps <= time_gps):
        in_force.setdefault(int(codes.transmitter[row]), {})[codes.signal[row][1:]] = codes.bias_m[
            row
        ]
    for kind in _types("code", igs):
        # Where a signal has two indicators, the first is the IGS's.
        order = enumerate(_SIGNALS[kind.system])
        indicators = {name: index for index, name in sorted(order, reverse=igs)}
        numbers = np.array(
            [n for n in sorted(in_force) if n - n % NUMBERS_EACH == kind.system.number_offset]
        )
        groups = _frames_of(np.full(len(numbers), time_gps), np.arange(len(numbers)))
        epochs = np.full(len(groups), time_gps)
        for header, rows in zip(_headers(kind, epochs, groups, interval_s, 0), groups, strict=True):
            parts = [header]
            for number in numbers[rows].tolist():
                known = [
                    (indicators[s], b) for s, b in in_force[number].items() if s in indicators
                ][:15]
                signal, bias_m = np.reshape(known, (-1, 2)).T
                parts.append(
                    rows_of(kind.satellite, {"prn": number % NUMBERS_EACH, "biases": len(known)})
                )
                parts.append(rows_of(_BIAS, {"signal": signal, "bias_m": bias_m}))
            yield frame(parts)


def _types(holds: str, igs: bool) -> list[MessageType]:
    return [each for each in TYPES if each.holds == holds and bool(each.subtype) == igs]


def _frames_of(time_gps: Times, rows: Integers) -> list[Integers]:
    """Split rows in time order into those of each frame."""
    epochs = np.split(rows, np.flatnonzero(np.diff(time_gps[rows])) + 1)
    most = _SATELLITES_IN_A_FRAME
    return [each[k : k + most] for each in epochs for k in range(0, len(each), most)]


def _headers(
    kind: MessageType,
    time_gps: Times,
    groups: list[Integers],
    interval_s: AnyArray | float,
    solution_issue: Integers | int,
) -> Iterator[Bits]:
    values: dict[str, AnyArray | float] = {
        "number": kind.number,
        "version": 1,
        "subtype": kind.subtype,
    }
    values |= {
        "second": second_of_week(time_gps),
        "interval": np.searchsorted(INTERVALS_S, interval_s),
        "more": np.append(np.diff(time_gps) == np.timedelta64(0), False)[: len(groups)],
        "solution_issue": solution_issue,
        "satellites": np.array([len(rows) for rows in groups]),
    }
    return zip(*rows_of(kind.header, values), strict=True)
