"""The community matrix, the instability measures, and Fig. 5 of Li & Harte 2023."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.random import default_rng
from scipy.stats import kstest

from foodweb.errors import InputError
from foodweb.maxent import community_matrix, instability, maxent_flows, nestedness, sample_topology, swap_counts


def some_flows(S_R, S_C):
    return maxent_flows(sample_topology(S_R, S_C, S_R * S_C // 4, default_rng(0)))


@pytest.mark.parametrize(("shape", "seeds"), [((4, 4), 60), ((10, 6), 60), ((6, 10), 60), ((66, 65), 3)])
def test_m_is_the_abscissa_of_the_whole_community_matrix(shape, seeds):
    flows, unstable = some_flows(*shape), 0
    for seed in range(seeds):
        result = instability(flows, default_rng(seed), samples=1)
        M = community_matrix(flows, default_rng(seed), d=0.3, alpha=2, beta=8)
        m = (np.linalg.eigvals(M).real.max() + 0.3) / 4
        assert result.mean == pytest.approx(m, abs=1e-10)
        assert result.share == (m > 1e-10)
        unstable += result.share
    assert unstable > 0


def test_batches_give_what_single_samples_give():
    flows, rng = some_flows(20, 10), default_rng(1)
    singles = [astuple(instability(flows, rng, samples=1)) for _ in range(200)]
    assert astuple(instability(flows, default_rng(1), 200)) == pytest.approx(np.mean(singles, axis=0))


def test_the_noise_has_the_stated_laws():
    flows = some_flows(100, 100)
    links, M = flows > 0, community_matrix(flows, default_rng(0))
    losses, gains = -M[:100, 100:], M[100:, :100].T
    assert np.count_nonzero(M) == 2 * links.sum()
    flow_noise, efficiency = np.log(losses[links] / flows[links]), np.log(gains[links] / losses[links])
    X = (community_matrix(flows, default_rng(0), sigma_X=0.2) - M).ravel()
    assert X.all()
    for sample, right, wrong in [(flow_noise, 0.7, 0.5), (efficiency, 0.5, 0.7), (X, 0.2, 0.25)]:
        assert kstest(sample / right, "norm").pvalue > 0.01
        assert kstest(sample / wrong, "norm").pvalue < 1e-6
    assert abs(np.corrcoef(flow_noise, efficiency)[0, 1]) < 4 / np.sqrt(links.sum())


@pytest.mark.parametrize(
    ("flows", "options"),
    [
        (np.ones((5, 5)), {"efficiency_noise": 0}),
        (np.ones((5, 5)), {"flow_noise": 0}),  # F has rank one.
        ([[1, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]], {}),  # A tree, of rank two.
        (np.ones((1, 4)), {}),
    ],
)
def test_rounding_does_not_make_a_neutral_web_unstable(flows, options):
    assert astuple(instability(flows, default_rng(0), 300, **options)) == (0, 0)


@pytest.mark.parametrize("unit", [1e-200, 1e308])
def test_the_mean_scales_with_the_flows_and_the_share_does_not(unit):
    plain, scaled = (instability(some_flows(5, 4) * u, default_rng(0)) for u in (1, unit))
    assert plain.share > 0
    assert (scaled.mean / unit, scaled.share) == pytest.approx(astuple(plain))


@pytest.mark.slow
def test_nestedness_goes_with_stability_as_in_figure_5():
    rng, rows = default_rng(0), []
    for swaps in np.repeat(swap_counts(10, 6), 25):
        links = sample_topology(10, 6, swaps, rng)
        result = instability(maxent_flows(links), rng)
        control = instability(links / links.sum(), rng, samples=300)
        rows.append((*astuple(nestedness(links)), *astuple(result), control.mean))
    r, means = np.corrcoef(np.transpose(rows)), np.mean(rows, axis=0)
    assert -0.80 < r[0, 4] < -0.68
    # The means of two runs of the authors' program; a correlation over 600 webs has an error of up to 0.04.
    assert r[:4, 4] == pytest.approx([-0.744, -0.250, 0.201, 0.445], abs=0.12)
    assert r[:4, 5] == pytest.approx([-0.807, -0.262, 0.139, 0.379], abs=0.12)
    assert means[[0, 4]] == pytest.approx([0.537, 0.00186], rel=0.07)
    assert not -0.80 < r[0, 6] < -0.68, "equal flows on all links must not pass"


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (instability, "samples", 0),
        (instability, "samples", 2.5),
        (instability, "flow_noise", -1),
        (instability, "efficiency_noise", 11),
        (community_matrix, "d", np.nan),
        (community_matrix, "sigma_X", "0.1"),
        (community_matrix, "alpha", np.inf),
    ],
)
def test_a_bad_parameter_is_named(function, name, value):
    with pytest.raises(InputError, match=f"{name} is .*; give"):
        function(np.ones((2, 2)), default_rng(0), **{name: value})
