"""The parameters and measures of an experiment in words, for the help and for the manual."""

from typing import Any

from sweeps.config.shipped import study_list
from sweeps.engine.experiment import Experiment, Output, Parameter
from sweeps.engine.values import allowed, shown
from sweeps.experiments import BUILT_IN, built_in
from sweeps.studies.functions import find_experiment

_USAGE = """\
usage: foodweb run [-m] [study=NAME_OR_YAML] [key=value ...] [--report] [--cfg job]

One value is a setting and several are an axis: S=50,100 or 'S=[50,100]', 'C=range(0.1,0.5,0.1)',
'C=linspace(0.1,0.4,4)', 'sigma=logspace(-2,0,9)' or 'S=geomspace(10,1000,7)'.
A formula follows other parameters: C=10/S. An interval is filled with points: 'sigma=interval(0.5,2)' points=256.
The same command again finishes what is missing, and more values widen the store.

  out=PATH          the Zarr store: a folder or s3://...   (study.zarr)
  replicates=N      independent samples in each cell
  draws=N           placements of the diagonal on each matrix   (1)
  seed=N            (0)
  measures=[...]    the variables to keep; `default` stands for the usual ones
  predicts={{a:b}}    set the measure a beside the measure b, as a theory of it
  where=CONDITION   leave out the other cells: 'where=S*C>=4'
  points=N          Sobol points over the intervals; design=saltelli adds those for sensitivity indices
  precision=X       sample each cell until its 95% interval is ± X; precision_of names the measure   (stable)
  accept_changes=true   go on although the code no longer gives the stored results
  cluster=NAME      auto, local, serial, scheduler, slurm, pbs, sge, lsf or htcondor   (auto)
  part=7/40         compute one share of the study, for an array job; `foodweb gather` joins them
  retry_failed=true compute failed cells again
  limits.samples, limits.memory_gb, limits.disk_gb   a larger study is refused
  limits.seconds=X  a sample that takes longer fails
  experiment=NAME   {experiments}, or your own module.function"""


def _default(parameter: Parameter) -> str:
    return "required" if parameter.required else shown(parameter.default)


def _kept(output: Output) -> str:
    if callable(output.default):
        return "by default where it applies"
    return "by default" if output.default else "on request"


def _meaning(parameter: Parameter, linked: bool = False) -> str:
    takes = allowed(parameter) if parameter.choices or parameter.kind in (int, float) else ""
    takes += ", or [your own function](own-stages.md)" * bool(parameter.receives and linked)
    takes += ", or your own file.py:function" * bool(parameter.receives and not linked)
    applies = f"Applies {parameter.when.words}" if parameter.when else ""
    return ". ".join(filter(None, [parameter.help, takes and f"Takes {takes}", applies]))


def run_help(name: Any) -> str:
    experiment = find_experiment(name)
    parameters = "\n".join(f"  {f'{p.name}={_default(p)}':24}{_meaning(p)}" for p in experiment.parameters)
    measures = "\n".join(
        f"  {n:24}{o.long_name}{'' if o.default is True else f' ({_kept(o)})'}" for n, o in experiment.outputs.items()
    )
    return "\n\n".join([
        _USAGE.format(experiments=", ".join(BUILT_IN)),
        f"parameters of experiment={experiment.name}:\n{parameters}",
        f"measures:\n{measures}",
        study_list(),
    ])  # fmt: skip


def _section(experiment: Experiment, already: dict[Parameter, str]) -> str:
    shared = [p for p in experiment.parameters if p in already]
    lines = [
        f"## `{experiment.name}`",
        "",
        f"{experiment.summary} `replicates` is {experiment.replicates} by default.",
        "",
    ]
    if shared:
        lines += [f"As in `{already[shared[0]]}`: {', '.join(f'`{p.name}`' for p in shared)}.", ""]
    lines += ["| Parameter | Default | Meaning |", "|---|---|---|"]
    lines += [
        f"| `{p.name}` | `{_default(p)}` | {_meaning(p, linked=True)} |"
        for p in experiment.parameters
        if p not in shared
    ]
    lines += ["", "| Measure | Kept | Meaning |", "|---|---|---|"]
    for name, output in experiment.outputs.items():
        along = f", along {', '.join(f'`{dim}`' for dim in output.dims)}" if output.dims else ""
        lines.append(f"| `{name}` | {_kept(output)} | {output.long_name}{along} |")
    for name, parts in experiment.bundles.items():
        lines.append(f"| `{name}` | on request | short for {', '.join(f'`{part}`' for part in parts)} |")
    already.update({p: experiment.name for p in experiment.parameters if p not in already})
    return "\n".join(lines)


def reference_page() -> str:
    already: dict[Parameter, str] = {}
    opening = "Every parameter can be an axis. `make docs` writes this page from the declarations."
    return (
        "\n\n".join(["# Parameters and measures", opening, *(_section(built_in(name), already) for name in BUILT_IN)])
        + "\n"
    )
