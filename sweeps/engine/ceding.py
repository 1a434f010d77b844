"""A new name never takes a user's.

Where a user's function or formula has the name of a newer parameter or measure, the model is declared again without
it: the measure is not offered, and whatever read the parameter gets its default.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sweeps.engine.experiment import Over, Parameter, Value, apply, arguments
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

    def names(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in self.defaults)

    def parameters(self, parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
        return tuple(
            replace(
                parameter,
                when=parameter.when and replace(parameter.when, rule=self.rule(parameter.when.rule)),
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
        return replace(measure, make=self.rule(measure.make), when=self.rule(measure.when), checks=checks)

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
            },
            checks=tuple(map(self.rule, stage.checks)),
            method=self.rule(stage.method),
        )


def ceded(model: Model, taken: frozenset[str]) -> Model:
    """The model without those of the `taken` names that yield."""
    declared = [*model.parameters, *(parameter for stage in model.stages for parameter in stage.parameters)]
    without = _Without({p.name: p.default for p in declared if p.yields and p.name in taken})
    measures = [x for x in model.measures if not (x.output.yields and x.name in taken)]
    if not without.defaults and len(measures) == len(model.measures):
        return model
    return replace(
        model,
        stages=list(map(without.stage, model.stages)),
        measures=list(map(without.measure, measures)),
        parameters=without.parameters(model.parameters),
        checks=list(map(without.rule, model.checks)),
    )
