"""A dynamic orbit through positions whose errors are unknown and correlated in time.

Each position is the orbit, plus a constant offset, plus white noise and two Gauss-Markov processes
on each orbital axis. The sizes of all these, and of the empirical accelerations, are variance
components.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pod_engine.adjustment.dynamic.adaptation import (
    Thrust,
    adapted_fit,
    converged_fit,
    undetermined,
)
from pod_engine.adjustment.dynamic.burns import FoundBurn, find_burns
from pod_engine.adjustment.dynamic.gaps import thrust_windows
from pod_engine.adjustment.dynamic.model_test import exceed_constraints
from pod_engine.adjustment.parameters.drag import USUAL_VARIATION, drag_variation
from pod_engine.adjustment.parameters.forces import (
    NOTABLE_RELAXATION,
    Forces,
    acceleration_sigmas,
    apply_forces,
    force_parameters,
    relaxation,
)
from pod_engine.arcs.dynamic_orbit import DynamicOrbit, spanned_instants
from pod_engine.arcs.positions import PositionArc
from pod_engine.arcs.settings import DynamicsSettings
from pod_engine.arrays import Flags, Floats, norm, rotate
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.earth.time import DAY_S, seconds_since, typical_step_s
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.gauss_markov import GaussMarkovNoise
from pod_engine.estimation.least_squares import Estimate, solve_least_squares
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.settings import Settings, group, setting, with_defaults

# A transmitter crosses 20° of the sky in the first, and is in view for the second.
CORRELATIONS_S = (300.0, 2400.0)
_NODES = 2.5  # in a correlation time
_LEAST_M = (3e-4, 1e-3, 1e-2)  # SP3's rounding; and the best orbits are off by a centimetre
_OFFSET_M = 30.0  # the ionosphere lifts one frequency's fixes by up to that
_SETTLED, _MOST_ROUNDS = 0.05, 25
_FIRST_SIGMAS = 8.0
_WORTHWHILE = 2.0
_CLUSTER = 3  # so many far positions among seven are no single gross errors

# Mass and area may be guesses, and one scale for the arc is all that noisy fixes can give.
_Dynamics = with_defaults(
    DynamicsSettings,
    "PositionDynamicsSettings",
    drag_interval_s=100 * DAY_S,
    drag_sigma=10.0,
    radiation_sigma=1.0,
)


class PositionFitSettings(Settings):
    """Settings of the fit to positions."""

    find_burns: bool = setting(True, "Look for orbit maneuvers, and estimate their thrust")
    position_step_s: float = setting(
        30.0, "From one fitted position to the next; 0 for all", unit="s", ge=0, le=300
    )
    gross_sigmas: float = setting(
        5.0, "A position further off than so many standard deviations is left out", ge=3, le=1000
    )
    forces: ForceSettings = group(ForceSettings, "Force model")
    dynamics: _Dynamics = group(_Dynamics, "Estimated accelerations")  # type: ignore[valid-type]


@dataclass
class VarianceComponents:
    """The standard deviations that a fit to positions estimates from its residuals."""

    errors: list[list[Sigma]]
    """The white one, then one for each of CORRELATIONS_S; by axis."""
    accelerations: dict[str, Sigma]
    drag: Sigma

    @property
    def error_m(self) -> Floats:
        """A position's whole standard deviation: radial, along and cross."""
        return norm(np.array([[sigma.value for sigma in by_axis] for by_axis in self.errors]).T)

    @property
    def logarithms(self) -> Floats:
        """The logarithm of each estimated component, by which their convergence is judged."""
        every = *chain(*self.errors), *self.accelerations.values(), self.drag
        return np.log([sigma.value for sigma in every if not sigma.kept])

    @property
    def relaxation(self) -> float:
        """The largest factor by which a constraint on the empirical accelerations was relaxed."""
        return relaxation(self.accelerations)


class PositionFit:
    """The solved adjustment for one choice of thrust, linear about the orbit of `forces`."""

    def __init__(
        self,
        arc: PositionArc,
        forces: Forces,
        settings: PositionFitSettings,
        components: VarianceComponents,
        kept: Flags,
        thrust: Thrust,
    ) -> None:
        """Build the adjustment, and solve it from the positions that `kept` marks."""
        self.arc, self.forces, self.components = arc, forces, components
        self.kept, self.thrust, self.settings = kept, thrust, settings
        self.unknowns, self._priors, (forced, surface) = Unknowns(), Priors(), forces
        groups, pulses = force_parameters(
            self.unknowns,
            forced,
            surface,
            settings.dynamics,
            components.accelerations,
            self._priors,
        )
        if any(group.name == "drag_scale" for group in groups):
            groups.append(
                drag_variation(
                    self.unknowns, forced.grid, surface.drag, components.drag, self._priors
                )
            )
        groups += thrust.accelerations(self.unknowns, forced, self._priors)
        spanned = spanned_instants(forced.grid, arc.elapsed_s, arc.longest_bridge_s)
        self.orbit = DynamicOrbit(self.unknowns, forced, spanned, groups, pulses)
        # A constant error along the track is an error of time, which no dynamics can show.
        self.offset_columns = self.unknowns.add(1, np.array([_OFFSET_M, 1e-6, _OFFSET_M]))[0]
        free_m, columns, partials = self.orbit.linearise(arc.time_gps)
        partials, prefit_m = arc.axes @ partials, rotate(arc.axes, arc.position_m - free_m)
        self._geometry = [
            Equations(
                arc.elapsed_s,
                columns,
                partials[:, axis],
                prefit_m[:, axis],
                arc.relative_sigma[:, axis] ** -2.0,
            ).with_terms(np.full(len(kept), offset), 1.0)
            for axis, offset in enumerate(self.offset_columns)
        ]
        self._rows = [
            self._with_slow_errors(rows, axis) for axis, rows in enumerate(self._geometry)
        ]
        self.estimate = self.solve()

    @property
    def residual_m(self) -> Floats:
        """Each position less the orbit and the constant offset: radial, along and cross."""
        values = self.estimate.values
        return np.column_stack([rows.prefit - rows.fitted(values) for rows in self._geometry])

    @property
    def exceeds_constraints(self) -> bool:
        """Whether an estimated acceleration is many times its constraint."""
        columns = (group.columns for group in self.orbit.accelerations)
        return exceed_constraints(self.unknowns, self.estimate.values, columns)

    def solve(
        self, probes: Equations | None = None, *, variances: bool = False, kept: Flags | None = None
    ) -> Estimate:
        """Return the solution from the kept positions, or from those that `kept` marks.

        The `probes` are rows without weight. If given, only they get the variances of rows.
        """
        observed = self._observed(self.kept if kept is None else kept)
        blocks = [self.orbit.continuity, *observed, *self._priors.apply(self.unknowns)]
        if probes is not None:
            return solve_least_squares(self.unknowns, [*blocks, probes], variances=True, probed=1)
        return solve_least_squares(
            self.unknowns, blocks, variances=variances, probed=len(blocks) - 1
        )

    def weigh_and_edit(self) -> None:
        """Estimate the variance components, and by them leave out or take back positions.

        It updates `components`, `kept` and `estimate` in turn, until they settle.
        """
        for _ in range(_MOST_ROUNDS):
            self.estimate = estimate = self.solve(variances=True)
            before = self.components.logarithms
            self._priors.reestimate(estimate)
            for axis, sigma in enumerate(self.components.errors[0]):
                white_m = sigma.value * self.arc.relative_sigma[:, axis]
                scores = estimate.residuals[1 + axis] / white_m
                redundancy = 1 - estimate.row_variances[axis] / white_m**2
                sigma.reestimate(scores[self.kept], redundancy[self.kept])
            for sigmas, least_m in zip(self.components.errors, _LEAST_M, strict=True):
                for sigma in sigmas:
                    # Nothing is known of their size beforehand.
                    sigma.expected = sigma.value = max(sigma.value, least_m)
            limit_m = self.settings.gross_sigmas * self.components.error_m * self.arc.relative_sigma
            kept, self.kept = self.kept, np.max(np.abs(self.residual_m) / limit_m, axis=1) <= 1
            change = np.abs(self.components.logarithms - before).max()
            if change < _SETTLED and (kept == self.kept).all():
                break
        self.estimate = self.solve(variances=bool(self.thrust.windows))

    def _observed(self, kept: Flags) -> list[Equations]:
        return [
            rows.weighted(kept / sigma.value**2)
            for rows, sigma in zip(self._rows, self.components.errors[0], strict=True)
        ]

    def _with_slow_errors(self, rows: Equations, axis: int) -> Equations:
        """Return one axis's rows with the unknowns of its Gauss-Markov errors added."""
        step_s, series = typical_step_s(self.arc.time_gps), np.zeros(len(rows), np.int64)
        for correlation_s, sigmas in zip(CORRELATIONS_S, self.components.errors[1:], strict=True):
            spacing_s = max(correlation_s / _NODES, 2 * step_s)
            errors = GaussMarkovNoise(self.unknowns, series, rows.time_s, spacing_s, correlation_s)
            self._priors.on_rows.append((sigmas[axis], errors.steps))
            rows = rows.with_terms(
                errors.columns, errors.partials * self.arc.relative_sigma[:, [axis]]
            )
        return rows


def fit_positions(
    arc: PositionArc, model: ForceModel, settings: PositionFitSettings
) -> PositionFit:
    """Return the adapted fit to an arc's positions, or raise InputError if none converges."""
    declared_s = seconds_since(arc.declared_burns_gps, arc.approximate.grid.origin)
    windows = (
        thrust_windows(arc.elapsed_s, declared_s, arc.longest_bridge_s)
        if settings.find_burns
        else ()
    )
    if (best := adapted_fit(_PositionFitter(arc, model, settings), [Thrust(windows)])) is None:
        raise undetermined(arc.name)
    return best.fit


@dataclass(frozen=True)
class _TestedFit:
    """A fit with its overall model test."""

    fit: PositionFit
    misfit: float
    """The product of the factors by which constraints, noise and rejections exceed the usual."""

    @property
    def orbits(self) -> list[DynamicOrbit]:
        return [self.fit.orbit]

    @property
    def estimate(self) -> Estimate:
        return self.fit.estimate

    @property
    def has_model_misfit(self) -> bool:
        return self.misfit > NOTABLE_RELAXATION


class _PositionFitter:
    """Fits positions for a choice of thrust, each time from the same first weights and editing."""

    def __init__(self, arc: PositionArc, model: ForceModel, settings: PositionFitSettings) -> None:
        self._arc, self._model, self._settings = arc, model, settings
        self._forces = self._forces_along(0, arc.approximate)
        prefit_m = np.abs(arc.prefit_m(arc.approximate))
        self._scatter_m = np.maximum(1.4826 * np.median(prefit_m, axis=0), _LEAST_M[-1])
        self._near = (prefit_m <= _FIRST_SIGMAS * self._scatter_m).all(axis=1)
        # The approximate orbit is smooth, and misses good positions on both sides of a large burn.
        far = np.convolve(
            np.pad(~self._near, _CLUSTER).astype(int), np.ones(2 * _CLUSTER + 1), "valid"
        )
        self._plausible = self._near | (far >= _CLUSTER)

    def fit(self, thrust: Sequence[Thrust]) -> _TestedFit | None:
        """Return the fit with this thrust, or None if it does not converge."""
        return self._converged(thrust[0], self._near)

    def fit_with_burns(
        self, thrust: Sequence[Thrust], without: _TestedFit | None
    ) -> _TestedFit | None:
        """Return the fit with the burns that a search finds, if that halves the misfit."""
        if not self._settings.find_burns:
            return None
        trials = []
        is_one_choice = (self._near == self._plausible).all()
        for used in [self._near] if is_one_choice else [self._plausible, self._near]:
            burns = self._search(thrust[0], used)
            # Thrust for most of the time cannot be told from other forces than the model's.
            endless = 2 * sum(b.end_s - b.start_s for b in burns) > np.ptp(self._arc.elapsed_s)
            if burns and not (endless and without):
                trials.append(self._converged(replace(thrust[0], burns=burns), used))
        best = min(filter(None, trials), key=lambda trial: trial.misfit, default=None)
        if best and (without is None or _WORTHWHILE * best.misfit < without.misfit):
            return best
        return None

    def _search(self, thrust: Thrust, used: Flags) -> tuple[FoundBurn, ...]:
        searching = replace(thrust, searching=True)
        search = PositionFit(
            self._arc, self._forces, self._settings, self._first(), used, searching
        )
        return find_burns(search.unknowns, [search.orbit], lambda: search.solve().values)[0]

    def _converged(self, thrust: Thrust, used: Flags) -> _TestedFit | None:
        """Return the fit with this thrust, from the `used` positions, or None if it diverges."""
        components, thrust = self._first(), deepcopy(thrust)

        def solve(forces: Sequence[Forces]) -> _TestedFit:
            nonlocal used
            fit = PositionFit(self._arc, forces[0], self._settings, components, used, thrust)
            fit.weigh_and_edit()
            used = fit.kept
            return _TestedFit(fit, self._misfit(fit))

        return converged_fit(solve, [self._forces], self._forces_along)

    def _misfit(self, fit: PositionFit) -> float:
        inflation = max(float((fit.components.error_m / self._scatter_m).max()) / 2, 1.0)
        lost = 1 + 40 * float((self._plausible & ~fit.kept).mean())
        excess = 1 + NOTABLE_RELAXATION if fit.exceeds_constraints else 1.0
        return fit.components.relaxation * inflation * lost * excess

    def _first(self) -> VarianceComponents:
        """Return the variance components to start from, by the scatter about the first orbit."""
        return VarianceComponents(
            [[Sigma.of(None, share * m) for m in self._scatter_m] for share in (0.5, 1.0, 0.5)],
            acceleration_sigmas(self._settings.dynamics),
            Sigma.of(None, USUAL_VARIATION),
        )

    def _forces_along(self, _: int, orbit: Trajectory) -> Forces:
        return apply_forces(self._model, self._arc.spacecraft, self._arc.attitude, orbit)
