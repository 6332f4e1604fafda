"""Where a log keeps its readings: a column for each beam, a row for each, or pairs of columns."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import Column, Columns, listed, title_says, words_in
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.files.log_sources import SOURCE_WORDS
from sdr_rbct.files.power_columns import (
    BEAM_WORDS,
    POWER_WORDS,
    numbered_beams,
    possible_powers,
    take_logged_db,
)
from sdr_rbct.files.unnamed_columns import unnumbered_beams
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import quote

_INDEX_WORDS = f"(?:[rt]x)?(?:{BEAM_WORDS})(?:id|idx|index)?|ssbri|cri"
_NUMBER_WORDS = "id|idx|index"
_QUANTITIES = f"(?:ss|csi)?(?:{POWER_WORDS}|rsrq)"
_NOT_AN_INDEX = f"{_QUANTITIES}|angle|az.*|el|elev.*|width|count|total|time|dbm?|deg"
_CHOSEN = "best|serving|strongest|selected|active|current"
_TRANSMITTED = "tx.*|transmit.*|eirp|ul|pusch"
_AGREEMENT = 0.1  # the share of one power's variance by which another may differ from it


class LoggedReadings(NamedTuple):
    beams: Integers  # one row for the whole log, or else one for each of its rows
    powers_db: Reals  # by row of the log
    is_numbered: bool = True  # or else `beams` only counts the columns

    @property
    def is_long(self) -> bool:
        return bool(self.powers_db.shape[1] == 1)


def take_readings(table: Columns, choices: LogChoices) -> LoggedReadings:
    indices = [title for title in table.titles if _is_index(table, title)]
    if pairs := _take_pairs(table, indices, choices):
        return pairs
    if choices.beam_column:
        return _take_long(table, table.title_of(choices.beam_column, "--beam-column"), choices)
    if choices.power_column and len(family := _family(table, choices.power_column)) > 1:
        others = [one for one in possible_powers(table) if one.numbers and one not in family]
        table.take(others, "not used")
    beams = numbered_beams(table)
    varying = [title for title in indices if len(set(table.cells_under(title).tolist())) > 1]
    swept = [title for title in varying if not title_says(title, _CHOSEN)]
    is_wide = len(beams) >= max(2, len(possible_powers(table)) / 3)
    if is_wide and not any(_outnumbers(table, title, beams) for title in swept):
        _check_one_quantity(table, [*beams.values()], choices)
        return _take_wide(table, beams)
    if varying:
        rivals = swept or varying
        if title_says(rivals[0], _TRANSMITTED):
            rivals = [title for title in indices if title in rivals or title not in varying]
        if len(rivals) > 1:
            raise table.error(
                f"has several columns of beams, {listed(rivals)}; "
                "say which is this radio's with --beam-column"
            )
        return _take_long(table, rivals[0], choices)
    columns = unnumbered_beams(table) if table.has_header else table.left
    _check_all_are_beams(table, columns, choices)
    if table.has_header:
        titles = listed([one.title for one in columns])
        table.warn(f"numbers no beams, so {len(columns)} columns are taken in order: {titles}")
    return _take_wide(table, dict(enumerate(columns)))._replace(is_numbered=False)


def _is_index(table: Columns, title: str) -> bool:
    """Whether a column's name and cells could be those of beams' numbers."""
    is_named = title_says(title, _INDEX_WORDS) or (
        title_says(title, _NUMBER_WORDS)
        and re.search(r"\d", title)
        and not title_says(title, SOURCE_WORDS)
    )
    if not is_named or title_says(title, _NOT_AN_INDEX):
        return False
    return _could_be_indices(_numbers_under(table, title))


def _could_be_indices(values: Reals) -> bool:
    known = values[np.isfinite(values) & (values != -1)]
    return bool(len(known) and np.mean((known % 1 == 0) & (known >= 0)) > 0.9)


def _numbers_under(table: Columns, title: str) -> Reals:
    """Also from cells such as `B1` and `B2`."""
    if title not in table.notes:
        return np.asarray(table.cells_under(title), float)
    found = (re.findall(r"[0-9]{1,9}", cell) for cell in table.notes[title])
    return np.array([numbers[0] if len(numbers) == 1 else "nan" for numbers in found], float)


def _outnumbers(table: Columns, title: str, beams: dict[int, Column]) -> bool:
    """Whether the numbered columns, such as `rsrp_ant0`, are too few to be the beams named."""
    if re.search(r"\d", title) or next(iter(beams.values())).says(BEAM_WORDS):
        return False
    return len(np.unique(_numbers_under(table, title))) > len(beams) + 1


def _take_wide(table: Columns, beams: dict[int, Column]) -> LoggedReadings:
    if len(beams) < 2:
        return LoggedReadings(np.array([[*beams]], int), np.empty((len(table.lines), 0)))
    powers_db = take_logged_db(table, [*beams.values()], "each beam's power")
    return LoggedReadings(np.array([[*beams]]), powers_db)


def _family(table: Columns, name: str) -> list[Column]:
    """The columns that a name such as `rsrp` or `rsrp_1` stands for, whatever their numbers."""
    numbered = [one for one in possible_powers(table) if one.numbers]
    alike = [one for one in numbered if words_in(one.title) == words_in(name)]
    return alike or [one for one in numbered if {*words_in(name)} <= {*words_in(one.title)}]


def _check_one_quantity(table: Columns, beams: list[Column], choices: LogChoices) -> None:
    if choices.power_column:
        if beams[0] not in _family(table, choices.power_column):
            raise table.error(f"has no columns like {quote(choices.power_column)} (--power-column)")
        return
    families: dict[tuple[str, ...], list[Column]] = {}
    for column in _named_powers(table):
        families.setdefault(column.words, []).append(column)
    rivals = [one for one in families.values() if len(one) == len(beams) and one[0] not in beams]
    if rivals and _choose_power(table, [beams, *rivals]) is not beams:
        raise table.error(f"has {quote(beams[0].title)} first; choose with --power-column")


def _check_all_are_beams(table: Columns, columns: list[Column], choices: LogChoices) -> None:
    """Columns that are taken in order must all hold one quantity."""
    counts = [one for one in columns if one.spread and _could_be_indices(one.values)]
    has_levels = any(np.mean(one.values < -20) > 0.5 for one in columns)
    quantities = {_quantity(one) for one in columns if not one.unit or _quantity(one)}
    if choices.power_column or (counts and has_levels) or len(quantities) > 1:
        raise table.error(
            f"names no beams, and {listed([one.title for one in columns])} are not all powers of "
            "one kind; give --beam-column and --power-column, or use a header like "
            "beam_0_db,beam_1_db,… or beam_1,rsrp_1,beam_2,rsrp_2,…"
        )


def _quantity(column: Column) -> tuple[str, ...]:
    return tuple(word for word in words_in(column.title) if re.fullmatch(_QUANTITIES, word))


def _named_powers(table: Columns) -> list[Column]:
    return [one for one in possible_powers(table) if _quantity(one) or one.unit]


def _choose_power(table: Columns, rivals: list[list[Column]]) -> list[Column]:
    """The first that was received, if the others agree with it or it alone is an RSRP."""
    rivals = [one for one in rivals if not title_says(one[0].title, _TRANSMITTED)] or rivals
    rivals = [one for one in rivals if any(column.spread for column in one)] or rivals[:1]
    are_rsrp = [title_says(one[0].title, ".*rsrp") for one in rivals]
    if are_rsrp[0] and sum(are_rsrp) == 1:
        return rivals[0]
    first, *others = (np.array([column.values for column in one]) for one in rivals)
    for other in others:
        both = np.isfinite(first + other)
        if not both.any() or np.var((first - other)[both]) > _AGREEMENT * np.var(first[both]):
            raise table.error(
                "has several columns that could be the power, "
                f"{listed([one[0].title for one in rivals])}; choose one with --power-column"
            )
    return rivals[0]


def _take_long(table: Columns, title: str, choices: LogChoices) -> LoggedReadings:
    beams = _take_indices(table, [title], np.ones((len(table.lines), 1), bool))
    if choices.power_column:
        power = table.column(table.title_of(choices.power_column, "--power-column"))
        if power is None or power.title == title:
            raise table.error(f"has no powers under {quote(choices.power_column)} (--power-column)")
        columns = [power]
    elif named := _named_powers(table):
        columns = _choose_power(table, [[one] for one in named])
    elif len(columns := possible_powers(table)) != 1:
        raise table.error("has no column of powers; name it power_db, or give --power-column")
    return LoggedReadings(beams, take_logged_db(table, columns, "the beam's power"))


def _take_pairs(table: Columns, indices: list[str], choices: LogChoices) -> LoggedReadings | None:
    """Several beams in a row, each with a column for its number and one for its power."""
    if choices.beam_column:
        indices = [one for one in indices if {*words_in(choices.beam_column)} <= {*words_in(one)}]
    elif len({title_says(title, _TRANSMITTED) for title in indices}) > 1:
        return None
    powers = _family(table, choices.power_column) if choices.power_column else _named_powers(table)
    by_quantity: dict[tuple[str, ...], list[Column]] = {}
    for column in powers:
        if column.title not in indices:
            by_quantity.setdefault(_quantity(column), []).append(column)
    rivals = [one for one in by_quantity.values() if len(one) == len(indices) > 1]
    if not rivals:
        if (
            sum(title_says(one, _NUMBER_WORDS) and bool(re.search(r"\d", one)) for one in indices)
            > 1
        ):
            raise table.error(
                f"has beams' numbers under {listed(indices)}, but not one power for each; "
                "say which columns pair up with --beam-column and --power-column"
            )
        return None
    columns = _choose_power(table, rivals)
    ranks = [tuple(map(int, re.findall(r"[0-9]{1,9}", title))) for title in indices]
    if len(set(ranks)) == len(ranks) and set(ranks) == {one.numbers for one in columns}:
        columns = sorted(columns, key=lambda one: ranks.index(one.numbers))
    cells = [one.title for one in table.left if one.numbers and title_says(one.title, SOURCE_WORDS)]
    if len({table.cells_under(title)[0] for title in cells}) > 1:
        raise table.error(f"has several cells in a row, under {listed(cells)}; keep one")
    powers_db = take_logged_db(table, columns, "the power of the beam named with it")
    beams = _take_indices(table, indices, heard := np.isfinite(powers_db))
    in_order = np.sort(np.where(heard, beams, np.nan), axis=1)
    table.check_rows(
        ~(np.diff(in_order) == 0).any(axis=1),
        f"names a beam twice under {listed(indices)}; if only one of these columns is this "
        "radio's beam, give --beam-column and --power-column",
    )
    return LoggedReadings(np.where(heard, beams, beams[heard].min(initial=65535)), powers_db)


def _take_indices(table: Columns, titles: list[str], needed: NDArray[np.bool_]) -> Integers:
    numbers = np.where(needed, np.column_stack([_numbers_under(table, one) for one in titles]), 0)
    table.check_rows(
        np.all((numbers % 1 == 0) & (numbers >= 0) & (numbers < 65536), axis=1),
        f"{listed(titles)} must be a whole number from 0 to 65535",
    )
    table.take_titles(titles, "the beam's number")
    return numbers.astype(int)
