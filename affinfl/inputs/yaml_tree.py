"""YAML as a tree of text that remembers its line numbers. Nothing is constructed."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from affinfl.errors import InputError, Problem
from affinfl.tables.rows import typed_text
from affinfl.tables.source import Source, decode

MOST_DEPTH = 20
MOST_ALIASES = 200
MOST_NODES = 50_000


@dataclass(frozen=True)
class Node:
    """`value` is None, text, a list of nodes or a dict of them."""

    value: Any
    line: int | None = None

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        return [child.plain() for child in self.value] if isinstance(self.value, list) else self.value

    def locate(self, steps: Iterable[str | int]) -> tuple[str, int | None]:
        """The dotted path and the line of the deepest node that these keys and positions lead to."""
        node, keys = self, []
        for step in steps:
            if isinstance(node.value, dict) and step in node.value:
                node = node.value[step]
                keys.append(str(step))
            elif isinstance(node.value, list) and isinstance(step, int):
                node = node.value[step]
        return ".".join(keys), node.line


def tree_of(content: Any) -> Node:
    """A mapping from Python, as the tree that its YAML would give."""
    if isinstance(content, Mapping):
        return Node({str(key): tree_of(value) for key, value in content.items()})
    if isinstance(content, list | tuple):
        return Node(list(map(tree_of, content)))
    if isinstance(content, os.PathLike):
        return Node(os.fspath(content))
    return Node(None if content is None else typed_text(content))


def read_yaml(source: Source) -> tuple[Node, list[Problem]]:
    """The tree, and its repeated keys."""
    text = decode(source)[0]
    try:
        _check_events(source, text)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        written = text.split("\n")[(line or 1) - 1].split(" #")[0]
        hint = "; put a path that holds {date} in quotation marks" if "{date" in written else ""
        raise source.error(f"this is not valid YAML: {error.problem}{hint}", line) from None
    except (yaml.YAMLError, ValueError) as error:
        raise source.error(f"this is not valid YAML: {' '.join(str(error).split())}") from None
    if root is None:
        raise source.error("the file is empty; affinfl init writes a starter")
    problems: list[Problem] = []
    budget = iter(range(MOST_NODES))

    def convert(node: yaml.Node, path: str, line: int, depth: int) -> Node:
        if next(budget, None) is None or depth > MOST_DEPTH:
            raise source.error(
                f"aliases expand past the limit of {MOST_NODES:,} values or {MOST_DEPTH} levels; write them out",
                line,
            )
        value: Any = None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            value = [convert(item, path, item.start_mark.line + 1, depth + 1) for item in node.value]
        elif isinstance(node, yaml.MappingNode):
            value = {}
            merged: dict[str, Node] = {}
            for key, item in node.value:
                name, at = key.value if isinstance(key.value, str) else "?", key.start_mark.line + 1
                child = convert(item, path if name == "<<" else f"{path}.{name}".lstrip("."), at, depth + 1)
                if name == "<<":
                    for part in child.value if isinstance(child.value, list) else [child]:
                        if not isinstance(part.value, dict):
                            raise source.error("<< takes keys and values", at)
                        merged = part.value | merged
                elif value.setdefault(name, child) is not child:
                    place = f"{path}.{name}".lstrip(".")
                    problems.append(
                        Problem(source.name, f"{place}: duplicate key; it is also on line {value[name].line}", at)
                    )
            value = merged | value
        return Node(value, line)

    return convert(root, "", 1, 0), problems


def _check_events(source: Source, text: str) -> None:
    depth = aliases = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.SafeLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        line = event.start_mark.line + 1 if event.start_mark else None
        if depth > MOST_DEPTH or aliases > MOST_ALIASES or count > MOST_NODES:
            limits = f"{MOST_DEPTH} levels of nesting, {MOST_ALIASES} aliases and {MOST_NODES:,} values"
            raise source.error(f"the config is past the limits of {limits}; write the values out", line)
        if (tag := getattr(event, "tag", None)) and not tag.endswith((":str", ":float", ":int")):
            raise InputError(Problem(source.name, f"YAML tags such as {tag} are not allowed; write plain values", line))
