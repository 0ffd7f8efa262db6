"""What several receivers see together: the same transmitter at nearly the same time."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pod_engine.arcs.arc import Arc
from pod_engine.arcs.sampling import expected_epochs
from pod_engine.arrays import Floats, Integers
from pod_engine.constellations import TRANSMITTER_NUMBERS
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.errors import InputError
from pod_engine.gnss.signals.combinations import COMBINATIONS

_FEWEST_EPOCHS = 10
_NOTABLE_LOSS = 0.01


def pair_name(first: str, second: str) -> str:
    """Return the subject of a pair's statistics, such as `GRACE-A/GRACE-B`."""
    return "/".join(sorted((first, second)))


def epoch_slots(arcs: Sequence[Arc]) -> list[tuple[Integers, Floats]]:
    """Return, for each receiver's epochs, the nearest epoch of the slowest receiver and the seconds
    from it.

    Of a faster receiver's epochs around one such slot only the nearest gets it, and the rest get
    -1.
    """
    slowest = max(arcs, key=lambda arc: round(typical_step_s(arc.measurements.received_gps), 2))
    step_s = round(typical_step_s(slowest.measurements.received_gps), 2)
    turn = np.exp(2j * np.pi * slowest.elapsed_s / step_s).mean()
    # The hair keeps a receiver that samples exactly half a step later from flipping between slots.
    origin_s = float(np.angle(turn)) / (2 * np.pi) * step_s - step_s
    slots = []
    for arc in arcs:
        slot = np.round((arc.elapsed_s - origin_s) / step_s - 0.013).astype(np.int64)
        apart_s = arc.elapsed_s - origin_s - slot * step_s
        by_distance = np.argsort(np.abs(apart_s), kind="stable")
        nearest = by_distance[np.unique(slot[by_distance], return_index=True)[1]]
        slots.append((np.where(np.isin(np.arange(len(slot)), nearest), slot, -1), apart_s))
    return slots


def signal_keys(arcs: Sequence[Arc]) -> list[Integers]:
    """Return a key for each receiver's records that is equal for the same slot, transmitter and
    signals.

    A record without a slot gets -1.
    """
    keys = []
    for arc, (slot, _) in zip(arcs, epoch_slots(arcs), strict=True):
        tracks = arc.measurements.tracks
        record_slot = slot[tracks.epoch]
        key = (record_slot * TRANSMITTER_NUMBERS + tracks.transmitter) * len(COMBINATIONS)
        keys.append(np.where(record_slot >= 0, key + tracks.combination, -1))
    return keys


def common_records(arcs: Sequence[Arc], first: int, second: int) -> tuple[Integers, Integers]:
    """Return the matching rows of the phases that two of the receivers both use, in time order."""
    keys = signal_keys(arcs)
    rows = [
        np.flatnonzero(arcs[i].measurements.phase_used & (keys[i] >= 0)) for i in (first, second)
    ]
    _, one, other = np.intersect1d(
        keys[first][rows[0]], keys[second][rows[1]], assume_unique=True, return_indices=True
    )
    return rows[0][one], rows[1][other]


def check_common_view(arcs: Sequence[Arc]) -> list[Diagnostic]:
    """Refuse a satellite that shares nothing with the others, and say what a pair lacks."""
    diagnostics, joined = [], set()
    for first, second in combinations(range(len(arcs)), 2):
        rows, _ = common_records(arcs, first, second)
        shared = int((np.bincount(arcs[first].measurements.tracks.epoch[rows]) > 1).sum())
        epochs = min(
            expected_epochs(arcs[i].output_gps, arcs[i].measurements) for i in (first, second)
        )
        if shared >= _FEWEST_EPOCHS:
            joined |= {first, second}
        if shared < (1 - _NOTABLE_LOSS) * epochs:
            diagnostics.append(
                Diagnostic.caution(
                    "little-common-view",
                    f"{arcs[first].name} and {arcs[second].name} have double differences at only "
                    f"{shared} of {epochs} epochs. Their baseline is weaker, or missing, at the "
                    "others.",
                )
            )
    if len(joined) < len(arcs):
        spans = "; ".join(
            f"{arc.name} from {format_time(arc.measurements.tracks.epoch_tags[0])} to "
            f"{format_time(arc.measurements.tracks.epoch_tags[-1])}"
            for arc in arcs
        )
        raise InputError(
            "The satellites have no common epochs with two GPS satellites in view of both "
            f"({spans}). Supply observations of the same time, or solve each with the "
            "reduced-dynamic method."
        )
    return diagnostics
