"""YAML as people type it: labels stay as they are spelt, and every key knows its place."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from considerset.config.yaml_limits import MOST_LEVELS, TOO_DEEP, ExcessError, LimitedLoader
from considerset.errors import InputError

Key = tuple[str | int, ...]

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")  # a longer one stays text: Python refuses to convert some
_NOTHING = ("", "~", "null")
GAP = "FILL_IN"
"""What `init` writes for a value that it cannot tell."""


@dataclass
class Document:
    """Nested mappings and lists. A scalar is None, a plain integer or text; its field gives text a type.

    YAML's own rules would read the brand `NO` as false, the store `007` as 7 and the product `1.10` as 1.1.
    """

    name: str
    content: dict[str, Any]
    places: dict[Key, str]

    def place_of(self, key: Key) -> str:
        """Where `key` was typed or, if it was not, the nearest section around it."""
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, self.name)

    def gaps(self) -> Iterator[Key]:
        """The keys that have yet to be filled in."""
        return _gaps(self.content, ())

    def override(self, assignment: str) -> None:
        """Apply one `section.key=value`, whose value is YAML too."""
        typed_key, equals, text = assignment.partition("=")
        key = tuple(typed_key.strip().split("."))
        if not equals or not all(key):
            raise InputError(f"--set {assignment}: write it as key=value, such as sampler.draws=2000.")
        if len(key) > MOST_LEVELS:
            raise InputError(f"--set {dotted(key[:3])}...: {TOO_DEEP}")
        place = f"--set {typed_key}"
        section = self.content
        for depth, name in enumerate(key[:-1], start=1):
            if not isinstance(section.get(name), dict):
                section[name] = {}
                self.places[key[:depth]] = place
            section = section[name]
        section[key[-1]] = _Reader(place).read(text)
        self.places = {known: at for known, at in self.places.items() if known[: len(key)] != key}
        self.places[key] = place


def parse_document(text: str, name: str, overrides: Sequence[str] = ()) -> Document:
    reader = _Reader(name)
    content = reader.read(text)
    if not isinstance(content, dict | None):
        raise InputError(f"{name}: expected settings as `key: value` lines, with a space after each colon.")
    document = Document(name, content or {}, reader.places)
    for assignment in overrides:
        document.override(assignment)
    return document


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.places: dict[Key, str] = {}

    def read(self, text: str) -> Any:
        try:
            node = yaml.compose(text.replace("\N{NO-BREAK SPACE}", " "), LimitedLoader)
            return None if node is None else self._value(node, ())
        except yaml.MarkedYAMLError as error:
            problem = ", ".join(part for part in (error.context, error.problem) if part)
            raise InputError(
                f"{self._place(error.problem_mark)}: not valid YAML: {problem}. Indent with spaces, close "
                "every bracket, and put 'single quotes' around Windows paths and labels with punctuation."
            ) from None
        except yaml.YAMLError:
            raise InputError(f"{self.name}: not a text file. Give a YAML file.") from None
        except ExcessError as excess:
            raise InputError(f"{self._place(excess.mark)}: {excess}") from None

    def _place(self, mark: Any) -> str:
        return f"{self.name}, line {mark.line + 1}"

    def _value(self, node: yaml.Node, key: Key) -> Any:
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key)
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain(node.value)
        return [self._value(entry, (*key, position)) for position, entry in enumerate(node.value)]

    def _mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name = name_node.value
            place = self._place(name_node.start_mark)
            if not isinstance(name, str):
                raise InputError(f"{place}: a key must be a word. Put quotes around text with brackets.")
            if name in content:
                raise InputError(
                    f"{place}: `{dotted((*key, name))}` is given twice, first in {self.places[*key, name]}. "
                    "Merge the two."
                )
            self.places[*key, name] = place
            content[name] = self._value(value_node, (*key, name))
        return content


def _gaps(content: Any, key: Key) -> Iterator[Key]:
    if isinstance(content, dict):
        for name, value in content.items():
            yield from _gaps(value, (*key, name))
    elif content in (GAP, [GAP]):
        yield key


def _plain(text: str) -> str | int | None:
    if text in _NOTHING:
        return None
    return int(text) if _PLAIN_INTEGER.fullmatch(text) else text


def dotted(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")
