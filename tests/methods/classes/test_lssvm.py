import numpy as np
import pytest
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel, sigmoid_kernel
from sklearn.utils.estimator_checks import check_estimator

from loadcube.methods.classes import kernels
from loadcube.methods.classes.lssvm import LSSVR, LSSVRCV

SIGMA, C = 1.3, 7.0
GRAMS = {
    "rbf": lambda a, b: rbf_kernel(a, b, gamma=1 / (2 * SIGMA**2)),
    "polynomial": lambda a, b: polynomial_kernel(a, b, degree=2, gamma=1 / SIGMA**2, coef0=1),
    "tanh": lambda a, b: sigmoid_kernel(a, b, gamma=1 / SIGMA**2, coef0=1),
}
rng = np.random.default_rng(0)
X, NEW = rng.normal(size=(30, 3)), rng.normal(size=(4, 3))
Y = np.column_stack([np.sin(X[:, 0]) + 5, X[:, 1] * X[:, 2]]) + rng.normal(0, 0.1, (30, 2))


def direct(kernel, inputs, targets, new):
    """Solve the bordered system as it is written."""
    size = len(inputs)
    system = np.ones((size + 1, size + 1))
    system[0, 0] = 0
    system[1:, 1:] = GRAMS[kernel](inputs, inputs) + np.eye(size) / C
    solution = np.linalg.solve(system, np.vstack([np.zeros(2), targets]))
    return GRAMS[kernel](new, inputs) @ solution[1:] + solution[0]


@pytest.mark.parametrize("kernel", GRAMS)
def test_it_equals_a_direct_solve(kernel):
    model = LSSVR(kernel, C=C, sigma=SIGMA)
    expected = direct(kernel, X, Y, NEW)
    np.testing.assert_allclose(model.fit(X, Y).predict(NEW), expected, atol=1e-8)
    np.testing.assert_allclose(model.fit(X, Y[:, 1]).predict(NEW), expected[:, 1], atol=1e-8)


@pytest.mark.parametrize("kernel", GRAMS)
def test_leave_one_out_equals_refitting(kernel):
    refitted = [direct(kernel, np.delete(X, i, 0), np.delete(Y, i, 0), X[[i]])[0] for i in range(len(X))]
    errors = kernels.leave_one_out(GRAMS[kernel](X, X), Y, np.array([1.0, C]))
    np.testing.assert_allclose(errors[1], Y - refitted, atol=1e-7)


@pytest.mark.parametrize("kernel", GRAMS)
@pytest.mark.parametrize("lead", [1, 3])
def test_rolling_equals_refitting(kernel, lead):
    rows = np.vstack([X, NEW])
    known = np.clip(np.arange(len(rows)) - lead + 1, 0, len(X))
    refitted = [direct(kernel, X[:n], Y[:n], rows[[i]])[0] if n else [0, 0] for i, n in enumerate(known)]
    np.testing.assert_allclose(kernels.rolling(GRAMS[kernel](rows, X), Y, C, known), refitted, atol=1e-7)


@pytest.mark.parametrize("validation", ["loo", "rolling"])
def test_tuning_finds_the_signal_under_noise(validation):
    rng = np.random.default_rng(1)
    inputs, fresh = rng.uniform(-3, 3, (2, 200, 1))
    model = LSSVRCV(validation=validation).fit(inputs, np.sin(inputs[:, 0]) + rng.normal(0, 0.3, 200))
    assert np.std(model.predict(fresh) - np.sin(fresh[:, 0])) < 0.1
    assert model.errors_.min() == pytest.approx(0.3**2, rel=0.25)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("model", [LSSVR(), LSSVR("polynomial"), LSSVRCV()], ids=repr)
def test_scikit_learn_accepts_it(model):
    statuses = [result["status"] for result in check_estimator(model)]
    assert statuses.count("passed") > 40


@pytest.mark.parametrize("model", [LSSVR("cubic"), LSSVR(C=0), LSSVRCV(sigmas=[]), LSSVRCV(validation="k")])
def test_bad_parameters_are_named(model):
    with pytest.raises(ValueError, match="must be"):
        model.fit(X, Y)
