"""What a batch job asks of its queue. Every setting is checked here, before anything is submitted."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import psutil

from foodweb.errors import InputError, did_you_mean
from sweeps.running import keyed
from sweeps.running.memory import WORKER_BYTES

QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
}
_OURS = ("kind", "min_jobs", "max_jobs", "dashboard", "walltime", "parallel_environment")
_LISTS = ("worker_extra_args", "job_extra_directives", "job_script_prologue", "job_directives_skip")
_LEAST_BARE_SECONDS = 1800


def cluster_class(kind: str) -> Any:
    if importlib.util.find_spec("dask_jobqueue") is None:
        raise InputError(f"cluster={kind} needs dask-jobqueue; install this package with its jobqueue extra")
    return getattr(importlib.import_module("dask_jobqueue"), QUEUES[kind])


def known_keys(kind: str) -> tuple[str, ...]:
    owners = (cluster := cluster_class(kind), *cluster.job_cls.__mro__[:2])
    ours = _OURS if kind == "sge" else _OURS[:-1]
    return (*ours, *(key for owner in owners for key in inspect.signature(owner).parameters))


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def seconds(walltime: Any, tell: Callable[[str], None] = lambda note: None) -> int:
    """A bare number means minutes to Slurm, but YAML also makes the number 3600 of an unquoted 1:00:00."""
    text = str(walltime).strip()
    if text.isdecimal() and int(text) > 0:
        if int(text) < _LEAST_BARE_SECONDS:
            raise InputError(
                f"cluster.walltime={text} has no unit; write {_clock(60 * int(text))} for minutes, or "
                f"{_clock(int(text))} for seconds"
            )
        tell(f"cluster.walltime={text} is taken as seconds, {_clock(int(text))}; for minutes, write {text}min")
        return int(text)
    total = 0
    if found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)|(\d+)-(\d+)(?::(\d+))?", text):
        days, hours, minutes, rest = (
            int(x or 0) for x in (found.groups()[:4] if found[2] else (*found.groups()[4:], 0))
        )
        total = ((24 * days + hours) * 60 + minutes) * 60 + rest
    elif found := re.fullmatch(r"(\d+\.?\d*) ?(s|m|min|h|d)", text):
        total = round(float(found[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[found[2][0]])
    if not total:
        raise InputError(f"cluster.walltime={walltime} is not understood; write it as HH:MM:SS")
    return total


def memory_bytes(memory: Any) -> int:
    """A bare number means megabytes, as it does to Slurm, unless it is plainly bytes."""
    from dask.utils import parse_bytes

    try:
        if re.fullmatch(r"[\d.]+(e\+?\d+)?", str(memory)):
            return round(float(memory) * (2**20 if float(memory) < 1e8 else 1))
        return int(parse_bytes(str(memory)))
    except ValueError:
        raise InputError(f"cluster.memory={memory} is not understood; write it as 16GB") from None


def worker_bytes(cluster: Mapping[str, Any]) -> float:
    """The memory for each task that a job runs at once."""
    return float(memory_bytes(cluster["memory"]) / cluster["cores"])


def checked(given: Mapping[str, Any], tell: Callable[[str], None]) -> dict[str, Any]:
    cluster = dict(given)
    for key in ("cores", "memory", "walltime", "max_jobs"):
        if cluster.get(key) is None:
            raise InputError(f"cluster.{key} is null; give it a value")
    if cluster["kind"] == "htcondor" and not isinstance(cluster.get("job_extra_directives") or {}, Mapping):
        raise InputError("HTCondor's directives are keys with values; write cluster.job_extra_directives={KEY:VALUE}")
    cluster["walltime"], cluster["min_jobs"] = _clock(seconds(cluster["walltime"], tell)), cluster["min_jobs"] or 0
    cluster |= {key: [cluster[key]] for key in _LISTS if isinstance(cluster.get(key), str)}
    if worker_bytes(cluster) < WORKER_BYTES:
        raise InputError(
            f"cluster.memory={cluster['memory']} leaves {worker_bytes(cluster) / 1e6:,.0f} MB for each of "
            f"{cluster['cores']} workers, and each needs {WORKER_BYTES / 1e6:.0f} MB; "
            "give more, with a unit, as in 16GB"
        )
    if cluster["min_jobs"] > cluster["max_jobs"]:
        raise InputError("cluster.min_jobs is above cluster.max_jobs; lower the one, or raise the other")
    if not (isinstance(processes := cluster.get("processes") or 1, int) and 0 < processes <= cluster["cores"]):
        raise InputError(f"cluster.processes={processes} does not fit cluster.cores={cluster['cores']}; leave it out")
    try:
        cluster["security"] = _security(cluster, tell)
        found = options(cluster)
        script(cluster, "tcp://127.0.0.1:1", "trial")
    except (TypeError, ValueError, RuntimeError, AttributeError, KeyError, OSError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"cluster={cluster['kind']} cannot make a job of its settings ({cause}); correct them"
        ) from None
    # With an interface or a host for the scheduler itself, `interface` is that of the nodes alone.
    scheduler, cards = found["scheduler_options"], psutil.net_if_addrs()
    card = scheduler.get("interface") or (not scheduler.get("host") and cluster.get("interface"))
    if card and card not in cards:
        raise InputError(
            f"cluster.interface={card} is no network interface of this machine; {did_you_mean(card, cards)}"
        )
    return cluster


def site_setting(cluster: Mapping[str, Any], key: str) -> Any:
    """As given, or else from the site's own configuration of dask-jobqueue."""
    import dask

    cluster_class(cluster["kind"])  # Importing it loads that configuration.
    if cluster.get(key) is not None:
        return cluster[key]
    return dask.config.get(f"jobqueue.{cluster.get('config_name') or cluster['kind']}.{key}", None)


def _scheduler_options(cluster: Mapping[str, Any]) -> dict[str, Any]:
    """Nothing but the scheduler itself needs to be reachable from the nodes."""
    found = {"dashboard_address": "127.0.0.1:0", "dashboard": bool(cluster.get("dashboard"))}
    found |= site_setting({**cluster, "scheduler_options": None}, "scheduler_options") or {}
    return found | dict(cluster.get("scheduler_options") or {})


def _security(cluster: Mapping[str, Any], tell: Callable[[str], None]) -> Any:
    """True for temporary keys. Keys that the user or the site has set up are used in their place."""
    import dask

    wanted, scheduler = cluster.get("security", True), _scheduler_options(cluster)
    protocol = str(scheduler.get("protocol") or cluster.get("protocol") or "tcp").removesuffix("://")
    is_encrypted = protocol == "tls" or dask.config.get("distributed.comm.require-encryption", False)
    if wanted is not True:
        return wanted
    if scheduler.get("security") or (is_encrypted and dask.config.get("distributed.comm.tls.ca-file", None)):
        return False
    if protocol not in ("tcp", "tls"):
        tell(f"the protocol {protocol} has no TLS, so anyone who can reach the scheduler can run code as you")
        return False
    return True


def _worker_arguments(cluster: Mapping[str, Any], given: list[str]) -> list[str]:
    total, found = seconds(cluster["walltime"]), list(given)
    margin, text = min(300, total // 10), " ".join(given)
    if "--lifetime" not in text:
        found += ["--lifetime", f"{total - 2 * margin}s", "--lifetime-stagger", f"{margin}s"]
    if "--memory-limit" not in text:
        found += ["--memory-limit", "0"]  # The queue sets the limit. Near its own, Dask would pause a worker for ever.
    if "-dashboard" not in text and site_setting(cluster, "worker_command") == "distributed.cli.dask_worker":
        found += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return [word.replace("tcp://", "tls://") for word in found] if cluster.get("security") is True else found


def options(cluster: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments for dask-jobqueue: a process for each core, which retires before the job is killed.

    dask-jobqueue reads a site's configuration only for arguments that are left out, so it is merged in here.
    """
    kind, total = cluster["kind"], seconds(cluster["walltime"])
    found = {"processes": cluster["cores"], "silence_logs": "critical"}
    found |= {key: value for key, value in cluster.items() if value is not None and key not in _OURS}
    found |= {key: list(map(str, site_setting(cluster, key) or ())) for key in _LISTS}
    found["worker_extra_args"] = _worker_arguments(cluster, found["worker_extra_args"])
    found |= {"memory": f"{memory_bytes(cluster['memory'])}B", "scheduler_options": _scheduler_options(cluster)}
    if isinstance(found.get("security"), bool) and found.pop("security"):
        found["protocol"] = found["scheduler_options"]["protocol"] = "tls"
        if host := found["scheduler_options"].get("host"):
            found["scheduler_options"]["host"] = host.replace("tcp://", "tls://")
    if kind == "sge":
        directives = found["job_extra_directives"]
        if cluster["cores"] > 1 and cluster.get("parallel_environment") and not any("-pe " in x for x in directives):
            directives.append(f"-pe {cluster['parallel_environment']} {cluster['cores']}")
        each = f"mem_free={worker_bytes(cluster) / 2**20:.0f}M"
        found["resource_spec"] = site_setting(cluster, "resource_spec") or each
    if kind == "htcondor":  # It has no walltime of its own, so that only says when workers retire.
        found["job_extra_directives"] = dict(site_setting(cluster, "job_extra_directives") or {})
    elif kind == "lsf":  # It counts hours and minutes.
        found["walltime"] = _clock(total + 59)[:-3]
    else:
        found["walltime"] = _clock(total)
    return found


def job(cluster: Mapping[str, Any], address: str, name: str, keys: Path | None = None) -> tuple[Any, str]:
    """One job as dask-jobqueue describes it, and its script. `keys` is a file that its workers are to be given."""
    kind, found = cluster_class(cluster["kind"]), options(cluster)
    only_for_cluster = {*inspect.signature(kind).parameters} - {"interface", "protocol", "security", "config_name"}
    given, ending = {key: value for key, value in found.items() if key not in only_for_cluster}, ""
    given["interface"] = site_setting(cluster, "interface")
    if keys is not None:
        given["python"] = f"{site_setting(cluster, 'python') or sys.executable} -m {keyed.__name__} "
        if cluster["kind"] == "htcondor":  # Anyone may read a job's arguments there, so it carries the file itself.
            directives = given["job_extra_directives"]
            files = ",".join(filter(None, [directives.get("transfer_input_files"), str(keys)]))
            directives |= {"should_transfer_files": "YES", "transfer_input_files": files}
            given["python"] += f"<$_CONDOR_SCRATCH_DIR/{keys.name}"
        else:
            given["python"] += "<<END_OF_KEYS"
            ending = f"\n{keys.read_text()}\nEND_OF_KEYS"
    described = (found.get("job_cls") or kind.job_cls)(address, name=name, **given)
    return described, f"{described.job_script().rstrip()}{ending}\n"


def script(cluster: Mapping[str, Any], address: str, name: str) -> str:
    """The script of a job, without its keys. Nothing is written."""
    import dask

    with dask.config.set({f"jobqueue.{cluster.get('config_name') or cluster['kind']}.log-directory": None}):
        return job({**cluster, "log_directory": None}, address, name)[1]
