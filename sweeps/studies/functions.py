"""The experiment that a request names, with the user's functions that it and its store name."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from foodweb.errors import InputError, did_you_mean
from sweeps.engine import values
from sweeps.engine.experiment import Experiment, Parameter
from sweeps.engine.functions import Function
from sweeps.engine.results import TAKEN
from sweeps.experiments import BUILT_IN, built_in
from sweeps.experiments.own.code import load, names_function
from sweeps.experiments.own.experiment import own_experiment
from sweeps.experiments.own.stages import OFFERED, RECEIVED_BY_MEASURES

ENGINE_KEYS = (
    "experiment",
    "replicates",
    "draws",
    "seed",
    "measures",
    "out",
    "cluster",
    "retry_failed",
    "limits",
    "cases",
    "description",
    "figure",
    "study",
)
LATER_KEYS = ("where", "points", "design", "precision", "precision_of", "accept_changes", "predicts")
"""A function that has an argument of such a name keeps it, and does without the key."""


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str | PathLike):
        yield fspath(raw)
    elif isinstance(raw, Mapping | list | tuple):
        for item in raw.values() if isinstance(raw, Mapping) else raw:
            if not isinstance(item, int | float):  # There may be millions.
                yield from _texts(item)


def same_place(one: Function, other: Function) -> bool:
    """Whether two functions fill the same place in a study, so that the second is the first as it is now."""
    by_name = one.role in ("experiment", "measures")
    return one.role == other.role and (one.name == other.name if by_name else one.label == other.label)


def _fitted(function: Function, known: Iterable[str], recorded: Sequence[Function]) -> Function:
    for argument in function.arguments:
        if argument.name in (*ENGINE_KEYS, *TAKEN, "hydra"):
            raise InputError(f"the name {argument.name} is taken by the study itself; rename that argument")
    shared = tuple(argument.name for argument in function.arguments if argument.name in known)
    # Were seeds to follow an edited default, a new cell would get the stream of the old default's.
    pinned = {k: v for old in recorded if same_place(old, function) for k, v in old.key_defaults.items()}
    defaults = {name: pinned.get(name, value) for name, value in function.key_defaults.items() if name not in shared}
    # After the web, S is the size of the matrix, and needs no value even where it is no parameter of the experiment.
    is_later = function.role not in ("experiment", "web") and "S" not in shared
    arguments = tuple(replace(x, required=False) if is_later and x.name == "S" else x for x in function.arguments)
    return replace(function, arguments=arguments, shared=shared, key_defaults=defaults)


def find_experiment(name: Any, recorded: Sequence[Function] = (), texts: Iterable[str] = ()) -> Experiment:
    if isinstance(name, str) and name in BUILT_IN:
        return built_in(name)
    if callable(name) or (isinstance(name, str) and ("." in name or ":" in name)):
        return own_experiment(_fitted(load(name, "experiment", ("rng",), texts), (), recorded))
    hint = did_you_mean(str(name), BUILT_IN)
    raise InputError(f"experiment={values.shown(name)} is not known (your own is named module.function); {hint}")


def _check_together(experiment: Experiment, functions: Sequence[Function]) -> None:
    arguments = {argument.name for function in functions for argument in function.arguments}
    for name in arguments & (experiment.inputs.keys() - experiment.yielding):
        raise InputError(f"the name {name} is taken by the study itself; rename that argument")
    for n, function in enumerate(functions):
        name = function.name
        built = {*experiment.by_name, *experiment.outputs, *experiment.inner} - experiment.yielding
        taken = (*TAKEN, "default", *built, *experiment.bundles)
        if function.role == "measures" and (name in (*taken, *arguments) or not name.isidentifier()):
            raise InputError(f"a measure takes its function's name, and {name} is taken or not plain; rename it")
        for other in functions[:n]:
            if same_place(function, other) or (function.role, function.title) == (other.role, other.title):
                raise InputError(f"{other.label} and {function.label} have one name; rename one of them")


def extended(experiment: Experiment, functions: Sequence[Function], free: Iterable[str] = ()) -> Experiment:
    """With the user's functions, and without the newer names that those or the `free` names of formulas have taken.

    An argument that several functions share, with different defaults, needs a value.
    """
    taken = {argument.name for f in functions for argument in f.arguments if argument.name not in f.shared}
    taken |= {function.name for function in functions if function.role == "measures"} | set(free)
    if experiment.extend is None or not (functions or taken & experiment.yielding):
        return experiment
    _check_together(experiment, functions)
    experiment = experiment.extend(tuple(functions), frozenset(taken))
    own = [argument for f in functions for argument in f.arguments if argument.name not in f.shared]
    unsettled = {a.name for a in own for b in own if a.name == b.name and (a.default != b.default or b.required)}
    return replace(
        experiment,
        parameters=tuple(replace(p, required=p.required or p.name in unsettled) for p in experiment.parameters),
    )


def with_functions(config: Mapping[str, Any], recorded: Sequence[Function]) -> tuple[Experiment, dict[str, Any]]:
    """The experiment, and the configuration with each function replaced by its label."""
    texts = list(_texts([raw for key, raw in config.items() if key == "cases" or key not in ENGINE_KEYS]))
    experiment = find_experiment(config["experiment"], recorded, texts)
    roles = {p.name: p.receives for p in experiment.parameters if p.receives}
    roles |= {"measures": RECEIVED_BY_MEASURES} if experiment.extend else {}
    shareable = experiment.by_name.keys() - experiment.yielding
    cases = config.get("cases")
    parts = [config, *cases.values()] if isinstance(cases, Mapping) else [config]
    given = {key for part in parts if isinstance(part, Mapping) for key in part}
    found: list[tuple[Any, Function]] = []

    def label(role: str, raw: Any) -> Any:
        if not callable(raw) and not isinstance(raw, str) and values.is_axis(raw):
            return [label(role, item) for item in raw]
        if not names_function(raw):
            return raw
        for source, function in found:
            if function.role == role and source == raw:
                return function.label
        offered = [name for name in OFFERED.get(role, ()) if name not in given]
        found.append((raw, _fitted(load(raw, role, roles[role], texts, offered), shareable, recorded)))
        return found[-1][1].label

    def labelled(part: Any) -> Any:
        return (
            {k: label(k, raw) if k in roles else raw for k, raw in part.items()} if isinstance(part, Mapping) else part
        )

    config = labelled(config)
    if isinstance(cases, Mapping):
        config["cases"] = {name: labelled(case) for name, case in cases.items()}
    functions = [function for _, function in found]
    functions += [old for old in recorded if old.role in roles and not any(same_place(old, f) for f in functions)]
    return extended(experiment, functions), dict(config)


def with_free(experiment: Experiment, names: Sequence[str]) -> Experiment:
    """With these parameters of the study alone, in place of any that it had."""
    if not names and not experiment.free:
        return experiment
    if experiment.yielding & set(names):
        experiment = extended(built_in(experiment.name), experiment.functions, names)
    own = [parameter for parameter in experiment.parameters if parameter.name not in experiment.free]
    free = [Parameter(name, float, 0.0, "", required=True) for name in names]
    return replace(experiment, parameters=(*own, *free), free=tuple(names))
