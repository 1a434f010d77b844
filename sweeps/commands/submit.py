"""`foodweb submit`: send a study to Slurm in parts, and return."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from foodweb.errors import InputError
from sweeps.commands import arguments, gather, tell
from sweeps.commands.closing import closing_words
from sweeps.commands.parts import in_ranges
from sweeps.config.composing import FOR_ARRAYS, composed
from sweeps.running.arrays import arrays_of
from sweeps.studies.command import joined
from sweeps.studies.driver import Prepared, prepare
from sweeps.studies.parts.submitting import Sent, submit

_HELP = """\
usage: foodweb submit [the arguments of `foodweb run`] parts=N cluster=slurm

Send the study as an array of N parts, with a gather after it, and return. The same command again sends only the
parts that are neither finished nor in the queue.

  cluster.cores=N     for each part   (1)
  cluster.memory=X    for each part   (2GB for each core)
  cluster.walltime=T  a part that needs longer is requeued   (01:00:00)
  cluster.max_jobs=N  how many parts may run at once   (1000)
  cluster.queue, cluster.account, cluster.job_script_prologue, cluster.job_extra_directives   as for `run`"""


def _prepared(config: Mapping[str, Any]) -> Prepared:
    cluster = config["cluster"]
    if not isinstance(cluster, Mapping) or cluster.get("kind") != "slurm":
        raise InputError(
            "submit sends jobs to Slurm, so add cluster=slurm; for another queue, let your own array script call "
            "`foodweb run ... part=7/40`"
        )
    if cluster.get("memory") is None and isinstance(cluster.get("cores"), int):
        cluster = {**cluster, "memory": f"{2 * cluster['cores']}GB"}
    prepared = prepare({**config, "cluster": {**cluster, "memory": cluster.get("memory") or "2GB"}})
    if prepared.study.parts is None or prepared.study.part:
        key = "cluster.parts" if "parts" in prepared.study.grid.experiment.by_name else "parts"
        raise InputError(f"submit needs a number of parts, and sends each of them; give {key}=40, and no part")
    return prepared


def _words(out: str, sent: Sent) -> list[str]:
    lines = []
    if sent.jobs:
        numbers = ", ".join(arrays_of(list(sent.jobs.values())))
        which = "" if len(sent.jobs) == sent.parts else f" ({in_ranges(list(sent.jobs))})"
        lines.append(f"sent {len(sent.jobs):,} of {sent.parts:,} parts{which} as job {numbers}")
    if sent.finished or sent.waiting:
        lines.append(f"not sent: {sent.finished:,} finished, and {sent.waiting:,} queued or running already")
    if sent.gather:
        lines.append(f"job {sent.gather} will gather them into {out}")
    return [*lines, f"logs: {sent.logs}", f"next: {joined(['foodweb', 'status', out])}"]


def main(given: list[str]) -> int:
    found = arguments.parse("submit", given)
    if found.wants_help:
        print(_HELP)
        return 0
    studies = [_prepared(x) for _, x in composed(found.overrides, found.folders, found.config_name, over=FOR_ARRAYS)]
    if len({prepared.study.out for prepared in studies}) < len(studies):
        raise InputError("these are separate studies; give each its own out, as in 'out=run_${seed}.zarr'")
    for prepared in studies:
        study = prepared.study
        for note in (*study.notes, *study.remarks):
            tell(note)
        last = partial(gather.main, [study.out, f"accept_changes={study.accept_changes}"])
        print(*_words(study.out, submit(prepared, closing_words, last)), sep="\n")
    return 0
