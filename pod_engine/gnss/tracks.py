"""A receiver's records, each with the two codes and two phases that were chosen for it."""

from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.gnss.signals.combinations import (
    COMBINATIONS,
    FACTORS,
    IS_DUAL,
    MODES,
    MODES_EACH_ANTENNA,
    NARROW_LANE_M,
    WAVELENGTHS_M,
    Combination,
    tracking_mode,
)


@dataclass(frozen=True)
class Tracks:
    """A receiver's records with their chosen signals, sorted by epoch and transmitter.

    A record is what the receiver measured of one transmitter at one epoch. `gnss/__init__.py` says
    how this type stands to the others.
    """

    epoch_tags: Times
    epoch: Integers
    transmitter: Integers
    combination: Integers
    """The row of COMBINATIONS."""
    code_m: Floats
    """A column for each of the combination's two bands."""
    phase_m: Floats
    lost_lock: Flags
    half_cycle: Flags
    """The receiver says that a phase may be half a cycle off."""
    signal_set: Integers
    """The row of `signals`."""
    signals: tuple[tuple[str, ...], ...]
    """The names of the two codes and the two phases. Empty where the band has none."""
    antenna: Integers | None = None
    """Which of the receiver's antennas, if it has several."""

    def __len__(self) -> int:
        return len(self.transmitter)

    @property
    def combinations(self) -> list[Combination]:
        """The combinations that occur among the records, in the table's order."""
        return [COMBINATIONS[row] for row in np.flatnonzero(np.bincount(self.combination))]

    @property
    def bias_group(self) -> Integers:
        """Each record's group of receiver biases: its combination, tracking mode and antenna."""
        modes = np.array([tracking_mode(signals) for signals in self.signals], np.int64)
        group = self.combination * MODES + modes[self.signal_set]
        return group if self.antenna is None else group + MODES_EACH_ANTENNA * self.antenna

    @property
    def is_code_only(self) -> bool:
        """Whether no record has a phase to go with its code."""
        return not np.isfinite(self.phase_m[:, 0] + self.phase_m[:, 1]).any()

    def take(self, rows: Integers | Flags) -> "Tracks":
        """Return some of the records, in order. An epoch that keeps none is gone."""
        kept, epoch = np.unique(self.epoch[rows], return_inverse=True)
        return replace(
            self,
            epoch_tags=self.epoch_tags[kept],
            epoch=epoch,
            transmitter=self.transmitter[rows],
            combination=self.combination[rows],
            code_m=self.code_m[rows],
            phase_m=self.phase_m[rows],
            lost_lock=self.lost_lock[rows],
            half_cycle=self.half_cycle[rows],
            signal_set=self.signal_set[rows],
            antenna=None if self.antenna is None else self.antenna[rows],
        )

    def combined_code_m(self) -> Floats:
        """Return each record's ionosphere-free code, or with one frequency the code itself."""
        return self._combined(self.code_m)

    def combined_phase_m(self) -> Floats:
        """Return each record's ionosphere-free phase: of two frequencies, or else GRAPHIC."""
        phase_m, dual = self._combined(self.phase_m), IS_DUAL[self.combination]
        return phase_m if dual.all() else np.where(dual, phase_m, (phase_m + self.code_m[:, 0]) / 2)

    def wide_lane_cycles(self) -> Floats:
        """Return each record's Melbourne-Wuebbena combination; NaN for one frequency."""
        per_m = 1 / WAVELENGTHS_M[self.combination]
        phase, code = self.phase_m * per_m, self.code_m * per_m
        ratio = (per_m[:, 0] - per_m[:, 1]) * NARROW_LANE_M[self.combination]
        cycles = phase[:, 0] - phase[:, 1] - ratio * (code[:, 0] + code[:, 1])
        return np.where(IS_DUAL[self.combination], cycles, np.nan)

    def _combined(self, pairs_m: Floats) -> Floats:
        terms_m = FACTORS.take(self.combination, 0) * pairs_m
        return np.asarray(terms_m[:, 0] + terms_m[:, 1])
