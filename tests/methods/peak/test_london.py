import numpy as np
import pytest

from benchmarks.peak_data import held_out_scores, london
from loadcube.methods.peak import development, synthesis
from loadcube.methods.peak.kernel import running_peaks, running_peaks_numpy, tile
from loadcube.methods.peak.replicates import random_orders, resample
from loadcube.methods.peak.vine import VineModel

pytestmark = pytest.mark.usefixtures("data")


def test_the_kernel_equals_numpy_on_a_year_of_249_homes():
    kw = london()[0][:249]
    orders = random_orders(249, 8, np.random.default_rng(0))
    expected = running_peaks_numpy(kw.astype(np.float64), orders)
    np.testing.assert_allclose(running_peaks([tile(kw)], orders), expected, rtol=1e-4)


def test_seventy_homes_predict_the_others():
    scores = held_out_scores(london()[0], 70, [10, 40, 60, 150], splits=200)
    assert (scores["bias"].abs() <= [0.03, 0.03, 0.03, 0.05]).all(), scores
    assert scores["inside"].loc[[10, 40, 60]].between(0.85, 0.95).all(), scores


def test_the_vine_keeps_the_peaks_of_each_category_and_of_a_mix():
    kw, groups = london()
    rng = np.random.default_rng(0)
    recorded = [kw[groups == name] for name in ("Adversity", "Comfortable", "Affluent")]
    drawn = [synthesis.draw_loads(VineModel.fit(one, 0.5, 3, rng), False, rng) for one in recorded]
    for real, new in zip(recorded, drawn, strict=True):
        assert resample([new], 500, rng)[39].mean() == pytest.approx(resample([real], 500, rng)[39].mean(), rel=0.1)
        assert np.median(np.abs(np.quantile(new, 0.999, axis=1) / np.quantile(real, 0.999, axis=1) - 1)) < 0.05

    def mixed(loads):
        return development.draw([[one] for one in loads], [50, 30, 10], 500, rng).peak.mean()

    assert mixed(drawn) == pytest.approx(mixed(recorded), rel=0.05)
    assert mixed([one[:, rng.permutation(one.shape[1])] for one in drawn]) < 0.92 * mixed(recorded), "uncoupled"
