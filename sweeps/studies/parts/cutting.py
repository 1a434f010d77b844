"""Cutting a study into shares of about equal cost.

The order of work is cut into stretches, so that samples which share work stay together. Each part gets several, from
all over the study. So the errors of the estimate even out, and parts are alike even where nothing is known of the cost.
"""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from foodweb_store.writer import Positions
from sweeps.running.planner import priced
from sweeps.running.space import Space

_STRETCHES, _MOST_PRICED, _WINDOW = 8, 2**20, 256
_COPYING = 1e-6
"""What a sample costs that is only copied: one that is stored already, or that repeats another."""
IsStored = Callable[[Positions], np.ndarray]


def _costs(space: Space, numbers: np.ndarray, is_stored: IsStored) -> np.ndarray:
    index = space.index(numbers)
    is_due = ~is_stored(space.positions(index)) & ~space.originals(index, len(numbers))[1]
    costs = np.full(len(numbers), _COPYING)
    if is_due.any():
        costs[is_due] += priced(space.grid, numbers[is_due], space.grid.measures).costs
    return costs


def _windows(space: Space, count: int) -> Iterator[tuple[int, np.ndarray]]:
    """For each of `count` equal strata of the samples, the number of its first, and a window within it."""
    grid, total = space.grid, space.grid.samples
    starts = np.array([n * total // count for n in range(count)])
    # Irrational steps, so that the windows do not fall in phase with an axis.
    offsets = (np.arange(count) * 0.618034 % 1 * (total // count - _WINDOW)).astype(np.int64)
    ranks = np.column_stack([starts, (starts + offsets)[:, None] + np.arange(_WINDOW)]).ravel()
    numbers, passed = ranks.copy(), 0
    for slab in grid.walk(grid.nesting) if grid.where else ():
        rows = slice(*ranks.searchsorted([passed, passed + len(slab)]))
        numbers[rows] = slab[ranks[rows] - passed]
        passed += len(slab)
    return ((int(row[0]), row[1:]) for row in numbers.reshape(count, -1))


def _in_slabs(space: Space, numbers: np.ndarray, is_stored: IsStored) -> np.ndarray:
    return np.concatenate([_costs(space, numbers[at : at + 2**17], is_stored) for at in range(0, len(numbers), 2**17)])


def _with_shared_work(costs: np.ndarray, spent: np.ndarray, cuts: np.ndarray, parts: int) -> np.ndarray:
    """Move a cut back to the sample that does the work which it would otherwise make two stretches do."""
    dear = np.flatnonzero(np.r_[True, costs[1:] > 2 * costs[:-1]])
    first, share = dear[dear.searchsorted(cuts, side="right") - 1], spent[-1] / parts
    matters = costs[first] - costs[cuts] > 0.05 * share / _STRETCHES
    return np.where(matters & (spent[cuts] - spent[first] < share), first, cuts)


def _stretches(space: Space, parts: int, by_cells: bool, is_stored: IsStored) -> tuple[np.ndarray, np.ndarray]:
    """The number at which each begins, and its cost."""
    grid, goals = space.grid, np.arange(parts * _STRETCHES) / (parts * _STRETCHES)
    if not by_cells and grid.samples > _MOST_PRICED:
        firsts, windows = zip(*_windows(space, _MOST_PRICED // _WINDOW), strict=True)
        # A window's first sample is priced as if it shared nothing.
        each = _in_slabs(space, np.concatenate(windows), is_stored).reshape(-1, _WINDOW)[:, 1:].mean(axis=1)
        starts = np.unique(
            np.interp(goals * each.sum(), np.r_[0, each.cumsum()], [*firsts, grid.size]).astype(np.int64)
        )
        return starts, np.ones(len(starts))
    if by_cells:  # How many samples a cell will take is not known, nor whether those that are stored will do.
        numbers = space.cells()
        costs = _in_slabs(space, numbers, lambda positions: np.zeros(len(positions[0]), bool))
    else:
        numbers = np.concatenate(list(space.slabs()))
        costs = _in_slabs(space, numbers, is_stored)
    spent = costs.cumsum()
    cuts = np.unique(_with_shared_work(costs, spent, spent.searchsorted(goals * spent[-1], side="right"), parts))
    return numbers[cuts], np.add.reduceat(costs, cuts)


def cut(space: Space, parts: int, by_cells: bool, is_stored: IsStored) -> tuple[list[int], list[int]]:
    """The number at which each stretch begins, and the part that it goes to, counting from 1."""
    starts, costs = _stretches(space, parts, by_cells, is_stored)
    # Each goes to the part that has least so far: first those that a dear sample makes large, and then all in order.
    order = np.argsort(-np.where(costs > 1.5 * costs.sum() / (parts * _STRETCHES), costs, 0), kind="stable")
    loads, owners = [(0.0, n) for n in range(1, parts + 1)], [0] * len(starts)
    for stretch in order.tolist():
        load, owners[stretch] = loads[0]
        heapq.heapreplace(loads, (load + costs[stretch], owners[stretch]))
    return [0, *starts[1:].tolist()], owners
