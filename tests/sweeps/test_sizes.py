"""An oversized request is refused from a sketch, and one that fits is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foodweb import InputError
from sweeps.config.composing import from_keywords
from sweeps.engine import values
from sweeps.engine.experiment import Parameter
from sweeps.engine.grid import Grid
from sweeps.studies import design, sizes
from sweeps.studies.study import parse

MILLION, LONG = "linspace(1,2,1000000)", "linspace(1,2,2000)"
BOX = {"sigma": "interval(0,1)", "d": "interval(0,1)"}


def grid_for(**request):
    return parse(from_keywords(None, request, print)).grid


def noting(monkeypatch, owner, name, size):
    """The sizes of what a function is asked for."""
    noted, function = [0], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: noted.append(size(*given)) or function(*given))
    return noted


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        (BOX | {"points": 2_000_000, "replicates": 50_000}, r"has 1e\+11 samples"),
        (BOX | {"points": 2**20, "design": "saltelli", "replicates": 10**4}, r"has 4.19e\+10 samples"),
        (BOX | {"points": 2_000_000, "replicates": 50_000, "where": "d < sigma"}, r"at least 4.*e\+10 samples"),
        ({"sigma": np.linspace(1, 2, 10**6), "d": [MILLION], "part": "1/2"}, r"has 1e\+14 samples"),
        ({"sigma": MILLION, "d": MILLION, "where": "d < sigma"}, "where would test over"),
        ({"sigma": LONG, "d": LONG, "P": "linspace(0,1,2000)", "where": "d < sigma + P"}, "where keeps over"),
        ({"sigma": MILLION, "d": range(10**20)}, "the axis d has over"),
        ({"S": "linspace(2,1000000,999999)"}, "limits.memory_gb"),
        ({"sigma": MILLION, "S": 1000, "measures": "eigenvalues"}, "at least 1,600.1 GB"),
    ],
)
def test_a_vast_request_is_refused_before_it_is_listed(asked, words, monkeypatch):
    labels = noting(monkeypatch, values, "ordered", lambda name, found: len(found))
    points = noting(monkeypatch, design, "spread_points", lambda intervals, count, *rest: count)
    boxes = noting(monkeypatch, Grid, "wanted", lambda grid, index: 1)
    with pytest.raises(InputError, match=words):
        grid_for(**asked)
    assert max(labels + points) < 10_000
    assert sum(boxes) <= 1


@pytest.mark.parametrize("where", [True, "d < sigma", "d == sigma", "sigma == 1", "sigma > 1.99 and d > 1.99"])
def test_a_request_is_refused_only_past_its_limit(where, monkeypatch):
    monkeypatch.setattr(sizes, "_LABELS", 256)
    asked = {"sigma": "linspace(1,2,1500)", "d": "linspace(1,2,1500)", "where": where}
    samples = grid_for(**asked).samples
    limits = {"samples": samples, "disk_gb": samples * 50 / 1e9}
    assert grid_for(**asked, limits=limits).samples == samples
    with pytest.raises(InputError, match="raise limits.samples"):
        grid_for(**asked, limits=limits | {"samples": samples - 1})


@given(st.integers(-40, 40), st.integers(-40, 40), st.integers(1, 30))
def test_whole_numbers_of_a_linspace(first, last, count):
    ends = f"linspace({first / 2},{last / 2},{count})"
    rounded = {round(x) for x in np.linspace(first / 2, last / 2, count).round(9)}
    assert values.axis(Parameter("n", int, 0, ""), ends) == tuple(sorted(rounded))
