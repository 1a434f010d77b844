"""The structure-aware prediction against closed forms, a plain solver and simulation."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

from foodweb.errors import InputError
from foodweb.theory import elliptic, inverses, resolvent, structured_resolvent, structured_search
from foodweb.theory.structured import structured

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def homogeneous(S, rho, mu=0.0):
    others = 1 - np.eye(S)
    return mu * others, others, rho * others


def cascade(S, C):
    A = np.triu(default_rng(0).random((S, S)) < C, 1) * 1.0
    return 0.35 * A.T - A, 1.5 * A + 0.2 * A.T, -0.37 * (A + A.T)


def simulated(H, W, T, draws, d=0.0, P=0.0):
    """The mean abscissa with normal pairs."""
    rng, sigma = default_rng(1), np.sqrt(W)
    rho = np.divide(T, sigma * sigma.T, out=np.zeros_like(T), where=T != 0)
    u, v = rng.standard_normal((2, draws, *H.shape))
    noise = np.triu(u, 1) + np.triu(rho * u + np.sqrt(1 - rho**2) * v, 1).mT
    diagonal = -d * (rng.random((draws, len(H), 1)) < P) * np.eye(len(H))
    return np.linalg.eigvals(H + sigma * noise + diagonal).real.max(axis=1).mean()


@pytest.mark.parametrize(("rho", "mu"), [(-0.8, 0), (-0.5, -0.3), (0, 0), (0.5, -0.3), (1, 0), (0, 0.3)])
def test_a_homogeneous_web_follows_the_elliptic_law(rho, mu):
    predicted = structured(*homogeneous(100, rho, mu))
    assert predicted == pytest.approx(elliptic(100, 1, rho, mu), rel=0.01)
    assert predicted != pytest.approx(elliptic(100, 1, rho + 0.1, 1.1 * mu), rel=0.03)


@pytest.mark.parametrize(("rho", "P"), [(-0.5, 0.25), (-0.5, 0.99), (-0.9, 0.9), (0.5, 0.5), (0, 1)])
def test_a_random_diagonal_follows_the_resolvent_theory(rho, P):
    predicted = structured(*homogeneous(100, rho), ([0, -18], [1 - P, P]))
    assert predicted == pytest.approx(resolvent(100, 1, rho, 18, P), rel=0.015)
    assert predicted != pytest.approx(resolvent(100, 1, rho, 18, P - 0.1), rel=0.03)


@pytest.mark.parametrize("P", [0.5, 1])
def test_a_uniform_diagonal_is_reached_by_quadrature(P):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    law = np.append(0, -9 * (nodes + 1)), np.append(1 - P, P * weights / 2)
    expected = resolvent(100, 1, -0.3, 18, P, diagonal="uniform")
    assert structured(*homogeneous(100, -0.3), law) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_an_outlier_is_shifted_by_the_correlation(rho):
    moments = homogeneous(80, rho, mu=0.3)
    truth, eigenvalue = simulated(*moments, draws=40), 79 * 0.3
    assert structured(*moments) == pytest.approx(eigenvalue + rho * 79 / eigenvalue, rel=0.005)
    assert structured(*moments) == pytest.approx(truth, rel=0.03)
    assert elliptic(80, 1, rho, 0.3) != pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("noise", [1, 1e-3])
def test_an_outlier_far_from_the_real_axis_is_found(noise):
    S, eigenvalue = 60, 15 + 40j
    plane = np.column_stack([np.ones(S), np.resize([1, -1], S)]) / np.sqrt(S)
    _, W, T = homogeneous(S, -0.5)
    H = plane @ np.array([[15, 40], [-40, 15]]) @ plane.T
    expected = (eigenvalue - 0.5 * noise * (S - 1) / eigenvalue).real
    assert structured(H, noise * W, noise * T) == pytest.approx(expected, rel=0.003)


def plain_edge(H, W, T, y):
    """Walk in along Im z = y with damped fixed-point iteration, in ever shorter steps."""
    x, g = 3.0, np.zeros(len(H), complex)
    for step in 0.25 ** np.arange(1, 7):
        while x > 0:  # A line above the spectrum never meets it.
            trial = g
            for _ in range(60):
                G = np.linalg.inv(np.diag(complex(x - step, y) - T @ trial) - H)
                change = G.diagonal() - trial
                trial = trial + 0.7 * change
                if np.abs(change).max() < 1e-6:
                    break
            if np.abs(np.linalg.eigvals(np.abs(G) ** 2 @ W)).max() >= 1:
                break
            x, g = x - step, trial
    return x


def test_the_search_finds_what_a_plain_scan_finds_off_the_real_axis():
    # Ten strong predator-prey pairs, weakly coupled: a band of eigenvalues on either side of the axis.
    _, W, T = homogeneous(20, -0.5)
    H = np.kron([[0, -2], [2, 0]], np.diag(np.linspace(0.5, 1, 10)))
    moments, heights = (H, W / 40, T / 40), np.arange(0, 3, 0.5)
    edge = [plain_edge(*moments, y) for y in heights]
    y = heights[np.argmax(edge)]
    best = minimize_scalar(lambda y: -plain_edge(*moments, y), bounds=(y - 0.5, y + 0.5), options={"xatol": 0.02})
    assert structured(*moments) == pytest.approx(-best.fun, rel=0.005)
    assert edge[0] != pytest.approx(-best.fun, rel=0.05)


@pytest.mark.parametrize(("d", "P"), [(0, 0), (8, 0.3)])
def test_a_cascade_matches_simulation_and_needs_its_covariances(d, P):
    H, W, T = cascade(80, 0.6)
    truth, law = simulated(H, W, T, 60, d, P), ([0, -d], [1 - P, P])
    assert structured(H, W, T, law) == pytest.approx(truth, rel=0.1)
    assert structured(H, W, 0 * T, law) != pytest.approx(truth, rel=0.1)


def test_units_shifts_order_and_transposition_change_nothing_else():
    H, W, T = cascade(25, 0.5)
    expected = pytest.approx(structured(H, W, T), rel=0.005)
    order = np.ix_(*[default_rng(0).permutation(25)] * 2)
    assert structured(1e-8 * H, 1e-16 * W, 1e-16 * T) * 1e8 == expected
    assert structured(H - 1e4 * np.eye(25), W, T, ([-3], [1])) + 1e4 + 3 == expected
    assert structured(H[order], W[order], T[order]) == expected
    assert structured(H.T, W.T, T) == expected


@pytest.mark.parametrize("law", [None, ([0, -6], [1, 1])])
def test_twins_and_single_precision_change_nothing(law, monkeypatch):
    species = np.repeat(np.arange(30), np.resize([1, 2, 4], 30))
    moments = [moment[np.ix_(species, species)] for moment in cascade(30, 0.3)]
    quick, without_twins = structured(*moments, law), structured(*cascade(30, 0.3), law)
    for module in (inverses, structured_resolvent):
        monkeypatch.setattr(module, "LEAST_FOR_SINGLE", np.inf)
    assert quick == pytest.approx(structured(*moments, law), rel=0.005)
    assert quick != pytest.approx(without_twins, rel=0.05)


def test_separate_parts_give_the_largest_of_their_predictions():
    parts = zip(homogeneous(30, -0.5), homogeneous(20, 0.5), strict=True)
    H, W, T = (block_diag(*pair) for pair in parts)
    H[:30, 30:] = W[:30, 30:] = 5  # One-way effects leave the spectrum alone.
    assert structured(H, W, T) == pytest.approx(elliptic(20, 1, 0.5), rel=0.01)


def test_without_noise_it_is_the_abscissa_of_the_means():
    H, none = np.array([[1, 2], [3, 0]]), np.zeros((2, 2))
    assert structured(H, none, none) == pytest.approx(3)
    assert structured(H, none + 1e-10, none) == pytest.approx(3, rel=1e-3)
    assert structured([[-2]], [[0]], [[0]], ([0, -1], [0, 1])) == -3


def test_a_search_that_is_cut_short_gives_nan(monkeypatch):
    monkeypatch.setattr(structured_search, "_PROBE_LIMIT", 2)
    assert np.isnan(structured(*cascade(20, 0.5)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H": np.ones((2, 3))}, "square"),
        ({"H": np.ones((3, 3))}, "make them equal"),
        ({"H": [[0, np.nan], [0, 0]]}, "NaN"),
        ({"H": 1j * np.eye(2)}, "real numbers"),
        ({"W": -np.ones((2, 2))}, "negative"),
        ({"T": [[0, 0.5], [0, 0]]}, "not symmetric"),
        ({"T": [[0, 2], [2, 0]]}, "beyond ±1"),
        ({"diagonal_law": 0.5}, "not a pair"),
        ({"diagonal_law": ([0, -1], [1])}, "differ in shape"),
        ({"diagonal_law": ([0, -1], [2, -1])}, "give probabilities"),
    ],
)
def test_bad_input_is_explained_in_one_line(change, message):
    with pytest.raises(InputError, match=message) as caught:
        structured(**dict(zip("HWT", homogeneous(2, 0), strict=True)) | change)
    assert "\n" not in str(caught.value)
