"""Asking a batch queue what has become of some jobs."""

import getpass
import re
import subprocess
from collections.abc import Sequence

_GRID_ENGINES = re.compile(r"\b(C|F|Eqw)\b")
_ENDED = {
    "slurm": re.compile(
        r"\b(COMPLETED|FAILED|CANCELLED|TIMEOUT|NODE_FAIL|OUT_OF_MEMORY|BOOT_FAIL|DEADLINE|PREEMPTED)\b"
    ),
    "pbs": _GRID_ENGINES,
    "sge": _GRID_ENGINES,
    "lsf": re.compile(r"\b(DONE|EXIT|ZOMBI)\b"),
    "htcondor": re.compile(r"^\.\d+ ([34])\b"),
}
HOPELESS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|DependencyNeverSatisfied|BadConstraints|Invalid(Account|QOS)"
    r"|\w+PerJob(Limit)?\b|launch.failed.requeued.held|(?<=^\.0 5 ).+"
)
"""Slurm's reasons for a wait that no time will end, and HTCondor's for holding a job."""
_NONE_KNOWN = re.compile(r"invalid job id|is not found|no (unfinished )?job found", re.IGNORECASE)


def on_cluster(name: str | None) -> list[str]:
    """Slurm numbers the jobs of each cluster apart, so one that went to another is known only there."""
    return [f"--clusters={name}"] if name else []


def _command(kind: str, numbers: Sequence[str], cluster: str | None) -> list[str]:
    if kind == "slurm":
        asked = ",".join(dict.fromkeys(number.partition("_")[0] for number in numbers))
        return ["squeue", *on_cluster(cluster), "-h", "-r", "-t", "all", "-j", asked, "-o", "%i %T %r"]
    if kind == "lsf":
        return ["bjobs", "-w", *numbers]
    if kind == "htcondor":
        return ["condor_q", *numbers, "-af:j", "JobStatus", "HoldReason"]
    return ["qstat", "-u", getpass.getuser()]


def states(kind: str, numbers: Sequence[str], cluster: str | None = None) -> dict[str, str] | None:
    """What the queue says of each of these jobs that it remembers; or None if it does not answer."""
    try:
        command = _command(kind, numbers, cluster)
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=20, check=False)
    except (OSError, KeyError, subprocess.TimeoutExpired):
        return None
    if done.returncode and not _NONE_KNOWN.search(done.stderr):
        return None
    lines = dict(re.findall(r"(?m)^[ \t]*(\d+(?:_\d+)?)(.*)$", done.stdout))
    return {number: lines[number] for number in numbers if number in lines}


def ending(kind: str, state: str) -> str | None:
    """The queue's word for how a job has ended, if it has."""
    found = _ENDED[kind].search(state)
    return found[1] if found else None


def listing(kind: str, numbers: Sequence[str], cluster: str | None = None) -> dict[str, str] | None:
    """As `states`, for those that have not ended."""
    found = states(kind, numbers, cluster)
    return found and {number: state for number, state in found.items() if not ending(kind, state)}
