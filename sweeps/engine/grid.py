"""A grid of parameter values: which of its cells are wanted, and what holds in each."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import inf, prod
from typing import Any

import numpy as np

from foodweb.errors import InputError
from foodweb.formulas import Formula
from sweeps.engine import indexing
from sweeps.engine.covariates import Covariates
from sweeps.engine.experiment import (
    CASE,
    DRAW,
    POINT,
    REPLICATE,
    Experiment,
    Loaded,
    Output,
    Rule,
    Value,
    apply,
    arguments,
)
from sweeps.engine.indexing import Index
from sweeps.engine.nested import Nested
from sweeps.engine.points import Interval
from sweeps.engine.values import setting, shown

Setting = Value | Formula | Interval
_MOST_TESTED, _MOST_KEPT, _MOST_REMEMBERED = 10**10, 10**8, 200_000


def check_tested(count: float) -> None:
    if count > _MOST_TESTED:
        raise InputError(f"where would test over {_MOST_TESTED:.0e} combinations; shorten an axis that it names")


def check_kept(count: float) -> None:
    if count > _MOST_KEPT:
        raise InputError(f"where keeps over {_MOST_KEPT:.0e} combinations; shorten an axis that it names")


def _operand(labels: Sequence[Value]) -> np.ndarray:
    """Labels as a formula sees them: null is NaN among numbers, and `none` among names."""
    if any(isinstance(label, str) for label in labels):
        return np.array(["none" if label is None else label for label in labels], dtype=object)
    return np.array([np.nan if label is None else label for label in labels], dtype=float)


@dataclass(frozen=True)
class Grid:
    experiment: Experiment
    settings: dict[str, Setting]
    """The parameters that are not axes."""
    axes: dict[str, Sequence[Value]]
    """The labels of every dimension: case, point, the parameters that are axes, replicate, draw."""
    cases: dict[str, dict[str, Setting]]
    seed: int
    measures: tuple[str, ...]
    inputs: Mapping[str, Loaded] = field(default_factory=dict)
    """By `input_key`."""
    where: tuple[Formula, ...] = ()
    """If there are any, a cell is wanted when one of them holds."""
    design: str = "sobol"
    points: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For each parameter that is an interval, its value at each point."""
    covariates: Covariates = field(default_factory=dict)
    is_collection: bool = False
    """Whether its webs were taken as a set, and not just listed in `select`."""
    predicts: Mapping[str, str] = field(default_factory=dict)
    """The measures that the study calls predictions, and the measure that each predicts."""
    _tested: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """What `where` was last found to keep. Copies share it, as testing a large grid takes seconds."""

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out stays behind, as it can be large."""
        return {part.name: getattr(self, part.name) for part in fields(self)} | {"_tested": {}}

    @property
    def size(self) -> int:
        """The number of samples in the full grid, wanted or not."""
        return prod(map(len, self.axes.values()))

    @property
    def samples(self) -> int:
        """The number that are wanted."""
        sizes, kept = self._kept
        return self.size // prod(sizes.values()) * len(kept)

    @property
    def cells(self) -> int:
        return self.samples // prod(len(self.axes.get(dim, [0])) for dim in (REPLICATE, DRAW))

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: self.experiment.outputs[name] for name in self.measures}

    @property
    def worded_outputs(self) -> dict[str, Output]:
        """The outputs, in the words that suit its cells."""
        found = self.outputs
        for name, output in found.items():
            if output.reworded and any(self.results(output.reworded[0])):
                found[name] = replace(output, long_name=output.reworded[1], meaning=output.reworded[2])
        return found

    @property
    def usual_measures(self) -> list[str]:
        """Those that it keeps unless it names others. Its inputs must have been read."""
        outputs = self.experiment.outputs
        rules = {output.default for output in outputs.values() if callable(output.default)}
        holding = {True, *(rule for rule in rules if any(self.results(rule)))}
        return [name for name, output in outputs.items() if output.default in holding]

    @property
    def predictions(self) -> dict[str, str]:
        """Each measure that is a prediction, built in or by `predicts`, and the measure that it predicts."""
        return {name: output.predicts for name, output in self.outputs.items() if output.predicts} | {**self.predicts}

    @cached_property
    def nesting(self) -> dict[str, int]:
        """The length of each dimension, from the slowest to the fastest: as slow as the first that it changes."""
        order = [name for name in self.experiment.order if name not in self.experiment.free]
        places = {
            dim: next((n for n, name in enumerate(order) if dim == name or dim in self.varies(name)), len(order))
            for dim in self.axes
        }
        return {dim: len(self.axes[dim]) for dim in sorted(self.axes, key=places.__getitem__)}

    @cached_property
    def inner(self) -> dict[str, Sequence[Value]]:
        """The labels of the further dimensions that the measures have."""
        declared = {dim: self.experiment.inner[dim] for output in self.outputs.values() for dim in output.dims}
        found: dict[str, Sequence[Value]] = {}
        for dim, labels in declared.items():
            each: list[Any] = list(self.results(labels)) if callable(labels) else [labels]
            named = [label for labels in each if not isinstance(labels, int | np.integer) for label in labels]
            found[dim] = labels if not callable(labels) else tuple(dict.fromkeys(named)) or range(max(each))
        return found

    # Where a parameter's value comes from.

    def sources(self, name: str) -> list[Setting]:
        """What gives a parameter that is no axis its value: one thing, or one for each case."""
        if name not in self._set_by_cases:
            return [self.settings.get(name)]
        return [self.cases[str(label)].get(name, self.settings.get(name)) for label in self.axes[CASE]]

    @cached_property
    def _set_by_cases(self) -> set[str]:
        return {name for label in self.axes.get(CASE, ()) for name in self.cases[str(label)]}

    @cached_property
    def derived(self) -> tuple[str, ...]:
        """The parameters that a formula, an interval or the cases set."""
        varied = {name for name, given in self.settings.items() if isinstance(given, Formula | Interval)}
        return tuple(name for name in self.experiment.by_name if name in varied or name in self._set_by_cases)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """Those of the derived parameters that label a dataset. A table does not; the names in its formulas do."""
        return tuple(name for name in self.derived if not self.experiment.by_name[name].fields)

    def named_by(self, name: str) -> set[str]:
        return {other for given in self.sources(name) if isinstance(given, Formula) for other in given.names}

    def varies(self, name: str) -> set[str]:
        """The dimensions along which the value given to a parameter changes."""
        if name not in self.derived:
            return {name} & self.axes.keys()
        reached = {name}
        while more := {other for known in reached for other in self.named_by(known)} - reached:
            reached |= more
        dims = reached & self.axes.keys()
        return dims | {dim for dim, names in ((CASE, self._set_by_cases), (POINT, self.points)) if reached & set(names)}

    @cached_property
    def _operands(self) -> dict[str, np.ndarray]:
        return {dim: _operand(labels) for dim, labels in self.axes.items() if dim not in (REPLICATE, DRAW)}

    def evaluated(self, formula: Formula, index: Index) -> Any:
        """A formula's value at one position or at many, before any check or rounding."""
        if CASE in index and np.ndim(index[CASE]):  # Each case may have formulas of its own.
            found = None
            for n in np.unique(index[CASE]).tolist():
                value = self.evaluated(formula, {**index, CASE: n})
                found = np.where(index[CASE] == n, value, value if found is None else found)
            return found
        known: dict[str, Any] = {}

        def look_up(name: str) -> Any:
            if name in self._operands:
                return self._operands[name][index[name]]
            if name not in known:
                given = self._source(name, index)
                if isinstance(given, Interval):
                    known[name] = self.points[name][index[POINT]]
                else:
                    known[name] = given(look_up) if isinstance(given, Formula) else _operand([given])[0]
            return known[name]

        return formula(look_up)

    def _source(self, name: str, index: Index) -> Setting:
        case = self.cases[str(self.axes[CASE][index[CASE]])] if name in self._set_by_cases else {}
        return case[name] if name in case else self.settings[name]

    def given(self, name: str, index: Index) -> Value:
        """A parameter's value at one position, whether that cell uses it or not."""
        if name in self.axes:
            return self.axes[name][index[name]]
        given, parameter = self._source(name, index), self.experiment.by_name[name]
        if isinstance(given, Interval):
            return self.points[name][index[POINT]].item()  # type: ignore[no-any-return]
        if not isinstance(given, Formula):
            return given
        if isinstance(given, Nested):
            return self._filled(given, index)
        value = self.given(given.follows, index) if given.follows else float(self.evaluated(given, index))
        try:
            if isinstance(value, float) and value != value:
                raise InputError(f"{name} is not a number; change the formula")
            whole = type(parameter.default) is int and isinstance(value, float) and value.is_integer()
            return setting(parameter, int(value) if whole else value)  # type: ignore[arg-type]
        except InputError as error:
            cell = self.described({dim: index[dim] for dim in self.axes if dim in self.varies(name)})
            message = f"{name}={given} fails at {cell}: {error}" if cell else f"{name}={given} fails: {error}"
            if parameter.kind is int:
                message += ", as round(...) does"
            if cell:
                message += ", or leave that cell out with where=..."
            raise InputError(message) from None

    def _filled(self, table: Nested, index: Index) -> str:
        try:
            return table.filled(lambda formula: self.evaluated(formula, index))
        except InputError as error:
            cell = self.described({dim: index[dim] for dim in self.axes if dim in self.varies(table.name)})
            raise InputError(f"at {cell}, {error}, or leave that cell out with where=..." if cell else error) from None

    def described(self, index: Index) -> str:
        return " ".join(f"{dim}={shown(self.axes[dim][at])}" for dim, at in index.items())

    # What a cell's parameters and inputs resolve to.

    def needs(self, names: Iterable[str]) -> tuple[str, ...]:
        """These parameters and inputs, and all that decide their use, in an order in which they can be resolved."""
        experiment, found = self.experiment, list[str]()
        for name in names:
            if name not in self._needs:
                parameter, file = experiment.by_name.get(name), experiment.inputs.get(name)
                rule = file.load if file else parameter.when.rule if parameter and parameter.when else None
                known = file or parameter or name in (REPLICATE, DRAW)
                self._needs[name] = (*self.needs(arguments(rule) if rule else ()), name) if known else ()
            found += self._needs[name]
        return tuple(dict.fromkeys(found))

    @cached_property
    def _needs(self) -> dict[str, tuple[str, ...]]:
        return {}

    @cached_property
    def everything(self) -> tuple[str, ...]:
        return self.needs((*self.experiment.by_name, *self.experiment.inputs))

    def dims(self, names: Iterable[str]) -> dict[str, int]:
        """The dimensions along which any of these can change, and their lengths."""
        if (key := tuple(names)) not in self._dims:
            found = {dim for name in self.needs(key) for dim in self.varies(name)}
            self._dims[key] = {dim: size for dim, size in self.nesting.items() if dim in found}
        return self._dims[key]

    @cached_property
    def _dims(self) -> dict[tuple[str, ...], dict[str, int]]:
        return {}

    def resolve(self, needed: Iterable[str], index: Index) -> dict[str, Any]:
        """Values at one position. A parameter that the cell does not use has its default."""
        values: dict[str, Any] = {}
        for name in needed:
            if parameter := self.experiment.by_name.get(name):
                used = parameter.when is None or apply(parameter.when.rule, values)
                values[name] = self.given(name, index) if used else parameter.default
            else:
                values[name] = self.inputs.get(self.input_key(name, values))
        return values

    def input_key(self, name: str, values: Mapping[str, Any]) -> str:
        read_by = [self.experiment.by_name[key] for key in arguments(self.experiment.inputs[name].load)]
        return json.dumps([name, {p.name: values[p.name] for p in read_by if values[p.name] != p.default}])

    def look_up(self, rule: Rule | str, index: Index, count: int) -> np.ndarray:
        """At each of `count` positions, a rule's result, or a parameter's value with NaN for null."""
        names = (rule,) if isinstance(rule, str) else arguments(rule)
        needed, dims, known = self.needs(names), self.dims(names), self._results.setdefault(rule, {})
        numbers = indexing.ravel(index, dims, count if dims else 1)
        firsts, which = indexing.distinct(numbers)
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        for number in (wanted := numbers[firsts].tolist()):
            if number not in known:
                values = self.resolve(needed, indexing.unravel(number, dims))
                result = values[rule] if isinstance(rule, str) else apply(rule, values)
                known[number] = np.nan if result is None else result
        return np.broadcast_to(np.array([known[number] for number in wanted])[which], count)

    @cached_property
    def _results(self) -> dict[Rule | str, dict[int, Any]]:
        return {}

    # Which cells are wanted.

    @cached_property
    def where_dims(self) -> dict[str, int]:
        found = {dim for formula in self.where for name in formula.names for dim in self.varies(name)}
        return {dim: size for dim, size in self.nesting.items() if dim in found}

    def wanted(self, index: Index) -> Any:
        """Whether the cells at these positions, which broadcast, are wanted."""
        found: Any = np.array(not self.where)
        for formula in self.where:
            holds = np.asarray(self.evaluated(formula, index))
            if holds.dtype != bool:
                raise InputError(f"where={formula} is not true or false; write a comparison, such as S*C >= 4")
            found = found | holds
        return found

    def samples_up_to(self, most: float) -> tuple[int, bool]:
        """The number of wanted samples, and whether that is all. The count may stop once it has passed `most`."""
        each = self.size // prod(self.where_dims.values())
        kept, is_all = self._test_where(most / each)
        return each * len(kept), is_all

    @cached_property
    def _kept(self) -> tuple[dict[str, int], np.ndarray]:
        """The dimensions that `where` looks at, and the numbers of the positions on them that it keeps."""
        return self.where_dims, self._test_where(inf)[0]

    def _test_where(self, most: float) -> tuple[np.ndarray, bool]:
        points = {name: values.tobytes() for name, values in self.points.items()}
        question = self.where, self.experiment.parameters, self.settings, list(self.axes.items()), self.cases, points
        if self._tested.get("question") != question:
            sizes, found, start, kept = self.where_dims, list[np.ndarray](), 0, 0
            check_tested(prod(sizes.values()))
            for box in indexing.boxes(sizes, 2**20):
                if kept > most:
                    return np.concatenate(found), False
                holds = np.broadcast_to(self.wanted(box), [at.size for at in box.values()])
                found.append(start + np.flatnonzero(holds))
                start, kept = start + holds.size, kept + len(found[-1])
                check_kept(kept)
            self._tested.update(answer=np.concatenate(found), question=question)
        return self._tested["answer"], True

    def walk(self, sizes: Mapping[str, int]) -> Iterator[np.ndarray]:
        """A slab at a time, the numbers of the positions on these dimensions at which some cell is wanted."""
        tested, kept = self._kept
        step, inner = indexing.strides(sizes), indexing.strides(tested)
        chosen, offsets = tuple(dim for dim in tested if dim in sizes), np.zeros(min(len(kept), 1), np.int64)
        for dim in chosen:
            offsets = offsets + kept // inner[dim] % tested[dim] * step[dim]
        return indexing.walk(sizes, chosen, offsets if len(chosen) == len(tested) else np.unique(offsets))

    def combinations(self, names: Iterable[str]) -> Iterator[dict[str, Any]]:
        """The values of these, at every wanted position along the dimensions on which they can change."""
        needed = self.needs(names)
        dims = self.dims(needed)
        for slab in self.walk(dims):
            for number in slab.tolist():
                yield self.resolve(needed, indexing.unravel(number, dims))

    def results(self, rule: Rule) -> Iterator[Any]:
        return (apply(rule, values) for values in self.combinations(arguments(rule)))

    def uses(self, name: str) -> bool:
        """Whether a parameter matters in any wanted cell."""
        when = self.experiment.by_name[name].when
        return when is None or name in self.in_formulas or any(self.results(when.rule))

    @cached_property
    def in_formulas(self) -> set[str]:
        return {other for name in self.derived for other in self.named_by(name)}
