"""`foodweb status`: how far a study is, even while it runs."""

import json

from sweeps.analysis.completeness import Completeness, completeness
from sweeps.commands import Parser


def failure_lines(found: Completeness) -> list[str]:
    lines = [f"  {cause.count:,} × {cause.message} (first at {cause.example})" for cause in found.causes[:10]]
    return lines + [f"  and {len(found.causes) - 10} more causes"] * (len(found.causes) > 10)


def main(given: list[str]) -> int:
    parser = Parser(prog="foodweb status", description="Done, pending, failed and why.")
    parser.add_argument("store")
    parser.add_argument("--json", action="store_true", help="print JSON")
    arguments = parser.parse_args(given)
    found = completeness(arguments.store)
    if arguments.json:
        print(json.dumps(vars(found) | {"causes": [vars(cause) for cause in found.causes]}, indent=2))
        return 0
    total = found.done + found.pending + found.failed
    print(
        f"{arguments.store}: experiment={found.experiment}"
        + (f", being written by {found.writer}" if found.writer else "")
    )
    print(" × ".join(f"{dim} ({size:,})" for dim, size in found.axes.items()))
    for name, count in (("done", found.done), ("pending", found.pending), ("failed", found.failed)):
        print(f"{name:8}{count:>{len(f'{total:,}')},}  {count / total:6.1%}")
    for line in failure_lines(found):
        print(line)
    if found.pending and not found.writer:
        print(f"to finish: {found.command}")
    return 0
