"""From a receiver's files to its tracks: a combination and its signals for each record."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers, Times
from pod_engine.constellations import NUMBERS_EACH, TRANSMITTER_NUMBERS
from pod_engine.earth.time import GPS_ORIGIN, seconds_since
from pod_engine.formats.contents import Observations
from pod_engine.gnss.signals.combinations import COMBINATIONS, IS_DUAL, SYSTEM
from pod_engine.gnss.tracks import Tracks

USABLE_SIGNALS = tuple(
    dict.fromkeys(name for row in COMBINATIONS for names in row.signals for name in names)
)
_SAME_RECORD_M = 10.0  # two files of one receiver may differ by a bias correction, no more
_COMPLETE_ENOUGH = 0.5  # the preferred signals have the best biases, and others fill their gaps
# A stand-in starts a pass of its own, which must be worth its ambiguity.
_OTHER_MODE_S, _OTHER_COMBINATION_S = 60.0, 300.0
_FEW_WITH_TWO_FREQUENCIES = 0.1


def contradict(one: Observations, other: Observations) -> bool:
    """Return whether two files have other pseudoranges for the same epochs and transmitters."""
    shared = (n for n in USABLE_SIGNALS if n[0] == "C" and n in one.values and n in other.values)
    name = next(shared, None)
    if name is None or one.time_gps[-1] < other.time_gps[0] or other.time_gps[-1] < one.time_gps[0]:
        return False
    keys = (
        file.time_gps.astype("datetime64[ms]").astype(np.int64) * TRANSMITTER_NUMBERS
        + file.transmitter
        for file in (one, other)
    )
    _, rows, other_rows = np.intersect1d(next(keys), next(keys), return_indices=True)
    apart_m = np.abs(one.values[name][rows] - other.values[name][other_rows])
    return bool((apart_m > _SAME_RECORD_M).sum() > len(rows) / 2)


def select_tracks(
    files: Sequence[Observations], start: np.datetime64, end: np.datetime64
) -> tuple[Tracks, int]:
    """Return the records from `start` to `end` with their signals chosen, and how many repeat.

    The choice looks at the whole span, so a filter must not rely on it.
    """
    layouts = list(dict.fromkeys(frozenset(file.values) for file in files))
    layout = np.concatenate(
        [np.full(len(f.transmitter), layouts.index(frozenset(f.values))) for f in files]
    )
    time_gps = np.concatenate([file.time_gps for file in files])
    transmitter = np.concatenate([file.transmitter for file in files])
    rows = np.flatnonzero((time_gps >= start) & (time_gps <= end))
    in_span = len(rows)
    if len(files) > 1:
        rows = rows[np.lexsort((transmitter[rows], time_gps[rows]))]
        repeated = (time_gps[rows[1:]] == time_gps[rows[:-1]]) & (np.diff(transmitter[rows]) == 0)
        rows = np.delete(rows, np.flatnonzero(repeated) + 1)
    time_gps, transmitter = time_gps[rows], transmitter[rows]
    key = transmitter + TRANSMITTER_NUMBERS * layout[rows]

    def joined(columns: list[AnyArray | None], absent: float) -> AnyArray:
        pairs = zip(columns, files, strict=True)
        filled = [np.full(len(f.transmitter), absent) if c is None else c for c, f in pairs]
        return np.concatenate(filled)[rows]

    names = [name for name in USABLE_SIGNALS if any(name in file.values for file in files)]
    columns = {name: joined([file.values.get(name) for file in files], np.nan) for name in names}
    runs = _Runs(transmitter, time_gps)
    combination, chosen = _choose(columns, key, runs)
    values, (lost_lock, halved) = np.full((len(rows), 4), np.nan), np.zeros((2, len(rows)), bool)
    for index, name in enumerate(names, 1):
        record, place = np.nonzero(chosen == index)
        values[record, place] = columns[name][record]
        if name[0] == "L":
            lost_lock[record] |= joined([f.lost_lock.get(name) for f in files], False)[record]
            halved[record] |= joined([f.half_cycle.get(name) for f in files], False)[record]
    _, first, signal_set = np.unique(
        chosen @ 256 ** np.arange(4), return_index=True, return_inverse=True
    )
    changed = np.diff((signal_set * len(layouts) + layout[rows])[runs.order]) != 0
    lost_lock[runs.order[1:]] |= changed & (np.diff(transmitter[runs.order]) == 0)
    new_epoch = np.r_[True, time_gps[1:] != time_gps[:-1]][: len(rows)]
    tracks = Tracks(
        time_gps[new_epoch],
        np.cumsum(new_epoch) - 1,
        transmitter,
        combination,
        values[:, :2],
        values[:, 2:],
        lost_lock,
        halved,
        signal_set,
        tuple(tuple(["", *names][index] for index in places) for places in chosen[first]),
    )
    return tracks, in_span - len(rows)


class _Runs:
    """The stretches in which a transmitter's records have something in common."""

    def __init__(self, transmitter: Integers, time_gps: Times) -> None:
        self.order = np.argsort(transmitter.astype(np.int16), kind="stable")
        self._time_s = seconds_since(time_gps[self.order], GPS_ORIGIN)
        self._begins = np.diff(transmitter[self.order], prepend=0) != 0
        self._begins |= np.diff(self._time_s, prepend=0.0) > _OTHER_COMBINATION_S

    def lasting(self, flags: Flags, shortest_s: float) -> Flags:
        """Return those of the records' flags that stay set for at least `shortest_s`."""
        if not flags.any():
            return flags
        ordered = flags[self.order]
        starts = np.flatnonzero(self._begins | np.diff(ordered, prepend=False))
        stops = np.append(starts[1:], len(ordered))
        long = self._time_s[stops - 1] - self._time_s[starts] >= shortest_s
        kept = np.empty_like(flags)
        kept[self.order] = ordered & np.repeat(long, stops - starts)
        return kept


def _choose(columns: dict[str, Floats], key: Integers, runs: _Runs) -> tuple[Integers, Integers]:
    """Each record's combination, and its four signals as places in `columns`, from 1.

    The records of one key get the first pair of bands that is half as complete as any, or else
    one frequency. Where that is missing for long, the next in the table stands in.
    """
    has = np.array([np.zeros(len(key), bool), *map(np.isfinite, columns.values())])
    keys, record = int(key.max(initial=0)) + 1, np.arange(len(key))
    slots = {slot for row in COMBINATIONS for slot in row.signals}
    modes = {slot: _choose_mode(slot, list(columns), has, key, runs) for slot in slots}
    signals = np.array([[modes[slot] for slot in row.signals] for row in COMBINATIONS])
    system = np.arange(keys) % TRANSMITTER_NUMBERS // NUMBERS_EACH
    allowed = SYSTEM[:, None] == system
    present = has[signals, record] & allowed[:, None, key]
    code, both = present[:, :2].all(axis=1), present.all(axis=1)
    complete = np.where((np.bincount(key, both.any(axis=0), keys) > 0)[key], both, code)
    counts = np.array([np.bincount(key, has_all, keys) for has_all in complete])
    dual = counts[IS_DUAL].max(axis=0) >= _FEW_WITH_TWO_FREQUENCIES * counts.max(axis=0)
    chosen = _first_good_enough(np.where(allowed & (IS_DUAL[:, None] == dual), counts, -1))[key]
    for row, has_all in enumerate(complete):
        chosen[runs.lasting(has_all & ~complete[chosen, record], _OTHER_COMBINATION_S)] = row
    return chosen, signals[chosen, :, record].astype(np.int64)


def _choose_mode(
    preference: tuple[str, ...], names: list[str], has: Flags, key: Integers, runs: _Runs
) -> AnyArray:
    """For one code or phase of a band: each record's signal, as a row of `has`."""
    places = np.array([names.index(name) + 1 for name in preference if name in names], np.int8)
    if len(places) == 0:
        return np.zeros(len(key), np.int8)
    counts = np.array([np.bincount(key, has[place], 1) for place in places])
    chosen = np.where(counts.any(axis=0), places[_first_good_enough(counts)], np.int8(0))[key]
    for place in places if len(places) > 1 else ():
        missing = ~has[chosen, np.arange(len(key))]
        chosen[runs.lasting(has[place] & missing, _OTHER_MODE_S)] = place
    return chosen


def _first_good_enough(counts: AnyArray) -> Integers:
    return np.asarray(np.argmax(counts >= _COMPLETE_ENOUGH * counts.max(axis=0), axis=0))
