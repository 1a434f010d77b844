"""Species labels, and the headings that say who eats whom."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from foodweb.readers.files import Reading, some
from foodweb.readers.headings import heading_words

_ROLES = {
    "resource": {"resource", "resources", "res", "prey"},
    "consumer": {"consumer", "consumers", "con", "cons", "predator", "predators", "pred"},
}


@lru_cache(maxsize=4096)
def role(heading: str) -> str | None:
    """`resource` or `consumer`, by the first word in a heading that says so."""
    return next((name for word in heading_words(heading) for name in _ROLES if word in _ROLES[name]), None)


def key(label: str) -> str:
    """What two spellings of one label have in common."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split())


def are_serial(labels: Sequence[str]) -> bool:
    """Whether labels only count: 0, 1, 2 or 1, 2, 3, or as R writes them, V1, V2, V3."""
    counts = [re.sub(r"^[VX]|^\[,?|,?\]$", "", label) for label in labels]
    return any(counts == [str(n) for n in range(first, first + len(labels))] for first in (0, 1))


def respelled(columns: Sequence[str], rows: Sequence[str], reading: Reading) -> list[str]:
    """Column labels, with those that R's `make.names` has mangled spelled again as in the rows."""

    def mangled(label: str) -> str:
        return re.sub(r"\W|_", ".", key(label if label[:1].isalpha() else "X" + label))

    row_keys, column_keys = set(map(key, rows)), set(map(key, columns))
    unmatched: dict[str, list[str]] = {}
    for label in rows:
        if key(label) not in column_keys:
            unmatched.setdefault(mangled(label), []).append(label)
    matches = {
        label: found[0]
        for label in columns
        if " " not in label and key(label) not in row_keys and len(found := unmatched.get(mangled(label), [])) == 1
    }
    if matches:
        reading.note(
            f"matched columns that R has renamed to their rows: {some(f'{a} = {b}' for a, b in matches.items())}"
        )
    return [matches.get(label, label) for label in columns]


class Species:
    """Numbers species as they are met. Labels that differ only in letter case or spacing are one."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.names: list[str] = []
        self._by_key: dict[str, int] = {}
        self._by_label: dict[str, int] = {}

    def numbers(self, labels: Iterable[str]) -> list[int]:
        return [self._by_label[label] if label in self._by_label else self._meet(label) for label in labels]

    def _meet(self, label: str) -> int:
        number = self._by_label[label] = self._by_key.setdefault(key(label), len(self.names))
        if number == len(self.names):
            self.names.append(label)
            self.reading.check_species(len(self.names))
        return number

    def finished(self) -> tuple[str, ...]:
        merged = [f"{label} = {self.names[n]}" for label, n in self._by_label.items() if label != self.names[n]]
        if merged:
            self.reading.note(f"merged labels that differ only in letter case or spelling of accents: {some(merged)}")
        alike: dict[str, list[str]] = {}
        for label in self._by_key:
            alike.setdefault(re.sub(r"[\W_]+", " ", label).strip(), []).append(self.names[self._by_key[label]])
        if apart := [" ≠ ".join(names[:3]) for bare, names in alike.items() if bare and len(names) > 1]:
            self.reading.note(f"kept apart labels that differ only in punctuation: {some(apart)}")
        return tuple(self.names)
