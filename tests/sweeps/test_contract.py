"""What every stage, measure and shortcut must hold to. They are found in the models, and not listed here."""

import importlib
from dataclasses import replace

import numpy as np
import pinned
import pytest

import foodweb
import sweeps
from foodweb.webs.models import Links
from sweeps.config.composing import from_keywords
from sweeps.engine.batch import Batch
from sweeps.engine.computing import experiment_of, extensible, split
from sweeps.engine.experiment import Parameter
from sweeps.engine.model import Model
from sweeps.engine.stage import Seed, measure, stage
from sweeps.experiments import BUILT_IN, community
from sweeps.experiments.stages import nulls
from sweeps.experiments.stages.products import Community
from sweeps.studies.driver import prepare

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")

CHOICES = {
    "web": ["may", "random", "cascade", "niche", "cascade_interval", "cascade_degree", "cascade_interval_degree"],
    "rewire": ["none", "none", "curveball", "cascade"],
    "pairs": ["normal", "gamma", "allometric", "pairs.csv"],
    "asymmetry": [1, 2],
    "indirect": ["none", "both"],
    "diagonal": ["constant", "constant", "uniform", "basal_top"],
    "abundances": ["equal", "equal", "equal", "lognormal"],
    "shuffle": ["none", "none", "none", "pairs"],
    "without": ["none", "none", "none", "2"],
}
CHOICES["web"] += ["bipartite", "nested", "modular"]
LAKE = {"experiment": "measured", "web": "invented_lake", "s": [0.2, 1]}
CHANCES = {"columns": {"probability": "probability"}}
GROUPS = {"web": "groups", "S": 7, "C": 0.6, "d": 1, "groups": {"a": {"d": 2, "dispersal": 3}, "b": {}}}
GROUPS["blocks"] = {"a-b": {"pairs": "gamma", "scale": 0.5}}
PATCHES = {"patches": 3, "landscape": "line", "dispersal": [0.1, 3]}
MIXED = {"pairs": "uniform", "signs": "proportions", "p_mutualism": 0.3, "p_amensalism": 0.2}
GENERAL_THEORY = ["structured", "reactivity_predicted", "variability_predicted"]
BOTH_SOLVERS = {"solver": ["auto", "lapack"]}
FURTHER = [
    *pinned.STUDIES.values(),
    {"web": "chances.csv", "d": 1} | CHANCES,
    LAKE | {"web": "chances.csv", "nodes": "errors.csv", "diagonal": "basal_top", "q": 1} | CHANCES,
    LAKE | {"diagonal": "uniform", "d": 1},
    {"S": 12, "C": 1, "d": 1, "sigma": [0.05, 0.3], "equilibrium": ["interior", "assembled"], "growth_spread": 0.2},
    {"matrix": "invented_gut", "errors": "invented_gut", "equilibrium": "assembled", "without": "methanogen"},
    GROUPS | PATCHES | {"patch_correlation": [0.5, 1], "without": "b_2", "P": [0.5, 1], "abundances": "uniform"},
    GROUPS | PATCHES | {"patch_correlation": 1, "criterion": ["discrete", "delay"], "tau": 0.3},
    {"S": 6, "C": 0.6, "d": [0.5, 2], "criterion": "delay", "tau": [0, 0.3, 1]} | MIXED,
    LAKE | PATCHES | {"uncertainty": [0, 0.2], "criterion": ["continuous", "discrete"]},
    LAKE | PATCHES | {"criterion": "delay", "tau": 0.2} | BOTH_SOLVERS,
    {"S": 6, "C": 1, "d": 1, "sigma": [0.2, 0.6], "equilibrium": "interior", "criterion": "discrete"} | BOTH_SOLVERS,
    {"web": "modular", "S": 12, "C": 0.3, "Q": [-0.4, 0], "mu_x": -2, "q": [0, 2], "P": [0.5, 1]}
    | {"structured_by": "groups", "measures": GENERAL_THEORY},
]


def combination(seed):
    rng = np.random.default_rng(seed)
    study = {name: options[rng.integers(len(options))] for name, options in CHOICES.items()}
    study["web"] = CHOICES["web"][seed % len(CHOICES["web"])]
    study |= {"S": 10, "C": 0.35, "sigma": [0.4, 1.5]} | ({"q": [0, 2]} if seed % 3 == 0 else {"d": [0.5, 3]})
    if study["diagonal"] != "basal_top":
        study["P"] = "linspace(0,1,6)" if seed % 2 else [0.5, 1]
    return study


STUDIES = [*map(combination, range(20)), *FURTHER]


@pytest.fixture
def inputs(here):
    pinned.write_inputs(here)
    (here / "chances.csv").write_text("resource,consumer,probability\na,b,1\nb,c,0.5\na,c,0.7\nc,d,1\n")
    (here / "errors.csv").write_text("name,biomass,biomass_sd,loss\na,90,9,1\nb,9,1,1\nc,2,0.1,0.5\nd,1,0.1,0.2\n")


def batch_of(study):
    """The model, and a batch of all the samples with every measure that the study allows."""
    given = {"replicates": 2, "out": "unused.zarr", "cluster": "serial"} | study
    grid = prepare(from_keywords(None, given, lambda note: None)).study.grid
    if not grid.experiment.own:
        names = [name for name in grid.experiment.outputs if name not in GENERAL_THEORY or name in grid.measures]
        if not isinstance(study.get("d"), list | int) or study.get("diagonal") == "basal_top":
            names = [name for name in names if not name.startswith("critical") or name in grid.measures]
        if study.get("q") is not None:
            names = [name for name in names if name != "least_s"]
        if "transform" in study:  # It may lose track of who is who.
            names = [name for name in names if name != "press" or name in grid.measures]
        grid = replace(grid, measures=tuple(names))
    return grid.experiment.compute.args[0], grid


def computed(model, grid, numbers, measures=None):
    batch = Batch(grid, np.asarray(numbers), measures=measures)
    experiment_of(model).compute(batch)
    assert not batch.errors, batch.messages
    return batch.out


def assert_close(found, expected, name, scale):
    if expected.dtype.kind == "c":
        found, expected = (np.sort(abs(x), axis=-1) for x in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * scale, err_msg=name)


def check(study):
    model, grid = batch_of(study)
    together = computed(model, grid, np.arange(grid.size))
    assert together
    for number in np.random.default_rng(0).permutation(grid.size)[:3]:
        for name, values in computed(model, grid, [number]).items():
            within = tuple(map(slice, values.shape[1:]))
            np.testing.assert_allclose(values[0], together[name][number][within], rtol=1e-12, err_msg=name)
    if model.shortcuts:
        defined = computed(replace(model, shortcuts=()), grid, np.arange(grid.size))
        for name, values in defined.items():
            assert_close(together[name], values, name, 1)
        verdicts = computed(model, grid, np.arange(grid.size), ("stable",))
        assert np.array_equal(
            verdicts["stable"],
            computed(replace(model, shortcuts=()), grid, np.arange(grid.size), ("stable",))["stable"],
        )
    if "eigenvalues" in together:
        for number in range(0, grid.size, 5):
            if together["species"][number] > 0:
                M = grid.experiment.product("M", Batch(grid, np.array([number])))[0]
                dynamics = grid.experiment.product("dynamics", Batch(grid, np.array([number])))[0]
                for name, truth in of_matrix(M, dynamics).items():
                    assert_close(
                        together[name][number][..., None][: len(M)].ravel(), np.ravel(truth), name, abs(M).max()
                    )


def of_matrix(M, dynamics):
    """By plain NumPy."""
    eigenvalues, upper = np.linalg.eigvals(M).astype(complex), np.triu_indices(len(M), 1)
    found = {"eigenvalues": eigenvalues, "species": float(len(M)), "reactivity": np.linalg.eigvalsh(M + M.T)[-1] / 2}
    return found | {"abscissa": dynamics.rates(eigenvalues).max(), "mu_U": M[upper].mean(), "mu_L": M.T[upper].mean()}


QUICK = (1, 6)


@pytest.mark.parametrize(
    "n", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in range(len(STUDIES))]
)
def test_a_stack_is_its_samples_and_a_shortcut_its_definition_and_a_measure_that_of_the_matrix(n, inputs):
    check(STUDIES[n])


def test_that_check_catches_a_wrong_shortcut(inputs, monkeypatch):
    def declare(functions):
        model = community.declare(functions)
        wrong = replace(model.shortcuts[0], make=lambda samples: model.shortcuts[0].make(samples) * 1.001)
        return replace(model, shortcuts=[wrong, *model.shortcuts[1:]])

    monkeypatch.setattr(community, "EXPERIMENT", extensible(declare))
    with pytest.raises(AssertionError, match="abscissa"):
        check({"S": 6, "C": 0.5, "q": 1})


@pytest.mark.slow
def test_those_studies_reach_every_stage_measure_and_shortcut(inputs):
    def identity(step):
        return step.name, getattr(step.make, "__code__", None)

    reached, shortcuts = set(), set()
    for study in STUDIES:
        model, grid = batch_of(study)
        for samples in split(model, Batch(grid, np.arange(grid.size))):
            reached |= set(map(identity, samples.plan.stages))
            shortcuts |= set(samples.plan.shortcuts)
    for name in BUILT_IN:
        model = importlib.import_module(f"sweeps.experiments.{name}").EXPERIMENT.compute.args[0]
        # These two need a web with no species left, and a study without the abscissa, which `check` has.
        missed = {step.name for step in model.everything if identity(step) not in reached}
        assert missed <= {"stable", "total_flux", "species", "links"}, name
        assert {shortcut.of for shortcut in model.shortcuts} <= shortcuts


# Declarations.


def declared(*stages):
    return Model("trial", "", [*community.declare().stages, *stages], community.declare().measures)


def test_a_misspelt_argument_is_an_error_as_the_model_is_declared():
    with pytest.raises(TypeError, match="the stage scaled of trial takes sprad.*spread"):
        declared(stage("scaled")(lambda community, sprad: community))
    with pytest.raises(TypeError, match="the condition of the stage scaled"):
        declared(stage("scaled", when=lambda sprad: True)(lambda community: community))
    with pytest.raises(TypeError, match="draws random numbers, and has no stream"):
        declared(stage("noisy")(lambda community, rng: community))
    with pytest.raises(TypeError, match="names sprad"):
        declared(stage("noisy", seed=Seed("noisy", by=("sprad",)))(lambda community, rng: community))


def with_more(monkeypatch, stages=(), measures=()):
    """One line in the list of stages, before the shuffle."""

    def declare(functions):
        model = community.declare(functions)
        at = list(model.stages).index(nulls.shuffle)
        return replace(
            model, stages=[*model.stages[:at], *stages, *model.stages[at:]], measures=[*model.measures, *measures]
        )

    monkeypatch.setattr(community, "EXPERIMENT", extensible(declare))


@pytest.mark.filterwarnings("ignore:.*samples failed")
@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"stages": [stage("cut")(lambda community: replace(community, M=community.M[1:, 1:]))]}, "the stage cut"),
        ({"stages": [stage("cut", stacked=True)(lambda community: community.having(community.M[:, 1:]))]}, "stage cut"),
        ({"stages": [stage("bare")(lambda community: community.M)]}, "the stage bare must give a community"),
        ({"measures": [measure("x", dims=("species",))(lambda community: community.M[0, 1:])]}, "for 5 species"),
        ({"measures": [measure("x", dims=("species",))(lambda community: np.ones(6))]}, "for 5 species"),
        ({"measures": [measure("x")(lambda community: community.M)]}, "has 0 dimension"),
    ],
)
def test_a_wrong_shape_is_an_error_that_names_the_stage(more, words, run, monkeypatch):
    with_more(
        monkeypatch, stages=more.get("stages", ()), measures=[replace(x, name="x") for x in more.get("measures", ())]
    )
    assert words in run(S=5, C=0.5, replicates=2).study.failures().message.iloc[0]


def test_a_seed_does_not_follow_the_signature(run, monkeypatch):
    def jolted(make, out):
        with_more(monkeypatch, [stage("jolt", seed=Seed("jolt", inherits="community"))(make)])
        return run(S=5, C=0.5, spread=1, abundances="uniform", replicates=2, out=out).abscissa

    plain = jolted(lambda community, rng: replace(community, M=community.M * rng.random()), "a")
    wordy = jolted(
        lambda community, rng, webs, spread, placement: replace(community, M=community.M * rng.random()), "b"
    )
    assert plain.equals(wordy)


# A stage that copies the web over patches. It is all here, and needs no edit elsewhere.


def in_patches(species, copies):
    return [f"{name}@{patch}" for patch in range(copies) for name in species]


@stage(
    when=lambda copies: copies > 1,
    species=in_patches,
    parameters=(Parameter("copies", int, 1, "number of patches", low=1, yields=True),),
)
def patches(community, copies):
    S, links = community.size, community.links
    mixing = 0.1 * (np.ones((copies, copies)) - copies * np.eye(copies))
    first = np.repeat(S * np.arange(copies), len(links))
    copied = Links(S * copies, np.tile(links.resource, copies) + first, np.tile(links.consumer, copies) + first)
    M = np.kron(np.eye(copies), community.M) + np.kron(mixing, np.eye(S))
    return Community(M, np.array(in_patches(community.species, copies)), copied)


@measure("row sum", dims=("species",), default=False)
def row_sum(community):
    return community.M.sum(axis=1)


def test_a_stage_that_copies_the_web_over_patches(run, monkeypatch):
    with_more(monkeypatch, [patches], [row_sum])
    study = {"web": "cascade", "S": 6, "C": 0.5, "d": 3, "replicates": 4}
    names = ["abscissa", "links", "row_sum", "critical_P"]
    one = run(**study, measures=names, out="one")
    three = run(**study, copies=3, without="4@1", measures=names, out="three")
    whole, cut = three.sel(without="none"), three.sel(without="4@1")
    assert (whole.links == 3 * one.links).all()
    np.testing.assert_allclose(whole.abscissa, one.abscissa)
    np.testing.assert_allclose(whole.row_sum.sel(species="4@2"), one.row_sum.sel(species="4"))
    for replicate in range(4):
        M, left = whole.study.matrix(replicate=replicate), cut.study.matrix(replicate=replicate)
        assert np.array_equal(left, np.delete(np.delete(M, 9, 0), 9, 1))
        degree = np.count_nonzero(M[9, 6:12]) - 1
        assert cut.links[replicate] == whole.links[replicate] - degree
        np.testing.assert_allclose(cut.row_sum.values[replicate], np.insert(left.sum(axis=1), 9, np.nan))
    scan = run(**study, copies=3, without="4@1", P="linspace(0,1,7)", measures="stable", out="scan").stable
    scanned = (7 - scan.sortby("P", ascending=False).cumprod("P").sum("P")) / 6
    assert three.critical_P.count() > 4
    np.testing.assert_allclose(three.critical_P, scanned.where(scanned <= 1))


# Sizes that differ from sample to sample.


def survivors(M, rng):
    kept = np.flatnonzero(rng.random(len(M)) < 0.6)
    return M[np.ix_(kept, kept)] if len(kept) > 1 else M


def trace(M):
    return M.diagonal()


SUBSETS = {"S": 9, "C": 0.5, "d": 2, "sigma": [0.5, 1], "transform": survivors, "shuffle": ["none", "pairs"]}
SUBSETS["measures"] = ["abscissa", "stable", "species", "links", "eigenvalues", "critical_sigma", "unregulated", trace]


@pytest.mark.slow
def test_a_transform_that_keeps_a_random_subset_gives_the_same_alone_and_in_a_stack(run, inputs):
    ds = run(**SUBSETS, replicates=6)
    assert (ds.status == 1).all()
    assert len(np.unique(ds.species)) > 2
    assert (ds.eigenvalues.count("eigenvalue") == ds.species).all()
    for replicate in range(6):
        sample = ds.sel(sigma=1, shuffle="pairs", replicate=replicate)
        M = sample.study.matrix(code=survivors)
        assert (len(M), foodweb.abscissa(M)) == (sample.species, sample.abscissa)
    model, grid = batch_of(SUBSETS | {"replicates": 6, "out": "other.zarr"})
    together = computed(model, grid, np.arange(grid.size))
    for number in range(0, grid.size, 5):
        for name, values in computed(model, grid, [number]).items():
            np.testing.assert_array_equal(values[0], together[name][number][tuple(map(slice, values.shape[1:]))])


@pytest.mark.slow
def test_and_on_two_workers(run):
    from distributed import Client
    from processes import assert_same

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        shared = sweeps.run_study(**SUBSETS, replicates=40, client=client, progress=False, out="two.zarr").load()
    assert_same(shared, run(**SUBSETS, replicates=40))
