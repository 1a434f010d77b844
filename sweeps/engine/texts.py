"""The forms in which a value may be typed, beside a plain number or name. Every reader of such text asks here."""

import re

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


def needs_quotes(text: str) -> bool:
    """Whether Hydra would work it out by itself, and not as a study does."""
    return bool(SPACING.fullmatch(text) or _ALSO_HYDRAS.match(text))
