"""The real-time method: the files are played through the filter, one epoch at a time."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from pod_engine.arcs.arc import corrected_receivers
from pod_engine.arcs.inputs import Inputs, Solution
from pod_engine.arcs.links import FOREIGN_RANGE_M, foreign_ranges, typical_size_m
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.methods.realtime import epochs
from pod_engine.methods.realtime.epochs import EpochSolution, Event, RangeSample
from pod_engine.methods.realtime.journal import Journal
from pod_engine.methods.realtime.orbit_filter import OrbitFilter
from pod_engine.methods.realtime.settings import RealtimeSettings
from pod_engine.methods.realtime.stream import epochs_of
from pod_engine.result import Findings, Series, Statistic

_EPOCHS_PER_REPORT = 1000
_COUNTED_ONLY = (
    epochs.FLAGGED_SLIP,
    epochs.FOUND_SLIP,
    epochs.GROSS_SLIP,
    epochs.ONE_FREQUENCY_SLIP,
    epochs.RANGE_OUTLIER,
)
_MOST_LISTED = 200


@dataclass
class _Run:
    journals: list[Journal]
    diagnostics: list[Diagnostic] = field(default_factory=list)
    durations: list[tuple[np.datetime64, float]] = field(default_factory=list)
    events: list[tuple[np.datetime64, Event]] = field(default_factory=list)
    range_residuals_m: dict[tuple[str, str], list[float]] = field(default_factory=dict)
    beside_orbits: dict[tuple[str, str], list[tuple[float, bool]]] = field(default_factory=dict)
    """By pair: each range less the filter's distance, and whether a break is flagged at it."""


def solve(inputs: Inputs, settings: RealtimeSettings) -> Solution:
    """Return the orbits that the filter gives when it is fed the arc one epoch at a time.

    With `compare_cases`, the other cases of Zhong et al. (2026) become variants: with and without
    quality control and ranging.
    """
    corrected = corrected_receivers(inputs, settings.constellations)
    inputs = replace(inputs, receivers=tuple(receiver for receiver, _ in corrected))
    with inputs.progress.stage("Filter", 0.3):
        run = _replay(inputs, settings)
    run.diagnostics = [*(each for _, said in corrected for each in said), *run.diagnostics]
    orbits, findings = [journal.orbit() for journal in run.journals], _findings(run)
    for orbit, journal in zip(orbits, run.journals, strict=True):
        if np.isnan(orbit.position_m).all():
            raise InputError(
                f"No two epochs of {orbit.satellite} give a position in orbit. Supply "
                "observations from a satellite, and GPS products of the same days."
            )
        findings.extend(journal.findings())
    variants, with_ranging = {}, set()
    main_case = settings.quality_control, bool(inputs.ranging)
    cases = product((True, False), {bool(inputs.ranging), False}) if settings.compare_cases else ()
    for tested, ranged in (case for case in cases if case != main_case):
        name = f"{'qc' if tested else 'no-qc'}-{'ranging' if ranged else 'gps-only'}"
        with inputs.progress.stage("Other cases", 0.3):
            other = _replay(
                inputs if ranged else replace(inputs, ranging=()),
                settings.model_copy(update={"quality_control": tested}),
            )
        variants[name] = [journal.orbit() for journal in other.journals]
        if ranged:
            with_ranging.add(name)
    return Solution(orbits, findings, variants, frozenset(with_ranging))


def _replay(inputs: Inputs, settings: RealtimeSettings) -> _Run:
    """Feed the inputs to a new filter epoch by epoch, and return what it gave."""
    antennas = [each.antenna for each in (*inputs.receivers, *inputs.partners)]
    live = OrbitFilter(antennas, inputs.gnss, inputs.earth, settings)
    run = _Run([Journal(receiver, inputs) for receiver in inputs.receivers])
    stream = epochs_of(inputs, [journal.output_gps for journal in run.journals])
    for count, (time_gps, observations, ranges) in enumerate(stream, 1):
        started = time.perf_counter()
        solution = live.update(time_gps, observations, ranges)
        if observations:
            run.durations.append((time_gps, time.perf_counter() - started))
        for journal in run.journals:
            journal.note(int(time_gps.astype(np.int64)), solution)
        run.events += [(time_gps, event) for event in solution.events]
        for sample, residual_m in zip(ranges, solution.range_residuals_m, strict=True):
            key = "/".join(sample.satellites), sample.instrument
            run.range_residuals_m.setdefault(key, []).append(residual_m)
            if all(name in solution.satellites for name in sample.satellites):
                noted = sample.range_m - _distance_m(sample, solution), sample.new_bias
                run.beside_orbits.setdefault(sample.satellites, []).append(noted)
        if count % _EPOCHS_PER_REPORT == 0:
            inputs.progress.say(f"Filter, at {format_time(time_gps)}")
    run.diagnostics = live.diagnostics
    for link in inputs.ranging:
        # Quality control has rejected such ranges one by one. This names the cause.
        if link.satellites in run.beside_orbits and settings.quality_control:
            difference_m, flagged = np.transpose(run.beside_orbits[link.satellites])
            off_m = typical_size_m(difference_m, None if link.absolute else flagged.cumsum())
            run.diagnostics += [foreign_ranges(link, off_m)] if off_m > FOREIGN_RANGE_M else []
    return run


def _distance_m(sample: RangeSample, solution: EpochSolution) -> float:
    """Return the distance of the pair's states at the time of the range, to some metres."""
    states = (solution.satellites[name] for name in sample.satellites)
    return math.dist(*(state.position_m - sample.age_s * state.velocity_m_s for state in states))


def _findings(run: _Run) -> Findings:
    """Return what concerns the whole filter: its timing, its events and the ranges' residuals."""
    subject = "/".join(journal.name for journal in run.journals)
    time_gps, duration_s = map(np.array, zip(*run.durations, strict=True))
    findings = Findings(
        [Statistic.of(duration_s, subject, "timing", "epoch", unit="s")],
        [Series(subject, "timing", {"time_gps": time_gps, "duration_s": duration_s})],
        run.diagnostics,
    )
    counts = Counter((event.subject, event.kind) for _, event in run.events)
    for (pair, instrument), values_m in run.range_residuals_m.items():
        findings.statistics.append(
            Statistic.of(np.array(values_m), pair, "residuals", instrument, independent=False)
        )
    for pair in dict.fromkeys(pair for pair, _ in run.range_residuals_m):
        total = sum(len(values) for key, values in run.range_residuals_m.items() if key[0] == pair)
        findings.statistics += [
            Statistic.share(counts[pair, kind], total, pair, "rejections", kind, subset="range")
            for kind in (epochs.RANGE_OUTLIER, epochs.FOUND_BREAK)
        ]
    listed = [(t, e.subject, e.kind) for t, e in run.events if e.kind not in _COUNTED_ONLY]
    if listed:
        columns = map(np.array, zip(*listed[:_MOST_LISTED], strict=True))
        table = dict(zip(("time_gps", "subject", "event"), columns, strict=True))
        findings.series.append(Series(subject, "filter_events", table, brief=True))
    for (name, kind), count in counts.items():
        if kind in (epochs.RESTART, epochs.MANEUVER):
            first = next(t for t, *event in listed if event == [name, kind])
            what = "started again cold" if kind == epochs.RESTART else "allowed for a maneuver"
            when = "once, at" if count == 1 else f"{count} times, first at"
            findings.diagnostics.append(
                Diagnostic.caution(
                    "filter-event",
                    f"For {name} the filter {what} {when} {format_time(first)}. The orbit is less "
                    "accurate for some minutes after that.",
                )
            )
    return findings
