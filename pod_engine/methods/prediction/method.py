"""The prediction: fit the last hours, then integrate with the forces that the fit found."""

from dataclasses import replace

import numpy as np

from pod_engine.adjustment.dynamic.positions import PositionFit, PositionFitSettings
from pod_engine.adjustment.parameters.drag import VARIATION, VARIATION_MEMORY_S
from pod_engine.adjustment.parameters.forces import USER_PARAMETERS, once_per_revolution
from pod_engine.arcs.arc import GRID_STEP_S
from pod_engine.arcs.inputs import PositionInputs, Solution
from pod_engine.arcs.positions import SHORTEST_S
from pod_engine.arrays import AnyArray, Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.dynamics.integrator import STENCIL, propagate
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.earth.orbit import AXES, ERROR_BOUND, Orbit, covariance_columns, orbital_axes
from pod_engine.earth.time import (
    DAY_S,
    SECOND,
    add_seconds,
    format_time,
    seconds_since,
)
from pod_engine.errors import InputError
from pod_engine.methods.position_fit import bounded_orbit, fit_findings, fit_one
from pod_engine.methods.prediction.covariance import predicted_covariance
from pod_engine.methods.prediction.end_tests import end_diagnostics, late_thrust_separation_m
from pod_engine.methods.prediction.planned_burns import PlannedBurns, PlannedThrust, parse_burn
from pod_engine.methods.prediction.start import Start, start_from_fit, start_from_state
from pod_engine.result import Findings
from pod_engine.settings import setting
from pod_engine.spacecraft.pointing import law_attitude

LOWEST_M = 120e3  # the usual entry interface; the air is no longer a free-molecular flow
_AFTER_A_BURN_S = 120.0
_REVOLUTION_S = 5400.0
_COVERED_S, _SPARSE_FACTOR = 600.0, 6
_COVERAGE_SIGMAS = 3.0  # two would do for a Gaussian error, but that of the drag has long tails


class PredictionSettings(PositionFitSettings):
    """Settings of a prediction."""

    fit_hours: float = setting(
        12.0,
        "So much of the orbit's end is fitted; six times as much if it is mostly gaps",
        unit="h",
        advanced=False,
        ge=0.5,
        le=168,
    )
    planned_burns: PlannedBurns = setting(
        (),
        "Each as TIME RADIAL ALONG CROSS [DURATION], in GPS time, m/s and s",
        advanced=False,
        max_length=100,
    )
    output_step_s: int | None = setting(
        None,
        "A multiple of 10. Empty: the orbit's own, and at least 60 s for over three days",
        unit="s",
        ge=10,
        le=900,
        multiple_of=10,
    )


def predict(inputs: PositionInputs, hours: float, settings: PredictionSettings) -> Solution:
    """Return the one satellite's orbit for `hours` from its last position, with its error bound."""
    fit = None
    if single := start_from_state(inputs, settings.dynamics):
        start, findings = single[0], Findings(diagnostics=[single[1]])
    else:
        fit, findings = _fit_the_end(inputs, settings)
        start = start_from_fit(fit)
    name, every = start.spacecraft.name, _steps_per_output(hours, settings, start.step_s)
    instants = np.arange(int(np.ceil(hours * 3600 / GRID_STEP_S / every - 1e-9)) + 1) * every
    grid = Grid(start.time_gps, GRID_STEP_S, int(instants[-1]) + 1 + STENCIL)
    burns = [parse_burn(text) for text in settings.planned_burns]
    findings.diagnostics += [
        Diagnostic.caution(
            "planned-burn-outside",
            f"The planned burn at {format_time(burn.start_gps)} is outside the prediction.",
        )
        for burn in burns
        if not -burn.duration_s <= seconds_since(burn.start_gps, grid.origin) < hours * 3600
    ]
    with inputs.progress.stage("Prediction", 0.5):
        model, thrust = (
            ForceModel(grid.time_gps, inputs.earth, settings.forces),
            PlannedThrust(burns, grid),
        )
        forces = _Forces(start, model)
        position_m, velocity_m_s = propagate(
            GRID_STEP_S,
            grid.count,
            start.state[:3],
            start.state[3:],
            forces,
            kicks=thrust if burns else None,
            lowest_m=LOWEST_M,
        )
    count = len(position_m)
    if count <= instants[-1]:
        decay = (
            f"{name} sinks below {LOWEST_M / 1e3:.0f} km at {format_time(grid.time_gps[count])}"
            f", after {count * GRID_STEP_S / 3600:.1f} hours, and re-enters."
        )
        if count <= max(every, 4):
            raise InputError(f"{decay} There is no orbit to predict.")
        findings.diagnostics.append(
            Diagnostic.doubt(
                "re-entry",
                f"{decay} The prediction ends there; such a time is uncertain by a fifth.",
            )
        )
        instants = instants[instants < count]
    orbit = Trajectory(
        replace(grid, count=count), position_m, velocity_m_s, forces.latest(count), 0 * position_m
    )
    forecast = model.is_weather_forecast
    findings.diagnostics += model.diagnostics
    if model.has_atmosphere and not forecast:
        findings.diagnostics.append(
            Diagnostic.note(
                "space-weather-known",
                "The space weather of the predicted time is the measured one. With the forecasts "
                "of the day, the prediction would have been less accurate.",
            )
        )
    with inputs.progress.stage("Covariance", 0.75):
        patterns = {force: pattern[:count] for force, pattern in forces.patterns.items()}
        covariance = predicted_covariance(
            start,
            orbit,
            patterns,
            forces.drag_scale,
            thrust.change_m_s[: count - 1],
            forecast,
            instants,
        )
    written = _written(start, orbit, model.at(instants), instants, covariance)
    formal_m = _COVERAGE_SIGMAS * written.columns["sigma_3d_m"]
    bound_m = np.hypot(formal_m, late_thrust_separation_m(fit, orbit, instants) if fit else 0.0)
    written = replace(written, columns=written.columns | {ERROR_BOUND: bound_m})
    findings.diagnostics.append(
        Diagnostic.note(
            "prediction-error",
            f"The error bound of {name} grows to {written.columns[ERROR_BOUND][-1]:,.1f} m. "
            "A prediction's verdict says whether that figure can be believed, not that it is "
            "small.",
        )
    )
    return Solution([written], findings)


def _fit_the_end(
    inputs: PositionInputs, settings: PredictionSettings
) -> tuple[PositionFit, Findings]:
    """Fit the last hours. A burn in them cuts the fit short: its thrust would spoil the forces."""
    (given,), end = inputs.satellites, inputs.end
    name, start = given.spacecraft.name, _fit_start(given.orbit.time_gps, end, settings.fit_hours)
    burn_ends_gps = given.declared_burns_gps[:, 1]
    diagnostics: list[Diagnostic] = []
    while True:
        past = burn_ends_gps[(burn_ends_gps > max(start, inputs.start)) & (burn_ends_gps < end)]
        if len(past):
            start, burn = past.max() + int(_AFTER_A_BURN_S) * SECOND, format_time(past.max())
            if (left_s := seconds_since(end, start)) < SHORTEST_S:
                raise InputError(
                    f"{name} maneuvered until {burn}, so too little of its orbit is left to fit. "
                    f"Supply {(SHORTEST_S - left_s) / 60 + 1:.0f} minutes more."
                )
            diagnostics = [
                Diagnostic.caution(
                    "fit-after-burn",
                    f"{name} maneuvered until {burn}, so only the time after that is fitted.",
                )
            ]
        fit, model = fit_one(given, replace(inputs, start=max(start, inputs.start)), settings)
        burn_ends_gps = add_seconds(
            fit.orbit.grid.origin, np.array([b.end_s for b in fit.thrust.burns])
        )
        if not fit.thrust.burns:
            break
        burn_ends_gps = np.minimum(burn_ends_gps, end - SECOND)
    if (span_s := np.ptp(fit.arc.elapsed_s[fit.kept])) < _REVOLUTION_S:
        diagnostics.append(
            Diagnostic.doubt(
                "fit-too-short",
                f"The prediction of {name} rests on {span_s / 60:.0f} minutes, less than a "
                "revolution, which hardly show the drag.",
            )
        )
    findings = fit_findings(fit, model)
    findings.diagnostics += diagnostics + bounded_orbit(fit, model, inputs.earth)[1]
    findings.diagnostics += end_diagnostics(fit)
    return fit, findings


def _fit_start(given_gps: Times, end: np.datetime64, fit_hours: float) -> np.datetime64:
    """Return the start of the last `fit_hours`, or an earlier one if they are mostly gaps.

    Minutes of positions give a height and no drag, so that takes several such stretches.
    """
    age_s = -seconds_since(given_gps, end)
    span_s = fit_hours * 3600
    covered_s = _COVERED_S * len(np.unique(age_s[(age_s >= 0) & (age_s <= span_s)] // _COVERED_S))
    return end - round(span_s * (_SPARSE_FACTOR if covered_s < span_s / 4 else 1)) * SECOND


def _steps_per_output(hours: float, settings: PredictionSettings, step_s: float) -> int:
    given_s = max(min(step_s, 60.0), 60.0 * (hours * 3600 > 3 * DAY_S))
    return int(np.ceil((settings.output_step_s or given_s) / GRID_STEP_S - 1e-3))


class _Forces:
    """The force model with the fit's last factors. It keeps what it computed last."""

    def __init__(self, start: Start, model: ForceModel) -> None:
        self._spacecraft, self._model, count = start.spacecraft, model, len(model.time_gps)
        self._factors = {name: np.tile(f, (count, 1)) for name, f in start.factors.items()}
        self.drag_scale = 1.0
        if VARIATION in self._factors:
            ahead_s = seconds_since(model.time_gps, model.time_gps[0])
            self._factors[VARIATION] *= np.exp(-ahead_s / VARIATION_MEMORY_S)[:, None]
            self.drag_scale += float(self._factors["drag_scale"][0, 0])
        self.patterns = {
            name: np.zeros((count, 3, f.shape[1])) for name, f in self._factors.items()
        }
        self._total_m_s2 = np.zeros((count, 3))

    def __call__(self, instants: slice, position_m: Floats, velocity_m_s: Floats) -> Floats:
        """Return the total GCRS acceleration at some instants of the grid, in m/s²."""
        model, states = self._model.at(instants), (position_m, velocity_m_s)
        attitude = law_attitude(self._spacecraft, model.time_gps, *states)
        terms = model.terms(self._spacecraft, *states, attitude)
        total = terms.total()
        patterns = {
            "drag_scale": terms.drag[..., None],
            VARIATION: terms.drag[..., None],
            "radiation_scale": terms.solar[..., None],
            USER_PARAMETERS: terms.partials,
            "once_per_revolution": once_per_revolution(orbital_axes(*states).transpose(0, 2, 1)),
        }
        for name, factors in self._factors.items():
            self.patterns[name][instants] = patterns[name]
            total += np.einsum("nik,nk->ni", patterns[name], factors[instants])
        self._total_m_s2[instants] = total
        return total

    def latest(self, count: int) -> Floats:
        """Return the total accelerations last computed at the first `count` instants, in m/s²."""
        return self._total_m_s2[:count]


def _written(
    start: Start, orbit: Trajectory, model: ForceModel, instants: Integers, covariance: Floats
) -> Orbit:
    """Return the predicted orbit in the terrestrial frame, with its formal errors and covariance as
    columns.
    """
    states = orbit.position_m[instants], orbit.velocity_m_s[instants]
    axes = orbital_axes(*states)
    variance_m2 = np.einsum("nij,njk,nik->in", axes, covariance[:, :3, :3], axes)
    columns: dict[str, AnyArray] = {"sigma_3d_m": np.sqrt(variance_m2.sum(axis=0))}
    columns |= {
        f"sigma_{axis}_m": np.sqrt(axis_m2) for axis, axis_m2 in zip(AXES, variance_m2, strict=True)
    }
    columns |= covariance_columns(model.rotation.covariance_to_terrestrial(covariance))
    position_m, velocity_m_s = model.rotation.state_to_terrestrial(*states)
    return Orbit(
        start.spacecraft.name, model.time_gps, position_m, velocity_m_s, None, start.frame, columns
    )
