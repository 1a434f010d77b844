"""The YAML that ships with the package. This module is quick to import, for the sake of `--help`."""

import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel has it inside the package, and a checkout beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def studies() -> dict[str, str]:
    """Each study's one-line description."""
    texts = {name: (CONF / "study" / f"{name}.yaml").read_text("utf-8") for name in options("study")}
    return {name: re.findall(r'(?m)^description: "?(.*?)"?$', text)[0] for name, text in texts.items()}


def study_list() -> str:
    return "studies:\n" + "\n".join(f"  {name:22}{description}" for name, description in studies().items())
