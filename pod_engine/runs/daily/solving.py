"""Each GPS day of the inputs as its own run."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.arrays import Span
from pod_engine.concurrency import usable_cores
from pod_engine.errors import InputError
from pod_engine.figures.history import Day, history_csv, history_html
from pod_engine.formats.owners import split_owners
from pod_engine.formats.reader import list_files
from pod_engine.progress import ProgressCallback
from pod_engine.runs.arguments import Instant, Paths, as_instant, as_paths
from pod_engine.runs.daily import index
from pod_engine.runs.daily.day import Task, done_earlier, solve_day
from pod_engine.runs.daily.index import Entry
from pod_engine.runs.daily.overlaps import overlap_table
from pod_engine.runs.daily.worker_pool import WorkerPool
from pod_engine.runs.exports import check_exports
from pod_engine.runs.output import check_writable, write_files
from pod_engine.runs.registry import find_method, parse_settings
from pod_engine.runs.series_files import labelled_csv
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet

_SHORTEST = np.timedelta64(60, "s")  # a file of a UTC day spills some seconds into the next GPS day
_KILLED = "Its process was killed, probably for want of memory. Try fewer --jobs."


@dataclass(frozen=True)
class Days:
    """What became of each day from the first to the last."""

    days: list[Day]
    unreadable: list[str]
    """The errors of the files that no day could use."""
    notes: list[str]
    written: list[Path]


def solve_daily(
    paths: Paths,
    out: str | os.PathLike[str],
    *,
    method: str = "reduced-dynamic",
    satellites: Sequence[str] = (),
    references: Paths = (),
    start: Instant | None = None,
    end: Instant | None = None,
    settings: Mapping[str, Any] | None = None,
    spacecraft: Sequence[Spacecraft] = (),
    exports: Iterable[str] = (),
    jobs: int | None = None,
    progress: ProgressCallback | None = None,
    prepare: Callable[[], None] | None = None,
) -> Days:
    """Solve each GPS day of the inputs in parallel, and write it into `out`/YYYY-MM-DD.

    Days whose inputs and settings have not changed are skipped. Each worker process first calls
    `prepare`.
    """
    chosen, folder, say = find_method(method), Path(out), progress or (lambda *_: None)
    margin_hours = getattr(parse_settings(chosen.settings, settings), "margin_hours", 0.0)
    reach = np.array([-1, 1]) * np.timedelta64(round(margin_hours * 3600), "s")
    names = [satellites] if isinstance(satellites, str) else list(satellites)
    asked = method, names, dict(settings or {}), tuple(spacecraft), check_exports(exports)
    limits = as_instant(start, "The start"), as_instant(end, "The end")
    check_writable(folder)
    with WorkerPool(jobs or usable_cores(), prepare) as workers:
        inputs, known = survey(paths, references, folder, workers, say)
        unreadable = [entry.error for entry in (*inputs, *known) if entry.error]
        kind = "orbit" if chosen.from_positions else "observations"
        arcs = day_arcs(inputs, kind, names, Fleet(spacecraft, simulated=True), limits)
        if not arcs:
            whose = f" of {' or '.join(names)}" if names else ""
            within = " between --start and --end" if any(limits) else ""
            what = "positions" if chosen.from_positions else "observations"
            raise InputError(
                " ".join([f"There are no {what}{whose}{within} among the inputs.", *unreadable[:1]])
            )
        index.save_index(folder, [*inputs, *known])
        tasks = [
            Task(
                folder / day,
                arc,
                index.needed(inputs, tuple(reach + arc)),
                day_references(known, arc),
                *asked,
            )
            for day, arc in arcs.items()
        ]
        days = {day.date: day for day in solve_tasks(tasks, workers, say)}
    dates = np.arange(np.datetime64(min(days)), np.datetime64(max(days)) + 1)
    every = [days.get(str(date)) or Day(str(date), "no data") for date in dates]
    notes = [note for entry in inputs for note in entry.notes]
    pages = {
        "history.html": history_html(method, every, unreadable + notes),
        "history.csv": history_csv(every),
    }
    if margin_hours and (overlaps := overlap_table(folder, every, spacecraft)):
        pages["overlaps.csv"] = labelled_csv(overlaps, any(day.simulated for day in every))
        rms_mm = 1e3 * np.sqrt(np.mean(overlaps["3d_m"] ** 2))
        notes = [*notes, f"The arcs' overlaps differ by {rms_mm:.1f} mm 3D RMS; see overlaps.csv."]
    return Days(every, unreadable, notes, write_files(pages, folder))


def survey(
    paths: Paths,
    references: Paths,
    folder: Path,
    workers: WorkerPool,
    say: ProgressCallback,
    outputs: Sequence[str] = (),
) -> tuple[list[Entry], list[Entry]]:
    """Return what each input and each reference covers. `outputs` in the folder are no inputs."""
    listed, compared = (list_files(_files_only(given)) for given in (paths, references))
    listed = _inputs_alone(listed, compared, folder, outputs)
    entries = _indexed(listed | compared, folder, workers, say)
    return [entries[path] for path in listed], [entries[path] for path in compared]


def solve_tasks(
    tasks: Sequence[Task], workers: WorkerPool, say: ProgressCallback, noun: str = "days"
) -> list[Day]:
    """Solve the tasks that are not done yet, and return what became of each."""
    days = {number: day for number, task in enumerate(tasks) if (day := done_earlier(task))}
    due = [number for number in range(len(tasks)) if number not in days]
    say(f"{len(days)} of {len(tasks)} {noun}", len(days) / len(tasks))
    for place, day in workers.run(solve_day, [(tasks[number],) for number in due]):
        number = due[place]
        days[number] = day or Day(tasks[number].folder.name, "crashed", reasons=[_KILLED])
        say(f"{len(days)} of {len(tasks)} {noun}", len(days) / len(tasks))
    return [days[number] for number in range(len(tasks))]


def _inputs_alone(
    listed: dict[Path, bool], references: Iterable[Path], out: Path, outputs: Sequence[str]
) -> dict[Path, bool]:
    """Return the listed files less the references, and less earlier output among them."""

    def on_disk(path: Path) -> Path:
        return split_owners(path)[1].resolve()

    taken, out = set(map(on_disk, references)), out.resolve()

    def is_output(path: Path) -> bool:
        if any(path.is_relative_to(out / name) for name in outputs):
            return True
        in_a_day = path.parent.parent == out and (path.parent / "summary.json").exists()
        return in_a_day or (path.parent == out and path.stem in ("history", "overlaps"))

    return {
        path: named
        for path, named in listed.items()
        if on_disk(path) not in taken and (named or not is_output(on_disk(path)))
    }


def _indexed(
    files: dict[Path, bool], folder: Path, workers: WorkerPool, say: ProgressCallback
) -> dict[Path, Entry]:
    """Return each file's entry in the index, reading only those that have changed."""
    earlier = index.load_index(folder)
    entries = {
        path: entry
        for path in files
        if (entry := earlier.get(str(path))) and entry.stamp and entry.stamp == index.stamp_of(path)
    }
    due = [(path, named) for path, named in files.items() if path not in entries]
    for number, entry in workers.run(index.describe, due):
        path = due[number][0]
        entries[path] = entry or Entry(str(path), "", [], [], [], f"{path}: {_KILLED}")
        say(f"Looking at {len(files)} files", len(entries) / len(files))
    return {path: entries[path] for path in files}


def day_arcs(
    entries: Sequence[Entry],
    kind: str,
    names: Sequence[str],
    fleet: Fleet,
    limits: tuple[np.datetime64 | None, np.datetime64 | None],
) -> dict[str, Span]:
    """Return the first and last epoch of each day that has data, by its date."""
    wanted = set(map(fleet.name, names))
    parts = [part for entry in entries for part in entry.parts if part.kind == kind]
    of_wanted = [part for part in parts if wanted & set(map(fleet.name, part.satellites))]
    # A table of positions need not name its satellite.
    parts = of_wanted if of_wanted or (wanted and kind == "observations") else parts
    epochs: dict[str, list[str]] = {}
    for day, ends in (item for part in parts for item in part.days.items()):
        epochs.setdefault(day, []).extend(ends)
    arcs: dict[str, Span] = {}
    first: np.datetime64
    last: np.datetime64
    for day, ends in sorted(epochs.items()):
        first, last = np.datetime64(min(ends), "ns"), np.datetime64(max(ends), "ns")
        first = first if limits[0] is None else max(first, limits[0])
        last = last if limits[1] is None else min(last, limits[1])
        if last - first > _SHORTEST:
            arcs[day] = first, last
    return arcs


def day_references(entries: Sequence[Entry], arc: Span) -> list[Entry]:
    """Return the reference orbits of a day's arc; none if they only touch it."""
    near = [entry for entry in entries if any(part.serves(arc) for part in entry.parts)]
    within = (p.span and p.distance_s(arc) < -60 for entry in near for p in entry.parts)
    return near if any(within) else []


def _files_only(paths: Paths) -> list[Path]:
    sources = as_paths(paths)
    files = [source for source in sources if isinstance(source, Path)]
    if len(files) < len(sources):
        raise InputError("Days are solved from files alone. Write the orbit to a file first.")
    return files
