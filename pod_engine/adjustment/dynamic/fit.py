"""The reduced-dynamic adjustment of one or several satellites' code and phase."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.dynamic.adaptation import (
    Thrust,
    adapted_fit,
    converged_fit,
    undetermined,
)
from pod_engine.adjustment.dynamic.burns import find_burns
from pod_engine.adjustment.dynamic.gaps import thrust_windows
from pod_engine.adjustment.dynamic.model_test import has_model_misfit
from pod_engine.adjustment.dynamic.radial_offset import (
    RadialOffset,
    add_radial_offset,
    estimated_radial_offset,
)
from pod_engine.adjustment.editing import (
    faulty_transmitters,
    leave_out_transmitters,
    solve_and_edit,
)
from pod_engine.adjustment.parameters.forces import (
    NOTABLE_RELAXATION,
    Forces,
    acceleration_sigmas,
    apply_forces,
    force_parameters,
    relaxation,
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
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.estimation.equations import Unknowns
from pod_engine.estimation.least_squares import Estimate
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.settings import group, setting

_BURN_GAIN_S = 20_000.0  # the drop in the weighted squares, times their step, that a burn brings

Coupling = Callable[[Adjustment, list[DynamicOrbit]], None]
"""Adds to a new adjustment its error model, and whatever ties its satellites together."""


class DynamicMethodSettings(ObservationSettings):
    """The settings that all methods with equations of motion share."""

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
        """The step to which faster data are thinned, after they were searched for slips."""
        return GRID_STEP_S if self.sampling_s is None else min(self.sampling_s, GRID_STEP_S)


@dataclass(frozen=True)
class DynamicFit:
    """An adjustment with its orbit models and its solution. Sequences are by satellite."""

    adjustment: Adjustment
    orbits: Sequence[DynamicOrbit]
    fit: Fit
    forces: Sequence[Forces]
    thrust: Sequence[Thrust]
    acceleration_sigmas: Sequence[dict[str, Sigma]]
    radial_offsets: Sequence[RadialOffset | None] = ()

    @property
    def estimate(self) -> Estimate:
        """The values of the unknowns, with their variances."""
        return self.fit.estimate

    @property
    def relaxation(self) -> float:
        """The largest factor by which a constraint on the empirical accelerations was relaxed."""
        return max(map(relaxation, self.acceleration_sigmas))

    @property
    def has_model_misfit(self) -> bool:
        """Whether the model fails the overall model test, and so cannot follow the data."""
        return has_model_misfit(self.adjustment, self.orbits, self.fit)

    def solved_with(self, adjustment: Adjustment) -> "DynamicFit":
        """Return the solution of the same orbit models under further constraints."""
        return replace(self, adjustment=adjustment, fit=adjustment.solve(variances=True))


def force_model(inputs: Inputs, arcs: Sequence[Arc], settings: ForceSettings) -> ForceModel:
    """Return the force model at the instants of the arcs' common grid."""
    with inputs.progress.stage("Force model", 0.4):
        return ForceModel(arcs[0].approximate.grid.time_gps, inputs.earth, settings)


def fit_dynamics(
    arcs: Sequence[Arc],
    model: ForceModel,
    settings: DynamicMethodSettings,
    couple: Coupling = lambda adjustment, _: adjustment.model_errors(),
    *,
    with_radial_offset: bool = True,
) -> DynamicFit:
    """Return the float solution: adapt the model, estimate the variance components, and edit.

    The editing marks outliers and slips in the arcs' measurements. `with_radial_offset` is false
    for differenced data, which hardly show a radial antenna offset.
    """
    fitter = _PhaseFitter(arcs, model, settings, couple, with_radial_offset)
    solved = fitter.adapted(fitter.unobserved_thrust())
    solved.adjustment.estimate_weights()
    if solved.relaxation > NOTABLE_RELAXATION:
        # What looked like a burn may be within the relaxed constraints, or a burn now stand out.
        solved = fitter.adapted([Thrust(satellite.windows) for satellite in solved.thrust])
        solved.adjustment.estimate_weights()
    if settings.sampling_s is None and solved.adjustment.is_mostly_white:
        solved.adjustment.step_s = 0.0
    solved = _with_radial_offsets_tested(solved, [None] * len(arcs))
    edited = solve_and_edit(solved.adjustment, settings.screening, variances=True)
    # Outliers and slips can feign an offset, so one that was left free is tested again.
    tested = _with_radial_offsets_tested(replace(solved, fit=edited), solved.radial_offsets)
    if tested.adjustment is solved.adjustment:
        return tested
    return tested.solved_with(tested.adjustment)


def _with_radial_offsets_tested(
    solved: DynamicFit, earlier: Sequence[RadialOffset | None]
) -> DynamicFit:
    """Read the radial offsets that are free, and hold those at zero that are not significant.

    The equations of motion then set the orbit's height. The adjustment is not solved again.
    """
    offsets, adjustment = list(earlier), solved.adjustment
    for index, (orbit, receiver) in enumerate(
        zip(solved.orbits, solved.fit.receivers, strict=True)
    ):
        if (before := earlier[index]) is None or before.is_significant:
            offsets[index] = offset = estimated_radial_offset(orbit, solved.estimate, receiver.arc)
            if offset and not offset.is_significant:
                adjustment = adjustment.holding(offset.column)
    return replace(solved, adjustment=adjustment, radial_offsets=offsets)


class _PhaseFitter:
    """Builds and solves the adjustment for a choice of thrust. Its fits share the weights."""

    def __init__(
        self,
        arcs: Sequence[Arc],
        model: ForceModel,
        settings: DynamicMethodSettings,
        couple: Coupling,
        with_radial_offset: bool,
    ) -> None:
        self._arcs, self._model, self._settings = arcs, model, settings
        self._couple, self._with_radial_offset = couple, with_radial_offset
        self._forces: Sequence[Forces] = map_concurrently(
            lambda index: self._forces_along(index, arcs[index].approximate), range(len(arcs))
        )
        self._observed_s = [
            arc.elapsed_s[arc.measurements.satellites_per_epoch() > 1] for arc in arcs
        ]
        self._noise = [ReceiverNoise.of(arc, settings.weights) for arc in arcs]
        self._sigmas = [
            acceleration_sigmas(settings.dynamics, settings.loosen_constraints) for _ in arcs
        ]

    def unobserved_thrust(self) -> list[Thrust]:
        """Return each satellite's gaps and declared burns, as the model to start from."""
        if not self._settings.find_burns:
            return [Thrust() for _ in self._arcs]
        origin = self._arcs[0].approximate.grid.origin
        return [
            Thrust(
                thrust_windows(observed_s, seconds_since(arc.receiver.declared_burns_gps, origin))
            )
            for arc, observed_s in zip(self._arcs, self._observed_s, strict=True)
        ]

    def adapted(self, thrust: Sequence[Thrust]) -> DynamicFit:
        """Return the adapted fit, or raise InputError if none converges."""
        if solved := adapted_fit(self, thrust):
            return solved
        faults = [
            diagnostic.message
            for arc in self._arcs
            for diagnostic in arc.diagnostics
            if diagnostic.severity is Severity.FAULT
        ]
        raise undetermined(" and ".join(arc.name for arc in self._arcs), faults)

    def fit(self, thrust: Sequence[Thrust]) -> DynamicFit | None:
        """Return the fit with this thrust, less any transmitter that alone causes a misfit."""
        solved = self._converged(thrust)
        if solved is None or not solved.has_model_misfit:
            return solved
        faulty, trial = faulty_transmitters(solved.adjustment, solved.fit)
        # A burn also spoils the few transmitters in view at the time, and they must stay.
        if not faulty or replace(solved, fit=trial).has_model_misfit:
            return solved
        leave_out_transmitters(solved.adjustment, faulty)
        return solved.solved_with(solved.adjustment)

    def fit_with_burns(
        self, thrust: Sequence[Thrust], without: DynamicFit | None
    ) -> DynamicFit | None:
        """Return the fit with the burns that a search finds, if they explain more than noise."""
        if without is None or not self._settings.find_burns:
            return None
        searching = [replace(satellite, searching=True) for satellite in thrust]
        search, orbits = self._build(self._forces, searching)
        found = find_burns(search.unknowns, orbits, lambda: search.try_rows().values)
        if not any(found):
            return None
        burning = [replace(each, burns=burns) for each, burns in zip(thrust, found, strict=True)]
        solved = self._converged(burning)
        if solved and _burns_are_significant(without.fit, solved.fit, sum(map(len, found))):
            return solved
        return None

    def _converged(self, thrust: Sequence[Thrust]) -> DynamicFit | None:
        """Return the fit with this thrust, iterated with its forces, or None if it diverges."""

        def solve(forces: Sequence[Forces]) -> DynamicFit:
            adjustment, orbits = self._build(forces, thrust)
            fit = adjustment.solve(variances=True)
            return DynamicFit(adjustment, orbits, fit, forces, thrust, self._sigmas)

        if solved := converged_fit(solve, self._forces, self._forces_along):
            self._forces = solved.forces
        return solved

    def _build(
        self, forces: Sequence[Forces], thrust: Sequence[Thrust]
    ) -> tuple[Adjustment, list[DynamicOrbit]]:
        """Return the unsolved adjustment and each orbit, for these forces and thrust."""
        unknowns, priors, orbits, rows = Unknowns(), Priors(), [], []
        for index, (arc, (forced, surface)) in enumerate(zip(self._arcs, forces, strict=True)):
            groups, pulses = force_parameters(
                unknowns, forced, surface, self._settings.dynamics, self._sigmas[index], priors
            )
            if self._with_radial_offset:
                groups.append(add_radial_offset(unknowns, forced))
            groups += thrust[index].accelerations(unknowns, forced, priors)
            spanned = spanned_instants(forced.grid, self._observed_s[index])
            orbits.append(orbit := DynamicOrbit(unknowns, forced, spanned, groups, pulses))
            linear = orbit.linearise(arc.measurements.received_gps)
            rows.append(receiver_rows(unknowns, arc, self._noise[index], *linear))
        continuity = [orbit.continuity for orbit in orbits]
        adjustment = Adjustment(unknowns, rows, self._settings.weights, continuity, priors)
        adjustment.probes = [orbit.probes() for orbit in orbits]
        self._couple(adjustment, orbits)
        sampling_s = self._settings.sampling_s
        adjustment.step_s = adjustment.coarse_step_s if sampling_s is None else sampling_s
        return adjustment, orbits

    def _forces_along(self, index: int, orbit: Trajectory) -> Forces:
        arc = self._arcs[index]
        return apply_forces(self._model, arc.receiver.spacecraft, arc.attitude, orbit)


def _burns_are_significant(without: Fit, with_burns: Fit, burns: int) -> bool:
    """Return whether the phase's weighted squares drop far more than poor data would let them."""
    before, after = _normalised_phase_residuals(without), _normalised_phase_residuals(with_burns)
    step_s = typical_step_s(with_burns.receivers[0].arc.measurements.received_gps)
    variance_factor = max(float(np.mean(after**2)), 1.0)
    return bool(
        (before @ before - after @ after) * step_s > _BURN_GAIN_S * burns * variance_factor**2
    )


def _normalised_phase_residuals(fit: Fit) -> Floats:
    """Return the residual of each used phase over its standard deviation."""
    return np.concatenate(
        [
            (receiver.phase_residual_m / receiver.phase_sigma_m)[
                receiver.arc.measurements.phase_used
            ]
            for receiver in fit.receivers
        ]
    )
