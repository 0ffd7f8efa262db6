"""A backup is a folder: a dump of the database, each stored file under its hash, and a manifest."""

import hashlib
import json
import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.db import connection, transaction

from pod_engine import InputError
from pod_engine.hosting import VERSION
from pod_platform.backups.database import dump_database, load_database
from pod_platform.backups.store import StoredFile, stored_files
from pod_platform.web import storage
from pod_platform.web.scratch import scratch_folder

MANIFEST, DUMP = "manifest.json", "database.dump"


def back_up(folder: Path) -> tuple[int, list[str]]:
    """Copy the database and every stored file into a new folder, also while the platform runs.

    The folder appears only when it is whole and on the disk. The result is the number of files, and
    a line for each one that the store has lost.
    """
    if folder.exists():
        raise InputError("it exists already. Name a new folder.", str(folder))
    folder.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(".partial-backup-", folder.parent) as scratch:
        draft, files = scratch / "backup", {}
        draft.mkdir(mode=0o700)
        (draft / "files").mkdir()
        # The dump and the list of files come from one snapshot, so they agree.
        with transaction.atomic(durable=True), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            cursor.execute("SELECT pg_export_snapshot()")
            snapshot, stored = cursor.fetchone()[0], list(stored_files())
            dump_database(snapshot, draft / DUMP)
        lost = []
        for file in stored:
            with suppress(storage.LostFileError):
                storage.copy_out(file.key, draft / "copy")
                files[file.key] = _sha256(draft / "copy")
                (draft / "copy").replace(draft / "files" / files[file.key])
            if files.get(file.key) != file.sha256 and (fault := file.fault()):
                lost.append(f"{fault}: {file.title} ({file.key})")
        (draft / "copy").unlink(missing_ok=True)
        manifest = {"podium_version": VERSION, "database": _sha256(draft / DUMP), "files": files}
        (draft / MANIFEST).write_text(json.dumps(manifest | {"lost": lost}, indent=1))
        for path in (*draft.rglob("*"), draft):
            _sync(path)
        draft.rename(folder)
    _sync(folder.parent)
    return len(files), lost


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def repair(file: StoredFile, folder: Path) -> None:
    """Put a backup's copy of the file in its place, if the backup has an intact one."""
    sha256 = _manifest(folder)["files"].get(file.key, "")
    if (path := folder / "files" / sha256).is_file() and _sha256(path) == sha256:
        storage.delete(file.key)
        with path.open("rb") as content:
            storage.save(file.key, content)


@lru_cache(1)
def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_text())
        if not all(map(str.isalnum, [manifest["database"], *manifest["files"].values()])):
            raise ValueError("a hash is expected")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError("it is not a folder made by the command backup.", str(folder)) from error
    return manifest


def restore(folder: Path) -> int:
    """Fill an empty database and the store from a backup, and return the number of files.

    Nothing is written unless the whole backup is intact.
    """
    if connection.introspection.table_names():
        raise InputError(
            "The database is not empty, and a restore replaces nothing. "
            "Use a new PODIUM_DATA_DIR, or a new database."
        )
    manifest = _manifest(folder)
    paths = {key: folder / "files" / sha256 for key, sha256 in manifest["files"].items()}
    expected = {folder / DUMP: manifest["database"], **{p: p.name for p in paths.values()}}
    for path, sha256 in expected.items():
        if not path.is_file() or _sha256(path) != sha256:
            raise InputError("it is missing or damaged. Use another backup.", str(path))
    for key, path in paths.items():
        storage.delete(key)  # left by a restore that was interrupted
        with path.open("rb") as content:
            storage.save(key, content)
    load_database(folder / DUMP)
    return len(paths)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
