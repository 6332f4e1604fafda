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

    `nested_key` holds a second document of the same kind: as a name, a path or its own keys.
    """

    catalog: Catalog
    own_keys: tuple[str, ...]  # never inherited
    displaced: Mapping[str, Mapping[str, str]]
    nested_key: str = ""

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
        merged = self._merge_layers(roots, roots[1:])
        sections = [section for root in roots if (section := root.child(self.nested_key))]
        if sections and isinstance(merged.value, dict):
            merged.value[self.nested_key] = self._nested(sections)
        return merged

    def expand_nested(self, root: Node) -> None:
        """For a nested document that was set after the merge."""
        if isinstance(root.value, dict):
            root.value[self.nested_key] = self._nested([root.value[self.nested_key]])

    def _nested(self, sections: Sequence[Node]) -> Node:
        """One tree from each file's section. The nearest that names a file inherits only that."""
        inline: list[Node] = []
        named: list[Node] = []
        for section in (one for one in sections if not one.is_blank):
            link: Node | None = section
            if isinstance(section.value, dict):
                inline.append(section)
                link = section.child("extends")
            if link:
                named = self._read_nested(link) if link.value is not None else []
                break
        if not (layers := inline + named):
            return sections[0]
        merged = self._merge_layers(layers, named if inline else named[1:])
        if (own := merged.child(self.nested_key)) and own.value is not None:
            problem = f"has a {self.nested_key} of its own; give a {self.catalog.kind} without one"
            raise self._nested_error(sections[0], problem)
        if not inline and isinstance(merged.value, dict):
            merged.value["name"] = Node(_name(named[0]))
        return merged

    def _read_nested(self, link: Node) -> list[Node]:
        if not isinstance(link.value, str):
            raise self._nested_error(link, "needs a single name or path")
        try:
            path = self.catalog.find(link.text.replace("\\", "/"), beside=link.file)
        except InputError as error:
            raise self._nested_error(link, str(error)) from None
        if link.file and os.path.realpath(path) == os.path.realpath(link.file):
            problem = "names this file itself; put the keys that both share in a second file"
            raise self._nested_error(link, problem)
        roots = self.read(path)
        if not isinstance(roots[0].value, dict):
            problem = f"{path} is not a {self.catalog.kind}: it has no 'key: value' lines"
            raise self._nested_error(link, problem)
        return roots

    def _nested_error(self, node: Node, problem: str) -> InputError:
        place = f"{node.file}:{node.line}" if node.file else self.catalog.kind
        return InputError(f"{place}: {self.nested_key}: {problem}")

    def _merge_layers(self, layers: Sequence[Node], ancestors: Sequence[Node]) -> Node:
        merged = layers[-1]
        for layer in reversed(layers[:-1]):
            merged = self._merge(merged, layer, "")
        if ancestors and isinstance(merged.value, dict):
            merged.value["extends"] = Node([Node(_name(root)) for root in ancestors])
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
