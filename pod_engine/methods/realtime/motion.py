"""A satellite's motion from node to node.

What the forces add to an oblate Earth changes by only 1e-10 m/s² for each metre of position. So it
is evaluated in one batch along the orbit predicted for the next two minutes, and each step is the
oblate motion with those accelerations as kicks, weighted by Simpson's rule.
"""

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.compiled import kernel
from pod_engine.dynamics.integrator import fill_by_oblate_motion, oblate_gravity
from pod_engine.dynamics.variational import oblate_gravity_gradient
from pod_engine.earth.orbit import orbital_axes
from pod_engine.methods.realtime.settings import ProcessSettings
from pod_engine.methods.realtime.tables import STEP_S, Tables
from pod_engine.spacecraft.catalogue import Spacecraft

UNKNOWNS = ("x", "y", "z", "vx", "vy", "vz", "drag", "radiation", "radial", "along", "cross")
# After these come the corrections to the parameters of the user's forces, if there are any.
SIZE, DRAG, RADIATION, EMPIRICAL = len(UNKNOWNS), 6, 7, 8
EMPIRICALS = slice(EMPIRICAL, EMPIRICAL + 3)
FORECAST_NODES = 12
REACH_NODES = 2
_PIECES = 4


def coast(state: Floats, step_s: float, steps: int) -> tuple[Floats, Floats]:
    """Return positions and velocities after each of some steps under J2, the given ones first."""
    position_m, velocity_m_s = np.empty((2, steps + 1, 3))
    position_m[0], velocity_m_s[0] = state[:3], state[3:6]
    fill_by_oblate_motion(step_s, position_m, velocity_m_s, np.zeros(steps + 1, bool))
    return position_m, velocity_m_s


def state_through(first_m: Floats, second_m: Floats, lapse_s: float) -> Floats:
    """Return the state at the second of two GCRS positions that are some minutes apart at most."""
    state: Floats = np.r_[second_m, (second_m - first_m) / lapse_s]
    for _ in range(6):
        state[3:] += (coast(state, -lapse_s / 8, 8)[0][-1] - first_m) / lapse_s
    return state


def forecast(
    tables: Tables, node: int, state: Floats, spacecraft: Spacecraft, body_to_orbital: Floats
) -> Floats:
    """Return the accelerations along the predicted orbit, from REACH_NODES before `node` on.

    They are indexed [node, kind, axis]. The first kind is all that has no factor, less the oblate
    Earth's pull. Then come the drag, the solar pressure, and the partials by the user's parameters.
    """
    count = FORECAST_NODES + 2 * REACH_NODES + 1
    start = np.concatenate([values[-1] for values in coast(state, -STEP_S, REACH_NODES)])
    position_m, velocity_m_s = coast(start, STEP_S, count - 1)
    model = tables.forces(node, node - REACH_NODES, count)
    attitude = orbital_axes(position_m, velocity_m_s).transpose(0, 2, 1) @ body_to_orbital
    terms = model.terms(spacecraft, position_m, velocity_m_s, attitude)
    unscaled = terms.total({"drag": 0.0, "solar_pressure": 0.0}) - oblate_gravity(position_m)
    return np.stack([unscaled, terms.drag, terms.solar, *terms.partials.transpose(2, 0, 1)], axis=1)


def initial_sigmas(settings: ProcessSettings) -> list[float]:
    """Return the a-priori sigmas of the drag and solar scales and the empirical accelerations."""
    return [
        settings.drag_sigma,
        settings.radiation_sigma,
        settings.radial_sigma_m_s2,
        settings.along_sigma_m_s2,
        settings.cross_sigma_m_s2,
    ]


def process_noise(settings: ProcessSettings) -> tuple[float, Floats]:
    """Return a step's Gauss-Markov factor on the empirical accelerations, and its process noise."""
    memory = float(np.exp(-STEP_S / settings.correlation_time_s))
    growth = [settings.scale_walk**2 * STEP_S] * 2 + [1 - memory**2] * 3
    noise = np.diag(np.r_[np.zeros(6), np.square(initial_sigmas(settings)) * growth])
    return memory, noise + walk_noise(settings.velocity_walk_m_s)


def walk_noise(velocity_walk_m_s: float) -> Floats:
    """Return what white acceleration noise adds to the covariance of the motion in one step."""
    noise = np.zeros((SIZE, SIZE))
    moments = [[STEP_S**3 / 3, STEP_S**2 / 2], [STEP_S**2 / 2, STEP_S]]
    noise[:6, :6] = velocity_walk_m_s**2 * np.kron(moments, np.eye(3))
    return noise


@kernel
def advance(
    state: Floats, accelerations: Floats, row: int, lapse_s: float
) -> tuple[Floats, Floats, Floats]:
    """Return the state `lapse_s` after a node, its transition matrix, and its orbital axes.

    `accelerations` are those of `forecast`, and the node is their `row`.
    """
    position_m, velocity_m_s, size = np.empty((2, 3)), np.empty((2, 3)), len(state)
    moved, transition, push = state.copy(), np.zeros((size, size)), np.empty((size, 3))
    for i in range(size):
        transition[i, i] = 1.0
    for axis in range(3):
        position_m[0, axis], velocity_m_s[0, axis] = state[axis], state[3 + axis]
    seeds, h = np.zeros(2, np.bool_), lapse_s / _PIECES
    first = row - 1 if lapse_s >= 0 else row - 2
    for piece in range(_PIECES + 1):
        if piece:
            fill_by_oblate_motion(h, position_m, velocity_m_s, seeds)
            for axis in range(3):
                position_m[0, axis] = position_m[1, axis]
                velocity_m_s[0, axis] = velocity_m_s[1, axis]
                for column in range(size):
                    transition[axis, column] += h * transition[3 + axis, column]
        axes, gradient = (
            _axes(position_m[0], velocity_m_s[0]),
            oblate_gravity_gradient(position_m[:1]),
        )
        a = row - first + piece * h / STEP_S
        b, c, d = a - 1, a - 2, a - 3
        weights = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
        kick_s = h / 3 * (1 if piece in (0, _PIECES) else 2 + 2 * (piece % 2))
        for axis in range(3):
            for kind in range(accelerations.shape[1]):
                column = DRAG - 1 + kind if kind < 3 else SIZE + kind - 3
                push[column, axis] = 0.0
                for k in range(4):
                    push[column, axis] += weights[k] * accelerations[first + k, kind, axis]
            for kind in range(3):
                push[EMPIRICAL + kind, axis] = axes[kind, axis]
            velocity_m_s[0, axis] += kick_s * push[DRAG - 1, axis]
            for column in range(size):
                change = push[column, axis] if column >= DRAG else 0.0
                velocity_m_s[0, axis] += kick_s * change * state[column]
                for other in range(3):
                    change += gradient[0, axis, other] * transition[other, column]
                transition[3 + axis, column] += kick_s * change
    for axis in range(3):
        moved[axis], moved[3 + axis] = position_m[0, axis], velocity_m_s[0, axis]
    return moved, transition, axes


@kernel
def _axes(r: Floats, v: Floats) -> Floats:
    """`orbital_axes` for one state."""
    axes = np.empty((3, 3))
    for i in range(3):
        axes[0, i] = r[i]
        axes[2, i] = r[(i + 1) % 3] * v[(i + 2) % 3] - r[(i + 2) % 3] * v[(i + 1) % 3]
    for i in range(3):
        axes[1, i] = axes[2, (i + 1) % 3] * r[(i + 2) % 3] - axes[2, (i + 2) % 3] * r[(i + 1) % 3]
    for row in range(3):
        length = np.sqrt(axes[row, 0] ** 2 + axes[row, 1] ** 2 + axes[row, 2] ** 2)
        for i in range(3):
            axes[row, i] /= length
    return axes
