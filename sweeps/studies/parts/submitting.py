"""Sending the parts of a study to Slurm as an array, with a gather after it."""

import math
import pickle
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from foodweb.errors import InputError
from foodweb_store.location import Location
from foodweb_store.reader import open_store
from sweeps.running import arrays, jobs
from sweeps.studies import driver
from sweeps.studies.driver import Outcome, Prepared
from sweeps.studies.parts.computing import run_part
from sweeps.studies.parts.folder import FINISHED, RUNNING, Folder, Plan, settled
from sweeps.studies.parts.planning import plan_for
from sweeps.studies.study import Study

_MOST_FRUITLESS = 2


@dataclass(frozen=True)
class Sent:
    parts: int
    jobs: dict[int, str]
    """By the number of each part that was sent."""
    finished: int
    waiting: int
    """The parts that are queued or running already."""
    gather: str | None
    logs: Path


def _say(note: str) -> None:
    print(note, file=sys.stderr, flush=True)


@dataclass(frozen=True)
class _PartJob:
    frozen: Path
    part: tuple[int, int]
    store: str
    words: Callable[[Outcome], str]
    stored: int = 0
    """How many samples the part had when this job was last requeued."""
    fruitless: int = 0

    def __call__(self) -> None:
        study: Study = replace(pickle.loads(self.frozen.read_bytes()), part=self.part)
        try:
            print(self.words(run_part(driver.again(study), None, _say, progress=True)))
        except (InputError, driver.Unfinished, KeyboardInterrupt) as error:
            sys.exit(f"part {self.part[0]}/{self.part[1]}: {error}")

    def checkpoint(self) -> Any:
        """What submitit is to requeue, when the time limit is near. The part's store is all that it needs."""
        from submitit.helpers import DelayedSubmission

        stored = settled(store) if (store := open_store(Location(self.store))) else 0
        fruitless = self.fruitless + 1 if stored == self.stored else 0
        if fruitless < _MOST_FRUITLESS:
            return DelayedSubmission(replace(self, stored=stored, fruitless=fruitless))
        _say("no sample has finished in two whole jobs; raise cluster.walltime, or set limits.seconds")
        return None


def _frozen(study: Study, logs: Path) -> Path:
    """The study as it is now, with its input files and the code of its functions, whatever is edited later."""
    cluster = {"kind": "local", "workers": study.cluster["cores"], "dashboard": False}
    cluster["security"] = study.cluster["security"] is not False
    if cluster["workers"] == 1:  # Dask would add nothing but a process apart, which this has too.
        cluster, study = {"kind": "serial"}, replace(study, sample_seconds=study.sample_seconds or math.inf)
    logs.mkdir(parents=True, exist_ok=True)
    (file := logs / f"study-{uuid.uuid4().hex[:8]}.pkl").write_bytes(cloudpickle.dumps(replace(study, cluster=cluster)))
    return file


def _logs(study: Study, folder: Folder) -> Path:
    """The jobs read their orders from here, so every node must see it."""
    if chosen := jobs.site_setting(study.cluster, "log_directory"):
        return Path(chosen).expanduser().absolute()
    beside = folder.location.path if folder.location.is_local else folder.path.rpartition("/")[2]
    return Path(beside, "jobs").absolute()


def _unfinished(study: Study, folder: Folder, plan: Plan, states: dict[int, str]) -> list[int]:
    def has_failures(number: int) -> bool:
        note = folder.note(plan, number)
        return bool(note and note.failed)

    return [n for n, state in states.items() if state != FINISHED or (study.retry_failed and has_failures(n))]


def submit(prepared: Prepared, words: Callable[[Outcome], str], gather: Callable[[], Any]) -> Sent:
    """Only the parts that are neither finished nor in the queue. `words` is what a part's log ends with."""
    study, cluster, folder = prepared.study, prepared.study.cluster, Folder(prepared.study.out)
    assert study.parts is not None
    arrays.check(cluster)
    with driver.as_bad_input(), folder.location.reaching():
        earlier = [plan.serial for plan in folder.plans()]
        plan, logs = plan_for(prepared, folder, study.parts), _logs(study, folder)
        key, name = f"jobs-{plan.serial}.json", Path(study.out).stem
        known: dict[str, str] = folder.read(key) or {}
        # The queue is asked first, so that a part which ends just now is not taken for one that has died.
        queued, states = arrays.waiting(cluster, list(known.values())), folder.states(plan)
        unfinished = _unfinished(study, folder, plan, states)
        due = [n for n in unfinished if known.get(str(n)) not in queued and states[n] != RUNNING]
        frozen, sent = _frozen(study, logs) if due else logs, list[str]()
        work = [_PartJob(frozen, (n, plan.parts), folder.store_path(plan, n), words) for n in due]
        try:
            for numbers in arrays.send(cluster, logs, name, work):
                sent += numbers
                known |= dict(zip(map(str, due), sent, strict=False))
                folder.write(key, known)
        except InputError:
            if not sent and plan.serial not in earlier and not any(folder.begun(plan)):
                folder.withdraw(plan)
            raise
        last, before = None, [*sent, *queued - {known.get("gather")}]
        if sent or (known.get("gather") not in queued and (before or folder.ungathered(plan, prepared.store))):
            last = arrays.send_after(cluster, logs, f"{name}-gather", gather, before)
            folder.write(key, known | {"gather": last})
    waiting = len(unfinished) - len(due)
    return Sent(plan.parts, dict(zip(due, sent, strict=True)), plan.parts - len(unfinished), waiting, last, logs)
