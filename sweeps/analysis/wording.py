"""Parameters, labels and numbers as a reader should see them."""

import re
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis.dataset import design_of

_SYMBOLS = {"sigma": "σ", "rho": "ρ", "mu": "μ", "beta": "β"}
_SPEAK_FOR_THEMSELVES = ("case", "web", "matrix", "source")


def symbol(name: object) -> str:
    head, mark, tail = str(name).partition("_")
    return _SYMBOLS.get(head, head) + mark + tail


def label(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float):
        return "null" if np.isnan(value) else f"{value:g}".replace("-", "−")
    return str(value).lower() if isinstance(value, bool) else str(value)


def number(value: Any) -> str:
    """To three digits."""
    return label(float(f"{float(value):.3g}"))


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


def described(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with today's words for its parameters, and a formula's for a name that only formulas use."""
    from sweeps.experiments import BUILT_IN, built_in

    name, dataset = dataset.attrs.get("experiment"), dataset.copy()
    found = {p.name: p.help for p in built_in(name).parameters} if name in BUILT_IN else {}
    design = design_of(dataset)
    for free in design.get("free", ()):
        uses = [
            f"{symbol(k)} = {x}"
            for k, texts in design["formulas"].items()
            for x in texts
            if re.search(rf"\b{free}\b", x)
        ]
        if uses and free in dataset.coords:
            dataset[free].attrs["formula"] = uses[0]
    for key in design.get("formulas", {}).keys() & dataset.coords.keys():
        dataset[key].attrs["derived"] = 1
    for key in found.keys() & dataset.coords.keys():
        dataset[key].attrs["long_name"] = found[key]
    return dataset


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
