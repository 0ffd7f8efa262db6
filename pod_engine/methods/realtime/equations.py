"""One epoch's observation equations: code, phase and inter-satellite range.

`receiver` gives the equations of code and phase. That of a range between satellites 1 and 2 is

    range = |r1 - r2| + bias

with a bias that is constant from one break to the next, or zero on an absolute link (Zhong et al.
2026, section 3.2).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.estimation.kalman import KalmanFilter
from pod_engine.gnss.products.clocks import DENSE_STEP_S
from pod_engine.methods.realtime import epochs
from pod_engine.methods.realtime.epochs import Event, RangeSample
from pod_engine.methods.realtime.memory import Link, Memory, SignalError
from pod_engine.methods.realtime.orbiter import Orbiter
from pod_engine.methods.realtime.passes import ambiguity_label, transmitter_label
from pod_engine.methods.realtime.receiver import DIFFUSE_M2, ReceiverPrefits
from pod_engine.methods.realtime.settings import FilterSettings

_FORGOTTEN_NS = 120_000_000_000


@dataclass(frozen=True)
class RangePrefit:
    """One inter-satellite range less the predicted distance and bias, with its partials."""

    sample: int
    label: str
    pair: tuple[Orbiter, Orbiter]
    partials: tuple[Floats, Floats]
    prefit_m: float
    new: bool
    """The bias starts anew with this range."""

    @property
    def subject(self) -> str:
        """The pair's name."""
        return "/".join(satellite.name for satellite in self.pair)


@dataclass(frozen=True)
class EpochEquations:
    """One epoch's rows for the filter: each receiver's codes and phases, and last the ranges."""

    design: Floats
    prefit_m: Floats
    variance_m2: Floats
    diffuse: int
    """How many unknowns start at this epoch with a prior that says nothing."""
    codes: list[slice]
    phases: list[slice]
    ranges: slice


def range_prefits(
    samples: Sequence[RangeSample],
    satellites: Mapping[str, Orbiter],
    time_ns: int,
    kalman: KalmanFilter,
    memory: Memory,
    events: list[Event],
) -> list[RangePrefit]:
    """Return the prefit residual of each range between two satellites that have an orbit.

    A link gets a new bias in `kalman` at its start, at a flagged break and after a gap.
    """
    stale = {key for key, link in memory.links.items() if time_ns - link.seen_ns > _FORGOTTEN_NS}
    kalman.remove(stale)
    memory.links = {key: link for key, link in memory.links.items() if key not in stale}
    prefits = []
    for index, sample in enumerate(samples):
        first, second = (satellites[name] for name in sorted(sample.satellites))
        if not (first.memory.running and second.memory.running and np.isfinite(sample.range_m)):
            continue
        measured_ns = time_ns - round(sample.age_s * 1e9)
        one, other = first.at(memory.node, measured_ns), second.at(memory.node, measured_ns)
        apart_m = one[0][:3] - other[0][:3]
        distance_m = float(np.sqrt(apart_m @ apart_m))
        label = f"{first.name}/{second.name} {sample.instrument.replace(' ', '_')}"
        link = memory.links.get(label)
        new = not sample.absolute and (sample.new_bias or link is None or link.absolute)
        if sample.absolute and not (link and link.absolute):
            kalman.start(label, 0.0, 0.0)
            memory.links[label] = Link(time_ns, absolute=True)
        if new:
            if label in memory.links:
                events.append(Event(f"{first.name}/{second.name}", epochs.FLAGGED_BREAK))
            diffuse_m2 = DIFFUSE_M2 + first.position_variance_m2() + second.position_variance_m2()
            kalman.start(label, sample.range_m - distance_m, diffuse_m2)
            memory.links[label] = Link(time_ns)
        memory.links[label].seen_ns = time_ns
        line = apart_m / distance_m
        prefit_m = sample.range_m - distance_m - kalman.value(label)
        partials = line @ one[1][:3], -line @ other[1][:3]
        prefits.append(RangePrefit(index, label, (first, second), partials, prefit_m, new))
    return prefits


def follow_signal_errors(
    receivers: Sequence[ReceiverPrefits], time_ns: int, kalman: KalmanFilter, memory: Memory
) -> set[int]:
    """Give each transmitter with a broadcast or sparse clock an unknown that all receivers share.

    The error is a random walk that is zero at each tabulated value (a Brownian bridge), which is a
    Markov process. Returns the numbers of those transmitters.
    """
    errors, seen = memory.signal_errors, set()
    stale = {
        transmitter
        for transmitter, error in errors.items()
        if time_ns - error.seen_ns > _FORGOTTEN_NS
    }
    kalman.remove({transmitter_label(transmitter) for transmitter in stale})
    for transmitter in stale:
        del errors[transmitter]
    steps = []
    for receiver in receivers:
        clock = receiver.transmitter_clock
        for row in (clock.interval_s > DENSE_STEP_S).nonzero()[0].tolist():
            transmitter, interval_s = receiver.transmitter[row], float(clock.interval_s[row])
            if transmitter in seen or interval_s == np.inf or np.isnan(clock.offset_m[row]):
                continue
            seen.add(transmitter)
            since_s = min(max(float(clock.since_s[row]), 0.0), interval_s)
            before = errors.get(transmitter)
            errors[transmitter] = SignalError(int(clock.table[row]), since_s, time_ns)
            if before is None or before.table != clock.table[row] or since_s < before.since_s - 1:
                kalman.start(transmitter_label(transmitter), 0.0, 0.0)
                before = SignalError(0, 0.0, 0)
            lapse_s = max(since_s - before.since_s, 0.0)
            factor = 1 - lapse_s / max(interval_s - before.since_s, 1e-9)
            variance_m2 = clock.diffusion_m2_s[row] * lapse_s * factor
            steps.append((kalman.index[transmitter_label(transmitter)], factor, variance_m2))
    if steps:
        kalman.decay(*map(np.array, zip(*steps, strict=True)))
    return seen


def stack(
    receivers: Sequence[ReceiverPrefits],
    ranges: Sequence[RangePrefit],
    with_errors: set[int],
    kalman: KalmanFilter,
    settings: FilterSettings,
) -> EpochEquations:
    """Return the design matrix, prefit residuals and variances of all of an epoch's observations.

    The filter must already hold all of the epoch's unknowns. `with_errors` are the transmitters
    whose clock error is one of them; the others' is added to the noise.
    """
    count = sum(len(receiver.codes) + len(receiver.phases) for receiver in receivers) + len(ranges)
    design, (prefit_m, variance_m2) = np.zeros((count, len(kalman.values))), np.empty((2, count))
    index = kalman.index
    codes, phases, stop = [], [], 0
    for receiver in receivers:
        start, middle = stop, stop + len(receiver.codes)
        stop, satellite, records = (
            middle + len(receiver.phases),
            receiver.satellite,
            receiver.records,
        )
        codes.append(slice(start, middle))
        phases.append(slice(middle, stop))
        rows = np.array(receiver.codes + receiver.phases, np.int64)
        design[start:stop, satellite.columns] = receiver.partials.take(rows, 0)
        design[start:stop, satellite.columns.stop] = 1.0
        for place, row in enumerate(receiver.phases, middle):
            design[place, index[ambiguity_label(satellite, receiver.transmitter[row])]] = 1.0
        prefit_m[start:middle] = records.code_residual_m[rows[: middle - start]]
        prefit_m[middle:stop] = records.phase_residual_m[rows[middle - start :]]
        for label, factors in receiver.code_terms.items():
            design[start:middle, index[label]] = factors[rows[: middle - start]]
        variance_m2[start:middle] = receiver.code_sigma_m[rows[: middle - start]] ** 2
        variance_m2[middle:stop] = receiver.phase_sigma_m[rows[middle - start :]] ** 2
        white_m2 = receiver.transmitter_clock.variance_m2()[rows]
        for place, row in enumerate(rows.tolist() if with_errors else (), start):
            if receiver.transmitter[row] in with_errors:
                column = index[transmitter_label(receiver.transmitter[row])]
                design[place, column], white_m2[place - start] = 1.0, 0.0
                prefit_m[place] -= kalman.values[column]
        variance_m2[start:stop] += white_m2
    for place, link in enumerate(ranges, stop):
        for satellite, partials in zip(link.pair, link.partials, strict=True):
            design[place, satellite.columns] = partials
        design[place, index[link.label]] = 1.0
        prefit_m[place], variance_m2[place] = link.prefit_m, settings.range_sigma_m**2
    diffuse = sum(1 + sum(receiver.records.new_pass) for receiver in receivers) + sum(
        link.new for link in ranges
    )
    return EpochEquations(design, prefit_m, variance_m2, diffuse, codes, phases, slice(stop, count))
