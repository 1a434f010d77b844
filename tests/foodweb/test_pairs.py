import numpy as np
import pytest
from scipy import stats

from foodweb import InputError
from foodweb.matrices import allometry, pairs
from foodweb.matrices import effects as community
from foodweb.webs import models as webs

N = 200_000


def rng(seed=0):
    return np.random.default_rng(seed)


TABLE = allometry.allometric_pairs(allometry.synthetic_masses(rng(1)), -0.75, -0.25, rng())


@pytest.mark.parametrize("law", [pairs.normal, pairs.four_corner])
def test_laws_have_the_moments_asked_for(law):
    x, y = law(-1, 0.5, 2, 0.25, -0.6)(N, rng())
    assert (x.mean(), y.mean(), x.std(), y.std(), np.corrcoef(x, y)[0, 1]) == pytest.approx(
        (-1, 0.5, 2, 0.25, -0.6), abs=0.012
    )


@pytest.mark.parametrize(
    ("name", "k", "truth"),
    [
        ("half_normal", 1, stats.halfnorm()),
        ("uniform", 1, stats.uniform(0, 3**0.5)),
        ("gamma", 0.7, stats.gamma(0.7, scale=1.19**-0.5)),
    ],
)
@pytest.mark.parametrize("rho", [None, -0.5, 0.3])
def test_magnitudes_keep_their_law_at_any_correlation(name, k, truth, rho):
    x, y = pairs.magnitudes(name, "predator_prey", k, rho)(N, rng())
    assert truth.moment(2) == pytest.approx(1)
    assert min(stats.kstest(-x, truth.cdf).pvalue, stats.kstest(y, truth.cdf).pvalue) > 1e-3
    assert stats.kstest(1.03 * y, truth.cdf).pvalue < 1e-6
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(rho or 0, abs=0.012)


@pytest.mark.parametrize(
    ("signs", "shares"),
    [
        ("predator_prey", [0, 1, 0, 0]),
        ("mixture", [0.5, 0, 0, 0.5]),
        ("mutualism", [0, 0, 0, 1]),
        ("competition", [1, 0, 0, 0]),
        ("random", [0.25] * 4),
    ],
)
def test_signs(signs, shares):
    x, y = pairs.magnitudes("half_normal", signs)(N, rng())
    assert np.bincount(2 * (x > 0) + (y > 0), minlength=4) / N == pytest.approx(shares, abs=0.005)


@pytest.mark.parametrize("rho", [-0.9, -0.2, 0.2])
def test_a_table_is_re_paired_with_the_same_marginals(rho):
    x, y = pairs.table(TABLE, rho)(N, rng())
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(rho, abs=0.015)
    assert stats.ks_2samp(x, TABLE[:, 0]).pvalue > 0.01
    assert stats.ks_2samp(y, TABLE[:, 1]).pvalue > 0.01


def test_an_unreachable_correlation_is_refused_with_a_range_that_works():
    with pytest.raises(InputError, match="out of reach") as refusal:
        pairs.table(TABLE, 0.9)
    for end in map(float, str(refusal.value).rpartition("use ")[2].split(" to ")):
        assert np.corrcoef(*pairs.table(TABLE, end)(N, rng()))[0, 1] == pytest.approx(end, abs=0.015)


@pytest.mark.parametrize(
    ("g", "published"),
    [
        (-0.55, (1.733, 0.559, 1.169, -0.564)),
        (-0.75, (1.232, 0.35, 0.465, -0.67)),
        (-0.95, (1.197, 0.254, 0.351, -0.711)),
    ],
)
def test_synthetic_masses_come_within_35_percent_of_the_published_tables(g, published):
    x, y = allometry.allometric_pairs(allometry.synthetic_masses(rng(1)), g, -0.25, rng()).T
    assert x.mean() == pytest.approx(-1)
    assert (x.std(), y.mean(), y.std(), np.corrcoef(x, y)[0, 1]) == pytest.approx(published, rel=0.35)
    assert allometry.allometric_pairs(allometry.synthetic_masses(rng(1)), g, 1, rng())[:, 0].std() > 3 * published[0]


def test_indirect_effects_join_species_that_share_a_neighbour():
    # 1 and 2 both eat 0; 3 eats 1 and 4.
    links = webs.Links(5, np.array([0, 0, 1, 4]), np.array([1, 2, 3, 3]))
    direct = community.direct_effects(links, pairs.normal(-2, 0.5, 0, 0, 0), rng())
    generator, expected = rng(), np.zeros((5, 5))
    expected[[1, 2], [2, 1]], expected[[1, 4], [4, 1]] = -1, 0.25
    mean = np.mean([community.indirect_effects(links, direct, "both", generator) for _ in range(4000)], axis=0)
    assert mean == pytest.approx(expected, abs=0.03)
    assert ((mean != 0) == (expected != 0)).all()
    negative, positive, both = (
        community.indirect_effects(links, direct, kind, rng()) for kind in ("negative", "positive", "both")
    )
    assert np.array_equal(negative + positive, both)
