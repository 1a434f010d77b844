"""A user's study file, however it was saved."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import plain_key
from foodweb.readers.files import Reading, decode, read_bytes, resolve
from sweeps.config import shipped
from sweeps.engine.texts import SPACING_IN_LIST

_MOST_BYTES, _MOST_VALUES = 2**22, 200_000


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where YAML would keep the last in silence."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and (name := plain_key(key.value)) != "<<":
                if name in seen:
                    raise yaml.MarkedYAMLError(problem=f"{name} is given twice", problem_mark=key.start_mark)
                seen.add(name)
        return super().construct_mapping(node, deep)


def _whole_number(loader: Any, node: Any) -> Any:
    return node.value if ":" in node.value else loader.construct_yaml_int(node)


# YAML 1.1 takes 1e-3 for a word, 2020-01-01 for a date, and 1:00:00 for the number 3600.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)
_Loader.add_constructor("tag:yaml.org,2002:int", _whole_number)


def _plain(node: Any, room: list[int], reading: Reading) -> Any:
    room[0] -= 1
    if room[0] < 0:  # Aliases let a short file stand for a vast one.
        reading.refuse(f"holds over {_MOST_VALUES:,} values; write long axes as range(...)")
    if isinstance(node, dict):
        return {plain_key(str(key)): _plain(value, room, reading) for key, value in node.items()}
    return [_plain(item, room, reading) for item in node] if isinstance(node, list) else node


def read_study(path: str | Path) -> dict[str, Any]:
    reading = Reading(str(path))
    content = read_bytes(resolve(path), reading)
    if len(content) > _MOST_BYTES:
        reading.refuse(f"is larger than a study file may be, {_MOST_BYTES >> 20} MB; is it the right file?")
    text = decode(content, reading).replace("\xa0", " ").expandtabs(4)
    # Inside brackets YAML would split a range at its commas.
    text = SPACING_IN_LIST.sub(r' "\1"', text)
    try:
        study = _plain(yaml.load(text, _Loader), [_MOST_VALUES], reading)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or "it is not YAML"
        reading.refuse(f"{cause}; mend the YAML there", mark.line + 1 if mark else None)
    if not isinstance(study, dict):
        reading.refuse("a study is a YAML mapping; write lines such as `S: [50, 100]`")
    return study


def _find(name: str, folders: Sequence[str]) -> Path | None:
    if name.lower().endswith((".yaml", ".yml")) and resolve(name).is_file():
        return resolve(name)
    places = [Path(folder, inner) for folder in (*folders, ".", "conf") for inner in ("study", ".")]
    # In a checkout conf/ is the package's own; and a stray file in the working folder is no study of that name.
    places = [
        p
        for p in places
        if p.resolve() != (shipped.CONF / "study").resolve()
        and (p.name == "study" or name not in shipped.options("study"))
    ]
    return next(
        (file for p in places for suffix in ("yaml", "yml") if (file := p / f"{name}.{suffix}").is_file()), None
    )


def register(name: str, folders: Sequence[str], tell: Callable[[str], None]) -> str:
    """The name by which Hydra knows a study. A user's own is handed over parsed, and beats a packaged one."""
    path, packaged = _find(name, folders), shipped.options("study")
    if path is None:
        if name.removesuffix(".yaml") in (*packaged, "null"):
            return name.removesuffix(".yaml")
        if name.lower().endswith((".yaml", ".yml")):
            raise InputError(f"study={name}: no such file; check the path")
        raise InputError(
            f"study={name} is not known (your own is a path to a YAML file); {did_you_mean(name, packaged)}"
        )
    if name in packaged and path.read_bytes() != (shipped.CONF / "study" / f"{name}.yaml").read_bytes():
        tell(f"using your {path}, not the packaged study of that name")
    study = {"out": f"{path.stem}.zarr"} | read_study(path)
    if isinstance(study.get("cluster"), str):
        study["defaults"] = [*study.get("defaults", []), {"override /cluster": study.pop("cluster")}]
    if isinstance(defaults := study.get("defaults"), list) and "_self_" not in defaults:
        overrides = [entry for entry in defaults if "override " in str(entry)]
        study["defaults"] = [*(entry for entry in defaults if entry not in overrides), "_self_", *overrides]
    known = "own_" + re.sub(r"\W", "_", str(path), flags=re.ASCII)
    ConfigStore.instance().store(group="study", name=known, node=study, package="_global_")
    return known
