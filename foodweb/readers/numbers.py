"""Cells as numbers, however they are spelled."""

import re
from collections.abc import Iterable
from math import nan

from foodweb.readers.delimited import Row
from foodweb.readers.files import Reading

MISSING = frozenset({"na", "n/a", "nan", "null", "none", "#n/a", "<na>", "?"})
_WORDS = {"true": 1.0, "yes": 1.0, "x": 1.0, "+": 1.0, "false": 0.0, "no": 0.0, "-": 0.0, "–": 0.0, ".": 0.0}
_NUMBER = re.compile(r"[-+−]?(?=[.,]?[0-9])[0-9.,]*([ '][0-9]{3}[0-9.,]*)*([eE][-+−]?[0-9]{1,4})? ?%?")
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+ ?%?") for mark in ".,"}


def is_number(cell: str) -> bool:
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell))


def is_entry(cell: str) -> bool:
    """Whether a cell could be an entry of a matrix, and so need not be a label."""
    lower = cell.lower()
    return not cell or lower in MISSING or lower in _WORDS or is_number(cell.lstrip("<> "))


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that this number alone proves."""
    mark = max(".,", key=cell.rfind)
    return mark if mark in cell and not _GROUPED[mark].fullmatch(cell) else None


class Numbers(dict[str, float]):
    """The value of each cell of a table. The table as a whole decides what commas and points mean.

    With `exact` false the caller wants only to know which cells are zero, so doubts about size do not matter.
    """

    def __init__(self, rows: list[Row], delimiter: str, reading: Reading, *, exact: bool) -> None:
        self.rows, self.reading, self.exact = rows, reading, exact
        distinct = dict.fromkeys(cell for row in rows for cell in row.cells)
        marks = {_decimal_mark(cell): cell for cell in distinct if is_number(cell)}
        if exact and "." in marks and "," in marks:
            self.refuse(marks[","], f"has a decimal comma, but {marks['.']} has a point; use one of them")
        self.decimal = "," if "," in marks else "."
        doubtful = next((cell for cell in distinct if _GROUPED[","].fullmatch(cell)), None)
        if doubtful and not marks.keys() & {".", ","}:
            if delimiter == ";":
                self.decimal = ","
                reading.note(f"the comma in numbers such as {doubtful} was taken as a decimal mark")
            elif exact:
                self.refuse(doubtful, "may have a decimal comma or a thousands mark; write it without a comma")

    def refuse(self, cell: str, cause: str) -> None:
        line = next(row.line for row in self.rows if cell in row.cells)
        self.reading.refuse(f"{cell[:40]!r} {cause}", line)

    def __missing__(self, cell: str) -> float:
        self[cell] = value = self._value(cell)
        return value

    def _value(self, cell: str) -> float:
        lower = cell.lower()
        if not cell or lower in MISSING:
            return nan
        if lower in _WORDS and not (self.exact and _WORDS[lower]):
            return _WORDS[lower]
        if not self.exact and cell[0] in "<>" and is_entry(cell):
            self.reading.note("entries that are bounds, with < or >, count as links")
            return 1.0
        if is_number(cell):
            decimal = _decimal_mark(cell) or self.decimal
            plain = re.sub(r"[ '%]", "", cell.replace("." if decimal == "," else ",", ""))
            try:
                return float(plain.replace(",", ".").replace("−", "-")) / (100 if "%" in cell else 1)
            except ValueError:
                pass
        self.refuse(cell, "is not a number; correct that cell")
        raise AssertionError

    def of(self, cells: Iterable[str]) -> list[float]:
        return [self[cell] for cell in cells]
