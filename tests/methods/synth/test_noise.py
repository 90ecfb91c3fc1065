import numpy as np
from scipy import stats

from loadcube.methods.synth.noise import normal_noise


def streams(*seeds):
    return [np.random.default_rng(seed) for seed in seeds]


def test_noise_is_independent_standard_normal_into_the_tails():
    noise = normal_noise(streams(0, 1), 100_000, 5).reshape(100_000, 10)
    assert stats.kstest(noise[:, :3].ravel(), "norm").pvalue > 0.01
    assert stats.binomtest((np.abs(noise) > 3.5).sum(), noise.size, 2 * stats.norm.sf(3.5)).pvalue > 0.01
    for values in (noise, noise**2):
        assert np.allclose(np.corrcoef(values.T), np.eye(10), atol=0.015)


def test_a_homes_first_rows_depend_on_its_stream_alone():
    assert np.array_equal(normal_noise(streams(0, 1), 9, 5)[:4, 1], normal_noise(streams(1), 4, 5)[:, 0])
