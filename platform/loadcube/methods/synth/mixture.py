"""The conditional Gaussian mixture: the benchmark of Salazar et al. (2021), section III-A."""

from dataclasses import dataclass
from warnings import catch_warnings, simplefilter

import numpy as np
from scipy.special import ndtr, softmax

from loadcube.methods.synth.dependence import matrix_power

_COMPONENTS = (1, 2, 3, 4, 6, 8, 11, 15, 20)


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # (components,)
    means: np.ndarray  # (components, variables)
    covariances: np.ndarray  # (components, variables, variables)

    @classmethod
    def fit(cls, values: np.ndarray, seed: int) -> "Mixture":
        """Fit to (observations, variables) by EM, adding components (up to 20) while the BIC falls."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        centre, spread = values.mean(axis=0, dtype=np.float64), values.std(axis=0, dtype=np.float64)
        standard = (values - centre) / np.where(spread > 0, spread, 1)
        fits: list[tuple[float, GaussianMixture]] = []
        for components in _COMPONENTS:
            if components > 1 and components * values.shape[1] > len(values):
                break  # a component with fewer rows than variables would learn them by heart
            with catch_warnings():
                simplefilter("ignore", ConvergenceWarning)  # repeated rows; the BIC judges the result
                fit = GaussianMixture(components, tol=0.05, reg_covar=1e-4, random_state=seed % 2**32)
                fits.append((fit.fit(standard).bic(standard), fit))
            if len(fits) > 1 and fits[-1][0] > fits[-2][0]:
                break
        best = min(fits, key=lambda scored: scored[0])[1]
        scale = np.where(spread > 0, spread, 1e-6)
        return cls(best.weights_, centre + best.means_ * scale, best.covariances_ * np.outer(scale, scale))

    def marginal(self, variables: slice) -> "Mixture":
        return Mixture(self.weights, self.means[:, variables], self.covariances[:, variables, variables])

    def draw(self, known: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The first variables (n, free), given the last ones (n, known).

        Each component is conditioned by equation 20, and weighted by its density at the known values.
        `noise` (n, free + 1) is standard normal; its last column picks the component.
        """
        free = noise.shape[1] - 1
        offsets = known - self.means[:, None, free:]
        precisions = np.linalg.inv(self.covariances[:, free:, free:])
        log_density = np.linalg.slogdet(precisions)[1][:, None] - ((offsets @ precisions) * offsets).sum(axis=2)
        shares = softmax(np.log(self.weights)[:, None] + log_density / 2, axis=0)
        picked = (np.cumsum(shares, axis=0)[:-1] < ndtr(noise[:, -1])).sum(axis=0)
        values = np.empty((len(noise), free), noise.dtype)
        for component in np.unique(picked):
            rows, covariance = picked == component, self.covariances[component]
            slopes = precisions[component] @ covariance[free:, :free]
            root = matrix_power(covariance[:free, :free] - covariance[:free, free:] @ slopes, 0.5)
            centre = self.means[component, :free] + offsets[component, rows] @ slopes
            values[rows] = centre + noise[rows, :free] @ root
        return values
