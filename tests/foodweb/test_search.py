import itertools

import numpy as np
import pytest
import zoo

from foodweb.matrices import search
from foodweb.solvers.dispatch import solved


@pytest.mark.parametrize("method", search.METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_true_least_set_of_a_small_web(method, seed):
    M = zoo.effects("cascade", "allometric", 10, 0.5, np.random.default_rng(seed)).dense()
    sets = (np.array(members) for members in itertools.product([False, True], repeat=10))
    least = min(members.sum() for members in sets if zoo.rightmost(M - np.diag(2.0 * members)) < -1e-6)
    found = search.least_regulation(M, 2.0, np.random.default_rng(0), budget=600, method=method)
    assert found.regulated.sum() == least
    assert zoo.rightmost(M - np.diag(2.0 * found.regulated)) == pytest.approx(found.abscissa, abs=1e-9)
    assert found.abscissa < -1e-6


def test_the_budget_holds_and_a_hopeless_search_says_so():
    M = zoo.effects("cascade", "allometric", 40, 0.3, np.random.default_rng(0)).dense()
    assert 100 <= search.least_regulation(M, 3.0, np.random.default_rng(0), budget=100).evaluations <= 102
    assert search.least_regulation(M, 0.01, np.random.default_rng(0), budget=100).regulated is None


@pytest.mark.parametrize("method", search.METHODS)
def test_solving_ahead_changes_no_result(method, monkeypatch):
    M, shapes = zoo.effects("cascade", "allometric", 25, 0.1, np.random.default_rng(0)).dense(), set()
    monkeypatch.setattr(search, "solved", lambda M, margin: shapes.add(len(M) > 1) or solved(M, margin))
    ahead = search.least_regulation(M, 2.0, np.random.default_rng(1), budget=300, method=method)
    assert shapes == {False, True}
    monkeypatch.setattr(search._Search, "ahead", lambda self, sets: sets)
    plain = search.least_regulation(M, 2.0, np.random.default_rng(1), budget=300, method=method)
    assert (ahead.abscissa, ahead.evaluations) == (plain.abscissa, plain.evaluations)
    assert np.array_equal(ahead.regulated, plain.regulated)
