"""Drawing a community: body masses, feeding links, rates and the initial state."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError, SamplingError, did_you_mean

MASS_SCHEMES = ("uniform", "lognormal")

_OPTIMAL_MASS_RATIO = 100.0
_WEAKEST_LINK = 0.01
# Far beyond any measured response. Much steeper ones overflow B^H, or slow the solver to a crawl.
_STEEPEST_RESPONSE = 10
_HEAVIEST_STRICT_HERBIVORE = {"uniform": 1e8, "lognormal": 1e12}


@dataclass(frozen=True, eq=False)
class Community:
    """All that the dynamics depend on. The first `plants` species are plants, and the rest animals."""

    plants: int
    masses: Floats
    #: L: entry [j, i] is the efficiency with which i captures j, or 0 if i does not eat j.
    capture: Floats
    #: H: 1 gives a type II response, 2 a type III.
    hill: float
    #: c: the time that consumers lose to their own kind.
    interference: float
    #: Attack rates scale with these powers of the consumer's and of an animal prey's mass.
    a_c: float
    a_p: float
    #: Handling times scale with these powers of the consumer's and of the prey's mass.
    h_c: float
    h_p: float
    #: Q, by nutrient.
    supply: Floats
    #: v, by nutrient: the amount taken up per unit of plant growth.
    content: Floats
    #: K, by plant and nutrient.
    half_saturation: Floats
    initial_biomass: Floats
    initial_nutrients: Floats

    @property
    def adjacency(self) -> Booleans:
        """Entry [j, i] is true if i eats j."""
        return self.capture > 0


def draw_community(
    plants: int,
    animals: int,
    rng: np.random.Generator,
    *,
    nutrients: int = 2,
    hill: float | None = None,
    interference: float | None = None,
    masses: str = "uniform",
    strict_herbivores: float = 0.0,
    extra_content: float = 0.0,
    tries: int = 10_000,
) -> Community:
    """Draw a community of Schneider et al. (2016): every animal has a prey, and every plant a consumer.

    `hill` and `interference` are drawn if None. `strict_herbivores` is the probability that an animal light
    enough to live on plants loses its animal prey. Plants contain the first two nutrients in amounts v = 1
    and 0.5, and each further one in the amount `extra_content`; at 0 they do not deplete those.

    Equal generators give the same web and the same other draws whatever `nutrients`, `hill`, `interference`
    and `extra_content` are, so comparisons along these are paired.

    Raises SamplingError if none of `tries` sets of masses is acceptable.
    """
    counts = {"plants": plants, "animals": animals, "nutrients": nutrients, "tries": tries}
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
            raise InputError(f"{name} is {count!r}; give a whole number of at least 1")
    if masses not in MASS_SCHEMES:
        raise InputError(f"unknown mass scheme {masses!r}; {did_you_mean(str(masses), MASS_SCHEMES)}")
    if hill is not None:
        _check_range("hill", hill, 1, _STEEPEST_RESPONSE)
    if interference is not None:
        _check_range("interference", interference, 0)
    _check_range("strict_herbivores", strict_herbivores, 0, 1)
    _check_range("extra_content", extra_content, 0)

    body_masses, capture = _acceptable_web(plants, animals, masses, strict_herbivores, tries, rng)
    drawn_hill = _truncated_normal(1.5, 0.2, 1, 2, rng)
    drawn_interference, a_c, a_p, h_c, h_p = (
        _truncated_normal(mean, sd, mean - 3 * sd, mean + 3 * sd, rng)
        for mean, sd in [(0.8, 0.2), (0.47, 0.04), (0.15, 0.03), (-0.48, 0.03), (-0.66, 0.02)]
    )
    initial_biomass = rng.uniform(0, 10, plants + animals)

    # Last, and one nutrient at a time, so that a further nutrient changes no other draw.
    supply, initial_nutrients = np.empty(nutrients), np.empty(nutrients)
    half_saturation = np.empty((plants, nutrients))
    for nutrient in range(nutrients):
        supply[nutrient] = _truncated_normal(10, 2, 0, math.inf, rng)
        initial_nutrients[nutrient] = supply[nutrient] * rng.uniform(0.5, 1)
        half_saturation[:, nutrient] = rng.uniform(0.1, 0.2, plants)

    return Community(
        plants=int(plants),
        masses=body_masses,
        capture=capture,
        hill=drawn_hill if hill is None else float(hill),
        interference=drawn_interference if interference is None else float(interference),
        a_c=a_c,
        a_p=a_p,
        h_c=h_c,
        h_p=h_p,
        supply=supply,
        content=np.array([1.0, 0.5, *[extra_content] * (nutrients - 2)])[:nutrients],
        half_saturation=half_saturation,
        initial_biomass=initial_biomass,
        initial_nutrients=initial_nutrients,
    )


def _check_range(name: str, value: float, low: float, high: float = math.inf) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and low <= value <= high):
        wanted = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} is {value!r}; give a finite number {wanted}")


def _acceptable_web(
    plants: int, animals: int, scheme: str, strict_herbivores: float, tries: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    for _ in range(tries):
        masses = _body_masses(plants, animals, scheme, rng)
        z = masses[plants:] / (_OPTIMAL_MASS_RATIO * masses[:, None])
        eaten = (z * np.exp(1 - z)) ** 2
        eaten[eaten < _WEAKEST_LINK] = 0
        light = masses[plants:] < _HEAVIEST_STRICT_HERBIVORE[scheme]
        eaten[plants:, light & (rng.random(animals) < strict_herbivores)] = 0
        if eaten.any(axis=0).all() and eaten[:plants].any(axis=1).all():
            return masses, np.hstack([np.zeros((plants + animals, plants)), eaten])
    raise SamplingError(
        f"none of {tries} webs of {plants} plants and {animals} animals gave every animal a prey and every "
        "plant a consumer; use more of the scarcer kind, fewer strict herbivores or more tries"
    )


def _body_masses(plants: int, animals: int, scheme: str, rng: np.random.Generator) -> Floats:
    if scheme == "uniform":
        return 10 ** np.concatenate([rng.uniform(0, 6, plants), rng.uniform(2, 12, animals)])
    spread = rng.normal(0, 3, plants + animals)
    while (outside := np.abs(spread) > math.log(1e5)).any():
        spread[outside] = rng.normal(0, 3, outside.sum())
    return np.asarray(np.repeat([1e5, 1e6], [plants, animals]) * np.exp(spread))


def _truncated_normal(mean: float, sd: float, low: float, high: float, rng: np.random.Generator) -> float:
    while not low < (value := rng.normal(mean, sd)) < high:
        pass
    return value
