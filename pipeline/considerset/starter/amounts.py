"""Which columns of till lines hold the packs and the money: `amount` may be either."""

from typing import Any

import numpy as np
import pandas as pd

from considerset.starter.roles import Glance
from considerset.starter.writing import Gap

_USUAL_PACKS = 3


def amount_columns(table: Glance, product: str | Gap, taken: list[Any]) -> dict[str, Any]:
    """`quantity` if there is one, and `paid` or `price`, which is a `Gap` if no column looks like money."""
    numeric = [name for name in table.names if name not in taken and table.numbers(name).notna().mean() > 0.5]
    money = [name for role in ("paid", "price") for name in table.candidates(role) if name in numeric]
    counts = [name for name in table.candidates("quantity") if name in numeric]
    counts += [name for name in money if _counts_packs(table.numbers(name))]
    money = [name for name in money if name not in counts]
    columns: dict[str, Any] = {"quantity": counts[0]} if counts else {}
    if not money:
        if counts and counts[0] in table.candidates("quantity"):
            return columns | {"paid": Gap([name for name in numeric if name != counts[0]])}
        return {"paid": Gap(numeric)}  # what looks like packs may be the money after all
    role = "paid" if money[0] in table.candidates("paid") else "price"
    if counts and isinstance(product, str):
        role = _role_by_values(table.numbers(money[0]), table.numbers(counts[0]), table.labels(product)) or role
    return columns | {role: money[0]}


def _counts_packs(values: pd.Series) -> bool:
    return bool((values.dropna() % 1 == 0).all() and values.median() <= _USUAL_PACKS and (values == 1).any())


def _role_by_values(money: pd.Series, packs: pd.Series, product: pd.Series) -> str | None:
    """A line's total grows with its packs, and a pack's price does not. None if no product shows which it is."""
    logs = np.log(pd.DataFrame({"money": money, "packs": packs}).where(lambda both: both > 0).dropna())
    within = logs - logs.groupby(product).transform("mean")
    variation = (within["packs"] ** 2).sum()
    if variation < 1e-9:
        return None
    return "paid" if (within["money"] * within["packs"]).sum() / variation > 0.5 else "price"
