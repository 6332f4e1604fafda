"""YAML as a tree of text, so that the schema and not YAML's guesswork decides each value's type."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from sdr_rbct.files.text import HeldFile, read_text
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

MAX_BYTES = 1 << 20
_MAX_VALUES = 200_000  # counted with aliases expanded
_MAX_DEPTH = 12
_NULLS = {"", "~", "null", "Null", "NULL"}
_QUOTES = "“”‘’"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass
class Node:
    """One value, and the file and line where it starts (None and 0 if it came from no file)."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int = 0
    file: Path | None = None
    is_blank: bool = False  # nothing is written, not even null
    is_override: bool = False
    arrays: Mapping[str, object] | None = None  # given in place of a file, and left as they are

    @property
    def text(self) -> str:
        """A single value, without the spaces and curly quotes around it."""
        return self.value.strip().strip(_QUOTES) if isinstance(self.value, str) else ""

    def child(self, key: str) -> "Node | None":
        return self.value.get(key) if isinstance(self.value, dict) else None


def read_document(path: Path) -> Node:
    """Parse a YAML file."""
    if isinstance(path, HeldFile):
        return as_document(path.content)
    return parse_document(read_text(path, MAX_BYTES), str(path), path)


def parse_document(text: str, source: str, file: Path | None = None) -> Node:
    """Parse YAML text. `source` names it in errors."""
    text = text.expandtabs(2)
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, Loader=_LOADER)
        return Node(None) if root is None else _TreeBuilder(source, file).build(root, depth=0)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{source}:{line}: is not valid YAML: {error.problem}; "
            "check the indentation, brackets and quotes up to this line"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{source}: holds control characters; save it as plain text") from None
    except InputError as error:
        raise InputError(f"{source}:{error}") from None


def as_document(value: object, depth: int = 0) -> Node:
    """Python's dicts, lists and numbers, as the tree that the same in YAML would give."""
    if depth > _MAX_DEPTH:
        raise InputError(f"the dict is nested more than {_MAX_DEPTH} deep")
    if isinstance(value, Mapping):
        return Node({str(key): _as_entry(key, one, depth + 1) for key, one in value.items()})
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return Node([as_document(one, depth + 1) for one in value])
    return Node(None if value is None else str(value))


def _as_entry(key: object, value: object, depth: int) -> Node:
    if key == "file" and isinstance(value, Mapping):
        return Node("arrays in memory", arrays=value)
    return as_document(value, depth)


def override(root: Node, dotted_key: str, text: str) -> None:
    """Set one value by a path such as `paths.0.motion.speed_rad_per_slot`."""
    node = root
    for key in dotted_key.split("."):
        if node.value is None:
            node.value = {}
        if isinstance(node.value, dict):
            node = node.value.setdefault(key, Node(None))
        elif isinstance(node.value, list) and key.isdecimal() and int(key) < len(node.value):
            node = node.value[int(key)]
        else:
            raise InputError(
                f"cannot set {quote(dotted_key)}: there is no {quote(key)} at that place; "
                "lists are indexed from 0, as in paths.0.gain_db"
            )
    node.value, node.line, node.file = parse_document(text, dotted_key).value, 0, None
    node.is_override, node.arrays = True, None


def document_text(root: Node) -> str:
    """A tree as YAML, without its null keys."""
    return str(yaml.serialize(_yaml_node(root), Dumper=yaml.BaseDumper, allow_unicode=True))


def _yaml_node(node: Node) -> yaml.Node:
    tag = "tag:yaml.org,2002:"
    if isinstance(node.value, dict):
        kept = ((Node(key), one) for key, one in node.value.items() if one.value is not None)
        return yaml.MappingNode(tag + "map", [tuple(map(_yaml_node, pair)) for pair in kept])
    if isinstance(node.value, list):
        is_flat = all(isinstance(one.value, str) and " " not in one.value for one in node.value)
        return yaml.SequenceNode(tag + "seq", [*map(_yaml_node, node.value)], flow_style=is_flat)
    return yaml.ScalarNode(
        tag + "str", node.value or "", style='"' if node.value in _NULLS else None
    )


def _refuse_deep_nesting(text: str) -> None:
    # The composer recurses, and in C it would overflow the stack. The event parser does not.
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{line}: is nested more than {_MAX_DEPTH} deep")


def _is_cut_number(before: yaml.Node, after: yaml.Node) -> bool:
    """Whether two values are what is left of `0,5`, since YAML cuts at every comma in brackets."""
    return (
        all(isinstance(one, yaml.ScalarNode) and not one.style for one in (before, after))
        and after.start_mark.index == before.end_mark.index + 1
        and bool(re.fullmatch(r"\d\d", before.value[-1:] + after.value[:1]))
    )


def _mended_pairs(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """Keys and values, with `{key: 0,5}` whole again: 5 has no value, so it cannot be a key."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        if pairs and value.value == "" and _is_cut_number(before := pairs[-1][1], key):
            text = f"{before.value},{key.value}"
            pairs[-1] = pairs[-1][0], yaml.ScalarNode("", text, before.start_mark, key.end_mark)
        else:
            pairs.append((key, value))
    return pairs


def _doubtful_number(node: yaml.SequenceNode) -> str:
    """The first `0,5` of a list like `[0, 0,5, 1]`, whose other commas have a space after them."""
    neighbours = list(itertools.pairwise(node.value))
    cuts = [_is_cut_number(*pair) for pair in neighbours]
    spaces = {b.start_mark.index - a.end_mark.index for a, b in neighbours if _share_line(a, b)}
    tight = [b.start_mark.index - a.end_mark.index == 1 for a, b in neighbours]
    if not any(cuts) or spaces == {1} or any(map(all, itertools.pairwise(tight))):
        return ""
    return ",".join(one.value for one in neighbours[cuts.index(True)])


def _share_line(before: yaml.Node, after: yaml.Node) -> bool:
    return bool(before.end_mark.line == after.start_mark.line)


class _TreeBuilder:
    def __init__(self, source: str, file: Path | None) -> None:
        self._source, self._file, self._values = source, file, 0

    def build(self, node: yaml.Node, depth: int) -> Node:
        line = node.start_mark.line + 1
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise InputError(f"{line}: holds too many values; the limit is {_MAX_VALUES}")
        if isinstance(node, yaml.SequenceNode):
            if number := _doubtful_number(node):
                problem = f"inside [ ], {quote(number)} is two values; for one, write a point"
                log.warning("%s:%d: %s", self._source, line, problem)
            return Node([self.build(item, depth + 1) for item in node.value], line, self._file)
        if isinstance(node, yaml.MappingNode):
            return Node(self._mapping(node, depth), line, self._file)
        is_null = isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NULLS
        return Node(None if is_null else node.value, line, self._file, is_null and not node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        entries: dict[str, Node] = {}
        for key_node, value_node in _mended_pairs(node):
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"{line}: a key must be a plain word")
            if key in entries:
                raise InputError(
                    f"{line}: the key {quote(key)} is a duplicate of line {entries[key].line}; "
                    "keep one of the two"
                )
            value = self.build(value_node, depth + 1)
            if key == "<<" and isinstance(value.value, dict):
                merged |= value.value
            else:
                entries[key] = replace(value, line=line)
        return merged | entries
