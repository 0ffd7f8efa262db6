"""The passes whose ambiguities can be fixed: one receiver's, or two receivers' differences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.common_view import common_records, pair_name
from pod_engine.arrays import Flags, Floats, Integers
from pod_engine.estimation.equations import Columns
from pod_engine.estimation.integer_fixing import Passes
from pod_engine.gnss.products.biases import Biases
from pod_engine.gnss.signals.combinations import (
    BIAS_GROUPS,
    MODES,
    NARROW_LANE_M,
    WIDE_LANE_SHARE_M,
)
from pod_engine.gnss.signals.wide_lanes import pass_wide_lanes

_GROUPS = BIAS_GROUPS * MODES  # of one subject: a pair's second receiver has a mode of its own


@dataclass(frozen=True)
class NamedPasses:
    """Passes, with what a user needs to recognise them."""

    passes: Passes
    transmitter: Integers
    subjects: list[str]
    origin: np.datetime64

    @property
    def subject(self) -> Integers:
        """For each pass, the index of its satellite or pair in `subjects`."""
        return self.passes.group // _GROUPS

    @property
    def signals(self) -> Integers:
        """For each pass: a number for its combination and the receivers' tracking modes."""
        return self.passes.group % _GROUPS

    def of_subjects(self, subjects: Sequence[int]) -> "NamedPasses":
        """Return only the passes of the subjects with these indices."""
        rows = np.isin(self.subject, subjects)
        return replace(self, passes=self.passes.take(rows), transmitter=self.transmitter[rows])


@dataclass(frozen=True)
class SharedPasses:
    """The stretches in which neither of two receivers has a slip."""

    rows: tuple[Integers, Integers]
    """Each receiver's records in common view."""
    member: Integers
    """For each of those: its shared pass."""
    own: tuple[Integers, Integers]
    """For each shared pass: the two receivers' own passes."""
    transmitter: Integers
    signals: Integers
    start_s: Floats
    end_s: Floats
    wide_lane_cycles: Floats
    """The second receiver's minus the first's."""
    wide_lane_sigma: Floats

    def to_fix(self, subject: int, columns: Columns, factors: Floats, offset_m: Floats) -> Passes:
        """Return the shared passes as candidates for fixing.

        Each ambiguity is the sum of `factors` times the unknowns in `columns`, plus `offset_m`.
        """
        combination = self.signals // MODES**2
        return Passes(
            subject * _GROUPS + self.signals,
            self.start_s,
            self.end_s,
            self.wide_lane_cycles,
            self.wide_lane_sigma,
            columns,
            factors,
            offset_m,
            NARROW_LANE_M[combination],
            WIDE_LANE_SHARE_M[combination],
        )


def single_receiver_passes(
    fits: Sequence[ReceiverFit], biases: Biases
) -> tuple[NamedPasses, Flags]:
    """Return all receivers' passes, and which of their wide lanes a bias product corrected."""
    parts, transmitters, corrected = zip(
        *(_receiver_passes(receiver, subject, biases) for subject, receiver in enumerate(fits)),
        strict=True,
    )
    names, origin = [receiver.arc.name for receiver in fits], fits[0].arc.approximate.grid.origin
    named = NamedPasses(Passes.joined(parts), np.concatenate(transmitters), names, origin)
    return named, np.concatenate(corrected)


def _receiver_passes(
    receiver: ReceiverFit, subject: int, biases: Biases
) -> tuple[Passes, Integers, Flags]:
    """Return one receiver's passes, with their wide lanes and their float unknowns."""
    data, origin = receiver.arc.measurements, receiver.arc.approximate.grid.origin
    start_s, end_s = data.pass_spans_s(origin)
    correction = biases.wide_lane_correction_cycles(data.tracks)
    mean, sigma = pass_wide_lanes(
        data,
        np.nan_to_num(correction),
        transmitter_antenna=biases.needs_antenna_correction,
    )
    transmitter, used = data.of_passes(data.tracks.transmitter), np.isfinite(start_s)
    combination = data.of_passes(data.tracks.combination)[used]
    passes = Passes(
        subject * _GROUPS + MODES * data.of_passes(data.tracks.bias_group)[used],
        start_s[used],
        end_s[used],
        mean[used],
        sigma[used],
        receiver.ambiguity_columns[used, None],
        np.ones(1),
        receiver.ambiguity_offset_m[used],
        NARROW_LANE_M[combination],
        WIDE_LANE_SHARE_M[combination],
    )
    return passes, transmitter[used], data.of_passes(np.isfinite(correction) * 1)[used] > 0


def shared_passes(arcs: Sequence[Arc], first: int, second: int) -> SharedPasses:
    """Return the passes of two of the arcs, cut to the times when both track a transmitter."""
    rows = common_records(arcs, first, second)
    one, other = arcs[first].measurements, arcs[second].measurements
    key = one.passes[rows[0]] * other.pass_count + other.passes[rows[1]]
    _, begins, member = np.unique(key, return_index=True, return_inverse=True)
    pass_numbers = one.passes[rows[0][begins]], other.passes[rows[1][begins]]
    elapsed_s = arcs[second].elapsed_s[other.tracks.epoch[rows[1]]]
    end_s = np.empty(len(begins))
    end_s[member] = elapsed_s
    (mean, sigma), (other_mean, other_sigma) = pass_wide_lanes(one), pass_wide_lanes(other)
    return SharedPasses(
        rows,
        member,
        pass_numbers,
        one.tracks.transmitter[rows[0][begins]],
        one.tracks.bias_group[rows[0][begins]] * MODES
        + other.tracks.bias_group[rows[1][begins]] % MODES,
        elapsed_s[begins],
        end_s,
        other_mean[pass_numbers[1]] - mean[pass_numbers[0]],
        np.hypot(sigma[pass_numbers[0]], other_sigma[pass_numbers[1]]),
    )


def between_receiver_passes(fits: Sequence[ReceiverFit]) -> NamedPasses:
    """Return the passes' single differences along the shortest baselines that join all satellites.

    Those baselines are the minimum spanning tree, found by Prim's rule.
    """
    arcs = [receiver.arc for receiver in fits]
    positions_m = np.stack([arc.approximate.position_m[::30] for arc in arcs])
    distance_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1).mean(axis=-1)
    joined, numbers, subjects = [0], [], []
    parts: list[Passes] = []
    while len(joined) < len(arcs):
        links = (
            (one, other) for one in joined for other in range(len(arcs)) if other not in joined
        )
        link = min(links, key=lambda pair: distance_m[pair])
        joined.append(link[1])
        first, second = sorted(link)
        shared = shared_passes(arcs, first, second)
        ends = (fits[first], shared.own[0]), (fits[second], shared.own[1])
        offsets_m = [receiver.ambiguity_offset_m[passes] for receiver, passes in ends]
        parts.append(
            shared.to_fix(
                len(parts),
                np.column_stack([receiver.ambiguity_columns[passes] for receiver, passes in ends]),
                np.array([-1.0, 1.0]),
                offsets_m[1] - offsets_m[0],
            )
        )
        numbers.append(shared.transmitter)
        subjects.append(pair_name(arcs[first].name, arcs[second].name))
    passes = Passes.joined(parts)
    return NamedPasses(passes, np.concatenate(numbers), subjects, arcs[0].approximate.grid.origin)
