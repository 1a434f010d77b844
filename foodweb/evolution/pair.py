"""The web of one producer and one consumer, solved exactly."""

import math

from foodweb.errors import InputError
from foodweb.evolution.checks import as_number


def overdamped_range(alpha_producer: float, alpha_consumer: float, k: float = 1.0) -> tuple[float, float]:
    """The range (low, high] of βη in which a producer and its consumer coexist with real eigenvalues.

    With γ = α_consumer / (1 − α_producer / k), they coexist when βη > γ, and return to equilibrium without
    oscillating when βη ≤ (γ + √(γ² + kγ)) / 2 (Låstad & Haerter 2022, Eq. 3).
    """
    if not 0 <= as_number("alpha_producer", alpha_producer) < as_number("k", k):
        raise InputError(f"alpha_producer={alpha_producer} is no viable decay rate; keep it in [0, k={k})")
    if as_number("alpha_consumer", alpha_consumer) <= 0:
        raise InputError(f"alpha_consumer={alpha_consumer} is no decay rate; give a number above 0")
    gamma = alpha_consumer / (1 - alpha_producer / k)
    return gamma, (gamma + math.sqrt(gamma**2 + k * gamma)) / 2
