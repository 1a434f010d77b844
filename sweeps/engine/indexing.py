"""Arithmetic on positions in a grid, whose dimensions are given from the slowest to the fastest."""

import itertools
from collections.abc import Iterator, Mapping
from math import prod
from typing import Any

import numpy as np

SLAB = 2**17
Index = Mapping[str, Any]
"""A position on each dimension: integers for one sample, or arrays for many."""


def unravel(numbers: Any, sizes: Mapping[str, int]) -> dict[str, Any]:
    index = {}
    for dim, size in reversed(list(sizes.items())):
        rest = numbers // size
        index[dim], numbers = numbers - rest * size, rest
    return dict(reversed(index.items()))


def ravel(index: Index, sizes: Mapping[str, int], count: int) -> np.ndarray:
    numbers = np.zeros(count, dtype=np.int64)
    for dim, size in sizes.items():
        numbers *= size
        numbers += index[dim]
    return numbers


def strides(sizes: Mapping[str, int]) -> dict[str, int]:
    lengths = list(sizes.values())
    return {dim: prod(lengths[n + 1 :]) for n, dim in enumerate(sizes)}


def distinct(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each distinct number, from the least up; and for every row, which of those it has."""
    if not len(numbers):
        return numbers, numbers
    if (numbers[1:] > numbers[:-1]).all():
        return np.arange(len(numbers)), np.arange(len(numbers))
    low, high = numbers.min(), numbers.max()
    if high - low > 8 * len(numbers):
        return np.unique(numbers, return_index=True, return_inverse=True)[1:]
    # Neighbours in a grid have numbers close together, which need no sorting.
    row = np.full(high - low + 1, -1)
    row[(numbers - low)[::-1]] = np.arange(len(numbers))[::-1]
    return row[row >= 0], ((row >= 0).cumsum() - 1)[numbers - low]


def groups(numbers: np.ndarray) -> list[np.ndarray]:
    """The rows that have each distinct number."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def boxes(sizes: Mapping[str, int], most: int) -> Iterator[dict[str, np.ndarray]]:
    """The whole grid in order, as indices that broadcast to at most about `most` positions each."""
    steps, room = {}, most
    for dim, size in reversed(list(sizes.items())):
        steps[dim], room = max(min(size, room), 1), room // size
    for corner in itertools.product(*(range(0, size, steps[dim]) for dim, size in sizes.items())):
        spans = (np.arange(at, min(at + steps[dim], sizes[dim])) for dim, at in zip(sizes, corner, strict=True))
        yield dict(zip(sizes, np.ix_(*spans), strict=True))


def walk(sizes: Mapping[str, int], chosen: tuple[str, ...], offsets: np.ndarray) -> Iterator[np.ndarray]:
    """In order and a slab at a time, the numbers of some positions, at a cost in proportion to their count.

    On the `chosen` dimensions they are those whose part of the number is among the sorted `offsets`.
    """
    step = strides(sizes)

    def split(left: dict[str, int], offsets: np.ndarray, base: int) -> Iterator[np.ndarray]:
        free = {dim: size for dim, size in left.items() if dim not in chosen}
        if len(offsets) * (each := prod(free.values())) <= SLAB:
            numbers = offsets + base
            for dim, size in free.items():
                numbers = (numbers[:, None] + np.arange(size) * step[dim]).ravel()
            yield np.sort(numbers) if chosen else numbers
            return
        (dim, size), *others = left.items()
        if dim in free:
            count = SLAB // (len(offsets) * each // size)
            for at in range(0, size, max(count, 1)):
                part = {dim: min(count, size - at)} if count else {}
                yield from split(part | dict(others), offsets, base + at * step[dim])
            return
        start = 0
        while start < len(offsets):  # As many whole labels as fit in a slab, or else one.
            reach, first = start + SLAB // each, offsets[start] // step[dim]
            end = (
                len(offsets) if reach >= len(offsets) else offsets.searchsorted(offsets[reach] // step[dim] * step[dim])
            )
            if fits := end > start:
                yield from split(left, offsets[start:end], base)
            end = end if fits else offsets.searchsorted((first + 1) * step[dim])
            if not fits:
                yield from split(dict(others), offsets[start:end], base)
            start = int(end)

    return split(dict(sizes), offsets, 0) if len(offsets) else iter(())
