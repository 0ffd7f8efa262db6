import numpy as np
from scipy.stats import multivariate_normal

from pod_engine.estimation.kalman import KalmanFilter, Limits


def started():
    kalman = KalmanFilter()
    for number, label in enumerate("xyzab"):
        kalman.start(label, float(number), 1.0 + number)
    return kalman


def test_each_hypothesis_is_a_filter_of_its_own_and_has_the_density_of_its_innovations():
    random, reference = np.random.default_rng(1), started()
    bank, alone = reference.add_bank(lambda _: True, 2), [started(), started()]
    transition, factors = random.normal(size=(3, 3)), np.array([[1.0, 1.0, 1.0], [1.0, 0.5, 0.9]])
    noise = np.array([0.1 * np.eye(3), 5.0 * np.eye(3)])
    before = reference.values[:3].copy()
    bank.propagate(before, transition @ before, transition, factors, noise)
    for kalman, factor, added in zip(alone, factors, noise, strict=True):
        kalman.propagate(0, factor * (transition @ before), factor[:, None] * transition, added)
    for kalman in (reference, *alone):
        kalman.remove({"a"})
        kalman.start("c", 2.0, 3.0)
        kalman.shift("b", 0.5)
        kalman.decay(np.array([3]), np.array([0.7]), np.array([0.2]))

    design, observed, variance = random.normal(size=(4, 5)), random.normal(size=4), np.full(4, 0.3)
    prefit, none = observed - design @ reference.values, np.zeros((2, 4), bool)
    update = bank.updated(reference.values, design, prefit, variance, none, 1.0, 0.0)
    for level, kalman in enumerate(alone):
        spread = design @ kalman.covariance @ design.T + np.diag(variance)
        density = multivariate_normal(design @ kalman.values, spread).logpdf(observed)
        np.testing.assert_allclose(update.log_likelihood[level] - 2 * np.log(2 * np.pi), density)
        kalman.update(kalman.screen(design, observed - design @ kalman.values, variance, Limits()))
        np.testing.assert_allclose(update.values[level], kalman.values)
        np.testing.assert_allclose(update.covariance[level], kalman.covariance, atol=1e-12)
