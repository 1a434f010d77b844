"""What the columns of a table of links mean: the guesses, and the doubts that the other columns raise."""

from foodweb.readers.choices import OF_LINKS
from foodweb.readers.columns import GAPS, WEB, Places, cells_of, chosen, overruled, places_of, splitting
from foodweb.readers.delimited import Row
from foodweb.readers.files import Reading, some
from foodweb.readers.headings import bare_words, heading_words
from foodweb.readers.labels import key, role
from foodweb.readers.numbers import is_entry, is_number
from foodweb.readers.verbs import eater

Meanings = dict[str, Places]

# Words that may follow a role in the heading of a column of species, the likeliest first.
_NAMING = ("", "taxonomy", "name", "names", "species", "taxon", "sp", "node", "label", "id", "code")
_ENDS = (("from", "to"), ("source", "target"), ("tail", "head"))
_GLOBI_ENDS = ("taxonname", "speciesname")
_GLOBI_VERBS = ("interactiontypename", "interactiontype")
_STAGES = {"lifestage", "stage", "lifestagename", "stageid", "lifestageid"}
WEIGHTS = {"weight", "value", "flow", "flux", "link", "strength", "freq", "interaction", "diet fraction"}
_PREFERENCES = {"preference", "preferences", "pref", "weights"}
SHARES = {"diet", "proportion", "share", "fraction", "percent", "percentage", "flow", "flux"}
_COUNTS = {"count", "counts", "visits", "frequency", "observations", "records", "occurrences"}
_SORTING = {"interaction", "type", "relation"}
_SITES = {
    "site", "location", "season", "year", "plot", "station", "transect", "treatment", "date", "month", "habitat",
    "lake", "pond", "pool", "stream", "region", "replicate", "block", "web", "foodweb", "network",
}  # fmt: skip
_NO, _YES = {"0", "no", "n", "false", "absent"}, {"1", "yes", "y", "true", "present"}
_MOST_FOR_VERBS = 2000


def _letters(heading: str) -> str:
    return "".join(heading_words(heading))


def _candidates(cells: list[str], wanted: str) -> list[int]:
    """The columns that may name the resources, or the consumers, with the likeliest first."""
    found = []
    for n, cell in enumerate(cells):
        parts = heading_words(cell)
        rest = [word for word in parts if not role(word)]
        if role(cell) == wanted and len(parts) - len(rest) == 1 and all(word in _NAMING for word in rest):
            found.append((sum(map(_NAMING.index, rest)), n))
    return [n for _, n in sorted(found)]


def is_globi(header: Row) -> bool:
    letters = set(map(_letters, header.cells))
    named = any({f"source{end}", f"target{end}"} <= letters for end in _GLOBI_ENDS)
    return named and not letters.isdisjoint(_GLOBI_VERBS)


def ends_of(header: Row, reading: Reading) -> Meanings | None:
    """The resource and the consumer, or else the source and the target; None if this row names neither pair."""
    cells, given = header.cells, dict(reading.choices.columns)
    pairs = [("resource", "consumer"), ("source", "target")]
    guessed = {end: tuple(_candidates(cells, end)[:1]) for end in pairs[0]}
    letters = list(map(_letters, cells))
    globi = [(f"source{end}", f"target{end}") for end in _GLOBI_ENDS] if is_globi(header) else []
    for start, end in (*_ENDS, *globi):
        if start in letters and end in letters:
            guessed |= {"source": (letters.index(start),), "target": (letters.index(end),)}
            break
    for pair in [pair for pair in pairs if any(given.get(end) for end in pair)] or pairs:
        named = {end: places_of(cells, given[end] or "") or () for end in pair if end in given}
        found = overruled({end: guessed.get(end, ()) for end in pair}, named)
        if len(found) == 2:
            return found
    return None


def column_named(header: Row, names: set[str]) -> Places:
    return tuple(n for n, cell in enumerate(header.cells) if " ".join(heading_words(cell)) in names)[:1]


def _numeric(header: Row, body: list[Row], taken: set[int]) -> list[int]:
    free = [n for n, heading in enumerate(header.cells) if heading and n not in taken]
    return [n for n in free if any(map(is_number, set(cells_of(body, (n,)))))]


def _weights(header: Row, body: list[Row], taken: set[int], reading: Reading) -> Places:
    """The column of numbers that weighs the links, where the weights matter."""
    numeric = _numeric(header, body, taken)
    words = {n: bare_words(header.cells[n]) for n in numeric}
    found = [n for n in numeric if " ".join(words[n]) in WEIGHTS or (_PREFERENCES | SHARES) & set(words[n])]
    if len(found) > 1:
        listed = some(header.cells[n] for n in found)
        reading.refuse(f"has several columns of weights ({listed}); keep one, or name it in columns", header.line)
    if numeric and not found:
        unused = some((header.cells[n] for n in numeric), len(numeric))
        reading.note(f"all links weigh the same; if a column ({unused}) holds preferences, head it preference")
    return tuple(found)


def _counts(header: Row, body: list[Row], taken: set[int]) -> Places:
    """The one column that says how often, or how much, each link was seen."""
    words = _COUNTS | _PREFERENCES | SHARES
    headed = [n for n, cell in enumerate(header.cells) if words & set(bare_words(cell)) and not role(cell)]
    found = [n for n in headed if n not in taken and sum(map(is_entry, cells_of(body, (n,)))) * 2 >= len(body)]
    return tuple(found) if len(found) == 1 else ()


def _verbs(header: Row, body: list[Row], taken: set[int]) -> Places:
    letters = list(map(_letters, header.cells))
    if is_globi(header):
        return next((letters.index(name),) for name in _GLOBI_VERBS if name in letters)
    free = [n for n in range(len(letters)) if n not in taken]
    return tuple(n for n in free if any(map(eater, set(cells_of(body[:_MOST_FOR_VERBS], (n,))))))[:1]


def _stage(header: Row, end: str) -> Places:
    def is_stage(heading: str) -> bool:
        words = heading_words(heading)
        rest = [word for word in words if end not in (word, role(word))]
        return len(rest) < len(words) and "".join(rest) in _STAGES

    return tuple(n for n, heading in enumerate(header.cells) if is_stage(heading))[:1]


def meanings_of_links(header: Row, body: list[Row], ends: Meanings, reading: Reading) -> Meanings:
    """What `columns` says, and a guess for each meaning of which it says nothing."""
    given = chosen(header, OF_LINKS, reading)
    found = ends | given | {WEB: splitting(header, reading)}

    def taken() -> set[int]:
        return {n for places in found.values() for n in places}

    if "source" in ends:
        found.setdefault("interaction", _verbs(header, body, taken()))
    # Under a verb, `resource_stage` is the stage of the source until each row is turned the right way.
    for meaning, end in zip(("resource_stage", "consumer_stage"), _in_order(ends), strict=True):
        found.setdefault(meaning, _stage(header, end))
    if "weight" not in found:
        named = tuple(n for n in column_named(header, WEIGHTS) if n not in taken())
        found["weight"] = _weights(header, body, taken(), reading) if reading.weighted else named
    if not found["weight"] and "weight" not in given:
        found.setdefault("count", _counts(header, body, taken()))
    if is_globi(header):
        found["refutation"] = tuple(n for n, cell in enumerate(header.cells) if "argumenttype" in _letters(cell))[:1]
    rivals = [n for end in ends if end not in given for n in _candidates(header.cells, end) if n not in taken()]
    if rivals:
        took = ", ".join(f"{end}: {'+'.join(header.cells[n] for n in ends[end])}" for end in _in_order(ends))
        reading.note(f"took columns={{{took}}}, and not {some(header.cells[n] for n in rivals)}; columns overrules it")
    return {meaning: places for meaning, places in found.items() if places}


def _in_order(ends: Meanings) -> tuple[str, str]:
    return ("source", "target") if "source" in ends else ("resource", "consumer")


def note_doubts(header: Row, body: list[Row], meanings: Meanings, reading: Reading) -> None:
    """Name every column that may mean that some rows are not feeding links of one web."""
    settled = {n for meaning, places in meanings.items() if meaning != "weight" for n in places}
    weights, others = meanings.get("weight", ()), []
    for n, heading in enumerate(header.cells):
        if n in settled or not heading or (role(heading) and n not in weights):
            continue
        values = list(dict.fromkeys(key(cell) for cell in dict.fromkeys(cells_of(body, (n,))) if cell))
        words, are_numbers = set(heading_words(heading)), all(map(is_entry, values))
        if len(values) < 2 or (n in weights and are_numbers):
            continue
        if words & {"unit", "units"} and not are_numbers and weights and reading.weighted:
            reading.refuse(f"its weights have several units ({some(values)}), by the column {heading}; use one")
        cause = f"every row is taken as a feeding link, whatever its {heading} ({some(values)})"
        if words & _SITES:
            by = heading if reading.choices.by is None else f"{reading.choices.by}+{heading}"
            reading.note(f"{cause}; by={by} makes a web of each")
        elif words & _SORTING or (_NO.intersection(values) and set(values) <= _NO | _YES):
            reading.note(f"{cause}; keep= picks the rows that belong")
        elif words & {"probability", "prob"} and are_numbers:
            reading.note(f"every link is taken as certain; columns={{probability: {heading}}} draws them instead")
        elif are_numbers and "0" in values and set(values) != set(map(str, range(len(body)))):
            reading.note(f"rows whose {heading} is 0 are taken as links; columns={{count: {heading}}} drops them")
        elif not are_numbers and len(set(values) - GAPS) * 2 <= len(body):
            others.append(heading)
    if others:
        reading.note(f"did not use the columns {some(others, len(others))}; if one tells webs apart, name it in by=")
