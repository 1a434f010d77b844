"""Finding one species under two labels: with a suffix, or misspelled."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from foodweb.readers.labels import key

_SUFFIX = re.compile(r" *(?:\(([^()]*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})[\W_]*$")
_COUNT = re.compile(r"n *=")
_CLASS = re.compile(
    r"[\d<>≤≥♀♂]|\b(small|medium|large|big|sm|med|lg|juv|young|yoy|fry|parr|smolt|ad\b|adult|subadult|imm|mature|larv"
    r"|nymph|pupa|egg|instar|naupli|copepodi|male|female|age|stage|size|old|[ivx]+\b)"
)
_LETTER = re.compile(r"x?[smlaj]")
_VAGUE = {"sp", "spp", "ssp", "indet"}
_PREFIXES = re.compile(r"^(micro|macro|meso|meio|mega|nano|pico|ecto|endo|exo|epi|hypo|hyper|in|un|fe|sub|non)")
_MOST_FOR_TWO_SLIPS = 2000


@dataclass(frozen=True)
class _Parts:
    words: tuple[str, ...]
    classes: frozenset[str]
    """What the brackets say of size, age or sex."""
    letters: frozenset[str]
    """A letter in brackets may be a size class, or a code for the way of feeding."""
    counted: bool
    """Whether a bracket gives the number of guts that were examined."""


def _parts(label: str) -> _Parts:
    text, tags = key(label), []
    while (found := _SUFFIX.search(text)) and found.start():
        text = text[: found.start()]
        tags.append("".join(found.groups("")).strip())
    others = [tag for tag in tags if not _COUNT.match(tag)]
    return _Parts(
        tuple(word for word in re.findall(r"[^\W_]+|[<>≤≥+♀♂]", text) if word not in _VAGUE),
        frozenset(re.sub(r"[ .]", "", tag) for tag in others if _CLASS.search(tag)),
        frozenset(tag for tag in others if _LETTER.fullmatch(tag)),
        len(others) < len(tags),
    )


def _shortened(text: str, most: int) -> set[str]:
    """Two texts that are this many slips apart have one of these in common."""
    found = {text}
    for count in range(1, most + 1):
        found |= {"".join(kept) for kept in combinations(text, max(len(text) - count, 0))}
    return found


def _slips(one: _Parts, other: _Parts) -> int | None:
    """How far apart two spellings of one name are, or None if they are two names."""
    if one.classes != other.classes or (one.letters != other.letters and one.counted == other.counted):
        return None
    if "".join(one.words) == "".join(other.words):
        return 0 if re.findall(r"\d+", " ".join(one.words)) == re.findall(r"\d+", " ".join(other.words)) else None
    if len(one.words) != len(other.words):
        return None
    total = 0
    for a, b in zip(one.words, other.words, strict=True):
        if a == b:
            continue
        shorter = min(len(a), len(b))
        numbered = re.findall(r"\d+", a) != re.findall(r"\d+", b) or not (a + b).strip("ivx")
        if numbered or _PREFIXES.sub("", a) == _PREFIXES.sub("", b):
            return None
        plural = shorter >= 3 and (a + "s" == b or b + "s" == a)
        if plural or (shorter >= 5 and _shortened(a, 1) & _shortened(b, 1)):
            total += 1
        elif shorter >= 10 and a[:2] == b[:2] and _shortened(a, 2) & _shortened(b, 2):
            total += 2
        else:
            return None
    return total


def similar_pairs(these: Sequence[str], those: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of one label from each list that seem to name one species.

    Numbers, sizes and stages tell species apart, and so does having two partners that are equally near.
    """
    parts = {label: _parts(label) for label in (*these, *those)}
    most = 2 if len(parts) <= _MOST_FOR_TWO_SLIPS else 1

    def keys(label: str) -> set[tuple[str, str]]:
        text = "".join(parts[label].words)[:40]
        digits = " ".join(re.findall(r"\d+", text))
        return {(short, digits) for short in _shortened(text, most if len(text) >= 10 else 1)} if text else set()

    index: dict[tuple[str, str], list[str]] = {}
    for label in those if these else ():
        for short in keys(label):
            index.setdefault(short, []).append(label)
    near: dict[tuple[str, str], int] = {}
    for a in these if index else ():
        # A crowd of namesakes has no single partner, and comparing them all would take long.
        for b in {b for short in keys(a) for b in index.get(short, ())[:20]}:
            if (slips := _slips(parts[a], parts[b])) is not None:
                near[a, b] = slips
    least: dict[str, int] = {}
    for pair, slips in near.items():
        least |= {label: min(slips, least.get(label, slips)) for label in pair}
    ties = Counter(label for pair, slips in near.items() for label in pair if slips == least[label])
    return [pair for pair, slips in near.items() if all(least[x] == slips and ties[x] == 1 for x in pair)]


def listed_pairs(pairs: Sequence[tuple[str, str]], sign: str, most: int = 40) -> str:
    """Whole names, and many of them, since the user must judge each pair."""
    shown = ", ".join(f"{a} {sign} {b}" for a, b in pairs[:most])
    return shown + (f" and {len(pairs) - most} more" if len(pairs) > most else "")
