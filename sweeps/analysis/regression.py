"""The slope of one term in a linear model, with or without a random intercept for groups."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from foodweb.arrays import Floats, Integers

_LEAST_RATIO, _MOST_RATIO = 1e-9, 1e9


class Slope(NamedTuple):
    slope: float
    low: float
    high: float
    p: float
    error: float
    freedom: float
    intercept: float
    """The fitted value where the term is 0 and every other term is at its mean."""
    webs: int


def _independent(columns: list[Floats]) -> list[Floats]:
    """Standardised, and without any that is constant or follows from those before it, which R drops too."""
    kept: list[Floats] = []
    for column in columns:
        if np.ptp(column) > 1e-12 * np.abs(column).max():
            trial = [*kept, (column - column.mean()) / column.std()]
            if np.linalg.matrix_rank(np.column_stack(trial), rtol=1e-7) == len(trial):
                kept = trial
    return kept


def _covariance(y: Floats, X: Floats, groups: Integers) -> Floats:
    """Of the residuals, up to a factor, where the restricted likelihood is greatest.

    There is one unknown, the variance between groups over that within them. MixedLM's own search often stops short
    when that is near 0, so its likelihood is searched along the logarithm instead.
    """
    from scipy.optimize import minimize_scalar
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    model = MixedLM(y, X, groups)
    model.reml, model.cov_pen, model.fe_pen = True, None, None

    def loss(log_ratio: float) -> float:
        parameters = MixedLMParams.from_components(np.zeros(X.shape[1]), np.array([[np.exp(log_ratio)]]))
        return -float(model.loglike(parameters, profile_fe=True))

    steps = np.linspace(np.log(_LEAST_RATIO), np.log(_MOST_RATIO), 21)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That a variance near 0 is singular.
        best = int(np.nanargmin([loss(step) for step in steps]))
        bounds = steps[max(best - 1, 0)], steps[min(best + 1, len(steps) - 1)]
        ratio = np.exp(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x)
    return np.asarray(np.eye(len(y)) + ratio * (groups[:, None] == groups))


def _freedom(X: Floats, groups: Integers, term: int) -> int:
    """As nlme counts it: a term that is constant within groups is tested among them (Pinheiro & Bates 2000, 2.4.2)."""
    count = groups.max() + 1
    is_inner = np.array([any(np.ptp(x[groups == group]) > 1e-9 for group in range(count)) for x in X.T])
    return int(len(X) - count - is_inner.sum() if is_inner[term] else count - (~is_inner).sum())


def slope(y: Floats, x: Floats | None, others: list[Floats], groups: Any = None, confidence: float = 0.95) -> Slope:
    """The slope of y on x, or without x the mean of y. Webs that lack a value are left out; NaN if too few remain.

    A mean with groups is tested among the groups.
    """
    from scipy import special
    from statsmodels.regression.linear_model import GLS

    columns = [*others, *([] if x is None else [x])]
    usable = np.isfinite([y, *columns]).all(axis=0)
    if groups is not None:
        usable &= groups >= 0
        groups = np.unique(groups[usable], return_inverse=True)[1]
    y, columns, count = y[usable], [column[usable] for column in columns], int(usable.sum())
    unknown = Slope(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, count)
    if count < 2 or np.ptp(y) <= 1e-12 * np.abs(y).max():
        return unknown
    terms = _independent(columns)
    if x is not None and len(terms) == len(_independent(columns[:-1])):
        return unknown
    X = np.column_stack([np.ones(count), *terms])
    term = 0 if x is None else X.shape[1] - 1
    freedom = count - X.shape[1] if groups is None else _freedom(X, groups, term)
    if freedom < 1 or count <= X.shape[1]:
        return unknown
    standard = (y - y.mean()) / y.std()
    fit = GLS(standard, X, None if groups is None else _covariance(standard, X, groups)).fit()
    level = y.mean() + y.std() * fit.params[0]
    unit = y.std() if x is None else y.std() / columns[-1].std()
    estimate, error = level if x is None else unit * fit.params[term], unit * fit.bse[term]
    half = special.stdtrit(freedom, (1 + confidence) / 2) * error
    p = 2 * special.stdtr(freedom, -abs(estimate / error)) if error else 0.0
    intercept = level if x is None else level - estimate * columns[-1].mean()
    return Slope(estimate, estimate - half, estimate + half, p, error, freedom, intercept, count)
