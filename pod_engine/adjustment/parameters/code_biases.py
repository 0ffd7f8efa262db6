"""What is in the code alone: the receiver's biases, and with one frequency the ionosphere."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.arc import Arc
from pod_engine.arrays import Flags, Floats, Integers, rotate
from pod_engine.estimation.equations import NO_COLUMN, Columns, Unknowns
from pod_engine.gnss.signals import ionosphere
from pod_engine.gnss.signals.alignment import reference_group
from pod_engine.gnss.signals.combinations import BIAS_GROUPS, IS_DUAL

_SIGMA_M = 100.0


@dataclass(frozen=True)
class CodeTerms:
    """The unknowns that enter each record's code and not its phase. Most receivers need none."""

    columns: Columns
    partials: Floats

    def take(self, rows: Flags) -> "CodeTerms":
        """Return the terms of some of the records."""
        return CodeTerms(self.columns[rows], self.partials[rows])


def code_terms(unknowns: Unknowns, arc: Arc, records: Integers) -> CodeTerms:
    """Add a bias for each group of signals but the clock's, and a vertical delay that varies.

    A bias is new each day, as the products' alignment is. The phase needs none: its ambiguities
    take up the bias.
    """
    data = arc.measurements
    tracks, epoch = data.tracks, data.tracks.epoch[records]
    group, terms = tracks.bias_group[records], []
    if (others := group != reference_group(group)).any():
        day = tracks.epoch_tags.astype("datetime64[D]").astype(np.int64)[epoch]
        terms.append((_shared(unknowns, day * BIAS_GROUPS + group, others, _SIGMA_M), others * 1.0))
    if (single := ~IS_DUAL[tracks.combination[records]]).any():
        position_m = rotate(arc.to_terrestrial, arc.position_m)[epoch]
        slant = ionosphere.slant_factor(position_m, data.modelled.direction[records])
        node, share = np.divmod(arc.elapsed_s[epoch] / ionosphere.CORRELATION_S, 1.0)
        nodes = _shared(
            unknowns, np.r_[node, node + 1], np.tile(single, 2), ionosphere.VERTICAL_SIGMA_M
        )
        terms += zip(np.split(nodes, 2), (slant * (1 - share), slant * share), strict=True)
    shape = len(terms), len(records)
    return CodeTerms(
        np.array([columns for columns, _ in terms], np.int32).reshape(shape).T,
        np.array([partials for _, partials in terms]).reshape(shape).T,
    )


def _shared(unknowns: Unknowns, key: np.ndarray, wanted: Flags, sigma: float) -> Columns:
    """Add one unknown for each distinct key among the wanted rows, and return each row's column."""
    keys, which = np.unique(key[wanted], return_inverse=True)
    columns = np.full(len(key), NO_COLUMN, np.int32)
    columns[wanted] = unknowns.add(len(keys), sigma)[which]
    return columns
