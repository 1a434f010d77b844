"""What a run prints as it ends."""

from sweeps.analysis.completeness import completeness
from sweeps.analysis.dataset import open_study
from sweeps.analysis.overview import overview
from sweeps.commands import tell
from sweeps.commands.status import failure_lines
from sweeps.plots.saving import save_figure
from sweeps.running.progress import duration
from sweeps.studies.driver import Outcome


def closing_words(outcome: Outcome) -> str:
    study = outcome.study
    dataset, found = open_study(study.out), completeness(study.out)
    lines = [overview(dataset).to_string(float_format="{:.4g}".format, na_rep="–"), ""]
    if outcome.failed:
        lines += [f"{found.failed:,} samples failed; retry_failed=true computes them again:", *failure_lines(found), ""]
    computed = (
        f"{outcome.computed:,} samples computed in {duration(outcome.seconds)}"
        if outcome.computed
        else "nothing was missing"
    )
    lines.append(f"store: {study.out} ({computed}; {found.done:,} done in all)")
    if found.pending:
        lines.append(
            f"{found.pending:,} samples of its grid were not asked for; `foodweb status` shows how to fill them"
        )
    if study.figure and (path := save_figure(dataset, study.figure, study.out, tell)):
        lines.append(f"figure: {path}")
    return "\n".join(lines)
