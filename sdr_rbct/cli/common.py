"""What both commands share: exit statuses, the types of their options, and their outputs."""

import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import click

from sdr_rbct.files.numbers import parse_real
from sdr_rbct.reporting.errors import InputError, RunError, quote
from sdr_rbct.reporting.logs import log_last_words, log_to_stderr
from sdr_rbct.wire.wire import MAX_LINKS

Command = TypeVar("Command", bound=Callable[..., Any])
GROUP_SETTINGS = {
    "help_option_names": ["-h", "--help"],
    "show_default": True,
    "max_content_width": 100,
}
IMAGE_SUFFIXES = (".png", ".svg", ".pdf")


def run_group(group: click.Group, is_service: bool = False) -> NoReturn:
    """Run a command line, and turn what ends it into a message and an exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    log_to_stderr()
    try:
        status = group.main(standalone_mode=False)
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        status = 0 if is_service else 1
        if status:
            log_last_words("stopped before the end")
    except (InputError, RunError, OSError) as error:
        log_last_words(str(error))
        status = 2 if isinstance(error, InputError) else 1
    sys.exit(status or 0)


class Real(click.ParamType):  # type: ignore[type-arg]
    """A finite number within limits, spelt as in a profile."""

    name = "number"

    def __init__(self, low: float, high: float, unit: str = "") -> None:
        self._low, self._high, self._unit = low, high, unit

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = parse_real(str(value), self._unit)
        except InputError as error:
            self.fail(str(error), param, ctx)
        if not self._low <= number <= self._high:
            self.fail(f"{value} is out of range; give {self._low:g} to {self._high:g}", param, ctx)
        return number


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{quote(text)} must have the form KEY=VALUE")
    return key.strip(), value


def profile_option(default: str | None = None) -> Callable[[Command], Command]:
    extra: dict[str, Any] = {"default": default} if default else {"required": True}
    return click.option(
        "--profile",
        "profile_name",
        metavar="NAME_OR_PATH",
        help="The array; see sdr-rbct profile list.",
        **extra,
    )


links_option = click.option(
    "--links", type=click.IntRange(1, MAX_LINKS), default=1, help="How many mobiles."
)


def echo_table(rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    for label, text in rows.items():
        click.echo(f"{label:<{width}}  {text}")


def check_output(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuse, before any long work, a name of the wrong kind or a place that cannot be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to: {error.strerror}") from None
