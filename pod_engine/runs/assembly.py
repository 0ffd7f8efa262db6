"""From the files that a user gave to the Inputs that a method may see."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pod_engine.arcs.faults.stray_epochs import believable_span
from pod_engine.arcs.inputs import Inputs, RangeObservations, Receiver
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import DAY_S, SECOND, format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile, Observations
from pod_engine.formats.files import Files
from pod_engine.formats.reader import Reader
from pod_engine.gnss.products.selection import select_products
from pod_engine.gnss.settings import RecordingSettings
from pod_engine.progress import Progress
from pod_engine.runs.choice import Choice
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.ranging.data import select_ranging

Span = tuple[np.datetime64, np.datetime64]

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

    files = Files(reader.read(paths, wanted, selection.recordings.day))
    with_attitude = {name for file in files.attitude if file.epochs for name in file.satellites}
    partners = {
        s.partner for s in chosen if s.pointing == "partner" and s.name not in with_attitude
    }
    if (partners - names) & files.observed_names:
        names |= partners
        return Files(reader.read(paths, wanted, selection.recordings.day))
    return files


def assemble(
    choice: Choice, selection: Selection, progress: Progress, *, clocks: bool = True
) -> Inputs:
    """Choose the satellites, the arc and the products."""
    files, observed = choice.files, choice.observed
    names = list(dict.fromkeys(map(choice.fleet.name, selection.satellites)))
    require_observations(choice, names)
    names = sorted(names or observed)
    spans = {name: _span(observed[name]) for name in names}
    start, end = arc_span(list(spans.values()), selection)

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
    gps = select_products(
        files, start, end, clocks=clocks, reference_point=selection.recordings.reference_point
    )
    choice.used_files |= {file.sha256 for file in gps.files}
    choice.diagnostics += gps.diagnostics

    receivers = tuple(
        _counting_strays(choice.receiver(name, (start, end), len(names) == 1), choice, spans[name])
        for name in names
    )
    if (records := sum(len(receiver.tracks) for receiver in receivers)) > MOST_RECORDS:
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
