"""How large a YAML document may be, and a loader that refuses a larger one as soon as it can tell.

An alias stands for all that its anchor holds, so a few lines of aliases of aliases can stand for billions of values.
The loader counts what each node would come to if it were written out, without writing it out.
"""

from typing import Any, NamedTuple

import yaml

MOST_CHARACTERS = 5_000_000
"""In a file, and again in what its aliases repeat."""
MOST_REPEATED_VALUES = 100_000
MOST_LEVELS = 50

TOO_DEEP = f"the settings are nested more than {MOST_LEVELS} levels deep. Check the brackets, dots and indentation."


class ExcessError(Exception):
    """The message says which limit is passed, and `mark` says where."""

    def __init__(self, message: str, mark: Any) -> None:
        super().__init__(message)
        self.mark = mark


class _Extent(NamedTuple):
    """Of a node with its aliases written out. A key counts as a value."""

    values: int
    characters: int
    levels: int


class LimitedLoader(yaml.BaseLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._extents: dict[yaml.Node, _Extent] = {}
        """Of the nodes that have been read to their end."""
        self._open_levels = 0
        self._repeated_values = 0
        self._repeated_characters = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event = self.peek_event()
        if isinstance(event, yaml.CollectionStartEvent):
            self._check_depth(1, event)

        self._open_levels += 1
        node = super().compose_node(parent, index)
        self._open_levels -= 1

        assert node is not None
        if isinstance(event, yaml.AliasEvent):
            self._count_repeat(node, event)
        else:
            self._extents[node] = self._measure(node)
        return node

    def _measure(self, node: yaml.Node) -> _Extent:
        if isinstance(node, yaml.ScalarNode):
            return _Extent(values=1, characters=len(node.value), levels=0)
        if isinstance(node, yaml.MappingNode):
            parts = [self._extents[child] for pair in node.value for child in pair]
        else:
            parts = [self._extents[child] for child in node.value]
        return _Extent(
            values=1 + sum(part.values for part in parts),
            characters=sum(part.characters for part in parts),
            levels=1 + max((part.levels for part in parts), default=0),
        )

    def _count_repeat(self, node: yaml.Node, alias: yaml.AliasEvent) -> None:
        if node not in self._extents:
            raise ExcessError(f"the alias *{alias.anchor} refers to itself. Write the values out.", alias.start_mark)
        extent = self._extents[node]
        self._check_depth(extent.levels, alias)
        self._repeated_values += extent.values
        self._repeated_characters += extent.characters
        if self._repeated_values > MOST_REPEATED_VALUES:
            limit = f"{MOST_REPEATED_VALUES:,} values"
        elif self._repeated_characters > MOST_CHARACTERS:
            limit = f"{MOST_CHARACTERS:,} characters"
        else:
            return
        message = f"with *{alias.anchor}, the aliases repeat more than {limit}. Use fewer aliases, or smaller ones."
        raise ExcessError(message, alias.start_mark)

    def _check_depth(self, further_levels: int, event: yaml.Event) -> None:
        if self._open_levels + further_levels > MOST_LEVELS:
            raise ExcessError(TOO_DEEP, event.start_mark)
