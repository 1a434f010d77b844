"""Keeping batch jobs in a queue for as long as a study needs workers.

Dask's own scaling loses track of a job that has several workers, and never asks the queue what became of one.
So jobs are submitted, watched and cancelled here, and dask-jobqueue only writes their scripts.
"""

import re
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from foodweb.errors import InputError
from sweeps.running import jobs, keyed, listings
from sweeps.running.executors import ClusterLost

_ASK_SECONDS, _SELDOM_SECONDS, _IDLE_SECONDS, _ABSENT_SECONDS, _MOST_FAILURES = 3.0, 20.0, 30.0, 120.0, 3
_NUMBERS = {"slurm": r"job (\d+)", "lsf": r"Job <(\d+)>", "htcondor": r"submitted to cluster (\d+)"}
_LOGS = {"slurm": "slurm-{}.out", "pbs": "dask-worker.e{}", "sge": "dask-worker.e{}"}
_MEMORY = re.compile(r"OUT_OF_MEMORY|oom.kill|memory limit|MEMLIMIT|mem \S+ exceeded limit", re.IGNORECASE)


@dataclass
class _Job:
    number: str
    cluster: str | None
    """The one of Slurm's clusters that took it, if it said."""
    cancel: list[str]
    busy: float
    """When it was last seen working, or else submitted."""
    present: float = 0.0
    """When one of its workers was last connected."""
    missed: int = 0


class Queue:
    def __init__(self, settings: Mapping[str, Any], tell: Callable[[str], None]) -> None:
        self.settings, self.kind, self.tell = settings, settings["kind"], tell
        self.jobs: dict[str, _Job] = {}
        """Those not known to have ended, by their names."""
        self.connected: set[str] = set()
        """The names of the jobs from which a worker has ever connected."""
        self.asked = self.began = time.monotonic()
        self.submitted = self.failures = self.fruitless = self.tasks_ended = self.silences = 0
        self.trouble, self.was_short = "", False

    def __enter__(self) -> "Queue":
        from distributed import SchedulerPlugin, Security

        kind, connected = jobs.cluster_class(self.kind), self.connected
        self.command = kind.job_cls.submit_command
        if not shutil.which(self.command.split()[0]):
            raise InputError(f"cluster={self.kind} needs the command {self.command}; run this where jobs are submitted")

        class Watcher(SchedulerPlugin):
            def add_worker(self, scheduler: Any, worker: str) -> None:
                connected.add(_job_of(scheduler.workers[worker]))

        with ExitStack() as stack:
            # Only its owner can enter this folder, so the keys are safe in it.
            self.folder, self.keys = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="foodweb-"))), None
            options = jobs.options(self.settings) | {"n_workers": 0}
            if self.settings.get("security") is True:
                options["security"] = Security.temporary()
                # dask-jobqueue would leave the keys in the working folder, for a shared file system to carry.
                kind = type(kind.__name__, (kind,), {"_get_worker_security": lambda self, security: None})
                self.keys = self.folder / "foodweb.keys"
                self.keys.touch(0o600)
                self.keys.write_text(keyed.packed(options["security"]))
            try:
                self.cluster = kind(**options)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                cause = " ".join(str(error.__cause__ or error).split())[:200]
                raise InputError(f"the scheduler could not start ({cause}); correct the cluster settings") from None
            stack.callback(self._close)
            self.cluster.scheduler.add_plugin(Watcher())
            if not self._submit():
                raise InputError(f"{self.trouble}; correct the cluster settings")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    def _close(self) -> None:
        for name in list(self.jobs):
            self._cancel(name)
        self.cluster.close()

    def _submit(self) -> bool:
        self.submitted += 1
        name, settings = f"foodweb{self.submitted}", self.settings
        if hasattr(settings.get("security"), "get_connection_args"):  # dask-jobqueue has put such keys in files.
            settings = {**settings, **{key: self.cluster.new_spec["options"][key] for key in ("security", "protocol")}}
        described, script = jobs.job(settings, self.cluster.scheduler_address, name, self.keys)
        (file := self.folder / "job.sh").write_text(script)
        by_input = getattr(described, "use_stdin", False)
        command = shlex.split(described.submit_command) + ([] if by_input else [str(file)])
        try:
            done = _called(command, script if by_input else "")
        except OSError as error:
            done = subprocess.CompletedProcess(command, 1, "", str(error))
        found = re.search(_NUMBERS.get(self.kind, r"(\d+)"), done.stdout) or re.search(r"(\d+)", done.stdout)
        if done.returncode or not found:
            self.failures += 1
            self.trouble = f"{self.command} refused the job ({' '.join((done.stderr or done.stdout).split())})"
            return False
        elsewhere = re.search(r"(?: on cluster |\d;)(\S+)", done.stdout) if self.kind == "slurm" else None
        cluster = elsewhere[1] if elsewhere else None
        cancel = [*shlex.split(described.cancel_command), *listings.on_cluster(cluster), found[1]]
        self.jobs[name] = _Job(found[1], cluster, cancel, time.monotonic())
        return True

    def _cancel(self, name: str) -> None:
        with suppress(OSError):
            _called(self.jobs.pop(name).cancel)

    def _log(self, number: str) -> str:
        """Where a job's log is, and how it ends."""
        chosen = jobs.site_setting(self.settings, "log_directory")
        for folder in (*[Path(chosen or ".")], Path.cwd(), Path.home()):
            named = re.compile(rf"(.*(-|\.[eo]))?{number}(\..*)?")
            for log in sorted(path for path in folder.glob(f"*{number}*") if named.fullmatch(path.name)):
                with suppress(OSError):
                    if lines := log.read_bytes()[-2000:].decode(errors="replace").strip().splitlines():
                        return f"its log, {log.absolute()}, ends: {' | '.join(lines[-3:])[-400:]}"
        usual = f"look for {_LOGS[self.kind].format(number)}, or " if self.kind in _LOGS else ""
        return f"it left no log here; {usual}set cluster.log_directory to a shared folder"

    def _ended(self, name: str, state: str = "", why: str = "") -> None:
        number = self.jobs[name].number
        ending, log = listings.ending(self.kind, state), self._log(number)
        ended = f"job {number} ended" + (f" as {ending}" if ending and len(ending) > 3 else "")
        if name in self.connected:
            self.fruitless += 1
            self.trouble = why or f"{ended}; {log}"
            if _MEMORY.search(self.trouble) and not self.was_short:
                self.was_short = True
                self.tell(f"job {number} ran out of memory; a sample that does so again by itself will be failed")
        else:
            self.failures += 1
            self.trouble = why or f"{ended} before any of its workers connected; {log}"
        self._cancel(name)

    def _review(self, present: set[str]) -> None:
        """Forget the jobs that have ended."""
        answers = {
            cluster: listings.states(self.kind, [x.number for x in self.jobs.values() if x.cluster == cluster], cluster)
            for cluster in {job.cluster for job in self.jobs.values()}
        }
        self.silences = self.silences + 1 if None in answers.values() else 0
        if self.silences == 10:
            self.tell("the queue does not say what its jobs are doing, so one that dies as it starts is not noticed")
        for name, job in list(self.jobs.items()):
            listed = answers[job.cluster]
            state = (listed or {}).get(job.number, "")
            if listed is None:
                is_gone = name in self.connected
            else:
                is_gone = job.number not in listed or bool(listings.ending(self.kind, state))
            # Twice, since a queue may be slow to list a new job, and a nanny to restart its worker.
            job.missed = job.missed + 1 if is_gone and name not in present else 0
            if job.missed > 1:
                self._ended(name, state)
            elif reason := listings.HOPELESS.search(state):
                self._ended(name, why=f"job {job.number} can never start: the queue gives the reason {reason[0]}")
            elif job.present and time.monotonic() - job.present > _ABSENT_SECONDS:
                self._ended(name, why=f"job {job.number} lost all of its workers, but stayed in the queue")
                self.tell(f"{self.trouble}; it is replaced")

    def tend(self, flying: int, tasks_ended: int) -> None:
        now, settings = time.monotonic(), self.settings
        workers = list(self.cluster.scheduler.workers.values())
        present, working = set(map(_job_of, workers)), {_job_of(worker) for worker in workers if worker.processing}
        if tasks_ended > self.tasks_ended:
            self.tasks_ended, self.fruitless = tasks_ended, 0
        # A shared queue is asked often only while something has just changed.
        for name in present & self.jobs.keys():
            self.jobs[name].present = now
        changing = any(name not in present and now - max(x.busy, x.present) < 60 for name, x in self.jobs.items())
        if now - self.asked > (_ASK_SECONDS if changing else _SELDOM_SECONDS):
            self.asked = now
            self._review(present)
            self.failures = min(self.failures, _MOST_FAILURES - 1) if present else self.failures
            self.failures *= not any(name in present for name in list(self.jobs)[-1:])
        wanted = max(min(-(-flying // settings["cores"]), settings["max_jobs"]), settings["min_jobs"], 1)
        for name, job in reversed(list(self.jobs.items())):
            job.busy = now if name in working else job.busy
            if len(self.jobs) > wanted and now - job.busy > _IDLE_SECONDS:
                self._cancel(name)
        if self.fruitless > 2 * settings["max_jobs"]:
            fix = "if one takes longer than a job lasts, raise cluster.walltime"
            if _MEMORY.search(self.trouble):
                fix = "they ran out of memory, so raise cluster.memory, or lower cluster.cores"
            raise ClusterLost(
                f"{self.fruitless} jobs have ended, and no sample has finished in that time; {fix} "
                f"(the last: {self.trouble})"
            )
        # Settings that have never worked get one try, and a queue that has worked gets a few.
        given_up = self.failures >= (_MOST_FAILURES if self.connected else 1)
        if given_up and not self.jobs and not present:
            raise ClusterLost(f"no worker is left, and no job is in the queue: {self.trouble}")
        while not given_up and len(self.jobs) < wanted and (self.asked == now or not self.failures) and self._submit():
            pass


def _called(command: list[str], given: str = "") -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, input=given, capture_output=True, text=True, errors="replace", check=False)


def _job_of(worker: Any) -> str:
    """Workers are named after their job, with a number if it has several."""
    return str(worker.name).partition("-")[0]
