"""Overrides as people type them, made fit for Hydra's grammar; and sweeps, made into lists."""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import plain_key
from sweeps.config import own_study, shipped
from sweeps.engine.texts import needs_quotes
from sweeps.engine.values import shown

_GROUPS = ("study", "cluster")
_ONE_JOB_EACH = ("experiment", "seed", "replicates", "draws")
_NAMING = ("++select", "++without")
"""In the shipped experiments, their values are names from a file, however much they look like numbers."""
_PARSER = OverridesParser.create()


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _parses(value: str) -> bool:
    try:
        _PARSER.parse_overrides([f"key={value}"])
    except HydraException:
        return False
    return True


def _pieces(value: str) -> list[str]:
    """Split at the commas that no bracket or quote encloses."""
    pieces, depth, quote = [""], 0, ""
    for letter in value:
        if letter == quote or (not quote and letter in "'\"" and not pieces[-1].strip()):
            quote = "" if quote else letter
        elif not quote:
            depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth and not quote:
            pieces.append("")
        else:
            pieces[-1] += letter
    return [piece.strip() for piece in pieces]


def _is_respelled(value: str) -> bool:
    """Whether it would come back spelled otherwise if taken for a number, as 1.10 and 1_2 do."""
    try:
        return shown(float(value)) != value and not value.isdecimal()
    except ValueError:
        return False


def _value(value: str, is_path: bool, is_name: bool = False) -> str:
    """Quotes go round paths, names that are no plain numbers, and ranges, which the study expands in decimal."""
    if re.fullmatch(r"""'(\\.|[^'])*'|"(\\.|[^"])*"|\$\{.*\}""", value) and _parses(value):
        return value
    is_file = not _is_number(value) and os.path.lexists(os.path.expanduser(value))  # noqa: PTH111
    if is_name and _is_respelled(value):
        return _quoted(value)
    if is_path or is_file or (needs_quotes(value) and len(_pieces(value)) == 1):
        return _quoted(value)
    if len(pieces := _pieces(value)) > 1:
        return ",".join(_value(piece, False, is_name) for piece in pieces if piece)
    if value.startswith("[") and value.endswith("]"):
        return "[" + ",".join(_value(piece, False, is_name) for piece in _pieces(value[1:-1]) if piece) + "]"
    return value if _parses(value) and "\\" not in value else _quoted(value)


def _is_number(value: str) -> bool:
    return bool(re.fullmatch(r"[-+\d.,e]*|true|false|null", value))


def normalised(argument: str, folders: Sequence[str], tell: Callable[[str], None]) -> str:
    key, equals, value = argument.partition("=")
    name = plain_key(key.strip().lstrip("+"))
    if name.startswith(("hydra.", "hydra/", "~")):
        return argument
    if not equals or not re.fullmatch(r"[A-Za-z_][\w.-]*", name, re.ASCII):
        hint = (
            f"study={argument}"
            if argument.lower().endswith((".yaml", ".yml"))
            else "key=value, with no spaces round = or after commas"
        )
        raise InputError(f"{argument!r} is not an override; write {hint}")
    if name not in _GROUPS:
        is_condition = name == "keep" and bool(re.search(r"[<>=]", value))
        return f"++{name}={_value(value.strip(), name in ('out', 'where') or is_condition)}"
    if re.match(r"glob\(|choice\(", value):
        return f"{name}={value}"
    is_file = os.path.isfile  # Path.is_file raises on a name that is too long.
    choices = [value] if is_file(value) else [piece.strip("'\"") for piece in _pieces(value.strip("[]"))]
    if name == "study":
        return "study=" + ",".join(own_study.register(choice, folders, tell) for choice in choices)
    for choice in choices:
        if choice not in shipped.options(name) and not any(is_file(f"{f}/{name}/{choice}.yaml") for f in folders):
            raise InputError(f"cluster={choice} is not known; {did_you_mean(choice, shipped.options(name))}")
    return f"{name}={value}"


def jobs(arguments: Sequence[str], compose: Callable[[list[str]], DictConfig], loader: Any) -> list[list[str]]:
    """The overrides of each job. Swept parameters become lists; what cannot be an axis makes separate jobs."""
    parser = OverridesParser.create(config_loader=loader)

    def alternatives(argument: str) -> list[str]:
        (override,) = parser.parse_overrides([argument])
        if not override.is_sweep_override():
            return [argument]
        key = override.get_key_element()
        if not override.is_discrete_sweep():
            raise InputError(f"{argument.lstrip('+')} has no steps; write linspace(first, last, count)")
        values = list(override.sweep_string_iterator())
        if override.key_or_group in (*_GROUPS, *_ONE_JOB_EACH):
            return [f"{key}={value}" for value in values]
        return [f"{key}=[{','.join(values)}]"]

    groups = [argument for argument in arguments if argument.partition("=")[0] in _GROUPS]
    found = []
    for chosen in itertools.product(*map(alternatives, groups)):
        config = compose(list(chosen))
        params = OmegaConf.select(config, "hydra.sweeper.params") or {}
        declared = [normalised(f"{key}={value}", (), print) for key, value in params.items()]
        # The command line has the last word on each key.
        last = {argument.partition("=")[0]: argument for argument in (*declared, *arguments) if argument not in groups}
        usual = OmegaConf.select(config, "experiment", throw_on_resolution_failure=False)
        experiments = last["++experiment"].partition("=")[2] if "++experiment" in last else str(usual)
        if all(name.isidentifier() for name in _pieces(experiments)):  # A user's own may take numbers by these names.
            for key in last.keys() & _NAMING:
                last[key] = f"{key}={_value(last[key].partition('=')[2], False, is_name=True)}"
        found += [[*chosen, *rest] for rest in itertools.product(*map(alternatives, last.values()))]
    return found
