"""The topology sampler and the four nestedness metrics."""

from collections import Counter
from dataclasses import astuple
from itertools import combinations, product
from math import comb, gamma

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import chisquare

from foodweb.errors import InputError, SamplingError
from foodweb.maxent import maxent_flows, nestedness, sample_topology, swap_counts


def matrix(rows):
    return np.array([[int(cell) for cell in row] for row in rows.split()])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1111 1110 1100 1000", (0.9375, 1, 1, 1)),
        ("1111 1110 1100 1100", (0.84375, 0.833333, 0.998715, 1)),
        ("11110 11001 10100 01010", (0.5625, 0.541667, 0.770222, 0.4)),
        ("111 111", (0, 0, 1, 1)),
    ],
)
def test_worked_metric_values(rows, expected):
    assert astuple(nestedness(matrix(rows))) == pytest.approx(expected, abs=1e-6)


def test_species_are_sorted_first_and_ties_keep_their_order():
    assert astuple(nestedness(matrix("0011 1111 0010 1011"))) == pytest.approx((0.9375, 1, 1, 1))
    # Columns 1 and 2 tie, so their input order decides how many packed cells are empty.
    links = matrix("1101 1100 1010 1010 1100 0011")
    first, second = nestedness(links), nestedness(links[:, [0, 2, 1, 3]])
    assert (first.discrepancy, second.discrepancy) == pytest.approx((1 - 4 * 5 / 24, 1 - 4 * 4 / 24))
    assert (first.dipole, first.nodf) == pytest.approx((second.dipole, second.nodf))


def temperature_cell_by_cell(A):
    A = A[sorted(range(len(A)), key=lambda i: -A[i].sum())]
    A = A[:, sorted(range(A.shape[1]), key=lambda j: -A[:, j].sum())]
    A = np.delete(np.delete(A, np.flatnonzero(A.all(axis=1))[1:], 0), np.flatnonzero(A.all(axis=0))[1:], 1)
    (R, C), total = A.shape, 0
    q = (1 - 1 / R) * (1 - 1 / C)
    crowded = A.mean() > (1 + q) / 2 - 1e-12
    if not crowded:
        p = brentq(lambda p: (1 - q) / 2 + q * gamma(1 + 1 / p) ** 2 / gamma(1 + 2 / p) - A.mean(), 0.1, 100)

    def beyond(t, i, j):
        return max((i + R * t) / (R - 1), 0) ** p + max((j + C * t) / (C - 1), 0) ** p - 1

    for i, j in product(range(R), range(C)):
        if A[i, j] != (crowded or beyond(0, i, j) <= 0):
            t = min(1 - (i + 1) / R, 1 - (j + 1) / C) if crowded else brentq(beyond, -1, 1, (i, j))
            total += (t / (1 - abs((j + 0.5) / C - (i + 0.5) / R))) ** 2
    return 1 - total / (0.04145 * R * C), crowded


def test_temperature_equals_its_definition_taken_cell_by_cell():
    rng, branches = np.random.default_rng(0), set()
    for swaps in range(100):
        links = sample_topology(7, 5, swaps % 14, rng)
        expected, crowded = temperature_cell_by_cell(links)
        branches.add(bool(crowded))
        assert nestedness(links).temperature == pytest.approx(expected, abs=1e-9)
    assert branches == {False, True}


def has_positive_flow(A):
    """Hall's condition, strict unless the resources and their consumers are cut off from the rest."""
    R, C = A.shape
    for rows in map(np.array, product([False, True], repeat=R)):
        columns = A[rows].any(axis=0)
        slack = columns.sum() * R - rows.sum() * C
        if slack < 0 or (slack == 0 and A[~rows][:, columns].any()):
            return False
    return True


def exact_law(R, C, swaps):
    """The probability of each valid topology, by enumerating Appendix S5 of Li & Harte 2023."""
    law = Counter()
    for K in range(2, min(R, C) + 1):
        for cuts in product(combinations(range(1, R), K - 1), combinations(range(1, C), K - 1)):
            u, v = (1 + np.searchsorted(c, range(n), "right") for c, n in zip(cuts, (R, C), strict=True))
            cells = frozenset(np.flatnonzero(u[:, None] + v <= K + 1))
            law[cells] += 1 / comb(R - 1, K - 1) / comb(C - 1, K - 1)
    for _ in range(swaps):
        before, law = law, Counter()
        for cells, weight in before.items():
            moves = list(product(cells, set(range(R * C)) - cells))
            for move in moves:
                law[cells ^ set(move)] += weight / len(moves)
    return {c: w for c, w in law.items() if has_positive_flow(np.isin(range(R * C), list(c)).reshape(R, C))}


def test_the_sampler_follows_the_enumerated_law():
    rng, draws = np.random.default_rng(0), 1200
    seen = Counter(frozenset(np.flatnonzero(sample_topology(4, 3, 1, rng))) for _ in range(draws))

    def p_value(law):
        weights = np.array(list(law.values()))
        expected, observed = draws * weights / weights.sum(), np.array([seen[cells] for cells in law])
        common = expected >= 5
        pooled = [np.append(n[common], draws - n[common].sum()) for n in (observed, expected)]
        return chisquare(*pooled).pvalue

    assert set(seen) <= set(exact_law(4, 3, 1))
    assert p_value(exact_law(4, 3, 1)) > 0.01
    assert p_value(exact_law(4, 3, 2)) < 1e-6


@pytest.mark.parametrize("shape", [(2, 3), (3, 3), (10, 6), (4, 30)])
def test_every_sampled_topology_has_flows_and_depends_only_on_the_seed(shape):
    for swaps in (0, swap_counts(*shape)[-1]):
        links, again = (sample_topology(*shape, swaps, np.random.default_rng(swaps)) for _ in range(2))
        assert links.shape == shape
        assert np.array_equal(maxent_flows(links) > 0, again)


def test_swap_counts_take_the_exact_ceiling():
    # In floating point 0.4 * 3 * 5 is above 6.
    assert [swap_counts(*shape) for shape in [(10, 6), (3, 3), (3, 5)]] == [range(24), range(4), range(6)]


def test_the_sampler_gives_up_after_its_tries():
    rng = np.random.default_rng(0)
    with pytest.raises(SamplingError, match="more tries"):
        [sample_topology(3, 3, 0, rng, tries=1) for _ in range(20)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, 5, 0), "S_R is 1"), ((5, 2.5, 0), "S_C is 2.5"), ((4, 4, -1), "swaps"), ((2, 2, 0), "at least 3")],
)
def test_bad_sizes_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        sample_topology(*arguments, np.random.default_rng(0))


def test_nestedness_needs_two_species_in_each_layer():
    with pytest.raises(InputError, match="two resources and two consumers"):
        nestedness([[1, 1, 1]])
