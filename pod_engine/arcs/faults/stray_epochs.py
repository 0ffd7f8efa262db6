"""Epochs with an impossible date, such as a receiver writes before it knows the week."""

import numpy as np

from pod_engine.arrays import Times
from pod_engine.earth.time import SECOND

_APART = 3600 * SECOND
_FEW = 0.02
_BRIEF = 600 * SECOND
_NO_SAME_ARC = 30 * 86_400 * SECOND


def believable_span(epochs: Times) -> tuple[np.datetime64, np.datetime64]:
    """Return the first and last of sorted epochs, ignoring the few that lie far before or after the
    rest.
    """
    parts = np.split(epochs, np.flatnonzero(np.diff(epochs) > _NO_SAME_ARC) + 1)
    if len(largest := max(parts, key=len)) > 0.8 * len(epochs):
        epochs = largest
    parts = np.split(epochs, np.flatnonzero(np.diff(epochs) > _APART) + 1)
    solid = [p for p in parts if len(p) > _FEW * len(epochs) or p[-1] - p[0] > _BRIEF] or parts
    if sum(map(len, solid)) < (1 - 2 * _FEW) * len(epochs):
        solid = parts  # a receiver that is switched on for minutes at a time
    return solid[0][0], solid[-1][-1]
