"""`foodweb run`: the Hydra app, its one job, and what the sweeper does."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from foodweb.errors import InputError
from sweeps.commands import arguments, tell
from sweeps.config import composing, overrides
from sweeps.config.shipped import CONF

_statuses: list[int] = []
"""Of the jobs that another sweeper has run in this process."""


def job(config: DictConfig) -> tuple[int, str]:
    """The exit status and the closing words. Our sweeper prints them, because a launcher may run this elsewhere."""
    status, words = _outcome(config)
    if "AxesSweeper" not in str(HydraConfig.get().sweeper.get("_target_")):  # No other looks at what is returned.
        _show(words)
        _statuses.append(status)
        if status and "BasicLauncher" not in str(HydraConfig.get().launcher.get("_target_")):
            raise InputError(f"a job ended with status {status}; see its output")
    return status, words


def _show(words: str) -> None:
    print(words, file=sys.stderr if words.startswith("error") else sys.stdout)


def _outcome(config: DictConfig) -> tuple[int, str]:
    from sweeps.studies.driver import Unfinished, run

    try:
        outcome = run(composing.plain(config), None, tell, progress=True)
    except (InputError, Unfinished) as error:
        return 1 + isinstance(error, InputError), "error: " + " ".join(str(error).splitlines())
    from sweeps.commands.closing import closing_words

    return int(outcome.failed > 0), closing_words(outcome)


def launch(sweeper: Any, given: list[str]) -> None:
    loader = sweeper.hydra_context.config_loader

    def compose(chosen: list[str]) -> DictConfig:
        config: DictConfig = loader.load_sweep_config(sweeper.config, chosen)
        return config

    jobs = overrides.jobs(given, compose, loader)
    # Bad input is found here and now, and not after other studies have run, or in the log of a queued job.
    if len(jobs) > 1 or "BasicLauncher" not in sweeper.config.hydra.launcher._target_:
        from sweeps.studies.driver import prepare

        outs = Counter(prepare(composing.plain(compose(chosen))).study.out for chosen in jobs)
        if len(outs) < len(jobs):
            raise InputError(
                f"seed, study and the like are not axes, so {len(jobs)} separate studies would share "
                f"{outs.most_common(1)[0][0]}; give each its own, as in 'out=run_${{seed}}.zarr'"
            )
    worst = 0
    for returned in sweeper.launcher.launch(jobs, initial_job_idx=0):
        status, words = returned.return_value
        _show(words)
        worst = max(worst, status)
    if worst:
        raise SystemExit(worst)


def _with_defaults(found: arguments.Arguments) -> list[str]:
    """For `--cfg`: the first job's overrides, and the default of every parameter that they leave out."""
    from sweeps.engine.values import shown
    from sweeps.studies.functions import find_experiment

    chosen, config = composing.composed(found.overrides, found.folders, found.config_name)[0]
    experiment = find_experiment(config["experiment"])
    defaults = {p.name: p.default for p in experiment.parameters if p.name not in config and not p.required}
    defaults |= {"replicates": experiment.replicates} if config["replicates"] is None else {}
    for_hydra = [argument for argument in found.overrides if argument.lstrip("+~").startswith("hydra")]
    return [*for_hydra, *chosen, *(f"++{name}={shown(value)}" for name, value in defaults.items())]


@contextmanager
def _plain_help() -> Iterator[None]:
    """Python 3.14 checks each help text as it is added, and one of Hydra 1.3's is no string until it is shown."""
    parser: Any = argparse.ArgumentParser
    check = getattr(parser, "_check_help", None)
    if check:
        parser._check_help = lambda *given: None
    try:
        yield
    finally:
        if check:
            parser._check_help = check


def _report(found: arguments.Arguments) -> None:
    from foodweb_store.location import Location
    from foodweb_store.reader import ROOT
    from sweeps.commands import report

    for _, config in composing.composed(found.overrides, found.folders, found.config_name):
        if Location(out := str(config["out"])).read(ROOT) is not None:  # A part of a study has no store of that name.
            report.main([out])


def main(given: list[str]) -> int:
    found = arguments.parse("run", given)
    if found.wants_help:
        from sweeps.commands.reference import run_help

        print(run_help(composing.composed(found.overrides, found.folders, found.config_name)[0][1]["experiment"]))
        return 0
    flags = [f"--config-name={found.config_name}", *(f"--config-dir={f}" for f in found.folders), *found.showing]
    before = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv = [
        "foodweb run",
        *(_with_defaults(found) if found.showing else found.overrides),
        *(flags + ["-m"] * (not found.showing)),
    ]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and does not print a traceback of its own.
    _statuses.clear()
    try:
        with composing.in_one_line(), _plain_help():
            hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")(job)()
    except SystemExit as end:
        _statuses.append(int(end.code or 0))
    finally:
        sys.argv = before[0]
        if before[1] is None:
            del os.environ["HYDRA_FULL_ERROR"]
    status = max(_statuses, default=0)
    if found.wants_report and not found.showing and status in (0, 1):  # Some failed samples leave much to report.
        _report(found)
    return status
