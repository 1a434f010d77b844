"""A limit on a filter's work, beyond which another path is cheaper. It is a count, so no result depends on a clock."""

import numpy as np

from foodweb.solvers.arnoldi import Filter


class TooCostly(Exception):
    pass


class Budget:
    """In products of the matrix with three vectors."""

    def __init__(self, products: float) -> None:
        self._left = products

    def require(self, products: float) -> None:
        if products > self._left:
            raise TooCostly

    def spend(self, products: float) -> None:
        self.require(products)
        self._left -= products

    def metered(self, multiply: Filter) -> Filter:
        def paid_for(rows: np.ndarray) -> np.ndarray:
            self.spend(1)
            return multiply(rows)

        return paid_for
