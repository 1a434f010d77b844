"""A model declared as stages. Its parameters, seeds, shared work and order of work all follow from them.

A stage is one function of a stack of samples. Each of its arguments is, by its name:

- the *product* of an earlier stage, with an entry for each sample;
- a parameter, an input file or `size`: one value, or one for each sample if the stage lists it among its `columns`;
- `streams`, a random stream for each sample; `cell`, for reading the parameters that it declares; `note`, which
  takes a remark for the user; or `samples`, for a measure that asks for products itself.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sweeps.engine.experiment import (
    DRAW,
    REPLICATE,
    Input,
    Output,
    Over,
    Parameter,
    Rule,
    Value,
    When,
    Whether,
    apply,
    arguments,
)  # fmt: skip

MATRIX, BASE = "M", "base"
"""The product that stages pass along, and its state before the stages that shortcuts know."""


@dataclass(frozen=True)
class Only:
    """A precondition: of the stages that change the matrix after the product `after`, only these are active."""

    stages: tuple[str, ...]
    after: str = BASE


@dataclass(frozen=True)
class Shortcut:
    """A quicker way to a product. It gives NaN for a sample of which it is unsure, and the definition takes that."""

    make: Callable[[Any], Any]
    only: Only
    active: Rule | None = None


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    """It also names the stage's random stream."""
    make: Callable[..., Any]
    makes: str = ""
    """Its product, if not `name`. Later stages that ask for that product get this version."""
    parameters: tuple[Parameter, ...] = ()
    """Those that it brings to the experiment."""
    also: tuple[str, ...] = ()
    """Parameters of other stages that it reads through `cell`. They count as used wherever it is active."""
    choice: tuple[str, str] | None = None
    """A parameter, and the value of it that selects this stage."""
    active: Rule | None = None
    columns: tuple[str, ...] = ()
    keyed: tuple[str, ...] | None = None
    """What it adds to the seeds of itself and of later stages, if not all its parameters. Samples that differ only
    in a parameter that no seed has get the same random numbers, so comparisons along it are paired."""
    key_defaults: Mapping[str, Value] = field(default_factory=dict)
    by_draw: bool = False
    """Whether its streams differ between the draws on one replicate."""
    size: Rule | None = None
    """The number of species from this stage on. It may take `size_before`."""
    inputs: Mapping[str, Input] = field(default_factory=dict)
    checks: tuple[Rule, ...] = ()
    method: str | Rule = ""
    """A sentence for a report's account of the methods, which cites its source; or a rule that gives one, or None."""
    output: Output | None = None
    """Makes its product a measure, stored under `name`."""
    only: Only | None = None
    """For a theory: where this does not hold, the product is NaN."""
    shortcut: Shortcut | None = None
    is_users: bool = False

    @property
    def product(self) -> str:
        return self.makes or self.name

    @property
    def seeded_by(self) -> tuple[str, ...]:
        declared = (*(p.name for p in self.parameters), *self.also, *(self.choice or ())[:1])
        return declared if self.keyed is None else self.keyed

    @cached_property
    def condition(self) -> Rule | None:
        if self.choice is None:
            return self.active
        (name, value), active = self.choice, self.active
        names = (name, *(arguments(active) if active else ()))
        return Over(names, lambda v: v[name] == value and (active is None or apply(active, v)))

    def is_active(self, values: Mapping[str, Any]) -> bool:
        return self.condition is None or bool(apply(self.condition, values))


@dataclass(frozen=True, eq=False)
class Step:
    """An active stage in its place, with all that it depends on, directly or not."""

    stage: Stage
    sources: dict[str, "Step"]
    scalars: tuple[str, ...]
    columns: tuple[str, ...]
    """With replicate and draw, where it depends on them."""
    key_defaults: dict[str, Value]
    is_heavy: bool
    """Whether it needs a whole matrix for each sample, and not only for each base."""


@dataclass(frozen=True)
class Plan:
    """The stages that are active in a cell."""

    steps: dict[str, Step]
    """The last version of each product."""
    stages: tuple[Stage, ...]

    def allows(self, only: Only) -> bool:
        start = max((n for n, stage in enumerate(self.stages) if stage.product == only.after), default=-1)
        return all(stage.name in only.stages for stage in self.stages[start + 1 :] if stage.product == MATRIX)


def _any_of(rules: Sequence[Rule]) -> Rule:
    names = [name for rule in rules for name in arguments(rule)]
    return Over(names, lambda values: any(apply(rule, values) for rule in rules))


class Pipeline:
    """`listed_before` moves a parameter in the order of a dataset's dimensions. `fastest` are those along which
    shortcuts share the most work."""

    def __init__(
        self, stages: Iterable[Stage], listed_before: Mapping[str, str] | None = None, fastest: Sequence[str] = ()
    ) -> None:
        self.stages, self._listed_before, self._fastest = tuple(stages), dict(listed_before or {}), tuple(fastest)
        self.inputs = {name: file for stage in self.stages for name, file in stage.inputs.items()}
        self.checks = tuple(dict.fromkeys(self._guarded(stage, c) for stage in self.stages for c in stage.checks))
        self.outputs = {stage.name: stage.output for stage in self.stages if stage.output}
        self.measured = {stage.name: stage.product for stage in self.stages if stage.output}
        self._plans: dict[tuple[bool, ...], Plan] = {}
        self._sizes: dict[Stage, Rule] = {}

    @staticmethod
    def _guarded(stage: Stage, check: Rule) -> Rule:
        if stage.condition is None:
            return check
        names = (*arguments(check), *arguments(stage.condition))
        return Over(names, lambda values: apply(check, values) if stage.is_active(values) else None)

    @cached_property
    def _declared(self) -> dict[str, Parameter]:
        """In the order of the stages. One that several stages bring, or read `also`, is used where any of them is."""
        found: dict[str, Parameter] = {}
        readers: dict[str, list[Rule | None]] = {}
        for stage in self.stages:
            chosen = [p.name for p in stage.parameters if stage.choice and p.when is None]
            for parameter in stage.parameters:
                if stage.choice and parameter.name in chosen and parameter.name != stage.choice[0]:
                    parameter = replace(parameter, when=When("with {}={}".format(*stage.choice), lambda: False))
                found.setdefault(parameter.name, parameter)
            for name in {*chosen, *stage.also} - set(arguments(stage.condition) if stage.condition else ()):
                readers.setdefault(name, []).append(stage.condition)
        for name, rules in readers.items():
            if when := found[name].when:
                rule = _any_of([when.rule, *filter(None, rules)])
                found[name] = replace(found[name], when=None if None in rules else replace(when, rule=rule))
        return found

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        names = list(self._declared)
        for name, before in self._listed_before.items():
            if name in names and before in names:
                names.remove(name)
                names.insert(names.index(before), name)
        return tuple(self._declared[name] for name in names)

    def through(self, product: str) -> tuple[str, ...]:
        """The parameters of the stages up to the last that makes this product."""
        last = max(n for n, stage in enumerate(self.stages) if stage.product == product)
        return tuple(dict.fromkeys(p.name for stage in self.stages[: last + 1] for p in stage.parameters))

    def nesting(self, slowest: str) -> tuple[str, ...]:
        """The order of work: what decides the product `slowest`, the replicate, then each stage's parameters."""
        names = (*self.through(slowest), REPLICATE, *self._declared)
        draws = [DRAW] * any(stage.by_draw for stage in self.stages)
        return (*(name for name in dict.fromkeys(names) if name not in self._fastest), *draws, *self._fastest)

    @cached_property
    def size(self) -> Rule:
        """The number of species in a cell's finished matrix."""
        return self.size_at(self.stages[-1])

    def size_at(self, last: Stage) -> Rule:
        """The number of species that a stage works on, which a later stage may change."""
        if last not in self._sizes:
            self._sizes[last] = self._size(self.stages[: self.stages.index(last) + 1])
        return self._sizes[last]

    @staticmethod
    def _size(stages: Sequence[Stage]) -> Rule:
        sizing = [(stage, stage.size) for stage in stages if stage.size]

        def size(values: Mapping[str, Any]) -> int:
            found = 0
            for stage, rule in sizing:
                found = apply(rule, {**values, "size_before": found}) if stage.is_active(values) else found
            return int(found)

        rules = [rule for stage, own in sizing for rule in (own, stage.condition) if rule]
        return Over([name for rule in rules for name in arguments(rule) if name != "size_before"], size)

    def _parameters_among(self, names: Iterable[str]) -> set[str]:
        """Those of some arguments that are parameters, and the parameters that decide the inputs among them."""
        found = set()
        for name in names:
            found |= self._parameters_among(arguments(self.inputs[name].load)) if name in self.inputs else {name}
        return found & self._declared.keys()

    def _scalars_of(self, stage: Stage) -> set[str]:
        own = [parameter.name for parameter in stage.parameters if "cell" in arguments(stage.make)]
        names = [x for name in arguments(stage.make) for x in (arguments(self.size) if name == "size" else [name])]
        return self._parameters_among(names).union(stage.also, own) - set(stage.columns)

    @cached_property
    def scalars(self) -> tuple[str, ...]:
        """The parameters that are the same throughout a stack."""
        rules = [self.size, *(stage.condition for stage in self.stages)]
        rules += [stage.shortcut.active for stage in self.stages if stage.shortcut]
        named = self._parameters_among(
            name for rule in rules if rule and not isinstance(rule, Whether) for name in arguments(rule)
        )
        return tuple(sorted(named.union(*(self._scalars_of(s) | {*s.seeded_by} for s in self.stages))))

    @cached_property
    def switches(self) -> list[Rule]:
        """The rules, beside the values of `scalars`, that are the same throughout a stack."""
        return [stage.condition for stage in self.stages if isinstance(stage.condition, Whether)]

    def plan(self, values: Mapping[str, Any]) -> Plan:
        active = tuple(stage.is_active(values) for stage in self.stages)
        if active not in self._plans:
            steps: dict[str, Step] = {}
            stages = tuple(stage for stage, is_active in zip(self.stages, active, strict=True) if is_active)
            for stage in stages:
                steps[stage.product] = self._step(stage, steps)
            self._plans[active] = Plan(steps, stages)
        return self._plans[active]

    def _step(self, stage: Stage, before: Mapping[str, Step]) -> Step:
        names = arguments(stage.make)
        sources = {name: before[name] for name in names if name in before}
        scalars, columns = self._scalars_of(stage), set(stage.columns)
        if "streams" in names:
            columns |= {REPLICATE, DRAW} if stage.by_draw else {REPLICATE}
        defaults: dict[str, Value] = {}
        # What asks for products itself may depend on anything before it.
        for source in (before if "samples" in names else sources).values():
            scalars, columns, defaults = (
                scalars | {*source.scalars},
                columns | {*source.columns},
                defaults | source.key_defaults,
            )
        for name in stage.seeded_by:
            defaults[name] = stage.key_defaults.get(name, self._declared[name].default)
        scalars |= defaults.keys() if "streams" in names else set()
        is_heavy = "samples" in names or (MATRIX in sources and BASE in before)
        return Step(stage, sources, tuple(sorted(scalars)), tuple(sorted(columns)), defaults, is_heavy)
