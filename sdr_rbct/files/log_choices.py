"""What the user says about a log that could be read in several ways."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LogChoices:
    power_column: str | None = None
    beam_column: str | None = None
    time_column: str | None = None  # NAME, NAME:UNIT or none
    where: tuple[str, ...] = ()  # NAME=VALUE, which a row must have to be kept
    first_index: int | None = None  # the radio's number for the log's first beam
