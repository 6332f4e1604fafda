"""Finding a file by a shipped name or a path, and the files that it `extends`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sdr_rbct.files.document import Node, read_document
from sdr_rbct.reporting.errors import InputError, suggest

MAX_FILES = 8


@dataclass(frozen=True)
class Catalog:
    """A folder of shipped YAML files of one kind."""

    kind: str
    folder: Path

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.yaml"))

    def find(self, name_or_path: str | os.PathLike[str], beside: Path | None = None) -> Path:
        """A relative path starts at the working folder, or at that of the file it is `beside`."""
        text = os.fspath(name_or_path)
        if text in self.names():
            return self.folder / f"{text}.yaml"
        path = os.path.join(beside.parent if beside else "", os.path.expanduser(text))
        if os.path.exists(path):
            return Path(path)
        raise InputError(
            f"{text!r} is neither a file nor a shipped {self.kind}; "
            f"give a path, or a name: {suggest(text, self.names())}"
        )


@dataclass(frozen=True)
class Inheritance:
    """How files of one kind extend each other.

    `displaced` holds, for a section, the keys that replace others: giving all those on the left
    drops the inherited ones on the right. Both sides are lists of words.
    """

    catalog: Catalog
    own_keys: tuple[str, ...]  # never inherited
    displaced: Mapping[str, Mapping[str, str]]

    def read(self, path: Path, root: Node | None = None) -> list[Node]:
        """The file, or `root` in its place, then the one that it extends, and so on."""
        paths, roots = [path], [root or read_document(path)]
        while (link := roots[-1].child("extends")) and link.value is not None:
            try:
                paths.append(self._parent(link, paths))
            except InputError as error:
                raise InputError(f"{paths[-1]}:{link.line}: extends: {error}") from None
            roots.append(read_document(paths[-1]))
            if not isinstance(roots[-1].value, dict):
                problem = f"{paths[-1]} is not a {self.catalog.kind}: it has no 'key: value' lines"
                raise InputError(f"{paths[-2]}:{link.line}: extends: {problem}")
        return roots

    def _parent(self, link: Node, paths: Sequence[Path]) -> Path:
        if not isinstance(link.value, str):
            raise InputError("needs a single name or path")
        parent = self.catalog.find(link.text.replace("\\", "/"), beside=paths[-1])
        if os.path.realpath(parent) in map(os.path.realpath, paths):
            circle = " -> ".join(one.name for one in (*paths, parent))
            raise InputError(f"goes round in a circle: {circle}")
        if len(paths) == MAX_FILES:
            raise InputError(f"makes a chain of more than {MAX_FILES} files")
        return parent

    def merge(self, roots: Sequence[Node]) -> Node:
        """One tree from what `read` gave. Its `extends` lists the names of all its ancestors."""
        merged = roots[-1]
        for root in reversed(roots[:-1]):
            merged = self._merge(merged, root, "")
        if len(roots) > 1 and isinstance(merged.value, dict):
            merged.value["extends"] = Node([Node(_name(root)) for root in roots[1:]])
        return merged

    def _merge(self, old: Node, new: Node, section: str) -> Node:
        if not isinstance(old.value, dict):
            return new
        if new.is_blank:  # a heading whose lines are all commented out
            return old
        if not isinstance(new.value, dict) or _changes_kind(old, new):
            return new
        given = {key for key, node in new.value.items() if node.value is not None}
        dropped = set() if section else set(self.own_keys)
        for keys, rivals in self.displaced.get(section, {}).items():
            if given.issuperset(keys.split()):
                dropped.update(rivals.split())
        entries = {key: node for key, node in old.value.items() if key not in dropped}
        for key, node in new.value.items():
            below = f"{section}.{key}".lstrip(".")
            entries[key] = self._merge(entries.get(key, Node(None)), node, below)
        return dataclasses.replace(new, value=entries)


def _changes_kind(old: Node, new: Node) -> bool:
    """Another `kind` of section has other keys, so it inherits none."""
    before, after = old.child("kind"), new.child("kind")
    return bool(before and after and before.text.lower() != after.text.lower())


def _name(root: Node) -> str:
    name = root.child("name")
    return (name and name.text) or Path(root.file or "").stem
