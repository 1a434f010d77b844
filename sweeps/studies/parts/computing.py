"""Computing one part, into an ordinary store of the whole grid."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from foodweb_store.location import Location
from foodweb_store.lock import locked
from foodweb_store.reader import Reader, open_store
from foodweb_store.writer import Writer
from sweeps.running.journal import Journal
from sweeps.running.space import Space
from sweeps.studies import driver
from sweeps.studies.copying import Copier, Source, Unsound
from sweeps.studies.driver import Outcome, Prepared
from sweeps.studies.parts.folder import Folder, Note
from sweeps.studies.parts.planning import plan_for
from sweeps.studies.study import Study


def _take_over(study: Study, store: Reader | None, space: Space, writer: Writer) -> None:
    """Copy what `out` has of this share. The part can then go on just as a run on `out` would."""
    if store is None:
        return
    source = Source(store, driver.stored_grid(store, study), writer.layout)
    copier = Copier(writer, keeps_all=study.keeps_all)
    for block in store.written_blocks():
        with suppress(Unsound):  # Its samples are computed again.
            if piece := source.piece(block, space.asked_at):
                copier.put(piece)
    writer.flush()


def run_part(whole: Prepared, client: Any, tell: Callable[[str], None], progress: bool) -> Outcome:
    """`whole` is the study as it is prepared for `out`, which is only read."""
    assert whole.study.part is not None
    began, (number, parts), folder = time.monotonic(), whole.study.part, Folder(whole.study.out)
    with driver.as_bad_input(), folder.location.reaching():
        plan = plan_for(whole, folder, parts)
        study = replace(whole.study, grid=whole.fitted.request, out=folder.store_path(plan, number))
        with locked(location := Location(study.out), tell) as check_lock:
            if store := open_store(location):
                prepared = driver.verified(study, store, driver.stored_grid(store, study))
            else:
                prepared = Prepared(study, None, replace(whole.fitted, places={}), whole.layout)
            prepared, note = replace(prepared, share=plan.share(number)), folder.note(plan, number)

            def on_work() -> None:
                folder.leave(plan, number, Note())

            journal = Journal(folder.location, f"{plan.name(number)}.journal")
            steps = driver.Steps(partial(_take_over, whole.study, whole.store), on_work, journal)
            computed, failed = driver.fill(prepared, location, check_lock, client, tell, progress, steps)
            if computed or not (note and note.is_finished and note.failed == failed):
                folder.leave(plan, number, Note(True, failed))
    return Outcome(prepared.study, computed, failed, time.monotonic() - began, whole.study.out)
