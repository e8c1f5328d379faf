"""YAML as a tree that remembers its line numbers and collects every problem. Nothing is constructed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import yaml

from affinfl.errors import InputError, Problem, suggestion
from affinfl.readers import cells
from affinfl.readers.source import Source, decode

T = TypeVar("T")
MOST_DEPTH = 20
MOST_ALIASES = 200
MOST_NODES = 50_000
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Node:
    """`value` is None, text, a list of nodes or a dict of them. A refused value reads as absent."""

    value: Any
    path: str
    file: str
    line: int | None
    problems: list[Problem]

    def __getitem__(self, key: str) -> Node:
        if isinstance(self.value, dict) and key in self.value:
            child: Node = self.value[key]
            return child
        return Node(None, f"{self.path}.{key}".lstrip("."), self.file, self.line, self.problems)

    def __bool__(self) -> bool:
        return self.value is not None

    def refuse(self, message: str) -> None:
        self.problems.append(Problem(self.file, f"{self.path}: {message}" if self.path else message, self.line))

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        return [child.plain() for child in self.value] if isinstance(self.value, list) else self.value

    def mapping(self, keys: Iterable[str] | None = None) -> dict[str, Node]:
        """The entries that are not empty; a key outside `keys` is refused."""
        if not isinstance(self.value, dict):
            if self:
                self.refuse("expected keys and values")
            return {}
        known = list(self.value if keys is None else keys)
        for key, child in self.value.items():
            if key not in known:
                child.refuse(f"unknown key; {suggestion(key, known)}")
        return {key: child for key, child in self.value.items() if key in known and child}

    def items(self) -> list[Node]:
        """A list's elements, or the node itself."""
        return list(self.value) if isinstance(self.value, list) else [self] if self else []

    def read(self, parse: Callable[[str], T]) -> T | None:
        if isinstance(self.value, str):
            try:
                return parse(self.value)
            except cells.CellError as error:
                self.refuse(str(error))
        elif self:
            self.refuse("expected a single value")
        return None

    def text(self) -> str | None:
        return self.read(str)

    def choice(self, choices: Iterable[str]) -> str | None:
        return self._lookup({name: name for name in choices})

    def flag(self) -> bool | None:
        return self._lookup(_TRUTH)

    def _lookup(self, values: Mapping[str, T]) -> T | None:
        def parse(text: str) -> T:
            for name, value in values.items():
                if name.lower() == text.strip().lower():
                    return value
            raise cells.CellError(f"unknown value {cells.shown(text)}; {suggestion(text[:40], values)}")

        return self.read(parse)

    def number(self, low: float = -math.inf, high: float = math.inf, whole: bool = False) -> float | None:
        def parse(text: str) -> float:
            written, unit = cells.parse_number(text, ".")
            value = float(written.scaleb(cells.UNIT_EXPONENTS[unit or "decimal"]))
            if "," in text or (unit and self.path.endswith("_bp")):
                raise cells.CellError(f"{cells.shown(text)} must be a plain number, with a decimal point")
            if not low <= value <= high or (whole and value % 1):
                span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
                raise cells.CellError(f"{text} is outside its domain: it must be {'a whole number ' * whole}{span}")
            return value

        return self.read(parse)


def read_yaml(source: Source) -> Node:
    text = decode(source)[0]
    try:
        _check_events(source, text)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        written = text.split("\n")[(line or 1) - 1].split(" #")[0]
        hint = "; put a path that holds {date} in quotation marks" * ("{date" in written)
        raise source.error(f"this is not valid YAML: {error.problem}{hint}", line) from None
    except (yaml.YAMLError, ValueError) as error:
        raise source.error(f"this is not valid YAML: {' '.join(str(error).split())}") from None
    if root is None:
        raise source.error("the file is empty")
    problems: list[Problem] = []
    budget = iter(range(MOST_NODES))

    def convert(node: yaml.Node, path: str, line: int, depth: int) -> Node:
        if next(budget, None) is None or depth > MOST_DEPTH:
            raise source.error(
                f"its aliases expand past the limit of {MOST_NODES:,} values or {MOST_DEPTH} levels", line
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
                    merged = {k: v for part in reversed(child.items()) for k, v in part.mapping().items()} | merged
                elif value.setdefault(name, child) is not child:
                    child.refuse(f"duplicate key; it is also on line {value[name].line}")
            value = merged | value
        return Node(value, path, source.name, line, problems)

    return convert(root, "", 1, 0)


def _check_events(source: Source, text: str) -> None:
    depth = aliases = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.SafeLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        line = event.start_mark.line + 1 if event.start_mark else None
        if depth > MOST_DEPTH or aliases > MOST_ALIASES or count > MOST_NODES:
            limits = f"{MOST_DEPTH} levels of nesting, {MOST_ALIASES} aliases and {MOST_NODES:,} values"
            raise source.error(f"the config is past the limits of {limits}", line)
        if (tag := getattr(event, "tag", None)) and not tag.endswith((":str", ":float", ":int")):
            raise InputError(Problem(source.name, f"YAML tags such as {tag} are not allowed", line))
