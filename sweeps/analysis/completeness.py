"""How much of a store is done, and why the rest failed."""

import os
import re
from dataclasses import dataclass

import numpy as np

from foodweb_store.layout import DONE, FAILED
from foodweb_store.lock import holder
from sweeps.analysis.dataset import existing_store
from sweeps.engine.values import shown

_NUMBER = re.compile(r"[-+]?\d[\d.]*(e[-+]?\d+)?")


@dataclass
class Cause:
    message: str
    example: str
    count: int = 0


@dataclass(frozen=True)
class Completeness:
    experiment: str
    axes: dict[str, int]
    done: int
    pending: int
    failed: int
    causes: list[Cause]
    """The commonest first. Messages that differ only in their numbers are one cause."""
    writer: str | None
    command: str


def completeness(path: str | os.PathLike[str]) -> Completeness:
    store = existing_store(path)
    axes, counts = store.layout.axes, np.zeros(3, dtype=np.int64)
    for _, status in store.statuses():
        counts += np.bincount(status.ravel(), minlength=3)
    causes: dict[str, Cause] = {}
    for positions, messages in store.failures():
        for message, first, count in zip(
            *np.unique(messages.astype(object), return_index=True, return_counts=True), strict=True
        ):
            example = " ".join(f"{dim}={shown(axes[dim][at[first]])}" for dim, at in zip(axes, positions, strict=True))
            causes.setdefault(_NUMBER.sub("#", message), Cause(str(message), example)).count += int(count)
    done, failed = int(counts[DONE]), int(counts[FAILED])
    return Completeness(
        store.attributes["experiment"],
        {dim: len(labels) for dim, labels in axes.items()},
        done,
        int(np.prod(store.layout.shape)) - done - failed,
        failed,
        sorted(causes.values(), key=lambda cause: -cause.count),
        holder(store.location),
        store.attributes["command"],
    )
