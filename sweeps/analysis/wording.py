"""Parameters, labels and numbers as a reader should see them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.dataset import design_of, layout_of
from sweeps.analysis.meaning import is_built_in_measure, own_functions

_SYMBOLS = {"sigma": "σ", "rho": "ρ", "mu": "μ", "beta": "β", "tau": "τ"}
QUALITIES = {"stable": ("stability", "unstable"), "feasible": ("feasibility", "infeasible")}
"""For the verdicts that have thresholds: the noun, and the opposite."""
_SPEAK_FOR_THEMSELVES = ("case", "web", "matrix", "source")


def symbol(name: object) -> str:
    head, mark, tail = str(name).partition("_")
    return _SYMBOLS.get(head, head) + mark + tail


def label(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:g}".replace("-", "−")
    return str(value).lower() if isinstance(value, bool) else str(value)


def number(value: Any, digits: int = 3) -> str:
    """To three digits; or to more, where those would round it to 1."""
    while digits < 6 and abs(float(f"{float(value):.{digits}g}")) == 1 and 1e-6 < 1 - abs(value):
        digits += 1
    rounded = float(f"{float(value):.{digits}g}") + 0.0
    return label(rounded) if digits <= 6 else f"{rounded:.{digits}g}".replace("-", "−")


def digits_for(low: float, high: float) -> int:
    """Enough to tell the ends of an interval apart."""
    return next((n for n in range(3, 13) if f"{low:.{n}g}" != f"{high:.{n}g}"), 3)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def capitalised(text: str) -> str:
    """As the start of a sentence. A symbol keeps its case."""
    return text if len(text.partition(" ")[0]) == 1 and not text.startswith("a") else text[:1].upper() + text[1:]


def setting(name: object, value: Any) -> str:
    return label(value) if name in _SPEAK_FOR_THEMSELVES else f"{symbol(name)} = {label(value)}"


def words(labels: xr.DataArray) -> str:
    """What a parameter is, in brief, or nothing if only its name is known."""
    brief = re.split(r"[:;,(]", str(labels.attrs.get("long_name", "")))[0].strip()
    return "" if brief == labels.name else brief


def titled(labels: xr.DataArray) -> str:
    """A parameter in words and as its symbol."""
    formula = f" (in {labels.attrs['formula']})" if "formula" in labels.attrs else ""
    return ", ".join(filter(None, [words(labels), symbol(labels.name)])) + formula


def in_sentence(labels: xr.DataArray) -> str:
    if labels.dtype == bool:  # Its help is an order, and no noun.
        return symbol(labels.name)
    if not words(labels):
        return f"the {labels.name}" if labels.name == "case" else titled(labels)
    if re.match(r"(what|which|whose|how|whether)\b", words(labels)):
        return f"the choice of {words(labels)} ({symbol(labels.name)})"
    return f"the {words(labels)} ({symbol(labels.name)})"


def measure(dataset: xr.Dataset, name: str) -> str:
    """A measure as a noun phrase. The first line of a user's docstring serves only if it is one."""
    if name in ("stable", "neutral") or (name in ("feasible", "settled") and is_built_in_measure(dataset, name)):
        return f"the share of samples that are {name}"
    text = str(dataset[name].attrs.get("long_name", name))
    brief = re.split(r"[:;,]| \(", text)[0].strip()
    if brief.lower().startswith("the "):
        return f"the {brief[4:]}"
    if text == name or any(function.name == name for function in own_functions(dataset)):
        return name
    return f"the {brief}" if len(brief) > 1 else f"the value of {brief}"


def _formulas(design: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each formula, in words and as its text. A table is recorded whole, as JSON."""
    for name, texts in design["formulas"].items():
        for text in texts:
            if not text.startswith("{"):
                yield symbol(name) if text.startswith("${") else f"{symbol(name)} = {text}", text
                continue
            for row, entries in json.loads(text).items():
                yield from ((f"{symbol(key)} of {row}", x) for key, x in entries.items() if isinstance(x, str))


def described(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with today's words for its parameters, and a formula's for a name that only formulas use."""
    from sweeps.experiments import BUILT_IN, built_in

    name, dataset = dataset.attrs.get("experiment"), dataset.copy()
    found = {p.name: p.help for p in built_in(name).parameters} if name in BUILT_IN else {}
    design = design_of(dataset)
    for free in design.get("free", ()):
        uses = [words for words, x in _formulas(design) if re.search(rf"\b{free}\b", x)]
        if uses and free in dataset.coords:
            dataset[free].attrs["formula"] = uses[0]
    for key in design.get("formulas", {}).keys() & dataset.coords.keys():
        dataset[key].attrs["derived"] = 1
    if name in BUILT_IN and "layout" in dataset.attrs:
        found |= {dim: dim.replace("_", " ") for dim in layout_of(dataset).inner}
    for key in found.keys() & dataset.coords.keys():
        dataset[key].attrs["long_name"] = found[key]
    return dataset


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
