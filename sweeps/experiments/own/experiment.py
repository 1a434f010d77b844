"""A user's plain function as an experiment: its arguments are the parameters, and it returns the measures."""

from sweeps.engine.computing import experiment_of
from sweeps.engine.experiment import Experiment
from sweeps.engine.functions import Function
from sweeps.engine.model import Model
from sweeps.engine.stage import Seed, Stage


def own_experiment(function: Function) -> Experiment:
    if function.receives:
        seed = Seed("sample", by=tuple(function.key_defaults), defaults=function.key_defaults)
        stage = Stage(function.name, lambda cell, rng: function(cell, rng=rng), "results", seed=seed, own=function)
    else:
        stage = Stage(function.name, lambda cell: function(cell), "results", own=function)
    replicates = 100 if function.receives else 1
    return experiment_of(Model(function.title, function.summary, [stage], replicates=replicates, functions=(function,)))
