"""Showing how far a run is. The run only sends events, and never waits for a listener."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sweeps.running.watch import Delay

COMPILING = "compiling, which takes some seconds once after installing"
_LINE_SECONDS = 10.0


@dataclass(frozen=True)
class Progress:
    done: int
    total: int
    failed: int
    effort: float
    """The share of the work that is done, which is not that of the samples where their sizes differ."""
    workers: int
    title: str = ""
    compiling: bool = False
    delays: Callable[[], list[Delay]] = list

    @property
    def share(self) -> float:
        """Rounded down, so that 100% means all."""
        return 100 * self.done // max(self.total, 1) / 100


def duration(seconds: float) -> str:
    for unit, size, most in (("s", 1, 99), ("min", 60, 99), ("h", 3600, 72)):
        if seconds / size < most:
            return f"{seconds / size:.{int(seconds / size < 10)}f} {unit}"
    return f"{seconds / 86400:,.0f} days"


class _Wording:
    """Time left is judged from the later half of the run so far, which leaves out starting up."""

    def __init__(self) -> None:
        self.began = time.monotonic()
        self.history: deque[tuple[float, float]] = deque()
        self.delays, self.asked = list[Delay](), 0.0

    def __call__(self, event: Progress) -> str:
        now = time.monotonic()
        if self.history and event.effort < self.history[-1][1]:  # Another pass has begun.
            self.history.clear()
        if event.effort and (not self.history or now - self.history[-1][0] > (now - self.began) / 100):
            self.history.append((now, event.effort))
        while len(self.history) > 2 and now - self.history[1][0] > (now - self.began) / 2:
            self.history.popleft()
        if now - self.asked > 0.5:  # With thousands of workers, that list takes a while to make.
            self.delays, self.asked = event.delays(), now
        parts = [f"{event.done:,} of {event.total:,} samples {event.title}".strip()]
        parts += [f"{event.failed:,} failed"] * bool(event.failed)
        longest = max(self.delays, key=lambda delay: delay.seconds, default=None)
        # Nothing tells when compiling has ended but a result, and a sample that hangs gives none.
        if event.compiling and not (longest and longest.seconds > 60):
            parts.append(COMPILING)
        elif not event.workers:
            parts.append("waiting for workers")
        elif self.history and event.effort > self.history[0][1] and event.done < event.total:
            then, effort = self.history[0]
            parts.append(f"about {duration((1 - event.effort) * (now - then) / (event.effort - effort))} left")
        if longest and COMPILING not in parts and event.done < event.total:
            others = f" (and {len(self.delays) - 1:,} more)" if len(self.delays) > 1 else ""
            parts.append(f"waiting {duration(longest.seconds)} for {longest.words}{others}")
        return ", ".join(parts)


@contextmanager
def display(wanted: bool) -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal or in a notebook, and plain lines in a log."""
    if not wanted:
        yield lambda event: None
        return
    from rich import console, progress

    screen, wording = console.Console(stderr=True), _Wording()
    if screen.is_jupyter:
        yield _in_notebook(wording)
    elif screen.is_terminal:
        columns = (
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.description}", markup=False),
        )
        with progress.Progress(*columns, console=screen, transient=True, refresh_per_second=4) as bar:
            row = bar.add_task("starting workers", total=1)
            yield lambda event: bar.update(row, completed=event.share, description=wording(event))
    else:
        yield _in_lines(wording)


def _in_lines(wording: _Wording) -> Callable[[Progress], None]:
    due, has_compiled = 0.0, False

    def show(event: Progress) -> None:
        nonlocal due, has_compiled
        text, now = wording(event), time.monotonic()
        if now > due or (event.compiling and not has_compiled):
            has_compiled |= event.compiling
            # A run of days should not fill its log.
            due = now + max(_LINE_SECONDS, min((now - wording.began) / 20, 600))
            with suppress(OSError):  # The terminal has gone, with its session.
                print(f"{event.share:4.0%} {text}", file=sys.stderr, flush=True)

    return show


def _in_notebook(wording: _Wording) -> Callable[[Progress], None]:
    """One line that is written over, which needs no widgets."""
    last = ""

    def show(event: Progress) -> None:
        nonlocal last
        line = f"{'█' * round(30 * event.share):░<30} {event.share:4.0%} {wording(event)}"
        if line != last:
            print(f"\r{line:<{len(last)}}", end="", flush=True)
            last = line

    return show
