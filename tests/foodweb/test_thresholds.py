"""Thresholds, against closed forms and against plain bisection of LAPACK's verdicts."""

import numpy as np
import pytest
import zoo
from hypothesis import given
from hypothesis import strategies as st

from foodweb.matrices.verdicts import Estimate
from foodweb.solvers.thresholds import Family, first_loss, least_share, surely_stable_below


def family_of(*curves, margin=None, at_once=1, calls=None):
    def solve(rows, x):
        if calls is not None:
            calls.append(len(rows))
        return Estimate(np.array([curves[k](at) for k, at in zip(rows, x, strict=True)], float), np.full(len(x), 1e-14))

    return Family(solve, len(curves), margin, at_once)


LOSSES = {
    "a line": (lambda x: x - 0.3, 0.3),
    "a curve": (lambda x: x**3 - 0.027, 0.3),
    "a slow branch, then a steep one": (lambda x: max(-1e-6, 50 * (x - 0.3)), 0.3),
    "a kink beside the root": (lambda x: max(x - 0.30000003, 9 * (x - 0.3)), 0.3),
    "a jump": (lambda x: x - 1 if x < 0.3 else 1, 0.3),
    "neutral beyond": (lambda x: min(x - 0.3, 0), 0.3),
    "no abscissa beyond": (lambda x: -1 if x < 0.3 else np.nan, 0.3),
    "the first of two windows": (lambda x: -(x - 0.3) * (x - 0.9) * (5 - x), 0.3),
    "before the first doubling": (lambda x: x - 0.004, 0.004),
    "never stable": (lambda x: 0.0, 0),
    "always stable": (lambda x: -1.0, np.nan),
}


@pytest.mark.parametrize("at_once", [1, 100])
def test_the_first_loss(at_once):
    curves, truth = zip(*LOSSES.values(), strict=True)
    found = first_loss(family_of(*curves, at_once=at_once), np.full(len(curves), 0.01)).value
    np.testing.assert_allclose(found, truth, rtol=1e-10)
    alone = [first_loss(family_of(curve), np.array([0.01])).value[0] for curve in curves]
    np.testing.assert_array_equal(found, alone)


def test_a_smooth_root_takes_a_few_steps():
    calls = []
    first_loss(family_of(lambda x: np.expm1(x - 0.3), calls=calls), np.array([0.2]))
    assert sum(calls) <= 8


def test_the_least_share():
    cases = [
        (lambda s: 0.3 - s, 0.3),
        (lambda s: -(s - 0.01) * (s - 1) * (s - 3), 3),
        (lambda s: -s, 0),
        (lambda s: 0.3 - s if s < 0.3 else min(2 - s, 0), 0.3),
        (lambda s: np.nan if s < 0.3 else -1, 0.3),
        (lambda s: max(0.3 - s, 0), np.nan),
        (lambda s: 2000 - s, np.nan),
    ]
    curves, truth = zip(*cases, strict=True)
    np.testing.assert_allclose(least_share(family_of(*curves)).value, truth, rtol=1e-10)


def test_the_margin():
    assert first_loss(family_of(lambda x: x - 1, margin=0.25), np.array([0.01])).value == pytest.approx(0.75)
    assert least_share(family_of(lambda s: 1 - s, margin=0.25)).value == pytest.approx(1.25)


@given(st.integers(6, 15), st.sampled_from([None, 0.01]), st.integers(0, 10**6))
def test_what_is_skipped_as_surely_stable_is_stable(S, margin, seed):
    origin, slope = zoo.lines(S, 5, np.random.default_rng(seed))
    x = np.minimum(surely_stable_below(origin, slope, margin), 1e6)
    assert margin or x.any()
    for share in (0.1, 0.5, 1):
        abscissas = np.linalg.eigvals(origin + share * x[:, None, None] * slope).real.max(axis=1)
        assert (abscissas < -(margin or 0))[x > 0].all()


def test_against_bisection():
    assert zoo.threshold_errors(*zoo.lines(9, 60, np.random.default_rng(0))).max() < 1e-8
