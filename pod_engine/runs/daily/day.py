"""One day: solved and written in a worker, or found done."""

import gc
import hashlib
import json
import shutil
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pod_engine.arrays import Span
from pod_engine.errors import InputError
from pod_engine.figures.history import Day
from pod_engine.figures.tables import main_statistics
from pod_engine.formats.reader import Reader
from pod_engine.result import Statistic
from pod_engine.runs.daily.index import Entry
from pod_engine.runs.exports import SERIES
from pod_engine.runs.output import write_files, write_result
from pod_engine.runs.solving import solve
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.version import VERSION

_RECORD = ".done.json"
_READER = Reader()  # a worker's last day's files, of which the next day needs many


@dataclass(frozen=True)
class Task:
    """The arguments with which one day is solved, as a single run."""

    folder: Path
    arc: Span
    inputs: Sequence[Entry]
    references: Sequence[Entry]
    method: str
    satellites: Sequence[str]
    settings: dict[str, Any]
    spacecraft: Sequence[Spacecraft]
    exports: Sequence[str]

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides the day's output. Names and dates of files are not in it."""
        contents = [
            sorted(s for e in group for s in e.sha256) for group in (self.inputs, self.references)
        ]
        defined = [spacecraft.model_dump(mode="json") for spacecraft in self.spacecraft]
        asked = [self.method, sorted(self.satellites), self.settings, sorted(self.exports)]
        whose = sorted(
            (e.sha256, [part.satellites for part in e.parts])
            for e in (*self.inputs, *self.references)
        )
        facts = [VERSION, version("astropy-iers-data"), self.arc, contents, whose, defined, asked]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()


def solve_day(task: Task) -> Day:
    """Solve one day and write its files.

    A failure is returned as the day's outcome, so that the other days go on.
    """
    paths, references = (
        [entry.path for entry in group] for group in (task.inputs, task.references)
    )
    _READER.keep_only(paths + references)
    gc.collect()
    try:
        _remove_earlier(task.folder)
        result = solve(
            paths,
            method=task.method,
            satellites=task.satellites,
            references=references,
            start=task.arc[0],
            end=task.arc[1],
            settings=task.settings,
            spacecraft=task.spacecraft,
            reader=_READER,
        )
        written = write_result(result, task.folder, task.exports)
        names = [path.relative_to(task.folder).as_posix() for path in written]
        files = {name: _sha256(task.folder / name) for name in names}
        record = {"fingerprint": task.fingerprint, "files": files}
        write_files({_RECORD: json.dumps(record).encode()}, task.folder)
        return _summarised(task.folder, "solved")
    except InputError as error:
        return Day(task.folder.name, "failed", reasons=[str(error)])
    except Exception as error:  # noqa: BLE001
        traceback.print_exc()
        return Day(task.folder.name, "crashed", reasons=[f"A fault in Podium: {error!r}"])


def done_earlier(task: Task) -> Day | None:
    """Return the day if the same inputs made its files, and these are still as written."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        record = json.loads((task.folder / _RECORD).read_bytes())
        if record["fingerprint"] == task.fingerprint and all(
            _sha256(task.folder / name) == record["files"][name] for name in record["files"]
        ):
            return _summarised(task.folder, "skipped")
    return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _remove_earlier(folder: Path) -> None:
    """Delete a day's earlier output, which must not pass for this run's if this one fails."""
    for left_by_a_kill in folder.glob(".partial-*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    with suppress(OSError, ValueError, LookupError, TypeError):
        names = json.loads((folder / _RECORD).read_bytes())["files"]
        for name in (_RECORD, *names):
            within = folder / SERIES if name.startswith(f"{SERIES}/") else folder
            (within / Path(name).name).unlink(missing_ok=True)
        if (folder / SERIES).is_dir():
            (folder / SERIES).rmdir()
        folder.rmdir()


def _summarised(folder: Path, state: str) -> Day:
    summary = json.loads((folder / "summary.json").read_bytes())
    rows = main_statistics([Statistic(**row) for row in summary["statistics"]])
    quality = summary["quality"]
    return Day(
        folder.name, state, quality["verdict"], quality["reasons"], rows, summary["simulated"]
    )
