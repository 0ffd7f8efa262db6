"""The four-by-four systems of one epoch's position and clock."""

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.compiled import kernel


@kernel
def invert_symmetric(matrix: Floats) -> bool:
    """Invert in place by Gauss-Jordan steps. False if the matrix is not positive definite."""
    size = len(matrix)
    for pivot in range(size):
        if not matrix[pivot, pivot] > 1e-12:
            return False
        inverse = 1.0 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]
    return True


@kernel
def position_dilution(epoch: Integers, direction: Floats, epochs: int) -> Floats:
    """Return each epoch's PDOP from the directions to its transmitters; NaN for fewer than four."""
    normal = np.zeros((epochs, 4, 4))
    for row in range(len(epoch)):
        for i in range(4):
            for j in range(4):
                left = direction[row, i] if i < 3 else 1.0
                normal[epoch[row], i, j] += left * (direction[row, j] if j < 3 else 1.0)
    dilution = np.full(epochs, np.nan)
    for index in range(epochs):
        matrix = normal[index]
        if matrix[3, 3] >= 4 and invert_symmetric(matrix):
            dilution[index] = np.sqrt(matrix[0, 0] + matrix[1, 1] + matrix[2, 2])
    return dilution
