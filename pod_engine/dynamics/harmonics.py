"""The acceleration of a spherical-harmonic field: the gradient of the potential

    V = GM / r * sum (R / r)^n P_nm(sin latitude) (C_nm cos(m lon) + S_nm sin(m lon))

with fully normalised coefficients. It uses Pines' (1973) form, which is regular at the poles.
Points are taken in blocks, and the innermost loops run across a block, so they use SIMD.
"""

from functools import cache

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.compiled import simd_kernel

LANES = 128

# Rows of the one work array. Fixed offsets let the compiler see that they do not overlap.
(
    X, Y, Z, RATIO, Z_RATIO, RATIO_2, SECTORAL, LAST, BEFORE_LAST, REAL, IMAGINARY,
    SUM_C, SUM_S, RADIAL_C, RADIAL_S, POLAR_C, POLAR_S, BY_X, BY_Y, BY_Z, BY_RADIUS,
    WEIGHT_0, WEIGHT_1, WEIGHT_2, WEIGHT_3, WORK_SIZE,
) = range(0, 26 * (LANES + 8), LANES + 8)  # fmt: skip


@cache
def recursion_factors(degree: int) -> Floats:
    """Return the constants of the Legendre recursion, indexed [order, degree, factor].

    The first two step from degree to degree, and the third gives the derivative by z.
    """
    m, n = np.triu_indices(degree + 1, 1)
    factors = np.zeros((degree + 1, degree + 1, 3))
    factors[m, n, 0] = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
    factors[m, n, 1] = np.sqrt(
        (2 * n + 1) * (n + m - 1) * (n - m - 1) / ((n - m) * (n + m) * np.abs(2 * n - 3))
    )
    m, n = np.triu_indices(degree + 1)
    factors[m, n, 2] = np.sqrt((n - m + 1) * (n + m) / np.where(m == 1, 2.0, 1.0)) * (m > 0)
    factors[m[m == n], n[m == n], 1] = 1.0  # passes on the sectoral term that starts a column
    return factors


@simd_kernel
def harmonic_acceleration(
    position_m: Floats,
    gm_m3_s2: float,
    radius_m: float,
    factors: Floats,
    static: Floats,
    varying: Floats,
    first_node: Integers,
    weights: Floats,
) -> Floats:
    """Earth-fixed accelerations at Earth-fixed positions.

    `static` is indexed [order, degree, C or S]. `varying` has a node index in front and may stop
    at a lower degree; point i adds its four nodes from `first_node[i]` on, times `weights[i]`.
    """
    acceleration = np.empty((len(position_m), 3))
    w = np.zeros(WORK_SIZE)
    start = 0
    while start < len(position_m):
        node, count = first_node[start], 1
        while count < min(LANES, len(position_m) - start) and first_node[start + count] == node:
            count += 1
        for i in range(count):
            x, y, z = position_m[start + i, 0], position_m[start + i, 1], position_m[start + i, 2]
            inverse = 1.0 / np.sqrt(x * x + y * y + z * z)
            w[X + i], w[Y + i], w[Z + i] = x * inverse, y * inverse, z * inverse
            w[RATIO + i] = radius_m * inverse
            w[Z_RATIO + i], w[RATIO_2 + i] = w[Z + i] * w[RATIO + i], w[RATIO + i] * w[RATIO + i]
            w[SECTORAL + i] = -1.0 / w[RATIO_2 + i]
            w[REAL + i], w[IMAGINARY + i] = 1.0, 0.0
            w[BY_X + i] = w[BY_Y + i] = w[BY_Z + i] = w[BY_RADIUS + i] = 0.0
            w[WEIGHT_0 + i], w[WEIGHT_1 + i] = weights[start + i, 0], weights[start + i, 1]
            w[WEIGHT_2 + i], w[WEIGHT_3 + i] = weights[start + i, 2], weights[start + i, 3]
        for order in range(len(static)):
            _sum_column(w, count, order, factors, static, varying, node)
            _add_column(w, count, order)
        for i in range(count):
            x, y, z = w[X + i], w[Y + i], w[Z + i]
            outward = -w[BY_RADIUS + i] - x * w[BY_X + i] - y * w[BY_Y + i] - z * w[BY_Z + i]
            scale = gm_m3_s2 * w[RATIO_2 + i] / (radius_m * radius_m)
            acceleration[start + i, 0] = scale * (w[BY_X + i] + x * outward)
            acceleration[start + i, 1] = scale * (w[BY_Y + i] + y * outward)
            acceleration[start + i, 2] = scale * (w[BY_Z + i] + z * outward)
        start += count
    return acceleration


@simd_kernel
def _sum_column(
    w: Floats, count: int, m: int, factors: Floats, static: Floats, varying: Floats, node: int
) -> None:
    """Sum one order over the degrees. Its functions are also the z derivatives of order m - 1."""
    for i in range(count):
        w[LAST + i], w[BEFORE_LAST + i] = 0.0, w[SECTORAL + i]
        w[SUM_C + i] = w[SUM_S + i] = w[RADIAL_C + i] = w[RADIAL_S + i] = 0.0
        w[POLAR_C + i] = w[POLAR_S + i] = 0.0
    low = max(m - 1, 0)
    for n in range(m, len(static)):
        a, b, polar = factors[m, n, 0], factors[m, n, 1], factors[m, n, 2]
        c, s, low_c, low_s = static[m, n, 0], static[m, n, 1], static[low, n, 0], static[low, n, 1]
        if n >= varying.shape[1]:
            for i in range(count):
                _add_term(w, i, a, b, n + 1.0, c, s, polar * low_c, polar * low_s)
            continue
        dc, ds = _nodes(varying, node, m, n, 0), _nodes(varying, node, m, n, 1)
        low_dc, low_ds = _nodes(varying, node, low, n, 0), _nodes(varying, node, low, n, 1)
        for i in range(count):
            polar_c = polar * (low_c + _blend(w, i, low_dc))
            polar_s = polar * (low_s + _blend(w, i, low_ds))
            _add_term(
                w, i, a, b, n + 1.0, c + _blend(w, i, dc), s + _blend(w, i, ds), polar_c, polar_s
            )


@simd_kernel
def _nodes(varying: Floats, node: int, m: int, n: int, k: int) -> tuple[float, float, float, float]:
    return (
        varying[node, m, n, k],
        varying[node + 1, m, n, k],
        varying[node + 2, m, n, k],
        varying[node + 3, m, n, k],
    )


@simd_kernel
def _blend(w: Floats, i: int, nodes: tuple[float, float, float, float]) -> float:
    early: float = w[WEIGHT_0 + i] * nodes[0] + w[WEIGHT_1 + i] * nodes[1]
    late: float = w[WEIGHT_2 + i] * nodes[2] + w[WEIGHT_3 + i] * nodes[3]
    return early + late


@simd_kernel
def _add_term(
    w: Floats,
    i: int,
    a: float,
    b: float,
    radial: float,
    c: float,
    s: float,
    polar_c: float,
    polar_s: float,
) -> None:
    term = a * w[Z_RATIO + i] * w[LAST + i] - b * w[RATIO_2 + i] * w[BEFORE_LAST + i]
    w[BEFORE_LAST + i], w[LAST + i] = w[LAST + i], term
    w[SUM_C + i] += c * term
    w[SUM_S + i] += s * term
    w[RADIAL_C + i] += radial * c * term
    w[RADIAL_S + i] += radial * s * term
    w[POLAR_C + i] += polar_c * term
    w[POLAR_S + i] += polar_s * term


@simd_kernel
def _add_column(w: Floats, count: int, m: int) -> None:
    """Apply the longitude. REAL and IMAGINARY arrive as (x + iy)^(m - 1) and leave as its m-th."""
    growth = np.sqrt(3.0 if m == 0 else (2.0 * m + 3.0) / (2.0 * m + 2.0))
    for i in range(count):
        real, imaginary = w[REAL + i], w[IMAGINARY + i]
        w[BY_X + i] += m * (w[SUM_C + i] * real + w[SUM_S + i] * imaginary)
        w[BY_Y + i] += m * (w[SUM_S + i] * real - w[SUM_C + i] * imaginary)
        w[BY_Z + i] += w[POLAR_C + i] * real + w[POLAR_S + i] * imaginary
        if m > 0:
            w[REAL + i] = real * w[X + i] - imaginary * w[Y + i]
            w[IMAGINARY + i] = real * w[Y + i] + imaginary * w[X + i]
        w[BY_RADIUS + i] += w[RADIAL_C + i] * w[REAL + i] + w[RADIAL_S + i] * w[IMAGINARY + i]
        w[SECTORAL + i] *= growth * w[RATIO + i]
