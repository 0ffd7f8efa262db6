import numpy as np
import pytest
from scipy.stats import chi2

from pod_engine.estimation.kalman import KalmanFilter, Limits, chi_square_tail


def filter_of(variances):
    kalman = KalmanFilter()
    for number, variance in enumerate(variances):
        kalman.start(f"x{number}", 0.0, variance)
    return kalman


def observe(kalman, design, observed, variance, limits=None):
    prefit = observed - design @ kalman.values
    screened = kalman.screen(design, prefit, variance, limits or Limits())
    return screened, kalman.update(screened)


@pytest.mark.parametrize("freedom", [1, 2, 5, 24, 61])
def test_chi_square_tail_agrees_with_scipy(freedom):
    for statistic in (0.0, 0.3, freedom, 3.0 * freedom + 20, 1e9):
        assert chi_square_tail(float(statistic), freedom) == pytest.approx(
            chi2.sf(statistic, freedom), rel=1e-9
        )


def test_updates_in_turn_give_the_batch_solution():
    random = np.random.default_rng(1)
    design, observed = random.normal(size=(12, 4)), random.normal(size=12)
    variance, prior = random.uniform(0.5, 2.0, 12), np.array([4.0, 9.0, 1.0, 25.0])
    kalman = filter_of(prior)
    for rows in np.split(np.arange(12), 3):
        _, residual = observe(kalman, design[rows], observed[rows], variance[rows])
    covariance = np.linalg.inv(design.T @ (design / variance[:, None]) + np.diag(1 / prior))
    values = covariance @ design.T @ (observed / variance)
    np.testing.assert_allclose(kalman.covariance, covariance, atol=1e-12)
    np.testing.assert_allclose(kalman.values, values, atol=1e-12)
    np.testing.assert_allclose(residual, (observed - design @ values)[8:], atol=1e-12)


def test_time_updates_and_removal_follow_the_matrix_formulas():
    random = np.random.default_rng(2)
    kalman, root = filter_of(np.ones(5)), random.normal(size=(5, 5))
    kalman.covariance = before = root @ root.T
    transition, noise = np.eye(5), np.diag([0.0, 0.1, 0.2, 0.0, 0.3])
    transition[1:3, 1:3], transition[4, 4] = random.normal(size=(2, 2)), 0.5
    expected = transition @ before @ transition.T + noise
    kalman.propagate(1, np.array([7.0, 8.0]), transition[1:3, 1:3].copy(), noise[1:3, 1:3].copy())
    kalman.decay(np.array([4]), np.array([0.5]), np.array([0.3]))
    kalman.remove({"x0"})
    np.testing.assert_allclose(kalman.covariance, expected[1:, 1:], atol=1e-12)
    assert kalman.values[kalman.index["x2"]] == 8.0


def test_a_very_precise_observation_leaves_its_own_variance():
    """The short form, (I - K H) P, rounds this variance to zero or below."""
    kalman = filter_of([1e8, 1e8])
    observe(kalman, np.array([[1.0, 0.0]]), np.array([3.0]), np.array([1e-10]))
    assert kalman.covariance[0, 0] == pytest.approx(1e-10, rel=1e-6)


def test_outliers_go_one_at_a_time_and_leave_no_trace():
    random = np.random.default_rng(3)
    design, observed = random.normal(size=(14, 3)), random.normal(size=14)
    observed[[2, 9]] += [1e6, -9.0]
    tested, clean = filter_of([1e4] * 3), filter_of([1e4] * 3)
    screened, _ = observe(tested, design, observed, np.ones(14), Limits(0.001, 4.0))
    assert np.flatnonzero(screened.rejected).tolist() == [2, 9]
    observe(clean, design[~screened.rejected], observed[~screened.rejected], np.ones(12))
    np.testing.assert_allclose(tested.values, clean.values, atol=1e-9)


def test_the_global_test_rejects_what_the_local_test_passes():
    design, observed = np.zeros((10, 1)), np.full(10, 2.5)
    for limits, rejects in ((Limits(0.0, 4.0), False), (Limits(0.001, 4.0), True)):
        screened, _ = observe(filter_of([1.0]), design, observed, np.ones(10), limits)
        assert screened.rejected.any() == rejects


def test_many_observations_are_screened_and_taken_in_as_few_are(monkeypatch):
    random = np.random.default_rng(5)
    design, observed = random.normal(size=(200, 60)), random.normal(size=200)
    observed[[3, 90, 91, 199]] += 30.0
    outcomes = []
    for many in (150, 1000):
        monkeypatch.setattr("pod_engine.estimation.kalman._MANY_OBSERVATIONS", many)
        kalman = filter_of(np.logspace(-2, 3, 60))
        screened, residual = observe(kalman, design, observed, np.ones(200), Limits(0.001, 4.0))
        assert screened.rejected.nonzero()[0].tolist() == [3, 90, 91, 199]
        outcomes.append((kalman.values, kalman.covariance, residual, screened.chi_square))
    for by_lapack, by_loops in zip(*outcomes, strict=True):
        np.testing.assert_allclose(by_lapack, by_loops, atol=1e-8)
