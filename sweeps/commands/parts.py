"""What the commands say of a study's parts."""

from collections import Counter
from dataclasses import dataclass

from foodweb.errors import InputError
from foodweb_store.errors import StoreError
from foodweb_store.location import Location
from foodweb_store.reader import open_store
from sweeps.studies.command import joined
from sweeps.studies.parts.folder import FINISHED, RUNNING, STOPPED, UNBEGUN, Folder, Plan, settled

_MOST_RANGES = 12


@dataclass(frozen=True)
class Parts:
    count: int
    finished: int
    running: int
    stopped: int
    not_begun: int
    samples: int
    """Those that are done or failed in the parts' own stores."""
    to_run: list[int]
    """The parts that are stopped or not begun."""
    ungathered: int
    folder: str


def parts_of(out: str) -> Parts | None:
    """Of the latest request that was run in parts, if any was."""
    plans = []
    try:
        with (folder := Folder(out)).location.reaching():
            return _counted(folder, plans) if (plans := folder.plans()) else None
    except StoreError as error:
        if not plans:  # Someone who may read a store need not be allowed to look beside it.
            return None
        raise InputError(str(error)) from None


def _counted(folder: Folder, plans: list[Plan]) -> Parts:
    states, into = folder.states(plan := plans[-1]), open_store(Location(folder.out))
    counts = Counter(states.values())
    return Parts(
        plan.parts,
        counts[FINISHED],
        counts[RUNNING],
        counts[STOPPED],
        counts[UNBEGUN],
        sum(settled(store) for number in folder.begun(plan) if (store := folder.store(plan, number))),
        [number for number, state in states.items() if state in (STOPPED, UNBEGUN)],
        sum(len(folder.ungathered(each, into)) for each in plans),
        folder.path,
    )


def in_ranges(numbers: list[int]) -> str:
    """As queues take them: 1-3,7."""
    present = set(numbers)
    firsts, lasts = ([n for n in numbers if n + step not in present] for step in (-1, 1))
    ranges = [str(first) if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True)]
    return ",".join(ranges[:_MOST_RANGES]) + (",... (`status --json` lists them all)" if ranges[_MOST_RANGES:] else "")


def parts_lines(out: str, found: Parts) -> list[str]:
    others = {RUNNING: found.running, STOPPED: found.stopped, UNBEGUN: found.not_begun}
    counts = "".join(f", {count:,} {state}" for state, count in others.items() if count)
    lines = [f"parts: {found.finished:,} of {found.count:,} finished{counts}; they hold {found.samples:,} samples"]
    if found.to_run:
        lines.append(f"still to run, unless they are waiting in a queue: {in_ranges(found.to_run)}")
    if found.ungathered:
        have = "has" if found.ungathered == 1 else "have"
        lines.append(f"to join what {found.ungathered:,} of them {have} added: {joined(['foodweb', 'gather', out])}")
    elif found.finished == found.count:
        lines.append(f"all are gathered, so {found.folder} may be deleted")
    return lines
