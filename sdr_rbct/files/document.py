"""YAML as a tree of text, so that the schema and not YAML's guesswork decides each value's type."""

from dataclasses import dataclass
from pathlib import Path

import yaml

from sdr_rbct.errors import InputError, quote
from sdr_rbct.files.text import read_text

MAX_BYTES = 1 << 20
_MAX_VALUES = 200_000  # counted with aliases expanded
_MAX_DEPTH = 12
_NULLS = {"", "~", "null", "Null", "NULL"}
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass
class Node:
    """One value, and the line it starts on (0 if it did not come from the file)."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int = 0


def read_document(path: Path) -> Node:
    """Parse a YAML file."""
    return parse_document(read_text(path, MAX_BYTES), str(path))


def parse_document(text: str, source: str) -> Node:
    """Parse YAML text. `source` names it in errors."""
    text = text.expandtabs(2)
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, Loader=_LOADER)
        return Node(None) if root is None else _TreeBuilder().build(root, depth=0)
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
    node.value, node.line = parse_document(text, dotted_key).value, 0


def _refuse_deep_nesting(text: str) -> None:
    # The composer recurses, and in C it would overflow the stack. The event parser does not.
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{line}: is nested more than {_MAX_DEPTH} deep")


class _TreeBuilder:
    def __init__(self) -> None:
        self._values = 0

    def build(self, node: yaml.Node, depth: int) -> Node:
        line = node.start_mark.line + 1
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise InputError(f"{line}: holds too many values; the limit is {_MAX_VALUES}")
        if isinstance(node, yaml.SequenceNode):
            return Node([self.build(item, depth + 1) for item in node.value], line)
        if isinstance(node, yaml.MappingNode):
            return Node(self._mapping(node, depth), line)
        is_null = isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NULLS
        return Node(None if is_null else node.value, line)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        entries: dict[str, Node] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"{line}: a key must be a plain word")
            if key in entries:
                raise InputError(
                    f"{line}: the key {quote(key)} is a duplicate of line {entries[key].line}; "
                    "keep one of the two"
                )
            value = self.build(value_node, depth + 1).value
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                entries[key] = Node(value, line)
        return merged | entries
