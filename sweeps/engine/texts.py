"""The forms in which a value may be typed, beside a plain number or name. Every reader of such text asks here."""

import re
from typing import Any

_SPACINGS = "range|linspace|logspace|geomspace"

SPACING = re.compile(rf"\s*({_SPACINGS})\((.*)\)\s*")
"""An axis. Its groups are the kind, and what stands in the brackets."""

SPACING_IN_LIST = re.compile(rf"(?<=[\[,])\s*((?:{_SPACINGS})\([^()]*\))(?=\s*[\],])")

INTERVAL = re.compile(r"\s*(tag\(\s*log\s*,\s*)?interval\(([^,()]*),([^,()]*)\)(?(1)\s*\))\s*")
"""Its groups are the mark of a logarithmic one, and the two ends."""

_ALSO_HYDRAS = re.compile(r"(interval|tag\(\s*log\s*,\s*interval|min|max|abs|round)\(")


def is_interval(text: str) -> bool:
    """Whether it is meant as one, even if it is mistyped."""
    return bool(INTERVAL.fullmatch(text)) or text.startswith(("interval(", "tag("))


def is_a_range(text: str) -> bool:
    """Whether it is an axis or an interval, and so no formula."""
    return bool(SPACING.fullmatch(text) or INTERVAL.fullmatch(text))


def plain_label(key: Any) -> Any:
    """Hydra's grammar has no quotes for the key of a mapping, so a command has any but a plain one in hexadecimal."""
    found = re.fullmatch(r"%((?:[0-9a-f]{2})*)", key) if isinstance(key, str) else None
    try:
        return bytes.fromhex(found[1]).decode() if found else key
    except ValueError:
        return key


def needs_quotes(text: str) -> bool:
    """Whether Hydra would work it out by itself, and not as a study does."""
    return bool(SPACING.fullmatch(text) or _ALSO_HYDRAS.match(text))
