"""Sending jobs to Slurm by submitit, which requeues one that meets its time limit."""

import importlib.util
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from sweeps.running import jobs, listings

_MOST_IN_ARRAY = 1000
"""Slurm's default limit."""
_MOST_REQUEUES = 10_000
"""A job that gets nowhere gives up by itself."""


def check(cluster: Mapping[str, Any]) -> None:
    if importlib.util.find_spec("submitit") is None:
        raise InputError("submit needs submitit; install this package with its jobqueue extra")
    for command in ("sbatch", "srun"):
        if not shutil.which(command):
            raise InputError(f"submit needs the command {command}; run this where jobs are submitted")
    if jobs.seconds(cluster["walltime"]) < 60:
        raise InputError("Slurm counts whole minutes; give a cluster.walltime of 00:01:00 or more")


def _directives(cluster: Mapping[str, Any]) -> list[str]:
    """Those of a driver's jobs, so that the site's configuration applies alike; but for the job's name and logs."""
    lines = jobs.script(cluster, "tcp://127.0.0.1:1", "part").splitlines()
    return [line for line in lines if line.startswith("#SBATCH") and not line.startswith("#SBATCH -J dask-worker")]


def waiting(cluster: Mapping[str, Any], numbers: Sequence[str]) -> set[str]:
    """Which of these jobs are still queued or running."""
    named = re.findall(r"(?:--clusters?[= ]|-M ?)(\S+)", "\n".join(_directives(cluster)))
    found = listings.listing("slurm", numbers, named[-1] if named else None) if numbers else {}
    if found is None:
        raise InputError("squeue does not answer, so it is not known which parts are still queued; try again later")
    return set(found)


def _executor(cluster: Mapping[str, Any], folder: Path, name: str, dependency: str | None = None) -> Any:
    import submitit

    seconds = jobs.seconds(cluster["walltime"])
    executor = submitit.SlurmExecutor(folder, _MOST_REQUEUES, python=jobs.site_setting(cluster, "python"))
    executor.update_parameters(
        job_name=name,
        time=-(-seconds // 60),
        signal_delay_s=min(90, seconds // 4),
        array_parallelism=cluster["max_jobs"],
        dependency=dependency,
        stderr_to_stdout=True,
        wckey=None,
        # Some versions of srun do not pass the job's cores on.
        srun_args=[f"--cpus-per-task={jobs.site_setting(cluster, 'job_cpu') or cluster['cores']}"],
        setup=[*_directives(cluster), *jobs.options(cluster)["job_script_prologue"]],
    )
    return executor


def _sent(executor: Any, work: Sequence[Callable[[], Any]]) -> list[str]:
    from submitit.core.utils import FailedJobError, FailedSubmissionError

    try:
        return [str(job.job_id) for job in executor.submit_array(work)]
    except (FailedJobError, FailedSubmissionError) as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"sbatch refused the job ({cause}); correct the cluster settings") from None


def send(cluster: Mapping[str, Any], folder: Path, name: str, work: Sequence[Callable[[], Any]]) -> Iterator[list[str]]:
    """The numbers of the jobs, an array at a time."""
    for start in range(0, len(work), _MOST_IN_ARRAY):
        yield _sent(_executor(cluster, folder, name), work[start : start + _MOST_IN_ARRAY])


def arrays_of(numbers: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(number.partition("_")[0] for number in numbers))


def send_after(
    cluster: Mapping[str, Any], folder: Path, name: str, work: Callable[[], Any], earlier: Sequence[str]
) -> str:
    """A job of one core, which starts when the `earlier` ones have ended, however they end."""
    small = {"cores": 1, "processes": 1, "job_cpu": 1, "memory": f"{max(jobs.worker_bytes(cluster), 2e9):.0f}B"}
    dependency = "afterany:" + ":".join(arrays_of(earlier)) if earlier else None
    return _sent(_executor({**cluster, **small}, folder, name, dependency), [work])[0]
