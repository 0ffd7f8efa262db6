"""What the command prints: progress on standard error, results on standard output."""

import os
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from pod_engine.diagnostics import Severity
from pod_engine.earth.time import iso_time
from pod_engine.figures.fleet import abridged, fleet_table, is_fleet
from pod_engine.figures.headlines import headline_table
from pod_engine.figures.tables import STATISTIC_HEADINGS, main_statistics, statistic_cells
from pod_engine.formats.contents import InputFile
from pod_engine.result import Result

_LONGEST_LIST = 20
_HEADINGS = {
    Severity.FAULT: "Warning",
    Severity.DOUBT: "Warning",
    Severity.CAUTION: "Caution",
    Severity.NOTE: "Note",
}


class ProgressLines:
    """Prints a line for each stage of a run, with the time since the start."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._last = ""

    def __call__(self, message: str, fraction: float) -> None:
        if message != self._last:
            self._last = message
            elapsed_s = time.perf_counter() - self._started
            print(f"[{fraction:4.0%} {elapsed_s:5.1f} s] {message}", file=sys.stderr, flush=True)


class ProgressBar:
    """Shows progress in place on a terminal, and in a log as a line for each tenth."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._last = -1

    def __call__(self, message: str, fraction: float) -> None:
        live, tenth = sys.stderr.isatty(), int(10 * fraction)
        if live or tenth != self._last:
            self._last, filled = tenth, int(30 * fraction)
            elapsed_s = time.perf_counter() - self._started
            line = f"[{'#' * filled:<30}] {elapsed_s:5.0f} s  {message:<30}"
            print(line, end="\r" if live and fraction < 1 else "\n", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Return a file's text or path without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def print_result(result: Result, written: Iterable[Path]) -> None:
    """Print the accuracy table, the notes, the verdict with its reasons, and the files' paths."""
    print(f"\n{result.method}{' (SIMULATED data)' if result.simulated else ''}")
    diagnostics = result.diagnostics
    if is_fleet(result):
        print_table(*fleet_table(result), left_aligned=2)
        diagnostics = list(abridged(diagnostics))
    else:
        rows = [statistic_cells(row) for row in main_statistics(result.statistics)]
        print_table(STATISTIC_HEADINGS, rows, left_aligned=4)
        headings, figures = headline_table(result.statistics)
        if figures:
            print_table(headings, figures, left_aligned=1)
    for diagnostic in diagnostics:
        print(f"{_HEADINGS[diagnostic.severity]}: {printable(diagnostic.message)}")
    print(f"Verdict: {result.quality.verdict}")
    paths = list(map(str, written))
    if len(paths) > _LONGEST_LIST:
        paths = [f"{len(paths)} files into {os.path.commonpath(paths)}"]
    print("Wrote", printable(", ".join(paths)))


def file_description(file: InputFile[object]) -> dict[str, object]:
    """Return what `inspect --json` says of one file."""
    start, end = (
        None if instant is None else iso_time(instant) for instant in (file.start, file.end)
    )
    return {
        "path": file.path,
        "kind": file.kind,
        "satellites": list(file.satellites),
        "start": start,
        "end": end,
        "epochs": file.epochs,
        "warnings": list(file.warnings),
        "agency": file.agency,
        "simulated": file.simulated,
        "sha256": file.sha256,
    }


def print_files(files: Sequence[InputFile[object]]) -> None:
    """Print the table of `inspect`, with a row for each file."""
    rows = []
    for file in files:
        facts = file_description(file)
        names = (
            " ".join(file.satellites)
            if len(file.satellites) < 4
            else f"{len(file.satellites)} satellites"
        )
        kind = file.kind + (" (simulated)" if file.simulated else "")
        span = (str(facts[key] or "")[:19] for key in ("start", "end"))
        rows.append([file.path, kind, names, *span, str(file.epochs or "")])
    print_table(
        ("File", "Kind", "Satellites", "Start (GPS)", "End", "Epochs"), rows, left_aligned=5
    )
    for file in files:
        for warning in file.warnings:
            print(printable(f"Warning: {file.path}: {warning}"))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], left_aligned: int) -> None:
    """Print plain columns, which never wrap or cut a value, so that scripts can read them too."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, ["-" * width for width in widths], *rows):
        cells = (
            cell.ljust(width) if index < left_aligned else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(printable("  ".join(cells).rstrip()))
    print()


def print_stale(folder: Path, written: Sequence[Path]) -> None:
    """Name the orbit files in an output folder that could pass for this run's."""
    found = {path for ending in ("sp3", "csv", "oem", "cpf") for path in folder.glob(f"*.{ending}")}
    if stale := sorted(found.difference(written)):
        print(printable(f"Not from this run: {', '.join(map(str, stale))}"))
