"""Whether this machine's disks have room for more work."""

import errno
import shutil
import tempfile
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, storages
from psycopg.errors import DiskFull

RESERVE_BYTES = 200 << 20
"""Work stops short of a full disk, since a database that cannot write its log shuts down."""
RESERVE_SHARE = 0.05
"""The reserve of a small disk."""


def store_folder() -> Path | None:
    """Return the file store's folder, or the nearest one above it that exists; None for S3."""
    if not isinstance(storages["default"], FileSystemStorage):
        return None
    folder = Path(settings.STORAGES["default"]["OPTIONS"]["location"])
    return next(each for each in (folder, *folder.parents) if each.exists())


def has_room(wanted_bytes: int = 0) -> bool:
    """Return whether the file store and the temporary folder can take this much more."""
    try:
        folders = [Path(tempfile.gettempdir()), store_folder()]
    except FileNotFoundError:  # No temporary folder can be written to.
        return False
    disks = (shutil.disk_usage(folder) for folder in folders if folder)
    return all(d.free - wanted_bytes > min(RESERVE_BYTES, RESERVE_SHARE * d.total) for d in disks)


def is_disk_full(error: BaseException | None) -> bool:
    """Return whether an error, or one that led to it, comes of a full disk or a spent quota."""
    while error is not None:
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if full or isinstance(error, DiskFull):
            return True
        error = error.__cause__ or error.__context__
    return False
