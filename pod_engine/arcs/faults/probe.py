"""A quick kinematic fit of one epoch a minute, to which a suspected fault can be added."""

from dataclasses import replace

import numpy as np

from pod_engine.arcs.sampling import nearest_to_steps
from pod_engine.arrays import Floats, Integers, dot
from pod_engine.earth.time import seconds_since
from pod_engine.estimation.equations import Columns, Equations, Unknowns
from pod_engine.estimation.least_squares import solve_least_squares
from pod_engine.gnss.grouping import group_means
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.settings import WeightSettings
from pod_engine.gnss.transmitters import Transmitters

_STEP_S = 60.0
_FAULTY_RATIO, _MOST_FAULTY = 2.2, 4
_CAUTION = 1.5  # the slowest errors hide in the ambiguities, and leave no residual


class PhaseProbe:
    """Its standard deviations follow the size of the residuals, and how long they last."""

    def __init__(self, data: Measurements, transmitters: Transmitters) -> None:
        self.time_s = seconds_since(data.received_gps, data.received_gps[0])
        chosen = nearest_to_steps(self.time_s, _STEP_S)
        rows = np.flatnonzero(data.phase_used & data.code_used & chosen[data.tracks.epoch])
        self._epoch, passes = data.tracks.epoch[rows], data.passes[rows]
        self._transmitter = data.tracks.transmitter[rows]
        self._by_pass = np.argsort(passes, kind="stable")
        self.noise_m = np.nan
        """Of the phase at the zenith, by the latest fit."""
        epochs, epoch_index = np.unique(self._epoch, return_inverse=True)
        self.redundancy = len(rows) - 4 * len(epochs) - len(np.unique(passes))
        weights, toward = WeightSettings(), data.modelled.direction[rows]
        phase_factor, code_factor = data.noise_factors(weights, rows)
        clock = data.transmitter_clock.take(rows)
        clock_m2 = np.minimum(clock.variance_m2(), clock.diffusion_m2_s * _STEP_S)
        weight = 1 / ((weights.phase_sigma_m * phase_factor) ** 2 + clock_m2)
        self._unknowns = Unknowns()
        self._code = Equations(
            self.time_s[self._epoch],
            self._unknowns.add(len(epochs), np.full(4, 1e3))[epoch_index],
            np.column_stack([-toward, np.ones(len(rows))]),
            data.code_prefit_m[rows],
            (weights.code_sigma_m * code_factor) ** -2.0,
        )
        prefit_m = data.phase_prefit_m[rows]
        self._phase = replace(
            self._code.with_terms(self._unknowns.add(data.pass_count)[passes], 1.0),
            prefit=prefit_m - group_means(passes, prefit_m, weight, data.pass_count)[passes],
            weight=weight,
        )
        self._rate_m_s = -dot(toward, transmitters.velocity_m_s[rows])

    def tag_errors_s(self, nodes: Integers, shares: Floats) -> tuple[Floats, Floats]:
        """Return the time tags' error at each node, from the phase alone, and its standard
        deviation.
        """
        unknowns = self._unknowns.copy()
        columns = unknowns.add(int(nodes.max()) + 1, 10.0)
        partials = shares[self._epoch] * self._rate_m_s[:, None]
        phase = self._phase.with_terms(columns[nodes[self._epoch]], partials)
        return self._solve(unknowns, [phase], columns)

    def phase_drift_m_s(self) -> tuple[float, float]:
        """Return the drift of the phase's clock against the code's, and its standard deviation."""
        unknowns = self._unknowns.copy()
        column = unknowns.add(1, 10.0)
        code = self._code.with_terms(np.repeat(column, len(self._code)), -self._code.time_s)
        drift_m_s, sigma_m_s = self._solve(unknowns, [self._phase, code], column)
        return float(drift_m_s[0]), float(sigma_m_s[0])

    def _solve(
        self, unknowns: Unknowns, blocks: list[Equations], wanted: Columns
    ) -> tuple[Floats, Floats]:
        """Return the `wanted` unknowns and their standard deviations, without any transmitter that
        misfits grossly.
        """
        (phase, *others), weight = blocks, blocks[0].weight
        for _ in range(_MOST_FAULTY + 1):
            blocks = [replace(phase, weight=weight), *others]
            estimate = solve_least_squares(unknowns, blocks, variances=True)
            squares = weight * estimate.residuals[0] ** 2
            levels = group_means(self._transmitter, squares, (weight > 0).astype(float), 0)
            if np.nanmax(levels) < _FAULTY_RATIO**2 * np.nanmedian(levels):
                break
            weight = weight * (self._transmitter != np.nanargmax(levels))
        factor = np.sqrt(squares.sum() / self.redundancy)
        self.noise_m = float(factor * WeightSettings().phase_sigma_m)
        scores = (np.sqrt(weight) * estimate.residuals[0])[self._by_pass]
        alike = np.clip(scores[1:] @ scores[:-1] / squares.sum(), 0.3, 0.98)
        factor *= _CAUTION * np.sqrt((1 + alike) / (1 - alike))
        sigma = np.sqrt(estimate.variances[wanted])
        return estimate.values[wanted], sigma * np.where(sigma < 1, factor, 1)
