from fractions import Fraction

import numpy as np
import pytest
from numpy.random import default_rng

from foodweb import InputError
from foodweb.damuth import Equilibrium, equilibrium, is_stabilised, regulated_abscissa, uniform_regulation
from foodweb.webs.structure import trophic_levels

TABLE_3_TYPE_II = {
    "carpinteria": 0.0033,
    "sanquintin": 0.0022,
    "puntabanda": 0.0023,
    "kongsfjorden": 14.7811,
    "loughhyne": 41.7021,
    "reef": 128.5347,
    "weddell": 617.9564,
}
PAIR = [[0, 1], [0, 0]]


def random_web(S, rng, decades=2):
    return np.triu(rng.random((S, S)) < 0.4, 1), 10 ** rng.uniform(-decades, 0, S)


def growth(adjacency, state, h, d, B):
    """Eqs. 8.7 and 8.8 without the term in b, link by link."""
    level, change = trophic_levels(adjacency), -d * B**2
    for j, i in np.argwhere(adjacency):
        diet = adjacency[:, i]
        F = B[j] ** h / diet.sum() / (state.half_saturation[i] ** h + np.mean(B[diet] ** h))
        change[i] += (0.2 if level[i] > 2 + 1e-9 else 0.1) * B[i] * F
        change[j] -= B[i] * F
    return change


def finite_differences(adjacency, state, h, d):
    B = state.biomass
    b = -growth(adjacency, state, h, d, B) / B
    columns = [
        (growth(adjacency, state, h, d, B + step) - growth(adjacency, state, h, d, B - step)) / (2 * step.sum())
        for step in np.diag(1e-5 * B)
    ]
    return np.transpose(columns) + np.diag(b)


@pytest.mark.parametrize("hill", [1, 1.5, 2])
def test_jacobian_matches_finite_differences(hill):
    rng = default_rng(0)
    adjacency, masses = random_web(12, rng)
    adjacency[11, 11] = adjacency[9, 10] = adjacency[10, 9] = adjacency[2, 10] = adjacency[10, 11] = True
    assert np.isclose(trophic_levels(adjacency), 2).any()
    state, d = equilibrium(adjacency, masses, rng, hill=hill), rng.random(12)
    expected = finite_differences(adjacency, state, hill, d)
    assert np.allclose(state.jacobian - np.diag(d * state.biomass), expected, rtol=0, atol=1e-7)
    assert not np.allclose(state.jacobian - np.diag(2 * d * state.biomass), expected, rtol=0, atol=1e-2)


def test_densities_follow_damuth_and_the_draw_ignores_hill():
    masses = np.tile([1, 16, 1e-4], 100)
    one, two = (equilibrium(np.zeros((300, 300)), masses, default_rng(1), hill=h) for h in (1, 2))
    assert one.biomass[:3] == pytest.approx([1, 1 / 8, 1000])
    assert np.array_equal(one.half_saturation, two.half_saturation)
    share = one.half_saturation / one.biomass
    assert 0.5 <= share.min() < 0.52
    assert 0.98 < share.max() <= 1


def test_extreme_masses_do_not_overflow():
    state = equilibrium(np.ones((3, 3)), [1e-50, 1, 1e50], default_rng(0), hill=10)
    assert np.isfinite(state.jacobian).all()
    assert is_stabilised(state, uniform_regulation(state).least)


def exactly_left_of(M, x):
    """Whether every eigenvalue has a real part below x: Faddeev–LeVerrier, then Routh, in fractions."""
    identity = np.eye(len(M), dtype=int).astype(object)
    A = np.vectorize(Fraction, otypes=[object])(M) - Fraction(x) * identity
    polynomial, power = [Fraction(1)], 0 * identity
    for k in range(1, len(M) + 1):
        power = A @ (power + polynomial[-1] * identity)
        polynomial.append(-power.trace() / k)
    upper, lower = polynomial[::2], polynomial[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)]
    return True


def test_abscissa_is_right_where_the_plain_routine_is_not():
    def right(M, x):
        return exactly_left_of(M, x + 1e-8) and not exactly_left_of(M, x - 1e-8)

    rng, plain = default_rng(2), []
    for _ in range(20):
        state = equilibrium(*random_web(7, rng, decades=22), rng, hill=2)
        d = 100.0 * (rng.permutation(7) > 1)
        M = state.jacobian - np.diag(d * state.biomass)
        assert right(M, regulated_abscissa(state, d))
        plain.append(right(M, np.linalg.eigvals(M).real.max()))
    assert not all(plain)


@pytest.mark.parametrize("d", [0, 0.01, 1, 1e15])
def test_abscissa_and_verdict_match_lapack_on_a_well_scaled_web(d):
    rng = default_rng(3)
    state = equilibrium(*random_web(70, rng), rng)
    expected = np.linalg.eigvals(state.jacobian - np.diag(d * state.biomass)).real.max()
    assert regulated_abscissa(state, d) == pytest.approx(expected, rel=1e-9)
    assert is_stabilised(state, d) == (expected < -1e-6)


def test_a_type_ii_pair_is_stabilised_where_its_trace_vanishes():
    state = equilibrium(PAIR, [1, 16], default_rng(4))
    prey, predator, B0 = 1, 1 / 8, state.half_saturation[1]
    expected = predator * prey / (B0 + prey) ** 2 / (prey + predator)
    found = uniform_regulation(state)
    assert found.least == found.sufficient == pytest.approx(expected, rel=1.1e-3)


def test_a_type_iii_pair_with_scarce_prey_needs_no_regulation():
    found = uniform_regulation(equilibrium(PAIR, [16, 1], default_rng(4), hill=2))
    assert found.least == found.sufficient == 0


def test_an_isolated_species_needs_only_to_clear_the_threshold():
    assert uniform_regulation(equilibrium([[0]], [16], default_rng(0))).least == pytest.approx(8e-6, rel=1.1e-3)


def test_stronger_regulation_can_destabilise():
    # Stable at d = 0, with determinant d²/100 − 0.98d + 2, which is negative between its roots.
    B = np.array([0.01, 1])
    found = uniform_regulation(Equilibrium(np.array([[1.0, -2], [2, -2]]), B, B))
    assert found.least == 0
    assert found.sufficient == pytest.approx(np.roots([0.01, -0.98, 2]).max(), rel=1.1e-3)


@pytest.mark.parametrize(
    ("adjacency", "masses", "hill", "message"),
    [
        ([[0, 1]], [1], 1, "shape"),
        (np.zeros((0, 0)), [], 1, "shape"),
        ([[0, 1], [0]], [1, 1], 1, "rectangular"),
        ([[0, 0.5], [0, 0]], [1, 1], 1, "0 and 1"),
        (PAIR, [1], 1, "each of the 2"),
        (PAIR, [1, 0], 1, "species 1"),
        (PAIR, [np.nan, 1], 1, "species 0"),
        (PAIR, ["a", "b"], 1, "real numbers"),
        (PAIR, [1, 1], 0.5, "hill"),
        (PAIR, [1, 1], None, "hill"),
    ],
)
def test_bad_webs_are_refused(adjacency, masses, hill, message):
    with pytest.raises(InputError, match=message):
        equilibrium(adjacency, masses, default_rng(0), hill=hill)


@pytest.mark.parametrize("function", [regulated_abscissa, is_stabilised])
@pytest.mark.parametrize("d", [-1, np.nan, np.inf, [1, 1, 1]])
def test_bad_strengths_are_refused(function, d):
    with pytest.raises(InputError, match=r"^d "):
        function(equilibrium(PAIR, [1, 1], default_rng(0)), d)


def published_web(published_data, name):
    folder = published_data / "EmpiricalWebs" / "Data_with_bodymasses" / name
    return np.loadtxt(folder / "data.txt") > 0, np.loadtxt(folder / "bodymass.txt")


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLE_3_TYPE_II)
def test_supplementary_table_3_from_the_transposed_webs(published_data, name):
    adjacency, masses = published_web(published_data, name)
    least = uniform_regulation(equilibrium(adjacency.T, masses, default_rng(0))).least
    assert 0.5 < least / TABLE_3_TYPE_II[name] < 2


def test_supplementary_table_3_needs_the_reef_transposed(published_data):
    adjacency, masses = published_web(published_data, "reef")
    transposed, right_way = (
        uniform_regulation(equilibrium(web, masses, default_rng(0))).least / TABLE_3_TYPE_II["reef"]
        for web in (adjacency.T, adjacency)
    )
    assert 0.5 < transposed < 2
    assert right_way < 0.01
