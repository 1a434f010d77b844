"""Keeping batch jobs in a queue for as long as a study needs workers.

Dask's own scaling loses track of a job that has several workers, and never asks the queue what became of one.
So jobs are submitted, watched and cancelled here, and dask-jobqueue only writes their scripts.
"""

import getpass
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from sweeps.running import jobs
from sweeps.running.executors import ClusterLost

_ASK_SECONDS, _SELDOM_SECONDS, _IDLE_SECONDS, _MOST_FAILURES = 3.0, 20.0, 30.0, 3
_ENDED = re.compile(r"\b(C|F|Eqw|COMPLETED|FAILED|CANCELLED|TIMEOUT|NODE_FAIL|OUT_OF_MEMORY|BOOT_FAIL|DEADLINE)\b")
_HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|DependencyNeverSatisfied|BadConstraints|Invalid(Account|QOS)"
    r"|\w+PerJob(Limit)?\b|launch.failed.requeued.held"
)
"""Slurm's reasons for a wait that no time will end."""


@dataclass
class _Job:
    name: str
    handle: Any
    busy: float
    """When it was last seen working, or else submitted."""
    missed: int = 0


def listing(kind: str, numbers: list[str]) -> dict[str, str] | None:
    """What the queue says of each of these jobs that it still holds; or None if it does not answer."""
    command = ["squeue", "-h", "-j", ",".join(numbers), "-o", "%i %T %r"] if kind == "slurm" else ["qstat"]
    try:
        command += [] if kind == "slurm" else ["-u", getpass.getuser()]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=20, check=False)
    except (OSError, KeyError, subprocess.TimeoutExpired):
        return None
    if done.returncode and "invalid job id" not in done.stderr.lower():
        return None
    lines = dict(re.findall(r"(?m)^[ \t]*(\d+)(.*)$", done.stdout))
    return {number: lines[number] for number in numbers if number in lines and not _ENDED.search(lines[number])}


class Queue:
    def __init__(self, settings: Mapping[str, Any], tell: Callable[[str], None]) -> None:
        self.settings, self.kind, self.tell = settings, settings["kind"], tell
        self.jobs: dict[str, _Job] = {}
        """Those not known to have ended, by their number in the queue."""
        self.connected: set[str] = set()
        """The names of the jobs from which a worker has ever connected."""
        self.asked = self.began = time.monotonic()
        self.submitted = self.failures = self.fruitless = self.tasks_ended = self.silences = 0
        self.trouble = ""

    def __enter__(self) -> "Queue":
        from distributed import SchedulerPlugin

        kind, connected = jobs.cluster_class(self.kind), self.connected
        self.command = kind.job_cls.submit_command
        if not shutil.which(self.command):
            raise InputError(f"cluster={self.kind} needs the command {self.command}; run this where jobs are submitted")

        class Watcher(SchedulerPlugin):
            def add_worker(self, scheduler: Any, worker: str) -> None:
                connected.add(_job_of(scheduler.workers[worker]))

        try:
            self.cluster = kind(**jobs.options(self.settings) | {"n_workers": 0})
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = " ".join(str(error.__cause__ or error).split())[:200]
            raise InputError(f"the scheduler could not start ({cause}); correct the cluster settings") from None
        try:
            self.cluster.scheduler.add_plugin(Watcher())
            if not self._submit():
                raise InputError(f"{self.trouble}; correct the cluster settings")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: Any) -> None:
        for number in list(self.jobs):
            self._cancel(number)
        self.cluster.close()

    def _submit(self) -> bool:
        self.submitted += 1
        spec, name = self.cluster.new_spec, f"foodweb{self.submitted}"

        async def start() -> Any:
            handle = spec["cls"](self.cluster.scheduler_address, name=name, **spec["options"])
            await handle.start()
            return handle

        try:
            handle = self.cluster.sync(start)
        except (RuntimeError, ValueError, OSError) as error:
            self.failures += 1
            self.trouble = f"{self.command} refused the job ({' '.join(str(error).rpartition('stderr:')[2].split())})"
            return False
        self.jobs[str(handle.job_id)] = _Job(name, handle, time.monotonic())
        return True

    def _cancel(self, number: str) -> None:
        with suppress(Exception):
            self.cluster.sync(self.jobs.pop(number).handle.close)

    def _log(self, number: str) -> str:
        """Where a job's log is, and how it ends."""
        chosen = self.cluster.new_spec["options"].get("log_directory")
        for folder in (*[Path(chosen or ".")], Path.cwd(), Path.home()):
            named = re.compile(rf"(.*(-|\.[eo]))?{number}(\..*)?")
            for log in sorted(path for path in folder.glob(f"*{number}*") if named.fullmatch(path.name)):
                with suppress(OSError):
                    if lines := log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines():
                        return f"its log, {log.absolute()}, ends: {' | '.join(lines[-3:])[-400:]}"
        usual = f"slurm-{number}.out" if self.kind == "slurm" else f"dask-worker.e{number}"
        return f"it left no log here; look for {usual}, or set cluster.log_directory to a shared folder"

    def _ended(self, number: str, why: str = "") -> None:
        if self.jobs[number].name in self.connected:
            self.fruitless += 1
            self.trouble = f"job {number} ended; {self._log(number)}"
        else:
            self.failures += 1
            self.trouble = why or f"job {number} ended before any of its workers connected; {self._log(number)}"
        self._cancel(number)

    def _review(self, present: set[str]) -> None:
        """Forget the jobs that have ended."""
        listed = listing(self.kind, list(self.jobs)) if self.jobs else {}
        self.silences = self.silences + 1 if listed is None else 0
        if self.silences == 10:
            self.tell("the queue does not say what its jobs are doing, so one that dies as it starts is not noticed")
        for number, job in list(self.jobs.items()):
            is_gone = job.name in self.connected if listed is None else number not in listed
            # Twice, since a queue may be slow to list a new job, and a nanny to restart its worker.
            job.missed = job.missed + 1 if is_gone and job.name not in present else 0
            if job.missed > 1:
                self._ended(number)
            elif reason := _HOPELESS.search((listed or {}).get(number, "")):
                self._ended(number, f"job {number} can never start: the queue gives the reason {reason[0]}")

    def tend(self, flying: int, tasks_ended: int) -> None:
        now, settings = time.monotonic(), self.settings
        workers = list(self.cluster.scheduler.workers.values())
        present, working = set(map(_job_of, workers)), {_job_of(worker) for worker in workers if worker.processing}
        if tasks_ended > self.tasks_ended:
            self.tasks_ended, self.fruitless = tasks_ended, 0
        # A shared queue is asked often only while something has just changed.
        changing = any(job.name not in present and now - job.busy < 60 for job in self.jobs.values())
        if now - self.asked > (_ASK_SECONDS if changing else _SELDOM_SECONDS):
            self.asked = now
            self._review(present)
            self.failures = min(self.failures, _MOST_FAILURES - 1) if present else self.failures
            self.failures *= not any(job.name in present for job in list(self.jobs.values())[-1:])
        wanted = max(min(-(-flying // settings["cores"]), settings["max_jobs"]), settings["min_jobs"], 1)
        for number, job in reversed(list(self.jobs.items())):
            job.busy = now if job.name in working else job.busy
            if len(self.jobs) > wanted and now - job.busy > _IDLE_SECONDS:
                self._cancel(number)
        if self.fruitless > 2 * settings["max_jobs"]:
            raise ClusterLost(
                f"{self.fruitless} jobs have ended, and no sample has finished in that time; if one takes longer "
                f"than a job lasts, raise cluster.walltime (the last: {self.trouble})"
            )
        # Settings that have never worked get one try, and a queue that has worked gets a few.
        given_up = self.failures >= (_MOST_FAILURES if self.connected else 1)
        if given_up and not self.jobs and not present:
            raise ClusterLost(f"no worker is left, and no job is in the queue: {self.trouble}")
        while not given_up and len(self.jobs) < wanted and (self.asked == now or not self.failures) and self._submit():
            pass


def _job_of(worker: Any) -> str:
    """Workers are named after their job, with a number if it has several."""
    return str(worker.name).partition("-")[0]
