"""The stages that are active in a cell, each wired to those that it reads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sweeps.engine.experiment import DRAW, REPLICATE, Input, Parameter, Value, arguments
from sweeps.engine.stage import BASE, COMMUNITY, Measure, Only, Shortcut, Stage, asks_for_products


@dataclass(frozen=True, eq=False)
class Step:
    """An active stage or measure in its place, with all that it depends on, directly or not."""

    stage: Stage | Measure
    sources: dict[str, "Step"]
    """The products that it takes."""
    scalars: tuple[str, ...]
    columns: tuple[str, ...]
    """With the replicate and the draw, where it depends on them."""
    keyed: dict[str, Value]
    """The parameters in its seed, each with the value that is left out of the key."""
    is_heavy: bool
    """Whether it needs a whole matrix for each sample, and not only for each base."""

    @cached_property
    def lineage(self) -> tuple[Any, ...]:
        """The stages behind it. Cells that differ in later stages have different plans, but share this."""
        return self.stage, *(source.lineage for source in self.sources.values())

    @cached_property
    def may_be_empty(self) -> bool:
        """Whether it rests on a community that may have no species."""
        is_emptying = isinstance(self.stage, Stage) and self.stage.may_empty
        return is_emptying or any(source.may_be_empty for source in self.sources.values())


@dataclass(frozen=True)
class Plan:
    steps: dict[str, Step]
    """The last version of each product."""
    stages: tuple[Stage | Measure, ...]
    shortcuts: Mapping[str, Shortcut]
    """By product, those that are switched on and whose preconditions hold."""

    def allows(self, only: Only) -> bool:
        return not self.obstacles(only)

    def obstacles(self, only: Only) -> list[str]:
        """The names of the active stages that a precondition rules out."""
        return _obstacles(self.stages, only)

    def has_measure(self, name: str) -> bool:
        return name in self._measures

    @cached_property
    def _measures(self) -> set[str]:
        return {stage.name for stage in self.stages if isinstance(stage, Measure)}

    def needed_for(self, products: Iterable[str]) -> list[Stage]:
        """The stages, in order, on which the definitions of these products rest."""
        needed, waiting = set(), [self.steps[name] for name in products if name in self.steps]
        while waiting:
            step = waiting.pop()
            if step.stage not in needed:
                needed.add(step.stage)
                waiting += step.sources.values()
                if asks_for_products(step.stage) and COMMUNITY in self.steps:
                    waiting.append(self.steps[COMMUNITY])
        return [stage for stage in self.stages if stage in needed and isinstance(stage, Stage)]


def _obstacles(stages: Sequence[Stage | Measure], only: Only) -> list[str]:
    start = max((n for n, stage in enumerate(stages) if stage.makes == only.after), default=-1)
    changes = [stage.name for stage in stages[start + 1 :] if stage.makes == COMMUNITY]
    barred = [stage.name for stage in stages if isinstance(stage, Stage) and stage.name in only.unless]
    return [name for name in changes if name not in only.stages] + barred


@dataclass(frozen=True)
class Wiring:
    """What is needed to tell a stage's arguments apart."""

    parameters: Mapping[str, Parameter]
    inputs: Mapping[str, Input]
    species_dims: Sequence[str]

    def parameters_among(self, names: Iterable[str]) -> set[str]:
        """Those of some arguments that are parameters, and the parameters that decide the inputs among them."""
        found = set()
        for name in names:
            found |= self.parameters_among(arguments(self.inputs[name].load)) if name in self.inputs else {name}
        return found & self.parameters.keys()

    def read_by(self, stage: Stage | Measure, products: Iterable[str]) -> tuple[set[str], set[str]]:
        """The parameters that a stage reads as one value for a whole stack, and those that it reads as columns."""
        named = self.parameters_among(set(arguments(stage.make)) - set(products))
        columns = {name for name in named if self.parameters[name].column}
        return named - columns | set(stage.own.reads if stage.own else ()), columns

    def _keyed(self, stage: Stage | Measure, before: Mapping[str, Step]) -> dict[str, Value]:
        if not isinstance(stage, Stage) or stage.seed is None:
            return before[stage.makes].keyed if stage.makes in before else {}
        keyed: dict[str, Value] = {}
        for parent in stage.seed.parents:
            keyed |= before[parent].keyed
        for name in stage.seed.by:
            keyed[name] = stage.seed.defaults.get(name, self.parameters[name].default)
        return keyed

    def step(self, stage: Stage | Measure, before: Mapping[str, Step]) -> Step:
        names = arguments(stage.make)
        sources = {name: before[name] for name in names if name in before}
        if isinstance(stage, Measure) and set(stage.output.dims) & set(self.species_dims):
            sources[stage.named_by] = before[stage.named_by]
        scalars, columns = self.read_by(stage, sources)
        keyed = self._keyed(stage, before)
        if isinstance(stage, Stage) and stage.seed and stage.seed.stream:
            scalars |= keyed.keys()
            columns |= {REPLICATE, DRAW} if stage.seed.by_draw else {REPLICATE}
        # What asks for products itself may depend on anything before it.
        for source in (before if asks_for_products(stage) else sources).values():
            scalars.update(source.scalars)
            columns.update(source.columns)
        is_heavy = asks_for_products(stage) or (COMMUNITY in sources and BASE in before)
        return Step(stage, sources, tuple(sorted(scalars)), tuple(sorted(columns)), keyed, is_heavy)

    def plan(self, stages: Sequence[Stage | Measure], shortcuts: Iterable[Shortcut]) -> Plan:
        steps: dict[str, Step] = {}
        for stage in stages:
            steps[stage.makes] = self.step(stage, steps)
        usable = {shortcut.of: shortcut for shortcut in shortcuts if not _obstacles(stages, shortcut.only)}
        return Plan(steps, tuple(stages), usable)
