"""Run each result's studies, hold it against the record, and write the page."""

import argparse
import sys
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import xarray as xr

from reproduce import PAPERS, RESULTS, allesina_tang, guard
from reproduce.results import Result, run
from reproduce.small import SMALL

ROOT = Path(__file__).parents[1]
OPENING = """\
# The published results, reproduced

`make reproduce` runs every command below and writes this page, in about 20 minutes on two cores. Stores and
figures go to `build/reproduce`; delete it to start afresh. Each entry under Run follows `foodweb run`. The shipped
studies use fewer samples than the papers, and the first lines of each file in `conf/study/` give the overrides for
the paper's size. Each verdict is computed, by the rule that stands beside its result in `reproduce/`.

The command fails if a figure is missing, or if a figure, a verdict or a count of samples differs from
`reproduce/recorded.json`. The slow tests run all the results at a small size in the same way. After a change that is
meant to move one, `python -m reproduce --record` and `python -m reproduce --small --record` write the record anew.
Names after the command, such as `barabas.resolvent` or `'barabas.*'`, run only those results; the others keep their
record and their rows.

The last two sections rest on each paper's main claim and on formulas that were derived anew, and were not checked
against the papers' texts or figures.

Li & Harte's Fig. 2 needs data that are not distributed here, and is on [the MaxEnt page](maxent.md#measured-figures).
"""


@cache
def _dataset(size: str, name: str, arguments: str) -> xr.Dataset:
    if size == "small":
        return run(name, arguments, ROOT / "build" / "reproduce" / "small", SMALL[name])
    return run(name, arguments, ROOT / "build" / "reproduce")


def _datasets(size: str, result: Result) -> list[xr.Dataset]:
    return [_dataset(size, name, arguments) for name, arguments in result.commands.items()]


def _row(result: Result, found: guard.Outcome) -> str:
    commands = ", ".join(f"`{arguments}`" for arguments in result.commands.values())
    verdict = "agrees" if found.agrees else "**differs**"
    return f"| {' | '.join((result.source, commands, result.published, found.ours, verdict, result.remark))} |"


def page(outcomes: dict[str, guard.Outcome]) -> str:
    lines = [OPENING]
    for paper in PAPERS:
        lines += [f"## {paper.TITLE}", "", "| Result | Run | Paper | Ours | Verdict | Misprints and remarks |"]
        lines += ["|---|---|---|---|---|---|", *(_row(result, outcomes[result.name]) for result in paper.RESULTS), ""]
        for result in paper.RESULTS:
            if outcomes[result.name].table:
                lines += [outcomes[result.name].table, ""]
    return "\n".join(lines)


def _outcome(size: str, result: Result) -> guard.Outcome:
    datasets = _datasets(size, result)
    found = guard.outcome(result, datasets)
    if size == "full" and result is allesina_tang.table_1:
        return replace(found, table=allesina_tang.table(*datasets))
    return found


def chosen(patterns: list[str]) -> list[Result]:
    for pattern in patterns:
        if not any(fnmatch(result.name, pattern) for result in RESULTS):
            sys.exit(f"no result is called {pattern}; choose from {', '.join(result.name for result in RESULTS)}")
    return [result for result in RESULTS if any(fnmatch(result.name, pattern) for pattern in patterns)]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m reproduce", description=__doc__)
    parser.add_argument("names", nargs="*", default=["*"], help="the results to run, such as 'barabas.*'; or else all")
    parser.add_argument("--small", action="store_true", help="cut every study down to seconds, and write no page")
    parser.add_argument("--record", action="store_true", help="take the outcomes as the new record")
    options = parser.parse_args()
    size, results = "small" if options.small else "full", chosen(options.names)
    outcomes = {result.name: _outcome(size, result) for result in results}
    if options.record:
        guard.record(outcomes, size, [result.name for result in RESULTS])
    if faults := [fault for result in results for fault in guard.faults(result, outcomes[result.name], size)]:
        print(*faults, sep="\n", file=sys.stderr)
        return 1
    if not options.small:
        outcomes = guard.recorded(size) | outcomes
        if missing := [result.name for result in RESULTS if result.name not in outcomes]:
            sys.exit(f"the page needs a record of every result; run python -m reproduce --record {' '.join(missing)}")
        (ROOT / "docs" / "reproduction.md").write_text(page(outcomes), encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
