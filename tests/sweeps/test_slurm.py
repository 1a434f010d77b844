"""On a real one-node Slurm, which `make test-slurm` starts."""

import re
import subprocess
import time
from pathlib import Path

import pytest
from processes import assert_same, done, finished, wait_until

import sweeps

pytestmark = pytest.mark.slurm
CLUSTER = "cluster=slurm cluster.cores=2 cluster.memory=2GB cluster.max_jobs=2 cluster.scheduler_options.host=127.0.0.1"
CLUSTER += " 'cluster.worker_extra_args=[--host,127.0.0.1,--dashboard-address,127.0.0.1:0]'"
SLOW = """\
import os, time
def f(rng, x=0, seconds=0.25, first=0):
    if job := os.environ.get("SLURM_JOB_ID"):
        with open("calls", "a") as log:
            print(job, os.getpid(), x, file=log)
        try:
            os.mkdir(f"job-{job}")
        except FileExistsError:
            first = 0
        time.sleep(first or seconds)
    return rng.random()
"""


def jobs():
    return subprocess.run(["squeue", "--noheader"], capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture
def calls(here):
    """For each call so far: its job, its process and its x."""
    (here / "slow.py").write_text(SLOW)
    yield lambda: [line.split() for line in (here / "calls").read_text().splitlines()]
    wait_until(lambda: not jobs())


def test_a_study_outlives_three_walltimes_with_two_workers_to_a_job(calls, run):
    status, output = finished(f"run experiment=slow.f 'x=range(600)' replicates=1 {CLUSTER} cluster.walltime=00:00:25")
    assert status == 0, output
    assert len({job for job, _, _ in calls()}) > 3
    assert len({process for job, process, _ in calls() if job == calls()[0][0]}) == 2
    assert_same(
        sweeps.open_study("study.zarr"), run(experiment="slow.f", x=list(range(600)), replicates=1, out="serial")
    )


def test_a_job_is_not_cancelled_while_one_of_its_workers_is_busy(calls, cli, monkeypatch):
    """Two jobs run at once. The first sample of each is long, so each ends with one worker busy and one idle."""
    two_jobs = CLUSTER.replace("memory=2GB", "memory=1GB") + " cluster.job_cpu=1"
    monkeypatch.setattr("sweeps.running.on_dask.LEAST_SLOW_SECONDS", 1e9)  # A copy would end the wait.
    status, _, output = cli(f"run experiment=slow.f 'x=range(80)' first=65 replicates=1 {two_jobs}")
    assert status == 0, output
    assert len({job for job, _, _ in calls()}) == 2
    assert sorted(float(x) for _, _, x in calls()) == list(range(80))


def test_a_sample_that_outlasts_every_job_ends_the_run(calls):
    line = f"run experiment=slow.f seconds=600 replicates=1 {CLUSTER} cluster.max_jobs=1 cluster.walltime=00:00:10"
    status, output = finished(line)
    assert status == 1, output
    assert "walltime" in output


def test_community_matrices(here, run):
    status, output = finished(f"run -m S=20,90 replicates=30 {CLUSTER}")
    assert status == 0, output
    assert_same(sweeps.open_study("study.zarr"), run(S=[20, 90], replicates=30, out="serial.zarr"))


def test_a_job_that_dies_at_once_ends_the_run_and_names_its_log(here):
    status, output = finished(f"run d=1 {CLUSTER} cluster.python=/no/such/python")
    log = Path(output.rpartition("its log, ")[2].partition(", ends")[0])
    assert status == 1, output
    assert all("/no/such/python" in text for text in (log.read_text(), output))
    assert time.time() - log.stat().st_mtime < 60


def test_a_job_that_the_queue_refuses_is_reported(here):
    status, output = finished(f"run d=1 {CLUSTER} cluster.queue=nowhere")
    assert (status, output.count("\n")) == (2, 1), output
    assert "sbatch refused the job" in output


def test_an_array_finishes_with_no_driver_through_a_time_limit_and_a_cancelled_part(calls, cli, run, here):
    line = "submit experiment=slow.f 'x=range(30)' seconds=3 replicates=1 parts=2 cluster=slurm cluster.walltime=1min"
    status, output = finished(line)
    assert (status, "sent 2 of 2 parts" in output) == (0, True), output
    array = re.search(r"as job (\d+)", output)[1]
    (here / "slow.py").write_text("raise SystemExit('what was submitted is frozen')")
    wait_until(lambda: done("study.zarr.parts/2-of-2.zarr"))
    subprocess.run(["scancel", f"{array}_1"], check=True)
    wait_until(lambda: "1 stopped" in cli("status study.zarr")[1] and not any(f"{array}_1" in x for x in jobs()))
    (here / "slow.py").write_text(SLOW)
    assert "sent 1 of 2 parts (2)" in finished(line)[1]
    (here / "slow.py").write_text("raise SystemExit('what was submitted is frozen')")
    wait_until(lambda: not jobs(), 900)
    logs = "".join(log.read_text() for log in here.glob("study.zarr.parts/jobs/*.out"))
    assert ("Requeued job" in logs, "Traceback" in logs) == (True, False), logs
    assert "2 of 2 finished" in cli("status study.zarr")[1], logs
    (here / "slow.py").write_text(SLOW)
    truth = run(experiment="slow.f", x=list(range(30)), seconds=3, replicates=1, out="serial.zarr")
    assert_same(sweeps.open_study("study.zarr"), truth)
    assert "sent" not in finished(line)[1].replace("not sent", "")


@pytest.mark.parametrize("more", ["", "cluster.cores=2"])
def test_an_array_of_community_matrices(more, here, run):
    status, output = finished(f"submit S=20,90 replicates=30 parts=3 cluster=slurm {more}")
    assert status == 0, output
    wait_until(lambda: not jobs(), 600)
    assert_same(sweeps.open_study("study.zarr"), run(S=[20, 90], replicates=30, out="serial.zarr"))
