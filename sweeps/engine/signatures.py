"""The check, as a model is declared, that every argument of its functions names something."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from foodweb.errors import did_you_mean
from sweeps.engine.experiment import arguments
from sweeps.engine.stage import Measure, Stage

if TYPE_CHECKING:
    from sweeps.engine.model import Model


def _check(owner: str, function: Any, known: Iterable[str]) -> None:
    for name in arguments(function) if callable(function) else ():
        if name not in known:
            hint = did_you_mean(name, sorted(known))
            raise TypeError(f"{owner} takes {name}, which is no parameter, input or earlier product; {hint}")


def _specials(stage: Stage | Measure) -> set[str]:
    found = {"note", "samples"} if stage.stacked else {"note"}
    if stage.own:
        found.add("cell")
    if isinstance(stage, Stage) and stage.seed and stage.seed.stream:
        found.add("streams" if stage.stacked else "rng")
    return found


def _check_seed(owner: str, stage: Stage, parameters: set[str], products: set[str]) -> None:
    if {"rng", "streams"} & set(arguments(stage.make)) and not (stage.seed and stage.seed.stream):
        raise TypeError(f"{owner} draws random numbers, and has no stream; give it seed=Seed(...)")
    if stage.seed and (unknown := (set(stage.seed.by) - parameters) | (set(stage.seed.parents) - products)):
        raise TypeError(f"the seed of {owner} names {min(unknown)}, which is no parameter or earlier product")


def check_arguments(model: "Model") -> None:
    parameters, products = set(model.by_stage), set[str]()
    values = parameters | model.inputs.keys()
    for stage in model.everything:
        owner = f"{stage.title} of {model.name}"
        if isinstance(stage, Stage):
            _check_seed(owner, stage, parameters, products)
            _check(f"the rule of species of {owner}", stage.species, values | {"species"})
            _check(f"the method of {owner}", stage.method, values)
        _check(owner, stage.make, values | products | _specials(stage))
        _check(f"the condition of {owner}", stage.when, values | {"measures"})
        for check in stage.checks:
            _check(f"a check of {owner}", check, values | {"measures", "species", "size"})
        products.add(stage.makes)
    for shortcut in model.shortcuts:
        if shortcut.of not in products:
            raise TypeError(f"{model.name} has a shortcut to {shortcut.of}, which nothing makes")
    for check in model.checks:
        _check(f"a check of {model.name}", check, values | {"measures", "species", "size"})
    for rule in (model.memory, *model.inner.values()):
        _check(f"a rule of {model.name}", rule, values | {"species", "size"})
