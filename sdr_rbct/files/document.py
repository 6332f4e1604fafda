"""YAML as a tree of text, so that the schema and not YAML's guesswork decides each value's type."""

from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from sdr_rbct.errors import InputError, quote
from sdr_rbct.files.text import read_text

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

    @property
    def text(self) -> str:
        """A single value, without the spaces and curly quotes around it."""
        return self.value.strip().strip(_QUOTES) if isinstance(self.value, str) else ""

    def child(self, key: str) -> "Node | None":
        return self.value.get(key) if isinstance(self.value, dict) else None


def read_document(path: Path) -> Node:
    """Parse a YAML file."""
    return parse_document(read_text(path, MAX_BYTES), str(path), path)


def parse_document(text: str, source: str, file: Path | None = None) -> Node:
    """Parse YAML text. `source` names it in errors."""
    text = text.expandtabs(2)
    try:
        _refuse_deep_nesting(text)
        root = yaml.compose(text, Loader=_LOADER)
        return Node(None) if root is None else _TreeBuilder(file).build(root, depth=0)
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
    node.value, node.line, node.file = parse_document(text, dotted_key).value, 0, None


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


class _TreeBuilder:
    def __init__(self, file: Path | None) -> None:
        self._file, self._values = file, 0

    def build(self, node: yaml.Node, depth: int) -> Node:
        line = node.start_mark.line + 1
        self._values += 1
        if self._values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise InputError(f"{line}: holds too many values; the limit is {_MAX_VALUES}")
        if isinstance(node, yaml.SequenceNode):
            return Node([self.build(item, depth + 1) for item in node.value], line, self._file)
        if isinstance(node, yaml.MappingNode):
            return Node(self._mapping(node, depth), line, self._file)
        is_null = isinstance(node, yaml.ScalarNode) and not node.style and node.value in _NULLS
        return Node(None if is_null else node.value, line, self._file, is_null and not node.value)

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
            value = self.build(value_node, depth + 1)
            if key == "<<" and isinstance(value.value, dict):
                merged |= value.value
            else:
                entries[key] = replace(value, line=line)
        return merged | entries
