"""Along σ and d, a web's spectrum and reactivity are solved once."""

import numpy as np
import pytest

from sweeps.experiments.measures import matrix
from sweeps.experiments.shortcuts import spectra


@pytest.mark.parametrize("regulation", [{"d": [0, 0.5, 3], "P": [0, 1]}, {"q": [-1, 2]}])
def test_one_solve_serves_the_whole_axis(regulation, run, monkeypatch):
    counts = {"spectra": 0, "reactivities": 0}

    def counted(name, solve):
        def wrapper(stack):
            counts[name] += len(stack)
            return solve(stack)

        return wrapper

    for module in (matrix, spectra):
        for name in counts:
            monkeypatch.setattr(module, name, counted(name, getattr(module, name)))
    study = {"S": 8, "C": 0.9, "sigma": [0, 0.3, 1, 2], "replicates": 3, "measures": ["eigenvalues", "reactivity"]}
    ds = run(**study, **regulation)
    # The trial before a run solves a sample too.
    assert all(3 <= count <= 5 for count in counts.values()), counts
    plain = run(**study, **regulation, solver="lapack", out="plain")
    np.testing.assert_allclose(ds.eigenvalues, plain.eigenvalues, atol=1e-10)
    np.testing.assert_allclose(ds.reactivity, plain.reactivity, atol=1e-10)
