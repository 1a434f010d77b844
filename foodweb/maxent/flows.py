"""The flows of greatest entropy along given links, with given totals for each species."""

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Floats
from foodweb.errors import InputError
from foodweb.maxent.checks import checked_amounts, checked_flows, checked_links
from foodweb.maxent.feasibility import NEGLIGIBLE, obstacle

_SMALLEST_SHARE = 1000 * NEGLIGIBLE
_NEWTON_STEPS = 1000


class NoFlowError(InputError):
    """No flow that is positive on every link meets the totals."""


def maxent_flows(links: ArrayLike, supply: ArrayLike | None = None, demand: ArrayLike | None = None) -> Floats:
    """The flows f_ij = a_i b_j on the links whose row sums are `supply` and column sums `demand`.

    Li & Harte (2023), Eq. 4. Both totals are rescaled to sum to 1, and are equal among species by default.
    Raises NoFlowError, with the reason, if no flow is positive on every link.
    """
    return _balanced(*_feasible_problem(links, supply, demand))


def nested_flows(links: ArrayLike, supply: ArrayLike | None = None, demand: ArrayLike | None = None) -> Floats:
    """`maxent_flows` in closed form, for a perfectly nested web with its species in any order.

    Li & Harte (2023), Eq. 5. The strip's width is linear within each row and its height within each column,
    so the exponential of each integral is a product of ratios.
    """
    A, d, e = _feasible_problem(links, supply, demand)
    rows, columns = np.argsort(-A.sum(axis=1)), np.argsort(-A.sum(axis=0))
    packed, d, e = A[np.ix_(rows, columns)], d[rows], e[columns]
    if (packed[:, 1:] > packed[:, :-1]).any():
        raise InputError("links is not perfectly nested, so there is no closed form; use maxent_flows")
    logarithm = _strip_integrals(packed.T, e, d)[:, None] + _strip_integrals(packed, d, e)
    logarithm = np.where(packed, logarithm, -np.inf)
    packed_flows = np.outer(d, e) * np.exp(logarithm - logarithm.max())
    flows = np.empty(A.shape)
    flows[np.ix_(rows, columns)] = packed_flows / packed_flows.sum()
    return flows


def flow_deviations(flows: ArrayLike) -> Floats:
    """log₁₀(observed / predicted) for each link of a matrix of measured flows, and NaN where there is none.

    The prediction is the MaxEnt flow with the same links, row sums and column sums (Li & Harte 2023,
    Fig. 2). Units do not matter. The only link of a species is always predicted exactly; the paper leaves
    such species out beforehand.
    """
    observed = checked_flows(flows)
    active = np.ix_(observed.any(axis=1), observed.any(axis=0))
    shares = observed[active] / observed.max()
    # A weaker link is lost in the rounding of the totals, from which it has to be predicted.
    if shares[observed[active] > 0].min() < NEGLIGIBLE:
        raise InputError(f"flows has a link below {NEGLIGIBLE:g} of the strongest; set such links to 0")
    shares /= shares.sum()
    # The observations themselves show that a positive flow exists.
    predicted = _balanced(shares > 0, shares.sum(axis=1), shares.sum(axis=0))
    deviations = np.full(observed.shape, np.nan)
    with np.errstate(invalid="ignore"):
        deviations[active] = np.log10(shares / predicted)
    return deviations


def _feasible_problem(
    links: ArrayLike, supply: ArrayLike | None, demand: ArrayLike | None
) -> tuple[Booleans, Floats, Floats]:
    A = checked_links(links)
    d, e = _shares(supply, "supply", A.shape[0]), _shares(demand, "demand", A.shape[1])
    reason = obstacle(A, d, e)
    if reason is not None:
        raise NoFlowError(f"no flow is positive on every link: {reason}; change the links or the totals")
    return A, d, e


def _shares(totals: ArrayLike | None, name: str, count: int) -> Floats:
    amounts = np.ones(count) if totals is None else checked_amounts(totals, name)
    if amounts.shape != (count,):
        raise InputError(f"{name} has shape {amounts.shape}; give one total for each of the {count} species")
    amounts = amounts / (amounts.max() or 1.0)  # The sum of huge totals would overflow.
    if not amounts.min() > _SMALLEST_SHARE * amounts.sum():
        raise InputError(
            f"{name} gives species {amounts.argmin()} at most {_SMALLEST_SHARE:g} of the total; "
            "remove that species or give it more"
        )
    return np.asarray(amounts / amounts.sum())


def _balanced(links: Booleans, supply: Floats, demand: Floats) -> Floats:
    """Newton's method on log a and log b. Alternate rescaling alone crawls when some link is nearly idle."""
    R = len(supply)
    totals = np.concatenate([supply, demand])
    flows = links * demand
    # Trading a against b changes nothing, so without the small ridge the Hessian would be singular.
    hessian = (1 + 1e-14) * np.eye(len(totals))
    for _ in range(_NEWTON_STEPS):
        flows *= (supply / flows.sum(axis=1))[:, None]
        flows *= demand / flows.sum(axis=0)
        sums = np.concatenate([flows.sum(axis=1), demand])
        if np.abs(sums / totals - 1).max() < 1e-13:
            return flows
        root = np.sqrt(sums)
        hessian[:R, R:] = flows / np.outer(root[:R], root[R:])
        hessian[R:, :R] = hessian[:R, R:].T
        step = np.linalg.solve(hessian, (totals - sums) / root) / root
        change = links * (step[:R, None] + step[R:])
        # With this damping every step lowers the dual objective, so that no line search is needed.
        largest = max(np.abs(change).max(), 1e-300)
        flows *= np.exp(change * (np.log1p(largest) / largest))
    raise InputError("the flows span too many orders of magnitude to balance; remove the weakest links")


def _strip_integrals(packed: Booleans, d: Floats, e: Floats) -> Floats:
    """For each column, ∫ dy / w(y) over the rows that it does not reach."""
    partial = ~packed.all(axis=1)
    width_at_top = (np.cumsum(d) - d - ~packed @ e)[partial]
    return np.asarray(np.log1p(d[partial] / width_at_top) @ ~packed[partial])
