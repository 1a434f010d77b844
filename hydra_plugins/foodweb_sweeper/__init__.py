"""A Hydra sweeper that turns swept values into the axes of one study.

Every Hydra app imports this module, so it imports nothing of the project until it is used.
"""

from dataclasses import dataclass
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


@dataclass
class AxesSweeperConf:
    _target_: str = "hydra_plugins.foodweb_sweeper.AxesSweeper"
    params: dict[str, Any] | None = None


ConfigStore.instance().store(group="hydra/sweeper", name="foodweb", node=AxesSweeperConf, provider="foodweb")


class AxesSweeper(Sweeper):
    def __init__(self, params: Any = None) -> None:
        """`params` is read from each job's own configuration, as each study in a sweep may have its own."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> Any:
        from sweeps.commands.run import launch

        return launch(self, arguments)
