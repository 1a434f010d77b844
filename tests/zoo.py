"""Matrices from every ensemble, and matrices made to trip a solver."""

import numpy as np
from scipy.linalg import block_diag

from foodweb import allometry, community, pairs, webs

_TABLE = allometry.allometric_pairs(
    allometry.synthetic_masses(np.random.default_rng(1)), -0.75, -0.25, np.random.default_rng(0)
)
LAWS = {
    "normal": pairs.normal(0, 0, 1, 1, 0),
    "tall": pairs.normal(0, 0, 1, 1, -0.9),
    "four_corner": pairs.four_corner(-1, 0.5, 0.5, 0.25, -0.6),
    "allometric": pairs.table(_TABLE),
    "gamma": pairs.magnitudes("gamma", "predator_prey", 0.7),
    "uniform": pairs.magnitudes("uniform", "mixture"),
} | {signs: pairs.magnitudes("half_normal", signs) for signs in pairs.SIGNS}


def effects(web, law, S, C, rng):
    return community.direct_effects(webs.sample(web, S, C, rng, reject=False), LAWS[law], rng)


def ordinary(S, rng):
    """Any web and any law; a third have indirect effects."""
    links = webs.sample(rng.choice(list(webs.MODELS)), S, rng.uniform(0.05, 0.45), rng, reject=False)
    direct = community.direct_effects(links, LAWS[rng.choice(list(LAWS))], rng)
    return direct.dense() + (rng.random() < 1 / 3) * community.indirect_effects(links, direct, "both", rng) / 5


def rightmost(M):
    return np.linalg.eigvals(M).real.max()


def regulated(M, rng, q):
    d = 2**q * max(rightmost(M), 0.1)
    weakest = d * (rng.random() < 0.7)
    return M + np.diag(community.Placement.draw(len(M), rng).diagonal(round(rng.uniform(0.5, 1) * len(M)), d, weakest))


def rotated(M, rng):
    Q = np.linalg.qr(rng.standard_normal(M.shape))[0]
    return Q @ M @ Q.T


def near_tie(S, rng):
    M = ordinary(S // 2 + 1, rng)
    return rotated(block_diag(M, M + 10 ** rng.uniform(-10, -4) * np.eye(len(M))), rng)


def distant_tie(S, rng):
    """A pair far up the imaginary axis, a hair to the left or right of the rightmost eigenvalue."""
    M = ordinary(S, rng)
    x = rightmost(M) + rng.choice([-1, 1]) * 10 ** rng.uniform(-9, -2)
    y = rng.uniform(0.5, 5) * np.linalg.norm(M, 2)
    return rotated(block_diag(M, [[x, y], [-y, x]]), rng)


def defective(S, rng):
    M = ordinary(S, rng)
    size = rng.integers(2, 5)
    return rotated(block_diag(M, (rightmost(M) + 0.5) * np.eye(size) + np.eye(size, k=1)), rng)


def near_threshold(S, rng):
    M = ordinary(S, rng)
    return M - (rightmost(M) + 1e-6 + rng.choice([-1, 1]) * 10 ** rng.uniform(-13, -5)) * np.eye(S)


def badly_scaled(S, rng):
    scales = 10 ** rng.uniform(-4, 4, S)
    return ordinary(S, rng) * scales / scales[:, None]


def skew(S, rng):
    M = ordinary(S, rng)
    return M - M.T - rng.choice([0, 1e-3]) * np.eye(S)


KINDS = {
    "unregulated": ordinary,
    "regulated": lambda S, rng: regulated(ordinary(S, rng), rng, rng.uniform(-1, 4)),
    "q = 7.5": lambda S, rng: regulated(ordinary(S, rng), rng, 7.5),
    "near tie": near_tie,
    "distant tie": distant_tie,
    "repeated": lambda S, rng: np.kron(np.eye(2), ordinary(S // 2 + 1, rng)),
    "defective": defective,
    "zero eigenvalues": lambda S, rng: regulated(effects("cascade", "allometric", S, 1.5 / S, rng).dense(), rng, 2),
    "triangular": lambda S, rng: np.triu(regulated(ordinary(S, rng), rng, 0)),
    "skew-symmetric": skew,
    "zero": lambda S, rng: np.zeros((S, S)),
    "scaled by 1e±30": lambda S, rng: ordinary(S, rng) * 10.0 ** rng.choice([-30, 30]),
    "badly scaled rows": badly_scaled,
    "near the threshold": near_threshold,
}
