"""Numeric variables of a file in NASA's Common Data Format, version 3.

The layout is that of the CDF Internal Format Description. Every count and offset is checked
against the record that holds it, so the work is bounded by the file's size and the stated limits.
cdflib, which writes our CDF files, follows a damaged count until memory runs out.
"""

import math
import re
import struct
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source

MAGIC = b"\xcd\xf3\x00\x01"
CDF_EPOCH, CDF_DOUBLE, CDF_UINT1 = 31, 45, 11
MOST_RECORDS = 5_000_000
MOST_BYTES = 512 << 20
"""Of a file that is compressed as a whole, once it is unpacked."""

_UNCOMPRESSED = b"\x00\x00\xff\xff"
_MOST_VARIABLES, _MOST_DIMENSIONS, _MOST_VALUES_IN_A_RECORD = 1000, 10, 4
# The types of the internal records.
_FILE, _GLOBAL, _INDEX, _VALUES, _VARIABLE = 1, 2, 6, 7, 8
_COMPRESSED_FILE, _COMPRESSION, _COMPRESSED_VALUES = 10, 11, 13
_RUN_LENGTH, _GZIP = 1, 5
_BYTE_ORDERS = dict.fromkeys((1, 2, 5, 7, 9, 11, 12, 18), ">") | dict.fromkeys(
    (4, 6, 13, 16, 17, 19), "<"
)
_NUMBER_TYPES = {1: "i1", 2: "i2", 4: "i4", 8: "i8", 11: "u1", 12: "u2", 14: "u4", 21: "f4"}
_NUMBER_TYPES |= {22: "f8", 31: "f8", 33: "i8", 41: "i1", 44: "f4", 45: "f8"}


@dataclass(frozen=True)
class Variable:
    """A variable's CDF data type and its values, one row a record; NaN where none was written."""

    data_type: int
    values: Floats


def read_variables(source: Source, names: Collection[str]) -> dict[str, Variable]:
    """Return those of the named zVariables that the file has, each of up to 4 numbers a record."""
    try:
        return dict(_File(source).variables(names))
    except (ValueError, LookupError, struct.error, zlib.error) as error:
        raise source.damaged("the CDF file is truncated or corrupt") from error


class _File:
    def __init__(self, source: Source) -> None:
        self.name, self.data = source.name, memoryview(source.raw)
        if self.data[4:8] != _UNCOMPRESSED:
            self.data = memoryview(MAGIC + _UNCOMPRESSED + self._unpacked())
        self.global_offset, encoding = struct.unpack_from(">q8xi", self.record(8, _FILE))
        self.byte_order = _BYTE_ORDERS[encoding]

    def type_at(self, offset: int) -> int:
        _require(8 <= offset < len(self.data))
        return int.from_bytes(self.data[offset + 8 : offset + 12])

    def record(self, offset: int, record_type: int) -> memoryview:
        """Return an internal record without its size and type."""
        _require(self.type_at(offset) == record_type)
        size = int.from_bytes(self.data[offset : offset + 8])
        _require(12 <= size <= len(self.data) - offset)
        return self.data[offset + 12 : offset + size]

    def variables(self, names: Collection[str]) -> Iterator[tuple[str, Variable]]:
        descriptor = self.record(self.global_offset, _GLOBAL)
        offset, end, dimensions, count = struct.unpack_from(">8xq8xq12xII", descriptor)
        _require(0 < end <= len(self.data) and dimensions <= _MOST_DIMENSIONS)
        _require(count <= _MOST_VARIABLES)
        wanted = set(names)
        for _ in range(count):
            descriptor = self.record(offset, _VARIABLE)
            offset, label = struct.unpack_from(">q64x256s", descriptor)
            if (name := label.partition(b"\0")[0].decode("latin-1")) in wanted:
                wanted.remove(name)
                yield name, self._variable(descriptor)

    def _variable(self, descriptor: memoryview) -> Variable:
        data_type, last, index, sparse = struct.unpack_from(">8xiiq12xi", descriptor)
        (dimensions,) = struct.unpack_from(">I", descriptor, 328)
        _require(dimensions <= _MOST_DIMENSIONS)
        sizes = struct.unpack_from(f">{2 * dimensions}I", descriptor, 332)
        varying = zip(sizes[:dimensions], sizes[dimensions:], strict=True)
        width = math.prod(size for size, varies in varying if varies)
        _require(0 < width <= _MOST_VALUES_IN_A_RECORD)
        if last >= MOST_RECORDS:
            cause = f"it has more than the limit of {MOST_RECORDS:,} records. Split it."
            raise InputError(cause, self.name)
        number = np.dtype(self.byte_order + _NUMBER_TYPES[data_type])
        values, filled = np.full((last + 1, width), np.nan), 0
        for first, stop, offset in self._blocks(index, set()):
            _require(filled <= first < stop and (sparse or first == filled))
            filled = stop
            # The last block may have room for records that were never written.
            if count := values[first:stop].size:
                content = self._values(offset, count * number.itemsize)
                values[first:stop] = np.frombuffer(content, number, count).reshape(-1, width)
        _require(sparse or filled > last)
        return Variable(data_type, values)

    def _blocks(
        self, offset: int, seen: set[int], depth: int = 0
    ) -> Iterator[tuple[int, int, int]]:
        """Yield each block's first record, the one after its last, and its offset."""
        while offset:
            _require(offset not in seen and depth < 10)
            seen.add(offset)
            index = self.record(offset, _INDEX)
            offset, room, used = struct.unpack_from(">qII", index)
            _require(used <= room and 16 * (room + 1) <= len(index))
            first, last = np.frombuffer(index, ">i4", 2 * room, 16).reshape(2, room).tolist()
            places = np.frombuffer(index, ">i8", used, 16 + 8 * room).tolist()
            for entry, place in enumerate(places):
                if self.type_at(place) == _INDEX:
                    yield from self._blocks(place, seen, depth + 1)
                else:
                    yield first[entry], last[entry] + 1, place

    def _values(self, offset: int, size: int) -> bytes | memoryview:
        if self.type_at(offset) == _COMPRESSED_VALUES:
            return _gunzip(self.record(offset, _COMPRESSED_VALUES)[12:], size)
        return self.record(offset, _VALUES)

    def _unpacked(self) -> bytes:
        packed = self.record(8, _COMPRESSED_FILE)
        offset, size = struct.unpack_from(">qQ", packed)
        if size > MOST_BYTES:
            cause = f"it unpacks to more than the limit of {MOST_BYTES >> 20} MiB. Split it."
            raise InputError(cause, self.name)
        (method,) = struct.unpack_from(">i", self.record(offset, _COMPRESSION))
        _require(method in (_GZIP, _RUN_LENGTH))
        return (_gunzip if method == _GZIP else _expand_zeros)(packed[20:], size)


def _gunzip(packed: memoryview, size: int) -> bytes:
    """Return the first `size` bytes. Asking for one more makes zlib verify the checksum."""
    return zlib.decompressobj(wbits=31).decompress(packed, size + 1)[:size]


def _expand_zeros(packed: memoryview, size: int) -> bytes:
    """Undo CDF's run-length coding, in which a zero is followed by the number of further zeros."""
    content, reached = bytearray(), 0
    for run in re.finditer(rb"\x00.", packed, re.DOTALL):
        content += bytes(packed[reached : run.start()]) + bytes(run[0][1] + 1)
        reached = run.end()
        _require(len(content) <= size)
    return bytes(content + packed[reached:])


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("a count or an offset does not fit its record")
