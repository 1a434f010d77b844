"""What a released main promised: the same matrices for a seed, and stores that open."""

import json
import shutil

import numpy as np
import pytest
import released
import scipy
from packaging.version import Version
from processes import assert_same

import sweeps

SLOW = ("maxent", "evolution", "dynamics", "search")
# The release itself depends on these. NumPy 2.5 changed its binomial, and SciPy 1.18 the order of strong components.
NEWER_NUMPY, NEWER_SCIPY = Version(np.__version__) >= Version("2.5"), Version(scipy.__version__) >= Version("1.18")


@pytest.mark.parametrize("name", [pytest.param(x, marks=[pytest.mark.slow] * (x in SLOW)) for x in released.STUDIES])
def test_a_seed_gives_the_matrices_that_it_always_gave(name, here, fixtures):
    released.write_inputs(here)
    expected = np.array(json.loads((fixtures / "released.json").read_text())[name])
    found = np.array(released.fingerprints(released.outcome(name)))
    same = np.isclose(found, expected, rtol=1e-7, atol=1e-7).all(axis=1)
    may_differ = (NEWER_NUMPY and name == "degrees") or (NEWER_SCIPY and name in ("webs", "search"))
    assert same.mean() >= 0.5 if may_differ else same.all()


@pytest.mark.filterwarnings("ignore::foodweb.InputWarning", "ignore:.*samples failed", "ignore:.*hit the cap")
def test_a_store_of_format_2_opens_whole_and_grows(cli, fixtures):
    shutil.copytree(fixtures / "format-2.zarr", "old.zarr")
    old = sweeps.open_study("old.zarr").load()
    assert (old.attrs["format_version"], old.case.values.tolist()) == (2, ["modules", "cascade"])
    assert set(np.unique(old.status)) == {1, 3}
    assert {"Q", "q", "sigma", "C", "web"} <= set(old.coords)
    for cell in old.study.table().to_dict("records")[::7]:
        M = old.study.matrix(**{dim: cell[dim] for dim in old.status.dims})
        assert np.linalg.eigvals(M).real.max() == pytest.approx(cell["abscissa"], abs=1e-7)
        assert np.linalg.eigvalsh(M + M.T)[-1] / 2 == pytest.approx(cell["reactivity"])
    line = old.attrs["command"].removeprefix("foodweb ").replace("points=2", "points=3").replace("format-2", "old")
    assert cli(line, "cluster=serial")[0] == 0
    grown = sweeps.open_study("old.zarr").load()
    assert_same(grown.isel(point=[0, 1]), old)
    assert grown.abscissa.count() > old.abscissa.count()
