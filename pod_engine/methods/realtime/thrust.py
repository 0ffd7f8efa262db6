"""Hypotheses on one satellite's thrust, and the choice of the one that the filter follows.

Under level 0 the satellite falls freely, and its empirical accelerations are the small Gauss-Markov
processes of the settings. Under each higher level they are random walks, each level faster than
the last: from thrust that is nearly steady to a burn. A bank of filters runs all levels side by
side, through gaps as well, so a burn may lie anywhere in a gap.

A level's score is the log-likelihood of the observations under it, less that under the best level.
A level that falls too far behind starts again from the best one, at the cost of a change. Each
score is therefore Page's (1954) cumulative sum for "the thrust has changed to this level".
"""

import math

import numpy as np

from pod_engine.arrays import Flags, Floats
from pod_engine.estimation.filter_bank import FilterBank
from pod_engine.estimation.kalman import KalmanFilter, Limits, Screened, screen
from pod_engine.methods.realtime import motion
from pod_engine.methods.realtime.memory import ReceiverMemory
from pod_engine.methods.realtime.motion import EMPIRICALS
from pod_engine.methods.realtime.settings import ProcessSettings
from pod_engine.methods.realtime.tables import STEP_S

# By how much the acceleration changes in a step. The lowest is a few times the nominal process,
# and the highest is an engine of 10 N on 500 kg.
WALKS_M_S2 = (7e-9, 1e-7, 2e-6, 5e-5, 1e-3, 2e-2)
STEADY, LEVELS = 1, 1 + len(WALKS_M_S2)
# Minus the logarithm of a change's probability in one epoch. Thrust begins about once in three
# weeks, and once it is on, it may well ease within minutes.
_RISE_COST, _FALL_COST = 12.0, 3.0
_PATIENCE = 3.0  # a new hypothesis first loses likelihood, until its effect can be seen
# After a gap only the code sees a burn's displacement at first, and the phases need some epochs to
# show its velocity. No level starts again meanwhile, as it would then forget the gap.
_GRACE_S = 180.0
# Multipath and antenna patterns can feign thrust that moves the position by centimetres. So the
# filter leaves free fall only for a level that lies farther off, or when it rejects observations.
_FEIGNED_M = 0.08
# Three free coordinates can hide this many slips. Up to that, a second epoch must confirm thrust.
_HIDDEN_SLIPS = 3
_FARTHEST_M = 3e4  # beyond this the linearisation fails, and a cold start is the better way


class ThrustHypotheses:
    """The bank of one satellite. `memory` holds the scores and the level that is followed."""

    def __init__(
        self, bank: FilterBank, memory: ReceiverMemory, settings: ProcessSettings, constants: int
    ) -> None:
        """The motion's unknowns end with so many `constants`, the parameters of a user's forces."""
        self.bank, self._memory = bank, memory
        factor, noise = motion.process_noise(settings)
        self.factors = np.ones((LEVELS, len(noise) + constants))
        """By level: what a step leaves of each unknown of the motion."""
        self.factors[0, EMPIRICALS] = factor
        noises = [noise, *(noise + _thrust_noise(walk) for walk in WALKS_M_S2)]
        self.noise = np.array([np.pad(each, (0, constants)) for each in noises])
        """By level: what a step adds to their covariance."""
        self._nominal_variance = np.square(motion.initial_sigmas(settings)[-3:])
        if not memory.thrust_scores:
            self.reset()

    def reset(self) -> None:
        """Start with free fall as the best hypothesis."""
        self._memory.thrust_level = 0
        self._memory.thrust_scores = [0.0] + [-_RISE_COST] * (LEVELS - 1)

    def note_gap(self) -> None:
        """Keep all levels as they came through a gap, until the new phases can judge them."""
        self._memory.grace_s = _GRACE_S

    def propagate(self, before: Floats, after: Floats, transition: Floats) -> None:
        """Do the time update of all levels, in which the filter went from `before` to `after`."""
        bank, memory, scores = self.bank, self._memory, self._memory.thrust_scores
        best = scores.index(0.0)
        variances_m2 = bank.covariance[:, 0, 0].tolist()
        memory.grace_s = max(memory.grace_s - STEP_S, 0.0)
        for level in range(LEVELS):
            cost = _RISE_COST if level > best else _FALL_COST
            too_wide = level > best and variances_m2[level] > _FARTHEST_M**2
            if too_wide or (scores[level] < -cost - _PATIENCE and not memory.grace_s):
                scores[level] = -cost
                if level != memory.thrust_level:
                    self._branch(level, best)
        bank.propagate(before, after, transition, self.factors, self.noise)

    def weigh(
        self,
        kalman: KalmanFilter,
        screened: Screened,
        rows: slice,
        limits: Limits,
        diffuse: int,
        may_change: bool,
    ) -> bool:
        """Score all levels by the receiver's `rows` of an epoch, and update them.

        If another level is now the best and `may_change`, `kalman` takes over that level's
        prediction, and True is returned: the epoch must then be screened again.
        """
        bank, memory = self.bank, self._memory
        observed = screened.design[rows], screened.prefit[rows], screened.variance[rows]
        rejected = self._outliers(kalman, *observed, screened.rejected[rows], limits, diffuse)
        noise = max(memory.variance_factor, 1.0), memory.outlier_share
        update = bank.updated(kalman.values, *observed, rejected, *noise)
        was_free_fall_best = memory.thrust_scores[0] == 0
        scores = np.add(memory.thrust_scores, update.log_likelihood)
        best = int(scores.argmax())
        if np.isfinite(scores[best]):
            memory.thrust_scores = (scores - scores[best]).tolist()
        changed = may_change and best != memory.thrust_level
        if changed and memory.thrust_level == 0:
            separation_m = math.dist(update.values[best, :3], update.values[0, :3])
            failed = int(np.count_nonzero(screened.rejected[rows]))
            matters = separation_m > _FEIGNED_M or failed > 1
            changed = failed > _HIDDEN_SLIPS or (matters and not was_free_fall_best)
        if changed:
            kalman.replace(bank.rows, bank.values[best], bank.covariance[best])
            memory.thrust_level = best
        bank.values, bank.covariance = update.values, update.covariance
        return changed

    def _outliers(
        self,
        kalman: KalmanFilter,
        design: Floats,
        prefit_m: Floats,
        variance_m2: Floats,
        by_filter: Flags,
        limits: Limits,
        diffuse: int,
    ) -> Flags:
        """Return the observations that each level rejects.

        A single rejection stands for all, since free coordinates could absorb it. Several may be
        the filter's own error, so then each level screens for itself.
        """
        bank, rejected = self.bank, np.empty((LEVELS, len(by_filter)), bool)
        rejected[:] = by_filter
        if np.count_nonzero(by_filter) > 1:
            design = design.take(bank.rows, 1)
            variance_m2 = variance_m2 * max(self._memory.variance_factor, 1.0)
            prefits_m = prefit_m - (bank.values - kalman.values[bank.rows]) @ design.T
            for level, covariance in enumerate(bank.covariance):
                tested = screen(covariance, design, prefits_m[level], variance_m2, limits, diffuse)
                rejected[level] = tested.rejected
        return rejected

    def _branch(self, level: int, source: int) -> None:
        """Start a level again from another. Under level 0 any thrust has just ended."""
        values, covariance = self.bank.values, self.bank.covariance
        values[level], covariance[level] = values[source], covariance[source]
        if level == 0:
            values[0, EMPIRICALS] = covariance[0, EMPIRICALS] = covariance[0, :, EMPIRICALS] = 0.0
            covariance[0, EMPIRICALS, EMPIRICALS] = np.diag(self._nominal_variance)


def _thrust_noise(walk_m_s2: float) -> Floats:
    """Return what a change of acceleration, at any time within a step, adds to the covariance."""
    noise = motion.walk_noise(walk_m_s2 * (STEP_S / 3) ** 0.5)
    noise[EMPIRICALS, EMPIRICALS] = walk_m_s2**2 * np.eye(3)
    return noise
