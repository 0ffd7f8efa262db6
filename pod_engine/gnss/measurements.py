"""One receiver's prefit residuals (observed less modelled), and which of them are in use."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.earth.time import seconds_since
from pod_engine.gnss.grouping import running_median
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.rejections import Reason, Reasons, reject
from pod_engine.gnss.settings import ElevationWeighting
from pod_engine.gnss.signals.combinations import CODE_NOISE, IS_DUAL, PHASE_NOISE
from pod_engine.gnss.tracks import Tracks


@dataclass
class Measurements:
    """The prefit residuals of a receiver's records, with their passes and rejections.

    Arrays have a row for each record of the tracks, unless noted. Editing changes them in place.
    """

    tracks: Tracks
    received_gps: Times
    """For each epoch: its tag less the receiver's clock."""
    receiver_clock_m: Floats
    """For each epoch; approximate, and already taken out of the prefit residuals."""
    modelled: Modelled
    transmitter_clock: ClockValues
    code_prefit_m: Floats
    phase_prefit_m: Floats
    code_reasons: Reasons
    phase_reasons: Reasons
    passes: Integers
    """The number of the stretch with one ambiguity; -1 for a record in none."""
    slips: dict[str, int] = field(default_factory=dict)
    """How many each test found."""

    @property
    def pass_count(self) -> int:
        """One more than the highest pass number."""
        return int(self.passes.max(initial=-1)) + 1

    @property
    def phase_used(self) -> Flags:
        """Which phases the estimator gets."""
        return np.asarray(self.phase_reasons == Reason.USED)

    @property
    def code_used(self) -> Flags:
        """Which pseudoranges the estimator gets."""
        return np.asarray(self.code_reasons == Reason.USED)

    @property
    def leading_reasons(self) -> Reasons:
        """Why the observation that places the orbit is not used: the phase, or else the code."""
        return self.code_reasons if self.tracks.is_code_only else self.phase_reasons

    @property
    def leading(self) -> Flags:
        """Which records have the observation that places the orbit in use."""
        return np.asarray(self.leading_reasons == Reason.USED)

    @property
    def is_precise(self) -> bool:
        """Whether most records in use have phases on two frequencies."""
        dual = self.phase_used & IS_DUAL[self.tracks.combination]
        return bool(2 * dual.sum() > self.leading.sum())

    def noise_factors(self, weights: ElevationWeighting, rows: Integers) -> tuple[Floats, Floats]:
        """Return the factors on the standard deviations of some records' phase and code."""
        factor = weights.elevation_factor(self.modelled.elevation_deg[rows])
        combination = self.tracks.combination[rows]
        return factor * PHASE_NOISE[combination], factor * CODE_NOISE[combination]

    def of_passes(self, values: Integers) -> Integers:
        """Return for each pass the value that all its records share, such as the transmitter."""
        shared, members = np.zeros(self.pass_count, np.int64), self.passes >= 0
        shared[self.passes[members]] = values[members]
        return shared

    def in_pass_order(self) -> Integers:
        """Return the rows of the phases in use, by pass and then by time."""
        rows = np.flatnonzero(self.phase_used)
        return rows[np.argsort(self.passes[rows], kind="stable")]

    def pass_spans_s(self, origin: np.datetime64) -> tuple[Floats, Floats]:
        """Return the times of each pass's first and last phase in use; NaN for one with none."""
        rows = np.flatnonzero(self.phase_used)
        elapsed_s = seconds_since(self.received_gps, origin)[self.tracks.epoch[rows]]
        first_s, last_s = np.full((2, self.pass_count), np.nan)
        last_s[self.passes[rows]] = elapsed_s
        first_s[self.passes[rows[::-1]]] = elapsed_s[::-1]
        return first_s, last_s

    def copy_for_editing(self) -> "Measurements":
        """Return a copy whose records can be rejected, and passes split, without touching these."""
        return replace(
            self,
            phase_reasons=self.phase_reasons.copy(),
            code_reasons=self.code_reasons.copy(),
            passes=self.passes.copy(),
            slips=dict(self.slips),
        )

    def leave_out_transmitters(self, transmitters: Collection[int]) -> None:
        """Reject the code and phase of transmitters whose orbit, clock or antenna is faulty."""
        faulty = np.isin(self.tracks.transmitter, list(transmitters))
        for reasons in (self.phase_reasons, self.code_reasons):
            reject(reasons, faulty, Reason.FAULTY_GPS_SATELLITE)

    def split_passes(self, rows: Integers, test: str) -> None:
        """Start a new pass at each of the rows, and count them as slips that `test` found."""
        self.slips[test] = self.slips.get(test, 0) + len(rows)
        members = np.flatnonzero(self.passes >= 0)
        members = members[np.argsort(self.passes[members], kind="stable")]
        starts = np.diff(self.passes[members], prepend=-1) != 0
        self.passes[members] = np.cumsum(starts | np.isin(members, rows)) - 1

    def drop_short_passes(self, shortest_s: float) -> None:
        """Reject the phases of each pass that is shorter than that, or has only one record."""
        passes = self.passes[self.phase_used]
        records = np.bincount(passes, minlength=self.pass_count + 1)
        steps_s = self.sampling_s()[self.tracks.epoch[self.phase_used]]
        short = (records < 2) | (np.bincount(passes, steps_s, len(records)) < 0.99 * shortest_s)
        reject(self.phase_reasons, short[self.passes], Reason.SHORT_PASS)

    def sampling_s(self) -> Floats:
        """Return the usual step around each epoch. A file may change its rate."""
        tags = self.tracks.epoch_tags
        return running_median(np.append(np.nan, seconds_since(tags[1:], tags[:-1])), 4)

    def satellites_per_epoch(self) -> Integers:
        """Return how many phases each epoch has in use; or codes, if there is nothing else."""
        return np.bincount(self.tracks.epoch[self.leading], minlength=len(self.received_gps))
