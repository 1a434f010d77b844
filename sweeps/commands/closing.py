"""What a run prints as it ends."""

import textwrap
from typing import Any

from sweeps.analysis.claims.base import Table
from sweeps.analysis.completeness import Completeness, completeness
from sweeps.analysis.dataset import open_to_read
from sweeps.analysis.finding import Finding, finding
from sweeps.analysis.wording import counted
from sweeps.commands import tell
from sweeps.commands.status import failure_lines
from sweeps.running.progress import duration
from sweeps.studies.command import joined
from sweeps.studies.driver import Outcome

_WIDTH, _MOST_ROWS = 100, 16


def _wrapped(sentences: list[str]) -> list[str]:
    return textwrap.wrap(" ".join(sentences), _WIDTH, break_long_words=False, break_on_hyphens=False)


def _aligned(table: Table) -> list[str]:
    rows = [table.head, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _finding_lines(found: Finding) -> list[str]:
    """The sentences, and those tables that fit a screen."""
    blocks, notes = [_wrapped(found.sentences)], list(found.notes)
    tables = [table for table in found.tables if not table.is_detail]
    blocks += [[*_wrapped([table.caption]), *_aligned(table)] for table in tables if len(table.rows) <= _MOST_ROWS]
    if any(len(table.rows) > _MOST_ROWS for table in tables):
        notes.append("The report has a table of these numbers.")
    return [line for block in (*blocks, _wrapped(notes)) if block for line in (*block, "")]


def closing_words(outcome: Outcome) -> str:
    study = outcome.study
    computed = f"{outcome.computed:,} samples computed in {duration(outcome.seconds)}"
    what = computed if outcome.computed else "nothing was missing"
    if not (study.part and outcome.part_of):
        return summary(study.out, what, outcome.failed > 0, study.figure)
    lines = _failures(completeness(study.out)) if outcome.failed else []
    lines.append(f"part {study.part[0]}/{study.part[1]}: {study.out} ({what})")
    return "\n".join([*lines, f"next, once all parts have run: {joined(['foodweb', 'gather', outcome.part_of])}"])


def _failures(found: Completeness) -> list[str]:
    them = "it" if found.failed == 1 else "them"
    heading = f"{counted(found.failed, 'sample')} failed; retry_failed=true computes {them} again:"
    return [heading, *failure_lines(found), ""]


def summary(out: str, what: str, has_failed: bool, figure: list[dict[str, Any]]) -> str:
    """What a store shows, with its figure drawn. `what` has just been done to it."""
    dataset, found = open_to_read(out), completeness(out)
    lines = _finding_lines(finding(dataset))
    if has_failed:
        lines += _failures(found)
    lines.append(f"store: {out} ({what}; {found.done:,} done in all)")
    if found.pending:
        lines.append(
            f"{found.pending:,} samples of its grid were not asked for; `foodweb status` shows how to fill them"
        )
    if figure:
        from sweeps.plots.saving import save_figure

        if path := save_figure(dataset, figure, out, tell):
            lines.append(f"figure: {path}")
    return "\n".join([*lines, f"next: {joined(['foodweb', 'report' if found.done else 'status', out])}"])
