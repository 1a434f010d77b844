"""The experiments that ship. Adding one takes a science module, a declaration, and a line here."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweeps.engine.experiment import Experiment

BUILT_IN = {
    "community": "community",
    "measured": "measured",
    "least_regulation": "least_regulation",
    "evolution": "evolution",
    "maxent": "maxent",
    "maxent_flows": "maxent_flows",
    "damuth": "damuth",
    "allometric_dynamics": "allometric_dynamics",
}


def built_in(name: str) -> "Experiment":
    experiment: Experiment = importlib.import_module(f"{__name__}.{BUILT_IN[name]}").EXPERIMENT
    return experiment
