"""A study from files: every case of every day on all cores, then the page and the tables."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pod_engine.arrays import Span
from pod_engine.concurrency import usable_cores
from pod_engine.errors import InputError
from pod_engine.figures.history import Day
from pod_engine.progress import ProgressCallback
from pod_engine.result import Statistic
from pod_engine.runs import calibrating
from pod_engine.runs.arguments import Instant, Paths, as_instant
from pod_engine.runs.daily import index
from pod_engine.runs.daily.day import Task
from pod_engine.runs.daily.index import Entry
from pod_engine.runs.daily.solving import day_arcs, day_references, solve_tasks, survey
from pod_engine.runs.daily.worker_pool import WorkerPool
from pod_engine.runs.exports import SERIES
from pod_engine.runs.output import check_writable, write_files, write_result
from pod_engine.runs.presets import laid_over
from pod_engine.runs.registry import find_method, parse_settings
from pod_engine.runs.series_files import read_series
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.studies.declaration import CALIBRATION
from pod_engine.studies.page import PAGE, TABLES, slug, study_files
from pod_engine.studies.papers import find_study
from pod_engine.studies.period import Period
from pod_engine.version import VERSION

_CASES = "cases"
_CALIBRATION_DAYS = 7  # they are held in memory together, and give each node some 300 phases
_PRODUCT_KINDS = (index.GNSS_ORBIT, "clock", "signal-bias", "gps-attitude")
_NO_RANGES = "It has no inter-satellite ranges. Add its LRI1B or KBR1B file."


@dataclass(frozen=True)
class SolvedStudy:
    """A study's pooled days, and the files that were written."""

    period: Period
    unreadable: list[str]
    """The errors of the files that no day could use."""
    written: list[Path]


def solve_study(
    paper: str,
    paths: Paths,
    out: str | os.PathLike[str],
    *,
    satellites: Sequence[str] = (),
    references: Paths = (),
    start: Instant | None = None,
    end: Instant | None = None,
    settings: Mapping[str, Any] | None = None,
    spacecraft: Sequence[Spacecraft] = (),
    jobs: int | None = None,
    progress: ProgressCallback | None = None,
    prepare: Callable[[], None] | None = None,
) -> SolvedStudy:
    """Solve a paper's cases into `out`/cases, and write study.html and tables/*.csv.

    The arguments are those of `solve_daily`, and as there, finished days are skipped. `settings`
    are laid over those of every case.
    """
    study, folder, say = find_study(paper), Path(out), progress or (lambda *_: None)
    for case in study.cases:
        parse_settings(find_method(case.method).settings, laid_over(case.settings, settings or {}))
    limits = as_instant(start, "The start"), as_instant(end, "The end")
    check_writable(folder)
    fleet = Fleet(spacecraft, simulated=True)
    with WorkerPool(jobs or usable_cores(), prepare) as workers:
        inputs, known = survey(paths, references, folder, workers, say, (_CASES, TABLES, PAGE))
        unreadable = [entry.error for entry in (*inputs, *known) if entry.error]
        arcs = day_arcs(inputs, "observations", satellites, fleet, limits)
        if not arcs:
            cause = "There are no observations of those satellites and times among the inputs."
            raise InputError(" ".join([cause, *unreadable[:1]]))
        parts = [part for entry in inputs for part in entry.parts]
        observed = [name for p in parts if p.kind == "observations" for name in p.satellites]
        names = sorted(set(map(fleet.name, satellites or observed)))
        if len(names) < max(find_method(case.method).min_satellites for case in study.cases):
            raise InputError(
                f"The study of {study.paper} needs a pair of satellites. Add the observations of "
                f"the partner of {names[0]}."
            )
        index.save_index(folder, [*inputs, *known])
        centres = {p.agency for p in parts if p.kind == "clock"}
        centres &= {p.agency for p in parts if p.kind == index.GNSS_ORBIT}
        cases = study.cases_for(names, sorted(centres - {""}))
        spans = list(arcs.values())
        period = Period(study, cases, spans[0][0], spans[-1][1], list(unreadable))
        if cases[0].agency:
            period.notes.append(
                "The inputs hold several centres' GNSS products. A case that names none has "
                f"those of {cases[0].agency}."
            )
        maps = []
        if any(case.with_antenna_map for case in cases):
            say("Calibrating the antennas", 0.0)
            products = _of_agency(inputs, cases[0].agency)
            maps = _antenna_maps(period, names, products, spans, spacecraft, folder, workers)
        tasks: dict[tuple[str, str], Task] = {}
        for date, arc in arcs.items():
            for case in cases:
                files = index.needed(_of_agency(inputs, case.agency), arc)
                if case.settings.get("use_ranging") and not _has_ranges(files, arc):
                    continue
                tasks[case.name, date] = Task(
                    folder / _CASES / slug(case.name) / date,
                    arc,
                    [*files, *(maps if case.with_antenna_map else ())],
                    day_references(known, arc),
                    case.method,
                    list(satellites),
                    laid_over(case.settings, settings or {}),
                    tuple(spacecraft),
                    [SERIES],
                )
        days = dict(
            zip(tasks, solve_tasks(list(tasks.values()), workers, say, "runs"), strict=True)
        )
    for date in arcs:
        for case in cases:
            day = days.get((case.name, date)) or Day(date, "no data", reasons=[_NO_RANGES])
            if not day.verdict:
                period.add(case.name, day)
                continue
            written = tasks[case.name, date].folder
            summary = (written / "summary.json").read_bytes()
            stored = json.loads(summary)
            statistics = [Statistic(**row) for row in stored["statistics"]]
            series = read_series(written, summary, period.series_names)
            period.add(case.name, day, statistics, series, stored["settings"])
    if settings:
        period.notes.append(
            f"These settings were laid over every case's: {json.dumps(settings, default=str)}"
        )
    return SolvedStudy(period, unreadable, write_files(study_files(period), folder))


def _of_agency(entries: Sequence[Entry], agency: str) -> list[Entry]:
    """Return the files without other centres' orbits, clocks, phase biases and GNSS attitude."""

    def is_foreign(part: index.Part) -> bool:
        dated_product = part.kind in _PRODUCT_KINDS and bool(part.span)
        return dated_product and part.agency not in ("", agency)

    return [entry for entry in entries if not agency or not any(map(is_foreign, entry.parts))]


def _has_ranges(entries: Sequence[Entry], arc: Span) -> bool:
    parts = (part for entry in entries for part in entry.parts if part.kind == "ranging")
    return any(part.span and part.distance_s(arc) < -60 for part in parts)


def _antenna_maps(
    period: Period,
    names: Sequence[str],
    inputs: Sequence[Entry],
    arcs: Sequence[Span],
    spacecraft: Sequence[Spacecraft],
    folder: Path,
    workers: WorkerPool,
) -> list[Entry]:
    """Calibrate each antenna on the first days, pool its map, and return the ANTEX files."""
    used = arcs[:_CALIBRATION_DAYS]
    span = used[0][0], used[-1][1]
    files = index.needed(inputs, span)
    places = [folder / _CASES / slug(CALIBRATION) / slug(name) for name in names]
    tasks = [(files, *each, span, tuple(spacecraft)) for each in zip(names, places, strict=True)]
    maps = []
    for number, error in sorted(workers.run(_calibrate, tasks)):
        if error != "":
            cause = error or "Its process was killed, probably for want of memory."
            period.notes.append(f"{names[number]} has no antenna map in any case. {cause}")
            continue
        place = places[number]
        series = read_series(place, (place / "summary.json").read_bytes(), period.series_names)
        period.add_values(CALIBRATION, str(span[0])[:10], [], series)
        maps += [index.describe(path, True) for path in sorted(place.glob("*.atx"))]
    period.notes.append(f"Days from which the antenna maps were made: the first {len(used)}.")
    return maps


def _calibrate(
    files: Sequence[Entry], name: str, folder: Path, span: Span, spacecraft: Sequence[Spacecraft]
) -> str:
    """Write one antenna's calibration, unless the same inputs made it. Returns an error, or ""."""
    defined = [each.model_dump(mode="json") for each in spacecraft]
    facts = [VERSION, sorted(s for entry in files for s in entry.sha256), span, defined]
    fingerprint = hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()
    record = folder / ".done.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        done = json.loads(record.read_bytes())
        if done["fingerprint"] == fingerprint and all(map(os.path.exists, done["files"])):
            return ""
    try:
        paths = [entry.path for entry in files]
        result = calibrating.calibrate(
            paths, satellite=name, start=span[0], end=span[1], spacecraft=spacecraft
        )
        written = [str(path.absolute()) for path in write_result(result, folder, [SERIES])]
        done = {"fingerprint": fingerprint, "files": written}
        write_files({record.name: json.dumps(done).encode()}, folder)
    except InputError as error:
        return str(error)
    return ""
