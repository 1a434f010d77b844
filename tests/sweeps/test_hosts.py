"""Workers on other hosts, which freeze, are cut off, or lie behind a firewall. `make test-hosts` makes the network."""

import os
import re
import signal
import subprocess
import time
from contextlib import suppress

import pytest
from processes import assert_same, done, foodweb, install, wait_until

import sweeps

pytestmark = [
    pytest.mark.hosts,
    pytest.mark.skipif(
        "PRIVATE_HOSTS" not in os.environ, reason="it changes routes, so it runs only in tests/hosts.sh"
    ),
]

# Job N runs on host N, with neither the driver's files nor its temporary folder. No host can reach another.
SBATCH = """echo >> sent; n=$(wc -l < sent); cp $1 job$n.sh
setsid ip netns exec host$n sh -c 'echo $$ > pid$1; exec 3< job$1.sh; cd /; mount -t tmpfs none $2; cat <&3 > $2/job
TMPDIR=$2 exec sh $2/job' - $n "$PWD" > slurm-$n.out 2>&1 &
echo Submitted batch job $n"""
SQUEUE = "for n in $(seq $(wc -l < sent)); do echo $n RUNNING None; done"
MODEL = """import os, time
def f(rng, x=0):
    time.sleep(0.1 if os.getcwd() == "/" else 0)
    return rng.random()
"""
STUDY = (
    "run experiment=m.py:f 'x=range(600)' replicates=1 cluster=slurm cluster.cores=1 cluster.min_jobs=3 "
    "cluster.max_jobs=3 cluster.scheduler_options.host=10.9.0.1 'cluster.worker_extra_args=[--worker-port,7000]'"
)


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@pytest.fixture
def hosts(here, monkeypatch):
    (here / "m.py").write_text(MODEL)
    (here / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(here / "tmp"))
    install(here, monkeypatch, sbatch=SBATCH, squeue=SQUEUE, scancel="kill -9 -$(cat pid$1)")
    yield
    for file in here.glob("pid?"):
        with suppress(ProcessLookupError):
            os.killpg(int(file.read_text()), signal.SIGKILL)
    ip("-n host2 link set eth0 up")
    ip("-n host2 route replace default via 10.9.2.1")
    subprocess.run(["ip", "rule", "del", "priority", "7"], capture_output=True, check=False)


def freeze(here):
    os.killpg(int((here / "pid2").read_text()), signal.SIGSTOP)


def cut_off(here):
    ip("-n host2 link set eth0 down")


@pytest.mark.parametrize(
    ("fault", "words"), [(freeze, "has gone silent"), (cut_off, "has gone silent"), (None, "cannot be reached")]
)
def test_a_run_gets_round_a_worker_in_trouble(fault, words, hosts, here, run):
    if fault is None:
        ip("rule add priority 7 to 10.9.2.2 ipproto tcp dport 7000 blackhole")
    with foodweb(STUDY) as driver:
        for log in (here / f"slurm-{n}.out" for n in (1, 2, 3)):
            wait_until(lambda log=log: log.exists() and "Registered to" in log.read_text())
        if fault:
            wait_until(lambda: done("study.zarr") > 60)
            fault(here)
        began, left = time.monotonic(), 600 - done("study.zarr")
        output = driver.communicate(timeout=240)[0]  # Dask itself gives a silent worker up after 300 s.
    print(f"it cost at most {time.monotonic() - began - left * 0.1 / 3:.0f} s beside the work of three sound workers")
    assert driver.returncode == 0, output
    assert re.search(rf"foodweb2, at tls://10\.9\.2\.2:7000, {words}", output), output
    assert "Traceback" not in output
    truth = run(experiment="m.py:f", x=list(range(600)), replicates=1, out="serial.zarr")
    assert_same(sweeps.open_study("study.zarr"), truth)
