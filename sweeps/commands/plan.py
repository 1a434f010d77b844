"""`foodweb plan`: what a run would take."""

from collections.abc import Mapping
from typing import Any

from sweeps.commands import arguments, tell
from sweeps.config.composing import composed
from sweeps.running import clusters
from sweeps.running.progress import duration
from sweeps.studies.driver import prepare
from sweeps.studies.estimate import estimate
from sweeps.studies.study import disk_bytes, memory_bytes


def _size(count: float) -> str:
    return next(
        (f"{count / unit:,.1f} {name}" for name, unit in (("GB", 1e9), ("MB", 1e6)) if count >= unit),
        f"{count / 1e3:.1f} kB",
    )


def _plan(config: Mapping[str, Any]) -> str:
    study, store, fitted = prepare(config)
    for note in study.notes:
        tell(note)
    grid, found, cluster = study.grid, estimate(study, store, fitted), study.cluster
    sample = memory_bytes(grid)
    workers = cluster.get("max_jobs", 1) * cluster.get("cores", 1)
    workers = clusters.local_workers(cluster, sample) if cluster["kind"] == "local" else workers
    time = f"{duration(found.cpu_seconds)} of one core"
    time += f", about {duration(found.cpu_seconds / workers)} on {workers} workers" if workers > 1 else ""
    basis = (
        f"from {found.measured:,} timed samples" if found.measured else "a rough guess: one sample is too slow to time"
    )
    rows = {
        "store": study.out + (" (exists)" if store else ""),
        "axes": " × ".join(f"{dim} ({len(labels):,})" for dim, labels in grid.axes.items()),
        "cells": f"{grid.cells:,}",
        "samples": f"{grid.samples:,}, of which {'' if found.exact else 'about '}{found.pending:,} to compute",
        "time": f"{time} ({basis})" if found.pending else "none: all is done",
        "memory": f"up to {_size(clusters.WORKER_BYTES + sample)} per worker",
        "disk": f"up to {_size(disk_bytes(fitted.whole))}",
    }
    return "\n".join(f"{name:9}{text}" for name, text in rows.items())


def main(given: list[str]) -> int:
    found = arguments.parse("plan", given)
    if found.wants_help:
        print("usage: foodweb plan [the arguments of `foodweb run`]\n\nCells, time, memory and disk. Writes nothing.")
        return 0
    print("\n\n".join(_plan(config) for _, config in composed(found.overrides, found.folders, found.config_name)))
    return 0
