from dataclasses import replace

import numpy as np

from pod_engine.constellations import L1, L2
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.gnss.signals.choice import select_tracks
from pod_engine.methods.realtime import replay
from pod_engine.methods.realtime.settings import RealtimeSettings
from pod_engine.progress import Progress
from pod_engine.runs.assembly import Selection, assemble, ranging_to_use
from pod_engine.runs.choice import Choice
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.orbit_differences import states_at


def inputs_of(files, satellites=(), end=None, ranging=False):
    choice = Choice(Files(files), Fleet())
    inputs = assemble(choice, Selection(satellites, None, end), Progress())
    if ranging:
        return replace(inputs, ranging=ranging_to_use(choice, inputs, screened=False))
    return inputs


def truth_in(path):
    return next(iter(read_paths([path])[0].content.orbits.values()))


def run(inputs, **settings):
    return replay.solve(inputs, RealtimeSettings(**settings))


def errors_m(orbit, truth):
    return np.linalg.norm(orbit.position_m - states_at(truth, orbit.time_gps)[0], axis=1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def statistic(statistics, subject, check, component):
    return next(
        s for s in statistics if (s.subject, s.check, s.component) == (subject, check, component)
    )


def events_of(solution):
    table = next(s.columns for s in solution.findings.series if s.name == "filter_events")
    return list(zip(table["subject"].tolist(), table["event"].tolist(), strict=True))


def changed(inputs, change):
    """The inputs with every receiver's observations passed through `change`."""
    receivers = []
    for own in inputs.receivers:
        files = tuple(map(change, own.observations))
        tracks, _ = select_tracks(files, inputs.start, inputs.end)
        receivers.append(replace(own, observations=files, tracks=tracks))
    return replace(inputs, receivers=tuple(receivers))


def kept(file, rows):
    return replace(
        file,
        time_gps=file.time_gps[rows],
        transmitter=file.transmitter[rows],
        values={name: values[rows] for name, values in file.values.items()},
        lost_lock={name: flags[rows] for name, flags in file.lost_lock.items()},
    )


def spoiled(file):
    """Outliers in 1 % of the codes and 1 % of the phases, and unflagged slips in 0.2 %."""
    random, count = np.random.default_rng(7), len(file.transmitter)

    def faults(share, low, high):
        size = random.uniform(low, high, count) * random.choice([-1, 1], count)
        return np.where(random.random(count) < share, size, 0.0)

    slips = np.round(faults(0.002, 0.5, 5.5)) * random.integers(0, 2, (2, count))
    slips[0, ~slips.any(axis=0)] = np.round(faults(0.001, 0.5, 5.5))[~slips.any(axis=0)]
    for prn in np.unique(file.transmitter):
        slips[:, file.transmitter == prn] = np.cumsum(slips[:, file.transmitter == prn], axis=1)
    added = {
        "C1": faults(0.01, 5.0, 50.0),
        "L1": faults(0.01, 0.05, 0.5) + slips[0] * L1.wavelength_m,
        "L2": slips[1] * L2.wavelength_m,
    }
    return replace(file, values={k: v + added.get(k[:2], 0.0) for k, v in file.values.items()})


def range_misclosure_m(first, second, link, after):
    """The RMS of range less distance from `after` on, less each segment's mean unless absolute."""
    time_gps, rows, samples = np.intersect1d(first.time_gps, link.time_gps, return_indices=True)
    rows, samples = (each[time_gps >= first.time_gps[0] + after] for each in (rows, samples))
    off_m = (
        link.range_m[samples] - np.linalg.norm(first.position_m - second.position_m, axis=1)[rows]
    )
    for segment in () if link.absolute else np.unique(link.segment[samples]):
        off_m[link.segment[samples] == segment] -= off_m[link.segment[samples] == segment].mean()
    return rms(off_m)
