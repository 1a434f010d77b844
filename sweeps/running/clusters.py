"""Starting, or connecting to, the workers that `cluster` describes."""

import importlib.util
import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from foodweb.errors import InputError, did_you_mean
from foodweb_store.layout import Layout
from sweeps.engine.experiment import Parameter
from sweeps.engine.grid import Grid
from sweeps.engine.values import setting
from sweeps.running import jobs
from sweeps.running.executors import Executor, Serial
from sweeps.running.frugal import Frugal
from sweeps.running.memory import WORKER_BYTES, available_memory
from sweeps.running.worker import Performer

QUIET: dict[str, Any] = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.work-stealing-interval": "1s",
}
"""Dask's self-monitoring costs a few per cent of a core in each process, and nobody looks at it."""

_TLS = ("tls_ca_file", "tls_cert", "tls_key")
ON_THIS_MACHINE = ("auto", "local")
_KEYS = {
    "serial": (),
    "auto": ("workers", "security", "dashboard"),
    "local": ("workers", "security", "dashboard"),
    "scheduler": ("address", "scheduler_file", "timeout", *_TLS),
}
_GRANTED = {
    "SLURM_JOB_ID": ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    "PBS_JOBID": ("NCPUS", "PBS_NUM_PPN"),
    "JOB_ID": ("NSLOTS",),
    "LSB_JOBID": ("LSB_DJOB_NUMPROC",),
    "_CONDOR_JOB_AD": ("OMP_NUM_THREADS",),
}
"""By what marks a job of each queue, where it says how many cores the job has."""
_LOOPBACK, _ALLOWED_DEATHS = "127.0.0.1", "distributed.scheduler.allowed-failures"
# Ctrl-C, and a queue's warning, reach every process; the driver stops its workers once it has stored their results.
_DEAF = """import signal
for name in ("SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
"""


def _check_switches(cluster: dict[str, Any]) -> None:
    for key, default in (("security", True), ("dashboard", False)):
        given = default if cluster.get(key) is None else cluster[key]
        is_keys = key == "security" and hasattr(given, "get_connection_args")
        cluster[key] = given if is_keys else setting(Parameter(f"cluster.{key}", bool, default, ""), given)
    if cluster["security"] is True and importlib.util.find_spec("cryptography") is None:
        raise InputError("TLS keys need the package cryptography; install it, or set cluster.security=false")
    if cluster["dashboard"] and importlib.util.find_spec("bokeh") is None:
        raise InputError("cluster.dashboard needs bokeh; install this package with its dashboard extra")


def check_cluster(raw: Any, tell: Callable[[str], None] = lambda note: None) -> dict[str, Any]:
    kinds = [*_KEYS, *jobs.QUEUES]
    if not isinstance(raw, Mapping):
        raise InputError(f"cluster is a config group; in a study write `defaults: [override /cluster: {raw}]`")
    cluster, kind = dict(raw), str(raw.get("kind"))
    if kind not in kinds:
        raise InputError(f"cluster={kind} is not known; {did_you_mean(kind, kinds)}")
    known = _KEYS[kind] if kind in _KEYS else jobs.known_keys(kind)
    for key in cluster.keys() - {"kind", *known}:
        raise InputError(
            f"cluster.{key} is not a setting of cluster={kind}; {did_you_mean(key, known) if known else 'drop it'}"
        )
    for key, least in (("workers", 1), ("cores", 1), ("max_jobs", 1), ("min_jobs", 0), ("timeout", 1)):
        if cluster.get(key) is not None:
            cluster[key] = setting(Parameter(f"cluster.{key}", int, least, "", low=least), cluster[key])
    if "security" in known:
        _check_switches(cluster)
    if kind == "scheduler":
        if bool(cluster["address"]) == bool(cluster["scheduler_file"]):
            raise InputError("cluster=scheduler needs one of cluster.address and cluster.scheduler_file; give one")
        for key in ("scheduler_file", *_TLS):
            if cluster[key] and not Path(cluster[key]).expanduser().is_file():
                raise InputError(f"cluster.{key}: no such file as {cluster[key]}; check the path")
    if kind in jobs.QUEUES:
        return jobs.checked(cluster, tell)
    return cluster


def _cores() -> int:
    """Dask sees to which cores a process is pinned, but many queues only tell a job its number."""
    from dask.system import CPU_COUNT

    for name in (name for mark, names in _GRANTED.items() if mark in os.environ for name in names):
        with suppress(KeyError, ValueError):
            return min(int(CPU_COUNT), int(os.environ[name]))
    return int(CPU_COUNT)


def local_workers(cluster: Mapping[str, Any], sample_bytes: float) -> int:
    """One for each core that this process may use, as far as memory allows."""
    fitting = int(available_memory() / (WORKER_BYTES + sample_bytes))
    return int(cluster.get("workers") or max(1, min(_cores(), fitting)))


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


def _local(stack: ExitStack, cluster: Mapping[str, Any], workers: int) -> Any:
    import multiprocessing

    import dask
    from distributed import LocalCluster

    stack.enter_context(_without_main())
    # threadpoolctl cannot limit Apple's Accelerate, which reads this as it loads.
    stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.VECLIB_MAXIMUM_THREADS": 1}))
    # Or else Dask closes for good a worker that happens to be restarting 15 s after an earlier death.
    stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "1000 days"}))
    if multiprocessing.get_start_method(allow_none=True) == "loky":  # Under joblib; unknown to a fresh process.
        multiprocessing.set_start_method("spawn", force=True)
        stack.callback(multiprocessing.set_start_method, "loky", force=True)
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": cluster["dashboard"]},
        security=cluster["security"] or None,
        memory_limit=0,
        preload=[_DEAF],
        silence_logs=logging.CRITICAL,
    )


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


def may_stay_here(cluster: Mapping[str, Any], grid: Grid, limit: float | None, sample_bytes: float) -> bool:
    """Whether workers would bring only speed. They also keep the driver safe from what may crash or exhaust memory."""
    is_asked_for = cluster["kind"] != "auto" or cluster.get("workers") or cluster["dashboard"]
    is_safe = not grid.experiment.functions and limit is None and sample_bytes < WORKER_BYTES
    return not is_asked_for and is_safe and grid.experiment.cost is not None


@contextmanager
def start(
    cluster: Mapping[str, Any],
    client: Any,
    study: tuple[Grid, Layout, float | None],
    sample_bytes: float,
    tell: Callable[[str], None],
) -> Iterator[Executor]:
    """`study` has the seconds that a sample may take. A caller's own client is used as it is, and left open."""
    grid, _, limit = study
    with ExitStack() as stack:
        on_workers = partial(_on_workers, stack, cluster, client, study, sample_bytes, tell)
        if client is None and cluster["kind"] == "serial":
            yield stack.enter_context(closing(Serial(Performer(*study))))
        elif client is None and may_stay_here(cluster, grid, limit, sample_bytes):
            yield stack.enter_context(closing(Frugal(Serial(Performer(*study)), on_workers, _cores)))
        else:
            yield on_workers()


def _on_workers(
    stack: ExitStack,
    cluster: Mapping[str, Any],
    client: Any,
    study: tuple[Grid, Layout, float | None],
    sample_bytes: float,
    tell: Callable[[str], None],
) -> Executor:
    import dask
    from distributed import Client

    from sweeps.running.on_dask import OnDask
    from sweeps.running.queue import Queue

    kind, most, tend = cluster["kind"], 0, None
    if client is None and kind == "scheduler":
        client = stack.enter_context(_connect(cluster))
    elif client is None:
        stack.enter_context(dask.config.set(QUIET))
        if dask.config.get(_ALLOWED_DEATHS) == 3:  # Dask's default. Here each may cost a wait in the queue.
            stack.enter_context(dask.config.set({_ALLOWED_DEATHS: 1}))
        if kind in ON_THIS_MACHINE:
            second_process = 0 if study[2] is None else WORKER_BYTES
            own = stack.enter_context(_local(stack, cluster, local_workers(cluster, sample_bytes + second_process)))
        else:
            queue = stack.enter_context(Queue(cluster, tell))
            own, most, tend = queue.cluster, cluster["max_jobs"] * cluster["cores"], queue.tend
        if cluster["dashboard"]:
            tell(f"Dask's dashboard is at {_dashboard(own.scheduler)}")
        client = stack.enter_context(Client(own, set_as_default=False, direct_to_workers=True))
    return stack.enter_context(closing(OnDask(study, client, tell, most, tend)))


def _dashboard(scheduler: Any) -> str:
    return f"http://{scheduler.http_server.address}:{scheduler.http_server.port}/status"
