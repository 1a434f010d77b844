"""Stopping a run at a safe moment: on Ctrl-C, when a session or a job ends, and when a queue gives its warning."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


def _known(*names: str) -> tuple[int, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


ENDING = _known("SIGINT", "SIGTERM", "SIGHUP")
WARNING = _known("SIGUSR1", "SIGUSR2", "SIGXCPU")
"""What queues send before a time limit. They stop a run only if the caller's handler raises, as submitit's does."""


class Stopped(KeyboardInterrupt):
    """A signal ended the run, and all that had finished is stored."""

    def __init__(self, number: int) -> None:
        super().__init__("stopped; what had finished is stored, so the same command will go on from there")
        self.number = number


class Signals:
    """The first signal waits for a safe moment. The same one again does not."""

    def __init__(self) -> None:
        self.stop: BaseException | None = None
        """What to raise once the results are stored."""
        self.is_forced = False
        self.on_stop: Callable[[], None] = lambda: None
        self._is_in_handler = False
        self._received: set[int] = set()
        self._arrivals: socket.socket | None = None

    def _end(self, number: int, frame: Any) -> None:
        if number in self._received:
            self.is_forced = True
            raise Stopped(number)
        self._received.add(number)
        self._stop_with(Stopped(number))

    def _stop_with(self, error: BaseException) -> None:
        if self.stop is None:
            self.stop = error
            if not self._is_in_handler:
                self.on_stop()

    def _around(self, handler: Callable[[int, Any], Any]) -> Callable[[int, Any], None]:
        """Raised where it happened to arrive, a handler's error would pass for that of the sample under way."""

        def handle(number: int, frame: Any) -> None:
            # One that requeues the job brings on a SIGTERM before it has returned.
            was_running, self._is_in_handler = self.stop is None, True
            try:
                handler(number, frame)
            except BaseException as error:
                self.stop = error
            finally:
                self._is_in_handler = False
            if was_running and self.stop is not None:
                self.on_stop()

        return handle

    def unheeded(self) -> int | None:
        """For another thread: an order to end that has arrived, which compiled code keeps Python from handling."""
        if self._arrivals is None or self.stop is not None:
            return None
        with suppress(OSError):
            arrived = self._arrivals.recv(256, socket.MSG_PEEK)
            return next((number for number in arrived if number in ENDING and number != signal.SIGINT), None)
        return None

    def _listen(self, stack: ExitStack) -> None:
        ours, pythons = (stack.enter_context(end) for end in socket.socketpair())
        ours.setblocking(False)
        pythons.setblocking(False)
        before = signal.set_wakeup_fd(pythons.fileno(), warn_on_full_buffer=False)
        if before == -1:
            self._arrivals = ours
            stack.callback(signal.set_wakeup_fd, -1)
        else:  # An event loop has it.
            signal.set_wakeup_fd(before)

    @contextmanager
    def deferred(self) -> Iterator["Signals"]:
        handlers: dict[int, Any] = {}
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                handlers |= dict.fromkeys(ENDING, self._end)
                # Under nohup, a closed session must not end the run.
                for number in _known("SIGHUP"):
                    if signal.getsignal(number) == signal.SIG_IGN:
                        del handlers[number]
                for number in WARNING:
                    if callable(theirs := signal.getsignal(number)):
                        handlers[number] = self._around(theirs)
                self._listen(stack)
            for number, handler in handlers.items():
                stack.callback(signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL)
            yield self
        if self.stop is not None:
            raise self.stop


def ignore_all() -> None:
    """For a process that the driver ends itself. A terminal or a queue signals every process of a run at once."""
    for number in (*ENDING, *WARNING):
        signal.signal(number, signal.SIG_IGN)
