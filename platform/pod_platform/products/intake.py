"""Uploads and imports: each file, and each member of a bundle, becomes one product."""

import hashlib
import io
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import IO, Any, Literal, Self, TypeVar

from django.apps import apps
from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import QuerySet

from pod_engine import InputError
from pod_engine.hosting.files import MAX_FILE_BYTES, Span, is_clutter, span_for_dating
from pod_platform.accounts.changes import record
from pod_platform.accounts.models import User
from pod_platform.missions.models import Satellite, add_from_catalogue
from pod_platform.products.categories import NamedBy, is_gnss
from pod_platform.products.describing import (
    Member,
    UndatedError,
    describe,
    members_of,
    printable,
    short_name,
)
from pod_platform.products.models import Product
from pod_platform.web import bounded, storage
from pod_platform.web.times import to_engine

Status = Literal["added", "duplicate", "unused", "refused"]
Read = TypeVar("Read")

INCOMING = "incoming"
"""The store's folder of empty marks, one for each file that is stored but has no row yet."""
ABANDONED_AFTER = timedelta(hours=1)
FILE_READING_S = 120


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    name: str
    status: Status
    message: str = ""
    product: Product | None = None
    replaces: Sequence[Product] = ()
    """The earlier versions whose place the file has taken."""


@dataclass
class Intake:
    """One upload or import. A bad file is reported and does not hold up the others."""

    user: User | None = None
    batch: uuid.UUID = field(default_factory=uuid.uuid4)
    outcomes: list[Outcome] = field(default_factory=list)
    owners: Sequence[Satellite] = ()
    """Whose the tables are that name no satellite: one satellite's, or a pair's ranges."""
    deadline_s: float = math.inf
    """On the monotonic clock. With a deadline, files are read in a process that can be killed."""

    @classmethod
    def of_request(cls, user: User, owners: Sequence[Satellite] = ()) -> Self:
        """Return an intake that holds a web thread for a limited time only."""
        return cls(user, owners=owners, deadline_s=time.monotonic() + settings.UPLOAD_READING_S)

    def add(self, name: str, content: IO[bytes]) -> None:
        """Take in a file or a bundle. `name` is only ever shown, never opened."""
        self.add_all([(name, content)])

    def add_all(self, files: Iterable[tuple[str, IO[bytes]]]) -> None:
        """Take in files by name. A recording without a date gets its week from the others."""
        undated = []
        for name, content in files:
            for member in self._members(name, content):
                try:
                    self._note(member, None)
                except UndatedError:
                    undated.append(member)
        stored = [outcome.product for outcome in self.outcomes if outcome.product]
        spans = (span_for_dating(p.kind, *map(to_engine, (p.start, p.end))) for p in stored)
        others = list(filter(None, spans)) if undated else []
        for member in undated:
            self._note(member, others)

    def _members(self, name: str, content: IO[bytes]) -> list[Member | InputError]:
        if is_clutter(name):
            return []
        name, stored = printable(name), content.read(MAX_FILE_BYTES + 1)
        if len(stored) > MAX_FILE_BYTES:
            return [InputError(f"it is over the limit of {MAX_FILE_BYTES >> 20} MiB.", name)]
        try:
            return self._read(name, members_of, name, stored)
        except InputError as error:
            return [error]

    def _note(self, member: Member | InputError, others: Sequence[Span] | None) -> None:
        """Store a member, and note its outcome or its refusal."""
        try:
            if isinstance(member, InputError):
                raise member
            self.outcomes.append(self._take(member, others))
        except InputError as error:
            self.outcomes.append(
                Outcome(printable(error.path or ""), "refused", printable(str(error)))
            )

    def count(self, status: Status) -> int:
        return sum(outcome.status == status for outcome in self.outcomes)

    @property
    def summary(self) -> str:
        words: dict[Status, str] = {
            "duplicate": "already stored",
            "unused": "of no use to Podium",
            "refused": "refused",
        }
        others = [f"{self.count(s)} {word}" for s, word in words.items() if self.count(s)]
        return ", ".join([f"{self.count('added')} added", *others]) + "."

    def _read(self, name: str, reader: Callable[..., Read], *arguments: Any) -> Read:
        """Call one of the functions that look into a file, within the time that is left."""
        if self.deadline_s == math.inf:
            return reader(*arguments)
        left_s = self.deadline_s - time.monotonic()
        try:
            if left_s > 0:
                return bounded.call(min(left_s, FILE_READING_S), reader, *arguments)
        except bounded.LimitError as error:
            if time.monotonic() < self.deadline_s:
                raise InputError(f"it was not read: {error}. Split it.", name) from error
        cause = f"the upload has passed its limit of {settings.UPLOAD_READING_S} s for reading."
        raise InputError(f"{cause} Upload it again: what is stored by now is skipped.", name)

    def _take(self, member: Member, others: Sequence[Span] | None) -> Outcome:
        name, sha256 = member.name, hashlib.sha256(member.stored).hexdigest()
        repaired = _repair(sha256, member.stored)
        known = Product.objects.filter(sha256=sha256).first()
        if repaired:
            return Outcome(
                name, "duplicate", f"It has repaired the lost copy of {repaired}.", known
            )
        if known:
            if known.named_by != NamedBy.CONTENT and self._find_owners(known, short_name(name)):
                known.save()
            notes = [f"The same content as {known}.", *_notes(known)]
            return Outcome(name, "duplicate", " ".join(notes), known)

        product = Product(**self._read(name, describe, member, others))
        if product.kind == "unused":
            return Outcome(name, "unused", " ".join(product.warnings))
        product.own |= product.kind == "orbit" and _outputs(sha256).exists()
        product.batch, product.uploaded_by = self.batch, self.user
        if product.named_by == NamedBy.NAME:
            self._find_owners(product, product.name)
        if not _store(product, member.stored):
            return Outcome(name, "duplicate", "", Product.objects.get(sha256=sha256))
        if product.kind in ("observations", "orbit"):
            add_from_catalogue(name for name in product.satellites if not is_gnss(name))
        replaced = list(product.replaces.all())
        notes = [*product.warnings, *(f"It replaces {_described(each)}." for each in replaced)]
        return Outcome(name, "added", " ".join(notes + _notes(product)), product, replaced)

    def _find_owners(self, table: Product, file_name: str) -> bool:
        """Give a table the upload's owners, or else the satellite that its name spells out."""
        if len(self.owners) == table.owner_count:
            table.assign([satellite.name for satellite in self.owners], NamedBy.USER)
            return True
        return table.is_nobodys and table.assign_by_name(file_name)


def _described(product: Product) -> str:
    return f"{product} as uploaded {product.uploaded_at:%Y-%m-%d %H:%M} ({product.extent})"


def _notes(product: Product) -> list[str]:
    """Return why runs will not choose a product that is stored, and whose a table is."""
    notes = []
    if product.replaced_by and not product.replaced_by.withdrawn:
        notes.append(f"It is not in use: {_described(product.replaced_by)} stands in its place.")
    if product.withdrawn:
        notes.append("It is withdrawn.")
    if product.is_nobodys:
        notes.append(
            "Its satellite is not known. Define it under Missions, or say whose the file is."
        )
    elif product.owners:
        notes.append(f"It is taken as of {' and '.join(product.owners)}.")
    return notes


def _store(product: Product, content: bytes) -> bool:
    """Store the file and then its row. Return False if another upload of it got there first."""
    name = f"{product.sha256}-{product.batch.hex[:8]}"
    mark = storage.save(f"{INCOMING}/{name}", io.BytesIO())
    product.storage_key = storage.save(_key_of(name), io.BytesIO(content))
    try:
        product.save()
    except IntegrityError:
        storage.delete(product.storage_key)
        storage.delete(mark)
        return False
    transaction.on_commit(lambda: storage.delete(mark), robust=True)
    return True


def _key_of(name: str) -> str:
    return f"products/{name[:2]}/{name}"


def remove_abandoned_uploads() -> None:
    """Delete the files that an intake stored just before it was killed, which have no row."""
    for name in storage.names_older_than(INCOMING, ABANDONED_AFTER):
        if not Product.objects.filter(storage_key=_key_of(name)).exists():
            storage.delete(_key_of(name))
        storage.delete(f"{INCOMING}/{name}")


def _outputs(sha256: str) -> QuerySet[Any]:
    outputs: QuerySet[Any] = apps.get_model("runs", "OutputFile").objects.filter(sha256=sha256)
    return outputs


def _repair(sha256: str, content: bytes) -> str:
    """Put the content back wherever the store has lost it. Return the name of what was repaired."""
    repaired = ""
    for row in (*Product.objects.filter(sha256=sha256), *_outputs(sha256).filter(inserts=[])):
        with suppress(storage.LostFileError):
            if storage.read(row.storage_key) == content:
                continue
        storage.delete(row.storage_key)
        storage.write(row.storage_key, content)
        record("repaired", row)
        repaired = str(row)
    return repaired


def import_paths(paths: Iterable[Path]) -> Intake:
    """Take in files and folders of this machine. For management commands, never for requests."""
    intake = Intake()

    def opened() -> Iterator[tuple[str, IO[bytes]]]:
        for given in paths:
            for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
                name = str(path.relative_to(given)) if given.is_dir() else path.name
                if path.is_dir():
                    continue
                try:
                    with path.open("rb") as content:
                        yield name, content
                except OSError as error:
                    intake.outcomes.append(Outcome(name, "refused", f"{path}: {error.strerror}."))

    intake.add_all(opened())
    return intake
