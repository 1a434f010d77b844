"""Real Dask workers, on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster, Security
from processes import assert_same, done, finished, free_port, started, wait_until
from threadpoolctl import threadpool_info

import sweeps
from foodweb import InputError
from sweeps.running import on_dask

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
}
RAGGED = {"web": "cascade", "S": [11, 37, 83], "C": 0.4, "P": [0.3, 0.7, 1], "q": 1, "replicates": 23}


@pytest.fixture
def threads():
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_two_workers_from_a_script_with_no_main_guard(run, here):
    (here / "script.py").write_text(
        f"import sweeps\nsweeps.run_study(out='two.zarr', cluster={{'workers': 2}}, **{RAGGED})\n"
    )
    subprocess.run([sys.executable, "-W", "error::UserWarning", "script.py"], check=True, timeout=300)
    assert_same(sweeps.open_study("two.zarr"), run(**RAGGED))


def test_a_callers_client_is_left_open_and_tasks_see_one_thread(run, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")

    def blas(x=0):
        import numpy  # noqa: F401

        return max(pool["num_threads"] for pool in threadpool_info())

    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 2}}),
        LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        assert client.submit(blas, 1).result() == 2
        assert (run(experiment=blas, x=list(range(200)), client=client).value == 1).all()
        assert client.submit(blas, 2).result() == 2


def test_few_tasks_are_in_flight_however_large_the_study(threads, here):
    known = []

    def interrupt_after_the_first_results():
        wait_until(lambda: known.append(len(threads.cluster.scheduler.tasks)) or done("study.zarr"))
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_after_the_first_results).start()
    with pytest.raises(KeyboardInterrupt):
        sweeps.run_study(S=5, sigma="range(1,1001)", d="range(1000)", replicates=5000, client=threads, progress=False)
    assert 0 < max(known) < 20
    assert 0 < done("study.zarr") < 5e9


@pytest.mark.parametrize("name", ["foodweb-sweeps", "numpy", "scipy"])
def test_a_worker_with_another_version_is_reported(name, threads, run, monkeypatch):
    monkeypatch.setattr(on_dask, "_guarded", lambda found, guarded=on_dask._guarded: guarded(found | {name: "0.0.1"}))
    with pytest.raises(InputError, match=rf"a worker on .* has {name} .* this driver has 0\.0\.1"):
        run(S=5, client=threads)


def test_a_worker_without_the_package_is_reported(here):
    import cloudpickle

    (here / "task").write_bytes(cloudpickle.dumps(on_dask._guarded({})))
    code = "import pickle, sys; sys.modules.update(sweeps=None, foodweb=None); print(pickle.load(open('task', 'rb'))())"
    assert (
        "has no working foodweb-sweeps"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    )


def test_an_existing_scheduler_with_tls(run, here):
    security = Security.temporary()
    files = {
        "tls_ca_file": security.tls_ca_file,
        "tls_cert": security.tls_client_cert,
        "tls_key": security.tls_client_key,
    }
    for name, content in files.items():
        (here / name).write_text(content)
    with LocalCluster(n_workers=1, processes=False, protocol="tls", security=security, **LOOPBACK) as cluster:
        remote = {"kind": "scheduler", "address": cluster.scheduler_address} | {name: name for name in files}
        assert_same(run(S=8, replicates=5, cluster=remote), run(S=8, replicates=5, out="serial.zarr"))
    with pytest.raises(InputError, match="cannot reach the scheduler"):
        run(S=8, replicates=6, cluster=remote | {"timeout": 1})


@pytest.mark.slow
def test_separate_processes_with_a_worker_killed_midway(run, here):
    command = [str(Path(sys.executable).with_name("dask"))]
    local = [
        "--host",
        "127.0.0.1",
        "--dashboard-address",
        "127.0.0.1:0",
        "--no-dashboard",
        "--scheduler-file",
        str(here / "s.json"),
    ]
    study = RAGGED | {"replicates": 2500}
    (here / "elsewhere").mkdir()
    with ExitStack() as stack:
        quiet = {"stdout": subprocess.DEVNULL, "cwd": "elsewhere"}
        stack.enter_context(started(*command, "scheduler", "--port", str(free_port()), *local, **quiet))
        wait_until((here / "s.json").exists)
        workers = [
            stack.enter_context(started(*command, "worker", "--nthreads", "1", "--no-nanny", *local, **quiet))
            for _ in range(2)
        ]
        at_death = []
        threading.Thread(
            target=lambda: at_death.append(wait_until(lambda: done("study.zarr"))) or workers[0].kill()
        ).start()
        found = run(**study, cluster={"kind": "scheduler", "scheduler_file": "s.json"})
    assert at_death[0] < found.status.size
    assert_same(found, run(**study, out="serial.zarr"))


@pytest.mark.slow
def test_repeated_worker_loss_and_a_sample_that_kills_workers(run, here):
    driver, marks = os.getpid(), str(here)

    def deadly(rng, x=0):
        # Sample 5 kills every worker; every tenth kills the first that meets it.
        mark = Path(marks, f"met-{x}")
        if os.getpid() != driver and (x == 5 or (x % 10 == 9 and not mark.exists())):
            mark.touch()
            os._exit(1)
        time.sleep(0.01)
        return rng.random()

    study = {"experiment": deadly, "x": list(range(40)), "replicates": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        pytest.warns(RuntimeWarning, match="1 samples failed"),
    ):
        found = run(**study, cluster={"workers": 2})
    assert found.study.failures().x.tolist() == [5]
    assert_same(found.drop_sel(x=5), run(**study, out="serial.zarr").drop_sel(x=5))


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
def test_hydra_launchers(launcher, run, here):
    (here / "own.yaml").write_text("S: [8, 9]\nreplicates: 3\n")
    status, output = finished(
        f"run -m hydra/launcher={launcher} study=own.yaml seed=1,2 cluster.workers=1 'out=s${{seed}}.zarr'"
    )
    assert status == 0, output
    assert ("submitit" in launcher) == (here / ".submitit").exists()
    assert_same(sweeps.open_study("s2.zarr"), run(S=[8, 9], replicates=3, seed=2))
