"""Weighted least squares by frontal elimination (Irons 1970).

Rows enter the normal equations in time order, and an unknown is eliminated as soon as its last row
has entered. Only the few unknowns alive at one time are held in a dense matrix, so time and memory
grow linearly with the arc. The backward sweep gives the solution and, by Takahashi's recursion, the
covariance of all unknowns that were alive together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.compiled import kernel, simd_kernel, unsigned
from pod_engine.estimation.equations import Columns, Equations, Unknowns

_SINGULAR_WEIGHT = 1e-12  # an unknown that no row determines stays zero, with a huge variance


@dataclass(frozen=True)
class Estimate:
    """A least-squares solution: the unknowns' values, and each row's post-fit residual."""

    values: Floats
    residuals: list[Floats]
    """For each block of equations."""
    variances: Floats
    """Of the unknowns; empty unless asked for."""
    row_variances: list[Floats]
    """Of each row's fitted value, for the probed blocks only."""


def solve_least_squares(
    unknowns: Unknowns, blocks: Sequence[Equations], *, variances: bool = False, probed: int = 0
) -> Estimate:
    """Return the values that minimise the weighted squares of all rows and a-priori constraints.

    With `variances`, the unknowns get theirs, and so do the rows of the last `probed` blocks.
    """
    columns, partials, blocks = _packed(blocks)
    prefit = np.concatenate([block.prefit for block in blocks])
    weight = np.concatenate([block.weight for block in blocks])
    widths = np.repeat([b.columns.shape[1] for b in blocks], [len(b) for b in blocks])
    starts = np.r_[0, np.cumsum(widths)]
    order = np.argsort(np.concatenate([block.time_s for block in blocks]), kind="stable")
    prior = np.maximum(unknowns.sigma**-2.0, _SINGULAR_WEIGHT)

    slot, leaving, left_after, width = _schedule(order, starts, columns, len(prior))
    factors = np.empty((len(leaving), width))
    values, unknown_variances = np.zeros(len(prior)), 1 / prior
    rows = (order, starts, columns, partials)
    plan = (slot, leaving, left_after)
    _eliminate(*rows, prefit, weight, prior, *plan, factors, values, unknown_variances)
    _substitute(slot, leaving, factors, values)
    splits = np.cumsum([len(block) for block in blocks])[:-1]
    residuals = [block.prefit - block.fitted(values) for block in blocks]
    if not variances:
        return Estimate(values, residuals, np.empty(0), [])
    unprobed = len(blocks) - probed
    first_probed = sum(len(block) for block in blocks[:unprobed])
    row_variances = _propagate_variances(*rows, *plan, factors, unknown_variances, first_probed)
    return Estimate(
        values, residuals, unknown_variances, np.split(row_variances, splits)[unprobed:]
    )


def _packed(blocks: Sequence[Equations]) -> tuple[Columns, Floats, list[Equations]]:
    """All rows' terms end to end, and the blocks as views of them."""
    stops = np.cumsum([block.columns.size for block in blocks])
    columns, partials, views = np.empty(stops[-1], np.int32), np.empty(stops[-1]), []
    for block, stop in zip(blocks, stops, strict=True):
        part, shape = slice(stop - block.columns.size, stop), block.columns.shape
        view = replace(
            block, columns=columns[part].reshape(shape), partials=partials[part].reshape(shape)
        )
        view.columns[:], view.partials[:] = block.columns, block.partials
        views.append(view)
    return columns, partials, views


@kernel
def _schedule(
    order: Integers, starts: Integers, columns: Columns, count: int
) -> tuple[Integers, Integers, Integers, int]:
    """Return each unknown's slot in the frontal matrix, and when it is eliminated."""
    last = np.full(count, -1)
    for position in range(len(order)):
        for entry in range(
            unsigned(starts[order[position]]), unsigned(starts[order[position] + 1])
        ):
            if columns[entry] >= 0:
                last[unsigned(columns[entry])] = position
    slot, free = np.full(count, -1), np.empty(count, np.int64)
    leaving, left_after = np.empty(count, np.int64), np.empty(count, np.int64)
    width = spare = gone = 0
    for position in range(len(order)):
        first, stop = unsigned(starts[order[position]]), unsigned(starts[order[position] + 1])
        for entry in range(first, stop):
            column = columns[entry]
            if column >= 0 and slot[unsigned(column)] < 0:
                if spare:
                    spare -= 1
                    slot[column] = free[spare]
                else:
                    slot[column] = width
                    width += 1
        for entry in range(first, stop):
            column = columns[entry]
            if column >= 0 and last[unsigned(column)] == position:
                last[column] = -1
                leaving[gone], left_after[gone], free[spare] = column, position, slot[column]
                gone += 1
                spare += 1
    return slot, leaving[:gone], left_after[:gone], width


@simd_kernel
def _eliminate(
    order: Integers,
    starts: Integers,
    columns: Columns,
    partials: Floats,
    prefit: Floats,
    weight: Floats,
    prior: Floats,
    slot: Integers,
    leaving: Integers,
    left_after: Integers,
    factors: Floats,
    values: Floats,
    variances: Floats,
) -> None:
    """The forward sweep. It leaves each unknown's value and variance given the later ones."""
    width = factors.shape[1]
    half = np.zeros((width, width))  # the normal matrix is half + half.T
    right, pivot_row = np.zeros(width), np.empty(width)
    places, terms = np.empty(2 * width, np.uint64), np.empty(2 * width)
    gone = 0
    for position in range(len(order)):
        row = order[position]
        if weight[row] > 0.0:
            used = 0
            for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
                if columns[entry] >= 0:
                    places[used], terms[used] = slot[unsigned(columns[entry])], partials[entry]
                    used += 1
            for i in range(used):
                weighted, place = weight[row] * terms[i], places[i]
                right[place] += weighted * prefit[row]
                half[place, place] += 0.5 * weighted * terms[i]
                for j in range(i):
                    half[place, places[j]] += weighted * terms[j]
        while gone < len(leaving) and left_after[gone] == position:
            column = leaving[gone]
            pivot = unsigned(slot[column])
            inverse = 1.0 / (max(2.0 * half[pivot, pivot], 0.0) + prior[column])
            for i in range(width):
                pivot_row[i] = half[pivot, i] + half[i, pivot]
                half[pivot, i] = half[i, pivot] = 0.0
            pivot_row[pivot] = 0.0
            values[column], variances[column] = right[pivot] * inverse, inverse
            right[pivot] = 0.0
            for i in range(width):
                factors[gone, i] = pivot_row[i] * inverse
                if pivot_row[i] != 0.0:
                    right[i] -= pivot_row[i] * values[column]
                    scale = 0.5 * pivot_row[i] * inverse
                    for j in range(width):
                        half[i, j] -= scale * pivot_row[j]
            gone += 1


@simd_kernel
def _substitute(slot: Integers, leaving: Integers, factors: Floats, values: Floats) -> None:
    alive = np.zeros(factors.shape[1])
    for gone in range(len(leaving) - 1, -1, -1):
        column = leaving[gone]
        value = values[column]
        for i in range(len(alive)):
            value -= factors[gone, i] * alive[i]
        values[column] = alive[slot[column]] = value


@simd_kernel
def _propagate_variances(
    order: Integers,
    starts: Integers,
    columns: Columns,
    partials: Floats,
    slot: Integers,
    leaving: Integers,
    left_after: Integers,
    factors: Floats,
    variances: Floats,
    first_probed: int,
) -> Floats:
    """Turn conditional `variances` into full ones, and return those of the rows."""
    width = factors.shape[1]
    covariance, product = np.zeros((width, width)), np.empty(width)
    places, terms = np.empty(2 * width, np.uint64), np.empty(2 * width)
    row_variances = np.empty(len(order))
    gone = len(leaving) - 1
    for position in range(len(order) - 1, -1, -1):
        while gone >= 0 and left_after[gone] == position:
            column = leaving[gone]
            pivot = unsigned(slot[column])
            for i in range(width):
                product[i] = 0.0
            for i in range(width):
                if factors[gone, i] != 0.0:
                    for j in range(width):
                        product[j] += factors[gone, i] * covariance[i, j]
            for i in range(width):
                variances[column] += factors[gone, i] * product[i]
                covariance[pivot, i] = covariance[i, pivot] = -product[i]
            covariance[pivot, pivot] = variances[column]
            gone -= 1
        row, used, total = order[position], 0, 0.0
        if row < first_probed:
            continue
        for entry in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            if columns[entry] >= 0:
                places[used], terms[used] = slot[unsigned(columns[entry])], partials[entry]
                used += 1
        for i in range(used):
            across = 0.5 * terms[i] * covariance[places[i], places[i]]
            for j in range(i):
                across += terms[j] * covariance[places[i], places[j]]
            total += 2.0 * terms[i] * across
        row_variances[row] = total
    return row_variances
