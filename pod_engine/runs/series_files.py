"""A result's series as CSV files, and the way back from the CSV files that Podium writes."""

import csv
import hashlib
import json
import re
from collections.abc import Container, Mapping
from pathlib import Path

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.errors import InputError
from pod_engine.formats.text.table import write_csv
from pod_engine.result import Result, Series

_INDEX = "series/index.json"
_ORIGIN = "origin"
_GUARDED = re.compile(r"'(?=\s*[=+\-@\t\r])")  # the apostrophe that `write_csv` puts first


def labelled_csv(columns: Mapping[str, AnyArray], simulated: bool) -> bytes:
    """Return columns as CSV. Simulated ones get a last column that says so."""
    rows = max(map(len, columns.values()), default=0)
    return write_csv({**columns, **({_ORIGIN: np.full(rows, "SIMULATED")} if simulated else {})})


def series_files(result: Result, summary: bytes) -> dict[str, bytes]:
    """Return `series/<SUBJECT>.<NAME>.csv` for each series, and an index of them.

    The index keeps what CSV loses: the names with their slashes, and the columns' types. It holds
    the hash of the run's `summary`, which tells its files from those of an earlier run.
    """
    files, entries = {}, []
    for series in result.series:
        subject = series.subject.replace("/", "_")
        if len(subject) > 150:  # a whole constellation's names are too long for a file's
            subject = "ALL"
        name = f"series/{subject}.{series.name.replace('/', '_')}.csv"
        files[name] = labelled_csv(series.columns, result.simulated)
        kinds = {title: column.dtype.kind for title, column in series.columns.items()}
        entries.append(
            {"subject": series.subject, "name": series.name, "file": name, "kinds": kinds}
        )
    index = {"summary_sha256": hashlib.sha256(summary).hexdigest(), "series": entries}
    return files | {_INDEX: json.dumps(index, indent=1).encode()}


def read_series(folder: Path, summary: bytes, names: Container[str] | None = None) -> list[Series]:
    """Return the series that were exported with this `summary`: all, or those of some `names`."""
    if not (folder / _INDEX).is_file():
        return []
    index = json.loads((folder / _INDEX).read_bytes())
    if index["summary_sha256"] != hashlib.sha256(summary).hexdigest():
        return []
    return [
        Series(
            entry["subject"],
            entry["name"],
            read_columns(folder / "series" / Path(entry["file"]).name, entry["kinds"]),
        )
        for entry in index["series"]
        if names is None or entry["name"] in names
    ]


def read_columns(path: Path, kinds: Mapping[str, str]) -> dict[str, AnyArray]:
    """Return the columns of a CSV file of Podium's. Those without NumPy's `kinds` are floats."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            titles, *rows = csv.reader(file)
        cells = zip(*(row or [""] for row in rows), strict=True) if rows else [()] * len(titles)
        return {
            title: _column(column, kinds.get(title, "f"))
            for title, column in zip(titles, cells, strict=True)
            if title != _ORIGIN
        }
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(path)) from error
    except (ValueError, csv.Error) as error:
        cause = "it is not as Podium wrote it. Write the result again."
        raise InputError(cause, str(path)) from error


def _column(cells: tuple[str, ...], kind: str) -> AnyArray:
    if kind == "M":
        return np.array(cells, "datetime64[ns]")
    if kind not in "fiub":
        return np.array([cell[1:] if _GUARDED.match(cell) else cell for cell in cells], str)
    numbers = np.array([cell or "nan" for cell in cells], np.float64)
    return numbers if kind == "f" else numbers.astype(bool if kind == "b" else np.int64)
