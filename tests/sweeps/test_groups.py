"""Groups, laws by block, and types of interaction in any proportion."""

import json
import shlex

import numpy as np
import pytest
from scipy import stats

import sweeps
from foodweb import InputError
from foodweb.matrices import pairs
from foodweb.webs.groups import sizes_of

TWO = {"web": "groups", "S": 30, "groups": {"plants": {"share": "1/3"}, "animals": {}}, "replicates": 2}
PLANTS, ANIMALS = slice(10), slice(10, 30)


def fixed(x, y, **more):
    return {"mu_x": x, "mu_y": y, "sigma_x": 0, "sigma_y": 0} | more


def off_diagonal(M):
    return M[~np.eye(len(M), dtype=bool)]


def test_each_block_has_its_own_links_and_law_and_each_group_its_own_d(run):
    groups = {"plants": {"share": "1/3", "d": "2*gain"}, "animals": {}}
    blocks = {
        "plants-plants": fixed(-3, -3, C=1),
        "animals-plants": fixed("gain", 7, C=1, scale=2),
        "animals-animals": {"pairs": "uniform", "signs": "competition"},
    }
    names = ["abscissa", "unregulated"]
    ds = run(**TWO | {"groups": groups}, blocks=blocks, gain=[1, 5], d=0.5, C=0.5, measures=names)
    assert ds.abscissa.dims == ("gain", "replicate")
    weak, M = ds.study.matrix(gain=1), ds.study.matrix(gain=5)
    assert M.diagonal().tolist() == [-10] * 10 + [-0.5] * 20
    assert set(off_diagonal(M[PLANTS, PLANTS])) == {-3}
    assert (set(M[ANIMALS, PLANTS].ravel()), set(M[PLANTS, ANIMALS].ravel())) == ({10}, {14})
    among = off_diagonal(M[ANIMALS, ANIMALS])
    assert among.max() == 0
    assert -np.sqrt(3) <= among.min() < -1.5
    assert 0.4 < (among < 0).mean() < 0.6
    assert np.array_equal(weak[ANIMALS, ANIMALS], M[ANIMALS, ANIMALS])
    sample = ds.sel(gain=5, replicate=0)
    assert sample.abscissa == pytest.approx(np.linalg.eigvals(M).real.max())
    assert sample.unregulated == pytest.approx(np.linalg.eigvals(M - np.diag(M.diagonal())).real.max())


def test_a_block_takes_the_rest_from_the_top_level_even_what_only_its_law_uses(run, recwarn):
    ds = run(**TWO, C=1, mu_x=9, mu_y=9, signs="competition", blocks={"plants-animals": {"pairs": "gamma"}})
    M = ds.study.matrix()
    assert M[PLANTS, ANIMALS].max() < 0 < off_diagonal(M[ANIMALS, ANIMALS]).min()
    assert not [warning for warning in recwarn if "no effect" in str(warning.message)]


@pytest.mark.slow
def test_a_block_may_have_a_table_of_pairs_and_the_rest_a_function(run, here):
    def by_names(n, rng, resources, names):
        return np.full((n, 2), 4.0) + np.char.startswith(names[resources], "plants")[:, None]

    (here / "pairs.csv").write_text("x,y\n-1,2\n-1,2\n")
    ds = run(
        **TWO, C=1, pairs=by_names, blocks={"plants-animals": {"pairs": "pairs.csv"}, "plants-plants": {"scale": 2}}
    )
    (here / "pairs.csv").unlink()
    M = ds.study.matrix(code=by_names)
    blocks = M[PLANTS, ANIMALS], M[ANIMALS, PLANTS], off_diagonal(M[PLANTS, PLANTS]), off_diagonal(M[ANIMALS, ANIMALS])
    assert [set(block.ravel()) for block in blocks] == [{-1}, {2}, {10}, {4}]


@pytest.mark.slow
def test_a_null_web_leaves_each_species_in_its_group(run):
    def signs_by_name(M, names):
        is_plant = np.char.startswith(names, "plants")
        return [
            M[np.ix_(is_plant, ~is_plant)].max(),
            M[np.ix_(~is_plant, is_plant)].min(),
            M.diagonal()[is_plant].mean(),
        ]

    groups = {"plants": {"share": "1/3", "d": 3}, "animals": {"d": 1}}
    study = TWO | {"groups": groups, "blocks": {"plants-animals": fixed(-1, 1)}, "measures": [signs_by_name]}
    assert (run(**study, rewire=["random", "niche"]).signs_by_name == [0, 0, -3]).all()


@pytest.mark.slow
def test_one_group_is_a_random_web_in_law(run):
    study = {"S": 12, "C": 0.4, "pairs": "half_normal", "replicates": 1500, "measures": ["abscissa", "links"]}
    one = run(**study, web="groups", groups={"all": {}}, out="one")
    random, wrong = run(**study, web="random", out="random"), run(**study | {"C": 0.43}, web="random", out="wrong")
    cascade = run(**study, web="cascade", reject=False, out="cascade")
    assert all(stats.ks_2samp(one[name], random[name]).pvalue > 0.01 for name in ("abscissa", "links"))
    assert stats.ks_2samp(one.links, wrong.links).pvalue < 1e-4
    assert stats.ks_2samp(one.abscissa, cascade.abscissa).pvalue < 1e-3


def test_sizes_add_up():
    assert sizes_of([1 / 3, 2 / 3], 300) == (100, 200)
    assert sizes_of([1 / 3] * 3, 10) == (4, 3, 3)
    assert sizes_of([0.29, 0.71], 100) == (29, 71)


def test_types_of_interaction_come_in_their_proportions():
    x, y = pairs.proportions("half_normal", (0.1, 0.2, 0.3, 0.15))(100_000, np.random.default_rng(0))
    kinds = [(1, 1), (-1, -1), (0, 1), (-1, 0), (-1, 1)]
    found = [np.mean((np.sign(x) == a) & (np.sign(y) == b)) for a, b in kinds]
    assert found == pytest.approx([0.1, 0.2, 0.3, 0.15, 0.25], abs=0.005)
    x, y = pairs.proportions("uniform", (0.4, 0.2, 0.1, 0), rho=0.4)(100_000, np.random.default_rng(0))
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"blocks": {"plant-animals": {"C": 1}}}, "names plant, which is no group; did you mean plants"),
        ({"blocks": {"plants": {"C": 1}}}, "must name two groups"),
        ({"blocks": {"plants-animals": {}, "animals-plants": {}}}, "are one block; keep one"),
        ({"blocks": {"plants-animals": {"mu": 1}}}, "has no setting mu; did you mean"),
        ({"blocks": {"plants-animals": {"C": 2}}}, "plants-animals in blocks: C=2 is not allowed"),
        ({"blocks": {"plants-animals": {"C": "x"}}, "x": [1, 2]}, "at x=2, plants-animals in blocks: C=2"),
        ({"blocks": {"plants-animals": {"C": "gain"}}}, "gain is no parameter, and has no value"),
        ({"blocks": {"plants-animals": {"C": [0.1, 0.2]}}}, r"give x=\[0.1,0.2\] at the top level"),
        ({"blocks": {"plants-animals": {"signs": "mutualism"}}}, "signs has no effect with pairs=normal"),
        ({"groups": {"a": {"share": 0.5}, "b": {"share": 0.4}}}, "add up to 0.9, not 1; change one"),
        ({"groups": {"a": {"share": 0.001}, "b": {}}}, "the group a has no species at S=30"),
        ({"groups": None}, "web=groups needs its groups"),
        ({"groups": 2}, "groups maps names to settings; write groups="),
        ({"groups": {"a": {"d": 1}}, "q": 1}, "drop q"),
        ({"groups": {"a": {"d": 1}}, "experiment": "least_regulation", "d": 1}, "only their shares"),
        ({"pairs": "gamma", "signs": "proportions", "p_mutualism": 0.7, "p_amensalism": 0.5}, "is 1.2, above 1"),
    ],
)
def test_what_makes_no_sense_is_refused_in_one_line(given, words, run, here):
    with pytest.raises(InputError, match=words) as caught:
        run(**TWO | given)
    assert "\n" not in str(caught.value)
    assert not list(here.iterdir())


STUDY = """
web: groups
S: 12
groups:
  plants: {share: 1/3, d: 1}
  große Tiere: {d: "2*${gain}"}
blocks:
  plants-große Tiere: {C: 0.5, mu_x: "${gain}", sigma_y: "max(1/sqrt(S), 0.1)"}
gain: [0.5, 1]
replicates: 3
cluster: serial
"""


@pytest.mark.slow
def test_the_recorded_command_repeats_it_and_the_store_resumes_and_widens(cli, here):
    (here / "mine.yaml").write_text(STUDY, "utf-8")
    assert cli("run study=mine.yaml out=a.zarr")[0] == 0
    first = sweeps.open_study("a.zarr").load()
    command = shlex.join(shlex.split(first.attrs["command"])[1:-1])
    assert cli(f"{command} cluster=serial out=b.zarr")[0] == 0
    assert sweeps.open_study("b.zarr").abscissa.equals(first.abscissa)
    assert cli(f"{command} cluster=serial gain=1,2 out=a.zarr")[0] == 0
    wider = sweeps.open_study("a.zarr").load()
    assert wider.abscissa.sel(gain=[0.5, 1]).equals(first.abscissa)
    assert wider.study.matrix(gain=2)[-1, -1] == -4
    status, _, errors = cli("run study=mine.yaml groups.plants.d=2 out=a.zarr")
    assert (status, "holds a different study: groups is" in errors) == (2, True)


@pytest.mark.slow
def test_a_table_on_the_command_line_may_have_any_formula(cli):
    line = "run web=groups S=4 'groups={a: {share: 1/4, d: max(sqrt(S), 1)}, b: {}}' replicates=1 cluster=serial"
    assert cli(line)[0] == 0
    assert sweeps.open_study("study.zarr").study.matrix().diagonal().tolist() == [-2, 0, 0, 0]


@pytest.mark.slow
def test_new_names_stay_a_users_own(run, cli):
    def measure(M, groups=2, patches=3, tau=0.5, criterion="mine", landscape_file=1, dynamics=2):
        return len(M) + groups * patches * tau

    ds = run(S=5, d=1, patches=[2, 4], measures=["abscissa", measure], replicates=1, out="function")
    assert ds.measure.values.ravel().tolist() == [7, 9]
    free = run(S="groups*blocks", groups=2, blocks=[2, 3], d="tau*patches", tau=2, patches=3, replicates=1)
    assert free.study.matrix(blocks=3).diagonal().tolist() == [-6] * 6
    assert "patches is taken as a name of your own" in cli("plan S=4 patches=2 d=patches out=x.zarr")[2]


def test_but_beside_its_own_kind_a_new_name_in_a_formula_is_the_built_in_one(run):
    mixed = {"pairs": "uniform", "signs": "proportions", "p_mutualism": [0, 1], "p_competition": [0, 1]}
    ds = run(S=4, C=1, d=1, **mixed, where="p_mutualism + p_competition <= 1", replicates=1, out="mixed")
    assert off_diagonal(ds.study.matrix(p_mutualism=1, p_competition=0)).min() > 0
    ds = run(S=4, patches=[2, 3], dispersal="1/patches", criterion="delay", tau=0.5, d="1/tau", replicates=1)
    assert ds.study.matrix(patches=3).shape == (12, 12)
    assert not json.loads(ds.attrs["design"])["free"]


@pytest.mark.slow
def test_a_setting_that_every_group_overrides_is_remarked(cli):
    line = "plan web=groups S=4 replicates=1 d=1,2 C=0.5 'groups={a: {d: %s, dispersal: 1}}' blocks.a-a.C=1"
    errors = cli(line % "3")[2]
    assert all(f"{name} has no effect" in errors for name in ("C", "d", "the dispersal in groups"))
    assert "d has no effect" not in cli(line % "3*d")[2]


def normal(C, x, y, s=0.02):
    return {"C": C, "mu_x": x, "mu_y": y, "sigma_x": s, "sigma_y": s}


def table(shares, d, within_a, between, within_b, **top):
    groups = {name: {"share": share, "d": own} for name, share, own in zip("ab", shares, d, strict=True)}
    return {"web": "groups", "groups": groups, "blocks": {"a-a": within_a, "a-b": between, "b-b": within_b}} | top


TURING = table(("2/3", "1/3"), (1, 1), normal(1, 0.01, 0.01), normal(1, -0.03, 0.015), normal(1, -0.02, -0.02), rho=0)
MOVING = {name: group | {"dispersal": x} for (name, group), x in zip(TURING["groups"].items(), (0.1, 10), strict=True)}
REFERENCES = {
    # The study, a wrong control, and the mean and standard error of an independent simulation in plain NumPy.
    "anti-modular": (
        table((0.25, 0.75), (0, 0), {"C": 0.05}, {"C": 0.4}, {"C": 0.05}, mu_x=-1, mu_y=-1, rho=-0.5),
        {"mu_x": -0.95, "mu_y": -0.95},
        44.92,
        0.11,
    ),
    "profile": (
        table((0.25, 0.75), (1.2, 0.6), *(normal(1, 0, 0, s) for s in (0.12, 0.04, 0.03)), rho=-0.5),
        {"rho": -0.4},
        -0.364,
        0.002,
    ),
    "outlier": (
        table(("1/3", "2/3"), (1, 1), normal(1, -0.01, -0.01), normal(0.2, 0.05, 0.03), normal(1, -0.005, -0.005)),
        {"sigma": 1.1},
        -0.564,
        0.002,
    ),
    "predators": (TURING, {"sigma": 1.1}, -0.661, 0.002),
    "Turing": (TURING | {"groups": MOVING, "patches": 2, "patch_correlation": 1}, {"sigma": 1.05}, 0.413, 0.006),
    "mixture": (
        {"C": 0.3, "pairs": "half_normal", "signs": "proportions", "p_mutualism": 0.5, "p_competition": 0.1}
        | {"sigma": 0.1, "d": 1},
        {"p_competition": 0.15},
        1.905,
        0.010,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCES)
def test_the_abscissa_is_that_of_an_independent_simulation(name, run):
    study, wrong, mean, error = REFERENCES[name]

    def deviations(given, out):
        found = run(S=300, **given, measures="abscissa", replicates=40, out=out).abscissa
        return abs(float(found.mean()) - mean) / np.hypot(error, float(found.std()) / np.sqrt(found.size))

    assert deviations(study, "right") < 3 < deviations(study | wrong, "wrong")
