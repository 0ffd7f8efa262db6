"""The reduced-dynamic adjustment of one or several satellites."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.dynamic import strain
from pod_engine.adjustment.dynamic.burns import (
    Burn,
    find_burns,
    is_worthwhile,
    search_accelerations,
    thrust_accelerations,
)
from pod_engine.adjustment.editing import drop_faulty_satellites, solve_and_edit
from pod_engine.adjustment.parameters.forces import (
    acceleration_sigmas,
    apply_forces,
    force_parameters,
)
from pod_engine.adjustment.receiver_rows import receiver_rows
from pod_engine.adjustment.weights import ReceiverNoise
from pod_engine.arcs.arc import GRID_STEP_S, Arc
from pod_engine.arcs.dynamic_orbit import DynamicOrbit, spanned_instants
from pod_engine.arcs.inputs import Inputs
from pod_engine.arcs.settings import DynamicsSettings, ObservationSettings
from pod_engine.arrays import Floats
from pod_engine.concurrency import map_concurrently
from pod_engine.diagnostics import Severity
from pod_engine.dynamics.force_model import ForceModel, ForceSettings, ForceTerms
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.earth.time import typical_step_s
from pod_engine.errors import InputError
from pod_engine.estimation.equations import Unknowns
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.settings import group, setting

LINEAR_M = 30.0  # within this of the approximate orbit, the forces are right to 1e-9 m/s²
LOST_M = 1e5
MAX_LINEARISATIONS = 5
WIDENED = 3.0

Coupling = Callable[[Adjustment, list[DynamicOrbit]], None]
"""Adds to an adjustment what ties its satellites together."""


class DynamicSettings(ObservationSettings):
    """What the methods that use the equations of motion share."""

    find_burns: bool = setting(True, "Look for orbit maneuvers, and estimate their thrust")
    loosen_constraints: bool = setting(
        True, "Let the accelerations' estimated constraints grow past the usual ones"
    )
    sampling_s: float | None = setting(
        None,
        "From one fitted epoch to the next; 0 for all. Empty: 30 s, or 10 s for a noisy receiver",
        unit="s",
        ge=0,
        le=300,
    )
    forces: ForceSettings = group(ForceSettings, "Force model")
    dynamics: DynamicsSettings = group(DynamicsSettings, "Estimated accelerations")

    @property
    def screening_step_s(self) -> float:
        """Faster data are searched for slips, and then thinned to this."""
        return GRID_STEP_S if self.sampling_s is None else min(self.sampling_s, GRID_STEP_S)


Burns = tuple[list[Burn], ...]


@dataclass(frozen=True)
class DynamicFit:
    """An adjustment with its orbit models and its latest solution. Lists are by satellite."""

    adjustment: Adjustment
    orbits: list[DynamicOrbit]
    fit: Fit
    burns: Burns
    acceleration_sigmas: list[dict[str, Sigma]]
    heights: Sequence[strain.Height | None] = ()

    @property
    def is_strained(self) -> bool:
        """Whether the model cannot follow the data somewhere."""
        return strain.is_strained(self.adjustment, self.orbits, self.fit)

    @property
    def widening(self) -> float:
        """By how much the accelerations' constraints are wider than usual; 1 unless notably."""
        sigmas = (sigma for own in self.acceleration_sigmas for sigma in own.values())
        factor = max((s.value / s.expected for s in sigmas if not s.kept), default=1.0)
        return factor if factor > WIDENED else 1.0


def force_model(inputs: Inputs, arcs: Sequence[Arc], settings: ForceSettings) -> ForceModel:
    """The forces on the arcs' common grid."""
    with inputs.progress.stage("Force model", 0.4):
        return ForceModel(arcs[0].approximate.grid.time_gps, inputs.earth, settings)


def fit_dynamics(
    arcs: Sequence[Arc],
    model: ForceModel,
    settings: DynamicSettings,
    couple: Coupling = lambda adjustment, _: adjustment.model_errors(),
    *,
    sees_height: bool = True,
) -> DynamicFit:
    """Remedy what the model cannot follow and find the weights; then edit.

    `sees_height` is false for differenced data, which hardly show an antenna's height.
    """
    solver = _Solver(arcs, model, settings, couple, sees_height)
    solved = _remedied(solver, settings)
    solved.adjustment.estimate_weights()
    if solved.widening > 1:
        # What looked like a burn may be within the wider constraints, or a burn now stand out.
        solved = _remedied(solver, settings)
        solved.adjustment.estimate_weights()
    if settings.sampling_s is None and solved.adjustment.is_mostly_white:
        solved.adjustment.step_s = 0.0
    heights = [
        strain.measure_height(solved.adjustment, orbit, solved.fit, arc)
        for orbit, arc in zip(solved.orbits, arcs, strict=True)
    ]
    fit = solve_and_edit(solved.adjustment, settings.screening, variances=True)
    return replace(solved, fit=fit, heights=heights)


def undetermined(name: str, causes: Sequence[str] = ()) -> InputError:
    """For a fit that does not converge."""
    advice = (
        "Supply a longer arc without long gaps, or go back to the default weights and constraints."
    )
    return InputError(
        f"The data do not determine the orbit of {name}. {' '.join(causes) or advice}"
    )


def _remedied(solver: "_Solver", settings: DynamicSettings) -> DynamicFit:
    solved = solver.solve(solver.no_burns)
    if solved.is_strained:
        solved = _without_faulty_satellites(solved)
    if not (settings.find_burns and solved.is_strained):
        return solved
    adjustment, orbits = solver.build(solver.no_burns, search=True)
    burns = find_burns(adjustment.unknowns, orbits, lambda: adjustment.try_rows().values)
    if not any(burns):
        return solved
    try:
        with_burns = solver.solve(burns)
    except InputError:
        return solved
    (without, _), (after, step_s) = _scores(solved.fit), _scores(with_burns.fit)
    return with_burns if is_worthwhile(without, after, step_s, sum(map(len, burns))) else solved


def _scores(fit: Fit) -> tuple[Floats, float]:
    """The phase residuals in standard deviations, and their step."""
    parts = [
        (own.phase_residual_m / own.phase_sigma_m)[own.arc.measurements.phase_used]
        for own in fit.receivers
    ]
    return np.concatenate(parts), typical_step_s(fit.receivers[0].arc.measurements.received_gps)


def _without_faulty_satellites(solved: DynamicFit) -> DynamicFit:
    """Only if that ends the strain: a burn also spoils the few satellites in view at the time."""
    measurements = [own.arc.measurements for own in solved.fit.receivers]
    reasons = [own for data in measurements for own in (data.phase_reasons, data.code_reasons)]
    before = [own.copy() for own in reasons]
    trial = replace(solved, fit=drop_faulty_satellites(solved.adjustment, solved.fit))
    if not trial.is_strained:
        return trial
    for own, saved in zip(reasons, before, strict=True):
        own[:] = saved
    return solved


class _Solver:
    """Builds and solves the adjustment for a choice of burns. It keeps the weights."""

    def __init__(
        self,
        arcs: Sequence[Arc],
        model: ForceModel,
        settings: DynamicSettings,
        couple: Coupling,
        lifted: bool,
    ) -> None:
        self._arcs, self._model, self._settings = arcs, model, settings
        self._couple, self._lifted = couple, lifted
        self._forces = map_concurrently(lambda arc: self._forces_on(arc, arc.approximate), arcs)
        self._spanned = [
            spanned_instants(
                arc.approximate.grid, arc.elapsed_s[arc.measurements.satellites_per_epoch() > 1]
            )
            for arc in arcs
        ]
        self._noise = [ReceiverNoise.of(arc, settings.weights) for arc in arcs]
        self._sigmas = [
            acceleration_sigmas(settings.dynamics, settings.loosen_constraints) for _ in arcs
        ]
        self.no_burns: Burns = tuple([] for _ in arcs)

    def build(self, burns: Burns, *, search: bool = False) -> tuple[Adjustment, list[DynamicOrbit]]:
        """With `search`, each orbit's last accelerations are those of the search for burns."""
        unknowns, priors, orbits, rows = Unknowns(), Priors(), [], []
        for index, (arc, (forced, surface)) in enumerate(
            zip(self._arcs, self._forces, strict=True)
        ):
            groups, pulses = force_parameters(
                unknowns, forced, surface, self._settings.dynamics, self._sigmas[index], priors
            )
            if self._lifted:
                groups.append(strain.lift(unknowns, forced))
            if search:
                groups.append(search_accelerations(unknowns, forced))
            elif burns[index]:
                groups.append(thrust_accelerations(unknowns, forced, burns[index]))
            orbits.append(
                orbit := DynamicOrbit(unknowns, forced, self._spanned[index], groups, pulses)
            )
            linear = orbit.linearise(arc.measurements.received_gps)
            rows.append(receiver_rows(unknowns, arc, self._noise[index], *linear))
        continuity = [orbit.continuity for orbit in orbits]
        adjustment = Adjustment(unknowns, rows, self._settings.weights, continuity, priors)
        adjustment.probes = [orbit.probes() for orbit in orbits]
        self._couple(adjustment, orbits)
        sampling_s = self._settings.sampling_s
        adjustment.step_s = adjustment.coarse_step_s if sampling_s is None else sampling_s
        return adjustment, orbits

    def solve(self, burns: Burns) -> DynamicFit:
        """The forces are evaluated again only if the orbit moved far, as it does in a gap."""
        before = self._forces
        for _ in range(MAX_LINEARISATIONS):
            adjustment, orbits = self.build(burns)
            fit = adjustment.solve(variances=True)
            found = [orbit.trajectory(fit.estimate.values) for orbit in orbits]
            moved_m = np.max(
                [orbit.largest_move_m(new) for orbit, new in zip(orbits, found, strict=True)]
            )
            if moved_m < LINEAR_M:
                return DynamicFit(adjustment, orbits, fit, burns, self._sigmas)
            if not moved_m < LOST_M:
                break
            self._forces = [self._forces_on(*pair) for pair in zip(self._arcs, found, strict=True)]
        self._forces = before
        faults = [
            each.message
            for arc in self._arcs
            for each in arc.diagnostics
            if each.severity is Severity.FAULT
        ]
        raise undetermined(" and ".join(arc.name for arc in self._arcs), faults)

    def _forces_on(self, arc: Arc, orbit: Trajectory) -> tuple[Trajectory, ForceTerms]:
        return apply_forces(self._model, arc.receiver.spacecraft, arc.attitude, orbit)
