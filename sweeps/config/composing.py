"""Composing with Hydra but without its global state, which a caller's own Hydra app may be using."""

import copy
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from foodweb.errors import InputError
from foodweb.formulas import REFERENCE, Formula, plain_key
from sweeps.config import overrides, tables
from sweeps.config.shipped import CONF, options

FOR_ARRAYS = Path(__file__).with_name("for_arrays")
"""The defaults that differ under `submit`. A folder in conf/ would be a config group, and so take a user's name."""
_NEVER_SWEPT = ("experiment", "seed", "replicates", "draws", "measures", "out", "description", "figure", "points")
_TABLES = ("groups", "blocks")
_VARYING = re.compile(r"(range|space|interval)\(")
_SHIPPED: dict[tuple[str, ...], DictConfig] = {}
"""Compositions of the package's own files alone. Each takes a tenth of a second, and none can change."""


@contextmanager
def in_one_line() -> Iterator[None]:
    """Hydra's complaints run to many lines, and some hide their cause."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        texts = [
            str(part).partition("Config search path")[0]
            for part in (error, error.__cause__ or error.__context__)
            if part
        ]
        lines = [line for text in texts for line in text.strip().splitlines()[:2] if "full_key" not in line]
        raise InputError(f"{' '.join(' '.join(lines).split())[:400]}; correct the overrides or the YAML") from None


def _is_arithmetic(value: Any) -> bool:
    """Whether it is a formula with an operator, which a negative number is too."""
    try:
        Formula.of(str(value))
    except InputError:
        return False
    return bool(re.search(r"(?<![\d.][eE])[-+*/%^<>=]", str(value)))


def _leave_references(config: DictConfig, later: Mapping[str, Any]) -> DictConfig:
    """Hydra would give `d: ${sigma}` the whole list of a swept sigma. Left as text, it is a formula that follows it.

    It would also paste `K+1` into `2*${sigma}` with no brackets.
    """
    config = copy.deepcopy(config)
    OmegaConf.set_readonly(config, False)
    OmegaConf.set_struct(config, False)
    for key, value in later.items():
        is_plain = type(value) in (bool, int, float, str) and "$" not in str(value)
        if key not in _NEVER_SWEPT or is_plain:
            config[key] = value if is_plain else []
    raw = cast(dict[str, Any], OmegaConf.to_container(config))
    cases = raw["cases"] if isinstance(raw.get("cases"), dict) else {}
    in_cases = {key for case in cases.values() if isinstance(case, dict) for key in case}

    def is_fixed(name: str, depth: int = 0) -> bool:
        value = raw.get(name)
        if name in _NEVER_SWEPT or isinstance(value, dict):
            return True
        if name not in raw or name in in_cases or isinstance(value, list) or depth > 20:
            return False
        named = REFERENCE.findall(value) if isinstance(value, str) else []
        return all(is_fixed(other, depth + 1) for other in named) and not _VARYING.search(str(value))

    def escaped(text: str) -> str:
        def one(found: re.Match[str]) -> str:
            needs_brackets = _is_arithmetic(text) and _is_arithmetic(raw.get(found[1]))
            return "\\" * (needs_brackets or not is_fixed(found[1])) + found[0]

        return re.sub(rf"(?<!\\){REFERENCE.pattern}", one, text)

    parts = [(config, {k: v for k, v in raw.items() if k not in _NEVER_SWEPT})]
    parts += [(config.cases[label], case) for label, case in cases.items() if isinstance(case, dict)]
    tables = [
        (node[key], values[key]) for node, values in parts for key in _TABLES if isinstance(values.get(key), dict)
    ]
    parts += [(node[name], row) for node, rows in tables for name, row in rows.items() if isinstance(row, dict)]
    for node, values in parts:
        for key, value in values.items():
            if isinstance(value, str) and REFERENCE.search(value):
                node[key] = escaped(value)
            elif key == "where" and isinstance(value, list):
                node[key] = [escaped(item) if isinstance(item, str) else item for item in value]
    return config


def plain(config: DictConfig, later: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The study's part of a composed configuration, with interpolations resolved. They see the values given `later`."""
    keys = [str(key) for key in config if key != "hydra"]
    with in_one_line():
        resolving = _leave_references(config, later or {})
        found = {key: (config if key in _NEVER_SWEPT else resolving)[key] for key in keys}
        return {k: OmegaConf.to_container(v, resolve=True) if OmegaConf.is_config(v) else v for k, v in found.items()}


def _is_shipped(override: str) -> bool:
    group, _, choice = override.partition("=")
    return group in ("study", "cluster") and choice in options(group)


def composed(
    arguments: Sequence[str],
    folders: Sequence[str] = (),
    config_name: str = "config",
    later: Mapping[str, Any] | None = None,
    over: Path | None = None,
) -> list[tuple[list[str], dict[str, Any]]]:
    """Each job's overrides and configuration, from normalised arguments. The folder `over` is searched first."""
    setup_globals()
    search_path = create_config_search_path(str(CONF))
    if over:
        search_path.prepend("over", f"file://{over}", anchor="main")
    for folder in folders:
        search_path.append("command-line", f"file://{Path(folder).absolute()}")
    loader = ConfigLoaderImpl(search_path)
    for_hydra = [argument for argument in arguments if argument.lstrip("+~").startswith("hydra")]

    is_as_shipped = not (folders or over or for_hydra) and config_name == "config"
    composed_here: dict[tuple[str, ...], DictConfig] = {}

    def compose(chosen: list[str]) -> DictConfig:
        kept = _SHIPPED if is_as_shipped and all(map(_is_shipped, chosen)) else composed_here
        if (key := tuple(chosen)) not in kept:
            kept[key] = loader.load_configuration(config_name, [*for_hydra, *chosen], RunMode.RUN)
        return kept[key]

    with in_one_line():
        jobs = overrides.jobs([a for a in arguments if a not in for_hydra], compose, loader)
        return [(job, plain(compose(job), later)) for job in jobs]


def from_keywords(study: Any, keywords: Mapping[str, Any], tell: Callable[[str], None]) -> dict[str, Any]:
    given = {plain_key(key): value for key, value in keywords.items()}
    cluster, limits = given.pop("cluster", None), given.pop("limits", None)
    kind = cluster.get("kind") if isinstance(cluster, Mapping) else cluster
    chosen = [f"{group}={choice}" for group, choice in (("study", study), ("cluster", kind)) if choice is not None]
    jobs = composed([overrides.normalised(argument, (), tell) for argument in chosen], later=given)
    if len(jobs) > 1:
        raise InputError(
            f"study={study} makes {len(jobs)} separate studies; run one at a time, or use the command line"
        )
    config = jobs[0][1]
    for key, part in (("cluster", cluster), ("limits", limits)):
        if isinstance(part, Mapping):
            config[key] = cast(dict[str, Any], config[key]) | dict(part)
        elif key == "limits" and part is not None:
            config[key] = part
    return tables.saved(config | given, tell)
