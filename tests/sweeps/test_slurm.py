"""On a real one-node Slurm, which `make test-slurm` starts."""

import subprocess

import pytest
from processes import assert_same, finished, wait_until

import sweeps

pytestmark = pytest.mark.slurm
CLUSTER = "cluster=slurm cluster.cores=1 cluster.memory=1GB cluster.max_jobs=2 cluster.scheduler_options.host=127.0.0.1"
CLUSTER += " 'cluster.worker_extra_args=[--host,127.0.0.1,--dashboard-address,127.0.0.1:0]'"


def jobs(*options):
    return subprocess.run(
        ["squeue", "--noheader", *options], capture_output=True, text=True, check=True
    ).stdout.splitlines()


def test_a_study_outlives_its_first_jobs(here, run):
    (here / "slow.py").write_text("import time\ndef f(rng, x=0):\n    time.sleep(0.25)\n    return rng.random()\n")
    status, output = finished(f"run experiment=slow.f 'x=range(260)' replicates=1 {CLUSTER} cluster.walltime=00:00:25")
    assert status == 0, output
    assert len(jobs("--states=all")) > 2
    wait_until(lambda: not jobs())
    expected = run(experiment=lambda rng, x=0: rng.random(), x=list(range(260)), replicates=1, out="serial.zarr")
    assert_same(sweeps.open_study("study.zarr"), expected)


def test_community_matrices(here, run):
    status, output = finished(f"run -m S=20,90 replicates=30 {CLUSTER}")
    assert status == 0, output
    assert_same(sweeps.open_study("study.zarr"), run(S=[20, 90], replicates=30, out="serial.zarr"))


def test_a_job_that_the_queue_refuses_is_reported(here):
    status, output = finished(f"run {CLUSTER} cluster.queue=nowhere")
    assert (status, output.count("\n")) == (2, 1), output
    assert "sbatch refused the job" in output
