from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foodweb import InputError
from sweeps.engine.experiment import Parameter
from sweeps.engine.seeds import generator, stage_key
from sweeps.engine.values import axis

X, N = Parameter("x", float, 0.0, ""), Parameter("n", int, 0, "")


@pytest.mark.parametrize(
    ("parameter", "raw", "expected"),
    [
        (X, "range(0.1,0.4,0.1)", (0.1, 0.2, 0.3)),
        (X, "range(-0.9, 0.9, 0.3)", (-0.9, -0.6, -0.3, 0, 0.3, 0.6)),
        (X, np.arange(-0.9, 0.5, 0.3), (-0.9, -0.6, -0.3, 0, 0.3)),
        (X, np.float32([0.1, 0.3]), (0.1, 0.3)),
        (X, "linspace(0,1,4)", (0, 0.333333333333, 0.666666666667, 1)),
        (X, "logspace(-2,0,5)", (0.01, 0.0316228, 0.1, 0.316228, 1)),
        (X, [5, "range(3,1,-1)", "1e-3"], (0.001, 2, 3, 5)),
        (N, "geomspace(1,10,8)", (1, 2, 3, 4, 5, 7, 10)),
        (N, [1e3, np.int8(2)], (2, 1000)),
    ],
)
def test_labels_are_clean_decimals(parameter, raw, expected):
    assert axis(parameter, raw) == expected


@given(st.integers(-999, 999), st.integers(1, 999), st.integers(1, 40), st.integers(0, 4))
def test_a_range_is_exact_and_leaves_out_its_end(first, step, count, places):
    def typed(units):
        return str(Decimal(units).scaleb(-places))

    found = axis(X, f"range({typed(first)},{typed(first + count * step)},{typed(step)})")
    assert found == tuple(float(typed(first + n * step)) for n in range(count))


@pytest.mark.parametrize(
    "raw",
    [
        "range(0,1,0)",
        "range(a,b)",
        "linspace(0,1)",
        "geomspace(0,1,3)",
        "range(1,0)",
        "range(0,1e12)",
        "range(0,inf)",
        [1, 1.0],
        [],
        [[1]],
        [np.nan],
    ],
)
def test_bad_axes(raw):
    with pytest.raises(InputError, match="x"):
        axis(X, raw)


@given(st.integers(-(10**6), 10**6))
def test_a_number_has_one_key_in_any_type(n):
    keys = {stage_key(0, "web", {"S": form, "C": 0.5}) for form in (n, float(n), np.int64(n), np.float64(n))}
    assert keys == {stage_key(0, "web", {"C": 0.5, "S": n})}
    assert not keys & {
        stage_key(1, "web", {"S": n, "C": 0.5}),
        stage_key(0, "pairs", {"S": n, "C": 0.5}),
        stage_key(0, "web", {"S": n + 1, "C": 0.5}),
    }


def test_replicates_and_draws_are_independent_streams():
    key = stage_key(0, "web", {})
    firsts = np.array([[generator(key, replicate, draw).random() for draw in range(40)] for replicate in range(200)])
    assert len(np.unique(firsts)) == firsts.size
    assert abs(np.corrcoef(firsts[1:].ravel(), firsts[:-1].ravel())[0, 1]) < 0.04
    assert len({child.random() for child in generator(key, 0).spawn(3)}) == 3
