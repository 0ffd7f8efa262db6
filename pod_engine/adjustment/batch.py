"""The batch least-squares adjustment of code and phase, for any number of receivers and any orbit
model.

Each ionosphere-free observation, less its model at the approximate orbit, is

    prefit = -e · dr + c dt + ambiguity (phase only) + time-correlated error + white noise

with e the unit vector to the transmitter, dr the orbit model's correction, and dt the receiver's
clock at that epoch (Montenbruck and Gill 2000, chapters 7 and 8).
"""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.parameters.clock_errors import ClockErrors, has_sparse_values
from pod_engine.adjustment.receiver_rows import PassUnknowns, ReceiverFit, ReceiverRows
from pod_engine.arcs.settings import NoiseSettings
from pod_engine.arrays import Floats
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.gauss_markov import GaussMarkovNoise
from pod_engine.estimation.least_squares import Estimate, solve_least_squares
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.gnss.antennas import ANTENNA_AXES, antenna_directions
from pod_engine.gnss.signals.combinations import PHASE_NOISE

_SLOW_NODES = 2.5  # in a correlation time
COARSE_STEP_S = 30.0
_HELD = 1e-6
_SETTLED, _MOST_ROUNDS = 0.15, 15


@dataclass(frozen=True)
class Fit:
    """A solved adjustment: the estimate, and each receiver's residuals."""

    estimate: Estimate
    receivers: list[ReceiverFit]
    probe_variances: list[Floats]


class Adjustment:
    """The unknowns and equations of orbit models, clocks and ambiguities.

    Its rows are built anew for each solution, so it follows the editing of the measurements.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        receivers: Sequence[ReceiverRows],
        weights: NoiseSettings,
        constraints: Sequence[Equations] = (),
        priors: Priors | None = None,
    ) -> None:
        self.unknowns, self.receivers, self.weights = unknowns, list(receivers), weights
        self.constraints, self.priors = list(constraints), priors or Priors()
        self.ranges: list[Equations] = []
        self.probes: list[Equations] = []
        """Rows without weight, whose variances are wanted."""
        self.antenna_columns: dict[tuple[str, str], int] = {}
        """By satellite, which is empty for a shared offset, and by axis."""
        self.has_slow_errors = False
        """Without them the formal errors are too small, as they take all noise for white."""
        self.step_s = 0.0
        """From one fitted epoch to the next; 0 for all. The others only get residuals."""
        self._thinned: dict[float, list[ReceiverRows]] = {}

    def constrained(self, rows: Equations) -> "Adjustment":
        """Return the adjustment with further constraints, such as fixed ambiguities."""
        adjustment = copy(self)
        adjustment.constraints = [*self.constraints, rows]
        return adjustment

    def holding(self, column: int) -> "Adjustment":
        """Return the adjustment with one unknown held at zero."""
        adjustment = copy(self)
        adjustment.unknowns = self.unknowns.copy()
        adjustment.unknowns.sigma[column] = _HELD
        return adjustment

    def without_transmitters(self, transmitters: Collection[int]) -> "Adjustment":
        """Return a trial adjustment, on copies of the measurements that lack these transmitters."""
        adjustment = copy(self)
        adjustment._thinned = {}
        adjustment.receivers = []
        for rows in self.receivers:
            trial = rows.arc.measurements.copy_for_editing()
            trial.leave_out_transmitters(transmitters)
            adjustment.receivers.append(replace(rows, arc=replace(rows.arc, measurements=trial)))
        return adjustment

    def model_errors(self) -> None:
        """Add unknowns for time-correlated errors: of sparse GNSS clocks, and of each receiver."""
        self._model_sparse_clocks()
        for receiver in self.receivers:
            self.model_slow_errors(receiver.noise.slow, [receiver])

    def model_slow_errors(self, sigma: Sigma, receivers: Sequence[ReceiverRows]) -> None:
        """Add a Gauss-Markov error for each transmitter, which all of these receivers share."""
        if sigma.value == 0:
            return
        tracks = [(receiver.arc.measurements.tracks, receiver.records) for receiver in receivers]
        errors = GaussMarkovNoise(
            self.unknowns,
            np.concatenate([receiver.transmitter[records] for receiver, records in tracks]),
            np.concatenate([receiver.geometry.time_s for receiver in receivers]),
            self.weights.slow_correlation_s / _SLOW_NODES,
            self.weights.slow_correlation_s,
        )
        self.priors.on_rows.append((sigma, errors.steps))
        self.has_slow_errors = True
        stop = 0
        for receiver, (receiver_tracks, records) in zip(receivers, tracks, strict=True):
            rows, stop = slice(stop, stop + len(records)), stop + len(records)
            factor = PHASE_NOISE[receiver_tracks.combination[records], None]
            receiver.add_error(sigma, errors.columns[rows], errors.partials[rows] * factor)

    def _model_sparse_clocks(self) -> None:
        """Estimate the error of interpolating the GPS clocks, if their values are far apart."""
        signals = [
            (
                receiver.arc.measurements.tracks.transmitter[receiver.records],
                receiver.geometry.time_s,
                receiver.arc.measurements.transmitter_clock.take(receiver.records),
            )
            for receiver in self.receivers
        ]
        if any(has_sparse_values(clock) for _, _, clock in signals):
            errors = ClockErrors(self.unknowns, signals)
            self.constraints += errors.constraints
            for index, receiver in enumerate(self.receivers):
                receiver.geometry = receiver.geometry.with_terms(
                    errors.columns[index], errors.partials[index]
                )
                receiver.extra_variance_m2 = errors.variance_m2[index]

    def estimate_antenna_offset(self, sigma_m: Floats, satellite: str = "") -> None:
        """Estimate an antenna offset: north, east and up, where `sigma_m` is not zero.

        It is that of one `satellite`, or without a name one that all antennas share.
        """
        for axis in np.flatnonzero(sigma_m):
            column = self.unknowns.add(1, sigma_m[axis])
            self.antenna_columns[satellite, ANTENNA_AXES[axis]] = int(column[0])
            for receiver in (r for r in self.receivers if satellite in ("", r.arc.name)):
                modelled = receiver.arc.measurements.modelled
                toward = antenna_directions(modelled.azimuth_deg, 90.0 - modelled.elevation_deg)
                receiver.geometry = receiver.geometry.with_terms(
                    np.repeat(column, len(receiver.records)), -toward[receiver.records, axis]
                )

    @property
    def coarse_step_s(self) -> float:
        """For trials. Where errors last minutes, an epoch every 30 s says nearly as much as all."""
        return max(self.step_s, COARSE_STEP_S * self.has_slow_errors)

    @property
    def is_mostly_white(self) -> bool:
        """Whether every epoch counts, because the errors that last are the smaller ones."""
        lasting = (sigma.value for receiver in self.receivers for sigma, _ in receiver.error_terms)
        return max(receiver.noise.phase.value for receiver in self.receivers) > max(
            lasting, default=0.0
        )

    def solve(self, *, variances: bool = False) -> Fit:
        """Return the fit to the observations that are now in use, with variances if asked.

        The ambiguities keep their columns until the measurements are edited.
        """
        probes = self.probes if variances else []
        estimate, passes = self._solve(self.step_s, probes, variances)
        fits = [
            receiver.fit(one, estimate.values)
            for receiver, one in zip(self.receivers, passes, strict=True)
        ]
        return Fit(estimate, fits, estimate.row_variances)

    def try_rows(self, extra: Sequence[Equations] = ()) -> Estimate:
        """Return a trial estimate from the thinned epochs, with the `extra` rows added.

        Those rows are the estimate's last blocks, and get variances. The adjustment is unchanged.
        """
        return self._solve(self.coarse_step_s, extra, bool(extra))[0]

    def estimate_weights(self) -> None:
        """Estimate the variance components that the user left open, and keep them in their
        `Sigma`s.

        Each is scaled until its residuals' weighted squares equal their redundancy. No ranging
        enters.
        """
        solvable: list[tuple[Sigma, float]] = []
        for _ in range(_MOST_ROUNDS):
            priors = self.priors.apply(self.unknowns)
            sigmas = [
                s
                for receiver in self.receivers
                for s in (receiver.noise.phase, receiver.noise.code)
            ]
            if all(s.kept for s in (*sigmas, *(p[0] for p in self.priors.on_unknowns))) and all(
                sigma.kept for sigma, _ in self.priors.on_rows
            ):
                return
            unknowns, _, observed = self._observations(self.coarse_step_s)
            estimate = solve_least_squares(
                unknowns,
                [*self.constraints, *observed, *priors],
                variances=True,
                probed=len(observed) + len(priors),
            )
            if not np.isfinite(estimate.values + estimate.variances).all():
                # Constraints a thousand times too loose can exhaust the precision of the normal
                # equations. Their last solvable sizes stay, and the error bound shows the misfit.
                for sigma, value in solvable:
                    sigma.value = value
                return
            constraints = [prior[0] for prior in self.priors.on_unknowns]
            constraints += [sigma for sigma, _ in self.priors.on_rows]
            solvable = [(sigma, sigma.value) for sigma in (*sigmas, *constraints)]
            residuals = estimate.residuals[len(self.constraints) :]
            changes = [self.priors.reestimate(estimate)]
            for index, (sigma, rows) in enumerate(zip(sigmas, observed, strict=True)):
                receiver, is_code, used = (
                    self._thinned[self.coarse_step_s][index // 2],
                    index % 2,
                    rows.weight > 0,
                )
                share = 1.0 if is_code else 1 - receiver.extra_variance_m2 * rows.weight
                caution = receiver.noise.code_caution[receiver.records] if is_code else 1.0
                scores = residuals[index] * np.sqrt(share * rows.weight) * caution
                redundancy = share * (1 - rows.weight * estimate.row_variances[index])
                changes.append(sigma.reestimate(scores[used], redundancy[used]) * (not is_code))
            if max(changes) < _SETTLED:
                return

    def _solve(
        self, step_s: float, last: Sequence[Equations], variances: bool
    ) -> tuple[Estimate, list[PassUnknowns]]:
        priors = self.priors.apply(self.unknowns)
        unknowns, passes, observed = self._observations(step_s)
        blocks = [*observed, *self.constraints, *self.ranges, *priors, *last]
        return solve_least_squares(unknowns, blocks, variances=variances, probed=len(last)), passes

    def _observations(self, step_s: float) -> tuple[Unknowns, list[PassUnknowns], list[Equations]]:
        """Return the unknowns with the ambiguities added, those ambiguities, and the observed rows.

        The rows are each receiver's phase and then its code, thinned to one epoch in `step_s`.
        """
        if step_s not in self._thinned:
            self._thinned[step_s] = [receiver.every(step_s) for receiver in self.receivers]
        unknowns, receivers = self.unknowns.copy(), self._thinned[step_s]
        passes = [receiver.ambiguities(unknowns) for receiver in receivers]
        blocks = [
            b
            for receiver, one in zip(receivers, passes, strict=True)
            for b in receiver.equations(one)
        ]
        return unknowns, passes, blocks
