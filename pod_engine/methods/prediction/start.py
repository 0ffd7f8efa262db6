"""What a prediction starts from: the end of a fit, or a single given state."""

from dataclasses import dataclass

import numpy as np

from pod_engine.adjustment.dynamic.positions import PositionFit
from pod_engine.adjustment.parameters.drag import USUAL_VARIATION, VARIATION
from pod_engine.adjustment.parameters.forces import USER_PARAMETERS, acceleration_sigmas
from pod_engine.arcs.arc import GRID_STEP_S
from pod_engine.arcs.inputs import PositionInputs
from pod_engine.arcs.positions import is_enough_to_fit, is_in_orbit
from pod_engine.arcs.settings import DynamicsSettings
from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.estimation.equations import NO_COLUMN, Columns, Equations
from pod_engine.spacecraft.catalogue import Spacecraft

_LASTING = ("drag_scale", VARIATION, "radiation_scale", "once_per_revolution", USER_PARAMETERS)
# Without a fit, drag and solar pressure rest on the models and on the spacecraft's definition.
_UNFITTED_SIGMAS = {"drag_scale": 1.0, VARIATION: USUAL_VARIATION, "radiation_scale": 0.5}
_FIX_SIGMAS = 10.0, 0.1  # in m and m/s: a single-frequency receiver's fix


@dataclass(frozen=True)
class Start:
    """A GCRS state, the factors of the forces that go on acting, and their uncertainty."""

    spacecraft: Spacecraft
    frame: str
    time_gps: np.datetime64
    step_s: float
    """The usual step of the given positions."""
    state: Floats
    factors: dict[str, Floats]
    covariance: Floats
    """Of the state and then the factors, in their order."""
    acceleration_sigmas_m_s2: list[float]
    drag_variation: float


def start_from_fit(fit: PositionFit) -> Start:
    """Return the last state and the last force factors of a fit."""
    arc, values = fit.arc, fit.estimate.values
    last = {g.name: g.columns[-1] for g in fit.orbit.accelerations if g.name in _LASTING}
    columns, partials = fit.orbit.state_partials(fit.orbit.grid.count - 2)
    columns, partials = columns[columns != NO_COLUMN], partials[:, columns != NO_COLUMN]
    factors = np.concatenate([columns[:0], *last.values()])
    wanted = np.vstack([partials, factors[:, None] == columns])
    # Some quiet hours do not promise that the force model's errors stay below their usual size.
    sigmas = fit.components.accelerations.values()
    return Start(
        arc.spacecraft,
        arc.frame,
        arc.time_gps[-1],
        typical_step_s(arc.output_gps),
        np.hstack(fit.orbit.trajectory(values).at(arc.time_gps[-1:]))[0],
        {name: values[of_group] for name, of_group in last.items()},
        wanted @ _covariance(fit, columns) @ wanted.T,
        [sigma.value if sigma.kept else max(sigma.value, sigma.expected) for sigma in sigmas],
        fit.components.drag.value,
    )


def start_from_state(
    inputs: PositionInputs, dynamics: DynamicsSettings
) -> tuple[Start, Diagnostic] | None:
    """Return the last given state if the positions are too few to fit, or else None.

    One state cannot show its own error. So its covariance is the file's, or that of a receiver's
    fix, and the prediction is doubtful.
    """
    (given,) = inputs.satellites
    orbit, name = given.orbit, given.spacecraft.name
    usable = (orbit.time_gps >= inputs.start) & (orbit.time_gps <= inputs.end)
    usable &= is_in_orbit(orbit.position_m)
    if orbit.velocity_m_s is None or is_enough_to_fit(orbit.time_gps[usable]):
        return None
    rows = np.flatnonzero(usable & np.isfinite(orbit.velocity_m_s).all(axis=1))
    if len(rows) == 0:
        return None
    time_gps = orbit.time_gps[rows[-1]]
    # The change of frame is affine, so steps of one unit give its matrix.
    states = np.r_[orbit.position_m[rows[-1]], orbit.velocity_m_s[rows[-1]]] + np.eye(7, 6, -1)
    rotation = earth_rotation(np.repeat(time_gps, 7), inputs.earth.orientation)
    celestial = np.hstack(rotation.state_to_celestial(states[:, :3], states[:, 3:]))
    to_celestial = (celestial[1:] - celestial[0]).T
    stated = orbit.covariance_si()
    if stated is not None and np.isfinite(at_epoch := stated[1][stated[0] == time_gps]).any():
        state_si, source = at_epoch[0], "its file's"
    else:
        state_si = np.diag(np.repeat(_FIX_SIGMAS, 3) ** 2)
        source = "that of a receiver's fix, {:g} m and {:g} m/s".format(*_FIX_SIGMAS)
    covariance = np.diag(np.r_[np.zeros(6), list(_UNFITTED_SIGMAS.values())] ** 2)
    covariance[:6, :6] = to_celestial @ state_si @ to_celestial.T
    start = Start(
        given.spacecraft,
        orbit.frame,
        time_gps,
        6 * GRID_STEP_S,
        celestial[0],
        {factor: np.zeros(1) for factor in _UNFITTED_SIGMAS},
        covariance,
        [sigma.value for sigma in acceleration_sigmas(dynamics).values()],
        USUAL_VARIATION,
    )
    text = (
        f"The positions of {name} are too few to fit, so the prediction starts from its state at "
        f"{format_time(time_gps)}, which nothing checks. The state's covariance is {source}, and "
        "the drag is the model's."
    )
    return start, Diagnostic.doubt("single-state", text, "Supply a revolution of positions.")


def _covariance(fit: PositionFit, columns: Columns) -> Floats:
    """Return the full covariance matrix of some of the fit's unknowns.

    The solver gives only the variance of a row, and that of a sum of two unknowns gives their
    covariance.
    """
    sigma = np.sqrt(fit.solve(variances=True).variances[columns])
    pairs = np.indices((len(columns), len(columns))).reshape(2, -1).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    last_s = np.full(len(pairs), fit.arc.elapsed_s[-1])
    sums = Equations(last_s, columns[pairs], 1 / sigma[pairs], 0 * last_s, 0 * last_s)
    correlation = np.eye(len(columns))
    correlation[*pairs.T] = correlation[*pairs.T[::-1]] = fit.solve(sums).row_variances[0] / 2 - 1
    return np.asarray(correlation * np.outer(sigma, sigma))
