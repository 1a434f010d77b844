"""Starting, or connecting to, the workers that `cluster` describes."""

import importlib.util
import inspect
import logging
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

import psutil

from foodweb.errors import InputError, did_you_mean
from sweeps.engine.experiment import Parameter
from sweeps.engine.grid import Grid
from sweeps.engine.values import setting
from sweeps.running.executors import Executor, OnDask, Serial

WORKER_BYTES = 350e6
"""What a worker takes before it computes anything."""

QUIET: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.work-stealing-interval": "1s",
}
"""Dask's self-monitoring costs a few per cent of a core in each process, and nobody looks at it."""

_QUEUES = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub"), "sge": ("SGECluster", "qsub")}
_TLS = ("tls_ca_file", "tls_cert", "tls_key")
_KEYS = {"serial": (), "local": ("workers",), "scheduler": ("address", "scheduler_file", "timeout", *_TLS)}
_LOOPBACK = "127.0.0.1"
# Ctrl-C reaches the whole process group; the driver stops its workers once it has stored their results.
_DEAF = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


def check_cluster(raw: Any) -> dict[str, Any]:
    kinds = [*_KEYS, *_QUEUES]
    if not isinstance(raw, Mapping):
        raise InputError(f"cluster is a config group; in a study write `defaults: [override /cluster: {raw}]`")
    cluster, kind = dict(raw), str(raw.get("kind"))
    if kind not in kinds:
        raise InputError(f"cluster={kind} is not known; {did_you_mean(kind, kinds)}")
    known = _KEYS[kind] if kind in _KEYS else _queue_keys(kind)
    for key in cluster.keys() - {"kind", *known}:
        raise InputError(
            f"cluster.{key} is not a setting of cluster={kind}; {did_you_mean(key, known) if known else 'drop it'}"
        )
    for key, least in (("workers", 1), ("cores", 1), ("max_jobs", 1), ("min_jobs", 0), ("timeout", 1)):
        if cluster.get(key) is not None:
            cluster[key] = setting(Parameter(f"cluster.{key}", int, least, "", low=least), cluster[key])
    if kind == "scheduler":
        if bool(cluster["address"]) == bool(cluster["scheduler_file"]):
            raise InputError("cluster=scheduler needs one of cluster.address and cluster.scheduler_file; give one")
        for key in ("scheduler_file", *_TLS):
            if cluster[key] and not Path(cluster[key]).expanduser().is_file():
                raise InputError(f"cluster.{key}: no such file as {cluster[key]}; check the path")
    if kind in _QUEUES:
        seconds(cluster["walltime"])
    return cluster


def _queue_keys(kind: str) -> tuple[str, ...]:
    if importlib.util.find_spec("dask_jobqueue") is None:
        raise InputError(f"cluster={kind} needs dask-jobqueue; install this package with its jobqueue extra")
    import dask_jobqueue

    cluster = getattr(dask_jobqueue, _QUEUES[kind][0])
    owners = (cluster, cluster.job_cls, dask_jobqueue.core.Job)
    return ("min_jobs", "max_jobs", *(key for owner in owners for key in inspect.signature(owner).parameters))


def seconds(walltime: Any) -> int:
    """YAML reads an unquoted 1:00:00 as the number 3600, so a number is seconds."""
    days, _, clock = str(walltime).rpartition("-")
    try:
        parts = [int(part) for part in clock.split(":")]
        if len(parts) == 3 or isinstance(walltime, int):
            return 86400 * int(days or 0) + sum(part * 60**n for n, part in enumerate(reversed(parts)))
    except ValueError:
        pass
    raise InputError(f"cluster.walltime={walltime} is not understood; write it as HH:MM:SS")


def local_workers(cluster: Mapping[str, Any], sample_bytes: float) -> int:
    """One for each core that this process may use, as far as memory allows."""
    from dask.system import CPU_COUNT

    fitting = int(psutil.virtual_memory().available / (WORKER_BYTES + sample_bytes))
    return int(cluster.get("workers") or max(1, min(CPU_COUNT, fitting)))


@contextmanager
def _without_main() -> Iterator[None]:
    """Spawned workers would run the user's script again, and so start workers of their own."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _local(stack: ExitStack, workers: int) -> Any:
    import multiprocessing

    from distributed import LocalCluster

    stack.enter_context(_without_main())
    if multiprocessing.get_start_method(allow_none=True) == "loky":  # Under joblib; unknown to a fresh process.
        multiprocessing.set_start_method("spawn", force=True)
        stack.callback(multiprocessing.set_start_method, "loky", force=True)
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        preload=[_DEAF],
        silence_logs=logging.CRITICAL,
    )


def queue_options(cluster: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for dask-jobqueue: a process for each core, which retires before the job is killed."""
    options = {k: v for k, v in cluster.items() if v is not None and k not in ("kind", "min_jobs", "max_jobs")}
    total = seconds(cluster["walltime"])
    margin = min(300, total // 10)
    retire = ["--lifetime", f"{total - 2 * margin}s", "--lifetime-stagger", f"{margin}s"]
    given = list(options.get("worker_extra_args", []))
    # Nothing but the scheduler itself needs to be reachable from the nodes.
    scheduler = {"dashboard_address": f"{_LOOPBACK}:0", "dashboard": False} | dict(options.get("scheduler_options", {}))
    return (
        {"processes": cluster["cores"], "silence_logs": "critical"}
        | options
        | {
            "walltime": f"{total // 3600:02}:{total // 60 % 60:02}:{total % 60:02}",
            "worker_extra_args": given if "--lifetime" in given else given + retire,
            "scheduler_options": scheduler,
        }
    )


def _queued(stack: ExitStack, cluster: Mapping[str, Any]) -> Any:
    import dask_jobqueue
    from distributed.core import Status

    name, submit = _QUEUES[cluster["kind"]]
    if not shutil.which(submit):
        raise InputError(f"cluster={cluster['kind']} needs the command {submit}; run this where jobs are submitted")
    started = stack.enter_context(getattr(dask_jobqueue, name)(**queue_options(cluster)))
    try:
        # Adaptive scaling only logs a refusal by the queue, so the first job is submitted by hand.
        started.scale(jobs=max(cluster["min_jobs"], 1))
        started.sync(started._correct_state)
        for job in list(started.workers.values()):
            started.sync(_awaited, job)
    except RuntimeError as error:
        for job in started.workers.values():  # Closing the cluster insists that every job has ended.
            job.status = Status.closed
        cause = " ".join(str(error).rpartition("stderr:")[2].split())
        raise InputError(f"{submit} refused the job ({cause}); correct the cluster settings") from None
    started.adapt(
        minimum_jobs=max(cluster["min_jobs"], 1), maximum_jobs=cluster["max_jobs"], target_duration="1s", wait_count=30
    )
    return started


async def _awaited(job: Any) -> None:
    await job


def _connect(cluster: Mapping[str, Any]) -> Any:
    from distributed import Client, Security

    paths = {key: str(Path(cluster[key]).expanduser()) if cluster[key] else None for key in ("scheduler_file", *_TLS)}
    security = None
    if any(paths[key] for key in _TLS):
        security = Security(
            tls_ca_file=paths["tls_ca_file"],
            tls_client_cert=paths["tls_cert"],
            tls_client_key=paths["tls_key"],
            require_encryption=True,
        )
    try:
        return Client(
            cluster["address"],
            scheduler_file=paths["scheduler_file"],
            security=security,
            timeout=cluster["timeout"],
            set_as_default=False,
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        where = cluster["address"] or cluster["scheduler_file"]
        cause = " ".join(str(error).split())[:150]
        raise InputError(
            f"cannot reach the scheduler at {where} ({cause}); check the address and the TLS files"
        ) from None


@contextmanager
def start(cluster: Mapping[str, Any], client: Any, grid: Grid, sample_bytes: float) -> Iterator[Executor]:
    """A caller's own client is used as it is, and left open."""
    with ExitStack() as stack:
        kind, most = cluster["kind"], 0
        if client is None and kind == "serial":
            yield Serial(grid)
            return
        if client is None and kind == "scheduler":
            client = stack.enter_context(_connect(cluster))
        elif client is None:
            import dask
            from distributed import Client

            stack.enter_context(dask.config.set(QUIET))
            if kind == "local":
                own = stack.enter_context(_local(stack, local_workers(cluster, sample_bytes)))
            else:
                own, most = _queued(stack, cluster), cluster["max_jobs"] * cluster["cores"]
            client = stack.enter_context(Client(own, set_as_default=False))
        executor = OnDask(grid, client, most)
        stack.callback(executor.close)
        yield executor
