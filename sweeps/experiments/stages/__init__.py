"""The stages of a community matrix, and its measures. `docs/engine.md` follows a sample through them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from sweeps.engine import stacks
from sweeps.engine.experiment import Experiment, Over, Rule, apply, arguments
from sweeps.engine.stages import Pipeline, Stage


def of_size(pipeline: Pipeline, function: Callable[[int], Any]) -> Rule:
    """A function of the number of species, as a rule."""
    return Over(arguments(pipeline.size), lambda values: function(apply(pipeline.size, values)))


def _method(stage: Stage) -> Rule:
    method = stage.method

    def sentence(values: Mapping[str, Any]) -> str | None:
        if not stage.is_active(values):
            return None
        return method if isinstance(method, str) else apply(method, values)

    rules = [rule for rule in (stage.condition, method) if callable(rule)]
    return Over([name for rule in rules for name in arguments(rule)], sentence)


def staged(pipeline: Pipeline, checks: Sequence[Rule] = (), **rest: Any) -> Experiment:
    """The experiment that a pipeline is."""
    return Experiment(
        parameters=pipeline.parameters,
        outputs=pipeline.outputs,
        compute=partial(stacks.compute, pipeline),
        nesting=pipeline.nesting("webs"),
        inputs=pipeline.inputs,
        size=pipeline.size,
        checks=(*pipeline.checks, *checks),
        product=partial(stacks.product, pipeline),
        methods=tuple(_method(stage) for stage in pipeline.stages if stage.method),
        **rest,
    )
