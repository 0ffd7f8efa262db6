"""Array types, and the few operations on stacks of vectors that every layer needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Times = NDArray[np.datetime64]
Span = tuple[np.datetime64, np.datetime64]
AnyArray = NDArray[Any]


def dot(left: Floats, right: Floats) -> Floats:
    """Scalar products along the last axis."""
    product: Floats = np.einsum("...i,...i->...", left, right)
    return product


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Directions along the last axis."""
    return vectors / norm(vectors)[..., None]


def rotate(matrices: Floats, vectors: Floats) -> Floats:
    """Apply each matrix to its vector."""
    rotated: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return rotated


def rotate_back(matrices: Floats, vectors: Floats) -> Floats:
    """Apply each matrix's transpose to its vector."""
    rotated: Floats = np.einsum("...ji,...j->...i", matrices, vectors)
    return rotated


def robust_sigma(values: Floats) -> float:
    """Standard deviation from the median absolute deviation, which outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))
