"""The general theory's measures: `structured`, `reactivity_predicted` and `variability_predicted`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.theory import of_webs, predictions
from foodweb.theory.ensemble import Ensemble, OutOfReach
from sweeps.engine.batch import Batch
from sweeps.engine.experiment import REPLICATE, Parameter
from sweeps.engine.model import Model
from sweeps.engine.samples import Samples
from sweeps.engine.stage import Stage, measure, shortcut, stage
from sweeps.experiments.measures import ensemble
from sweeps.experiments.measures.ensemble import Recipe, changes, described, has_layout
from sweeps.experiments.stages.regulation import ONLY_DIAGONAL, doubled
from sweeps.experiments.stages.webs import BUILT

_BY = Parameter(
    "structured_by",
    str,
    None,
    "what `structured` has an unknown for: `groups` averages over the model's webs, and is quick at any S; `species` "
    "keeps each web as it was drawn; null chooses",
    choices=("groups", "species"),
    when=BUILT,
    yields=True,
)
_PLAIN = {"pairs", "indirect", "sigma", "diagonal"}
_MOST_QUICK_MODULES = 10
_ACCURACY = 5e-3
_KEPT = 100_000


def _can_average(matrix: str | None, web: str, rewire: str, modules: int, indirect: str, diagonal: str) -> bool:
    """Indirect effects, and who is basal or top, depend on the very web."""
    return has_layout(matrix, web, rewire, modules) and indirect == "none" and diagonal != "basal_top"


@stage("structured_by", makes="averaging", parameters=(_BY,))
def averaging(
    structured_by: str | None,
    matrix: str | None,
    web: str,
    rewire: str,
    modules: int,
    indirect: str,
    diagonal: str,
    signs: str,
    criterion: str,
) -> str:
    """`always`, `never`, `impossible`; or `beyond plain`: where more acts than the pairs, σ and the diagonal."""
    if structured_by == "species":
        return "never"
    if not _can_average(matrix, web, rewire, modules, indirect, diagonal):
        return "impossible" if structured_by else "never"
    is_asked = structured_by or web == "groups" or signs == "proportions" or criterion != "continuous"
    return "always" if is_asked else "beyond plain"


def is_quick_and_needed(
    matrix: str | None,
    web: str,
    rewire: str,
    modules: int,
    indirect: str,
    diagonal: str,
    P: float,
    signs: str,
    abundances: str,
    patches: int,
    criterion: str,
    transform: str | None,
    shuffle: str,
    without: str,
    equilibrium: str,
) -> bool:
    """Whether an unknown for each group is enough, and the cell has something that the published theories lack."""
    is_followed = transform is None and shuffle == without == equilibrium == "none" and abundances == "equal"
    if not (is_followed and _can_average(matrix, web, rewire, modules, indirect, diagonal)):
        return False
    # One solution then serves all of σ and d, as one simulation does.
    is_modular = web == "modular" and modules <= _MOST_QUICK_MODULES and diagonal == "constant" and P == 1
    return is_modular or web == "groups" or signs == "proportions" or patches > 1 or criterion != "continuous"


def solves(model: Model, batch: Batch) -> Floats:
    """What these measures cost each sample, in eigenvalue problems. An unknown for each group costs next to nothing."""
    asked = sum(name in batch.measures for name in ("structured", "reactivity_predicted", "variability_predicted"))
    if not asked:
        return np.zeros(batch.size)
    chosen = batch.column(next(stage.make for stage in model.stages if stage.makes == averaging.makes))
    return np.where((chosen == "never") | (chosen == "beyond plain"), 15.0 * asked, 0.0)


def _is_averaged(samples: Samples, keeps_plain_webs: bool) -> bool:
    names = changes(samples.plan)
    if unknown := [name for name in names if name not in ensemble.FOLLOWED]:
        raise OutOfReach(f"the stage {unknown[0]} acts, as the moments of the entries after it are not known")
    chosen = samples.shared("averaging")[0][0]
    if chosen == "impossible":
        raise OutOfReach("it needs an unknown for each species, which is slower; structured_by=species gives that")
    return bool(chosen == "always" or (chosen == "beyond plain" and not (keeps_plain_webs and set(names) <= _PLAIN)))


class _Theory:
    """One sample's predictions. Each is kept for the other samples that have the same ensemble."""

    def __init__(self, sample: Samples, is_averaged: bool) -> None:
        source, self.has_factors = sample.plan.steps["webs"].stage, "abundances" in changes(sample.plan)
        # The replicates of an observed web differ only in which way a few links were kept. The first stands for all.
        if isinstance(source, Stage) and source.inputs and not self.has_factors:
            sample = sample.varied(replicate=0)
        self.sample, self.criterion = sample, sample.get("dynamics")[0]
        self.given = Recipe(sample, sample.get("conditions")[0], is_averaged)
        self.replicate = int(sample.column(REPLICATE)[0])

    def _kept(self, key: Any, make: Callable[[], float]) -> float:
        web = None if self.given.is_averaged else self.replicate
        whole = self.sample.signature("base"), web, self.given.conditions.f, key
        return self.sample.batch.memo("structured", whole, make, keep=_KEPT)

    def of_base(self, solve: Callable[[Ensemble], float], name: Any) -> float:
        if self.given.is_averaged and solve is predictions.growth and (blocks := self.given.product("block_moments")):
            return of_webs.extent(blocks)
        return self._kept(name, lambda: solve(described(self.given, until="sigma")))

    def recipe(self, unit: float = 1.0) -> Recipe:
        """Under q, d is 2^q times this theory's own abscissa without self-regulation."""
        given = self.given.conditions
        sigma, d = given.sigma / unit, given.d / unit
        if given.q is not None:
            d = 2**given.q * sigma * max(self.of_base(predictions.growth, "growth"), 0)
        if np.isnan(d):
            raise OutOfReach("its equations do not converge")
        scaled = replace(given, sigma=sigma, d=d, q=None, d_min=given.d_min / unit, dispersal=given.dispersal / unit)
        return replace(self.given, conditions=scaled, unit=unit)

    def _of_whole(self, solve: Callable[[Ensemble], float], name: Any, recipe: Recipe) -> float:
        unit = recipe.unit if "grouping" in self.sample.plan.steps else None
        factors = self.replicate if self.has_factors else None
        key = name, self.sample.signature("community"), recipe.conditions, unit, factors
        return self._kept(key, lambda: solve(described(recipe)))

    def _rate(self, solve: Callable[[Ensemble], float], name: str) -> float:
        """Of what scales with the matrix and moves with its diagonal, so that all of σ and d may share it."""
        unit = self.given.conditions.sigma or 1.0
        recipe = self.recipe(unit)
        given = recipe.conditions
        is_even = given.d == 0 or (given.diagonal == "constant" and given.P == 1)
        if is_even and set(changes(self.sample.plan)) <= {*_PLAIN, "asymmetry"}:
            return float(unit * (given.sigma * self.of_base(solve, name) - given.d))
        return unit * self._of_whole(solve, name, recipe)

    def growth(self) -> float:
        if self.criterion.is_continuous:
            return self._rate(predictions.growth, "growth")
        return self._of_whole(partial(predictions.growth, criterion=self.criterion), self.criterion, self.recipe())

    def reactivity(self) -> float:
        return self._rate(predictions.reactivity, "reactivity")

    def variability(self) -> float:
        solve = partial(predictions.variability, rate=self.growth(), criterion=self.criterion)
        return self._of_whole(solve, ("variability", self.criterion), self.recipe())


def _predicted(samples: Samples, name: str, predict: Callable[[_Theory], float]) -> Floats:
    found = np.full(len(samples), np.nan)

    def explain(reason: object) -> None:
        samples.batch.notes.setdefault(f"{name} has no value where {reason}")

    try:
        is_averaged = _is_averaged(samples, keeps_plain_webs=name == "structured")
    except OutOfReach as reason:
        explain(reason)
        return found
    deciding = ["conditions", "dynamics", *([] if is_averaged else ["base"])]
    deciding += ["row_factors"] if "abundances" in changes(samples.plan) else []
    known: dict[tuple[int, ...], float] = samples.batch.memo("predicted", samples.signature(name), dict, keep=16)
    for k, key in enumerate(zip(*(samples.identities(product).tolist() for product in deciding), strict=True)):
        if key not in known:
            if len(known) > _KEPT:
                known.clear()
            try:
                known[key] = predict(_Theory(samples.part([k]), is_averaged))
            except OutOfReach as reason:
                explain(reason)
                continue
        found[k] = known[key]
        if np.isnan(found[k]):
            is_unstable = name == "variability_predicted"
            explain(
                "the theory finds the community unstable, or nearly so"
                if is_unstable
                else "its equations do not converge"
            )
    return found


@measure(
    "abscissa by the structure-aware theory",
    predicts="abscissa",
    is_rate=True,
    stacked=True,
    default=is_quick_and_needed,
    accuracy=_ACCURACY,
    brings=(("structured_by", "groups"),),
    meaning="This project's own theory, which follows the mean, the variance and the covariances of every entry, and "
    "so knows of groups, patches and who eats whom.",
)
def structured(samples: Samples) -> Floats:
    return _predicted(samples, "structured", _Theory.growth)


@shortcut("structured", ONLY_DIAGONAL)
def by_shifting(samples: Samples) -> Floats:
    """Where all species self-regulate alike, for whole axes of σ and d at once."""
    found = np.full(len(samples), np.nan)
    with suppress(OutOfReach):
        if _is_averaged(samples, keeps_plain_webs=True) and (blocks := samples.shared("block_moments")[0][0]):
            base, sigma, q = of_webs.extent(blocks), samples.column("sigma"), samples.column("q")
            d = samples.column("d") if np.isnan(q[0]) else doubled(q) * sigma * max(base, 0)
            is_even = (samples.column("P") == 1) & (samples.values["diagonal"] == "constant")
            found[is_even] = (sigma * base - d)[is_even]
    return found


@measure(
    "predicted reactivity",
    predicts="reactivity",
    accuracy=_ACCURACY,
    is_rate=True,
    stacked=True,
    default=False,
    yields=True,
    meaning="The edge of the symmetric part's spectrum, by the structure-aware theory (compare Tang & Allesina 2014).",
)
def reactivity_predicted(samples: Samples) -> Floats:
    return _predicted(samples, "reactivity_predicted", _Theory.reactivity)


@measure(
    "predicted variability",
    predicts="variability",
    accuracy=_ACCURACY,
    stacked=True,
    default=False,
    yields=True,
    meaning="The mean squared resolvent of the structure-aware theory, summed over all frequencies.",
)
def variability_predicted(samples: Samples) -> Floats:
    return _predicted(samples, "variability_predicted", _Theory.variability)


@stage(makes="drawable", stacked=True)
def drawable(samples: Samples) -> np.ndarray:
    """The ensemble of groups, for a plot of its edge; or None."""
    found = np.full(len(samples), None)
    for k in range(len(samples)):
        with suppress(OutOfReach):
            if _is_averaged(samples, keeps_plain_webs=False):
                found[k] = described(_Theory(samples.part([k]), True).recipe())
    return found


STAGES = (*ensemble.STAGES, averaging, drawable)
MEASURES = (reactivity_predicted, variability_predicted)
