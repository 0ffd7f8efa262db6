"""The LZW decoder for .Z files.

The ncompress package overflows a 1 MB stack, which is what a thread keeps beside a JVM, and it
cannot tell the unpacked size before unpacking.
"""

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.compiled import kernel, unsigned

MAGIC = b"\x1f\x9d"
_HEADER_BITS, _FIRST_WIDTH, _MAX_WIDTH, _CLEAR = 24, 9, 16, 256


@kernel
def _decode(packed: AnyArray, out: AnyArray) -> int:
    """The unpacked size, or -1 for an impossible code. With an empty `out` it only counts.

    A table entry is a place in the output: a string that was written, and the byte after it.
    """
    max_width, can_clear = packed[2] & 0x1F, packed[2] >= 0x80
    start, length = np.empty(1 << _MAX_WIDTH, np.int64), np.empty(1 << _MAX_WIDTH, np.int64)
    bit, group, width = _HEADER_BITS, _HEADER_BITS, _FIRST_WIDTH
    free, size, last_length = _CLEAR + can_clear, 0, 0
    while bit + width <= 8 * len(packed):
        byte = bit >> 3
        window = packed[byte] | packed[byte + 1] << 8 | packed[min(byte + 2, len(packed) - 1)] << 16
        code = window >> (bit & 7) & (1 << width) - 1
        bit += width
        cleared = can_clear and code == _CLEAR
        if cleared:
            free, last_length = _CLEAR + 1, 0
        else:
            if last_length > 0 and free < 1 << max_width:
                start[free], length[free] = size - last_length, last_length + 1
                free += 1
            if code >= free:
                return -1
            last_length = 1 if code < _CLEAR else length[code]
            if len(out) > 0 and code < _CLEAR:
                out[size] = code
            elif len(out) > 0:
                source, target = unsigned(start[code]), unsigned(size)
                for index in range(unsigned(last_length)):
                    out[target + index] = out[source + index]
            size += last_length
        if cleared or (free >= 1 << width and width < max_width):
            bit += (group - bit) % (8 * width)  # codes come in groups of eight of one width
            group, width = bit, _FIRST_WIDTH if cleared else width + 1
    return size


def unpacked_size(data: bytes) -> int:
    """Return how many bytes a .Z file unpacks to. Raise ValueError if it is corrupt."""
    if len(data) < 3 or not _FIRST_WIDTH <= data[2] & 0x1F <= _MAX_WIDTH:
        raise ValueError("its header is not valid")
    size = _decode(np.frombuffer(data, np.uint8), np.empty(0, np.uint8))
    if size < 0:
        raise ValueError("it holds an impossible code")
    return size


def decompress(data: bytes, size: int) -> bytes:
    """Unpack a .Z file, given its size from `unpacked_size`."""
    out = np.empty(size, np.uint8)
    _decode(np.frombuffer(data, np.uint8), out)
    return out.tobytes()
