"""A matrix with a column of growth rates: a fitted Lotka–Volterra model, which is neither a web nor a Jacobian."""

import re

import numpy as np

from foodweb.arrays import Floats
from foodweb.readers.columns import place_of
from foodweb.readers.files import Reading, Taken
from foodweb.readers.headings import bare_words
from foodweb.readers.labels import key
from foodweb.readers.matrices import Matrix

_GROWTH = re.compile(r"(intrinsic|max|maximum)?growth(rates?)?|r")


def is_growth(heading: str) -> bool:
    return bool(_GROWTH.fullmatch("".join(bare_words(heading))))


def _place(labels: list[str], others: list[str], reading: Reading) -> int | None:
    given = dict(reading.choices.columns)
    if "growth" in given:
        return place_of(labels, given["growth"] or "")
    species = set(map(key, others))
    spare = [n for n, label in enumerate(labels) if key(label) not in species]
    for n in spare:
        letters = "".join(bare_words(labels[n]))
        # A species may be called R, so that needs a matrix that is otherwise square.
        is_sure = letters != "r" or (labels[n] == "r" and len(spare) == 1 and len(labels) == len(others) + 1)
        if is_growth(labels[n]) and is_sure:
            return n
    return None


def split_growth(matrix: Matrix, reading: Reading) -> tuple[Matrix, Floats, str] | None:
    """The interactions, the growth rate of each of their rows, and its heading; or None if there are no rates."""
    if matrix.rows is None or matrix.columns is None:
        return None
    n = _place(matrix.columns, matrix.rows, reading)
    if n is None:
        return None
    heading, others = matrix.columns[n], matrix.columns[:n] + matrix.columns[n + 1 :]
    reading.met.add("growth")
    reading.taken["matrix"] = [
        Taken(matrix.corner or "column 1", "name"),
        Taken(f"{len(others)} columns", "entries"),
        Taken(heading, "growth"),
    ]
    return Matrix(np.delete(matrix.values, n, axis=1), matrix.rows, others), matrix.values[:, n], heading


def check_no_growth(matrix: Matrix, reading: Reading) -> None:
    if found := split_growth(matrix, reading):
        reading.refuse(
            f"its column {found[2]} holds growth rates, so it is a Lotka–Volterra model, and neither a web nor a "
            "community matrix; give it as matrix=, with equilibrium=assembled or equilibrium=interior"
        )
    if matrix.rows and matrix.columns and (n := _place(matrix.rows, matrix.columns, reading)) is not None:
        reading.refuse(f"its row {matrix.rows[n]} holds growth rates, not a species; make it a column, or delete it")
