"""`structured` with an unknown for each group, against closed forms, the solver by species, and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.random import default_rng
from scipy import linalg

from foodweb import theory
from foodweb.errors import InputError
from foodweb.matrices import landscapes
from foodweb.matrices.criteria import Criterion
from foodweb.theory import group_equations, predictions, structured
from foodweb.theory.ensemble import Ensemble, OutOfReach, Patches, Spread

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CRITERIA = [Criterion(), Criterion("discrete"), Criterion("delay", 0.4)]
DIRECTED = landscapes.laplacian(np.array([[0, 1, 0], [0, 0, 2], [0.5, 0.2, 0]]))


def one_group(S, sigma, rho, d, mu=0.0, L=None, dispersal=0.0, c=0.0):
    spread = Spread(np.array([[sigma**2 / S]]), np.array([[rho * sigma**2 / S]]))
    ensemble = Ensemble.of(np.array([S]), np.array([[mu]]), spread, spread.times(c**0.5))
    patches = None if L is None else Patches(L, np.array([dispersal]))
    return replace(ensemble, diagonal=np.array([[-d]], float), patches=patches)


def shape(name, n):
    return landscapes.laplacian(landscapes.rates(name, n))


def random_groups(seed, S=60):
    rng = default_rng(seed)
    K = int(rng.integers(2, 5))
    s, rho = rng.uniform(0.3, 1, (K, K)) / np.sqrt(S), np.triu(rng.uniform(-0.8, 0.6, (K, K)))
    moments = rng.normal(0, 2, (K, K)) / S, s * s, (rho + np.triu(rho, 1).T) * s * s.T
    return moments, {"sizes": np.full(K, S // K), "d": rng.uniform(0.5, 1.5, K)}


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda criterion: criterion.name)
@pytest.mark.parametrize(("rho", "mean"), [(-1, 0), (-0.9, 0), (-0.5, -3), (0, 0), (0.5, 2), (0.5, 1.2), (1, 0)])
def test_one_group_has_the_ellipse_and_its_outlier(rho, mean, criterion):
    turn, S = np.exp(1j * np.linspace(0, np.pi, 20001)), 10**9
    points = np.append(turn + rho * turn.conj(), [mean + rho / mean] if mean else []) - 0.7
    found = predictions.growth(one_group(S, 1, rho, 0.7, mean / S), criterion)
    assert found == pytest.approx(criterion.rates(points).max(), abs=2e-4)
    assert found != pytest.approx(criterion.rates(1.05 * points + 0.035).max(), abs=2e-4) or rho == -1


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 12))])
def test_the_bulk_of_groups_is_that_with_an_unknown_for_each_species(seed):
    (H, W, T), given = random_groups(seed, S=12)
    options = {"criterion": CRITERIA[seed % 3].name, "tau": CRITERIA[seed % 3].tau}
    # The groups' equations count a species among its own partners.
    group = np.repeat(np.arange(len(H)), given["sizes"])
    by_species = structured(*(x[np.ix_(group, group)] for x in (0 * H, W, T)), d=given["d"][group], **options)
    assert structured(0 * H, W, T, **given, **options) == pytest.approx(by_species, abs=0.002)
    assert structured(0 * H, W, 0 * T, **given, **options) != pytest.approx(by_species, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 8, 10, 11])
def test_groups_with_means_match_simulation(seed):
    (H, W, T), given = random_groups(seed, S=600)
    criterion, group = CRITERIA[seed % 3], np.repeat(np.arange(len(H)), given["sizes"])
    block, rng, rates = np.ix_(group, group), default_rng(0), []
    rho = (T / np.sqrt(W * W.T))[block]
    for _ in range(4):
        u, v = rng.standard_normal((2, 600, 600))
        M = H[block] + np.sqrt(W)[block] * (np.triu(u, 1) + np.triu(rho * u + np.sqrt(1 - rho**2) * v, 1).T)
        np.fill_diagonal(M, -given["d"][group])
        rates.append(criterion.rates(np.linalg.eigvals(M)).max())
    simulated = pytest.approx(np.mean(rates), abs=0.03 + np.std(rates))
    options = given | {"criterion": criterion.name, "tau": criterion.tau}
    assert structured(H, W, T, **options) == simulated
    assert structured(3 * H, W, T, **options) != simulated


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(-30, 30))
def test_units_order_and_the_splitting_of_a_group_change_nothing(seed, power):
    moments, given = random_groups(seed)
    expected, unit = pytest.approx(structured(*moments, **given), abs=1e-4), 10.0**power
    scaled = (moment * unit**k for moment, k in zip(moments, (1, 2, 2), strict=True))
    assert structured(*scaled, sizes=given["sizes"], d=unit * given["d"]) / unit == expected
    order = np.append(default_rng(seed).permutation(len(given["d"])), 0)
    sizes = np.where(order == 0, given["sizes"][0] - 4, given["sizes"][order])
    sizes[-1] = 4
    assert structured(*(x[np.ix_(order, order)] for x in moments), sizes=sizes, d=given["d"][order]) == expected


def test_predators_and_prey_give_outliers_off_the_real_axis():
    H, W = np.array([[0.01, -0.03], [0.03, 0.0]]), np.full((2, 2), 1e-6)
    eigenvalues = np.linalg.eigvals(100 * H - np.diag(H.diagonal()))
    assert abs(eigenvalues.imag).min() > 2
    assert structured(H, W, 0 * W, sizes=[100, 100]) == pytest.approx(eigenvalues.real.max())
    assert structured(H, 0 * W, 0 * W, sizes=[100, 100]) == pytest.approx(eigenvalues.real.max())


@pytest.mark.parametrize("P", [0.25, 0.9])
def test_a_random_diagonal_gives_the_resolvent_theory(P):
    found = structured([[0]], [[1]], [[-0.5]], ([0, -40], [1 - P, P]), sizes=[500])
    assert found == pytest.approx(theory.resolvent(500, 1, -0.5, 40, P), abs=1e-4)
    assert found != pytest.approx(theory.resolvent(500, 1, -0.5, 40, P + 0.01), abs=1e-2)


@pytest.mark.parametrize(("rho", "d", "expected", "limit"), [
    (-0.75, 25, -9.00, -7.73), (-0.75, 40, -5.62, -5.02), (-0.75, 80, -2.81, -2.47),
    (0.25, 25, 3.00, 4.37), (0.25, 40, 1.88, 3.16), (0.25, 80, 0.94, 2.20),
])  # fmt: skip
def test_one_species_without_self_regulation_is_an_outlier(rho, d, expected, limit):
    assert theory.low_rank(300, 1, rho, d) == pytest.approx(expected, abs=0.0051)
    assert structured([[0]], [[1]], [[rho]], ([0, -d], [1, 299]), sizes=[300]) == pytest.approx(expected, abs=0.04)
    assert theory.resolvent(300, 1, rho, d, 299 / 300) == pytest.approx(limit, rel=0.006)
    assert limit != pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("mu", "d", "free"), [(0.3, 30, 1), (-0.3, 60, 3), (0.3, 30, 198), (0.3, 5, 0), (-0.1, 9, 200)]
)
def test_low_rank_moves_the_eigenvalues_of_the_mean_and_the_diagonal(mu, d, free):
    centre = -d if free < 100 else 0
    term = np.linalg.eigvalsh(mu + np.diag(np.where(np.arange(200) < free, 0, -d) - centre))
    expected = np.nanmax([*theory.outliers(term, 200, 1, -0.4), theory.ellipse(200, 1, -0.4)[0]]) + centre - mu
    assert theory.low_rank(200, 1, -0.4, d, mu, free) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "c"), [("ring", 0), ("complete", 0.5)])
def test_modes_and_whole_matrices_over_the_patches_agree(name, c, monkeypatch):
    ensemble = one_group(100, 0.8, -0.5, 1, mu=-0.02, L=shape(name, 4), dispersal=0.5, c=c)

    def predicted():
        return predictions.growth(ensemble, CRITERIA[1]), predictions.variability(
            replace(ensemble, H=0 * ensemble.H), -0.5
        )

    by_modes = predicted()
    monkeypatch.setattr(Ensemble, "modes", lambda self, orthogonal: None)
    assert isinstance(group_equations.equations_of(ensemble), group_equations._OfPatches)
    assert predicted() == pytest.approx(by_modes, rel=1e-4)


def drawn(ensemble, rng):
    """One matrix of one group in patches, with normal pairs."""
    (S,), L = ensemble.sizes, ensemble.patches.laplacian

    def noise(spread):
        u, v = rng.standard_normal((2, S, S))
        rho = spread.T.item() / (spread.W.item() or 1)
        return np.sqrt(spread.W) * (np.triu(u, 1) + np.triu(rho * u + np.sqrt(1 - rho**2) * v, 1).T)

    common = noise(ensemble.shared) + ensemble.H * (1 - np.eye(S)) + ensemble.diagonal * np.eye(S)
    local = [common + noise(ensemble.own) for _ in L]
    return linalg.block_diag(*local) - ensemble.patches.dispersal * np.kron(L, np.eye(S))


@pytest.mark.parametrize("c", [0, 0.6, 1])
def test_a_directed_landscape_matches_simulation(c):
    ensemble, rng = one_group(50, 0.7, -0.4, 1, L=DIRECTED, dispersal=1.5, c=c), default_rng(0)
    matrices = [drawn(ensemble, rng) for _ in range(4)]
    abscissa = np.mean([np.linalg.eigvals(M).real.max() for M in matrices])
    reactivity = np.mean([np.linalg.eigvalsh(M + M.T)[-1] / 2 for M in matrices])
    variability = np.mean([np.trace(linalg.solve_continuous_lyapunov(M, -np.eye(150))) / 150 for M in matrices])
    other = one_group(50, 0.7, 0.4, 1, L=DIRECTED, dispersal=1.5, c=c)
    for candidate, is_right in ((ensemble, True), (other, False)):
        rate = predictions.growth(candidate)
        assert (abs(rate - abscissa) < 0.06) == is_right
        assert (abs(predictions.reactivity(candidate) - reactivity) < 0.08) == is_right
        assert (abs(predictions.variability(candidate, rate) / variability - 1) < 0.01) == is_right


@pytest.mark.parametrize("S", [150, 500, 10**6])
def test_a_group_of_one_has_no_bulk(S):
    H, W = np.array([[0, -0.02], [0.02, 0]]), np.array([[0.01, 1e-3], [1e-3, 0]]) / S
    expected = np.roots([1, 1.01, 0.01 + (S - 1) * 0.02**2]).real.max()
    assert structured(H, W, 0 * W, sizes=[S - 1, 1], d=[1, 0.01]) == pytest.approx(expected)
    assert structured(H, W, 0 * W, sizes=[S - 2, 2], d=[1, 0.01]) == pytest.approx(-0.01, abs=1e-3)
    # Without means, correlated pairs move it as far.
    W = np.array([[0.01 / S, 0.02**2], [0.02**2, 0]])
    assert structured(0 * H, W, -W * (1 - np.eye(2)), sizes=[S - 1, 1], d=[1, 0.01]) == pytest.approx(expected)


def test_a_variability_near_the_threshold_is_never_negative():
    H, W = np.array([[0, -0.09], [0.02, 0]]), np.array([[4, 36], [4, 4]]) * 1e-4
    ensemble = replace(Ensemble.of(np.array([297, 3]), H, Spread(W, 0 * W)), diagonal=np.array([[-1], [-0.1]]))
    rate = predictions.growth(ensemble)
    assert rate < 0
    assert not predictions.variability(ensemble, rate) < 0


def test_outliers_are_found_along_a_river():
    H, W = np.array([[0, 0.02], [-0.04, 0]]), np.full((2, 2), 1e-3)
    river, spread = landscapes.laplacian(np.eye(3, k=1)), Spread(W, -0.3 * W)
    ensemble = Ensemble.of(np.array([120, 40]), H, spread, spread.times(0.5))
    ensemble = replace(ensemble, diagonal=np.array([[-1], [-0.6]]), patches=Patches(river, np.array([0.05, 0.3])))
    # The last patch has no outflow, so its outliers are those of one patch.
    alone, found = (predictions.spectrum_of(x).outliers() for x in (replace(ensemble, patches=None), ensemble))
    assert alone.imag.max() > 1.5
    assert abs(found - alone[alone.imag.argmax()]).min() < 1e-3


def test_variability_feels_an_outlier_that_is_nearly_unstable():
    ensemble = one_group(100, 0.005, 0, 1, mu=0.01)
    expected = np.mean(-0.5 / np.linalg.eigvalsh(0.01 - 1.01 * np.eye(100)))
    assert expected > 0.9
    assert predictions.variability(ensemble, predictions.growth(ensemble)) == pytest.approx(expected, rel=0.01)
    assert np.isnan(predictions.variability(ensemble, 0.1))


def test_what_is_out_of_reach_says_so():
    with pytest.raises(OutOfReach, match="unknowns; take fewer"):
        predictions.growth(one_group(50, 1, 0, 1, L=shape("line", 30), dispersal=1, c=0.5))
    with pytest.raises(OutOfReach, match="such as a ring"):
        predictions.growth(one_group(5, 1, 0, 1, L=shape("line", 3), dispersal=1, c=0.5).by_species())


def test_the_function_is_still_reached_through_its_module():
    import foodweb.theory.structured as module
    from foodweb.theory.structured import structured as imported

    assert module.structured is imported is theory.structured


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": [10]}, "give 2 whole numbers"),
        ({"sizes": [0.5, 0.5]}, "give 2 whole numbers"),
        ({"d": [1, 2, 3]}, "one for each of the 2 rows"),
        ({"criterion": "discret"}, "discrete"),
        ({"tau": 1}, 'add criterion="delay"'),
        ({"criterion": "delay", "tau": -1}, "at least 0"),
    ],
)
def test_bad_options_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        structured(np.zeros((2, 2)), np.ones((2, 2)), np.zeros((2, 2)), **change)
