"""`foodweb status`: how far a study is, even while it runs."""

import json

from foodweb_store.location import Location
from foodweb_store.reader import open_store
from sweeps.analysis import statistics
from sweeps.analysis.completeness import Completeness, completeness
from sweeps.analysis.dataset import open_study
from sweeps.analysis.finding import capped_words
from sweeps.commands import Parser
from sweeps.commands.parts import parts_lines, parts_of


def failure_lines(found: Completeness) -> list[str]:
    lines = [f"  {cause.count:,} × {cause.message} (first at {cause.example})" for cause in found.causes[:10]]
    return lines + [f"  and {len(found.causes) - 10} more causes"] * (len(found.causes) > 10)


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb status", description="Done, pending, failed and why.")
    parser.add_argument("store")
    parser.add_argument("--json", action="store_true", help="print JSON")
    arguments = parser.parse_args(given)
    parts = parts_of(arguments.store)
    of_parts = parts_lines(arguments.store, parts) if parts else []
    if parts and open_store(Location(arguments.store)) is None:
        lines = [f"{arguments.store}: nothing is gathered yet", *of_parts]
        print(json.dumps({"parts": vars(parts)}, indent=2) if arguments.json else "\n".join(lines))
        return 0
    found = completeness(arguments.store)
    dataset = open_study(arguments.store)
    capped = statistics.capped(dataset)
    if arguments.json:
        more = {"causes": [vars(cause) for cause in found.causes], "capped": 0 if capped is None else int(capped.sum())}
        print(json.dumps(vars(found) | more | ({"parts": vars(parts)} if parts else {}), indent=2))
        return 0
    total = max(found.done + found.pending + found.failed, 1)
    print(
        f"{arguments.store}: experiment={found.experiment}"
        + (f", being written by {found.writer}" if found.writer else "")
    )
    print(" × ".join(f"{dim} ({size:,})" for dim, size in found.axes.items()))
    for name, count in (("done", found.done), ("pending", found.pending), ("failed", found.failed)):
        print(f"{name:8}{count:>{len(f'{total:,}')},}  {1000 * count // total / 1000:6.1%}")
    lines = failure_lines(found)
    lines += [
        f"{count:,} of the pending lack only later measures, such as {name}" for name, count in found.lacking.items()
    ][-1:]
    if found.damaged:
        lines.append(
            f"{found.damaged:,} block(s) are damaged or missing, as in an unfinished copy, and count as pending"
        )
    if found.unwanted:
        lines.append(f"{found.unwanted:,} more are not wanted: left out by where, or not needed for the precision")
    if found.pending and statistics.precision_of(dataset):
        lines.append("the precision may need fewer than are pending")
    lines += capped_words(dataset) if capped is not None and capped.any() else []
    if not found.command:
        lines.append("another program has saved this dataset, so it can be read but not resumed")
    elif found.pending and not found.writer and not (parts and (parts.ungathered or parts.finished < parts.count)):
        lines.append(f"to finish: {found.command}")
    for line in (*lines, *of_parts):
        print(line)
    return 0
