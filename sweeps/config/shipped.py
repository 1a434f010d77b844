"""The YAML that ships with the package. This module is quick to import, for the sake of `--help`."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel has it inside the package, and a checkout beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

GROUPS = {
    "studies to start from": ["tour", "my_web", "measured"],
    "studies of many webs": ["gradient", "measured_gradient"],
    "studies of May's criterion and of types of interaction": [
        "collapse", "predator_prey", "profiles", "mutualism", "weak_interactions", "table1", "table1_predator_prey",
        "quasi_sign",
    ],
    "studies of structured webs and their theories": [
        "eyeball", "cascade_variants", "degree_cascade", "sensitivity", "theories", "ranking",
    ],
    "studies of groups, patches and delays": ["modularity", "mixtures", "metacommunity", "delay"],
    "studies of self-regulation": [
        "least_P", "resolvent", "published_maps", "ecopath_maps", "basal_top", "least_regulation", "damuth",
        "damuth_maps",
    ],
    "studies of equilibria": ["assembly", "feasibility", "sublinear", "fitted"],
    "studies of other models": ["allometric_dynamics", "allometric_large", "evolution", "maxent"],
}  # fmt: skip


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def studies() -> dict[str, str]:
    """Each study's one-line description."""
    texts = {name: (CONF / "study" / f"{name}.yaml").read_text("utf-8") for name in options("study")}
    return {name: re.findall(r'(?m)^description: "?(.*?)"?$', text)[0] for name, text in texts.items()}


def study_list() -> str:
    """By group. A study that is in none comes last."""
    described, grouped = studies(), {name for names in GROUPS.values() for name in names}
    blocks = []
    for title, names in (GROUPS | {"other studies": [name for name in described if name not in grouped]}).items():
        if lines := [f"  {name:22}{described[name]}" for name in names if name in described]:
            blocks.append("\n".join([f"{title}:", *lines]))
    return "\n\n".join(blocks)
