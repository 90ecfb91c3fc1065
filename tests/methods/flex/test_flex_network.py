import numpy as np

from loadcube.methods.flex.network import Network, curvature, forward, gradient, hidden_size


def test_equation_6():
    assert hidden_size(7 * 1440, 2) == 23


def test_derivatives_equal_finite_differences():
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(2, 30)), np.ones(30)])
    weights, errors = rng.normal(size=4 * 3 + 3 * 5), rng.normal(size=(3, 30))

    def outputs(w):
        hidden = 1 / (1 + np.exp(-w[:12].reshape(4, 3) @ x))
        return np.tanh(w[12:].reshape(3, 5) @ np.vstack([hidden, np.ones(30)])).ravel()

    steps = 1e-6 * np.eye(len(weights))
    jacobian = np.array([outputs(weights + step) - outputs(weights - step) for step in steps]).T / 2e-6
    output = weights[12:].reshape(3, 5)
    activity, y = forward(x, weights[:12].reshape(4, 3), output)
    np.testing.assert_allclose(y.ravel(), outputs(weights), atol=1e-12)
    np.testing.assert_allclose(gradient(x, activity, y, errors, output), jacobian.T @ errors.ravel(), atol=1e-6)
    np.testing.assert_allclose(curvature(x, activity, y, output), jacobian.T @ jacobian, atol=1e-6)


def test_it_learns_a_curve_through_noise_and_spends_fewer_weights_on_noise_alone():
    rng = np.random.default_rng(1)
    x, fresh, noise = rng.random((2, 3000)), rng.random((2, 500)), rng.normal(0, 0.05, (1, 3000))

    def curve(x):
        return 0.4 + 0.3 * np.sin(5 * x[:1]) * x[1:]

    network = Network.fit(x, curve(x) + noise, rng)
    assert np.std(network.predict(fresh) - curve(fresh)) < 0.012
    flat = Network.fit(x, 0.4 + noise, rng)
    assert np.std(flat.predict(fresh)) < 0.007
    assert flat.effective_weights < network.effective_weights < 0.75 * (network.hidden.size + network.output.size)


def test_constant_inputs_and_targets_do_no_harm():
    network = Network.fit(np.ones((2, 1440)), np.full((2, 1440), 0.5), np.random.default_rng(0))
    np.testing.assert_allclose(network.predict(np.ones((2, 3))), 0.5, atol=0.01)
