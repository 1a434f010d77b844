"""Interaction strengths from body masses (Allesina et al. 2015, Eqs. 10 and 11)."""

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats

ROWS = 20_000


def synthetic_masses(rng: Generator) -> Floats:
    """Made-up (consumer, resource) masses in grams, from a fit to the published tables of pairs."""
    u, v = rng.standard_normal((2, ROWS))
    consumer = 1.42 * u.clip(-2.5, 2.5)
    ratio = -1.77 + 0.53 * (0.12 * u + np.sqrt(1 - 0.12**2) * v).clip(-2.5, 2.5)
    return np.asarray(10 ** np.column_stack([consumer, consumer + ratio]))


def allometric_pairs(masses: Floats, g: float, attack_exponent: float, rng: Generator) -> Floats:
    """A table of (effect on resource, effect on consumer), scaled so that the first has mean −1.

    Biomass scales as m^(g+1), and the attack rate as the consumer's mass to `attack_exponent`. The paper
    prints 1 there, which spreads the strengths a hundred times wider than its own tables; the mass-specific
    rate, −0.25, comes close to them. Constant factors cancel in the scaling and are left out.
    """
    # A short table is repeated, so that the result does not hang on a few draws of the noise.
    consumer, resource = np.tile(masses, (-(-ROWS // len(masses)), 1)).T
    ratio = resource / consumer
    attack = consumer**attack_exponent * ratio**0.46 / (1 + ratio**2)
    noise = 10 ** rng.normal(0, 0.2, (2, len(ratio)))
    loss = attack * noise[0] * resource ** (g + 1)
    gain = attack * noise[1] * consumer ** (g + 1) * rng.uniform(0.1, 0.25, len(ratio))
    return np.asarray(np.column_stack([-loss, gain]) / loss.mean())
