"""What ties the satellites of a formation together in one adjustment."""

from collections.abc import Sequence

import numpy as np

from pod_engine.adjustment.batch import Adjustment
from pod_engine.adjustment.parameters.forces import PIECEWISE
from pod_engine.arcs.common_view import epoch_slots, signal_keys
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arcs.inputs import RangeObservations
from pod_engine.arrays import Floats, dot, norm
from pod_engine.earth.time import seconds_since
from pod_engine.errors import InputError
from pod_engine.estimation.equations import Equations, combinations
from pod_engine.estimation.variance_components import Sigma
from pod_engine.gnss.grouping import group_means, group_medians

_GPS_AGREEMENT_M = 0.1  # of a range with the float orbits from the phase


_KNOWN_M = 1e-6  # the constant of an absolute link


def share_signal_errors(adjustment: Adjustment, sigma: Sigma | None) -> None:
    """Give each GPS satellite, at each epoch, one unknown error that all receivers have in common.

    With `sigma` None it is free. Eliminating it and the receivers' clocks is then the same as
    forming double differences with their correlations. Otherwise its variance is `sigma` squared
    plus that of the GPS clock's interpolation.
    """
    receivers = adjustment.receivers
    arcs = [receiver.arc for receiver in receivers]
    keys = [
        key[receiver.records] for key, receiver in zip(signal_keys(arcs), receivers, strict=True)
    ]
    alone = np.concatenate(keys) < 0
    unique_keys = np.where(alone, -1 - np.arange(len(alone)), np.concatenate(keys))
    distinct, signal = np.unique(unique_keys, return_inverse=True)
    columns = adjustment.unknowns.add(len(distinct), 1e3)
    if sigma is not None:
        clock_m2 = np.concatenate([receiver.extra_variance_m2 for receiver in receivers])
        shared_m2 = group_means(signal, clock_m2, np.ones(len(signal)), len(distinct))
        adjustment.priors.on_unknowns.append((sigma, columns, shared_m2 + 1e-12))
    by_receiver = np.split(columns[signal], np.cumsum([len(key) for key in keys])[:-1])
    for receiver, signal_columns, (_, apart_s) in zip(
        receivers, by_receiver, epoch_slots(arcs), strict=True
    ):
        data = receiver.arc.measurements
        if sigma is None:
            receiver.geometry = receiver.geometry.with_terms(signal_columns, 1.0)
        else:
            receiver.add_error(sigma, signal_columns, 1.0)
        # Between two receivers' instants the GPS clock walks on.
        walked_s = np.abs(apart_s[data.tracks.epoch[receiver.records]])
        receiver.extra_variance_m2 = (
            data.transmitter_clock.diffusion_m2_s[receiver.records] * walked_s
        )


def tie_accelerations(adjustment: Adjustment, orbits: Sequence[DynamicOrbit], sigma: Sigma) -> None:
    """Hold the satellites' constant accelerations to common values; `sigma` is for a pair.

    The common values take over the constraints of the first satellite's own.
    """
    groups = [group for orbit in orbits for group in orbit.accelerations if group.name == PIECEWISE]
    if len(groups) < 2:
        return
    common = adjustment.unknowns.add(len(groups[0].columns), np.full(3, np.inf))
    priors, satellite_columns = adjustment.priors, np.hstack([group.columns for group in groups])
    priors.on_unknowns = [
        (prior, common[:, int(np.argmax(satellite_columns[0] == columns[0]))], known)
        if columns[0] in satellite_columns[0, :3]
        else (prior, columns, known)
        for prior, columns, known in priors.on_unknowns
        if columns[0] not in satellite_columns[0, 3:]
    ]
    starts = np.unique(groups[0].interval, return_index=True)[1]
    time_s = np.repeat(starts * orbits[0].grid.step_s, 3)
    for group in groups:
        pairs = np.column_stack([group.columns.ravel(), common.ravel()])
        priors.on_rows.append((sigma, combinations(time_s, pairs, (1.0, -1.0), sigma=0.5**0.5)))


def observe_ranges(
    adjustment: Adjustment,
    orbits: Sequence[DynamicOrbit],
    ranging: RangeObservations,
    sigma_m: float,
) -> None:
    """Add one range for each step of the grid, with an unknown constant for each segment."""
    names, grid = [receiver.arc.name for receiver in adjustment.receivers], orbits[0].grid
    elapsed_s = seconds_since(ranging.time_gps, grid.origin)
    rows = np.flatnonzero(
        (elapsed_s >= 0) & (elapsed_s <= grid.seconds[-1]) & np.isfinite(ranging.range_m)
    )
    both = [orbits[names.index(name)] for name in ranging.satellites]
    step = grid.locate(ranging.time_gps[rows])[0]
    rows = rows[both[0].spanned[step] & both[1].spanned[step]]
    rows = rows[np.unique(elapsed_s[rows] // grid.step_s, return_index=True)[1]]
    first, second = (orbit.linearise(ranging.time_gps[rows]) for orbit in both)
    baseline_m = second[0] - first[0]
    direction = baseline_m / norm(baseline_m)[:, None]
    segments, segment = np.unique(ranging.segment[rows], return_inverse=True)
    prefit_m = ranging.range_m[rows] - dot(direction, baseline_m)
    if not ranging.absolute:
        prefit_m -= group_means(segment, prefit_m, np.ones(len(rows)), len(segments))[segment]
    partials = np.hstack(
        [
            np.einsum("ni,nik->nk", sign * direction, end[2])
            for sign, end in ((-1, first), (1, second))
        ]
    )
    ranges = Equations(
        elapsed_s[rows],
        np.hstack([first[1], second[1]]),
        partials,
        prefit_m,
        np.full(len(rows), sigma_m**-2),
    )
    constants = adjustment.unknowns.add(len(segments), _KNOWN_M if ranging.absolute else np.inf)[
        segment
    ]
    adjustment.ranges.append(ranges.with_terms(constants, 1.0))


def check_ranges(adjustment: Adjustment, ranging: Sequence[RangeObservations]) -> None:
    """Refuse a range that GPS alone contradicts: it would drag the orbits with it."""
    ranges, adjustment.ranges = adjustment.ranges, []
    values = adjustment.try_rows().values
    adjustment.ranges = ranges
    for link, rows in zip(ranging, ranges, strict=True):
        residual_m = rows.prefit - rows.fitted(values)
        segments, segment = np.unique(rows.columns[:, -1], return_inverse=True)
        constant_m = group_medians(segment, residual_m, len(segments))
        _require_agreement(link, residual_m - constant_m[segment], _GPS_AGREEMENT_M)


def _require_agreement(ranging: RangeObservations, prefit_m: Floats, limit_m: float) -> None:
    if len(prefit_m) and (typical_m := float(np.median(np.abs(prefit_m)))) > limit_m:
        raise InputError(
            f"The ranging between {' and '.join(ranging.satellites)} differs from their GPS "
            f"baseline by {typical_m:.3g} m, apart from a constant. Check that it is theirs, in "
            "metres and in GPS time, or switch use_ranging off."
        )
