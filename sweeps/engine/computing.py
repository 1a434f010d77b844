"""A model as an experiment: what the rest of the program asks of it, and how its batches are computed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from sweeps.engine import indexing, seeds
from sweeps.engine.batch import Batch
from sweeps.engine.ceding import ceded
from sweeps.engine.experiment import Experiment, Over, Rule, apply, holds, names_in
from sweeps.engine.functions import Function
from sweeps.engine.model import Model
from sweeps.engine.results import checked_results
from sweeps.engine.samples import Failed, Samples
from sweeps.engine.stage import BASE, COMMUNITY, Measure, Stage

MATRIX = "M"
"""The product that `ds.study.matrix` gives, in a model that has one."""


def split(model: Model, batch: Batch) -> list[Samples]:
    """Stacks, from the last to the first, each with no more base matrices than there is room for."""
    found, kinds = [], batch.group_numbers(model.scalars)
    for rule in model.switches:
        kinds = 2 * kinds + batch.column(rule)
    for rows in indexing.groups(kinds):
        samples = Samples(model, batch, rows)
        if samples.plan.shortcuts:
            stacks = indexing.distinct(samples.identities(BASE))[1] // samples.room_for_bases
        else:
            stacks = np.arange(len(rows)) // samples.room
        found += [samples.part(places) for places in indexing.groups(stacks)]
    return sorted(found, key=lambda samples: -samples.rows[0])


def _compute(model: Model, batch: Batch) -> None:
    """A sample that fails in one measure still gets every other that can be made."""
    waiting = [(samples, batch.measures) for samples in split(model, batch)]
    while waiting:
        samples, measures = waiting.pop()
        if unusable := samples.cell.failure:
            batch.fail(samples.rows, unusable)
            continue
        for n, name in enumerate(measures):
            if not samples.plan.has_measure(name):
                continue
            try:
                batch.keep(name, samples.rows, samples.get(model.products[name]))
            except Failed as failure:
                for row, error in failure.errors.items():
                    batch.fail(row, error)
                has_failed = np.isin(samples.rows, list(failure.errors))
                waiting.append((samples.part(np.flatnonzero(has_failed)), measures[n + 1 :]))
                halves = np.array_split(np.flatnonzero(~has_failed), 2)[::-1]
                waiting += [(samples.part(half), measures[n:]) for half in halves if len(half)]
                break


def _compute_open(model: Model, stage: Stage, batch: Batch) -> None:
    """Nothing is shared, so no stacks are formed, and each sample is kept before the next is begun."""
    assert stage.own is not None
    keyed = model.plan({}).steps[stage.makes].keyed
    with stage.own.scope():
        for row in range(batch.size):
            try:
                cell, rng = batch.cell(row), None
                if stage.seed and stage.seed.stream:
                    rng = seeds.generator(cell.key(stage.seed.stream, keyed), batch.replicates[row])
                results = checked_results(stage.own, batch, apply(stage.make, {"cell": cell, "rng": rng}))
            except Exception as error:
                batch.fail(row, error)
                continue
            for name, value in results.items():
                batch.keep(name, slice(row, row + 1), value[None])


def _product(model: Model, name: str, batch: Batch) -> Any:
    """One product for a batch whose samples make a single stack. What goes wrong is raised."""
    if unusable := batch.cell(0).failure:
        raise unusable
    try:
        return Samples(model, batch, np.arange(batch.size)).get(name)
    except Failed as failure:
        raise next(iter(failure.errors.values())) from None


def _stage_names(model: Model, batch: Batch) -> list[str]:
    plan = model.plan({**batch.cell(0), "measures": batch.measures})
    wanted = [model.products[name] for name in batch.measures if name in model.products]
    stages = [model.open_stage] if model.open_stage else plan.needed_for(wanted)
    if COMMUNITY in plan.steps:  # What only prepares for these is of no interest to a user.
        stages = [x for x in stages if x.makes == COMMUNITY or x.method or x.own or (x.seed and x.seed.stream)]
    return list(dict.fromkeys(stage.own.label if stage.own else stage.name for stage in stages))


def _where_active(stage: Stage | Measure, rule: Rule) -> Rule:
    def result(values: Mapping[str, Any]) -> Any:
        return apply(rule, values) if holds(stage.when, values) else None

    return Over(names_in(rule, stage.when), result)


def _method(stage: Stage | Measure) -> Rule | None:
    method = stage.method if isinstance(stage, Stage) else ""
    if stage.own and stage.own.role != "experiment":
        role = "measure" if isinstance(stage, Measure) else stage.own.role
        method = f"The {role} {stage.own.label} is the user's own."
    if not method:
        return None
    return _where_active(stage, (lambda: method) if isinstance(method, str) else method)


def experiment_of(model: Model, extend: Callable[..., Experiment] | None = None) -> Experiment:
    has_matrix = any(stage.makes == MATRIX for stage in model.stages)
    checks = (_where_active(x, model.resolved(check, x)) for x in model.everything for check in x.checks)
    used = {dim for measure in model.measures for dim in measure.output.dims}
    inner: dict[str, Any] = {dim: model.labels for dim in model.species_dims if dim in used}
    inner |= {dim: model.resolved(labels) if callable(labels) else labels for dim, labels in model.inner.items()}
    return Experiment(
        name=model.name,
        summary=model.summary,
        parameters=model.listed,
        outputs={measure.name: measure.output for measure in model.measures},
        compute=partial(_compute_open, model, model.open_stage) if model.open_stage else partial(_compute, model),
        stage_names=partial(_stage_names, model),
        nesting=model.nesting,
        inputs=model.inputs,
        checks=(*checks, *map(model.resolved, model.checks)),
        remarks=tuple(model.remarks),
        inner=inner,
        bundles=dict(model.bundles),
        cost=partial(model.cost, model) if model.cost else None,
        memory=model.resolved(model.memory) if model.memory else None,
        size=model.size if any(stage.species for stage in model.stages) else None,
        replicates=model.replicates,
        product=partial(_product, model) if has_matrix else None,
        methods=tuple(filter(None, map(_method, model.everything))),
        functions=model.functions,
        extend=extend,
    )


def extensible(
    declare: Callable[[tuple[Function, ...]], Model],
    functions: tuple[Function, ...] = (),
    taken: frozenset[str] = frozenset(),
) -> Experiment:
    """The experiment of a model that can be declared again with a user's functions."""
    return experiment_of(ceded(declare(functions), taken), partial(extensible, declare))
