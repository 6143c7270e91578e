"""Which arrays are cut when the subjects are shared out. A field's annotation names its first axis."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_origin, get_type_hints

from considerset.arrays import Integers

Array = TypeVar("Array")
Record = TypeVar("Record", bound=Any)

BySubject = Annotated[Array, "subject"]
ByOccasion = Annotated[Array, "occasion"]
ByMarket = Annotated[Array, "market"]


def cut(record: Record, rows: Mapping[str, slice | Integers]) -> Record:
    """The named tuple with only these rows of each axis. The rows are copies, and the other fields are shared."""
    parts = {}
    for name, hint in get_type_hints(type(record), include_extras=True).items():
        if get_origin(hint) is Annotated:
            wanted = rows[hint.__metadata__[0]]
            part = getattr(record, name)[wanted]
            parts[name] = part.copy() if isinstance(wanted, slice) else part
    return record._replace(**parts)
