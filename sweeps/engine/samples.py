"""Making products for a stack of samples, with each distinct one made once."""

from collections.abc import Iterator
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from sweeps.engine import indexing, seeds
from sweeps.engine.batch import Batch, Cell
from sweeps.engine.experiment import DRAW, REPLICATE, apply, arguments
from sweeps.engine.model import Model
from sweeps.engine.plan import Step
from sweeps.engine.products import Misshapen, Mixed, Unmade, concatenated, each, placed, stacked, taken
from sweeps.engine.stage import COMMUNITY, Measure, Stage

_ENTRIES, _LANES, _MOST_IN_LANES = 2**19, 16, 256
_ENTRIES_OF_BASES = 2**21


class Failed(Unmade):
    """As `Unmade`, by row of the batch."""


class Samples:
    """Rows of a batch that differ only in their replicate, their draw, and parameters that are columns."""

    def __init__(self, model: Model, batch: Batch, rows: np.ndarray) -> None:
        self.model, self.batch, self.rows = model, batch, rows
        self.cell: Cell = batch.cell(int(rows[0]))
        self.values: dict[str, Any] = {**self.cell, "measures": batch.measures}
        self.size: int = apply(model.size, self.cell)
        """The number of species, as far as the parameters tell."""
        self.plan = model.plan(self.values)
        self._changed: dict[str, np.ndarray] = {}
        self._made: dict[Step, tuple[Any, np.ndarray]] = {}
        self._kinds: dict[tuple[str, ...], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def room(self) -> int:
        """How many matrices to hold at once: enough to fill the solver's lanes, and few enough for the cache."""
        fewest = _LANES if self.size <= _MOST_IN_LANES else 1
        return max(_ENTRIES // max(self.size, 1) ** 2 // _LANES * _LANES, fewest)

    @property
    def room_for_bases(self) -> int:
        """Shortcuts do little for each base, so it takes more of them to repay the milliseconds that a stack costs."""
        return max(_ENTRIES_OF_BASES // max(self.size, 1) ** 2 // _LANES * _LANES, self.room)

    def _copy(self, **parts: Any) -> "Samples":
        other = object.__new__(Samples)
        kept = {name: part for name, part in vars(self).items() if name != "_index"}
        vars(other).update(kept | parts, _kinds={})
        return other

    def part(self, places: Any) -> "Samples":
        """Some of the samples, which keep what has been made for them."""
        rows = self.rows[places]
        if len(rows) == len(self) and (np.arange(len(self))[places] == np.arange(len(self))).all():
            return self
        changed = {name: column[places] for name, column in self._changed.items()}
        made = {step: (product, which[places]) for step, (product, which) in self._made.items()}
        return self._copy(rows=rows, _changed=changed, _made=made)

    def slices(self) -> Iterator["Samples"]:
        """Parts small enough to hold a matrix for each sample."""
        return (self.part(slice(start, start + self.room)) for start in range(0, len(self), self.room))

    def varied(self, **values: Any) -> "Samples":
        """The same samples, with the same random numbers, under other values of some parameters.

        Numbers reach only the stages that take them as columns.
        """
        scalars = {name: value for name, value in values.items() if isinstance(value, str | None)}
        columns = {name: np.broadcast_to(x, len(self)) for name, x in values.items() if name not in scalars}
        if not scalars:
            kept = {step: made for step, made in self._made.items() if columns.keys().isdisjoint(step.columns)}
            return self._copy(_changed=self._changed | columns, _made=kept)
        changed = self.values | scalars
        return self._copy(values=changed, plan=self.model.plan(changed), _changed=self._changed | columns, _made={})

    def given(self, product: str, entries: Any) -> "Samples":
        """The same samples, with a product that the caller has made for each, just as its stage would."""
        return self._copy(_made=self._made | {self.plan.steps[product]: (entries, np.arange(len(self)))})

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

    # What is shared.

    def identities(self, product: str) -> np.ndarray:
        """A number for each sample, equal where this product is."""
        return indexing.ravel(self._index, self.batch.grid.dims(self.plan.steps[product].columns), len(self))

    def _distinct(self, step: Step) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The identities of a step from the least up, a place for each, and which of them each sample has."""
        dims = self.batch.grid.dims(step.columns)
        if (key := tuple(dims)) not in self._kinds:
            numbers = indexing.ravel(self._index, dims, len(self))
            firsts, which = indexing.distinct(numbers)
            self._kinds[key] = numbers[firsts], firsts, which
        return self._kinds[key]

    def signature(self, product: str) -> tuple[Any, ...]:
        """With a sample's identity, it names a product throughout a study."""
        return self._signature(self.plan.steps[product])

    def _signature(self, step: Step) -> tuple[Any, ...]:
        return step, *(self.values[name] for name in step.scalars)

    def get(self, product: str) -> Any:
        """A product, with an entry for each sample."""
        return taken(*self.shared(product))

    def shared(self, product: str) -> tuple[Any, np.ndarray]:
        """Distinct entries of a product, and which of them each sample has."""
        return self._shared(self.plan.steps[product])

    def _shared(self, step: Step) -> tuple[Any, np.ndarray]:
        if step not in self._made:
            is_varied = bool(self._changed.keys() & set(step.columns))
            if not is_varied and (known := self._known_failures(step)):
                raise Failed(known)
            numbers, firsts, which = [np.arange(len(self))] * 3 if is_varied else self._distinct(step)
            part = self.part(firsts)
            try:
                is_anew = is_varied or step.is_heavy or self._is_barred(step)
                made = part._quickest(step) if is_anew else part._remembered(step, numbers)
            except Failed as failure:
                errors = [failure.errors.get(row) for row in self.rows[firsts].tolist()]
                found = {row: errors[k] for row, k in zip(self.rows.tolist(), which.tolist(), strict=True)}
                failed = {row: error for row, error in found.items() if error}
                if not is_varied:
                    self.batch.unmade.setdefault(self._signature(step), {}).update(failed)
                raise Failed(failed) from None
            self._adopt(part, step, which)
            self._made[step] = made, which
        return self._made[step]

    def _adopt(self, part: "Samples", step: Step, which: np.ndarray) -> None:
        """Keep what a part had to make on its way to a step. Samples that share the step share that too."""
        if part is not self:
            for source in step.sources.values():
                if source in part._made and source not in self._made:
                    product, places = part._made[source]
                    self._made[source] = product, places[which]

    def _known_failures(self, step: Step) -> dict[int, Exception]:
        known = self.batch.unmade and self.batch.unmade.get(self._signature(step))
        return {row: known[row] for row in self.rows.tolist() if row in known} if known else {}

    def _remembered(self, step: Step, numbers: np.ndarray) -> Any:
        """Neighbouring stacks often share a product, so each stage keeps the last that it made."""
        last, signature = self.batch.memo.last, (step.lineage, self._signature(step)[1:])
        before, old, product = last.get(step.stage, (None, numbers[:0], None))
        if before == signature and numbers[0] <= old[-1]:
            places = old.searchsorted(numbers).clip(max=len(old) - 1)
            known = old[places] == numbers
            if known.all():
                return taken(product, places)
            if known.any() and isinstance(product, np.ndarray) and isinstance(step.stage, Stage):
                product = product[places]
                product[~known] = self.part(~known)._quickest(step)
                last[step.stage] = before, numbers, product
                return product
        last.pop(step.stage, None)
        product = self._quickest(step)
        last[step.stage] = signature, numbers, product
        return product

    # Making one product.

    def _is_barred(self, step: Step) -> bool:
        """Whether it is a theory that does not apply here. What bars it need not be among its sources."""
        stage = step.stage
        return isinstance(stage, Measure) and stage.only is not None and not self.plan.allows(stage.only)

    def _quickest(self, step: Step) -> Any:
        stage = step.stage
        if self._is_barred(step):
            if isinstance(stage, Measure) and stage.only and stage.only.note:
                self.batch.notes.setdefault(stage.only.note.format(self.plan.obstacles(stage.only)[0]))
            return np.full(len(self), np.nan)
        if isinstance(stage, Measure) and step.may_be_empty:
            return self._unless_empty(step, stage.if_empty)
        shortcut = self.plan.shortcuts.get(stage.makes)
        if shortcut is None:
            return self._defined(step)
        found = shortcut.make(self)
        if (unsure := np.isnan(found.reshape(len(self), -1)[:, 0])).any():
            found[unsure] = self.part(unsure)._defined(step)
        return found

    def _unless_empty(self, step: Step, otherwise: float) -> np.ndarray:
        communities, which = self.shared(COMMUNITY)
        sizes = communities.sizes if isinstance(communities, Mixed) else np.full(len(communities), communities.size)
        has_species = sizes[which] > 0
        if not has_species.any():
            return np.full(len(self), otherwise)
        part = self.part(has_species)
        values = part._defined(step)
        found = np.full((len(self), *values.shape[1:]), otherwise, np.result_type(values, float))
        found[has_species] = values
        return found

    def _defined(self, step: Step) -> Any:
        if step.is_heavy and len(self) > self.room:
            for name, source in step.sources.items():
                if name != COMMUNITY:  # The slices then find it made, and so does the next measure.
                    self._shared(source)
            return concatenated([part._defined(step) for part in self.slices()])
        sources = {name: taken(*self._shared(source)) for name, source in step.sources.items()}
        sizes = [product.sizes for product in sources.values() if isinstance(product, Mixed)]
        if sizes and step.stage.stacked:
            return self._by_size(step, np.unique(np.column_stack(sizes), axis=0, return_inverse=True)[1].ravel())
        given = [
            sources[name] if name in sources else self._argument(step, name) for name in arguments(step.stage.make)
        ]
        try:
            return self._called(step, given)
        except Failed:
            raise
        except Unmade as unmade:
            raise Failed({int(self.rows[k]): error for k, error in unmade.errors.items()}) from None
        except Exception as error:
            raise self._blame(step, error) from None

    def _by_size(self, step: Step, kinds: np.ndarray) -> Any:
        groups = indexing.groups(kinds)
        made = concatenated([self.part(places)._defined(step) for places in groups])
        return taken(made, np.concatenate(groups).argsort())

    def _blame(self, step: Step, error: Exception) -> Failed:
        """Halve a stack that failed as a whole, to find whose fault it was."""
        errors: dict[int, Exception] = {}
        for half in np.array_split(np.arange(len(self)), 2) if len(self) > 1 else ():
            try:
                self.part(half)._defined(step)
            except Failed as failure:
                errors |= failure.errors
        return Failed(errors or dict.fromkeys(self.rows.tolist(), error))

    def _called(self, step: Step, given: list[Any]) -> Any:
        stage = step.stage

        def make(*entries: Any) -> Any:
            try:
                return stage.make(*entries)
            except Misshapen as error:
                raise Misshapen(f"{stage.title} gives {error}") from None

        if stage.stacked:
            made = make(*given)
        else:
            made = stacked(each(lambda _, *entries: make(*entries), range(len(self)), *self._singly(step, given)))
        if not hasattr(made, "__len__") or len(made) != len(self):
            raise Misshapen(f"{stage.title} is stacked, and must give an entry for each sample")
        if stage.makes == COMMUNITY and isinstance(made, np.ndarray):
            raise Misshapen(f"{stage.title} must give a community, and not a bare array")
        return self._laid_out(stage, made) if isinstance(stage, Measure) and not stage.own else made

    def _laid_out(self, measure: Measure, values: np.ndarray) -> np.ndarray:
        dims = measure.output.dims
        if values.ndim != 1 + len(dims):
            raise Misshapen(f"{measure.title} has {len(dims)} dimension(s), and gives the shape {values.shape[1:]}")
        if not set(dims) & set(self.model.species_dims):
            return values
        owners, inner = self.get(measure.named_by), self.batch.grid.inner
        labels = [inner[dim] if dim in self.model.species_dims else None for dim in dims]
        return placed(values, [owners[k].species for k in range(len(self))], labels, measure.title)

    def _singly(self, step: Step, given: list[Any]) -> Iterator[Any]:
        """Each argument, as a sequence with an entry for each sample."""
        for name, argument in zip(arguments(step.stage.make), given, strict=True):
            if name in step.sources:
                yield map(argument.__getitem__, range(len(self)))
            elif name == "rng":
                yield argument
            elif isinstance(argument, np.ndarray):
                yield [None if np.isnan(value) else value for value in argument.tolist()]
            else:
                yield repeat(argument, len(self))

    def _argument(self, step: Step, name: str) -> Any:
        stage = step.stage
        if name in ("rng", "streams"):
            assert isinstance(stage, Stage)
            assert stage.seed is not None
            draws = self.column(DRAW) if stage.seed.by_draw else np.zeros(len(self), np.int64)
            key = self.cell.key(str(stage.seed.stream), step.keyed)
            return seeds.streams(key, self.column(REPLICATE), draws)
        if name == "samples" and stage.stacked:
            return self
        if name == "cell" and stage.own:
            return self.values
        if name == "note":
            return self.batch.notes.setdefault
        parameter = self.model.by_stage.get(name)
        return self.column(name) if parameter and parameter.column else self.values[name]
