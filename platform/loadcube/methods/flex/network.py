"""The paper's network: one log-sigmoid hidden layer, tan-sigmoid outputs, and Bayesian regularisation.

Training minimises |errors|^2 + decay |weights|^2 by Levenberg-Marquardt. After each step the decay is set by
MacKay's evidence rule, from the number of weights that the data determine:

    effective = weights - decay trace((J'J + decay I)^-1)
    decay = (effective / |weights|^2) / ((targets - effective) / |errors|^2)

The gradient is exact. J'J is built from its block structure on evenly spaced samples, since neighbouring minutes
are alike and it only steers the steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dtrtri

from loadcube.methods.flex.categories import Floats

CURVATURE_SAMPLES = 600
LEAST_STEPS, MOST_STEPS = 20, 100  # the decay needs some steps to settle, even once the error has
PATIENCE = 3
TOLERANCE = 5e-3  # training ends when PATIENCE steps together change the squared error by less than this share
MOST_DAMPING = 1e8


def hidden_size(samples: int, inputs: int) -> int:
    """Equation 6: sqrt(N / (d ln N)). It is 23 for a week of minutes and two inputs."""
    return max(round(np.sqrt(samples / (inputs * np.log(samples)))), 1)


@dataclass(frozen=True)
class Network:
    """A trained network. The last column of each layer's weights is its bias."""

    centre: Floats  # (inputs,)
    spread: Floats  # (inputs,)
    hidden: Floats  # (neurons, inputs + 1)
    output: Floats  # (outputs, neurons + 1)
    effective_weights: float

    @classmethod
    def fit(cls, inputs: Floats, targets: Floats, rng: np.random.Generator) -> "Network":
        """Train on `inputs` (inputs, samples) and `targets` (outputs, samples), which lie between -1 and 1."""
        centre, spread = inputs.mean(axis=1), inputs.std(axis=1)
        spread = np.where(spread > 0, spread, 1.0)
        neurons = hidden_size(inputs.shape[1], len(inputs))
        hidden = rng.normal(0, 1.5, (neurons, len(inputs) + 1))
        output = np.zeros((len(targets), neurons + 1))
        output[:, :-1] = rng.normal(0, 0.02, (len(targets), neurons))
        output[:, -1] = targets.mean(axis=1)
        trained = _train(_standard(inputs, centre, spread), targets.astype(np.float32), hidden, output)
        return cls(centre, spread, *trained)

    def predict(self, inputs: Floats) -> Floats:
        """(outputs, samples) for (inputs, samples)."""
        return forward(_standard(inputs, self.centre, self.spread), self.hidden, self.output)[1]


def forward(x: Floats, hidden: Floats, output: Floats) -> tuple[Floats, Floats]:
    """The hidden layer's activity, with a last row of ones as `x` has, and the outputs."""
    activity = np.ones((len(hidden) + 1, x.shape[1]), x.dtype)
    neurons = activity[:-1]
    np.tanh((hidden / 2).astype(x.dtype) @ x, out=neurons)  # logistic(z) = (1 + tanh(z / 2)) / 2
    neurons += 1
    neurons /= 2
    return activity, np.tanh(output.astype(x.dtype) @ activity)


def gradient(x: Floats, activity: Floats, y: Floats, errors: Floats, output: Floats) -> NDArray[np.float64]:
    """J' errors, with the hidden weights first."""
    at_output = errors * (1 - y * y)
    neurons = activity[:-1]
    at_hidden = (output[:, :-1].T.astype(x.dtype) @ at_output) * neurons * (1 - neurons)
    return np.concatenate([(at_hidden @ x.T).ravel(), (at_output @ activity.T).ravel()], dtype=np.float64)


def curvature(x: Floats, activity: Floats, y: Floats, output: Floats) -> NDArray[np.float64]:
    """J'J. An output depends only on its own row of output weights, so each adds one small Gram matrix."""
    neurons = activity[:-1]
    through_hidden = ((neurons * (1 - neurons))[:, None] * x).reshape(-1, x.shape[1])
    features = np.concatenate([through_hidden, activity], dtype=np.float64)
    shared, own = len(through_hidden), len(activity)
    matrix = np.zeros((shared + output.size, shared + output.size))
    for k, row in enumerate(output):
        weighted = features * (1 - y[k] ** 2)
        factors = np.concatenate([np.repeat(row[:-1], len(x)), np.ones(own)])
        gram = weighted @ weighted.T * factors * factors[:, None]
        mine = slice(shared + k * own, shared + (k + 1) * own)
        matrix[:shared, :shared] += gram[:shared, :shared]
        matrix[:shared, mine], matrix[mine, :shared] = gram[:shared, shared:], gram[shared:, :shared]
        matrix[mine, mine] = gram[shared:, shared:]
    return matrix


def _train(x: Floats, targets: Floats, hidden: Floats, output: Floats) -> tuple[Floats, Floats, float]:
    def layers(weights: Floats) -> tuple[Floats, Floats]:
        return weights[: hidden.size].reshape(hidden.shape), weights[hidden.size :].reshape(output.shape)

    def evaluate(weights: Floats) -> tuple[Floats, Floats, float]:
        activity, y = forward(x, *layers(weights))
        return activity, y, float(np.square(y - targets).sum(dtype=np.float64))

    weights = np.concatenate([hidden.ravel(), output.ravel()])
    identity = np.eye(len(weights))
    some = np.unique(np.linspace(0, x.shape[1] - 1, CURVATURE_SAMPLES).astype(int))
    activity, y, error = evaluate(weights)
    decay, damping, effective, history = 0.01, 1.0, float(len(weights)), []
    for _ in range(MOST_STEPS):
        slope = gradient(x, activity, y, y - targets, layers(weights)[1]) + decay * weights
        bend = curvature(x[:, some], activity[:, some], y[:, some], layers(weights)[1]) * x.shape[1] / len(some)
        while damping < MOST_DAMPING:
            trial = weights - cho_solve(cho_factor(bend + (decay + damping) * identity), slope)
            result = evaluate(trial)
            if result[2] + decay * trial @ trial < error + decay * weights @ weights:
                break
            damping *= 6
        else:
            break
        weights, (activity, y, error), damping = trial, result, damping / 3
        inverse_root, _ = dtrtri(np.linalg.cholesky(bend + decay * identity), lower=1)
        effective = float(len(weights) - decay * np.square(inverse_root).sum())
        decay = max(effective * error / (max(targets.size - effective, 1) * (weights @ weights)), 1e-6)
        history.append(error)
        if len(history) >= LEAST_STEPS and abs(history[-1 - PATIENCE] - error) < TOLERANCE * error:
            break
    return *layers(weights), effective


def _standard(inputs: Floats, centre: Floats, spread: Floats) -> NDArray[np.float32]:
    scaled = (inputs - centre[:, None]) / spread[:, None]
    return np.concatenate([scaled, np.ones((1, inputs.shape[1]))], dtype=np.float32)
