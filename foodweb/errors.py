"""The ways in which a request can go wrong."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


class InputWarning(UserWarning):
    """Something in the input was merged, dropped or guessed."""


class SamplingError(RuntimeError):
    """Valid input for which one sample could not be made, such as a web that will not connect."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]}?"
    return "choose from " + ", ".join(by_lower_case.values())
