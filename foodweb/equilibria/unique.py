"""The state that every start reaches, where it can be proved that there is one."""

import numpy as np
from scipy.linalg import lapack

from foodweb.arrays import Booleans, Floats
from foodweb.equilibria.roots import RESIDUAL, Singular, linear_root
from foodweb.equilibria.system import System

_PATIENCE = 3
"""The exchanges of whole blocks that may fail to lessen the violations, before one species at a time is moved."""


def _is_negative_definite(M: Floats) -> bool:
    """Of M + Mᵀ, by more than rounding."""
    symmetric = -M
    symmetric -= M.T
    symmetric[np.diag_indices(len(M))] *= 1 - 1e-9
    return not lapack.dpotrf(symmetric.T, lower=True, overwrite_a=True, clean=False)[1]


def is_dissipative(system: System) -> bool:
    """Whether M + Mᵀ is negative definite, in the given units or in those that make the diagonal −1.

    Volterra's function then falls along every orbit, so all of them end in one state (Goh 1977).
    """
    M = system.M
    if system.k != 1 or (M.diagonal() >= 0).any():
        return False
    return _is_negative_definite(M) or (bool(np.ptp(M.diagonal())) and _is_negative_definite(M / -M.diagonal()))


def is_dissipative_if_evened(system: System) -> bool:
    """The same, with weights on the rows that make the two effects of each pair as equal in size as they can be.

    On a chain or a tree of predators and prey they then cancel, however little of its food a consumer keeps.
    """
    M = system.M
    if system.k != 1 or (M.diagonal() >= 0).any():
        return False
    is_pair = (M != 0) & (M.T != 0)
    sizes = np.log(np.where(is_pair, abs(M), 1))
    laplacian = np.diag(is_pair.sum(axis=1)) - is_pair
    weights = np.linalg.lstsq(laplacian, (sizes.T - sizes).sum(axis=1), rcond=None)[0]
    return _is_negative_definite(np.exp(weights - weights.max())[:, None] * M)


def _likely_survivors(system: System) -> Booleans:
    """From some cheap steps towards the state. It is only a guess, which saves most of the linear solves."""
    M, limits = system.M, -system.M.diagonal()
    # Steps are short enough for the mode in which all species move together, which is often much the fastest.
    lengths = 1 / (1.5 * limits + abs(M.sum(axis=1) + limits).mean() / 2)
    step, pushes = np.multiply(M, lengths[:, None], dtype=np.float32), (lengths * system.r).astype(np.float32)
    N = np.zeros(system.size, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(min(system.size // 4, 20)):
            N = np.maximum(N + pushes + step @ N, 0)
    return N > 0 if N.any() and N.max() < 1e6 else np.ones(system.size, dtype=bool)


def _violations(system: System, present: Booleans) -> tuple[Floats, Booleans]:
    N = np.zeros(system.size)
    if present.any():
        N[present] = linear_root(system.among(present), is_regular=True)
    can_invade = system.r + system.M @ N > RESIDUAL * (abs(system.r) + system.sizes @ abs(N))
    return N, np.where(present, N < 0, can_invade)


def saturated(system: System) -> Floats | None:
    """The N ≥ 0 that no absent species can invade, by block pivoting (Júdice & Pires 1994); None if that fails.

    The system is dissipative, so each of its blocks is regular.
    """
    present, fewest, patience = _likely_survivors(system), system.size + 1, _PATIENCE
    for _ in range(20 + 10 * system.size):
        try:
            N, wrong = _violations(system, present)
        except Singular:
            return None
        count = int(wrong.sum())
        if not count:
            return N
        if count < fewest:
            fewest, patience = count, _PATIENCE
        elif patience:
            patience -= 1
        else:
            wrong[: np.flatnonzero(wrong)[-1]] = False
        present = present ^ wrong
    return None
