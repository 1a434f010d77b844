import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from foodweb.webs import models as webs
from foodweb.webs import nulls, structure


def web(S=30, C=0.25, seed=0):
    """A niche web whose species are in no order, and none of them isolated."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(S)
    return webs.sample("niche", S, C, rng).adjacency()[np.ix_(order, order)]


def is_simple(A):
    return not (A & A.T).any()


def with_the_degrees_of(A, simple):
    rows = [[row for row in itertools.product([False, True], repeat=len(A)) if sum(row) == n] for n in A.sum(axis=1)]
    every = map(np.array, itertools.product(*rows))
    return [B for B in every if (B.sum(axis=0) == A.sum(axis=0)).all() and (is_simple(B) or not simple)]


def uniformity(draws, possible):
    counts = Counter(B.tobytes() for B in draws)
    assert set(counts) <= {B.tobytes() for B in possible}
    return stats.chisquare([counts[B.tobytes()] for B in possible]).pvalue


@pytest.mark.parametrize(
    ("links", "simple"),
    [
        ([(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (3, 1)], False),
        ([(0, 2), (0, 3), (1, 3), (1, 4), (2, 4), (3, 5), (2, 5)], True),
        ([(0, 1), (1, 2), (2, 0)], True),
    ],
)
def test_curveball_is_uniform_on_all_webs_with_the_same_degrees(links, simple):
    A = np.zeros((np.max(links) + 1,) * 2, dtype=bool)
    A[tuple(np.transpose(links))] = True
    possible, rng = with_the_degrees_of(A, simple), np.random.default_rng(1)
    assert len(possible) > 1
    assert uniformity([nulls.curveball(A, rng, simple=simple) for _ in range(2000)], possible) > 0.001
    assert uniformity([nulls.curveball(A, rng, simple=simple, trades=5) for _ in range(2000)], possible) < 1e-6


def test_curveball_trades_until_the_overlap_has_levelled_off():
    A, rng = web(60), np.random.default_rng(0)

    def overlap(trades):
        return np.mean([(nulls.curveball(A, rng, trades=trades) & A).sum() / A.sum() for _ in range(40)])

    assert overlap(None) == pytest.approx(overlap(400 * len(A)), abs=0.01)
    assert overlap(len(A)) > overlap(None) + 0.1


@pytest.mark.parametrize("seed", range(5))
def test_each_web_keeps_what_it_claims_and_no_more(seed):
    A, rng = web(seed=seed), np.random.default_rng(seed)
    traded, cascade = nulls.curveball(A, rng, simple=True), nulls.cascade(A, rng)
    for axis in (0, 1):
        assert np.array_equal(traded.sum(axis=axis), A.sum(axis=axis))
    assert np.array_equal(cascade.sum(axis=0), A.sum(axis=0))
    assert not np.array_equal(cascade.sum(axis=1), A.sum(axis=1))
    assert not np.linalg.matrix_power(cascade.astype(float), len(A)).any()
    for B in (traded, cascade, nulls.niche(A, rng), nulls.random(A, rng)):
        assert (B.shape, B.sum(), is_simple(B)) == (A.shape, A.sum(), True)
        assert (B & A).sum() < 0.8 * A.sum()
    for B in (nulls.niche(A, rng), nulls.random(A, rng)):
        assert (B | B.T).any(axis=0).all()


def test_a_tree_has_nulls_without_isolated_species():
    A, rng = np.eye(60, k=1, dtype=bool), np.random.default_rng(0)
    for B in (nulls.niche(A, rng), nulls.random(A, rng)):
        assert B.sum() == 59
        assert (B | B.T).any(axis=0).all()


def test_niche_nulls_look_like_niche_webs_and_random_ones_do_not():
    A, rng = web(60, 0.2), np.random.default_rng(0)

    def spread(draw):
        return np.mean([draw().sum(axis=0).std() for _ in range(60)])

    model = spread(lambda: webs.sample("niche", 60, 0.2, rng).adjacency())
    assert spread(lambda: nulls.niche(A, rng)) == pytest.approx(model, rel=0.1)
    assert spread(lambda: nulls.random(A, rng)) < model / 2
    order = structure.trophic_order(webs.Links(60, *A.nonzero()))
    ordered = nulls.niche(A, rng)[np.ix_(order, order)]
    assert np.tril(ordered).sum() < 0.2 * ordered.sum()


@pytest.mark.parametrize("model", ["curveball", "cascade", "niche", "random"])
def test_weights_are_dealt_out_again_and_basal_species_stay_basal(model):
    rng = np.random.default_rng(0)
    W = web() * rng.random((30, 30))
    top = W.any(axis=0).nonzero()[0][0]
    W[top, top] = 2
    drawn = nulls.curveball(W, rng) if model == "curveball" else nulls.reweighted(W, model, rng)
    axis = 0 if model in ("curveball", "cascade") else None
    assert np.array_equal(np.sort(drawn, axis), np.sort(W, axis))
    assert np.array_equal(drawn.any(axis=0), W.any(axis=0))
    assert model == "curveball" or np.array_equal(drawn.diagonal(), W.diagonal())


@pytest.mark.parametrize("kind", ["pairs", "topology", "correlation"])
def test_each_shuffle_keeps_what_it_claims_and_no_more(kind):
    A, rng = web(), np.random.default_rng(0)
    M = -10 * A * rng.random(A.shape) + A.T * rng.random(A.shape) - np.diag(rng.random(30))
    M[tuple(np.argwhere(A)[0])] = 3  # One mutualism.
    N = nulls.shuffled(M, kind, rng)

    def pairs(X):
        return sorted(sorted((X[i, j], X[j, i])) for i, j in itertools.combinations(range(30), 2))

    assert np.array_equal(N.diagonal(), M.diagonal())
    assert np.array_equal(np.sort(N, None), np.sort(M, None))
    assert (N != M).sum() > A.sum()
    assert np.array_equal(np.sign(N), np.sign(M)) == (kind != "topology")
    assert (pairs(N) == pairs(M)) == (kind != "correlation")
