"""The file store, a folder or S3, behind one error type. A key's ending names its compression."""

import hashlib
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import IO

import zstandard
from celery.exceptions import SoftTimeLimitExceeded
from django.core.files import File
from django.core.files.storage import default_storage
from django.http import FileResponse
from django.utils import timezone

PACKED = ".zst"
PACKED_NUMBERS = ".zst8"
"""Every eighth byte is put together first, so that like parts of 64-bit numbers are neighbours."""
_LEVEL = 6
REPAIR = "Upload it again, or repair it from a backup with `podium manage verify_store`."


class StoreError(Exception):
    """The file store failed. It says nothing about the file's content, so trying again may help."""


class LostFileError(StoreError):
    """The store answers, but the file is not there or is not what was stored."""


@contextmanager
def _as_store_error(key: str) -> Iterator[None]:
    try:
        yield
    except SoftTimeLimitExceeded:
        raise
    except zstandard.ZstdError as error:
        raise LostFileError(f"The stored file {key} is damaged.") from error
    except Exception as error:  # Each backend has its own exceptions, with no common base.
        kind = LostFileError if isinstance(error, FileNotFoundError) else StoreError
        raise kind(f"The file store failed on {key}: {error}") from error


def save(key: str, content: IO[bytes]) -> str:
    """Store `content` as it is, and return the key that it has."""
    with _as_store_error(key):
        key = default_storage.get_available_name(key)
        try:
            return default_storage.save(key, File(content))
        except OSError:  # A full disk leaves part of the file.
            with suppress(OSError):
                default_storage.delete(key)
            raise


def write(key: str, content: bytes) -> str:
    """Store `content`, compressed as the key's ending says, and return the key that it has."""
    if key.endswith(PACKED_NUMBERS):
        content = b"".join(content[offset::8] for offset in range(8))
    if key.endswith((PACKED, PACKED_NUMBERS)):
        content = zstandard.ZstdCompressor(_LEVEL, write_checksum=True).compress(content)
    return save(key, io.BytesIO(content))


def read(key: str) -> bytes:
    """Return a stored file's content, with the compression of `write` undone."""
    with _as_store_error(key), default_storage.open(key) as stored:
        content = bytes(stored.read())
        if key.endswith((PACKED, PACKED_NUMBERS)):
            content = zstandard.decompress(content)
    if not key.endswith(PACKED_NUMBERS):
        return content
    restored, start = bytearray(len(content)), 0
    for offset in range(8):
        end = start + len(range(offset, len(content), 8))
        restored[offset::8], start = content[start:end], end
    return bytes(restored)


def checked(content: bytes, sha256: str, name: str) -> bytes:
    """Return a stored file's content if it has the hash that it was stored with."""
    if hashlib.sha256(content).hexdigest() != sha256:
        raise damaged(name)
    return content


def damaged(name: str) -> LostFileError:
    return LostFileError(f"The stored copy of {name} is damaged. {REPAIR}")


def names_older_than(prefix: str, age: timedelta) -> list[str]:
    """Return the names of the files directly under `prefix` that were written that long ago."""
    with suppress(LostFileError), _as_store_error(prefix):
        names, before = default_storage.listdir(prefix)[1], timezone.now() - age
        return [n for n in names if default_storage.get_modified_time(f"{prefix}/{n}") < before]
    return []


def size(key: str) -> int:
    """Return the bytes that a file takes in the store; 0 for one that is not there."""
    with suppress(LostFileError), _as_store_error(key):
        return default_storage.size(key)
    return 0


def copy_out(key: str, path: Path) -> None:
    with _as_store_error(key), default_storage.open(key) as stored, path.open("wb") as copy:
        shutil.copyfileobj(stored, copy)


def delete(key: str) -> None:
    with _as_store_error(key):
        default_storage.delete(key)


def delete_folder(prefix: str) -> None:
    """Delete the files directly under `prefix`, if there are any."""
    with _as_store_error(prefix):
        try:
            _, names = default_storage.listdir(prefix)
        except FileNotFoundError:
            return
        for name in names:
            default_storage.delete(f"{prefix}/{name}")


def download(key: str, name: str, sha256: str) -> FileResponse:
    """Return a file that was stored as it came, once all of it is seen to have this hash."""
    with _as_store_error(key):
        stored = default_storage.open(key)
        digest = hashlib.sha256()
        for chunk in stored.chunks(2**20):
            digest.update(chunk)
        stored.seek(0)
    if digest.hexdigest() != sha256:
        stored.close()
        raise damaged(name)
    return _attached(stored, name)


def attachment(content: bytes, name: str) -> FileResponse:
    response = _attached(io.BytesIO(content), name)
    vars(response)["compressible"] = True
    return response


def _attached(content: IO[bytes], name: str) -> FileResponse:
    """Return content as an attachment, since a stored file must never run as one of our pages."""
    response = FileResponse(
        content, as_attachment=True, filename=name, content_type="application/octet-stream"
    )
    response.block_size = 2**18
    return response
