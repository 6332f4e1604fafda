"""Turns a YAML tree into frozen dataclasses, with errors that name the file, line, key and fix.

A dataclass's annotations are its schema. `Annotated[float, Range(...)]` gives a number its unit
and limits; on a tuple, `Range` limits the length. A union of dataclasses is chosen by `kind`.
A section may name the keys that have no effect in it; see `idle_keys.py`.
"""

import copy
import dataclasses
import functools
import os
import re
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, cast

from sdr_rbct.files.catalog import Inheritance
from sdr_rbct.files.document import Node, override, read_document
from sdr_rbct.files.idle_keys import KeyLedger
from sdr_rbct.files.numbers import parse_complex, parse_real
from sdr_rbct.reporting.errors import InputError, quote, suggest
from sdr_rbct.reporting.logs import log

Schema = TypeVar("Schema")

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Range:
    """Inclusive limits, and the unit that a bare number is in."""

    low: float
    high: float
    unit: str = ""


class FieldError(InputError):
    """Raised by a dataclass's `__post_init__` to blame one of its keys."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


def exactly_one(section: object, *keys: str, prefix: str = "") -> str:
    """The one of several rival keys that a section sets."""
    given = [key for key in keys if getattr(section, key) is not None]
    if not given:
        raise FieldError(prefix + keys[0], f"is missing; give one of {', '.join(keys)}")
    if len(given) > 1:
        raise FieldError(prefix + given[1], f"conflicts with {given[0]}; keep one of the two")
    return given[0]


def amended(section: Schema, **values: object) -> Schema:
    """A copy of a checked section, with values that were worked out from other sections."""
    section = copy.copy(section)
    vars(section).update(values)
    return section


def written(value: Any) -> Any:
    """A section as the dict that would give it: its kind, and the keys that are not at default."""
    if isinstance(value, tuple):
        return [written(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    return {
        field.name: written(getattr(value, field.name))
        for field in dataclasses.fields(value)
        if field.init and (field.name == "kind" or getattr(value, field.name) != field.default)
    }


def load(
    schema: type[Schema],
    path: Path,
    overrides: Mapping[str, str] | None = None,
    inheritance: Inheritance | None = None,
    root: Node | None = None,
    held: Mapping[str, Path] | None = None,
    ledger: KeyLedger | None = None,
    prepare: Callable[[Node], None] | None = None,
) -> Schema:
    """Read the file at `path` as `schema`, after setting any dotted keys in `overrides`.

    If its `root` is given, `path` only names it in messages. If `held` is given, the file may
    name only those files. If a `ledger` is given, it is filled in. `prepare` may change the whole
    tree before it is checked.
    """
    roots = inheritance.read(path, root) if inheritance else [root or read_document(path)]
    reader = _Reader(path, schema, held, ledger or KeyLedger(), [one.file for one in roots])
    for root in roots:
        reader.check_version(root)
    root = inheritance.merge(roots) if inheritance else roots[0]
    if not isinstance(root.value, str | list):  # or else it is the file that is wrong
        for key, text in (overrides or {}).items():
            override(root, str(key), str(text))
            if inheritance and key == inheritance.nested_key:
                inheritance.expand_nested(root)
    if inheritance and (nested := root.child(inheritance.nested_key)):
        reader.check_version(nested)
    if prepare:
        prepare(root)
    return cast(Schema, reader.read_root(root))


def file_path(node: Node, default_file: Path) -> Path:
    """The path that a value names. A relative one starts beside the file that holds the value.

    One from the command line may also start in the current folder.
    """
    given = Path(os.path.expanduser(node.text.replace("\\", "/")))
    beside = (node.file or default_file).parent / given
    is_here = node.file is None and not os.path.exists(beside) and os.path.exists(given)
    return given if is_here else beside


@functools.cache
def _fields(schema: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(schema, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(schema) if field.init}


def _dotted_keys(schema: Any, prefix: str = "", above: tuple[Any, ...] = ()) -> Iterator[str]:
    """Every key that `schema` and the sections below it accept, but not those of itself again."""
    if schema in above:
        return
    if isinstance(schema, type) and dataclasses.is_dataclass(schema):  # a `Range` is no section
        for name, hint in _fields(schema).items():
            yield prefix + name
            yield from _dotted_keys(hint, f"{prefix}{name}.", (*above, schema))
    else:
        for member in typing.get_args(schema):
            yield from _dotted_keys(member, prefix, above)


def _is_one_item(entries: Mapping[str, Node], item: Any, limits: Range | None) -> bool:
    """Whether a section can stand for a list that holds only it."""
    keys = set(_dotted_keys(item))
    is_alike = not all(isinstance(one.value, dict) for one in entries.values()) or not entries
    return bool(keys and (is_alike or keys & set(entries))) and not (limits and limits.low > 1)


def _join(parent: str, key: str) -> str:
    return f"{parent}.{key}" if parent else key


class _Reader:
    def __init__(
        self,
        path: Path,
        schema: Any,
        held: Mapping[str, Path] | None,
        ledger: KeyLedger,
        extended: list[Path | None],
    ) -> None:
        self._extended = extended
        self._path, self._schema, self._held, self._ledger = path, schema, held, ledger

    def read_root(self, root: Node) -> Any:
        return self._section(self._schema, root, "")

    def check_version(self, root: Node) -> None:
        """A newer file is refused for its version, before any key that it alone has."""
        if version := root.child("version"):
            known = max(typing.get_args(_fields(self._schema)["version"]))
            if version.value is not None and self._read(float, version, "version") > known:
                problem = f"this release reads up to version {known}; upgrade sdr-rbct"
                raise self._error(version, "version", problem)

    def _place(self, node: Node) -> str:
        file = node.file or self._path
        return f"{file}:{node.line}" if node.line else str(file)

    def _error(self, node: Node, key: str, problem: str) -> InputError:
        place = self._place(node)
        if node.file not in (None, self._path):
            verb = "extends" if node.file in self._extended else "uses"
            problem += f" ({self._path} {verb} this file)"
        return InputError(f"{place}: {key}: {problem}" if key else f"{place}: {problem}")

    def _read(self, hint: Any, node: Node, key: str, limits: Range | None = None) -> Any:
        origin, members = typing.get_origin(hint), typing.get_args(hint)
        self._ledger.places[key] = self._place(node)
        if node.is_override:
            self._ledger.overrides.add(key)
        if node.arrays is not None:
            if Path not in members or set(members) == {Path, types.NoneType}:
                raise self._error(node, key, "needs the path of a file, and not a dict")
            return node.arrays
        if origin is Annotated:
            return self._read(members[0], node, key, members[1])
        if origin in (types.UnionType, typing.Union):
            return self._read(self._choose(members, node, key), node, key, limits)
        if dataclasses.is_dataclass(hint):
            return self._section(hint, node, key)
        if origin is dict:
            if not isinstance(node.value, dict):
                raise self._error(node, key, "must hold 'key: value' lines")
            return {k: self._read(members[1], v, _join(key, k)) for k, v in node.value.items()}
        if origin is tuple:
            return self._list(members, node, key, limits)
        if not isinstance(node.value, str):
            raise self._error(node, key, "needs a single value here")
        try:
            if hint is not Path:
                return self._scalar(hint, node.text, limits)
            if self._held is not None and node.text not in self._held:
                raise InputError(f"names the outside file {quote(node.text)}, which is not read")
            return self._held[node.text] if self._held else file_path(node, self._path)
        except InputError as error:
            raise self._error(node, key, str(error)) from None

    def _choose(self, members: tuple[Any, ...], node: Node, key: str) -> Any:
        """The member of a union that `node` is written as."""
        members = tuple(member for member in members if member is not types.NoneType)
        if len(members) > 1 and all(map(dataclasses.is_dataclass, members)):
            kinds = {member.kind: member for member in members}
            kind = node.child("kind")
            name = kind.value.lower() if kind and isinstance(kind.value, str) else ""
            if name not in kinds:
                problem = f"{quote(name)} is unknown" if name else "is missing"
                raise self._error(kind or node, f"{key}.kind", f"{problem}; {suggest(name, kinds)}")
            return kinds[name]
        is_list = isinstance(node.value, list)
        alike = [member for member in members if (typing.get_origin(member) is tuple) == is_list]
        return (alike or members)[0]

    def _section(self, schema: Any, node: Node, key: str) -> Any:
        entries = node.value or {}
        fields = _fields(schema)
        if not isinstance(entries, dict):
            problem = f"must hold 'key: value' lines, with the keys {', '.join(fields)}"
            raise self._error(node, key, problem)
        for name, entry in entries.items():
            if name not in fields:
                problem = f"unknown key {quote(name)}; {self._suggest_key(name, fields)}"
                if entry.is_blank and (name[:1].isdigit() or " " in name):
                    problem = f"{quote(name)} has no key; inside {{ }}, a comma ends a value"
                raise self._error(entry, key, problem)
        values = {
            name: self._read(fields[name], entry, _join(key, name))
            for name, entry in entries.items()
            if entry.value is not None
        }
        for field in dataclasses.fields(schema):
            defaults = field.default, field.default_factory
            has_default = defaults != (dataclasses.MISSING,) * 2 or not field.init
            if not has_default and field.name not in values:
                raise self._error(node, _join(key, field.name), "is missing; add it")
            if field.name in entries and field.name not in values:
                self._explain_null(entries[field.name], _join(key, field.name), field.default)
        try:
            section = schema(**values)
        except FieldError as error:
            blamed = node
            for name in error.key.split("."):
                blamed = blamed.child(name) or blamed
            raise self._error(blamed, _join(key, error.key), error.problem) from None
        for field in dataclasses.fields(schema):
            if source := entries.get(field.metadata.get("folder_of", "")):
                vars(section)[field.name] = (source.file or self._path).absolute().parent
        if hasattr(section, "idle_keys"):
            self._ledger.note_idle(key, section.idle_keys())
        return section

    def _explain_null(self, node: Node, key: str, default: object) -> None:
        """Point out where null selects a default, since a user would expect it to mean "none"."""
        if default and isinstance(default, str | int | float):
            problem = f"has no value, which means the default, {default}, and not none"
            log.warning("%s", self._error(node, key, f"{problem}; write the value that you mean"))

    def _suggest_key(self, name: str, fields: Mapping[str, Any]) -> str:
        homes = [key for key in _dotted_keys(self._schema) if key.rsplit(".")[-1] == name]
        return f"it belongs at {homes[0]}; check its indent" if homes else suggest(name, fields)

    def _list(self, members: tuple[Any, ...], node: Node, key: str, limits: Range | None) -> Any:
        items = node.value if isinstance(node.value, list) else [node]
        if isinstance(node.value, dict) and not _is_one_item(node.value, members[0], limits):
            problem = "has 'key: value' lines, but needs a list: [a, b], or a '- ' before each item"
            raise self._error(node, key, problem)
        if members[-1] is Ellipsis:
            if limits and not limits.low <= len(items) <= limits.high:
                count = "one entry" if len(items) == 1 else f"{len(items)} entries"
                problem = f"has {count}; give a list of {limits.low:g} to {limits.high:g}"
                raise self._error(node, key, problem)
            members = members[:1] * len(items)
        elif len(items) != len(members):
            raise self._error(node, key, f"needs a list of {len(members)} values, like [a, b]")
        return tuple(
            self._read(member, item, f"{key}.{index}")
            for index, (member, item) in enumerate(zip(members, items, strict=True))
        )

    def _scalar(self, hint: Any, text: str, limits: Range | None) -> Any:
        if hint is str:
            if _CONTROL.search(text):
                raise InputError(f"{quote(text)} holds control characters; remove them")
            return text
        if hint is complex:
            return parse_complex(text)
        if hint in (int, float):
            return _number(hint, text, limits)
        choices = _BOOLEANS if hint is bool else {str(one): one for one in typing.get_args(hint)}
        word = text.lower()
        if typing.get_origin(hint) is Literal and isinstance(typing.get_args(hint)[0], int):
            word = f"{parse_real(text):g}"
        if word not in choices:
            raise InputError(f"{quote(text)} is not allowed; {suggest(text, choices)}")
        return choices[word]


def _number(kind: type, text: str, limits: Range | None) -> float:
    value = parse_real(text, limits.unit if limits else "")
    if kind is int and not value.is_integer():
        raise InputError(f"{quote(text)} must be a whole number")
    if limits and not limits.low <= value <= limits.high:
        unit = "" if limits.unit == "share" else limits.unit
        span = f"{limits.low:g} to {limits.high:g} {unit}".strip()
        raise InputError(f"{quote(text)} is out of range; give {span}")
    return int(value) if kind is int else value
