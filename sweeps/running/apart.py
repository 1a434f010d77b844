"""Calling a function in a process of its own, which may crash, and which can be stopped even in compiled code."""

import ctypes
import faulthandler
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Self

import cloudpickle

from foodweb.errors import InputError
from foodweb.kernels import announce, announcing
from sweeps.running import signals

_START_SECONDS, _COMPILING_SECONDS = 600.0, 300.0
_SET_PARENT_DEATH_SIGNAL = 1
_SPAWNED = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from sweeps.running.apart import serve_spawned; serve_spawned()"
)
_READY, _COMPILING, _RETURNED, _RAISED, _ENDED = range(5)


class Overdue(Exception):
    """The call took too long, and its process was killed."""


class Crashed(Exception):
    """The process died in the call. The message says how."""


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def _serve(make: Callable[[], Callable[..., Any]], requests: IO[bytes], answers: IO[bytes]) -> None:
    signals.ignore_all()
    if sys.platform == "linux":  # Or else a sample that never ends would outlive a driver that was killed.
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    try:
        function = make()
    except Exception as error:
        _send(answers, (_RAISED, _portable(error)))
        return
    _send(answers, (_READY, None))
    with suppress(EOFError, BrokenPipeError), announcing(lambda: _send(answers, (_COMPILING, None)), alone=True):
        while True:
            arguments = pickle.load(requests)
            try:
                answer = _RETURNED, function(*arguments)
            except Exception as error:
                answer = _RAISED, _portable(error)
            _flush_output()
            _send(answers, answer)


def serve_spawned() -> None:
    """The pipes are put out of the reach of a function that prints, or reads its input."""
    answers = os.fdopen(os.dup(1), "wb")
    requests, sys.stdin = sys.stdin.buffer, open(os.devnull)  # noqa: PTH123, SIM115
    os.dup2(2, 1)
    _serve(lambda: pickle.loads(pickle.load(requests)), requests, answers)


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()


class _Forked:
    """What is needed of `subprocess.Popen`, for a copy of this process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        (from_parent, to_child), (from_child, to_parent) = os.pipe(), os.pipe()
        _flush_output()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Of threads: a copy that hangs is timed out.
            self.pid = os.fork()
        if not self.pid:
            try:
                gc.freeze()  # What the original has yet to clear away, such as its temporary files, is not ours to.
                faulthandler.disable()
                signal.set_wakeup_fd(-1)
                os.close(to_child)
                os.close(from_child)
                _serve(lambda: function, os.fdopen(from_parent, "rb"), os.fdopen(to_parent, "wb"))
            finally:
                os._exit(0)
        os.close(from_parent)
        os.close(to_parent)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        with suppress(ChildProcessError):
            return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return 0


def _read(pipe: IO[bytes], answers: "queue.SimpleQueue[tuple[int, Any]]") -> None:
    with suppress(Exception), pipe:
        while True:
            answers.put(pickle.load(pipe))
    answers.put((_ENDED, None))


def _can_be_sent(function: Callable[..., Any]) -> bool:
    try:
        cloudpickle.dumps(function)
    except InputError:
        return False
    return True


def _ending(status: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status {status}"


class Apart:
    """The process lasts from one call to the next, and is started again after it has died.

    A `brief` one is a copy of this process where that is safe, which starts at once. Any other is a new Python, which
    takes a second or two. So is the one after a crash, as some libraries do not survive being copied.
    """

    def __init__(self, function: Callable[..., Any], brief: bool = False) -> None:
        self._function, self._copies = function, brief and sys.platform == "linux"
        self._process: Any = None
        self._crashes, self._is_brief = 0, brief

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self.close()

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def _packed(self) -> bytes | None:
        """None where the process is to be a copy."""
        try:
            return None if self._copies else bytes(cloudpickle.dumps(self._function))
        except InputError:
            if hasattr(os, "fork"):
                return None
            raise

    def _start(self) -> None:
        if (packed := self._packed()) is None:
            self._process = _Forked(self._function)
        else:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._process = subprocess.Popen([sys.executable, "-c", _SPAWNED], **pipes)
        self._answers: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        threading.Thread(target=_read, args=(self._process.stdout, self._answers), daemon=True).start()
        for message in () if packed is None else (sys.path, packed):
            self._ask(message)
        try:
            self._answer(_START_SECONDS)
        except (Crashed, Overdue) as error:
            raise InputError(f"no process could be started for the samples ({error}); check the memory") from None

    def _ask(self, message: Any) -> None:
        with suppress(OSError):  # It has died, which its answers will show.
            _send(self._process.stdin, message)

    def _answer(self, seconds: float) -> Any:
        end = time.monotonic() + seconds
        while True:
            try:
                kind, content = self._answers.get(timeout=min(max(end - time.monotonic(), 0), 1))
            except queue.Empty:
                if time.monotonic() >= end:
                    raise Overdue(f"no answer in {seconds:g} s") from None
                continue
            if kind == _ENDED:
                self._copies = False
                raise Crashed(_ending(self.close()))
            if kind == _RAISED:
                raise content
            if kind != _COMPILING:
                return content
            end = time.monotonic() + seconds + _COMPILING_SECONDS
            announce()

    def call(self, *arguments: Any, seconds: float) -> Any:
        """The process's own start does not count towards the `seconds`, nor does compiling our kernels."""
        if self._is_brief and not hasattr(os, "fork") and not _can_be_sent(self._function):
            return self._function(*arguments)  # It may yet be run by cluster=serial.
        try:
            if self._process is None:
                self._start()
            self._ask(arguments)
            return self._answer(seconds)
        except BaseException:
            self.close()
            raise

    def surely(self, *arguments: Any, seconds: float) -> Any:
        """As `call`, but the first crash is not believed: the fault may lie in how that process was started."""
        try:
            return self.call(*arguments, seconds=seconds)
        except Crashed:
            self._crashes += 1
            if self._crashes > 1:
                raise
        return self.surely(*arguments, seconds=seconds)

    @property
    def has_crashed(self) -> bool:
        return self._crashes > 0

    def close(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        process.kill()
        with suppress(OSError):
            process.stdin.close()
        return int(process.wait())
