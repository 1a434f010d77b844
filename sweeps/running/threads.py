"""One BLAS thread for each task, whoever started the worker. More only fight each other for the cores."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache

import scipy.linalg  # noqa: F401  (it brings a second BLAS, which the limit must reach)
from threadpoolctl import ThreadpoolController

_lock, _held, _users = threading.Lock(), ExitStack(), 0


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done again only when an import may have added one."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Some libraries keep a limit for each thread, and others one for the process.

    The latter must last from the first task in to the last one out, and be lifted by the thread that set it,
    so a thread of its own holds it.
    """
    global _users
    libraries = _libraries(len(sys.modules))
    with _lock:
        if not _users:
            keeper = _held.enter_context(ThreadPoolExecutor(1))
            limit = keeper.submit(lambda: libraries.limit(limits=1).__enter__()).result()
            _held.callback(lambda: keeper.submit(limit.__exit__, None, None, None).result())
        _users += 1
    try:
        with libraries.limit(limits=1):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _held.close()
