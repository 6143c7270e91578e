"""What is known about each subject. A panel holds it once, and stores it as a table with a row per subject."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from considerset.arrays import Floats
from considerset.ingest.reading.cells import Column
from considerset.ingest.reading.header import name_key
from considerset.ingest.reading.reader import Table
from considerset.panel.order import in_natural_order
from considerset.panel.panel import Panel


def with_traits(panel: Panel, names: Iterable[str]) -> Panel:
    """The panel with those of these traits that its source has. A model refuses the others."""
    spare = {name_key(name): values for name, values in panel.spare.traits.items()}
    taken = {
        name: _in_order(spare[name_key(name)].reindex(panel.subjects))
        for name in names
        if name not in panel.traits and name_key(name) in spare
    }
    return replace(panel, traits=panel.traits.reindex(panel.subjects).assign(**taken)) if taken else panel


def read_traits_table(table: Table) -> pd.DataFrame:
    """From a table with the column `subject`. Any cell of the others may be blank."""
    names = [name for name in table.names if name != table.find("subject") and not name.startswith("__index_level_")]
    rows = table.read(["subject", *names])
    subjects = pd.Index(rows["subject"].labels().astype("str"), dtype="str")
    rows["subject"].refuse(subjects.duplicated(), "It is a duplicate. Give each subject one row.")
    return pd.DataFrame({name: _in_order(pd.Series(_values(rows[name]), subjects)) for name in names})


def _values(column: Column) -> Floats | pd.Categorical:
    """What was stored as categories stays so, even if most of them look like numbers."""
    return column.levels(optional=True) if pa.types.is_dictionary(column.cells.type) else column.numbers_or_levels()


def _in_order(values: pd.Series) -> pd.Series:
    """Levels keep their own order, or else get the natural one."""
    if values.dtype != "category":
        return values
    levels = values.array.remove_unused_categories()
    return pd.Series((levels if levels.ordered else in_natural_order(levels)).as_ordered(), values.index)
