"""Each drawing stage's key, and the dimensions and values of every measure, for every experiment."""

import json

import pinned
import pytest

SLOW = ("maxent", "evolution", "dynamics", "search", "search of a matrix", "structured", "deletions", "damuth")


@pytest.mark.parametrize("name", [pytest.param(x, marks=pytest.mark.slow) if x in SLOW else x for x in pinned.STUDIES])
def test_keys_and_measures_are_as_pinned(name, here, fixtures):
    pinned.write_inputs(here)
    expected, found = json.loads((fixtures / "pinned.json").read_text())[name], pinned.outcome(name)
    assert found["keys"] == expected["keys"]
    for measure, (sizes, dtype, count, weighted, total) in expected["measures"].items():
        *same, new_weighted, new_total = found["measures"][measure]
        assert (measure, list(same[0].items()), *same[1:]) == (measure, list(sizes.items()), dtype, count)
        assert [new_weighted, new_total] == pytest.approx([weighted, total], abs=1e-7 * total + 1e-12), measure
