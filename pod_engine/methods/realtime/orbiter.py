"""One satellite in the filter: its cold start, its motion and its attitude."""

import re

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.user_forces import estimated_parameters
from pod_engine.earth.orbit import orbital_axes
from pod_engine.estimation.kalman import KalmanFilter
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.signals.alignment import aligned
from pod_engine.gnss.single_point import single_point_positions
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import locate_transmitters
from pod_engine.methods.realtime import antenna_motion, error_bound, motion
from pod_engine.methods.realtime.epochs import ReceiverEpoch, SatelliteState
from pod_engine.methods.realtime.memory import ReceiverMemory
from pod_engine.methods.realtime.motion import DRAG, EMPIRICALS, RADIATION, SIZE
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.methods.realtime.tables import STEP_NS, STEP_S, Tables, instant
from pod_engine.methods.realtime.thrust import LEVELS, ThrustHypotheses
from pod_engine.result import ParameterEstimate
from pod_engine.spacecraft.attitude import LONGEST_BRIDGE_S, rotation_matrices
from pod_engine.spacecraft.pointing import law_attitude, law_in_words

FARTHEST_CLOCK_M = 4 * SPEED_OF_LIGHT_M_S  # keeps the reception within a step of the node
_FIX_SIGMA_M = 30.0  # generous for a single-point position, so that its code is not counted twice
_FIX_LAPSES_S = (5.0, 300.0)  # between the two positions that give the first velocity
_FORWARD = np.array([[0.0, 0.0, -1.0], [1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
# What follows the satellite's name, which may hold blanks, in the label of an unknown.
_UNKNOWN = re.compile(r"(^| )(bias \d+|\S+)$")
_HALF_TURN = np.array([-1.0, -1.0, 1.0])


class Orbiter:
    """One low orbiter in the filter. Its unknowns are its motion's `columns`, then its clock."""

    def __init__(
        self,
        antenna: ReceiverAntenna,
        memory: ReceiverMemory,
        kalman: KalmanFilter,
        tables: Tables,
        settings: FilterSettings,
    ) -> None:
        self.antenna, self.spacecraft, self.memory = antenna, antenna.spacecraft, memory
        self.name = antenna.spacecraft.name
        self.kalman, self._tables, self._settings = kalman, tables, settings
        self.clock_label = f"{self.name} clock"
        self._forces = [force for force in tables.user_forces if force.acts_on(self.name)]
        self._parameters = estimated_parameters(self._forces)
        unknowns = *motion.UNKNOWNS, *(f"p{number}" for number in range(len(self._parameters)))
        self._labels = [f"{self.name} {unknown}" for unknown in unknowns]
        for label in (*self._labels, self.clock_label):
            if label not in kalman.index:
                kalman.start(label, 0.0, 0.0)
        self.first = kalman.index[self._labels[0]]
        self.columns = slice(self.first, self.first + len(unknowns))
        bank = kalman.add_bank(lambda label: owner_of(label) in (self.name, ""), LEVELS)
        self.thrust = ThrustHypotheses(bank, memory, settings.process, len(self._parameters))
        self._forecast = np.array(memory.forecast)

    def start(self, tracks: Tracks, tag_ns: int, node: int) -> bool:
        """Start cold from this epoch's single-point position and an earlier one, if both are there.

        Returns whether the satellite now has an orbit.
        """
        memory, tables = self.memory, self._tables
        transmitters = locate_transmitters(tracks, tables.gnss, tables.sun_m(tag_ns))
        point = single_point_positions(aligned(tracks, transmitters), transmitters)
        if not abs(point.clock_m[0]) < FARTHEST_CLOCK_M:
            return False
        received_ns = tag_ns - round(point.clock_m[0] / SPEED_OF_LIGHT_M_S * 1e9)
        position_m = point.position_m[0] @ tables.rotation(received_ns)[0]
        earlier = memory.first_fix
        lapse_s = (received_ns - earlier[0]) * 1e-9 if earlier else np.inf
        if 0 < lapse_s < _FIX_LAPSES_S[0]:
            return False
        memory.first_fix = received_ns, position_m.tolist()
        if earlier is None or not 0 < lapse_s <= _FIX_LAPSES_S[1]:
            return False
        state = motion.state_through(np.array(earlier[1]), position_m, lapse_s)
        if not in_orbit(state):
            return False
        at_node = motion.coast(state, (node * STEP_NS - received_ns) * 1e-9, 1)
        values = [*at_node[0][1], *at_node[1][1], 1.0, 1.0, 0.0, 0.0, 0.0]
        sigma_m = _FIX_SIGMA_M * max(point.dilution[0] / 3, 1.0)
        sigmas = [sigma_m] * 3 + [sigma_m / lapse_s] * 3
        sigmas += motion.initial_sigmas(self._settings.process)
        values += [0.0] * len(self._parameters)
        sigmas += [parameter.sigma for _, parameter in self._parameters]
        for label, value, sigma in zip(self._labels, values, sigmas, strict=True):
            self.kalman.start(label, value, sigma**2)
        memory.running, memory.first_fix, memory.lost_epochs = True, None, 0
        memory.clock_m, memory.clock_drift_m_s = float(point.clock_m[0]), 0.0
        memory.observed_ns, memory.free_fall, memory.variance_factor = tag_ns, None, 1.0
        self.thrust.reset()
        memory.body_to_orbital = _FORWARD.tolist()
        self._predict_forces(node)
        return True

    def step(self, node: int) -> None:
        """Do the time update from `node` to the next, for the filter and its bank on thrust."""
        memory = self.memory
        if node >= memory.forecast_node + motion.FORECAST_NODES or node == memory.forecast_node:
            self._predict_forces(node)  # again after a start, when the velocity is better known
        before, thrust = self.kalman.values[self.columns], self.thrust
        after, transition, _ = self._advance(node, STEP_S)
        thrust.propagate(before, after, transition)
        antenna_motion.advance(memory, thrust, before, after, transition)
        factors, noise = thrust.factors[memory.thrust_level], thrust.noise[memory.thrust_level]
        self.kalman.propagate(self.first, factors * after, factors[:, None] * transition, noise)

    def at(self, node: int, time_ns: int) -> tuple[Floats, Floats, Floats]:
        """Return the motion's unknowns at a time near `node`, their partials, and the orbital axes.

        The first six are the GCRS state. The partials are by the unknowns at the node.
        """
        return self._advance(node, (time_ns - node * STEP_NS) * 1e-9)

    def estimate(self, node: int, time_ns: int, observed: bool) -> SatelliteState:
        """Return the Earth-fixed state at a time near `node`, with its covariance and error bound.

        Its clock is NaN unless the epoch was `observed`.
        """
        state, transition, _ = self.at(node, time_ns)
        matrix, (x, y, z) = self._tables.rotation(time_ns)
        to_fixed = np.zeros((6, 6))
        to_fixed[:3, :3] = to_fixed[3:, 3:] = matrix
        to_fixed[3:, :3] = np.array([[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]]) @ matrix
        fixed, partials = to_fixed @ state[:6], to_fixed @ transition[:6]
        unknowns = self.kalman.covariance[self.columns, self.columns]
        covariance = partials @ unknowns @ partials.T
        variance_m2 = covariance[0, 0] + covariance[1, 1] + covariance[2, 2]
        return SatelliteState(
            fixed[:3] - self._tables.origin_m(time_ns),
            fixed[3:],
            covariance,
            self.memory.clock_m / SPEED_OF_LIGHT_M_S if observed else np.nan,
            state[DRAG],
            state[RADIATION],
            state[EMPIRICALS],
            error_bound.error_bound_m(self.memory, self.thrust, variance_m2),
            {
                (force, parameter.name): ParameterEstimate(
                    parameter.prior + float(state[row]), float(unknowns[row, row]) ** 0.5
                )
                for row, (force, parameter) in enumerate(self._parameters, SIZE)
            },
            self._tables.gnss.kind if observed else "prediction",
            self.memory.fixed_integers if observed else 0,
        )

    def position_variance_m2(self) -> float:
        """Return the variance of the position, summed over the three axes."""
        return float(self.kalman.covariance.diagonal()[self.first : self.first + 3].sum())

    def orient(
        self, epoch: ReceiverEpoch, node: int, time_ns: int, partner: "Orbiter | None"
    ) -> Diagnostic | None:
        """Set the attitude for an epoch: the latest measured one, held against the orbital axes.

        After a minute without one, the nominal law is followed, and a caution says so.
        """
        memory, direction = self.memory, self._settings.flight_direction
        if epoch.quaternion is not None and epoch.quaternion_age_s <= STEP_S:
            quaternion = np.asarray(epoch.quaternion, dtype=np.float64)
            length = np.sqrt(quaternion @ quaternion)
            if length > 0.5:
                measured_ns = time_ns - round(epoch.quaternion_age_s * 1e9)
                to_celestial = rotation_matrices(quaternion[None] / length)[0]
                memory.body_to_orbital = (self.at(node, measured_ns)[2] @ to_celestial).tolist()
                memory.attitude_ns, memory.backward = measured_ns, memory.body_to_orbital[1][0] < 0
        if (
            memory.attitude_ns is not None
            and time_ns - memory.attitude_ns <= LONGEST_BRIDGE_S * 1e9
        ):
            return None
        backward = memory.backward if direction == "auto" else direction == "backward"
        law = law_in_words(self.spacecraft, backward=backward)
        matrix, body = _FORWARD * _HALF_TURN if backward else _FORWARD, self.spacecraft
        turned = body.yaw_deg or body.pitch_deg or body.roll_deg
        if turned or body.pointing not in ("velocity", "partner"):
            state, _, axes = self.at(node, time_ns)
            position_m, velocity_m_s = state[None, :3], state[None, 3:6]
            by_law = law_attitude(
                body, instant(time_ns), position_m, velocity_m_s, backward=backward
            )
            matrix = axes @ by_law[0]
        elif body.pointing == "partner" and direction == "auto":
            if partner is not None and partner.memory.running:
                state, _, axes = self.at(node, time_ns)
                x = axes @ (partner.at(node, time_ns)[0][:3] - state[:3])
                x /= np.sqrt(x @ x)
                y = np.array([0.0, x[2], -x[1]]) / np.hypot(x[1], x[2])
                z = [x[1] * y[2] - x[2] * y[1], -x[0] * y[2], x[0] * y[1]]
                law, matrix = law_in_words(body, partner=True), np.array([x, y, z]).T
            elif partner is None and memory.attitude_ns is None:
                law += (
                    f". It flies backward when it leads {self.spacecraft.partner}: add the "
                    "partner's observations, or set flight_direction"
                )
        memory.body_to_orbital = matrix.tolist()
        return Diagnostic.caution(
            "nominal-attitude",
            f"Where {self.name} has no attitude data, the nominal attitude is used: {law}.",
        )

    def _advance(self, node: int, lapse_s: float) -> tuple[Floats, Floats, Floats]:
        row = node - self.memory.forecast_node + motion.REACH_NODES
        return motion.advance(self.kalman.values[self.columns], self._forecast, row, lapse_s)

    def _predict_forces(self, node: int) -> None:
        """Evaluate the forces for the next two minutes, linear about the current estimates."""
        memory, state = self.memory, self.kalman.values[self.columns]
        attitude, first = np.array(memory.body_to_orbital), SIZE
        for force in self._forces:
            force.corrections[self.name] = state[first : first + len(force.estimated)].copy()
            first += len(force.estimated)
        self._forecast = motion.forecast(self._tables, node, state, self.spacecraft, attitude)
        memory.forecast_node, memory.forecast = node, self._forecast.tolist()


def owner_of(label: str) -> str:
    """Return the satellite or the pair whose unknown has that label; empty for a transmitter's."""
    return _UNKNOWN.sub("", label)


def is_permanent(label: str) -> bool:
    """Return whether an unknown is of a satellite's motion or its clock.

    These come first in a filter, so that they keep their rows while the others come and go.
    """
    unknown = label.rpartition(" ")[2]
    permanent = unknown in (*motion.UNKNOWNS, "clock") or re.fullmatch(r"p\d+", unknown)
    return bool(permanent) and "/" not in label


def in_orbit(state: Floats) -> bool:
    """Return whether a GCRS state is bound to the Earth, with its perigee above the ground."""
    position_m, velocity_m_s = state[:3], state[3:6]
    radius_m = np.sqrt(position_m @ position_m)
    energy = velocity_m_s @ velocity_m_s / 2 - EARTH_GM_M3_S2 / radius_m
    momentum = radius_m * (orbital_axes(position_m, velocity_m_s)[1] @ velocity_m_s)
    semi_latus_m = momentum**2 / EARTH_GM_M3_S2
    eccentricity = np.sqrt(max(1 + 2 * energy * semi_latus_m / EARTH_GM_M3_S2, 0.0))
    return bool(energy < 0 and semi_latus_m / (1 + eccentricity) > EARTH_RADIUS_M)
