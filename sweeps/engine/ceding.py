"""A new name never takes a user's.

Where a user's function or formula has the name of a newer parameter or measure, the model is declared again without
it: the measure is not offered, and whatever read the parameter gets its default.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweeps.engine.experiment import Output, Over, Parameter, Value, When, apply, arguments
from sweeps.engine.model import Model
from sweeps.engine.stage import Measure, Stage


@dataclass(frozen=True)
class _Without:
    """Rewrites declarations so that they do without some parameters."""

    defaults: Mapping[str, Value]

    def rule(self, rule: Any) -> Any:
        """Anything that is no rule stays as it is."""
        if not callable(rule) or not self.defaults.keys() & set(arguments(rule)):
            return rule
        return Over(self.names(arguments(rule)), lambda values: apply(rule, {**values, **self.defaults}))

    def cells(self, when: When | None) -> When | None:
        return when and replace(when, rule=self.rule(when.rule))

    def names(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in self.defaults)

    def parameters(self, parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
        return tuple(
            replace(
                parameter,
                when=self.cells(parameter.when),
                expand=self.rule(parameter.expand),
                members=self.rule(parameter.members),
            )
            for parameter in parameters
            if parameter.name not in self.defaults
        )

    def measure(self, measure: Measure) -> Measure:
        if measure.own:
            return measure
        checks = tuple(map(self.rule, measure.checks))
        output = replace(
            measure.output, default=self.rule(measure.output.default), needs=self.cells(measure.output.needs)
        )
        if output.reworded:
            output = replace(output, reworded=(self.rule(output.reworded[0]), *output.reworded[1:]))
        return replace(
            measure, make=self.rule(measure.make), when=self.rule(measure.when), checks=checks, output=output
        )

    def stage(self, stage: Stage) -> Stage:
        if stage.own:
            return stage
        return replace(
            stage,
            make=self.rule(stage.make),
            when=self.rule(stage.when),
            seed=stage.seed and replace(stage.seed, by=self.names(stage.seed.by)),
            species=self.rule(stage.species),
            parameters=self.parameters(stage.parameters),
            inputs={
                name: replace(file, load=self.rule(file.load), replaces=self.names(file.replaces))
                for name, file in stage.inputs.items()
                if name not in self.defaults
            },
            checks=tuple(map(self.rule, stage.checks)),
            method=self.rule(stage.method),
        )


def _gives_way(output: Output, name: str, taken: frozenset[str]) -> bool:
    """A measure also goes with its dimension, and a prediction with what it predicts."""
    return output.yields and bool(taken & {name, output.predicts, *output.dims})


def ceded(model: Model, taken: frozenset[str]) -> Model:
    """The model without those of the `taken` names that yield. An input and its parameter go together."""
    declared = [*model.parameters, *(parameter for stage in model.stages for parameter in stage.parameters)]
    newer = {p.name: p.default for p in declared if p.yields}
    files = {name: file.replaces[0] for name, file in model.inputs.items() if file.replaces[0] in newer}
    files = {name: parameter for name, parameter in files.items() if taken & {name, parameter}}
    defaults = {name: default for name, default in newer.items() if name in taken or name in files.values()}
    without = _Without(defaults | dict.fromkeys(files))
    measures = [x for x in model.measures if not _gives_way(x.output, x.name, taken)]
    if not without.defaults and len(measures) == len(model.measures):
        return model
    return replace(
        model,
        stages=list(map(without.stage, model.stages)),
        measures=list(map(without.measure, measures)),
        parameters=without.parameters(model.parameters),
        checks=list(map(without.rule, model.checks)),
        memory=without.rule(model.memory),
        inner={dim: without.rule(labels) for dim, labels in model.inner.items()},
    )
