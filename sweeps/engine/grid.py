"""A grid of parameter values, and what holds in each of its cells."""

import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from sweeps.engine.experiment import CASE, DRAW, REPLICATE, Experiment, Loaded, Output, Rule, Value, apply, arguments

Index = Mapping[str, Any]
"""A position on each dimension: integers for one sample, or arrays for many."""


@dataclass(frozen=True)
class Grid:
    experiment: Experiment
    settings: dict[str, Value]
    """The parameters that are not axes."""
    axes: dict[str, Sequence[Value]]
    """The labels of every dimension: case, the parameters that are axes, replicate, draw."""
    cases: dict[str, dict[str, Value]]
    seed: int
    measures: tuple[str, ...]
    inputs: Mapping[str, Loaded] = field(default_factory=dict)
    """By `input_key`."""

    @property
    def samples(self) -> int:
        return prod(map(len, self.axes.values()))

    @property
    def cells(self) -> int:
        return prod(len(labels) for dim, labels in self.axes.items() if dim not in (REPLICATE, DRAW))

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: self.experiment.outputs[name] for name in self.measures}

    @cached_property
    def nesting(self) -> dict[str, int]:
        """The length of each dimension, from the slowest to the fastest."""
        return {dim: len(self.axes[dim]) for dim in self.experiment.order if dim in self.axes}

    @cached_property
    def inner(self) -> dict[str, Sequence[Value]]:
        """The labels of the further dimensions that the measures have."""
        declared = {dim: self.experiment.inner[dim] for output in self.outputs.values() for dim in output.dims}
        return {dim: range(int(self.table(x)[1].max())) if callable(x) else x for dim, x in declared.items()}

    def given(self, name: str, index: Index) -> Value:
        """A parameter's value at one position, whether that cell uses it or not."""
        if name in self.axes:
            return self.axes[name][index[name]]
        case = self.cases[str(self.axes[CASE][index[CASE]])] if name in self._set_by_cases else {}
        return case[name] if name in case else self.settings[name]

    @cached_property
    def _set_by_cases(self) -> set[str]:
        return {name for case in self.cases.values() for name in case}

    def needs(self, names: Iterable[str]) -> tuple[str, ...]:
        """These parameters and inputs, and all that decide them, in an order in which they can be resolved."""
        experiment, found = self.experiment, list[str]()
        for name in names:
            if name in experiment.inputs:
                found += (*self.needs(arguments(experiment.inputs[name].load)), name)
            elif name in experiment.by_name and (when := experiment.by_name[name].when):
                found += (*self.needs(arguments(when.rule)), name)
            elif name in (*experiment.by_name, REPLICATE, DRAW):
                found.append(name)
        return tuple(dict.fromkeys(found))

    @cached_property
    def everything(self) -> tuple[str, ...]:
        return self.needs((*self.experiment.by_name, *self.experiment.inputs))

    def dims(self, names: Iterable[str]) -> tuple[str, ...]:
        """The dimensions along which any of these can change."""
        needed = set(self.needs(names))
        return tuple(dim for dim in self.nesting if dim in needed or (dim == CASE and needed & self._set_by_cases))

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

    def combinations(self, names: Iterable[str]) -> Iterator[dict[str, Any]]:
        """The values of these, at every position along the dimensions on which they can change."""
        needed = self.needs(names)
        dims = self.dims(needed)
        for index in itertools.product(*(range(self.nesting[dim]) for dim in dims)):
            yield self.resolve(needed, dict(zip(dims, index, strict=True)))

    @cached_property
    def _tables(self) -> dict[Rule | str, tuple[tuple[str, ...], np.ndarray]]:
        return {}

    def table(self, rule: Rule | str) -> tuple[tuple[str, ...], np.ndarray]:
        """A rule's results, or a parameter's values with NaN for null, and the dimensions of that array."""
        if rule not in self._tables:
            names = [rule] if isinstance(rule, str) else arguments(rule)
            found = [v[rule] if isinstance(rule, str) else apply(rule, v) for v in self.combinations(names)]
            dims = self.dims(names)
            array = np.array([np.nan if value is None else value for value in found])
            self._tables[rule] = dims, array.reshape([self.nesting[dim] for dim in dims])
        return self._tables[rule]

    def look_up(self, rule: Rule | str, index: Index) -> np.ndarray:
        dims, array = self.table(rule)
        return np.asarray(array[tuple(index[dim] for dim in dims)])

    def use(self, name: str) -> np.ndarray:
        """Whether a parameter is used, over the combinations that decide it."""
        when = self.experiment.by_name[name].when
        return self.table(when.rule)[1].astype(bool) if when else np.array(True)
