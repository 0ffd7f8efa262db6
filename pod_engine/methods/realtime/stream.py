"""Files as a stream of epochs. Each epoch holds only what had been measured by its time."""

from collections.abc import Iterator, Sequence

import numpy as np

from pod_engine.arcs.inputs import Inputs, RangeObservations, Receiver
from pod_engine.arrays import AnyArray, Times
from pod_engine.earth.time import seconds_since
from pod_engine.gnss.signals.choice import USABLE_SIGNALS
from pod_engine.methods.realtime.epochs import RangeSample, ReceiverEpoch
from pod_engine.methods.realtime.tables import STEP_S

Epoch = tuple[np.datetime64, dict[str, ReceiverEpoch], list[RangeSample]]


def epochs_of(inputs: Inputs, also_gps: Sequence[Times] = ()) -> Iterator[Epoch]:
    """Yield the arguments of each update, in order. `also_gps` adds instants without data."""
    receivers = [_Recorded(receiver) for receiver in (*inputs.receivers, *inputs.partners)]
    tags = np.unique(np.concatenate([receiver.tags for receiver in receivers]))
    links = [_ranges_by_time(ranging, tags) for ranging in inputs.ranging]
    time_gps = np.unique(np.concatenate([tags, *also_gps]))
    for instant, time_ns in zip(time_gps, time_gps.astype(np.int64).tolist(), strict=True):
        observed = {r.name: r.epoch(r.index[time_ns]) for r in receivers if time_ns in r.index}
        yield instant, observed, [link[time_ns] for link in links if time_ns in link]


class _Recorded:
    """Every signal of the records in `Receiver.tracks`, whose own choice of signals looks ahead."""

    def __init__(self, receiver: Receiver) -> None:
        files, self.name, self.tags = (
            receiver.observations,
            receiver.name,
            receiver.tracks.epoch_tags,
        )
        time_gps = np.concatenate([file.time_gps for file in files])
        transmitter = np.concatenate([file.transmitter for file in files])
        rows = np.flatnonzero((time_gps >= self.tags[0]) & (time_gps <= self.tags[-1]))
        rows = rows[np.lexsort((transmitter[rows], time_gps[rows]))]
        rows = rows[np.r_[True, (np.diff(time_gps[rows]) != 0) | (np.diff(transmitter[rows]) != 0)]]

        def joined(tables: list[dict[str, AnyArray]], absent: float) -> dict[str, AnyArray]:
            """Return each signal's values from all files, with `absent` where a file lacks it."""
            names = [n for n in USABLE_SIGNALS if any(n in t for t in tables)]
            blanks = [np.full(len(file.transmitter), absent) for file in files]
            return {
                name: np.concatenate([t.get(name, b) for t, b in zip(tables, blanks, strict=True)])[
                    rows
                ]
                for name in names
            }

        self._transmitter = transmitter[rows]
        self._values = joined([file.values for file in files], np.nan)
        self._lost_lock = joined([file.lost_lock for file in files], False)
        self._starts = np.r_[np.searchsorted(time_gps[rows], self.tags), len(rows)].tolist()
        self.index = {tag: row for row, tag in enumerate(self.tags.astype(np.int64).tolist())}
        self._age_s, self._quaternion = (
            np.full(len(self.tags), np.inf),
            np.zeros((len(self.tags), 4)),
        )
        for series in receiver.attitude:
            if len(series.time_gps):
                latest = np.searchsorted(series.time_gps, self.tags, side="right") - 1
                age_s = seconds_since(self.tags, series.time_gps[latest])
                newer = (latest >= 0) & (age_s < self._age_s)
                self._age_s[newer] = age_s[newer]
                self._quaternion[newer] = series.quaternion[latest[newer]]

    def epoch(self, index: int) -> ReceiverEpoch:
        """Return the records of the epoch with this index, as the filter takes them."""
        rows, age_s = slice(self._starts[index], self._starts[index + 1]), float(self._age_s[index])
        return ReceiverEpoch(
            self._transmitter[rows],
            {name: values[rows] for name, values in self._values.items()},
            {name: flags[rows] for name, flags in self._lost_lock.items()},
            self._quaternion[index] if age_s < np.inf else None,
            age_s,
        )


def _ranges_by_time(ranging: RangeObservations, tags: Times) -> dict[int, RangeSample]:
    """For each tag, the latest range, unless it is stale or was already taken."""
    latest = np.searchsorted(ranging.time_gps, tags, side="right") - 1
    age_s = seconds_since(tags, ranging.time_gps[latest])
    fresh = (np.diff(latest, prepend=-1) > 0) & (age_s <= STEP_S)
    rows = latest[fresh]
    broken = np.diff(ranging.segment[rows], prepend=ranging.segment[rows[:1]]) != 0
    columns = tags[fresh].astype(np.int64), ranging.range_m[rows], age_s[fresh], broken
    return {
        time_ns: RangeSample(
            ranging.satellites, range_m, age, new, ranging.instrument, ranging.absolute
        )
        for time_ns, range_m, age, new in zip(*(c.tolist() for c in columns), strict=True)
    }
