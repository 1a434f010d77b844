"""A model, declared as stages and measures. Its parameters, shared work and order of work all follow from them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sweeps.engine.experiment import (
    DRAW,
    REPLICATE,
    Input,
    Over,
    Parameter,
    Rule,
    Value,
    When,
    Whether,
    apply,
    arguments,
    holds,
    names_in,
)
from sweeps.engine.functions import Function
from sweeps.engine.plan import Plan, Wiring
from sweeps.engine.signatures import check_arguments
from sweeps.engine.stage import Measure, Shortcut, Stage

Species = int | Sequence[str]
"""Their number, or their names."""


@dataclass(frozen=True, eq=False)
class Model:
    """Its rules may take `size` and `species`: the number and the names of the finished community's species."""

    name: str
    summary: str
    stages: Sequence[Stage]
    measures: Sequence[Measure] = ()
    shortcuts: Sequence[Shortcut] = ()
    takes_shortcuts: Rule | None = None
    """The one switch for all the shortcuts."""
    parameters: Sequence[Parameter] = ()
    """Those that no stage brings."""
    listed_before: Mapping[str, str] = field(default_factory=dict)
    """Moves a parameter from its stage's place in the order of a dataset's dimensions."""
    slowest: Sequence[str] | None = None
    """The parameters outside the replicate in the order of work; by default all are."""
    fastest: Sequence[str] = ()
    """Those inside the draw, along which shortcuts share the most work."""
    inner: Mapping[str, Sequence[Value] | Rule] = field(default_factory=dict)
    """The labels of the measures' further dimensions, as in `Experiment`."""
    species_dims: Sequence[str] = ("species",)
    """The dimensions along which values are placed by the names of their species. Those that `inner` does not
    label have the species of the finished communities."""
    bundles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    checks: Sequence[Rule] = ()
    """Those that hold in every cell, whichever stages are active."""
    remarks: Sequence[Callable[[Any], str | None]] = ()
    cost: Callable[["Model", Any], np.ndarray] | None = None
    """Takes the model and a Batch, and gives rough seconds for each sample."""
    memory: Rule | None = None
    replicates: int = 100
    functions: tuple[Function, ...] = ()

    def __post_init__(self) -> None:
        check_arguments(self)

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out stays behind."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def everything(self) -> tuple[Stage | Measure, ...]:
        return (*self.stages, *self.measures)

    @cached_property
    def inputs(self) -> dict[str, Input]:
        return {name: file for stage in self.stages for name, file in stage.inputs.items()}

    @cached_property
    def open_stage(self) -> Stage | None:
        """The one stage of a user's experiment, whose results are whatever it returns."""
        return None if self.measures else self.stages[0]

    # Parameters.

    @cached_property
    def by_stage(self) -> dict[str, Parameter]:
        """The parameters in the order of the stages. One that a user's function takes is used wherever that is."""
        found: dict[str, Parameter] = {}
        for stage in self.everything:
            brought = stage.parameters if isinstance(stage, Stage) else ()
            for parameter in brought:
                expand = parameter.expand and self.resolved(parameter.expand, stage)
                found.setdefault(parameter.name, replace(parameter, expand=expand))
            if stage.own:
                for parameter in stage.own.brings:
                    idle = When(f"with {stage.own.role}={stage.own.label}", lambda: False)
                    found.setdefault(parameter.name, replace(parameter, when=idle))
        for parameter in self.parameters:
            found.setdefault(parameter.name, parameter)
        for stage in self.everything:
            for name in set(stage.own.reads if stage.own else ()) - set(names_in(stage.when)):
                found[name] = replace(found[name], when=_or_else(found[name].when, stage.when))
        return found

    @cached_property
    def listed(self) -> tuple[Parameter, ...]:
        """The parameters in the order of a dataset's dimensions."""
        names = list(self.by_stage)
        for name, before in self.listed_before.items():
            if name in names and before in names:
                names.remove(name)
                names.insert(names.index(before), name)
        return tuple(self.by_stage[name] for name in names)

    def through(self, product: str) -> tuple[str, ...]:
        """The parameters of the stages up to the last that makes this product."""
        last = max(n for n, stage in enumerate(self.stages) if stage.makes == product)
        return brought_by(self.stages[: last + 1])

    @cached_property
    def nesting(self) -> tuple[str, ...]:
        """The order of work, from the slowest to the fastest, so that samples which share work are neighbours."""
        slowest = self.by_stage if self.slowest is None else self.slowest
        names = [name for name in dict.fromkeys([*slowest, REPLICATE, *self.by_stage]) if name not in self.fastest]
        if any(stage.seed and stage.seed.by_draw for stage in self.stages):
            names.append(DRAW)
        return (*names, *self.fastest)

    # Who is in a cell, as far as its parameters tell.

    def _roll(self, before: Stage | Measure | None, pick: Callable[[list[Species]], Any]) -> Rule:
        """A rule for what `pick` makes of the species after each active stage, up to a stage or to the end."""
        stages = self.stages[: self.stages.index(before)] if isinstance(before, Stage) else self.stages
        changes = [(stage, stage.species) for stage in stages if stage.species]

        def follows(stage: Stage, rule: Rule) -> bool:
            """A user's function may have a parameter of that name."""
            return "species" in arguments(rule) and not stage.own

        def roll(values: Mapping[str, Any]) -> Any:
            found: list[Species] = [0]
            for stage, rule in changes:
                if holds(stage.when, values):
                    found.append(apply(rule, {**values, "species": _last(found)} if follows(stage, rule) else values))
            return pick(found)

        names: list[str] = []
        for stage, rule in changes:
            names += [name for name in names_in(stage.when, rule) if name != "species" or not follows(stage, rule)]
        return Over(names, roll)

    @cached_property
    def size(self) -> Rule:
        """The number of species in a cell's finished community."""
        return self._roll(None, _count)

    @cached_property
    def labels(self) -> Rule:
        """The names along a dimension of species. One that a stage deletes keeps its place."""
        return self._roll(None, _before_deletions)

    def resolved(self, rule: Rule, of: Stage | Measure | None = None) -> Rule:
        """A rule of parameters alone, from one that may take `size` or `species`: those before its stage, if any."""
        if (rule, of) not in self._resolved:
            self._resolved[rule, of] = self._with_rolls(rule, of)
        return self._resolved[rule, of]

    @cached_property
    def _resolved(self) -> dict[tuple[Rule, Stage | Measure | None], Rule]:
        return {}

    def _with_rolls(self, rule: Rule, of: Stage | Measure | None) -> Rule:
        rolls = {name: self._roll(of, pick) for name, pick in _PICKS.items() if name in arguments(rule)}
        if not rolls:
            return rule
        names = [name for name in arguments(rule) if name not in rolls]

        def with_rolls(values: Mapping[str, Any]) -> Any:
            return apply(rule, {**values, **{name: apply(roll, values) for name, roll in rolls.items()}})

        return Over([*names, *names_in(*rolls.values())], with_rolls)

    # Which samples can share a stack, and what is done to them.

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self.by_stage, self.inputs, self.species_dims)

    @cached_property
    def switches(self) -> list[Rule]:
        """The rules, beside the values of `scalars`, that are the same throughout a stack."""
        return [stage.when for stage in self.everything if isinstance(stage.when, Whether)]

    @cached_property
    def scalars(self) -> tuple[str, ...]:
        """The parameters that are the same throughout a stack."""
        rules = [self.size, self.takes_shortcuts, *(stage.when for stage in self.everything)]
        found = self._wiring.parameters_among(names_in(*(rule for rule in rules if not isinstance(rule, Whether))))
        products: set[str] = set()
        for stage in self.everything:
            found |= self._wiring.read_by(stage, products)[0]
            products.add(stage.makes)
        return tuple(sorted(found.union(*(stage.seed.by for stage in self.stages if stage.seed))))

    @cached_property
    def _plans(self) -> dict[tuple[bool, ...], Plan]:
        return {}

    def plan(self, values: Mapping[str, Any]) -> Plan:
        active = tuple(holds(stage.when, values) for stage in self.everything)
        is_quick = holds(self.takes_shortcuts, values)
        if (*active, is_quick) not in self._plans:
            stages = [stage for stage, is_active in zip(self.everything, active, strict=True) if is_active]
            self._plans[*active, is_quick] = self._wiring.plan(stages, self.shortcuts if is_quick else ())
        return self._plans[*active, is_quick]

    @cached_property
    def products(self) -> dict[str, str]:
        """The product that holds each measure."""
        return {measure.name: measure.makes for measure in self.measures}


def unshared(seconds: Rule) -> Callable[[Model, Any], np.ndarray]:
    """The `cost` of a model whose samples share no work."""
    return lambda model, batch: batch.column(model.resolved(seconds))


def brought_by(stages: Iterable[Stage]) -> tuple[str, ...]:
    """The names of the parameters that these stages bring."""
    brought = [(*stage.parameters, *(stage.own.brings if stage.own else ())) for stage in stages]
    return tuple(dict.fromkeys(parameter.name for parameters in brought for parameter in parameters))


def _last(rolls: Sequence[Species]) -> list[str]:
    """Species that nothing names are numbered from 1."""
    species = rolls[-1]
    return [str(n + 1) for n in range(species)] if isinstance(species, int) else list(species)


def _count(rolls: Sequence[Species]) -> int:
    return rolls[-1] if isinstance(rolls[-1], int) else len(rolls[-1])


def _before_deletions(rolls: Sequence[Species]) -> list[str]:
    while len(rolls) > 1 and set(_last(rolls)) < set(_last(rolls[:-1])):
        rolls = rolls[:-1]
    return _last(rolls)


_PICKS: dict[str, Callable[[list[Species]], Any]] = {"size": _count, "species": _last}


def _or_else(when: When | None, rule: Rule | None) -> When | None:
    if when is None or rule is None:
        return None
    first = when.rule
    return replace(when, rule=Over(names_in(first, rule), lambda values: holds(first, values) or holds(rule, values)))
