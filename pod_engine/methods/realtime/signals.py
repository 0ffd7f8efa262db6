"""The choice of each record's signals, from what this epoch and the earlier ones show."""

import math
from functools import lru_cache

import numpy as np

from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.gnss.settings import Constellations
from pod_engine.gnss.signals.combinations import COMBINATIONS
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime.epochs import ReceiverEpoch
from pod_engine.methods.realtime.memory import ReceiverMemory
from pod_engine.methods.realtime.tables import instant

_PATIENCE = 30  # records; a receiver takes a while to find the second frequency
_NONE: tuple[str, ...] = ("",) * 4

Choice = tuple[int, tuple[str, ...]]
"""A row of `COMBINATIONS`, and the names of its two codes and two phases; "" where none is."""


def choose_signals(
    epoch: ReceiverEpoch, tag_ns: int, memory: ReceiverMemory, wanted: Constellations
) -> Tracks:
    """Return one epoch's records with the best signals that each of them has.

    A pass keeps its phase signals while they last. One frequency serves where the second stays
    away, which is counted in `memory`, or where no record has it.
    """
    transmitter = np.asarray(epoch.prn, dtype=np.int64)
    columns = {name: np.asarray(values).tolist() for name, values in epoch.values.items()}
    flags = {name: np.asarray(flagged).tolist() for name, flagged in epoch.lost_lock.items()}
    numbers, passes = transmitter.tolist(), memory.passes

    def best(row: int, dual: bool) -> Choice:
        number = numbers[row]
        present = tuple([name for name, values in columns.items() if math.isfinite(values[row])])
        held = passes[number].signals if number in passes else ("", "")
        return _best_signals(number // NUMBERS_EACH, dual, wanted, present, held)

    choices = [best(row, dual=True) for row in range(len(numbers))]
    paired = [all(names[:2]) and bool(names[2]) == bool(names[3]) for _, names in choices]
    combination, values, lost_lock, signals = [], [], [], []
    for row, number in enumerate(numbers):
        index, chosen = choices[row]
        if paired[row]:
            memory.unpaired.pop(number, None)
        else:
            memory.unpaired[number] = memory.unpaired.get(number, 0) + 1
            if memory.unpaired[number] > _PATIENCE or not any(paired):
                index, chosen = best(row, dual=False)
        combination.append(index)
        signals.append(chosen)
        values += [columns[name][row] if name else math.nan for name in chosen]
        lost_lock.append(any(flags[name][row] for name in chosen[2:] if name in flags))
    table, count = np.array(values).reshape(-1, 4), len(transmitter)
    return Tracks(
        instant(tag_ns),
        np.zeros(count, np.int64),
        transmitter,
        np.array(combination, np.int64),
        table[:, :2],
        table[:, 2:],
        np.array(lost_lock, bool),
        np.zeros(count, bool),
        np.arange(count),
        tuple(signals),
    )


@lru_cache(maxsize=1024)
def _best_signals(
    system: int, dual: bool, wanted: Constellations, present: tuple[str, ...], held: tuple[str, ...]
) -> Choice:
    """Return the combination that most of the `present` signals fill, with those signals.

    `system` indexes the constellations. Among equals, the `held` phases of the pass are kept.
    """
    constellation = CONSTELLATIONS[system]
    indices = [
        index
        for index, row in enumerate(COMBINATIONS)
        if (row.constellation, row.is_dual) == (constellation, dual)
    ]
    if wanted not in ("all", constellation.name.lower()):
        return indices[0], _NONE
    choices = []
    for index in indices:
        names = []
        for slot, kept in zip(COMBINATIONS[index].signals, ("", "", *held), strict=True):
            offered = [name for name in slot if name in present]
            names.append(kept if kept in offered else next(iter(offered), ""))
        choices.append((index, tuple(names)))
    return max(choices, key=lambda choice: (-choice[1].count(""), choice[1][2:] == held))
