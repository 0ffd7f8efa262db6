"""Every file that a row refers to, and whether the store still has it as it was."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from django.apps import apps

from pod_platform.web import storage


@dataclass(frozen=True)
class StoredFile:
    """A file that a row refers to."""

    key: str
    title: str
    sha256: str
    """Of what `storage.read` gives; empty if it is not known."""

    def fault(self) -> str:
        """Read the file, and return `missing`, `damaged`, or nothing.

        One without a known hash is checked only if it is compressed, by its checksum.
        """
        try:
            found = hashlib.sha256(storage.read(self.key)).hexdigest()
        except storage.LostFileError as error:
            return "missing" if isinstance(error.__cause__, FileNotFoundError) else "damaged"
        return "damaged" if self.sha256 not in ("", found) else ""


def stored_files() -> Iterator[StoredFile]:
    """Yield the file of every row, of any model, that has a `storage_key`."""
    for model in apps.get_models():
        names = {field.attname for field in model._meta.fields}
        if "storage_key" not in names:
            continue
        wanted = names & {"id", "storage_key", "name", "run_id", "sha256", "inserts"}
        for row in model._default_manager.exclude(storage_key="").values(*wanted).iterator():
            whose = f" of run {row['run_id']}" if "run_id" in row else ""
            title = f"{model._meta.verbose_name} {row.get('name', row['id'])}{whose}"
            sha256 = "" if row.get("inserts") else row.get("sha256", "")
            yield StoredFile(row["storage_key"], title, sha256)
