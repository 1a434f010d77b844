"""What a run prints as it ends."""

import textwrap

from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import open_study
from sweeps.analysis.finding import finding
from sweeps.commands import tell
from sweeps.commands.status import failure_lines
from sweeps.running.progress import duration
from sweeps.studies.command import joined
from sweeps.studies.driver import Outcome


def closing_words(outcome: Outcome) -> str:
    study = outcome.study
    dataset, found = open_study(study.out), completeness(study.out)
    sentences = finding(dataset).sentences if found.done else []
    lines = [*textwrap.wrap(" ".join(sentences), 100, break_long_words=False, break_on_hyphens=False), ""] * bool(
        sentences
    )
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
