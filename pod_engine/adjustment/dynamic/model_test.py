"""The overall model test of a dynamic fit: can the model follow the data everywhere?

It fails where an estimated acceleration is many times its a-priori constraint, or where the phase
residuals of some minutes are several times their standard deviation.
"""

from collections.abc import Iterable

import numpy as np

from pod_engine.adjustment.batch import Adjustment, Fit
from pod_engine.adjustment.receiver_rows import ReceiverFit
from pod_engine.arcs.dynamic_orbit import DynamicOrbit
from pod_engine.arrays import Floats
from pod_engine.estimation.equations import Columns, Unknowns
from pod_engine.gnss.grouping import group_means

_LARGEST_SIGMAS = 10.0
_LARGEST_MEAN_RESIDUAL_SIGMAS = 3.0
_RESIDUAL_WINDOW_S = 600.0


def has_model_misfit(adjustment: Adjustment, orbits: Iterable[DynamicOrbit], fit: Fit) -> bool:
    """Return whether a fit to code and phase fails the test, by its unknowns or its residuals."""
    columns = [group.columns for orbit in orbits for group in orbit.accelerations]
    columns += [
        constrained
        for _, constrained, known in adjustment.priors.on_unknowns
        if np.ndim(known) == 0
    ]
    return exceed_constraints(adjustment.unknowns, fit.estimate.values, columns) or any(
        map(_has_large_residuals, fit.receivers)
    )


def exceed_constraints(unknowns: Unknowns, values: Floats, columns: Iterable[Columns]) -> bool:
    """Return whether any of these unknowns is estimated at over ten times its constraint."""
    limits = _LARGEST_SIGMAS * unknowns.sigma
    return any((np.abs(values[some]) > limits[some]).any() for some in columns)


def _has_large_residuals(receiver: ReceiverFit) -> bool:
    data = receiver.arc.measurements
    elapsed_s = receiver.arc.elapsed_s[data.tracks.epoch].clip(0)
    window = (elapsed_s // _RESIDUAL_WINDOW_S).astype(np.int64)
    sigmas = np.abs(receiver.phase_residual_m / receiver.phase_sigma_m)
    level = group_means(window, sigmas, data.phase_used.astype(float), int(window.max()) + 1)
    return bool((level > _LARGEST_MEAN_RESIDUAL_SIGMAS).any())
