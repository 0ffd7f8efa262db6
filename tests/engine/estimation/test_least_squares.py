import numpy as np
import pytest

from pod_engine.estimation.equations import NO_COLUMN, Equations, Unknowns, combinations
from pod_engine.estimation.least_squares import solve_least_squares


def random_rows(rng, rows, width, count):
    time_s = rng.uniform(0, count - 8, rows)
    near = np.array([rng.choice(8, width, replace=False) for _ in range(rows)])
    columns = (time_s.astype(int)[:, None] + near).astype(np.int32)
    columns[rng.random(columns.shape) < 0.1] = NO_COLUMN
    weight = rng.uniform(0.1, 10, rows) * (rng.random(rows) > 0.1)
    return Equations(time_s, columns, rng.normal(size=columns.shape), rng.normal(size=rows), weight)


def dense(block, count):
    design = np.zeros((len(block), count + 1))
    np.put_along_axis(design, block.columns.astype(int), block.partials, axis=1)
    return design[:, :count]


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_dense_inverse_from_lapack(seed):
    rng = np.random.default_rng(seed)
    unknowns = Unknowns()
    unknowns.add(60, 30.0)
    everywhere = unknowns.add(1)
    blocks = [random_rows(rng, 200, 3, 60), random_rows(rng, 90, 5, 60)]
    blocks[1] = blocks[1].with_terms(np.repeat(everywhere, 90), 1.0)

    estimate = solve_least_squares(unknowns, blocks, variances=True, probed=2)

    design = np.vstack([dense(block, 61) for block in blocks])
    weight = np.concatenate([block.weight for block in blocks])
    prefit = np.concatenate([block.prefit for block in blocks])
    covariance = np.linalg.inv(design.T * weight @ design + np.diag(unknowns.sigma**-2))
    expected = covariance @ (design.T * weight) @ prefit
    np.testing.assert_allclose(estimate.values, expected, atol=1e-9)
    np.testing.assert_allclose(estimate.variances, np.diag(covariance), rtol=1e-8)
    np.testing.assert_allclose(
        np.concatenate(estimate.residuals), prefit - design @ expected, atol=1e-9
    )
    np.testing.assert_allclose(
        np.concatenate(estimate.row_variances), np.diag(design @ covariance @ design.T), atol=1e-8
    )


def test_an_unobserved_unknown_stays_zero_with_a_huge_variance():
    unknowns = Unknowns()
    columns = unknowns.add(2)
    rows = combinations(np.zeros(2), columns, (1.0,), 5.0, np.array([0.1, np.inf]))
    estimate = solve_least_squares(unknowns, [rows], variances=True)
    np.testing.assert_allclose(estimate.values, [5.0, 0.0])
    assert estimate.variances[1] > 1e10
