"""The other experiments, through the engine. Their science is tested beside their modules."""

import numpy as np
import pond
import pytest
from processes import assert_same

from foodweb import InputError

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
SMALL = {
    "least_regulation": ({"web": "cascade", "pairs": "half_normal", "S": 10, "C": 0.5, "budget": 100}, "q", [1, 2]),
    "evolution": ({"attempts": 60, "matrices": 5}, "mode", ["treelike", "omnivorous"]),
    "maxent": ({"S_C": 3, "topologies": 8, "samples": 20, "measures": ["default", "full_abscissa"]}, "S_R", [3, 4]),
    "maxent_flows": ({"flows": "flows.csv", "samples": 20}, "d", [0, 1]),
    "damuth": ({"web": "pond", "P": 0.5}, "hill", [1, 2]),
    "allometric_dynamics": ({"plants": 4, "duration": 500, "measures": ["default", "biomass"]}, "animals", [6, 8]),
}


@pytest.fixture(autouse=True)
def inputs(here):
    pond.write_cheddar(here / "pond")
    (here / "flows.csv").write_text("resource,a,b\nx,4,1\ny,1,4\n")


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_each_grows_and_reports_like_any_other(name, run, cli, here):
    fixed, axis, values = SMALL[name]
    run(experiment=name, **fixed, **{axis: values[0]}, replicates=1)
    grown = run(experiment=name, **fixed, **{axis: values}, replicates=2)
    assert (grown.status == 1).all()
    assert_same(grown, run(experiment=name, **fixed, **{axis: values}, replicates=2, out="fresh.zarr"))
    assert cli("report study.zarr")[0] == 0
    page = (here / "study.html").read_text("utf-8")
    assert "image/png" in page
    assert "does not fit" not in page


def test_a_users_flows(run):
    # Equal totals predict 2.5 on every link.
    ds = run(experiment="maxent_flows", flows="flows.csv", d=1)
    assert ds.deviation.values[0] == pytest.approx(np.log10([[1.6, 0.4], [0.4, 1.6]]))
    assert np.linalg.eigvals(ds.study.matrix()).real.max() == pytest.approx(ds.full_abscissa.item())
    with pytest.raises(InputError, match="needs a value for flows"):
        run(experiment="maxent_flows", out="b")


def test_damuth_verdicts_are_those_of_the_matrix(run):
    ds = run(experiment="damuth", web="pond", P=[0.5, 1], q=[-1, 1], replicates=2, measures=["default", "abscissa"])
    assert ds.stable.sel(P=1).values.tolist() == [[0, 0], [1, 1]]
    assert np.linalg.eigvals(ds.study.matrix(P=0.5, q=1)).real.max() == pytest.approx(
        ds.abscissa.sel(P=0.5, q=1)[0].item(), abs=1e-6
    )


def test_the_search_on_ecopath_62(run, published_data):
    ds = run(experiment="least_regulation", matrix="ecopath_62", q=1.5, budget=3000, replicates=1).isel(replicate=0)
    M = ds.study.matrix()
    assert np.array_equal(M.diagonal() < 0, ds.regulated == 1)
    assert (M.diagonal() < 0).mean() == ds.least_P <= 0.35
    assert np.linalg.eigvals(M).real.max() < -1e-6


def test_the_search_says_which_species_are_which(run):
    ds = run(experiment="least_regulation", web="pond", pairs="half_normal", d=3, replicates=1).isel(replicate=0)
    assert {
        pond.NAMES[int(n)]: level for n, level in zip(ds.place.values, ds.trophic_level.values, strict=True)
    } == pytest.approx(pond.LEVELS)
