"""A dynamic orbit through positions whose errors are unknown, and may last."""

from copy import deepcopy
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pod_engine.adjustment.dynamic.burns import (
    Burn,
    find_burns,
    search_accelerations,
    thrust_accelerations,
)
from pod_engine.adjustment.dynamic.fit import (
    LINEAR_M,
    LOST_M,
    MAX_LINEARISATIONS,
    WIDENED,
    undetermined,
)
from pod_engine.adjustment.dynamic.strain import STRAINED_SIGMAS
from pod_engine.adjustment.parameters.drag import USUAL_VARIATION, drag_variation
from pod_engine.adjustment.parameters.forces import (
    acceleration_sigmas,
    apply_forces,
    force_parameters,
)
from pod_engine.arcs.dynamic_orbit import DynamicOrbit, spanned_instants
from pod_engine.arcs.positions import PositionArc
from pod_engine.arcs.settings import DynamicsSettings
from pod_engine.arrays import Flags, Floats, norm, rotate
from pod_engine.dynamics.force_model import ForceModel, ForceSettings, ForceTerms
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.earth.time import DAY_S, typical_step_s
from pod_engine.estimation.equations import Equations, Unknowns
from pod_engine.estimation.least_squares import Estimate, solve_least_squares
from pod_engine.estimation.slow_errors import SlowErrors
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
class Spreads:
    """The standard deviations that are estimated."""

    errors: list[list[Sigma]]
    """The white one, then one for each of CORRELATIONS_S; by axis."""
    accelerations: dict[str, Sigma]
    drag: Sigma

    @property
    def error_m(self) -> Floats:
        """Of a position, by axis."""
        return norm(np.array([[sigma.value for sigma in own] for own in self.errors]).T)

    @property
    def logarithms(self) -> Floats:
        """Of all that are estimated."""
        every = *chain(*self.errors), *self.accelerations.values(), self.drag
        return np.log([sigma.value for sigma in every if not sigma.kept])

    @property
    def widening(self) -> float:
        """By how much the accelerations' constraints are wider than usual."""
        own = self.accelerations.values()
        return max([1.0, *(sigma.value / sigma.expected for sigma in own if not sigma.kept)])


class PositionFit:
    """The adjustment for one choice of burns, linear about `forces`."""

    def __init__(
        self,
        arc: PositionArc,
        forces: tuple[Trajectory, ForceTerms],
        settings: PositionFitSettings,
        spreads: Spreads,
        kept: Flags,
        burns: list[Burn] | None,
    ) -> None:
        """With `burns` None, the orbit's last accelerations are those of the search for them."""
        self.arc, self.forces, self.spreads = arc, forces, spreads
        self.kept, self.burns, self._settings = kept, burns or [], settings
        self.unknowns, self._priors, (forced, surface) = Unknowns(), Priors(), forces
        groups, pulses = force_parameters(
            self.unknowns, forced, surface, settings.dynamics, spreads.accelerations, self._priors
        )
        if any(own.name == "drag_scale" for own in groups):
            groups.append(
                drag_variation(self.unknowns, forced.grid, surface.drag, spreads.drag, self._priors)
            )
        if burns is None:
            groups.append(search_accelerations(self.unknowns, forced))
        elif burns:
            groups.append(thrust_accelerations(self.unknowns, forced, burns))
        spanned = spanned_instants(forced.grid, arc.elapsed_s)
        self.orbit = DynamicOrbit(self.unknowns, forced, spanned, groups, pulses)
        # A constant error along the track is an error of time, which no dynamics can show.
        self.offset_columns = self.unknowns.add(1, np.array([_OFFSET_M, 1e-6, _OFFSET_M]))[0]
        free_m, columns, partials = self.orbit.linearise(arc.time_gps)
        partials, misfit_m = arc.axes @ partials, rotate(arc.axes, arc.position_m - free_m)
        self._geometry = [
            Equations(
                arc.elapsed_s, columns, partials[:, axis], misfit_m[:, axis], np.ones(len(kept))
            ).with_terms(np.full(len(kept), offset), 1.0)
            for axis, offset in enumerate(self.offset_columns)
        ]
        self._rows = [
            self._with_slow_errors(rows, axis) for axis, rows in enumerate(self._geometry)
        ]
        self.estimate = self.solve()

    @property
    def residual_m(self) -> Floats:
        """Less the orbit and the constant offset only: radial, along and cross."""
        values = self.estimate.values
        return np.column_stack([rows.misfit - rows.fitted(values) for rows in self._geometry])

    @property
    def is_strained(self) -> bool:
        """Whether an acceleration far exceeds its constraint."""
        columns = np.concatenate([[], *(own.columns.ravel() for own in self.orbit.accelerations)])
        scores = np.abs(self.estimate.values / self.unknowns.sigma)[columns.astype(np.int64)]
        return bool((scores > STRAINED_SIGMAS).any())

    def solve(self, probes: Equations | None = None, *, variances: bool = False) -> Estimate:
        """The `probes` are rows without weight; their variances are the only ones of rows."""
        blocks = [self.orbit.continuity, *self._observed(), *self._priors.apply(self.unknowns)]
        if probes is not None:
            return solve_least_squares(self.unknowns, [*blocks, probes], variances=True, probed=1)
        return solve_least_squares(
            self.unknowns, blocks, variances=variances, probed=len(blocks) - 1
        )

    def weigh_and_edit(self) -> None:
        """Estimate the standard deviations, and by them leave out or take back positions."""
        for _ in range(_MOST_ROUNDS):
            self.estimate = estimate = self.solve(variances=True)
            before = self.spreads.logarithms
            self._priors.learn(estimate)
            for axis, sigma in enumerate(self.spreads.errors[0]):
                scores = estimate.residuals[1 + axis] / sigma.value
                redundancy = 1 - estimate.row_variances[axis] / sigma.value**2
                sigma.learn(scores[self.kept], redundancy[self.kept])
            for sigmas, least_m in zip(self.spreads.errors, _LEAST_M, strict=True):
                for sigma in sigmas:
                    # Nothing is known of their size beforehand.
                    sigma.expected = sigma.value = max(sigma.value, least_m)
            limit_m = self._settings.gross_sigmas * self.spreads.error_m
            kept, self.kept = self.kept, np.max(np.abs(self.residual_m) / limit_m, axis=1) <= 1
            change = np.abs(self.spreads.logarithms - before).max()
            if change < _SETTLED and (kept == self.kept).all():
                break
        self.estimate = self.solve()

    def _observed(self) -> list[Equations]:
        return [
            rows.weighted(self.kept / sigma.value**2)
            for rows, sigma in zip(self._rows, self.spreads.errors[0], strict=True)
        ]

    def _with_slow_errors(self, rows: Equations, axis: int) -> Equations:
        step_s, series = typical_step_s(self.arc.time_gps), np.zeros(len(rows), np.int64)
        for correlation_s, sigmas in zip(CORRELATIONS_S, self.spreads.errors[1:], strict=True):
            spacing_s = max(correlation_s / _NODES, 2 * step_s)
            errors = SlowErrors(self.unknowns, series, rows.time_s, spacing_s, correlation_s)
            self._priors.on_rows.append((sigmas[axis], errors.steps))
            rows = rows.with_terms(errors.columns, errors.partials)
        return rows


def fit_positions(
    arc: PositionArc, model: ForceModel, settings: PositionFitSettings
) -> PositionFit:
    """Burns are looked for only where the fit without them is in trouble."""
    misfit_m = np.abs(arc.misfit_m(arc.approximate))
    scatter_m = np.maximum(1.4826 * np.median(misfit_m, axis=0), _LEAST_M[-1])
    kept = (misfit_m <= _FIRST_SIGMAS * scatter_m).all(axis=1)
    first = Spreads(
        [[Sigma.of(None, share * own_m) for own_m in scatter_m] for share in (0.5, 1.0, 0.5)],
        acceleration_sigmas(settings.dynamics),
        Sigma.of(None, USUAL_VARIATION),
    )
    forces = apply_forces(model, arc.spacecraft, arc.attitude, arc.approximate)

    # The approximate orbit is smooth, so it misses good positions on both sides of a large burn.
    far = np.pad(~kept, _CLUSTER).astype(int)
    plausible = kept | (np.convolve(far, np.ones(2 * _CLUSTER + 1), "valid") >= _CLUSTER)

    def fitted(burns: list[Burn], used: Flags) -> PositionFit | None:
        spreads, own = deepcopy(first), forces
        for _ in range(MAX_LINEARISATIONS):
            fit = PositionFit(arc, own, settings, spreads, used, burns)
            fit.weigh_and_edit()
            found, used = fit.orbit.trajectory(fit.estimate.values), fit.kept
            if (moved_m := fit.orbit.largest_move_m(found)) < LINEAR_M:
                return fit
            if not moved_m < LOST_M:
                break
            own = apply_forces(model, arc.spacecraft, arc.attitude, found)
        return None

    def trouble(fit: PositionFit | None) -> float:
        if fit is None:
            return np.inf
        inflation = max(float((fit.spreads.error_m / scatter_m).max()) / 2, 1.0)
        lost = 1 + 40 * float((plausible & ~fit.kept).mean())
        return fit.spreads.widening * inflation * lost * (1 + WIDENED * fit.is_strained)

    def with_burns(used: Flags) -> PositionFit | None:
        search = PositionFit(arc, forces, settings, deepcopy(first), used, None)
        (burns,) = find_burns(search.unknowns, [search.orbit], lambda: search.solve().values)
        # Thrust for most of the time cannot be told from other forces than the model's.
        endless = 2 * sum(burn.end_s - burn.start_s for burn in burns) > np.ptp(arc.elapsed_s)
        return fitted(burns, used) if burns and not (endless and best) else None

    best = fitted([], kept)
    if settings.find_burns and trouble(best) > WIDENED:
        choices = [kept] if (kept == plausible).all() else [plausible, kept]
        burning = min(map(with_burns, choices), key=trouble)
        if _WORTHWHILE * trouble(burning) < trouble(best):
            best = burning
    if best is None:
        raise undetermined(arc.name)
    return best
