"""What a user may say about a table: what its columns mean, which rows count, and what splits it into webs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from foodweb.errors import InputError, did_you_mean
from foodweb.readers.headings import FIELDS

OF_LINKS = (
    "resource", "consumer", "source", "target", "interaction", "weight", "count", "probability", "resource_stage",
    "consumer_stage",
)  # fmt: skip
MEANINGS = (*OF_LINKS, *FIELDS, "growth", "site")
_SYNONYMS = {"prey": "resource", "predator": "consumer", "preference": "weight", "mass": "body_mass"}
_NO_COLUMN = ("", "null", "none", "~")


def meanings_of(raw: Any) -> dict[str, str | None]:
    """The heading that `columns` gives for each meaning. None says that no column has it."""
    usage = "write columns={consumer: HEADING, biomass: HEADING}"
    if isinstance(raw, str):
        try:
            raw = yaml.load(raw, yaml.BaseLoader)  # It makes nothing but text, lists and mappings.
        except yaml.YAMLError:
            raise InputError(f"columns={raw[:80]} is not understood; {usage}, with odd headings in quotes") from None
    if not isinstance(raw, Mapping):
        raise InputError(f"columns={str(raw)[:80]} does not map meanings to headings; {usage}")
    known = {meaning.lower(): meaning for meaning in MEANINGS} | _SYNONYMS
    found: dict[str, str | None] = {}
    for word, heading in raw.items():
        if ":" in str(word) and not heading:  # To YAML, {a:b} is one word.
            word, _, heading = str(word).partition(":")
        if str(word).lower() not in known:
            if str(heading).lower() in known:
                raise InputError(f"in columns the meaning comes first; write {{{heading}: {word}}}")
            raise InputError(f"columns knows no meaning called {word}; {did_you_mean(str(word), MEANINGS)}")
        if isinstance(heading, Mapping | list):
            raise InputError(f"columns gives several headings for {word}; join them with +, as in genus+species")
        text = " ".join(str(heading).split())
        found[known[str(word).lower()]] = None if text.lower() in _NO_COLUMN else text
    return found


def columns_as_text(raw: Any) -> str | None:
    """`columns` in one spelling, so that equal mappings compare equal."""
    meanings = meanings_of(raw)
    text: str = yaml.safe_dump(meanings, default_flow_style=True, width=10**6, allow_unicode=True)
    return text.strip() if meanings else None


@dataclass(frozen=True)
class Choices:
    by: str | None = None
    columns: tuple[tuple[str, str | None], ...] = ()
    keep: str | None = None
    life_stages: bool = False

    @classmethod
    def of(
        cls, by: str | None = None, columns: Any = None, keep: str | None = None, life_stages: bool = False
    ) -> "Choices":
        meanings = {} if columns is None else meanings_of(columns)
        return cls(by, tuple(sorted(meanings.items())), keep, life_stages)

    def unmet(self, met: set[str]) -> str | None:
        """What is wrong with the first choice that no table has followed."""
        for meaning, heading in self.columns:
            if heading is not None and meaning not in (*met, "site"):
                table = "links" if meaning in OF_LINKS else "nodes"
                return f"columns names a column for {meaning}, but no table of {table} is read here; leave it out"
        if self.by is not None and "by" not in met:
            return f"by={self.by} names no column of a table of links or nodes"
        if self.keep is not None and "keep" not in met:
            return f"keep={self.keep} names what is no column of one table (a value needs quotes, as in type=='eats')"
        if self.life_stages and "life_stages" not in met:
            return "has no columns of life stages; name them as columns={resource_stage: A, consumer_stage: B}"
        return None
