import json
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pond
import pytest
import yaml
from processes import assert_same

import sweeps
from sweeps.config import shipped
from sweeps.config.composing import from_keywords
from sweeps.config.shipped import CONF
from sweeps.studies.driver import prepare

QUICK = "cluster=serial replicates=2"


@pytest.mark.slow
def test_every_way_of_asking_gives_one_dataset(cli, run, here):
    expected = run(S=[10, 14], C=[0.1, 0.2, 0.3], sigma=0.001, replicates=2, out="python.zarr")
    (here / "own" / "study").mkdir(parents=True)
    plain = "S: [10, 14]\nC: range(0.1, 0.4, 0.1)\nσ: 1e-3\n"
    (here / "plain.yaml").write_text(plain, "utf-16")
    (here / "own" / "study" / "tour.yaml").write_text(
        "\ufeff# @package _global_\r\n" + plain.replace(" [", "\t["), "utf-8"
    )
    (here / "own" / "primary.yaml").write_text(
        "defaults: [config, _self_]\nS: [10, 14]\nC: [0.1, 0.2, 0.3]\nsigma: 0.001\n"
    )
    (here / "swept.yaml").write_text(
        "S: 99\nhydra:\n\tsweeper:\n\t\tparams:\n\t\t\tS: 10,14\n\t\t\tC: range(0.1,0.4,0.1)\n\t\t\tρ: 0.5,0.6\n",
        "utf-8",
    )
    lines = [
        "-m S=10,14 C=0.1,0.2,0.3 sigma=0.001",
        "'C=linspace(0.1,0.3,3)' --multirun 'S=[14,10]' σ=1e-3",
        "'S=choice(10,14)' 'C=0.1,range(0.2,0.4,0.1)' +sigma=0.001",
        "study=plain.yaml",
        "--config-dir own study=tour",
        "--config-dir own --config-name primary",
        "-cd . -cn plain",
        "-m study=swept.yaml rho=null sigma=0.001",
    ]
    for n, line in enumerate(lines):
        status, output, errors = cli(f"run {line} {QUICK} out={n}.zarr")
        assert status == 0, errors
        assert "simulated" in output
        assert f"store: {n}.zarr" in output
        assert ("not the packaged study" in errors) == ("study=tour" in line)
        assert_same(sweeps.open_study(f"{n}.zarr"), expected)
    assert_same(run(study="swept.yaml", rho=None, sigma=0.001, replicates=2, out="again.zarr"), expected)
    assert not {"outputs", "multirun", ".hydra"} & {path.name for path in here.iterdir()}


@pytest.mark.parametrize("name", ["my web.csv", "étang (1), b=2.csv", "it's.csv", "2020", "~/web.csv", "$5 [a].csv"])
def test_awkward_paths_and_the_command_that_repeats_a_study(name, cli, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    (here / name.removeprefix("~/")).write_text(pond.EDGES_CSV, "utf-8")
    assert cli(f"run {QUICK} 'd=[0,1]'", f"web={name}", f"out={name}.zarr")[0] == 0
    first = sweeps.open_study(f"{name}.zarr")
    assert cli("", *shlex.split(first.attrs["command"])[1:], "out=again.zarr", "cluster=serial")[0] == 0
    assert_same(sweeps.open_study("again.zarr"), first)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("S=1", "at least 2"),
        ("S=10.5", "whole number"),
        ("C=1.5", "from 0 to 1"),
        ("rho=2", "from -1 to 1"),
        ("C=nan", "C=nan"),
        ("sigmaa=1", "did you mean sigma?"),
        ("-m replicate=1,2", "did you mean replicates?"),
        ("web=cascde", "did you mean cascade?"),
        ("signs=mutual pairs=gamma", "did you mean mutualism?"),
        ("experiment=evoluton", "did you mean evolution?"),
        ("study=tuor", "did you mean tour?"),
        ("cluster=slrum", "did you mean slurm?"),
        ("cluster.worker=2", "did you mean workers?"),
        ("measures=[abcissa]", "did you mean abscissa?"),
        ("d=1 q=1", "d and q"),
        ("-m f=2,5", "no cell uses the axis f"),
        ("-m P=0.5,1", "no cell uses the axis P, which applies with d or q"),
        ("-m g=-0.5,-0.6", "no cell uses the axis g"),
        ("-m S=10,10.0", "twice"),
        ("web=missing.csv", "no such file"),
        ("study=missing.yaml", "no such file"),
        ("study=broken.yaml", "line 2"),
        ("out=precious", "something other than a study"),
        ("out=precious/notes.txt", "something other than a study"),
        ("out=precious/notes.txt/a.zarr", "check the path"),
        ("pairs=allometric rho=0.9", "out of reach"),
        ("pairs=published g=-0.6", "pairs=allometric"),
        ("web=nested C=0.9", "too high"),
        ("diagonal=uniform d=1 d_min=2", "d_min"),
        ("S=1e6", "limits.memory_gb"),
        ("'S=range(10,1010)' 'C=linspace(0,1,1000)' 'd=range(1000)' 'sigma=range(10000)'", "limits.samples"),
        ("S=5000 measures=eigenvalues replicates=1e8", "limits.disk_gb"),
        ("-m seed=1,2", "separate studies"),
        ("'C=interval(0,1)'", "linspace"),
        ("S 50", "key=value"),
        ("--frobnicate", "--help"),
        ("'d=${nothing}'", "nothing"),
        ("hydra/launcher=nothing", "nothing"),
        ("study=profiles web=niche,may", "cases"),
        ("cluster=scheduler", "cluster.address"),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_written(line, words, cli, here):
    (here / "precious").mkdir()
    (here / "precious" / "notes.txt").write_text("mine")
    (here / "broken.yaml").write_text("S: 10\nS: 20\n")
    before = sorted(here.rglob("*"))
    status, output, errors = cli(f"run {line}")
    assert (status, output, errors.count("\n")) == (2, "", 1), errors
    assert words in errors
    assert sorted(here.rglob("*")) == before


def test_what_is_no_axis_makes_separate_studies(cli):
    assert cli(f"run -m {QUICK} S=10,12 seed=1,2 'out=run_${{seed}}.zarr'")[0] == 0
    first, second = (sweeps.open_study(f"run_{seed}.zarr").abscissa for seed in (1, 2))
    assert first.shape == (2, 2)
    assert (first != second).all()


def test_cfg_shows_the_whole_job_and_runs_nothing(cli, here):
    status, output, _ = cli("run -m S=50,100 --cfg job cluster=serial")
    config = yaml.safe_load(output)
    assert (status, config["S"], config["C"], config["replicates"], config["cluster"]) == (
        0,
        [50, 100],
        0.2,
        100,
        {"kind": "serial"},
    )
    assert not list(here.iterdir())


def test_help_lists_the_studies_without_importing_the_stack(cli):
    code = "import sys, foodweb, sweeps.cli; sweeps.cli.main(['--help'])"
    code += "; assert not {'numpy', 'hydra'} & set(sys.modules); import xarray; xarray.Dataset().study"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert all(f"{name} " in output for name in shipped.options("study"))
    assert "beta=0.75" in cli("run --help experiment=evolution")[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped.options("study"))
def test_every_shipped_study_is_valid(name, here, published_data):
    study = prepare(from_keywords(name, {}, pytest.fail)).study
    assert (study.out, study.notes) == (f"{name}.zarr", ())
    assert study.figure


def test_plan_writes_nothing_and_knows_what_is_done(cli, here):
    status, output, _ = cli("plan -m S=10,20 C=0.1,0.2,0.3 replicates=50")
    assert (status, list(here.iterdir())) == (0, [])
    assert all(words in output for words in ("cells    6", "300 to compute", "timed samples", "per worker", "disk"))
    cli("run S=10 C=0.1,0.2 replicates=20 cluster=serial")
    assert "260 to compute" in cli("plan S=10,20 C=0.1,0.2,0.3 replicates=50")[1]


def test_failures_are_grouped_and_the_rest_finishes(cli):
    status, output, _ = cli(f"run web=niche S=30 C=0.001,0.002,0.003,0.3 {QUICK}")
    assert status == 1
    assert "6 × no connected niche web" in output
    ds = sweeps.open_study("study.zarr").load()
    assert ds.status.values.tolist() == [[2, 2]] * 3 + [[1, 1]]
    assert (ds.stable.isnull() == (ds.status == 2)).all()
    assert ["C=0.002" in text for text in ds.sel(C=0.002).study.failures().message] == [True, True]
    found = json.loads(cli("status study.zarr --json")[1])
    assert (found["done"], found["failed"], found["pending"], len(found["causes"])) == (2, 6, 0, 1)
    assert "set reject=false" in cli("status study.zarr")[1]


def test_inspect_a_web(cli, here):
    (here / "pond.csv").write_text(pond.EDGES_CSV + "pike,pike\n", "utf-8")
    facts = json.loads(cli("inspect pond.csv --json")[1])
    assert facts["trophic_levels"] == pytest.approx(pond.LEVELS)
    assert (facts["S"], facts["L"], facts["connectance"], facts["structural_rank"], facts["feedback_links"]) == (
        6,
        7,
        7 / 15,
        6,
        0,
    )
    assert "self-links (1)" in cli("inspect pond.csv")[1]
    assert "did you mean sylt?" in cli("inspect silt")[2]


def test_inspect_a_matrix(cli, here, fixtures):
    facts = json.loads(cli("inspect --json", str(fixtures / "looking-right.csv"))[1])
    assert (facts["abscissa"], facts["eyeball"]) == pytest.approx((0.513422943, 0.517895021))
    assert np.frombuffer((here / facts["plot"]).read_bytes()[:4], "S4") == b"\x89PNG"
    (here / facts["plot"]).write_text("mine")
    assert cli("inspect", str(fixtures / "looking-right.csv"))[0] == 2


def test_data(cli, published_data):
    status, output, _ = cli("data fetch")
    assert (status, output.count("present")) == (0, 12 + 7 + 3 + 7)


@pytest.mark.parametrize("command", ["status", "report"])
def test_a_missing_store(command, cli):
    assert cli(f"{command} nothing.zarr")[::2] == (
        2,
        "error: there is no study at nothing.zarr; check the path, which is the `out` of a run\n",
    )


def test_a_copy_of_a_packaged_study_gets_a_note_only_once_it_differs(cli, here):
    shutil.copytree(CONF / "study", here / "conf/study")
    status, output, errors = cli("run study=tour --cfg job")
    assert status == 0
    assert "not the packaged study" not in output + errors
    with (here / "conf/study/tour.yaml").open("a") as file:
        file.write("seed: 7\n")
    assert "not the packaged study" in cli("run study=tour --cfg job")[2]
