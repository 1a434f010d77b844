"""What a run prints as it ends."""

import textwrap

from sweeps.analysis.claims.base import Table
from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import open_study
from sweeps.analysis.finding import Finding, finding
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
    dataset, found = open_study(study.out), completeness(study.out)
    lines = _finding_lines(finding(dataset))
    if outcome.failed:
        lines += [f"{found.failed:,} samples failed; retry_failed=true computes them again:", *failure_lines(found), ""]
    computed = f"{outcome.computed:,} samples computed in {duration(outcome.seconds)}"
    lines.append(
        f"store: {study.out} ({computed if outcome.computed else 'nothing was missing'}; {found.done:,} done in all)"
    )
    if found.pending:
        lines.append(
            f"{found.pending:,} samples of its grid were not asked for; `foodweb status` shows how to fill them"
        )
    if study.figure:
        from sweeps.plots.saving import save_figure

        if path := save_figure(dataset, study.figure, study.out, tell):
            lines.append(f"figure: {path}")
    return "\n".join([*lines, f"next: {joined(['foodweb', 'report' if found.done else 'status', study.out])}"])
