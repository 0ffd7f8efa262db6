"""The batch adjustment of code and phase, for one receiver or several, and for any orbit model."""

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
    """A solved adjustment."""

    estimate: Estimate
    receivers: list[ReceiverFit]
    probe_variances: list[Floats]


class Adjustment:
    """Orbit models, clocks and ambiguities. It follows the measurements as they are edited."""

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
        self.antenna_columns: dict[str, int] = {}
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
        """What lasts from one epoch to the next: of sparse clocks, and of each receiver's own."""
        self._model_sparse_clocks()
        for own in self.receivers:
            self.model_slow_errors(own.noise.slow, [own])

    def model_slow_errors(self, sigma: Sigma, receivers: Sequence[ReceiverRows]) -> None:
        """A Gauss-Markov process for each transmitter, which these receivers see alike."""
        if sigma.value == 0:
            return
        tracks = [(own.arc.measurements.tracks, own.records) for own in receivers]
        errors = GaussMarkovNoise(
            self.unknowns,
            np.concatenate([own.transmitter[records] for own, records in tracks]),
            np.concatenate([own.geometry.time_s for own in receivers]),
            self.weights.slow_correlation_s / _SLOW_NODES,
            self.weights.slow_correlation_s,
        )
        self.priors.on_rows.append((sigma, errors.steps))
        self.has_slow_errors = True
        stop = 0
        for own, (own_tracks, records) in zip(receivers, tracks, strict=True):
            rows, stop = slice(stop, stop + len(records)), stop + len(records)
            factor = PHASE_NOISE[own_tracks.combination[records], None]
            own.add_error(sigma, errors.columns[rows], errors.partials[rows] * factor)

    def _model_sparse_clocks(self) -> None:
        """Estimate the error of interpolating the GPS clocks, if their values are far apart."""
        signals = [
            (
                own.arc.measurements.tracks.transmitter[own.records],
                own.geometry.time_s,
                own.arc.measurements.transmitter_clock.take(own.records),
            )
            for own in self.receivers
        ]
        if any(has_sparse_values(clock) for _, _, clock in signals):
            errors = ClockErrors(self.unknowns, signals)
            self.constraints += errors.constraints
            for index, own in enumerate(self.receivers):
                own.geometry = own.geometry.with_terms(
                    errors.columns[index], errors.partials[index]
                )
                own.extra_variance_m2 = errors.variance_m2[index]

    def estimate_antenna_offset(self, sigma_m: Floats) -> None:
        """Estimate one offset for all antennas: north, east and up, where `sigma_m` is not zero."""
        for axis in np.flatnonzero(sigma_m):
            column = self.unknowns.add(1, sigma_m[axis])
            self.antenna_columns[ANTENNA_AXES[axis]] = int(column[0])
            for own in self.receivers:
                modelled = own.arc.measurements.modelled
                toward = antenna_directions(modelled.azimuth_deg, 90.0 - modelled.elevation_deg)
                own.geometry = own.geometry.with_terms(
                    np.repeat(column, len(own.records)), -toward[own.records, axis]
                )

    @property
    def coarse_step_s(self) -> float:
        """For trials. Where errors last minutes, an epoch every 30 s says nearly as much as all."""
        return max(self.step_s, COARSE_STEP_S * self.has_slow_errors)

    @property
    def is_mostly_white(self) -> bool:
        """Whether every epoch counts, because the errors that last are the smaller ones."""
        lasting = (sigma.value for own in self.receivers for sigma, _ in own.error_terms)
        return max(own.noise.phase.value for own in self.receivers) > max(lasting, default=0.0)

    def solve(self, *, variances: bool = False) -> Fit:
        """Solve with the observations now in use. Ambiguities keep their columns until an edit."""
        probes = self.probes if variances else []
        estimate, passes = self._solve(self.step_s, probes, variances)
        fits = [
            own.fit(one, estimate.values) for own, one in zip(self.receivers, passes, strict=True)
        ]
        return Fit(estimate, fits, estimate.row_variances)

    def try_rows(self, extra: Sequence[Equations] = ()) -> Estimate:
        """A trial with further rows, which are the last blocks and have variances."""
        return self._solve(self.coarse_step_s, extra, bool(extra))[0]

    def estimate_weights(self) -> None:
        """Scale the standard deviations that the user left open, until the residuals bear them.

        No ranging enters.
        """
        for _ in range(_MOST_ROUNDS):
            priors = self.priors.apply(self.unknowns)
            sigmas = [s for own in self.receivers for s in (own.noise.phase, own.noise.code)]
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
            residuals = estimate.residuals[len(self.constraints) :]
            changes = [self.priors.reestimate(estimate)]
            for index, (sigma, rows) in enumerate(zip(sigmas, observed, strict=True)):
                own, is_code, used = (
                    self._thinned[self.coarse_step_s][index // 2],
                    index % 2,
                    rows.weight > 0,
                )
                share = 1.0 if is_code else 1 - own.extra_variance_m2 * rows.weight
                caution = own.noise.code_caution[own.records] if is_code else 1.0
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
        """The unknowns with the ambiguities among them, and each receiver's phase and code rows."""
        if step_s not in self._thinned:
            self._thinned[step_s] = [own.every(step_s) for own in self.receivers]
        unknowns, receivers = self.unknowns.copy(), self._thinned[step_s]
        passes = [own.ambiguities(unknowns) for own in receivers]
        blocks = [b for own, one in zip(receivers, passes, strict=True) for b in own.equations(one)]
        return unknowns, passes, blocks
