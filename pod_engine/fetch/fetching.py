"""Works through the wanted files: what is kept already, what arrives, and what is missing where."""

import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Literal, Protocol, TypeVar

from pod_engine.fetch.archives import Archives
from pod_engine.fetch.arrivals import Arrival, check_download, refuse_web_page
from pod_engine.fetch.plan import Wanted
from pod_engine.fetch.transfer import (
    AbsentError,
    DownloadError,
    NoAnswerError,
    PassingError,
    transfer,
    without_password,
)
from pod_engine.progress import ProgressCallback

Status = Literal["downloaded", "cached", "missing"]
Checked = TypeVar("Checked")

_LONGEST_WAIT_S = 120.0
_REPORT_EVERY_S = 2.0
_UNANSWERED_FILES = 2  # after so many in a row, an archive is taken to be down


class Store(Protocol):
    """Where fetched files are kept. It is also the cache."""

    def fetched_at(self, wanted: Wanted) -> datetime | None:
        """When this download was stored; None unless all its files are still there."""

    def keep(self, wanted: Wanted, url: str, arrivals: Sequence[Arrival]) -> None:
        """Store a download's files, in place of any earlier copy."""


@dataclass(frozen=True)
class DownloadOutcome:
    """What became of one wanted file. The notes name each address that failed, and why."""

    wanted: Wanted
    status: Status
    url: str = ""
    notes: tuple[str, ...] = ()


def fetch(
    plan: Sequence[Wanted], archives: Archives, store: Store, progress: ProgressCallback
) -> Iterator[DownloadOutcome]:
    """Download the wanted files into a store, and yield an outcome for each.

    A file that is missing does not hold up the others.
    """
    client = _Client(archives)
    for index, wanted in enumerate(plan):

        def say(text: str, title: str = wanted.title, done: float = index / len(plan)) -> None:
            progress(f"{title}{text}", done)

        fetched_at = store.fetched_at(wanted)
        if fetched_at is not None and wanted.is_current(fetched_at):
            yield DownloadOutcome(wanted, "cached")
            continue
        say("")
        failures = []
        for path in wanted.paths:
            try:
                arrivals, notes = client.download(wanted, path, say)
            except DownloadError as error:
                failures.append(f"{client.last_url}: {error}.")
                continue
            store.keep(wanted, client.last_url, arrivals)
            yield DownloadOutcome(wanted, "downloaded", client.last_url, tuple(notes))
            break
        else:
            if fetched_at is not None:
                failures.append(f"The copy of {fetched_at:%Y-%m-%d} is kept.")
            yield DownloadOutcome(
                wanted, "cached" if fetched_at else "missing", notes=tuple(failures)
            )


class _Client:
    """Retries with back-off, and remembers listings and dead archives for one fetch."""

    def __init__(self, archives: Archives) -> None:
        self.last_url = ""
        self._archives = archives
        self._listings: dict[str, list[str]] = {}
        self._unanswered: Counter[str] = Counter()

    def download(
        self, wanted: Wanted, path: str, say: Callable[[str], None]
    ) -> tuple[list[Arrival], list[str]]:
        key = wanted.product.archive
        archive = self._archives.archives[key]
        folder, _, name = path.rpartition("/")
        if "*" in name:
            name = self._newest(key, archive.url(folder, listing=True), name, say)
        url = archive.url(f"{folder}/{name}".lstrip("/"))
        return self._get(key, url, lambda data: check_download(wanted, name, data), say)

    def _newest(self, key: str, url: str, pattern: str, say: Callable[[str], None]) -> str:
        """Of the names that match, the one with the highest version, which is their last part."""
        self.last_url = without_password(url)
        if url not in self._listings:
            self._listings[url] = self._get(key, url, _names_in, say)
        names = [name for name in self._listings[url] if fnmatchcase(name, pattern)]
        if not names:
            raise AbsentError(f"it lists no {pattern}")
        return max(names, key=lambda name: (name.rpartition("_")[2], name))

    def _get(
        self, key: str, url: str, check: Callable[[bytes], Checked], say: Callable[[str], None]
    ) -> Checked:
        self.last_url, network = without_password(url), self._archives.network
        if self._unanswered[key] >= _UNANSWERED_FILES:
            raise DownloadError("not tried, since the server did not answer for earlier files")
        for attempt in range(1, network.attempts + 1):
            unanswered = self._unanswered.pop(key, 0)
            try:
                return check(transfer(url, network, _byte_counter(say)))
            except PassingError as error:
                cause, last = str(error), attempt == network.attempts
                if isinstance(error, NoAnswerError):
                    self._unanswered[key] = unanswered + last
                if not last:
                    backed_off_s = network.first_wait_s * 2 ** (attempt - 1)
                    wait_s = min(max(backed_off_s, error.wait_s), _LONGEST_WAIT_S)
                    say(f": {cause}; trying again in {wait_s:g} s")
                    time.sleep(wait_s)
        raise DownloadError(cause + f" ({network.attempts} attempts)" * (network.attempts > 1))


def _names_in(listing: bytes) -> list[str]:
    """Every word that could be a file's name, whether the listing is JSON, HTML or FTP's."""
    if re.search(rb"(?i)type=[\"']?password", listing):
        refuse_web_page(listing)
    return re.findall(r"[\w.+-]+", listing.decode("latin-1"), flags=re.ASCII)


def _byte_counter(say: Callable[[str], None]) -> Callable[[int, int | None], None]:
    reported = time.monotonic()

    def count(received: int, size: int | None) -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_EVERY_S:
            reported = time.monotonic()
            say(f": {received / 1e6:.1f}{f' of {size / 1e6:.1f}' if size else ''} MB")

    return count
