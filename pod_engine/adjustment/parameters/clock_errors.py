"""Unknowns for what sparse GPS clock values leave out: a random walk pinned at each value."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.estimation.equations import NO_COLUMN, Columns, Equations, Unknowns, combinations
from pod_engine.gnss.products.clocks import DENSE_STEP_S, ClockValues

_NODE_SPACING_S = 60.0
_NODES_PER_INTERVAL = 1 << 12


class ClockErrors:
    """The walk is linear between nodes. Receivers that see the same satellite share its nodes."""

    def __init__(
        self, unknowns: Unknowns, signals: Sequence[tuple[np.ndarray, Floats, ClockValues]]
    ) -> None:
        """Add the walks' nodes to the unknowns.

        `signals` holds each receiver's transmitters, times in seconds and clock values.
        """
        transmitter, time_s = (
            np.concatenate([signal[index] for signal in signals]) for index in (0, 1)
        )
        since_s = np.concatenate([signal[2].since_s for signal in signals]).clip(0)
        interval_s = np.concatenate([signal[2].interval_s for signal in signals])
        diffusion = np.concatenate([signal[2].diffusion_m2_s for signal in signals])
        sparse = np.isfinite(interval_s) & (interval_s > DENSE_STEP_S)
        interval_s = np.where(sparse, interval_s, DENSE_STEP_S)
        pieces = np.ceil(interval_s / _NODE_SPACING_S)
        spacing_s = interval_s / pieces
        piece = np.minimum(since_s // spacing_s, pieces - 1)
        fraction = since_s / spacing_s - piece
        node = piece[:, None] + np.array([0, 1])
        free = sparse[:, None] & (node > 0) & (node < pieces[:, None])
        # The signal's time is the epoch's less the flight, so a tabulated time is known to 0.1 s.
        tabulated = np.round((time_s - since_s) / 5.0).astype(np.int64)
        walk = transmitter * (np.ptp(tabulated) + 1) + tabulated - tabulated.min()
        keys = (walk[:, None] * _NODES_PER_INTERVAL + node.astype(np.int64))[free]
        keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
        node_columns = unknowns.add(len(keys))
        columns = np.full(node.shape, NO_COLUMN, np.int32)
        columns[free] = node_columns[which]

        splits = np.cumsum([len(signal[0]) for signal in signals])[:-1]
        self.columns: list[Columns] = np.split(columns, splits)
        self.partials: list[Floats] = np.split(np.column_stack([1 - fraction, fraction]), splits)
        left_m2 = diffusion * spacing_s * fraction * (1 - fraction)
        dense_m2 = np.concatenate([signal[2].variance_m2() for signal in signals])
        self.variance_m2: list[Floats] = np.split(np.where(sparse, left_m2, dense_m2), splits)
        """What the unknowns do not cover."""

        rows = np.nonzero(free)[0][first]
        into_s = keys % _NODES_PER_INTERVAL * spacing_s[rows]
        self.constraints = _pinned_walks(
            node_columns,
            keys // _NODES_PER_INTERVAL,
            time_s[rows] - since_s[rows] + into_s,
            into_s,
            interval_s[rows],
            diffusion[rows],
        )


def has_sparse_values(clock: ClockValues) -> bool:
    """Return whether any clock value was interpolated between tabulated ones that are far apart."""
    return bool((np.isfinite(clock.interval_s) & (clock.interval_s > DENSE_STEP_S)).any())


def _pinned_walks(
    columns: Columns,
    walk: np.ndarray,
    time_s: Floats,
    into_s: Floats,
    interval_s: Floats,
    diffusion_m2_s: Floats,
) -> list[Equations]:
    """Tie each node to the one before, or to the pin; and each walk's last node to the other."""
    follows = np.diff(walk, prepend=-1) == 0
    before = np.where(follows, np.roll(columns, 1), np.int32(NO_COLUMN))
    lapse_s = into_s - np.where(follows, np.roll(into_s, 1), 0.0)
    last = ~np.roll(follows, -1)
    to_end_m = np.sqrt(diffusion_m2_s * (interval_s - into_s))
    pairs = np.column_stack([columns, before])
    return [
        combinations(time_s, pairs, (1.0, -1.0), sigma=np.sqrt(diffusion_m2_s * lapse_s)),
        combinations(time_s[last], columns[last], (1.0,), sigma=to_end_m[last]),
    ]
