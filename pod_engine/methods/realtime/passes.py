"""A receiver's passes in the filter: stretches of one transmitter's phase with one ambiguity.

The prefit residual of a phase is what the observation model leaves of it, less the wind-up w in
cycles of the narrow lane and less the float ambiguity N in metres:

    prefit = phase - modelled - clock - lambda_narrow w - N

A pass ends at a slip, at a change of signals, after a gap, and at midnight.
"""

from collections.abc import Iterable
from statistics import median

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.constants import LIGHT_MILLISECOND_M
from pod_engine.constellations import NUMBERS_EACH, constellation_of
from pod_engine.gnss.signals.combinations import NARROW_LANE_M
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime import epochs
from pod_engine.methods.realtime.epochs import Event
from pod_engine.methods.realtime.memory import Pass
from pod_engine.methods.realtime.orbiter import Orbiter

LONGEST_BRIDGE_NS = 65_000_000_000
_IONOSPHERE_M_S = 0.05  # L1 minus L2 changes this fast only in strong scintillation
_DAY_NS = 86_400_000_000_000


def transmitter_label(transmitter: int) -> str:
    """Return a transmitter's name as saved states spell it, such as `G5`."""
    return f"{constellation_of(transmitter).letter}{transmitter % NUMBERS_EACH}"


def ambiguity_label(satellite: Orbiter, transmitter: int) -> str:
    """Return the label of the ambiguity of the satellite's current pass of a transmitter."""
    return f"{satellite.name} {transmitter_label(transmitter)}"


def end_passes(satellite: Orbiter, transmitters: Iterable[int]) -> None:
    """Forget the satellite's passes of these transmitters, and drop their ambiguities."""
    transmitters = list(transmitters)
    satellite.kalman.remove({ambiguity_label(satellite, number) for number in transmitters})
    for transmitter in transmitters:
        del satellite.memory.passes[transmitter]


def end_interrupted_passes(satellite: Orbiter, tag_ns: int) -> None:
    """End all passes after a gap, and at midnight, where daily products make the phases jump."""
    last_ns = satellite.memory.observed_ns
    if tag_ns - last_ns > LONGEST_BRIDGE_NS or _day(tag_ns) != _day(last_ns):
        end_passes(satellite, satellite.memory.passes)


def end_gross_slips(satellite: Orbiter, tracks: Tracks, lapse_ns: int) -> list[Event]:
    """End the passes whose L1 minus L2 has jumped since the last epoch, `lapse_ns` ago.

    This is the preprocessing of Zhong et al. (2026). It serves only without quality control, which
    is sharper and tells a slip from a spike.
    """
    passes, limit_m = satellite.memory.passes, _IONOSPHERE_M_S * max(lapse_ns * 1e-9, 10.0)
    slipped = []
    for transmitter, (first_m, second_m) in zip(
        tracks.transmitter.tolist(), tracks.phase_m.tolist(), strict=True
    ):
        if tracked := passes.get(transmitter):
            if abs(first_m - second_m - tracked.geometry_free_m) > limit_m:
                slipped.append(transmitter)
            tracked.geometry_free_m = first_m - second_m
    end_passes(satellite, slipped)
    return [Event(satellite.name, epochs.GROSS_SLIP, transmitter) for transmitter in slipped]


def follow_passes(
    satellite: Orbiter,
    tracks: Tracks,
    usable: Integers,
    reduced_m: Floats,
    wind_up_cycles: Floats,
    diffuse_m2: float,
) -> tuple[Floats, list[bool], list[Event]]:
    """Continue, end and begin passes with the `usable` rows of one epoch's records.

    `reduced_m` is each phase less its model and the receiver's clock. A new ambiguity gets the
    prior variance `diffuse_m2`. Returns the prefit residuals in metres, whether each record begins
    a pass, and what was noticed.
    """
    kalman, passes = satellite.kalman, satellite.memory.passes
    row_of = dict(zip(tracks.transmitter[usable].tolist(), usable.tolist(), strict=True))
    events = _end_broken_passes(satellite, tracks, row_of)

    lane_m = NARROW_LANE_M[tracks.combination].tolist()
    wind_up, prefit_m = wind_up_cycles.tolist(), reduced_m.tolist()
    for transmitter, tracked in passes.items():
        row = row_of[transmitter]
        tracked.wind_up_cycles = wind_up[row] + round(tracked.wind_up_cycles - wind_up[row])
        prefit_m[row] -= tracked.wind_up_cycles * lane_m[row]
        prefit_m[row] -= kalman.value(ambiguity_label(satellite, transmitter))

    # A jump of all phases against the code is a reset of the clock in only one of them.
    jump_m = median([prefit_m[row_of[number]] for number in passes]) if len(passes) > 1 else 0.0
    if jump_m**2 > diffuse_m2:
        events.append(Event(satellite.name, epochs.CLOCK_RESET))
        shift_m = round(jump_m / LIGHT_MILLISECOND_M) * LIGHT_MILLISECOND_M
        for transmitter in passes:
            kalman.shift(ambiguity_label(satellite, transmitter), shift_m)
            prefit_m[row_of[transmitter]] -= shift_m
        if (jump_m - shift_m) ** 2 > diffuse_m2:
            end_passes(satellite, passes)

    begun = [transmitter for transmitter in row_of if transmitter not in passes]
    for transmitter in begun:
        row = row_of[transmitter]
        geometry_free_m = float(np.subtract(*tracks.phase_m[row]))
        passes[transmitter] = Pass(tracks.signals[row][2:], wind_up[row], geometry_free_m)
        ambiguity_m, prefit_m[row] = reduced_m[row] - wind_up[row] * lane_m[row], 0.0
        kalman.start(ambiguity_label(satellite, transmitter), ambiguity_m, diffuse_m2, diffuse=True)
    new_pass = [transmitter in begun for transmitter in tracks.transmitter.tolist()]
    return np.array(prefit_m), new_pass, events


def walk_ambiguities(satellite: Orbiter, variance_m2: float) -> None:
    """Add the variance of a random walk to the ambiguity of each of the satellite's passes."""
    kalman, passes = satellite.kalman, satellite.memory.passes
    rows = np.array([kalman.index[ambiguity_label(satellite, each)] for each in passes], np.int64)
    kalman.decay(rows, np.ones(len(rows)), np.full(len(rows), variance_m2))


def _end_broken_passes(satellite: Orbiter, tracks: Tracks, row_of: dict[int, int]) -> list[Event]:
    """End the passes that have no usable phase, a flagged slip or other signals than before."""
    lost_lock, ended, events = tracks.lost_lock.tolist(), [], []
    for transmitter, tracked in satellite.memory.passes.items():
        row = row_of.get(transmitter)
        if row is None or lost_lock[row] or tracked.signals != tracks.signals[row][2:]:
            ended.append(transmitter)
        if row is not None and lost_lock[row]:
            events.append(Event(satellite.name, epochs.FLAGGED_SLIP, transmitter))
    end_passes(satellite, ended)
    return events


def _day(time_ns: int) -> int:
    return (time_ns + 100_000_000) // _DAY_NS
