"""Why a receiver's pseudoranges give no positions in orbit."""

import numpy as np

from pod_engine.arcs.faults.tag_errors import solve_with_time
from pod_engine.constants import EARTH_RADIUS_M
from pod_engine.controls import controls
from pod_engine.errors import InputError
from pod_engine.gnss.rejections import count_by_reason
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

_LOWEST_ORBIT_M = EARTH_RADIUS_M + 50e3


def explain_missing_positions(
    name: str, tracks: Tracks, transmitters: Transmitters, hopeless: bool
) -> None:
    """Refuse with the cause, if the data show one or the case is `hopeless` anyway."""
    epochs = len(tracks.epoch_tags)
    radius_m = solve_with_time(tracks, transmitters, np.ones(epochs, bool)).radius_m
    fitting = np.isfinite(radius_m)
    if (radius_m < _LOWEST_ORBIT_M).sum() > fitting.sum() / 2:
        raise InputError(
            f"The receiver {name} is on the ground, or near it. Podium solves only receivers in "
            f"orbit: leave its file out, or name the satellite in {controls().satellites}."
        )
    has_code = np.isfinite(tracks.combined_code_m())
    usable = has_code & np.isfinite(transmitters.position_m[:, 0] + transmitters.clock_m)
    full = np.bincount(tracks.epoch, usable) > 5
    if fitting.sum() < full.sum() / 10 and full.sum() > epochs / 2:
        raise InputError(
            f"The pseudoranges of {name} do not fit the GNSS satellites' places at their time "
            "tags. Either the time tags are wrong by over some minutes, as in a local time or "
            "another week, or the pseudoranges are not in metres or not those satellites'."
        )
    if hopeless:
        left_out = count_by_reason(transmitters.reasons) | {
            "no usable code": int((~has_code).sum())
        }
        reasons = ", ".join(f"{count} {reason}" for reason, count in left_out.items() if count)
        raise InputError(
            f"Only {(np.bincount(tracks.epoch, usable) > 3).sum()} of the {epochs} epochs of "
            f"{name} give a position in orbit (of {len(tracks)} records: "
            f"{reasons or 'none left out'}). "
            "It takes ten epochs, each with code from four satellites that the orbit, clock and "
            "ANTEX files have."
        )
