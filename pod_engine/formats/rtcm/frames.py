"""RTCM 3's frames, and the bit fields of the messages in them.

A frame is the byte 0xD3, six zero bits, ten bits of length, the message, and a CRC-24Q of all that.
A message's layout is a tuple of `Field`s, which serves to decode and to encode it. A field is
decoded for all messages at once.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers
from pod_engine.compiled import kernel

PREAMBLE = 0xD3
LONGEST_MESSAGE = 1023
FRAME_OVERHEAD = 6
MOST_BAD_CHECKSUMS = 1_000_000
"""Each costs up to a kilobyte of arithmetic, so the search for frames stops there."""
_CRC_POLYNOMIAL = 0x1864CFB


class Field(NamedTuple):
    """A number of `bits`, in two's complement if `signed`, that counts units of `scale`."""

    name: str
    bits: int
    scale: float = 1.0
    signed: bool = False

    def counts(self, values: Floats | Integers | float) -> Integers:
        """Return values as the nearest counts that the field can hold."""
        least = -(1 << self.bits - 1) if self.signed else 0
        nearest = np.round(np.asarray(values) / self.scale)
        return np.asarray(nearest.clip(least, least + (1 << self.bits) - 1), np.int64)

    def holds(self, values: Floats) -> Flags:
        """Return which values lie within a signed field's range."""
        return np.asarray(np.abs(values) < self.scale * ((1 << self.bits - 1) - 1))

    @property
    def no_value(self) -> float:
        """The most negative value of a signed field, which marks it as empty."""
        return -self.scale * (1 << self.bits - 1)


Layout = tuple[Field, ...]
NUMBER = Field("number", 12)


def signed(name: str, bits: int, scale: float) -> Field:
    """Declare a field in two's complement."""
    return Field(name, bits, scale, signed=True)


def size_bits(layout: Layout) -> int:
    """Return the length of a layout's fields together."""
    return sum(field.bits for field in layout)


@dataclass(frozen=True)
class Frames:
    """The frames with a right checksum in some bytes, in their order."""

    data: bytes
    words: AnyArray
    """The eight bytes from each offset on, as one number."""
    first_bit: Integers
    """Where each frame's message begins."""
    end_bit: Integers
    number: Integers
    bad_checksums: int
    """Of what began like a frame, outside the good ones."""

    def __len__(self) -> int:
        return len(self.number)

    @property
    def stray_bytes(self) -> int:
        """How many bytes belong to no good frame."""
        in_messages = int((self.end_bit - self.first_bit).sum()) // 8
        return len(self.data) - in_messages - FRAME_OVERHEAD * len(self)

    def message(self, index: int) -> bytes:
        """Return one frame's message."""
        return self.data[self.first_bit[index] // 8 : self.end_bit[index] // 8]

    def field(self, at_bit: Integers, field: Field) -> AnyArray:
        """Decode a field of up to 56 bits at each position: floats if it is scaled or signed."""
        words = self.words[np.minimum(at_bit >> 3, len(self.words) - 1)]
        aligned = words.astype(np.uint64) << (at_bit & 7).astype(np.uint64)
        if field.signed:
            return np.asarray((aligned.view(np.int64) >> 64 - field.bits) * field.scale)
        counts = (aligned >> np.uint64(64 - field.bits)).view(np.int64)
        return np.asarray(counts if field.scale == 1 else counts * field.scale)

    def fields(self, at_bit: Integers, layout: Layout) -> dict[str, AnyArray]:
        """Decode a layout that begins at each position. Fields without a name are passed over."""
        values = {}
        for field in layout:
            if field.name:
                values[field.name] = self.field(at_bit, field)
            at_bit = at_bit + field.bits
        return values


def find_frames(data: bytes) -> Frames:
    """Find the frames in any bytes. What is damaged or cut costs only itself."""
    padded = np.frombuffer(data + bytes(8), np.uint8)
    starts, lengths, bad_checksums = _scan(padded[: len(data)], _CRC_TABLE)
    words = np.ndarray((len(data) + 1,), ">u8", padded, strides=(1,))
    number = padded[starts].astype(np.int64) << 4 | padded[starts + 1] >> 4
    number[lengths < 2] = 0  # Some casters keep a connection alive with empty frames.
    return Frames(data, words, 8 * starts, 8 * (starts + lengths), number, bad_checksums)


def places_within(counts: Integers) -> tuple[Integers, Integers]:
    """For groups of these sizes, return each member's group and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


Bits = tuple[Integers, Integers]
"""Counts, and how many bits each takes."""


def rows_of(layout: Layout, values: Mapping[str, Floats | Integers | float]) -> Bits:
    """Return a layout's counts, with a row for each element of the values. What is absent is 0."""
    counts = np.broadcast_arrays(*(field.counts(values.get(field.name, 0)) for field in layout))
    table = np.column_stack([np.atleast_1d(column) for column in counts])
    return table, np.broadcast_to([field.bits for field in layout], table.shape)


def frame(parts: Iterable[Bits]) -> bytes:
    """Return the frame of a message that is made of these parts, each row after row."""
    tables: Sequence[Bits] = list(parts)
    counts, widths = (np.concatenate([part[k].ravel() for part in tables]) for k in (0, 1))
    if widths.sum() > 8 * LONGEST_MESSAGE:
        raise ValueError("the message does not fit a frame")
    return bytes(_framed(counts, widths, _CRC_TABLE))


def _crc_table() -> Integers:
    remainders = np.arange(256) << 16
    for _ in range(8):
        remainders = remainders << 1 ^ np.where(remainders & 1 << 23, _CRC_POLYNOMIAL, 0)
    return remainders


_CRC_TABLE = _crc_table()


@kernel
def _crc(data: AnyArray, table: Integers) -> int:
    """Return the CRC-24Q, which is 0 for a frame together with its own checksum."""
    remainder = 0
    for byte in data:
        remainder = (remainder << 8 & 0xFFFFFF) ^ table[remainder >> 16 ^ byte]
    return remainder


@kernel
def _scan(data: AnyArray, table: Integers) -> tuple[Integers, Integers, int]:
    """Return each good frame's first message byte and message length, and the bad checksums."""
    starts, lengths = np.empty((2, len(data) // FRAME_OVERHEAD + 1), np.int64)
    count = bad = at = 0
    while at + FRAME_OVERHEAD <= len(data) and bad < MOST_BAD_CHECKSUMS:
        length = int(data[at + 1]) << 8 | int(data[at + 2])
        end = at + length + FRAME_OVERHEAD
        if data[at] == PREAMBLE and length <= LONGEST_MESSAGE and end <= len(data):
            if _crc(data[at:end], table) == 0:
                starts[count], lengths[count] = at + 3, length
                count, at = count + 1, end
                continue
            bad += 1
        at += 1
    return starts[:count].copy(), lengths[:count].copy(), bad


@kernel
def _framed(counts: Integers, widths: Integers, table: Integers) -> AnyArray:
    length = (widths.sum() + 7) // 8
    out = np.zeros(length + FRAME_OVERHEAD, np.uint8)
    out[0], out[1], out[2] = PREAMBLE, length >> 8, length & 0xFF
    at = 24
    for index in range(len(counts)):
        for bit in range(widths[index] - 1, -1, -1):
            out[at >> 3] |= (counts[index] >> bit & 1) << 7 - (at & 7)
            at += 1
    checksum = _crc(out[:-3], table)
    out[-3], out[-2], out[-1] = checksum >> 16, checksum >> 8 & 0xFF, checksum & 0xFF
    return out
