"""Communities in patches."""

import numpy as np
import pytest
from scipy import optimize

from foodweb import InputError
from foodweb.readers.files import Reading
from foodweb.readers.landscapes import read_landscape

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")

SMALL = {"S": 8, "C": 0.6, "d": 1, "sigma": 0.5, "replicates": 2}
LAKE = {"experiment": "measured", "web": "invented_lake", "s": 0.3, "replicates": 2}
GROUPS = {"web": "groups", "groups": {"slow": {"dispersal": 0.1}, "fast": {}}}
LAPLACIANS = {
    "complete": 4 * np.eye(4) - 1,
    "ring": [[2, -1, 0, -1], [-1, 2, -1, 0], [0, -1, 2, -1], [-1, 0, -1, 2]],
    "line": [[1, -1, 0, 0], [-1, 2, -1, 0], [0, -1, 2, -1], [0, 0, -1, 1]],
    "cycle.csv": [[1, 0, 0, -3], [-1, 2, 0, 0], [0, -2, 1, 0], [0, 0, -1, 3]],
    "river.csv": [[1, 0, 0, 0], [-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 0]],
}


@pytest.fixture
def landscapes(here):
    (here / "cycle.csv").write_text("from,to,rate\na,b,1\nb,c,2\nc,d,1\nd,a,3\n")
    (here / "river.csv").write_text(",a,b,c,d\na,0,1,0,0\nb,0,0,1,0\nc,0,0,0,1\nd,0,0,0,0\n")


def in_patches(M, n):
    S = len(M) // n
    return np.array([M[p * S : (p + 1) * S, p * S : (p + 1) * S] for p in range(n)])


def test_one_patch_and_no_delay_are_the_plain_study_to_the_bit(run):
    plain = run(**SMALL, out="plain")
    wide = run(**SMALL, patches=[1, 2], dispersal=1, criterion="delay", tau=[0, 0.5]).sel(patches=1, tau=0)
    for name in plain.data_vars:
        np.testing.assert_array_equal(wide[name], plain[name])


@pytest.mark.parametrize("model", [GROUPS, {"web": "niche"}], ids=["uneven", "even"])
def test_identical_patches_are_the_full_matrix_by_lapack(model, run, landscapes):
    study = SMALL | model | {"measures": ["abscissa", "eigenvalues"], "without": "fast_2" if model is GROUPS else "2"}
    one = run(**study, out="one")
    ds = run(**study, patches=4, landscape=list(LAPLACIANS), dispersal=2, patch_correlation=1)
    for without in ds.without.values:
        local = one.study.matrix(without=without)
        rates = np.where(np.arange(len(local)) < 4, 0.1, 2) if model is GROUPS else np.full(len(local), 2)
        for landscape, L in LAPLACIANS.items():
            sample = ds.sel(landscape=landscape, without=without, replicate=0)
            M = np.kron(np.eye(4), local) - np.kron(L, np.diag(rates))
            np.testing.assert_allclose(sample.study.matrix(), M, atol=1e-14)
            truth, found = np.linalg.eigvals(M), sample.eigenvalues.values[: len(M)]
            # LAPACK scatters the river's threefold eigenvalues.
            tolerance = 1e-4 if landscape == "river.csv" else 1e-9
            distances = abs(truth[:, None] - found)
            assert distances[optimize.linear_sum_assignment(distances)].max() < tolerance
            assert sample.abscissa == pytest.approx(truth.real.max(), abs=tolerance)


def test_patches_share_the_web_and_the_diagonal_and_have_the_correlation_asked_for(run):
    further = {"diagonal": "uniform", "abundances": "uniform", "asymmetry": 2, "indirect": "both", "f": 20}
    study = SMALL | further | {"S": 80, "replicates": 1, "measures": "species"}
    regional = run(**study, out="one").study.matrix()
    ds = run(**study, patches=3, patch_correlation=[0, 0.5])
    for c in (0, 0.5):
        first, second, _ = each = in_patches(ds.study.matrix(patch_correlation=c), 3)
        assert ((each != 0) == (regional != 0)).all()
        assert (first.diagonal() == regional.diagonal()).all()
        apart = ~np.eye(80, dtype=bool)
        assert np.corrcoef(first[apart], second[apart])[0, 1] == pytest.approx(c, abs=0.05)
        assert np.array_equal(first == regional, (first == regional).T)
        assert np.corrcoef(first.std(axis=1), regional.std(axis=1))[0, 1] > 0.6
        assert first[apart].std() == pytest.approx(regional[apart].std(), rel=0.05)


def test_rows_are_labelled_and_a_species_is_deleted_everywhere(run, landscapes):
    study = {"patches": 4, "landscape": "cycle.csv", "dispersal": 0.1, "measures": ["abscissa", "press", "species"]}
    ds = run(**LAKE, **study, without="each").sel(replicate=0)
    gone = next(name for name in ds.without.values if name != "none")
    S = ds.sizes["without"] - 1
    assert ds.sizes["responding"] == 4 * S
    assert ds.species.sel(without=gone) == 4 * (S - 1)
    press = ds.press.sel(without=gone).to_pandas()
    assert set(press.index[press.isna().all(axis=1)]) == {f"{gone}@{patch}" for patch in "abcd"}
    whole = ds.sel(without="none")
    np.testing.assert_allclose(whole.press, -np.linalg.inv(whole.study.matrix()), atol=1e-9)


def test_each_patch_of_a_measured_web_draws_its_own_errors(run):
    study = LAKE | {"sigma": 0.7, "d": 0.2, "abundances": "uniform"}
    regional = run(**study, uncertainty=0.3, out="one").study.matrix()
    ds = run(**study, uncertainty=0.3, patches=3, patch_correlation=[0, 1 - 1e-12, 1])
    for c in (1 - 1e-12, 1):
        np.testing.assert_allclose(in_patches(ds.study.matrix(patch_correlation=c), 3), [regional] * 3, rtol=1e-12)
    first, second, _ = in_patches(ds.study.matrix(patch_correlation=0), 3)
    assert ((first != 0) == (regional != 0)).all()
    assert 0.1 < np.log(abs(first[first != 0] / second[first != 0])).std() < 1.5


@pytest.mark.parametrize("shuffle", ["pairs", "topology", "correlation"])
def test_a_shuffle_leaves_dispersal_alone_and_identical_patches_identical(shuffle, run):
    ds = run(**SMALL, patches=2, dispersal=3, patch_correlation=1, shuffle=["none", shuffle])
    before, after = (ds.study.matrix(shuffle=name) for name in ("none", shuffle))
    assert np.array_equal(after[:8, 8:], 3 * np.eye(8))
    assert np.array_equal(*in_patches(after, 2))
    assert not np.array_equal(before, after)
    assert np.array_equal(np.sort(before, axis=None), np.sort(after, axis=None))


def test_a_landscape_of_the_wrong_size_and_a_vast_one_are_refused(run, landscapes):
    with pytest.raises(InputError, match="^river.csv has 4 patches, not 3; give patches=4$"):
        run(**SMALL, patches=3, landscape="river.csv")
    with pytest.raises(InputError, match="one sample may need 64,000,000,000"):
        run(S=1000, patches=10**6)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate\nup,mid,0.5\nmid,up,0.25\nmid,down,2\n",
        "Our river\n\nrate (1/day);Source patch;Target patch;note\n0,5;up;mid;x\n0,25;mid;Up;\n2;mid;down;y\n",
        '"from" "to" "rate"\n"1" "up" "mid" 0.5\n"2" "mid" "up" 0.25\n"3" "mid" "down" 2\n',
        "from/to,down,mid,up\nup,,0.5,\nmid,2,9,0.25\ndown,0,0,0\n",
    ],
)
def test_a_landscape_is_read_in_any_layout(text, here):
    (here / "river.csv").write_text(text)
    rates, names = read_landscape("river.csv", Reading("river.csv", weighted=True))
    assert (rates.tolist(), names) == ([[0, 0.5, 0], [0.25, 0, 2], [0, 0, 0]], ["up", "mid", "down"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,rate\na,b,-1\n", "the rate from a to b is -1"),
        ("from,to,rate\na,b,1\na,b,2\n", "from a to b twice"),
        ("from,to,distance\na,b,1\n", "which of its columns has the rates"),
        ("from,to,rate\na,b,\nb,a,1\n", "has nothing under rate"),
        ("a,b,1\nb,c,2\n", "or columns headed from, to and rate"),
        (",a,b\na,NA,NA\nb,1,NA\n", "from a to b is missing"),
        ("0,1,1\n1,0,1\n", "is 2×3; give a square table"),
    ],
)
def test_a_faulty_landscape_is_refused(text, words, here):
    (here / "river.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_landscape("river.csv", Reading("river.csv", weighted=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "wrong", "mean", "error"),
    [
        ({}, {"patches": 2, "dispersal": 2}, 0.470, 0.009),
        ({"patches": 3, "dispersal": 2}, {"patch_correlation": 0.2}, -0.149, 0.009),
        ({"patches": 3, "dispersal": 2, "patch_correlation": 0.5}, {"patch_correlation": 0.25}, 0.188, 0.013),
        ({"patches": 3, "dispersal": 2, "patch_correlation": 0.5, "rho": -0.5}, {"rho": -0.4}, -0.440, 0.010),
        ({"patches": 5, "dispersal": 1, "landscape": "ring"}, {"landscape": "line"}, -0.250, 0.007),
    ],
)
def test_the_abscissa_is_that_of_an_independent_simulation(study, wrong, mean, error, run):
    """The means and their standard errors are from plain NumPy."""

    def deviations(given, out):
        found = run(S=100, C=1, sigma=0.15, d=1, **given, measures="abscissa", replicates=40, out=out).abscissa
        return abs(float(found.mean()) - mean) / np.hypot(error, float(found.std()) / np.sqrt(found.size))

    assert deviations(study, "right") < 3 < deviations(study | wrong, "wrong")
