"""Burns that are yet to come, as a user writes them and as the integrator takes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from pod_engine.arrays import Floats, rotate_back
from pod_engine.dynamics.trajectory import Grid
from pod_engine.earth.instants import in_gps_time
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.time import seconds_since
from pod_engine.settings import as_list

_LARGEST_M_S = 100.0


@dataclass(frozen=True)
class PlannedBurn:
    """A steady thrust along the orbital axes."""

    start_gps: np.datetime64
    change_m_s: Floats
    """Radial, along and cross."""
    duration_s: float


def parse_burn(text: str) -> PlannedBurn:
    """Return the burn that the text `TIME RADIAL ALONG CROSS [DURATION]` describes, or raise
    ValueError.
    """
    try:
        time, *numbers = text.split()
        start, (*change_m_s, duration_s) = (
            datetime.fromisoformat(time),
            map(float, [*numbers, "0"][:4]),
        )
        sound = len(numbers) in (3, 4) and not start.tzinfo and 1980 <= start.year <= 2200
        sound &= bool(np.linalg.norm(change_m_s) <= _LARGEST_M_S) and 0 <= duration_s < 2e6
    except ValueError:
        sound = False
    if not sound:
        raise ValueError(
            "write its start in GPS time, the radial, along-track and cross-track velocity change "
            f"(up to {_LARGEST_M_S:g} m/s), and if you like the seconds that it lasts, as in "
            "'2010-07-27T12:00:00 0 0.05 0 30'"
        )
    return PlannedBurn(np.datetime64(start, "ns"), np.array(change_m_s), duration_s)


def _valid(text: str) -> str:
    time = re.match(r"\S+( +(UTC|GPST?|TAI|TT)\b)?", text, re.IGNORECASE)
    text = in_gps_time(time[0]) + text[time.end() :] if time else text
    parse_burn(text)
    return text


PlannedBurns = Annotated[
    tuple[Annotated[str, AfterValidator(_valid)], ...], BeforeValidator(as_list)
]


class PlannedThrust:
    """The planned burns as velocity changes, shared out among the steps of a grid."""

    def __init__(self, burns: Sequence[PlannedBurn], grid: Grid) -> None:
        self._step_s, edges_s = grid.step_s, grid.seconds
        self.change_m_s, self._moment_m = np.zeros((2, grid.count - 1, 3))
        """Radial, along and cross; and that times what is left of the step."""
        for burn in burns:
            start_s, length_s = (
                seconds_since(burn.start_gps, grid.origin),
                max(burn.duration_s, 1e-3),
            )
            within_s = edges_s.clip(start_s, start_s + length_s)
            change_m_s = np.outer(np.diff(within_s) / length_s, burn.change_m_s)
            self.change_m_s += change_m_s
            self._moment_m += (
                change_m_s * (edges_s[1:] - (within_s[1:] + within_s[:-1]) / 2)[:, None]
            )

    def __call__(self, instants: slice, position_m: Floats, velocity_m_s: Floats) -> Floats:
        """Return the change of position and velocity that the burns make in each step."""
        steps = slice(instants.start, instants.stop - 1)
        axes = orbital_axes(position_m, velocity_m_s)
        early_m_s = self._moment_m[steps] / self._step_s
        gained_m_s = rotate_back(axes[:-1], early_m_s)
        gained_m_s += rotate_back(axes[1:], self.change_m_s[steps] - early_m_s)
        return np.hstack(
            [rotate_back((axes[:-1] + axes[1:]) / 2, self._moment_m[steps]), gained_m_s]
        )
