import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import brentq

import foodweb
from foodweb import published
from foodweb.matrices.verdicts import is_decisive
from foodweb.readers.files import Reading
from foodweb.readers.quantities import read_community_matrix
from foodweb.solvers import krylov
from foodweb.solvers.cayley import cayley_verdict, partial_fractions
from foodweb.solvers.dense import dense_abscissa
from foodweb.solvers.dispatch import FILTERED, LARGE, certified_verdict, estimate, estimates
from foodweb.solvers.krylov import sparse_abscissa
from foodweb.solvers.patterns import matchable
from foodweb.solvers.placements import Placements, freeing_terms, negative_minors
from foodweb.solvers.sparse_product import multiplier


def check(M):
    """Assert agreement with LAPACK. Returns the error over the spectral radius, and whether LAPACK was needed."""
    eigenvalues = np.linalg.eigvals(M)
    truth, radius = eigenvalues.real.max(), np.abs(eigenvalues).max()
    found = estimate(M)
    fell_back = found is None or not is_decisive(found, 1e-6)
    error = 0 if fell_back else abs(found.value - truth)
    assert error <= 1e-8 * radius
    assert fell_back or (found.value < -1e-6) == (truth < -1e-6)
    assert foodweb.is_stable(M, 1e-6) == (truth < -1e-6)
    assert certified_verdict(M, 1e-6) in (None, truth < -1e-6)
    return error / (radius or 1), fell_back


@pytest.mark.parametrize("kind", zoo.KINDS)
def test_agrees_with_lapack(kind):
    rng = np.random.default_rng(1)
    for S in (3, 4, 7, 12, 20, 33, 50, 75, 130):
        M = zoo.KINDS[kind](S, rng)
        check(M)
        assert zoo.against_lapack(M[None])[0] <= 1e-8


@pytest.mark.parametrize("S", [30, 120, 300])
def test_the_fast_path_is_what_answers(S):
    rng = np.random.default_rng(2)
    matrices = [zoo.effects(web, "allometric", S, 0.2, rng).dense() for web in ("random", "cascade", "niche") * 2]
    assert sum(check(M)[1] for M in matrices) <= 1


def ecopath_cases(count, rng):
    for path in published.MATRICES.values():
        M = read_community_matrix(published.fetch(path), Reading(path))
        yield M
        yield from (zoo.regulated(M, rng, rng.uniform(0.5, 7.5)) for _ in range(count))


@pytest.mark.slow
def test_ecopath_matrices(published_data):
    outcomes = [check(M) for M in ecopath_cases(150, np.random.default_rng(3))]
    assert len(outcomes) == 7 * 151


@pytest.mark.slow
@pytest.mark.parametrize("kind", zoo.KINDS)
def test_the_filter_for_large_dense_matrices(kind):
    rng, answered = np.random.default_rng(4), 0
    for S in (90, 130, 200, 400):
        M = zoo.KINDS[kind](S, rng)
        eigenvalues, found = np.linalg.eigvals(M), dense_abscissa(M)
        assert found is None or abs(found.value - eigenvalues.real.max()) <= 1e-8 * np.abs(eigenvalues).max()
        answered += found is not None
    assert answered >= 3 or kind not in ("unregulated", "regulated")


@pytest.mark.slow
@pytest.mark.parametrize("S", [LARGE - 1, LARGE, FILTERED])
def test_stacks_on_both_sides_of_each_change_of_method(S):
    rng = np.random.default_rng(4)
    stack = np.array([zoo.effects("cascade", "allometric", S, C, rng).dense() for C in (0.2, 0.01, 0.2)])
    stack[2, 5, 7] = np.nan
    values, eigenvalues = estimates(stack)[0], np.linalg.eigvals(stack[:2])
    assert (np.abs(values[:2] - eigenvalues.real.max(axis=1)) <= 1e-8 * np.abs(eigenvalues).max(axis=1)).all()
    assert values[:2].tolist() == [foodweb.abscissa(M) for M in stack[:2]]
    assert np.isnan(values[2])
    assert not foodweb.is_stable(stack[:2]).any()


@pytest.mark.parametrize(
    ("web", "law"), [("may", "normal"), ("random", "predator_prey"), ("cascade", "allometric"), ("random", "mutualism")]
)
@pytest.mark.parametrize("d", [0, 3])
def test_the_sparse_path(web, law, d):
    rng = np.random.default_rng(5)
    M = zoo.effects(web, law, 500, 0.05, rng).sparse(-d * (rng.random(500) < 0.8))
    eigenvalues = np.linalg.eigvals(M.toarray())
    assert abs(sparse_abscissa(M).value - eigenvalues.real.max()) < 1e-8 * np.abs(eigenvalues).max()


@pytest.mark.parametrize(("solve", "form"), [(sparse_abscissa, sparse.csr_array), (dense_abscissa, np.asarray)])
def test_a_filter_gives_up_once_its_budget_is_spent(solve, form):
    M = form(zoo.effects("may", "normal", 200, 0.1, np.random.default_rng(6)).dense())
    assert solve(M, 10**5) == solve(M) is not None
    assert solve(M, 10) is None


@pytest.mark.slow
def test_a_large_matrix_with_many_slow_species_leaves_the_filter_early(monkeypatch):
    rng, products, advance = np.random.default_rng(0), [], krylov._advance
    blocks = [zoo.effects("may", "normal", 150, 0.05, rng).dense() - 6 * np.eye(150) for _ in range(10)]
    blocks = [block * 10 ** rng.uniform(-1.5, 1.5, (150, 1)) for block in blocks]
    monkeypatch.setattr(krylov, "_advance", lambda *given: products.append(1) or advance(*given))
    found = estimate(sparse.block_diag(list(map(sparse.csr_array, blocks)), format="csr"))
    assert found.value == pytest.approx(max(map(zoo.rightmost, blocks)), abs=1e-7)
    assert 0 < len(products) < 5000


def test_the_sparse_path_never_averages_a_near_tie():
    M = zoo.effects("may", "normal", 200, 0.1, np.random.default_rng(6)).sparse()
    for gap in (1e-7, 3e-7, 1e-6, 1e-5):
        found = sparse_abscissa(sparse.block_diag([M, M + gap * sparse.eye_array(200)], format="csr"))
        assert found is None or found.value == pytest.approx(zoo.rightmost(M.toarray()) + gap, abs=1e-8)


def test_a_large_sparse_matrix_is_never_made_dense(monkeypatch):
    # Disjoint blocks, so that the truth needs only small eigenvalue problems.
    rng = np.random.default_rng(7)
    blocks = [zoo.effects("random", "predator_prey", 200, 0.1, rng).sparse() for _ in range(10)]
    truth = max(zoo.rightmost(block.toarray()) for block in blocks)
    M = sparse.block_diag(blocks, format="csr")
    monkeypatch.setattr(type(M), "toarray", lambda self: pytest.fail("made dense"))
    assert foodweb.abscissa(M) == pytest.approx(truth, abs=1e-8)


@pytest.mark.parametrize(
    ("web", "S", "C"), [("cascade", 24, 0.3), ("niche", 70, 0.1), ("niche", 90, 0.15), ("cascade", 90, 0.03)]
)
@pytest.mark.parametrize("q", [-0.5, 0.5, 2.5, 7.5])
@pytest.mark.parametrize(("margin", "unit"), [(1e-6, 1), (None, 1e-9)])
def test_verdicts_for_nested_placements(web, S, C, q, margin, unit):
    rng = np.random.default_rng(8)
    M = zoo.effects(web, "allometric", S, C, rng).dense()
    d, sizes = 2**q * zoo.rightmost(M), np.unique(np.geomspace(1, S + 1, 14).astype(int) - 1)
    judge = Placements(unit * M, unit * zoo.rightmost(M), unit * d, margin)
    for _ in range(2):
        free = rng.permutation(S)
        truth = [zoo.rightmost(M - d * np.diag(~np.isin(np.arange(S), free[:n]))) < -(margin or 1e-11) for n in sizes]
        assert judge.stable(free, sizes).tolist() == truth


def test_the_transform_is_what_judges_the_placements_of_a_large_web():
    M = zoo.effects("cascade", "allometric", 100, 0.1, np.random.default_rng(8)).dense()
    d = 1.5 * zoo.rightmost(M)
    judge, free = Placements(M, zoo.rightmost(M), d, 1e-6), np.random.default_rng(0).permutation(100)
    sizes = np.array([1, 2, 2, 5, 10, 20, 30, 40, 50])
    truth = [zoo.rightmost(M - d * np.diag(~np.isin(np.arange(100), free[:n]))) < -1e-6 for n in sizes]
    assert 0 < sum(truth) < len(truth)
    assert list(judge._by_cayley(free, sizes)) == truth


@pytest.mark.parametrize("S", [20, 95])
@pytest.mark.parametrize("excess", [-1e-3, -1e-7, -1e-10, 1e-10, 1e-7, 1e-3])
def test_a_placement_at_the_edge_of_stability(S, excess):
    rng = np.random.default_rng(10)
    M, free = zoo.effects("cascade", "allometric", S, 0.3, rng).dense(), rng.permutation(S)
    regulated, unregulated = np.diag(~np.isin(np.arange(S), free[: S // 10])), zoo.rightmost(M)
    d = brentq(lambda d: zoo.rightmost(M - d * regulated) + 1e-6 - excess, unregulated / 2, 4 * unregulated, xtol=1e-13)
    assert Placements(M, unregulated, d, 1e-6).stable(free, np.array([S // 10])).tolist() == [excess < 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["serengeti", "flensburg", "littlerock"])
def test_verdicts_on_published_maps(name, run, published_data):
    study = {"web": name, "pairs": "published", "indirect": ["none", "both"], "measures": "stable"}
    study |= {"P": "linspace(0.7, 1, 16)", "q": "range(0.5, 8, 1)", "replicates": 2, "draws": 4}
    stable = run(solver=["auto", "lapack"], **study).stable
    assert 0.1 < stable.mean() < 0.9
    assert (stable.sel(solver="auto") == stable.sel(solver="lapack")).all()


@given(st.integers(0, 10**6))
def test_freeing_species_one_by_one_gives_the_product_of_transforms(seed):
    rng, shifts, d, identity = np.random.default_rng(seed), np.array([4.0, 9, 30]), 5.0, np.eye(7)
    A, free = 0.3 * rng.standard_normal((7, 7)) - d * identity, rng.permutation(7)[:4]
    G, weights = np.linalg.inv(shifts[:, None, None] * identity - A), partial_fractions(shifts)
    X, Y = freeing_terms(G, weights, d, free)
    A[free, free] += d
    product = np.linalg.multi_dot([np.linalg.solve(s * identity - A, s * identity + A) for s in shifts])
    found = np.tensordot(weights, G, 1) - identity + np.einsum("kni,knj", X, Y)
    assert found == pytest.approx(product, abs=1e-10)


@pytest.mark.parametrize("modulus", [0.9, 0.999, 0.99999, 1.00001, 1.001])
def test_one_eigenvalue_outside_the_circle_is_never_missed(modulus):
    rng = np.random.default_rng(9)
    for _ in range(20):
        basis = np.linalg.qr(rng.standard_normal((150, 150)))[0]
        C = basis * np.append(modulus, rng.uniform(-0.9, 0.9, 149)) @ basis.T
        assert cayley_verdict(C, 1e-12) == (modulus < 1)
        assert cayley_verdict(C, abs(modulus - 1)) is None


@given(st.integers(1, 30), st.floats(0, 1), st.integers(0, 10**6))
def test_the_sparse_product(S, share, seed):
    rng = np.random.default_rng(seed)
    A, rows = rng.standard_normal((S, S)) * (rng.random((S, S)) < share), rng.standard_normal((3, S))
    truth = np.array([A @ rows[0], A @ rows[1], rows[2] @ A])
    assert multiplier(sparse.csr_array(A))(rows) == pytest.approx(truth, abs=1e-5)


@given(st.integers(0, 10**6))
def test_certificates_match_their_definitions(seed):
    rng = np.random.default_rng(seed)
    K, rows = rng.standard_normal((8, 8)), rng.permutation(8)
    signs = [np.linalg.det(K[np.ix_(rows[:k], rows[:k])]) < 0 for k in range(9)]
    assert negative_minors(K, rows).tolist() == signs
    pattern = sparse.csr_array(K * (rng.random((8, 8)) < 0.25))
    ranks = [np.linalg.matrix_rank(pattern.toarray()[rows[:k]]) == k for k in range(1, 9)]
    assert matchable(pattern.indptr, pattern.indices, rows) == sum(ranks)


@pytest.mark.parametrize("function", [foodweb.abscissa, foodweb.is_stable, foodweb.predict])
@pytest.mark.parametrize(
    ("M", "words"),
    [
        (np.ones((2, 3)), "square"),
        (np.ones(4), "square"),
        ([[1, np.nan], [0, 1]], r"entry \[0, 1\]"),
        (np.diag([np.inf] * 100), r"entry \[0, 0\]"),
        (np.eye(2) * 1j, "real"),
        ([["a", "b"], ["c", "d"]], "real"),
    ],
)
def test_bad_matrices_are_refused(function, M, words):
    with pytest.raises(foodweb.InputError, match=words):
        function(M)


def test_the_argument_is_left_alone_in_any_layout():
    M = zoo.ordinary(100, np.random.default_rng(9))
    for form in (M.copy(), np.asfortranarray(M), M.tolist(), sparse.coo_array(M)):
        assert foodweb.abscissa(form) == foodweb.abscissa(M)
        assert not foodweb.is_stable(form)
        assert np.array_equal(form.toarray() if sparse.issparse(form) else form, M)
