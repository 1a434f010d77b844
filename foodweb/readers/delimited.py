"""Splitting text into rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from foodweb.readers.files import Reading

_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_SPACED_NUMBERS = re.compile(r"[-+\d.eE]+(,\d[-+\deE]*)?(\s+[-+\d.eE]+(,\d[-+\deE]*)?)+")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that are not empty, with every cell trimmed."""

    rows: list[Row]
    delimiter: str = ""

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[str]]], reading: Reading, delimiter: str = "") -> "Table":
        trimmed = _Trimmed()
        every = (Row(line, [trimmed[cell] for cell in cells]) for line, cells in rows)
        kept = [row for row in every if any(row.cells)]
        if not kept:
            reading.refuse("is empty; give a matrix or a list of links")
        margin = min(next(n for n, cell in enumerate(row.cells) if cell) for row in kept)
        width = max(filled_width(row.cells) for row in kept)
        return cls([Row(row.line, row.cells[margin:width]) for row in kept], delimiter)


class _Trimmed(dict[str, str]):
    """A large matrix has few distinct cells, so each is trimmed, and held in memory, once."""

    def __missing__(self, cell: str) -> str:
        self[cell] = " ".join(cell.translate(_INVISIBLE).split())
        return self[cell]


def filled_width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def words(line: str) -> list[str]:
    """The fields of a line that spaces separate and double quotes protect."""
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _delimiter(text: str) -> str:
    """The separator that cuts the most lines alike. A comma comes late, as it may be a decimal mark."""
    lines = [line for line in _QUOTED.sub("q", text[:2_000_000]).split("\n") if line.strip(" \t,;")][:200]
    # The first lines may be a title, so in a short file the later ones decide.
    lines = [line for line in lines if not line.startswith("# ")] or lines
    start = min(len(lines) // 2, 10)
    opening, lines = lines[:start], lines[start:]
    best, best_score = " ", (0.0, len(opening))
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in lines if mark in line.strip(" \t" + mark))
        if mark == "," and sum(bool(_SPACED_NUMBERS.fullmatch(line.strip())) for line in lines) * 2 > len(lines):
            continue
        share = max(counts.values(), default=0) / max(len(lines), 1) + counts.total() / max(len(lines), 1)
        # A header that is cut like the rest settles a tie.
        score = share, sum(line.count(mark) in counts for line in opening)
        if score > best_score and counts.total() * 4 >= len(lines):
            best, best_score = mark, score
    return best


def split(text: str, reading: Reading) -> Table:
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    if delimiter == " ":
        return Table.of(enumerate(map(words, text.split("\n")), 1), reading, delimiter)
    return Table.of(_records(text, delimiter, reading), reading, delimiter)


def _records(text: str, delimiter: str, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A cell may hold a line break, but one that holds whole rows comes from a quote left open.
            swallowed = reader.line_num > line and any(
                cell.count(delimiter) > 1 and cell.endswith("\n") for cell in cells
            )
            if swallowed:
                reading.refuse("a quote is never closed; close or remove it", line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        reading.refuse("a quote is never closed, or a cell is far too long; mend that line", line)
