"""What every claim has: numbers by cell, the cells that it rests on, and what became of their samples."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from sweeps.analysis import wording
from sweeps.analysis.wording import listed, number, symbol

Cell = Mapping[str, Any]
"""The labels that tell a cell, or a curve, from the others."""
MOST_IN_SENTENCE = 2
"""The numbers of more cells than this go in a table."""
NONE = "–"


@dataclass(frozen=True)
class Tally:
    """What became of some samples, as far as one measure goes. The first five add up to all of them."""

    done: int = 0
    """Those that have a value, even if another of their measures failed or is pending."""
    lacking: int = 0
    """Computed, and without a value."""
    failed: int = 0
    pending: int = 0
    left_out: int = 0
    """By `where`, or because their cell was precise enough."""
    neutral: int = 0
    """Among those that are done."""

    @property
    def missing(self) -> int:
        return self.lacking + self.failed + self.pending

    @property
    def wanted(self) -> int:
        return self.done + self.missing


@dataclass(frozen=True, eq=False)
class Basis:
    cells: xr.DataArray
    """True for each cell that a claim rests on. Its scalar coordinates are the axes that were held."""
    tally: Tally

    def with_lacking_as_done(self) -> "Basis":
        return replace(self, tally=replace(self.tally, done=self.tally.done + self.tally.lacking, lacking=0))


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float = np.nan
    high: float = np.nan

    @property
    def has_interval(self) -> bool:
        is_unknown = np.isnan(self.low) and np.isnan(self.high)
        return not (is_unknown or self.high - self.low <= 1e-12 * abs(self.value))

    @property
    def text(self) -> str:
        return NONE if np.isnan(self.value) else number(self.value, self._digits)

    @property
    def ends(self) -> str:
        low, high = (number(end, self._digits) for end in (self.low, self.high))
        if not self.has_interval:
            return NONE
        return f"above {low}" if np.isnan(self.high) else f"below {high}" if np.isnan(self.low) else f"{low} to {high}"

    @property
    def _digits(self) -> int:
        return wording.digits_for(self.low, self.high) if self.has_interval else 3

    def words(self, interval: str = "") -> str:
        """`interval` says what kind it is. A sentence need say that only once."""
        if not self.has_interval:
            return self.text
        return f"{self.text} ({interval}: {self.ends})" if interval else f"{self.text} ({self.ends})"


@dataclass(frozen=True)
class Table:
    caption: str
    head: list[str]
    rows: list[list[str]]
    is_detail: bool = False
    """Whether its sentence is whole without it, so that only the report shows it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim(ABC):
    """Each kind adds its numbers as fields. Its methods only put those into words, and read no store."""

    measure: str
    basis: Basis
    recipe: dict[str, Any] | None = None
    """The figure that shows it."""
    scope: str = ""
    """What it speaks of, in words that follow "for", if that is less than the study."""

    @abstractmethod
    def sentence(self) -> str:
        """One short sentence. What is missing from the basis is said by the finding."""

    def table(self) -> Table | None:
        return None

    def advice(self) -> str | None:
        """What would make the answer surer, or should be known before it is quoted."""
        return None

    def methods(self) -> list[str]:
        """How its numbers and intervals are made, for the methods paragraph."""
        return []


def at(cell: Cell) -> str:
    return ", ".join(wording.setting(name, value) for name, value in cell.items())


def for_each(estimates: Sequence[tuple[Cell, Estimate]], interval: str) -> str:
    """One or two numbers, each with its interval and its cell."""
    parts = []
    for cell, estimate in estimates:
        parts.append(estimate.words(interval) + (f" for {at(cell)}" if cell else ""))
        interval = "" if estimate.has_interval else interval
    return listed(parts)


def between(values: Sequence[float]) -> str:
    low, high = number(min(values)), number(max(values))
    return low if low == high else f"between {low} and {high}"


def across(cells: Sequence[Cell]) -> str:
    """The close of a sentence whose numbers are in a table. They may differ by noise alone, so it claims no effect."""
    names = [symbol(name) for name in cells[0] if len({str(cell[name]) for cell in cells}) > 1]
    if not names:
        return ""
    return f", across the values of {listed(names) if len(names) <= 3 else f'{len(names)} parameters'}"


def table_by_cell(caption: str, head: Sequence[str], rows: Iterable[tuple[Cell, Sequence[str]]]) -> Table:
    listing = list(rows)
    texts = [[*map(wording.label, cell.values()), *row] for cell, row in listing]
    return Table(caption, [*map(symbol, listing[0][0]), *head], texts)


def leaders(estimates: Mapping[str, Estimate], lowest: bool = False) -> list[str]:
    """The best, and all whose intervals overlap its own. Without intervals, that is all of them."""
    names = sorted(estimates, key=lambda name: estimates[name].value, reverse=not lowest)
    best = estimates[names[0]]
    beaten = [n for n in names[1:] if (estimates[n].low > best.high if lowest else estimates[n].high < best.low)]
    return [name for name in names if name not in beaten]
