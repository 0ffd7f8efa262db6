"""Adaptation, the last step of Teunissen's DIA procedure: what the filter does about its tests.

It concludes that there is thrust, an outlier, a slip or a range break, or that the orbit is lost.
"""

import math
from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import Flags, Floats
from pod_engine.estimation.kalman import KalmanFilter, Limits, Screened
from pod_engine.gnss.rejections import Reason, Reasons
from pod_engine.methods.realtime import antenna_motion, epochs, error_bound
from pod_engine.methods.realtime.epochs import Event, Records
from pod_engine.methods.realtime.equations import EpochEquations, RangePrefit
from pod_engine.methods.realtime.memory import Memory
from pod_engine.methods.realtime.motion import EMPIRICALS
from pod_engine.methods.realtime.orbiter import Orbiter
from pod_engine.methods.realtime.passes import end_passes
from pod_engine.methods.realtime.receiver import ReceiverPrefits
from pod_engine.methods.realtime.thrust import STEADY

_LOST_EPOCHS = 6
_LEAST_THRUST_M_S2 = 3e-7  # the drag of a storm, which is no maneuver
_PAUSE_NS = 600_000_000_000  # between two maneuvers


def choose_thrust(
    screened: Screened,
    equations: EpochEquations,
    receivers: Sequence[ReceiverPrefits],
    kalman: KalmanFilter,
    limits: Limits,
    may_follow: bool,
) -> Screened:
    """Weigh each satellite's hypotheses on thrust by this epoch, and follow the best.

    Returns the epoch as screened against the prediction that the filter then has.
    """
    for receiver, codes, phases in zip(receivers, equations.codes, equations.phases, strict=True):
        satellite, memory = receiver.satellite, receiver.satellite.memory
        level, columns = memory.thrust_level, satellite.columns
        values, covariance = kalman.values.copy(), kalman.covariance[columns, columns].copy()
        rows, diffuse = slice(codes.start, phases.stop), 1 + sum(receiver.records.new_pass)
        if satellite.thrust.weigh(kalman, screened, rows, limits, diffuse, may_follow):
            prefit_m = screened.prefit - screened.design @ (kalman.values - values)
            screened = kalman.screen(
                screened.design, prefit_m, screened.variance, limits, equations.diffuse
            )
            if memory.thrust_level > level:
                antenna_motion.begin(memory, level, values[columns], covariance)

    standardised = screened.whitening @ screened.prefit
    for receiver, phases in zip(receivers, equations.phases, strict=True):
        rejected = int(np.count_nonzero(screened.rejected[phases]))
        error_bound.follow_innovations(receiver.satellite.memory, standardised[phases], rejected)
    return screened


def report_thrust(satellite: Orbiter, time_ns: int) -> list[Event]:
    """Return a maneuver if the filter follows thrust now, and has not done so for some minutes."""
    memory = satellite.memory
    if not memory.thrust_level:
        return []
    acceleration_m_s2 = satellite.kalman.values[satellite.columns][EMPIRICALS]
    if memory.thrust_level == STEADY and math.hypot(*acceleration_m_s2) < _LEAST_THRUST_M_S2:
        return []
    last_ns, memory.thrust_ns = memory.thrust_ns, time_ns
    return [Event(satellite.name, epochs.MANEUVER)] if time_ns - last_ns > _PAUSE_NS else []


def postfit_records(
    receiver: ReceiverPrefits, codes: slice, phases: slice, rejected: Flags, residual_m: Floats
) -> Records:
    """Return a receiver's records with their post-fit residuals, and with the outliers marked.

    `codes` and `phases` are its rows in the epoch's `rejected` and `residual_m`.
    """

    def by_record(rows: list[int], place: slice, reasons: Reasons) -> tuple[Reasons, Floats]:
        reasons, residuals_m = reasons.copy(), np.full(len(reasons), np.nan)
        residuals_m[rows] = residual_m[place]
        for index in rejected[place].nonzero()[0]:
            reasons[rows[index]] = Reason.POST_FIT_OUTLIER
        return reasons, residuals_m

    records = receiver.records
    code_reasons, code_m = by_record(receiver.codes, codes, records.code_reasons)
    phase_reasons, phase_m = by_record(receiver.phases, phases, records.phase_reasons)
    return Records(records.modelled, code_reasons, phase_reasons, code_m, phase_m, records.new_pass)


def adapt_passes(receiver: ReceiverPrefits, rejected_phases: Flags) -> list[Event]:
    """End each pass whose phase was rejected twice in a row. Once is an outlier, twice a slip."""
    satellite, slipped = receiver.satellite, []
    for row, failed in zip(receiver.phases, rejected_phases.tolist(), strict=True):
        tracked = satellite.memory.passes[receiver.transmitter[row]]
        if failed and tracked.suspect:
            slipped.append(receiver.transmitter[row])
        tracked.suspect = failed
    end_passes(satellite, slipped)
    return [Event(satellite.name, epochs.FOUND_SLIP, transmitter) for transmitter in slipped]


def adapt_clock(satellite: Orbiter, rejected_codes: Flags) -> None:
    """Keep the updated receiver clock, and count the epochs in a row at which most codes fail."""
    if len(rejected_codes):
        memory = satellite.memory
        memory.clock_m += satellite.kalman.value(satellite.clock_label)
        lost = 2 * np.count_nonzero(rejected_codes) >= len(rejected_codes)
        memory.lost_epochs = memory.lost_epochs + 1 if lost else 0


def is_lost(satellite: Orbiter) -> bool:
    """Return whether the pseudoranges keep contradicting the orbit, or it is no orbit at all."""
    x, y, z = satellite.kalman.values[satellite.first : satellite.first + 3].tolist()
    plausible = 6.4e6**2 < x * x + y * y + z * z < 5e7**2
    return satellite.memory.lost_epochs >= _LOST_EPOCHS or not plausible


def adapt_link(
    link: RangePrefit, failed: bool, kalman: KalmanFilter, memory: Memory, events: list[Event]
) -> None:
    """Note whether a range was rejected. After two in a row, a biased link gets a new bias."""
    if failed and memory.links[link.label].suspect and not memory.links[link.label].absolute:
        events.append(Event(link.subject, epochs.FOUND_BREAK))
        kalman.remove({link.label})
        del memory.links[link.label]
        return
    if failed:
        events.append(Event(link.subject, epochs.RANGE_OUTLIER))
    memory.links[link.label].suspect = failed
