"""The subcommands of `foodweb`. Each has a `main` that takes its arguments and returns the exit status."""

import argparse
import sys
from typing import NoReturn

from foodweb.errors import InputError


class Parser(argparse.ArgumentParser):
    """Bad usage is bad input: one line, and status 2."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def tell(note: str) -> None:
    print(f"note: {note}", file=sys.stderr, flush=True)
