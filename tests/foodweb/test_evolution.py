"""Whole histories: their summary, and the figures of Låstad & Haerter 2022."""

from dataclasses import asdict
from functools import cache
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from foodweb import evolution
from foodweb.errors import InputError
from foodweb.evolution import MODES, evolve
from foodweb.evolution.history import history
from foodweb.evolution.settling import settle
from foodweb.evolution.summary import elliptic


@pytest.mark.parametrize(("h", "count"), [(0.0, 500), (0.25, 200)])
def test_the_summary_equals_a_direct_count_over_the_history(h, count):
    result = evolve("omnivorous", 0.75, h, count, np.random.default_rng(4))
    attempts = list(islice(history("omnivorous", 0.75, h, np.random.default_rng(4), settle), count))
    # present[t, a]: the species of attempt a is in the web after attempt t.
    present = np.zeros((count + 1, count + 1), dtype=bool)
    present[0, 0] = True
    for attempt in attempts:
        present[attempt.number, attempt.after.web.arrival] = True
    success, richness = present.diagonal()[1:], present.sum(axis=1)
    producer = np.array([attempt.invaded.producer[-1] for attempt in attempts])
    lost = (present[:-1] & ~present[1:]).sum(axis=1)
    stays = present.sum(axis=0)[present.any(axis=0) & ~present[-1]]
    equilibria = [attempt.after.equilibrium for attempt in attempts if attempt.after.equilibrium]
    expected = {
        "success": success.mean(),
        "producer_success": success[producer].mean(),
        "consumer_success": success[~producer].mean(),
        "no_extinction_share": np.mean(np.diff(richness) == 1),
        "mean_richness": richness[1:].mean(),
        "odd_share": np.mean(richness[1:] % 2),
        "richness_counts": [np.sum(richness[1:] == S) for S in evolution.RICHNESS],
        "mean_residence": stays.mean(),
        "residence_counts": np.histogram(stays, evolution.RESIDENCE_EDGES)[0],
        "extinction_counts": [np.sum(lost == size) for size in evolution.EXTINCTION_SIZES],
        "loss_counts": np.histogram((lost / richness[:-1])[lost > 0], evolution.LOSS_EDGES)[0],
        "unresolved_share": 1 - len(equilibria) / count,
        "unstable_share": np.mean([each.eigenvalues.real.max() > 0 for each in equilibria]),
        "real_share": np.isreal(np.concatenate([each.eigenvalues for each in equilibria])).mean(),
    }
    for S in evolution.RICHNESS:
        matrices = np.reshape([each.matrix for each in equilibria if len(each.matrix) == S], (-1, S, S))
        spectra = np.linalg.eigvals(matrices)
        for name, values in {
            "unstable_by_richness": spectra.real.max(axis=1) > 0,
            "real_by_richness": np.isreal(spectra),
            "abscissa_by_richness": spectra.real.max(axis=1),
            "elliptic_by_richness": [elliptic(matrix) for matrix in matrices],
        }.items():
            expected.setdefault(name, []).append(np.mean(values) if len(matrices) else np.nan)
        expected.setdefault("real_counts", []).append(np.histogram(spectra.real, evolution.REAL_EDGES)[0])
        imaginary = np.histogram(spectra.imag, evolution.IMAGINARY_EDGES)[0]
        expected.setdefault("imaginary_counts", []).append(imaginary)

    assert result.unstable_share > 0
    for name, value in asdict(result).items():
        np.testing.assert_allclose(value, expected[name], rtol=1e-9, err_msg=name)


def test_the_elliptic_prediction_is_exact_for_a_constant_matrix_and_near_for_a_large_random_one():
    assert elliptic(np.full((5, 5), 0.5) - 2.5 * np.eye(5)) == pytest.approx(4 * 0.5 - 2)
    noise = np.random.default_rng(5).standard_normal((300, 300))
    matrix = noise - 0.3 * noise.T - 3 * np.eye(300)
    abscissa = np.linalg.eigvals(matrix).real.max()
    assert elliptic(matrix) == pytest.approx(abscissa, abs=1)
    uncorrelated = np.triu(matrix) + np.tril(matrix[::-1, ::-1], -1)
    assert elliptic(uncorrelated) != pytest.approx(abscissa, abs=1)


def test_a_history_depends_on_its_generator_alone():
    def run(seed, h=0):
        return asdict(evolve("non_omnivorous", 1, h, 100, np.random.default_rng(seed)))

    before = np.random.get_state()  # noqa: NPY002
    np.testing.assert_equal(run(0), run(0, h=np.float32(0)))
    assert run(0)["mean_richness"] != run(1)["mean_richness"]
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_one_attempt_gives_the_usual_shapes_and_nan_for_the_unseen():
    short, long = (asdict(evolve("treelike", 0.75, 0, count, np.random.default_rng(0))) for count in (1, 50))
    assert [np.shape(value) for value in short.values()] == [np.shape(value) for value in long.values()]
    assert np.isnan([short["producer_success"], short["consumer_success"]]).sum() == 1
    assert np.isnan(short["abscissa_by_richness"]).sum() == len(evolution.RICHNESS) - 1


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("mode", "non-omnivorous", "did you mean non_omnivorous"),
        ("mode", None, "choose from treelike"),
        ("beta", 0, "above 0"),
        ("beta", 1.5, "at most 1"),
        ("beta", "high", "finite number"),
        ("h", -1, "0 for a type I"),
        ("h", np.inf, "finite number"),
        ("attempts", 0, "at least 1"),
        ("attempts", 2.5, "whole number"),
        ("attempts", True, "whole number"),
        ("rng", 0, "default_rng"),
    ],
)
def test_bad_arguments_name_the_cause_and_the_fix(name, value, advice):
    arguments = {"mode": "treelike", "beta": 0.75, "h": 0, "attempts": 5, "rng": np.random.default_rng(0)}
    with pytest.raises(InputError, match=f"^{name}=.*{advice}"):
        evolve(**arguments | {name: value})


# Success and mean richness in the authors' stored runs at β = 0.75.
REFERENCE = {"treelike": (0.1145, 6.94), "non_omnivorous": (0.2716, 4.24), "omnivorous": (0.2983, 4.26)}
# Treelike webs keep growing fitter and richer, so they need the authors' full length. The others level off.
LENGTH = {"treelike": 99_999, "non_omnivorous": 20_000, "omnivorous": 7_500}


@cache
def long_run(mode):
    return evolve(mode, 0.75, 0, LENGTH[mode], np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_success_and_richness_match_the_authors_runs(mode):
    result = long_run(mode)

    def matches(reference):
        success, richness = REFERENCE[reference]
        return abs(result.success - success) < 0.025, abs(result.mean_richness / richness - 1) < 0.15

    assert all(matches(mode))
    assert not any(matches("omnivorous" if mode == "treelike" else "treelike"))


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_fig_1_odd_richness_prevails_and_fig_3_only_omnivory_is_unstable(mode):
    result = long_run(mode)

    def favours_odd(counts):
        return counts[::2].sum() > 0.7 * counts.sum() and counts[3] < min(counts[2], counts[4])

    assert favours_odd(result.richness_counts)
    assert not favours_odd(stats.poisson.pmf(evolution.RICHNESS, result.mean_richness))
    assert (result.unstable_share > 0) == (mode == "omnivorous")
    assert result.real_counts[:, evolution.REAL_EDGES[:-1] >= 0].any() == (mode == "omnivorous")


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["non_omnivorous", "omnivorous"])
def test_fig_s1_loops_shorten_residence_and_enlarge_extinctions(mode):
    loops, tree = long_run(mode), long_run("treelike")
    assert loops.mean_residence < tree.mean_residence / 2
    half_or_more = evolution.LOSS_EDGES[:-1] >= 0.5
    with_loops, without = (np.average(half_or_more, weights=each.loss_counts) for each in (loops, tree))
    assert with_loops > 1.25 * without


def test_efficiency_raises_success_and_at_one_leaves_omnivory_stable():
    low, full = (evolve("omnivorous", beta, 0, 500, np.random.default_rng(0)) for beta in (0.25, 1))
    assert full.success > low.success + 0.1
    assert full.unstable_share == 0
    assert low.unstable_share > 0


def has_two_modes(counts):
    """Whether some bin is under half as high as a bin on each side of it, each with 1% of the total."""
    left, right = np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1]
    peak = np.minimum(left, right)
    return bool(np.any((counts < peak / 2) & (peak > 0.01 * counts.sum())))


@pytest.mark.slow
def test_fig_5_evolved_real_parts_are_bimodal_and_random_ones_are_not():
    random = evolution.random_spectra(2000, np.random.default_rng(0))
    for S in 3, 5, 7:
        assert not has_two_modes(random.real_counts[S - 1].reshape(-1, 5).sum(axis=1))
        for mode in MODES:
            assert has_two_modes(long_run(mode).real_counts[S - 1].reshape(-1, 5).sum(axis=1))
