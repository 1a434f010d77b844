"""What is zero: against closed forms and mpmath, where LAPACK is no witness, and in any units."""

import mpmath
import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import foodweb
from foodweb.matrices import search, verdicts
from foodweb.solvers.dispatch import solved, solved_by_lapack
from foodweb.solvers.placements import Placements


def chain(S, efficiency, d=0.1):
    return efficiency * np.eye(S, k=1) - np.eye(S, k=-1) - d * np.eye(S), -d


def river(n, down=1.0, up=0.1, growth=0.3):
    M = down * np.eye(n, k=-1) + up * np.eye(n, k=1) + (growth - down - up) * np.eye(n)
    return M, growth - down - up + 2 * np.sqrt(down * up) * np.cos(np.pi / (n + 1))


def by_lapack(M):
    return verdicts.Estimate(*np.ravel(solved_by_lapack(M[None])))


def exactly(M, digits=60):
    with mpmath.workdps(digits):
        return float(max(value.real for value in mpmath.eig(mpmath.matrix(M.tolist()), right=False)))


@pytest.mark.parametrize(("M", "truth"), [chain(30, 0.01), chain(50, 0.1), chain(400, 0.01), river(50), river(100)])
def test_chains_and_rivers_have_their_closed_forms(M, truth):
    order = np.random.default_rng(0).permutation(len(M))
    forms = np.array([M, M.T, M[np.ix_(order, order)]])
    assert max(zoo.rightmost(form) for form in forms) > truth + 1e-3, "LAPACK is meant to miss these"
    for found in (foodweb.abscissa(forms), solved_by_lapack(forms).value, foodweb.abscissa(sparse.csr_array(M))):
        assert found == pytest.approx(truth, abs=1e-10)
    assert foodweb.is_stable(forms).all()
    assert not foodweb.is_stable(forms - truth * np.eye(len(M))).any()


def test_a_river_of_two_species_and_one_that_drains_into_another():
    local, (flow, rate) = np.array([[0.0, -1], [0.5, -0.1]]), river(60)
    M = np.kron(flow, np.eye(2)) + np.kron(np.eye(60), local)
    assert foodweb.abscissa(M) == pytest.approx(rate + zoo.rightmost(local), abs=1e-10)
    joined = np.block([[flow, np.ones((60, 60))], [np.zeros((60, 60)), flow.T - 0.01 * np.eye(60)]])
    assert foodweb.abscissa(joined) == pytest.approx(rate, abs=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_random_chains_with_a_one_way_link_against_mpmath(seed):
    rng, S = np.random.default_rng(seed), 16
    M = np.diag(0.005 * rng.random(S - 1), 1) - np.diag(rng.random(S - 1), -1) - np.diag(0.01 * rng.random(S))
    M[2, 5] = 1e-7
    assert foodweb.abscissa(M) == pytest.approx(exactly(M), abs=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_rate_among_fast_ones_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    M = (0.2 * rng.standard_normal((9, 9)) - np.eye(9)) * rng.permutation(np.logspace(-20, 0, 9))[:, None]
    truth = exactly(M)
    assert foodweb.abscissa(M) == pytest.approx(truth, rel=1e-6, abs=0)
    assert foodweb.is_stable(M) == (truth < 0)


@pytest.mark.parametrize("spread", [2, 4, 8])
def test_no_abundances_unsettle_a_matrix_that_is_not_reactive(spread):
    rng = np.random.default_rng(spread)
    A = 0.05 * rng.standard_normal((30, 30, 30)) - np.eye(30)
    assert np.linalg.eigvalsh(A + A.mT).max() < 0
    assert foodweb.is_stable(A * rng.lognormal(0, spread, (30, 30, 1))).all()


def conserving(S, rng):
    """Columns that add up to zero, but for rounding."""
    flows = rng.random((S, S))
    return flows - np.diag(flows.sum(axis=0))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("S", [3, 12, 40])
def test_what_is_exactly_neutral_is_called_so(S, unit):
    rng = np.random.default_rng(S)
    tree = zoo.tree(S, rng)
    np.fill_diagonal(tree, 0)
    defective = zoo.rotated(np.diag([0.0, 0, *[-1] * (S - 2)]) + np.diag([1.0, *[0] * (S - 2)], 1), rng)
    stack = unit * np.array([tree, chain(S, 0.01, 0)[0], conserving(S, rng), defective, np.zeros((S, S))])
    for found in (solved(stack), solved_by_lapack(stack)):
        assert found.value.tolist() == [0] * 5
        assert verdicts.is_neutral(found).all()
    assert not foodweb.is_stable(stack).any()
    assert foodweb.is_stable(stack - 1e-5 * unit * np.eye(S)).all()


@pytest.mark.parametrize("value", [-0.5, 0.5])
def test_a_defective_eigenvalue_far_from_zero_has_a_sign(value):
    for M in (np.array([[-1.0, 1], [-1, 1]]), zoo.rotated(np.eye(10, k=1), np.random.default_rng(0))):
        found = by_lapack(M + value * np.eye(len(M)))
        assert (verdicts.is_stable(found), verdicts.is_unstable(found)) == (value < 0, value > 0)


def test_a_small_abscissa_of_doubtful_sign_keeps_its_value():
    M = zoo.rotated(np.diag([2e-5, 2e-5, 2e-5, -1]) + np.diag([1.0, 1, 0], 1), np.random.default_rng(0))
    found = by_lapack(M)
    assert verdicts.is_neutral(found)
    assert found.value == pytest.approx(exactly(M), rel=0.3)


def test_a_sign_that_no_units_reveal_is_neutral():
    M = zoo.rotated(chain(80, 0.01)[0], np.random.default_rng(0))
    assert verdicts.is_neutral(by_lapack(M))
    assert not foodweb.is_stable(M)


@given(
    st.sampled_from(["unregulated", "regulated", "zero eigenvalues", "tree", "abundances", "q = 7.5"]),
    st.integers(6, 30),
    st.floats(-9, 9),
    st.integers(0, 10**6),
)
def test_units_order_and_transposition_do_not_matter(kind, S, decades, seed):
    rng = np.random.default_rng(seed)
    M, time, biomass, order = zoo.KINDS[kind](S, rng), 10**decades, 10 ** rng.uniform(-6, 6, S), rng.permutation(S)
    forms = np.array([M, M * time, M * biomass / biomass[:, None], M[np.ix_(order, order)], M.T])
    found = foodweb.abscissa(forms) / [1, time, 1, 1, 1]
    assert np.ptp(found) <= 1e-8 * np.linalg.norm(M)
    # Only a rate at the very limit of what can be told from zero may fall on either side of it.
    if not 0 < np.abs(found).max() < 1e-11 * np.linalg.norm(M):
        assert len(set(np.sign(found))) == 1
        assert foodweb.is_stable(forms).tolist() == (found < 0).tolist()


@pytest.mark.parametrize("S", [30, 70, 100])
def test_the_map_of_a_chain(S):
    """Evened, it is skew-symmetric less a diagonal, for which LAPACK is a good witness."""
    rng = np.random.default_rng(S)
    free, sizes = rng.permutation(S), np.arange(0, S + 1, 5)
    even = [chain(S, 1, 0)[0] * 0.1 - 0.05 * np.diag(~np.isin(np.arange(S), free[:n])) for n in sizes]
    truth = [zoo.rightmost(M) < -1e-12 for M in even]
    assert 0 < sum(truth) < len(truth)
    assert Placements(chain(S, 0.01, 0)[0], 1e-14, 0.05).stable(free, sizes).tolist() == truth


def test_a_search_takes_one_path_in_any_unit_of_time():
    M = zoo.effects("cascade", "allometric", 20, 0.2, np.random.default_rng(0)).dense()
    found = [search.least_regulation(M * t, 2 * t, np.random.default_rng(1), budget=200) for t in (1, 2**-30, 2**30)]
    assert found[0].regulated.sum() < 20
    assert all(np.array_equal(other.regulated, found[0].regulated) for other in found)


def test_the_margin():
    stack = -np.array([1e-9, 1e-6, 2e-6])[:, None, None] * np.eye(3)
    assert foodweb.is_stable(stack).all()
    assert foodweb.is_stable(stack, margin=1e-6).tolist() == [False, False, True]
    assert [foodweb.is_stable(M, 1e-6) for M in stack] == [False, False, True]
    for bad in (-1, np.nan, np.inf, "1", True):
        with pytest.raises(foodweb.InputError, match="give a number of at least 0"):
            foodweb.is_stable(stack, bad)
