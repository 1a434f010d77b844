"""The model's entry point."""

from itertools import islice

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.evolution.checks import as_number, check_count, check_generator
from foodweb.evolution.history import history
from foodweb.evolution.invasion import MODES
from foodweb.evolution.summary import Evolution, summarise


def evolve(mode: str, beta: float, h: float, attempts: int, rng: np.random.Generator) -> Evolution:
    """Assemble a web by `attempts` invasions from one producer, and summarise its history.

    `mode` is one of MODES, `beta` the efficiency of consumption, and `h` the handling time: 0 gives a type I
    response, more a type II. From equal generators, a longer history continues a shorter one.
    """
    if mode not in MODES:
        raise InputError(f"mode={mode!r} is unknown; {did_you_mean(str(mode), MODES)}")
    beta, h = as_number("beta", beta), as_number("h", h)
    if not 0 < beta <= 1:
        raise InputError(f"beta={beta} is no efficiency; give a number above 0 and at most 1")
    if h < 0:
        raise InputError(f"h={h} is no handling time; give 0 for a type I response, or more for type II")
    check_count("attempts", attempts, 1)
    check_generator(rng)

    # Imported here because it loads Numba and SciPy, and planning a study needs only the bins.
    from foodweb.evolution.settling import settle

    return summarise(islice(history(mode, beta, h, rng, settle), attempts))
