"""The reactivity kernel, against closed forms and LAPACK."""

import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st

from foodweb.solvers import symmetric
from foodweb.solvers.symmetric import reactivities


@pytest.fixture
def kernel_alone(monkeypatch):
    monkeypatch.delattr(symmetric, "reactivities_by_lapack")


@pytest.mark.parametrize(("S", "count"), [(6, 200), (7, 200), (23, 100), (50, 30), (symmetric.MOST_SPECIES, 3)])
def test_all_kinds_agree_with_lapack(S, count, kernel_alone):
    assert zoo.reactivity_errors(zoo.mixed(S, count, np.random.default_rng(S))[1]).max() < 1e-13


@pytest.mark.parametrize("S", [1, 2, 3, 8, 37])
def test_closed_forms(S, kernel_alone):
    identity, up, ones = np.eye(S), np.eye(S, k=1), np.ones((S, S))
    found = reactivities(np.array([up - 3 * identity, ones, -ones - identity]))
    assert found == pytest.approx([np.cos(np.pi / (S + 1)) - 3, S, -1 if S > 1 else -2], abs=1e-13)
    untouched = (up + up.T - 3 * identity) * np.outer(np.arange(S) != S // 2, np.arange(S) != S // 2)
    assert reactivities(np.array([up - up.T - 0.1 * identity, 0 * ones, untouched])).tolist() == [-0.1, 0, 0]


@pytest.mark.parametrize("unit", [1e-300, 1e-120, 1e-99, 1e97, 1e120, 1e300])
def test_the_unit_of_time_does_not_matter(unit):
    stack = np.random.default_rng(0).standard_normal((5, 7, 7))
    np.testing.assert_allclose(reactivities(stack * unit), reactivities(stack) * unit, rtol=1e-13)


@given(st.integers(6, 30), st.integers(1, 12), st.integers(0, 10**6))
def test_no_result_depends_on_its_neighbours_or_its_place(S, count, seed):
    rng = np.random.default_rng(seed)
    stack, order = zoo.mixed(S, count, rng)[1], rng.integers(count, size=rng.integers(1, 20))
    assert reactivities(stack[order]).tobytes() == reactivities(stack)[order].tobytes()


@pytest.mark.parametrize("S", [1, 2, 5, 8, 9])
def test_the_kernel_stays_in_its_room_and_trusts_nothing_there(S, monkeypatch):
    stack, solve = np.random.default_rng(S).standard_normal((11, S, S)), symmetric._solve
    truth = reactivities(stack)

    def fenced(stack, out, room):
        for filling, offset in ((np.nan, 64), (1e300, 65), (-7.0, 71)):
            yard = np.full(len(room) + 200, filling)
            solve(stack, out, yard[offset : offset + len(room)])
            assert np.append(yard[:offset], yard[offset + len(room) :]).tobytes() == np.full(200, filling).tobytes()
            assert out.tobytes() == truth.tobytes()

    monkeypatch.setattr(symmetric, "_solve", fenced)
    reactivities(stack)
