"""What stages make, for many samples: an array with a first axis, or an object that can `take` some of its samples.

A product of one sample is a number, an array, or any object. A class whose objects can share a stack says how, by a
class method `stacked`. Such a stack may have `sizes`, and is then `mixed` where those differ.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sweeps.engine.batch import joined


class Unmade(Exception):
    """A stage could not make some samples of its stack. `errors` has the cause of each, by its place there."""

    def __init__(self, errors: Mapping[int, Exception]) -> None:
        super().__init__(next(iter(errors.values())))
        self.errors = errors


class Misshapen(TypeError):
    """A stage gave what does not fit together."""


def each(make: Callable[..., Any], *stacks: Any) -> list[Any]:
    """Sample by sample, so that each fails alone."""
    found, errors = [], {}
    for k, entries in enumerate(zip(*stacks, strict=True)):
        try:
            found.append(make(*entries))
        except Exception as error:
            errors[k] = error
    if errors:
        raise Unmade(errors)
    return found


def objects(items: Sequence[Any]) -> np.ndarray:
    """Anything at all, as a product."""
    return np.fromiter(items, dtype=object, count=len(items))


class Mixed:
    """The products of samples that differ in size, which no stacked stage can take together."""

    def __init__(self, singles: Sequence[Any]) -> None:
        self.singles = singles
        self.sizes = np.array([one.size for one in singles])

    def __len__(self) -> int:
        return len(self.singles)

    def __getitem__(self, k: int) -> Any:
        return self.singles[k]

    def take(self, places: np.ndarray) -> Any:
        return stacked([self.singles[k] for k in places])


def stacked(singles: Sequence[Any]) -> Any:
    """One product from those of single samples. Arrays of different shapes are padded with NaN."""
    first = singles[0]
    if hasattr(first, "stacked"):
        is_mixed = len({getattr(one, "size", None) for one in singles}) > 1
        return Mixed(singles) if is_mixed else first.stacked(singles)
    if isinstance(first, int | float | complex | np.generic | np.ndarray):
        arrays = [np.asarray(one) for one in singles]
        is_even = len({array.shape for array in arrays}) == 1
        return np.array(arrays) if is_even else joined([array[None] * 1.0 for array in arrays])
    return objects(singles)


def taken(product: Any, places: np.ndarray) -> Any:
    if len(places) == len(product) and (places == np.arange(len(places))).all():
        return product
    return product[places] if isinstance(product, np.ndarray) else product.take(places)


def concatenated(parts: Sequence[Any]) -> Any:
    if all(isinstance(part, np.ndarray) for part in parts):
        return joined(parts)
    return stacked([part[k] for part in parts for k in range(len(part))])


def placed(values: np.ndarray, names: Sequence[Any], labels: Sequence[Sequence[Any] | None], whose: str) -> np.ndarray:
    """Each sample's values by the `names` of its species, along the dimensions that have `labels`; else NaN."""
    shape = [length if known is None else len(known) for length, known in zip(values.shape[1:], labels, strict=True)]
    found = np.full((len(values), *shape), np.nan, np.result_type(values, float))
    places = [None if known is None else {name: n for n, name in enumerate(known)} for known in labels]

    def place(k: int, species: Sequence[str]) -> None:
        if len(set(species)) < len(species):
            raise Misshapen(f"{whose} is by species, and two rows have one name")
        if unknown := [name for at in filter(None, places) for name in species if name not in at]:
            raise Misshapen(f"{whose} is by species, and {unknown[0]} is none of the study's")
        target = [
            range(n) if at is None else [at[name] for name in species] for n, at in zip(shape, places, strict=True)
        ]
        own = values[k][tuple(slice(len(indices)) for indices in target)]
        has_more = (~np.isnan(own)).sum() < (~np.isnan(values[k])).sum()
        if has_more or own.shape != tuple(map(len, target)):
            raise Misshapen(f"{whose} gives the shape {values[k].shape} for {len(species)} species")
        found[k][np.ix_(*target)] = own

    each(place, range(len(values)), names)
    return found
