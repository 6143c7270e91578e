"""The rows that `where` keeps, and the count of those that are passed over while a table is read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from considerset.arrays import Flags
from considerset.config.source import Excluded
from considerset.ingest.reading.header import tidy
from considerset.ingest.reading.rows import Rows

Where = Mapping[str, tuple[str, ...] | Excluded]


@dataclass
class Tally:
    steps: dict[str, dict[str, int]] = field(default_factory=dict)
    """By the reason, as people read it: how many rows were `dropped` for it, and how many `kept`."""

    def keep(self, rows: Rows, wanted: Flags, otherwise: str) -> Rows:
        step = self.steps.setdefault(otherwise, {"dropped": 0, "kept": 0})
        step["dropped"] += int((~wanted).sum())
        step["kept"] += int(wanted.sum())
        return rows.keep(wanted)


class Selection:
    def __init__(self, where: Where, tally: Tally) -> None:
        self._where = where
        self._tally = tally
        self._unmatched = {column: set(_values(rule)) for column, rule in where.items()}

    def apply(self, rows: Rows) -> Rows:
        for name, rule in self._where.items():
            if self._unmatched[name]:
                self._unmatched[name] = rows[name].values_absent(self._unmatched[name])
            matches = rows[name].matches(_values(rule))
            wanted = ~matches if isinstance(rule, Excluded) else matches
            rows = self._tally.keep(rows, wanted, f"Left out by `where` on {name}")
        return rows

    def unmatched(self) -> Iterator[tuple[str, str]]:
        """Each column and value that no row has had so far."""
        for column, values in self._unmatched.items():
            for value in sorted(values):
                yield column, value


def no_row_left(table: str, where: Where) -> str:
    """The message for a table of which `where` keeps nothing."""
    wanted = {
        name: {"not": list(rule.values)} if isinstance(rule, Excluded) else list(rule) for name, rule in where.items()
    }
    return f"No row of {table} has {wanted}. Check the spelling under `where`."


def _values(rule: tuple[str, ...] | Excluded) -> list[str]:
    return [tidy(value) for value in (rule.values if isinstance(rule, Excluded) else rule)]
