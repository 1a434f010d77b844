"""Words that say which of two species eats the other, as in the tables of Global Biotic Interactions (GloBI)."""

from functools import lru_cache

from foodweb.readers.headings import heading_words
from foodweb.readers.labels import key

_PARASITES = ("parasite", "endoparasite", "ectoparasite", "hyperparasite", "parasitoid", "pathogen")
_SOURCE_EATS = {
    "eats", "eat", "preyson", "preysupon", "consumes", "feedson", "feedsupon", "grazes", "grazeson", "predatorof",
    "ispredatorof", "parasitizes", "parasitises", *(f"{kind}of" for kind in _PARASITES),
}  # fmt: skip
_TARGET_EATS = {
    "eatenby", "iseatenby", "preyeduponby", "preyedonby", "ispreyeduponby", "parasitizedby", "parasitisedby", "preyof",
    "ispreyof", "consumedby", "isconsumedby", "foodof", "grazedby", *(f"has{kind}" for kind in _PARASITES),
}  # fmt: skip


@lru_cache(maxsize=1024)
def eater(verb: str) -> str | None:
    """`source` or `target`; or None if the verb is not one of feeding."""
    letters = "".join(heading_words(key(verb)))
    if letters in _SOURCE_EATS:
        return "source"
    return "target" if letters in _TARGET_EATS else None
