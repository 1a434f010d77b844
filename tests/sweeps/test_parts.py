"""Studies with no driver: parts, and their gathering. A serial run is the truth."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import assert_same, done, finished, foodweb, install, wait_until

import sweeps
from foodweb import InputError
from foodweb_store.location import Location
from sweeps.analysis.completeness import completeness
from sweeps.config.composing import from_keywords
from sweeps.running.planner import priced
from sweeps.running.space import Space
from sweeps.studies.driver import prepare
from sweeps.studies.estimate import is_settled
from sweeps.studies.merging import merge
from sweeps.studies.parts import cutting
from sweeps.studies.parts.folder import Plan
from sweeps.studies.parts.gathering import gather

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning", "ignore:.*samples failed", "ignore:.*precision")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and shell scripts")
slow = partial(pytest.param, marks=pytest.mark.slow)

MODEL = """import os, time
def f(rng, x: int = 0):
    with open("calls", "a") as log:
        print(x, file=log)
    while os.path.exists(f"wait-{x}"):
        time.sleep(0.05)
    if os.path.exists(f"kill-{x}"):
        os.kill(os.getpid(), 9)
    return {"y": rng.random() / (not os.path.exists(f"fail-{x}"))}
"""
OWN = "experiment=m.py:f 'x=range(12)' replicates=2 measures=y"


@pytest.fixture
def calls(here):
    """The x of each call of the model since this was last asked."""
    (here / "m.py").write_text(MODEL)

    def since():
        found = sorted(map(int, (here / "calls").read_text().split()))
        (here / "calls").write_text("")
        return found

    return since


@pytest.fixture
def in_parts(run):
    def gathered(count, out="study.zarr", **study):
        stores = [run(**study, part=f"{n}/{count}", out=out) for n in range(count, 0, -1)]
        gather(out, print)
        return sweeps.open_study(out).load(), stores

    return gathered


def assert_is_serial(cli, line=OWN):
    cli(f"run {line} cluster=serial out=serial.zarr")
    assert_same(sweeps.open_study("study.zarr"), sweeps.open_study("serial.zarr"))


def ragged(rng, n: int = 0):
    if n == 4:
        raise ValueError("four")
    return {"y": rng.random(n + 1)} | ({"late": 1j * n} if n == 5 else {})


DESIGNS = [
    slow({"S": [6, 12], "P": [0.5, 1], "q": 1, "replicates": 3, "draws": 2, "measures": ["abscissa", "eigenvalues"]}),
    {"experiment": ragged, "n": list(range(7)), "replicates": 2},
    slow({"S": 8, "d": [1, 2, 3, 9], "replicates": 200, "precision": 0.1, "measures": "stable"}),
    slow({"S": [6, 8, 10], "C": "3/S", "sigma": [1, 2, 3], "where": "S*sigma > 11", "replicates": 4}),
    slow({"S": 8, "sigma": "interval(0.5,2)", "d": "interval(0,3)", "points": 4, "design": "saltelli"}),
    slow({"S": 8, "cases": {"a": {"web": "cascade"}, "b": {"web": "niche", "C": 0.3}}, "replicates": 5}),
    slow({"S": 8, "diagonal": ["constant", "basal_top"], "P": [0.5, 0.75, 1], "d": 1, "web": "cascade", "C": 0.5}),
    slow({"S": 8, "transform": lambda M, rng: M * rng.random(), "replicates": 7}),
    slow({"S": 6, "replicates": 2}),
]


@pytest.mark.parametrize("study", DESIGNS)
def test_parts_make_what_one_run_makes(study, in_parts, run):
    found, parts = in_parts(3, **study)
    expected = run(**study, out="serial.zarr")
    assert_same(found, expected)
    assert found.study.failures().equals(expected.study.failures())
    assert (sum((part.status > 0).values * (part.status < 3).values for part in parts) <= 1).all()
    for key in ("settings", "design", "code", "inputs"):
        assert json.loads(found.attrs[key]) == json.loads(expected.attrs[key])
    assert "out=study.zarr" in found.attrs["command"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        {"S": [7, 8, 10], "C": [0.3, 0.5], "replicates": 50, "measures": ["abscissa", "stable", "reactivity"]},
        {"replicates": 300, "precision": 0.07},
        {"S": [9]},
    ],
)
def test_parts_widen_a_store(more, in_parts, run):
    first = {"S": [8, 10], "C": 0.5, "d": 2, "replicates": 40, "measures": ["abscissa", "stable"]}
    first |= {"precision": 0.2} if "precision" in more else {}
    in_parts(2, **first)
    run(**first, out="serial.zarr")
    assert_same(in_parts(3, **first | more)[0], run(**first | more, out="serial.zarr"))


@pytest.mark.slow
def test_parts_of_a_collection_of_webs_that_grows(in_parts, run, here):
    def write(first, *more):
        rows = [f"east,moss,{first}", "east,vole,owl", "east,moss,hare", "north,moss,vole", "north,vole,fox", *more]
        (here / "long.csv").write_text("\n".join(["plot,resource,consumer", *rows]))

    (here / "sites.csv").write_text("plot,pH\neast,6\nnorth,7\nwest,5\n")
    study = {"web": "long.csv", "by": "plot", "sites": "sites.csv", "replicates": 3}
    study["measures"] = ["abscissa", "eigenvalues"]
    write("vole")
    run(**study, part="1/2")
    write("owl")
    with pytest.raises(InputError, match="the content of long.csv"):
        run(**study, part="2/2")
    write("vole")
    assert_same(in_parts(2, **study)[0], run(**study, out="serial.zarr"))
    write("vole", *(f"west,s{n},s{n + 1}" for n in range(6)))
    found = in_parts(2, **study)[0]
    assert_same(found, run(**study, out="serial.zarr"))
    assert found.pH.values.tolist() == [6, 7, 5]


@pytest.mark.slow
def test_parts_widen_a_store_of_an_earlier_release(in_parts, run, fixtures):
    for out in ("study.zarr", "serial.zarr"):
        shutil.copytree(fixtures / "format-1.zarr", out)
    study = json.loads(sweeps.open_study("study.zarr").attrs["settings"]) | {"replicates": 9}
    assert_same(in_parts(2, **study)[0], run(**study, out="serial.zarr"))


@pytest.mark.slow
def test_only_what_is_missing_is_computed_and_gathering_may_come_at_any_time(calls, cli):
    cli(f"run {OWN} 'x=range(4)' cluster=serial")
    calls()
    for n in (2, 2, 3):
        status, output, _ = cli(f"run {OWN} cluster=serial part={n}/3")
        assert (status, "foodweb gather study.zarr" in output) == (0, True)
        assert "to join what" in cli("status study.zarr")[1] or "nothing was missing" in output
        assert cli("gather study.zarr")[0] == 0
    assert "parts: 2 of 3 finished, 1 not begun" in (said := cli("status study.zarr")[1])
    assert "waiting in a queue: 1\n" in said
    assert json.loads(cli("status study.zarr --json")[1])["parts"]["to_run"] == [1]
    cli(f"run {OWN} cluster=serial part=1/3")
    assert calls() == sorted(2 * list(range(4, 12)))
    for _ in range(2):
        assert "24 done in all" in cli("gather study.zarr")[1]
    assert "may be deleted" in cli("status study.zarr")[1]
    shutil.rmtree("study.zarr")
    assert "nothing is gathered yet" in cli("status study.zarr")[1]
    cli("gather study.zarr.parts")
    assert_is_serial(cli)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("part=2/2 seed=1", "seed is 0 there and 1 here"),
        slow("part=2/3", "the number of parts is 2 there and 3 here"),
        slow("part=2/2", "the code of m.py:f is"),
    ],
)
def test_a_part_of_another_request_is_refused_by_name(change, words, calls, cli, here):
    cli(f"run {OWN} cluster=serial part=1/2")
    if "code" in words:
        (here / "m.py").write_text(MODEL.replace("rng.random()", "rng.normal()"))
    status, _, errors = cli(f"run {OWN} cluster=serial {change}")
    assert (status, words in errors, len(list(here.glob("*.parts/*.zarr")))) == (2, True, 1), errors


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["file", "foreign part", "foreign out"])
def test_what_does_not_belong_is_not_gathered(kind, cli, here):
    (here / "m.py").write_text("def f(x=0): return x * float(open('gain').read())")
    line = "run experiment=m.f x=1,2,3,4 cluster=serial"
    (here / "gain").write_text("1")
    cli(f"{line} part=1/2")
    if kind == "file":
        (here / "gain").write_text("2")
        cli(f"{line} part=2/2")
    else:
        cli(f"{line} seed=1 out={'study.zarr.parts/2-of-2.zarr' if kind == 'foreign part' else 'study.zarr'}")
    status, _, errors = cli("gather study.zarr")
    words = "different versions of gain" if kind == "file" else "seed is"
    assert (status, words in errors, "-of-2.zarr" in errors) == (2, True, True), errors


@pytest.mark.slow
def test_a_damaged_part_is_named_and_a_failed_sample_retried(calls, cli, here):
    (here / "fail-3").touch()
    assert [cli(f"run {OWN} cluster=serial part={n}/2")[0] for n in (1, 2)].count(1) > 0
    next(here.glob("*.parts/2-of-2.zarr/y/c.*")).write_bytes(b"short")
    assert "run part 2/2 again" in cli("gather study.zarr")[2]
    assert "1 of 2 finished, 1 stopped" in cli("status study.zarr")[1]
    (here / "fail-3").unlink()
    assert [cli(f"run {OWN} cluster=serial part={n}/2 retry_failed=true")[0] for n in (1, 2)] == [0, 0]
    assert cli("gather study.zarr")[0] == 0
    assert_is_serial(cli)


@pytest.mark.parametrize("given", ["part=0/4", *map(slow, ["part=5/4", "part=3", "part=1/4,2/4", "parts=4"])])
def test_a_part_is_one_of_so_many(given, cli, here):
    status, _, errors = cli(f"run S=5 cluster=serial {given}")
    assert (status, "part=7/40" in errors, list(here.iterdir())) == (2, True, [])


def test_a_users_own_part_stays_theirs(run):
    def f(part: float = 1, parts: int = 2, limits=(0, 1)):
        return part * parts * limits[1]

    assert run(experiment=f, part=[1, 2], parts=5, measures="value").value.values.ravel().tolist() == [5, 10]
    free = run(S=[10, 20], part="1/4", C="part*10/S", replicates=1, measures="abscissa", out="free.zarr")
    assert free.C.values.tolist() == [0.25, 0.125]
    assert not list(Path().glob("*.parts"))
    half = run(experiment=f, part=[1, 2], measures="value", cluster={"kind": "serial", "part": "1/2"}, out="a")
    assert half.value.count() == 1


def shares(study, count, by_cells=False):
    found = prepare(from_keywords(None, study, print))
    plan = Plan(1, count, {}, {}, "", by_cells, *cutting.cut(found.space, count, by_cells, partial(is_settled, found)))
    spaces = (Space(found.space.grid, found.space.whole, plan.share(n)) for n in plan.numbers())
    return found.space.grid, [np.concatenate([np.zeros(0, int), *space.slabs()]) for space in spaces]


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(1, 40), st.integers(1, 30), st.sampled_from([None, "S > 6*sigma"]), st.booleans(), st.booleans())
def test_every_sample_is_in_one_part(here, count, replicates, where, by_cells, is_estimated):
    study = {"S": [5, 20, 60], "sigma": list(range(1, 20)), "replicates": replicates, "where": where}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cutting, "_WINDOW", 4)
        patch.setattr(cutting, "_MOST_PRICED", 40 if is_estimated else 10**6)
        grid, found = shares(study, count, by_cells)
    assert np.array_equal(np.sort(np.concatenate(found)), np.concatenate(list(grid.walk(grid.nesting))))


@pytest.mark.parametrize("replicates", [100, slow(20_000)])
def test_parts_cost_alike_and_do_no_shared_work_twice(replicates, here):
    grid, found = shares({"S": [20, 100, 400], "sigma": list(range(1, 51)), "replicates": replicates}, 20)
    costs = [priced(grid, numbers, grid.measures).cost for numbers in found]
    whole = sum(priced(grid, slab, grid.measures).cost for slab in grid.walk(grid.nesting))
    assert max(costs) < 1.1 * whole / 20
    by_count = [priced(grid, x, grid.measures).cost for x in np.array_split(np.arange(grid.size), 20)]
    assert max(by_count) > 2 * whole / 20


@pytest.mark.slow
def test_merging_reads_in_step_with_the_stores(run, monkeypatch):
    for n in range(24):
        run(experiment=ragged, n=[n], measures="y", replicates=1, out=f"{n}.zarr")
    read, reads, counts = Location.read, [], []
    monkeypatch.setattr(Location, "read", lambda self, key: reads.append(key) or read(self, key))
    for count in (6, 24):
        reads.clear()
        merge([f"{n}.zarr" for n in range(count)], f"all{count}.zarr")
        counts.append(len(reads))
    assert counts[1] < 4.5 * counts[0]
    assert completeness("all24.zarr").done == 23


@posix
@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_parts_that_start_at_once_are_killed_or_run_twice(number, calls, cli, here):
    (here / "wait-11").touch()
    with ExitStack() as stack:
        jobs = [stack.enter_context(foodweb(f"run {OWN} replicates=1 cluster=serial part={n}/3")) for n in (1, 2, 3)]
        wait_until(lambda: sum(job.poll() is None for job in jobs) == 1)
        last = next(n for n, job in enumerate(jobs) if job.poll() is None)
        wait_until(lambda: "11" in (here / "calls").read_text() and done(f"study.zarr.parts/{last + 1}-of-3.zarr"))
        again = f"run {OWN} replicates=1 cluster=serial part={last + 1}/3"
        assert "being written" in cli(again)[2]
        assert "2 of 3 finished, 1 running" in cli("gather study.zarr")[1]
        assert 8 < done("study.zarr") < 12
        jobs[last].send_signal(number)
        jobs[last].wait(60)
    (here / "wait-11").unlink()
    assert cli(again)[0] == cli("gather study.zarr")[0] == 0
    assert_is_serial(cli, f"{OWN} replicates=1")


@posix
@pytest.mark.slow
def test_a_sample_that_kills_its_whole_part_is_found(calls, cli, here):
    (here / "kill-5").touch()
    assert [finished(f"run {OWN} replicates=1 cluster=serial part=1/1")[0] for _ in range(4)] == [-9, -9, -9, 1]
    assert "its whole job died" in cli("gather study.zarr")[1]
    assert sweeps.open_study("study.zarr").status.values.ravel().tolist() == [1] * 5 + [2] + [1] * 6


@pytest.mark.slow
def test_a_part_on_local_workers(calls, cli):
    assert [finished(f"run {OWN} cluster.workers=1 part={n}/2")[0] for n in (1, 2)] == [0, 0]
    cli("gather study.zarr")
    assert_is_serial(cli)


@pytest.fixture
def queue(here, monkeypatch):
    """A Slurm that only keeps what it is sent. test_slurm.py has a real one."""
    sbatch = "echo >> sent; n=$(wc -l < sent); cp $1 job$n; echo Submitted batch job $n"
    install(here, monkeypatch, sbatch=sbatch, srun="true", squeue="cat queued")
    (here / "queued").touch()


@posix
def test_submit_asks_for_an_array_and_a_gather_and_sends_no_part_twice(queue, calls, cli, here):
    line = f"submit {OWN} parts=4 cluster=slurm cluster.queue=short cluster.job_extra_directives=[--qos=low]"
    line += " " + shlex.quote("cluster.job_script_prologue=[module load python]")
    assert "sent 4 of 4 parts as job 1\njob 2 will gather" in cli(line)[1]
    array, last = ((here / f"job{n}").read_text() for n in (1, 2))
    assert all(x in array for x in ("--array=0-3", "-p short", "--qos=low", "--cpus-per-task=1\n", "--mem=2G"))
    assert array.rindex("#SBATCH") < array.index("module load python") < array.index("srun")
    assert "--dependency=afterany:1\n" in last
    cli(f"run {OWN} cluster=serial part=1/4")
    (here / "queued").write_text("1_1 RUNNING None\n1_2 CANCELLED None\n2 PENDING Dependency\n")
    assert "sent 2 of 4 parts (3-4) as job 3\nnot sent: 1 finished, and 1 queued" in cli(line)[1]
    assert "--dependency=afterany:3:1\n" in (here / "job4").read_text()


@posix
@pytest.mark.parametrize(
    ("line", "words"),
    [("parts=4", "add cluster=slurm"), ("cluster=slurm", "give parts=40"), ("cluster=slurm parts=0", "from 1 to")],
)
def test_submit_says_what_it_lacks(line, words, queue, cli, here):
    status, _, errors = cli(f"submit S=5 {line}")
    assert (status, words in errors, (here / "sent").exists()) == (2, True, False)


@posix
def test_a_submission_that_is_refused_leaves_no_plan_in_the_way(queue, cli, here, monkeypatch):
    install(here, monkeypatch, sbatch="echo invalid partition >&2; exit 1")
    assert "sbatch refused the job (invalid partition" in cli("submit S=5 parts=4 cluster=slurm")[2]
    with pytest.raises(InputError, match="there are no parts"):
        gather("study.zarr", print)


@posix
@pytest.mark.parametrize(
    ("file", "name"),
    [("sge.sh", "SGE_TASK_ID"), ("pbs.sh", "PBS_ARRAY_INDEX"), ("lsf.sh", "LSB_JOBINDEX"), ("tour.sub", "number")],
)
def test_the_manuals_array_scripts_ask_for_their_part(file, name, here, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text("utf-8")
    script = page.partition(f" file={file}\n")[2].partition("```")[0]
    if file == "tour.sub":
        script = script.partition("arguments = ")[2].partition("\n")[0].replace("$(number)", "$number")
    install(here, monkeypatch, foodweb='echo "$@"')
    job = os.environ | {name: "7", "PBS_O_WORKDIR": str(here)}
    said = subprocess.run(["sh", "-c", script], env=job, capture_output=True, text=True, check=True).stdout
    assert said.split() == ["run", "study=tour", "part=7/40"]


@pytest.mark.parametrize("loss", ["older copy", slow("damage")])
@pytest.mark.slow
def test_parts_are_not_called_needless_once_the_store_has_lost_their_results(cli, calls, loss):
    cli(f"run {OWN} cluster=serial part=1/2")
    cli("gather study.zarr")
    shutil.copytree("study.zarr", "backup.zarr")
    cli(f"run {OWN} cluster=serial part=2/2")
    cli("gather study.zarr")
    # A later request, so that what is lost lies in the parts of an earlier one.
    cli(f"run {OWN.replace('range(12)', '[0,1]')} cluster=serial part=1/1")
    assert "may be deleted" in cli("gather study.zarr")[1]
    if loss == "older copy":
        shutil.rmtree("study.zarr")
        shutil.copytree("backup.zarr", "study.zarr")
    else:
        next(Path("study.zarr/y").glob("*0")).write_bytes(b"damaged")
    said = cli("status study.zarr")[1]
    assert "may be deleted" not in said
    assert "foodweb gather study.zarr" in said
    assert "may be deleted" in cli("gather study.zarr")[1]
    assert_is_serial(cli)


@pytest.mark.slow
def test_the_spot_checks_of_many_parts_leave_one_note(cli, calls, here):
    cli(f"run {OWN.replace('range(12)', 'range(2)')} cluster=serial")
    (here / "m.py").write_text(MODEL + "UNUSED = 1\n")
    for n in (1, 2):
        cli(f"run {OWN} cluster=serial part={n}/2")
    # How many samples a part checks depends on the time that they take.
    root = Path("study.zarr.parts/2-of-2.zarr/zarr.json")
    assert "but 4 stored sample" in root.read_text()
    root.write_text(root.read_text().replace("but 4 stored sample", "but 3 stored sample"))
    cli("gather study.zarr")
    assert sweeps.open_study("study.zarr").attrs["notes"].count("came out the same") == 1


def test_one_failure_and_one_part_are_told_in_the_singular(cli, calls, here):
    (here / "fail-0").touch()
    said = cli("run experiment=m.py:f x=0,1 replicates=1 measures=y cluster=serial part=1/1")[1]
    assert "1 sample failed; retry_failed=true computes it again" in said
    assert "what 1 of them has added" in cli("status study.zarr")[1]
