import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

from loadcube.methods.margins import pseudo_observations
from loadcube.methods.peak import grouping, synthesis
from loadcube.methods.peak.projection import fit_projection
from loadcube.methods.peak.vine import FIT_ROWS, VineModel, fit_copula


def homes(count=12, length=960, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.gamma(2, 0.5, length) * rng.gamma(2, 0.3, (count, length))).round(3).astype(np.float32)


def test_the_fit_recovers_tau_and_tail_dependence_of_a_known_vine():
    """A path 0 - 1 - 2 - 3 of Gumbel (theta 2), Clayton (theta 3) and Student (rho 0.6, 4 degrees) pairs."""
    pairs = [
        pv.Bicop(family=pv.families.gumbel, parameters=np.array([[2.0]])),
        pv.Bicop(family=pv.families.clayton, parameters=np.array([[3.0]])),
        pv.Bicop(family=pv.families.student, parameters=np.array([[0.6], [4.0]])),
    ]
    known = pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2, 3, 4], 1), pair_copulas=[pairs])
    rng = np.random.default_rng(0)
    fitted = fit_copula(pseudo_observations(known.inverse_rosenblatt(rng.random((FIT_ROWS, 4)))), 3)
    student_tail = 2 * stats.t.cdf(-np.sqrt(5 * 0.4 / 1.6), 5)
    truth = {  # tau, lower tail, upper tail
        (1, 2): (0.5, 0, 2 - 2**0.5),
        (2, 3): (0.6, 2 ** (-1 / 3), 0),
        (3, 4): (2 / np.pi * np.arcsin(0.6), student_tail, student_tail),
    }
    for edge in range(3):
        pair = fitted.get_pair_copula(0, edge)
        tau, lower, upper = truth.pop(tuple(sorted((fitted.matrix[3 - edge, edge], fitted.matrix[0, edge]))))
        assert pair.tau == pytest.approx(tau, abs=0.03)  # three standard errors
        assert np.diag(pair.taildep) == pytest.approx([lower, upper], abs=0.07)


def test_the_projection_finds_the_plane_that_the_data_lie_near():
    rng = np.random.default_rng(0)
    clean = rng.random((1500, 2)) @ rng.normal(size=(2, 15))
    values = clean + rng.normal(0, 0.02, clean.shape)
    few, every = (fit_projection(values, retain, np.arange(1000)) for retain in (0.5, 1))
    assert few.basis.shape[1] <= 4
    assert np.abs(few.backward(few.forward(values)) - clean).mean() < 0.02
    np.testing.assert_allclose(every.backward(every.forward(values)), values, atol=1e-8)


@pytest.mark.parametrize("paper", [False, True])
def test_constant_mostly_zero_and_duplicated_households(paper):
    kw = homes()
    kw[0], kw[1], kw[3] = 0.4, 0, kw[4]
    kw[2, 10:] = 0
    rng = np.random.default_rng(0)
    drawn = synthesis.draw_loads(VineModel.fit(kw, 0.5, 3, rng), paper, rng)
    assert (drawn >= kw.min(axis=1, keepdims=True)).all()
    assert (drawn <= kw.max(axis=1, keepdims=True)).all()
    np.testing.assert_array_equal(drawn[3], drawn[4])
    if not paper:
        np.testing.assert_array_equal(np.sort(drawn, axis=1), np.sort(kw, axis=1))
        assert not {*map(bytes, drawn.T.copy())} & {*map(bytes, kw.T.copy())}, "every instant is new"


@pytest.mark.parametrize("paper", [False, True])
@pytest.mark.parametrize("kw", [np.ones((6, 100), np.float32), np.tile(homes(1, 100), (6, 1))])
def test_a_category_with_no_variety_draws_its_own_load(kw, paper):
    rng = np.random.default_rng(0)
    drawn = synthesis.draw_loads(VineModel.fit(kw, 0.5, 3, rng), paper, rng)
    assert drawn.mean() == pytest.approx(kw.mean(), rel=0.25)
    assert (drawn == drawn[0]).all()


def test_a_restored_model_draws_the_same_and_its_totals_rank_as_the_historys():
    kw = homes()
    model = VineModel.fit(kw, 0.5, 2, np.random.default_rng(0))
    first, second = (
        synthesis.draw_loads(one, False, np.random.default_rng(1))
        for one in (model, VineModel.restore(kw, model.parameters()))
    )
    np.testing.assert_array_equal(first, second)
    assert stats.spearmanr(first.sum(axis=0), kw.sum(axis=0)).statistic > 0.9999


@pytest.mark.parametrize("linkage", ["single", "average"])
def test_grouping_finds_customers_who_move_together(linkage):
    kw = np.vstack([homes(6, seed=1), homes(4, seed=2), np.ones((1, 960), np.float32)])
    correlation = grouping.spearman(kw)
    np.testing.assert_allclose(correlation[:10, :10], stats.spearmanr(kw[:10].T).statistic, atol=1e-9)
    groups = grouping.cluster(correlation, 3, linkage)
    assert sorted(np.flatnonzero(groups == k).tolist() for k in range(3)) == [
        [0, 1, 2, 3, 4, 5],
        [6, 7, 8, 9],
        [10],
    ]
