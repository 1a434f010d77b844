"""Låstad & Haerter (2022)."""

import numpy as np
import xarray as xr

from reproduce.results import BY_PROCESSOR, Finding, averaged, result, span

TITLE = "Låstad & Haerter (2022), The geometry of evolved community matrix spectra"


def _by_mode(values: xr.DataArray, form: str) -> tuple[xr.DataArray, str]:
    values = values.sel(mode=["treelike", "non_omnivorous", "omnivorous"])
    return values, ", ".join(span(x, form) for x in values.values)


@result(
    "Invasion success",
    "11.45%, 27.16% and 29.83% (treelike, non-omnivorous, omnivorous) in the authors' stored runs",
    "evolution",
    remark="[Longer histories](evolution.md#measured-figures).",
    tolerance=BY_PROCESSOR,
)
def success(ds: xr.Dataset) -> Finding:
    values, words = _by_mode(averaged(ds).success, ".1%")
    return words, bool(abs(values - [0.1145, 0.2716, 0.2983]).max() < 0.025)


@result(
    "Richness", "Means of 6.94, 4.24 and 4.26 there, with an excess of odd values", "evolution", tolerance=BY_PROCESSOR
)
def richness(ds: xr.Dataset) -> Finding:
    (mean, words), (odd, shares) = (
        _by_mode(averaged(ds).mean_richness, ".2f"),
        _by_mode(averaged(ds).odd_share, ".0%"),
    )
    return f"{words}; odd in {shares}", bool(abs(mean / [6.94, 4.24, 4.26] - 1).max() < 0.15 and odd.min() > 0.6)


@result(
    "Stability",
    "Only webs with omnivory are ever unstable",
    "evolution",
    remark="For type I feeding. The type II Jacobian in the authors' program lacks a factor β.",
    tolerance=BY_PROCESSOR,
)
def stability(ds: xr.Dataset) -> Finding:
    values, words = _by_mode(averaged(ds).unstable_share, ".1%")
    return f"Unstable: {words}", bool(values[:2].max() == 0 < values[2])


@result(
    "Fig. 5",
    "The real parts of the eigenvalues have two modes, unlike those of random matrices",
    "evolution",
    tolerance=BY_PROCESSOR,
)
def two_modes(ds: xr.Dataset) -> Finding:
    counts = averaged(ds).real_counts.sel(richness=5)
    near_one, middle = (counts.sel(real_part=slice(*ends)).mean("real_part") for ends in ((-1, -0.8), (-0.6, -0.4)))
    near_zero = counts.sel(real_part=slice(-0.2, 0)).mean("real_part")
    valley, words = _by_mode(middle / np.minimum(near_one, near_zero), ".2f")
    return f"At five species, the density near −0.5 over the lower peak's: {words}", bool(valley.max() < 0.5)


RESULTS = (success, richness, stability, two_modes)
