"""Compression and bundles, recognised by content. Nothing is ever written to disk."""

import bz2
import gzip
import io
import lzma
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from pod_engine.errors import InputError
from pod_engine.formats.text import unix_compress

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 2 << 30
"""Of one file, summed over its compression layers and compressed members."""
MAX_LINE_BYTES = 1 << 20
MAX_NESTING = 6
MAX_MEMBERS = 10_000

Member = tuple[str, bytes | Exception]
"""A member's name with its content or its fault. A fault of the bundle itself has no name."""

_DESCRIPTOR = re.compile(rb"PK\x07\x08")
_CHUNK_BYTES = 1 << 24
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError, LookupError),
    *(zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)


# Binary formats and XML need no line ends.
_UNLINED = re.compile(
    rb"\x1f[\x8b\x9d]|BZh|\xfd7zXZ|PK|DAF/|NAIF/|\xcd\xf3|(\xef\xbb\xbf|\xff\xfe)?\s*<"
    rb"|.{257}ustar|.{84}Start Epoch",
    re.DOTALL,
)


def require_short_lines(name: str, data: bytes, start: bytes | None = None) -> None:
    """Refuse a text with a line past the limit. `start` is the file's, if `data` comes later."""
    if _UNLINED.match((start or data)[:300]):
        return
    first = 0
    while (stop := first + MAX_LINE_BYTES + 1) <= len(data):
        first = data.rfind(b"\n", first, stop) + 1 or data.rfind(b"\r", first, stop) + 1
        if not first:
            cause = "it has a line longer than the limit of 1 MiB. Check that it is a data file."
            raise InputError(cause, name)


def is_workbook(data: bytes) -> bool:
    """Whether it is a spreadsheet program's own file: xls, xlsx or ods."""
    marks = (b"xl/workbook.", b"application/vnd.oasis.opendocument.spreadsheet")
    zipped = data.startswith(b"PK\x03\x04") and any(m in data[:200] + data[-65_536:] for m in marks)
    return zipped or data.startswith(b"\xd0\xcf\x11\xe0")


def is_clutter(path: str) -> bool:
    """Whether a path inside a folder or bundle is hidden, or is an operating system's own."""
    parts = [part for part in PurePosixPath(path).parts if part != ".."]
    return any(part.startswith(".") or part in ("__MACOSX", "Thumbs.db") for part in parts)


@dataclass(frozen=True)
class Unpacked:
    """A file's bytes as they were stored, and with all compression undone."""

    name: str
    stored: bytes
    data: bytes
    in_bundle: bool


class Unpacker:
    """Unpacks one file within the limits."""

    def __init__(self) -> None:
        self.bytes_left = MAX_UNPACKED_BYTES
        self.members_left = MAX_MEMBERS

    def unpack(self, name: str, stored: bytes) -> Iterator[Unpacked]:
        """Yield the file itself, or a bundle's members by name. Any damage is an error."""
        for member in self.salvage(name, stored):
            if isinstance(member, InputError):
                raise member
            yield member

    def salvage(self, name: str, stored: bytes, depth: int = 0) -> Iterator[Unpacked | InputError]:
        """Yield what `unpack` does, with an error in place of each member that is damaged.

        A bundle that is cut gives an error, and then the members that are whole.
        """
        in_bundle, data, cut = depth > 0, stored, None
        try:
            while data.startswith((*_OPENERS, unix_compress.MAGIC)):
                depth = _deeper(name, depth)
                data, cut = self._decompress(name, data)
                if cut and not _is_tar(data):
                    raise cut
            if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(data):
                members = list(self._zip_members(name, data))
            elif _is_tar(data):
                members = list(self._tar_members(name, data, cut))
            else:
                yield Unpacked(name, stored, data, in_bundle)
                return
            if not members:
                raise InputError("the archive holds no files. Download it again.", name)
            depth = _deeper(name, depth)
        except InputError as error:
            yield error
            return
        except _DAMAGE as error:
            yield _damaged(name, error)
            return
        for member, content in sorted(members, key=lambda pair: pair[0]):
            path = f"{name}/{member.removeprefix('./')}" if member else name
            if isinstance(content, Exception):
                yield _damaged(path, content)
            else:
                yield from self.salvage(path, content, depth)
            if self.bytes_left < 0 or self.members_left < 0:
                return

    def _spend(self, name: str, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            limit = f"{MAX_UNPACKED_BYTES / 2**30:g} GiB"
            raise InputError(f"it unpacks to more than the limit of {limit}. Split it.", name)

    def _count(self, name: str, members: int) -> None:
        self.members_left -= members
        if self.members_left < 0:
            raise InputError(
                f"it has more than the limit of {MAX_MEMBERS} members. Split it.", name
            )

    def _drain(self, name: str, stream: Any) -> tuple[bytes, EOFError | None]:
        """Return a stream's bytes, and the error if they end too early."""
        chunks: list[bytes] = []
        piece, cut = bytearray(), None
        with stream:
            try:
                while part := stream.read1(1 << 17):
                    self._spend(name, len(part))
                    piece += part
                    if len(piece) >= _CHUNK_BYTES:
                        chunks.append(bytes(piece))
                        piece.clear()
                        require_short_lines(name, chunks[-1], chunks[0])
            except EOFError as error:
                cut = error
        chunks.append(bytes(piece))
        require_short_lines(name, chunks[-1], chunks[0])
        return b"".join(chunks), cut

    def _decompress(self, name: str, data: bytes) -> tuple[bytes, EOFError | None]:
        for magic, opener in _OPENERS.items():
            if data.startswith(magic):
                return self._drain(name, opener(io.BytesIO(data)))
        size = unix_compress.unpacked_size(data)
        self._spend(name, size)
        return unix_compress.decompress(data, size), None

    def _zip_members(self, name: str, data: bytes) -> Iterator[Member]:
        try:
            bundle = zipfile.ZipFile(io.BytesIO(data))
        except zipfile.BadZipFile as error:
            yield "", error
            bundle = _with_new_directory(data)
        with bundle:
            self._count(name, len(bundle.infolist()))
            files = [i for i in bundle.infolist() if not (i.is_dir() or is_clutter(i.filename))]
            if any(info.flag_bits & 1 for info in files):
                raise InputError("the archive is encrypted. Unpack it first.", name)
            promised = sum(info.file_size for info in files)
            self._spend(name, promised)
            self.bytes_left += promised  # it is spent again as it is read
            for info in files:
                try:
                    content, cut = self._drain(f"{name}/{info.filename}", bundle.open(info))
                except (InputError, *_DAMAGE) as error:
                    self._spend(name, 0)
                    yield info.filename, error
                else:
                    yield info.filename, cut or content

    def _tar_members(self, name: str, data: bytes, cut: EOFError | None) -> Iterator[Member]:
        fault: Exception | None = cut
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as bundle:
            try:
                for info in bundle:
                    self._count(name, 1)
                    if info.isfile() and not info.issparse() and not is_clutter(info.name):
                        content = data[info.offset_data : info.offset_data + info.size]
                        whole = len(content) == info.size
                        yield info.name, content if whole else EOFError("the archive ends in it")
            except tarfile.TarError as error:
                fault = error
            # tarfile takes a damaged header for the end of the archive.
            if data[bundle.offset : bundle.offset + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
                fault = fault or EOFError("the archive has no end mark")
        if fault:
            yield "", fault


def _is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar"


def _damaged(name: str, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    cause = f"the compressed file is truncated or corrupt ({error}). Download it again."
    return InputError(cause, name)


def _with_new_directory(data: bytes) -> zipfile.ZipFile:
    """Open a zip file that has lost the directory at its end, by its members' own headers."""
    empty_directory = b"PK\x05\x06" + struct.pack("<12xI2x", len(data))
    bundle, offset = zipfile.ZipFile(io.BytesIO(data + empty_directory)), 0
    with suppress(struct.error):  # The file ends within a header.
        while data.startswith(b"PK\x03\x04", offset) and len(bundle.filelist) <= MAX_MEMBERS:
            flags, method, *sizes, named, extra = struct.unpack_from("<6x2H4x3I2H", data, offset)
            start = offset + 30 + named + extra
            end = start + sizes[1]
            if flags & 8:  # Written as a stream: the checksum and the sizes follow the content.
                marks = (mark.start() for mark in _DESCRIPTOR.finditer(data, start))
                ends = (m for m in marks if data[m + 8 : m + 12] == struct.pack("<I", m - start))
                end = next(ends, len(data)) + 16
                sizes = list(struct.unpack_from("<3I", data, end - 12))
            label = data[offset + 30 : offset + 30 + named]
            info = zipfile.ZipInfo(label.decode("utf-8" if flags & 2048 else "cp437"))
            info.flag_bits, info.compress_type, info.header_offset = flags, method, offset
            info.CRC, info.compress_size, info.file_size = sizes
            bundle.filelist.append(info)
            offset = end
    return bundle


def _deeper(name: str, depth: int) -> int:
    if depth >= MAX_NESTING:
        raise InputError(f"it is packed more than {MAX_NESTING} layers deep. Unpack it.", name)
    return depth + 1
