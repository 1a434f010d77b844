"""SCOR: a title, two counts, the names, then five blocks that each end in −1."""

import re
from dataclasses import replace

import numpy as np

from foodweb.measured.budgets import Flows
from foodweb.readers.edges import Edges
from foodweb.readers.files import Reading
from foodweb.readers.networks import filled_lines, named, numbered_link

_COUNTS = re.compile(r"(\d{1,9})\s+(\d{1,9})(\s.*)?")
_END = re.compile(r"(?m)^[ \t]*-1(?:[ \t]+-?(?:[01]\.?0*|\.0+))*[ \t]*$")
_BLOCKS = ("biomass", "import", "export", "respiration")


def is_scor(text: str, suffix: str) -> bool:
    if suffix == ".scor":
        return True
    opening = filled_lines(text[:5000])[1:2]
    return len(_END.findall(text)) == 5 and (suffix == ".dat" or any(_COUNTS.fullmatch(x) for _, x in opening))


def _counts(lines: list[tuple[int, str]], reading: Reading) -> tuple[int, int, int]:
    """Where the counts stand, and the numbers of all and of living compartments."""
    for n, (_, line) in enumerate(lines):
        # More may follow the counts, but a first line that has more is a title.
        if (found := _COUNTS.fullmatch(line)) and (not found[3] or (n and int(found[2]) <= int(found[1]))):
            return n, int(found[1]), int(found[2])
    reading.refuse("a SCOR file has the numbers of all and of living compartments on line 2; add them")


def scor(text: str, reading: Reading) -> Edges:
    """The fifth block holds the flows. The other four are read only if the budget is asked for."""
    lines = filled_lines(text)
    start, count, living = _counts(lines, reading)
    names = {n: " ".join(line.split()) for n, (_, line) in enumerate(lines[start + 1 : start + 1 + count], 1)}
    blocks: list[list[tuple[int, list[str]]]] = [[]]
    for number, line in lines[start + 1 + count :]:
        if line.startswith("-1"):
            blocks.append([])
        else:
            blocks[-1].append((number, line.split()))
    if len(blocks) < 6:
        reading.refuse(f"ends after {len(blocks) - 1} of the 5 blocks of a SCOR file; is it cut short?", lines[-1][0])
    links = [numbered_link(fields, names, number, reading) for number, fields in blocks[4]]

    def budget() -> Flows:
        if not 0 < living <= count:
            reading.refuse(f"counts {living} living compartments among {count}; mend that line", lines[start][0])
        values = [_values(block, what, names, reading) for what, block in zip(_BLOCKS, blocks, strict=False)]
        flows = np.zeros((count, count))
        for (i, j, flow), (number, fields) in zip(links, blocks[4], strict=True):
            what = f"the flow from {names[i]} to {names[j]}"
            if len(fields) != 3 or not 0 <= flow < np.inf:
                reading.refuse(f"{what} must be one number, and not negative; mend that line", number)
            if flows[i - 1, j - 1]:
                reading.note(f"added up {what}, which is listed more than once")
            flows[i - 1, j - 1] += flow
        return Flows(tuple(names.values()), np.arange(count) >= living, *values, flows=flows)  # type: ignore[misc]

    return replace(named(names, links, True, reading), budget=budget)


def _values(block: list[tuple[int, list[str]]], what: str, names: dict[int, str], reading: Reading) -> np.ndarray:
    values = np.zeros(len(names))
    for number, fields in block:
        if len(fields) != 2:
            reading.refuse(f"expected a compartment's number and its {what}; mend that line", number)
        i, _, value = numbered_link([fields[0], *fields], names, number, reading)
        if values[i - 1] or not 0 <= value < np.inf:
            reading.refuse(f"the {what} of {names[i]} is negative, or given twice; mend that line", number)
        values[i - 1] = value
    return values
