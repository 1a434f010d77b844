"""What a sample's status says of it, together with the generation of measures that it has.

Only the status is ever trusted. A done sample has every measure up to its generation. A failed one has whichever
values are not blank. All these rules take arrays, or labelled arrays.
"""

from typing import Any

import numpy as np

from foodweb_store.layout import DONE, FAILED, PENDING, UNWANTED, Variable

_PRECEDENCE = np.argsort([PENDING, UNWANTED, FAILED, DONE])


def is_computed(status: Any) -> Any:
    """Whether it was tried, and so may have values."""
    return (status == DONE) | (status == FAILED)


def is_to_compute(status: Any, retry_failed: bool) -> Any:
    return status != DONE if retry_failed else ~is_computed(status)


def vouches_for(variable: Variable, status: Any, generations: Any) -> Any:
    """Whether what is stored of a measure is its value, even if that is NaN."""
    return (status == DONE) & (generations >= variable.since)


def lacks(since: int, status: Any, generations: Any) -> Any:
    """Whether it was done before the measures of that generation were added."""
    return (status == DONE) & (generations < since)


def needs_messages(status: np.ndarray) -> bool:
    return bool((status == FAILED).any())


def outranks(new: np.ndarray, old: np.ndarray) -> Any:
    """Of two records of one sample, done beats failed, that beats not wanted, and that beats pending."""
    return _PRECEDENCE[new] > _PRECEDENCE[old]
