"""A satellite's attitude over the arc: measured where there are data, nominal elsewhere."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.arrays import Flags, Floats, Times, dot, rotate, rotate_back, unit
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.spacecraft.attitude import AttitudeSeries, measured_attitude
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.pointing import law_attitude, law_in_words

FlightDirection = Literal["auto", "forward", "backward"]


_NADIR_COSINE = np.cos(np.radians(10.0))  # a wrong convention tilts a polar orbiter by about 40°
_NOTABLE_OFFSET_M = 0.005
_DOUBTFUL_OFFSET_M = 0.05


@dataclass(frozen=True)
class SpannedOrbit:
    """An approximate orbit, and the instants of its grid at which data support it."""

    orbit: Trajectory
    spanned: Flags


@dataclass(frozen=True)
class BodyAttitude:
    """Call it with instants to get the matrices that take body vectors to the GCRS."""

    spacecraft: Spacecraft
    measured: tuple[AttitudeSeries, ...]
    orbit: Trajectory
    partner: SpannedOrbit | None
    backward: bool

    def __call__(self, time_gps: Times) -> Floats:
        """Return the attitude matrices: the measured ones, and the nominal ones in their gaps."""
        matrices = measured_attitude(self.measured, time_gps)
        missing = np.isnan(matrices[:, 0, 0])
        if missing.any():
            time_gps = time_gps[missing]
            position_m, velocity_m_s = self.orbit.at(time_gps)
            nominal = law_attitude(
                self.spacecraft, time_gps, position_m, velocity_m_s, backward=self.backward
            )
            if self.partner is not None:
                seen = self.partner.spanned[self.orbit.grid.locate(time_gps)[0]]
                nominal[seen] = law_attitude(
                    self.spacecraft,
                    time_gps[seen],
                    position_m[seen],
                    velocity_m_s[seen],
                    partner_m=self.partner.orbit.at(time_gps[seen])[0],
                )
            matrices[missing] = nominal
        return matrices


def body_attitude(
    receiver: Receiver, orbit: Trajectory, partner: SpannedOrbit | None, direction: FlightDirection
) -> tuple[BodyAttitude, list[Diagnostic]]:
    """Choose the nominal law that fills in for missing data, and say where it does."""
    spacecraft, diagnostics = receiver.spacecraft, []
    every = max((orbit.grid.count - 1) // 2000, 1)
    sampled = measured_attitude(receiver.attitude, orbit.grid.time_gps[::every])
    known = np.isfinite(sampled[:, 0, 0])
    backward = direction == "backward"
    if spacecraft.pointing != "partner" or direction != "auto":
        partner = None
    if partner is not None:
        ahead = dot(partner.orbit.position_m - orbit.position_m, orbit.velocity_m_s)
        backward = bool(np.median(ahead[partner.spanned]) < 0)
    if known.any():
        sampled, rows = sampled[known], np.flatnonzero(known) * every
        state = orbit.position_m[rows], orbit.velocity_m_s[rows]
        forward = law_attitude(spacecraft, orbit.grid.time_gps[rows], *state)
        if direction == "auto":
            backward = bool(np.median(dot(_ahead(forward, state[1], sampled), state[1])) < 0)
        diagnostics += _tilt_diagnostics(spacecraft, sampled, forward, unit(state[0]))
    law = law_in_words(spacecraft, backward=backward, partner=partner is not None)
    if not known.any():
        diagnostics.append(
            Diagnostic.caution(
                "nominal-attitude",
                f"No attitude data cover the arc of {receiver.name}. The nominal attitude is "
                f"used: {law}.",
            )
        )
        if (
            spacecraft.pointing == "partner"
            and partner is None
            and direction == "auto"
            and 2 * abs(spacecraft.antenna_l1_m[0]) > _NOTABLE_OFFSET_M
        ):
            off_m = 2 * abs(spacecraft.antenna_l1_m[0])
            diagnostics.append(
                Diagnostic(
                    "flight-direction-unknown",
                    Severity.DOUBT if off_m > _DOUBTFUL_OFFSET_M else Severity.CAUTION,
                    f"{receiver.name} flies backward when it leads {spacecraft.partner}, and "
                    "nothing here tells if it does. If so, its orbit is off along track by "
                    f"{off_m:.3f} m.",
                    "Add the attitude file or the partner's observations, or set flight_direction.",
                )
            )
    elif known.mean() < 0.999:
        diagnostics.append(
            Diagnostic.caution(
                "attitude-gaps",
                f"The attitude data of {receiver.name} miss {1 - known.mean():.1%} of the arc. "
                f"There the nominal attitude is used: {law}.",
            )
        )
    return BodyAttitude(spacecraft, receiver.attitude, orbit, partner, backward), diagnostics


def _ahead(forward: Floats, velocity_m_s: Floats, measured: Floats) -> Floats:
    """Return where the measured attitude points the body axis that the nominal law has along the
    velocity.
    """
    return rotate(measured, rotate_back(forward, velocity_m_s))


def _tilt_diagnostics(
    spacecraft: Spacecraft, measured: Floats, by_law: Floats, up: Floats
) -> list[Diagnostic]:
    """Return a doubt if the measured attitude does not look down, as with quaternions in another
    convention.
    """
    if spacecraft.pointing in ("sun", "inertial"):
        return []
    upward = [rotate(measured, rotate_back(by_law, up)), measured @ spacecraft.antenna_boresight]
    cosine = max(float(np.median(dot(axis, up))) for axis in upward)
    if cosine >= _NADIR_COSINE:
        return []
    return [
        Diagnostic.doubt(
            "attitude-implausible",
            f"By its attitude data, {spacecraft.name} is mostly tilted "
            f"{np.degrees(np.arccos(cosine)):.0f}° from the vertical.",
            f"If it is, set its pointing in {controls().definition}. If not, the orbit is off by "
            "decimetres: the quaternions must be scalar first and take body vectors to the "
            "inertial frame, not the reverse and not to the Earth-fixed one.",
        )
    ]
