"""Run each result's studies, and write the page."""

from functools import cache
from pathlib import Path

import xarray as xr

from reproduce import allesina_2015, allesina_tang, barabas, lastad_haerter, li_harte
from reproduce.results import Result, run

ROOT = Path(__file__).parents[1]
OPENING = """\
# The published results, reproduced

`make reproduce` runs every command below and writes this page, in about 20 minutes on two cores. Stores and
figures go to `build/reproduce`; delete it to start afresh. Each entry under Run follows `foodweb run`. The shipped
studies use fewer samples than the papers, and the first lines of each file in `conf/study/` give the overrides for
the paper's size. Each verdict is computed, by the rule that stands beside its result in `reproduce/`.

Li & Harte's Fig. 2 needs data that are not distributed here, and is on [the MaxEnt page](maxent.md#measured-figures).
"""


@cache
def dataset(name: str, arguments: str) -> xr.Dataset:
    return run(name, arguments, ROOT / "build" / "reproduce")


def datasets(result: Result) -> list[xr.Dataset]:
    return [dataset(name, arguments) for name, arguments in result.commands.items()]


def row(result: Result) -> str:
    ours, agrees = result.measure(*datasets(result))
    commands = ", ".join(f"`{arguments}`" for arguments in result.commands.values())
    cells = (result.source, commands, result.published, ours, "agrees" if agrees else "**differs**", result.remark)
    return f"| {' | '.join(cells)} |"


def page() -> str:
    lines = [OPENING]
    for paper in (allesina_tang, allesina_2015, barabas, lastad_haerter, li_harte):
        lines += [f"## {paper.TITLE}", "", "| Result | Run | Paper | Ours | Verdict | Misprints and remarks |"]
        lines += ["|---|---|---|---|---|---|", *map(row, paper.RESULTS), ""]
        if paper is allesina_tang:
            lines += [allesina_tang.table(*datasets(allesina_tang.table_1)), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    (ROOT / "docs" / "reproduction.md").write_text(page(), encoding="utf-8")
