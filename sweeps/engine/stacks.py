"""Running declared stages on a batch: a stack of samples at a time, with each distinct product made once."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sweeps.engine import indexing, seeds
from sweeps.engine.batch import Batch, Cell, joined
from sweeps.engine.experiment import DRAW, REPLICATE, apply, arguments
from sweeps.engine.stages import BASE, Only, Pipeline, Step

_ENTRIES, _LANES, _MOST_IN_LANES = 2**19, 16, 256


class Unmade(Exception):
    """A stage could not make some samples of its stack. `errors` has the cause of each, by its place there."""

    def __init__(self, errors: Mapping[int, Exception]) -> None:
        super().__init__(next(iter(errors.values())))
        self.errors = errors


class _Failed(Unmade):
    """The same, by row of the batch."""


def each(make: Callable[..., Any], *stacks: Any) -> list[Any]:
    """For a stage that works sample by sample: each fails alone."""
    found, errors = [], {}
    for k, entries in enumerate(zip(*stacks, strict=True)):
        try:
            found.append(make(*entries))
        except Exception as error:
            errors[k] = error
    if errors:
        raise Unmade(errors)
    return found


def objects(items: list[Any]) -> np.ndarray:
    """Anything at all, as a product."""
    return np.fromiter(items, dtype=object, count=len(items))


def _taken(product: Any, places: np.ndarray) -> Any:
    if len(places) == len(product) and (places == np.arange(len(places))).all():
        return product
    return product[places] if isinstance(product, np.ndarray) else product.take(places)


class Samples:
    """Rows of a batch that differ only in their replicate, their draw, and parameters that stages take as columns."""

    def __init__(self, pipeline: Pipeline, batch: Batch, rows: np.ndarray) -> None:
        self.pipeline, self.batch, self.rows = pipeline, batch, rows
        self.cell: Cell = batch.cell(int(rows[0]))
        self.values: dict[str, Any] = {**self.cell, "measures": batch.measures}
        self.size: int = apply(pipeline.size, self.cell)
        self.plan = pipeline.plan(self.values)
        self._changed: dict[str, np.ndarray] = {}
        self._made: dict[Step, tuple[Any, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def room(self) -> int:
        """How many matrices to hold at once: enough to fill the solver's lanes, and few enough for the cache."""
        return max(_ENTRIES // self.size**2 // _LANES * _LANES, _LANES if self.size <= _MOST_IN_LANES else 1)

    def _copy(self, **parts: Any) -> "Samples":
        other = object.__new__(Samples)
        kept = {name: part for name, part in vars(self).items() if name != "_index"}
        vars(other).update(kept | {"_made": {}} | parts)
        return other

    def part(self, places: Any) -> "Samples":
        rows = self.rows[places]
        if len(rows) == len(self) and (np.arange(len(self))[places] == np.arange(len(self))).all():
            return self
        return self._copy(rows=rows, _changed={name: column[places] for name, column in self._changed.items()})

    def varied(self, **values: Any) -> "Samples":
        """The same samples, with the same random numbers, under other values of some parameters.

        Numbers reach only the stages that take them as columns.
        """
        scalars = {name: value for name, value in values.items() if isinstance(value, str | None)}
        columns = {name: np.broadcast_to(x, len(self)) for name, x in values.items() if name not in scalars}
        changed = self.values | scalars
        return self._copy(values=changed, plan=self.pipeline.plan(changed), _changed=self._changed | columns)

    def column(self, name: str) -> np.ndarray:
        """A numeric parameter, the replicate or the draw of each sample. Null is NaN."""
        if name in self._changed:
            return self._changed[name]
        if name in (REPLICATE, DRAW):
            return self._index.get(name, np.zeros(len(self), np.int64))
        return np.asarray(self.batch.column(name)[self.rows], dtype=float)

    @cached_property
    def _index(self) -> dict[str, np.ndarray]:
        return {dim: at[self.rows] for dim, at in self.batch.index.items()}

    def allows(self, only: Only) -> bool:
        return self.plan.allows(only)

    def identities(self, product: str) -> np.ndarray:
        """A number for each sample, equal where this product is."""
        return self._identities(self.plan.steps[product])

    def _identities(self, step: Step) -> np.ndarray:
        return indexing.ravel(self._index, self.batch.grid.dims(step.columns), len(self))

    def signature(self, product: str) -> tuple[Any, ...]:
        """With a sample's identity, it names a product throughout a study."""
        return self._signature(self.plan.steps[product])

    def _signature(self, step: Step) -> tuple[Any, ...]:
        return step, *(self.values[name] for name in step.scalars)

    def get(self, product: str) -> Any:
        """A product, with an entry for each sample."""
        return _taken(*self.shared(product))

    def shared(self, product: str) -> tuple[Any, np.ndarray]:
        """The distinct entries of a product, and which of them each sample has."""
        return self._shared(self.plan.steps[product])

    def _shared(self, step: Step) -> tuple[Any, np.ndarray]:
        if step not in self._made:
            is_own = bool(self._changed.keys() & set(step.columns))
            if not is_own and (known := self._known_failures(step)):
                raise _Failed(known)
            numbers = np.arange(len(self)) if is_own else self._identities(step)
            firsts, which = indexing.distinct(numbers)
            try:
                part = self.part(firsts)
                made = part._quickest(step) if is_own or step.is_heavy else part._remembered(step, numbers[firsts])
            except _Failed as failure:
                errors = [failure.errors.get(row) for row in self.rows[firsts].tolist()]
                found = {row: errors[k] for row, k in zip(self.rows.tolist(), which.tolist(), strict=True)}
                failed = {row: error for row, error in found.items() if error}
                if not is_own:
                    self.batch.unmade.setdefault(self._signature(step), {}).update(failed)
                raise _Failed(failed) from None
            self._made[step] = made, which
        return self._made[step]

    def _known_failures(self, step: Step) -> dict[int, Exception]:
        known = self.batch.unmade and self.batch.unmade.get(self._signature(step))
        return {row: known[row] for row in self.rows.tolist() if row in known} if known else {}

    def _remembered(self, step: Step, numbers: np.ndarray) -> Any:
        """Neighbouring stacks often share a product, so each stage keeps the last that it made."""
        last, signature = self.batch.memo.last, self._signature(step)[1:]
        lineage = _lineage(step)
        before, old, product = last.get(step.stage, (None, numbers[:0], None))
        if before == (lineage, signature):
            places = old.searchsorted(numbers).clip(max=len(old) - 1)
            if (known := old[places] == numbers).all():
                return _taken(product, places)
            if known.any() and isinstance(product, np.ndarray) and not step.stage.output:
                product = product[places]
                product[~known] = self.part(~known)._quickest(step)
                last[step.stage] = before, numbers, product
                return product
        last.pop(step.stage, None)
        last[step.stage] = (lineage, signature), numbers, (product := self._quickest(step))
        return product

    def _quickest(self, step: Step) -> Any:
        stage, shortcut = step.stage, step.stage.shortcut
        if stage.only and not self.allows(stage.only):
            return np.full(len(self), np.nan)
        if not (
            shortcut and self.allows(shortcut.only) and (not shortcut.active or apply(shortcut.active, self.values))
        ):
            return self._defined(step)
        found = shortcut.make(self)
        if (unsure := np.isnan(found.reshape(len(self), -1)[:, 0])).any():
            found[unsure] = self.part(unsure)._defined(step)
        return found

    def slices(self) -> Iterator["Samples"]:
        """Parts small enough to hold a matrix for each sample."""
        return (self.part(slice(start, start + self.room)) for start in range(0, len(self), self.room))

    def _defined(self, step: Step) -> Any:
        if step.is_heavy and len(self) > self.room:
            return joined([part._defined(step) for part in self.slices()])
        given = [self._argument(step, name) for name in arguments(step.stage.make)]
        try:
            return step.stage.make(*given)
        except _Failed:
            raise
        except Unmade as unmade:
            raise _Failed({int(self.rows[k]): error for k, error in unmade.errors.items()}) from None
        except Exception as error:
            if len(self) == 1:
                raise _Failed({int(self.rows[0]): error}) from None
            errors: dict[int, Exception] = {}
            for half in np.array_split(np.arange(len(self)), 2):  # To find whose fault it was.
                try:
                    self.part(half)._defined(step)
                except _Failed as failure:
                    errors |= failure.errors
            raise _Failed(errors or dict.fromkeys(self.rows.tolist(), error)) from None

    def _argument(self, step: Step, name: str) -> Any:
        if name in step.sources:
            return _taken(*self._shared(step.sources[name]))
        if name in step.stage.columns:
            return self.column(name)
        if name == "streams":
            draws = self.column(DRAW).tolist() if step.stage.by_draw else [0] * len(self)
            return seeds.streams(
                self.cell.key(step.stage.name, step.key_defaults), self.column(REPLICATE).tolist(), draws
            )
        if name == "size":
            return apply(self.pipeline.size_at(step.stage), self.cell)
        special = {"samples": self, "cell": self.values, "note": self.batch.notes.setdefault}
        return special[name] if name in special else self.values[name]


def _lineage(step: Step) -> tuple[Any, ...]:
    """The stages behind a step. Cells that differ in later stages have different plans, but share this."""
    return step.stage, *(_lineage(source) for source in step.sources.values())


def split(pipeline: Pipeline, batch: Batch) -> list[Samples]:
    """In the order of the batch, each with no more base matrices than there is room for."""
    found, kinds = [], batch.group_numbers(pipeline.scalars)
    for rule in pipeline.switches:
        kinds = 2 * kinds + batch.column(rule)
    for rows in indexing.groups(kinds):
        samples = Samples(pipeline, batch, rows)
        shortcuts = [stage.shortcut for stage in samples.plan.stages if stage.shortcut]
        shares_base = shortcuts and all(samples.allows(shortcut.only) for shortcut in shortcuts)
        which = indexing.distinct(samples.identities(BASE))[1] if shares_base else np.arange(len(rows))
        found += [samples.part(places) for places in indexing.groups(which // samples.room)]
    return sorted(found, key=lambda samples: -samples.rows[0])


def compute(pipeline: Pipeline, batch: Batch) -> None:
    """A sample that fails in one measure still gets every other that can be made."""
    waiting = [(samples, batch.measures) for samples in split(pipeline, batch)]
    while waiting:
        samples, measures = waiting.pop()
        if unusable := samples.cell.failure:
            batch.fail(samples.rows, unusable)
            continue
        for n, name in enumerate(measures):
            if pipeline.measured[name] not in samples.plan.steps:
                continue
            try:
                batch.keep(name, samples.rows, samples.get(pipeline.measured[name]))
            except _Failed as failure:
                for row, error in failure.errors.items():
                    batch.fail(row, error)
                has_failed = np.isin(samples.rows, list(failure.errors))
                waiting.append((samples.part(np.flatnonzero(has_failed)), measures[n + 1 :]))
                halves = np.array_split(np.flatnonzero(~has_failed), 2)[::-1]
                waiting += [(samples.part(half), measures[n:]) for half in halves if len(half)]
                break


def product(pipeline: Pipeline, name: str, batch: Batch) -> Any:
    """One product for a batch whose samples make a single stack. What goes wrong is raised."""
    if unusable := batch.cell(0).failure:
        raise unusable
    try:
        return Samples(pipeline, batch, np.arange(batch.size)).get(name)
    except _Failed as failure:
        raise next(iter(failure.errors.values())) from None
