"""Matrices from every ensemble, and matrices made to trip a solver. From S = 6, each kind is exactly S × S."""

import numpy as np
from scipy.linalg import block_diag

import foodweb
from foodweb.matrices import allometry, pairs
from foodweb.matrices import effects as community
from foodweb.matrices.verdicts import PUBLISHED_MARGIN, is_decisive, is_stable
from foodweb.solvers.all_eigenvalues import all_eigenvalues
from foodweb.solvers.dispatch import estimates, solved, solved_by_lapack
from foodweb.solvers.symmetric import reactivities
from foodweb.solvers.thresholds import Family, first_loss, least_share, surely_stable_below
from foodweb.webs import models as webs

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
    links = webs.sample(one_of(webs.MODELS, rng), S, rng.uniform(0.05, 0.45), rng, reject=False)
    direct = community.direct_effects(links, LAWS[one_of(LAWS, rng)], rng)
    return direct.dense() + (community.indirect_effects(links, direct, "both", rng) / 5 if rng.random() < 1 / 3 else 0)


def one_of(names, rng):
    return list(names)[rng.integers(len(names))]


def rightmost(M):
    return np.linalg.eigvals(M).real.max()


def regulated(M, rng, q):
    d = 2**q * max(rightmost(M), 0.1)
    weakest = d * (rng.random() < 0.7)
    return M + np.diag(community.Placement.draw(len(M), rng).diagonal(round(rng.uniform(0.5, 1) * len(M)), d, weakest))


def rotated(M, rng):
    Q = np.linalg.qr(rng.standard_normal(M.shape))[0]
    return Q @ M @ Q.T


def twice(S, rng, gap=0.0):
    """One matrix and its copy, `gap` to the right. An odd size is filled by a species to their left."""
    M = ordinary(max(S // 2, 2), rng)
    return block_diag(M, M + gap * np.eye(len(M)), -np.eye(S % 2))


def near_tie(S, rng):
    return rotated(twice(S, rng, 10 ** rng.uniform(-10, -4)), rng)


def distant_tie(S, rng):
    """A pair far up the imaginary axis, a hair to the left or right of the rightmost eigenvalue."""
    M = ordinary(max(S - 2, 2), rng)
    x = rightmost(M) + rng.choice([-1, 1]) * 10 ** rng.uniform(-9, -2)
    y = rng.uniform(0.5, 5) * np.linalg.norm(M, 2)
    return rotated(block_diag(M, [[x, y], [-y, x]]), rng)


def defective(S, rng):
    size = rng.integers(2, 5)
    M = ordinary(max(S - size, 2), rng)
    return rotated(block_diag(M, (rightmost(M) + 0.5) * np.eye(size) + np.eye(size, k=1)), rng)


def fragile_rival(S, rng):
    """A nearly defective block, whose eigenvalues rounding can carry past the rightmost of the rest."""
    size = rng.integers(2, 5)
    M = ordinary(max(S - size, 2), rng)
    values = rightmost(M) + rng.choice([-1, 1]) * 10 ** rng.uniform(-9, -1, size)
    return rotated(block_diag(M, np.diag(values) + 10 ** rng.uniform(-8, 1) * np.eye(size, k=1)), rng)


def non_normal(S, rng):
    """Eigenvalues that are well apart, with condition numbers from 1 to beyond all precision."""
    upper = np.triu(rng.standard_normal((S, S)), 1) * 10 ** rng.uniform(-1, 1) / S**0.5
    return rotated(upper + np.diag(rng.uniform(-1, 1, S)), rng)


def tree(S, rng):
    """Predators and prey with no loops, often in long chains: the whole spectrum is on the imaginary axis."""
    M, child = np.zeros((S, S)), np.arange(1, S)
    parent = np.maximum(child - rng.geometric(rng.uniform(0.1, 1), S - 1), 0)
    M[parent, child], M[child, parent] = -rng.random(S - 1), rng.random(S - 1) * rng.choice([0.1, 1])
    return M - rng.choice([0, 0.01, 1]) * np.eye(S)


def chained(S, rng):
    """Copies of one predator and its prey, each acting on the next. LAPACK sees the blocks, and so their value."""
    module = [[-(10 ** rng.uniform(-7, 0)), -1], [rng.random(), 0]]
    return np.kron(np.eye(S // 2 + 1), module)[:S, :S] + 10 ** rng.uniform(-10, 0) * np.eye(S, k=2)


def cycles(S, rng):
    """A signed permutation: all eigenvalues are on a circle, where symmetric shifts stall."""
    return np.eye(S)[rng.permutation(S)] * rng.choice([-1, 1], S)


def integers(S, rng):
    """Few distinct entries, so that sums cancel exactly."""
    return np.sign(ordinary(S, rng)) - np.diag(rng.integers(0, rng.integers(1, 4), S))


def low_rank(S, rng):
    rank = rng.integers(1, 4)
    return rng.standard_normal((S, rank)) @ rng.standard_normal((rank, S)) - rng.choice([0, 1]) * np.eye(S)


def abundances(S, rng):
    """Rows scaled over many decades, so that the rightmost eigenvalue is among many tiny ones."""
    return regulated(ordinary(S, rng), rng, 2) * rng.lognormal(0, rng.uniform(0.5, 5), (S, 1))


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
    "repeated": twice,
    "defective": defective,
    "zero eigenvalues": lambda S, rng: regulated(effects("cascade", "allometric", S, 1.5 / S, rng).dense(), rng, 2),
    "triangular": lambda S, rng: np.triu(regulated(ordinary(S, rng), rng, 0)),
    "skew-symmetric": skew,
    "zero": lambda S, rng: np.zeros((S, S)),
    "scaled by 1e±30": lambda S, rng: ordinary(S, rng) * 10.0 ** rng.choice([-30, 30]),
    "badly scaled rows": badly_scaled,
    "near the threshold": near_threshold,
    "fragile rival": fragile_rival,
    "non-normal": non_normal,
    "tree": tree,
    "chained": chained,
    "cycles": cycles,
    "integers": integers,
    "low rank": low_rank,
    "abundances": abundances,
}


def mixed(S, count, rng):
    """The names of `count` kinds, and a stack with one matrix of each. A third are unregulated or regulated webs."""
    names = [one_of([*KINDS, *["unregulated", "regulated"] * 4], rng) for _ in range(count)]
    return np.array(names), np.array([KINDS[name](S, rng) for name in names])


def _spread_of_lapack(M):
    """LAPACK's abscissas of one matrix as it is, transposed, in other orders, and rounded otherwise."""
    rng = np.random.default_rng(0)
    forms = [M, M.T, *(M[np.ix_(order, order)] for order in (rng.permutation(len(M)) for _ in range(4)))]
    forms += [M + 4e-16 * np.linalg.norm(M) * rng.standard_normal(M.shape) / len(M) for _ in range(4)]
    return np.array([rightmost(form) for form in forms])


def against_lapack(stack):
    """For each matrix: the error over the spectral radius, whether a verdict differs, whether LAPACK was needed, and
    whether LAPACK was no witness.

    It is none where it disagrees with itself by a tenth as much as with us. Closed forms and mpmath judge those kinds.
    A fast path is never excused so.
    """
    eigenvalues = np.linalg.eigvals(stack)
    truth, radius = eigenvalues.real.max(axis=1), np.maximum(np.abs(eigenvalues).max(axis=1), 1e-300)
    found = foodweb.abscissa(stack)
    errors = np.abs(found - truth) / radius
    differs = foodweb.is_stable(stack, PUBLISHED_MARGIN) != (truth < -PUBLISHED_MARGIN)
    differs |= (solved(stack, PUBLISHED_MARGIN).value < -PUBLISHED_MARGIN) != (truth < -PUBLISHED_MARGIN)
    stable = foodweb.is_stable(stack)
    differs |= (stable & (truth >= 0)) | (~stable & (truth < -1e-10 * radius))
    excused, fell_back = np.zeros(len(stack), bool), ~is_decisive(estimates(stack))
    for n in np.flatnonzero(fell_back & (differs | ~(errors <= 1e-8))):
        spread = np.ptp(_spread_of_lapack(stack[n]))
        is_value_in_doubt = abs(found[n] - truth[n]) <= 10 * spread
        is_verdict_in_doubt = min(abs(truth[n]), abs(truth[n] + PUBLISHED_MARGIN)) <= 100 * spread
        if (errors[n] <= 1e-8 or is_value_in_doubt) and (not differs[n] or is_verdict_in_doubt):
            errors[n], differs[n], excused[n] = 0.0, False, True
    return errors, differs, fell_back, excused


def careful_errors(stack):
    """For each matrix that a fast path decides, how far `solver=lapack` is from it, over the spectral radius; infinite
    if their verdicts differ. `against_lapack` sees the others, which take the same path under either solver."""
    quick = estimates(np.ascontiguousarray(stack))
    is_decided = is_decisive(quick)
    careful, radius = solved_by_lapack(stack[is_decided]), np.abs(np.linalg.eigvals(stack[is_decided])).max(axis=1)
    errors = np.abs(careful.value - quick.value[is_decided]) / radius
    return np.where(is_stable(careful) == is_stable(quick)[is_decided], errors, np.inf)


def spectrum_errors(stack):
    """For each matrix whose whole spectrum a fast path gives: how far an eigenvalue is from the nearest of LAPACK's, or
    the other way round, over the spectral radius."""
    found = all_eigenvalues(stack)
    is_given = ~np.isnan(found[:, 0])
    truth = np.linalg.eigvals(stack[is_given])
    apart = np.abs(found[is_given, :, None] - truth[:, None, :])
    return np.maximum(apart.min(axis=1), apart.min(axis=2)).max(axis=1) / np.abs(truth).max(axis=1)


def reactivity_errors(stack):
    """For each matrix, over the spectral radius of its symmetric part."""
    eigenvalues = np.linalg.eigvalsh((stack + stack.mT) / 2)
    return np.abs(reactivities(stack) - eigenvalues[:, -1]) / np.maximum(np.abs(eigenvalues).max(axis=1), 1e-300)


def lines(S, count, rng):
    """Origins and slopes of matrices that are linear in σ. The origins have abundances, and some have dispersal."""
    slopes = np.array([ordinary(S, rng) for _ in range(count)])
    flows = rng.random((count, S, S)) * (rng.random((count, S, S)) < 0.2) * (rng.random((count, 1, 1)) < 0.3)
    abundances = rng.lognormal(0, rng.uniform(0, 2, (count, 1, 1)), (count, S, 1))
    return flows - (flows.sum(axis=1, keepdims=True) + abundances) * np.eye(S), abundances * slopes


def _bisected(M_at, is_past, points):
    """By LAPACK alone: how many of the points come before the first that is past, and the change there."""
    past = is_past(np.linalg.eigvals(M_at(points[:, None, None])).real.max(axis=1))
    if not past.any() or past[0]:
        return past.argmax() if past.any() else len(points), np.nan
    before, after = points[past.argmax() - 1], points[past.argmax()]
    for _ in range(40):
        middle = (before + after) / 2
        before, after = (before, middle) if is_past(rightmost(M_at(middle))) else (middle, after)
    return past.argmax(), after


def threshold_errors(origin, slope, margin=1e-4):
    """For each line: the relative error of its critical σ, and that of its least s at σ = 1.

    A step of the scan may hold several changes of verdict. Then another than the bisection's is as right, if it is in
    that step and LAPACK bears it out.
    """
    count, start = len(origin), 1 / (64 * np.linalg.norm(slope, axis=(1, 2)) + 1)

    def family(first, second, **more):
        return Family(
            lambda rows, x: solved(first[rows] + x[:, None, None] * second[rows], margin), count, margin, **more
        )

    def error(found, first, second, points, sign):
        def M_at(x):
            return first + x * second

        def is_past(abscissa):
            return abscissa >= -margin

        place, truth = _bisected(M_at, is_past, points)
        if np.isnan(truth):
            is_zero = place == (0 if sign > 0 else len(points))
            return 0.0 if (found == 0 if is_zero else np.isnan(found)) else np.inf
        sides = [is_past(rightmost(M_at(found * (1 + sign * way * 5e-9)))) for way in (-1, 1)] if found > 0 else None
        is_another = sides == [False, True] and (found - points[place - 1]) * (found - points[place]) < 0
        return 0.0 if is_another and abs(found / truth - 1) > 1e-6 else abs(found / truth - 1)

    sigmas = first_loss(family(origin, slope, stable_below=lambda: surely_stable_below(origin, slope, margin)), start)
    limitation = origin * np.eye(origin.shape[1])
    shares = least_share(family(slope, limitation))
    doublings, scan = np.append(0, 2.0 ** np.arange(40)), np.append(2.0 ** np.arange(10, -20.5, -0.5), 0)
    return np.array(
        [
            (
                error(sigmas.value[k], origin[k], slope[k], start[k] * doublings, 1),
                error(shares.value[k], slope[k], limitation[k], scan, -1),
            )
            for k in range(count)
        ]
    )
