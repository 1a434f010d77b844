import doctest
import inspect

import numpy as np
import pytest
import xarray as xr
from scipy import optimize

import foodweb
from foodweb import theory
from foodweb.matrices import effects as community
from foodweb.matrices import pairs
from foodweb.theory.resolvent_law import edge
from foodweb.webs import models as webs


def elliptic_matrix(S, rho, seed):
    rng = np.random.default_rng(seed)
    return community.direct_effects(webs.random(S, 1, rng), pairs.normal(0, 0, 1, 1, rho), rng).dense()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("looking-right", (0.513422943, 3.904118508, 0.888159333, 0.517895021)),
        ("looking-left", (4.395827651, 11.547473213, 11.547473213, 4.465312357)),
    ],
)
def test_the_authors_package_on_two_matrices(name, expected, fixtures):
    M = np.loadtxt(fixtures / f"{name}.csv", delimiter=",")
    found = foodweb.predict(M)
    assert (foodweb.abscissa(M), found["may"], found["elliptic"], found["eyeball"]) == pytest.approx(expected, abs=1e-8)
    assert foodweb.predict(M.T - 2 * np.eye(len(M))) == pytest.approx({k: v - 2 for k, v in found.items()}, nan_ok=True)


def test_the_resolvent_of_supplementary_figures_15_and_18():
    P = np.array([0, 0.25, 0.5, 0.75, 0.9, 0.99])
    assert theory.resolvent(500, 1, -0.5, 40, P) == pytest.approx(
        [11.1803, 9.1556, 6.6671, 3.2537, 0.0189, -4.1389], abs=1e-4
    )
    V, rho = theory.effective(500, 0.55, 0.055, -0.5)
    assert theory.resolvent(500, V, rho, 20, P) == pytest.approx(
        [4.3786, 3.7564, 3.0104, 2.0265, 1.1448, 0.1031], abs=1e-4
    )


@pytest.mark.parametrize("rho", [-0.9, -0.5, 0, 0.4])
@pytest.mark.parametrize(("d1", "d2"), [(-1, 0), (-5, -0.3), (-0.01, 0), (-80, -2)])
def test_equation_5_12(rho, d1, d2):
    width = d2 - d1
    closed = (d1 + d2) / 2 + np.hypot(width / 2, 1) + 2 * rho / width * np.arctanh(width / np.hypot(width, 2))
    assert theory.resolvent(1, 1, rho, -d1, 1, "uniform", -d2) == pytest.approx(closed, abs=1e-10)


@pytest.mark.parametrize(("diagonal", "P", "d_min"), [("constant", 0.7, 0), ("uniform", 1, 5), ("uniform", 0.7, 0)])
def test_the_resolvent_matches_simulation_for_each_diagonal_law(diagonal, P, d_min):
    S, d, rng = 400, 40, np.random.default_rng(0)
    diagonals = (
        community.Placement.draw(S, rng).diagonal(round(P * S), d, d if diagonal == "constant" else d_min)
        for _ in range(12)
    )
    simulated = np.mean([foodweb.abscissa(elliptic_matrix(S, -0.5, n) + np.diag(h)) for n, h in enumerate(diagonals)])
    # In units of the bulk's radius, 20, the edge of a finite matrix lies a few hundredths inside its limit.
    assert theory.resolvent(S, 1, -0.5, d, P, diagonal, d_min) == pytest.approx(simulated, abs=0.6)
    assert theory.resolvent(S, 1, -0.3, d, P, diagonal, d_min) != pytest.approx(simulated, abs=0.6)


def test_any_law_agrees_with_the_named_ones():
    assert theory.resolvent_of_law(500, 1, -0.5, [0, -40], [1, 3]) == pytest.approx(
        theory.resolvent(500, 1, -0.5, 40, 0.75), abs=1e-10
    )
    fine = -(np.arange(20_000) + 0.5) / 500
    assert theory.resolvent_of_law(500, 1, -0.5, fine) == pytest.approx(
        theory.resolvent(500, 1, -0.5, 40, 1, "uniform"), abs=1e-6
    )


@pytest.mark.parametrize(
    ("values", "islands"), [([0.0], 1), ([0, -25], 1), ([0, -80], 2), (np.linspace(-40, 0, 40), 1)]
)
def test_the_density_integrates_to_one_and_matches_a_histogram(values, islands):
    S, rho = 400, -0.4
    x, y = np.linspace(min(values) - 20, 20, 1201), np.linspace(-32, 32, 601)
    z = (x[1:] + x[:-1])[:, None] / 2 + 1j * (y[1:] + y[:-1]) / 2

    def masses(rho):
        fine = theory.resolvent_density(z, S, 1, rho, values) * np.diff(x)[0] * np.diff(y)[0]
        return fine.reshape(12, 100, 6, 100).sum(axis=(1, 3))

    assert masses(rho).sum() == pytest.approx(1, abs=0.005)
    spectra = np.concatenate(
        [np.linalg.eigvals(elliptic_matrix(S, rho, n) + np.diag(np.resize(values, S))) for n in range(4)]
    )
    seen = np.histogram2d(spectra.real, spectra.imag, [x[::100], y[::100]])[0] / len(spectra)
    assert np.abs(seen - masses(rho)).sum() < 0.09 < np.abs(seen - masses(0)).sum()
    curves = theory.resolvent_boundary(S, 1, rho, values)
    assert len(curves) == islands
    assert max(c.real.max() for c in curves) == pytest.approx(theory.resolvent_of_law(S, 1, rho, values), abs=1e-6)


def test_the_least_share_is_where_the_resolvent_changes_sign():
    P = theory.least_P(500, 1, -0.5, 40)
    assert theory.resolvent(500, 1, -0.5, 40, P - 1e-6) > 0 > theory.resolvent(500, 1, -0.5, 40, P + 1e-6)
    assert np.isnan(theory.least_P(500, 1, -0.5, 5))
    assert theory.least_P(500, 1, 0.2, 100) == pytest.approx(1)


@pytest.mark.parametrize(("mu_U", "mu_L"), [(-1, 0.05), (-1, 25), (0.3, -2)])
def test_the_spectrum_and_circle_of_the_mean_cascade(mu_U, mu_L):
    ones = np.ones((11, 11))
    truth = np.linalg.eigvals(mu_U * np.triu(ones, 1) + mu_L * np.tril(ones, -1))
    assert np.abs(theory.cascade_spectrum(11, mu_U, mu_L)[:, None] - truth).min(axis=0).max() < 1e-9
    centre, radius = theory.cascade_circle(11, mu_U, mu_L)
    assert np.abs(truth - centre) == pytest.approx(radius)


def test_outliers_of_supplementary_figure_2():
    M, planted = elliptic_matrix(500, -0.5, 0), np.array([45, -30 + 35j])
    M[:3, :3] += [[45, 0, 0], [0, -30, 35], [0, -35, -30]]
    eigenvalues = np.linalg.eigvals(M)
    assert np.abs(theory.outliers(planted, 500, 1, -0.5)[:, None] - eigenvalues).min(axis=1).max() < 2
    assert np.abs(planted[:, None] - eigenvalues).min(axis=1).min() > 3
    assert np.isnan(theory.outliers(10, 500, 1, -0.5))
    assert (eigenvalues.imag[np.abs(eigenvalues.real) < 12].max(), 0) == pytest.approx(
        (theory.ellipse(500, 1, -0.5)[1], 0), rel=0.03
    )


@pytest.mark.parametrize("signs", pairs.SIGNS)
@pytest.mark.parametrize(("law", "k"), [("half_normal", 1), ("uniform", 1), ("gamma", 3)])
def test_each_criterion_is_the_simulated_abscissa(signs, law, k):
    rng = np.random.default_rng(0)
    matrices = (
        community.direct_effects(webs.random(400, 0.5, rng), pairs.magnitudes(law, signs, k), rng).dense()
        for _ in range(2)
    )
    simulated = 0.1 * np.mean([foodweb.abscissa(M) for M in matrices])
    # A finite matrix's edge wanders by a few hundredths of the radius, 1.41, however thin the ellipse is.
    assert theory.criterion(400, 0.5, 0.1, signs, law, k) == pytest.approx(simulated, rel=0.07, abs=0.05)
    assert theory.criterion(400, 0.5, 0.1, "mixture" if signs == "random" else "random", law, k) != pytest.approx(
        simulated, rel=0.07
    )


def test_formulas_broadcast_by_dimension_name():
    S, rho = xr.DataArray([100, 400], coords={"S": [100, 400]}), xr.DataArray([-0.5, -0.2, 0.0], dims="rho")
    for formula in (theory.elliptic, lambda *a: theory.resolvent(*a, d=30, P=0.9), lambda *a: theory.least_P(*a, 30)):
        found = formula(S, 1, rho)
        assert found.dims == ("S", "rho")
        assert float(found.sel(S=400)[0]) == pytest.approx(formula(400, 1, -0.5))


def test_the_resolvent_does_not_apply_beyond_a_positive_outlier():
    assert np.isnan(foodweb.predict(elliptic_matrix(100, 0, 0) + 0.5)["resolvent"])
    assert np.isfinite(foodweb.predict(elliptic_matrix(100, 0, 0) - 0.5)["resolvent"])


@pytest.mark.parametrize("P", [0, 1e-9, 0.3, 0.99, 1 - 1e-12, 1])
@pytest.mark.parametrize("d", [1e-9, 0.5, 1, 1.001, 40, 1e8])
def test_the_edge_is_the_bracketed_root_for_extreme_diagonals(P, d):
    depth = d if P < 1 else 0
    X = optimize.brentq(lambda X: P / (X + depth) ** 2 + (1 - P) / X**2 - 1, 1e-9, 2, xtol=1e-22)
    pull = P / (X + depth) + (1 - P) / X
    assert edge(1, 1, -0.5, d, P, d) == pytest.approx((depth - d + X - 0.5 * pull, pull), rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("public", [foodweb.predict, *(getattr(theory, name) for name in theory.__all__)])
def test_public_names_describe_every_parameter_and_have_an_example_that_runs(public):
    text = inspect.getdoc(public)
    listed = text.partition("Parameters\n---")[2].partition("\n\n")[0].splitlines()
    names = [name for line in listed if " : " in line for name in line.partition(" : ")[0].split(", ")]
    assert names == list(inspect.signature(public).parameters)
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, public.__name__, None, 0))
    assert tried
    assert not failed
