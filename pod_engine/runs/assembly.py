"""From the files that a user gave to the Inputs that a method may see."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from pathlib import Path

import numpy as np

from pod_engine.arcs.faults.stray_epochs import believable_span
from pod_engine.arcs.inputs import Inputs, RangeObservations, Receiver
from pod_engine.arrays import Span
from pod_engine.constants import SMALLEST_FLEET
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import DAY_S, SECOND, format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile, Observations
from pod_engine.formats.files import Files
from pod_engine.formats.owners import satellites_in_file_name
from pod_engine.formats.reader import NEARLY_READ, Reader, Wanted, list_files, read_paths
from pod_engine.formats.rtcm.weeks import with_weeks
from pod_engine.gnss.degradation import Degradation, degraded
from pod_engine.gnss.products.selection import select_products, with_fallback
from pod_engine.gnss.settings import RecordingSettings
from pod_engine.progress import Progress
from pod_engine.runs.choice import Choice
from pod_engine.runs.fleets import not_solved
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.ranging.data import select_ranging

LONGEST_ARC_DAYS = 16
MOST_RECORDS = 4_000_000  # an adjustment takes about 2 kB for each
_FEWEST_RANGES = 10
_RANGING_GAP_S = 120.0


@dataclass(frozen=True)
class Selection:
    """Which satellites, and which span. Nothing means all that the observations hold."""

    satellites: Sequence[str] = ()
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None
    recordings: RecordingSettings = field(default_factory=RecordingSettings)
    margin_hours: float = 0.0
    """The arc reaches so much beyond `start` and `end`, as far as there are data."""


def read_inputs(
    paths: Sequence[Path | Orbit], selection: Selection, fleet: Fleet, reader: Reader | None = None
) -> Files:
    """Read the files; another satellite's observations only if they show where ours points."""
    if not paths:
        raise InputError("No input was given. Name the observation files and the GPS products.")
    reader, fleet = reader or Reader(), fleet.for_data(simulated=True)  # reads too much at worst
    chosen = [fleet.spacecraft(name) for name in selection.satellites]
    names = {spacecraft.name for spacecraft in chosen}

    def wanted(name: str) -> bool:
        return not (names and name) or fleet.name(name) in names

    files = _read_a_fleet(paths, wanted, reader, selection.recordings.day)
    with_attitude = {name for file in files.attitude if file.epochs for name in file.satellites}
    partners = {
        s.partner for s in chosen if s.pointing == "partner" and s.name not in with_attitude
    }
    if (partners - names) & files.observed_names:
        names |= partners
        return _read_a_fleet(paths, wanted, reader, selection.recordings.day)
    return files


def _read_a_fleet(
    paths: Sequence[Path | Orbit], wanted: Wanted, reader: Reader, day: date | None
) -> Files:
    """Read the files. In a fleet, one satellite's damaged file is only listed, with a doubt."""
    try:
        return Files(reader.read(paths, wanted, day))
    except InputError as error:
        first_error = error
    files = reader.read([path for path in paths if isinstance(path, Orbit)])
    damaged: dict[Path, InputError] = {}
    for path, named in list_files([path for path in paths if isinstance(path, Path)]).items():
        try:
            files += reader.read_listed(path, wanted, named)
        except InputError as error:
            damaged[path] = error
    observed = Files(files).observed_names
    for path, problem in damaged.items():
        owners = _owners_of_damaged(path)
        observed |= set(owners)
        if not owners:
            raise problem
        place = f" at line {problem.line}" if problem.line else ""
        whose = " and ".join(owners)
        text = f"This file of {whose} was left out, being damaged{place}: {problem.cause}"
        doubt = Diagnostic.doubt(NEARLY_READ, text)
        files.append(InputFile(str(path), "", "unused", None, diagnostics=(doubt,)))
    if len(set(filter(wanted, observed))) < SMALLEST_FLEET:
        raise first_error
    return Files(with_weeks(files, day))


def _owners_of_damaged(path: Path) -> tuple[str, ...]:
    """Return whose a damaged file is, by its header or else its name. Products are nobody's."""
    with suppress(InputError):
        return tuple(
            name for file in read_paths([path], lambda _: False) for name in file.satellites
        )
    return tuple(sorted(satellites_in_file_name(str(path), Fleet())))


def assemble(
    choice: Choice,
    selection: Selection,
    progress: Progress,
    *,
    clocks: bool = True,
    apart: bool = False,
    degradation: Degradation | None = None,
    fallback: bool = False,
) -> Inputs:
    """Return the chosen satellites' data and the GNSS products, for the chosen arc.

    `apart` is true if the satellites are solved one by one, so that each has the limit on records
    to itself. `degradation` thins some receivers' records on purpose. With `fallback`, the products
    have the broadcast messages to fall back on.
    """
    files, observed = choice.files, choice.observed
    names = list(dict.fromkeys(map(choice.fleet.name, selection.satellites)))
    require_observations(choice, names)
    names = sorted(names or observed)
    spans = {name: _span(observed[name]) for name in names}
    start, end = arc_span(list(spans.values()), selection)
    if selection.margin_hours:
        start, end = _within_products(files, (start, end), selection, clocks)

    present = [name for name in observed if _has_records(observed[name], start, end)]
    for name in names:
        if name not in present:
            first, last = observed[name][0].start, max(str(file.end) for file in observed[name])
            cause = (
                f"The observations of {name} run from {format_time(first)} to "
                f"{format_time(np.datetime64(last))} and have no epoch from {format_time(start)} "
                f"to {format_time(end)}."
            )
            if selection.satellites or not present:
                raise InputError(f"{cause} Change {controls().span}, or add that day's file.")
            choice.diagnostics.append(
                Diagnostic.caution("satellite-not-solved", f"{cause} It is not solved.")
            )
    names = [name for name in names if name in present]
    point, latency_s = selection.recordings.reference_point, selection.recordings.latency_s
    gps = select_products(
        files, start, end, clocks=clocks, reference_point=point, latency_s=latency_s
    )
    if fallback:
        gps = with_fallback(gps, files, start, end)
    choice.used_files |= {file.sha256 for file in gps.files}
    choice.diagnostics += gps.diagnostics

    if degradation and degradation.satellites:
        _degrade(choice, degradation, names, start)
    receivers = _receivers(choice, {name: spans[name] for name in names}, (start, end))
    sizes = [len(receiver.tracks) for receiver in receivers]
    if (records := max(sizes) if apart else sum(sizes)) > MOST_RECORDS:
        raise InputError(
            f"The arc holds {records:,} GPS records, and the limit is {MOST_RECORDS:,}. "
            f"Shorten the arc with {controls().span}, or solve fewer satellites at once."
        )
    pointed_at = {
        receiver.spacecraft.partner
        for receiver in receivers
        if receiver.spacecraft.pointing == "partner" and not receiver.attitude
    }
    partners: tuple[Receiver, ...] = tuple(
        choice.receiver(name, (start, end), True)
        for name in present
        if name in pointed_at and name not in names
    )
    choice.warn_of_unused_calibrations()
    return Inputs(start, end, receivers, gps, earth_models(files), partners, progress=progress)


def _receivers(choice: Choice, spans: dict[str, Span], arc: Span) -> tuple[Receiver, ...]:
    """Return the satellites' data in the arc. In a fleet, an unusable one is left out."""
    receivers, errors = [], {}
    for name, span in spans.items():
        try:
            receivers.append(
                _counting_strays(choice.receiver(name, arc, len(spans) == 1), choice, span)
            )
        except InputError as error:
            errors[name] = error
    if errors and (len(spans) < SMALLEST_FLEET or not receivers):
        raise next(iter(errors.values()))
    choice.diagnostics += [not_solved(name, error) for name, error in errors.items()]
    return tuple(receivers)


def _degrade(
    choice: Choice, degradation: Degradation, names: list[str], start: np.datetime64
) -> None:
    """Replace the named satellites' observations in `choice` by thinned ones, and say so."""
    for name in dict.fromkeys(map(choice.fleet.name, degradation.satellites)):
        if name not in names:
            raise InputError(f"degrade.satellites names {name}, which is not in this run.")
        choice.observed[name] = [
            replace(file, content=degraded(file.content, degradation, start))
            for file in choice.observed[name]
        ]
        text = f"The tracking of {name} was degraded on purpose, by the settings `degrade`."
        choice.diagnostics.append(Diagnostic.caution("tracking-degraded", text))


def ranging_to_use(
    choice: Choice, inputs: Inputs, screened: bool = True
) -> tuple[RangeObservations, ...]:
    """Return the ranges that a solution may use, from one instrument for each pair.

    That is the laser if there is one, which leaves KBR as an independent check.
    """
    names = [receiver.name for receiver in inputs.receivers]
    chosen: dict[tuple[str, str], RangeObservations] = {}
    preference = {"LRI": 0, "KBR": 1}
    for ranging in sorted(
        select_ranging(choice.files.ranging, names, choice.fleet, screened=screened),
        key=lambda r: preference.get(r.instrument, 2),
    ):
        time_gps = ranging.time_gps[
            (ranging.time_gps >= inputs.start) & (ranging.time_gps <= inputs.end)
        ]
        if len(time_gps) < _FEWEST_RANGES or ranging.satellites in chosen:
            continue
        chosen[ranging.satellites] = ranging
        gaps_s = np.diff(np.r_[inputs.start, time_gps, inputs.end]) / SECOND
        if (missing_s := gaps_s[gaps_s > _RANGING_GAP_S].sum()) > 0:
            choice.diagnostics.append(
                Diagnostic.caution(
                    "ranging-gaps",
                    f"The {ranging.instrument} data of {' and '.join(ranging.satellites)} miss "
                    f"{missing_s / 60:.0f} minutes of the arc. There the baseline rests on GPS "
                    "alone.",
                )
            )
    if not chosen:
        raise InputError(
            "use_ranging is on, but no ranging between two of the solved satellites "
            f"({', '.join(names)}) covers the arc. Add a KBR1B, LRI1B or range CSV file, or "
            "switch it off."
        )
    return tuple(chosen.values())


def require_observations(choice: Choice, names: Sequence[str]) -> None:
    """Refuse inputs that lack the named satellites' observations, or anyone's."""
    observed, others = choice.observed, choice.files.observed_names
    empty = [file for file in choice.files.observations if not file.epochs]
    if empty and not observed:
        raise InputError("it holds no GPS observations. Supply a file that does.", empty[0].path)
    if not others and not observed:
        raise InputError(
            "There are no GPS observations among the inputs. Add the satellite's RINEX or GPS1B "
            "files." + " To fit positions, use --method position-fit." * bool(choice.files.orbits)
        )
    for name in names:
        if name not in observed:
            rest = ", ".join(sorted((others | set(observed)) - {name})) or "no other satellite"
            raise InputError(
                f"There are no observations of {name} among the inputs, which hold {rest}. "
                f"Add its RINEX or GPS1B file, or correct {controls().satellites} or the file's "
                f"MARKER NAME. If a file that names none is its, say so {controls().owner}."
            )


def _within_products(files: Files, arc: Span, selection: Selection, clocks: bool) -> Span:
    """Return the arc without those of its margins that the GNSS products do not cover."""
    starts = arc[0], arc[0] if selection.start is None else selection.start
    ends = arc[1], arc[1] if selection.end is None else selection.end
    for start, end in product(starts, ends):
        with suppress(InputError):
            gnss = select_products(files, start, end, clocks=clocks)
            if not any(each.affects_verdict for each in gnss.diagnostics):
                return start, end
    return starts[1], ends[1]


def _span(files: Sequence[InputFile[Observations]]) -> Span:
    times = (file.content.time_gps for file in files)
    return believable_span(
        np.unique(np.concatenate([t[np.r_[True, t[1:] != t[:-1]]] for t in times]))
    )


def _counting_strays(receiver: Receiver, choice: Choice, span: Span) -> Receiver:
    """Count the records outside the believable span, unless the user's own span took them in."""
    tags = receiver.tracks.epoch_tags
    first, last = min(span[0], tags[0]), max(span[1], tags[-1])
    count = 0
    for file in choice.observed[receiver.name]:
        time_gps = file.content.time_gps
        if len(stray := time_gps[(time_gps < first) | (time_gps > last)]):
            count += len(stray)
            choice.diagnostics.append(
                Diagnostic.note(
                    "stray-epochs",
                    f"{file.path}: {len(np.unique(stray))} epochs, the first dated "
                    f"{format_time(stray[0])}, lie far from all the others and were left out.",
                )
            )
    return replace(receiver, skipped=receiver.skipped | {"impossible date": count})


def arc_span(spans: Sequence[Span], selection: Selection, data: str = "observations") -> Span:
    """Return the arc's start and end: the user's, else those of all the data."""
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    start = first if selection.start is None else selection.start
    end = last if selection.end is None else selection.end
    if end <= start:
        raise InputError(
            f"The arc would run from {format_time(start)} to {format_time(end)}; the {data} "
            f"run from {format_time(first)} to {format_time(last)}. Give an end after the start."
        )
    margin = round(selection.margin_hours * 3600) * SECOND
    start, end = max(start - margin, min(first, start)), min(end + margin, max(last, end))
    days = (end - start) / SECOND / DAY_S
    if days > LONGEST_ARC_DAYS:
        raise InputError(
            f"The arc from {format_time(start)} to {format_time(end)} is {days:.0f} days long, and "
            f"the limit is {LONGEST_ARC_DAYS}. Shorten it with {controls().span}."
        )
    return start, end


def _has_records(
    files: Sequence[InputFile[Observations]], start: np.datetime64, end: np.datetime64
) -> bool:
    times = (file.content.time_gps for file in files)
    return any(((time >= start) & (time <= end)).any() for time in times)
