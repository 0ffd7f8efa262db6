"""The density model's error as a first-order Gauss-Markov process, in steps of an hour.

    x(k+1) = exp(-1 h / 6 h) x(k) + noise

Here x is added to the drag's scale. The thermosphere takes about six hours to answer geomagnetic
heating.
"""

import numpy as np

from pod_engine.arcs.dynamic_orbit import Accelerations, estimated_accelerations, intervals
from pod_engine.arrays import Floats
from pod_engine.dynamics.trajectory import Grid
from pod_engine.estimation.equations import NO_COLUMN, Equations, Unknowns
from pod_engine.estimation.variance_components import Priors, Sigma

VARIATION = "drag_variation"
# A density model is off by 15 %, but mostly by a bias that lasts days, which the mean scale takes.
USUAL_VARIATION = 0.05
VARIATION_MEMORY_S = 6 * 3600.0  # about the thermosphere's response to geomagnetic heating
_INTERVAL_S = 3600.0


def drag_variation(
    unknowns: Unknowns, grid: Grid, drag_m_s2: Floats, sigma: Sigma, priors: Priors
) -> Accelerations:
    """Add a factor on the modelled drag for each hour, tied in `priors` to the one before."""
    hours = intervals(grid, _INTERVAL_S)
    factors = estimated_accelerations(
        unknowns, VARIATION, drag_m_s2[..., None], hours, np.array([np.inf])
    )
    columns = factors.columns[:, 0]
    memory = (np.arange(len(columns)) > 0) * np.exp(-_INTERVAL_S / VARIATION_MEMORY_S)
    steps = Equations(
        np.arange(len(columns), dtype=np.float64) * _INTERVAL_S,
        np.column_stack([columns, np.r_[np.int32(NO_COLUMN), columns[:-1]]]),
        np.column_stack([np.ones(len(columns)), -memory]),
        np.zeros(len(columns)),
        1 / (1 - memory**2),
    )
    priors.on_rows.append((sigma, steps))
    return factors
