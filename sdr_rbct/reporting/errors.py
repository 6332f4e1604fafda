"""The errors that reach users, and the wording they share."""

import difflib
import errno
import socket
from collections.abc import Iterable


class InputError(ValueError):
    """The caller's mistake: a bad file, flag or argument. Commands exit with status 2.

    >>> try:
    ...     BeamTracker("paper-32").step([1j])
    ... except InputError as error:
    ...     print(error)
    got 1 samples; expected 1 for each of 32 probes
    """


class RunError(RuntimeError):
    """A failure that is not in the input, such as a busy port. Commands exit with status 1."""


def binding_error(error: Exception) -> type[InputError | RunError]:
    """Which of the two a failure to bind is. At boot, an address or a name may yet appear."""
    passing = errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.ENODEV
    may_pass = getattr(error, "errno", 0) in passing or isinstance(error, socket.gaierror)
    return RunError if may_pass else InputError


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice closest to a misspelt word, or list them all."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known)}"


def quote(text: str) -> str:
    """Show a user's text in a message: escaped, and short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
