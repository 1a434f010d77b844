"""What a study found, in a few sentences, and the one figure that shows it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from foodweb_store.layout import DONE
from sweeps.analysis import contrast, statistics, wording
from sweeps.analysis.dataset import axes_of, design_of, scalar_variables, theories_in
from sweeps.analysis.sensitivity import intervals_of, main_measure, sensitivity
from sweeps.analysis.statistics import HIGH, LOW, MEAN, THRESHOLD
from sweeps.analysis.thinning import thinned
from sweeps.analysis.wording import listed, number, symbol
from sweeps.engine.experiment import POINT

MOST_CELLS = 20_000
_USUAL = ("sigma", "P", "d", "C", "S", "q")
"""The axes along which people most often ask where stability is lost."""
_MOST_LISTED = 4
_NO_VALUE = {"critical_sigma": "no σ changes their verdict", "critical_P": "they are unstable even at P = 1"}


@dataclass(frozen=True)
class Finding:
    sentences: list[str]
    recipe: dict[str, Any] | None = None
    theory: str | None = None


def _naming(data: xr.Dataset, dims: list[str]) -> list[str]:
    """The coordinates that name a cell along these dimensions."""
    return [name for dim in dims for name in (intervals_of(data) if dim == POINT else [dim])]


def _at(cell: xr.Dataset, names: list[str]) -> str:
    return ", ".join(wording.setting(name, cell[name].values) for name in names if name in cell.coords)


def _with_interval(cell: xr.Dataset, name: str, first: bool = False) -> str:
    low, high = (float(cell[end]) for end in (LOW, HIGH))
    if np.isnan(low) and np.isnan(high):
        return number(cell[name])
    ends = (
        f"above {number(low)}"
        if np.isnan(high)
        else f"below {number(high)}"
        if np.isnan(low)
        else f"{number(low)} to {number(high)}"
    )
    return f"{number(cell[name])} ({'95% interval: ' * first}{ends})"


def _over_cells(data: xr.Dataset, name: str) -> str:
    """Every value with its interval and its cell, or the least and the greatest if there are many."""
    dims = _naming(data, [str(dim) for dim in data[name].dims if data.sizes[dim] > 1])
    known = np.argwhere(data[name].notnull().values)
    values = data[name].values[tuple(known.T)] if data[name].ndim else data[name].values[None]
    is_few = len(known) <= _MOST_LISTED
    parts = []
    for n, at in enumerate(known if is_few else known[[values.argmin(), values.argmax()]]):
        cell = data.isel(dict(zip(data[name].dims, at, strict=True)))
        parts.append(_with_interval(cell, name, not n) + f" for {_at(cell, dims)}" * bool(dims))
    if is_few:
        return "; ".join(parts) if len(dims) > 1 else listed(parts)
    return f"between {parts[0]} and {parts[1]}"


def _numeric_axes(data: xr.Dataset) -> list[str]:
    free = design_of(data).get("free", [])
    order = [*free, *_USUAL]
    found = [
        dim for dim in axes_of(data["status"]) if dim != POINT and data.sizes[dim] > 1 and data[dim].dtype.kind in "iuf"
    ]
    return sorted(
        found, key=lambda dim: (min(data.sizes[dim], 5) * -1, order.index(dim) if dim in order else len(order))
    )


def _by_abscissa(data: xr.Dataset) -> tuple[str | None, list[str]]:
    if "abscissa" not in data or not theories_in(data):
        return None, []
    table = statistics.compare(data, ())
    errors = table["relative_error"].where(table["count"] >= table["count"].max() / 2).dropna("theory")
    if not errors.size:
        return None, ["None of the theories applies to these matrices."]
    theory, error = str(errors.idxmin().item()), float(errors.min())
    if error > 1:
        return theory, [
            f"No theory is near the simulated abscissa; the nearest, {theory}, is off by more than its size."
        ]
    return theory, [
        f"Of the theories, {theory} comes nearest to the simulated abscissa, and is off by {error:.0%} on average."
    ]


def _by_threshold(found: xr.DataArray, summaries: dict[str, xr.Dataset], along: str) -> tuple[str | None, list[str]]:
    """Among the theories that see a threshold wherever they can be compared, the one that is nearest to it."""
    misses = {
        name: abs(statistics.crossing(summaries[name][MEAN], along, 0) - found)
        for name in summaries
        if name != "stable"
    }
    most = max((int(miss.count()) for miss in misses.values()), default=0)
    if not most:
        return None, []
    errors = {name: float(miss.mean()) for name, miss in misses.items() if miss.count() >= 0.8 * most}
    theory = min(reversed(errors), key=errors.__getitem__)
    miss = f"{errors[theory]:.2g}" + " on average" * (most > 1)
    return theory, [f"Of the theories, {theory} comes nearest, and misses that simulated {symbol(along)} by {miss}."]


def _where_lost(stable: xr.Dataset, first: xr.Dataset, labels: xr.DataArray) -> list[str]:
    """Each curve's first crossing of one half, in its own direction, and its last if it ends as it began."""
    along, shares = str(labels.name), stable[MEAN].sortby(labels.name)
    known = shares.notnull().cumsum(along)
    starts, ends = (((shares >= 0.5) & (known == n)).any(along) for n in (1, known.max(along)))
    back = -statistics.crossings(stable.assign_coords({along: -stable[along].astype(float)}), along, 0.5)
    last = back.rename({LOW: HIGH, HIGH: LOW}).where(starts == ends)
    lost = f"Half of the communities have lost their stability once {wording.in_sentence(labels)}"
    sentences = []
    for opening, found in (
        (f"{lost} rises past", first.where(starts)),
        (f"They regain it once {symbol(along)} rises past", last.where(starts)),
        (f"{lost} falls below", first.where(~starts)),
        (f"They also lose it once {symbol(along)} rises past", last.where(~starts)),
    ):
        if found[THRESHOLD].count():
            where = _over_cells(found, THRESHOLD)
            sentences.append(f"{opening} {'a value ' * where.startswith('between')}{where}.")
    return sentences


def _of_stability(data: xr.Dataset) -> Finding | None:
    summaries = statistics.summaries(data, ["stable", *theories_in(data)])
    stable, axes = summaries["stable"], _numeric_axes(data)
    for along in axes:
        found = statistics.crossings(stable, along, 0.5)
        if not (count := int(found[THRESHOLD].count())):
            continue
        lost = _where_lost(stable, found, data[along])
        others = found[THRESHOLD].size - count
        rest = [
            f"In {others:,} other combination{'s' * (others > 1)}, no threshold was found within its range."
        ] * bool(others)
        theory, sentences = _by_threshold(found[THRESHOLD], summaries, along)
        theory, sentences = (theory, sentences) if theory else _by_abscissa(data)
        second = next(
            (dim for dim in axes if dim != along and (data.sizes[dim] > 4 or {dim, along} == {"P", "q"})), None
        )
        recipe = {"kind": "map", "x": along, "y": second} if second else {"kind": "profile", "x": along}
        return Finding([*lost, *rest, *sentences], recipe | ({"theory": theory} if theory else {}), theory)
    return None


def _lacking(data: xr.Dataset, of: str) -> list[str]:
    """A mean passes over NaN, and samples seldom lack a value at random."""
    if of not in data:
        return []
    done = data["status"] == DONE
    count, total = (int(x.sum()) for x in (done & data[of].isnull(), done))
    why = f", because {_NO_VALUE[of]}" if of in _NO_VALUE else ""
    return [f"This leaves out {count:,} of the {total:,} samples, which have no {of}{why}."] * bool(count)


def _of_points(data: xr.Dataset, whole: xr.Dataset, of: str) -> Finding:
    name = str(data[of].attrs.get("long_name", of))
    if design_of(data)["design"] == "saltelli":
        others = [dim for dim in axes_of(whole[of]) if dim != POINT]
        middle = whole.isel({dim: whole.sizes[dim] // 2 for dim in others})
        found = sensitivity(middle, of, 0.95).rename(total_low=LOW, total_high=HIGH).sortby("total", ascending=False)
        if found["total"].notnull().all():
            parts = [found.isel(parameter=n) for n in range(min(3, found.sizes["parameter"]))]
            first, *later = (f"{symbol(x['parameter'].item())}" for x in parts)
            after = listed(
                [f"{word} at {_with_interval(x, 'total')}" for word, x in zip(later, parts[1:], strict=True)]
            )
            opening = f"For {_at(middle, others)}, the" if others else "The"
            sentence = f"{opening} parameter that matters most for the {name} is {first}: "
            sentence += (
                f"with its interactions, its share of the variance is {_with_interval(parts[0], 'total', True)}."
            )
            sentences = [sentence, *[f"Next come{'s' * (len(later) == 1)} {after}."] * bool(later)]
            used, planned = int(parts[0]["count"]), middle.sizes[POINT] // (found.sizes["parameter"] + 2)
            if used < planned:
                sentences.append(f"Only {used:,} of the {planned:,} points have values, which may bias these shares.")
            return Finding([*sentences, *_lacking(middle, of)], {"kind": "sensitivity", "of": of})
    means = statistics.summaries(data, [of])[of].assign_attrs(data.attrs)
    frame = means[MEAN].mean([dim for dim in means.dims if dim != POINT]).to_dataframe(name="_")
    varies = frame["_"].nunique() > 1
    ranks = frame[intervals_of(data) if varies else []].corrwith(frame["_"], method="spearman").dropna()
    strongest = str(abs(ranks).idxmax()) if len(ranks) else intervals_of(data)[0]
    sentences = [f"Over the points, the mean {name} is {_over_cells(means, MEAN)}."] * bool(means[MEAN].count())
    if len(ranks) and abs(ranks[strongest]) > 2 / len(frame) ** 0.5:
        sentences.append(f"It follows {symbol(strongest)} most closely (rank correlation {number(ranks[strongest])}).")
    return Finding([*sentences, *_lacking(data, of)], {"kind": "along", "x": strongest, "y": of})


def _of_measure(data: xr.Dataset, of: str) -> Finding:
    summary, axes = statistics.summaries(data, [of])[of], [*_numeric_axes(data), *axes_of(data[of])]
    name = "probability of stability" if of == "stable" else f"mean of {data[of].attrs.get('long_name', of)}"
    name = name.replace("mean of spectral", "mean spectral")
    axes = [dim for dim in axes if data.sizes[dim] > 1]
    recipe = {"kind": "along", "x": axes[0], "y": of} if axes else {"kind": "histogram", "of": of}
    if not summary[MEAN].count():
        return Finding([f"No sample has a value of {of}."])
    return Finding([f"The {name} is {_over_cells(summary, MEAN)}.", *_lacking(data, of)], recipe)


def _share_stable(data: xr.Dataset) -> list[str]:
    share = statistics.summaries(data, ["stable"])["stable"][MEAN]
    if share.max() == 0 or share.min() == 1:
        return ["Every sample is stable." if share.max() else "No sample is stable."]
    return _of_measure(data, "stable").sentences if share.count() else []


def _of_kind(dataset: xr.Dataset, data: xr.Dataset) -> Finding:
    of = main_measure(data)
    if of is None:
        return Finding(
            [f"Its measures are arrays: {listed([str(name) for name in data.data_vars if name != 'status'])}."]
        )
    if said := contrast.finding(data):
        along = next(dim for dim in (*contrast.NULLS, contrast.WITHOUT) if contrast.is_compared(data, dim))
        return Finding([said], {"kind": "contrast", "along": along, "of": contrast.default_measure(data)})
    if POINT in data.dims and intervals_of(data):
        return _of_points(data, dataset, of)
    has_verdicts = "stable" in scalar_variables(data) or (
        of == "abscissa" and "elliptic" in data and data.attrs.get("experiment") != "measured"
    )
    if has_verdicts and not of.startswith("critical_") and (found := _of_stability(data)):
        return found
    of = "stable" if has_verdicts and of in theories_in(data) else of
    found, (theory, sentences) = _of_measure(data, of), _by_abscissa(data)
    shares = _share_stable(data) if has_verdicts and of != "stable" and not of.startswith("critical_") else []
    return Finding([*shares, *found.sentences, *sentences], found.recipe, theory)


def capped_words(dataset: xr.Dataset) -> list[str]:
    capped = statistics.capped(dataset)
    if capped is None or not (count := int(capped.sum())):
        return []
    first = dataset.isel(dict(zip(capped.dims, np.argwhere(capped.values)[0], strict=True)))
    unit, where = (
        "draws" if statistics.has_one_matrix(dataset) else "replicates",
        _at(first, _naming(dataset, list(map(str, capped.dims)))),
    )
    return [
        f"{count:,} cell{'s' * (count > 1)} hit the cap short of the precision"
        + f" (the first at {where})" * bool(where)
        + f"; raise {unit} to go on."
    ]


def finding(dataset: xr.Dataset) -> Finding:
    """Of a study in which some samples are done."""
    dataset = wording.described(dataset)
    data, shorter = thinned(dataset, MOST_CELLS)
    found = _of_kind(dataset, data)
    thin = [f"This rests on evenly spaced values of {listed(list(map(symbol, shorter)))}, not on all."] * bool(shorter)
    if found.recipe and found.recipe["kind"] == "sensitivity":
        thin = []
    return Finding([*found.sentences, *thin, *capped_words(dataset)], found.recipe, found.theory)
