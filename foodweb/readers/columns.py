"""The one mapping from a table's columns to their meanings, and the rows and webs that a user picks by them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import Formula
from foodweb.readers.delimited import Row
from foodweb.readers.files import Reading, Several, Taken, some
from foodweb.readers.headings import heading_words
from foodweb.readers.labels import key, role
from foodweb.readers.numbers import MISSING, Numbers, is_number

Places = tuple[int, ...]
"""The columns that together have one meaning."""
Covariates = dict[str, dict[str, float | str]]
"""By heading, the value of each web that has one."""

GAPS = MISSING | {"", "-", "–", "—", ".", "-9999", "-999", "-9999.0", "-999.0", "-9999,0"}
WEB = "web"
_WEBS = {"foodweb name", "food web name", "foodweb", "food web", "web", "web name", "web id", "network", "network name"}
_QUOTED = r"""'[^']*'|"[^"]*\""""


def plain_name(heading: str) -> str:
    """A heading as a name that a formula or an attribute can hold."""
    return re.sub(r"\W+", "_", heading).strip("_")


def place_of(headings: Sequence[str], name: str) -> int | None:
    """R and spreadsheets respell headings, so letter case and punctuation count only where they must."""
    for spelled in (str, key, lambda text: plain_name(key(text))):
        found = [n for n, heading in enumerate(headings) if heading and spelled(heading) == spelled(name)]
        if found:
            return found[0]
    return None


def places_of(headings: Sequence[str], text: str) -> Places | None:
    """The columns that `a` or `a+b` names, if the table has them all."""
    for names in ([text], text.split("+")):
        places = [place_of(headings, name.strip()) for name in names]
        if None not in places:
            return tuple(n for n in places if n is not None)
    return None


def chosen(header: Row, meanings: Iterable[str], reading: Reading) -> dict[str, Places]:
    """The columns that the user has named for any of these meanings. A guess that is turned off has none."""
    found: dict[str, Places] = {}
    for meaning, text in reading.choices.columns:
        if meaning in meanings:
            places = () if text is None else places_of(header.cells, text)
            if places is None:
                absent = next(name for name in str(text).split("+") if place_of(header.cells, name.strip()) is None)
                hint = did_you_mean(absent, filter(None, header.cells))
                reading.refuse(f"has no column {absent} to take as {meaning}; {hint}", header.line)
            found[meaning] = places
            reading.met.add(meaning)
    return found


def overruled(guessed: dict[str, Places], given: dict[str, Places]) -> dict[str, Places]:
    """The guesses, less those for a meaning or of a column that the user has spoken of."""
    claimed = {places for places in given.values() if places}
    found = {meaning: places for meaning, places in guessed.items() if places not in claimed} | given
    return {meaning: places for meaning, places in found.items() if places}


def splitting(header: Row, reading: Reading) -> Places:
    """The columns that tell the webs of a table apart: those of `by`, or else one with a heading such as `web`."""
    if reading.choices.by is not None:
        places = places_of(header.cells, reading.choices.by)
        if places:
            reading.met.add("by")
        return places or ()
    return tuple(n for n, cell in enumerate(header.cells) if " ".join(heading_words(cell)) in _WEBS)[:1]


def cells_of(rows: Sequence[Row], places: Places) -> list[str]:
    """The text of each row under one column, or under several with a space between."""
    if len(places) == 1:
        n = places[0]
        return [row.cells[n] if n < len(row.cells) else "" for row in rows]
    parts = zip(*(cells_of(rows, (n,)) for n in places), strict=True)
    return [" ".join(cell for cell in cells if cell not in ("", "NA")) for cells in parts]


def with_stages(names: Sequence[str], stages: Sequence[str]) -> list[str]:
    plain = [stage.removesuffix(".") for stage in stages]
    return [name if stage.lower() in GAPS else f"{name}: {stage}" for name, stage in zip(names, plain, strict=True)]


def record(headings: Sequence[str], meanings: dict[str, Places], what: str, reading: Reading) -> None:
    """Keep what each column was taken as, for `inspect` to show."""
    found = []
    for n, heading in enumerate(headings):
        taken_as = " and ".join(meaning for meaning, places in meanings.items() if n in places)
        if heading or taken_as:
            found.append(Taken(heading or f"column {n + 1}", taken_as or None))
    reading.taken[what] = found


def _condition(headings: Sequence[str], text: str) -> tuple[Formula, dict[str, int]] | None:
    """`keep` as a formula, and the column of each name in it. None if it names what is no column here."""
    places: dict[str, int | None] = {}

    def renamed(found: re.Match[str]) -> str:
        word = found[0].strip("`")
        place = None if found[0][0] in "'\"" else place_of(headings, word)
        if place is None and found[0][0] != "`" and not re.fullmatch(r"\w+\.[\w.]*", word):
            return found[0]
        places[name := f"column_{len(places)}"] = place
        return name

    # R's headings have points in them, and it puts backticks round those with spaces.
    plain = re.sub(rf"{_QUOTED}|`[^`]*`|(?<![\w.])(?!(?:and|or|not)\b)[^\W\d][\w.]*+(?!\()", renamed, text)
    try:
        formula = Formula.of(plain)
    except InputError as error:
        raise InputError(f"keep={text[:80]} is not allowed: {error}") from None
    known = {name: place for name, place in places.items() if place is not None}
    return (formula, known) if known.keys() >= set(formula.names) else None


def _word(text: str) -> str:
    """What two spellings of one value have in common."""
    return key(text).removesuffix(".")


def values_of(cells: Sequence[str], delimiter: str, reading: Reading) -> np.ndarray:
    """A column as numbers with NaN for its gaps, if it holds nothing else; or as text."""
    filled = {cell: key(cell) for cell in dict.fromkeys(cells) if key(cell) not in GAPS}
    if not all(map(is_number, filled.values())):
        return np.array(cells, dtype=object)
    numbers = Numbers([Row(0, list(filled.values()))], delimiter, reading, exact=True)
    known = {cell: numbers[plain] for cell, plain in filled.items()}
    return np.array([known.get(cell, np.nan) for cell in cells])


def kept(header: Row, body: list[Row], delimiter: str, reading: Reading) -> tuple[list[Row], Places]:
    """The rows for which `keep` holds, and the columns that it looks at. A table without those keeps every row."""
    text = reading.choices.keep
    condition = None if text is None else _condition(header.cells, text)
    if condition is None or not body:
        return body, ()
    formula, places = condition
    quoted = [found[1:-1] for found in re.findall(_QUOTED, text or "")]
    by_word = {_word(value): value for value in quoted}

    def column(name: str) -> np.ndarray:
        cells = cells_of(body, (places[name],))
        if set(map(str.lower, set(cells))) - GAPS <= {"true", "false"} and "'" not in formula.text:
            return np.array([{"true": 1.0, "false": 0.0}.get(cell.lower(), np.nan) for cell in cells])
        # As with species, letter case does not count, unless the condition itself tells two spellings apart.
        spelled = {cell: cell if cell in quoted else by_word.get(_word(cell), cell) for cell in set(cells)}
        return values_of([spelled[cell] for cell in cells], delimiter, reading)

    columns = {name: column(name) for name in places}
    try:
        holds = np.asarray(formula(columns.__getitem__))
    except InputError:
        reading.refuse(f"keep={text} takes text for a number; compare text with == or != and a value in quotes")
    if holds.dtype != bool or holds.shape != (len(body),):
        reading.refuse(f"keep={text} is not true or false of each row; write a comparison, such as count > 0")
    if not holds.any():
        first = next(iter(places.values()))
        values = ", ".join(list(dict.fromkeys(cells_of(body, (first,))))[:8])
        reading.refuse(f"keep={text} leaves no row; under {header.cells[first]} it has {values}")
    reading.met.add("keep")
    return [row for row, keep in zip(body, holds, strict=True) if keep], tuple(places.values())


def split(header: Row, body: list[Row], places: Places, reading: Reading) -> dict[str, list[Row]]:
    """The rows of each web, by its name."""
    names, first = cells_of(body, places), dict[str, str]()
    spelled = {name: first.setdefault(_word(name), name) for name in dict.fromkeys(names)}
    alike = some(f"{name} and {usual}" for name, usual in spelled.items() if name != usual)
    if alike and reading.choices.by is None:
        reading.note(f"kept apart webs whose names are nearly the same: {alike}; naming the column in by= merges them")
    elif alike:
        reading.note(f"merged webs whose names differ only in letter case or a full stop: {alike}")
        names = [spelled[name] for name in names]
    webs: dict[str, list[Row]] = {}
    for row, name in zip(body, names, strict=True):
        if not name and reading.choices.by is not None:
            reading.refuse(f"a row has no {header.cells[places[0]]}; fill that cell, or delete the row", row.line)
        webs.setdefault(name, []).append(row)
    return webs


def covariates(
    header: Row,
    webs: dict[str, list[Row]],
    skipped: Iterable[int],
    delimiter: str,
    reading: Reading,
) -> Covariates:
    """The columns that have one value in each web."""
    constant = {n for n, heading in enumerate(header.cells) if heading} - set(skipped)
    found: Covariates = {}
    for n in sorted(constant):
        cells, mixed = {}, list[str]()
        for name, rows in webs.items():
            values = {_word(cell): cell for cell in sorted(set(cells_of(rows, (n,)))) if key(cell) not in GAPS}
            if len(values) > 1:
                mixed.append(name)
            elif values:
                cells[name] = values.popitem()[1]
            if len(mixed) * 2 > len(webs):
                break
        texts = {name: cell for name, cell in cells.items() if not is_number(key(cell))}
        if mixed and len(cells) >= len(mixed) and not texts:
            reading.note(f"{header.cells[n]} is no covariate, since it has several values in {some(mixed)}")
        if mixed or not cells:
            continue
        if texts and len(texts) * 2 <= len(cells):
            odd = some(f"{cell} in {name}" for name, cell in texts.items())
            reading.note(f"{header.cells[n]} is taken as text, since not all of it is numbers: {odd}")
        first: dict[str, str] = {}
        usual = {name: first.setdefault(_word(cell), cell) for name, cell in texts.items()}
        if alike := dict.fromkeys(f"{texts[name]} = {cell}" for name, cell in usual.items() if cell != texts[name]):
            reading.note(f"merged spellings under {header.cells[n]}: {some(alike)}")
        cells |= usual
        typed = values_of(list(cells.values()), delimiter, reading).tolist()
        found[header.cells[n]] = dict(zip(cells, typed, strict=True))
    return found


def rows_of_web(
    header: Row,
    webs: dict[str, list[Row]],
    meanings: dict[str, Places],
    select: str | None,
    delimiter: str,
    reading: Reading,
) -> list[Row]:
    """The rows of the web that `select` names. If it names none, the refusal holds what is known of them all."""
    try:
        return webs[reading.choose(list(webs), select, "webs")]
    except Several as several:
        used = [n for meaning, places in meanings.items() if meaning not in (WEB, "keep") for n in places]
        used += [n for n, heading in enumerate(header.cells) if role(heading)]  # These describe a species.
        several.covariates = covariates(header, webs, used, delimiter, reading)
        raise
