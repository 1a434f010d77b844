"""What batch jobs ask for, and what is made of a queue's answers. test_slurm.py has a real queue."""

import os
import sys

import dask
import pytest

from foodweb import InputError
from sweeps.config.composing import from_keywords
from sweeps.running import clusters, jobs, memory, queue
from sweeps.studies.driver import prepare


def settings(kind, **given):
    return clusters.check_cluster(from_keywords(None, {"cluster": {"kind": kind} | given}, print)["cluster"])


def script(kind, **given):
    return jobs.script(settings(kind, **given), "tcp://127.0.0.1:1", "job")


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge"])
def test_batch_jobs_retire_before_their_walltime(kind):
    text = script(kind, queue="long", walltime=7200)
    assert all(words in text for words in ("long", "02:00:00", "--nthreads 1", "--nworkers 8", "--lifetime 6600s"))


def test_an_sge_job_asks_for_its_slots_and_its_memory():
    assert all(words in script("sge") for words in ("#$ -pe smp 8", "#$ -l mem_free=1907M"))
    own = script("sge", job_extra_directives=["-pe threaded 8"], resource_spec="h_vmem=4G")
    assert ("smp" in own, "mem_free" in own, "h_vmem=4G" in own) == (False, False, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"memory": 16000}, "--mem=16G"),
        ({"memory": "16000M"}, "--mem=15G"),
        ({"walltime": "120min"}, "-t 02:00:00"),
        ({"walltime": "1-12"}, "-t 36:00:00"),
        ({"walltime": "2-00:30:00"}, "-t 48:30:00"),
    ],
)
def test_memory_and_time_mean_what_slurms_users_mean(given, words):
    assert words in script("slurm", **given)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cluster.walltime=120", "write 02:00:00 for minutes"),
        ("cluster.walltime=soon", "HH:MM:SS"),
        ("cluster.memory=16", "with a unit"),
        ("cluster.memory=lots", "as 16GB"),
        ("cluster.interface=ib9", "no network interface"),
        ("cluster.min_jobs=9", "above cluster.max_jobs"),
        ("cluster.processes=9", "does not fit"),
        ("cluster.cores=null", "give it a value"),
        ("S=6000", "has 2.0 GB of its job's memory"),
    ],
)
def test_settings_are_checked_before_anything_is_submitted(line, words, cli, here, tmp_path_factory, monkeypatch):
    install(tmp_path_factory.mktemp("queue"), monkeypatch, sbatch="touch submitted; exit 1")  # Never the real one.
    loopback = "" if "interface" in line else "cluster.scheduler_options.host=127.0.0.1"
    status, _, errors = cli(f"run cluster=slurm {loopback} {line}")
    assert (status, errors.count("\n"), list(here.iterdir())) == (2, 1, []), errors
    assert words in errors


def test_an_unquoted_walltime_in_a_study_file(here):
    (here / "own.yaml").write_text("defaults: [override /cluster: slurm]\ncluster: {walltime: 0:10:00, queue: a}\n")
    assert prepare(from_keywords("own.yaml", {}, print)).study.cluster["walltime"] == "00:10:00"
    (here / "own.yaml").write_text("defaults: [override /cluster: slurm]\ncluster:\n  walltime: 30:00\n")
    with pytest.raises(InputError, match="HH:MM:SS"):
        prepare(from_keywords("own.yaml", {}, print))


def test_a_sites_configuration_is_kept():
    jobs.cluster_class("slurm")
    site = {
        "jobqueue.slurm.scheduler-options": {"port": 8123, "host": "a"},
        "jobqueue.slurm.worker-extra-args": ["--x"],
    }
    with dask.config.set(site):
        found = jobs.options(settings("slurm", scheduler_options={"host": "b"}))
    assert (found["scheduler_options"]["port"], found["scheduler_options"]["host"]) == (8123, "b")
    assert found["worker_extra_args"][:2] == ["--x", "--lifetime"]


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"), ("4:cpu,memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_local_workers_fit_in_the_memory_of_their_cgroup(line, file, tmp_path):
    for name, text in (
        ("proc/self/cgroup", line),
        (f"sys/fs/cgroup/{file}", "400000000"),
        ("sys/fs/cgroup/memory.max", "max"),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available_memory(tmp_path) == 4e8


def install(folder, monkeypatch, **commands):
    for name, text in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins for a queue are shell scripts")


@posix
@pytest.mark.parametrize(
    ("kind", "answer", "held"),
    [
        ("pbs", "echo 'Job ID  User S\n7.head me dask 01:00 R 00:10\n8.head me dask 01:00 C 00:59'", ["7"]),
        ("sge", "echo 'job-ID prior\n   7 0.5 dask me qw 12/23\n   8 0.5 dask me Eqw 12/23\n 77 0.5 x me r'", ["7"]),
        ("slurm", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", []),
        ("slurm", "echo 'Unable to contact slurm controller' >&2; exit 1", None),
    ],
)
def test_a_queues_listing(kind, answer, held, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, qstat=answer, squeue=answer)
    found = queue.listing(kind, ["7", "8"])
    assert (None if found is None else list(found)) == held


@posix
@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("true", "slurm-7.out, ends: module: not found"),
        ("echo 7 PENDING PartitionTimeLimit", "reason PartitionTimeLimit"),
    ],
)
def test_a_run_with_no_worker_and_no_job_stops_with_the_cause(answer, words, cli, here, monkeypatch):
    submit = "echo 'module: not found' > slurm-7.out; [ -e once ] && exit 1; touch once; echo Submitted batch job 7"
    install(here, monkeypatch, sbatch=submit, squeue=answer, scancel="true")
    monkeypatch.setattr(queue, "_ASK_SECONDS", 0)
    status, _, errors = cli("run S=5 cluster=slurm cluster.max_jobs=1 cluster.scheduler_options.host=127.0.0.1")
    assert (status, words in errors) == (1, True), errors
