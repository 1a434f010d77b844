"""What was measured in the field, in one form whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Booleans, Floats

LOSS_AT_UNIT_MASS = 0.71
"""As in the examples of Gauzens et al. (2019). It sets the unit of time, and so changes no verdict."""
ROUNDING = 0.02
"""How far printed shares may miss their sum. So small a gap in a diet is no imported food to live on."""


@dataclass(frozen=True, eq=False)
class Survey:
    """A web with its biomasses and rates. A square array has resources in rows; any other has one entry a species."""

    names: tuple[str, ...]
    diet: Floats
    """Preferences, or the shares of a balanced model. Only their ratios within a column matter."""
    biomass: Floats
    loss: Floats
    """Per unit of biomass and time. NaN where it is to come from the body mass."""
    body_mass: Floats
    efficiency: Floats
    assimilation: Floats
    """The share of its food that a consumer does not egest. NaN where only the efficiency is known."""
    is_detritus: Booleans
    fate: Floats
    """[i, d] is the share of what i egests, and of its dead, that reaches the pool d."""
    imported: Floats
    """The share of each diet that comes from outside the web."""
    exported: Floats
    """Per unit of biomass and time: catch, emigration, and whatever else closes the budget of a balanced model."""
    balanced: bool = False
    """Whether diets are shares of intake and efficiencies are the consumers', as in Ecopath and SCOR."""
    biomass_sd: Floats | None = None
    loss_sd: Floats | None = None
    probability: Floats | None = None
    """Of each link."""

    @property
    def is_consumer(self) -> Booleans:
        return np.asarray(self.diet.any(axis=0) | (self.imported > 0))

    def arrays(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: np.asarray(value) for name, value in values.items() if value is not None}

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Survey":
        """The inverse of `arrays`."""
        plain = {"names": tuple(map(str, arrays["names"])), "balanced": bool(arrays["balanced"])}
        return cls(**{**arrays, **plain, "is_detritus": np.asarray(arrays["is_detritus"], dtype=bool)})

    def only(self, kept: Booleans) -> "Survey":
        arrays = self.arrays().items()
        return Survey.of({k: x[np.ix_(*[kept] * x.ndim)] if x.ndim else x for k, x in arrays})


def with_losses(survey: Survey, exponent: float) -> Survey:
    """Fill in each unknown loss as 0.71 × body mass ^ exponent."""
    unknown = np.isnan(survey.loss)
    loss = survey.loss.copy()
    loss[unknown] = LOSS_AT_UNIT_MASS * survey.body_mass[unknown] ** exponent
    return replace(survey, loss=loss)


def perturbed(survey: Survey, deviation: float, rng: Generator) -> Survey:
    """Multiply each biomass and each loss by its own lognormal factor of median 1."""
    biomass, loss = np.exp(deviation * rng.standard_normal((2, len(survey.names))))
    return replace(survey, biomass=survey.biomass * biomass, loss=survey.loss * loss)


def with_errors(survey: Survey, rng: Generator) -> Survey:
    """Draw each biomass and each loss from the lognormal law that has its value as the mean, and its own deviation."""

    def drawn(mean: Floats, deviation: Floats | None, normal: Floats) -> Floats:
        if deviation is None:
            return mean
        variance = np.log1p(np.divide(deviation, mean, out=np.zeros(len(mean)), where=mean > 0) ** 2)
        return np.asarray(mean * np.exp(np.sqrt(variance) * normal - variance / 2))

    normal = rng.standard_normal((2, len(survey.names)))
    biomass, loss = drawn(survey.biomass, survey.biomass_sd, normal[0]), drawn(survey.loss, survey.loss_sd, normal[1])
    return replace(survey, biomass=biomass, loss=loss)


def with_drawn_links(survey: Survey, rng: Generator) -> Survey:
    """Keep each link with its probability, given that every consumer keeps some food other than itself.

    The first link that a consumer keeps is drawn from its exact law, and those after it independently.
    """
    assert survey.probability is not None
    chance = np.where(survey.diet > 0, survey.probability, 0)
    kept = rng.random(chance.shape) < chance
    np.fill_diagonal(chance, 0)
    for j in np.flatnonzero(chance.any(axis=0)):
        first_is = chance[:, j] * np.cumprod(np.append(1, 1 - chance[:-1, j]))
        first = rng.choice(len(chance), p=first_is / first_is.sum())
        kept[:first, j] &= np.arange(first) == j
        kept[first, j] = True
    return replace(survey, diet=survey.diet * kept)


def fed(survey: Survey, present: Booleans) -> Booleans:
    """Those of the species `present` that a chain of them joins to a basal one, or to imported food."""
    reached: Booleans = present & (~survey.is_consumer | (survey.imported > ROUNDING))
    while (newly := survey.diet[reached].any(axis=0) & present & ~reached).any():
        reached = reached | newly
    return reached
