"""The units that headings give, as far as they decide whether two columns may be mixed."""

import re
import unicodedata

_GRAMS = {"ng": 1e-9, "ug": 1e-6, "μg": 1e-6, "mg": 1e-3, "g": 1.0, "kg": 1e3, "t": 1e6, "tonnes": 1e6}
_MASS = re.compile(rf"(?<![^\W_])({'|'.join(_GRAMS)})(c|dw|ww)?(?![^\W_])")
_SPACE = re.compile(r"(?<![^\W_])(?:(mm|cm|dm|km|m)[ .^_]*[-−]?([23])|(ha|ml|l))(?![^\W\d_])")
_METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "km": 1e3}
_NAMED = {"ha": (1e4, 2), "l": (1e-3, 3), "ml": (1e-6, 3)}


def _plain(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).lower()


def grams(heading: str) -> float | None:
    """The unit of mass in a heading."""
    found = _MASS.search(_plain(heading))
    return _GRAMS[found[1]] if found else None


def extent(heading: str) -> tuple[float, int] | None:
    """The area or volume to which a density refers, in metres to the power that is given with it."""
    found = _SPACE.search(_plain(heading))
    if found is None:
        return None
    return _NAMED[found[3]] if found[3] else (_METRES[found[1]] ** int(found[2]), int(found[2]))


def is_percentage(heading: str) -> bool:
    return bool(re.search(r"%|percent|(?<![^\W_])pct(?![^\W_])", _plain(heading)))
