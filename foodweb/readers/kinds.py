"""Which species are animals, plants and detritus."""

import re

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.readers.labels import key
from foodweb.readers.nodes import Nodes

USUAL_EFFICIENCY = {"animal": 0.906, "plant": 0.545, "detritus": 0.158}
"""With which each kind of food is assimilated (Gauzens et al. 2019)."""

_WORDS = {
    "animal": r"0(\.0*)?|0?[.,]\d+|animals?|consumers?|invertebrates?|(ecto|endo)therm.*|vert.*|fish|(herb|carn|omn"
    r"|detrit|fung|bacter)ivores?|predators?|parasites?|microbes?|bacteri(a|um)|fung(i|us)|decomposers?|heterotrophs?",
    "plant": r"1([.,]0*)?|plants?|(primary.?)?producers?|autotrophs?|algae?|phytoplankton",
    "detritus": r"2([.,]0*)?|detritus|detrital|dead|non.?living",
    "fleet": r"3([.,]0*)?|fleets?|fishery|fisheries|gears?",
}
_DEAD = re.compile(r"\b(detritus|détritus|organic (matter|carbon|material)|carrion|discards|[cf]?pom|dom|poc|doc)\b")


def _kind(text: str) -> str:
    return next((kind for kind, words in _WORDS.items() if re.fullmatch(words, key(text))), "")


def stated_kinds(nodes: Nodes) -> np.ndarray:
    """animal, plant, detritus or fleet, by word or by Rpath's number; blank where the table does not say."""
    texts = nodes.texts("type")
    kinds = np.array([_kind(text) for text in texts], dtype=object)
    unknown = (kinds == "") & np.array(list(map(bool, texts)), dtype=bool)
    if unknown.any() and key(nodes.headings[nodes.columns["type"]]) == "type":
        nodes.refuse(
            unknown, f"the type of {{}} is not known ({texts[unknown.argmax()]}); write animal, plant or detritus"
        )
    groups = np.array([_kind(text) == "detritus" for text in nodes.texts("functional_group")], dtype=bool)
    return np.where((kinds == "") & groups, "detritus", kinds)


def kinds_of(nodes: Nodes, diet: Floats, seems_dead: Booleans, starved: Booleans | bool = False) -> np.ndarray:
    """The stated kinds. Of the rest, what eats is an animal, and what does not is a plant unless it seems dead."""
    kinds, eats = stated_kinds(nodes), diet.any(axis=0) | starved
    dead = ~eats & (seems_dead | np.array([bool(_DEAD.search(key(name))) for name in nodes.names]))
    unstated = kinds == ""
    nodes.note(unstated & dead, "took as detritus: {}; a column headed type can say otherwise")
    nodes.note(unstated & ~dead & ~eats, "took as plants: {}; a column headed type can say otherwise")
    return np.where(unstated, np.where(eats, "animal", np.where(dead, "detritus", "plant")), kinds)
