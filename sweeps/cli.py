"""The `foodweb` command. Each subcommand is imported only when it is asked for."""

import gc
import importlib
import os
import signal
import sys

from foodweb.errors import InputError
from sweeps.config.shipped import study_list

COMMANDS = {
    "run": ("[-m] [study=NAME] [key=value ...]", "run a study, or finish or widen one"),
    "plan": ("[the same arguments]", "cells, time, memory and disk; writes nothing"),
    "submit": ("[the same] parts=N", "send it to Slurm as an array, and return"),
    "gather": ("STORE", "join the parts of a study"),
    "status": ("STORE", "done, pending, failed and why"),
    "report": ("STORE", "one self-contained HTML file"),
    "export": ("STORE FILE [--summary]", "a table for R or a spreadsheet, or NetCDF"),
    "merge": ("STORE STORE ... out=NEW", "one store from several"),
    "inspect": ("FILE_OR_NAME", "one web or matrix"),
    "data": ("list | fetch", "the published webs, matrices and pairs"),
}


def _help() -> str:
    commands = "\n".join(f"  foodweb {f'{name} {usage}':40}{what}" for name, (usage, what) in COMMANDS.items())
    closing = "Try `foodweb run study=tour`. `foodweb run --help` lists the parameters."
    return f"When are large ecosystems stable?\n\nusage:\n{commands}\n\n{study_list()}\n\n{closing}"


def _dispatch(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help"):
        print(_help())
        return 0
    if arguments[0] == "--version":
        print(importlib.import_module("importlib.metadata").version("foodweb-sweeps"))
        return 0
    if arguments[0] not in COMMANDS:
        from foodweb.errors import did_you_mean

        raise InputError(f"{arguments[0]} is not a command; {did_you_mean(arguments[0], COMMANDS)}")
    return int(importlib.import_module(f"sweeps.commands.{arguments[0]}").main(arguments[1:]))


def main(arguments: list[str] | None = None) -> int:
    """The exit status: 0 done, 1 some cells failed or the run could not finish, 2 bad input."""
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # Apple's BLAS can be limited only before NumPy loads.
    if arguments is None:  # The process is ours. Searching all that it imports for cycles takes a tenth of a short run.
        gc.set_threshold(*gc.get_threshold()[:2], 200)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Under an ASCII locale, a σ in a message must not be fatal.
            stream.reconfigure(errors="replace")
    try:
        return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except InputError as error:
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print(str(stop) or "stopped", file=sys.stderr)
        return 128 + int(getattr(stop, "number", signal.SIGINT))
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
