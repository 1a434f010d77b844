"""A new name never takes a user's.

Where a user's function or formula has the name of a newer parameter or measure, the built-in stages are declared
again without it: the measure is not offered, and whatever read the parameter gets its default.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweeps.engine.experiment import Input, Over, Parameter, Value, apply, arguments
from sweeps.engine.stages import Stage


def _fixed(rule: Any, defaults: Mapping[str, Value]) -> Any:
    """A rule that takes none of these parameters. Anything that is no rule stays as it is."""
    if not callable(rule) or not defaults.keys() & set(arguments(rule)):
        return rule
    names = [name for name in arguments(rule) if name not in defaults]
    return Over(names, lambda values: apply(rule, {**values, **defaults}))


def _parameter(parameter: Parameter, defaults: Mapping[str, Value]) -> Parameter:
    when = parameter.when and replace(parameter.when, rule=_fixed(parameter.when.rule, defaults))
    expand, members = _fixed(parameter.expand, defaults), _fixed(parameter.members, defaults)
    return replace(parameter, when=when, expand=expand, members=members)


def _stage(stage: Stage, defaults: Mapping[str, Value], taken: set[str]) -> Stage:
    def kept(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in defaults)

    is_ceded = stage.output is not None and stage.output.yields and stage.name in taken
    return replace(
        stage,
        make=_fixed(stage.make, defaults),
        parameters=tuple(_parameter(p, defaults) for p in stage.parameters if p.name not in defaults),
        also=kept(stage.also),
        active=_fixed(stage.active, defaults),
        columns=kept(stage.columns),
        keyed=None if stage.keyed is None else kept(stage.keyed),
        size=_fixed(stage.size, defaults),
        inputs={name: Input(_fixed(x.load, defaults), kept(x.replaces)) for name, x in stage.inputs.items()},
        checks=tuple(_fixed(check, defaults) for check in stage.checks),
        method=_fixed(stage.method, defaults),
        output=None if is_ceded else stage.output,
    )


def ceded(stages: Sequence[Stage], taken: Iterable[str]) -> list[Stage]:
    """The stages without those of the `taken` names that yield."""
    taken = set(taken)
    defaults = {p.name: p.default for stage in stages for p in stage.parameters if p.yields and p.name in taken}
    measures = {stage.name for stage in stages if stage.output and stage.output.yields}
    if not defaults and not measures & taken:
        return list(stages)
    return [stage if stage.is_users else _stage(stage, defaults, taken) for stage in stages]
