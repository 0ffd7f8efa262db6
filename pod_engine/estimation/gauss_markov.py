"""Time-correlated noise: first-order Gauss-Markov processes, linear between equally spaced nodes.

    x(k) = exp(-spacing / correlation time) x(k - 1) + white noise

Each node is an unknown, and each such step a row of the adjustment.
"""

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.estimation.equations import NO_COLUMN, Equations, Unknowns


class GaussMarkovNoise:
    """A Gauss-Markov process for each series of observations, with nodes only where it has rows.

    `columns` and `partials` add the process to each observation, and `steps` ties its nodes
    together.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        series: Integers,
        time_s: Floats,
        spacing_s: float,
        correlation_s: float,
    ) -> None:
        # A receiver's clock puts an epoch a hair to either side of a node.
        node = np.floor(time_s / spacing_s + 1e-3).astype(np.int64)
        fraction = time_s / spacing_s - node
        first, stride = node.min(), np.ptp(node) + 3
        key = series * stride + node - first
        present = np.zeros(key.max() + 2, bool)
        present[key] = present[key + 1] = True
        keys = np.flatnonzero(present)
        node_columns, place = unknowns.add(len(keys)), np.cumsum(present)[key] - 1
        self.columns = np.column_stack([node_columns[place], node_columns[place + 1]])
        self.partials = np.column_stack([1 - fraction, fraction])

        follows = np.diff(keys, prepend=-2) == 1
        correlation = follows * np.exp(-spacing_s / correlation_s)
        self.steps = Equations(
            (keys % stride + first - 1) * spacing_s,
            np.column_stack(
                [node_columns, np.where(follows, np.roll(node_columns, 1), np.int32(NO_COLUMN))]
            ),
            np.column_stack([np.ones(len(keys)), -correlation]),
            np.zeros(len(keys)),
            1 / (1 - correlation**2),
        )
        """What makes the nodes a process with a standard deviation of one."""
